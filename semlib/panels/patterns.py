"""Who appears when."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from semlib.algebra import Array
from semlib.errors import SemError, listing, warn
from semlib.model.names import variable_names
from semlib.sample.columns import as_table, find_name

_COUNT, _TOTAL = "units", "total"


def appearances(data: Any, *, group: str, unit: str, variables: Iterable[str] = ()) -> pd.DataFrame:
    """A row for each pattern of appearance, then the totals, as in Table 4 of Papadopoulos and Amemiya.

    The column `units` counts the individuals with the pattern. Each group's column repeats that count if they
    appear in the group, and is 0 if not. Groups are sorted. Every row of the data is an appearance, unless one
    of `variables` is missing in it.

    >>> visits = {"who": ["a", "b", "a", "c", "b"], "year": [2000, 2000, 2001, 2001, 2001]}
    >>> appearances(visits, group="year", unit="who")  # doctest: +NORMALIZE_WHITESPACE
             units  2000  2001
    pattern
    1            1     0     1
    2            2     2     2
    total        3     2     3
    """
    rows = _rows(data, group, unit, variable_names("variables", variables))
    occasions, labels = pd.factorize(rows[group], sort=True)
    if _COUNT in list(labels):
        raise SemError(f"No group can be called {_COUNT!r}, which names the column of counts.")
    units = pd.factorize(rows[unit])[0]
    present = positions([units[occasions == g] for g in range(len(labels))]) >= 0
    patterns, counts = np.unique(present, axis=0, return_counts=True)
    cells = np.column_stack([counts, patterns * counts[:, None]])
    index = pd.Index([*range(1, len(counts) + 1), _TOTAL], name="pattern")
    return pd.DataFrame(np.vstack([cells, cells.sum(axis=0)]), index, [_COUNT, *labels])


def positions(units: Sequence[Array]) -> Array:
    """From each group's unit numbers to each unit's position in each group, or −1: shape (units, groups)."""
    found = np.full((1 + max(own.max() for own in units), len(units)), -1)
    for g, own in enumerate(units):
        found[own, g] = np.arange(len(own))
    return found


def _rows(data: Any, group: str, unit: str, variables: Sequence[str]) -> pd.DataFrame:
    """The group and unit of each row that counts."""
    if not (isinstance(group, str) and isinstance(unit, str)) or group == unit:
        raise SemError("group and unit are the names of two different columns.")
    table = as_table(data)
    columns = {name: table[find_name(name, table)] for name in (group, unit, *variables)}
    try:
        frame = pd.DataFrame(columns)
    except ValueError as error:
        raise SemError(f"{listing(columns)} must each be one column, all of one length: {error}") from None
    if unlabelled := int(frame[[group, unit]].isna().any(axis=1).sum()):
        warn(f"Left out {unlabelled} of {len(frame)} rows that have no {group} or no {unit}.")
    rows = frame.dropna()[[group, unit]]
    if rows.empty:
        raise SemError(f"No row has a value for each of {listing(columns)}.")
    if len(repeated := rows[rows.duplicated()].drop_duplicates()):
        who = listing(f"{unit} {own} in {group} {label}" for label, own in repeated.itertuples(index=False))
        raise SemError(f"A unit has at most one row in each group, but there are more for {who}.")
    return rows
