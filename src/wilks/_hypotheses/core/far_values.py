"""When a few outliers carry the columns, so that a test which is not exact may miss its level."""

import numpy as np

from wilks._data.table import Table, column_squares
from wilks._data.tails import kurtoses, mean_kurtosis, skewness_z, two_valued
from wilks._errors import listed
from wilks._hypotheses.core import thresholds
from wilks._types import Array

SKEWED_COLUMNS = "The columns have outliers and are skewed"
_NAMED = 3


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


def most_of_all(finding: str, residuals: Array, table: Table, columns: Array) -> tuple[str, Array]:
    """The finding with the names of those of the table's `columns` whose `residuals` have most kurtosis."""
    worst = columns[np.argsort(-kurtoses(residuals).round(7), kind="stable")[:_NAMED]]
    return f"{finding}, most of all {listed(table.names_at(worst))}", table.values[:, worst]


def caution(finding: str, values: Array, units: str, difference: str) -> str:
    """`values` are those of the columns that the finding names."""
    loggable = values.min() >= 0 and not two_valued(values).any()
    remedy = "Take logarithms of such columns" if loggable else "Leave out or transform such columns"
    return (
        f"{finding}. At this sample size that can pass for a difference of {difference}, so this p-value may "
        f"be too small. {remedy}, or add {units}."
    )
