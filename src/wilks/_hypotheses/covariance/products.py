"""Covariances as means of one value for each row or cell, so that a test of means can compare them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.table import column_squares, row_squares
from wilks._design import GroupsDesign, Units
from wilks._design.nuisance import NEGLIGIBLE
from wilks._types import Array

# How many standard errors from a group's mean its centre may lie.
REACH = 3.0
# A column is discrete, or sparse, if this share of its values tie with a group's floor, ceiling or median.
DISCRETE, SPARSE = 0.25, 0.75
# O'Brien's transformation raises the squares' deviations by n / (n - this).
OBRIEN = 1.5


@dataclass(frozen=True)
class Deviations:
    """The design's units, which are rows or cells, about their group's mean."""

    design: GroupsDesign
    binary: Array  # for each column, whether the table has just two values in it
    centres: Array  # of each unit
    within: Array | None = None  # each row about its cell's centre
    scales: Array | float = 1.0  # by which the given columns were divided

    @classmethod
    def of(cls, rows: Array, design: GroupsDesign, binary: Array) -> "Deviations":
        """A sparse column is scaled about its common centre, which does not show where its values fell."""
        if cells := design.cells:
            return cls(design, binary, design.groups.centred(cells.means(rows)), cells.centred(rows))
        plain = cls(design, binary, rows)
        if not plain._sparse.any():
            return plain
        spreads = plain.about_medians.std(axis=0, ddof=1)
        scales = np.where(plain._sparse & (spreads > NEGLIGIBLE), spreads, 1)
        return cls(design, binary, rows / scales, scales=scales)

    @property
    def codes(self) -> Array:
        return self.design.groups.codes

    @property
    def sizes(self) -> Array:
        return self.design.groups.sizes

    @cached_property
    def _anchors(self) -> tuple[Array, Array, Array]:
        """Each group's median; its floor, ceiling or median, whichever has most ties; and their share."""
        rows, sizes = self.centres, self.sizes
        marks = np.stack([_landmarks(group) for group in np.split(rows, np.cumsum(sizes)[:-1])], axis=1)
        ties = np.array([np.count_nonzero(np.abs(rows - mark[self.codes]) < 1e-9, axis=0) for mark in marks])
        ties[-1] *= ~self.binary  # there a small group's median may fall on the other value by chance
        best = (ties == ties.max(axis=0))[:, None]
        shares = (ties.max(axis=0) - len(sizes)) / (len(rows) - len(sizes))
        return marks[-1], np.sum(marks * best, axis=0) / best.sum(axis=0), shares

    @property
    def _sparse(self) -> Array:
        return np.asarray(self._anchors[2] > SPARSE)

    @cached_property
    def about_medians(self) -> Array:
        """About each group's median, or as near to it as the mean's standard error allows.

        The mean of a skewed sample moves with its variance, so products about it look steadier than they are.
        The median of a discrete column jumps. There the groups are lined up on their ties, and share one
        centre, so that rows which were exchangeable still are. A sparse column is centred on its ties, so
        that its products with other columns come from its rare values alone.
        """
        rows, (medians, anchors, shares) = self.centres, self._anchors
        centres = np.where(shares > DISCRETE, anchors - self.sizes @ anchors / len(rows), medians)
        reach = REACH * np.sqrt(column_squares(rows) / len(rows) / self.sizes.min())
        return np.asarray(rows - np.where(self._sparse, anchors, np.clip(centres, -reach, reach))[self.codes])

    def pooled(self) -> Array:
        """Rows whose cross-products count each unit alike, and hardly show how the units are grouped."""
        rows: Array = self.about_medians - self.about_medians.mean(axis=0)
        if (cells := self.design.cells) is None or self.within is None:
            return rows
        return np.vstack([rows, self.within / np.sqrt(cells.sizes)[cells.codes, None]])

    def along(self, axes: Array) -> "Deviations":
        within = None if self.within is None else self.within @ axes
        return Deviations(self.design, np.zeros(axes.shape[1], bool), self.centres @ axes, within)

    def products(self, first: Array | slice, second: Array | slice, changes: Array | float = 0.0) -> Array:
        """A column of values for each pair of columns: Brown and Forsythe's device, for covariances.

        `changes` are added to the products of the rows inside cells.
        """
        values = self.about_medians[:, first] * self.about_medians[:, second]
        return self._with_cells(values, lambda rows: rows[:, first] * rows[:, second] + changes)

    def total(self) -> Array:
        """One column, for the sum of the variances.

        The medians' small biases would add up over many columns, so each group's mean is made unbiased.
        A sum is less skewed than its terms: centres halfway to the medians suffice, with O'Brien's factor.
        Sparse columns, with their common centre, need neither.
        """
        sizes, sparse, moved = self.sizes, self._sparse, self.about_medians
        values = self.design.groups.centred(row_squares((self.centres + moved)[:, ~sparse]) / 4)
        unbiased = np.bincount(self.codes, row_squares(self.centres[:, ~sparse])) / (sizes - 1)
        values = (
            values * (sizes / (sizes - OBRIEN))[self.codes]
            + unbiased[self.codes]
            + row_squares(moved[:, sparse])
        )
        return self._with_cells(values[:, None], lambda rows: row_squares(rows)[:, None])

    def _with_cells(self, values: Array, multiply: Callable[[Array], Array]) -> Array:
        if (cells := self.design.cells) is None or self.within is None:
            return values
        values += cells.means(multiply(self.within))
        if (alone := ~self.design.shares_cluster).any():
            values[alone] = _evenly_spread(values[alone], cells.sizes[alone])
        return values


def _landmarks(centred: Array) -> Array:
    """Each column's floor, ceiling and median. Of two middle values, the one nearer to the mean counts."""
    floor, low, high, ceiling = np.sort(centred.T).T[[0, (len(centred) - 1) // 2, len(centred) // 2, -1]]
    median = np.where(np.abs(low + high) < 1e-9, 0, np.where(low + high > 0, low, high))
    return np.array([floor, ceiling, median])


def _evenly_spread(values: Array, sizes: Array) -> Array:
    """Standardised deviations from the common mean, for a variance that is fitted as a + b / size."""
    squares = (values - values.mean(axis=0)) ** 2
    relative = np.mean(squares / np.maximum(squares.mean(axis=0), 1e-300), axis=1)
    excess = 1 / sizes / np.mean(1 / sizes) - 1
    variances = 1 + excess * (np.clip(excess @ relative / (excess @ excess), 0, 1) if np.ptp(sizes) else 0)
    deviations = values - np.average(values, axis=0, weights=1 / variances)
    even: Array = deviations / np.sqrt(variances)[:, None]
    return even


def standardised_within(values: Array, strata: Units | None = None, least: Array | float = 0.0) -> Array:
    """Centred in each stratum and scaled to length 1, unless they are constant."""
    centred = (strata or Units.whole(len(values))).centred(values)
    centred /= np.sqrt(np.maximum(column_squares(centred), (least + 1e-18) * len(values)))
    return np.asarray(centred)
