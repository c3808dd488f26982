"""Which normal-theory results of a fit can be trusted when its constituents are independent but not normal."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from semlib.algebra import Array
from semlib.display.tables import Report, Reported
from semlib.errors import SemError, did_you_mean, listing, warn
from semlib.fitting.frames import parameter_columns
from semlib.inference.analysis import Analysis
from semlib.model.table import CONSTANT
from semlib.theory.probes import Prober
from semlib.theory.reasons import Reasons
from semlib.theory.sources import Sources
from semlib.theory.verdicts import Threat, distribution_free, threats

_OWN_VARIANCE = re.compile("^it estimates .*? depends on kurtosis")
_ASSUMED = (
    "The verdicts are asymptotic. They take the model to be true and its constituents to be independent, "
    "which is more than uncorrelated."
)
_EVIDENCE = (
    " The ratio is the robust over the normal-theory standard error. If they are independent, it tends to 1 "
    "for each valid standard error, and so does the scaling factor of a valid χ²."
)


@dataclass(frozen=True, eq=False, repr=False)
class Robustness(Reported):
    """The result of `Fit.robustness`.

    Attributes
    ----------
    chi_square, reason
        Whether the normal-theory χ² keeps its distribution, and why. For ULS or a user's weight this is the
        `browne_nt` test, since the `standard` statistic is not χ² even for normal data.
    parameters
        A row for each parameter that is not fixed, defined ones too. `valid` is for its normal-theory
        standard error, with the `reason` and, if it fails, the `remedy`. `efficient` says that no other weight
        on the same moments has a smaller asymptotic variance. `ratio` is the robust over the normal-theory
        standard error; it is NaN without raw data.
    scaling_factor
        Satorra and Bentler's κ; NaN without raw data or degrees of freedom, and unless the fit is ML or GLS.
    constituents
        The independent parts, with columns `group variables assumed restrictions`.
    assumption_1
        Whether the model as written meets Papadopoulos and Amemiya's Assumption 1: the covariance matrices
        of all but normal constituents are unrestricted, and so are the means of correlated and fixed ones.

    Examples
    --------
    >>> import semlib
    >>> scores = semlib.datasets.load("holzinger_swineford")
    >>> fit = semlib.fit("f =~ x3 + x4 + x5 + x6; x4 ~~ v*x4; x6 ~~ v*x6", scores)
    >>> fit.robustness().chi_square, fit.robustness(normal=["x4", "x6"]).chi_square
    (False, True)
    """

    chi_square: bool
    reason: str
    parameters: pd.DataFrame
    scaling_factor: float
    constituents: pd.DataFrame
    assumption_1: bool
    _alerts: Sequence[str] = field(default=())
    _notes: Sequence[str] = field(default=())

    def _report(self) -> Report:
        frame = self.parameters
        facts: dict[str, object] = {
            "Normal-theory χ²": "valid" if self.chi_square else "not valid",
            "Valid standard errors": f"{frame['valid'].sum()} of {len(frame)}",
            "Efficient estimates": f"{frame['efficient'].sum()} of {len(frame)}",
        }
        if np.isfinite(self.scaling_factor):
            facts["Scaling factor"] = self.scaling_factor
        table, footnotes = _shown(frame)
        closing = _ASSUMED + _EVIDENCE * ("ratio" in table)
        notes = [f"χ²: {self.reason}", *footnotes, *self._notes, closing]
        return Report("Robustness to non-normality", self._alerts, facts, {"Parameters": table}, notes)


def _shown(frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The table to print, with each reason once beneath it. Free variances share one note."""
    texts = []
    for row in frame.itertuples():
        reason = _OWN_VARIANCE.sub("it is a variance or covariance, so kurtosis matters", row.reason)
        remedy = f" Remedy: {row.remedy}." if row.remedy else ""
        texts.append("" if row.valid else f"{reason[0].upper()}{reason[1:]}.{remedy}")
    numbers = {text: f"[{i}]" for i, text in enumerate(dict.fromkeys(filter(None, texts)), start=1)}
    words = {True: "yes", False: "no"}
    columns = {
        "group": ["" if label is None else str(label) for label in frame["group"]],
        "parameter": [f"{row.lhs} {row.op} {row.rhs}".rstrip() for row in frame.itertuples()],
        "valid": frame["valid"].map(words),
        "efficient": frame["efficient"].map(words),
        "ratio": frame["ratio"],
        "note": [numbers.get(text, "") for text in texts],
    }
    empty = {"group": frame["group"].isna().all(), "ratio": frame["ratio"].isna().all(), "note": not numbers}
    table = pd.DataFrame({name: column for name, column in columns.items() if not empty.get(name)})
    return table, [f"{number} {text}" for text, number in numbers.items()]


