"""Checked rows to a tally, whole or chunk by chunk."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wilks._data.moments import Tally
from wilks._data.sample import NoCompleteRowError, Sample, complete_rows, matched_rows
from wilks._data.table import Table, column_names
from wilks._errors import DataError


def tally_rows(numbers: Mapping[str, Any], labels: Mapping[str, Any], nan_policy: str) -> Tally:
    """Several tables of numbers are tallied side by side, under their joint positions."""
    given = matched_rows(numbers, labels, nan_policy)
    table = next(iter(given.tables.values()))
    if table.summary:
        raise DataError("This is a Scatter already. Pool Scatters with + or sum.")
    try:
        sample = complete_rows(given, nan_policy)
    except NoCompleteRowError:
        tally = Tally({}, _joined(given).names)
    else:
        tally = Tally.of(_joined(sample), sample.labels.get("groups"))
    seen = given.labels["groups"].labels if "groups" in given.labels else ()
    omitted = table.n - sum(moments.count for moments in tally.groups.values())
    return replace(tally, omitted=omitted, emptied=frozenset(seen) - set(tally.groups))


def _joined(sample: Sample) -> Table:
    tables = list(sample.tables.values())
    if len(tables) == 1:
        return tables[0]
    if len({table.field for table in tables}) > 1:
        raise DataError(f"Of {' and '.join(sample.tables)} only some are complex. Convert all with astype.")
    values = np.hstack([table.values for table in tables])
    return Table(values, range(values.shape[1]), max(table.precision for table in tables))


def tally_chunks(chunks: Iterable[Any], groups: Any, nan_policy: str) -> Tally:
    if not isinstance(chunks, Iterable) or isinstance(chunks, str | Mapping) or hasattr(chunks, "shape"):
        raise DataError("chunks must be a list or an iterator of tables. For one table, use from_data.")
    total, start = None, 0
    for number, chunk in enumerate(chunks):
        try:
            y, labels = _parts(chunk, groups)
            if len(y) == 0:
                continue
            tally = tally_rows({"y": y}, {"groups": labels}, nan_policy)
            total = tally if total is None else total.merged(tally)
        except DataError as error:
            raise DataError(f"In chunk {number}, which follows {start} rows: {error}") from None
        start += len(y)
    return Tally({}, ()) if total is None else total


def _parts(chunk: Any, groups: Any) -> tuple[Any, Any]:
    paired = isinstance(chunk, tuple)
    if paired and (len(chunk) != 2 or groups is not None):
        raise DataError("A tuple must be (y, groups), and groups is then not passed as well.")
    y, labels = chunk if paired else (chunk, groups)
    if not hasattr(y, "shape") or len(y.shape) != 2:
        raise DataError("A chunk must be a frame or a two-dimensional array, even if it has one row.")
    if groups is not None:
        # Labels of the rows would be used again for every chunk.
        wanted = groups if isinstance(groups, list | tuple) else [groups]
        names = column_names(y) or ()
        if not isinstance(groups, str) and not all(
            isinstance(name, str) and name in names for name in wanted
        ):
            raise DataError("groups must name columns of the chunks. Pass labels as tuples (y, groups).")
        if not isinstance(groups, str):
            return y[[name for name in names if name not in wanted]], y[list(wanted)]
    return y, labels
