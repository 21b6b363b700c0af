"""Arguments whose rows are in memory, converted and matched row by row."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wilks._data.as_read import as_spelt, unfilled
from wilks._data.covariates import as_covariates
from wilks._data.frames import (
    annotations,
    as_frame,
    column_names,
    index_labels,
    is_anndata,
    is_categorical,
    is_dask,
    row_index,
    row_indexes,
    some_variables,
    sparse_matrix,
)
from wilks._data.groups import Groups, as_groups
from wilks._data.provenance import chosen_of, described_columns, preparation_of, prepared_columns, spare_of
from wilks._data.table import ColumnFinder, Table, as_table
from wilks._data.timing import Timing
from wilks._errors import DataError
from wilks._types import Array

ChooseColumns = Callable[[Sequence[Hashable]], list[int]]

SEPARATE_SAMPLES = "To compare two samples a and b, pass them as one list, [a, b], and no groups."
_SPARE_AT_EACH_END = 25
_DESIGN = ("covariates", "x")


@dataclass(frozen=True)
class Origin:
    """What the arguments showed that their numbers and labels do not. Only the checks read it."""

    indexes: Mapping[str, Any] = field(default_factory=dict)  # of pandas, by argument
    groups: Any = None  # as they were given, if they have the shape of y
    described: Mapping[Hashable, str] = field(default_factory=dict)  # why a column seems to be no variable
    chosen: Collection[Hashable] | None = None  # by name, in the shell
    prepared: Sequence[Hashable] = ()  # columns of the design that `normalize` took for amounts


@dataclass(frozen=True)
class Sample:
    """Finite tables and complete labels with the same rows, by the name of their argument."""

    tables: dict[str, Table]
    labels: dict[str, Groups]
    notes: list[str] = field(default_factory=list)
    # The user's name for each row that is left: a pandas index, or its position. A Scatter has none.
    row_labels: Any = None
    factors: dict[str, Groups] | None = None  # the labels behind the covariates' indicators
    omitted: int = 0  # rows left out for missing values
    imputes: bool = False  # values may be missing, which each test imputes under its own hypothesis
    cautions: Sequence[str] = ()  # for each test to give
    spare: Mapping[Hashable, Array] = field(default_factory=dict)  # columns that came along unused
    preparation: str = ""  # what `normalize` did to the variables, in words
    origin: Origin = Origin()
    trusted: Sequence[str] = ()  # the checks that the user switched off
    mends: Sequence[str] = ()  # what the checks changed, in words
    left_out: Sequence[tuple[str, Hashable]] = ()  # by them: each column after its argument
    recoded: Sequence[Hashable] = ()  # by them, as factors
    timing: Timing | None = None  # where the rows are a series

    def row_names(self, positions: Sequence[int] | Array) -> list[Hashable]:
        names = [at if self.row_labels is None else self.row_labels[at] for at in map(int, positions)]
        return [name.item() if isinstance(name, np.generic) else name for name in names]

    def row_in_words(self, position: int, of: str = "") -> str:
        """As its table names it, which in the shell is by its ID or its place in the file."""
        is_counted = self.row_labels is None or isinstance(self.row_labels, range | list)
        words = f"row {self.row_names([position])[0]!r}{of}"
        return f"{words} (counting from 0)" if is_counted else words


def match(
    numbers: Mapping[str, Any],
    labels: Mapping[str, Any],
    choose_columns: ChooseColumns | None = None,
    square: bool = False,
) -> Sample:
    """A sample that may still have missing values."""
    first, preparation = next(iter(numbers)), preparation_of(numbers.values())
    sheet, chosen = annotations(numbers[first]), chosen_of(numbers[first])
    if choose_columns is not None and sparse_matrix(numbers[first]) is not None:
        numbers, choose_columns = _narrowed(numbers, labels, choose_columns)
    spare = index_labels(numbers[first]) | spare_of(numbers[first])
    if sheet is not None:
        used = [
            name
            for argument in (*numbers.values(), *labels.values())
            if isinstance(argument, str | list)
            for name in _as_names(argument)
        ]
        spare |= {name: np.asarray(sheet[name]) for name in sheet.columns if name not in used}
    numbers = {role: _in_memory(data) for role, data in numbers.items()}
    labels = {role: _in_memory(data) for role, data in labels.items() if data is not None}
    by_value = labels.get("groups")
    given = numbers | labels
    take_named_columns(first, numbers, labels, sheet)
    # Where x comes first it holds variables. After y it holds predictors.
    design = {role: data for role, data in numbers.items() if role in _DESIGN and role != first} | labels
    prepared = list(_prepared_design(design, given, given[first]))
    numbers |= {role: unfilled(data) for role, data in design.items() if role in numbers}
    labels = {role: as_spelt(unfilled(data)) for role, data in labels.items()}
    if choose_columns is not None:
        whole, numbers[first] = numbers[first], _chosen_columns(numbers[first], first, choose_columns)
        spare |= _unchosen_columns(whole, numbers[first])
    tables = {role: as_table(data, role) for role, data in numbers.items() if role != "covariates"}
    n, factors = len(tables[first].values), None
    if "covariates" in numbers:
        tables["covariates"], factors = as_covariates(numbers["covariates"], n)
    groups = {role: as_groups(data, role) for role, data in labels.items()}
    like_y = (
        by_value is not None and by_value is design["groups"] and _could_be_sample(tables[first], by_value)
    )
    lengths = {role: len(table.values) for role, table in tables.items()}
    lengths |= {role: len(grouping.codes) for role, grouping in groups.items()}
    for role, length in lengths.items():
        if length != n:
            hint = f" {SEPARATE_SAMPLES}" if like_y and role == "groups" else ""
            raise DataError(
                f"{first} has {n} rows but {role} has {length}. "
                "Each needs one row for each observation; transpose a table that has variables in "
                f"rows.{hint}"
            )
    if square:
        tables[first] = in_order_of_rows(tables[first], row_index(numbers[first]), first)
    indexes = dict(row_indexes(numbers | labels, n))
    described = {name: why for data in numbers.values() for name, why in described_columns(data).items()}
    origin = Origin(indexes, by_value if like_y else None, described, chosen, prepared)
    rows = next(iter(indexes.values()), range(n))
    return Sample(tables, groups, [], rows, factors, spare=spare, preparation=preparation, origin=origin)


def _prepared_design(design: Mapping[str, Any], given: Mapping[str, Any], y: Any) -> Iterator[Hashable]:
    """Its columns that `normalize` rewrote, unless they were prepared on purpose, as a table apart."""
    for role, data in design.items():
        was_named = data is not given[role]
        if not (prepared := prepared_columns(y if was_named else data)):
            continue
        names = [
            name for name in column_names(data) or [getattr(data, "name", None)] if str(name) in prepared
        ]
        is_apart = prepared is not prepared_columns(y) and (role == "x" or len(names) == len(prepared))
        if not is_apart:
            yield from names


def _unchosen_columns(whole: Any, chosen: Any) -> dict[Hashable, Array]:
    """Those near either end, where labels stand."""
    if (names := column_names(chosen)) is None:
        return {}
    taken = set(names)
    others = [name for name in whole.columns if name not in taken]
    ends = [*others[:_SPARE_AT_EACH_END], *others[-_SPARE_AT_EACH_END:]]
    return {name: np.asarray(whole[name].to_numpy()) for name in dict.fromkeys(ends)}


def _as_names(wanted: Any) -> list[str]:
    return [wanted] if isinstance(wanted, str) else [name for name in wanted[:100] if isinstance(name, str)]


def _narrowed(
    numbers: Mapping[str, Any], labels: Mapping[str, Any], choose: ChooseColumns
) -> tuple[dict[str, Any], ChooseColumns]:
    """Choose among a sparse table's columns before it is made dense. Then the choice is to keep them."""
    first, data = next(iter(numbers.items()))
    if not is_anndata(data):
        chosen: list[Any] = choose(range(data.shape[1]))
        narrow = as_table(data.tocsc()[:, chosen], first).named_as(chosen)
    else:
        given = (
            argument
            for argument in (numbers.get("covariates"), *labels.values())
            if isinstance(argument, str | list | tuple)
        )
        taken = {name for argument in given for name in _as_names(argument)} - set(annotations(data).columns)
        free = np.flatnonzero(~data.var_names.isin(taken))
        places = free[choose(list(data.var_names[free]))]
        narrow = some_variables(data, np.concatenate([places, np.flatnonzero(data.var_names.isin(taken))]))
    return {**numbers, first: narrow}, lambda names: list(range(len(names)))