def robustness(
    analysis: Analysis, normal: Iterable[str], correlated: Iterable[str], fixed: Iterable[str]
) -> Robustness:
    """`Fit.robustness`, which documents the arguments."""
    sources = Sources(analysis)
    normal, correlated, fixed = (
        _names(option, given, sources)
        for option, given in (("normal", normal), ("correlated", correlated), ("fixed", fixed))
    )
    if both := [name for source in sources.merged(fixed) for name in source.names if name in normal]:
        raise SemError(
            f"{listing(dict.fromkeys(both))} cannot be normal and also fixed, or covary with what is."
        )
    if correlated and len(analysis.table.groups) == 1:
        raise SemError("correlated names what is correlated across groups, but there is only one group.")
    alerts = [*_partly_named(sources, normal, correlated, fixed), *_doubts(analysis)]
    for alert in alerts:
        warn(alert)
    rows = [index for index, row in enumerate(analysis.table.rows) if not row.fixed]
    prober, reasons = Prober(analysis, rows), Reasons(analysis, sources)
    found = list(threats(analysis, sources, prober, normal, correlated, fixed))
    against_test = [threat for threat in found if threat.test]
    failures = reasons.assumption_failures(normal, correlated + fixed)
    failures += [reasons.why([threat]) for threat in found if threat.cause in ("survey", "unknown overlap")]
    return Robustness(
        not against_test,
        _test_reason(analysis, reasons, against_test),
        _parameters(analysis, rows, prober, reasons, found),
        _scaling_factor(analysis),
        _constituents(analysis, sources, normal, correlated, fixed),
        not failures,
        alerts,
        list(_notes(found, failures, bool(correlated or fixed))),
    )


def _names(option: str, given: Iterable[str], sources: Sources) -> list[str]:
    if not isinstance(given, Iterable):
        raise SemError(f"{option} takes a list of variables' names, not {given!r}.")
    names = [given] if isinstance(given, str) else list(given)
    known = list(dict.fromkeys(name for source in sources.all for name in source.names))
    for name in names:
        if name not in known:
            hint = did_you_mean(name, known) or f" Those that have are {listing(known)}."
            raise SemError(f"{option}: {name!r} has no random part in the model.{hint}")
    return names


def _partly_named(
    sources: Sources, normal: list[str], correlated: list[str], fixed: list[str]
) -> Iterator[str]:
    """Variables that covary are one constituent, so what is said of some must hold for all."""
    for names in dict.fromkeys(source.names for source in sources.all):
        for option, given in (("normal", normal), ("correlated", correlated), ("fixed", fixed)):
            if 0 < len(rest := [name for name in names if name not in given]) < len(names):
                outcome = (
                    "is not taken to be normal" if option == "normal" else f"is taken to be {option} whole"
                )
                yield (
                    f"{listing(names)} covary, so they are one constituent. It {outcome}, "
                    f"{'because' if option == 'normal' else 'although'} {option} omits {listing(rest)}."
                )


def _doubts(analysis: Analysis) -> Iterator[str]:
    if not analysis.solution.converged[0]:
        yield "The fit did not converge, so the verdicts are for the values at which it stopped."
    if analysis.binding.any():
        yield (
            "An inequality binds. The verdicts are for true values inside the bounds; on a bound the usual "
            "test and standard errors fail even for normal data."
        )


