"""Users' arrays and frames as one checked, named matrix."""

import re
from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Number
from typing import Any

import numpy as np

from wilks._data.frames import as_frame, columns_of, dense, number_type, numbers_of
from wilks._data.frames import column_names as column_names
from wilks._data.passes import Passes
from wilks._data.provenance import with_codes
from wilks._errors import DataError, listed, suggestion
from wilks._spelling import option
from wilks._types import Array, Field

EPSILON = float(np.finfo(float).eps)


@dataclass(frozen=True, eq=False)
class Summary:
    """Marks a table whose rows are not observations, but have the same cross-products as they do."""

    n: int
    ones: Array  # what the column of ones has become
    source: object  # rows of two tables correspond only when this is the same object
    means_known: bool = True  # if not, the rows that would hold them are zero
    published: bool = False  # it was given as a matrix, so there never were rows to look at
    squared_skewness: float = 0.0  # of a Scatter's most skewed group, where that is known and clear
    passes: Passes | None = None  # over the observations, unless only a Scatter is left of them


@dataclass(frozen=True, eq=False)
class Table:
    """A matrix of floats, never written to, with a name for each column."""

    values: Array
    names: Sequence[Hashable]
    precision: float = EPSILON  # the relative rounding error of the input, in its coarsest column
    summary: Summary | None = None
    # The norms of what each column was computed from, which set its rounding error.
    inherited: Array | None = None
    precisions: Array | None = None  # each column's own, where they differ
    inspected: bool = False  # looked over for users' mistakes already, or simulated
    unobserved: frozenset[Hashable] = frozenset()  # columns too empty to impute, which hold a constant

    @property
    def has_gaps(self) -> bool:
        return bool(np.isnan(self.values).any())

    @property
    def n(self) -> int:
        return self.summary.n if self.summary else len(self.values)

    @property
    def p(self) -> int:
        return int(self.values.shape[1])

    @property
    def ones(self) -> Array:
        return self.summary.ones if self.summary else np.ones(self.n)

    @property
    def passes(self) -> Passes | None:
        return self.summary.passes if self.summary else None

    @property
    def field(self) -> Field:
        return "complex" if np.iscomplexobj(self.values) else "real"

    @property
    def named(self) -> bool:
        return not isinstance(self.names, range)

    @property
    def rounding(self) -> Array:
        """Each column's relative rounding error."""
        return np.full(self.p, self.precision) if self.precisions is None else self.precisions

    def rounded_to(self, rounding: Array) -> "Table":
        coarsest = float(rounding.max(initial=EPSILON))
        return replace(self, precision=coarsest, precisions=rounding if (rounding < coarsest).any() else None)

    def named_as(self, names: Iterable[Hashable]) -> "Table":
        return replace(self, names=tuple(names))

    def require_means(self) -> None:
        if self.summary and not self.summary.means_known:
            raise DataError(
                "This depends on the means, and the Scatter was made from a covariance without its mean. "
                "Pass mean= to Scatter.from_covariance."
            )

    def names_at(self, positions: Iterable[int]) -> list[Hashable]:
        return [self.names[position] for position in positions]

    def columns(self, positions: Sequence[int] | Array) -> "Table":
        if np.array_equal(positions, np.arange(self.p)):
            return self
        inherited = None if self.inherited is None else self.inherited[positions]
        names = tuple(self.names_at(positions))
        chosen = replace(self, values=self.values[:, positions], names=names, inherited=inherited)
        return chosen if self.precisions is None else chosen.rounded_to(self.precisions[positions])

    def rows(self, chosen: Array) -> "Table":
        if self.summary is None:
            return replace(self, values=self.values[chosen])
        ones = self.summary.ones[chosen]
        summary = replace(self.summary, n=round(float(ones @ ones)), ones=ones, source=object(), passes=None)
        return replace(self, values=self.values[chosen], summary=summary)

    def minus(self, centre: Array) -> "Table":
        """Subtract one vector from every observation."""
        if not centre.any():
            return self
        shift = centre if self.summary is None else np.outer(self.ones, centre)
        inherited = np.abs(centre) * np.sqrt(self.n) + (0 if self.inherited is None else self.inherited)
        return replace(self, values=self.values - shift, inherited=inherited)

    def times(self, matrix: Array, names: Sequence[Hashable]) -> "Table":
        """New columns that are combinations of these."""
        inherited = np.sqrt(column_squares(self.values)) @ np.abs(matrix)
        combined = replace(self, values=self.values @ matrix, names=names, inherited=inherited)
        if self.precisions is None:
            return combined
        return combined.rounded_to(np.where(matrix != 0, self.precisions[:, None], EPSILON).max(axis=0))


