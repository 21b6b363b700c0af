"""The three ways to state a linear hypothesis, as contrasts that a reader can name."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wilks._data.covariates import reference_row
from wilks._data.parameters import as_vector, contrast_rows
from wilks._design import Units
from wilks._estimates.marginal import MOST_CELLS, WholeModel
from wilks._explain.contrasts import Contrasts
from wilks._explain.group_means import Marginal
from wilks._explain.means import Means
from wilks._explain.observed_means import means_for
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.posing import equation


def means_of(problem: LinearProblem | Location, arguments: Mapping[str, Any]) -> Means:
    sample, equal_cov = problem.sample, arguments.get("equal_cov", True)
    kind = means_for(problem)
    if groups := sample.labels.get("groups"):
        design, count = Units(groups.codes).adder.T.toarray().astype(float), len(groups.labels)
        covariates, marginal = sample.tables.get("covariates"), None
        if (covariates or problem.sampling.strata) and count <= MOST_CELLS:
            centred = covariates.values - reference_row(covariates) if covariates else design[:, :0]
            model = WholeModel.of(np.hstack([design, centred]), problem.sampling)
            marginal = Marginal(model, np.eye(count, count + centred.shape[1]))
        contrasts = Contrasts.of_levels(groups.labels)
        return kind(problem, design, contrasts, groups, equal_cov=equal_cov, marginal=marginal)
    if predictors := sample.tables.get("x"):
        rows = contrast_rows(arguments["contrast"], predictors)
        names = [equation(row, predictors) for row in rows]
        if problem.posed.contrast.offset is not None:
            names = [f"{name} - value" for name in names]
        return kind(problem, predictors.values, Contrasts(names, rows.T), equal_cov=equal_cov)
    given = as_vector(arguments.get("mean", 0), "mean", sample.tables["y"])
    name = "mean - given" if given.any() else "mean"
    return kind(problem, np.ones((problem.table.n, 1)), Contrasts.each([name]))
