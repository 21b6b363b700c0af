"""How far the rows' distances from their centre stray from what Gaussian data would give."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from wilks._data.design import spans
from wilks._data.factor import divide, rough_whitener
from wilks._data.fit import Fit
from wilks._data.gram import small_gram
from wilks._data.table import column_squares, row_squares
from wilks._types import Array


@dataclass(frozen=True)
class Tails:
    """Squared distances of rows, scaled to mean 1, and their variance against that of Gaussian rows."""

    distances: Array
    rows: Array  # the observations that the distances belong to
    gaussian_variance: float
    standard_error: float  # of `ratio`, for Gaussian rows

    @property
    def ratio(self) -> float:
        """About 1 for Gaussian rows, more for heavy tails and less for light ones."""
        if self.gaussian_variance < 1e-14 or len(self.distances) == 0:
            return 1.0
        return float(np.mean((self.distances - 1) ** 2) / self.gaussian_variance)

    @property
    def z(self) -> float:
        """The ratio as a normal deviate, taking it to be log-normal."""
        variance = np.log1p(self.standard_error**2)
        return float((np.log(max(self.ratio, 1e-6)) + variance / 2) / np.sqrt(variance))


_NO_EVIDENCE = Tails(np.empty(0), np.empty(0, int), 0.0, 1.0)


def _squared_distances(
    fit: Fit, transform: Callable[[Array], Array], most_rows: int | None
) -> tuple[Array, Array, bool]:
    """The rows looked at, their squared lengths given their leverage, and whether they are only some."""
    rows = np.flatnonzero(fit.freedom > 1e-8)
    if most_rows is None or len(rows) <= 2 * most_rows:
        squares = np.concatenate([row_squares(transform(chunk)) for chunk in fit.chunks()])
        return rows, squares[rows] / fit.freedom[rows], False
    rows = rows[np.linspace(0, len(rows) - 1, most_rows).astype(int)]
    residuals = fit.table.values[rows] - fit.fitted(fit.effects, rows)
    return rows, row_squares(transform(residuals)) / fit.freedom[rows], True


def mahalanobis_tails(fit: Fit, root: Array, columns: Array, most_rows: int | None = None) -> Tails:
    """Mardia's kurtosis, from leverages: each has a beta distribution if the errors are Gaussian."""
    p, df = len(columns), fit.df
    if p >= df:
        return _NO_EVIDENCE
    chosen = slice(None) if p == fit.p else columns
    many = most_rows is None and df > 3 * p
    whiten = rough_whitener(root) if many else partial(divide, root=root)
    rows, leverages, thinned = _squared_distances(fit, lambda part: whiten(part[:, chosen]), most_rows)
    parts = 2 if fit.table.field == "real" else 1
    a, b = p / parts, (df - p) / parts
    skew_squared = 4 * (b - a) ** 2 * (a + b + 1) / ((a + b + 2) ** 2 * a * b)
    excess = (1.5 * (a + b + 2) * skew_squared - 6) / (a + b + 3)
    # The leverages of all rows have a fixed sum, which takes the skewness out of their variance.
    spread = 2 + excess - (0 if thinned else skew_squared)
    return Tails(leverages * df / p, rows, b / (a * (a + b + 1)), float(np.sqrt(spread / len(rows))))


def euclidean_tails(
    fit: Fit, transform: Callable[[Array], Array] | None = None, most_rows: int | None = None
) -> Tails:
    """The same from plain lengths, which work at any p. By default the columns have equal weight."""
    df, compact = fit.df, fit.compact
    if transform is None:
        scale = np.where(fit.varying, np.sqrt(fit.squares), np.inf)
        transform = partial(np.multiply, 1 / scale)
    compact = transform(compact)
    total = row_squares(compact).sum()
    if df < 3 or total == 0:
        return _NO_EVIDENCE
    rows, squares, thinned = _squared_distances(fit, transform, most_rows)
    parts = 2 if fit.table.field == "real" else 1
    concentration = max(0, np.sum(np.abs(small_gram(compact) / total) ** 2) - 1 / df)
    spread = 2 + (6 if thinned else 2) * parts * concentration * (df / (df + 6)) ** 2
    variance = parts * concentration * df / (df + parts)
    return Tails(squares * df / total, rows, variance, float(np.sqrt(spread / len(rows))))


