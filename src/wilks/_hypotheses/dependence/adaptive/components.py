"""The components of the adaptive criterion, their weights, and the two ways to calibrate them."""

import weakref
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from wilks._data.table import column_squares
from wilks._errors import DataError
from wilks._forms.signs import BlockForms, Signed
from wilks._forms.tails import form_log_tails
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.adaptive import adaptive_measure, combined_law
from wilks._hypotheses.core.pairs import correlation_panels, left_out_for_cost
from wilks._hypotheses.core.partition import Partition
from wilks._hypotheses.core.procedure import ROWS_OR_CLUSTERS, Assumes, Measure, Null, Options, Procedure
from wilks._hypotheses.dependence import association
from wilks._hypotheses.dependence.adaptive import tall
from wilks._hypotheses.dependence.adaptive.kernels import LEAST_VARIANCE, METRICS, block_features
from wilks._hypotheses.dependence.adaptive.largest import Largest, largest_log_pvalue
from wilks._hypotheses.dependence.adaptive.products import Products, kept_dense, require_free_entries
from wilks._hypotheses.dependence.blocks import BlockProblem
from wilks._resampling import Statistic, seconds
from wilks._types import Array

_SOURCE = f"{sources.ESCOUFIER}; {sources.SZEKELY_RIZZO}; {sources.WILSON}"
# The largest correlation is left out where it alone would cost this many times what the policy allows.
_PATIENCE = 20
# The largest correlation stands alone against several forms that agree with each other.
LARGEST_WEIGHT = 2.0
# The most weight that the whitened component gains, so that a narrow table loses little to the exact test.
WHITENING_WEIGHT = 22.0
# Bonferroni's bound leaves part of its share of the level unused, and studentised most of it.
BOUND_SHARES = (0.4, 0.2)


def component_weights(p: int, df: int, pairs: float, several: bool, with_ratio: bool) -> dict[str, float]:
    """With few columns, whitening costs nothing and gets most of the weight."""
    whitened = WHITENING_WEIGHT / (1 + (p / (0.15 * df)) ** 4)
    weights = dict.fromkeys(METRICS, 1.0) if several else {"trace": LARGEST_WEIGHT}
    if with_ratio:
        weights["lr"] = 1 + whitened
    else:
        weights["small-ridge" if several else "trace"] += whitened
    return weights | ({"max": LARGEST_WEIGHT} if pairs > 1 else {})


