"""Columns that number, name or date the rows, left among the variables."""

import re

import numpy as np

from wilks._data.table import Table
from wilks._errors import listed
from wilks._types import Array

_FEWEST_ROWS, _MOST_ROWS = 8, 2000
_EDGE = 3  # IDs stand among the first or last few columns
_MOST_CANDIDATES = 20
_ID = re.compile(r"(?i:(.*[_. ])?id|(subject|sample|patient|participant)(id)?|unnamed: 0)|.*[a-z](ID|Id)")


def bookkeeping_columns(table: Table, role: str) -> list[str]:
    if table.n < _FEWEST_ROWS or table.field == "complex":
        return []
    head = table.values[:_FEWEST_ROWS]
    with np.errstate(all="ignore"):
        ordered = np.abs(np.sign(np.diff(head, axis=0)).sum(axis=0)) == _FEWEST_ROWS - 1
        dated = _are_dates(head)
    edges = {*range(min(_EDGE, table.p)), *range(max(0, table.p - _EDGE), table.p)}
    whole = {at for at in edges if not (head[:, at] > np.floor(head[:, at])).any()}
    candidates = sorted(whole.union(np.flatnonzero(ordered | dated)[:_MOST_CANDIDATES].tolist()))
    kinds = {at: _kind(table, at) for at in candidates}
    if sum(kind == "shuffled" for kind in kinds.values()) > 1:  # a table of ranks
        return []
    found = {table.names[at]: kind.replace("shuffled", "a row counter") for at, kind in kinds.items() if kind}
    if not found:
        return []
    advice = " If rows with one ID belong together, pass it as clusters (--clusters in the shell)." * (
        "an ID" in found.values()
    )
    return [
        f"Column {listed(list(found))} of {role} looks like {' or '.join(dict.fromkeys(found.values()))}, "
        f"but was tested as a variable. Leave it out, unless it is a measurement.{advice}"
    ]


def _kind(table: Table, at: int) -> str | None:
    column = table.values[:_MOST_ROWS, at]
    column = column[np.abs(column) < 2**53]
    if len(column) < _FEWEST_ROWS or (column == column[0]).all():
        return None
    whole, steps, name = not (column % 1).any(), np.diff(column), table.names[at]
    if whole and _are_dates(column[:, None])[0]:
        return "a date"
    if (steps > 0).all() or (steps < 0).all():
        # Weekends and dropped rows leave gaps in a count.
        even = np.abs(steps / np.median(steps) - 1) < 0.02 if np.median(steps) else steps == 0
        if even.all() or (whole and len(column) >= 20 and even.mean() >= 0.7):
            return "a row counter or a date"
    if whole and isinstance(name, str) and _ID.fullmatch(name):
        return "an ID"
    if whole and len(column) >= 20 and column.min() in (0, 1) and np.ptp(column) == len(column) - 1:
        return "shuffled" if len(np.unique(column)) == len(column) else None
    return None


def _are_dates(values: Array) -> Array:
    """For each column, whether it holds only dates written as 200101 or 20010131."""
    with_day = values[0] > 1e7
    possible = (values[0] > 180_000) & (values[0] < 21_010_000)
    numbers, with_day = values[:, possible], with_day[possible]
    months, days = np.where(with_day, numbers // 100, numbers), np.where(with_day, numbers % 100, 1)
    valid = (months > 180_000) & (months < 210_100) & (months % 100 >= 1) & (months % 100 <= 12)
    possible[possible] = (valid & (days >= 1) & (days <= 31) & (numbers % 1 == 0)).all(axis=0)
    dates: Array = possible
    return dates
