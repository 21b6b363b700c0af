"""Findings for means that rest on each estimate's standard error alone, without resampling."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from wilks._estimates.variances import Studentised
from wilks._explain.estimates.base import Explainer
from wilks._explain.estimates.contrasts import Contrasts
from wilks._explain.estimates.effects.inversion import Interval
from wilks._explain.estimates.families import family
from wilks._explain.estimates.families.listed import VARIABLE_COLUMNS, Listed
from wilks._explain.estimates.frames import labelled
from wilks._explain.estimates.outliers import Outliers, find_outliers
from wilks._hypotheses.linear.base import LinearProblem
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class MeansByLaw(Explainer):
    """`contrasts` are of the coefficients of the `predictors`."""

    problem: LinearProblem
    predictors: Array
    contrasts: Contrasts

    @abstractmethod
    def share(self) -> tuple[float, float, float]:
        """The effect's mean share of the variance, what noise adds to it, and the error of its root."""

    def effects(self, level: float) -> dict[str, Interval]:
        """The root of a sum of squared effects is nearly normal, even where they are small."""
        problem, (sample, noise, error) = self.problem, self.share()
        roots = np.maximum(sample**0.5 + np.array([-1, 1]) * ndtri((1 + level) / 2) * error, 0)
        low, high = np.clip(roots**2 - max(noise - error**2, 0), 0, 1).tolist()
        partial = problem.sampling.strata or problem.posed.nuisance.shape[1] > (
            not problem.posed.concerns_level
        )
        return {"partial_r_squared" if partial else "r_squared": (sample - noise, low, high)}

    def listing(self, contrasts: Contrasts, observed: Studentised, how: str, level: float) -> Listed:
        found = family.by_law(observed, how, level)
        order = np.lexsort([-found.deviates.max(axis=0), found.adjusted.min(axis=0)])
        names, count = self.problem.table.names_at(self.problem.responses.kept), len(contrasts.names)

        def frame(rows: Array, columns: Array) -> pd.DataFrame:
            figures = [part[rows, columns] for part in (observed.estimates, found.low, found.high)]
            figures += [found.pvalues[columns], found.adjusted[rows, columns], found.qvalues[columns]]
            headed = dict(zip(VARIABLE_COLUMNS, (np.array(contrasts.names)[rows], *figures), strict=True))
            return labelled("variable", [names[at] for at in columns], headed)

        every = frame(np.tile(np.arange(count), len(order)), np.repeat(order, count))
        strongest = frame(found.deviates.argmax(axis=0)[order], order)
        return Listed(strongest, found.rule, (), every.drop(columns=["pvalue", "qvalue"]))

    def outliers(self) -> Outliers:
        return find_outliers(self.problem.sample, np.empty((0, 0)), np.empty(0), None, None)
