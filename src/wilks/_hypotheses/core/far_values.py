"""When a few outliers carry the columns, so that a test which is not exact may miss its level."""

from collections.abc import Hashable, Sequence

import numpy as np

from wilks._data.table import column_squares
from wilks._data.tails import kurtoses, skewness_z, two_valued
from wilks._errors import listed
from wilks._hypotheses.core import thresholds
from wilks._types import Array

_NAMED = 3


def heavy_tails_from(units: float) -> float:
    """Kurtosis cannot pass the number of units, so a small sample shows less, down to the Gaussian 3."""
    return float(np.clip(units / 5, 3, thresholds.HEAVY))


def far_values(residuals: Array, names: Sequence[Hashable], values: Array | None = None) -> tuple[str, bool]:
    """What suggests that the population has large values which a sample may lack, and whether they are wild.

    The `residuals` have a row for each independent unit. `values` are the columns before the fit.
    """
    squares = column_squares(residuals)
    varying = np.flatnonzero(squares > 1e-16 * squares.max(initial=0))
    if not len(varying):
        return "", False
    if len(varying) < len(squares):
        residuals, values = residuals[:, varying], None if values is None else values[:, varying]
    each, units = kurtoses(residuals), len(residuals)
    if units >= thresholds.LAW_ROWS * each.mean():
        return "", False
    suspects = each > min(thresholds.WILD, units / 2)  # one outlier gives a column at least this
    outlying = np.zeros(len(each), bool)
    outlying[suspects] = has_outlier(
        (residuals if values is None else values)[:, suspects], residuals[:, suspects]
    )
    has_outliers = outlying.mean() > thresholds.OUTLYING_SHARE
    if has_outliers or each.mean() > thresholds.WILD:
        finding = "have outliers"
    elif each.mean() > heavy_tails_from(units) and skewness_z(residuals) > thresholds.SKEWED:
        finding = "are skewed"
    else:
        return "", False
    worst = varying[np.argsort(-each.round(7), kind="stable")[:_NAMED]]
    if has_outliers:
        worst = varying[outlying][np.argsort(-each[outlying].round(7), kind="stable")[:_NAMED]]
    return f"{finding}, most of all {listed([names[at] for at in worst])}", bool(has_outliers)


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


def remedy(values: Array, units: str, what: str) -> str:
    change = "take logarithms of" if values.min() >= 0 and not two_valued(values).any() else "transform"
    return f"To test the {what} alone, {change} such columns, or add {units}."
