"""The strongest single column, by a statistic that allows each cell of the design its own variance.

For two groups it is Welch's t, and for more Brown and Forsythe's F with Box's degrees of freedom. Each
column's value becomes a normal deviate by its own degrees of freedom, so that they can be compared.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from wilks._data.design import row_classes
from wilks._data.table import row_squares
from wilks._design import LinearDesign, Moved, Nuisance
from wilks._forms.quadratic import times
from wilks._types import Array

# Each cell's variance borrows this many degrees of freedom from the pooled one, so that none is 0.
BORROWED_DF = 0.25
_MANY_COLUMNS, _MANY_SUMS, _FEW_DF = 100, 32, 200


def cells_of(design: LinearDesign) -> Array:
    """The distinct rows of X where each comes at least twice; otherwise q + 1 cones about far-apart rows."""
    classes = row_classes(design.tested)
    if np.bincount(classes).min() > 1:
        return classes
    columns = design.tested
    directions = columns / np.sqrt(design.weights + 1e-300)[:, None]
    cosines = [directions @ directions[np.round(design.weights, 10).argmax()]]
    nearest = np.where(design.weights > 1e-12, cosines[0], 1)
    for _ in range(design.q):
        cosines.append(directions @ directions[np.round(nearest, 8).argmin()])
        nearest = np.maximum(nearest, cosines[-1])
    return np.unique(np.round(cosines, 8).argmax(axis=0), return_inverse=True)[1]


def _overlap(design: LinearDesign, members: Array) -> Array:
    """For each pair of cells, the sum of H^2 over their rows, each with its weight in `members`."""
    _, first, classes = np.unique(row_classes(design.tested), return_index=True, return_inverse=True)
    rows, sizes = design.tested[first], np.array([np.bincount(classes, member) for member in members])
    if len(rows) <= design.q**2:
        return np.asarray(sizes @ (rows @ rows.T) ** 2 @ sizes.T)
    scatters = np.array([(rows.T * size @ rows).ravel() for size in sizes])
    return np.asarray(scatters @ scatters.T)


def _log1p(values: Array, inverse_df: Array | float) -> Array:
    """In single precision `log` is several times quicker, and has the digits unless the df are many."""
    if values.dtype == np.float32 and np.min(inverse_df) > 1 / _FEW_DF:
        return np.asarray(np.log(1 + values))
    return np.asarray(np.log1p(values))


def t_deviates(squared_t: Array, inverse_df: Array | float) -> Array:
    """Student's t as a squared normal deviate, so that values with different degrees of freedom compare."""
    return np.asarray((1 / inverse_df - 0.5) * _log1p(squared_t * inverse_df, inverse_df))


def squared_deviates(ratios: Array, numerator_df: Array | float | None, inverse_df: Array | float) -> Array:
    """From F ratios. With one tested column, `numerator_df` is None and the deviate is two-sided."""
    if numerator_df is None:
        return t_deviates(ratios, inverse_df)
    chi2 = (1 / inverse_df + numerator_df / 2 - 1) * _log1p(numerator_df * ratios * inverse_df, inverse_df)
    return of_mean_squares(chi2 / numerator_df, numerator_df)


def of_mean_squares(mean_squares: Array, df: Array | float) -> Array:
    """Chi-squares over their degrees of freedom as squared one-sided deviates (Wilson and Hilferty)."""
    spread = 2 / (9 * df)
    return np.asarray(np.maximum(np.cbrt(mean_squares) - 1 + spread, 0) ** 2 / spread)


