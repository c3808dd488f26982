"""Tests of restrictions: Wald's from one fit, and the difference between two nested fits."""

from dataclasses import replace

import numpy as np

from semlib.algebra import Array
from semlib.errors import SemError, listing, warn
from semlib.estimation.objective import Objective
from semlib.estimation.scoring import scoring
from semlib.inference import goodness
from semlib.inference.analysis import Analysis
from semlib.inference.goodness import Statistic, chi_square
from semlib.model import expression
from semlib.model.matrices import parse_constraints
from semlib.model.table import Row, Table
from semlib.numerics.batched import outer
from semlib.numerics.blocks import Square
from semlib.options import Options
from semlib.sample.batch import Sample
from semlib.sample.moments import MeanAndCov

_SAME_IN_BOTH = ("estimator", "augmented", "unbiased", "unit", "overlap", "cluster", "strata", "weights")


def wald(analysis: Analysis, text: str, cov: Square) -> Statistic:
    """h′(HVH′)⁻h for restrictions h(θ) = 0 with Jacobian H; the degrees of freedom are the rank."""
    restrictions = parse_constraints(text) if isinstance(text, str) else ()
    if not restrictions or not all(each.equality for each in restrictions):
        raise SemError("A Wald test takes one or more equalities as text, such as 'a == b; c == 0'.")
    expressions = [each.expression for each in restrictions]
    table = _naming(analysis.table, {name for each in expressions for name in each.names()})
    values, jacobian = table.evaluate(expressions, analysis.theta)
    variance = (jacobian @ cov @ jacobian.mT)[0]
    typical = np.vecdot(jacobian / analysis.identification.scale, jacobian / analysis.identification.scale)[0]
    faults = {
        "is undefined at the estimates": ~np.isfinite(values[0] + variance.diagonal()),
        "involves parameters that are not identified": analysis.identification.undetermined(jacobian)[0],
        "is already settled by the model's fixed values or constraints": (
            variance.diagonal() * analysis.multiplier <= 1e-12 * typical * analysis.objective.units[0]
        ),
    }
    for fault, faulty in faults.items():
        if faulty.any():
            raise SemError(f"{listing(f'`{restrictions[i].text}`' for i in np.flatnonzero(faulty))} {fault}.")
    spread = np.sqrt(variance.diagonal())
    sizes, vectors = np.linalg.eigh(variance / outer(spread, spread))
    along, kept = vectors.T @ (values[0] / spread), sizes > 1e-10
    if np.abs(along[~kept]).max(initial=0.0) > 1e-4:
        raise SemError(
            "The restrictions contradict each other, or the design has too few PSUs to test them all."
        )
    return chi_square(np.array([(along[kept] ** 2 / sizes[kept]).sum()]), kept.sum())


def _naming(table: Table, names: set[str]) -> Table:
    """The table with a label for each parameter that is named by its text, as `f =~ x2`."""
    added = []
    for name in sorted(names - table.labels.keys()):
        rows = [table.rows[index] for index in table.find(name)]
        if len({(row.free, row.value if row.fixed else None) for row in rows}) > 1:
            raise SemError(
                f"{name!r} differs between groups. Name one, as in `{table.name(table.find(name)[0])}`."
            )
        row = rows[0]
        formula = (
            expression.number(row.value or 0.0) if row.fixed else row.formula or expression.name(row.free)
        )
        added.append(Row(None, name, ":=", "", name, formula=formula))
    return replace(table, rows=(*table.rows, *added))


def difference(restricted: Analysis, general: Analysis) -> dict[str, Statistic]:
    """The plain difference in nF, and for raw data its two scaled forms."""
    order = _require_comparable(restricted, general)
    df = restricted.df - general.df
    if df[0] == 0:
        raise SemError(
            f"Both models have {general.df[0]} degrees of freedom, so neither restricts the other."
        )
    value = goodness.standard(restricted).value - goodness.standard(general).value
    matched = _matching(general, restricted, order)
    if value[0] < -1e-6:
        warn(
            "The more general model fits worse, so its fit stopped at a local minimum. Give it other starts."
        )
    plain = chi_square(value, df)
    found = {"standard": plain if general.options.chi_square else plain._replace(pvalue=value * np.nan)}
    if general.sample.design is not None:
        # The second form takes the general model's trace at the restricted fit, which keeps the factor positive.
        for name, other in (
            ("satorra_bentler", general),
            ("satorra_bentler_2010", general.moved_to(matched)),
        ):
            factor = (_trace(restricted) - _trace(other)) / df
            if not factor[0] > 0:
                warn(
                    f"{name} has the scaling factor {factor[0]:.3g}, which is not positive, so it has no value."
                )
            found[name] = chi_square(np.where(factor > 0, value / factor, np.nan), df)
    return found


def _trace(analysis: Analysis) -> Array:
    return np.where(analysis.df > 0, analysis.scaling_factor * analysis.df, 0.0)


def _require_comparable(restricted: Analysis, general: Analysis) -> list[Array]:
    """For each group, where the general model's variables stand in the restricted one."""
    for option in _SAME_IN_BOTH:
        if getattr(restricted.options, option) != getattr(general.options, option):
            raise SemError(f"The fits differ in the option {option}, so they cannot be compared.")
    if [group.label for group in restricted.table.groups] != [group.label for group in general.table.groups]:
        raise SemError(
            "The fits have different groups. To test equality, fit both by group, one with group_equal."
        )
    if restricted.table.means != general.table.means:
        raise SemError("Only one of the fits has a mean structure. Fit both with means=True.")
    orders = []
    for g, (own, other) in enumerate(
        zip(general.structure.layouts, restricted.structure.layouts, strict=True)
    ):
        if unshared := sorted(set(own.observed) ^ set(other.observed)):
            raise SemError(
                f"Only one of the fits uses {listing(unshared)}. Nested models share their variables."
            )
        orders.append(np.array([other.observed.index(name) for name in own.observed]))
        first, second = general.sample.groups[g], restricted.sample.groups[g]
        spread = np.sqrt(first.target.cov[0].diagonal())
        gap = first.target.cov[0] - second.target.cov[0][np.ix_(orders[g], orders[g])]
        if first.n != second.n or np.abs(gap / outer(spread, spread)).max() > 1e-8:
            raise SemError("The fits are to different data, so they cannot be compared.")
    return orders


def _matching(general: Analysis, restricted: Analysis, orders: list[Array]) -> Array:
    """The θ at which the general model gives the restricted fit's moments. If none does, they are not nested."""
    groups = []
    for group, implied, order in zip(general.sample.groups, restricted.implied, orders, strict=True):
        mean = None if implied.mean is None else implied.mean[:, order]
        groups.append(replace(group, target=MeanAndCov(mean, implied.cov[:, order[:, None], order])))
    objective = Objective(general.structure, Sample(tuple(groups), None), Options(estimator="GLS"))
    solution = scoring(objective, general.theta, general.minimum.constraints)
    if not solution.value[0] < 1e-8:
        warn(
            "The models do not seem to be nested: the one with more parameters could not reproduce the other's "
            "fitted moments. The difference is then not χ²; compare `aic` or `bic` instead."
        )
    return solution.theta
