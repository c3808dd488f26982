"""Reports that print as text in a terminal and as HTML in a notebook."""

import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from numbers import Integral, Real

import pandas as pd

_WIDTH = 100


def formatted(value: object, digits: int = 3) -> str:
    """A cell's text. A missing value is empty, and nothing shows as "-0.000"."""
    if value is None or value is pd.NA:
        return ""
    if isinstance(value, Integral) or not isinstance(value, Real):
        return str(value)
    number = float(value)
    if math.isnan(number):
        return ""
    return f"{number:.{digits}e}" if abs(number) >= 1e8 else f"{round(number, digits) + 0.0:.{digits}f}"


@dataclass(frozen=True, repr=False)
class Report:
    """A title, then what needs care, then facts, tables (their index is not shown) and closing notes."""

    title: str
    alerts: Sequence[str] = ()
    facts: Mapping[str, object] = field(default_factory=dict)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def __repr__(self) -> str:
        blocks = [textwrap.fill(f"WARNING: {alert}", _WIDTH, subsequent_indent="  ") for alert in self.alerts]
        width = max(map(len, self.facts), default=0)
        facts = [f"  {name:<{width}}  {formatted(value)}" for name, value in self.facts.items()]
        blocks.append("\n".join([self.title, *facts]))
        blocks += [f"{heading}\n{_text(table)}" for heading, table in self.tables.items()]
        return "\n\n".join(blocks + [textwrap.fill(note, _WIDTH) for note in self.notes])

    def __contains__(self, text: str) -> bool:
        return text in str(self)

    def _repr_html_(self) -> str:
        alert = '<p role="alert" style="border-left:4px solid #d55e00;padding-left:.6em">{}</p>'
        parts = [alert.format(f"<strong>Warning.</strong> {escape(text)}") for text in self.alerts]
        facts = "".join(
            f"<br>{escape(name)}: {escape(formatted(value))}" for name, value in self.facts.items()
        )
        parts.append(f"<p><strong>{escape(self.title)}</strong>{facts}</p>")
        for heading, table in self.tables.items():
            parts.append(
                f'<p style="margin:.8em 0 .2em"><strong>{escape(heading)}</strong></p>{_html(table)}'
            )
        parts += [f"<p>{escape(note)}</p>" for note in self.notes]
        return f'<div class="semlib-report tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


class Reported(ABC):
    """A result that shows itself as a Report."""

    @abstractmethod
    def _report(self) -> Report: ...

    def __repr__(self) -> str:
        return repr(self._report())

    def _repr_html_(self) -> str:
        return self._report()._repr_html_()


def _cells(table: pd.DataFrame) -> list[tuple[list[str], bool]]:
    """Each column's heading and cells, and whether it holds numbers."""
    columns = []
    for name, column in table.items():
        values = column.tolist()
        columns.append(([str(name), *map(formatted, values)], any(isinstance(x, Real) for x in values)))
    return columns


def _text(table: pd.DataFrame) -> str:
    padded = []
    for cells, numeric in _cells(table):
        width = max(map(len, cells))
        padded.append([cell.rjust(width) if numeric else cell.ljust(width) for cell in cells])
    return "\n".join(("  " + "  ".join(line)).rstrip() for line in zip(*padded, strict=True))


def _html(table: pd.DataFrame) -> str:
    columns = _cells(table)
    lines = []
    for i in range(len(table) + 1):
        tag = "td" if i else "th"
        cells = (
            f'<{tag} style="text-align:{"right" if numeric else "left"}">{escape(texts[i])}</{tag}>'
            for texts, numeric in columns
        )
        lines.append(f"<tr>{''.join(cells)}</tr>")
    body = f"<thead>{lines[0]}</thead><tbody>{''.join(lines[1:])}</tbody>"
    return f'<div style="overflow-x:auto"><table class="dataframe">{body}</table></div>'