def column_squares(values: Array) -> Array:
    squares: Array = np.einsum("ij,ij->j", values.conj(), values).real
    return squares


def unit_columns(values: Array) -> Array:
    """Each with length 1, unless it is all zero."""
    return np.asarray(values / (np.sqrt(column_squares(values)) + 1e-300))


def row_squares(values: Array) -> Array:
    return column_squares(values.T)


def as_table(data: Any, role: str) -> Table:
    """Convert an array, frame or series without copying floats. Missing values become NaN."""
    if isinstance(data, Table):
        return data
    if data is None or isinstance(data, str | bytes | Mapping):
        raise DataError(f"{role} must be an array or a data frame of numbers, not {type(data).__name__}.")
    data = with_codes(as_frame(data))
    if (names := column_names(data)) is not None:
        _require_cells(data.shape, role)
        return _of_frame(data, _checked_names(names, role), role)
    raw = _as_array(data, role)
    if raw.ndim == 1:
        raw = raw[:, None]
    if raw.ndim != 2:
        raise DataError(
            f"{role} must have a row for each observation and a column for each variable, but has {raw.ndim} "
            "dimensions.",
            "Put each observation's values in one row, as with reshape(len(y), -1)." if raw.ndim > 2 else "",
        )
    _require_cells(raw.shape, role)
    name = getattr(data, "name", None)
    labels = range(raw.shape[1]) if name in (None, "") or raw.shape[1] > 1 else _checked_names([name], role)
    if raw.dtype.kind not in "biufc":
        columns = [_numbers(column, name, role) for column, name in zip(raw.T, labels, strict=True)]
        raw = np.column_stack(columns)
    return Table(
        raw.astype(complex if raw.dtype.kind == "c" else float, copy=False), labels, _rounding(raw.dtype)
    )


def simulated(rows: Array) -> Table:
    """Rows that the library drew itself, which hold no user's mistakes to look for."""
    return replace(as_table(rows, "y"), inspected=True)


def _require_cells(shape: tuple[int, ...], role: str) -> None:
    if 0 in shape:
        raise DataError(f"{role} is empty: it has {shape[0]} rows and {shape[1]} columns.")


def _checked_names(names: Sequence[Hashable], role: str) -> Sequence[Hashable]:
    if len(set(names)) < len(names):
        repeated = [name for name, count in Counter(names).items() if count > 1]
        raise DataError(f"{role} has more than one column named {listed(repeated)}. Rename them.")
    return range(len(names)) if names == list(range(len(names))) else tuple(names)


def _rounding(dtype: np.dtype[Any] | None) -> float:
    return max(EPSILON, float(np.finfo(dtype).eps)) if dtype is not None and dtype.kind in "fc" else EPSILON


def _of_frame(frame: Any, names: Sequence[Hashable], role: str) -> Table:
    """Columns of numbers are converted by type. Only the cells of other columns are looked at one by one."""
    dtypes = list(frame.dtypes)
    stored = {dtype: number_type(dtype) for dtype in set(dtypes)}
    kind = complex if any(held is not None and held.kind == "c" for held in stored.values()) else float
    if all(held is not None for held in stored.values()):
        values = numbers_of(frame, kind)
    else:
        columns = [
            _numbers(_as_array(column, role), name, role)
            if stored[dtype] is None
            else numbers_of(column, kind)
            for column, name, dtype in zip(columns_of(frame), names, dtypes, strict=True)
        ]
        values = np.array(columns).T
    rounding = {dtype: _rounding(held) for dtype, held in stored.items()}
    if len(set(rounding.values())) == 1:
        return Table(values, names, rounding[dtypes[0]])
    return Table(values, names).rounded_to(np.array([rounding[dtype] for dtype in dtypes]))


def _as_array(data: Any, role: str) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(data), np.nan, data.data)
    if hasattr(data, "toarray"):
        return dense(data)
    if isinstance(data, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in data):
        data = [_as_array(row, role) for row in data]
    try:
        raw = np.asarray(data.to_numpy() if hasattr(data, "to_numpy") else data)
    except ValueError as error:
        raise DataError(f"The rows of {role} differ in length. Give every row the same columns.") from error
    # One word in nested lists turns every number into text, which would hide the word.
    return np.asarray(data, dtype=object) if raw.dtype.kind in "US" and isinstance(data, list) else raw


