"""Plots as images that can stand inside a page."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from matplotlib import style
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure, SubplotParams
from matplotlib.layout_engine import TightLayoutEngine

from wilks._errors import DataError, quietly

# About the width of a phone, so that the lettering keeps its size there.
_INCHES = (4.5, 3.3)
_PIXELS_PER_INCH = 96
# Text is left to the browser, which has fonts for every script. The salt makes the page repeat exactly.
_SETTINGS = {
    "svg.fonttype": "none",
    "svg.hashsalt": "wilks",
    "font.size": 10.5,
    "axes.edgecolor": "#57606a",
    "axes.titley": 1.0,  # no axes have a title, and Matplotlib would measure them to place it
}
_POINTS_PER_INCH = 72  # the unit of SVG: text that is measured in it is not measured again when drawn
_MARGIN, _GAP = 0.3, 0.8  # around the figure and between its panels, in heights of the font
_MOST_PASSES = 3


@dataclass(frozen=True)
class Picture:
    """`source` is a data URL. Without one, the caption says why nothing could be drawn."""

    title: str
    caption: str
    source: str | None
    width: int = 0
    height: int = 0


@dataclass(frozen=True)
class Drawing:
    """`draw` takes ``ax=``, or ``figure=`` if it has several `panels`."""

    title: str
    caption: str
    draw: Callable[..., object]
    inches: tuple[float, float] = _INCHES
    panels: bool = False

    def picture(self) -> Picture:
        svg, size = io.BytesIO(), self.inches
        with quietly(), style.context(["default", _SETTINGS]):  # the tests' notes name the same columns
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            # The margins start near their final values, so the ticks seldom change with them.
            figure = Figure(size, _POINTS_PER_INCH, subplotpars=SubplotParams(0.12, 0.14, 0.98, 0.9))
            FigureCanvasSVG(figure)  # or text would be measured as for pixels
            try:
                self.draw(**{"figure": figure} if self.panels else {"ax": figure.subplots()})
            except DataError as error:
                return Picture(self.title, str(error), None)
            _fit_margins(figure)
            figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
        return Picture(self.title, self.caption, source, *(round(side * _PIXELS_PER_INCH) for side in size))


def _fit_margins(figure: Figure) -> None:
    """Make room for the labels, and for a legend above all the panels.

    Constrained layout would measure every label twice, and draw the figure twice. Here labels are measured
    again only if the new margins have changed the ticks.
    """
    room: Any = None  # with a rectangle, even the whole figure's, Matplotlib measures twice
    if figure.legends:
        room = (0, 0, 1, min(legend.get_window_extent().y0 for legend in figure.legends) / figure.bbox.height)
    layout = TightLayoutEngine(pad=_MARGIN, h_pad=_GAP, w_pad=_GAP, rect=room)
    for ax in figure.axes:
        ax.spines[:].set_in_layout(False)  # they lie inside the labels, and are slow to measure
    for _ in range(_MOST_PASSES):
        measured = _ticks(figure)
        layout.execute(figure)
        if _ticks(figure) == measured:
            return


def _ticks(figure: Figure) -> list[list[float]]:
    for ax in figure.axes:
        ax.apply_aspect()  # equal scales tie the limits to the margins
    return [list(axis.get_majorticklocs()) for ax in figure.axes for axis in (ax.xaxis, ax.yaxis)]
