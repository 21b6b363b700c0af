"""Rows that follow each other, as those of a time series do.

Autocorrelation alone will not do, since any table that is sorted by something has it. But there a row is no
nearer to the next than to one a few places on, and in a series it is. So we compare those two distances: the
variogram at a few lags over that at lag 1.
"""

from collections.abc import Sequence

import numpy as np

from wilks._data.groups import crossed
from wilks._data.matching import Sample
from wilks._types import Array

_FEWEST_ROWS, _MOST_ROWS, _MOST_COLUMNS = 30, 400, 16
_LAGS = range(3, 7)
_ONE_WAY = 0.7  # 85% of a column's steps go in one direction
# What a first-order autoregression reaches at a correlation of 0.43. Real tables that are kept in
# order of place or maker often pass 1.5.
_LEAST_RATIO = 1.7
# 4.5 standard errors of the ratio's logarithm, each about 1.1 / sqrt(n) for independent rows.
_BEYOND_CHANCE = 4.95


def dependent_neighbours(sample: Sample, variables: Sequence[str], takes_clusters: bool) -> list[str]:
    """Judges the residuals of the tables named in `variables` from all other tables and labels."""
    n = sample.tables[variables[0]].n
    if n < _FEWEST_ROWS or "subject" in sample.labels:
        return []
    start = max(0, (n - _MOST_ROWS) // 2)
    rows = np.arange(start, min(n, start + _MOST_ROWS))
    clusters = sample.labels.get("clusters")
    if clusters is not None and np.mean(np.diff(clusters.codes[rows]) == 0) >= 0.4:
        return []
    predictors = [table for role, table in sample.tables.items() if role not in variables]
    if sum(table.p for table in predictors) > len(rows) / 4:
        return []
    x = np.hstack([np.empty((len(rows), 0)), *(table.values[rows].real for table in predictors)])
    labels = [groups.rows(rows) for role, groups in sample.labels.items() if role != "clusters"]
    cells = crossed(labels).codes if labels else np.zeros(len(rows), int)
    # Two sets of variables are compared validly if the rows of either are independent.
    for role in variables:
        table = sample.tables[role]
        columns = np.linspace(0, table.p - 1, min(table.p, _MOST_COLUMNS)).astype(int)
        if not _follow_each_other(table.values[np.ix_(rows, columns)].real, x, cells):
            return []
    return [
        f"Rows of {' and '.join(variables)} depend on their neighbours, as in a time series or repeated "
        "measurements. The test takes rows to be independent, so the p-value may be far too small. "
        + "Give each long run of neighbours one label in clusters (--clusters in the shell), or keep "
        * takes_clusters
        + "Keep " * (not takes_clusters)
        + "only rows that are far apart."
    ]


def _follow_each_other(y: Array, x: Array, cells: Array) -> bool:
    usable = (np.abs(y) < 1e100).all(axis=1) & (np.abs(x) < 1e100).all(axis=1)
    y, x, cells = y[usable], x[usable], np.unique(cells[usable], return_inverse=True)[1]
    n = len(y)
    if n < _FEWEST_ROWS or cells.max() + 1 > n / 2:
        return False
    needed = max(min(2, y.shape[1]), y.shape[1] / 2)
    y, key = _without_sort_key(y, cells)
    x = np.hstack([x, key])
    ranks = _ranks(_residuals(y, x, cells))
    # In ranks, a column that goes with a sort key rises along a line.
    line = np.arange(n) - (n - 1) / 2
    ranks -= np.outer(line, line @ ranks / (line @ line))
    near, *far = (np.mean((ranks[lag:] - ranks[:-lag]) ** 2, axis=0) for lag in (1, *_LAGS))
    least = max(_LEAST_RATIO, np.exp(_BEYOND_CHANCE / np.sqrt(n - cells.max() - x.shape[1])))
    return bool(np.count_nonzero(np.mean(far, axis=0) > least * near) >= needed)


def _without_sort_key(y: Array, cells: Array) -> tuple[Array, Array]:
    """The columns that can show a series, and the one that the rows seem sorted by, if there is one."""
    within = cells[1:] == cells[:-1]
    signs = np.sign(np.diff(y, axis=0)[within if within.mean() > 0.5 else slice(None)])
    moves = np.abs(signs).sum(axis=0)
    # A key may turn now and then, where rows were sorted within groups that the call does not name.
    one_way = np.abs(signs.sum(axis=0)) / np.maximum(moves, 1)
    key = (np.arange(y.shape[1]) == one_way.argmax()) & (one_way > _ONE_WAY)
    return y[:, ~key & (moves > len(signs) / 2)], y[:, key]


def _residuals(y: Array, x: Array, cells: Array) -> Array:
    x = x[:, np.ptp(x, axis=0) > 0]
    x = (x - x.mean(axis=0)) / np.ptp(x, axis=0)
    if 3 * x.shape[1] <= len(x) / 4:  # a covariate that the rows are sorted by may act along a curve
        x = np.hstack([x, x**2, x**3])
    members = cells[:, None] == np.arange(cells.max() + 1)
    both = np.hstack([x, y - y[0]])
    both -= (members.T @ both / members.sum(axis=0)[:, None])[cells]
    x, y = both[:, : x.shape[1]], both[:, x.shape[1] :]
    residuals: Array = y - x @ np.linalg.lstsq(x, y)[0] if x.size and y.size else y
    return residuals


def _ranks(values: Array) -> Array:
    """Ranks tame heavy tails. Ties share the mean of theirs."""
    ranks = np.empty(values.shape)
    for at, (column, ordered) in enumerate(zip(values.T, np.sort(values.T), strict=True)):
        ranks[:, at] = (ordered.searchsorted(column) + ordered.searchsorted(column, "right")) / 2
    return ranks
