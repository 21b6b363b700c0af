"""Criteria for equal covariances that need no inverse, and so work at any p."""

from functools import partial

import numpy as np

from wilks._data.gram import centre_blocks, gaussian_square_trace, gram, product_trace
from wilks._errors import DataError
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.pairs import pair_namer, require_few_pairs
from wilks._hypotheses.core.procedure import Assumes, Measure, Null, Options, Procedure
from wilks._hypotheses.core.reduction import left_out_constant
from wilks._hypotheses.covariance import regrouped
from wilks._hypotheses.covariance.groups import Grouped
from wilks._hypotheses.covariance.limits import EFFECT, KernelMoments, degenerate_kernel
from wilks._resampling import Statistic, seconds
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import Normal


def _weights(problem: Grouped, importance: Array) -> Array:
    return regrouped.pair_weights(importance, len(problem.varying[0]))


def as_measure(problem: Grouped, distance: float) -> Measure:
    kept = problem.varying[0]
    return Measure(distance, len(kept), distance, EFFECT, cautions=left_out_constant(problem.table, kept))


def _li_chen(scaled: bool, problem: Grouped) -> Measure:
    problem.require_df(3, "this criterion")
    return as_measure(problem, regrouped.distance(problem, problem.for_cleaning(scaled)))


_LI_CHEN = {scaled: partial(_li_chen, scaled) for scaled in (True, False)}
SCALED_TRACE = _LI_CHEN[True]


def _permutation(scaled: bool, problem: Grouped, options: Options) -> Statistic:
    products = centre_blocks(gram(np.vstack(problem.standardised(scaled))), problem.dfs + 1)
    return regrouped.distance_statistic(problem, problem.for_cleaning(scaled), products)


def _cumulant(scaled: bool, problem: Grouped, options: Options) -> Law:
    moments = KernelMoments.estimate(problem.standardised(scaled), degenerate_kernel)
    return moments.law(_weights(problem, problem.dfs), problem.dfs)


def law_cost(problem: Grouped) -> float:
    n, p = problem.table.n, problem.table.p
    return seconds(10 * n * p * min(n, p), 10 * n * p)


def _schott(problem: Grouped) -> Measure:
    """The same distance, from estimates that are unbiased only for Gaussian rows."""
    problem.require_df(2, "this criterion")
    groups, dfs = problem.standardised(scaled=False), problem.dfs
    traces = np.array([[product_trace(first, second) for second in groups] for first in groups]) / np.outer(
        dfs, dfs
    )
    np.fill_diagonal(
        traces, [gaussian_square_trace(rows, int(df)) for rows, df in zip(groups, dfs, strict=True)]
    )
    return as_measure(problem, float(np.sum(_weights(problem, np.ones(len(dfs))) * traces)))


def _schott_normal(problem: Grouped, options: Options) -> Null:
    pooled = gaussian_square_trace(np.vstack(problem.standardised(scaled=False)), problem.df)
    if not pooled > 0:
        raise DataError("The rows are too few or too regular to estimate the statistic's variance. Add rows.")
    weights = _weights(problem, np.ones(len(problem.dfs)))
    return Null(
        Normal(0.0, float(2 * pooled * np.sqrt(np.sum(weights**2 / np.outer(problem.dfs, problem.dfs)))))
    )


class _Entries:
    """For each pair of columns, its covariance's spread between groups over its products' spread within."""

    def __init__(self, problem: Grouped) -> None:
        require_few_pairs(len(problem.varying[0]))
        self.groups, self._dfs = problem.standardised(scaled=True), problem.dfs
        rows = np.vstack(self.groups)
        variance = ((rows**2).T @ rows**2 - (rows.T @ rows) ** 2 / len(rows)) / problem.df
        # The products of two columns may be constant, as when one of them is never non-zero with the other.
        self.pairs = np.nonzero(np.triu(variance > 1e-12))
        self._variance = variance[self.pairs]
        if not len(self._variance):
            raise DataError(
                "The products of the columns do not vary, so there is nothing to compare. Add rows."
            )

    def __call__(self, scatters: list[Array]) -> Array:
        first, second = self.pairs
        entries = [scatter[:, first, second] for scatter in scatters]
        between = sum(entry**2 / df for entry, df in zip(entries, self._dfs, strict=True))
        spread: Array = (between - sum(entries) ** 2 / self._dfs.sum()) / (
            self._variance * (len(entries) - 1)
        )
        return spread


def _largest(problem: Grouped) -> Measure:
    distance, entries = problem.measured(_LI_CHEN[True]), _Entries(problem)
    statistic = float(entries([(rows.T @ rows)[None] for rows in entries.groups]).max())
    namer = pair_namer(problem.table.names_at(problem.varying[0]), *entries.pairs)
    return Measure(statistic, distance.p, distance.effect_size, EFFECT, {}, distance.cautions, namer)


def _largest_statistic(problem: Grouped, options: Options) -> Statistic:
    entries = _Entries(problem)
    return regrouped.scatter_statistic(problem, entries.groups, entries)


def _li_chen_procedures(criterion: str, scaled: bool) -> tuple[Procedure, ...]:
    procedure = partial(Procedure, criterion, measure=_LI_CHEN[scaled], needs_rows=True)
    return (
        procedure("permutation", null=partial(_permutation, scaled), assumes=Assumes.EXCHANGEABLE,
            source=sources.LI_CHEN, cost=regrouped.trace_cost),
        procedure("cumulant", null=partial(_cumulant, scaled), assumes=Assumes.MOMENTS,
            source=f"{sources.LI_CHEN}; {sources.ZHANG}", cost=law_cost),
    )  # fmt: skip


PROCEDURES = (
    *_li_chen_procedures("scaled-trace", True),
    *_li_chen_procedures("trace", False),
    Procedure("trace", "normal", _schott, _schott_normal, Assumes.GAUSSIAN_MANY, sources.SCHOTT_2007),
    Procedure("max", "permutation", _largest, _largest_statistic, Assumes.EXCHANGEABLE,
              sources.WESTFALL_YOUNG, cost=regrouped.scatter_cost),
)  # fmt: skip
