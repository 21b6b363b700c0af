"""Outlying rows."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import stdtrit

from wilks._data.matching import Sample
from wilks._data.table import column_squares, row_squares
from wilks._design import span
from wilks._design.nuisance import ABSORBED
from wilks._errors import listed
from wilks._explain.estimates.frames import labelled
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

_FALSE_ALARMS = 0.001  # the chance of any, for Gaussian rows, were their typical distance known
_LEAST_DISTANCE = 1.75  # times that of the typical row: among many variables, far less would stand out
_ROWS_FOR_SPREAD = 8
_MOST_WHITENED = 300
_DOMINANT = 0.9  # of a column's sum of squares


class OutlierNote(str):
    """What the test gives without the outlying rows. The report knows it by its class."""


@dataclass(frozen=True)
class Outliers:
    positions: Array
    frame: pd.DataFrame
    dominant: bool = False  # they hold most of some column's variance

    @property
    def words(self) -> str:
        return f"{'rows' if len(self.positions) > 1 else 'row'} {listed(list(self.frame.index))}"


def find_outliers(
    sample: Sample, residuals: Array, freedom: Array, names: Sequence[Hashable] | None, cells: Array | None
) -> Outliers:
    """`names` is None for axes of one scale. A cell with enough rows is judged by its own variance."""
    if not residuals.size:
        return Outliers(np.empty(0, int), labelled("row", [], {"distance": []}))
    (n, p), freedom = residuals.shape, np.where(freedom > ABSORBED, freedom, np.inf)
    lengths = np.sqrt(column_squares(residuals))
    scaled = residuals / (np.where(lengths > 0, lengths, np.inf) if names is not None else lengths.max() or 1)
    shares = scaled**2 / freedom[:, None]
    if names is not None:
        # A value that makes up nearly all of its column hides behind the scale that it set, so the other rows
        # scale it. If they are all equal, it is a rare event.
        shares /= np.where((shares > _DOMINANT) & (shares < 1 - 1e-12), 1 - shares, 1)
    squares = [shares.sum(axis=1)]
    if names is not None and 1 < p <= min(n / 5, _MOST_WHITENED):  # some rows stand out only jointly
        leverages = row_squares(span(scaled)) / freedom
        squares.append(leverages / np.maximum(1 - leverages, 1e-12))
    distances = np.max([_far(measure, np.isfinite(freedom), cells) for measure in squares], axis=0)
    positions = np.argsort(-distances, kind="stable")[: min(np.count_nonzero(distances), max(1, n // 10))]
    columns: dict[str, Any] = {"distance": distances[positions]}
    if groups := sample.labels.get("groups"):
        columns["group"] = [groups.labels[code] for code in groups.codes[positions]]
    if names is not None:
        furthest = np.abs(scaled[positions]).argmax(axis=1)
        columns["variable"] = [names[at] for at in furthest]
        columns["residual"] = residuals[positions, furthest]
    dominant = names is not None and bool((column_squares(scaled[positions]) > 0.5).any())
    return Outliers(positions, labelled("row", sample.row_names(positions), columns), dominant)


def _far(squares: Array, judged: Array, cells: Array | None) -> Array:
    """The distance of the outlying rows, and 0 for the others."""
    count = int(judged.sum())
    if count < _ROWS_FOR_SPREAD or (typical := np.median(squares[judged])) <= 0:
        return np.zeros(len(squares))
    relative = squares / typical
    for cell in () if cells is None else np.flatnonzero(np.bincount(cells) >= _ROWS_FOR_SPREAD):
        relative[cells == cell] /= max(1.0, float(np.median(relative[cells == cell])))
    roots = np.cbrt(relative)  # nearly Gaussian, as Wilson and Hilferty found
    centre = np.median(roots[judged])
    spread = max(
        1.4826 * np.median(np.abs(roots[judged] - centre)), np.quantile(roots[judged], 0.84) - centre
    )
    far = (roots > centre - stdtrit(count, _FALSE_ALARMS / count) * spread) & (relative > _LEAST_DISTANCE**2)
    return np.asarray(np.sqrt(relative) * far)
