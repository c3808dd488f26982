"""Causes that touch one figure: another quantity under its name, another definition, a slip of the pen."""

import math
from collections.abc import Iterator
from dataclasses import replace

from scipy import special

from semlib.audit.claims import Computed, rounding
from semlib.audit.printed import Printed
from semlib.audit.reported import COUNTS, Figure
from semlib.audit.tolerance import Recomputation

Candidate = tuple[str, Computed]
_MISTAKEN_FOR = {
    "est": {"std": "the standardised estimate"},
    "std": {"est": "the unstandardised estimate"},
    "se": {"z": "the estimate divided by its standard error", "std_se": "the standardised estimate's error"},
    "std_se": {"se": "the unstandardised estimate's error"},
    "chisq": {"chisq_scaled": "the Satorra–Bentler statistic (chisq_scaled)"},
    "pvalue": {"pvalue_scaled": "the Satorra–Bentler test (pvalue_scaled)"},
    **{name: {f"{name}_robust": f"the robust index ({name}_robust)"} for name in ("cfi", "tli", "rmsea")},
}


def slip(found: Recomputation, k: int) -> str:
    """The first such cause that fits figure k, or nothing."""
    figure, computed = found.study.figures[k], found.computed()[k]
    if computed is None:
        return ""
    if figure.kind in COUNTS:
        return _count(found, figure, int(computed.value))
    for candidates in (_other_quantities, _other_definitions, _pen):
        for cause, candidate in candidates(found, figure, computed):
            if figure.agrees(candidate):
                return f"Fits {cause}."
    return ""


def _count(found: Recomputation, figure: Figure, count: int) -> str:
    analysis = found.centre.analysis
    rank, flat = int(analysis.npar[0]), analysis.identification.flat.shape[1]
    excess = float(figure.printed.text) - count
    if figure.kind == "n":
        dropped = f", after dropping {found.fit.dropped} with missing values" * bool(found.fit.dropped)
        return f"The data have {count} cases{dropped}."
    if figure.kind == "baseline_df":
        return "Programs differ on whether observed predictors covary in the baseline model. Here they do."
    if flat and excess == (-flat if figure.kind == "df" else flat):
        return f"Fits a count of all {rank + flat} free parameters, of which the data determine only {rank}."
    noun = "parameter" if abs(excess) == 1 else "parameters"
    more = "more" if (excess < 0) == (figure.kind == "df") else "fewer"
    return (
        f"The stated model cannot have this {figure.kind}: its {found.fit.df + rank} moments less {rank} "
        f"parameters leave {found.fit.df} df. The report implies {abs(excess):g} {more} free {noun}."
    )


def _also(found: Recomputation, figure: Figure, kind: str) -> Computed | None:
    """A figure that was not reported, with its own allowance."""
    return Recomputation(replace(found.study, figures=[figure._replace(kind=kind)])).computed()[0]


def _other_quantities(found: Recomputation, figure: Figure, computed: Computed) -> Iterator[Candidate]:
    others = {} if figure.kind == "pvalue" and figure.name else _MISTAKEN_FOR.get(figure.kind, {})
    for kind, cause in others.items():
        value = found.centre.get(kind, figure.name)[0]
        # The allowance takes a refit, so it is worked out only for a figure that is close.
        if figure.agrees(Computed(value, 0.05 + 0.2 * abs(value))) and (other := _also(found, figure, kind)):
            yield cause, other
    value, allowance = computed.value, computed.allowance
    if figure.kind == "est" and value > 0:
        table = found.centre.analysis.table
        if table.rows[table.find(figure.name)[0]].is_variance:
            yield (
                "a standard deviation in place of the variance",
                Computed(value**0.5, allowance / value**0.5),
            )
    if figure.kind == "pvalue" and figure.name:
        yield "a one-sided p-value", Computed(value / 2, allowance / 2)


def _other_definitions(found: Recomputation, figure: Figure, computed: Computed) -> Iterator[Candidate]:
    if figure.name:
        return
    analysis = found.centre.analysis
    n, df, count = analysis.sample.n, found.fit.df, int(analysis.npar[0])
    size = len(analysis.table.groups[0].observed)
    penalties: dict[str, dict[str, float]] = {
        "aic": {"χ² + 2q": 2 * count, "χ² − 2 df": -2 * df},
        "bic": {
            "χ² + q log n": count * math.log(n),
            "χ² − df log n": -df * math.log(n),
            "χ² − df log(np)": -df * math.log(n * size),
        },
    }
    if figure.kind in penalties and (chisq := _also(found, figure, "chisq")):
        for formula, penalty in penalties[figure.kind].items():
            yield f"another definition, {formula}", Computed(chisq.value + penalty, chisq.allowance)
    if figure.kind.startswith("rmsea") and (root := math.sqrt(len(analysis.shares))) > 1:
        yield (
            "an RMSEA without the factor √G for G groups",
            Computed(computed.value / root, computed.allowance),
        )
    if follows := from_reported_test(found, figure):
        yield "the reported χ² and df, so the cause lies with those", follows


def from_reported_test(found: Recomputation, figure: Figure) -> Computed | None:
    """The p-value, χ²/df or RMSEA that the reported χ² and df imply. The inputs' rounding plays no part."""
    reported = {
        x.kind: x.printed.text for x in found.study.figures if not x.name and x.printed.relation == "="
    }
    df, groups = float(reported.get("df", found.fit.df)), len(found.centre.analysis.shares)
    if figure.name or "chisq" not in reported or df <= 0:
        return None
    ends = [max(0.0, float(reported["chisq"]) + sign * rounding(reported["chisq"])) for sign in (-1, 1)]
    sizes = found.fit.n / groups, found.fit.n / groups - 1
    values = {
        "pvalue": [special.chdtrc(df, x) for x in ends],
        "chisq_per_df": [x / df for x in ends],
        "rmsea": [math.sqrt(max(x / df - 1, 0.0) / size) for x in ends for size in sizes],
    }.get(figure.kind)
    return Computed((max(values) + min(values)) / 2, (max(values) - min(values)) / 2) if values else None


def _pen(found: Recomputation, figure: Figure, computed: Computed) -> Iterator[Candidate]:
    text, relation = figure.printed
    if relation != "=":
        return
    yield "the opposite sign", replace(computed, value=-computed.value)
    for other, theirs in zip(found.study.figures, found.computed(), strict=True):
        if theirs and other != figure and other.agrees(computed) and not other.agrees(theirs):
            yield f"an exchange with {other.item}", theirs
    unit = 2 * rounding(text)
    if computed.allowance < unit / 2:
        shifted = computed.value - math.copysign(unit / 2, computed.value)
        yield "a figure that was cut short and not rounded", replace(computed, value=shifted)
    for factor in (0.1, 10.0):
        yield "a misplaced decimal point", Computed(computed.value * factor, computed.allowance * factor)
    for i in range(len(text) - 1):
        swapped = text[:i] + text[i + 1] + text[i] + text[i + 2 :]
        # Digits that the tolerance does not pin down would fit by chance.
        sharp = computed.allowance < unit * 10 ** sum(map(str.isdigit, text[i + 2 :]))
        digits = text[i : i + 2].isdigit() and "e" not in text.lower()
        if digits and sharp and figure._replace(printed=Printed(swapped)).agrees(computed):
            yield f"two digits transposed, {text} for {swapped}", Computed(float(text))
