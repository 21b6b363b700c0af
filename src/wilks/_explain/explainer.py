"""The explainer that a test gets, and how its estimates and the texts are put together as findings."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wilks._errors import DataError, listed
from wilks._explain.estimates.base import Explainer, Subject
from wilks._explain.estimates.covariances.distances import Dispersions, DistanceCorrelation
from wilks._explain.estimates.covariances.explainers import covariances_of
from wilks._explain.estimates.covariances.factors import CommonFactors
from wilks._explain.estimates.effects.inversion import Interval, agreeing, reaches
from wilks._explain.estimates.families.listed import Listed
from wilks._explain.estimates.frames import effects_frame
from wilks._explain.estimates.means.linear import means_of
from wilks._explain.estimates.outliers import OutlierNote, Outliers
from wilks._explain.estimates.pairs import Pairs
from wilks._explain.findings import Findings
from wilks._explain.text.record import Record
from wilks._explain.text.sentence import HELD_OUT, p_is, sentence
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.distance.correlation import Correlation
from wilks._hypotheses.distance.dispersion import Dispersion
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.factors.problem import Factors
from wilks._hypotheses.linear.base import LinearProblem
from wilks._result import Result
from wilks._types import Array

_NEXT_TO_NOTHING = 0.01  # of a variance
_BEYOND_NOISE = 2.0  # standard errors of a correlation


def explainer_of(problem: Problem, arguments: Mapping[str, Any]) -> Explainer:
    if isinstance(problem, LinearProblem | Location):
        return means_of(problem, arguments)
    if isinstance(problem, Dispersion):
        return Dispersions(problem)
    if isinstance(problem, Factors):
        return CommonFactors(problem, [problem.blocks.fit])
    return DistanceCorrelation(problem) if isinstance(problem, Correlation) else covariances_of(problem)


def assembled(
    outcome: Any,
    subject: Subject,
    explainer: Explainer,
    pairs: Pairs,
    outliers: Outliers,
    record: Record,
    level: float,
) -> Findings:
    """`outcome` is what the test returns; of several results, the first is explained."""
    result = outcome if isinstance(outcome, Result) else outcome[0]
    wild = result._ran.wild or explainer.is_wild
    effects = as_printed(explainer.known_effects(level), result.pvalue, wild, level)
    found, further = explainer.listed(level, subject.options), explainer.further(outcome, level)
    notes = [*further.notes, *_unseen(effects, result, wild, level)]
    if hidden := _is_hidden(effects, result):
        variates = further.tables.get("correlations")
        correlation = explainer.held_out_correlation() if variates is None else variates["held_out"].iloc[0]
        if correlation > _BEYOND_NOISE / math.sqrt(result.df):
            effects = {HELD_OUT: (correlation, math.nan, math.nan), **effects}
    alone = len(found.variables if found.contrasts is None else found.contrasts) == 1
    alone = alone and "distance" not in result.details and "covariance_distance" not in effects
    if alone and result.p == found.variables.index.nlevels:
        found = found.with_pvalue(result.pvalue, level)
    again, sensitivity = _without(outliers, result, lambda rows: subject.on_rows(rows).solved(), level)
    tables = ({} if found.contrasts is None else {"contrasts": found.contrasts}) | dict(further.tables)
    tables |= pairs.tables
    record = replace(
        record,
        rule=found.rule,
        family=found.count or len(found.variables),
        sample_effects=further.sample_effects,
        pairs=pairs.results,
        ridge=further.ridge,
        scope=further.scope,
    )
    notes += [*found.notes, *pairs.notes, *sensitivity]
    notes += _hidden(found, subject, outliers, result.n, level)
    return Findings(
        result=outcome,
        effects=effects_frame(effects),
        variables=found.variables,
        pairs=pairs.frame(level),
        outliers=outliers.frame,
        without_outliers=again,
        sentence=sentence(outcome, effects, tables, record, level, found.clearest(level) if hidden else None),
        confidence_level=level,
        tables=tables,
        notes=tuple(dict.fromkeys(notes)),
        _record=record,
    )


def as_printed(
    effects: Mapping[str, Interval], pvalue: float, wild: bool, level: float
) -> dict[str, Interval]:
    """With intervals that agree with the test, or none where outliers carry the variance."""
    if wild:
        return {name: (estimate, math.nan, math.nan) for name, (estimate, _, _) in effects.items()}
    return {name: agreeing(interval, pvalue, level) for name, interval in effects.items()}


def _is_hidden(effects: Mapping[str, Interval], result: Result) -> bool:
    """Whether the test is clear, while the average effect can hardly be told from 0."""
    if not effects or result.pvalue > thresholds.CLEAR_PVALUE * (1 + 1e-9):
        return False
    estimate, low, high = next(iter(effects.values()))
    return low <= 0 or estimate < min(_NEXT_TO_NOTHING, high - low)


def _unseen(effects: Mapping[str, Interval], result: Result, wild: bool, level: float) -> list[str]:
    if effects and wild:
        return ["The effect sizes have no intervals, since outliers carry much of the variance."]
    if not effects or result.pvalue > 1 - level or next(iter(effects.values()))[1] > 0:
        return []
    return [
        "The test finds an effect, but its average size over all the variables cannot be told from 0. The "
        "test can also see an effect in a few of them, or along an axis with little variance."
    ]


def _hidden(found: Listed, subject: Subject, outliers: Outliers, n: int, level: float) -> list[str]:
    """Rows that hold most of a column's variance can hide what all the others show in it."""
    if not (outliers.dominant and len(found.variables)):
        return []
    try:
        fewer = subject.on_rows(np.setdiff1d(np.arange(n), outliers.positions))
        again = fewer.explainer().variables(level, subject.options)
    except DataError:
        return []
    before = set(found.clear(level))
    if not (names := [name for name in again.clear(level) if name not in before]):
        return []
    return [
        f"Without {outliers.words}, {listed(names)} also {'has' if len(names) == 1 else 'have'} an adjusted "
        f"p-value of {1 - level:.3g} or less."
    ]


def _without(
    outliers: Outliers, result: Result, rerun: Callable[[Array], Result], level: float
) -> tuple[Result | None, list[str]]:
    """The test on the other rows, and a note on how it compares."""
    if not len(outliers.positions):
        return None, []
    rows = f"Without {outliers.words}"
    try:
        again = rerun(np.setdiff1d(np.arange(result.n), outliers.positions))
    except DataError as error:
        return None, [OutlierNote(f"{rows} there is no test. {error.cause}")]
    same = reaches(again.pvalue, level) == reaches(result.pvalue, level)
    outcome = f"the conclusion at the {100 * (1 - level):.3g}% level {'stands' if same else 'changes'}"
    return again, [OutlierNote(f"{rows}, {p_is(again)}: {outcome}.")]
