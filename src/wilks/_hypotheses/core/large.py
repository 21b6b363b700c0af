"""What the adaptive tests of large tables share. They are made of sums, so any storage gives one answer."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from wilks._data.passes import is_large
from wilks._design import Units
from wilks._errors import DataError
from wilks._forms.features import eigenpairs
from wilks._forms.summed import FEWEST_BATCHES, Form
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import ROWS_OR_CLUSTERS, Assumes, Measure, Null, Procedure
from wilks._types import Array

Test = Callable[[Any], tuple[Measure, Null]]


def from_sums(test: Test) -> Procedure:
    """The `test` raises DataError where its approximation is in doubt."""
    return Procedure(
        "adaptive",
        "cumulant",
        lambda problem: _done(test, problem)[0],
        lambda problem, options: _done(test, problem)[1],
        Assumes.MOMENTS,
        f"{sources.CHEN_QIN}; {sources.ZHANG}; {sources.WILSON}",
        samplings=ROWS_OR_CLUSTERS,
        summed=True,
    )


def _done(test: Test, problem: Problem) -> tuple[Measure, Null]:
    table = problem.table
    if not is_large(table.n, table.p):
        raise DataError(f"{table.n:,} rows are too few for a test of {table.p:,} columns by sums.")
    if table.summary and not table.passes:
        raise DataError("A Scatter keeps no rows to pass over.")
    if problem.gaps or table.field == "complex":
        raise DataError("Sums are taken of complete, real rows only.")
    return problem.shared(test, partial(test, problem))


def principal_axes(columns: Array) -> tuple[Array, Array]:
    """Sums of squares, and the axes along which the columns have a sum of squares of 1."""
    squares, directions = eigenpairs(columns.T @ columns)
    return squares, directions / np.sqrt(squares)


def require_units(units: float, kurtosis: float) -> None:
    """`units` is the number of rows of equal weight that carry the hypothesis."""
    if units < thresholds.LAW_ROWS * max(kurtosis, 3):
        raise DataError(
            f"The hypothesis rests on about {units:,.0f} rows, and an approximation needs "
            f"{thresholds.LAW_ROWS * max(kurtosis, 3):,.0f} with tails like these."
        )


def is_biased(leverage: float, length: int) -> bool:
    """A fit takes this share from each row's noise, and the error in restoring it adds up over a score."""
    return bool(leverage * length**0.5 > thresholds.LARGE_BIAS)


def require_small_fit(leverage: float, length: int) -> None:
    if is_biased(leverage, length):
        raise DataError("The design fits too many parameters for an approximation in so many columns.")


def require_many_clusters(clusters: Units, fitted: int, length: int) -> None:
    """`fitted` counts the parameters, each of which may be that of a whole cluster."""
    count = clusters.sizes.sum() ** 2.0 / np.sum(clusters.sizes**2.0)
    if count < FEWEST_BATCHES or is_biased(fitted / count, length):
        raise DataError(f"The clusters are worth {count:,.0f} of equal size, too few for an approximation.")


def log_pvalues(forms: Mapping[str, Form]) -> dict[str, float]:
    return {name: form.log_pvalue for name, form in forms.items()}
