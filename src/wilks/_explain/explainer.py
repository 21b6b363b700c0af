"""What each kind of test contributes to its findings, and how those are put together."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from wilks._errors import DataError, listed
from wilks._explain.findings import Findings, effects_frame
from wilks._explain.inversion import Interval, agreeing
from wilks._explain.listed import Listed
from wilks._explain.outliers import Outliers, without
from wilks._explain.record import Record
from wilks._explain.sentence import HELD_OUT, sentence
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.procedure import Options
from wilks._result import Result
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

    from wilks._explain.pairs import Pairs

_NEXT_TO_NOTHING = 0.01  # of a variance
_BEYOND_NOISE = 2.0  # standard errors of a correlation


@dataclass(frozen=True)
class Further:
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    sample_effects: Mapping[str, float] = field(default_factory=dict)
    ridge: bool = False
    scope: str = ""


class Explainer(ABC):
    is_wild = False  # outliers leave no interval, whatever the test found

    @abstractmethod
    def effects(self, level: float) -> dict[str, Interval]:
        """The first one leads."""

    @abstractmethod
    def outliers(self) -> Outliers: ...

    def variables(self, level: float, options: Options) -> Listed:
        return Listed()

    def listed(self, level: float, options: Options) -> Listed:
        """The `variables` as they are printed."""
        found = self.variables(level, options)
        return found.without_intervals() if self.is_wild else found

    def further(self, outcome: Any, level: float) -> Further:
        return Further()

    def held_out_correlation(self) -> float:
        """Of the variables' best combination with what is tested; NaN if there is no such thing."""
        return math.nan

    def pair_effect(self, level: float) -> Interval:
        """Where the rows are those of two groups."""
        return next(iter(self.effects(level).values()))


class Subject(Protocol):
    """A hypothesis on some rows."""

    @property
    def options(self) -> Options: ...

    def explainer(self) -> Explainer: ...

    def solved(self) -> Result: ...

    def on_rows(self, rows: Array) -> Subject: ...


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
    effects = as_printed(explainer.effects(level), result.pvalue, wild, level)
    found, further = explainer.listed(level, subject.options), explainer.further(outcome, level)
    notes = [*further.notes, *_unseen(effects, result, wild, level)]
    if hidden := _is_hidden(effects, result):
        correlation = explainer.held_out_correlation()
        if correlation > _BEYOND_NOISE / math.sqrt(result.df):
            effects = {HELD_OUT: (correlation, math.nan, math.nan), **effects}
    alone = len(found.variables if found.contrasts is None else found.contrasts) == 1
    alone = alone and "distance" not in result.details and "covariance_distance" not in effects
    if alone and result.p == found.variables.index.nlevels:
        found = found.with_pvalue(result.pvalue, level)
    again, sensitivity = without(outliers, result, lambda rows: subject.on_rows(rows).solved(), level)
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
