"""The means that a test compares, with the observations behind them."""

from collections.abc import Hashable, Sequence
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._explain.estimates.contrasts import label_text
from wilks._explain.estimates.means.cells import Cells
from wilks._explain.findings import Findings
from wilks._types import Array
from wilks.plot._input import require_findings
from wilks.plot._style import AS_TEXT, COLOURS, MARKERS, legend, shortened

MOST_PANELS, MOST_CELLS = 6, 60
_PANELS_IN_ROW = 3
_PANEL_INCHES = (3.1, 2.5)
_MOST_POINTS = 600  # in a panel
_SLANTED_LETTERS = 14


@documented
def means(findings: Findings, *, ax: Axes | None = None) -> Axes:
    """Draw the observations, and each mean with its own interval, for the clearest variables.

    Parameters
    ----------
    findings : Findings
        From `wilks.explain`, for groups or a given mean. For a model the plot is that of its highest
        interaction; pass ``findings.terms[term]`` for another term.
    $ax

    Returns
    -------
    $axes

    Notes
    -----
    A new figure has a panel for each of up to six variables, and the first is returned. With `ax`, the
    clearest variable alone is drawn. An interval is cut off where it passes all the observations.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(size=(40, 4))
    >>> y[:20, 2] += 3
    >>> found = wilks.explain(wilks.equal_means, y, ["a"] * 20 + ["b"] * 20, n_resamples=199)
    >>> wilks.plot.means(found).get_ylabel()
    '2'
    """
    if (cells := require_findings(findings)._record.cells) is None:
        raise DataError(
            "These findings hold no means of groups or occasions (a series has none).", "Try plot.variables."
        )
    if (count := len(cells.labels())) > MOST_CELLS:
        raise DataError(f"There are {count:,} means, and a plot takes {MOST_CELLS}.", "Explain fewer groups.")
    names = clearest(findings, cells)
    if ax is not None:
        traces = _panel(cells, names[0], findings.confidence_level, ax, 1)
        if len(traces) > 1:
            legend(ax, traces, min(len(traces), 4))
        return ax
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=inches(len(names)), layout="constrained")
    draw_means(cells, names, findings.confidence_level, figure)
    return figure.axes[0]


def clearest(findings: Findings, cells: Cells) -> list[Hashable]:
    """The variables to draw. Of a model's terms, the later and higher ones decide between equals."""
    frames = [part.variables for _, part in reversed(findings._each())]
    ranked = sorted(
        (entry for frame in frames for entry in frame["adjusted_pvalue"].fillna(2.0)[:100].items()),
        key=lambda entry: entry[1],
    )
    names = [name for name in dict.fromkeys(name for name, _ in ranked) if name in cells.positions]
    clear = len({name for name, pvalue in ranked if pvalue <= 1 - findings.confidence_level})
    names = names or list(cells.names)
    return names[: MOST_PANELS if len(names) <= MOST_PANELS or clear > 3 else 3]


def inches(panels: int) -> tuple[float, float]:
    if panels == 1:
        return 5.4, 3.8
    columns = _columns(panels)
    return _PANEL_INCHES[0] * min(columns, _PANELS_IN_ROW), _PANEL_INCHES[1] * ceil(panels / columns) + 0.3


def _columns(panels: int) -> int:
    return 4 if panels == 4 else min(panels, _PANELS_IN_ROW)


def _along(cells: Cells) -> int:
    """One factor lies along the axis, and the others make the lines."""
    return len(cells.factors) - 1 if cells.within else int(np.argmax(cells.shape))


