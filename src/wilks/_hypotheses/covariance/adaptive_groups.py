"""The adaptive test of equal covariances: two distances, and the largest of three kinds of difference."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from wilks._data.gram import indicators, small_gram
from wilks._data.table import column_squares
from wilks._errors import DataError
from wilks._forms.components import precision
from wilks._forms.features import eigenpairs
from wilks._forms.tails import any_of
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.adaptive import combined_law
from wilks._hypotheses.core.procedure import ROWS_OR_CLUSTERS, Assumes, Measure, Null, Options, Procedure
from wilks._hypotheses.covariance import distances, regrouped
from wilks._hypotheses.covariance.groups import Grouped
from wilks._hypotheses.covariance.limits import KernelMoments, pooled_products
from wilks._hypotheses.covariance.products import standardised_within
from wilks._hypotheses.covariance.tails import (
    MOST_PAIRED_COLUMNS,
    furthest,
    left_out_pairs,
    log_tail_of_subtotal,
    strongest,
    tallness,
)
from wilks._resampling import Statistic, seconds, together
from wilks._types import Array

# Each permutation looks at so many pairs of columns, shared among the groups, and at 100 more.
_MOST_PAIRS = 2000
# With clusters, so many principal components stand in for the whitened rows.
_LEADING = 8
_ALL = slice(None)


def weights(problem: Grouped) -> dict[str, float]:
    """Equal, but that whitening is safe only while the pooled covariance is well estimated."""
    p = len(problem.varying[0])
    tall = tallness(p, problem.df) if p > 1 else 0.0
    clustered = problem.design.clustered
    shares = {
        "whitened-trace": float(p > 1 and _leading_axes(problem).size > 0) if clustered else tall,
        "scaled-trace": float(not clustered),
        "total-variance": 1.0,
        "max-variance": float(p > 1),
        "max-covariance": float(1 < p <= MOST_PAIRED_COLUMNS),
    }
    return {name: share for name, share in shares.items() if share > 0}


def _principal_axes(rows: Array) -> tuple[Array, Array]:
    """Sums of squares in falling order, and axes that give the rows a mean square of 1 along each."""
    values, vectors = (rising[..., ::-1] for rising in eigenpairs(small_gram(rows)))
    axes = vectors if len(rows) > rows.shape[1] else rows.T @ vectors / np.sqrt(values)
    return values, axes * np.sqrt(len(rows) / values)


def _leading_axes(problem: Grouped) -> Array:
    """Where clusters are few, only axes that stand clear of noise: the others follow single clusters."""

    def compute() -> Array:
        values, axes = _principal_axes(problem.deviations.pooled())
        p, count = len(axes), problem.details["n_clusters"]
        noise = 0 if tallness(p, count) else 1.5 * (1 + (p / count) ** 0.5) ** 2 * values.sum() / p
        return axes[:, : min(_LEADING, np.count_nonzero(values > noise))]

    return problem.shared("leading axes", compute)


def _distance_rows(problem: Grouped, name: str) -> tuple[list[Array], Array]:
    """The groups' residuals, and the rows that stand for them when permuted.

    The latter set the scales. Those of the former would favour columns whose large values fell in one group.
    """
    units, groups = problem.deviations, problem.for_cleaning(scaled=True)
    pooled, centred = units.pooled(), np.vstack(groups) / units.scales
    if name == "scaled-trace":
        scale = np.sqrt(np.maximum(column_squares(pooled) / len(pooled), 1e-14))
        centred, pooled = centred / scale, pooled / scale
    else:
        whitener = _principal_axes(pooled)[1]
        centred, pooled = centred @ whitener, pooled @ whitener
    pooled *= np.sqrt(np.vdot(centred, centred) / problem.df * (len(pooled) - 1) / np.vdot(pooled, pooled))
    return np.split(centred, np.cumsum(list(map(len, groups)))[:-1]), pooled


def _screened_pairs(problem: Grouped) -> tuple[Array, Array]:
    """The pairs with the largest pooled correlations, which do not show how the rows are grouped."""
    rows = problem.deviations.pooled()
    rows /= np.sqrt(column_squares(rows)) + 1e-100
    most = _MOST_PAIRS // (len(problem.dfs) - 1) + 100
    if (p := rows.shape[1]) * (p - 1) // 2 <= most:
        return np.triu_indices(p, 1)
    return strongest(lambda first, second: rows[:, first].T @ rows[:, second], p, most)


def _entries(problem: Grouped, name: str, pairs: Callable[[Grouped], tuple[Array, Array]]) -> Array:
    """A centred unit column for each entry of the covariance that a component looks at."""
    if name == "total-variance":
        return standardised_within(problem.deviations.total(), problem.design.within)
    first, second = (_ALL, _ALL) if name == "max-variance" else pairs(problem)
    least = _least_variances(problem.deviations.centres, first, second) if problem.cleans_fit else 0.0
    return standardised_within(problem.products(first, second), problem.design.within, least)


def _least_variances(units: Array, first: Array | slice, second: Array | slice) -> Array:
    """Those of products of independent columns. Cleaned products of a sparse pair may have far less."""
    variances = np.mean(units**2, axis=0)
    return np.asarray(variances[first] * variances[second])


def _gaps(problem: Grouped, columns: Array, largest: bool = True) -> Statistic:
    """The squared sums of centred columns over each group, relative to their variances."""
    codes, columns = problem.deviations.codes, columns.astype(np.float32)
    sizes = np.bincount(codes)
    compared = len(sizes) if len(sizes) > 2 else 1  # of two groups, one mirrors the other
    shares, codes = sizes[:compared, None] / len(codes), codes.astype(np.min_scalar_type(len(sizes)))

    def gaps(batch: Array) -> Array:
        members = indicators(codes.take(batch[:, 0]), compared, np.float32)
        sums = (columns.T @ members.reshape(-1, len(codes)).T).reshape(-1, compared, len(batch))
        np.square(sums, out=sums)
        if largest:
            return np.asarray(np.max(sums.max(axis=0) / (shares * (1 - shares)), axis=0))
        return np.asarray(np.sum(sums.sum(axis=0) / shares, axis=0))

    return Statistic(gaps, compared * sum(columns.shape) // 2 + len(codes))


def kept_by_medians(sizes: Array) -> float:
    """A group's products share its median, which permuted ones do not: it has one free value less."""
    return float(1 - np.mean(1 / sizes))