def _in_memory(data: Any) -> Any:
    """Dask labels beside rows that are in memory are small enough to fetch."""
    return data.compute() if is_dask(data) else as_frame(data)


def in_order_of_rows(matrix: Table, index: Any, role: str) -> Table:
    if matrix.n != matrix.p:
        raise DataError(
            f"Precomputed distances must be a square matrix, but {role} has {matrix.n} rows and {matrix.p} "
            "columns. Give it a column for each row, and no others."
        )
    position = {str(name): at for at, name in enumerate(matrix.names)}
    if index is None or not matrix.named or set(map(str, index)) != set(position) or len(position) < matrix.p:
        return matrix
    return matrix.columns([position[str(label)] for label in index])


def take_named_columns(
    first: str, numbers: dict[str, Any], labels: dict[str, Any], sheet: Any = None
) -> None:
    """Let labels and covariates name columns of the first frame, which then leave it, or of its `sheet`."""
    frame = numbers[first]
    names = column_names(frame)
    described = list(column_names(sheet) or ())
    taken: set[Hashable] = set()
    for arguments, role in [(numbers, "covariates"), *((labels, role) for role in labels)]:
        wanted = arguments.get(role)
        if (
            isinstance(wanted, str)
            and wanted not in (*described, *(names or ()))
            and wanted in index_labels(frame)
        ):
            arguments[role] = frame.index.get_level_values(wanted).to_series(frame.index)
            continue
        if not isinstance(wanted, str) and not (
            names and _are_names(wanted, [*described, *names], len(frame))
        ):
            continue
        if names is None:
            raise DataError(
                f"{role}={wanted!r} names a column, but {first} is not a data frame. Pass the values."
            )
        known = [*described, *names]
        chosen = [known[position] for position in ColumnFinder(known, first)(wanted)]
        in_frame = [name for name in chosen if name not in described]
        if in_frame == chosen:
            arguments[role] = frame[in_frame]
        else:
            arguments[role] = sheet[[name for name in chosen if name in described]].copy()
            arguments[role][in_frame] = frame[in_frame].to_numpy()
        taken.update(in_frame)
    if names is not None and taken:
        numbers[first] = frame[[name for name in names if name not in taken]]


def _are_names(wanted: Any, names: Sequence[Hashable], n: int) -> bool:
    """Whether a list names columns, some perhaps misspelt, and is not a label for each row."""
    if not isinstance(wanted, list | tuple) or not 0 < len(wanted) != n:
        return False
    if not all(isinstance(name, str) for name in wanted):
        return False
    return len(set(wanted)) == len(wanted) and not set(wanted).isdisjoint(names)


def _chosen_columns(data: Any, role: str, choose: ChooseColumns) -> Any:
    if (names := column_names(data)) and len(set(names)) == len(names):
        return data[[names[position] for position in choose(names)]]
    table = as_table(data, role)
    return table.columns(choose(table.names))


def _could_be_sample(table: Table, given: Any) -> bool:
    """Whether these are numbers in as many columns as the table has."""
    if isinstance(given, Groups) or is_categorical(given):
        return False
    if hasattr(given, "shape") and (*given.shape, 1)[1:2] != (table.p,):
        return False
    if isinstance(given, list | tuple) and (not given or np.size(given[0]) != table.p):
        return False
    try:
        return as_table(given, "groups").p == table.p
    except DataError:
        return False
