"""Labels that sort rows into groups."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wilks._data.frames import as_frame, column_names, columns_of
from wilks._data.table import is_missing
from wilks._errors import DataError
from wilks._types import Array

# For what is fitted a mean. Strata and clusters cost nothing each, and have no limit.
MOST_GROUPS = 2000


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
    columns = _label_columns(as_frame(data), role)
    try:
        return crossed([_factor(column) for column in columns])
    except TypeError:  # a cell that cannot be hashed
        raise DataError(f"{role} holds lists or the like.", "Give each row a word or a number.") from None


def require_few_groups(count: int, owner: str) -> None:
    if count > MOST_GROUPS:
        raise DataError(
            f"{owner} has {count:,} distinct labels, and the limit is {MOST_GROUPS:,} groups. "
            "If they are IDs or measurements, choose another column; otherwise merge some."
        )


def is_list_of_columns(data: Any) -> bool:
    return (
        isinstance(data, list | tuple)
        and bool(data)
        and all(hasattr(item, "__array__") and np.ndim(item) for item in data)
    )


def crossed(factors: Sequence[Groups]) -> Groups:
    """A group for each combination that occurs."""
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
    if column_names(data):
        return [_labels(column) for column in columns_of(data)]
    if is_list_of_columns(data):
        columns = [column for item in data for column in _label_columns(as_frame(item), role)]
        if len({len(column) for column in columns}) > 1:
            raise DataError(f"The columns of {role} differ in length. Give each a label for every row.")
        return columns
    labels = _labels(data)
    if labels.ndim not in (1, 2) or labels.size == 0:
        raise DataError(f"{role} must hold a label for each row, or a column of labels for each factor.")
    return list(labels.reshape(len(labels), -1).T)


def _labels(data: Any) -> Array:
    if isinstance(data, np.ma.MaskedArray):
        cells = [
            None if hidden else cell
            for cell, hidden in zip(data.data.flat, np.ma.getmaskarray(data).flat, strict=True)
        ]
        return np.array(cells, dtype=object).reshape(data.shape)
    if isinstance(data, list | tuple):
        return np.array(data, dtype=object)  # NumPy would turn a NaN among words into the word "nan"
    return np.asarray(data.to_numpy() if hasattr(data, "to_numpy") else data)


def _factor(column: Array) -> Groups:
    codes = np.full(len(column), -1)
    if column.dtype.kind in "biufUmM":
        present = column == column
        distinct, codes[present] = np.unique(column[present], return_inverse=True)
        return Groups(codes, list(map(_plain, distinct)) if column.dtype.kind in "mM" else distinct.tolist())
    cells = [None if cell is np.ma.masked else cell for cell in column.tolist()]
    plain = {cell: _plain(cell) for cell in set(cells) if not is_missing(cell)}
    labels = sorted(set(plain.values()), key=label_order)
    position = {label: code for code, label in enumerate(labels)}
    code_of = {cell: position[label] for cell, label in plain.items()}
    return Groups(np.fromiter((code_of.get(cell, -1) for cell in cells), int, len(cells)), labels)


def _plain(cell: Any) -> Any:
    """A NumPy scalar as Python's own. Times in nanoseconds, which would turn into integers, become text."""
    label = cell.item() if isinstance(cell, np.generic) else cell
    if isinstance(cell, np.datetime64) and isinstance(label, int):
        return str(np.datetime_as_string(cell, unit="auto"))
    if isinstance(cell, np.timedelta64) and isinstance(label, int):
        fine = np.datetime_data(cell.dtype)[0] == "ns"
        return str(cell.astype("m8[us]").item()) if fine and label % 1000 == 0 else str(cell)
    return label


def label_order(label: Any) -> tuple[Any, ...]:
    """A sort key for labels of mixed kinds: numbers by value, the rest as text."""
    if isinstance(label, tuple):
        return (2, [label_order(part) for part in label])
    return (0, label) if isinstance(label, int | float) else (1, str(label))
