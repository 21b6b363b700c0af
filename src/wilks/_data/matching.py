"""Arguments whose rows are in memory, converted and matched row by row."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from wilks._data.alignment import check_alignment, row_indexes
from wilks._data.covariates import as_covariates
from wilks._data.frames import annotations, as_frame, column_names, is_dask, row_index
from wilks._data.groups import Groups, as_groups
from wilks._data.provenance import unlikely_variables
from wilks._data.second_sample import SEPARATE_SAMPLES, could_be_sample, second_sample
from wilks._data.table import ColumnFinder, Table, as_table
from wilks._errors import DataError, listed
from wilks._result.notes import Omission
from wilks._types import Array

ChooseColumns = Callable[[Sequence[Hashable]], list[int]]
_LARGEST = 1e100


class NoCompleteRowError(DataError):
    """Fatal for a whole table, but not for one chunk of it."""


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


def require_nan_policy(nan_policy: str) -> None:
    if nan_policy not in ("raise", "omit"):
        raise DataError(f"nan_policy must be 'raise' or 'omit', not {nan_policy!r}.")


def match(
    numbers: Mapping[str, Any],
    labels: Mapping[str, Any],
    choose_columns: ChooseColumns | None = None,
    square: bool = False,
) -> tuple[Sample, list[str]]:
    """A sample that may still have gaps, and cautions on how its arguments were paired."""
    first = next(iter(numbers))
    sheet = annotations(numbers[first])
    numbers = {role: _in_memory(data) for role, data in numbers.items()}
    labels = {role: _in_memory(data) for role, data in labels.items() if data is not None}
    by_value = labels.get("groups")
    take_named_columns(first, numbers, labels, sheet)
    if choose_columns is not None:
        numbers[first] = _chosen_columns(numbers[first], first, choose_columns)
    tables = {role: as_table(data, role) for role, data in numbers.items() if role != "covariates"}
    n, factors = len(tables[first].values), None
    if "covariates" in numbers:
        tables["covariates"], factors = as_covariates(numbers["covariates"], n)
    groups = {role: as_groups(data, role) for role, data in labels.items()}
    like_y = (
        by_value is not None and by_value is labels["groups"] and could_be_sample(tables[first], by_value)
    )
    lengths = {role: len(table.values) for role, table in tables.items()}
    lengths |= {role: len(own.codes) for role, own in groups.items()}
    for role, length in lengths.items():
        if length != n:
            raise DataError(
                f"{first} has {n} rows but {role} has {length}. "
                "Each needs one row for each observation; transpose a table that has variables in rows."
                + f" {SEPARATE_SAMPLES}"
                * (like_y and role == "groups")
            )
    if square:
        tables[first] = in_order_of_rows(tables[first], row_index(numbers[first]), first)
    indexes = dict(row_indexes(numbers | labels, n))
    cautions = second_sample(tables[first], by_value, groups["groups"]) if like_y else []
    cautions += check_alignment(indexes)
    if choose_columns is None:
        cautions += unlikely_variables(numbers[first], first)
    return Sample(tables, groups, [], next(iter(indexes.values()), range(n)), factors), cautions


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
        own = [name for name in chosen if name not in described]
        if own == chosen:
            arguments[role] = frame[own]
        else:
            arguments[role] = sheet[[name for name in chosen if name in described]].copy()
            arguments[role][own] = frame[own].to_numpy()
        taken.update(own)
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


def complete_rows(sample: Sample, nan_policy: str, square: bool = False) -> Sample:
    """Where the first table is `square`, an omitted row takes its column with it."""
    first = next(iter(sample.tables))
    gaps: list[tuple[str, Array]] = []
    for role, table in sample.tables.items():
        if (missing := _missing_cells(table, role)) is not None:
            column, rows = table.names[np.argwhere(missing)[0, 1]], np.asarray(missing.any(axis=1))
            if square and role == first and (blank := missing.sum(axis=1) >= table.p - 1).any():
                rows = blank | missing[:, ~blank].any(axis=1)  # one blank row leaves a gap in every other
            gaps.append((f"Column {column!r} of {role} has a missing value (NaN)", rows))
    gaps += [
        (f"{role} has a missing label", g.codes < 0) for role, g in sample.labels.items() if g.codes.min() < 0
    ]
    if not gaps:
        return sample
    incomplete = np.logical_or.reduce([rows for _, rows in gaps])
    count = f"{incomplete.sum()} of {len(incomplete)} rows"
    if nan_policy == "raise":
        raise DataError(
            f"{gaps[0][0]} in row {gaps[0][1].argmax()}, counting from 0; {count} are incomplete. "
            "Fill them in, or pass nan_policy='omit' to leave those rows out."
        )
    if incomplete.all():
        raise NoCompleteRowError(
            f"Every row has a missing value. {gaps[0][0]}: leave out the emptiest columns."
        )
    notes = [*sample.notes, Omission(f"Left out {count} for missing values.")]
    labels = {role: groups.rows(~incomplete) for role, groups in sample.labels.items()}
    if "groups" in labels:
        kept = set(labels["groups"].labels)
        if lost := [label for label in sample.labels["groups"].labels if label not in kept]:
            notes.append(f"No complete row is left in group {listed(lost)}.")
    tables = {role: table.rows(~incomplete) for role, table in sample.tables.items()}
    kept_rows = np.flatnonzero(~incomplete)
    if square:
        tables[first] = tables[first].columns(kept_rows)
    unnamed = sample.row_labels is None or isinstance(sample.row_labels, range)
    names = kept_rows.tolist() if unnamed else sample.row_labels[kept_rows]
    return Sample(tables, labels, notes, names, omitted=sample.omitted + int(incomplete.sum()))


def _missing_cells(table: Table, role: str) -> Array | None:
    values = table.values
    with np.errstate(all="ignore"):
        # One fast pass clears nearly all tables.
        if values.flags.forc and np.vdot(flat := values.ravel("K"), flat).real < _LARGEST**2:
            return None
        missing = np.isnan(values)
        extreme = (values.real > _LARGEST) | (values.real < -_LARGEST)
        if table.field == "complex":
            extreme |= np.abs(values.imag) > _LARGEST
    if extreme.any():
        row, column = np.argwhere(extreme)[0]
        advice = (
            "Correct it, or mark it as missing" if np.isinf(values[row, column]) else "Rescale the column"
        )
        raise DataError(
            f"Column {table.names[column]!r} of {role} holds {values[row, column]:g} in row {row}, "
            f"counting from 0; infinite values and those above {_LARGEST:g} cannot be used. {advice}."
        )
    return missing if missing.any() else None
