"""From FILE to what a test takes: the rows where they fit in memory, and otherwise a `Scatter`."""

import typing
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wilks._checks import refuse
from wilks._checks.clusters import spare_columns
from wilks._checks.matrices import symmetric_table
from wilks._cli import terminal
from wilks._cli.cluster import connected
from wilks._cli.columns import describe, resolve_columns, row_labels, with_factors
from wilks._cli.matrices import read_symmetric
from wilks._cli.options import Reading, Roles, Specs, Streaming
from wilks._cli.preparing import prepared
from wilks._cli.roles import Cast
from wilks._data.gaps import DISTANCES, RESPONSES, SUMMARIES, Filling, Incomplete
from wilks._data.provenance import (
    preparation_of,
    record_chosen,
    record_repeats,
    record_spare,
)
from wilks._data.table import as_table
from wilks._errors import DataError, listed
from wilks._input.scatter import Scatter
from wilks._input.scatter.storage import is_saved
from wilks._input.scatter.streams import Tallied, summarising, tally_rows
from wilks._io.cells import Cells
from wilks._io.options import ReadOptions
from wilks._io.reading import fits_in_memory, load, load_chunks
from wilks._io.table import Table
from wilks._progress import progress_bar
from wilks._types import NanPolicy

_NO_DIAGNOSTICS = (
    "Only means and cross-products are at hand, so no permutation is possible, and the hypothesis is one "
    "about Gaussian rows."
)
_Chunk = tuple[pd.DataFrame, pd.DataFrame | None]

_ROW_LABELS = ("strata", "clusters")


@dataclass(frozen=True)
class Data:
    """Arguments by name. `numbers` are frames, or selections from one Scatter, which holds its own groups."""

    numbers: dict[str, Any]
    labels: dict[str, pd.DataFrame]
    blocks: dict[str, list[str]]
    notes: list[str]  # what was read; printed already

    def names(self, role: str) -> list[str]:
        numbers = self.numbers[role]
        return list(map(str, numbers.names if isinstance(numbers, Scatter) else numbers.columns))

    def among(self, role: str, specs: Specs) -> list[str]:
        """Those of an argument's columns that names, patterns and ranges stand for."""
        return resolve_columns(_names_only(f"--{role}", self.names(role)), specs) if specs else []


def _names_only(source: str, names: list[str]) -> Table:
    """A table of one made-up row lets columns be chosen just as they are from any file."""
    return Table(source, names, Cells.of(np.full((1, len(names)), 0.5)), np.ones(1, int), ReadOptions())


def read(
    file: str, reading: Reading, roles: Roles, streaming: Streaming, nan_policy: str, progress: bool
) -> Data:
    """The rows, unless the file is a saved Scatter, is too large, or is to be streamed."""
    needs_rows = reading.transpose or reading.design or any(map(roles.labels.get, _ROW_LABELS))
    needs_rows = needs_rows or reading.normalize or nan_policy == "impute"
    if not (_is_scatter(file) or streaming.stream or streaming.scheduler):
        if needs_rows or fits_in_memory(file, replace(reading.options(), wanted=_wanted(roles))):
            return read_rows(file, reading, roles, nan_policy)
        terminal.note([f"{file!r} is too large for memory, so it is read in chunks."])
    data = read_scatter(file, reading, roles, nan_policy, streaming.scheduler, progress)
    terminal.note([_NO_DIAGNOSTICS])
    return data


def read_rows(
    file: str, reading: Reading, roles: Roles, nan_policy: str = "omit", distance: str | None = None
) -> Data:
    """The whole file. No row is dropped here, but "raise" refuses a missing value by its place there."""
    table = _whole_table(file, reading, _wanted(roles), distance)
    return _rows_of(table, _for_distance(table, roles, distance), nan_policy, reading.normalize)


def _for_distance(table: Table, roles: Roles, distance: str | None) -> Roles:
    """A matrix of distances has a column for each ID. A row that the design dropped takes its own along."""
    roles = replace(roles, filling=DISTANCES) if distance else roles
    if distance != "precomputed" or any(roles.variables.values()) or roles.blocks:
        return roles
    ids = list(table.text(table.names[0]))
    return replace(roles, variables={"y": ids}) if set(ids) <= set(table.names[1:]) else roles


def _named(names: list[str], specs: Iterable[Specs]) -> list[str]:
    """Those of a file's columns that some options name. Others may be the design's."""
    table, found = _names_only("", names), []
    for spec in (spec for own in specs for spec in own or ()):
        for part in (spec, spec.partition("=")[2], *spec.split(",")):  # a block may have a name
            with suppress(DataError):
                found += resolve_columns(table, part)
    return found


