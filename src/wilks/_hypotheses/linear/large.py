"""The adaptive test of a linear hypothesis on a large table of independent rows, in one pass over them."""

from dataclasses import dataclass, replace

import numpy as np

from wilks._data.passes import Sums, over_rows
from wilks._data.table import column_squares, row_squares, unit_columns
from wilks._errors import DataError
from wilks._forms.features import RIDGES
from wilks._forms.largest import of_mean_squares
from wilks._forms.quadratic import pair_products
from wilks._forms.skewness import discounted
from wilks._forms.summed import Metric, Scores
from wilks._forms.tails import largest_log_tail
from wilks._hypotheses.core import large
from wilks._hypotheses.core.adaptive import combined_law
from wilks._hypotheses.core.procedure import Measure, Null
from wilks._hypotheses.linear.adaptive import component_weights
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.traces import trace_measure
from wilks._types import Array

# With more tested columns, the variables share their degrees of freedom.
_MOST_PAIRED = 20


@dataclass(frozen=True, eq=False)
class _Pass:
    scores: Scores
    axes: Array

    def __call__(self, start: int, tested: Array, residuals: Array, strata: Array | None = None) -> Sums:
        squares, weights = residuals**2, row_squares(tested)
        if tested.shape[1] <= _MOST_PAIRED:
            spreads = pair_products(tested.T) @ squares
        else:
            spreads = (tested.T * squares.mean(axis=1) @ tested).reshape(-1, 1)
        powers = np.array([np.einsum("ij,ij->j", squares, part) for part in (residuals, squares)])
        forms = self.scores.sums(start, tested, residuals @ self.axes, clusters=strata)
        return weights @ weights, weights @ squares, spreads, powers, *forms


def tested_columns(problem: LinearProblem) -> Array:
    """Orthonormal, and free of the other terms and of any strata."""
    return problem.posed.tested if problem.sampling.exchangeable else problem.design.tested


def _leverage(problem: LinearProblem, tested: Array) -> float:
    """What the other terms take from the rows that weigh in the hypothesis."""
    covariates = problem.posed.nuisance.shape[1] / problem.table.n
    if (strata := problem.sampling.strata) is None:
        return float(covariates)
    (taken,) = over_rows(problem.table.passes, _taken_by_means, [tested], [strata.sizes[strata.codes]])
    return float(covariates + taken / tested.shape[1])


def _taken_by_means(start: int, tested: Array, sizes: Array) -> Sums:
    return (row_squares(tested) @ (1 / sizes),)


def _test(problem: LinearProblem) -> tuple[Measure, Null]:
    if problem.occasions:
        raise DataError("Repeated measures are not tested by sums.")
    responses, tested, n = problem.responses, tested_columns(problem), problem.table.n
    if not problem.posed.fit.varying[responses.kept].all():
        raise DataError("A column does not vary about its fit, and may be a rare event that did not occur.")
    columns, q = unit_columns(responses.residuals), tested.shape[1]
    (squares, axes), p = large.principal_axes(columns), columns.shape[1]
    weights = {"scaled-trace": squares} | {
        name: squares / (squares + share * p / problem.df) for name, share in RIDGES.items()
    }
    scores = Scores({name: Metric(np.tile(weight, (q, 1))) for name, weight in weights.items()})
    leverage, strata, codes = _leverage(problem, tested), problem.sampling.strata, []
    inflation = noise_factor = 1 / (1 - leverage)
    if strata and large.is_biased(leverage, scores.length):  # each small stratum is one unit
        large.require_many_clusters(strata, problem.posed.nuisance.shape[1], scores.length)
        scores, codes, inflation = replace(scores, clustered=True), [strata.codes], 1.0
    else:
        large.require_small_fit(leverage, scores.length)
    concentration, noise, spreads, powers, *sums = over_rows(
        problem.table.passes, _Pass(scores, axes), [tested, columns], codes
    )
    units = q**2 / float(concentration)
    large.require_units(units, float(n * powers[1].mean()))

    between = column_squares(tested.T @ columns)
    dfs = (noise**2 if q <= _MOST_PAIRED else noise.mean() ** 2) / column_squares(spreads)
    # Each row's own variance, and the pooled one, err in opposite tails on rare values.
    deviates = np.minimum(
        _deviates(between / (noise * noise_factor), dfs, q), _deviates(between * problem.df / q, q, q)
    )
    skewness = n * powers[0] ** 2
    deviates = discounted(deviates, np.sqrt((skewness + skewness.mean()) * deviates / units))
    forms = scores.forms(tuple(sums), n, inflation)
    logs = large.log_pvalues(forms) | {"max": largest_log_tail(float(deviates.max()), q, p)}
    measure = replace(
        trace_measure("scaled-trace", problem),
        p=p,
        effect_size=forms["scaled-trace"].excess / p,
        effect_measure=problem.share_name,
        cautions=responses.cautions,
    )
    return measure, combined_law(logs, component_weights(p, problem.df))


def _deviates(ratios: Array, dfs: Array | float, q: int) -> Array:
    return ratios if q == 1 else of_mean_squares(ratios, dfs)


FROM_SUMS = large.from_sums(_test)
