"""Covariates as numbers: a column of text or categories becomes a factor."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from wilks._data.frames import as_frame, column_names, columns_of, is_categorical, number_type
from wilks._data.groups import Groups, as_groups, is_list_of_columns, require_few_groups
from wilks._data.table import Table, as_table, reads_as_number, side_by_side
from wilks._errors import DataError, listed, plural
from wilks._memory import require_memory
from wilks._types import Array

_MOST_CODES = 8  # text with more distinct numbers than this is a measurement that was read badly


class Indicator(str):
    """The name of a column that marks one level of a factor."""

    factor: Hashable


def as_covariates(data: Any, n: int) -> tuple[Table, dict[str, Groups]]:
    """The table, and the labels of each factor in it.

    A factor has a column for every level after its first, with NaN where the label is missing.
    """
    columns = _columns(as_frame(data), n)
    if not columns or not (is_list_of_columns(data) or any(is_factor(column) for _, column in columns)):
        return as_table(data, "covariates"), {}
    parts, factors = [], {}
    for name, column in columns:
        if is_factor(column):
            factor = factors[f"covariate {name!r}"] = as_groups(column, "covariates")
            require_factor(factor.labels, len(factor.codes), name, is_categorical(column))
            parts.append(indicators(factor, name))
        else:
            parts.append(as_table(column, "covariates").named_as([name]))
    return side_by_side(parts, ["covariates"] * len(parts)), factors


def is_factor(column: Any) -> bool:
    if is_categorical(column):
        return True
    if hasattr(column, "dtype") and number_type(column.dtype) is not None:
        return False
    return any(isinstance(cell, str | bytes) for cell in column)


def _columns(data: Any, n: int) -> list[tuple[Hashable, Any]]:
    """Each column with its name, or none where the data are plainly numbers, or no table at all."""
    if (names := column_names(data)) is not None:
        return list(zip(names, columns_of(data), strict=True))
    if is_list_of_columns(data) and len(data) != n and all(np.shape(item) == (n,) for item in data):
        return [(getattr(item, "name", None) or at, as_frame(item)) for at, item in enumerate(data)]
    if isinstance(data, list | tuple) and not is_list_of_columns(data):
        data = np.array(data, dtype=object)
    if isinstance(data, np.ndarray):
        is_table = data.ndim in (1, 2) and data.size and data.dtype.kind in "OUST"
        return list(enumerate(data.reshape(len(data), -1).T)) if is_table else []
    return (
        [(getattr(data, "name", None) or 0, data)] if hasattr(data, "to_numpy") and np.ndim(data) == 1 else []
    )


def require_factor(levels: Sequence[Hashable], n: int, name: Hashable, declared: bool) -> None:
    if not declared:
        _refuse_numbers_as_text(levels, name)
    if not 1 < len(levels) <= n / 2:
        raise DataError(
            f"Covariate {name!r} is {'categorical' if declared else 'text'} with {len(levels)} distinct "
            f"{plural('value', len(levels))} in {n} rows, so it cannot serve as a factor. Leave it out, "
            "or for a trend, give it as numbers."
        )


def indicators(factor: Groups, name: Hashable) -> Table:
    n, levels = len(factor.codes), factor.labels
    require_few_groups(len(levels), f"Covariate {name!r}")
    require_memory(16 * n * len(levels), f"The factor {name!r}", "Merge some of its levels.")
    codes = factor.codes[:, None]
    values = np.where(codes < 0, np.nan, codes == np.arange(1, len(levels)))
    names = tuple(Indicator(f"{name}={level}") for level in levels[1:])
    for indicator in names:
        indicator.factor = name
    return Table(values, names)


def reference_values(column: Array) -> Array:
    """Where a covariate stands in a marginal mean: at its mean, or like a factor at each of two values."""
    distinct = np.unique(column)
    return distinct if len(distinct) <= 2 else column.mean(keepdims=True)


def reference_row(covariates: Table) -> Array:
    """The same for a whole table, on average. A factor's levels count equally."""
    row = np.array([reference_values(column).mean() for column in covariates.values.T])
    factors: dict[Hashable, list[int]] = {}
    for at, name in enumerate(covariates.names):
        if isinstance(name, Indicator):
            factors.setdefault(name.factor, []).append(at)
    for columns in factors.values():
        row[columns] = np.unique(covariates.values[:, columns], axis=0).mean(axis=0)
    return row


def _refuse_numbers_as_text(levels: Sequence[Hashable], name: Hashable) -> None:
    """One stray word would turn a measurement into a factor with a level for each value."""
    words = [level for level in levels if not reads_as_number(level)]
    if len(levels) - len(words) > max(_MOST_CODES, len(words)):
        held = f"{listed(words)} among numbers" if words else "numbers as text"
        raise DataError(
            f"Column {name!r} of covariates is not numeric: it holds {held}. "
            "Convert it to numbers, or make it categorical if they are all labels."
        )
