"""What `read_table` did before it could know a column's role: it filled empty cells, and read 7.10 as 7.1."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wilks._data.frames import is_pandas
from wilks._data.provenance import (
    Filled,
    Spelt,
    filled_of,
    prepared_columns,
    record_filled,
    record_spelt,
    spelt_of,
)
from wilks._errors import DataError
from wilks._types import Array


def unfilled(data: Any, names: Any = None) -> Any:
    """With those cells missing again, in columns that serve as a design: by default, all."""
    if isinstance(data, list | tuple) and data and is_pandas(data[0]):
        return [unfilled(column) for column in data]
    if not is_pandas(data) or (filled := filled_of(data)) is None:
        return data
    frame = data.to_frame() if data.ndim == 1 else data.copy(deep=False)
    prepared = prepared_columns(data)  # they have other values by now, and are refused for that
    for name in dict.fromkeys(frame.columns if names is None else names):
        if name in filled.frame and str(name) not in prepared and frame[name].ndim == 1:
            frame[name] = frame[name].mask(_filled_rows(frame[name], filled))
    record_filled(frame, None)
    return frame.iloc[:, 0] if data.ndim == 1 else frame


def _filled_rows(column: Any, filled: Filled) -> Array:
    original = filled.frame[column.name].to_numpy()
    empty = filled.empty[:, filled.frame.columns.get_loc(column.name)]
    missing = column.isna().to_numpy()
    values = column.to_numpy(object, na_value=np.nan)
    holds_blank = values == original[empty][0]
    for rows in _possible_rows(column, filled.frame):
        was_empty = empty[rows]
        unchanged = (missing | (values == original[rows]))[~was_empty].all()
        if unchanged or (was_empty.any() and missing[was_empty].all()):
            return np.asarray(was_empty & holds_blank)
    if not holds_blank.any() and column.dropna().isin(original).all():
        return np.zeros(len(column), bool)
    raise DataError(
        f"Column {column.name!r} is part of the design, but read_table gave its empty cells the value "
        f"{original[empty][0]:g}, and its rows or values have changed since.",
        "Read the file without blank, and fill only the variables, as in table[names].fillna(0).",
    )


def as_spelt(data: Any, names: Any = None) -> Any:
    """With the file's own text, in columns that serve as labels: by default, all."""
    if isinstance(data, list | tuple) and data and is_pandas(data[0]):
        return [as_spelt(column) for column in data]
    if not is_pandas(data) or (spelt := spelt_of(data)) is None:
        return data
    frame = data.to_frame() if data.ndim == 1 else data.copy(deep=False)
    for name in dict.fromkeys(frame.columns if names is None else names):
        if name in spelt.text and frame[name].ndim == 1 and frame[name].dtype == float:
            frame[name] = _text(frame[name], spelt)
    record_spelt(frame, None)
    return frame.iloc[:, 0] if data.ndim == 1 else frame


def _text(column: Any, spelt: Spelt) -> Any:
    original, missing = spelt.frame[column.name].to_numpy(), column.isna().to_numpy()
    for rows in _possible_rows(column, spelt.frame):
        if (missing | (column.to_numpy() == original[rows])).all():
            return np.where(missing, None, spelt.text[column.name][rows])  # type: ignore[call-overload]
    raise DataError(
        f"Column {column.name!r} serves as labels, and its file spells some number in two ways, as 7.1 and "
        "7.10 are. Its rows or values have changed since, so they cannot be told apart.",
        "Keep the index that read_table gave the rows, or pass the column as text.",
    )


def _possible_rows(column: Any, original: Any) -> Iterator[Array]:
    """Rows may have been chosen, sorted or relabelled since, so the values must confirm each match."""
    if original.index.is_unique and (rows := original.index.get_indexer(column.index)).min(initial=0) >= 0:
        yield rows
    if len(column) == len(original):
        yield np.arange(len(original))