def _wanted(roles: Roles) -> Callable[[list[str]], list[str]] | None:
    """None if the variables are all that have no other role."""
    *_, last = roles.variables.values()
    specs = [*roles.variables.values(), *roles.labels.values(), roles.covariates, roles.blocks]
    if last or roles.blocks:
        return partial(_named, specs=specs)
    if members := roles.members:
        return lambda names: [*_named(names, specs), *(name for name in names if name.casefold() in members)]
    return None


def _whole_table(
    file: str, reading: Reading, wanted: Callable[[list[str]], list[str]] | None, distance: str | None
) -> Table:
    if reading.normalize and distance == "precomputed":
        raise DataError("--normalize is for a table of counts, and FILE holds distances. Leave it out.")
    if _is_scatter(file):
        raise DataError(f"{file!r} is a saved Scatter, and this command needs the rows. Give it the table.")
    # A row's total needs every variable.
    table = load(file, replace(reading.options(), wanted=None if reading.normalize else wanted))
    return with_factors(table, reading.factor)


def _rows_of(
    table: Table, roles: Roles, nan_policy: str, preparation: str | None, is_model: bool = False
) -> Data:
    cast = Cast.of(table, roles)
    numbers, labels = cast.read(table, {})
    notes = _say(table, cast, _group_sizes(labels), table.n_rows, is_model)
    _check_cells(table, cast, numbers, labels, nan_policy, roles.filling)
    for frame in (numbers[role] for role in numbers.keys() & {"x", "y"}):
        record_repeats(frame, table.repeats)
        record_chosen(frame, cast.variables.chosen)
        record_spare(frame, _spare(table, cast.variables.left_out) if not is_model else {})
    index = row_labels(table, cast.variables)
    for frame in (*numbers.values(), *labels.values()):
        frame.index = pd.Index(table.rows) if index is None else index  # as errors count them
    if preparation is not None:
        numbers = prepared(numbers, table, cast, roles, preparation)
        notes.append(preparation_of([numbers["y"]]))
        terminal.note(notes[-1:])
    return Data(numbers, labels, cast.blocks, notes)


def _spare(table: Table, unused: Iterable[str]) -> dict[str, Any]:
    """Those that may show that subjects repeat."""
    return {
        name: table.values[:, table.positions[name]] if table.kinds[name] == "numbers" else table.text(name)
        for name in spare_columns(unused, (), ())
    }


def read_model(
    file: str,
    reading: Reading,
    formula: str,
    y: Specs,
    labels: Mapping[str, Specs],
    nan_policy: str,
    distance: str | None = None,
    rng: int = 0,
) -> tuple[pd.DataFrame, Data, dict[str, Any]]:
    """The columns for `manova`, what was read, and the names of each kind of label among the columns."""
    from wilks._hypotheses.manova import formula as text

    left, right = text.split(formula)

    def read_by_formula(names: list[str]) -> list[str]:
        named = text.columns_read(text.responses(left, names, ())) if left else _named(names, [y])
        return [*named, *text.parse(right, names).columns, *_named(names, labels.values())]

    table = _whole_table(file, reading, read_by_formula if left or y else None, distance)
    if left and y:
        raise DataError("Give the responses once: either before the tilde, or with --y.")
    predictors = text.parse(right, table.names).columns
    named = {role: resolve_columns(table, specs) for role, specs in labels.items() if specs}
    taken = [*predictors, *(name for names in named.values() for name in names)]
    responses = text.columns_read(text.responses(left, table.names, taken)) if left else y
    factors = [name for name in predictors if table.kinds[name] in ("text", "codes")]
    numeric = [name for name in predictors if name not in factors]
    roles = Roles({"y": responses}, {"factors": factors, **named}, numeric, filling=RESPONSES, rng=rng)
    roles = _for_distance(table, roles, distance)
    data = _rows_of(table, roles, nan_policy, reading.normalize, is_model=True)
    frame = pd.concat([*data.numbers.values(), *data.labels.values()], axis=1)
    frame = frame.loc[:, ~frame.columns.duplicated()]
    # Unused columns go along, since one of them may show that subjects repeat.
    spare = _spare(table, [name for name in table.names if name not in frame])
    frame = pd.concat([frame, pd.DataFrame(spare, index=frame.index)], axis=1)
    frame.attrs = dict(data.numbers["y"].attrs)
    if left and not table.measured:  # the library sees which responses the formula names
        record_chosen(frame, None)
    return frame, data, named


