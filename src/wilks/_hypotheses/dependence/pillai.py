"""A law for Pillai's trace that needs neither Gaussian rows nor resampling, and allows shared volatility."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from wilks._errors import DataError
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.partition import Partition
from wilks._hypotheses.core.procedure import Assumes, Measure, Options, Procedure
from wilks._hypotheses.dependence.adaptive.kernels import Factored
from wilks._hypotheses.dependence.adaptive.products import Products, require_free_entries
from wilks._hypotheses.dependence.blocks import BlockProblem
from wilks.laws import Law
from wilks.laws._classical import three_cumulant


def _law(
    measure: Callable[[Any], Measure],
    problem: BlockProblem,
    options: Options,
) -> Law:
    """The trace less the product of the cleaned kernels comes from single rows, and is the law's mean."""
    mean, variance, third = problem.measured(measure).statistic, 0.0, 0.0
    for first, second, nuisance in problem.factors():
        axes, sizes = np.vstack([first.T, second.T]), np.array([first.shape[1], second.shape[1]])
        products = Products([], Factored(axes, np.ones((1, len(axes))), Partition(sizes)), nuisance, True)
        (total,), (spread,) = products.totals_and_variances()
        mean, variance, third = mean - total, variance + spread, third + products.skewness()[0] * spread**1.5
    if not variance > 0:
        raise DataError("The rows are too regular to measure dependence between them. Add rows.")
    return three_cumulant(mean, variance, third)


def pillai_procedure(measure: Callable[[Any], Measure], lost: Callable[[Any], int]) -> Procedure:
    """`lost` counts the most nuisance terms that a factor adds to the covariates."""
    return Procedure(
        "pillai",
        "cumulant",
        measure,
        partial(_law, measure),
        Assumes.MOMENTS,
        f"{sources.SZEKELY_RIZZO}; {sources.ZHANG}",
        check=lambda problem: require_free_entries(problem.table.n, problem.df - lost(problem)),
        needs_rows=True,
    )
