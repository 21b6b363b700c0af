"""The spatial median, which minimises the sum of the distances to some points."""

import math

import numpy as np

from wilks._data.table import row_squares
from wilks._types import Array

_MOST_STEPS = 1000


def spatial_median(points: Array) -> Array:
    """By Weiszfeld's iteration."""
    centre: Array = points.mean(axis=0)
    scale = math.sqrt(row_squares(points - centre).mean())
    for _ in range(_MOST_STEPS if scale else 0):
        weights = 1 / np.maximum(np.sqrt(row_squares(points - centre)), 1e-14 * scale)
        before, centre = centre, weights @ points / weights.sum()
        if np.linalg.norm(centre - before) < 1e-11 * scale:
            break
    return centre
