"""The adaptive test of one covariance: the trace, and five components for variances and single correlations.

Nothing can be permuted here, so each has a law of its own, and returns its log p-value.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.special import chdtr, gammaincc, log_ndtr, xlogy

from wilks._data.table import column_squares, unit_columns
from wilks._design import Nuisance, data_order
from wilks._design.nuisance import ABSORBED
from wilks._errors import DataError
from wilks._forms.cleaning import cleaning_diagonals, free_entries, square_trace, unless_rounding
from wilks._forms.tails import any_of
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.adaptive import combined_law
from wilks._hypotheses.core.pairs import correlation_panels
from wilks._hypotheses.core.procedure import Null
from wilks._hypotheses.covariance.limits import KernelMoments
from wilks._hypotheses.covariance.tails import (
    MOST_PAIRED_COLUMNS,
    empirical_likelihood,
    furthest,
    left_out_pairs,
    strongest,
)
from wilks._spelling import option
from wilks._types import Array

_CENTRING_STEPS = 4
# Bennett's bound uses almost none of its share of the level, so it gets a small one. The others weigh 1.
BOUND_WEIGHT = 0.1
# Residuals with the share f of the degrees of freedom overstate a log likelihood ratio of their squares by
# 1 / f if they are Gaussian, and by 1 / f^2 if the fit has spread one far value over them. A sample cannot
# show which, so the power lies halfway.
RESIDUAL_POWER = 1.5


class WhiteRows:
    """Residuals of errors whose covariance is the identity, or with `scale_is_free` a multiple of it.

    Covariates leave the n `rows` worth `count` that were only centred, and the tails are scaled to that.
    """

    def __init__(self, residuals: Array, nuisance: Nuisance, scale_is_free: bool) -> None:
        self.residuals, self.nuisance, self.scale_is_free = residuals, nuisance, scale_is_free
        freedom, self.centred = 1 - nuisance.leverages, nuisance.rank > 0
        free = freedom > ABSORBED
        self.squares = residuals[free] ** 2 / freedom[free, None]
        self.n: int = self.squares.shape[0]
        self.p: int = self.squares.shape[1]
        self.count = nuisance.df + self.centred
        self.rows = np.copysign(np.sqrt(self.squares * (1 - self.centred / self.n)), residuals[free])
        self.levels, self.variances = self.squares.mean(axis=1), self.squares.mean(axis=0)

    @cached_property
    def _unit_squares(self) -> Array:
        """With a mean of 1 in each column, or of 0 in a constant one."""
        varying = self.variances > 1e-18 * self.variances.max()
        squares: Array = self.squares / np.where(varying, self.variances, np.inf)
        return squares

    @cached_property
    def _kurtosis(self) -> Array:
        return np.asarray(column_squares(self._unit_squares) / self.n)

    def _co_kurtosis(self, without: Array | None = None) -> Array:
        """The mean over pairs of columns of E x^2 y^2, less what chance would add if they were independent.

        `without` gives the values of single pairs, each of which is left out in turn.
        """
        kurtosis = self._kurtosis[self._kurtosis > 0]
        pairs = max(1, len(kurtosis) * (len(kurtosis) - 1) // 2 - (without is not None))
        total = (np.mean(self._unit_squares.sum(axis=1) ** 2) - kurtosis.sum()) / 2
        error = (kurtosis.mean() - 1) / np.sqrt(self.n * pairs)
        return np.asarray((total - (0 if without is None else without)) / pairs - 2 * error)

    def differ_in_units(self) -> bool:
        """Whether the bulk of one column varies far more than another does with all its outliers."""
        varying = self.variances[self.variances > 1e-18 * self.variances.max()]
        # A whitened sparse column can have next to no variance, so against a given scale it does not count.
        small = np.quantile(varying, 0.5, method="lower")
        small = min(small, 10 * varying.min()) if self.scale_is_free else small
        if varying.max() < thresholds.OTHER_UNITS * small:
            return False
        return bool(np.median(self.squares, axis=0).max() > thresholds.OTHER_UNITS * small)

    def has_long_tails(self) -> bool:
        """A constant column may be all tail."""
        return bool(self._kurtosis.mean() > thresholds.LONG_TAILS or not self._kurtosis.all())

    def hides_its_tails(self) -> bool:
        """Whether columns are large together and some rest on single rows, which other samples would lack."""
        kurtosis = self._kurtosis[self._kurtosis > 0]
        uneven = np.log(kurtosis).std() > thresholds.UNEVEN_TAILS and kurtosis.max() > self.n / 4
        return bool(uneven and self._co_kurtosis() > thresholds.LARGE_TOGETHER)

    def falls_short(self) -> bool:
        """Whether a variance is clearly too small for Gaussian rows, beside the others as well."""
        typical = np.median(self.variances) + 1e-100 if self.p > 1 else 1
        ratio = self.variances.min() / (typical if self.scale_is_free else min(typical, 1))
        df, level = self.nuisance.df, thresholds.SHORT_VARIANCE
        if self.p * chdtr(df, df * ratio) > level:
            return False
        # Values that the sample lacks cannot explain one that is as clearly too large.
        return bool(self.p == 1 or self.max_variance() > np.log(level))

    def without_short_columns(self) -> "WhiteRows":
        """Those whose variance is clearly below the typical one go, as long as two are left."""
        df, ratios = self.nuisance.df, self.variances / (np.median(self.variances) + 1e-100)
        kept = self.p * chdtr(df, df * ratios) > thresholds.SHORT_VARIANCE
        if not 2 <= kept.sum() < self.p:
            return self
        return WhiteRows(self.residuals[:, kept], self.nuisance, self.scale_is_free)

    def allowed_shortfall(self) -> float:
        """How far the mean variance lies below 1, up to three standard errors. Skewed samples often do."""
        level = float(self.levels.mean())
        return float(np.clip(1 - level, 0, 3 * self.levels.std() / level / self.count**0.5))

    def _scaled(self, ratios: Array) -> Array:
        """The log p-values of log likelihood ratios."""
        worth = (self.count / self.n) ** RESIDUAL_POWER
        return np.where(ratios > 0, log_ndtr(-np.sqrt(2 * np.maximum(ratios, 0) * worth)), 0.0)

    def total_variance(self) -> float:
        """Empirical likelihood. Against a low variance, one unseen row twice as far out as any is granted."""
        excess = self.levels[:, None] - 1
        if excess.mean() > 0:
            tail, _ = empirical_likelihood(excess, -1.0)
        else:
            relative = self.levels / self.levels.mean() - 1
            tail, _ = empirical_likelihood(-excess, -2 * max(relative.max(), 2 * relative.std(), 1e-3))
        return min(0.0, float(self._scaled(tail)[0] + np.log(2)))

    def max_variance(self) -> float:
        """The mean is a nuisance, and is moved to where it best agrees with the hypothesis."""
        excess = self.squares - (self.levels[:, None] if self.scale_is_free else 1)
        sums = excess.sum(axis=0)
        chosen = np.union1d(furthest(sums), furthest(sums / np.sqrt(column_squares(excess) + 1e-300)))
        others = (self.p * self.levels[:, None] - self.squares[:, chosen]) / (self.p - 1)
        columns, centre, target = (
            self.rows[:, chosen],
            np.zeros(len(chosen)),
            others if self.scale_is_free else 1,
        )
        for _ in range(_CENTRING_STEPS if self.centred else 1):
            tails, shares = empirical_likelihood((columns - centre) ** 2 - target, -1.0)
            centre = np.average(columns, axis=0, weights=shares)
        return any_of(float(self._scaled(tails).min()), self.p)

    def leading_variance(self) -> float:
        """Along the leading axis of half the rows, in the other half; and the other way round."""
        order, tails = data_order(self.levels), []
        for axis_rows, tested in ((order[::2], order[1::2]), (order[1::2], order[::2])):
            axis = np.linalg.svd(self.rows[axis_rows], full_matrices=False)[2][0]
            squares = (self.rows[tested] @ axis)[:, None] ** 2
            excess = squares - (self.levels[tested, None] if self.scale_is_free else 1)
            tails.append(self._scaled(empirical_likelihood(excess, -1.0)[0])[0])
        return any_of(float(min(tails)), 2)

    def min_variance(self) -> float:
        """Bennett's bound, which allows that a column is rarely anything but 0, given its fourth moment."""
        kurtosis = np.maximum(self._kurtosis, max(3, column_squares(self.squares).mean() / self.n))
        ratios = np.minimum(self.variances / min(1, np.median(self.variances) + 1e-100), 1)
        return any_of(float(np.min(-self.count / kurtosis * (1 - ratios + xlogy(ratios, ratios)))), self.p)

    def spread_of_variances(self) -> float:
        """An unbiased estimate of the variances' sum of squares about their mean."""
        nuisance, df, free = self.nuisance, self.nuisance.df, free_entries(self.nuisance)

        def cleaned_squares(squares: Array) -> float:
            """The sum over rows of squares of (their sum)^2, without the fourth moments in it."""
            return float(
                np.sum(squares.sum(axis=1) ** 2) - np.vdot(squares, cleaning_diagonals(squares, nuisance))
            )

        squares = self.residuals.T**2
        # That of the rows' lengths has the mean df (df - 1) (tr Sigma)^2 + (2 free - df (df - 1)) tr Sigma^2.
        whole, pairs = cleaned_squares(squares.sum(axis=0)[None]), df * (df - 1)
        squared_trace = (whole - (2 * free - pairs) * square_trace(self.residuals, nuisance)) / pairs
        return cleaned_squares(squares) / (2 * free) - squared_trace / self.p

    def unequal_variances(self) -> float:
        deviations = unless_rounding(self.squares - self.levels[:, None], 1e-12 * self.levels.max())
        moments = KernelMoments.estimate(
            [deviations], lambda products, lengths, p: products, Nuisance(None, deviations[:, :0])
        )
        law = moments.law_of_one(Nuisance(None, np.empty((self.count, 0))))
        return float(law.logsf(self.spread_of_variances()))

    def max_correlation(self) -> float:
        """Each correlation against that of independent columns with the same skewness and kurtosis.

        As the other pairs of columns turn out to be large together, the pair's own products take over.
        """
        n, p, squares, kurtosis = self.count, self.p, self._unit_squares, self._kurtosis
        rows = np.copysign(np.sqrt(squares), self.rows)
        columns = unit_columns(self.residuals) * (kurtosis > 0)  # a constant one holds only rounding error
        first, second = strongest(correlation_panels(columns), p)
        correlations = np.einsum("ij,ij->j", columns[:, first], columns[:, second])

        pair_moments = np.mean(squares[:, first] * squares[:, second], axis=0)
        others = np.maximum(self._co_kurtosis(without=pair_moments), 1)
        trust = np.clip(1 - (others - 1) / (thresholds.LARGE_TOGETHER - 1), 0, 1) * (p > 3)
        variance = trust * others + (1 - trust) * np.maximum(pair_moments, others) * max(
            1, kurtosis.mean() / 3
        )
        third = np.einsum("ij,ij->j", squares, rows) / self.n
        skewness = np.sign(correlations) * third[first] * third[second] / n**0.5
        # A gamma law's excess kurtosis is 1.5 times its squared skewness.
        equivalent = np.sqrt(np.maximum(kurtosis[first] * kurtosis[second] - 9, 0) / (1.5 * n))
        skewness = np.maximum(np.maximum(skewness, equivalent), 1e-3)
        # For a pair that looks Gaussian, this form of the squared correlation has a chi-square law.
        plain, stretched = n * correlations**2, -(n - 2.5) * np.log1p(-np.minimum(correlations**2, 1 - 1e-12))
        squared = plain + np.clip(1 - 2 * skewness, 0, 1) * (stretched - plain)
        shape = 4 / skewness**2
        tails = gammaincc(shape, shape + np.sqrt(shape * squared / variance))
        return any_of(float(np.log(np.clip(2 * tails.min(), 1e-300, 1))), p * (p - 1) // 2)


def law_of_excess(white: WhiteRows) -> Null:
    """Large values that a sample lacks can only add variance, so too much of it is evidence all the same."""
    if white.scale_is_free:  # a variance that falls short would make the others look large
        white = white.without_short_columns()
    parts = {"max-variance": white.max_variance, "leading-variance": white.leading_variance}
    tails = {name: tail() for name, tail in parts.items()} if white.p > 1 else {}
    if not white.scale_is_free:
        tails["total-variance"] = white.total_variance() if white.levels.mean() > 1 else 0.0
    note = (
        "The sample may lack rare large values, so only variances that are too large count as evidence. "
        f"With {option('trust', 'tails')}, all the components do."
    )
    return combined_law(tails, dict.fromkeys(tails, 1.0), [note])


def law(white: WhiteRows, trace: Callable[[], float]) -> Null:
    p = white.p
    parts = {
        "trace": (p > 1, trace),
        "total-variance": (not white.scale_is_free, white.total_variance),
        "unequal-variances": (p > 1, white.unequal_variances),
        "max-variance": (p > 1, white.max_variance),
        "min-variance": (p > 1, white.min_variance),
        "max-correlation": (1 < p <= MOST_PAIRED_COLUMNS, white.max_correlation),
    }
    tails = {}
    for name, (applies, tail) in parts.items():
        if applies:
            try:
                tails[name] = tail()
            except DataError:  # too regular to have a variance, and so no evidence
                tails[name] = 0.0
    weights = dict.fromkeys(tails, 1.0) | {"min-variance": BOUND_WEIGHT}
    return combined_law(tails, weights, left_out_pairs("max-correlation", p))
