"""Exact cumulants of tr(A O B O') for symmetric m x m matrices and a uniform rotation O.

Gaussian rows look the same after any rotation, so given their spectrum this is the null law of every
trace statistic, whatever the covariance.
"""

from dataclasses import dataclass

import numpy as np

from wilks._types import Array


@dataclass(frozen=True)
class Spectrum:
    """The trace of a matrix, and of the square and the cube of its traceless part. Or arrays of these."""

    trace: Array
    square: Array
    cube: Array

    @classmethod
    def from_powers(cls, powers: tuple[float, float, float] | Array, m: int) -> "Spectrum":
        first, second, third = np.asarray(powers, float)
        return cls(
            first, np.maximum(second - first**2 / m, 0), third - 3 * first * second / m + 2 * first**3 / m**2
        )


def variance_factor(m: int) -> float:
    """Times the product of the two `square`s, this is the variance."""
    return 2 / ((m - 1) * (m + 2))


def third_factor(m: int) -> float:
    """Times the product of the two `cube`s, this is the third cumulant."""
    return 8 * m / ((m - 1) * (m - 2) * (m + 2) * (m + 4)) if m > 2 else 0.0
