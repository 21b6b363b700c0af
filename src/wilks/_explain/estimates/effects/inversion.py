"""An interval for a squared effect, whose estimate is distributed differently near no effect and far from it.

The error has a linear part, whose variance grows with the effect, and a quadratic part that noise alone
brings. A jackknife counts the second twice. Here the two are kept apart, and the interval holds each value
under whose own distribution the estimate is not extreme.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri, stdtrit

from wilks._types import Array

Interval = tuple[float, float, float]  # the estimate, and the low and high limits
_MOST_SKEWNESS = 8**0.5  # that of one squared Gaussian
_MOST_GROWTH = 3.0


def reaches(pvalues: Any, level: float) -> Any:
    """Whether each is at most one minus the confidence level, which rounding must not decide."""
    return pvalues <= 1 - level + 1e-12


@dataclass(frozen=True)
class Noise:
    """The cumulants of the quadratic part."""

    variance: float
    third: float

    @classmethod
    def of(cls, pairs: Array, chances: Array | None = None) -> "Noise":
        """`pairs` holds what each pair of units adds to the estimate, and `chances` that a unit is there."""
        if chances is not None:
            pairs = pairs / np.sqrt(np.outer(chances, chances))
        return cls(2 * float(np.vdot(pairs, pairs)), max(0.0, 8 * float(np.vdot(pairs @ pairs, pairs))))


def squared_effect_interval(
    estimate: float, influence: Array, noise: Noise, df: float, level: float, *, bias: float = 0.0,
    is_share: bool = True, of_moments: bool = False,
) -> Interval:  # fmt: skip
    """The squares of `influence` add up to the jackknife's variance. `bias` is what has been taken off.

    The error of an effect `of_moments` grows in step with it, since large products are also the uneven ones.
    """
    ceiling = 1.0 if is_share else np.inf
    estimate, jackknife = min(estimate, ceiling), float(influence @ influence)
    if jackknife + noise.variance <= 1e-28 * estimate**2 or estimate >= ceiling:
        return estimate, max(estimate, 0.0), max(estimate, 0.0)

    def shape(value: float) -> float:
        return value * (1 - value / ceiling) ** 2

    # While the effect is lost in noise its direction is unknown, and it is taken to be that of the noise.
    seen, blur = max(estimate, 0.0), noise.variance**0.5
    typical = max(noise.third / noise.variance, blur / 4) if blur else 0.0
    linear = max(jackknife - 2 * noise.variance, 0.0)
    blur *= (1 - seen / ceiling) ** 2 / 2
    slope = (linear + typical * blur) / (shape(seen) + blur) if seen or blur else 0.0

    uneven = np.sum((influence**2 - jackknife / len(influence)) ** 2)
    df = min(df, 2 * jackknife**2 / uneven + 2) if uneven > 0 else df

    def quantile(value: float, z: float) -> float:
        grows = of_moments and value > seen and seen + blur > 0
        local_slope = slope * (min((value + 2 * blur) / (seen + 2 * blur), _MOST_GROWTH) if grows else 1)
        variance = noise.variance + local_slope * shape(value) + (bias / 2) ** 2
        if variance <= 0:
            return value
        growth = local_slope * (1 - value / ceiling) * (1 - 3 * value / ceiling)
        skewness = (noise.third + 1.5 * local_slope * shape(value) * growth) / variance**1.5
        return float(value + variance**0.5 * _skewed(z, min(max(skewness, -1), _MOST_SKEWNESS)))

    def lowest(value: float) -> float:
        return quantile(value, float(stdtrit(df, (1 - level) / 2)))

    def highest(tail: float, value: float) -> float:
        return quantile(value, float(-stdtrit(df, tail)))

    def limit(bound: Callable[[float], float], target: float) -> float:
        if bound(0) >= target:
            return 0.0
        top = max(seen, noise.variance**0.5, jackknife**0.5)
        while top < ceiling and bound(top) < target:
            top *= 2
        if bound(top := min(top, ceiling)) <= target:
            return top
        return float(brentq(lambda value: bound(value) - target, 0, top, xtol=1e-12 * top))

    # An estimate far below 0 is bad luck, and no proof that the effect is tiny.
    least_high = limit(lowest, quantile(0, float(ndtri(0.25))))
    high = max(limit(lowest, estimate), least_high, seen)
    # The upper limit cannot miss a smaller effect than that, so there the lower one has the whole error rate,
    # as in Feldman and Cousins' "Unified approach to the classical statistical analysis of small signals".
    two_sided, one_sided = (limit(partial(highest, (1 - level) / sides), estimate) for sides in (2, 1))
    return estimate, min(max(two_sided, min(one_sided, least_high)), seen), high


def rescaled(weaker: Interval, estimate: float, scale: float) -> Interval:
    """For a share weakened by missing values to about 1 / `scale`: its limits about a better `estimate`."""
    centre, low, high = weaker
    low = max(0.0, estimate - (centre - low) * scale) if low > 0 else low
    return estimate, low, float(np.clip(estimate + (high - centre) * scale, low, 1))


def agreeing(interval: Interval, pvalue: float, level: float) -> Interval:
    """It holds its estimate, and holds 0 unless the test rejects. Neither can lower its coverage."""
    estimate, low, high = interval
    return estimate, min(low, estimate, low if reaches(pvalue, level) else 0.0), max(high, estimate)


def _skewed(z: float, skewness: float) -> float:
    """The standardised quantile of a gamma distribution, by Wilson and Hilferty's cube."""
    if abs(skewness) < 1e-6:
        return z
    return 2 / skewness * (max(1 + skewness * z / 6 - skewness**2 / 36, 0) ** 3 - 1)
