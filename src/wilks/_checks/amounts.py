"""Columns that would be counted as amounts of their own, and are none: constants, totals and higher ranks."""

import re
from collections.abc import Iterator

import numpy as np

from wilks._checks.case import Case
from wilks._checks.columns import to_leave_out
from wilks._checks.doubts import Doubt
from wilks._data.table import Table
from wilks._types import Array

_LINEAGE = re.compile(r"(.+?) ?[|;] ?[^|;]+")
_ROWS_LOOKED_AT = 200
# A constant matters if it makes up this share of a row. Less is common, as in a species found once
# everywhere.
_WEIGHTY = 0.01


def higher_ranks(case: Case) -> Iterator[Doubt]:
    """Names such as 'k__A' beside 'k__A|g__B', where the one holds all of the other."""
    for role, table in case.measured.items():
        lineages = [
            (at, name)
            for at, name in enumerate(table.names if table.named else ())
            if isinstance(name, str) and ("|" in name or ";" in name)
        ]
        places = {name: at for at, name in enumerate(table.names)} if lineages else {}
        parents = ((_LINEAGE.fullmatch(name), at) for at, name in lineages)
        if not (pairs := [(places[found[1]], at) for found, at in parents if found and found[1] in places]):
            continue
        (above, below), values = np.array(pairs).T, table.values[:_ROWS_LOOKED_AT]
        if np.mean(values[:, above] * 1.001 < values[:, below]) <= 0.01:
            reason = "sums the ranks below it, which counts the same amounts again"
            yield from to_leave_out(case, role, dict.fromkeys(table.names_at(np.unique(above)), reason))


def constant_columns(case: Case) -> Iterator[Doubt]:
    for role, table in case.measured.items() if case.call.sums_rows else ():
        if not len(fixed := constants(table)):
            continue
        values, first = table.values, table.values[0]
        typical = np.nanmedian(np.nansum(np.abs(values), axis=1))
        if np.nanmax(np.abs(values)) > 1:
            weighty = fixed[np.abs(first[fixed]) > max(1, _WEIGHTY * typical)]
            reason = "is the same in every row, and as an amount would make the rows look more alike"
            yield from to_leave_out(case, role, dict.fromkeys(table.names_at(weighty), reason))


def constants(table: Table) -> Array:
    """The positions of the columns with one value, unless all have."""
    values, first = table.values, table.values[0]
    fixed: Array = np.flatnonzero((values[:20] == first).all(axis=0))
    fixed = fixed[(values[:, fixed] == first[fixed]).all(axis=0)]
    return fixed if table.n > 2 and len(fixed) < table.p else np.empty(0, int)


def total_column(case: Case) -> Iterator[Doubt]:
    for role, table in case.measured.items() if case.call.sums_rows else ():
        values = table.values[:_ROWS_LOOKED_AT]
        halves = np.nansum(values, axis=1, keepdims=True) / 2
        totals = np.isclose(values, halves, 1e-3, 0).all(axis=0) & values.any(axis=0)
        if table.p >= 3 and totals.any():
            reason = "is the sum of the others, which counts every amount twice"
            yield from to_leave_out(case, role, {table.names[int(totals.argmax())]: reason})
