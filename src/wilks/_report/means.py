"""The means that a question compares, and their picture."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from math import ceil
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from wilks._data.groups import Groups
from wilks._data.table import Table
from wilks._design import Units
from wilks._explain.contrasts import label_text
from wilks._explain.means import group_means
from wilks._types import Array
from wilks.plot._style import AS_TEXT, COLOURS, MARKERS, shortened

_PANELS_IN_ROW = 3
_PANEL_INCHES = (3.1, 2.3)


@dataclass(frozen=True)
class Factor:
    name: str
    levels: Sequence[Hashable]


@dataclass(frozen=True, eq=False)
class Cells:
    """Every combination of the factors' levels, the last changing fastest."""

    between: Sequence[Factor]
    within: Sequence[Factor]
    codes: Array  # each row's combination of the between factors
    values: Array  # by row, combination of the within factors, and variable
    names: Sequence[Hashable]
    clusters: Array | None

    @property
    def factors(self) -> list[Factor]:
        return [*self.between, *self.within]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor.levels) for factor in self.factors)

    @cached_property
    def positions(self) -> dict[Hashable, int]:
        return {name: at for at, name in enumerate(self.names)}

    def labels(self) -> list[str]:
        return [
            ", ".join(label_text(factor.levels[at]) for factor, at in zip(self.factors, cell, strict=True))
            for cell in np.ndindex(self.shape)
        ]

    def means(self, name: Hashable, level: float) -> Array:
        """A variable's mean, its limits and the number of rows, by cell. An empty cell has NaN."""
        used, codes = np.unique(self.codes, return_inverse=True)
        values = self.values[:, :, self.positions[name]]
        times = values.shape[1]
        clusters = None if self.clusters is None else Units.of(self.clusters)
        frame = group_means(Table(values, range(times)), Groups(codes, used.tolist()), clusters, level)
        figures = np.full((4, int(np.prod(self.shape)) // times, times), np.nan)
        figures[:, used] = frame[["mean", "low", "high", "n"]].to_numpy().reshape(times, -1, 4).T
        return figures.reshape(4, -1)


def inches(panels: int) -> tuple[float, float]:
    if panels == 1:
        return 4.5, 3.3
    columns = _columns(panels)
    return _PANEL_INCHES[0] * min(columns, _PANELS_IN_ROW), _PANEL_INCHES[1] * ceil(panels / columns) + 0.3


def _columns(panels: int) -> int:
    return 4 if panels == 4 else min(panels, _PANELS_IN_ROW)


def draw_means(cells: Cells, names: Sequence[Hashable], level: float, figure: Figure) -> None:
    """A panel for each variable. One factor lies along the axis, and the others make the lines."""
    factors, shape = cells.factors, cells.shape
    along = len(factors) - 1 if cells.within else int(np.argmax(shape))
    others = [factor for at, factor in enumerate(factors) if at != along]
    traces = [
        ", ".join(shortened(label_text(own.levels[at])) for own, at in zip(others, cell, strict=True))
        for cell in np.ndindex(*(len(own.levels) for own in others))
    ]
    ticks = [shortened(label_text(label)) for label in factors[along].levels]
    columns = _columns(len(names))
    crowded = max(map(len, ticks)) * len(ticks) > {1: 44, 4: 20}.get(columns, 28)
    slant: dict[str, Any] = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"} if crowded else {}
    for panel, name in enumerate(names):
        ax = figure.add_subplot(ceil(len(names) / columns), columns, panel + 1)
        figures = np.moveaxis(cells.means(name, level).reshape(4, *shape), along + 1, -1)
        mean, low, high, _ = figures.reshape(4, len(traces), -1)
        drawn = []
        for at in range(len(traces)):
            x = np.arange(len(ticks)) + 0.3 * (at - (len(traces) - 1) / 2) / len(traces)
            colour, line = COLOURS[at % len(COLOURS)], "-" if others or cells.within else ""
            ax.vlines(x, low[at], high[at], color=colour, linewidth=1.3)
            drawn += ax.plot(x, mean[at], MARKERS[at % len(MARKERS)] + line, color=colour, ms=5, lw=0.9)
        ax.spines[["top", "right"]].set_visible(False)
        ax.set_xlim(-0.5, len(ticks) - 0.5)
        ax.set_xticks(range(len(ticks)), ticks, fontsize="small", **slant, **AS_TEXT)
        ax.set_xlabel(shortened(factors[along].name), **AS_TEXT)
        ax.set_ylabel(shortened(name), **AS_TEXT)
        ax.locator_params(axis="y", nbins=5)
    if others:
        across = max(1, int(11 * figure.get_figwidth()) // (max(map(len, traces)) + 7))
        key = figure.legend(
            drawn,
            [""] * len(traces),
            loc="outside upper center",
            ncols=across,
            frameon=False,
            fontsize="small",
        )
        key.set_title(", ".join(shortened(own.name) for own in others))
        key.get_title().set(fontsize="small", **AS_TEXT)
        for text, label in zip(key.get_texts(), traces, strict=True):
            text.set(text=label, **AS_TEXT)
