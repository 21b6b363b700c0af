"""The three ways to state a linear hypothesis, as contrasts that a reader can name."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from wilks._data.covariates import reference_row
from wilks._data.parameters import as_vector, contrast_rows
from wilks._design import Units
from wilks._estimates.marginal import MOST_CELLS, WholeModel
from wilks._explain.by_law import MeansByLaw
from wilks._explain.contrasts import Contrasts
from wilks._explain.group_means import Marginal
from wilks._explain.in_time import MeansInTime
from wilks._explain.large import LargeMeans
from wilks._explain.means import Means
from wilks._explain.observed_means import means_for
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


def means_of(problem: LinearProblem | Location, arguments: Mapping[str, Any]) -> Means | MeansByLaw:
    sample, equal_cov = problem.sample, arguments.get("equal_cov", True)
    kind = means_for(problem)
    by_law = means_by_law(problem)
    if groups := sample.labels.get("groups"):
        design, count = (
            Units(groups.codes).adder.T.toarray() * problem.table.ones[:, None],
            len(groups.labels),
        )
        contrasts = Contrasts.of_levels(groups.labels)
        if by_law:
            return by_law(design, contrasts)
        covariates, marginal = sample.tables.get("covariates"), None
        if (covariates or problem.sampling.strata) and count <= MOST_CELLS:
            centred = covariates.values - reference_row(covariates) if covariates else design[:, :0]
            model = WholeModel.of(np.hstack([design, centred]), problem.sampling)
            marginal = Marginal(model, np.eye(count, count + centred.shape[1]))
        return kind(problem, design, contrasts, groups, equal_cov=equal_cov, marginal=marginal)
    if predictors := sample.tables.get("x"):
        rows = contrast_rows(arguments["contrast"], predictors)
        names = [equation(row, predictors) for row in rows]
        if problem.posed.contrast.offset is not None:
            names = [f"{name} - value" for name in names]
        given_x = predictors.values, Contrasts(names, rows.T)
        return by_law(*given_x) if by_law else kind(problem, *given_x, equal_cov=equal_cov)
    given = as_vector(arguments.get("mean", 0), "mean", sample.tables["y"])
    name = "mean - given" if given.any() else "mean"
    level = problem.table.ones[:, None], Contrasts.each([name])
    return by_law(*level) if by_law else kind(problem, *level)
