"""The rows' distances from their centre, against those of Gaussian rows."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from wilks._data.factor import triangular_root
from wilks._data.fit import Fit
from wilks._data.gram import power_traces
from wilks._data.tails import Tails, euclidean_tails, mahalanobis_tails
from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._hypotheses.core.thresholds import CROWDED
from wilks._types import Array, Labels, NanPolicy, Rows
from wilks.laws._classical import three_cumulant
from wilks.plot._input import pooled, require_rows, varying_columns
from wilks.plot._style import BLUE, GREY, legend, prepared, thinned


@dataclass(frozen=True)
class Distances:
    kind: str
    tails: Tails
    gaussian_quantile: Callable[[Array], Array]


@documented
def tails(
    y: Rows, groups: Labels | None = None, *, nan_policy: NanPolicy = "raise", ax: Axes | None = None
) -> Axes:
    """Draw the rows' squared distances from their mean against those of Gaussian rows.

    Parameters
    ----------
    y : array or data frame
        A row for each observation.
    groups : labels, or the name of a column of y, optional
        Measure each row from its own group's mean. Groups of unequal variance then look heavy-tailed.
    $nan_policy $ax

    Returns
    -------
    $axes

    Notes
    -----
    Points that bend up from the line show heavy tails or outliers, which Gaussian methods do not allow for.
    The distances are Mahalanobis ones or, when p is near or above n, those of standardised columns. Either
    kind is divided by the number of variables, p, which gives it a mean of 1.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(0).standard_t(4, size=(200, 10))
    >>> wilks.plot.tails(y).get_ylabel()
    'squared Mahalanobis distance / p'
    """
    return draw_distances(distances(pooled(y, groups, nan_policy)), ax)


def distances(fit: Fit) -> Distances:
    require_rows(fit)
    columns, df = varying_columns(fit), fit.df
    if df < 3:
        raise DataError(f"With {df} degrees of freedom there are no tails to see. Add rows.")
    if len(columns) <= CROWDED * df:
        columns = fit.independent
        p, found = len(columns), mahalanobis_tails(fit, triangular_root(fit.root[:, columns]), columns)
        return Distances("Mahalanobis", found, lambda q: special.betaincinv(p / 2, (df - p) / 2, q) * df / p)
    found = euclidean_tails(fit)
    if not found.gaussian_variance > 0:
        raise DataError("All rows are equally far from each other, so there are no tails to see.")
    # The eigenvalues sum to 1. Their third moment about 1 / df is free of the part that sampling adds.
    _, second, third = power_traces(fit.compact[:, columns] / np.sqrt(fit.squares[columns] * len(columns)))
    law = three_cumulant(1, found.gaussian_variance, 8 * (third - 3 * second / df + 2 / df**2))
    return Distances("standardised", found, law.ppf)


def draw_distances(found: Distances, ax: Axes | None = None) -> Axes:
    n = len(found.tails.distances)
    ranks = thinned(n)
    expected = found.gaussian_quantile((ranks + 0.5) / n)
    low, high = (found.gaussian_quantile(special.betaincinv(ranks + 1, n - ranks, q)) for q in (0.025, 0.975))
    ax = prepared(ax, "expected of Gaussian rows", f"squared {found.kind} distance / p")
    (points,) = ax.plot(expected, np.sort(found.tails.distances)[ranks], "o", color=BLUE, markersize=3.5)
    (line,) = ax.plot(expected, expected, color=GREY, linestyle="--", linewidth=1.4, zorder=1.5)
    ax.fill_between(expected, low, high, color=GREY, alpha=0.2, linewidth=0)
    ax.locator_params(nbins=6)
    legend(ax, [(points, f"rows (kurtosis z = {found.tails.z:.1f})"), (line, "Gaussian, 95% for each point")])
    return ax
