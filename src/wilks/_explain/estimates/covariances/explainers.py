"""The findings for the tests of covariances and dependence."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wilks._data.fit import Fit
from wilks._design import centred_rows, span
from wilks._errors import DataError
from wilks._explain.estimates.base import Explainer, Further
from wilks._explain.estimates.canonical import best_correlation, canonical_tables
from wilks._explain.estimates.effects import second_moments
from wilks._explain.estimates.effects.inversion import Interval, rescaled
from wilks._explain.estimates.effects.second_moments import LEAST_UNITS, Rows
from wilks._explain.estimates.families.correlations import (
    AgainstCovariance,
    BetweenBlocks,
    Given,
    ObservedBetweenBlocks,
)
from wilks._explain.estimates.families.listed import Listed
from wilks._explain.estimates.families.scatters import BetweenGroups
from wilks._explain.estimates.outliers import Outliers, find_outliers
from wilks._hypotheses.core.far_values import far_values
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.reduction import left_out_names
from wilks._hypotheses.covariance.groups import Grouped
from wilks._hypotheses.covariance.one_sample import OneSample
from wilks._hypotheses.dependence.blocks import BlockProblem
from wilks._hypotheses.dependence.dimensionality import Dimension
from wilks._hypotheses.dependence.gaps import observed_correlation
from wilks._spelling import spelt
from wilks._types import Array


def covariances_of(problem: Problem) -> Explainer:
    if isinstance(problem, Grouped):
        return _EqualCovariances(problem, problem.fits)
    if isinstance(problem, OneSample):
        return _OneCovariance(problem, [problem.fit])
    assert isinstance(problem, BlockProblem)
    if problem.question == "redundancy":
        return _Redundancy(problem, [problem.blocks.fit])
    if problem.gaps:
        return _ObservedDependence(problem)
    return _Dependence(problem, problem.blocks.fit, problem.blocks.given.owners, np.arange(problem.table.p))


@dataclass(frozen=True)
class _Residuals:
    """Those of one fit for each group, in the columns that vary in all of them."""

    fits: list[Fit]
    rows: Rows
    kept: Array
    notes: list[str]
    has_effects: bool

    @classmethod
    def of(cls, problem: Problem, fits: Sequence[Fit]) -> _Residuals:
        sampling, notes = problem.sampling, []
        members = problem.groups.members if isinstance(problem, Grouped) else [np.arange(problem.table.n)]
        strata = problem.fitted_strata if isinstance(problem, Grouped) else [sampling.strata]
        if sampling.strata and not any(strata):
            notes.append("The strata are not taken out of the effects; the test permutes within them.")
        kept = np.flatnonzero(np.all([fit.varying for fit in fits], axis=0))
        if left_out := left_out_names(fits[0].table, kept):
            where = " in some group" if len(fits) > 1 else ""
            notes.append(f"The findings leave out {left_out}: no variance{where}.")
        if not len(kept):
            raise DataError("No column varies in every group, so there are no findings.", "Add rows.")
        units = sampling.clusters.codes if sampling.clusters else np.arange(problem.table.n)
        centred = fits[0].df < fits[0].table.n
        parts = [centred_rows(fit, labels) for fit, labels in zip(fits, strata, strict=True)]
        owners = [units[rows[at]] for rows, (_, at) in zip(members, parts, strict=True)]
        least = min(len(np.unique(owner)) for owner in owners)
        if least < LEAST_UNITS and isinstance(problem, Grouped) and sampling.clusters:
            what = "runs of rows" if problem.sample.timing else "clusters"
            notes.append(f"An effect size needs {LEAST_UNITS} {what} in each group, but one has {least}.")
        elif least < LEAST_UNITS:
            what = "clusters" if sampling.clusters else "rows, beyond those that covariates and strata take,"
            raise DataError(
                f"Intervals for covariances need {LEAST_UNITS} {what} in each group, but there are {least}.",
                f"Add some, or {spelt('call the test itself', 'leave out --explain')}.",
            )
        groups = np.repeat(np.arange(len(fits)), [len(owner) for owner in owners])
        values = np.vstack([part[:, kept] for part, _ in parts])
        rows = Rows(values, np.concatenate(owners), groups, centred)
        return cls(list(fits), rows, kept, notes, has_effects=least >= LEAST_UNITS)

    @property
    def names(self) -> list[Any]:
        return self.fits[0].table.names_at(self.kept)


class Covariances(Explainer):
    def __init__(self, problem: Any, fits: Sequence[Fit]) -> None:
        self.problem, self.residuals = problem, _Residuals.of(problem, fits)

    def outliers(self) -> Outliers:
        problem, n, kept = self.problem, self.problem.table.n, self.residuals.kept
        members = problem.groups.members if isinstance(problem, Grouped) else [np.arange(n)]
        residuals, freedom, cells = np.empty((n, len(kept))), np.empty(n), np.empty(n, int)
        for at, (fit, rows) in enumerate(zip(self.residuals.fits, members, strict=True)):
            residuals[rows], cells[rows], freedom[rows] = fit.residuals[:, kept], at, fit.freedom
        return find_outliers(problem.sample, residuals, freedom, self.residuals.names, cells)

    @cached_property
    def is_wild(self) -> bool:  # type: ignore[override]
        """A sample with such outliers seldom shows the variance of its own squares."""
        return far_values(self.residuals.rows.values, self.residuals.names)[1]

    def further(self, outcome: Any, level: float) -> Further:
        return Further(notes=self.residuals.notes)

    def _all_columns(self) -> Array:
        """The rows, with 0 in the columns that do not vary."""
        values = np.zeros((len(self.residuals.rows.values), self.residuals.fits[0].p))
        values[:, self.residuals.kept] = self.residuals.rows.values
        return values


class _EqualCovariances(Covariances):
    def effects(self, level: float) -> dict[str, Interval]:
        if not self.residuals.has_effects:
            return {}
        return {"covariance_distance": second_moments.distance_between_groups(self.residuals.rows, level)}

    def variables(self, level: float, options: Options) -> Listed:
        return BetweenGroups(self.problem, self.residuals.kept).listed(level, options)


class _OneCovariance(Covariances):
    problem: OneSample

    def effects(self, level: float) -> dict[str, Interval]:
        rows = replace(self.residuals.rows, values=self.problem.whiten(self._all_columns()))
        return {
            "covariance_distance": second_moments.distance_from_identity(
                rows, self.problem.scale_is_free, level
            )
        }

    def variables(self, level: float, options: Options) -> Listed:
        problem, kept, fit = self.problem, self.residuals.kept, self.problem.fit
        given = None if problem.scale_is_free else _given(problem, kept)
        return AgainstCovariance(fit.table.values[:, kept], self.residuals.names, fit.basis, given).listed(
            level, options
        )


def _given(problem: OneSample, kept: Array) -> Given:
    root = np.ones(problem.p) if problem._whitener is None else problem._whitener
    covariance = None if root.ndim == 1 else root[:, kept].T @ root[:, kept]
    sds = root[kept] if covariance is None else np.sqrt(covariance.diagonal())

    def given(first: Array, second: Array) -> Array:
        correlations = 0.0 if covariance is None else covariance[first, second] / (sds[first] * sds[second])
        return np.where(first == second, 2 * np.log(sds[first]), correlations)

    return given


class _Dependence(Covariances):
    """Of some `columns` of the problem's table, which are those of the `fit`, in blocks by their `owners`."""

    def __init__(self, problem: BlockProblem, fit: Fit, owners: Array, columns: Array) -> None:
        super().__init__(problem, [fit])
        self._columns = columns[self.residuals.kept]
        self._sizes = np.unique(owners[self.residuals.kept], return_counts=True)[1]
        if len(self._sizes) < 2:
            raise DataError("Only one block varies, so there are no findings.", "Pass other columns.")

    def effects(self, level: float) -> dict[str, Interval]:
        return {
            "mean_squared_correlation": second_moments.mean_squared_correlation(
                self.residuals.rows, self._sizes, level
            )
        }

    def held_out_correlation(self) -> float:
        return best_correlation(self.residuals.rows, int(self._sizes[0])) if len(self._sizes) == 2 else np.nan

    def variables(self, level: float, options: Options, share: int = 1) -> Listed:
        blocks, basis = self.problem.blocks, self.residuals.fits[0].basis
        values = blocks.table.values[:, self._columns]
        return BetweenBlocks(values, self.residuals.names, basis, blocks.sampling, self._sizes).listed(
            level, options, share
        )

    def further(self, outcome: Any, level: float) -> Further:
        problem, fit = self.problem, self.residuals.fits[0]
        if not isinstance(problem, Dimension):
            return super().further(outcome, level)
        x, y = (problem.sample.tables[side].names for side in "xy")
        names, modes = problem.sample.row_names(np.arange(fit.table.n)), problem.modes(Options())
        residuals = fit.residuals * fit.varying
        tables, notes = canonical_tables(outcome, modes, residuals, fit.df, (x, y), names, level)
        return Further(tables, self.residuals.notes + notes, ridge=bool(notes))


