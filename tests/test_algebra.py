import numpy as np
import pytest

from semlib import SemError, algebra

RNG = np.random.default_rng(0)


@pytest.mark.parametrize("order", [1, 2, 5])
def test_duplication_and_omega_match_their_definitions(order):
    root = RNG.normal(size=(order, order))
    cov = root @ root.T
    duplication, pinv = algebra.duplication(order), algebra.duplication_pinv(order)
    np.testing.assert_allclose(duplication @ algebra.vech(cov), cov.ravel(order="F"))
    np.testing.assert_allclose(pinv, np.linalg.pinv(duplication), atol=1e-12)
    np.testing.assert_allclose(algebra.unvech(algebra.vech(cov)), cov)
    np.testing.assert_allclose(algebra.normal_gamma(cov), 2 * pinv @ np.kron(cov, cov) @ pinv.T)


def test_commutation_transposes_a_rectangle():
    matrix = RNG.normal(size=(2, 3))
    np.testing.assert_array_equal(algebra.commutation(2, 3) @ algebra.vec(matrix), algebra.vec(matrix.T))


def test_complement_of_dependent_columns_in_any_units():
    matrix = RNG.normal(size=(6, 2)) @ RNG.normal(size=(2, 3)) * [1e-9, 1, 1e9]
    complement = algebra.orthogonal_complement(matrix)
    assert complement.shape == (6, 4)
    np.testing.assert_allclose(complement.T @ (matrix / np.abs(matrix).max(axis=0)), 0, atol=1e-12)


def test_g_inverse_of_a_singular_matrix():
    matrix = RNG.normal(size=(4, 2)) @ RNG.normal(size=(2, 4))
    np.testing.assert_allclose(matrix @ algebra.g_inverse(matrix) @ matrix, matrix, atol=1e-12)


def test_wrong_shapes_are_named():
    with pytest.raises(SemError, match="square"):
        algebra.vech(np.ones((2, 3)))
    with pytest.raises(SemError, match="4 is no such number"):
        algebra.unvech(np.ones(4))
