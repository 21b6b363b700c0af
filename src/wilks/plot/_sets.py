"""The leading rows of a scan."""

from typing import Any

import numpy as np

from wilks.plot._style import AS_TEXT, BLUE, GREY, ORANGE, legend, prepared, shortened

_SHOWN, _LONGEST_NAME, _LEVEL = 15, 40, 0.05


def draw_leading(ranked: Any, title: str, ax: Any = None) -> Any:
    """A bar for each of the first rows, in the colour of its direction."""
    rows = ranked.dropna(subset="adjusted_pvalue")[:_SHOWN]
    ax = prepared(ax, "-log10 of the adjusted p-value", "")
    signs = np.sign(np.nan_to_num(rows["direction"])) if "direction" in rows else np.zeros(len(rows))
    colours = [{1: ORANGE, -1: BLUE, 0: GREY}[int(sign)] for sign in signs]
    bars = ax.barh(
        -np.arange(len(rows)), -np.log10(np.maximum(rows["adjusted_pvalue"], 1e-300)), color=colours
    )
    names = [shortened(name, _LONGEST_NAME) for name in rows.index]
    ax.set_yticks(-np.arange(len(rows)), names, fontsize="small", **AS_TEXT)
    entries = [(ax.axvline(-np.log10(_LEVEL), color="black", linestyle=":", linewidth=1), "5% level")]
    for sign, words in ((1, "> 0"), (-1, "< 0")):
        if len(places := np.flatnonzero(signs == sign)):
            entries.append((bars[places[0]], f"{shortened(rows['contrast'].iloc[places[0]])} {words}"))
    ax.set_xlim(left=0)
    legend(ax, entries)
    ax.set_title(shortened(title), loc="right", fontweight="bold", **AS_TEXT)
    return ax
