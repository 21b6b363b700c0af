"""Predictions of the missing cells from the other columns, by kernel ridge regression.

With E the scaled residuals, the missing cells take the values that make log det(E E' + ridge) small, which
favours a table of low rank. Each round fixes W = (E E' + ridge)^-1 and lowers tr(E' W E), as in Mohan and
Fazel's "Iterative reweighted algorithms for matrix rank minimization". A tall table takes E'E in its place.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from wilks._data.gradients import solved
from wilks._data.table import column_squares, row_squares
from wilks._design import data_order
from wilks._types import Array

# As multiples of the mean eigenvalue. Spectra need the smallest, and surveys the largest.
_RIDGES = 10 ** np.arange(1, -6.1, -0.5)
# This share of the observed cells chooses the ridge, but no more cells than are needed for that.
_HELD_OUT, _MOST_HELD_OUT = 0.1, 5000
# A smaller ridge must lower their error by this share. The search ends when so many in a row do not.
_GAIN, _PATIENCE = 0.003, 2
_STEPS, _LAST_ROUNDS = 4, 2
_MOST_IN_DOUBLE = 200_000  # cells

Residualise = Callable[[Array], Array]


def filled(start: Array, gaps: Array, residualise: Residualise, units: Array | None = None) -> Array:
    """`start` has first guesses in the `gaps`, and `residualise` projects a table off what may be fitted.

    That projection may mix the columns that share a code in `units`, which then share a scale.
    """
    table = np.array(start, order="C")
    if units is not None:
        _lower(table, np.flatnonzero(gaps), residualise, 200)
    residuals = residualise(table)
    squares, counts = column_squares(residuals), np.count_nonzero(~gaps, axis=0)
    squares *= squares > 1e-26 * column_squares(table)
    if units is not None:
        squares, counts = (np.bincount(units, by_column)[units] for by_column in (squares, counts))
    if np.count_nonzero(squares) < 2:
        return table
    scales = np.sqrt(squares / np.maximum(counts, 1))
    residuals = residuals / np.where(scales, scales, np.inf)
    places, held_out = np.flatnonzero(gaps & (scales > 0)), _held_out(residuals, ~gaps & (scales > 0))
    scaled = np.ascontiguousarray(residuals, np.float32 if table.size > _MOST_IN_DOUBLE else float)
    before = scaled.take(places)
    del residuals
    _predict(scaled, places, held_out, partial(_round, residualise, units is not None), residualise)
    table.reshape(-1)[places] += (scaled.take(places) - before) * scales[places % len(scales)]
    return table


def _held_out(scaled: Array, observed: Array) -> Array:
    """Cells at random, but the same ones however the rows and the columns were sorted."""
    sizes = row_squares(scaled)
    rows, columns = data_order(sizes), data_order(np.einsum("i,ij,ij->j", sizes, scaled, scaled))
    count = min(int(np.ceil(_HELD_OUT * scaled.size)), _MOST_HELD_OUT)
    row, column = np.divmod(np.random.default_rng(0).choice(scaled.size, count, replace=False), len(columns))
    places = rows[row] * len(columns) + columns[column]
    return np.asarray(places[observed.flat[places]])


def _predict(
    scaled: Array, gaps: Array, held_out: Array, improve: Callable[..., None], residualise: Residualise
) -> None:
    """In place. The ridge falls for as long as that predicts the `held_out` cells better."""
    cells, hidden = scaled.reshape(-1), np.concatenate([gaps, held_out])
    truth, first = cells[held_out], cells[gaps]
    cells[held_out] = 0
    _lower(scaled, hidden, residualise, _STEPS)
    least, best, failures = np.abs(cells[held_out] - truth).sum(), (np.inf, first), 0
    for ridge in _RIDGES:
        improve(scaled, hidden, ridge)
        if (error := np.abs(cells[held_out] - truth).sum()) < (1 - _GAIN) * least:
            least, best, failures = error, (ridge, cells[gaps]), 0
        elif (failures := failures + 1) >= _PATIENCE + np.isinf(best[0]):
            break
    ridge, cells[gaps] = best
    cells[held_out] = truth
    for _ in range(_LAST_ROUNDS if np.isfinite(ridge) else 0):
        improve(scaled, gaps, ridge)


def _round(residualise: Residualise, mixes: bool, scaled: Array, gaps: Array, ridge: float) -> None:
    """Unless it `mixes` columns, the projection acts on the rows alone, and is needed less often."""
    residuals, wide = residualise(scaled).astype(float), len(scaled) <= scaled.shape[1]
    products = residuals @ residuals.T if wide else residuals.T @ residuals
    products[np.diag_indices_from(products)] += ridge * np.trace(products) / len(products) + 1e-100
    weights = np.linalg.inv(products) * (np.trace(products) / len(products))
    weights = (residualise(residualise(weights).T) if wide and not mixes else weights).astype(scaled.dtype)
    del residuals

    def weighted(table: Array) -> Array:
        table = residualise(table) if mixes else table
        table = weights @ table if wide else table @ weights
        return table if wide and not mixes else residualise(table)

    _lower(scaled, gaps, weighted, _STEPS)


def _lower(table: Array, gaps: Array, operator: Callable[[Array], Array], steps: int) -> None:
    """Move the `gaps` towards the least of <table, operator(table)>, in place, by conjugate gradients."""
    change, slope = np.zeros_like(table), -operator(table).take(gaps)

    def on_gaps(direction: Array) -> Array:
        change.reshape(-1)[gaps] = direction
        return operator(change).take(gaps)

    rounding = float(100 * np.finfo(table.dtype).eps) ** 2
    negligible = rounding * float(slope @ slope + np.vdot(table, table))
    table.reshape(-1)[gaps] += solved(on_gaps, slope, steps, negligible)