class Sums:
    """Weighted sums of the data, as mixing @ basis @ data + offset.

    The weights of groups repeat each other, so the basis that has to be moved is far smaller than they are.
    """

    def __init__(self, weights: Array, data: Array, permuted: bool) -> None:
        level = weights.mean(axis=1, keepdims=True) * permuted
        lengths = np.sqrt(row_squares(weights))[:, None] + 1e-300
        varying = (weights - level) / lengths
        squares, vectors = np.linalg.eigh(varying @ varying.T)
        vectors = vectors[:, squares >= min(1e-12, squares[-1])]
        self.basis = (vectors.T @ varying).astype(data.dtype)
        self.mixing: Array = (vectors * lengths).astype(data.dtype)
        self.offset: Array = (level * data.sum(axis=0, dtype=float)).astype(data.dtype)
        self.data, self._weights = data, weights

    @cached_property
    def _classes(self) -> tuple[Array, Array] | None:
        """Where the basis is large and has few distinct columns: each row's class, and those columns."""
        if len(self.basis) <= _MANY_SUMS:
            return None
        _, first, classes = np.unique(row_classes(self._weights.T), return_index=True, return_inverse=True)
        return (classes, self.basis[:, first]) if 2 * len(first) <= len(classes) else None

    def products(self, moved: Moved, squares: bool = False) -> Array:
        """Of the moved basis and the data. Signs leave the weights of `squares` alone."""
        if moved.design.flips or moved.design.clusters or self._classes is None:
            return times(moved.squares(self.basis) if squares else moved(self.basis), self.data)
        classes, basis = self._classes
        size, count = len(moved.arrangements), basis.shape[1]
        places = (classes[moved.arrangements[:, 0].T] + np.arange(size) * count).ravel()
        adder = sparse.csc_array(
            (np.ones(len(places), basis.dtype), places, np.arange(0, len(places) + 1, size)),
            (size * count, len(classes)),
        )
        return np.asarray(basis @ (adder @ self.data).reshape(size, count, -1))


def mixed(mixing: Array, products: Array) -> Array:
    return np.asarray(mixing * products if mixing.shape[1] == 1 else mixing @ products)


def _squared_lengths(mixing: Array, products: Array) -> Array:
    """Of the mixed products, for each resample and column."""
    if mixing.shape[1] == 1:
        squares = np.square(products[:, 0])
        squares *= np.vdot(mixing, mixing)
        return np.asarray(squares)
    sums = mixing @ products
    return np.asarray(np.einsum("bmp,bmp->bp", sums, sums))


@dataclass(frozen=True, eq=False)
class Cells:
    """How the rows of each cell weigh in its variance. A leading axis may run over several designs."""

    weights: Array  # a row for each cell, with sum 1
    totals: Array
    # A cell's weighted variance is separate * its mean square + pooled * that of all.
    separate: Array
    pooled: Array
    inverse_dfs: Array
    fitted: Array  # the share of an effect that the cells' means take out of their variances

    @classmethod
    def of(cls, weights: Array, tested: Array, nuisance: Nuisance, df: int, dtype: type) -> "Cells":
        """From X, and from the rows' leverages in the hypothesis, set to 0 outside each cell."""
        (n, q), totals = tested.shape[-2:], weights.sum(axis=-1, keepdims=True)
        left = np.sum(weights**2, axis=-1) - np.sum((weights @ tested) ** 2 / totals, axis=-1)
        fitted = np.clip(1 - left.sum(axis=-1, keepdims=True) * n / q**2, 0, 1)
        weights = weights / totals
        counts = 1 / np.einsum("...n,...n->...", weights, weights)[..., None]
        dfs = counts - 1 + BORROWED_DF
        separate, pooled = (
            totals * counts * (n - bool(nuisance.strata)) / nuisance.df / dfs,
            totals * BORROWED_DF / dfs / df,
        )
        return cls(
            weights, totals, *(each.astype(dtype) for each in (separate, pooled, 1 / dfs[..., 0], fitted))
        )

    def refitted(self, between: Array, kept_share: Array) -> Array | float:
        """The factor that takes out of the cells' variances what their means missed of an effect.

        Covariates absorb part of a moved X, so the means take out only `kept_share` of what they would on the
        data. Without the factor, moved statistics are too small, and true hypotheses are rejected too often.
        """
        if (kept_share == 1).all():
            return 1.0
        taken = self.fitted * np.minimum(between, 1)
        return np.asarray((1 - taken) / np.maximum(1 - taken * kept_share, 1e-6))

    def deviates(
        self, between: Array, variances: Array, kept_share: Array, overlap: Array | None = None
    ) -> Array:
        """From the cells' weighted variances, which it overwrites. Several tested columns need `overlap`."""
        np.maximum(variances, 0, out=variances)
        variances *= self.separate * np.atleast_2d(self.refitted(between, kept_share))[:, None]
        variances += self.pooled * np.maximum(1 - between, 1e-5)[:, None]
        total = variances.sum(axis=1)
        variances /= total[:, None]
        inverse_df = np.minimum((self.inverse_dfs[..., None, :] @ variances**2)[:, 0], 1)
        numerator_df = None if overlap is None else 1 / np.sum(overlap @ variances * variances, axis=1)
        return squared_deviates(between / total, numerator_df, inverse_df)


