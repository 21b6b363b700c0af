"""The findings for a linear hypothesis with missing values. No estimate or interval reads an imputed one.

For a variable's p-value its missing values hold the fit under the hypothesis, so that no other variable's
effect can reach it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.table import column_squares
from wilks._design import Estimand, LinearDesign, Nuisance
from wilks._errors import DataError
from wilks._estimates.share import Columns
from wilks._estimates.variances import Studentised, observed_contrasts
from wilks._explain.estimates.effects.inversion import Interval, rescaled
from wilks._explain.estimates.families.differences import Differences, Responses
from wilks._explain.estimates.means.resampled import Means
from wilks._gaps import ObservedFit
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.gaps import ObservedEffect
from wilks._types import Array


@dataclass(frozen=True, eq=False)
class ObservedDifferences(Differences):
    @cached_property
    def _effect(self) -> ObservedEffect:
        return ObservedEffect(self.design, self.responses.values)

    @cached_property
    def _free(self) -> Array:
        free = self._effect.null.residuals * self._effect.usable
        return np.asarray(free.reshape(len(free), -1, len(self.responses.names)))

    @cached_property
    def _residuals(self) -> Array:
        return np.asarray(self._effect.whole.residuals * self._effect.usable)

    def _exceeds_rounding(self, columns: Array) -> Array:
        return np.asarray(columns.any(axis=0))

    def _contrasts(self, pooled: bool) -> Studentised:
        design = self.design
        return observed_contrasts(design, self._effect.whole, design.tested @ self.mixing.weights, pooled)

    def _estimates(self) -> Array:
        return self._contrasts(True).estimates

    def _observed(self, resampled: Studentised, tested: Array, pooled: bool) -> Studentised:
        found, count = self._contrasts(pooled), len(self.responses.names)
        figures = found.estimates, found.variances, found.inverse_df
        known = np.isfinite(found.estimates * found.variances) & (found.variances > 0)
        filled = (np.where(known, each, blank) for each, blank in zip(figures, (0, 1, 1), strict=True))
        return Studentised(*(each.reshape(-1, count)[:, tested] for each in filled))


@dataclass(frozen=True, eq=False)
class ObservedMeans(Means):
    problem: LinearProblem
    differences = ObservedDifferences

    @property
    def _design(self) -> LinearDesign:
        """Rows cannot be weighted by their clusters alike in columns that lack different ones."""
        design = self.problem.design
        return self.problem.effect_design if design.estimand is Estimand.WEIGHTED else design

    @cached_property
    def _axes(self) -> tuple[Array, Columns]:
        effect = self.problem.observed
        if not effect.usable.any():
            raise DataError("No column has enough observed values for an estimate.", "Add rows.")
        values, source = effect.null.completed[:, effect.usable], effect.design.source
        columns = self.problem.sharing(np.flatnonzero(effect.usable))
        return values[source.codes] if source and len(values) < len(source.codes) else values, columns

    def _total(self, name: str) -> ObservedFit:
        """What a share is of, in the observed cells."""
        effect = self.problem.observed
        if name == list(self._variations)[-1]:
            return effect.null
        n = len(effect.rows)
        return ObservedFit(
            effect.rows, Nuisance.centring(n) if self.centred else Nuisance(None, np.empty((n, 0)))
        )

    def _share(self, name: str, level: float) -> Interval:
        """Imputing the null fit weakens the table's effect. Its limits are scaled back."""
        effect, total = self.problem.observed, self._total(name)
        scale = np.mean(
            column_squares(self._variations[name][1]) / (effect.information * total.squares)[effect.usable]
        )
        return rescaled(super()._share(name, level), effect.share(self._axes[1], total), float(scale))

    def _sample_share(self, name: str) -> float:
        return self.problem.observed.share(self._axes[1], self._total(name), corrected=False)

    @cached_property
    def _classical(self) -> None:
        return None

    @cached_property
    def _reported(self) -> Responses:
        return self.responses or Responses(self.problem.observed.values, self.problem.table.names)

    def _residuals(self, whole: Nuisance, columns: Array) -> Array:
        return ObservedFit(self.problem.observed.values[:, columns], whole).residuals


def means_for(problem: LinearProblem | Location) -> type[Means]:
    return ObservedMeans if problem.gaps else Means