def read_scatter(
    file: str,
    reading: Reading,
    roles: Roles,
    nan_policy: str = "raise",
    scheduler: str | None = None,
    progress: bool = False,
) -> Data:
    """Summarise a table in one pass and flat memory, or open a saved Scatter."""
    for role in filter(roles.labels.get, _ROW_LABELS):
        raise DataError(f"--{role} is for permutation, which needs all the rows at once. Leave it out.")
    if reading.normalize:
        raise DataError("--normalize needs all the rows at once, and these are summarised. Leave it out.")
    if _is_scatter(file):
        return _saved(file, reading, roles)
    stream = _Stream(roles, nan_policy)
    with (
        connected(scheduler) as client,
        closing(load_chunks(file, reading.options())) as tables,  # type: ignore[type-var]
        progress_bar(None, "Rows read", progress) as advance,
    ):
        chunks = stream.chunks((with_factors(table, reading.factor) for table in tables), advance)
        scatter = _summary(chunks, nan_policy, client, reading.trusted)
    notes = _say(stream.last, stream.cast, stream.sizes, stream.n_rows)
    return _selections(scatter, stream.cast, notes)


class _Stream:
    """Turns tables into chunks of numbers and groups, and keeps what is needed to say what was read."""

    cast: Cast
    last: Table

    def __init__(self, roles: Roles, nan_policy: str) -> None:
        self._roles, self._nan_policy = roles, nan_policy
        self.sizes, self.n_rows = Counter[str | None](), 0

    def chunks(self, tables: Iterable[Table], advance: Any) -> Iterator[_Chunk]:
        spellings: dict[str, dict[str, str]] = {}
        for table in tables:
            if not self.n_rows:
                self.cast = Cast.of(table, self._roles)
                if self.cast.factors:
                    raise DataError(
                        f"Covariate {listed(self.cast.factors)} is text, and its levels cannot be known in "
                        "one pass. Give a column of 0 and 1 for each level."
                    )
            numbers, labels = self.cast.read(table, spellings)
            _check_cells(table, self.cast, numbers, labels, self._nan_policy, SUMMARIES, self.n_rows)
            self.last, is_first = table, not self.n_rows
            self.n_rows += table.n_rows
            self.sizes += _group_sizes(labels)
            chunk = pd.concat(numbers.values(), axis=1)
            # The shell has chosen among the columns, and some may be predictors.
            record_chosen(chunk, chunk.columns)
            if is_first:
                record_spare(chunk, _spare(table, self.cast.variables.left_out))
            yield chunk, labels.get("groups")
            advance(table.n_rows)


def _summary(chunks: Iterator[_Chunk], nan_policy: str, client: Any, trust: Any) -> Scatter:
    if client is None:
        return Scatter.from_chunks(chunks, nan_policy=typing.cast(NanPolicy, nan_policy), trust=trust)
    return Scatter(reduce(Tallied.merged, _tallies_on_cluster(chunks, nan_policy, client, trust)).finished())


def _tallies_on_cluster(
    chunks: Iterator[_Chunk], nan_policy: str, client: Any, trust: Any
) -> Iterator[Tallied]:
    """In the file's order, with few chunks in flight. Each is in its task, so it outlives a lost worker."""
    most = 2 * max(1, sum(client.nthreads().values()))
    pending: deque[Any] = deque()
    for number, chunk in enumerate(chunks):
        pending.append(client.submit(_tally, *chunk, nan_policy, trust, number == 0, pure=False))
        if len(pending) >= most:
            yield pending.popleft().result()
    yield from (future.result() for future in pending)


def _tally(
    numbers: pd.DataFrame, groups: pd.DataFrame | None, nan_policy: str, trust: Any, is_first: bool
) -> Tallied:
    call = summarising(trust, groups is not None)
    return tally_rows({"y": numbers}, {"groups": groups}, nan_policy, call, is_first).compact()


def _is_scatter(file: str) -> bool:
    return Path(file).expanduser().is_file() and is_saved(file)  # a look into a pipe would empty it


def _saved(file: str, reading: Reading, roles: Roles) -> Data:
    scatter = Scatter.load(file)
    if roles.labels.get("groups"):
        own = listed(list(scatter.counts)) or "none"
        raise DataError(f"A saved Scatter brings its own groups, and {file!r} has {own}. Leave out --group.")
    if roles.intercept or reading.factor or replace(reading.options(), trust=None) != Reading().options():
        raise DataError(f"{file!r} is a saved Scatter. Leave out the options that are for reading a table.")
    p = len(scatter.names)
    names = [f"V{j + 1}" for j in range(p)] if scatter.names == range(p) else list(map(str, scatter.names))
    table = _names_only(repr(file), names)
    cast = Cast.of(table, roles)
    sizes = {_label_text(label): count for label, count in scatter.counts.items()}
    notes = _say(table, cast, sizes if "groups" in roles.labels else {}, scatter.n)
    return _selections(scatter._columns(range(p), tuple(names)), cast, notes)


