"""The rows on their principal coordinates."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from wilks._data.gaps import PLOTS
from wilks._docstrings import documented
from wilks._hypotheses.distance.space import Space, by_distance
from wilks._hypotheses.distance.space import prepared as with_design
from wilks._hypotheses.signatures import Distance
from wilks._input.gather import gather
from wilks._types import Labels, NanPolicy, Rows
from wilks.plot._groups import group_legend, points
from wilks.plot._input import DRAWING, warn_of
from wilks.plot._style import COLOURS, prepared, shortened

_MOST_SPOKES = 300


@documented
def ordination(
    y: Rows,
    groups: Labels | None = None,
    *,
    distance: Distance = "euclidean",
    nan_policy: NanPolicy = "raise",
    ax: Axes | None = None,
) -> Axes:
    """Draw the rows on their first two principal coordinates (PCoA), each joined to its group's centroid.

    Parameters
    ----------
    y : array or data frame
        A row for each observation, or the distances between them.
    groups : labels, or the name of a column of y, optional
        A label for each row.
    distance : str
        A metric, or "precomputed", as in `wilks.equal_means`.
    $nan_policy $ax

    Returns
    -------
    $axes

    Notes
    -----
    The axes are found without the groups, and share one scale. Each is labelled with its share of the total
    sum of squares, which is the total of PERMANOVA's R squared.

    References
    ----------
    $MCARDLE_ANDERSON

    Examples
    --------
    >>> import numpy as np, wilks
    >>> counts = np.random.default_rng(0).poisson(3, size=(30, 50))
    >>> ax = wilks.plot.ordination(counts, ["wet", "dry"] * 15, distance="braycurtis")
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['dry (15)', 'wet (15)']
    """
    y, labels, _ = with_design(y, distance or "", {"groups": groups})
    sample = gather({"y": y}, labels, nan_policy, by_distance(DRAWING, distance), filling=PLOTS)
    space = Space.of(sample, distance)
    warn_of(sample)
    found = space.principal_coordinates(2)
    # Points on a line have one axis.
    missing = (0, 2 - len(found.eigenvalues))
    places, shares = np.pad(found.points, ((0, 0), missing)), np.pad(found.eigenvalues / found.total, missing)
    ax = prepared(ax, f"PCoA 1 ({shares[0]:.1%}), by {space.words}", f"PCoA 2 ({shares[1]:.1%})")
    ax.set_aspect("equal", adjustable="datalim")
    if (labelled := sample.labels.get("groups")) is None:
        points(ax, 0, places[:, 0], places[:, 1], space.n)
        return ax
    entries = []
    for code, (label, rows) in enumerate(zip(labelled.labels, labelled.members, strict=True)):
        cloud, colour = places[rows], COLOURS[code % len(COLOURS)]
        centroid = cloud.mean(axis=0)
        if space.n <= _MOST_SPOKES:
            spokes = [np.array([centroid, place]) for place in cloud]
            ax.add_collection(LineCollection(spokes, colors=colour, linewidths=0.6, alpha=0.35))
        entries.append(
            (points(ax, code, cloud[:, 0], cloud[:, 1], space.n), f"{shortened(label)} ({len(rows):,})")
        )
        ax.plot(*centroid, "P", color=colour, markersize=9, markeredgecolor="white", zorder=3)
    group_legend(ax, entries)
    return ax
