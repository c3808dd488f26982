import numpy as np
import pytest
from numpy.testing import assert_allclose

from semlib.numerics import batched

RNG = np.random.default_rng(1)
ROOTS = RNG.normal(size=(3, 5, 9))
DEFINITE = ROOTS @ ROOTS.mT


@pytest.mark.parametrize("arrange", [np.array, np.asfortranarray, lambda x: x.repeat(2, axis=0)[::2]])
def test_cholesky_routines_agree_with_numpy_and_leave_their_arguments_alone(arrange):
    matrices, rows, ridge = arrange(DEFINITE), arrange(ROOTS.mT), RNG.uniform(size=(3, 5))
    assert_allclose(batched.cholesky(matrices), np.linalg.cholesky(DEFINITE))
    inverses, log_determinants = batched.definite_inverse(matrices)
    assert_allclose(inverses, np.linalg.inv(DEFINITE))
    assert_allclose(log_determinants, np.linalg.slogdet(DEFINITE)[1])
    assert_allclose(
        batched.definite_solve(matrices, rows, ridge),
        ROOTS.mT @ np.linalg.inv(DEFINITE + ridge[..., None] * np.eye(5)),
    )
    assert np.array_equal(matrices, DEFINITE) and np.array_equal(rows, ROOTS.mT)


def test_units_cost_no_digits():
    units = batched.outer(*[np.logspace(-20, 20, 5)] * 2)
    assert_allclose(
        batched.definite_inverse(DEFINITE * units)[0] * units, np.linalg.inv(DEFINITE), rtol=1e-11
    )


def test_one_singular_member_does_not_spoil_a_batch():
    barely = [[1, 1], [1, 1 + 1e-15]]
    batch = np.array(
        [np.eye(2), [[1, 2], [2, 1]], 2 * np.eye(2), np.zeros((2, 2)), barely, np.eye(2) * np.nan]
    )
    inverses, log_determinants = batched.definite_inverse(batch)
    assert_allclose(log_determinants, [0, np.nan, np.log(4), np.nan, np.nan, np.nan])
    assert_allclose(inverses[2], np.eye(2) / 2)
    assert np.isnan(inverses[[1, 3, 4, 5]]).all()
    assert batched.is_definite(batch).tolist() == [True, False, True, False, False, False]
    assert_allclose(batched.definite_solve(batch[:4], np.ones((4, 1, 2)))[:, 0, 0], [1, np.nan, 0.5, np.nan])
    assert_allclose(batched.inverse(batch[:4])[:, 0, 0], [1, -1 / 3, 0.5, np.nan])
