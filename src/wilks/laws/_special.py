"""What is left of the gamma function and its derivatives once Stirling's leading terms are taken out."""

import math

import numpy as np
from scipy import special

from wilks._types import Array

_BERNOULLI = (1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6)
_STIRLING = tuple(b / (2 * k * (2 * k - 1)) for k, b in enumerate(_BERNOULLI, start=1))
_SERIES_FROM = 10.0
LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


def binet(x: Array) -> Array:
    """``loggamma(x) - (x - 1/2) log(x) + x - log(2 pi) / 2``, well away from the negative real axis."""
    small = np.abs(x) < _SERIES_FROM
    any_small = small.any()
    inverse = 1 / (np.where(small, _SERIES_FROM, x) if any_small else x)
    square = inverse * inverse
    result: Array = _STIRLING[-1] * square
    for coefficient in _STIRLING[-2:0:-1]:
        result += coefficient
        result *= square
    result += _STIRLING[0]
    result *= inverse
    if any_small:
        near = x[small]
        result[small] = special.loggamma(near) - (near - 0.5) * np.log(near) + near - LOG_ROOT_TWO_PI
    return result


def polygamma_excess(order: int, x: Array) -> Array:
    """``x**order`` times the excess of ``sum((x + k)**-order)`` over the integral of the same terms.

    This is ``x (log(x) - digamma(x))`` at order 1. It falls from 1 at x = 0 to 1/2 at infinity.
    """
    # Add terms one by one until the Euler-Maclaurin series is accurate.
    steps = np.arange(12 + 2 * order)
    far = x + len(steps)
    head = ((x[:, None] / (x[:, None] + steps)) ** order).sum(axis=1)
    span = np.log1p(len(steps) / x)
    integral = x * span * special.exprel((1 - order) * span)
    series, term = 0.5, order / (2 * far)
    for k, bernoulli in enumerate(_BERNOULLI, start=1):
        series += bernoulli * term
        term = term * (order + 2 * k - 1) * (order + 2 * k) / ((2 * k + 1) * (2 * k + 2) * far**2)
    result: Array = head - integral + (x / far) ** order * series
    return result


def log_complement(log_p: Array) -> Array:
    """``log(1 - p)`` from ``log(p)``."""
    return np.where(log_p < -math.log(2), np.log1p(-np.exp(log_p)), np.log(-np.expm1(log_p)))
