"""The vectors and matrices that state a hypothesis, checked and matched to the columns."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from wilks._data.factor import cholesky_root
from wilks._data.frames import as_frame, column_names
from wilks._data.table import Table
from wilks._errors import DataError, listed
from wilks._types import Array, Seed


def finite_array(data: Any, role: str, table: Table) -> Array:
    if _has_masked(data):
        raise DataError(f"{role} holds a masked value. Give a finite value for every entry.")
    data = as_frame(data)
    try:
        values = np.asarray(data.to_numpy() if hasattr(data, "to_numpy") else data)
        values = values.astype(complex if np.iscomplexobj(values) else float)
    except (TypeError, ValueError) as error:
        raise DataError(f"{role} must be a number, or a vector or matrix of numbers.") from error
    if not np.isfinite(values).all():
        raise DataError(f"{role} holds NaN or infinity. Give a finite value for every entry.")
    if np.iscomplexobj(values) and table.field == "real":
        raise DataError(f"{role} is complex, but the data are real. Give real values.")
    return values


def _has_masked(data: Any) -> bool:
    if isinstance(data, list | tuple):
        return any(_has_masked(item) for item in data if not isinstance(item, float | int))
    return isinstance(data, np.ma.MaskedArray) and np.ma.is_masked(data)


def order_by_name(given: Sequence[Hashable] | None, table: Table, role: str) -> list[int] | slice:
    """Where each of the table's columns stands among the given names. Unnamed entries go by position."""
    if given is None or not table.named or list(given) == list(range(len(given))):
        return slice(None)
    position = {name: index for index, name in enumerate(given)}
    if odd := sorted(set(position) ^ set(table.names), key=str):
        raise DataError(
            f"The names in {role} and the columns of the data differ in {listed(odd)}. Match them."
        )
    return [position[name] for name in table.names]


def row_names(data: Any) -> list[Hashable] | None:
    index = getattr(data, "index", None)
    return list(index) if index is not None and hasattr(index, "equals") else None


def contrast_rows(contrast: Any, predictors: Table) -> Array:
    rows = np.atleast_2d(finite_array(contrast, "contrast", predictors))
    if rows.ndim != 2 or rows.shape[1] != predictors.p or rows.size == 0:
        raise DataError(
            f"contrast has shape {rows.shape}, but x has {predictors.p} columns. Give it one for each. "
            "No intercept is added to x."
        )
    return rows[:, order_by_name(column_names(contrast) or row_names(contrast), predictors, "contrast")]


def as_vector(data: Any, role: str, table: Table) -> Array:
    """A value for each column, from one number, a sequence, or a mapping or series of name to value."""
    data = as_frame(data)
    names = list(data) if isinstance(data, Mapping) else row_names(data)
    values = finite_array(list(data.values()) if isinstance(data, Mapping) else data, role, table)
    if values.ndim == 0:
        return np.full(table.p, values)
    if values.size != table.p or values.size != max(values.shape):
        raise DataError(
            f"{role} has shape {values.shape}. Give one number, or one for each of {table.p} columns.",
            "For paired samples, pass their difference as y." if values.shape == table.values.shape else "",
        )
    return values.ravel()[
        order_by_name(column_names(data) if values.shape[1:] == (table.p,) else names, table, role)
    ]


def as_covariance(data: Any, role: str, table: Table) -> Array:
    """A symmetric matrix in the order of the table's columns."""
    data = as_frame(data)
    matrix = finite_array(data, role, table)
    if matrix.shape != (table.p, table.p):
        raise DataError(
            f"{role} has shape {matrix.shape}, but {table.p} columns need ({table.p}, {table.p})."
        )
    columns, rows = column_names(data), row_names(data)
    if rows is None or rows == list(range(table.p)):
        rows = None if columns is None else list(columns)
    matrix = matrix[order_by_name(rows, table, role)][:, order_by_name(columns, table, role)]
    spread = np.sqrt(np.abs(matrix.diagonal()))
    asymmetric = np.abs(matrix - matrix.conj().T) > 1e-6 * np.outer(spread, spread)
    if asymmetric.any():
        pair = listed(table.names_at(np.argwhere(asymmetric)[0]))
        raise DataError(f"{role} is not symmetric: its two entries for columns {pair} differ. Correct one.")
    symmetric: Array = (matrix + matrix.conj().T) / 2
    return symmetric


def covariance_root(data: Any, table: Table) -> Array:
    """An upper triangular R with R'R = covariance, or the standard deviations if only variances are given.

    For complex rows x the covariance is E[x x^H], the conjugate of what ``y.conj().T @ y`` estimates.
    """
    advice = "A covariance must be positive definite; check the entries, or leave the column out."
    if isinstance(data, Mapping) or finite_array(data, "covariance", table).ndim < 2:
        variances = as_vector(data, "covariance", table)
        if (bad := (variances.real <= 0) | (variances.imag != 0)).any():
            raise DataError(
                f"covariance gives column {table.names[bad.argmax()]!r} no positive variance. {advice}"
            )
        deviations: Array = np.sqrt(variances.real)
        return deviations
    matrix = as_covariance(data, "covariance", table).conj()
    root = cholesky_root(matrix, largest_condition=1e7)
    if root is None:
        # Bisect for the first leading block that fails, to name a column.
        good, bad_size = 0, table.p
        while bad_size - good > 1:
            size = (good + bad_size) // 2
            fails = cholesky_root(matrix[:size, :size], largest_condition=1e7) is None
            good, bad_size = (good, size) if fails else (size, bad_size)
        raise DataError(
            f"covariance is not positive definite: given the columns before it, column "
            f"{table.names[bad_size - 1]!r} is left no positive variance. {advice}"
        )
    return root


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise DataError(f"rng must be a seed of 0 or more, or a NumPy Generator, not {rng!r}.") from error
