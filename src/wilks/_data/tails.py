"""How far the rows' distances from their centre stray from what Gaussian data would give."""

from dataclasses import dataclass

import numpy as np

from wilks._data.factor import divide
from wilks._data.fit import Fit
from wilks._data.gram import small_gram
from wilks._data.table import row_squares
from wilks._types import Array


@dataclass(frozen=True)
class Tails:
    """Squared distances of rows, scaled to mean 1, and their spread against that of Gaussian rows."""

    distances: Array
    rows: Array  # the observations that the distances belong to
    gaussian_variance: float
    standard_error: float  # of `ratio`, for Gaussian rows

    @property
    def ratio(self) -> float:
        """About 1 for Gaussian rows, more for heavy tails and less for light ones."""
        if self.gaussian_variance <= 0 or len(self.distances) == 0:
            return 1.0
        return float(np.mean((self.distances - 1) ** 2) / self.gaussian_variance)

    @property
    def z(self) -> float:
        """The ratio as a normal deviate, taking it to be log-normal."""
        variance = np.log1p(self.standard_error**2)
        return float((np.log(max(self.ratio, 1e-6)) + variance / 2) / np.sqrt(variance))


_NO_EVIDENCE = Tails(np.empty(0), np.empty(0, int), 0.0, 1.0)


def mahalanobis_tails(fit: Fit, root: Array, columns: Array, most_rows: int | None = None) -> Tails:
    """Mardia's kurtosis, from leverages: each has a beta law if the errors are Gaussian."""
    p, df = len(columns), fit.df
    if p >= df:
        return _NO_EVIDENCE
    chosen = slice(None) if p == fit.p else columns
    rows = np.flatnonzero(fit.freedom > 1e-8)
    thinned = most_rows is not None and len(rows) > 2 * most_rows
    if thinned:
        rows = rows[np.linspace(0, len(rows) - 1, most_rows or 0).astype(int)]
        leverages = row_squares(
            divide((fit.table.values[rows] - fit.basis[rows] @ fit.effects)[:, chosen], root)
        )
    else:
        leverages = np.concatenate([row_squares(divide(chunk[:, chosen], root)) for chunk in fit.chunks()])[
            rows
        ]
    parts = 2 if fit.table.field == "real" else 1
    a, b = p / parts, (df - p) / parts
    skew_squared = 4 * (b - a) ** 2 * (a + b + 1) / ((a + b + 2) ** 2 * a * b)
    excess = (1.5 * (a + b + 2) * skew_squared - 6) / (a + b + 3)
    # The leverages of all rows have a fixed sum, which takes the skewness out of their spread.
    spread = 2 + excess - (0 if thinned else skew_squared)
    distances = leverages / fit.freedom[rows] * df / p
    return Tails(distances, rows, b / (a * (a + b + 1)), float(np.sqrt(spread / len(rows))))


def euclidean_tails(residuals: Array, freedom: Array, df: int) -> Tails:
    """The same from plain lengths, which need no inverse and so work at any p."""
    squares = row_squares(residuals)
    total = squares.sum()
    if df < 3 or total == 0:
        return _NO_EVIDENCE
    concentration = np.sum((small_gram(residuals) / total) ** 2) - 1 / df
    rows = np.flatnonzero(freedom > 1e-8)
    variance = 2 * concentration * df / (df + 2)
    spread = 2 + 4 * max(concentration, 0) * (df / (df + 6)) ** 2
    return Tails(
        squares[rows] / freedom[rows] * df / total, rows, variance, float(np.sqrt(spread / len(rows)))
    )


def estimated_kurtosis(fit: Fit) -> float:
    """The excess kurtosis of independent components that would give the leverages their spread."""
    parts = 2 if fit.table.field == "real" else 1
    ratio = mahalanobis_tails(fit, fit.root, np.arange(fit.p)).ratio
    return max(-parts, parts * (ratio - 1) / (1 - fit.p / fit.df))


def skewness_z(residuals: Array) -> float:
    """A normal deviate that is large when columns are skewed, whether all one way or not."""
    n = len(residuals)
    if n < 5:
        return 0.0
    scaled = residuals / np.sqrt(np.mean(residuals**2, axis=0))
    # Rows of Hermite scores; inner products between rows measure skewness and their own noise.
    scores = scaled * (scaled * scaled - 3)
    squares = row_squares(scores)
    agreement = np.sum(scores.sum(axis=0) ** 2) - squares.sum()
    noise = 2 * (np.sum(small_gram(scores) ** 2) - squares @ squares)
    return float(agreement / np.sqrt(noise)) if noise > 0 else 0.0
