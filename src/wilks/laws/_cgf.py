"""The cumulant generating function K(s) = log E exp(s Y) that all six exact laws share.

Up to a constant, each K is a weighted sum of terms ``loggamma(x) - (z log(z) - z)``, where
``z = rate (h - s)`` and ``x = z - lag``. Expanding every term around the same point h cancels on paper the
parts of size df log(df) that would otherwise cancel in floating point, and leaves

    K(s) = -shape log(1 - s / h) + sum(weight ((x - 1/2) log(x / z) + binet(x))) + constant.

The first term is the classical chi-square limit, with 2 shape degrees of freedom.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import special

from wilks._types import Array
from wilks.laws._special import binet, polygamma_excess

_NODES_PER_PANEL = 10
_PANEL_GROWTH = 2.5


class Run(NamedTuple):
    """`length` terms of one weight and rate, with lags of `start`, `start` + 1, ... degrees of freedom."""

    weight: int
    start: int
    length: int
    rate: float = 1


class Cgf:
    """K and its derivatives, for s to the left of the first `pole` or off the real axis.

    Methods take both s and ``gap = pole - s``, because either may be too small to recover from the other.
    """

    def __init__(self, total: float, runs: tuple[Run, ...], step: float) -> None:
        """The point h is `total` degrees of freedom, each of which is worth `step`."""
        # Moving h to the last pole keeps the lags, and with them the rounding errors, small.
        if (spare := min(run.start for run in runs)) > 0:
            total, runs = total - spare, tuple(run._replace(start=run.start - spare) for run in runs)
        self.h = step * total
        self.shape = sum(w * n * (step * (2 * start + n - 1) + 1) for w, start, n, _ in runs) / 2

        rules = [_summation_rule(run.length) for run in runs]
        pairs = list(zip(runs, rules, strict=True))
        self.weight = np.concatenate([run.weight * weights for run, (_, weights) in pairs])
        self.lag = step * np.concatenate([run.start + nodes for run, (nodes, _) in pairs])
        self.rate = np.repeat([float(run.rate) for run in runs], [len(nodes) for nodes, _ in rules])

        self._x0 = self.rate * self.h - self.lag
        poles = self._x0 / self.rate
        self.pole = float(poles.min())
        self._x_at_pole = self.rate * (poles - self.pole)
        self._h_from_pole = float((self.lag / self.rate).max())
        self._weighted_rate = self.weight * self.rate
        self._log_ratio0 = -np.log1p(self.lag / self._x0)
        self._binet0 = binet(self._x0)

    def __call__(self, s: Array, gap: Array, *, far: bool) -> Array:
        """K at complex points; `far` says that they lie on a path that crosses the axis left of -h."""
        to_h = gap + self._h_from_pole
        x = gap[..., None] * self.rate
        x += self._x_at_pole
        # Measure log(x / z) from its value at the nearer of s = -inf and s = 0.
        if far:
            change, scale = (-1 / to_h)[..., None] * (self.lag / self.rate), 1 / self.rate
            rest = -self.weight @ ((self._x0 - 0.5) * self._log_ratio0)
        else:
            change, scale = (-s / to_h)[..., None] * (self.lag / self._x0), self.h / self._x0
            rest = -s * (self._weighted_rate @ self._log_ratio0)
        terms = _log_ratio(change, x, scale, to_h[..., None])
        terms *= x - 0.5
        terms += binet(x)
        terms -= self._binet0
        chi_square = -self.shape * _log_ratio(-s / self.h, to_h, 1.0, self.h)
        result: Array = chi_square + np.einsum("...k,k", terms, self.weight) + rest
        return result

    def slope_and_curvature(self, gap: Array) -> tuple[Array, Array]:
        """K' to about ten digits and K'' to a few percent, which is enough to place a path."""
        x = gap[:, None] * self.rate + self._x_at_pole
        inverse = 1 / x
        excess = np.where(x < 1e3, np.log(x) - special.digamma(x), inverse * (0.5 + inverse / 12))
        slope = (np.log1p(self.lag * inverse) + excess) @ self._weighted_rate
        bend = inverse * inverse + (self.lag - 0.5) / ((x + 0.5) * (x + self.lag))
        return slope, bend @ (self._weighted_rate * self.rate)

    def cumulant(self, order: int) -> float:
        """The derivative of K at 0."""
        x = self._x0
        integral = -x * self._log_ratio0 * special.exprel((order - 1) * self._log_ratio0)
        terms = (self.pole * self.rate / x) ** order * (polygamma_excess(order, x) + integral)
        with np.errstate(over="ignore"):
            return float(np.exp(math.lgamma(order) - order * math.log(self.pole)) * (self.weight @ terms))


def _log_ratio(change: Array, top: Array, scale: Array | float, bottom: Array | float) -> Array:
    """The log of the complex ratio ``1 + change = top scale / bottom``, accurate near both 1 and 0."""
    real, imaginary = change.real, change.imag
    growth = real * (2 + real) + imaginary * imaginary
    result = np.empty_like(change)
    result.real = 0.5 * np.log1p(np.maximum(growth, -0.99))
    result.imag = np.arctan2(imaginary, 1 + real)
    if (near_zero := growth < -0.9).any():
        result[near_zero] = np.log((top * scale / bottom)[near_zero])
    return result


@lru_cache(maxsize=1024)
def _summation_rule(length: int) -> tuple[Array, Array]:
    """O(log(length)) nodes and weights that stand in for a sum over the lags 0, ..., length - 1.

    The terms are analytic in the lag, with their nearest singularity just beyond the last one. So the last
    few are kept, and panels that widen away from them are each summed by a Gauss rule.
    """
    nodes, weights = [], []
    start, stop = 0, _NODES_PER_PANEL
    while start < length:
        panel_nodes, panel_weights = _gauss_rule(min(stop, length) - start)
        nodes.append(length - 1 - start - panel_nodes)
        weights.append(panel_weights)
        start, stop = stop, int(stop * _PANEL_GROWTH)
    return np.concatenate(nodes), np.concatenate(weights)


@lru_cache(maxsize=256)
def _gauss_rule(size: int) -> tuple[Array, Array]:
    """The Gauss rule for a sum over 0, ..., size - 1, from the recurrence of the Gram polynomials."""
    if size <= _NODES_PER_PANEL:
        return np.arange(float(size)), np.ones(size)
    k = np.arange(1.0, _NODES_PER_PANEL)
    nodes, vectors = np.linalg.eigh(np.diag(k / 2 * np.sqrt((size**2 - k**2) / (4 * k**2 - 1)), -1))
    weights = vectors[0] ** 2
    return nodes + (size - 1) / 2, size * weights / weights.sum()
