"""The matrix algebra of moments: vec, vech, the matrices that link them, and g-inverses.

Functions that take matrices accept leading batch axes.
"""

from functools import cache
from math import isqrt
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from semlib.errors import SemError

__all__ = [
    "commutation",
    "duplication",
    "duplication_pinv",
    "g_inverse",
    "normal_gamma",
    "orthogonal_complement",
    "unvech",
    "vec",
    "vech",
]

Array: TypeAlias = np.ndarray


def vec(matrix: ArrayLike) -> Array:
    """Stack the columns of a matrix.

    >>> vec([[1, 2], [3, 4]])
    array([1, 3, 2, 4])
    """
    matrix = _matrix(matrix, "vec")
    return matrix.mT.reshape(*matrix.shape[:-2], -1)


def vech(matrix: ArrayLike) -> Array:
    """Stack the lower triangle of a square matrix by columns.

    >>> vech([[1, 2], [2, 4]])
    array([1, 2, 4])
    """
    matrix = _matrix(matrix, "vech", square=True)
    rows, columns = vech_indices(matrix.shape[-1])
    return matrix[..., rows, columns]


def unvech(vector: ArrayLike) -> Array:
    """The symmetric matrix whose vech is `vector`.

    >>> unvech([1, 2, 4])
    array([[1, 2],
           [2, 4]])
    """
    vector = np.atleast_1d(vector)
    length = vector.shape[-1]
    order = (isqrt(8 * length + 1) - 1) // 2
    if order * (order + 1) != 2 * length:
        raise SemError(f"unvech needs p(p + 1)/2 entries for some p, and {length} is no such number.")
    return vector[..., _vech_positions(order)]


def duplication(order: int) -> Array:
    """D, of shape (p², p*), for which vec A = D vech A when A is symmetric.

    >>> duplication(2) @ [1, 2, 4]
    array([1., 2., 2., 4.])
    """
    return np.eye(order * (order + 1) // 2)[_vech_positions(order).ravel()]


def duplication_pinv(order: int) -> Array:
    """D⁺ = (D′D)⁻¹D′, of shape (p*, p²), for which vech A = D⁺ vec A when A is symmetric.

    >>> duplication_pinv(2) @ [1, 2, 2, 4]
    array([1., 2., 4.])
    """
    transposed = duplication(order).T
    return transposed / transposed.sum(axis=1, keepdims=True)


def commutation(rows: int, columns: int | None = None) -> Array:
    """K, for which K vec A = vec A′ when A has this shape (square if only one size is given).

    >>> commutation(2) @ [1, 3, 2, 4]
    array([1., 2., 3., 4.])
    """
    columns = rows if columns is None else columns
    return np.eye(rows * columns)[np.arange(rows * columns).reshape(columns, rows).T.ravel()]


def normal_gamma(cov: ArrayLike) -> Array:
    """Ω = 2D⁺(Σ ⊗ Σ)D⁺′, the variance of vech zz′ for normal z of mean zero and covariance Σ.

    >>> normal_gamma([[3.0]])
    array([[18.]])
    """
    cov = _matrix(cov, "normal_gamma", square=True)
    i, j = vech_indices(cov.shape[-1])
    first, second = cov[..., i, :], cov[..., j, :]
    return first[..., i] * second[..., j] + first[..., j] * second[..., i]


def orthogonal_complement(matrix: ArrayLike) -> Array:
    """Δ⊥: orthonormal columns that span everything orthogonal to the columns of Δ.

    >>> abs(orthogonal_complement([[1.0], [0.0]]))
    array([[0.],
           [1.]])
    """
    matrix = _matrix(matrix, "orthogonal_complement")
    lengths = np.linalg.norm(matrix, axis=0)
    left, values, _ = np.linalg.svd(matrix / np.where(lengths > 0, lengths, 1.0))
    return left[:, int((values > 1e-10 * values.max(initial=0.0)).sum()) :]


def g_inverse(matrix: ArrayLike) -> Array:
    """The Moore–Penrose inverse, one G with AGA = A. Singular values below 1e-12 of the largest are zero.

    >>> g_inverse([[2.0, 0.0], [0.0, 0.0]])
    array([[0.5, 0. ],
           [0. , 0. ]])
    """
    return np.linalg.pinv(_matrix(matrix, "g_inverse"), rtol=1e-12)


def _matrix(given: ArrayLike, function: str, square: bool = False) -> Array:
    matrix = np.asarray(given)
    if matrix.ndim < 2 or (square and matrix.shape[-1] != matrix.shape[-2]):
        raise SemError(f"{function} needs a {'square ' * square}matrix, not shape {matrix.shape}.")
    return matrix


@cache
def vech_indices(order: int) -> tuple[Array, Array]:
    """The row and the column of each entry of vech."""
    columns, rows = np.triu_indices(order)
    return rows, columns


@cache
def _vech_positions(order: int) -> Array:
    rows, columns = vech_indices(order)
    positions = np.empty((order, order), dtype=int)
    positions[rows, columns] = positions[columns, rows] = np.arange(len(rows))
    return positions
