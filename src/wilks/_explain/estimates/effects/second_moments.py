"""Squared sizes of covariances, free of what noise adds, with intervals from a jackknife over units.

Each estimate is a U-statistic on standardised columns, as in Li and Chen's "Two sample tests for
high-dimensional covariance matrices". The jackknife standardises anew, and so removes that step's bias.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wilks._data.gram import small_gram
from wilks._data.table import column_squares, row_squares
from wilks._design import Nuisance, Units, data_order, weighted_sample
from wilks._explain.estimates.effects.inversion import Interval, Noise, squared_effect_interval
from wilks._explain.estimates.effects.shares import MOST_PAIRED_ROWS
from wilks._forms.cleaning import cleaning_matrix
from wilks._types import Array

LEAST_UNITS = 6  # a U-statistic of covariances needs four, also with a block of the jackknife left out
_BLOCKS, _JACKKNIFE_FLOPS = (20, 40), 2e9


@dataclass(frozen=True, eq=False)
class Rows:
    """Deviations from the means. Rows with different `units` are independent."""

    values: Array
    units: Array
    groups: Array
    centred: bool = True  # if not, the means were given

    def take(self, chosen: Array) -> "Rows":
        values, groups = self.values[chosen], self.groups[chosen]
        for group in np.unique(groups) if self.centred else ():
            members = slice(None) if groups.min() == groups.max() else groups == group
            values[members] -= values[members].mean(axis=0)
        return replace(self, values=values, units=self.units[chosen], groups=groups)

    @cached_property
    def codes(self) -> Array:
        return np.unique(self.units, return_inverse=True)[1]

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.codes)

    @property
    def df(self) -> int:
        return len(self.values) - self.centred

    def in_groups(self) -> list["Rows"]:
        members = [self.groups == group for group in np.unique(self.groups)]
        return [
            Rows(self.values[chosen], self.units[chosen], self.groups[chosen], self.centred)
            for chosen in members
        ]

    def unit_squares(self, x: Array, y: Array) -> float:
        """The sum over units of the squared norm of x'y."""
        if len(self.sizes) == len(x):
            return float(row_squares(x) @ row_squares(y))
        return sum(_cross_squares(x[rows], y[rows]) for rows in Units(self.codes).stacks)

    def squared_norm(self, x: Array, y: Array) -> float:
        """Of the covariance of two sets of these columns."""
        n, count, sizes = len(x), len(self.sizes), self.sizes
        whole = float(np.sum(small_gram(x) ** 2)) if x is y else _cross_squares(x, y)
        apart, pairs = whole - self.unit_squares(x, y), n**2 - float(sizes @ sizes)
        if not self.centred:
            return apart / pairs
        a, b = (row_squares(side if count == n else Units(self.codes).sums(side)) for side in (x, y))
        apart -= 2 * np.sum(a * b / (sizes * np.maximum(n - 2 * sizes, n / 3)))
        apart += a.sum() * b.sum() / n**2 * count**2 / ((count - 1) * (count - 2))
        return float(apart / pairs * (count - 1) / (count - 3))


def _cross_squares(x: Array, y: Array) -> float:
    rows, first, second = *x.shape[-2:], y.shape[-1]
    if rows * (first + second) < first * second:
        return float(np.sum((x @ x.mT) * (y @ y.mT)))
    return float(np.sum((x.mT @ y) ** 2))


def standardised(values: Array, df: float) -> Array:
    lengths = np.sqrt(column_squares(values) / df)
    return np.asarray(values / np.where(lengths > 1e-9 * np.abs(values[:1]).max(axis=0), lengths, np.inf))


def jackknifed(
    rows: Rows,
    estimate: Callable[[Rows], float],
    kernel: Callable[[Array], Array],
    level: float,
    is_share: bool = False,
    weights: Array | None = None,
) -> Interval:
    """`kernel` gives, for some rows, the products of their features.

    The estimate is their average over pairs, or for several groups their sum with `weights` for the pairs of
    groups.
    """
    n, p = rows.values.shape
    units, whole = len(rows.sizes), estimate(rows)
    count = int(min(units, np.clip(_JACKKNIFE_FLOPS / (n * p * (min(n, p) + 100)), *_BLOCKS)))
    blocks = dealt(rows, count)
    left = np.array([estimate(rows.take(np.flatnonzero(blocks != block))) for block in range(count)])
    bias = (count - 1) * (left.mean() - whole)
    influence = (left - left.mean()) * np.sqrt((count - 1) / count)
    noise = _noise(rows, kernel, np.ones((1, 1)) if weights is None else weights)
    return squared_effect_interval(
        whole - bias, influence, noise, count - 1, level, bias=bias, is_share=is_share, of_moments=True
    )


def dealt(rows: Rows, count: int) -> Array:
    """A block for each row: units at random within groups, but the same however the rows were sorted."""
    lengths = np.bincount(rows.codes, row_squares(standardised(rows.values, 1)))
    order = np.random.default_rng(0).permutation(data_order(lengths))
    groups = np.zeros(len(order), int)
    groups[rows.codes] = rows.groups
    blocks = np.empty(len(order), int)
    blocks[order[np.argsort(groups[order], kind="stable")]] = np.arange(len(order)) % count
    return np.asarray(blocks[rows.codes])


