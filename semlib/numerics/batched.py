"""Matrices with a leading batch axis. A member that fails gives NaN, and the rest go on.

Positive definite matrices go through Cholesky's factor, which is quick and is blind to the variables' units.
numpy has no routine that uses such a factor, so those functions call LAPACK. It works in place on arrays in
Fortran's order, and is therefore given each member's transpose.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from semlib.algebra import Array


def diagonal(matrices: Any) -> Array:
    return matrices.diagonal(0, -2, -1)


def outer(left: Array, right: Array) -> Array:
    return left[..., :, None] * right[..., None, :]


def times(matrices: Array, vectors: Array) -> Array:
    return (matrices @ vectors[..., None])[..., 0]


def trace_product(left: Array, right: Array) -> Array:
    """tr(left′ right) for each member."""
    return np.vecdot(left, right).sum(axis=-1)


def plus_diagonal(matrices: Array, added: Array | float) -> Array:
    total = np.array(matrices, order="C")
    size = total.shape[-1]
    total.reshape(*total.shape[:-2], size**2)[..., :: size + 1] += added
    return total


def solve(matrices: Array, vectors: Array) -> Array:
    return _each_or_nan(np.linalg.solve, matrices, vectors[..., None])[..., 0]


def inverse(matrices: Array) -> Array:
    return _each_or_nan(np.linalg.inv, matrices)


def _each_or_nan(operation: Callable[..., Array], *batches: Array) -> Array:
    """numpy refuses a whole batch for one singular member, so halve the batch until it is found."""
    try:
        return operation(*batches)
    except np.linalg.LinAlgError:
        half = len(batches[0]) // 2
        if half == 0:
            return np.full(batches[-1].shape, np.nan)
        parts = [batch[:half] for batch in batches], [batch[half:] for batch in batches]
        return np.concatenate([_each_or_nan(operation, *part) for part in parts])


def cholesky(matrices: Array) -> Array:
    """The lower factors; NaN for a matrix that is not positive definite beyond rounding."""
    roots = np.array(matrices, dtype=float, order="C")
    for each in roots.mT if roots.size else ():
        if lapack.dpotrf(each, 0, 1, 1)[1]:  # upper, with the other triangle cleared, in place
            each[:] = np.nan
    regular = diagonal(roots) ** 2 > 1e-13 * diagonal(matrices)
    if np.count_nonzero(regular) < regular.size:
        roots[~regular.all(axis=1)] = np.nan
    return roots


def is_definite(matrices: Array) -> Array:
    return ~np.isnan(diagonal(cholesky(matrices)).sum(axis=1))


def whitener(matrices: Array) -> Array:
    """The inverse R of each Cholesky factor: R′R is the matrix's inverse, and Rz has uncorrelated parts."""
    roots = cholesky(matrices)
    for each in roots.mT if roots.size else ():
        lapack.dtrtri(each, 0, 0, 1)  # upper, not of unit diagonal, in place
    return roots


def definite_inverse(matrices: Array) -> tuple[Array, Array]:
    """Inverses and log determinants. Both are NaN for a matrix that is not positive definite."""
    roots = whitener(matrices)
    # Given one array twice, numpy takes a routine that is slower for small matrices.
    return roots.mT @ roots.copy(), -2 * np.log(diagonal(roots)).sum(axis=-1)


def definite_solve(matrices: Array, rows: Array, ridge: Array | float = 0.0) -> Array:
    """`rows` (batch, count, size) times (M + diag(ridge))⁻¹; NaN where that is not positive definite."""
    solutions = np.array(rows, dtype=float, order="C")
    for matrix, solution in zip(plus_diagonal(matrices, ridge).mT, solutions.mT, strict=True):
        if solution.size and lapack.dposv(matrix, solution, 1, 1, 1)[2]:  # lower, and both in place
            solution[:] = np.nan
    return solutions


def is_semidefinite(matrix: Array) -> bool:
    """Whether one matrix is symmetric and positive semi-definite, to the digits that a user might type."""
    spread = np.sqrt(np.abs(matrix.diagonal()) + (matrix.diagonal() == 0))
    scaled = matrix / outer(spread, spread)
    return bool(np.abs(scaled - scaled.T).max() <= 1e-6 and np.linalg.eigvalsh(scaled)[0] >= -1e-8)