def _test_reason(analysis: Analysis, reasons: Reasons, against: list[Threat]) -> str:
    if against:
        why = reasons.why(against)
        return f"{why[0].upper()}{why[1:]}. {reasons.test_remedy(against)}"
    if not analysis.df[0]:
        return "The model has no degrees of freedom, so there is nothing to test."
    if distribution_free(analysis):
        return "WLS weights by Γ̂⁻¹, so its test does not assume normality, though it needs a large sample."
    which = "" if analysis.options.chi_square else " This is for browne_nt: with this weight nF is not χ²."
    return f"Free parameters absorb the sample moments of every constituent that need not be normal.{which}"


def _parameters(
    analysis: Analysis, rows: list[int], prober: Prober, reasons: Reasons, found: list[Threat]
) -> pd.DataFrame:
    table, verdicts = analysis.table, []
    fine = "no constituent's kurtosis or skewness enters its variance"
    if distribution_free(analysis):
        fine = "the standard errors of WLS come from Γ̂, and do not assume normality"
    for k, row in enumerate(table.rows[index] for index in rows):
        against = [threat for threat in found if threat.errors[k]]
        efficient = not any(threat.efficiency[k] for threat in found)
        if not prober.identified[k] or not np.isfinite(analysis.values[0, rows[k]]):
            verdicts.append(
                (False, False, "it is not identified or not defined, so it has no standard error", "")
            )
        elif prober.constant[k]:
            verdicts.append((True, True, "the constraints fix it, so it has no sampling variance", ""))
        elif table.augmented and row.lhs == CONSTANT:
            verdicts.append(
                (False, False, "the constant's φ_c is known to be 1, but Ω takes it to be random", "")
            )
        elif against:
            verdicts.append((False, efficient, reasons.why(against, row), reasons.errors_remedy(against)))
        else:
            verdicts.append((True, efficient, fine, ""))
    frame = pd.DataFrame(verdicts, columns=["valid", "efficient", "reason", "remedy"])
    frame = frame.astype({"valid": bool, "efficient": bool}).assign(ratio=_ratios(analysis)[rows])
    order = ["valid", "reason", "remedy", "efficient", "ratio"]
    return pd.DataFrame(parameter_columns(table, rows)).join(frame[order])


def _ratios(analysis: Analysis) -> Array:
    if analysis.sample.design is None:
        return np.full(len(analysis.table.rows), np.nan)
    normal = analysis.standard_errors(analysis.normal_cov)[0]
    return analysis.standard_errors(analysis.robust_cov)[0] / np.where(normal > 0, normal, np.nan)


def _scaling_factor(analysis: Analysis) -> float:
    if analysis.sample.design is None or analysis.options.estimator not in ("ML", "GLS"):
        return float("nan")
    return float(analysis.scaling_factor[0])


def _constituents(
    analysis: Analysis, sources: Sources, normal: list[str], correlated: list[str], fixed: list[str]
) -> pd.DataFrame:
    records = []
    for source in sources.all:
        names = set(source.names)
        assumed = "fixed" if names & {*fixed} else "normal" if names <= {*normal} else "any distribution"
        assumed += ", correlated across groups" * bool(names & {*correlated})
        label = analysis.table.groups[source.group].label
        records.append((label, ", ".join(source.names), assumed, "; ".join(sources.restrictions(source))))
    return pd.DataFrame(records, columns=["group", "variables", "assumed", "restrictions"])


def _notes(found: list[Threat], failures: list[str], linked: bool) -> Iterator[str]:
    if any(threat.cause == "unknown overlap" for threat in found):
        yield "If only some factors link the groups, name them with correlated= or fixed= for a sharper verdict."
    if any(threat.cause == "weight" and threat.efficiency.any() for threat in found):
        yield "This weight is not efficient even for normal data."
    if linked and failures:
        yield f"As written, the model fails Papadopoulos and Amemiya's Assumption 1: {listing(failures, 4)}."
    elif linked:
        yield "The model meets Papadopoulos and Amemiya's Assumption 1."
