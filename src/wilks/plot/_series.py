"""Variables over time."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from wilks._data.matching import Sample
from wilks._types import Array
from wilks.plot._style import AS_TEXT, shortened

_MOST_GROUPS = 8


def draw_series(sample: Sample, values: Array, names: Sequence[Hashable], figure: Any) -> None:
    """A panel for each column, with a line for each stratum and a colour for each group."""
    assert sample.timing is not None
    times, groups, strata = sample.timing.labels, sample.labels.get("groups"), sample.labels.get("strata")
    axes = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    marks = []
    for ax, name, column in zip(axes, names, values.T, strict=True):
        for rows in strata.members if strata else [np.arange(len(times))]:
            ax.plot(times[rows], column[rows], color="#57606a", linewidth=0.7)
        if groups and len(groups.labels) <= _MOST_GROUPS:
            marks = [ax.scatter(times[rows], column[rows], s=6, zorder=3) for rows in groups.members]
        ax.set_title(shortened(name), loc="left", fontsize="small", **AS_TEXT)
    if groups and marks:
        legend = figure.legend(marks, [""] * len(marks), loc="outside upper center", ncols=4, frameon=False)
        for text, label in zip(legend.get_texts(), groups.labels, strict=True):
            text.set(text=shortened(label), **AS_TEXT)