class BlockComponents:
    """The varying columns, scaled to length 1, in blocks of falling size."""

    def __init__(self, problem: BlockProblem, correlation_only: bool) -> None:
        # The problem keeps this object. A cycle would hold their arrays until Python next collects garbage.
        self.problem, fit = weakref.proxy(problem), problem.blocks.fit
        self._kept = np.flatnonzero(fit.varying)
        self._given = problem.blocks.given.keeping(self._kept)
        self.partition = Partition(np.sort(self._given.sizes)[::-1]).without_empty()
        # Rows may differ in variance by their covariates, or by how much of them is imputed, in all blocks.
        shared = problem.blocks.design.nuisance.covariates.size or problem.blocks.share_gaps
        self.studentised = correlation_only or bool(shared)
        self.n, p = fit.table.n, len(self._kept)
        self.with_ratio = not (self.studentised or self._dense().any()) and p <= thresholds.CROWDED * fit.df

    def _dense(self) -> Array:
        return kept_dense(self.partition.sizes, self.problem.df)

    @cached_property
    def _order(self) -> Array:
        """Blocks of one size follow their kurtosis, so that the resamples do not depend on their order."""
        fit, given = self.problem.blocks.fit, self._given.without_empty()
        scales, kurtosis = 1 / fit.squares[self._kept], np.zeros(len(given))
        for chunk in fit.chunks() if len(np.unique(given.sizes)) < len(given) else ():
            kurtosis += column_squares(
                np.add.reduceat(chunk[:, self._kept] ** 2 * scales, given.starts, axis=1)
            )
        ranks = np.argsort(np.lexsort((kurtosis.round(10), -given.sizes)))
        return self._kept[np.argsort(ranks[given.owners], kind="stable")]

    @cached_property
    def columns(self) -> Array:
        fit, order = self.problem.blocks.fit, self._order
        rows = fit.residuals
        whole = np.array_equal(order, np.arange(fit.p))
        columns: Array = (rows if whole else rows.take(order, axis=1)) / np.sqrt(fit.squares[order])
        return columns

    def column(self, position: int) -> Array:
        """One of `columns`, without the others."""
        fit, at = self.problem.blocks.fit, self._order[position]
        column: Array = (fit.table.values[:, at] - fit.basis @ fit.effects[:, at]) / np.sqrt(fit.squares[at])
        return column

    def correlations(self) -> Array:
        fit, order = self.problem.blocks.fit, self._order
        scales = fit.squares[order] ** -0.5
        correlations: Array = fit.scatter.take(order, 0).take(order, 1) * scales * scales[:, None]
        return correlations

    @cached_property
    def products(self) -> Products:
        nuisance = self.problem.blocks.design.nuisance
        return Products.of_columns(self.columns, self.partition, nuisance, self.studentised)

    def cluster_forms(self) -> tuple[BlockForms, tuple[str, ...]]:
        """With the names of their metrics."""
        design = self.problem.blocks.design
        assert design.clusters is not None
        if remaining := self.problem.remaining():  # only whitened variates are free of the granted relation
            (first, second, nuisance), chosen = remaining, slice(-1, None)
        else:
            first, second = (self.columns[:, self.partition[block]] for block in (0, 1))
            nuisance, chosen = design.nuisance, slice(None if self.partition.wide() else 1)
        sides = (block_features(side, nuisance, True, design.clusters)[chosen] for side in (first, second))
        pairs = [(Signed.of(x.columns), Signed.of(y.columns)) for x, y in zip(*sides, strict=True)]
        return BlockForms(pairs, nuisance, design.clusters), METRICS[chosen]

    def weights(self, with_ratio: bool, with_largest: bool) -> dict[str, float]:
        pairs = self.partition.pairs() if with_largest else 0
        several = bool(self.partition.wide())
        return component_weights(len(self._kept), self.problem.df, pairs, several, with_ratio)

    def notes(self, weights: dict[str, float]) -> list[str]:
        return [left_out_for_cost("max")] if "max" not in weights and self.partition.pairs() > 1 else []

    def largest_seconds(self) -> float:
        """For one resample."""
        pairs, moving = self.partition.pairs(), self.partition.sizes[1:].sum()
        return (1 + self.studentised) * seconds(self.n * pairs, pairs / 4 + self.n * moving / 4)

    def product_seconds(self) -> float:
        n, sizes, dense = self.n, self.partition.sizes, self._dense()
        moving, metrics = float(sizes[1:][~dense[1:]].sum()), 3 if sizes[0] > 1 else 1
        flops = 2 * n * moving * (metrics * n if dense[0] else sizes[0])
        moves = n * (moving / 2 + (len(sizes) - 1) * (3 + 3 * self.studentised)) + n * n * 2 * dense[1:].sum()
        if len(sizes) > 2:
            flops += 2 * n * moving * min(metrics * n, moving) * (1 + self.studentised)
            moves += n * moving
        return seconds(flops + 3 * self.with_ratio * moving**3, moves)


def _components(correlation_only: bool, problem: BlockProblem) -> BlockComponents:
    return problem.shared("components", lambda: BlockComponents(problem, correlation_only))


