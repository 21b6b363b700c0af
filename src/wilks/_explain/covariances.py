"""The findings for the questions about covariances and dependence."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._data.fit import Fit
from wilks._data.table import Table
from wilks._design import centred_rows, span
from wilks._errors import DataError, listed
from wilks._explain import second_moments
from wilks._explain.canonical import canonical_tables
from wilks._explain.contrasts import Contrasts
from wilks._explain.entries import Entries, Given
from wilks._explain.findings import Findings, effects_frame
from wilks._explain.inversion import Interval
from wilks._explain.outliers import Outliers, find_outliers, row_names, without
from wilks._explain.pairs import group_pairs, pairs_frame
from wilks._explain.rows import Asked
from wilks._explain.second_moments import LEAST_UNITS, Rows
from wilks._explain.sentence import sentence
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.solve import answer
from wilks._hypotheses.covariance.groups import Grouped
from wilks._hypotheses.covariance.one_sample import OneSample
from wilks._hypotheses.dependence.blocks import BlockProblem
from wilks._hypotheses.dependence.dimensionality import Dimension, canonical_results
from wilks._result import Result
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Parts:
    """What a question contributes to its findings."""

    effects: dict[str, Interval]
    variables: pd.DataFrame
    outliers: Outliers
    notes: list[str] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)


def assembled(asked: Asked, outcome: Any, parts: Parts, level: float) -> Findings:
    """`outcome` is what the question returns; of several results, the first is explained."""
    result = outcome if isinstance(outcome, Result) else outcome[0]
    groups = asked.problem.sample.labels.get("groups")
    pairs, notes = group_pairs(groups, result, asked.rerun) if groups else (pairs_frame({}), [])
    again, sensitivity = without(parts.outliers, result, asked.rerun, level)
    return Findings(
        result=outcome,
        effects=effects_frame(parts.effects),
        variables=parts.variables,
        pairs=pairs,
        outliers=parts.outliers.frame,
        without_outliers=again,
        sentence=sentence(result, parts.effects, level),
        confidence_level=level,
        tables=parts.tables,
        notes=tuple(dict.fromkeys([*parts.notes, *notes, *sensitivity])),
    )


@dataclass(frozen=True)
class _Residuals:
    """Those of one fit for each group, in the columns that vary in all of them."""

    fits: list[Fit]
    rows: Rows
    kept: Array
    notes: list[str]

    @classmethod
    def of(cls, problem: Problem, fits: Sequence[Fit]) -> _Residuals:
        sampling, notes = problem.sampling, []
        members = problem.groups.members if isinstance(problem, Grouped) else [np.arange(problem.table.n)]
        strata = problem.fitted_strata if isinstance(problem, Grouped) else [sampling.strata]
        if sampling.strata and not any(strata):
            notes.append("The strata are not taken out of the effects; the test permutes within them.")
        kept = np.flatnonzero(np.all([fit.varying for fit in fits], axis=0))
        if len(fixed := np.setdiff1d(np.arange(fits[0].p), kept)):
            where = " in some group" * (len(fits) > 1)
            notes.append(f"The findings leave out {listed(fits[0].table.names_at(fixed))}: no spread{where}.")
        if not len(kept):
            raise DataError("No column varies in every group, so there are no findings.", "Add rows.")
        units = sampling.clusters.codes if sampling.clusters else np.arange(problem.table.n)
        centred = fits[0].df < fits[0].table.n
        parts = [centred_rows(fit, own) for fit, own in zip(fits, strata, strict=True)]
        owners = [units[own[at]] for own, (_, at) in zip(members, parts, strict=True)]
        if (least := min(len(np.unique(own)) for own in owners)) < LEAST_UNITS:
            what = "clusters" if sampling.clusters else "rows, beyond those that covariates and strata take,"
            raise DataError(
                f"Intervals for covariances need {LEAST_UNITS} {what} in each group, but there are {least}.",
                "Add some, or call the question itself.",
            )
        groups = np.repeat(np.arange(len(fits)), [len(own) for own in owners])
        values = np.vstack([own[:, kept] for own, _ in parts])
        return cls(list(fits), Rows(values, np.concatenate(owners), groups, centred), kept, notes)

    @property
    def names(self) -> list[Any]:
        return self.fits[0].table.names_at(self.kept)

    def outliers(self, problem: Problem, members: Sequence[Array]) -> Outliers:
        n = problem.table.n
        residuals, freedom, cells = np.empty((n, len(self.kept))), np.empty(n), np.empty(n, int)
        for at, (fit, own) in enumerate(zip(self.fits, members, strict=True)):
            residuals[own], cells[own] = fit.residuals[:, self.kept], at
            freedom[own] = fit.freedom
        return find_outliers(problem.sample, residuals, freedom, self.names, cells)


def _equal_covariances(asked: Asked, problem: Grouped, level: float) -> Parts:
    members = problem.groups.members
    own = _Residuals.of(problem, problem.fits)
    effects = {"covariance_distance": second_moments.distance_between_groups(own.rows, level)}
    entries = Entries(own.rows, own.names, contrasts=Contrasts.of_levels(problem.groups.labels))
    variables, notes = entries.frame(level, asked.options)
    return Parts(effects, variables, own.outliers(problem, members), own.notes + notes)


def _one_covariance(asked: Asked, problem: OneSample, level: float) -> Parts:
    everyone = [np.arange(problem.table.n)]
    own, free = _Residuals.of(problem, [problem.fit]), problem.scale_is_free
    values = np.zeros((len(own.rows.values), problem.p))
    values[:, own.kept] = own.rows.values
    distance = second_moments.distance_from_identity(
        replace(own.rows, values=problem.whiten(values)), free, level
    )
    entries = Entries(own.rows, own.names, given=None if free else _given(problem, own.kept), relative=free)
    variables, notes = entries.frame(level, asked.options)
    return Parts(
        {"covariance_distance": distance}, variables, own.outliers(problem, everyone), own.notes + notes
    )


def _given(problem: OneSample, kept: Array) -> Given:
    root = np.ones(problem.p) if problem._whitener is None else problem._whitener
    covariance = None if root.ndim == 1 else root[:, kept].T @ root[:, kept]
    sds = root[kept] if covariance is None else np.sqrt(covariance.diagonal())

    def given(first: Array, second: Array) -> Array:
        correlations = 0.0 if covariance is None else covariance[first, second] / (sds[first] * sds[second])
        return np.where(first == second, 2 * np.log(sds[first]), correlations)

    return given


def _between_blocks(
    asked: Asked, fit: Fit, owners: Array, level: float, share: int = 1
) -> tuple[_Residuals, Interval, pd.DataFrame, list[str]]:
    own = _Residuals.of(asked.problem, [fit])
    owners = np.unique(owners[own.kept], return_inverse=True)[1]
    if not owners.any():
        raise DataError("Only one block varies, so there are no findings.", "Pass other columns.")
    effect = second_moments.mean_squared_correlation(own.rows, np.bincount(owners), level)
    variables, notes = Entries(own.rows, own.names, owners).frame(level, asked.options, share)
    return own, effect, variables, own.notes + notes


def _dependence(asked: Asked, problem: BlockProblem, outcome: Any, level: float) -> Parts:
    blocks, everyone = problem.blocks, np.arange(problem.table.n)
    own, effect, variables, notes = _between_blocks(asked, blocks.fit, blocks.given.owners, level)
    parts = Parts({"mean_squared_correlation": effect}, variables, own.outliers(problem, [everyone]), notes)
    if isinstance(problem, Dimension):
        x, y = (problem.sample.tables[side].names for side in "xy")
        fit, values = blocks.fit, np.zeros((len(own.rows.values), blocks.fit.p))
        values[:, own.kept] = own.rows.values
        rows = replace(own.rows, values=values)
        names = row_names(problem.sample, everyone)
        parts.tables, more = canonical_tables(
            outcome, fit.residuals * fit.varying, fit.df, rows, (x, y), names
        )
        parts.notes += more
    return parts


def _redundancy(asked: Asked, problem: BlockProblem, level: float) -> Parts:
    """Each side's dropped columns against the whole other side, given the kept columns of their own."""
    import pandas as pd

    fit, owners, everyone = problem.blocks.fit, problem.blocks.given.owners, [np.arange(problem.table.n)]
    sides = {"x": (0, 1, (2, 3)), "y": (2, 3, (0, 1))}
    sides = {side: own for side, own in sides.items() if (owners == own[1]).any()}
    effects, frames, notes = {}, [], []
    for side, (kept, dropped, others) in sides.items():
        columns = np.concatenate([np.flatnonzero(owners == dropped), np.flatnonzero(np.isin(owners, others))])
        known = second_moments.standardised(fit.residuals[:, (owners == kept) & fit.varying], 1)
        table: Table = fit.table.columns(columns)
        given = Fit(table, np.hstack([fit.basis, span(known)]))
        _, effect, frame, own = _between_blocks(asked, given, owners[columns] != dropped, level, len(sides))
        effects["mean_squared_partial_correlation" + f"_{side}" * (len(sides) > 1)] = effect
        frames.append(frame.assign(contrast=f"correlation, given the kept {side}"))
        notes += own
    variables = pd.concat(frames).sort_values(["adjusted_pvalue", "pvalue"], kind="stable")
    return Parts(effects, variables, _Residuals.of(problem, [fit]).outliers(problem, everyone), notes)


def parts_of(asked: Asked, outcome: Any, level: float) -> Parts:
    problem = asked.problem
    if isinstance(problem, Grouped):
        return _equal_covariances(asked, problem, level)
    if isinstance(problem, OneSample):
        return _one_covariance(asked, problem, level)
    assert isinstance(problem, BlockProblem)
    if problem.question == "redundancy":
        return _redundancy(asked, problem, level)
    return _dependence(asked, problem, outcome, level)


def explain_covariances(asked: Asked, level: float) -> Findings:
    ask: Callable[..., Any] = canonical_results if isinstance(asked.problem, Dimension) else answer
    outcome = ask(asked.problem, asked.options)
    return assembled(asked, outcome, parts_of(asked, outcome, level), level)
