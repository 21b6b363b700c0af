"""A large table as a summary that the tests can fit, and whose real rows they can pass over again."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd

from wilks._checks import Call, checked_chunk, checked_design, checked_table
from wilks._checks.labels import require_distinct_labels
from wilks._data.covariates import indicators, require_factor
from wilks._data.gaps import SUMMARIES, NoCompleteRowError, complete_rows
from wilks._data.groups import Groups, as_groups, label_order, require_few_groups
from wilks._data.matching import Sample, match
from wilks._data.moments import Tally
from wilks._data.passes import RowsNeededError, Summing, Sums, added
from wilks._data.table import Summary, as_table, side_by_side
from wilks._errors import DataError, listed
from wilks._input.blocks.cells import CellSums
from wilks._input.blocks.source import Block, Source
from wilks._input.blocks.survey import Described, Levels, surveyed
from wilks._result.notes import Omission
from wilks._types import Array

Arguments = Callable[[Block], tuple[dict[str, Any], dict[str, Any]]]  # the numbers, and the labels


@dataclass(frozen=True, eq=False)
class Reader:
    """Turns any block into the same columns, with what is known of the whole table."""

    arguments: Arguments
    labels: Mapping[str, list[Any]]  # all those of each argument
    factors: Mapping[Hashable, list[Any]] = field(default_factory=dict)  # among the covariates
    left_out: Collection[tuple[str, Hashable]] = ()

    def sample(self, block: Block) -> Sample:
        numbers, labels = self.arguments(block)
        if self.factors:
            parts = [
                indicators(_among(as_groups(column, "covariates"), self.factors[name]), name)
                if name in self.factors
                else as_table(column, "covariates").named_as([name])
                for name, column in pd.DataFrame(numbers["covariates"]).infer_objects().items()
            ]
            numbers["covariates"] = side_by_side(parts, ["covariates"] * len(parts))
        sample = match(numbers, labels)
        tables = {
            role: table.columns(
                [at for at, name in enumerate(table.names) if (role, name) not in self.left_out]
            )
            for role, table in sample.tables.items()
        }
        return replace(sample, tables=tables if self.left_out else sample.tables)

    def rows(self, sample: Sample, nan_policy: str) -> tuple[Array, Array]:
        """The complete rows of all the numbers side by side, and for each its group and other labels."""
        try:
            sample = complete_rows(sample, nan_policy, SUMMARIES)
        except NoCompleteRowError:
            return np.empty((0, 0)), np.empty((0, 0), int)
        tables = [table.values for table in sample.tables.values()]
        codes = [_among(sample.labels[role], labels).codes for role, labels in self.labels.items()]
        one_group = [] if "groups" in self.labels else [np.zeros(len(tables[0]), int)]
        return tables[0] if len(tables) == 1 else np.hstack(tables), np.column_stack([*one_group, *codes])


def _among(groups: Groups, labels: list[Any]) -> Groups:
    places = pd.Index(labels, dtype=object, tupleize_cols=False).get_indexer(
        pd.Index(list(groups.labels), dtype=object, tupleize_cols=False)
    )
    return Groups(np.append(places, -1)[groups.codes], labels)


def sorted_labels(levels: Levels) -> list[Any]:
    return sorted(levels.counts, key=label_order)


def checked_reader(source: Source, arguments: Arguments, call: Call) -> tuple[Reader, Sample]:
    """The checks see some runs of rows. The sample has what they found, and tables without rows."""
    return surveyed(source, partial(_describe, arguments), partial(_judge, arguments, call, source.n))


def _describe(arguments: Arguments, block: Block) -> Described:
    numbers, labels = arguments(block)
    described: dict[Hashable, Levels] = {role: Levels.of_labels(data, role) for role, data in labels.items()}
    for name, column in pd.DataFrame(numbers.get("covariates")).infer_objects().items():
        described["covariates", name] = Levels.of_column(column)
    return described


def _judge(
    arguments: Arguments, call: Call, n: int, described: Described, excerpt: Block
) -> tuple[Reader, Sample]:
    labels = {key: levels for key, levels in described.items() if isinstance(key, str)}
    covariates = {key[1]: levels for key, levels in described.items() if isinstance(key, tuple)}
    factors = {name: levels for name, levels in covariates.items() if levels.is_text}
    for name, levels in factors.items():
        require_factor(sorted_labels(levels), n, name, levels.declared)
    named = labels | {f"covariate {name!r}": levels for name, levels in factors.items()}
    require_distinct_labels({role: levels.counts for role, levels in named.items()}, call.trusted)
    if "groups" in labels:
        require_few_groups(len(labels["groups"].counts), "groups")
    reader = Reader(
        arguments,
        {role: sorted_labels(labels[role]) for role in ("groups", "strata", "clusters") if role in labels},
        {name: sorted_labels(levels) for name, levels in factors.items()},
    )
    # All the rows have been seen for these two.
    call = replace(call, trust=[*call.trusted, "labels", "alignment"])
    checked = checked_design(checked_table(reader.sample(excerpt), call), call)
    recoded = {
        name: sorted_labels(covariates[name]) for name in checked.recoded if covariates[name].are_all_known
    }
    reader = replace(reader, factors={**reader.factors, **recoded}, left_out=frozenset(checked.left_out))
    return reader, without_rows(replace(checked, tables=reader.sample(excerpt).tables))


def without_rows(sample: Sample) -> Sample:
    tables = {role: replace(table, values=table.values[:0].copy()) for role, table in sample.tables.items()}
    return Sample(tables, {}, sample.notes, mends=sample.mends, preparation=sample.preparation)


Summed = TypeVar("Summed", CellSums, Tally)


@dataclass(frozen=True, eq=False)
class _Tallied(Generic[Summed]):
    sums: Summed | None
    lengths: list[int]  # the complete rows of each block

    def merged(self, other: "_Tallied[Summed]") -> "_Tallied[Summed]":
        sums = self.sums.merged(other.sums) if self.sums and other.sums else self.sums or other.sums
        return _Tallied(sums, self.lengths + other.lengths)


def tallied(
    source: Source, reader: Reader, nan_policy: str, call: Call, summing: Callable[[Array, Array], Summed]
) -> tuple[Summed, list[int]]:
    """The merged sums of the blocks' rows and labels, and each block's number of complete rows."""
    edges = np.cumsum([0, *source.lengths]).tolist()
    found = source.reduced(partial(_tally, reader, summing, nan_policy, call, edges), _Tallied.merged)
    if found.sums is None:
        raise NoCompleteRowError("Every row has a missing value.", "Leave out the emptiest columns.")
    return found.sums, found.lengths


def _tally(
    reader: Reader,
    summing: Callable[[Array, Array], Any],
    nan_policy: str,
    call: Call,
    edges: list[int],
    block: Block,
    number: int,
) -> _Tallied[Any]:
    start, stop = edges[number : number + 2]
    try:
        sample = reader.sample(block)
        if isinstance(sample.row_labels, range):
            sample = replace(sample, row_labels=range(start, stop))
        values, keys = reader.rows(checked_chunk(sample, call), nan_policy)
    except RowsNeededError:
        raise
    except DataError as error:
        raise DataError(f"In the {stop - start:,} rows after the first {start:,}: {error}") from None
    return _Tallied(summing(values, keys) if len(values) else None, [len(values)])


def summarised(source: Source, reader: Reader, empty: Sample, nan_policy: str, call: Call) -> Sample:
    """`empty` has the names of the columns, and the notes of the checks."""
    if len({table.field for table in empty.tables.values()}) > 1:
        raise DataError(f"Of {' and '.join(empty.tables)} only some are complex. Convert all with astype.")
    widths = [table.p for table in empty.tables.values()]
    by_cluster = call.about == "means" and "clusters" in reader.labels
    design = np.arange(widths[0], sum(widths) if by_cluster else 0)
    cells, lengths = tallied(source, reader, nan_policy, call, partial(CellSums.of, design=design))
    values, owners = cells.rows()
    n, ones = sum(lengths), np.zeros(len(values))
    ones[: len(cells.counts)] = np.sqrt(cells.counts)
    summary = Summary(n, ones, object(), passes=_Passes(source, reader, cells, values, owners, lengths))
    parts = np.hsplit(values, np.cumsum(widths)[:-1])
    tables = {
        role: replace(table, values=np.ascontiguousarray(part), summary=summary)
        for (role, table), part in zip(empty.tables.items(), parts, strict=True)
    }
    codes = cells.keys[owners].T[len(cells.keys.T) - len(reader.labels) :]
    labels = {
        role: Groups(column, every).rows(np.arange(len(values)))
        for (role, every), column in zip(reader.labels.items(), codes, strict=True)
    }
    notes = list(empty.notes)
    if n < source.n:
        notes.append(Omission(f"Left out {source.n - n} of {source.n} rows for missing values."))
    if lost := [label for label in reader.labels.get("groups", ()) if label not in labels["groups"].labels]:
        notes.append(f"No complete row is left in group {listed(lost)}.")
    return replace(empty, tables=tables, labels=labels, notes=notes, omitted=source.n - n)


@dataclass(frozen=True, eq=False)
class _Passes:
    source: Source
    reader: Reader
    cells: CellSums
    values: Array  # the rows of the summary
    owners: Array  # the cell of each
    lengths: list[int]

    @cached_property
    def fit(self) -> bool:
        return self.source.fits

    def sums(
        self, function: Summing, columns: Sequence[Array], codes: Sequence[Array], apart: Array | None
    ) -> Sums:
        """The rows of means give the columns' levels, and the other rows their slopes on the table's."""
        cells, wanted, count = self.cells, np.hstack(columns), len(self.cells.counts)
        apart = np.zeros(len(wanted), int) if apart is None else apart
        slopes = [
            _slopes(self.values[count:][rows], wanted[count:][rows])
            for rows in (apart[count:] == code for code in range(apart.max() + 1))
        ]
        lifted = _Lifted(
            self.reader,
            function,
            cells.keys,
            cells.means,
            wanted[:count] / np.sqrt(cells.counts)[:, None],
            slopes,
            [part[:count] for part in (apart, *codes)],
            np.cumsum([part.shape[1] for part in columns])[:-1],
            np.cumsum([0, *self.lengths]),
        )
        sums: Sums = self.source.reduced(lifted, _added)
        return sums


def _slopes(values: Array, wanted: Array) -> Array:
    lengths = np.linalg.norm(values, axis=0)
    lengths[lengths == 0] = 1
    return np.asarray(np.linalg.lstsq(values / lengths, wanted, rcond=1e-11)[0] / lengths[:, None])


def _added(first: Sums, second: Sums) -> Sums:
    return added(first, second) if first and second else first or second


@dataclass(frozen=True, eq=False)
class _Lifted:
    """A function of columns, applied to the real rows of a block. Its arrays have a row for each cell."""

    reader: Reader
    function: Summing
    keys: Array
    means: Array
    levels: Array
    slopes: list[Array]
    codes: list[Array]  # the first says which slopes apply
    edges: Array  # between the function's arguments
    starts: Array

    def __call__(self, block: Block, number: int) -> Sums:
        values, keys = self.reader.rows(self.reader.sample(block), "omit")
        if len(values) != self.starts[number + 1] - self.starts[number]:
            raise DataError(
                "The table has changed since it was first read.", "Persist it, or save it as a file."
            )
        if not len(values):
            return ()
        shape = np.maximum(self.keys.max(axis=0), keys.max(axis=0)) + 1
        known, wanted = (np.ravel_multi_index(part.T, shape) for part in (self.keys, keys))
        cells = np.searchsorted(known, wanted)
        (kinds, *codes), centred = (part[cells] for part in self.codes), values - self.means[cells]
        columns = self.levels[cells]
        for kind, slopes in enumerate(self.slopes):
            rows = kinds == kind if len(self.slopes) > 1 else slice(None)
            columns[rows] += centred[rows] @ slopes
        return self.function(self.starts[number], *np.hsplit(columns, self.edges), *codes)