def component(problem: Grouped, name: str) -> Statistic:
    units, clustered = problem.deviations, problem.design.clustered
    if name.endswith("trace") and not clustered:
        groups, pooled = _distance_rows(problem, name)
        products: Array = pooled_products(pooled, units.codes).astype(precision(len(pooled) ** 2))
        return regrouped.distance_statistic(problem, groups, products)
    if name.endswith("trace"):
        axes = _leading_axes(problem)
        values = problem.products(*np.triu_indices(axes.shape[1]), axes)
        gaps = _gaps(problem, standardised_within(values, problem.design.within), largest=False)
    else:
        gaps = _gaps(problem, _entries(problem, name, _screened_pairs))
    # Neither cleaned products of rows, nor groups that change places in a cluster, need the factor.
    spared = problem.design.shares_cluster.any() if clustered else problem.cleans_fit
    if spared or not name.startswith("max"):
        return gaps
    observed = gaps.on_data(problem.arrangements(problem.design))
    return replace(gaps, observed=kept_by_medians(units.sizes) * observed)


def _permutation(problem: Grouped, options: Options) -> Statistic:
    shares = weights(problem)
    statistic = together(
        {name: component(problem, name) for name in shares}, shares, problem.arrangements(problem.design)
    )
    notes = left_out_pairs("max-covariance", len(problem.varying[0]))
    return replace(
        statistic, description="" if problem.design.clustered else regrouped.DESCRIPTION, notes=notes
    )


