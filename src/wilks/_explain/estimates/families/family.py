"""P-values and intervals that hold for a whole family of estimates at once.

Adjusted p-values are Westfall and Young's step-down maximum under the test's own resamples, or Holm's
where those cannot serve. Intervals take the single-step critical value.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln, ndtri, stdtr, stdtrit

from wilks._estimates.variances import Studentised
from wilks._explain.estimates.effects.inversion import reaches
from wilks._hypotheses.core.adjust import adjusted_log_pvalues
from wilks._hypotheses.core.procedure import Options
from wilks._resampling import Scheme, resample
from wilks._types import Array

# Nominal seconds for a family's resamples, and the most that are spent to have the usual number of them.
_SECONDS, _MOST_SECONDS, _USUAL_DRAWS = 1.0, 12.0, 999
# Deviates may be in single precision, and rounding must not break a tie.
_TOLERANCE = 1e-4
# An interval that only the step-down test separates from 0 ends at this share of its estimate.
_JUST_BEYOND = 1e-3


@dataclass(frozen=True)
class Rule:
    """How a family's p-values were found."""

    how: str  # the resamples; without `draws`, the statistic that is referred to Student's t
    draws: int = 0
    enumerated: bool = False
    step_down: bool = True

    @property
    def floor(self) -> float:
        """An adjusted p-value this small was reached by no random draw, and may be far smaller."""
        return 1 / (self.draws + 1) if self.draws and not self.enumerated else 0.0


@dataclass(frozen=True)
class Family:
    """An interval excludes 0 just when its adjusted p-value is at most one minus the level."""

    low: Array
    high: Array
    deviates: Array
    adjusted: Array
    pvalues: Array  # for each variable, over its contrasts
    qvalues: Array
    rule: Rule


def most_evidence(columns: Array) -> Array:
    """A cap on each column's squared deviate: twice the log of the number of its distinct orders.

    A column with ties has few, and fits perfectly by chance. Uncapped, such columns would hide all others.
    """
    ordered, (n, p) = np.sort(columns, axis=0), columns.shape
    starts = np.vstack([np.ones((1, p), bool), np.diff(ordered, axis=0) > 1e-10 * (ordered[-1] - ordered[0])])
    places = np.arange(n)[:, None]
    log_ties = np.log(1 + places - np.maximum.accumulate(places * starts, axis=0)).sum(axis=0)
    return np.where(log_ties > 0, np.maximum(2 * (gammaln(n + 1) - log_ties), 0), np.inf)