def _permutation(correlation_only: bool, problem: BlockProblem, options: Options) -> Statistic:
    found, design = _components(correlation_only, problem), problem.blocks.design
    if design.clusters:
        (forms, metrics), weights = found.cluster_forms(), found.weights(with_ratio=False, with_largest=False)
        return forms.statistic({name: weights.get(name, 1.0) for name in metrics})
    products, with_ratio = found.products, found.with_ratio
    weights = found.weights(with_ratio, found.largest_seconds() <= _PATIENCE * thresholds.AFFORDABLE)
    largest = Largest(found.columns, found.partition, found.studentised) if "max" in weights else None

    def evaluate(batch: Array) -> Array:
        values = products(batch, with_ratio)
        return values if largest is None else np.column_stack([values, largest(batch)])

    observed = evaluate(np.tile(np.arange(found.n), (1, design.copies, 1)))[0]
    if k := design.nuisance.covariates.shape[1]:
        observed[: len(products.metrics)] = products.observed(LEAST_VARIANCE)
        observed[len(products.metrics) :] *= problem.df / (problem.df + k)
    cells = max(products.cells, largest.cells if largest else 0)
    description = design.description + (", studentised" if found.studentised else "")
    return Statistic(evaluate, cells, observed, weights, description, found.notes(weights))


def _permutation_cost(correlation_only: bool, problem: BlockProblem) -> float:
    found = _components(correlation_only, problem)
    if clusters := problem.sampling.clusters:
        count = clusters.count
        return seconds(12 * count * min(count / 2, float(np.prod(found.partition.sizes + 3.0))), 4 * count)
    return found.product_seconds() + min(found.largest_seconds(), _PATIENCE * thresholds.AFFORDABLE)


def _cumulant(correlation_only: bool, problem: BlockProblem, options: Options) -> Null:
    found, clustered = _components(correlation_only, problem), problem.sampling.clusters is not None
    weights = found.weights(False, not clustered and found.largest_seconds() <= _PATIENCE * thresholds.QUICK)
    correlations = None
    if not clustered and tall.scatter_suffices(problem.blocks.fit):
        correlations = found.correlations()
        scores, skewness = tall.scores_and_skewness(correlations, found.partition, problem.df)
        metrics = METRICS[: len(scores)]
    elif clustered:
        forms, metrics = found.cluster_forms()
        scores, skewness = forms.observed()
    else:
        products = found.products
        metrics, scores, skewness = products.metrics, products.observed(), products.skewness()
    logs = dict(zip(metrics, form_log_tails(scores, skewness), strict=True))
    if "max" in weights:
        weights["max"] *= BOUND_SHARES[found.studentised]
        panel = (
            correlation_panels(found.columns)
            if correlations is None
            else lambda rows, others: correlations[rows, others].copy()
        )
        logs["max"] = largest_log_pvalue(panel, found.column, found.partition, problem.df, found.studentised)
    return combined_law(logs, dict.fromkeys(logs, 1.0) | weights, [] if clustered else found.notes(weights))


def _require_applicable(check: Callable[[Any], None] | None, problem: BlockProblem) -> None:
    if check:
        check(problem)
    require_free_entries(problem.table.n, problem.df)


def effect_measure(ratio: Callable[[Any], Measure], problem: BlockProblem) -> Measure:
    """The effect size is the likelihood ratio's where that has room."""
    if problem.crowding() <= thresholds.CROWDED:
        try:
            return problem.measured(ratio)
        except DataError:
            pass
    return problem.measured(association.MEASURES[True])


def adaptive_procedures(
    ratio: Callable[[Any], Measure],
    check: Callable[[Any], None] | None = None,
    correlation_only: bool = False,
) -> tuple[Procedure, ...]:
    procedure = partial(
        Procedure,
        "adaptive",
        measure=partial(adaptive_measure, partial(effect_measure, ratio)),
        source=_SOURCE,
        check=partial(_require_applicable, check),
        needs_rows=True,
        samplings=ROWS_OR_CLUSTERS,
    )
    return (
        procedure("permutation", null=partial(_permutation, correlation_only), assumes=Assumes.EXCHANGEABLE,
            cost=partial(_permutation_cost, correlation_only)),
        procedure("cumulant", null=partial(_cumulant, correlation_only), assumes=Assumes.MOMENTS),
    )  # fmt: skip
