"""Canonical correlations against those of noise."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._result import CanonicalResults
from wilks._types import Array
from wilks.laws._jacobi import null_statistics
from wilks.plot._style import BLUE, GREY, legend, prepared

_MOST_SHOWN = 15
_DRAWS = 2000


@documented
def canonical_correlations(results: CanonicalResults, ax: Axes | None = None) -> Axes:
    """Draw the first canonical correlations against the level that noise reaches.

    Parameters
    ----------
    results : CanonicalResults
        What `dimensionality` returns.
    $ax

    Returns
    -------
    $axes

    Notes
    -----
    With many variables, unrelated blocks have large sample correlations. Each grey bar is the level that the
    correlation stays below 95% of the time on Gaussian data, if only those before it are real. Heavy tails
    can exceed it; the p-values of `dimensionality` allow for them.

    References
    ----------
    $EDELMAN_SUTTON

    Examples
    --------
    >>> import numpy as np, wilks
    >>> x, y = np.random.default_rng(0).normal(size=(2, 60, 20))
    >>> ax = wilks.plot.canonical_correlations(wilks.dimensionality(x, y, criterion="lr"))
    >>> round(float(ax.patches[0].get_height()), 1)
    1.0
    """
    if not isinstance(results, CanonicalResults):
        raise DataError(f"This plot takes what dimensionality returns, not {type(results).__name__}.")
    correlations = results.correlations[:_MOST_SHOWN]
    ridge = results._defined().ridge
    noise = (
        np.full(len(correlations), 1.645 * (2 / results[0].df) ** 0.5)
        if ridge
        else _noise(results, len(correlations))
    )
    total = len(results.correlations)
    label = f"pair (the first {_MOST_SHOWN} of {total})" if total > _MOST_SHOWN else "pair"
    ax = prepared(ax, label, "correlation")
    pairs = np.arange(1, len(correlations) + 1)
    (points,) = ax.plot(pairs, correlations, "o", color=BLUE, clip_on=False)
    bars = ax.bar(pairs, noise, color=GREY, alpha=0.35)
    ax.set_ylim(min(0, correlations.min()), 1.03)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlim(0.4, len(pairs) + 0.6)
    legend(
        ax,
        [
            (points, "held-out correlation" if ridge else "canonical correlation"),
            (bars[0], "Gaussian noise (95%)"),
        ],
    )
    return ax


def _noise(results: CanonicalResults, count: int) -> Array:
    # Columns that were left out as dependent have no weights.
    small, large = sorted(
        int(weights.any(axis=1).sum()) for weights in (results.x_weights, results.y_weights)
    )
    df, rng = results[0].df - large, np.random.default_rng(0)
    roots = np.quantile(
        [null_statistics("roy", small - k, large - k, df, _DRAWS, rng) for k in range(count)], 0.95, axis=1
    )
    return np.asarray(np.sqrt(roots / (1 + roots)))
