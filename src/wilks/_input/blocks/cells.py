"""A large table reduced to a few rows that have its sums and cross-products in each cell of its design.

A cell is a combination of group, stratum and cluster. Each gets a row for its mean, and each group a factor
of what is left. With clusters, a cell also gets a row for each direction in which its design columns vary,
so that every cluster's own estimate of an effect can be worked out.
"""

from dataclasses import dataclass, replace

import numpy as np

from wilks._data.factor import triangular_root
from wilks._data.groups import Groups
from wilks._design import Units
from wilks._memory import require_memory
from wilks._types import Array

_NEGLIGIBLE = 1e-12  # beside a column's variance in the whole table


@dataclass(frozen=True, eq=False)
class CellSums:
    keys: Array  # a row for each cell, in sorted order: its group, and its other labels
    counts: Array
    means: Array
    roots: dict[int, Array]  # for each group, R with R'R the cross-products about the cells' means
    design: Array  # the positions of the columns whose cross-products are kept for each cell
    crossed: Array  # of shape (cells, design, columns)

    @classmethod
    def of(cls, values: Array, keys: Array, design: Array, counts: Array | None = None) -> "CellSums":
        """With `counts`, each row is the mean of so many (Chan, Golub and LeVeque)."""
        cells = Units.of(*keys.T)
        first = np.unique(cells.codes, return_index=True)[1]
        needed = 24 * cells.count * (1 + len(design)) * values.shape[1]
        require_memory(
            needed, f"Keeping the sums of {cells.count:,} clusters or strata", "Test fewer columns."
        )
        # Taking off a row first makes constant columns exactly 0, and keeps the digits of those far from 0.
        rows = values - values[first][cells.codes]
        if counts is not None:
            cells = replace(cells, ones=np.sqrt(counts))
            rows *= np.sqrt(counts)[:, None]
        offsets, rows = cells.means(rows), cells.centred(rows)
        crossed = np.empty((cells.count, len(design), values.shape[1]), values.dtype)
        for at, column in enumerate(design):
            crossed[:, at] = cells.sums(rows[:, column, None] * rows)
        groups, codes = np.unique(keys[:, 0], return_inverse=True)
        members = Groups(codes, groups.tolist()).members
        roots = {group: triangular_root(rows[at]) for group, at in zip(groups.tolist(), members, strict=True)}
        return cls(keys[first], cells.sizes, values[first] + offsets, roots, design, crossed)

    def merged(self, other: "CellSums") -> "CellSums":
        keys, means = np.vstack([self.keys, other.keys]), np.vstack([self.means, other.means])
        between = CellSums.of(means, keys, self.design, np.concatenate([self.counts, other.counts]))
        crossed = np.concatenate([self.crossed, other.crossed])
        within = Units.of(*keys.T).sums(crossed.reshape(len(keys), -1)).reshape(between.crossed.shape)
        parts = (self.roots, other.roots, between.roots)
        roots = {
            group: triangular_root(np.vstack([part[group] for part in parts if group in part]))
            for group in between.roots
        }
        return replace(between, roots=roots, crossed=between.crossed + within)

    def rows(self) -> tuple[Array, Array]:
        """The rows, of which the cells' means come first, and the cell of each."""
        rows, cells = [self.means * np.sqrt(self.counts)[:, None]], [np.arange(len(self.keys))]
        along, owners = self._along_design()
        for group, root in self.roots.items():
            if len(self.design):
                root = self._left_by(along[self.keys[owners, 0] == group], root)
            rows.append(root)
            cells.append(np.full(len(root), np.searchsorted(self.keys[:, 0], group)))
        return np.vstack([*rows, along]), np.concatenate([*cells, owners])

    def _along_design(self) -> tuple[Array, Array]:
        """Each cell's rows, projected on the principal axes of its design columns."""
        if not len(self.design):
            return self.means[:0], np.empty(0, int)
        means = self.means[:, self.design] - np.average(
            self.means[:, self.design], axis=0, weights=self.counts
        )
        scatters = self.crossed[:, :, self.design]
        variances = (scatters.sum(axis=0).diagonal() + self.counts @ means**2) / self.counts.sum()
        scales = 1 / np.sqrt(np.where(variances > 0, variances, np.inf))
        squares, axes = np.linalg.eigh(scatters * np.outer(scales, scales))
        real = squares > _NEGLIGIBLE * self.counts[:, None]
        projections = (axes.mT @ (self.crossed * scales[:, None]))[real] / np.sqrt(squares[real])[:, None]
        return projections, np.nonzero(real)[0]

    def _left_by(self, along: Array, root: Array) -> Array:
        """A factor of root' root - along' along, in which nothing is left of the design."""
        others = np.setdiff1d(np.arange(root.shape[1]), self.design)
        lengths = np.linalg.norm(root[:, others], axis=0)
        whole, taken = (part[:, others] / np.where(lengths > 0, lengths, 1) for part in (root, along))
        squares, axes = np.linalg.eigh(whole.T @ whole - taken.T @ taken)
        real = squares > _NEGLIGIBLE
        left = np.zeros((real.sum(), root.shape[1]))
        left[:, others] = (axes[:, real] * np.sqrt(squares[real])).T * lengths
        return left