def is_missing(value: Any) -> bool:
    try:
        return value is None or value is np.ma.masked or bool(value != value)
    except TypeError:  # pandas.NA has no truth value
        return True
    except ValueError:  # a cell that holds an array
        return False


def _numbers(column: Array, name: Hashable, role: str) -> Array:
    if column.dtype.kind in "biufc" and column.ndim == 1:  # categories that are numbers
        return column.astype(complex if column.dtype.kind == "c" else float)
    if column.dtype.kind in "mM":
        raise DataError(
            f"Column {name!r} of {role} is not numeric: it holds dates or times.",
            f"If the rows are a series, pass {option('time', name)}. Otherwise leave it out, or convert it.",
        )
    cells = [np.nan if is_missing(cell) else cell for cell in column]
    strays = [
        row
        for row, cell in enumerate(cells)
        if not isinstance(cell, Number | np.bool_) or isinstance(cell, np.timedelta64)
    ]
    if strays:
        row = next((row for row in strays if not reads_as_number(cells[row])), strays[0])
        has_digits = any(map(str.isdigit, str(cells[row]))) and len(strays) == len(cells)
        as_time = f" If it holds the times of a series, pass {option('time', name)}." if has_digits else ""
        raise DataError(
            f"Column {name!r} of {role} is not numeric: row {row} holds {str(cells[row])!r}. "
            "Convert the column to numbers, with one of 0 and 1 for each category that it holds, or leave "
            f"it out.{as_time}"
        )
    return np.array(cells, complex if any(np.iscomplexobj(cell) for cell in cells) else float)


def reads_as_number(cell: object) -> bool:
    try:
        float(str(cell))
    except ValueError:
        return False
    return True


def side_by_side(tables: Sequence[Table], roles: Sequence[str]) -> Table:
    """Join tables that share their rows. Columns without names are called after their table."""
    pairs = zip(tables, roles, strict=True)
    names = tuple(name if table.named else f"{role}[{name}]" for table, role in pairs for name in table.names)
    joined = Table(np.hstack([table.values for table in tables]), names, summary=tables[0].summary)
    return joined.rounded_to(np.concatenate([table.rounding for table in tables]))


def matching_names(pattern: str, names: Iterable[Hashable]) -> list[str]:
    """The names that fit a pattern with * and ?. Case is ignored if none fits otherwise."""
    # Not fnmatch: brackets are common in names, as in "mass [g]".
    expression = re.escape(re.sub(r"\*+", "*", pattern)).replace(r"\*", ".*").replace(r"\?", ".")
    words = [name for name in names if isinstance(name, str)]
    exact, folded = (re.compile(expression, re.DOTALL | case) for case in (re.NOFLAG, re.IGNORECASE))
    return list(filter(exact.fullmatch, words)) or list(filter(folded.fullmatch, words))


def names_among(columns: Any) -> list[str] | None:
    """The columns of a choice, if all were chosen by name. An iterator is left for its reader."""
    if isinstance(columns, str):
        return [columns]
    if isinstance(columns, Collection) and all(isinstance(name, str) for name in columns):
        return list(columns)
    return None


class ColumnFinder:
    """Finds columns by name, or by position where the names are not numbers themselves."""

    def __init__(self, names: Sequence[Hashable], role: str) -> None:
        self._names, self._role = names, role
        self._positions = {name: position for position, name in enumerate(names)}
        self._by_position = isinstance(names, range) or not any(isinstance(name, Integral) for name in names)

    def __call__(self, columns: Any) -> list[int]:
        if isinstance(columns, slice):
            return list(range(len(self._names))[columns])
        several = isinstance(columns, Iterable) and not isinstance(columns, str)
        return [self._one(column) for column in (columns if several else [columns])]

    def __contains__(self, column: Any) -> bool:
        count = len(self._names)
        is_position = self._by_position and isinstance(column, Integral) and -count <= int(column) < count
        return is_position or column in self._positions

    def _one(self, column: Any) -> int:
        if isinstance(column, bool | np.bool_) or not isinstance(column, Hashable):
            raise DataError(f"Choose columns of {self._role} by name or position, not by {column!r}.")
        if column in self._positions:
            return self._positions[column]
        if isinstance(column, Integral) and column in self:
            return int(column) % len(self._names)
        advice = suggestion(column, self._names) if isinstance(column, str) else ""
        raise DataError(
            f"{self._role} has no column {column!r}.{advice or f' It has {listed(self._names)}.'}"
        )
