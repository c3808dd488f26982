"""Shortcuts for the tests that write out Γ̂, when it is large and has a block for each independent group."""

import numpy as np

from semlib import limits
from semlib.algebra import Array
from semlib.estimation.weights import MatrixWeight, Weight
from semlib.inference.analysis import Analysis
from semlib.numerics.batched import definite_inverse, diagonal, trace_product
from semlib.numerics.blocks import submatrix
from semlib.sample.design import Independent

_LEAST_MOMENTS = 300
_MOST_INFLATION = 1e6  # of a moment's variance by its correlation with the others


def applies(analysis: Analysis) -> bool:
    """A weight with units is left out, since `residual_traces` would subtract numbers of very unlike size."""
    spans = analysis.structure.spans
    return (
        type(analysis.sample.design) is Independent
        and analysis.options.chi_square
        and len(spans) > 1
        and analysis.structure.moment_count >= _LEAST_MOMENTS
        and limits.has_room_for(max(map(len, spans)))
    )


def residual_traces(analysis: Analysis) -> tuple[Array, Array]:
    """tr UΓ̂ and tr (UΓ̂)². The blocks between groups add what (bread × meat)² has beyond its groups' own."""
    n, half = analysis.sample.n, analysis.half_sandwich
    trace, square = np.zeros(1), n**2 * diagonal(half @ half).sum(axis=1)
    for g, derivative in enumerate(analysis.derivatives):
        gamma, weight = (
            n * analysis.sample.moment_variance(g),
            analysis.shares[g] * analysis.weights[g].matrix(),
        )
        weighted = derivative.rows() @ weight
        fitted = weighted.mT @ submatrix(analysis.bread, derivative.index) @ (weighted @ gamma)
        product = weight @ gamma - fitted
        trace = trace + diagonal(product).sum(axis=1)
        square = square + trace_product(product.mT, product) - trace_product(fitted.mT, fitted)
    return trace, square


def inverse_gammas(analysis: Analysis) -> list[Weight] | None:
    """Γ̂⁻¹ for each group, or None if one of them is close to singular."""
    weights: list[Weight] = []
    for g, group in enumerate(analysis.sample.groups):
        gamma = group.n * analysis.sample.moment_variance(g)
        inverted = definite_inverse(gamma)[0]
        if not (diagonal(inverted) * diagonal(gamma) < _MOST_INFLATION).all():
            return None
        weights.append(MatrixWeight(inverted))
    return weights
