"""Contrasts of each variable's means, studentised, and resamples of their errors.

Independent rows: each cell of the design has its own variance, as in Welch's t. The residuals are pooled,
dealt out again and given back their cell's spread, which reproduces skewness and unequal spread together.
Clusters: each cluster's sum changes sign.
"""

import numpy as np

from wilks._data.table import column_squares
from wilks._design import Units, data_order
from wilks._explain.sandwich import Sandwich
from wilks._explain.simultaneous import Draw, Studentised
from wilks._forms.largest import BORROWED_DF, t_deviates
from wilks._types import Array

_UNEQUAL_SPREAD = 1.3  # a ratio of standard deviations, above which rows are drawn with replacement
_MOST_ROWS_AT_ONCE = 1 << 22


def studentise(model: Sandwich, y: Array, mixing: Array, cells: Array) -> tuple[Studentised, Draw]:
    """Of the contrasts that `mixing` makes of the tested columns. Every column must vary."""
    estimates, residuals = mixing.T @ (model.design.tested.T @ y), model.residuals(y)
    if model.design.clusters is not None:
        return by_clusters(model, estimates, residuals, mixing)
    return _Cells(model, mixing, cells).studentise(estimates, residuals)


class _Cells:
    def __init__(self, model: Sandwich, mixing: Array, cells: Array) -> None:
        self._model, self._cells = model, cells
        self._contrasts = model.design.tested @ mixing
        members = Units(cells).adder.toarray()
        weights = members * (model.design.weights + 1e-12)
        self._weights = weights / weights.sum(axis=1, keepdims=True)
        self._counts = 1 / np.sum(self._weights**2, axis=1)
        self._loads = (members @ self._contrasts**2).T  # of each cell's variance in each contrast's
        self._dfs = self._counts - 1 + BORROWED_DF
        self._own = (self._counts - 1) / self._dfs

    def _combined(self, own: Array, pooled: Array | float) -> tuple[Array, Array]:
        """The variances of the contrasts from those of the cells, and Satterthwaite's 1 / df."""
        kind = own.dtype
        own *= self._own[:, None].astype(kind)
        own += (1 - self._own)[:, None].astype(kind) * pooled
        variances = self._loads.astype(kind) @ own
        inverse_df = (self._loads**2 / self._dfs).astype(kind) @ np.square(own, out=own)
        inverse_df /= np.square(variances)
        return variances, np.minimum(inverse_df, 1, out=inverse_df)

    def studentise(self, estimates: Array, residuals: Array) -> tuple[Studentised, Draw]:
        model = self._model
        scale = np.sqrt(column_squares(residuals) / model.design.df)
        errors = residuals / np.sqrt(model.design.freedom)[:, None] / scale
        own = self._weights @ errors**2
        # One spread for each cell, from all the variables: that of a single one would be mostly noise.
        spreads = np.sqrt(self._own * own.mean(axis=1) + 1 - self._own)[self._cells]
        variances, inverse_df = self._combined(own, 1.0)
        spent = max(1.0, (model.design.n - len(own)) / model.design.df)
        observed = Studentised(estimates, variances * scale**2, np.minimum(inverse_df * spent, 1))
        pool = (errors / spreads[:, None])[np.isfinite(model.design.freedom)]
        pool -= pool.mean(axis=0)
        pool /= np.sqrt(column_squares(pool) / (len(pool) - 1)) + 1e-30
        order = data_order(np.sum(pool**2, axis=1))
        return observed, self._drawer(pool[order].astype(np.float32), spreads)

    def _drawer(self, pool: Array, spreads: Array) -> Draw:
        n, cells, squares = self._model.design.n, len(self._weights), np.square(pool)
        slots = np.lexsort([np.round(self._model.design.weights, 10), self._cells])
        linear = (np.vstack([self._weights, self._contrasts.T]) * spreads)[:, slots]
        basis, mixing = _spanned(linear)
        square_basis = (self._weights * spreads**2)[:, slots].astype(np.float32)
        unbiased = (self._counts / np.maximum(self._counts - 1, 1e-6))[:, None].astype(np.float32)
        pooled = float(np.mean(spreads**2))
        # Permuting cannot move the level, and so misses the skewness that unequal spread leaves uncancelled.
        replace = self._model.design.flips or spreads.max() > _UNEQUAL_SPREAD * spreads.min()

        def draw(rng: np.random.Generator, size: int) -> Array:
            if size > 1 and size * n * len(basis) > _MOST_ROWS_AT_ONCE:
                return np.concatenate([draw(rng, size // 2), draw(rng, size - size // 2)])
            if replace:
                sources = rng.integers(len(pool), size=(size, n))
            else:
                sources = rng.permuted(np.tile(np.arange(n) % len(pool), (size, 1)), axis=1)
            sums = mixing @ _gathered(basis, sources, pool)
            own = _gathered(square_basis, sources, squares)
            own -= np.square(sums[:, :cells])
            np.maximum(own, 0, out=own)
            own *= unbiased
            variances, inverse_df = self._combined(own, pooled)
            return t_deviates(np.square(sums[:, cells:]) / variances, inverse_df)

        return draw


def _spanned(rows: Array) -> tuple[Array, Array]:
    """A basis of the rows, and their coordinates in it. The weights of groups mostly repeat each other."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    left, values, right = np.linalg.svd(rows / lengths, full_matrices=False)
    kept = values > 1e-6
    return right[kept].astype(np.float32), (lengths * left[:, kept] * values[kept]).astype(np.float32)


def _gathered(weights: Array, sources: Array, pool: Array) -> Array:
    """``weights @ pool[rows]`` for each set of rows, by moving the weights and not the data."""
    places = (sources + len(pool) * np.arange(len(sources))[:, None]).ravel()
    moved = np.empty((len(sources), len(weights), len(pool)), np.float32)
    for at, row in enumerate(weights):
        added = np.bincount(places, np.tile(row, len(sources)), len(sources) * len(pool))
        moved[:, at] = added.reshape(len(sources), -1)
    return np.asarray(moved.reshape(-1, len(pool)) @ pool).reshape(len(sources), len(weights), -1)


def by_clusters(
    model: Sandwich, estimates: Array, residuals: Array, mixing: Array
) -> tuple[Studentised, Draw]:
    weights = model.adjusted @ mixing
    scores = np.stack([model.design.by_unit(column[:, None] * residuals) for column in weights.T], axis=1)
    floor = 1e-12 * np.outer(column_squares(weights), column_squares(residuals) / model.design.df)
    variances = np.sum(scores**2, axis=0) + floor
    # Satterthwaite's df, with the clusters' shares of the variance averaged over the variables.
    shares = np.mean(scores**2 / variances, axis=2)
    loads = model.design.by_unit(weights**2)
    kinds = np.unique(np.round(loads / loads.max(axis=0), 1), axis=0, return_inverse=True)[1].ravel()
    shares = Units(kinds).means(shares)[kinds] + 1e-30
    even = np.sum(shares**2 / model.unit_freedom[:, None], axis=0) / shares.sum(axis=0) ** 2
    observed = Studentised(estimates, variances, np.minimum(even, 1)[:, None] + 0 * variances)
    return observed, sign_flips(scores / np.sqrt(variances))


def sign_flips(scores: Array) -> Draw:
    """`scores` has the shape (units, contrasts, variables), and its squares add up to 1 over the units."""
    count, flat = len(scores), scores.reshape(len(scores), -1).astype(np.float32)
    flat = flat[data_order(np.sum(scores**2, axis=(1, 2)))]

    def draw(rng: np.random.Generator, size: int) -> Array:
        signs = rng.integers(2, size=(size, count)).astype(np.float32) * 2 - 1
        # Centred scores do not feel the mean of the signs, so they are weighed by what is left of them.
        left = np.maximum(count - signs.sum(axis=1, keepdims=True) ** 2 / count, 1)
        cosines = np.minimum(np.square(signs @ flat) / left, 1 - 1e-6)
        return np.asarray(-max(count - 2.5, 0.5) * np.log1p(-cosines)).reshape(size, *scores.shape[1:])

    return draw
