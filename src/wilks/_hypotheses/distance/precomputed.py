"""A matrix of distances in any of its forms: made square, matched to the design by its IDs, and checked."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from wilks._data.frames import as_frame, column_names, is_pandas
from wilks._data.table import Table, as_table
from wilks._errors import DataError, listed
from wilks._hypotheses.distance.metrics import RowName
from wilks._types import Array

# Of the largest distance. Single precision and six printed digits stay within it.
_ROUNDING = 2e-6
_BLOCK = 128


def is_distance_matrix(data: Any) -> bool:
    """Whether it is scikit-bio's."""
    return hasattr(type(data), "ids") and hasattr(type(data), "to_data_frame")


def as_square(matrix: Any, role: str) -> Any:
    """An array or a frame, whose index holds the IDs if there are any."""
    if is_distance_matrix(matrix):
        return matrix.to_data_frame()
    matrix = as_frame(matrix)
    if (names := column_names(matrix)) is not None:
        return _indexed(matrix, list(names))
    if hasattr(matrix, "toarray"):
        raise DataError(
            f"{role} is sparse, so the distances that it leaves out would count as 0.", "Pass all of them."
        )
    names_columns = isinstance(matrix, list | tuple) and all(isinstance(name, str) for name in matrix)
    if names_columns or isinstance(matrix, Table | Mapping | str) or not hasattr(matrix, "__len__"):
        return matrix
    table = as_table(matrix, role)
    if table.p > 1:
        return table
    from scipy.spatial.distance import squareform

    n = (1 + math.isqrt(1 + 8 * table.n)) // 2
    if n * (n - 1) // 2 != table.n:
        raise DataError(
            f"{role} holds {table.n} distances, but n rows have n (n - 1) / 2: "
            f"{n * (n - 1) // 2} for {n}, and {n * (n + 1) // 2} for {n + 1}.",
            "Pass a square matrix, or what SciPy's pdist returns.",
        )
    return squareform(table.values[:, 0], checks=False)


def _indexed(frame: Any, names: list[Any]) -> Any:
    """The IDs may stand in a first column, or only in the header."""
    import pandas as pd

    if is_pandas(frame) and not frame.index.equals(pd.RangeIndex(len(frame))):
        return frame
    if len(names) == len(frame) + 1:
        ids = frame[names[0]].to_list()
        if set(map(str, ids)) == set(map(str, names[1:])):
            return pd.DataFrame(frame[names[1:]].to_numpy(), index=ids, columns=names[1:])
    if len(names) == len(frame) and all(isinstance(name, str) for name in names):
        return pd.DataFrame(frame.to_numpy(), index=names, columns=names)
    return frame


def matched_by_id(matrix: Any, design: Mapping[str, Any]) -> tuple[dict[str, Any], list[str]]:
    """The arguments in the order of the matrix, where they name its rows, and notes on that."""
    matched, notes, moved, unnamed = dict(design), list[str](), list[str](), list[str]()
    if not is_pandas(matrix) or _has_default_index(matrix):
        return matched, notes
    ids = list(map(str, matrix.index))
    for role, data in design.items():
        if data is None or isinstance(data, str):
            continue
        if (row_ids := _ids_in(data := as_frame(data), ids, role)) is None:
            unnamed += [role] if hasattr(data, "__len__") and len(data) >= len(ids) else []
            continue
        position = {name: at for at, name in enumerate(row_ids)}
        rows = [position[name] for name in ids]
        matched[role] = data.iloc[rows].set_axis(matrix.index) if is_pandas(data) else data[rows]
        moved += [role] if row_ids != ids else []
        if extra := sorted(set(row_ids) - set(ids)):
            notes.append(f"Left out {len(extra)} rows of {role} that have no distances: {listed(extra)}.")
    if moved and unnamed:
        raise DataError(
            f"{moved[0]} is matched to the distances by ID, in another order, but {unnamed[0]} has no IDs.",
            "Pass it as a Series with the same index.",
        )
    return matched, notes + [f"The rows of {role} were matched to the distances by ID." for role in moved[:1]]


def _has_default_index(data: Any) -> bool:
    index = data.index
    return index.name is None and index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def _ids_in(data: Any, ids: list[str], role: str) -> list[str] | None:
    """The index or the column that names the rows. A column of mere numbers could do so by chance."""
    wanted = set(ids)
    numbered = all(name.isdigit() for name in ids)
    candidates = [data.index] if is_pandas(data) and not _has_default_index(data) else []
    if not numbered and (names := column_names(data)) and len(set(names)) == len(names):
        candidates += [data[name] for name in names if getattr(data[name].dtype, "kind", "O") not in "biuf"]
    for candidate in candidates if len(wanted) == len(ids) else ():
        candidate_ids = list(map(str, candidate))
        missing = wanted.difference(candidate_ids)
        if not missing and len(set(candidate_ids)) == len(candidate_ids):
            return candidate_ids
        if not numbered and 2 * len(missing) < len(ids):
            fault = f"has no row for {listed(sorted(missing))}" if missing else "repeats some of their IDs"
            raise DataError(
                f"The distances are matched by ID, but {role} {fault}.", "Give it one row for each ID."
            )
    return None


def checked_squares(table: Table, role: str, row_name: RowName) -> Array:
    """The squares of a matrix that is symmetric, nowhere negative and zero on its diagonal."""
    values = table.values.T if table.values.flags.f_contiguous else table.values

    def cell(row: int, column: int) -> str:
        return f"{table.values[row, column]:.8g} in {row_name(row)}, column {table.names[column]!r}"

    tolerance = _ROUNDING * max(values.max(), 0)
    if values.min() < -tolerance:
        raise DataError(
            f"A distance cannot be negative, but {role} holds "
            f"{cell(*np.argwhere(table.values < -tolerance)[0])}.",
            "Correct it. For a table of variables, name a metric in place of 'precomputed'.",
        )
    if (diagonal := values.diagonal()).max() > tolerance:
        row = int((diagonal > tolerance).argmax())
        raise DataError(
            f"A row is at distance 0 from itself, but {role} holds {cell(row, row)}.",
            "Put the columns in the order of the rows. For similarities, pass 1 - matrix.",
        )
    squared = np.empty(values.shape)
    for start in range(0, table.n, _BLOCK):  # a whole transpose would not fit in the cache
        rows = slice(start, start + _BLOCK)
        upper, lower = values[rows, start:], values[start:, rows].T.copy()
        if np.abs(upper - lower).max() > tolerance:
            row, column = np.argwhere(np.abs(table.values - table.values.T) > tolerance)[0]
            raise DataError(
                f"{role} is not symmetric: it holds {cell(row, column)}, but {cell(column, row)}.",
                "Correct that. If only one triangle is filled in, add the transpose.",
            )
        block = ((upper + lower) / 2) ** 2
        squared[rows, start:], squared[start:, rows] = block, block.T
    np.fill_diagonal(squared, 0)
    return squared
