"""The look that the plots share. Nothing here touches Matplotlib's global settings."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from wilks._result.text import printable
from wilks._types import Array

# Okabe and Ito's colours, which stay distinct for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
BLUE, ORANGE = COLOURS[:2]
GREY = "#808891"
MARKERS = "os^Dv"
SIZE = (6.0, 3.8)
AS_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}
_LONGEST_NAME = 28
_MOST_POINTS = 300


def prepared(ax: Axes | None, xlabel: str, ylabel: str) -> Axes:
    """The given axes or those of a new figure, labelled."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=SIZE, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_xlabel(xlabel)
    ax.set_ylabel(ylabel)
    return ax


def shortened(name: object, most: int = _LONGEST_NAME) -> str:
    """A user's name for something, short enough to leave room for the plot."""
    text, half = printable(str(name)), most // 2
    return text if len(text) <= most else f"{text[:half]}…{text[1 - half :]}"


def legend(ax: Axes, entries: Sequence[tuple[Artist, str]], columns: int = 1) -> None:
    """A legend above the plot, where it hides nothing."""
    # Labels are set afterwards: Matplotlib drops those that start with "_", and typesets dollar signs.
    drawn = ax.legend(
        [artist for artist, _ in entries],
        [""] * len(entries),
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        borderpad=0.2,
        labelspacing=0.3,
        columnspacing=1.2,
    )
    for text, (_, label) in zip(drawn.get_texts(), entries, strict=True):
        text.set(text=label, **AS_TEXT)


def thinned(count: int) -> Array:
    """Enough positions in a sorted sequence to draw its shape, with all those near either end."""
    if count <= _MOST_POINTS:
        return np.arange(count)
    ends = np.geomspace(1, count, _MOST_POINTS // 3).astype(int) - 1
    middle = np.linspace(0, count - 1, _MOST_POINTS // 3).astype(int)
    return np.unique(np.concatenate([ends, middle, count - 1 - ends]))
