"""A system's data, reduced to a square root of their moment matrix, with the identities checked."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from semlib.algebra import Array
from semlib.errors import SemError, listing
from semlib.model.table import CONSTANT
from semlib.numerics.batched import outer
from semlib.options import Options
from semlib.sample.arrangement import complete_rows, dropped_note
from semlib.sample.columns import as_table, find_name, take_columns
from semlib.sample.moments import Moments
from semlib.systems.system import System

COLLINEAR = 1e-7  # the singular value, among columns of unit length, that counts as zero
# An identity's gap over its largest term's standard deviation: exact below the first, violated above the second.
_CASE_GAPS = 1e-6, 0.01
_MOMENT_GAPS = 1e-6, 0.05  # rounded covariances show in the gap through their square root


@dataclass(frozen=True)
class Root:
    """R with R′R = Z′Z/n, whose first `instruments` rows are the projection on the exogenous variables.

    Its rows stand in for the cases in every least-squares formula, and keep the digits that R′R would lose.
    `spread` is each variable's standard deviation, or its size if it is constant.
    """

    matrix: Array
    instruments: int
    spread: Array
    n: int
    dropped: int
    warnings: tuple[str, ...]


def moment_root(system: System, data: Any) -> Root:
    names = [name for name in system.variables if name != CONSTANT]
    cases, dropped = None, 0
    warnings: list[str] = []
    if isinstance(data, Moments):
        n, (mean, root) = data.n, _from_moments(data, names, bool(system.identities))
        _require_enough(system, n, warnings)
    else:
        cases, rows, dropped, warnings = _complete_cases(data, names)
        n = len(rows)
        _require_enough(system, n, warnings)
        mean = cases.mean(axis=1)
        root = np.asarray(np.linalg.qr((cases.T - mean) / np.sqrt(n), mode="r"))
    spread = _spread(names, mean, root)
    matrix = np.vstack([mean, root])
    if CONSTANT in system.variables:
        matrix, spread = np.column_stack([np.eye(len(matrix), 1), matrix]), np.append(1.0, spread)
    for text, weights in zip(system.identities, system.identity_weights, strict=True):
        size = np.abs(weights * spread)[-len(names) :].max()
        if cases is None:
            warnings += _judge(
                text, float(np.linalg.norm(matrix @ weights)), size, "in root mean square", _MOMENT_GAPS
            )
        else:
            gaps = np.abs(weights[-len(names) :] @ cases + weights[: -len(names)].sum())
            warnings += _judge(text, gaps.max(), size, f"in row {rows[gaps.argmax()] + 1}", _CASE_GAPS)
    return Root(*_instruments_first(system, matrix), spread, n, dropped, tuple(warnings))


def unit_columns(matrix: Array) -> tuple[Array, Array]:
    """The matrix with columns of length 1 (or 0), and what they were divided by."""
    lengths = np.linalg.norm(matrix, axis=0)
    lengths[lengths == 0] = 1.0
    return matrix / lengths, lengths


def _complete_cases(data: Any, names: list[str]) -> tuple[Array, Array, int, list[str]]:
    """The complete cases as columns, their rows in the data, how many were dropped, and a warning if any were."""
    values = take_columns(as_table(data), names, Options()).values
    total = values.shape[1]
    missing: dict[str, int] = {}
    rows = complete_rows(values, np.arange(len(names)), np.arange(total), names, missing)
    dropped = total - len(rows)
    return values[:, rows], rows, dropped, dropped_note(dropped, total, missing)


def _require_enough(system: System, n: int, warnings: list[str]) -> None:
    counts = np.bincount(system.equation_of, minlength=len(system.names))
    for name, count in zip(system.names, counts, strict=True):
        if n <= max(count, 1):
            raise SemError(" ".join([f"Equation {name} has {count} terms and only {n} cases.", *warnings]))


def _from_moments(moments: Moments, names: list[str], has_identities: bool) -> tuple[Array, Array]:
    at = moments.cov.columns.get_indexer([find_name(name, moments.cov) for name in names])
    cov = moments.cov.to_numpy()[np.ix_(at, at)] * (1 - 1 / moments.n)
    spread = np.sqrt(np.abs(cov.diagonal()))
    units = np.where(spread > 0, spread, 1.0)
    values, vectors = np.linalg.eigh(cov / outer(units, units))
    # Identities make the matrix singular, and rounding it can then leave a slightly negative root.
    if values[0] < -(_MOMENT_GAPS[1] ** 2 if has_identities else 1e-8):
        involved = listing(np.array(names)[np.abs(vectors[:, 0]) > 0.1])
        raise SemError(f"No data can have this covariance matrix. Look for a typing error among {involved}.")
    values[values < 1e-14 * values[-1]] = 0.0
    mean = np.zeros(len(at)) if moments.mean is None else moments.mean.to_numpy()[at]
    return mean, np.sqrt(values)[:, None] * vectors.T * spread


def _spread(names: list[str], mean: Array, root: Array) -> Array:
    """Standard deviations. The rounding errors that a constant column leaves in `root` are cleared."""
    largest = np.maximum(np.abs(root).max(axis=0), np.abs(mean))
    for j in np.flatnonzero(~(largest < 1e50) | ((largest > 0) & (largest < 1e-50))):
        raise SemError(f"{names[j]} is of size {largest[j]:.3g}, too extreme to work with. Rescale it.")
    spread = np.linalg.norm(root, axis=0)
    constant = spread <= 1e-13 * np.abs(mean)
    root[:, constant] = 0.0
    return np.where(constant, np.abs(mean) + (mean == 0), spread)


def _judge(identity: str, gap: float, size: float, where: str, limits: tuple[float, float]) -> list[str]:
    finding = f"its two sides differ by {gap:.3g} {where}"
    if gap > limits[1] * size:
        raise SemError(
            f"The data violate the identity {identity}: {finding}. Check its signs and the data; "
            "a relation that holds only roughly is an equation, written with ~."
        )
    if gap > limits[0] * size:
        return [f"The identity {identity} is not exact: {finding}. That is taken for rounding."]
    return []


def _instruments_first(system: System, matrix: Array) -> tuple[Array, int]:
    """Rotate the rows so that the first of them span the exogenous columns. Redundant ones add no row."""
    first = int(CONSTANT in system.variables)
    basis, values, _ = np.linalg.svd(unit_columns(matrix[first:, first : len(system.exogenous)])[0])
    return np.vstack([matrix[:first], basis.T @ matrix[first:]]), first + int((values > COLLINEAR).sum())
