"""Pairs of columns, for the `max` criterion."""

from collections.abc import Callable, Hashable, Sequence

from wilks._errors import DataError
from wilks._types import Array

_MOST_COLUMNS = 3000


def require_few_pairs(p: int) -> None:
    if p > _MOST_COLUMNS:
        raise DataError(
            f"Criterion 'max' compares every pair of columns, and is limited to {_MOST_COLUMNS} columns; "
            f"p = {p}. Choose fewer columns, or use criterion='scaled-trace'."
        )


def pair_namer(names: Sequence[Hashable], first: Array, second: Array) -> Callable[[Array], list[Hashable]]:
    def name(positions: Array) -> list[Hashable]:
        return [f"{names[i]} ~ {names[j]}" for i, j in zip(first[positions], second[positions], strict=True)]

    return name
