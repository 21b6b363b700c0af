"""Sphericity from the directions of the rows alone, which are uniform for spherical data with any tails."""

import numpy as np

from wilks._data.medians import spatial_median
from wilks._data.table import row_squares
from wilks._design import exchangeable
from wilks._forms.cleaning import square_trace
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.procedure import Assumes, Measure, Options, Procedure
from wilks._hypotheses.covariance.limits import EFFECT
from wilks._hypotheses.covariance.one_sample import OneSample
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import Normal, three_cumulant


def _signs(rows: Array) -> tuple[Array, Array]:
    """Unit vectors from the spatial median, and the inverse distances."""
    offsets = rows - spatial_median(rows)
    distances = np.sqrt(row_squares(offsets))
    closeness = 1 / np.maximum(distances, 1e-9 * distances.mean())
    return offsets * closeness[:, None], closeness


def _measure(problem: OneSample) -> Measure:
    """An estimate of p tr(B^2) - 1, where B is the covariance of the signs.

    Estimating the centre adds terms in 1 and in the inverse distances to the signs' inner products, which
    swamp them at large p. The U-statistic is blind to the additive ones; the one product term is regressed
    out.
    """
    problem.require_rows()
    signs, closeness = _signs(exchangeable(problem.fit)[0] / np.sqrt(problem.fit.squares.mean()))
    n, p = signs.shape
    signs -= signs.mean(axis=0)
    pairs = n * (n - 3)
    squares = square_trace(signs) * pairs
    if p > 4:  # below that the inverse distances have no fourth moment, and the term is negligible
        deviation = closeness - closeness.mean()
        squared_deviation, lengths = deviation**2, row_squares(signs)
        size = square_trace(deviation[:, None]) * pairs
        inner = np.sum((deviation @ signs) ** 2) - n / (n - 2) * squared_deviation @ lengths
        inner += squared_deviation.sum() * lengths.sum() / ((n - 1) * (n - 2))
        if size > 1e-12 * squared_deviation.sum() ** 2:
            squares, pairs = squares - inner**2 / size, pairs - 2
    # Signs about their own median have length 1, where centred ones would have sqrt(1 - 1 / n).
    statistic = float(p * squares / pairs * (1 - 1 / n) ** 2 - 1)
    return Measure(statistic, p, statistic, EFFECT)


def _variance(problem: OneSample) -> float:
    n, p = problem.df + 1, problem.p
    return 4 * (p - 1) / ((p + 2) * n * (n - 3))


def _normal(problem: OneSample, options: Options) -> Law:
    return Normal(0.0, _variance(problem) ** 0.5)


def _cumulant(problem: OneSample, options: Options) -> Law:
    """A chi-square on the free entries of B while p is small, and on the pairs of rows while n is."""
    n, p, variance = problem.df + 1, problem.p, _variance(problem)
    skewness = (16 / ((p - 1) * (p + 2))) ** 0.5 + 4 * (p - 2) / ((p + 4) * (n * (n - 3)) ** 0.5)
    return three_cumulant(0.0, variance, skewness * variance**1.5)


PROCEDURES = (
    Procedure(
        "spatial-sign", "cumulant", _measure, _cumulant, Assumes.ELLIPTICAL, sources.ZOU, needs_rows=True
    ),
    Procedure("spatial-sign", "normal", _measure, _normal, Assumes.ELLIPTICAL, sources.ZOU, needs_rows=True),
)
