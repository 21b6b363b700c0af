"""A costly smooth function, replaced piece by piece by Chebyshev series as the pieces are needed."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from wilks._types import Array

_DEGREE = 15
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_POWERS = np.linalg.solve(np.vander(_NODES, increasing=True), chebyshev.chebvander(_NODES, _DEGREE)).round()
_ABSOLUTE, _RELATIVE = 1e-10, 1e-13
_MOST_HALVINGS = 5


class Interpolant:
    """Stands in for `function`, which maps n points to a 2 x n array, between the first and last `edges`.

    The pieces depend on the function alone, so no value depends on what was asked before.
    """

    def __init__(self, function: Callable[[Array], Array], edges: Array) -> None:
        self._function = function
        self._edges = edges
        self._series: dict[tuple[float, float], Array | None] = {}

    def __call__(self, x: Array, rows: slice) -> Array:
        """The chosen `rows` of the function at `x`."""
        pieces = np.searchsorted(self._edges[1:-1], x).astype(np.int16)
        order = np.argsort(pieces, kind="stable")
        counts = np.bincount(pieces)
        stops = np.cumsum(counts)
        result = np.empty((2, len(x)))[rows]
        for piece in np.flatnonzero(counts):
            members = order[stops[piece] - counts[piece] : stops[piece]]
            result[:, members] = self._piece(x[members], rows, self._edges[piece], self._edges[piece + 1])
        return result

    def _piece(self, x: Array, rows: slice, low: float, high: float, halvings: int = 0) -> Array:
        middle, radius = (low + high) / 2, (high - low) / 2
        if (low, high) not in self._series:
            values = self._function(middle + radius * _NODES)
            fitted = _FIT @ values.T
            converged = np.abs(fitted[-2:]).max() < _ABSOLUTE + _RELATIVE * np.abs(values).max()
            self._series[low, high] = _POWERS @ fitted if converged else None
        if (series := self._series[low, high]) is not None:
            return _horner(series[:, rows], (x - middle) / radius)
        if halvings == _MOST_HALVINGS:
            return self._function(x)[rows]
        result = np.empty((2, len(x)))[rows]
        for half, ends in ((x < middle, (low, middle)), (x >= middle, (middle, high))):
            if half.any():
                result[:, half] = self._piece(x[half], rows, *ends, halvings + 1)
        return result


def _horner(coefficients: Array, x: Array) -> Array:
    """A polynomial for each column, in place. Powers are as stable as a Chebyshev series that falls fast."""
    result = np.zeros((coefficients.shape[1], len(x)))
    for coefficient in coefficients[::-1, :, None]:
        result *= x
        result += coefficient
    return result
