"""Many equations in one unknown, solved at once."""

from collections.abc import Callable

import numpy as np

from wilks._errors import WilksError
from wilks._types import Array


def newton(
    equation: Callable[[Array], tuple[Array, Array, Array]], start: Array, low: Array, high: Array
) -> Array:
    """The roots of increasing functions by Newton's method, with bisection wherever it is slow or strays.

    `equation` returns the values, the slopes, and which of its arguments are close enough. Its last call
    is at the roots that are returned.
    """
    x, last_step = start, high - low
    for _ in range(200):
        value, slope, done = equation(x)
        if done.all():
            return x
        low, high = np.where(value < 0, x, low), np.where(value > 0, x, high)
        step = value / slope
        trusted = (x - step > low) & (x - step < high) & (np.abs(step) < 0.75 * last_step)
        target = np.where(done, x, np.where(trusted, x - step, (low + high) / 2))
        x, last_step = target, np.abs(target - x)
    raise WilksError("The inversion of a distribution did not converge. Please report this, with the call.")
