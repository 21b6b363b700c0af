"""The findings for one linear hypothesis: a test of means, or a term of a model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from wilks._data.groups import Groups
from wilks._data.table import column_squares
from wilks._design import Estimand, LinearDesign, Nuisance
from wilks._design.nuisance import NEGLIGIBLE
from wilks._errors import DataError
from wilks._estimates.marginal import MOST_CELLS
from wilks._estimates.sandwich import Sandwich
from wilks._estimates.share import Columns
from wilks._explain.estimates.base import Explainer, Further
from wilks._explain.estimates.canonical import best_correlation
from wilks._explain.estimates.contrasts import Contrasts, estimable
from wilks._explain.estimates.effects import classical
from wilks._explain.estimates.effects.inversion import Interval
from wilks._explain.estimates.effects.second_moments import LEAST_UNITS, Rows
from wilks._explain.estimates.effects.shares import share
from wilks._explain.estimates.families.differences import Differences, Responses
from wilks._explain.estimates.families.listed import Listed
from wilks._explain.estimates.means.groups import Marginal, adjusted_means, group_means
from wilks._explain.estimates.outliers import Outliers, find_outliers
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.far_values import far_values
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.rank import crowding
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.linear.base import LinearProblem, is_partial
from wilks._hypotheses.linear.model import Model
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

_ROWS_FOR_TIES = 200
_ESTIMATES_OF = {
    Estimand.MEANS: "the cluster means",
    Estimand.WITHIN: "the effect inside the clusters",
    Estimand.WEIGHTED: "rows that are weighted as if half their variance were their cluster's",
}


@dataclass(frozen=True, eq=False)
class Means(Explainer):
    """`contrasts` are of the coefficients of the `predictors`, and span the problem's hypothesis."""

    problem: LinearProblem | Location
    predictors: Array
    contrasts: Contrasts
    groups: Groups | None = None  # the cells that are compared, if there are any
    responses: Responses | None = None  # by default, the problem's own columns
    equal_cov: bool = True
    marginal: Marginal | None = None  # where there are other terms

    differences: ClassVar[type[Differences]] = Differences

    @property
    def _design(self) -> LinearDesign:
        """That of the variables' estimates."""
        return self.problem.design

    @property
    def _posed(self) -> Model:
        """The model of the table's own rows."""
        return self.problem.posed

    @property
    def centred(self) -> bool:
        return isinstance(self.problem, Location) or self.problem.is_about_mean

    @cached_property
    def _axes(self) -> tuple[Array, Columns]:
        """The columns whose variation is shared out."""
        if isinstance(self.problem, Location):
            axes = self.problem.space.principal_coordinates()
            return axes.points, Columns(np.zeros(len(axes.eigenvalues), int), np.sign(axes.eigenvalues))
        model = self._posed
        kept = model.columns.kept
        values = model.fit.table.values[:, kept]
        if not self.centred:
            values = values + model.fit.origin[kept]
        whole = model.null_residuals[:, kept] + model.nuisance @ (model.nuisance.T @ values)
        return whole, self.problem.sharing(kept)

    def _with_levels_as_errors(self, design: LinearDesign) -> LinearDesign:
        """In a total, the clusters' levels are noise like any other."""
        if design.estimand is not Estimand.WITHIN:
            return design
        fixed = Nuisance.of(self._posed.nuisance, self.problem.sampling.strata)
        return replace(design, nuisance=fixed, estimand=Estimand.ROWS)

    @cached_property
    def _variations(self) -> dict[str, tuple[LinearDesign, Array, int]]:
        """For each share: its design, the variation that it is of, and the df taken from that."""
        design, (values, columns) = self.problem.effect_design, self._axes
        if design.df < 2:
            raise DataError("The rows are too few for an interval.", "Add rows, or call the test itself.")
        free = design.null_residuals(values)
        if columns.variables is None:  # strata can absorb a column whole
            kept = column_squares(free) > 1e-20 * column_squares(values)
            free = free if kept.all() else free[:, kept]
        partial = design, free, design.nuisance.rank
        if not is_partial(design, self._posed, self.centred):
            return {"r_squared": partial}
        total = design.rows(values)
        if self.centred:
            total = total - total.mean(axis=0)
        if columns.variables is None:
            total = total[:, column_squares(total) > 1e-20 * column_squares(values)]
        return {
            "r_squared": (self._with_levels_as_errors(design), total, int(self.centred)),
            "partial_r_squared": partial,
        }

    def _share(self, name: str, level: float) -> Interval:
        design, total, removed = self._variations[name]
        return share(Sandwich(design), total, removed, self._axes[1], level)

    def _sample_share(self, name: str) -> float:
        (design, total, _), pooled = self._variations[name], self._axes[1].pooled
        return float(np.mean(pooled(column_squares(design.tested.T @ total)) / pooled(column_squares(total))))

    @cached_property
    def _known_shares(self) -> dict[tuple[str, float], Interval]:
        return {}

    def _known_share(self, name: str, level: float) -> Interval:
        if (name, level) not in self._known_shares:
            self._known_shares[name, level] = self._share(name, level)
        return self._known_shares[name, level]

    def shares(self, level: float) -> dict[str, Interval]:
        return {name: self._known_share(name, level) for name in self._variations}

    def pair_effect(self, level: float) -> Interval:
        return self._known_share(list(self._variations)[-1], level)

    @cached_property
    def is_wild(self) -> bool:  # type: ignore[override]
        """Judged after the fit, since strata or covariates can spread a column and hide its outliers."""
        if isinstance(self.problem, Location) or self.problem.gaps:
            return False
        design, values = self.problem.effect_design, self._axes[0]
        residuals = design.whole.residualise(design.rows(values))
        # The residuals of a column with few values are tiny or large, which makes no outlier.
        head = np.sort(self._posed.fit.table.values[:_ROWS_FOR_TIES, self._posed.columns.kept], axis=0)
        measured = np.mean(np.diff(head, axis=0) > 0, axis=0) > 0.5
        return bool(measured.mean() > 0.5) and far_values(residuals[:, measured], range(measured.sum()))[1]

    def listed(self, level: float, options: Options) -> Listed:
        """Permutations allow for outliers, but one mean's interval cannot for those that it lacks."""
        found, design = self.variables(level, options), self._design
        return found.without_intervals() if design.flips and not design.clusters and self.is_wild else found

    def held_out_correlation(self) -> float:
        design = self.problem.effect_design
        units = design.clusters.codes if design.clusters else np.arange(design.n)
        if isinstance(self.problem, Location) or units.max() < LEAST_UNITS:
            return np.nan
        values = np.hstack([design.tested, next(reversed(self._variations.values()))[1]])
        if np.ptp(design.tested, axis=0).min() < NEGLIGIBLE:  # a mean is tested, and no difference
            return np.nan
        return best_correlation(Rows(values, units, np.zeros(design.n, int)), design.q)

    def effects(self, level: float) -> dict[str, Interval]:
        effects, model = self.shares(level), self._classical
        if model is None or not self.equal_cov:
            return effects
        design, y = self.problem.design, model.null_residuals[:, model.reduced.columns]
        mixing = estimable(design.tested, design.rows(self.predictors), self.contrasts).weights
        single = mixing.shape == (1, 1) and self.responses is None and self.predictors.shape[1] <= 2
        single = single and set(np.unique(self.predictors)) <= {0, 1}
        return effects | classical.whitened_effects(Sandwich(design), y, mixing[0] if single else None, level)

    @cached_property
    def _classical(self) -> Model | None:
        """The model of the textbook's figures, where they exist."""
        problem = self.problem
        if isinstance(problem, Location) or crowding(self._posed.fit) > 1 or not problem.sampling.independent:
            return None
        try:
            model = problem.within_strata().model
            _ = model.roots
        except DataError:
            return None
        return model

    @cached_property
    def _reported(self) -> Responses | None:
        table = self.problem.table
        if self.responses is not None:
            return self.responses
        if not isinstance(self.problem, Location):
            return Responses(self._posed.null_residuals, table.names, noise=self._posed.fit.noise)
        return None if self.problem.space.metric == "precomputed" else Responses(table.values, table.names)

    def variables(self, level: float, options: Options) -> Listed:
        if (responses := self._reported) is None:
            return Listed()
        design = self._design
        skewed = design.flips and not design.clusters and self.problem.skewness() > thresholds.SKEWED
        differences = self.differences(
            design, self.predictors, self.contrasts, self.groups, responses, skewed
        )
        return differences.listed(level, options)

    def further(self, outcome: Any, level: float) -> Further:
        problem, notes = self.problem, []
        tables: dict[str, pd.DataFrame] = {}
        plain = {name: self._sample_share(name) for name in self._variations}
        if model := self._classical:
            tables = {
                "classical": classical.classical_table(model.roots),
                "discriminants": classical.discriminants(model),
            }
            plain["partial_eta_squared"] = tables["classical"]["partial_eta_squared"]["hotelling-lawley"]
        if self._reported and isinstance(problem, Location):
            notes.append("The variables are compared as they stand, and not through the distance.")
        if self._design is not problem.design:
            notes.append(
                "The test weighs rows by their clusters, but with missing values the estimates do not."
            )
        elif words := _ESTIMATES_OF.get(problem.design.estimand):
            of_shares = _ESTIMATES_OF.get(problem.effect_design.estimand, "the plain rows")
            notes.append(
                f"As in the test, the estimates and R² are those of {words}."
                if of_shares == words
                else f"As in the test, the estimates are those of {words}. R² is that of {of_shares}."
            )
        scope = problem.effect_design.estimand.words or (" within strata" if problem.sampling.strata else "")
        return Further(tables | self.means(level), notes, plain, scope=scope)

    def means(self, level: float) -> dict[str, pd.DataFrame]:
        if self.groups is None or self._reported is None:
            return {}
        problem, groups = self.problem, self.groups
        table = problem.sample.tables["y"]
        tables = {"means": group_means(table, groups, problem.sampling.clusters, level)}
        if self.marginal:
            tables["adjusted_means"] = adjusted_means(table, groups, self.marginal, level)
        return tables

    def outliers(self) -> Outliers:
        """Single rows, also where the test is of clusters."""
        problem, fit = self.problem, self._posed.fit
        design, names = problem.design, None
        whole = Nuisance.of(fit.basis, problem.sampling.strata) if design.clustered else design.whole
        if isinstance(problem, Location):
            points, columns = self._axes
            residuals = whole.residualise(points[:, np.asarray(columns.signs) > 0])
        else:
            varying = np.flatnonzero(fit.varying)
            residuals, names = self._residuals(whole, varying), fit.table.names_at(varying)
        cells = self.groups.codes if self.groups and len(self.groups.labels) <= MOST_CELLS else None
        return find_outliers(problem.sample, residuals, 1 - whole.leverages, names, cells)

    def _residuals(self, whole: Nuisance, columns: Array) -> Array:
        return whole.residualise(self._posed.fit.table.values[:, columns])
