"""Labels that sort rows into groups."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wilks._data.table import column_names, is_missing
from wilks._errors import DataError
from wilks._types import Array


@dataclass(frozen=True, eq=False)
class Groups:
    """Each row's position in `labels`, or -1 where its label is missing. Every label occurs."""

    codes: Array
    labels: Sequence[Hashable]

    @cached_property
    def members(self) -> list[Array]:
        order = np.argsort(self.codes, kind="stable")
        return np.split(order, np.searchsorted(self.codes[order], np.arange(len(self.labels))))[1:]

    def rows(self, chosen: Array) -> "Groups":
        used, codes = np.unique(self.codes[chosen], return_inverse=True)
        return Groups(codes, [self.labels[code] for code in used])


def as_groups(data: Any, role: str) -> Groups:
    """Read one column of labels, or cross several. Numbers are labels too."""
    if isinstance(data, Groups):
        return data
    factors = [_factor(column) for column in _label_columns(data, role)]
    if len(factors) == 1:
        return factors[0]
    stacked = np.column_stack([factor.codes for factor in factors])
    complete = (stacked >= 0).all(axis=1)
    cells, inverse = np.unique(stacked[complete], axis=0, return_inverse=True)
    codes = np.full(len(stacked), -1)
    codes[complete] = inverse.ravel()
    return Groups(
        codes, [tuple(f.labels[code] for f, code in zip(factors, cell, strict=True)) for cell in cells]
    )


def _label_columns(data: Any, role: str) -> list[Array]:
    if names := column_names(data):
        return [_labels(data[name]) for name in names]
    if (
        isinstance(data, list | tuple)
        and data
        and all(hasattr(item, "__array__") and np.ndim(item) for item in data)
    ):
        columns = [_labels(item) for item in data]
        if len({len(column) for column in columns}) > 1:
            raise DataError(f"The columns of {role} differ in length. Give each a label for every row.")
        return columns
    labels = _labels(data)
    if labels.ndim not in (1, 2) or labels.size == 0:
        raise DataError(f"{role} must hold a label for each row, or a column of labels for each factor.")
    return list(labels.reshape(len(labels), -1).T)


def _labels(data: Any) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        return np.array(data.tolist(), dtype=object)
    if isinstance(data, list | tuple):
        return np.array(data, dtype=object)  # NumPy would turn a NaN among words into the word "nan"
    return np.asarray(data.to_numpy() if hasattr(data, "to_numpy") else data)


def _factor(column: Array) -> Groups:
    codes = np.full(len(column), -1)
    if column.dtype.kind in "biufU":
        present = column == column
        distinct, codes[present] = np.unique(column[present], return_inverse=True)
        return Groups(codes, distinct.tolist())
    cells = [cell.item() if isinstance(cell, np.generic) else cell for cell in column.tolist()]
    labels = sorted((cell for cell in set(cells) if not is_missing(cell)), key=label_order)
    code_of = {label: code for code, label in enumerate(labels)}
    return Groups(np.fromiter((code_of.get(cell, -1) for cell in cells), int, len(cells)), labels)


def label_order(label: Any) -> tuple[Any, ...]:
    """A sort key for labels of mixed kinds: numbers by value, the rest as text."""
    if isinstance(label, tuple):
        return (2, [label_order(part) for part in label])
    return (0, label) if isinstance(label, int | float) else (1, str(label))
