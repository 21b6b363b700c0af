"""Studentised quadratic forms from sums over the rows of a large table.

Each row has a score u = c (x) (a b' - T): the products of two sets of its columns, less their mean under the
hypothesis, times the contrasts c of its group. A form is the sum of u_i' M u_j over pairs of different rows,
over its standard deviation. That needs the covariance of the scores. Where they are short it is summed
exactly. Otherwise the rows are dealt into batches, and the products of the batches' sums estimate it.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from wilks._data.passes import Sums, total
from wilks._data.table import row_squares
from wilks._forms.tails import form_log_tails
from wilks._memory import BATCH_CELLS, require_memory
from wilks._types import Array

_LONGEST_EXACT = 300
# With fewer batches, the standard deviation of a form that one direction dominates errs by over 10%.
FEWEST_BATCHES, _MOST_BATCHES = 200, 500
_CACHED_ROWS = 2048


@dataclass(frozen=True, eq=False)
class Metric:
    """Squares a matrix of products U as sum(weights U^2) + sign (diagonal' diag(U))^2."""

    weights: Array
    diagonal: Array | None = None
    sign: float = 1.0


@dataclass(frozen=True)
class Form:
    excess: float  # the squared sum of the scores, less what noise adds to it
    log_pvalue: float
    kurtosis: float  # of the lengths of the rows' products: 1 if all are alike


@dataclass(frozen=True, eq=False)
class Scores:
    """`target` times the identity is T. The rows of a cluster stay in one batch, and are no pairs."""

    metrics: Mapping[str, Metric]
    target: float = 0.0
    contrasts: Array = field(default_factory=lambda: np.ones((1, 1)))  # a row for each group
    clustered: bool = False

    def __post_init__(self) -> None:
        size = 32 * self._batches * len(self.contrasts) * len(self._entries[0])
        require_memory(size, "The covariance of the products", "Test fewer columns or groups.")

    @cached_property
    def _entries(self) -> tuple[Array, ...]:
        """Those that some metric weighs."""
        weighed = np.any([metric.weights != 0 for metric in self.metrics.values()], axis=0)
        if any(metric.diagonal is not None for metric in self.metrics.values()):
            np.fill_diagonal(weighed, True)
        return np.nonzero(weighed)

    @property
    def length(self) -> int:
        return len(self._entries[0]) * int(self.contrasts.shape[1])

    @property
    def _batches(self) -> int:
        if self.length <= _LONGEST_EXACT and not self.clustered:
            return 0
        return int(np.clip(BATCH_CELLS // self.length, FEWEST_BATCHES, _MOST_BATCHES))

    def sums(
        self,
        start: int,
        left: Array,
        right: Array,
        groups: Array | None = None,
        clusters: Array | None = None,
    ) -> Sums:
        """Of a block of rows, whose first is at `start` in the table."""
        groups = np.zeros(len(left), int) if groups is None else groups
        squares = self._squares(left**2, right**2)
        weighted = squares * row_squares(self.contrasts)[groups]
        moments = np.array([part.sum(axis=1) for part in (weighted, weighted**2, squares, squares**2)])
        if not self._batches:
            steps = (slice(at, at + _CACHED_ROWS) for at in range(0, len(left), _CACHED_ROWS))
            return moments, *total(self._exact(left[rows], right[rows], groups[rows]) for rows in steps)
        units = _shuffled(start + np.arange(len(left))) if clusters is None else clusters
        by_batch = self._by_batch(left, right, groups, units % self._batches)
        return moments, by_batch.sum(axis=0), by_batch

    def _squares(self, left: Array, right: Array) -> Array:
        """Those of each row's a b' - T in each metric, from the squares of a and b."""
        found = np.empty((len(self.metrics), len(left)))
        for squares, metric in zip(found, self.metrics.values(), strict=True):
            squares[:] = np.vecdot(left, right @ metric.weights.T) if metric.weights.any() else 0
            if self.target:
                squares += (self.target**2 - 2 * self.target * left) @ metric.weights.diagonal()
            if metric.diagonal is not None:
                squares += metric.sign * ((left - self.target) @ metric.diagonal) ** 2
        return found

    def _exact(self, left: Array, right: Array, groups: Array) -> Sums:
        first, second = self._entries
        products = left.T[first] * right.T[second]
        if self.target:
            products[first == second] -= self.target
        if len(self.contrasts) > 1:
            products = (self.contrasts[groups].T[:, None] * products).reshape(-1, len(left))
        return products.sum(axis=1), products @ products.T

    def _by_batch(self, left: Array, right: Array, groups: Array, batches: Array) -> Array:
        (first, second), count = self._entries, len(self.contrasts)
        classes = batches * count + groups
        order, sizes = (
            np.argsort(classes, kind="stable"),
            np.bincount(classes, minlength=self._batches * count),
        )
        left, right, places = left[order], right[order], first * right.shape[1] + second
        products = np.zeros((len(sizes), len(places)))
        for at, (begin, end) in enumerate(pairwise([0, *np.cumsum(sizes)])):
            if begin < end:
                products[at] = (left[begin:end].T @ right[begin:end]).take(places)
        products[:, first == second] -= self.target * sizes[:, None]
        return np.asarray(self.contrasts.T @ products.reshape(self._batches, count, -1)).reshape(
            -1, self.length
        )

    def forms(self, sums: Sums, n: int, inflation: float) -> dict[str, Form]:
        """A fit shrinks the rows' products with themselves, which `inflation` undoes."""
        moments, score, spread = sums
        forms = {}
        for (name, metric), (noise, alone, mean, square) in zip(self.metrics.items(), moments.T, strict=True):
            pairs = self._times(spread, metric)
            if self._batches:
                pairs = pairs @ spread.T
                noise = pairs.trace() if self.clustered else noise
                np.fill_diagonal(pairs, 0)
            whole = np.sum(pairs * pairs.T)
            variance = 2 * inflation**2 * (whole if self._batches else whole - alone)
            excess = float(self._times(score[None], metric)[0] @ score - inflation * noise)
            log_pvalue = 0.0
            if variance > 1e-20 * noise**2 > 0:
                skewness = 8 * np.sum(pairs @ pairs * pairs.T) / (2 * whole) ** 1.5
                (log_pvalue,) = form_log_tails(np.array([excess / variance**0.5]), np.array([skewness]))
            forms[name] = Form(excess, log_pvalue, float(n * square / mean**2) if mean > 0 else 1.0)
        return forms

    def _times(self, scores: Array, metric: Metric) -> Array:
        """Rows of scores times M."""
        first, second = self._entries
        stack = scores.reshape(len(scores), -1, len(first))
        product = stack * metric.weights[first, second]
        if metric.diagonal is not None:
            along = np.where(first == second, metric.diagonal[first], 0)
            product += metric.sign * (stack @ along)[..., None] * along
        return np.asarray(product.reshape(scores.shape))


def _shuffled(positions: Array) -> Array:
    """A number for each position that follows no order of the rows (Steele, Lea and Flood's mixer)."""
    mixed = positions.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return np.asarray(mixed >> np.uint64(33), int)


def upper_triangle(weights: Array) -> Array:
    """For symmetric products: the same metric, on the entries from the diagonal up."""
    return np.asarray(np.triu(weights) + np.triu(weights, 1))
