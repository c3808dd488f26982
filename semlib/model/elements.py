"""The rows of a model whose every element is written out: as free, a number, a name or an expression."""

from collections.abc import Hashable, Iterable, Sequence

from semlib.model.expression import Expression
from semlib.model.table import Row


def numbered(elements: Iterable[tuple[Row, Expression | None]], definitions: Sequence[Row] = ()) -> list[Row]:
    """The elements, then the names that occur only inside them, then the definitions. None is a free element."""
    defined = {row.label for row in definitions}
    numbers: dict[Hashable, int] = {}
    rows: list[Row] = []
    for row, entry in elements:
        if entry is None or (entry.kind == "name" and entry.leaf not in defined):
            label = entry.leaf if entry else ""
            rows.append(row._replace(label=label, free=numbers.setdefault(label or len(rows), len(numbers))))
        elif any(entry.names()):
            rows.append(row._replace(formula=entry))
        else:
            rows.append(row._replace(value=float(entry.evaluate({}).value) + 0.0))
    for used in [name for row in rows if row.formula for name in row.formula.names()]:
        if used not in numbers and used not in defined:
            rows.append(Row(None, used, ":=", "", used, numbers.setdefault(used, len(numbers))))
    return [*rows, *definitions]
