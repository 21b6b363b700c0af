"""Consecutive blocks of columns, and sums over their pairs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._types import Array


@dataclass(frozen=True)
class Partition:
    """The sizes of consecutive blocks."""

    sizes: Array

    @cached_property
    def starts(self) -> Array:
        starts: Array = np.cumsum(self.sizes) - self.sizes
        return starts

    @cached_property
    def owners(self) -> Array:
        """The block of each column."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def __len__(self) -> int:
        return len(self.sizes)

    def __getitem__(self, block: int) -> slice:
        return slice(self.starts[block], self.starts[block] + self.sizes[block])

    def wide(self) -> list[int]:
        """The blocks with several columns. Those with one are many and alike, so are handled together."""
        blocks: list[int] = np.flatnonzero(self.sizes > 1).tolist()
        return blocks

    def keeping(self, columns: Array) -> "Partition":
        return Partition(np.bincount(self.owners[columns], minlength=len(self)))

    def without_empty(self) -> "Partition":
        return Partition(self.sizes[self.sizes > 0])

    def pairs(self) -> float:
        """How many pairs of columns lie in different blocks."""
        return float(over_pairs(self.sizes.astype(float)))


def over_pairs(values: Array) -> Array:
    """The sum of the products of all pairs along the last axis."""
    sums: Array = np.sum(values[..., 1:] * np.cumsum(values, axis=-1)[..., :-1], axis=-1)
    return sums


def over_triples(values: Array) -> Array:
    pairs = np.cumsum(values[..., 1:] * np.cumsum(values, axis=-1)[..., :-1], axis=-1)
    sums: Array = np.sum(values[..., 2:] * pairs[..., :-1], axis=-1)
    return sums
