"""Logs of the incomplete gamma and beta functions, far beyond the underflow of SciPy's.

Far from the centre a density is nearly exponential, so its tail is the density over its rate of decay, times
a factor near 1 that a Gauss-Laguerre rule gives to full accuracy.
"""

import math

import numpy as np
from numpy.polynomial.laguerre import laggauss
from scipy import special

from wilks._types import Array
from wilks.laws._roots import newton
from wilks.laws._special import LOG_ROOT_TWO_PI, binet, log_complement

_NODES, _WEIGHTS = laggauss(24)
_TINY = 1e-200


def gamma_log_density(a: float, x: Array) -> Array:
    """The log density of a gamma variable of shape `a`, without the cancellation that a large `a` brings."""
    if a < 100:
        return np.asarray(special.xlogy(a - 1, x) - x - math.lgamma(a))
    log_ratio = np.where(x < a / 2, np.log(x) - math.log(a), np.log1p((x - a) / a))
    constant = 0.5 * math.log(a) + LOG_ROOT_TWO_PI + binet(np.array([a]))[0]
    return np.asarray((a - 1) * log_ratio - (x - a) - constant)


def gamma_log_tails(a: float, x: Array) -> tuple[Array, Array]:
    """The logs of the lower and upper tails of a gamma variable of shape `a`."""
    lower, upper = np.log(special.gammainc(a, x)), np.log(special.gammaincc(a, x))
    # SciPy's series is cut short from 4.5 standard deviations below a large shape.
    if (low := (x > 0) & (x < a) & ((lower < math.log(_TINY)) | (x < a - 4 * math.sqrt(a)))).any():
        point = x[low]
        u = _NODES / (a - point[:, None])
        factor = np.exp(-point[:, None] * (np.expm1(-u) + u)) @ _WEIGHTS
        lower[low] = gamma_log_density(a, point) + np.log(point) + np.log(factor / (a - point))
    if (high := (upper < math.log(_TINY)) & (x > a + 10) & np.isfinite(x)).any():
        point = x[high]
        u = _NODES / (point[:, None] - a + 1)
        factor = np.exp((a - 1) * (np.log1p(u) - u)) @ _WEIGHTS
        upper[high] = gamma_log_density(a, point) + np.log(factor * (point / (point - a + 1)))
    smaller = np.minimum(lower, upper)
    larger = log_complement(smaller)
    return np.where(lower < upper, smaller, larger), np.where(lower < upper, larger, smaller)


def gamma_quantile(a: float, lower: Array, upper: Array) -> Array:
    """The point at which a gamma variable has these tails, of which the smaller is the accurate one."""
    x = np.where(lower < upper, special.gammaincinv(a, lower), special.gammainccinv(a, upper))
    if a > 1e4 and (low := lower < 1e-4).any():  # Newton's method mends SciPy's short series
        for _ in range(5):
            tail = gamma_log_tails(a, x[low])[0]
            x[low] -= (tail - np.log(lower[low])) * np.exp(tail - gamma_log_density(a, x[low]))
    return x


def _beta_log_kernel(a: float, b: float, log_odds: Array) -> Array:
    """The log density of the log odds of a beta variable."""
    return np.asarray(
        a * special.log_expit(log_odds) + b * special.log_expit(-log_odds) - special.betaln(a, b)
    )


def beta_logcdf(a: float, b: float, log_odds: Array) -> Array:
    """The log of the lower tail of a beta variable, at the point whose log odds are given."""
    below = log_odds < math.log(a / b)
    result = np.empty_like(log_odds)
    result[below] = _beta_lower_tail(a, b, log_odds[below])
    result[~below] = log_complement(_beta_lower_tail(b, a, -log_odds[~below]))
    return result


def beta_quantile(a: float, b: float, target: Array) -> Array:
    """The log odds of a beta variable at which log(cdf / sf) is `target`. SciPy's inverse fails far out."""
    last_step = target

    def equation(v: Array) -> tuple[Array, Array, Array]:
        nonlocal last_step
        lower, upper = beta_logcdf(a, b, v), beta_logcdf(b, a, -v)
        error, slope = lower - upper - target, np.exp(_beta_log_kernel(a, b, v) - lower - upper)
        last_step = error / slope
        return error, slope, (np.abs(error) < 1e-6) | (np.abs(last_step) < 1e-13)

    start = math.log(a / b) + np.sign(target) * np.sqrt(np.abs(target) * (1 / a + 1 / b))
    reach = 50 + 800 / min(a, b)
    root = newton(equation, start, start - reach, start + reach)
    return np.asarray(root - last_step)


def _beta_lower_tail(a: float, b: float, log_odds: Array) -> Array:
    """`beta_logcdf` below the mean."""
    left = log_odds < 0
    tail = np.empty_like(log_odds)
    tail[left] = special.betainc(a, b, special.expit(log_odds[left]))
    tail[~left] = special.betaincc(b, a, special.expit(-log_odds[~left]))
    result: Array = np.log(tail)
    if (far := (tail < _TINY) | (log_odds < math.log(_TINY))).any():
        point = log_odds[far]
        odds = np.exp(point)
        rate = a - (b - 1) * odds
        u = _NODES / rate[:, None]
        factor = np.exp((b - 1) * (np.log1p(-odds[:, None] * np.expm1(-u)) - odds[:, None] * u)) @ _WEIGHTS
        result[far] = _beta_log_kernel(a, b, point) + np.log((1 + odds) * factor / rate)
    return result
