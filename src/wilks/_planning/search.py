"""The least number of rows at which a power, exact or simulated, reaches a target."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from wilks._types import Array

Record = dict[str, Any]
# The shares of the runs, each spent at the best n so far.
_ROUNDS = (1 / 16, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
# With fewer rows in a group the power rises in steps, and with fewer runs the rounds are too small.
_FEWEST_ROWS, _FEWEST_RUNS = 6, 400
# In log n: how far the curve is taken to be straight, and how near the last round must be to the answer.
_STRAIGHT, _SETTLED = math.log(1.5), 0.1
_SLOPE_DEVIATION = 0.7  # of the log of the slope, before any run


def least(reaches: Callable[[int], bool], high: int, step: float) -> int:
    """By bisection, to the share `step` of `high`, which reaches."""
    low = 0
    while high - low > max(1, step * high):
        middle = (low + high) // 2
        low, high = (low, middle) if reaches(middle) else (middle, high)
    return high


def along_curve(
    simulated: Callable[[int, int, int], Record], n: int, groups: int, power: float, alpha: float, runs: int
) -> Record | None:
    """From a rough n. Every run counts, through a local line of probit power on log n.

    `simulated` takes n, the runs, and a number for their seed. None where the power is exact or not smooth.
    """
    target, seen, record = float(ndtri(power)), [], {}
    # The statistic's shift grows as n where p is large, and as its root where p is small.
    slope = 0.75 * (target - ndtri(alpha))
    for at, share in enumerate(_ROUNDS, 1):
        if n < _FEWEST_ROWS * max(groups, 2) or runs < _FEWEST_RUNS:
            return None
        if not (record := simulated(n, round(share * runs), at))["runs"]:
            return None
        seen.append((math.log(n), record["power"], record["runs"]))
        logs, rates, counts = np.array([own for own in seen if abs(own[0] - seen[-1][0]) <= _STRAIGHT]).T
        level, rise, covariance = _probit_line(logs - logs[-1], rates, counts, slope)
        step = float(np.clip((target - level) / rise, -_STRAIGHT, _STRAIGHT))
        n = math.ceil(n * math.exp(step))
    if abs(step) > _SETTLED or not (last := simulated(n, 1, 0))["runs"]:
        return None
    gradient = np.array([1, rise * (math.log(n) - logs[-1])])
    probit, margin = level + gradient[1], ndtri(0.975) * math.sqrt(gradient @ covariance @ gradient)
    fitted = dict(zip(("power", "low", "high"), ndtr(probit + np.array([0, -margin, margin])), strict=True))
    return last | fitted | {"runs": int(counts.sum()), "test": record["test"]}


def _probit_line(x: Array, rates: Array, counts: Array, slope: float) -> tuple[float, float, Array]:
    """Its level at 0 and its slope, and the covariance of that level and the log of the slope."""
    rates = (rates * counts + 0.25) / (counts + 0.5)  # so that a rate of 0 or 1 has a finite fit
    found = np.array([ndtri(rates[-1]), math.log(slope)])
    for _ in range(50):  # Fisher's scoring
        gradients = np.array([np.ones_like(x), math.exp(found[1]) * x])
        z = found[0] + gradients[1]
        log_density = -(z**2) / 2 - math.log(2 * math.pi) / 2
        weights = counts * np.exp(log_density - log_ndtr(z) - log_ndtr(-z))
        information = gradients * weights * np.exp(log_density) @ gradients.T
        score = gradients @ (weights * (rates - ndtr(z)))
        information[1, 1] += _SLOPE_DEVIATION**-2
        score[1] -= (found[1] - math.log(slope)) / _SLOPE_DEVIATION**2
        found += np.clip(np.linalg.solve(information, score), -0.5, 0.5)
    return float(found[0]), math.exp(found[1]), np.linalg.inv(information)
