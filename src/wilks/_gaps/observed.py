"""Least squares for each column on its own observed rows."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.table import column_squares
from wilks._design import Nuisance, Units
from wilks._design.nuisance import ABSORBED
from wilks._memory import BATCH_CELLS
from wilks._types import Array

# A direction of the model that keeps less than this share of its information is not fitted.
_LOST = 1e-10


def observed_means(values: Array, units: Units) -> Array:
    """For each unit and column; NaN where no cell was observed."""
    seen = ~np.isnan(values)
    counts = units.sums(seen.astype(float))
    return np.asarray(units.sums(np.where(seen, values, 0)) / np.where(counts, counts, np.nan))


@dataclass(frozen=True)
class _Part:
    """The model for some of the columns. The arrays' first axis is the column."""

    columns: slice
    shares: Array  # by row: 1 over the observed rows of its stratum, or 0 where the value is missing
    covariates: Array  # by row: less their observed mean in the stratum
    root: Array  # turns those into orthonormal columns on the observed rows
    basis: Array  # those columns, with 0 where values are missing


class ObservedFit:
    """`values` has NaN where missing. What a column's observed rows cannot tell of the `model` is 0."""

    def __init__(self, values: Array, model: Nuisance) -> None:
        self.model, self.seen = model, ~np.isnan(values)
        self.fitted, self.df = np.zeros(values.shape), self.seen.sum(axis=0)
        if strata := model.strata:
            origin = np.nan_to_num(values[self.seen.argmax(axis=0), np.arange(values.shape[1])])
            means = observed_means(values - origin, strata)
            overall = np.nan_to_num(observed_means(means, Units.whole(len(means))))
            levels = origin + np.where(np.isnan(means), overall, means)
            self.fitted += levels if strata.count == 1 else levels[strata.codes]
            self.df -= np.count_nonzero(~np.isnan(means), axis=0)
        self.residuals = np.where(self.seen, values - self.fitted, 0)
        for part in self._parts() if model.covariates.size else ():
            coordinates = part.basis.mT @ self.residuals[:, part.columns].T[..., None]
            along = (part.covariates @ (part.root @ coordinates))[..., 0].T
            self.fitted[:, part.columns] += along
            self.residuals[:, part.columns] -= along * self.seen[:, part.columns]
            self.df[part.columns] -= np.count_nonzero(part.root.any(axis=1), axis=1)
        exact = (self.df <= 0) | (column_squares(self.residuals) <= 1e-26 * column_squares(self.fitted))
        self.residuals[:, exact] = 0

    @cached_property
    def squares(self) -> Array:
        return column_squares(self.residuals)

    @property
    def completed(self) -> Array:
        """With the fitted values in the missing cells. Refitting gives the same coefficients (Yates)."""
        return np.asarray(self.fitted + self.residuals)

    def _parts(self) -> Iterator[_Part]:
        (n, k), strata = self.model.covariates.shape, self.model.strata
        step = max(1, BATCH_CELLS // (4 * n * (k + 1)))
        for start in range(0, self.seen.shape[1], step):
            columns = slice(start, start + step)
            seen = self.seen[:, columns].astype(float)
            covariates, shares = np.broadcast_to(self.model.covariates[:, None], (*seen.shape, k)), 0 * seen
            if strata:
                shares = seen / np.maximum(strata.sums(seen), 1)[strata.codes]
                means = strata.sums((shares[..., None] * covariates).reshape(n, -1))
                covariates = covariates - means[strata.codes].reshape(covariates.shape)
            covariates = covariates.transpose(1, 0, 2)
            observed = covariates * seen.T[..., None]
            squares, axes = np.linalg.eigh(observed.mT @ observed)
            root = axes / np.sqrt(np.where(squares > _LOST, squares, np.inf))[:, None]
            yield _Part(columns, shares.T, covariates, root, observed @ root)

    def contrast(self, weights: Array, clusters: Units | None = None) -> tuple[Array, Array, Array]:
        """For what `weights` on complete rows would estimate: each column's weights on its observed rows.

        Also one minus each unit's leverage along them, and for each column whether its rows can tell.
        """
        strata, shape = self.model.strata, self.seen.shape
        combined_weights, leverages = (
            np.empty(shape),
            np.empty((clusters.count if clusters else shape[0], shape[1])),
        )
        levels = strata.sums(weights)[strata.codes] if strata else 0 * weights
        for part in self._parts():
            coordinates = (weights @ part.covariates)[:, None] @ part.root
            found = (part.basis @ coordinates.mT)[..., 0] + part.shares * levels
            combined_weights[:, part.columns] = found.T
            if clusters is None:
                leverages[:, part.columns] = (np.sum(part.basis**2, axis=2) + part.shares).T
                continue
            basis, taken = part.basis, np.zeros(1)
            if strata and strata.labels(clusters.codes) is None:  # a cluster's own level takes nothing
                along = Units.of(clusters.codes, strata.codes)
                level = along.sums((found * np.sqrt(part.shares)).T) ** 2
                taken = Units(np.asarray(along.labels(clusters.codes))).sums(level)
            sums = clusters.sums((basis * found[..., None]).transpose(1, 0, 2).reshape(shape[0], -1))
            taken = taken + np.sum(sums.reshape(clusters.count, *basis.shape[::2]) ** 2, axis=2)
            leverages[:, part.columns] = taken / (clusters.sums(found.T**2) + 1e-300)
        missed = combined_weights - weights[:, None]
        missed -= self.model.residualise(missed)
        known = column_squares(missed) <= ABSORBED * (weights @ weights)
        return combined_weights, np.where(leverages < 1 - ABSORBED, 1 - leverages, np.inf), known