class Deviates:
    """`columns` are the residuals under the hypothesis, each of length 1."""

    def __init__(self, columns: Array, design: LinearDesign, dtype: type) -> None:
        self._q, self._df, flips = design.q, design.df, design.flips
        self._adjusted, cells = bool(design.nuisance.covariates.size), cells_of(design)
        members = np.arange(cells.max() + 1)[:, None] == cells
        members = members[members @ design.weights > 1e-10]
        self._cells = Cells.of(members * design.weights, design.tested, design.nuisance, self._df, dtype)
        weights, shares = self._cells.weights, members / self._cells.totals
        self._overlap: Array | None = None if self._q == 1 else _overlap(design, shares).astype(dtype)
        data: Array = columns.astype(dtype, copy=False)
        self._linear = Sums(np.vstack([design.tested.T, weights]), data, not flips)
        self._squares = Sums(weights, data**2, not flips)
        held = 2 * len(self._linear.basis) + 2 + (0 if columns.shape[1] > _MANY_COLUMNS else 3 * len(weights))
        self.cells = held * sum(columns.shape) * data.itemsize // 8

    def _products(self, moved: Moved) -> tuple[Array, Array, Array]:
        """With the two bases, and for each resample and column the share of variance that X explains."""
        linear, squares = self._linear.products(moved), self._squares.products(moved, squares=True)
        between = _squared_lengths(self._linear.mixing[: self._q], linear)
        if self._adjusted:
            between /= moved.kept_share[:, None]
        return linear, np.broadcast_to(squares, (len(linear), *squares.shape[1:])), between

    def _deviates(self, linear: Array, squares: Array, between: Array, kept: Array, offset: Array) -> Array:
        variances = mixed(self._squares.mixing, squares) + offset
        variances -= mixed(self._linear.mixing[self._q :], linear) ** 2
        return self._cells.deviates(between, variances, kept, self._overlap)

    def each(self, moved: Moved) -> Array:
        """A squared deviate for each resample and column."""
        return self._deviates(*self._products(moved), moved.kept_share[:, None], self._squares.offset)

    def confirmed(self, moved: Moved) -> Array:
        """No more than the pooled F gives, without resampling. On rare values they err in opposite tails."""
        q, (linear, squares, between) = self._q, self._products(moved)
        unpooled = self._deviates(linear, squares, between, moved.kept_share[:, None], self._squares.offset)
        ratios = between / q / np.maximum(1 - between, 1e-12) * self._df
        pooled = squared_deviates(ratios, None if q == 1 else q, 1 / self._df)
        return np.asarray(np.minimum(unpooled, pooled))

    def largest(self, moved: Moved) -> Array:
        """Of `each`. Degrees of freedom are costly and only lower a deviate, so few columns need them."""
        if self._linear.data.shape[1] <= _MANY_COLUMNS:
            return np.asarray(self.each(moved).max(axis=1))
        linear, squares, between = self._products(moved)
        separate, sums, kept = self._cells.separate.T, self._squares, moved.kept_share
        ratios = mixed(separate @ sums.mixing, squares)[:, 0]
        pooled, (tested, means) = self._cells.pooled.sum(), np.split(self._linear.mixing, [self._q])
        if self._adjusted:
            ratios += separate @ sums.offset
            ratios -= _squared_lengths(np.sqrt(separate.T) * means, linear)
            ratios *= self._cells.refitted(between, kept[:, None])
            ratios += pooled * (1 - between)
        else:  # the same in fewer passes
            ratios += separate @ sums.offset + pooled
            ratios -= _squared_lengths(
                np.vstack([np.sqrt(separate.T) * means, np.sqrt(pooled) * tested]), linear
            )
        np.divide(between, np.maximum(ratios, 1e-12, out=ratios), out=ratios)

        def deviates(draws: Array, columns: Array) -> Array:
            products = linear[draws, :, columns].T[None], squares[draws, :, columns].T[None]
            found = self._deviates(
                *products, between[None, draws, columns], kept[draws], sums.offset[:, columns]
            )
            return np.asarray(found[0])

        best = np.arange(len(ratios)), ratios.argmax(axis=1)
        largest = deviates(*best)
        ratios[best] = -1  # so that these are not worked out again below
        spread = 2 / (9 * self._q)
        least = largest if self._q == 1 else (np.sqrt(largest * spread) + 1 - spread) ** 3
        draws, columns = np.divmod(np.flatnonzero(ratios >= least[:, None]), ratios.shape[1])
        if len(draws):
            np.maximum.at(largest, draws, deviates(draws, columns))
        return largest
