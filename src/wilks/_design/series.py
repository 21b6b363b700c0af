"""Rows that stand in time order, as one series or as several, one after another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._design.units import Units
from wilks._types import Array


@dataclass(frozen=True, eq=False)
class Series:
    lengths: Array

    @classmethod
    def of(cls, n: int, strata: Units | None = None) -> "Series":
        """The rows of a stratum are adjacent."""
        if strata is None:
            return cls(np.array([n]))
        return cls(np.diff([0, *(np.flatnonzero(np.diff(strata.codes)) + 1), n]))

    @property
    def n(self) -> int:
        return int(self.lengths.sum())

    @cached_property
    def starts(self) -> Array:
        return np.asarray(np.cumsum(self.lengths) - self.lengths)

    @cached_property
    def steps(self) -> Array:
        """For each row, how many come before it in its series."""
        return np.asarray(np.arange(self.n) - np.repeat(self.starts, self.lengths))

    def parts(self, rows: Array) -> list[Array]:
        return np.split(rows, self.starts[1:])

    def lag_products(self, columns: Array, most: int) -> Array:
        """Each column's sum of products with itself 0, 1, ..., `most` rows before."""
        products = np.zeros((most + 1, columns.shape[1]))
        for part in self.parts(columns):
            for lag in range(min(most + 1, len(part))):
                products[lag] += np.einsum("ij,ij->j", part[lag:], part[: len(part) - lag])
        return products

    def runs(self, length: float) -> Units:
        """Each series cut into equal runs of about this length."""
        counts = np.repeat(np.maximum(np.round(self.lengths / length), 1).astype(int), self.lengths)
        within = self.steps * counts // np.repeat(self.lengths, self.lengths)
        return Units.of(np.repeat(self.starts, self.lengths), within)
