"""Marginal means and their differences: combinations of the whole model's coefficients.

No term's test enters, so a mean is the same number under whichever term it is asked for. Independent rows
are fitted by least squares. Strata are a further factor, whose levels count equally. With clusters, what
mostly varies inside them is estimated there, free of their levels; for the rest they count equally.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.design import DesignMatrix
from wilks._data.table import column_squares, row_squares
from wilks._design import LinearDesign, Nuisance, Sampling, Units, span
from wilks._design.clusters import MOSTLY_WITHIN
from wilks._design.nuisance import ABSORBED, NEGLIGIBLE
from wilks._estimates.variances import Studentised, observed_contrasts, variances_of
from wilks._gaps import ObservedFit
from wilks._types import Array

MOST_CELLS = 200  # that each get a variance of their own


@dataclass(frozen=True, eq=False)
class WholeModel:
    matrix: Array
    strata: Units | None = None
    clusters: Units | None = None

    @classmethod
    def of(cls, matrix: Array, sampling: Sampling) -> "WholeModel":
        return cls(matrix, sampling.strata, sampling.clusters)

    def estimated(self, rows: Array, values: Array, cells: Array | None) -> Studentised:
        """The `rows` times the coefficients of each column. NaN where the observed values cannot tell.

        Independent rows have a variance for each of the `cells`.
        """
        if self.clusters and self.strata:
            # Their departures from the last, which vanish in the average over the strata.
            indicators = self.strata.indicators() > 0
            departures = indicators[:, :-1].astype(float) - indicators[:, -1:]
            fitted = WholeModel(np.hstack([self.matrix, departures]), None, self.clusters)
            return fitted.estimated(np.pad(rows, [(0, 0), (0, departures.shape[1])]), values, cells)
        gaps = np.isnan(values)
        if self.clusters and gaps.any():
            return self._by_pattern(rows, values, gaps)
        weights, known = self._weights(rows)
        if self.clusters:
            found = self._by_clusters(weights, values)
        elif gaps.any():
            found = observed_contrasts(self._errors, ObservedFit(values, self._errors.whole), weights, False)
        else:
            origin = values.mean(axis=0) if self._errors.nuisance.strata else np.zeros(values.shape[1])
            found = variances_of(self._errors, weights, cells, values).studentised(values - origin)
            shift = np.outer(np.round(weights.sum(axis=0), 12), origin)
            found = Studentised(found.estimates + shift, found.variances, found.inverse_df)
        figures = found.estimates, found.variances, found.inverse_df
        return Studentised(*(np.where(known[:, None], figure, np.nan) for figure in figures))

    @cached_property
    def _design(self) -> DesignMatrix:
        return DesignMatrix.of(self.matrix)

    @cached_property
    def _errors(self) -> LinearDesign:
        """A design whose residuals are those of the whole model."""
        basis = self._design.basis
        levels = Nuisance.of(basis, self.strata).strata
        nuisance = Nuisance(levels, basis[:, :0])
        return LinearDesign(span(nuisance.residualise(basis)), nuisance, levels)

    @cached_property
    def _solution(self) -> Array:
        """The weights on the rows that give the coefficient of each column of the basis."""
        basis, units = self._design.basis, self.clusters or self.strata
        if units is None:
            return basis
        inside = units.centred(basis)
        shares, axes = np.linalg.eigh(inside.T @ inside)
        between = axes[:, shares <= (MOSTLY_WITHIN if self.clusters else NEGLIGIBLE**2 * 100)]
        # Generalised least squares for a correlation of 1/2, were each unit of the mean size.
        size = units.sizes.mean()
        levels = (basis - inside) * (size / (1 + size) / units.sizes[units.codes])[:, None]
        instruments = inside + levels @ between @ between.T
        return np.asarray(np.linalg.solve(instruments.T @ basis, instruments.T).T)

    def _weights(self, rows: Array) -> tuple[Array, Array]:
        """A column for each of the `rows`, and whether empty cells or aliasing leave that one known."""
        design = self._design
        scaled = rows / design.lengths
        coordinates = scaled @ design.row_space.T
        known = row_squares(scaled - coordinates @ design.row_space) <= 1e-12 * row_squares(scaled)
        return self._solution @ (coordinates / design.singular_values).T, known

    def _by_clusters(self, weights: Array, values: Array) -> Studentised:
        """Each cluster's squared score is raised for its leverage along the weights, as in CR2."""
        clusters, basis = self.clusters, self._design.basis
        assert clusters is not None
        residuals = values - basis @ (self._solution.T @ values)
        variances, inverse_df = np.full((2, weights.shape[1], values.shape[1]), np.nan)
        for at, column in enumerate(weights.T[:, :, None]):
            lengths = clusters.sums(column**2)[:, 0]
            taken = np.sum(clusters.sums(column * basis) * clusters.sums(column * self._solution), axis=1)
            freedom = np.minimum(1 - taken / (lengths + 1e-300), 1)
            loads = lengths + clusters.sums(column)[:, 0] ** 2
            loads = loads / (loads.sum() + 1e-300)
            bearing = loads > ABSORBED
            if not bearing.any() or freedom[bearing].min() < ABSORBED:  # a cluster is fitted exactly
                continue
            scores = clusters.sums(column * residuals)[bearing]
            variances[at] = column_squares(scores / np.sqrt(freedom[bearing, None]))
            inverse_df[at] = min(np.sum(loads[bearing] ** 2 / freedom[bearing]), 1)
        return Studentised(weights.T @ values, variances, inverse_df)

    def _by_pattern(self, rows: Array, values: Array, gaps: Array) -> Studentised:
        """Columns that lack the same rows share a fit."""
        assert self.clusters is not None
        figures = np.full((3, len(rows), values.shape[1]), np.nan)
        patterns, codes = np.unique(gaps.T, axis=0, return_inverse=True)
        for code, missing in enumerate(patterns):
            if missing.all():
                continue
            seen, columns = np.flatnonzero(~missing), np.flatnonzero(codes.ravel() == code)
            fewer = WholeModel(self.matrix[seen], None, self.clusters.rows(seen))
            found = fewer.estimated(rows, values[np.ix_(seen, columns)], None)
            figures[:, :, columns] = found.estimates, found.variances, found.inverse_df
        return Studentised(*figures)
