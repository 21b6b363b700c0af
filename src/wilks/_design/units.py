"""A partition of the rows, such as strata, clusters or groups. It costs nothing for each part."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from wilks._memory import require_memory
from wilks._types import Array


@dataclass(frozen=True, eq=False)
class Units:
    codes: Array  # each row's unit, from 0; every code occurs
    # For the rows of a summary: what the column of ones has become. Sizes and means are then the
    # observations'.
    ones: Array | None = None

    @classmethod
    def of(cls, *labels: Array) -> "Units":
        """A unit for each combination of whole-number labels that occurs, in their sorted order."""
        codes = np.zeros(len(labels[0]), int)
        for label in labels:
            codes = np.unique(codes * (np.ptp(label) + 1) + label, return_inverse=True)[1]
        return cls(codes)

    @classmethod
    def whole(cls, n: int, ones: Array | None = None) -> "Units":
        return cls(np.zeros(n, int), ones)

    @cached_property
    def sizes(self) -> Array:
        if self.ones is None:
            return np.bincount(self.codes)
        return np.rint(np.bincount(self.codes, self.ones**2)).astype(int)

    @property
    def leverages(self) -> Array:
        """Of each row, in a fit of the units' means."""
        return self._times_ones(self._times_ones(1 / self.sizes[self.codes]))

    def _times_ones(self, rows: Array) -> Array:
        return rows if self.ones is None else np.asarray((rows.T * self.ones).T)

    @property
    def count(self) -> int:
        return len(self.sizes)

    @cached_property
    def adder(self) -> Any:
        """The sparse matrix with a 1 for each unit and each of its rows."""
        n = len(self.codes)
        return sparse.csr_array((np.ones(n, np.float32), (self.codes, np.arange(n))))

    def sums(self, rows: Array) -> Array:
        return np.asarray(rows.sum(axis=0, keepdims=True) if self.count == 1 else self.adder @ rows)

    def means(self, rows: Array) -> Array:
        sums = self.sums(self._times_ones(rows))
        return np.asarray((sums.T / self.sizes.astype(np.result_type(sums, np.float32))).T)

    def centred(self, rows: Array, shares: Array | None = None) -> Array:
        """Each row less its unit's mean, or less that unit's share of the mean."""
        means = self.means(rows) if shares is None else (self.means(rows).T * shares).T
        is_one_mean = self.count == 1 and self.ones is None
        return np.asarray(rows - (means if is_one_mean else self._times_ones(means[self.codes])))

    def indicators(self) -> Array:
        """A dense column of length 1 for each unit."""
        require_memory(16 * len(self.codes) * self.count, f"Fitting {self.count:,} strata", "Merge some.")
        return self._times_ones((self.codes[:, None] == np.arange(self.count)) / np.sqrt(self.sizes))

    def same(self) -> Array:
        """For each pair of rows, whether they share a unit."""
        return np.asarray(self.codes[:, None] == self.codes)

    def labels(self, by_row: Array) -> Array | None:
        """Each unit's label, if all its rows share one."""
        by_unit = np.empty(self.count, by_row.dtype)
        by_unit[self.codes] = by_row
        return by_unit if (by_unit[self.codes] == by_row).all() else None

    @cached_property
    def stacks(self) -> list[Array]:
        """For each size, a matrix with the positions of one unit's rows in each row. It batches the units."""
        heights = np.bincount(self.codes)[self.codes]
        order = np.lexsort((self.codes, heights))
        sizes = heights[order]
        edges = [0, *(np.flatnonzero(np.diff(sizes)) + 1), len(order)]
        return [order[start:stop].reshape(-1, sizes[start]) for start, stop in pairwise(edges)]

    def rows(self, chosen: Array) -> "Units":
        return Units(Units.of(self.codes[chosen]).codes, None if self.ones is None else self.ones[chosen])