def draw_means(cells: Cells, names: Sequence[Hashable], level: float, figure: Figure) -> None:
    columns = _columns(len(names))
    for panel, name in enumerate(names):
        traces = _panel(
            cells, name, level, figure.add_subplot(ceil(len(names) / columns), columns, panel + 1), columns
        )
    if others := [factor for at, factor in enumerate(cells.factors) if at != _along(cells)]:
        across = max(1, int(11 * figure.get_figwidth()) // (max(len(label) for _, label in traces) + 7))
        key = figure.legend(
            [line for line, _ in traces],
            [""] * len(traces),
            loc="outside upper center",
            ncols=across,
            frameon=False,
            fontsize="small",
        )
        key.set_title(", ".join(shortened(other.spoken) for other in others))
        key.get_title().set(fontsize="small", **AS_TEXT)
        for text, (_, label) in zip(key.get_texts(), traces, strict=True):
            text.set(text=label, **AS_TEXT)


def _panel(cells: Cells, name: Hashable, level: float, ax: Axes, columns: int) -> list[tuple[Any, str]]:
    """Gives each line with its label."""
    factors, shape, along = cells.factors, cells.shape, _along(cells)
    others = [factor for at, factor in enumerate(factors) if at != along]
    labels = [
        ", ".join(shortened(label_text(other.levels[at])) for other, at in zip(others, cell, strict=True))
        for cell in np.ndindex(*(len(other.levels) for other in others))
    ]
    places = np.moveaxis(np.arange(np.prod(shape)).reshape(shape), along, -1).reshape(len(labels), -1)
    (mean, low, high, _), observed = cells.means(name, level), cells.observations(name)
    width, most, traces = 0.6 / len(labels), max(10, _MOST_POINTS // places.size), []
    marks: dict[str, Any] = {"ms": 4, "alpha": 0.5} if len(cells.codes) < 100 else {"ms": 2.8, "alpha": 0.35}
    for at, trace in enumerate(places):
        x = np.arange(len(trace)) + width * (at - (len(labels) - 1) / 2)
        colour, line = COLOURS[at % len(COLOURS)], "-" if others or cells.within else ""
        shown = [_some(observed[cell], most) for cell in trace]
        spread = [
            centre + 0.7 * width * _offsets(len(values)) for centre, values in zip(x, shown, strict=True)
        ]
        ax.plot(np.concatenate(spread), np.concatenate(shown), "o", color=colour, mew=0, **marks)
        ink = colour if others else "black"
        ax.vlines(x, low[trace], high[trace], color=ink, linewidth=1.5, zorder=3)
        (drawn,) = ax.plot(
            x, mean[trace], MARKERS[at % len(MARKERS)] + line, color=ink, ms=5.5, lw=1.1, zorder=4
        )
        traces.append((drawn, labels[at]))
    every = np.concatenate(observed)
    if every.size and (room := 0.06 * np.ptp(every)):
        ax.set_ylim(every.min() - room, every.max() + room)
    ticks = [shortened(label_text(label)) for label in factors[along].levels]
    slant: dict[str, Any] = {}
    if max(map(len, ticks)) * len(ticks) > {1: 50, 4: 20}.get(columns, 28):
        slant = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        short = [shortened(tick, _SLANTED_LETTERS) for tick in ticks]
        ticks = short if len(set(short)) == len(set(ticks)) else ticks
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlim(-0.5, len(ticks) - 0.5)
    ax.set_xticks(range(len(ticks)), ticks, fontsize="small", **slant, **AS_TEXT)
    ax.set_xlabel(shortened(factors[along].spoken), **AS_TEXT)
    ax.set_ylabel(shortened(name), **AS_TEXT)
    ax.locator_params(axis="y", nbins=5)
    return traces


def _some(values: Array, most: int) -> Array:
    """Evenly spaced quantiles, with both extremes, where all would be too many."""
    return np.asarray(
        np.sort(values)[np.linspace(0, len(values) - 1, min(len(values), most)).round().astype(int)]
    )


def _offsets(count: int) -> Array:
    """From -1/2 to 1/2. Steps of the golden ratio keep neighbours apart, and need no random numbers."""
    return np.asarray((np.arange(count) * 0.618034 + 0.25) % 1 - 0.5)