def read_covariance(file: str, reading: Reading, roles: Roles, n: int) -> Data:
    """A covariance or correlation matrix, in place of the n rows behind it."""
    if "groups" in roles.labels or any(roles.labels.values()) or roles.intercept:
        raise DataError(
            "With --n, FILE is one covariance matrix, which has no rows, groups or means. It serves "
            "independence, sphericity, given-covariance, dimensionality and redundancy, without labels."
        )
    if reading.normalize or reading.blank is not None:
        raise DataError("With --n, FILE is a covariance matrix. Leave out --normalize and --blank.")
    matrix = read_symmetric(file, reading.options())
    table = _names_only(repr(file), list(matrix.columns))
    cast = Cast.of(table, roles)
    used = list(dict.fromkeys(name for names in cast.numbers.values() for name in names))
    scatter = Scatter.from_covariance(matrix.loc[used, used], n)
    _, *rest = describe(table, cast.variables)
    notes = [
        f"Read {file!r} as the matrix of {len(cast.variables.names):,} variables in {n:,} rows: "
        f"{listed(cast.variables.names)}.",
        *rest,
        *cast.notes(),
    ]
    terminal.note([*notes, _NO_DIAGNOSTICS])
    return _selections(scatter, cast, notes)


def _selections(scatter: Scatter, cast: Cast, notes: list[str]) -> Data:
    columns = cast.numbers | ({"x": [cast.intercept, *cast.numbers["x"]]} if cast.intercept else {})
    return Data({role: scatter.select(names) for role, names in columns.items()}, {}, cast.blocks, notes)


def _say(
    table: Table, cast: Cast, sizes: Mapping[Any, int], n_rows: int, is_model: bool = False
) -> list[str]:
    notes = [*describe(table, cast.variables, sizes, n_rows), *cast.notes(is_model)]
    terminal.note(notes)
    return notes


def _group_sizes(labels: Mapping[str, pd.DataFrame]) -> Counter[str | None]:
    sizes = Counter[str | None]()
    if "groups" in labels:
        columns = (column.to_numpy() for _, column in labels["groups"].items())
        for cell, size in Counter(zip(*columns, strict=True)).items():
            sizes[None if None in cell else _label_text(cell)] += size
    return sizes


def _label_text(label: object) -> str:
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _check_cells(
    table: Table,
    cast: Cast,
    numbers: Mapping[str, pd.DataFrame],
    labels: Mapping[str, pd.DataFrame],
    nan_policy: str,
    filling: Filling,
    rows_before: int | None = None,  # in a stream
) -> None:
    """The library would refuse the same cells, but it knows nothing of their places in the file."""

    def place(frame: pd.DataFrame, marked: Any) -> str:
        row, column = divmod(int(marked.argmax()), marked.shape[1])
        name = str(frame.columns[column])
        if name not in table.positions:  # one level of a factor
            name = next(factor for factor in cast.factors if name.startswith(f"{factor}="))
        return table.place(row, name)

    for frame in numbers.values():
        if (infinite := np.isinf(frame.to_numpy())).any():
            raise DataError(
                f"The value in {place(frame, infinite)} is infinite. Correct it, or leave the cell empty."
            )
    if nan_policy != "raise":
        return
    frames = (*numbers.values(), *labels.values())
    if gaps := [(frame, absent) for frame in frames if (absent := frame.isna().to_numpy()).any()]:
        if table.n_rows == gaps[0][0].shape[1] and (gaps[0][0].dtypes != np.dtype(object)).all():
            # One triangle may have been left blank.
            refuse(symmetric_table(as_table(gaps[0][0], "y"), table.source), table.options.trusted)
        variables = {role: as_table(numbers[role], role) for role in filling.variables(numbers)}
        design = [
            absent.any(axis=1)
            for frame, absent in gaps
            if all(frame is not numbers[own] for own in variables)
        ]
        found = Incomplete(
            variables, np.asarray(np.any([np.zeros(table.n_rows, bool), *design], axis=0)), filling
        )
        found.refuse_design_apart(
            (f"Column {name!r}", blank)
            for frame, absent in gaps
            for name, blank in zip(frame.columns, absent.T, strict=True)
        )
        count, so_far = found.rows.sum(), " so far" * (rows_before is not None)
        advice = found.advice()
        if so_far:
            advice = "Fill them in, or pass --nan-policy omit to leave those rows out."
        elif "subject" in labels:
            advice = (
                "Fill them in, or pass --nan-policy impute to keep each subject's other values. "
                "--nan-policy omit leaves out every subject that lacks one."
            )
        raise DataError(
            f"A value is missing in {place(*gaps[0])}; {count:,} of {(rows_before or 0) + table.n_rows:,} "
            f"rows{so_far} {'is' if count == 1 else 'are'} incomplete.",
            advice,
        )
