"""Checked rows to a tally, whole or chunk by chunk."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from wilks._checks import Call, checked_chunk, checked_design, checked_table
from wilks._data.frames import as_frame, column_names, is_anndata
from wilks._data.gaps import SUMMARIES, NoCompleteRowError, complete_rows, require_nan_policy
from wilks._data.groups import Groups
from wilks._data.matching import Sample, match
from wilks._data.moments import Tally
from wilks._data.table import Table, side_by_side
from wilks._errors import DataError
from wilks._input.scatter.excerpts import Excerpt
from wilks._result.notes import warned
from wilks._types import Array


@dataclass(frozen=True)
class Tallied:
    """Rows with all their columns, and those that the checks leave out once every chunk is in."""

    tally: Tally
    left_out: Sequence[tuple[str, Hashable]] = ()
    notes: Sequence[str] = ()
    excerpt: Excerpt | None = None

    def merged(self, other: "Tallied") -> "Tallied":
        return Tallied(
            self.tally.merged(other.tally),
            [*self.left_out, *other.left_out],
            [*self.notes, *other.notes],
            self.excerpt.merged(other.excerpt) if self.excerpt and other.excerpt else None,
        )

    def checked(self) -> "Tallied":
        """Once every chunk is in."""
        if self.excerpt:
            self.excerpt.check()
        return self

    def compact(self) -> "Tallied":
        return replace(self, tally=self.tally.compact())

    def finished(self) -> Tally:
        """For one table."""
        warned(self.checked().notes)
        gone, tally = {name for _, name in self.left_out}, self.tally
        if gone:
            tally = tally.columns([at for at, name in enumerate(tally.names) if name not in gone])
        return tally.compact()


def summarising(trust: Any, grouped: bool) -> Call:
    """No test is known yet, so the rows must suit the likely ones."""
    return Call(trust, "means" if grouped else "covariances")


def tally_rows(
    numbers: Mapping[str, Any], labels: Mapping[str, Any], nan_policy: str, call: Call, is_first: bool = True
) -> Tallied:
    """Several tables are tallied side by side. The first chunk shows the columns and the design."""
    require_nan_policy(nan_policy)
    if any(hasattr(data, "_as_rows") for data in numbers.values()):
        raise DataError("This is a Scatter already. Pool Scatters with + or sum.")
    given = match(numbers, labels)
    call = replace(call, fixed={*call.fixed, "covariates"}, takes=())
    checked = checked_design(checked_table(given, call), call) if is_first else checked_chunk(given, call)
    tally = replace(_tally(given, nan_policy), trusted=frozenset(call.trusted))
    return Tallied(tally, checked.left_out, checked.notes, Excerpt.of(given, call))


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


def tally_blocks(y: Any, groups: Any, nan_policy: str, call: Call) -> Tally:
    """For a table that is not in memory."""
    from wilks._input.blocks.arguments import held_and_picks, source_of
    from wilks._input.blocks.summary import checked_reader, tallied

    held, picks = held_and_picks({"y": y}, {} if groups is None else {"groups": groups}, call.trusted)
    source = source_of(held, call.trusted)
    reader, empty = checked_reader(source, picks, call)
    warned(empty.notes)
    labels, table = reader.labels.get("groups", [None]), empty.tables["y"]
    tally, lengths = tallied(source, reader, nan_policy, call, partial(_tally_block, table, labels))
    return replace(
        tally,
        groups={label: tally.groups[label].compact() for label in labels if label in tally.groups},
        omitted=source.n - sum(lengths),
        emptied=frozenset(labels) - set(tally.groups),
        trusted=frozenset(call.trusted),
    )


def _tally_block(table: Table, labels: list[Any], values: Array, keys: Array) -> Tally:
    groups = Groups(keys[:, 0], labels).rows(np.arange(len(keys)))
    return Tally.of(replace(table, values=values), groups).compact()


def tally_chunks(chunks: Iterable[Any], groups: Any, nan_policy: str, trust: Any) -> Tally:
    if not isinstance(chunks, Iterable) or isinstance(chunks, str | Mapping) or hasattr(chunks, "shape"):
        raise DataError("chunks must be a list or an iterator of tables. For one table, use from_data.")
    total, start = None, 0
    for number, chunk in enumerate(chunks):
        try:
            y, labels = _parts(chunk, groups)
            if len(y) == 0:
                continue
            call = summarising(trust, labels is not None)
            part = tally_rows({"y": y}, {"groups": labels}, nan_policy, call, is_first=not start)
            total = part if total is None else total.merged(part)
        except DataError as error:
            raise DataError(f"In chunk {number}, which follows {start} rows: {error}") from None
        start += len(y)
    return Tally({}, ()) if total is None else total.finished()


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
