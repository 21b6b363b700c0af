"""Cosine series of a user's function over the support, on a grid that is refined until the answer settles."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import fft

from wilks._errors import DataError
from wilks._types import Array

Function: TypeAlias = Callable[[Any], Any]

# Nested grids could agree with one another on a function that jumps.
_SIZES = [2**power + 1 for power in range(8, 20)]
_TOLERANCE = 1e-11


def angles(size: int) -> Array:
    """Midpoints of equal steps from 0 to pi."""
    return (np.arange(size) + 0.5) * (np.pi / size)


def evaluate(f: Function, x: Array) -> Array:
    """The real, finite values of `f`, which may take arrays or only single numbers."""
    if not callable(f):
        raise DataError(f"Give a function of an eigenvalue, such as numpy.log, not {f!r}.")
    with np.errstate(all="ignore"):
        try:
            values = np.asarray(f(x.copy()))
        except (TypeError, ValueError):
            values = np.array([_one_value(f, point) for point in x])
    if values.dtype.kind not in "biuf" or values.shape not in ((), x.shape):
        raise DataError(
            f"The function must return one real number for each eigenvalue, but for {len(x)} of them it "
            f"returned {values.dtype} values of shape {values.shape}."
        )
    values = np.broadcast_to(values.astype(float), x.shape)
    if not (finite := np.isfinite(values)).all():
        raise DataError(
            f"The function is singular on the support: it is {values[~finite][0]} at {x[~finite][0]:.6g}. "
            "Use one that is finite at every eigenvalue, 0 included when the dimension ratio is 1 or more."
        )
    return values


def cosine_coefficients(values: Array) -> Array:
    """The a_k, for k from 1, of ``values = a_0 + 2 sum(a_k cos(k angles))``."""
    return np.asarray(fft.dct(values)[1:] / (2 * len(values)))


def refined(estimate: Callable[[int], tuple[Array, Array]], support: tuple[float, float]) -> Array:
    """Double the grid until two steps in a row leave the answer alone.

    `estimate` takes the size of the grid and returns the answers, and the scale on which to judge each.
    """
    previous, calm = None, 0
    for size in _SIZES:
        current, scale = estimate(size)
        settled = previous is not None and (np.abs(current - previous) <= _TOLERANCE * scale).all()
        previous, calm = current, calm + 1 if settled else 0
        if calm == 2:
            return current
    raise DataError(
        f"The answer has not settled on a grid of {size} points: the function is singular or jumps on the "
        f"support [{support[0]:.6g}, {support[1]:.6g}], or very near it. Use a function that is smooth there."
    )


def _one_value(f: Function, x: float) -> Any:
    try:
        return f(x)
    except (ArithmeticError, ValueError):  # how the math module reports a singularity
        return np.nan