def affordable_draws(seconds: float, level: float, options: Options) -> int:
    """`seconds` is the nominal cost of one. There are always enough for an interval."""
    affordable = max(_SECONDS / seconds, min(_MOST_SECONDS / seconds, _USUAL_DRAWS + 1), 40)
    step = 100 if affordable >= 100 else 20
    return max(
        min(options.n_resamples, int(affordable) // step * step - 1), int(np.ceil(1 / (1 - level) - 1e-9)) - 1
    )


def law_suffices(seconds: float, units: float, kurtosis: float, count: int, level: float) -> bool:
    """Whether resampling would be slow, and Student's t is right as far out as so large a family needs it.

    Skewness multiplies the tail at z by about exp(skewness z^3 / (3 root units)), and its square is below the
    kurtosis less 1.
    """
    z = -ndtri((1 - level) / (2 * count))
    return bool(seconds * _USUAL_DRAWS > _SECONDS / 2 and units > z**6 * (kurtosis - 1) / 2)


def by_resampling(
    observed: Studentised,
    scheme: Scheme,
    draws: int,
    level: float,
    options: Options,
    size: int | None = None,
    least: float = 0.0,
) -> Family:
    """The scheme's statistic has the shape of the estimates. An interval spans at `least` so many errors.

    With a `size`, there are so many variables in all, and each resample gives its own strongest. A column
    then stands for no one variable, so there is neither a step down nor a distribution for each.
    """
    shape, statistic = observed.estimates.shape, scheme.statistic
    deviates = statistic.on_data(scheme.arrangements).reshape(shape)
    bars = deviates - _TOLERANCE * np.maximum(deviates, 0.01)
    tally = _Tally(bars.max(axis=0), pools_all=size is not None)

    def watch(values: Array) -> None:
        tally.add(values if shape[0] == 1 else values.reshape(len(values), *shape).max(axis=1))

    tallied = replace(scheme, statistic=replace(statistic, observed=bars.ravel()))
    outcome = resample(
        tallied, draws, options.generator(), adjust=size is None, progress=options.progress, watch=watch
    )
    if not outcome.enumerated:
        tally.add(deviates.max(axis=0)[None])
    largest = np.sort(np.append(outcome.draws, [] if outcome.enumerated else [np.inf]))
    if outcome.adjusted is None:
        adjusted = 1 - np.searchsorted(largest, bars) / len(largest)
    else:
        adjusted = outcome.adjusted.reshape(shape)
    critical = largest[-1 - int((1 - level) * len(largest) + 1e-9)]
    with np.errstate(over="ignore"):
        squared_t = np.expm1(critical / (1 / observed.inverse_df - 0.5)) / observed.inverse_df
    pvalues = np.minimum(tally.pvalues(size or shape[1]), adjusted.min(axis=0))
    rule = Rule(scheme.description, len(outcome.draws), outcome.enumerated, size is None)
    low, high = _limits(observed, np.maximum(np.sqrt(squared_t), least), adjusted, level)
    return Family(low, high, deviates, adjusted, pvalues, _qvalues(pvalues, size), rule)


def by_law(
    observed: Studentised, how: str, level: float, size: int | None = None, tested: Studentised | None = None
) -> Family:
    """By Student's t. There may be a `size` of variables in all, and another statistic may be `tested`."""
    tested = tested or observed
    contrasts, listed = observed.estimates.shape
    count = contrasts * (size or listed)
    unadjusted = 2 * stdtr(1 / tested.inverse_df, -np.abs(tested.estimates) / np.sqrt(tested.variances))
    unadjusted = np.maximum(unadjusted, np.finfo(float).tiny)
    if size is None:
        adjusted = np.exp(adjusted_log_pvalues(np.log(unadjusted).ravel(), "holm")).reshape(unadjusted.shape)
    else:
        adjusted = np.minimum(count * unadjusted, 1)
    pvalues = np.minimum(contrasts * unadjusted.min(axis=0), adjusted.min(axis=0))
    multiples = -stdtrit(1 / observed.inverse_df, (1 - level) / count / 2)
    low, high = _limits(observed, multiples, adjusted, level)
    rule = Rule(how, step_down=size is None)
    return Family(low, high, tested.deviates, adjusted, pvalues, _qvalues(pvalues, size), rule)


def _limits(observed: Studentised, multiples: Array, adjusted: Array, level: float) -> tuple[Array, Array]:
    estimates, margins = observed.estimates, multiples * np.sqrt(observed.variances)
    return following(estimates, estimates - margins, estimates + margins, reaches(adjusted, level))


def following(estimates: Array, low: Array, high: Array, rejected: Array | bool) -> tuple[Array, Array]:
    """The limits, of which the one nearer to 0 follows the test wherever the two disagree."""
    negative = estimates < 0
    near = np.where(negative, -high, low)
    near = np.where(
        rejected, np.where(near <= 0, _JUST_BEYOND * np.abs(estimates), near), np.minimum(near, 0)
    )
    return np.where(negative, low, near), np.where(negative, 0 - near, high)


def _qvalues(pvalues: Array, size: int | None) -> Array:
    """Benjamini and Hochberg's. The variables that are not listed count as p-values of 1."""
    adjusted = np.exp(adjusted_log_pvalues(np.log(pvalues), "bh")) * (size or len(pvalues)) / len(pvalues)
    return np.asarray(np.clip(adjusted, pvalues, 1))


class _Tally:
    """How often the resamples reach each variable's deviate: in its own column, and in any column.

    Among thousands of variables, even the smallest attainable p-value could not have a small q-value. So a
    variable with that p-value takes its share among the resamples of all the columns, as in Storey and
    Tibshirani's "Statistical significance for genomewide studies". On average over the variables that is a
    valid p-value, which is what the false discovery rate needs.
    """

    def __init__(self, bars: Array, pools_all: bool) -> None:
        self._bars, self._order, self._pools_all = bars, np.argsort(bars), pools_all
        self._separate, self._pooled = np.zeros((2, len(bars)), int)
        self._draws = self._ties = 0

    def add(self, values: Array) -> None:
        reached = values >= self._bars
        self._separate += np.count_nonzero(reached, axis=0)
        self._draws += len(values)
        near = values[reached.all(axis=1)] - self._bars <= 2 * _TOLERANCE * np.maximum(self._bars, 0.01)
        self._ties += int(near.all(axis=1).sum())
        # A variable that its own column has reached needs no further count.
        waiting = self._bars if self._pools_all else self._bars[self._separate <= self._ties]
        large = np.sort(values[values >= waiting.min(initial=np.inf)])
        counted = self._order[
            len(self._order) - np.count_nonzero(self._bars >= waiting.min(initial=np.inf)) :
        ]
        self._pooled[counted] += len(large) - np.searchsorted(large, self._bars[counted].astype(large.dtype))

    def pvalues(self, size: int) -> Array:
        separate, pooled = self._separate / self._draws, self._pooled / (self._draws * size)
        return (
            pooled
            if self._pools_all
            else np.where(self._separate <= self._ties, np.minimum(separate, pooled), separate)
        )
