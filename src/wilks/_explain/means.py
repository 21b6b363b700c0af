"""The findings for one linear hypothesis: a question about means, or a term of a model."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from wilks._data.groups import Groups
from wilks._data.table import Table, column_squares
from wilks._design import Estimand, Nuisance, Units
from wilks._errors import DataError, listed
from wilks._explain import classical
from wilks._explain.contrasts import Contrasts, estimable, joined, label_text
from wilks._explain.differences import studentise
from wilks._explain.findings import Findings, effects_frame, empty, labelled
from wilks._explain.inversion import Interval
from wilks._explain.outliers import Outliers, find_outliers, without
from wilks._explain.sandwich import Sandwich
from wilks._explain.sentence import sentence
from wilks._explain.shares import Columns, share
from wilks._explain.simultaneous import family, floor_note
from wilks._forms.largest import cells_of
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.rank import crowding
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.model import Model
from wilks._result import Result
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

VARIABLE_COLUMNS = ("contrast", "estimate", "low", "high", "pvalue", "adjusted_pvalue")
_MOST_CELLS = 200
_SHARES_OF = {
    Estimand.MEANS: "the cluster means",
    Estimand.WITHIN: "the effect inside the clusters",
    Estimand.WEIGHTED: "rows that are weighted as if half their variance were their cluster's",
}


@dataclass(frozen=True)
class Responses:
    """Columns to report on: each variable under the first of the `versions`, then under the second."""

    values: Array
    names: Sequence[Hashable]
    versions: Sequence[str] = ("",)


@dataclass(frozen=True, eq=False)
class Means:
    """`contrasts` are of the coefficients of the `predictors`, and span the problem's hypothesis."""

    problem: LinearProblem | Location
    predictors: Array
    contrasts: Contrasts
    groups: Groups | None = None  # the cells that are compared, if there are any
    responses: Responses | None = None  # by default, the problem's own columns
    variables: Array | None = None  # a code for each of those; see `Columns`
    centred: bool = True  # whether the total variation is that about the mean
    equal_cov: bool = True

    @cached_property
    def sandwich(self) -> Sandwich:
        return Sandwich(self.problem.design)

    @property
    def _posed(self) -> Model:
        """The model of the table's own rows."""
        return self.problem.posed

    @cached_property
    def cells(self) -> Array:
        """Of the design's rows."""
        design, tested = self.problem.design, self.problem.design.tested
        if self.groups is not None and len(self.groups.labels) <= _MOST_CELLS:
            means = design.source if design.estimand is Estimand.MEANS else None
            if (codes := means.labels(self.groups.codes) if means else self.groups.codes) is not None:
                return codes
        if self.groups is not None or design.q > _MOST_CELLS:
            return np.zeros(design.n, int)
        cells = cells_of(design)
        many = cells.max() > max(tested.shape[1], len(tested) / 10)
        return np.unique(cells // (cells.max() // 2 + 1), return_inverse=True)[1] if many else cells

    @cached_property
    def _axes(self) -> tuple[Array, Columns]:
        """The columns whose variation is shared out."""
        if isinstance(self.problem, Location):
            axes = self.problem.space.principal_coordinates()
            return axes.points, Columns(np.zeros(len(axes.eigenvalues), int), np.sign(axes.eigenvalues))
        model = self._posed
        kept, codes = model.columns.kept, self.variables
        values = model.fit.table.values[:, kept]
        if not self.centred:
            values = values + model.fit.origin[kept]
        whole = model.null_residuals[:, kept] + model.nuisance @ (model.nuisance.T @ values)
        return whole, Columns(None if codes is None else np.unique(codes[kept], return_inverse=True)[1])

    def shares(self, level: float) -> dict[str, Interval]:
        design, (values, columns) = self.problem.design, self._axes
        if design.df < 2:
            raise DataError("The rows are too few for an interval.", "Add rows, or call the question itself.")
        free = design.null_residuals(values)
        if columns.variables is None:  # strata can absorb a column whole
            kept = column_squares(free) > 1e-20 * column_squares(values)
            free = free if kept.all() else free[:, kept]
        removed = design.nuisance.rank
        partial = share(self.sandwich, free, removed, columns, level)
        if removed <= self.centred or (self.centred and self._posed.concerns_level):
            return {"r_squared": partial}
        total = design.rows(values - values.mean(axis=0) * self.centred)
        if design.estimand is Estimand.MEANS:
            total = total - total.mean(axis=0) * self.centred
        if design.estimand is Estimand.WITHIN:  # in the total, the clusters' levels are noise like any other
            fixed = Nuisance.of(self._posed.nuisance, self.problem.sampling.strata)
            design = replace(design, nuisance=fixed, estimand=Estimand.ROWS)
        whole = share(Sandwich(design), total, int(self.centred), columns, level)
        return {"r_squared": whole, "partial_r_squared": partial}

    @cached_property
    def _reported(self) -> Responses | None:
        if self.responses is not None:
            return self.responses
        if not isinstance(self.problem, Location):
            return Responses(self._posed.null_residuals, self.problem.table.names)
        table = self.problem.table
        return None if self.problem.space.metric == "precomputed" else Responses(table.values, table.names)

    @cached_property
    def _mixing(self) -> Contrasts:
        design = self.problem.design
        return estimable(design.tested, design.rows(self.predictors), self.contrasts)

    def differences(self, level: float, options: Options) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
        """Each variable's strongest contrast, all the contrasts, and notes."""
        if (responses := self._reported) is None:
            return empty("variable", VARIABLE_COLUMNS), empty("variable", VARIABLE_COLUMNS), []
        design, contrasts, count = self.problem.design, self._mixing, len(responses.names)
        labels = np.array(
            [joined([own, way]) or "mean" for own in contrasts.names for way in responses.versions]
        )
        values = design.rows(responses.values)
        y = values.reshape(design.n, -1, count)
        scatter = column_squares(self.sandwich.residuals(values)).reshape(-1, count)
        varying = (scatter > 1e-24 * column_squares(responses.values).reshape(-1, count)).all(axis=0)
        if self.responses is None and isinstance(self.problem, LinearProblem):
            varying &= self._posed.fit.varying
        estimates = (contrasts.weights.T @ design.tested.T @ values).reshape(len(labels), count)
        margins, adjusted, strength = np.full((3, *estimates.shape), np.nan)
        pvalues, notes = np.full(count, np.nan), []
        if varying.any():
            used = y if varying.all() else y[:, :, varying]
            observed, draw = studentise(
                self.sandwich, used.reshape(design.n, -1), contrasts.weights, self.cells
            )
            found = family(observed, draw, int(varying.sum()), level, options)
            margins[:, varying], adjusted[:, varying], strength[:, varying] = (
                own.reshape(len(labels), -1) for own in (found.margins, found.adjusted, found.deviates)
            )
            pvalues[varying] = found.pvalues
            notes += floor_note(found)
        if not varying.all():
            fixed = [responses.names[at] for at in np.flatnonzero(~varying).tolist()]
            notes.append(f"No interval for {listed(fixed)}: there is no spread about the fit to judge by.")
        # A variable without spread either tells the groups apart perfectly or says nothing.
        apart = np.abs(estimates) > 1e-9 * np.abs(y).max(axis=(0, 1))
        strength = np.where(varying, strength, np.where(apart, np.inf, -1))
        order = np.argsort(-strength.max(axis=0), kind="stable")

        def frame(rows: Array, columns: Array) -> pd.DataFrame:
            centre, margin = estimates[rows, columns], margins[rows, columns]
            figures = (labels[rows], centre, centre - margin, centre + margin, pvalues[columns])
            named = dict(zip(VARIABLE_COLUMNS, (*figures, adjusted[rows, columns]), strict=True))
            return labelled("variable", [responses.names[at] for at in columns], named)

        every = frame(np.tile(np.arange(len(labels)), count), np.repeat(order, len(labels)))
        return frame(strength.argmax(axis=0)[order], order), every.drop(columns="pvalue"), notes

    def whitened(self, level: float) -> tuple[dict[str, Interval], dict[str, pd.DataFrame]]:
        problem = self.problem
        if isinstance(problem, Location) or crowding(self._posed.fit) > 1 or problem.sampling.clusters:
            return {}, {}
        try:
            model = problem.within_strata().model
            tables = {"classical": classical.classical_table(model.roots)}
        except DataError:
            return {}, {}
        tables["discriminants"] = classical.discriminants(model)
        if not self.equal_cov:
            return {}, {}
        y, mixing = model.null_residuals[:, model.reduced.columns], self._mixing.weights
        single = mixing.shape == (1, 1) and self.responses is None and self.predictors.shape[1] <= 2
        single = single and set(np.unique(self.predictors)) <= {0, 1}
        return classical.whitened_effects(self.sandwich, y, mixing[0] if single else None, level), tables

    def outliers(self) -> Outliers:
        """Single rows, also where the test is of clusters."""
        problem, fit = self.problem, self._posed.fit
        design, names = problem.design, None
        whole = Nuisance.of(fit.basis, problem.sampling.strata) if design.clustered else design.whole
        if isinstance(problem, Location):
            points, columns = self._axes
            values = points[:, np.asarray(columns.signs) > 0]
        else:
            varying = np.flatnonzero(fit.varying)
            values, names = fit.table.values[:, varying], fit.table.names_at(varying)
        cells = self.groups.codes if self.groups and len(self.groups.labels) <= _MOST_CELLS else None
        return find_outliers(problem.sample, whole.residualise(values), 1 - whole.leverages, names, cells)

    def findings(
        self,
        result: Result,
        pairs: pd.DataFrame,
        outliers: Outliers,
        rerun: Callable[[Array], Result],
        level: float,
        options: Options,
        notes: Sequence[str] = (),
    ) -> Findings:
        whitened, tables = self.whitened(level)
        effects = self.shares(level) | whitened
        variables, contrasts, own_notes = self.differences(level, options)
        if len(contrasts):
            tables["contrasts"] = contrasts
            if isinstance(self.problem, Location):
                own_notes.append("The variables are compared as they stand, and not through the distance.")
        if words := _SHARES_OF.get(self.problem.design.estimand):
            own_notes.append(f"As in the test, the estimates and R² are those of {words}.")
        again, sensitivity = without(outliers, result, rerun, level)
        return Findings(
            result=result,
            effects=effects_frame(effects),
            variables=variables,
            pairs=pairs,
            outliers=outliers.frame,
            without_outliers=again,
            sentence=sentence(result, effects, level),
            confidence_level=level,
            tables=tables,
            notes=(*notes, *own_notes, *sensitivity),
        )


def group_means(table: Table, groups: Groups, clusters: Units | None, level: float) -> pd.DataFrame:
    """Plain means, each with its own t interval. With clusters, those are the units of its variance."""
    import pandas as pd

    means, margins, sds = np.full((3, table.p, len(groups.labels)), np.nan)
    for at, rows in enumerate(groups.members):
        means[:, at] = table.values[rows].mean(axis=0)
        deviations = table.values[rows] - means[:, at]
        sums = deviations
        if clusters is not None:
            sums = clusters.rows(rows).sums(deviations)
        if (df := len(sums) - 1) > 0:
            sds[:, at] = np.sqrt(column_squares(deviations) / (len(rows) - 1))
            error = np.sqrt(column_squares(sums) * (df + 1) / df) / len(rows)
            margins[:, at] = stdtrit(df, (1 + level) / 2) * error
    levels = [
        pd.Index(list(table.names), tupleize_cols=False),
        pd.Index(list(map(label_text, groups.labels))),
    ]
    columns = {"mean": means, "low": means - margins, "high": means + margins, "sd": sds}
    return pd.DataFrame(
        {"n": np.tile(np.bincount(groups.codes), table.p)}
        | {name: own.ravel() for name, own in columns.items()},
        pd.MultiIndex.from_product(levels, names=["variable", "group"]),
    )
