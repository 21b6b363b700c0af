"""Checked rows to a tally, whole or chunk by chunk."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from wilks._data.frames import as_frame, column_names, is_anndata
from wilks._data.gaps import SUMMARIES, NoCompleteRowError, complete_rows, require_nan_policy
from wilks._data.matching import Sample, match
from wilks._data.mistakes import cautions_about_rows
from wilks._data.moments import Tally
from wilks._data.table import Table, side_by_side
from wilks._errors import DataError, warn


def tally_rows(numbers: Mapping[str, Any], labels: Mapping[str, Any], nan_policy: str) -> Tally:
    """Several tables of numbers are tallied side by side, under their joint positions."""
    return inspected_tally(numbers, labels, nan_policy, look=False)[0]


def inspected_tally(
    numbers: Mapping[str, Any], labels: Mapping[str, Any], nan_policy: str, look: bool = True
) -> tuple[Tally, list[str]]:
    """The tally, and cautions that only the rows can give. Of many chunks it is enough to `look` at one."""
    require_nan_policy(nan_policy)
    if any(hasattr(data, "_as_rows") for data in numbers.values()):
        raise DataError("This is a Scatter already. Pool Scatters with + or sum.")
    given, cautions = match(numbers, labels)
    cautions += cautions_about_rows(given) if look else []
    return _tally(given, nan_policy), cautions


def _tally(given: Sample, nan_policy: str) -> Tally:
    table = next(iter(given.tables.values()))
    try:
        sample = complete_rows(given, nan_policy, SUMMARIES)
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
    joined = side_by_side(tables, list(sample.tables))
    return replace(joined, names=range(joined.p))


def tally_chunks(chunks: Iterable[Any], groups: Any, nan_policy: str) -> Tally:
    if not isinstance(chunks, Iterable) or isinstance(chunks, str | Mapping) or hasattr(chunks, "shape"):
        raise DataError("chunks must be a list or an iterator of tables. For one table, use from_data.")
    total, start, warned = None, 0, False
    for number, chunk in enumerate(chunks):
        try:
            y, labels = _parts(chunk, groups)
            if len(y) == 0:
                continue
            tally, cautions = inspected_tally({"y": y}, {"groups": labels}, nan_policy, look=not start)
            total = tally if total is None else total.merged(tally)
        except DataError as error:
            raise DataError(f"In chunk {number}, which follows {start} rows: {error}") from None
        start += len(y)
        for caution in () if warned else cautions:
            warn(caution)
            warned = True
    return Tally({}, ()) if total is None else total


def _parts(chunk: Any, groups: Any) -> tuple[Any, Any]:
    paired = isinstance(chunk, tuple)
    if paired and (len(chunk) != 2 or groups is not None):
        raise DataError("A tuple must be (y, groups), and groups is then not passed as well.")
    y, labels = chunk if paired else (chunk, groups)
    if is_anndata(y):
        return y, labels
    y = as_frame(y)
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