def _noise(rows: Rows, kernel: Callable[[Array], Array], weights: Array) -> Noise:
    sizes = np.bincount(rows.groups)
    chosen, chances = weighted_sample(1 / sizes[rows.groups], MOST_PAIRED_ROWS, row_squares(rows.values))
    if len(chosen) < len(rows.units) > len(rows.sizes):  # clusters are taken whole
        step = min(len(rows.units) / len(chosen), max(1, len(rows.sizes) / 20))
        chosen = np.flatnonzero(np.isin(rows.codes, np.arange(0, len(rows.sizes), step).astype(int)))
        chances = np.full(len(chosen), 1 / step)
    groups, units = rows.groups[chosen], np.unique(rows.codes[chosen], return_inverse=True)[1]
    apart, pairs = units[:, None] != units, kernel(chosen)
    centring, members = Nuisance.means(Units(groups)), np.bincount(groups)[:, None]
    pairs = centring.project(pairs * apart)
    pairs -= centring.project(
        cleaning_matrix(pairs, centring, Units(units) if units.max() + 1 < len(units) else None)
    )
    counts = np.outer(sizes, sizes) - np.diag(sizes)
    pairs = pairs * apart * (weights / counts)[np.ix_(groups, groups)]
    pairs = Units(units).sums(Units(units).sums(pairs).T)
    members_of_unit = np.bincount(units)
    kept = np.bincount(units, chances * (1 - members_of_unit[units] / members[groups, 0])) / members_of_unit
    return Noise.of(pairs, np.maximum(kept, 1e-3 * chances.min()))


def mean_squared_correlation(rows: Rows, sizes: Sequence[int] | Array, level: float) -> Interval:
    """Over the pairs of columns in different blocks, which are adjacent and have these sizes."""
    owners = np.repeat(np.arange(len(sizes)), sizes)
    count = (len(owners) ** 2 - np.dot(sizes, sizes)) / 2
    single = np.asarray(sizes)[owners] == 1
    wide = [owners == block for block in np.flatnonzero(np.asarray(sizes) > 1)]

    def estimate(part: Rows) -> float:
        z, n = standardised(part.values, part.df), len(part.values)
        if len(sizes) == 2:
            return float(part.squared_norm(z[:, : sizes[0]], z[:, sizes[0] :]) / count)
        squares = np.square(z[:, single])
        within = np.sum(squares.sum(axis=0) ** 2) * (1 + 1 / ((n - 1) * (n - 2)))
        within = (within - np.vdot(squares, squares) * n / (n - 2)) / (n * (n - 3))
        within += sum(part.squared_norm(columns, columns) for columns in (z[:, block] for block in wide))
        return float((part.squared_norm(z, z) - within) / 2 / count)

    def kernel(chosen: Array) -> Array:
        z = standardised(rows.values, rows.df)[chosen]
        squares = np.square(z[:, single])
        within = squares @ squares.T + sum((z[:, block] @ z[:, block].T) ** 2 for block in wide)
        return np.asarray(((z @ z.T) ** 2 - within) / 2 / count)

    return jackknifed(rows, estimate, kernel, level, is_share=True)


def distance_from_identity(rows: Rows, scale_is_free: bool, level: float) -> Interval:
    """The mean over the eigenvalues of their squared distance from 1, or from their own mean if that is 1."""
    p = rows.values.shape[1]

    def estimate(part: Rows) -> float:
        square, mean = part.squared_norm(part.values, part.values) / p, np.sum(part.values**2) / part.df / p
        return float(square / (mean**2 + 1e-300) - 1 if scale_is_free else square - 2 * mean + 1)

    def kernel(chosen: Array) -> Array:
        values = rows.values[chosen]
        pairs = (values @ values.T) ** 2
        if scale_is_free:
            lengths = row_squares(values)
            pairs = (pairs - np.outer(lengths, lengths) / p) / (np.sum(rows.values**2) / rows.df / p) ** 2
        return np.asarray(pairs / p)

    return jackknifed(rows, estimate, kernel, level)


def distance_between_groups(rows: Rows, level: float) -> Interval:
    """The squared norm of a difference of two covariances over p, averaged over the pairs of groups.

    The columns have a pooled variance of 1.
    """
    p, sizes = rows.values.shape[1], np.bincount(rows.groups)
    k, shares = len(sizes), (sizes - rows.centred) / (sizes - rows.centred).sum()

    def scaled(part: Rows) -> tuple[Array, Array]:
        dfs = np.bincount(part.groups) - part.centred
        lengths = np.sqrt((shares / dfs)[part.groups] @ part.values**2)
        return part.values / np.where(lengths > 0, lengths, np.inf), dfs

    def estimate(part: Rows) -> float:
        z, dfs = scaled(part)
        within = sum(one.squared_norm(one.values, one.values) for one in replace(part, values=z).in_groups())
        weighted = replace(part, values=z / np.sqrt(dfs)[part.groups, None])

        def apart(some: Rows) -> float:
            return float(np.sum(small_gram(some.values) ** 2)) - some.unit_squares(some.values, some.values)

        across = apart(weighted) - sum(map(apart, weighted.in_groups()))
        met = Units(part.codes).sums(np.eye(k)[part.groups]) / (dfs + part.centred)
        pairs = k * (k - 1) - (np.sum(met.sum(axis=1) ** 2) - np.sum(met**2))
        return float(2 * (within / k - across / pairs) / p)

    def kernel(chosen: Array) -> Array:
        z = scaled(rows)[0][chosen]
        return np.asarray((z @ z.T) ** 2 / p)

    return jackknifed(rows, estimate, kernel, level, weights=(np.eye(k) - 1 / k) * 2 / (k - 1))
