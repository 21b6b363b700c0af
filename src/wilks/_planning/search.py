"""The least number of rows at which a power, exact or simulated, reaches a target."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri

from wilks._types import Array

Record = dict[str, Any]
# The shares of the runs, each spent at the best n so far, until enough of them lie near the answer.
_ROUNDS = (1 / 16, 1 / 16, 1 / 8, *[1 / 4] * 9)
# With fewer rows in a group the power rises in steps, and with fewer runs the rounds are too small.
_FEWEST_ROWS, _FEWEST_RUNS = 6, 400
_LONGEST_STEP = math.log(1.5)
_STRAIGHT = 0.4  # how far the curve is taken to be straight, in probits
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
    """From a rough n. The runs near the answer count together, through a line of probit power on log n.

    `simulated` takes n, the runs, and a number for their seed. None where the power is exact or not smooth.
    """
    target, seen = float(ndtri(power)), []
    # The statistic's shift grows as n where p is large, and as its root where p is small.
    slope = 0.75 * (target - float(ndtri(alpha)))
    for at, share in enumerate(_ROUNDS, 1):
        if n < _FEWEST_ROWS * max(groups, 2) or runs < _FEWEST_RUNS:
            return None
        if not (record := simulated(n, math.ceil(share * runs), at))["runs"]:
            return None
        seen.append((math.log(n), record["power"], record["runs"]))
        logs, rates, counts = np.transpose(seen)
        x = logs - logs[-1]
        near = np.abs(x) <= _LONGEST_STEP
        _, slope, _ = _probit_line(x[near], rates[near], counts[near], slope)
        near &= np.abs(x) * slope <= _STRAIGHT
        level, slope, covariance = _probit_line(x[near], rates[near], counts[near], slope)
        step = float(np.clip((target - level) / slope, -_LONGEST_STEP, _LONGEST_STEP))
        n = math.ceil(n * math.exp(step))
        gradient = np.array([1, slope * (math.log(n) - logs[-1])])
        if counts[near].sum() >= runs and abs(gradient[1]) <= _STRAIGHT / 2:
            break
    else:
        return None
    if slope / n > _STRAIGHT / 3 or not (last := simulated(n, 1, 0))["runs"]:  # single rows matter
        return None
    probit, margin = level + gradient[1], ndtri(0.975) * math.sqrt(gradient @ covariance @ gradient)
    fitted = dict(zip(("power", "low", "high"), ndtr(probit + np.array([0, -margin, margin])), strict=True))
    return last | fitted | {"runs": int(counts[near].sum()), "test": record["test"]}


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
