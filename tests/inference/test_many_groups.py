"""With many groups nothing is written out for all of them at once, and no result changes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import semlib
from semlib import limits
from semlib.fitting.result import analysis_of
from semlib.inference import by_group
from semlib.numerics import blocks

GROUPS = 24
MODEL = "f =~ x0 + a*x1 + b*x2 + x3 + x4"
EQUAL = {"group": "group", "group_equal": ["loadings", "intercepts"]}


def draw(rng, groups=GROUPS, n=90):
    """Groups of unequal sizes, with a correlated error that the model leaves out."""
    group = np.repeat(np.arange(groups), n + 10 * (np.arange(groups) % 3))
    values = 1.5 * rng.normal(group % 2, 1)[:, None] + rng.standard_t(8, (len(group), 5))
    values[:, 3:] += 0.5 * rng.normal(size=(len(group), 1))
    columns = {"group": group, "psu": np.arange(len(group)) % 50}
    return pd.DataFrame(values).add_prefix("x").assign(**columns)


DATA = draw(np.random.default_rng(1))


def both_ways(monkeypatch, compute):
    found = compute()
    monkeypatch.setattr(blocks, "_LEAST_SIZE", np.inf)
    monkeypatch.setattr(by_group, "_LEAST_MOMENTS", np.inf)
    for ours, expected in zip(found, compute(), strict=True):
        assert_allclose(ours, expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    "extra, options",
    [
        ("", {}),
        ("; ratio := a/b; a == 1.1*b", {}),
        pytest.param(
            "; a > 1.2", {}, marks=pytest.mark.filterwarnings("ignore:The estimate lies on the bound")
        ),
        pytest.param(
            "; f =~ NA*x0", {}, marks=pytest.mark.filterwarnings("ignore:The model is not identified")
        ),
        ("", {"estimator": "GLS"}),
        ("", {"estimator": "ULS"}),
        ("", {"estimator": "WLS"}),
        ("", {"augmented": True}),
        ("", {"strata": "group", "cluster": "psu"}),
        ("", {"optimizer": "fletcher-powell"}),
    ],
)
def test_results_are_those_of_matrices_written_out(monkeypatch, extra, options):
    def compute():
        fit = semlib.fit(MODEL + extra, DATA, **EQUAL, **options)
        assert fit.converged
        assert isinstance(analysis_of(fit).information, blocks.Blocked) == (np.inf > blocks._LEAST_SIZE)
        tables = [fit.estimates(se).query("se > 0")[["est", "se"]] for se in ("normal", "robust")]
        return *tables, fit.tests(), fit.fit_measures(), fit.covariance("robust")

    both_ways(monkeypatch, compute)


def test_what_builds_on_a_fit(monkeypatch):
    def compute():
        fit = semlib.fit(MODEL, DATA, **EQUAL)
        indices = fit.modification_indices("robust").sort_values(["group", "lhs", "op", "rhs"])["mi"]
        apart = semlib.fit(MODEL, DATA, group="group", group_equal=["loadings"])
        errors = apart.estimates(semlib.Factors("f", independent=True))["se"]
        return fit.influence(), fit.wald("a == b"), indices, errors, fit.robustness().parameters["valid"]

    both_ways(monkeypatch, compute)


def test_a_batch(monkeypatch):
    def compute():
        study = semlib.monte_carlo(MODEL, draw, replications=4, seed=1, chunk=4, **EQUAL)
        return study.values(), study.standard_errors("robust"), study.statistics()

    both_ways(monkeypatch, compute)


def test_a_singular_gamma_in_one_group(monkeypatch):
    data = DATA.assign(x4=DATA["x4"].where(DATA["group"] > 0, 4.0 * (DATA["x4"] > 0)))
    fit = semlib.fit(MODEL, data, **EQUAL)
    assert by_group.applies(analysis_of(fit)) and not by_group.inverse_gammas(analysis_of(fit))
    assert np.isfinite(fit.tests("browne_adf")["statistic"]).all()
    monkeypatch.setattr(limits, "MOMENT_MATRIX_BYTES", 10**6)
    assert list(fit.tests().index) == ["standard", "satorra_bentler", "adjusted", "browne_nt"]


def test_the_baseline_may_have_more_parameters_than_a_model_may(monkeypatch):
    monkeypatch.setattr(limits, "PARAMETERS", 200)
    assert semlib.fit(MODEL, DATA, **EQUAL).fit_measures()["baseline.df"] == 10 * GROUPS


def test_no_matrix_has_a_row_and_a_column_for_every_parameter(monkeypatch):
    def refuse(matrices, index):
        assert len(index) < 50
        return submatrix(matrices, index)

    submatrix = blocks.submatrix
    monkeypatch.setattr(blocks, "submatrix", refuse)
    fit = semlib.fit(MODEL + "; a == b", DATA, **EQUAL)
    assert "satorra_bentler" in fit.summary("robust") and len(fit.tests()) == 5
    analysis = analysis_of(fit)
    assert all(isinstance(each, blocks.Blocked) for each in (analysis.normal_cov, analysis.robust_cov))
