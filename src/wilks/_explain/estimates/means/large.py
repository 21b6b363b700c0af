"""The findings for means on a table that is not in memory: one more pass gives their intervals."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wilks._data.passes import RowsNeededError, Sums, over_rows
from wilks._data.table import column_squares, row_squares
from wilks._estimates.variances import Studentised
from wilks._explain.estimates.base import Further
from wilks._explain.estimates.contrasts import Contrasts, estimable
from wilks._explain.estimates.families import family
from wilks._explain.estimates.families.listed import Listed
from wilks._explain.estimates.means.by_law import MeansByLaw
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.large import tested_columns
from wilks._types import Array


def require_passes_suffice(problem: Problem) -> None:
    if (passes := problem.table.passes) and not (
        isinstance(problem, LinearProblem) and problem.sampling.independent
    ):
        raise RowsNeededError.because(
            "Only the findings for means of independent rows are made of sums.", passes.fit
        )


@dataclass(frozen=True, eq=False)
class _Pass:
    effects: Array  # of the columns of length 1 on the tested ones
    mixing: Array  # from the tested columns to the contrasts

    def __call__(self, start: int, tested: Array, columns: Array) -> Sums:
        fitted, shares = tested @ self.effects, column_squares(self.effects)
        errors, loads = columns - fitted, (tested @ self.mixing) ** 2
        squares = errors**2
        # What each row adds to the error of the mean share, through its numerator and its denominator.
        influence = np.array([2 * (fitted * errors) @ (1 - shares), squares @ shares]) / len(shares)
        return (
            loads.T @ squares,
            column_squares(loads),
            column_squares(squares),
            row_squares(tested) @ squares,
            np.array([np.sum((influence[0] - influence[1]) ** 2), influence[1].sum()]),
        )


@dataclass(frozen=True, eq=False)
class LargeMeans(MeansByLaw):
    """The `predictors` have the rows of the summary."""

    @cached_property
    def _summed(self) -> tuple[Contrasts, Array, Array, Sums]:
        tested, residuals = tested_columns(self.problem), self.problem.responses.residuals
        named = estimable(tested, self.predictors, self.contrasts)
        lengths = np.sqrt(column_squares(residuals))
        effects = tested.T @ residuals / lengths
        sums = over_rows(
            self.problem.table.passes, _Pass(effects, named.weights), [tested, residuals / lengths]
        )
        return named, lengths, effects, sums

    @property
    def _inflation(self) -> float:
        return self.problem.table.n / (
            self.problem.design.df if self.problem.sampling.strata else self.problem.df
        )

    def share(self) -> tuple[float, float, float]:
        _, _, effects, (*_, noises, (squares, total)) = self._summed
        sample = float(column_squares(effects).mean())
        error = np.sqrt(max(squares - total**2 / self.problem.table.n, 0) / max(4 * sample, 1e-300))
        return sample, float(noises.mean()) * self._inflation, float(error)

    def variables(self, level: float, options: Options) -> Listed:
        problem = self.problem
        named, lengths, effects, (variances, concentration, fourth, *_) = self._summed
        units = column_squares(named.weights) ** 2 / concentration
        kurtosis = problem.table.n * np.max(fourth / np.maximum(1 - column_squares(effects), 1e-12) ** 2)
        if not family.law_suffices(np.inf, units.min(), kurtosis, variances.size, level):
            fit = bool(problem.table.passes and problem.table.passes.fit)
            raise RowsNeededError.because("The tails are too heavy for intervals without resampling.", fit)
        observed = Studentised(
            named.weights.T @ effects * lengths,
            variances * lengths**2 * self._inflation,
            np.broadcast_to(1 / units[:, None], variances.shape),
        )
        return self.listing(named, observed, "t statistics with each row's own variance", level)

    def further(self, outcome: Any, level: float) -> Further:
        return Further(
            notes=["The table is not in memory, so outliers were not sought, nor pairs of groups tested."]
        )
