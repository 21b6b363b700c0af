"""Columns that would be counted as amounts of their own, and are none: constants, totals and higher ranks."""

import re

import numpy as np

from wilks._data.table import Table
from wilks._errors import listed

_LINEAGE = re.compile(r"(.+?) ?[|;] ?[^|;]+")
# A constant matters if it makes up this share of a row. Less is common, as in a species found once
# everywhere.
_WEIGHTY = 0.01


def higher_ranks(table: Table, role: str) -> list[str]:
    """Names such as 'k__A' beside 'k__A|g__B', where the one holds all of the other."""
    if not table.named or table.field == "complex":
        return []
    lineages = [
        (at, name)
        for at, name in enumerate(table.names)
        if isinstance(name, str) and ("|" in name or ";" in name)
    ]
    places = {name: at for at, name in enumerate(table.names)} if lineages else {}
    parents = ((_LINEAGE.fullmatch(name), at) for at, name in lineages)
    pairs = [(places[found[1]], at) for found, at in parents if found and found[1] in places]
    if not pairs:
        return []
    above, below = np.array(pairs).T
    if np.mean(table.values[:200, above] * 1.001 < table.values[:200, below]) > 0.01:
        return []
    return [
        f"Column {listed(table.names_at(np.unique(above)), 3)} of {role} sums the ranks below it, so the "
        "same amounts count several times. Keep the columns of one rank."
    ]


def constant_columns(table: Table) -> tuple[list[str], list[str]]:
    """Notes and cautions, for a distance or a row total that reads every column."""
    values, first = table.values, table.values[0]
    fixed = np.flatnonzero((values[:20] == first).all(axis=0))
    fixed = fixed[(values[:, fixed] == first[fixed]).all(axis=0)] if table.n > 2 else fixed[:0]
    if not len(fixed) or len(fixed) == table.p:
        return [], []
    typical = np.nanmedian(np.nansum(np.abs(values), axis=1))
    if np.nanmax(np.abs(values)) > 1 and (np.abs(first[fixed]) > max(1, _WEIGHTY * typical)).any():
        return [], [
            f"Column {listed(table.names_at(fixed[first[fixed] != 0]))} is the same in every row, yet counts "
            "as an amount, which makes the rows look more alike. Leave it out, unless it was measured."
        ]
    return [f"The distance includes constant columns: {listed(table.names_at(fixed), 3)}."], []


def total_column(table: Table) -> list[str]:
    values = table.values[:200]
    halves = np.nansum(values, axis=1, keepdims=True) / 2
    if (
        table.p < 3
        or not (totals := np.isclose(values, halves, 1e-3, 0).all(axis=0) & values.any(axis=0)).any()
    ):
        return []
    name = table.names[int(totals.argmax())]
    return [f"Column {name!r} is the sum of the others, so every amount counts twice. Leave it out."]
