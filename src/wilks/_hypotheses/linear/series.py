"""A linear hypothesis on rows in time order."""

import math
from functools import cached_property

import numpy as np

from wilks._data.fit import Fit
from wilks._data.matching import Sample
from wilks._data.table import column_squares, row_squares, unit_columns
from wilks._design import Nuisance, Sampling, SamplingKind
from wilks._design.memory import Memory
from wilks._design.nuisance import residualised, span
from wilks._errors import DataError, listed
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.adaptive import combined_law
from wilks._hypotheses.core.narrowing import Narrowing
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Assumes, Measure, Null, Options, Procedure
from wilks._hypotheses.linear.adaptive import component_weights
from wilks._hypotheses.linear.large import tested_columns
from wilks._hypotheses.linear.problem import Linear
from wilks._result.notes import Remark
from wilks._series.fit import SeriesFit, require_df
from wilks._series.innovations import WHITE, settled
from wilks._series.scores import Scores
from wilks._types import Array

# A regressor is a series if it moves at so many times, and is no trend if a line explains less of it than
# this.
_FEWEST_MOVES, _MOSTLY_TREND = 8, 0.98
# A few such columns among many do no harm, since their own variances are large.
_WANDERING_SHARE = 0.2


def settled_if_white(sample: Sample, fit: Fit) -> Sample:
    """Uncorrelated rows get the ordinary test, which allows for any volatility and is the stronger."""
    sampling = Sampling.of(sample)
    if sampling.series is None or not fit.varying.any():
        return sample
    whole = Nuisance.of(fit.fitted(np.eye(fit.table.n - fit.df)), sampling.strata)
    memory = Memory.of(sampling.series, whole.residualise(fit.residuals[:, fit.varying]), whole.basis)
    return settled(sample, WHITE) if memory.is_white else sample


def _measure(problem: "InTime") -> Measure:
    if len(wandering := problem.scores.wandering()) > _WANDERING_SHARE * len(problem.kept):
        names = problem.table.names_at(problem.kept[wandering])
        raise DataError(
            f"The series wanders or drifts too much in column {listed(names)} to have a level, so a mean or "
            "a step cannot be told from chance.",
            "Test the differences from row to row, such as returns in place of prices. A covariate that "
            "counts the rows mends only a steady trend.",
        )
    share = float(np.mean(np.subtract(*problem.shares)))
    return Measure(
        math.nan, len(problem.kept), share, problem.share_name, cautions=problem.responses.cautions
    )


def _null(problem: "InTime", options: Options) -> Null:
    scores, p = problem.scores, len(problem.kept)
    logs, usual = {"max": scores.largest()}, component_weights(p, problem.df)
    if p > 1:
        fit, variances = scores.fit.on_axes()
        turned = scores if fit is scores.fit else Scores(fit, problem.on_series)
        logs = {
            "scaled-trace": turned.trace(variances),
            "ridge": turned.trace(variances / (variances + p / problem.df)),
        } | logs
    return combined_law(logs, usual | {"ridge": usual["small-ridge"]})


class InTime(Linear):
    procedures = (
        Procedure("adaptive", "cumulant", _measure, _null, Assumes.SERIES, sources.SERIES_MEANS,
                  needs_rows=True, samplings=frozenset([SamplingKind.SERIES])),
    )  # fmt: skip
    from_sums = None
    cautions_on, doubts_on = Problem.cautions_on, Problem.doubts_on

    def narrowing(self, procedure: Procedure, by_default: bool) -> Narrowing | None:
        return None

    @property
    def preferred(self) -> Procedure | None:
        return self.procedures[0]

    @property
    def kept(self) -> Array:
        return self.responses.kept

    @cached_property
    def tested(self) -> Array:
        """Orthonormal, and free of the other terms, of any strata and of the `_trend`."""
        given = tested_columns(self)
        return span(residualised(given, self._trend)) if self._trend.size else given

    @cached_property
    def _nuisance(self) -> Array:
        return Nuisance.of(self.posed.nuisance, self.sampling.strata).basis

    @cached_property
    def on_series(self) -> bool:
        """Whether the tested columns are series themselves, and no level, step or trend."""
        tested = tested_columns(self)
        moves = row_squares(np.diff(tested, axis=0))
        if "groups" in self.sample.labels or self.posed.concerns_level:
            return False
        keeps_moving = moves.sum() ** 2 > _FEWEST_MOVES * (moves @ moves)
        return bool(keeps_moving and np.sum((self._line.T @ tested) ** 2) < _MOSTLY_TREND)

    @cached_property
    def _line(self) -> Array:
        assert self.sampling.series is not None
        return span(residualised(unit_columns(self.sampling.series.steps[:, None]), self._nuisance))

    @property
    def _trend(self) -> Array:
        """Any two series with trends look related, so slopes are taken about one. Steps are not."""
        return self._line if self.on_series else self._line[:, :0]

    def notes_on(self, procedure: Procedure) -> list[str]:
        return [
            *super().notes_on(procedure),
            *([Remark("A linear trend was fitted too.")] if self._trend.size else []),
        ]

    @cached_property
    def residuals(self) -> Array:
        return residualised(self.responses.residuals, self._trend)

    @cached_property
    def scores(self) -> Scores:
        series, y = self.sampling.series, self.residuals
        assert series is not None
        nuisance = np.hstack([self._nuisance, self._trend])
        require_df(series.n - nuisance.shape[1] - self.tested.shape[1])
        if (exact := column_squares(self.tested.T @ y) > (1 - 1e-12) * column_squares(y)).any():
            names = listed(self.table.names_at(self.kept[exact]))
            raise DataError(
                f"Column {names} does not vary about its fit, so it is no series.", "Leave it out."
            )
        return Scores(SeriesFit(series, y, nuisance, self.tested), self.on_series)

    @cached_property
    def shares(self) -> tuple[Array, Array]:
        """Of each column's variation: what the effect takes, and what noise adds to that."""
        y, effects = self.residuals, self.scores.studentised(np.eye(self.tested.shape[1]))
        squares = column_squares(effects[0])
        total = squares + column_squares(y - self.tested @ effects[0])
        return squares / total, effects[1].sum(axis=0) / total
