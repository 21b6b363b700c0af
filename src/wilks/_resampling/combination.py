"""Several components as one statistic: minus the log of the harmonic mean of their fitted tails.

The fits only set each component's scale. They do not depend on which arrangement is the observed one, so the
p-value of the combination is exact however poor they are.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr

from wilks._types import Array

# Below this a gamma distribution is a normal one; above, one stray resample has set the skewness.
_SKEWNESS_RANGE = (1e-3, 4.0)


def gamma_log_tail(standardised: Array, skewness: Array) -> Array:
    """The upper tail of a gamma distribution of mean 0 and variance 1, by Wilson and Hilferty's cube root."""
    skewness = np.clip(skewness, *_SKEWNESS_RANGE)
    tails: Array = log_ndtr(6 / skewness * (1 - np.cbrt(1 + skewness * standardised / 2)) - skewness / 6)
    return tails


def _log_shares(weights: Array) -> Array:
    return np.asarray(np.log(weights / weights.sum(axis=-1, keepdims=True)))


def harmonic_score(log_tails: Array, weights: Array) -> Array:
    """Minus the log of the weighted harmonic mean along the last axis."""
    score: Array = np.logaddexp.reduce(_log_shares(weights) - log_tails, axis=-1)
    return score


@dataclass(frozen=True)
class Combination:
    mean: Array
    deviation: Array
    skewness: Array
    weights: Array

    @classmethod
    def fit(cls, draws: Array, weights: Array) -> "Combination":
        """To a column of resamples for each component. One that never varies scores the same everywhere."""
        finite = np.isfinite(draws)
        counts = np.maximum(finite.sum(axis=0), 1)
        mean = np.where(finite, draws, 0).sum(axis=0) / counts
        centred = np.where(finite, draws - mean, 0)
        squares = centred**2
        deviation = np.sqrt(squares.sum(axis=0) / counts)
        # Rounding in single precision must not pass for variation.
        size = np.maximum(np.abs(mean), 1e-8)
        deviation = np.where(deviation > 1e-5 * size, deviation, 0.1 * size)
        return cls(mean, deviation, (squares * centred).sum(axis=0) / deviation**3 / counts, weights)

    def __call__(self, values: Array) -> Array:
        return harmonic_score(self._log_tails(values), self.weights)

    def each(self, values: Array) -> Array:
        """The least score of an arrangement in which one component has its value, whatever the others are."""
        least: Array = _log_shares(self.weights) - self._log_tails(values)
        return least

    def _log_tails(self, values: Array) -> Array:
        with np.errstate(over="ignore"):
            standardised = np.clip((values - self.mean) / self.deviation, -1e12, 1e12)
        return gamma_log_tail(standardised, self.skewness)
