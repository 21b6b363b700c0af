"""The three ways to state a linear hypothesis, as contrasts that a reader can name."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from wilks._data.covariates import reference_row
from wilks._data.parameters import as_vector, contrast_rows
from wilks._design import Units
from wilks._estimates.marginal import MOST_CELLS, WholeModel
from wilks._explain.estimates.contrasts import Contrasts
from wilks._explain.estimates.means.by_law import MeansByLaw
from wilks._explain.estimates.means.groups import Marginal
from wilks._explain.estimates.means.in_time import MeansInTime
from wilks._explain.estimates.means.large import LargeMeans
from wilks._explain.estimates.means.observed import means_for
from wilks._explain.estimates.means.resampled import Means
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.posing import equation
from wilks._hypotheses.linear.series import InTime
from wilks._types import Array


def means_by_law(problem: LinearProblem | Location) -> Callable[[Array, Contrasts], MeansByLaw] | None:
    """For rows that cannot be resampled."""
    if isinstance(problem, InTime):
        return partial(MeansInTime, problem)
    return (
        partial(LargeMeans, problem) if isinstance(problem, LinearProblem) and problem.table.passes else None
    )


def named_contrasts(problem: Problem, arguments: Mapping[str, Any]) -> tuple[Array, Contrasts]:
    """Some predictors, and the contrasts of their coefficients that make up the hypothesis."""
    sample, ones = problem.sample, problem.table.ones[:, None]
    if groups := sample.labels.get("groups"):
        return Units(groups.codes).adder.T.toarray() * ones, Contrasts.of_levels(groups.labels)
    if predictors := sample.tables.get("x"):
        assert isinstance(problem, LinearProblem)
        rows = contrast_rows(arguments["contrast"], predictors)
        names = [equation(row, predictors) for row in rows]
        if problem.posed.contrast.offset is not None:
            names = [f"{name} - value" for name in names]
        return predictors.values, Contrasts(names, rows.T)
    given = as_vector(arguments.get("mean", 0), "mean", sample.tables["y"])
    return ones, Contrasts.each(["mean - given" if given.any() else "mean"])


def means_of(problem: LinearProblem | Location, arguments: Mapping[str, Any]) -> Means | MeansByLaw:
    design, contrasts = named_contrasts(problem, arguments)
    if by_law := means_by_law(problem):
        return by_law(design, contrasts)
    groups, covariates = problem.sample.labels.get("groups"), problem.sample.tables.get("covariates")
    count, marginal = design.shape[1], None
    if groups and (covariates or problem.sampling.strata) and count <= MOST_CELLS:
        centred = covariates.values - reference_row(covariates) if covariates else design[:, :0]
        model = WholeModel.of(np.hstack([design, centred]), problem.sampling)
        marginal = Marginal(model, np.eye(count, count + centred.shape[1]))
    equal_cov = arguments.get("equal_cov", True)
    return means_for(problem)(problem, design, contrasts, groups, equal_cov=equal_cov, marginal=marginal)
