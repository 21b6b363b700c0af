"""The largest correlation between columns of different blocks, which finds a relation among few of them."""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import betainc, betainccinv, log_ndtr, ndtri

from wilks._hypotheses.core.pairs import panels, strongest_pairs
from wilks._hypotheses.core.partition import Partition
from wilks._hypotheses.dependence.adaptive.kernels import LEAST_VARIANCE
from wilks._hypotheses.dependence.blocks import moved_rows
from wilks._types import Array

_CHECKED_CELLS = 1 << 20


class Largest:
    """The largest squared normal score of a correlation, for columns of length 1.

    Studentised, each sum of products is divided by the root of their sum of squares.
    """

    def __init__(self, columns: Array, partition: Partition, studentised: bool) -> None:
        self._columns, self._partition, self._studentised = columns.astype(np.float32), partition, studentised
        self._panels = list(panels(partition))
        self._fixed = int(partition.sizes[0])
        self._moving = np.ascontiguousarray(self._columns[:, self._fixed :])
        widest = max(
            (rows.stop - rows.start) * (across.stop - across.start) for rows, across, _ in self._panels
        )
        self.cells = 2 * (widest + self._moving.size)

    def __call__(self, batch: Array) -> Array:
        fixed, n = self._fixed, len(self._columns)
        moved = moved_rows(self._moving, self._partition.owners[fixed:] - 1, batch)
        squared = np.square(moved) if self._studentised else moved
        largest = np.zeros(len(batch))
        for rows, columns, counted in self._panels:
            later = slice(columns.start - fixed, None)
            if rows.start < fixed:
                first = self._columns[:, rows]
            else:
                first = moved[..., rows.start - fixed : rows.stop - fixed]
            scores = first.mT @ moved[..., later]
            scores *= scores
            if self._studentised:
                spreads = np.square(first).mT @ squared[..., later]
                scores /= np.maximum(spreads, np.float32(LEAST_VARIANCE / n), out=spreads)
            if counted is not None:
                scores *= counted
            largest = np.maximum(largest, scores.reshape(len(batch), -1).max(axis=1))
        # Single precision must not break a tie.
        return np.round(largest / n if self._studentised else largest, 5) * (n - 1)


def largest_log_pvalue(
    panel: Callable[[slice, slice], Array],
    column: Callable[[int], Array],
    partition: Partition,
    df: int,
    studentised: bool,
) -> float:
    """Bonferroni's bound, in which a pair counts only as far as a check that needs no Gaussian law agrees.

    The check is the studentised correlation or, for exchangeable rows, that of the normal scores if better.
    Only the strongest pairs are checked, which can only raise the p-value. `panel` is as for
    `strongest_pairs`, and `column` gives one column of length 1.
    """
    n, half, count = len(column(0)), (df - 1) / 2, partition.pairs()

    def log_tail(correlation: float) -> float:
        """Of the t test. Where that underflows, a bound on it."""
        rest = max(1 - correlation**2, 1e-16)
        tail = float(betainc(half, 0.5, rest))
        return math.log(tail) if tail > 1e-300 else half * math.log(rest)

    @cache
    def scores(position: int) -> Array:
        """Ties share their mean score, and the lost variance is not restored, which keeps the tail light."""
        places = ndtri((np.arange(n) + 0.625) / (n + 0.25))
        _, codes, ties = np.unique(column(position).round(12), return_inverse=True, return_counts=True)
        means: Array = np.add.reduceat(places, np.cumsum(ties) - ties) / ties / np.linalg.norm(places)
        return means[codes]

    least = math.sqrt(betainccinv(0.5, half, 1 / count))
    best = -math.log(count)
    for first, second in strongest_pairs(panel, partition, least, int(np.clip(_CHECKED_CELLS // n, 20, 500))):
        products = column(first) * column(second)
        if (plain := log_tail(total := float(products.sum()))) >= best:
            break
        check = math.log(2) + float(log_ndtr(-abs(total) * math.sqrt(df / n / (products @ products))))
        if not studentised and check > plain:
            check = min(check, log_tail(float(scores(first) @ scores(second))))
        best = min(best, max(plain, check))
    return best + math.log(count)
