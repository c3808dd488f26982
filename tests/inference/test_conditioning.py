"""Results where rounding error threatens them, against the same model in well-conditioned terms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import semlib


def draw(seed, n=300):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(n, 1)) + rng.standard_t(7, size=(n, 6))
    return pd.DataFrame(values).add_prefix("x").assign(group=np.arange(n) // 150)


@pytest.mark.parametrize(
    "n, options",
    [(300, {}), (300, {"estimator": "GLS"}), (3000, {"group": "group", "group_equal": "regressions"})],
)
def test_nearly_collinear_predictors_change_no_test(n, options):
    model, data = "x3 ~ x0 + x1; x4 ~ x3 + x2; x5 ~ x4", draw(1, n)
    close, apart = (semlib.fit(model, each, **options) for each in (data.eval("x1 = x0 + 0.01*x1"), data))
    assert close.identified
    assert_allclose(close.tests().iloc[:, :2], apart.tests().iloc[:, :2], rtol=1e-4)


@pytest.mark.filterwarnings("ignore:The estimate lies on the bound")
@pytest.mark.parametrize("constraints", ["a > 3; b > 3", "a + b == 3"])
@pytest.mark.parametrize("se", ["normal", "robust"])
def test_a_definition_that_the_constraints_settle_has_no_error(constraints, se):
    model = f"f =~ x0 + x1 + x2 + x3; x0 ~~ a*x0; x1 ~~ b*x1; total := a + b; {constraints}"
    assert [semlib.fit(model, draw(seed)).estimates(se)["se"].iloc[-1] for seed in range(8)] == [0.0] * 8


def test_loadings_that_tend_to_zero_are_not_identified_whatever_the_rounding():
    for seed in range(10):
        values = draw(seed).to_numpy()[:, :4]
        uncorrelated = pd.DataFrame(np.linalg.qr(values - values.mean(axis=0))[0]).add_prefix("x")
        with pytest.warns(semlib.SemWarning, match="not identified"):
            semlib.fit("f =~ x0 + x1 + x2 + x3", uncorrelated, std_lv=True)


def test_uls_warns_of_unlike_units():
    with pytest.warns(semlib.SemWarning, match="variance of x2 is .* times that of"):
        semlib.fit("x0 ~ x1 + x2", draw(1).eval("x2 = 100*x2"), estimator="ULS")
