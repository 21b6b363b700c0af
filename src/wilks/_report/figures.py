"""Plots as images that can stand inside a page."""

import base64
import io
import warnings
from collections.abc import Callable
from dataclasses import dataclass

from matplotlib import style
from matplotlib.figure import Figure

from wilks._errors import DataError, quietly

# About the width of a phone, so that the lettering keeps its size there.
_INCHES = (4.5, 3.3)
_PIXELS_PER_INCH = 96
# Text is left to the browser, which has fonts for every script. The salt makes the page repeat exactly.
_SETTINGS = {"svg.fonttype": "none", "svg.hashsalt": "wilks", "font.size": 10.5, "axes.edgecolor": "#57606a"}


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
            figure = Figure(figsize=size, layout="constrained")
            try:
                self.draw(**{"figure": figure} if self.panels else {"ax": figure.subplots()})
            except DataError as error:
                return Picture(self.title, str(error), None)
            figure.savefig(svg, format="svg", metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
        source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
        return Picture(self.title, self.caption, source, *(round(side * _PIXELS_PER_INCH) for side in size))
