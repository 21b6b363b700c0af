"""A table as the frame that `read_table` returns, with what the file knows in its `attrs`."""

import numpy as np
import pandas as pd

from wilks._checks.names import names_an_id, surely_names_an_id
from wilks._data.provenance import Filled, Spelt, record, record_filled, record_repeats, record_spelt
from wilks._errors import warn
from wilks._io.labels import read_labels
from wilks._io.table import Table
from wilks._types import Array

_FEW_COLUMNS = 100  # pandas replaces one column without a copy, in a time that grows with their number


def to_frame(table: Table) -> pd.DataFrame:
    """Columns of numbers as floats and the rest as text, with a warning for each caution."""
    if complaint := table.words_among([name for name, kind in table.kinds.items() if kind == "mixed"]):
        warn(f"{complaint} Until then, such a column is text.")
    two_ways = [table.names[at] for at in table.cells.spelt_two_ways()]
    others = {
        name: _labels(table, name) for name in table.names if table.kinds[name] not in ("numbers", "empty")
    }
    others |= _identifiers(table, two_ways)
    numeric = [name for name in table.names if name not in others]
    if len(others) <= _FEW_COLUMNS and not table.precision and table.options.blank is None:
        frame = pd.DataFrame(table.values, columns=table.names, copy=False)
        for name, column in others.items():
            frame[name] = column
    else:
        frame = pd.concat([table.numbers(numeric), pd.DataFrame(others)], axis=1)[table.names]
    if index := [name for name in table.names if name in table.index and table.kinds[name] == "codes"]:
        frame = frame.set_index(index)
    record_repeats(frame, table.repeats)
    record(frame, [name for name in table.names if name in table.from_design], _codes(table, others))
    if spellings := {name: _labels(table, name) for name in two_ways if name not in others}:
        record_spelt(frame, Spelt(frame[list(spellings)], spellings))
    if table.options.blank is not None:
        empty = table.empty_cells(numeric)
        if len(changed := np.flatnonzero(empty.any(axis=0))):
            record_filled(frame, Filled(frame[[numeric[at] for at in changed]], empty[:, changed]))
    return frame


def _labels(table: Table, name: str) -> Array:
    """The column's role is unknown, so a caution is worth only one warning."""
    cautions: list[str] = []
    labels = read_labels(table, name, caution=cautions.append)
    if cautions and table.kinds[name] == "text":
        warn(cautions[0])
    return labels


def _identifiers(table: Table, two_ways: list[str]) -> dict[str, Array]:
    """IDs in numbers: integers if they are whole, and text where a float would lose a zero."""
    found = {}
    for name in table.from_design if table.measured else table.names:
        is_index = name in table.index and table.kinds[name] == "codes"
        if not (
            is_index or (table.kinds[name] == "numbers" and (name in table.unnamed or names_an_id(name)))
        ):
            continue
        values = table.values[:, table.positions[name]]
        decimals = table.cells.decimals[:, table.positions[name]]
        if (np.abs(values) < 2**53).all() and not (values % 1).any():
            found[name] = values.astype(np.int64)
        # A measurement may be called "index" or "obs", but has no ID's place.
        elif surely_names_an_id(name) or name in two_ways or (name == table.names[0] and decimals.max() > 1):
            found[name] = _labels(table, name)
    return found


def _codes(table: Table, labels: dict[str, Array]) -> dict[str, dict[str, float]]:
    """The code of each label, for the labelled columns whose labels tell their codes."""
    found = {}
    for name in filter(table.labelled.__contains__, labels):
        pairs = zip(labels[name], table.values[:, table.positions[name]].tolist(), strict=True)
        distinct = sorted({pair for pair in pairs if isinstance(pair[0], str)})
        if len(dict(distinct)) == len(distinct):
            found[name] = dict(distinct)
    return found
