"""The adaptive test of dependence on a large table, in one pass over its rows."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from wilks._data.passes import Sums, over_rows
from wilks._data.table import unit_columns
from wilks._errors import DataError
from wilks._forms.summed import Metric, Scores
from wilks._forms.tails import largest_log_tail
from wilks._hypotheses.core import large
from wilks._hypotheses.core.adaptive import combined_law
from wilks._hypotheses.core.partition import Partition
from wilks._hypotheses.core.procedure import Measure, Null, Procedure
from wilks._hypotheses.dependence.adaptive.components import BOUND_SHARES, component_weights, effect_measure
from wilks._hypotheses.dependence.adaptive.kernels import METRICS, factored_weights
from wilks._hypotheses.dependence.blocks import BlockProblem
from wilks._types import Array


@dataclass(frozen=True, eq=False)
class _Pass:
    """Every block but the last is on the left of a product, and every one but the first on its right."""

    scores: Scores
    axes: Array | None
    blocks: Partition  # of the columns
    turned: Partition  # of the axes

    def __call__(self, start: int, columns: Array, clusters: Array | None = None) -> Sums:
        left, right = _sides(columns**2, self.blocks)
        sides = _sides(columns if self.axes is None else columns @ self.axes, self.turned)
        return left.T @ right, *self.scores.sums(start, *sides, clusters=clusters)


def _sides(columns: Array, blocks: Partition) -> tuple[Array, Array]:
    return columns[..., : blocks.starts[-1]], columns[..., blocks.sizes[0] :]


def _across(blocks: Partition) -> Array:
    """Which products are of columns in different blocks, with each pair once."""
    return np.asarray(np.less.outer(*_sides(blocks.owners, blocks)))


def _columns(problem: BlockProblem) -> tuple[Array, Partition, bool]:
    """Of length 1, with their blocks, and whether they are whitened variates and no variables."""
    if remaining := problem.remaining_variates():
        return np.hstack(remaining), Partition(np.array([side.shape[1] for side in remaining])), True
    fit = problem.blocks.fit
    blocks = problem.blocks.given.keeping(np.flatnonzero(fit.varying))
    problem.blocks.require_two(blocks)
    return unit_columns(fit.residuals[:, fit.varying]), blocks.without_empty(), False


def _test(ratio: Callable[[Any], Measure], problem: BlockProblem) -> tuple[Measure, Null]:
    measure, n, clusters = effect_measure(ratio, problem), problem.table.n, problem.sampling.clusters
    columns, blocks, are_variates = _columns(problem)
    axes, turned, weights = None, blocks, np.ones((1, columns.shape[1]))
    if several := bool(blocks.wide()) and not are_variates:
        found = [large.principal_axes(columns[:, blocks[block]]) for block in range(len(blocks))]
        axes, turned = (
            block_diag(*(part for _, part in found)),
            Partition(np.array([len(s) for s, _ in found])),
        )
        weights = np.hstack([factored_weights(squares) for squares, _ in found])
    products = (np.multiply.outer(*_sides(weight, turned)) * _across(turned) for weight in weights)
    scores = Scores(dict(zip(METRICS, map(Metric, products), strict=False)), clustered=clusters is not None)
    leverage = 1 - problem.df / n
    large.require_small_fit(leverage, scores.length)
    if clusters:
        large.require_many_clusters(clusters, n - problem.df, scores.length)
    squares, *sums = over_rows(
        problem.table.passes,
        _Pass(scores, axes, blocks, turned),
        [columns],
        [clusters.codes] if clusters else [],
    )
    forms = scores.forms(tuple(sums), n, 1 / (1 - leverage))
    if squares[_across(blocks)].mean() * n < 0.5:
        raise DataError("The blocks are seldom large in the same rows, as with rare events.")
    large.require_units(n, max(form.kurtosis for form in forms.values()))

    pairs = 0 if clusters or are_variates else blocks.pairs()
    logs, shares = (
        large.log_pvalues(forms),
        component_weights(columns.shape[1], problem.df, pairs, several, False),
    )
    if "max" in shares:
        left, right = _sides(columns, blocks)
        # With the larger of a pair's own variance and that of independent columns.
        deviates = (left.T @ right) ** 2 / np.maximum(squares, 1 / n) * (1 - leverage)
        logs["max"] = largest_log_tail(float(deviates[_across(blocks)].max()), 1, round(pairs))
        shares["max"] *= BOUND_SHARES[0]
    return measure, combined_law(logs, shares)


def from_sums(ratio: Callable[[Any], Measure]) -> Procedure:
    """`ratio` is the likelihood ratio's measure, which gives the effect size."""
    return large.from_sums(partial(_test, ratio))
