"""Tails without resampling, in logs."""

import math

import numpy as np
from scipy.special import log_ndtr

from wilks._types import Array
from wilks.laws._classical import three_cumulant


def form_log_tails(values: Array, skewness: Array) -> list[float]:
    """For forms of mean 0 and variance 1, by the chi-square with their skewness (Zhang)."""
    laws = (three_cumulant(0.0, 1.0, skew) for skew in skewness.tolist())
    return [float(law.logsf(value)) for law, value in zip(laws, values.tolist(), strict=True)]


def any_of(log_pvalue: float, count: float) -> float:
    """Šidák's log p-value for the smallest of `count`."""
    if log_pvalue < -30:
        return min(0.0, log_pvalue + math.log(count))
    return float(np.log(-np.expm1(count * np.log1p(-min(math.exp(log_pvalue), 1 - 1e-12)))))


def largest_log_tail(squared_deviate: float, q: int, count: int) -> float:
    """For the largest of `count` normal deviates, which are two-sided where one column is tested."""
    return any_of(float(log_ndtr(-math.sqrt(squared_deviate))) + math.log(2) * (q == 1), count)
