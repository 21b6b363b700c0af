"""Each variable's effect in units of its standard deviation, where a hypothesis is one contrast."""

from collections.abc import Callable

import numpy as np

from wilks._data.table import column_squares
from wilks._design import Nuisance
from wilks._explain.estimates.contrasts import Contrasts, estimable
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.gaps import completed_fit
from wilks._hypotheses.linear.large import tested_columns
from wilks._hypotheses.linear.series import InTime
from wilks._types import Array


def standardised_effects(
    problem: Problem, contrasts: Callable[[Problem], tuple[Array, Contrasts]]
) -> tuple[str, Array] | None:
    """The contrast's name, and its estimates over the residuals' standard deviations; NaN for a constant."""
    if not isinstance(problem, LinearProblem) or problem.table.field == "complex":
        return None
    tested = problem.tested if isinstance(problem, InTime) else tested_columns(problem)
    if tested.shape[1] > 1:
        return None
    fit, values, (predictors, named) = problem.posed.fit, problem.posed.null_residuals, contrasts(problem)
    missing: Array | int = 0
    if problem.gaps:  # values that were imputed under the hypothesis would hide a part of the effect
        fit = completed_fit(problem.gaps.observed, fit.basis)
        missing = np.isnan(problem.gaps.observed.values).sum(axis=0)
        values = fit.table.values
    squares, df = fit.squares, fit.df
    if problem.sampling.strata:
        whole = Nuisance.of(fit.basis, problem.sampling.strata)
        squares, df = column_squares(whole.residualise(values)), whole.df
    if problem.sampling.clusters:
        predictors, values = problem.design.rows(predictors), problem.design.rows(values)
    named = estimable(tested, predictors, named)
    variances = np.where(fit.varying & (squares > 0), squares, np.nan) / np.maximum(df - missing, 1)
    effects = (tested @ named.weights[:, 0]) @ values / np.sqrt(variances)
    return (named.names[0], effects) if np.isfinite(effects).any() else None
