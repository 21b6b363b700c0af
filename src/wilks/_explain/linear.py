"""The findings for the three ways to state a linear hypothesis."""

from dataclasses import replace

import numpy as np

from wilks._data.parameters import as_vector
from wilks._data.table import Table
from wilks._design import Units
from wilks._explain.contrasts import Contrasts
from wilks._explain.findings import Findings
from wilks._explain.means import Means, group_means
from wilks._explain.pairs import group_pairs, pairs_frame
from wilks._explain.rows import Asked
from wilks._hypotheses.core.solve import answer
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.posing import contrast_rows
from wilks._types import Array


def means_of(asked: Asked) -> Means:
    problem = asked.problem
    assert isinstance(problem, LinearProblem | Location)
    sample, equal_cov = problem.sample, asked.arguments.get("equal_cov", True)
    if groups := sample.labels.get("groups"):
        design = Units(groups.codes).adder.T.toarray()
        return Means(problem, design, Contrasts.of_levels(groups.labels), groups, equal_cov=equal_cov)
    if predictors := sample.tables.get("x"):
        rows = contrast_rows(asked.arguments["contrast"], predictors)
        names = [_equation(row, predictors) for row in rows]
        if problem.posed.contrast.offset is not None:
            names = [f"{name} - value" for name in names]
        return Means(problem, predictors.values, Contrasts(names, rows.T), equal_cov=equal_cov)
    given = as_vector(asked.arguments.get("mean", 0), "mean", sample.tables["y"])
    name = "mean - given" if given.any() else "mean"
    return Means(problem, np.ones((problem.table.n, 1)), Contrasts.each([name]))


def _equation(row: Array, predictors: Table) -> str:
    names = predictors.names if predictors.named else [f"x{at}" for at in range(predictors.p)]
    parts = [
        f"{'-' if weight < 0 else '+'} {f'{abs(weight):g} ' * int(abs(weight) != 1)}{name}"
        for weight, name in zip(row, names, strict=True)
        if weight
    ]
    return " ".join(parts).removeprefix("+ ")


def explain_means(asked: Asked, level: float) -> Findings:
    result, means = answer(asked.problem, asked.options), means_of(asked)
    pairs, notes = group_pairs(means.groups, result, asked.rerun) if means.groups else (pairs_frame({}), [])
    found = means.findings(result, pairs, means.outliers(), asked.rerun, level, asked.options, notes)
    if means.groups is None or "contrasts" not in found.tables:
        return found
    table = group_means(
        asked.problem.sample.tables["y"], means.groups, asked.problem.sampling.clusters, level
    )
    return replace(found, tables={**found.tables, "means": table})