def _permutation_cost(problem: Grouped) -> float:
    shares, k, p = weights(problem), len(problem.dfs), problem.table.p
    n = problem.table.n if not problem.design.clustered else len(problem.deviations.codes)
    compared = k if k > 2 else 1
    entries = p + min(p * p // 2, _MOST_PAIRS // (k - 1) + 100) * ("max-covariance" in shares)
    traces = sum(name.endswith("trace") for name in shares) * (not problem.design.clustered)
    return traces * regrouped.trace_cost(problem) + seconds(
        n * entries * compared, (4 * n + entries / 4) * compared
    )


def _distance_tail(problem: Grouped, name: str) -> float:
    groups, pooled = _distance_rows(problem, name)
    law = KernelMoments.pooled(pooled, problem.deviations.codes).law_of_regrouping(
        problem.dfs, pooled.shape[1]
    )
    return float(law.logsf(regrouped.distance(problem, groups)))


def _furthest_pairs(problem: Grouped) -> tuple[Array, Array]:
    """The pairs in which some group's covariance is the most standard errors from the pooled one."""
    groups = problem.standardised(scaled=True)
    rows = np.vstack(groups)
    squares = rows**2

    def panel(first: slice, second: slice) -> Array:
        pooled = rows[:, first].T @ rows[:, second] / problem.df
        widest = np.zeros_like(pooled)
        for group_rows, df in zip(groups, problem.dfs, strict=True):
            gaps = group_rows[:, first].T @ group_rows[:, second] / df - pooled
            np.maximum(widest, gaps**2 * df / (problem.df - df), out=widest)
        spread = squares[:, first].T @ squares[:, second] / problem.df - pooled**2
        return np.asarray(widest / np.maximum(spread, 1e-18))

    return strongest(panel, rows.shape[1])


def _gap_tail(problem: Grouped, name: str) -> float:
    codes, p, k = problem.deviations.codes, len(problem.varying[0]), len(problem.dfs)
    paired = name == "max-covariance"
    columns = _entries(problem, name, _furthest_pairs)
    shares = np.bincount(codes) / len(codes)
    sums = np.add.reduceat(columns, np.searchsorted(codes, np.arange(k)))[: k if k > 2 else 1]
    gaps = sums**2 / (shares * (1 - shares))[: len(sums), None]
    group, column = np.unravel_index(furthest(gaps), gaps.shape)
    tails = log_tail_of_subtotal(columns[:, column], shares[group], sums[group, column])
    count = len(sums) * (p * (p - 1) // 2 if paired else columns.shape[1])
    return any_of(float(tails.min() + np.log(2)), count)


def _law(problem: Grouped, options: Options) -> Null:
    shares = weights(problem)
    tails = {
        name: (_distance_tail if name.endswith("trace") else _gap_tail)(problem, name) for name in shares
    }
    return combined_law(tails, shares, left_out_pairs("max-covariance", len(problem.varying[0])))


def _measure(problem: Grouped) -> Measure:
    """The calibration gives the statistic."""
    problem.require_df(3, "this criterion")
    if problem.sampling.clusters:
        _ = problem.design  # it may refuse them
        if problem.adjusted and not problem.cleans_fit:
            raise DataError(
                f"The covariates leave a group only {problem.dfs.min()} degrees of freedom, which are too "
                "few to estimate a covariance in each of its clusters.",
                "Fit fewer covariates, or add rows.",
            )
    measure = distances.as_measure(problem, math.nan)
    return replace(measure, effect_size_from=distances.SCALED_TRACE)


_row = partial(Procedure, "adaptive", measure=_measure, needs_rows=True,
               source=f"{sources.LI_CHEN}; {sources.BROWN_FORSYTHE}; {sources.WILSON}")  # fmt: skip
PROCEDURES = (
    _row(
        "permutation",
        null=_permutation,
        assumes=Assumes.EXCHANGEABLE,
        cost=_permutation_cost,
        samplings=ROWS_OR_CLUSTERS,
    ),
    _row("cumulant", null=_law, assumes=Assumes.MOMENTS, cost=distances.law_cost),
)
