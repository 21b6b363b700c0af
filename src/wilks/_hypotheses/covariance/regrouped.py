"""Resampling for equal covariances: centre each group, deal the rows out anew, and centre them again.

Unequal means then do no harm.
"""

from collections.abc import Callable

import numpy as np

from wilks._data.factor import batched_log_determinants
from wilks._data.gram import Regrouper, small_gram
from wilks._data.table import row_squares
from wilks._forms.cleaning import square_trace
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.covariance.groups import Grouped
from wilks._resampling import Statistic, seconds
from wilks._types import Array

DESCRIPTION = "permutations of centred rows, centred again"


def _about_robust_centre(rows: Array) -> Array:
    """Rows of about unit variance, less a mean in which the far ones count for little.

    In skewed data the plain mean moves with the sample variance. Centring on it would put a difference into
    the pooled rows exactly when the statistic is large, and double the size of the test on real data.
    """
    centred = rows
    for _ in range(3):
        weights = 1 / (1 + row_squares(centred))
        centred = rows - weights @ rows / weights.sum()
    return centred


def scatter_statistic(
    problem: Grouped, groups: list[Array], statistic: Callable[[list[Array]], Array]
) -> Statistic:
    """`statistic` takes each group's stack of scatter matrices."""
    centred = problem.df < problem.table.n  # about a known mean, nothing is
    rows = np.vstack([_about_robust_centre(group) for group in groups] if centred else groups)
    codes = problem.design.groups.codes
    edges = np.cumsum(problem.design.groups.sizes)[:-1]

    def regrouped(batch: Array) -> Array:
        dealt = np.split(rows[np.argsort(codes[batch[:, 0]], axis=1, kind="stable")], edges, axis=1)
        for group in dealt if centred else ():
            group -= np.full(group.shape[1], 1 / group.shape[1])[None] @ group
        return statistic([group.mT @ group for group in dealt])

    observed = statistic([(group.T @ group)[None] for group in groups])[0]
    cells = rows.size + 3 * len(groups) * rows.shape[1] ** 2
    return Statistic(regrouped, cells, observed, description=DESCRIPTION * centred)


def likelihood_ratio_statistic(problem: Grouped, options: Options) -> Statistic:
    dfs, df = problem.dfs, problem.df

    def box_m(scatters: list[Array]) -> Array:
        separate = sum(
            m * batched_log_determinants(scatter / m) for m, scatter in zip(dfs, scatters, strict=True)
        )
        statistic: Array = df * batched_log_determinants(sum(scatters[1:], scatters[0]) / df) - separate
        return statistic

    return scatter_statistic(problem, problem.whitened(), box_m)


def scatter_cost(problem: Grouped) -> float:
    n, p, k = problem.table.n, problem.table.p, len(problem.dfs)
    return seconds(n * p * p + (k + 1) * p**3, n * (p + 4) / 2 + k * p * p)


def pair_weights(importance: Array, p: int) -> Array:
    """Weights on tr(Sigma_g Sigma_h) that give the mean of tr (Sigma_g - Sigma_h)^2 / p over pairs."""
    pairs = np.outer(importance, importance).astype(float)
    laplacian = np.diag(pairs.sum(axis=1)) - pairs
    weights: Array = 2 * laplacian / laplacian.trace() / p
    return weights


def distance(problem: Grouped, groups: list[Array]) -> float:
    """Li and Chen's estimate of that mean from the groups' residuals, without a loop over the pairs."""
    dfs, p = problem.dfs.astype(float), groups[0].shape[1]
    others = dfs * (dfs.sum() - dfs)
    within = sum(np.sum(small_gram(rows) ** 2) for rows in groups)
    crossed = np.sum(small_gram(np.vstack(groups)) ** 2) - within
    return float(
        2 * (others @ list(map(square_trace, groups, problem.nuisances)) - crossed) / (others.sum() * p)
    )


def distance_statistic(problem: Grouped, groups: list[Array], products: Array) -> Statistic:
    """`products` are inner products of the rows that show no trace of the groups' means."""
    codes, sizes = problem.design.groups.codes, problem.dfs + 1
    weights, blocks = pair_weights(problem.dfs, groups[0].shape[1]), Regrouper(products, sizes)

    def regrouped(batch: Array) -> Array:
        distances: Array = np.sum(weights * blocks.traces(blocks.membership(codes[batch[:, 0]])), axis=(1, 2))
        return distances

    return Statistic(
        regrouped, 5 * len(codes) * len(sizes), distance(problem, groups), description=DESCRIPTION
    )


def trace_cost(problem: Grouped) -> float:
    n, k = problem.table.n, len(problem.dfs)
    return seconds(4 * n**2 * (k - 1), 5 * n * k)
