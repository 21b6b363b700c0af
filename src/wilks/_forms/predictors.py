"""The components of the adaptive test of means, for many single predictors of the same responses.

One set of kernels serves them all, whether they are as observed or permuted.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from wilks._data.table import row_squares
from wilks._design import Nuisance
from wilks._forms.features import RIDGES, metrics, unbiased_scaling
from wilks._forms.largest import Cells
from wilks._forms.quadratic import LONGEST_ROW, forms_of, times
from wilks._forms.skewness import UnequalSpread
from wilks._resampling.many import grouped
from wilks._types import Array

_MOST_DENSE_ROWS, _MOST_KERNEL_CELLS = 3000, 1 << 26
_SAME = 1e-11  # as in `row_classes`


@dataclass(frozen=True)
class Designs:
    """Predictors with as many cells. Each has as `rows` itself, its weight in a variance, and its cells'."""

    rows: Array
    cells: Cells
    concentration: Array  # the sum of its squared leverages: one over its rows of full weight

    def permuted(self, orders: Array) -> Designs:
        """One predictor in many orders, or many in one."""
        moved = self.rows.take(orders[:, 0], axis=2, mode="clip")
        rows = moved[0].swapaxes(0, 1) if len(self.rows) == 1 else moved[:, :, 0]
        return Designs(rows, self.cells, self.concentration)


def designs_of(predictors: Array, nuisance: Nuisance) -> Iterator[tuple[Array, Designs]]:
    """From rows of length 1 that are orthogonal to the nuisance. The cells are those of `cells_of`."""
    n = nuisance.n
    ordered, leverage = np.sort(predictors, axis=1), nuisance.leverages
    gaps = np.diff(ordered, axis=1) > _SAME
    alone = (gaps[:, 1:] & gaps[:, :-1]).any(axis=1) | gaps[:, 0] | gaps[:, -1]
    counts = np.where(alone, 0, gaps.sum(axis=1) + 1)
    for places in grouped(np.arange(len(counts)), counts):
        alike, count = predictors[places], counts[places[0]]
        tops = (
            ordered[places, :-1][gaps[places]].reshape(len(alike), -1) if count else np.zeros((len(alike), 1))
        )
        rows, weights = np.empty((len(alike), tops.shape[1] + 3, n), np.float32), alike**2
        rows[:, 0], rows[:, 1] = alike, weights / np.maximum(1 - weights - leverage, 1e-8)
        above = np.zeros((len(alike), tops.shape[1] + 2, n), bool)
        above[:, 0], above[:, 1:-1] = True, alike[:, None] > tops[..., None]
        # A cell at the predictor's mean has no weight, but must not be empty.
        by_cell = (above[:, :-1] ^ above[:, 1:]) * (weights + 1e-30)[:, None]
        cells = Cells.of(by_cell, alike[..., None], nuisance, nuisance.df - 1, np.float32)
        rows[:, 2:] = cells.weights
        yield places, Designs(rows, cells, row_squares(weights))


def kernels_fit(n: int, p: int) -> bool:
    return n <= _MOST_DENSE_ROWS or n * p * p <= _MOST_KERNEL_CELLS


class ResponseForms:
    """`columns` are the residuals from the `nuisance`, each of length 1."""

    def __init__(self, columns: Array, nuisance: Nuisance) -> None:
        (n, p), self._nuisance = columns.shape, nuisance
        features = metrics(nuisance.residualise(unbiased_scaling(columns, True))[None], len(RIDGES), nuisance)
        width, longest = features[-1].columns.shape[2], row_squares(features[-1].columns[0]).max()
        dense = n <= _MOST_DENSE_ROWS and (n <= max(200, width**2 / 2) or longest >= LONGEST_ROW)
        if not dense and longest < LONGEST_ROW:
            features = [replace(metric, columns=metric.columns.astype(np.float32)) for metric in features]
        self._forms = forms_of(features, nuisance, not dense, np.float32)
        self._spread = UnequalSpread(columns, nuisance, np.float32)
        self._columns: Array = columns.astype(np.float32)
        self._powers = np.hstack([self._columns, self._columns**2])
        self.cells = 8 * (n + p) + (3 * n if dense else 2 * width**2)

    def spread_evidence(self, designs: Designs) -> Array:
        tested = designs.rows[:, :1]
        return self._spread.evidence(tested, self._nuisance.kept_share(tested))

    def __call__(self, designs: Designs) -> Array:
        """A row of components for each design."""
        tested, p = designs.rows[:, :1], self._columns.shape[1]
        kept = self._nuisance.kept_share(tested)[:, None]
        between = (tested[:, 0] @ self._columns) ** 2 / kept
        powers = times(designs.rows[:, 2:], self._powers)
        largest = designs.cells.deviates(between, powers[..., p:] - powers[..., :p] ** 2, kept).max(axis=1)
        units = 1 / designs.concentration[:, None]
        allowed = self._spread.allowed(largest[:, None], self.spread_evidence(designs), units, 1)
        return np.hstack([self._forms.of_designs(tested, designs.rows[:, 1:2])[:, 0], allowed])
