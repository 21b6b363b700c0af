"""What a count of dimensions has found."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._explain.findings import Findings
from wilks.plot._style import AS_TEXT, BLUE, GREY, legend, prepared, shortened

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED, _MOST_POINTS = 3, 1200


@documented
def variates(findings: Findings, variate: int = 1, ax: Axes | None = None) -> Axes:
    """Draw two blocks' held-out scores against each other; for `factors`, the eigenvalues that count.

    Parameters
    ----------
    findings : Findings
        What `explain` gives for `dimensionality` or `factors`.
    variate : int, default 1
        Which pair of variates. Its axes name the variables with the largest loadings.
    $ax

    Returns
    -------
    $axes

    Notes
    -----
    Each row is scored with weights that were fitted without it, so noise shows no slope.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> x, y = np.random.default_rng(1).normal(size=(2, 60, 3))
    >>> y[:, 0] += 2 * x[:, 0]
    >>> ax = wilks.plot.variates(wilks.explain(wilks.dimensionality, x, y, n_resamples=99))
    """
    tables = findings.tables if isinstance(findings, Findings) else {}
    if "eigenvalues" in tables:
        return draw_eigenvalues(
            tables["eigenvalues"]["eigenvalue"].to_numpy(), int(tables["eigenvalues"]["counts"].sum()), ax
        )
    if "held_out_scores" not in tables:
        raise DataError(
            "This plot takes what explain gives for dimensionality or factors, with rows enough to hold "
            "some out."
        )
    scores, column = tables["held_out_scores"], f"variate {variate}"
    if column not in scores:
        raise DataError(f"variate must be a whole number from 1 to {scores.shape[1]}, not {variate!r}.")
    x, y = (scores[column].xs(side).to_numpy() for side in "xy")
    ax, step = prepared(ax, "", ""), -(-len(x) // _MOST_POINTS)
    ax.plot(x[::step], y[::step], "o", color=BLUE, markersize=4, alpha=0.7)
    across, up = (f"{side}: {_leading(tables['loadings'][column].xs(side))}" for side in "xy")
    ax.set_xlabel(across, fontsize="small", **AS_TEXT)
    ax.set_ylabel(up, fontsize="small", **AS_TEXT)
    ax.set_title(
        f"{column}: held-out correlation {tables['correlations']['held_out'][variate]:.2f}", loc="left"
    )
    return ax


def _leading(loadings: Any) -> str:
    order = np.argsort(-np.abs(loadings.to_numpy()), kind="stable")[:_NAMED]
    entries = [f"{shortened(name, 12)} {value:.2f}" for name, value in loadings.iloc[order].items()]
    return ",\n".join(", ".join(entries[at : at + 2]) for at in range(0, len(entries), 2))


def draw_eigenvalues(values: Any, count: int, ax: Axes | None = None) -> Axes:
    ax, places = prepared(ax, "axis", "eigenvalue of the correlations"), np.arange(1, len(values) + 1)
    ax.plot(places, values, color=GREY, linewidth=0.8)
    (real,) = ax.plot(places[:count], values[:count], "o", color=BLUE)
    (rest,) = ax.plot(places[count:], values[count:], "o", color=GREY, markerfacecolor="white")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_ylim(bottom=0)
    legend(ax, [(real, "common factor"), (rest, "not shown to be one")])
    return ax
