"""Empty cells that `read_table` gave a value, before it could know which columns are the variables."""

from typing import Any

import numpy as np

from wilks._data.frames import is_pandas
from wilks._data.provenance import Filled, filled_of, prepared_columns, record_filled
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
    """Rows may have been chosen, sorted or relabelled since, so the values must confirm each match."""
    original = filled.frame[column.name].to_numpy()
    empty = filled.empty[:, filled.frame.columns.get_loc(column.name)]
    missing = column.isna().to_numpy()
    values = column.to_numpy(object, na_value=np.nan)
    holds_blank = values == original[empty][0]
    matches = [np.arange(len(original))] if len(column) == len(original) else []
    if (
        filled.frame.index.is_unique
        and (rows := filled.frame.index.get_indexer(column.index)).min(initial=0) >= 0
    ):
        matches.insert(0, rows)
    for rows in matches:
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
