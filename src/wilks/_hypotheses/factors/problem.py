"""That k common factors account for all the correlations."""

from __future__ import annotations

from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from wilks._checks import Call, Doubt
from wilks._data.matching import Sample
from wilks._data.table import unit_columns
from wilks._errors import DataError
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.held_out import HELD_OUT, Dealt
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Assumes, Measure, Options, Procedure
from wilks._hypotheses.core.rank import singular
from wilks._hypotheses.core.reduction import left_out_constant
from wilks._hypotheses.dependence.blocks import BlockProblem, Blocks
from wilks._input.gather import gather
from wilks._modes.factors import MOST_FACTORS, FactorModes, maximum_likelihood
from wilks._modes.folds import Unrelated
from wilks._series.innovations import as_innovations, of_innovations
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import ChiSquare


def free_correlations(p: int, k: int) -> int:
    return ((p - k) ** 2 - p - k) // 2


def _likelihood_ratio(problem: Factors) -> Measure:
    fit, (_, p), k = problem.blocks.fit, problem.columns.shape, problem.k
    if len(fit.independent) < p:
        raise singular(fit, fit.independent, otherwise=", which leaves the factors no likelihood")
    if free_correlations(p, k) < 1:
        raise DataError(f"{k} factors fit any correlations of {p} variables, so there is nothing to test.")
    correlations = problem.columns.T @ problem.columns
    statistic = max(
        maximum_likelihood(problem.columns, k).discrepancy - np.linalg.slogdet(correlations)[1], 0
    )
    excess = max(statistic * _bartlett_n(problem) / free_correlations(p, k) - 1, 0)
    return Measure(statistic, p, (excess / problem.df) ** 0.5, "root mean square error of approximation")


def _bartlett_n(problem: Factors) -> float:
    return float(problem.df - (2 * problem.columns.shape[1] + 5) / 6 - 2 * problem.k / 3)


def _bartlett(problem: Factors, options: Options) -> Law:
    return ChiSquare(free_correlations(problem.columns.shape[1], problem.k), scale=1 / _bartlett_n(problem))


class Factors(BlockProblem):
    procedures = (
        HELD_OUT,
        Procedure(
            "lr", "bartlett", _likelihood_ratio, _bartlett, Assumes.GAUSSIAN_FEW, sources.LAWLEY_MAXWELL
        ),
    )
    needs_fourth_moments = True

    def __init__(self, sample: Sample) -> None:
        table = sample.tables["y"]
        super().__init__("factors", "", sample, Blocks(sample, table, [1] * table.p, table.names))
        self.kept = np.flatnonzero(self.blocks.fit.varying)
        if len(self.kept) < 2:
            raise DataError("Factors need at least two variables that vary.", "Pass more columns.")
        self.modes = Dealt(self._dealt)
        self._pose(0)

    def _require_design(self) -> None:
        """Rows are held out by their clusters, and none is moved."""

    def _pose(self, k: int) -> None:
        count = "no common factor" if k == 0 else f"at most {k} common factor{'s' if k > 1 else ''}"
        self.k, self.hypothesis = k, f"the variables have {count}{of_innovations(self.sample)}"
        self.details, self._shared = {**self.details, "k": k}, {}

    def at(self, k: int) -> Factors:
        step = copy(self)
        step._pose(k)
        return step

    def steps(self, criterion: str) -> int:
        """How many k can be tested. Each half of the variables must be able to show one factor more."""
        p = len(self.kept)
        if criterion == "lr":
            return sum(free_correlations(p, k) > 0 for k in range(p))
        return min(p // 2, self.unrelated.most_steps, MOST_FACTORS)

    @property
    def preferred(self) -> Procedure | None:
        return HELD_OUT

    @cached_property
    def columns(self) -> Array:
        """The residuals of those that vary, with length 1."""
        residuals = self.blocks.fit.residuals[:, self.kept]
        return unit_columns(residuals)

    @cached_property
    def unrelated(self) -> Unrelated:
        whole = Unrelated.of(self.blocks.fit, self.sampling)
        return (
            whole if len(self.kept) == self.table.p else replace(whole, columns=whole.columns[:, self.kept])
        )

    def _dealt(self, rng: np.random.Generator) -> FactorModes:
        return FactorModes(self.unrelated, rng)

    def cautions_on(self, procedure: Procedure) -> list[str]:
        return left_out_constant(self.table, self.kept)

    def doubts_on(self, procedure: Procedure) -> list[Doubt]:
        return Problem.doubts_on(self, procedure)


def factors_problem(
    y: Any,
    *,
    k: int = 0,
    covariates: Any = None,
    strata: Any = None,
    clusters: Any = None,
    time: Any = None,
    nan_policy: str = "raise",
    trust: Any = None,
) -> Factors:
    labels = {"strata": strata, "clusters": clusters, "time": time}
    sample = gather({"y": y, "covariates": covariates}, labels, nan_policy, Call(trust, "dependence"))
    first = Factors(as_innovations(sample, ["y"]))
    return first.at(k) if k else first