def estimated_kurtosis(fit: Fit) -> float:
    """The excess kurtosis of independent components that would give the leverages their variance."""
    parts = 2 if fit.table.field == "real" else 1
    ratio = mahalanobis_tails(fit, fit.root, np.arange(fit.p)).ratio
    return max(-parts, parts * (ratio - 1) / (1 - fit.p / fit.df))


def kurtoses(residuals: Array) -> Array:
    """3 for a Gaussian column, and about 1 / f for one that is non-zero in a share f of the rows."""
    return len(residuals) * column_squares(residuals**2 / (column_squares(residuals) + 1e-300))


def mean_kurtosis(residuals: Array) -> float:
    return float(kurtoses(residuals).mean()) if residuals.size else 3.0


def small_sample_skewness(fits: Sequence[Fit]) -> float:
    """A small sample may show its skewness when it hides its kurtosis. A large one hides neither."""
    if fits[0].table.field == "complex" or sum(fit.df for fit in fits) > 300:
        return 0.0
    return skewness_z(
        np.vstack([fit.residuals for fit in fits])[:, np.any([fit.varying for fit in fits], axis=0)]
    )


def skewness_z(residuals: Array) -> float:
    """A normal deviate that is large when columns are skewed, whether all one way or not."""
    if len(residuals) < 5:
        return 0.0
    scaled = residuals / np.sqrt(np.mean(residuals**2, axis=0))
    # Rows of Hermite scores; inner products between rows measure skewness and their own noise.
    scores = scaled * (scaled * scaled - 3)
    squares = row_squares(scores)
    agreement = np.sum(scores.sum(axis=0) ** 2) - squares.sum()
    noise = 2 * (np.sum(small_gram(scores) ** 2) - squares @ squares)
    return float(agreement / np.sqrt(noise)) if noise > 0 else 0.0


def squared_skewness(residuals: Array) -> float:
    """The mean over columns, less what Gaussian columns would show, and at least 0."""
    n = len(residuals)
    if n < 5 or not residuals.size:
        return 0.0
    scaled = residuals / np.sqrt(column_squares(residuals) / n)
    squares = (np.einsum("ij,ij,ij->j", scaled, scaled, scaled) / n) ** 2
    return max(0.0, float(squares.mean()) - 6 * (n - 2) / ((n + 1) * (n + 3))) * n * (n - 1) / (n - 2) ** 2


def centred_ranks(values: Array) -> Array:
    """Values that agree to rounding share their mean rank, whatever their order."""
    rounded = np.round(values / (np.abs(values).max() or 1), 10)
    _, codes, ties = np.unique(rounded, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(ties) - (ties + len(values)) / 2)[codes])


def shared_volatility(first: Array, second: Array) -> float:
    """A normal deviate that is large when the outlying rows of one block are outlying in the other."""
    n = len(first)
    ranks = [centred_ranks(row_squares(rows)) for rows in (first, second)]
    return float(ranks[0] @ ranks[1] / (n * (n * n - 1) / 12) * np.sqrt(n)) if n > 3 else 0.0


def spread_with_design(fit: Fit, evidence: float) -> float:
    """The variance of the rows' relative squared lengths that the design explains.

    It is 0 unless their ranks follow the design by so many standard errors.
    """
    tails, k = euclidean_tails(fit), fit.basis.shape[1] - spans(fit.basis, fit.table.ones)
    n = len(tails.rows)
    if not k or n < k + 5:
        return 0.0
    both = np.column_stack([tails.distances, centred_ranks(tails.distances)])
    both -= both.mean(axis=0)
    explained, total = column_squares(fit.basis[tails.rows].T @ both), column_squares(both)
    # Wilson and Hilferty's cube root makes the chi-square a normal deviate.
    z = (np.cbrt(explained[1] / (total[1] or 1) * (n - 1) / k) - 1 + 2 / (9 * k)) / np.sqrt(2 / (9 * k))
    return float(explained[0] - total[0] * k / (n - 1)) / n if z > evidence else 0.0


def two_valued(values: Array) -> Array:
    """Whether each column takes at most two values."""
    return np.asarray(((values == values.min(axis=0)) | (values == values.max(axis=0))).all(axis=0))
