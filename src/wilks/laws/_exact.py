"""An exact distribution: the methods of `Law` on top of the inversion."""

import dataclasses
import math
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
from scipy import special

from wilks._types import Array, Field
from wilks.laws._cgf import Cgf, Run
from wilks.laws._interpolation import Interpolant
from wilks.laws._inversion import Inversion
from wilks.laws._law import Law
from wilks.laws._parameters import count, gamma_step
from wilks.laws._roots import newton

# Beyond exp(-REACH) and exp(REACH) times the mean, each tail is its leading term to the last digit:
# the cdf is proportional to y**shape, and log(sf) to y.
_REACH = 80.0
_MOST_INVERTED = 24  # longer arrays are interpolated
_ODDS, _DENSITY, _BOTH = slice(0, 1), slice(1, 2), slice(0, 2)


@dataclasses.dataclass(frozen=True, repr=False)
class ExactLaw(Law):
    """The finite-sample distribution of a likelihood-ratio statistic. Made by `wilks.laws`."""

    _name: str
    _parameters: tuple[tuple[str, Any], ...]
    _field: Field
    _total: float
    _runs: tuple[Run, ...]

    def __repr__(self) -> str:
        arguments = [f"{name}={_abridged(value)}" for name, value in self._parameters]
        if self._field != "real":
            arguments.append(f"field={self._field!r}")
        return f"{self._name}({', '.join(arguments)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return ExactLaw, (self._name, self._parameters, self._field, self._total, self._runs)

    def cumulant(self, order: int) -> float:
        """The cumulant of that order: 1 gives the mean, 2 the variance, 3 the third central moment."""
        return self._inversion.cgf.cumulant(count("order", order, most=1000))

    def mean(self) -> float:
        return self.cumulant(1)

    def var(self) -> float:
        return self.cumulant(2)

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(Cgf(self._total, self._runs, gamma_step(self._field)))

    @cached_property
    def _interpolant(self) -> Interpolant:
        """The inversion as a function of log(y / centre), in pieces that widen away from the centre."""
        invert = self._inversion
        edges = [min(invert.spread / invert.centre, 0.5)]
        while edges[-1] < _REACH:
            edges.append(edges[-1] + min(2 * edges[0] + edges[-1] / 3, 2))
        both_sides = np.concatenate([np.negative(edges[::-1]), edges])
        return Interpolant(lambda v: invert(invert.centre * np.exp(v)), both_sides)

    def _within_reach(self, y: Array, rows: slice) -> tuple[Array, Array]:
        """The `rows` of the inversion at the nearest points within reach, and those points."""
        centre = self._inversion.centre
        near = np.clip(y, centre * math.exp(-_REACH), centre * math.exp(_REACH))
        if len(y) <= _MOST_INVERTED:
            return self._inversion(near)[rows], near
        return self._interpolant(np.log(near / centre), rows), near

    def _log_odds(self, y: Array) -> Array:
        (odds,), near = self._within_reach(y, _ODDS)
        if (beyond := y != near).any():
            y, near, edge = y[beyond], near[beyond], odds[beyond]
            lower = edge + self._inversion.cgf.shape * (np.log(y) - np.log(near))
            odds[beyond] = np.where(y < near, lower, edge / near * y)
        return np.asarray(odds)

    def _logsf(self, x: Array) -> Array:
        return np.asarray(special.log_expit(-self._log_odds(x)))

    def _logcdf(self, x: Array) -> Array:
        return np.asarray(special.log_expit(self._log_odds(x)))

    def _pdf(self, x: Array) -> Array:
        (log_density,), near = self._within_reach(x, _DENSITY)
        return np.asarray(
            np.exp(log_density + special.xlogy(self._inversion.cgf.shape - 1, np.minimum(x, near) / near))
        )

    def _ppf(self, q: Array) -> Array:
        return self._quantile(special.logit(q), special.ndtri(q))

    def _isf(self, q: Array) -> Array:
        return self._quantile(-special.logit(q), -special.ndtri(q))

    def _quantile(self, log_odds: Array, z: Array) -> Array:
        """Solve for v = log(y / centre), starting from the normal quantile `z`."""
        centre, shape = self._inversion.centre, self._inversion.cgf.shape
        variation = self._inversion.spread / centre
        last_step = z

        def equation(v: Array) -> tuple[Array, Array, Array]:
            nonlocal last_step
            (odds, log_density), y = self._within_reach(centre * np.exp(v), _BOTH)
            slope = y * np.exp(log_density - special.log_expit(odds) - special.log_expit(-odds))
            error = odds + shape * np.minimum(v + _REACH, 0) - log_odds
            last_step = error / slope
            return error, slope, (np.abs(error) < 1e-6) | (np.abs(last_step) < 1e-14)

        start = np.sign(z) * np.log1p(np.abs(z) * variation)
        root = newton(equation, start, np.full_like(z, -_REACH - 800 / shape), np.full_like(z, 10.0))
        return np.asarray(centre * np.exp(root - last_step))


def _abridged(value: Any) -> str:
    """A parameter as Python source, with a long list shortened."""
    if not isinstance(value, tuple):
        return repr(value)
    if len(value) <= 8:
        return repr(list(value))
    runs = [f"[{item}] * {len(list(repeats))}" for item, repeats in groupby(value)]
    if len(runs) <= 3:
        return " + ".join(runs)
    return f"[{', '.join(map(repr, value[:6]))}, and {len(value) - 6} more]"
