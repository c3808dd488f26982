"""What several papers' identity checks share. It is written out here, so that it owes nothing to the engine."""

from collections.abc import Callable
from itertools import product

import numpy as np

from semlib.algebra import Array, vech
from semlib.audit.claims import Computed
from semlib.numerics.batched import outer

Gaps = dict[str, Computed]  # identities, by name
Figures = dict[str, Computed | float]  # identities and printed figures, by name

# Laws of mean 0 and variance 1, as points and probabilities.
Law = tuple[Array, Array]
NORMAL: Law = np.array([-1.0, 0.0, 1.0]) * 3**0.5, np.array([1, 4, 1]) / 6  # normal to the fifth moment
SKEWED: Law = np.array([-1 / 3, 3.0]), np.array([0.9, 0.1])


def outcomes(*laws: Law) -> Law:
    """Every outcome of independent variables, a row each with the first varying slowest, and its probability."""
    points, probabilities = (np.array(list(product(*parts))) for parts in zip(*laws, strict=True))
    return points, probabilities.prod(axis=1)


def squares(rows: Array) -> Array:
    """vech zz′ for each row z."""
    return vech(outer(rows, rows))


def projection(delta: Array, weight: Array) -> Array:
    """P = (Δ′WΔ)⁻¹Δ′W."""
    return np.linalg.solve(delta.T @ weight @ delta, delta.T @ weight)


def sandwich(delta: Array, weight: Array, gamma: Array) -> Array:
    """PΓP′, which is n times Satorra's (1991) equation (10)."""
    slopes = projection(delta, weight)
    return slopes @ gamma @ slopes.T


def residual_weight(delta: Array, weight: Array) -> Array:
    """U = W − WΔP, the Q of Satorra's (1991) Lemma 1."""
    return weight - weight @ delta @ projection(delta, weight)


def derivative(function: Callable[[float], Array | float], step: float = 1e-3) -> Array:
    """The derivative at zero by a five-point difference."""
    near, far = (np.subtract(function(k * step), function(-k * step)) for k in (1, 2))
    return (8 * near - far) / (12 * step)
