"""Residuals from a nuisance: as a fit of a table, and as rows that may be permuted."""

from dataclasses import replace

import numpy as np

from wilks._data.fit import Fit
from wilks._data.table import Table, column_squares, row_squares
from wilks._design.base import data_order
from wilks._design.nuisance import Nuisance, span
from wilks._design.units import Units
from wilks._types import Array


def fit_within(table: Table, basis: Array, strata: Units | None) -> Fit:
    """The fit of a basis and any strata. Those are absorbed, and so cost nothing for each."""
    if strata is None:
        return Fit(table, basis)
    inherited = np.sqrt(column_squares(table.values)) + (0 if table.inherited is None else table.inherited)
    centred = replace(table, values=strata.centred(table.values), inherited=inherited)
    return Fit(centred, span(strata.centred(basis)), strata.leverages)


def scaled_squares(fit: Fit, rows: Array) -> Array:
    """The squared lengths of rows, in columns that the fit's residuals scale alike."""
    return np.asarray(np.square(rows) @ (1 / np.where(fit.varying, fit.squares, np.inf)))


def exchangeable(fit: Fit, strata: Units | None = None) -> tuple[Array, Array]:
    """Rows with the residuals' cross-products, centred in the strata, and the observations they stand for.

    Residuals from covariates are correlated with each other, so permuting them is not valid at large p.
    These are Theil's BLUS residuals: a row is given up for each covariate, and the others change as little
    as they can.
    """
    residuals, n = fit.residuals, fit.table.n
    if fit.basis.shape[1] <= (strata is None):
        return residuals, np.arange(n)
    nuisance = Nuisance.of(fit.basis, strata)
    given_up = _pivots(nuisance.covariates, _most_typical_first(fit, residuals))
    spikes = (np.arange(n)[:, None] == given_up).astype(float)
    target = span(nuisance.strata.centred(spikes) if nuisance.strata else spikes)
    # The reflections that take the covariates to the target, pair by pair of their principal vectors.
    left, cosines, right = np.linalg.svd(nuisance.covariates.T @ target)
    mirrors = nuisance.covariates @ left + (target := target @ right.T)
    kept = np.setdiff1d(np.arange(n), given_up)
    return (residuals - mirrors / (1 + cosines) @ (target.T @ residuals))[kept], kept


def centred_rows(fit: Fit, strata: Units | None) -> tuple[Array, Array]:
    """As `exchangeable`, but for the constant alone: each stratum but one gives up a row too."""
    rows, kept = exchangeable(fit, strata)
    if strata is None or (strata := strata.rows(kept)).count == 1:
        return rows, kept
    # Within a stratum of m rows, the BLUS residuals are the others less the pivot's over 1 + root m.
    order = _most_typical_first(fit, rows)
    pivots = order[np.unique(strata.codes[order], return_index=True)[1]]
    others = np.setdiff1d(np.arange(len(rows)), pivots)
    rows = (rows - (rows[pivots] / (1 + np.sqrt(strata.sizes))[:, None])[strata.codes])[others]
    # The reverse, for all of them as one stratum, centres them.
    spare, root = order[np.isin(order, pivots)][:1], np.sqrt(len(rows) + 1)
    pivot = -rows.sum(axis=0) / root
    return np.vstack([pivot, rows + pivot / (root + 1)]), kept[np.concatenate([spare, others])]


def _most_typical_first(fit: Fit, rows: Array) -> Array:
    """By their lengths. The residuals of a pair are equally long, so the columns' skewness breaks ties."""
    scaled = rows / np.sqrt(np.where(fit.varying, fit.squares, np.inf))
    squares = row_squares(scaled)
    # In nothing but pairs there is none, and the longest row serves.
    order = data_order(
        scaled @ (np.einsum("ij,ij,ij->j", scaled, scaled, scaled) + 1e-6 * scaled[squares.argmax()])
    )
    return order[data_order(np.abs(squares - squares.mean())[order])]


def _pivots(covariates: Array, order: Array) -> Array:
    """In turn, the row of largest leverage. Of equal ones, the first in the `order`."""
    rows, pivots = covariates[order], []
    for _ in range(covariates.shape[1]):
        leverages = row_squares(rows)
        pivots.append(pivot := int(np.argmax(leverages > leverages.max() * (1 - 1e-9))))
        rows = rows - np.outer(rows @ rows[pivot], rows[pivot] / leverages[pivot])
    return np.asarray(order[pivots])
