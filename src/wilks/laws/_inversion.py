"""Tail probabilities and densities from a cumulant generating function, in logs.

P(Y > y) is the integral of ``exp(K(s) - s y) / (2 pi i s)`` along a path that crosses the real axis upward
between 0 and the first pole of K. Crossing left of 0 gives -P(Y < y), and dropping 1 / s gives the density.
The path here is a hyperbola through the saddle point, on which the integrand hardly oscillates and the
trapezoid rule converges geometrically.
"""

import numpy as np

from wilks._errors import WilksError
from wilks._types import Array
from wilks.laws._cgf import Cgf
from wilks.laws._roots import newton

_STEP = 0.07
_U = _STEP * np.arange(192)
_PATH = 1j * np.sinh(_U) + 0.5 * (np.cosh(_U) - 1)
_TANGENT = (1j * np.cosh(_U) + 0.5 * np.sinh(_U)) * np.where(_U == 0, 0.5, 1) * _STEP / np.pi
_NODES_AT_ONCE = 48  # enough for a law that is near normal; skewed ones take two or three rounds
_NEGLIGIBLE = 1e-14
_CELLS_AT_ONCE = 2**14  # of points times terms, so that temporary arrays stay in the cache


class Inversion:
    """The law whose cumulant generating function is `cgf`."""

    def __init__(self, cgf: Cgf) -> None:
        self.cgf = cgf
        slope, curvature = cgf.slope_and_curvature(np.array([cgf.pole]))
        self.centre = float(slope[0])  # about the mean
        self.spread = float(np.sqrt(curvature[0]))  # about the standard deviation

    def __call__(self, y: Array) -> Array:
        """Two rows: the log odds ``log(cdf / sf)`` and the log density at each `y`."""
        result = np.empty((2, len(y)))
        batch = max(1, _CELLS_AT_ONCE // (_NODES_AT_ONCE * len(self.cgf.weight)))
        above = y >= self.centre
        for upper in (True, False):
            (side,) = np.nonzero(above == upper)
            if not len(side):
                continue
            s, gap, width = self._saddle(y[side], upper)
            is_far = s < -self.cgf.h
            for far in (True, False):
                (alike,) = np.nonzero(is_far == far)
                for start in range(0, len(alike), batch):
                    i = alike[start : start + batch]
                    tail, density = self._integrate(y[side[i]], s[i], gap[i], width[i], far)
                    odds = tail - np.log1p(-np.exp(tail))
                    result[:, side[i]] = -odds if upper else odds, density
        return result

    def _saddle(self, y: Array, upper: bool) -> tuple[Array, Array, Array]:
        """Roughly solve K'(s) = y + 1 / s. Return s, its gap to the pole, and the width of the saddle."""
        pole = self.cgf.pole
        s = gap = width = y

        def equation(v: Array) -> tuple[Array, Array, Array]:
            # With v = log(|s| / gap) above the mean and log(|s| / pole) below it, and with logs taken of
            # both sides, the equation is nearly linear in both tails.
            nonlocal s, gap, width
            ratio = np.exp(v)
            gap = pole / (1 + ratio) if upper else pole * (1 + ratio)
            s = ratio * gap if upper else -pole * ratio
            slope, curvature = self.cgf.slope_and_curvature(gap)
            width = (curvature + s**-2) ** -0.5
            done = np.abs(slope - 1 / s - y) * width < 0.2
            if upper:
                rise = (curvature / slope + 1 / (s * (s * y + 1))) * s * gap / pole
                return np.log(slope / (y + 1 / s)), rise, done
            return np.log(y / (slope - 1 / s)), s**2 / (width**2 * (1 - s * slope)), done

        z = np.abs(y - self.centre) / self.spread
        normal_saddle = (z + np.hypot(z, 2)) / (2 * self.spread)
        start = np.log(normal_saddle / pole * np.maximum(1, self.centre / y))
        newton(equation, start, start - 50, start + 50)
        return s, gap, width

    def _integrate(self, y: Array, s: Array, gap: Array, width: Array, far: bool) -> tuple[Array, Array]:
        """The logs of the tail on the side of `s`, and of the density."""
        tail, density = np.zeros((2, len(y)))
        for start in range(0, len(_PATH), _NODES_AT_ONCE):
            nodes = slice(start, start + _NODES_AT_ONCE)
            move = width[:, None] * _PATH[nodes]
            points = s[:, None] + move
            k = self.cgf(points, gap[:, None] - move, far=far)
            if start == 0:
                peak = k[:, 0].real
            integrand = np.exp(k - peak[:, None] - move * y[:, None]) * _TANGENT[nodes]
            density += integrand.imag.sum(axis=1)
            tail += (integrand / points).imag.sum(axis=1)
            if np.abs(integrand[:, -1]).max() < _NEGLIGIBLE:
                scale = peak - s * y + np.log(width)
                return scale + np.log(np.abs(tail)), scale + np.log(density)
        raise WilksError(
            "The inversion of a distribution did not converge. Please report this, with the call."
        )
