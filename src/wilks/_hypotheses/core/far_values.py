"""When a few far values carry the columns, so that a test which is not exact may miss its level."""

import numpy as np

from wilks._data.table import column_squares
from wilks._data.tails import mean_kurtosis, skewness_z
from wilks._hypotheses.core import thresholds
from wilks._types import Array

SKEWED_COLUMNS = "The columns have far values and are skewed"


def has_far_values(kurtosis: float, units: float) -> bool:
    """Kurtosis cannot pass the number of units, so a small sample shows less, down to the Gaussian 3."""
    return kurtosis > min(thresholds.WILD, max(3, units / 5)) and units < thresholds.LAW_ROWS * kurtosis


def far_and_skewed(columns: Array) -> bool:
    """For columns with a value for each independent unit."""
    centred = columns - columns.mean(axis=0)
    squares = column_squares(centred)
    centred = centred[:, squares > 1e-16 * np.maximum(column_squares(columns), squares.max())]
    return has_far_values(mean_kurtosis(centred), len(centred)) and skewness_z(centred) > thresholds.SKEWED


def has_outlier(columns: Array, residuals: Array | None = None) -> Array:
    """For each column. One that nearly always holds its median has no scale to tell an outlier by.

    A value is none if a fit leaves under half of it in the `residuals`, as in a small group that lies apart.
    """
    deviations = np.abs(columns - np.median(columns, axis=0))
    scales = np.quantile(deviations, 0.8, axis=0, method="lower")
    furthest = deviations.max(axis=0)
    if residuals is not None:
        furthest = np.minimum(furthest, 2 * np.abs(residuals).max(axis=0))
    return np.asarray((scales > 0) & (furthest > thresholds.OUTLIER * scales))


def caution(finding: str, units: str, difference: str) -> str:
    return (
        f"{finding}. With so few {units}, that can pass for a difference of {difference}, so this p-value "
        f"may be too small. More {units}, or logarithms, may help."
    )