class _ObservedDependence(_Dependence):
    """Each imputed value is its own column's fit, and so weakens a correlation by a known share."""

    def __init__(self, problem: BlockProblem) -> None:
        blocks = problem.blocks
        fit = blocks.fitted(replace(blocks.table, values=blocks.observed.completed))
        super().__init__(problem, fit, blocks.given.owners, np.arange(problem.table.p))

    def effects(self, level: float) -> dict[str, Interval]:
        blocks, ((name, weaker),) = self.problem.blocks, super().effects(level).items()
        estimate, share = observed_correlation(blocks.observed, blocks.given)
        return {name: rescaled(weaker, estimate, 1 / share)}

    def variables(self, level: float, options: Options, share: int = 1) -> Listed:
        values, basis = self.problem.gaps.observed.values[:, self._columns], self.residuals.fits[0].basis
        pairs = ObservedBetweenBlocks(values, self.residuals.names, basis, self.problem.sampling, self._sizes)
        return pairs.listed(level, options)

    def further(self, outcome: Any, level: float) -> Further:
        return Further(notes=self.residuals.notes)


class _Redundancy(Covariances):
    """Each side's dropped columns against the whole other side, given the kept columns of their own."""

    @cached_property
    def _sides(self) -> dict[str, _Dependence]:
        fit, owners, sides = self.residuals.fits[0], self.problem.blocks.given.owners, {}
        for side, (kept, dropped, others) in {"x": (0, 1, (2, 3)), "y": (2, 3, (0, 1))}.items():
            if (owners == dropped).any():
                columns = np.concatenate(
                    [np.flatnonzero(owners == dropped), np.flatnonzero(np.isin(owners, others))]
                )
                known = second_moments.standardised(fit.residuals[:, (owners == kept) & fit.varying], 1)
                given = Fit(fit.table.columns(columns), np.hstack([fit.basis, span(known)]))
                sides[side] = _Dependence(self.problem, given, owners[columns] != dropped, columns)
        return sides

    def effects(self, level: float) -> dict[str, Interval]:
        name = "mean_squared_partial_correlation"
        return {
            f"{name}_{side}" if len(self._sides) > 1 else name: effect
            for side, dependence in self._sides.items()
            for effect in dependence.effects(level).values()
        }

    def variables(self, level: float, options: Options) -> Listed:
        import pandas as pd

        found = {
            side: dependence.variables(level, options, len(self._sides))
            for side, dependence in self._sides.items()
        }
        frames = [
            listed.variables.assign(contrast=f"correlation, given the kept {side}")
            for side, listed in found.items()
        ]
        return Listed(
            pd.concat(frames).sort_values(["adjusted_pvalue", "pvalue"], kind="stable"),
            next(iter(found.values())).rule,
            [note for listed in found.values() for note in listed.remarks],
            count=sum(listed.count for listed in found.values()),
        )

    def further(self, outcome: Any, level: float) -> Further:
        return Further(notes=[note for side in self._sides.values() for note in side.residuals.notes])
