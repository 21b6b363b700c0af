"""Criteria for independence that need no inverse: sums of RV coefficients, and the largest correlation.

With K_a the inner products of the rows in block a, scaled to unit norm, the statistic is the sum over pairs
of blocks of tr(K_a K_b). For single columns that is the sum of squared correlations.
"""

from collections.abc import Callable
from functools import cached_property, partial
from itertools import combinations

import numpy as np

from wilks._data.gram import gram, power_traces, small_gram
from wilks._errors import DataError
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.pairs import pair_namer, require_few_pairs
from wilks._hypotheses.core.partition import Partition, over_pairs, over_triples
from wilks._hypotheses.core.procedure import Assumes, Measure, Options, Procedure
from wilks._hypotheses.core.reduction import left_out_constant
from wilks._hypotheses.core.rotation import Spectrum, third_factor, variance_factor
from wilks._hypotheses.dependence.blocks import BlockProblem, Blocks
from wilks._hypotheses.dependence.resampled import flipped_trace
from wilks._resampling import Statistic, seconds
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import Normal, three_cumulant

_EFFECT = "adjusted RV coefficient"


class Association:
    def __init__(self, blocks: Blocks, scaled: bool) -> None:
        fit = blocks.fit
        if fit.df < 3:
            raise DataError(
                f"The trace criteria need 3 degrees of freedom, but there are {fit.df}. Add rows."
            )
        self.df, self.kept = fit.df, np.flatnonzero(fit.varying)
        self.cautions = left_out_constant(fit.table, self.kept)
        blocks.require_two(blocks.given.keeping(self.kept))
        self.partition = partition = blocks.given.keeping(self.kept).without_empty()
        self.summarised = fit.table.summary is not None
        squares = fit.squares[self.kept]
        if not scaled:
            squares = np.add.reduceat(squares, partition.starts)[partition.owners]
        self.rows = (fit.residuals if self.summarised else blocks.exchangeable[0])[:, self.kept]
        self.rows /= np.sqrt(squares)
        powers = np.ones((3, len(partition)))
        for block in partition.wide():
            first, second, third = power_traces(self.rows[:, partition[block]])
            self.rows[:, partition[block]] /= second**0.25
            powers[:, block] = first / second**0.5, 1, third / second**1.5
        self.spectra = Spectrum.from_powers(powers, self.df)
        self.mean = float(over_pairs(self.spectra.trace)) / self.df

    @cached_property
    def statistic(self) -> float:
        return max(0.0, float(np.sum(small_gram(self.rows) ** 2) - len(self.partition)) / 2)

    def gaussian_cumulants(self) -> tuple[float, float]:
        return rotation_cumulants(self.spectra, self.df)

    def permutation_cumulants(self) -> tuple[float, float]:
        """The exact variance over permutations, and the leading terms of the third cumulant.

        Permutations act separately on a matrix's diagonal (n - 1 dimensions) and on the rest (n (n - 3) / 2).
        """
        n = len(self.rows)
        diagonals = np.add.reduceat(self.rows**2, self.partition.starts, axis=1) - self.spectra.trace / n
        on = n / (n - 2) * np.einsum("ij,ij->j", diagonals, diagonals)
        off, free = np.maximum(self.spectra.square - on, 0), n * (n - 3) / 2
        variance = over_pairs(on) / (n - 1) + over_pairs(off) / free
        skewed = np.einsum("ij,ij,ij->j", diagonals, diagonals, diagonals)
        third = third_factor(self.df) * over_pairs(self.spectra.cube - skewed) + over_pairs(skewed) * n / (
            (n - 1) * (n - 2)
        )
        third += 6 * (over_triples(on) / (n - 1) ** 2 + over_triples(off) / free**2)
        return float(variance), float(third)


def rotation_cumulants(spectra: Spectrum, df: int) -> tuple[float, float]:
    """The variance and third cumulant of the sum over pairs of tr(K_a K_b), with each block rotated."""
    factor = variance_factor(df)
    third = third_factor(df) * over_pairs(spectra.cube) + 6 * factor**2 * over_triples(spectra.square)
    return factor * float(over_pairs(spectra.square)), float(third)


def _association(problem: BlockProblem, scaled: bool) -> Association:
    return problem.shared(("association", scaled), lambda: Association(problem.blocks, scaled))


def _measure(scaled: bool, problem: BlockProblem) -> Measure:
    found = _association(problem, scaled)
    largest = float(over_pairs(np.sqrt(found.spectra.square)))
    if not largest > 1e-7:
        raise DataError("The rows are too regular to measure dependence between them. Add rows.")
    return Measure(
        found.statistic,
        len(found.kept),
        (found.statistic - found.mean) / largest,
        _EFFECT,
        {},
        found.cautions,
    )


MEASURES = {scaled: partial(_measure, scaled) for scaled in (True, False)}


def _normal(scaled: bool, problem: BlockProblem, options: Options) -> Law:
    found = _association(problem, scaled)
    return Normal(found.mean, found.gaussian_cumulants()[0] ** 0.5)


def _cumulant(scaled: bool, problem: BlockProblem, options: Options) -> Law:
    found = _association(problem, scaled)
    return three_cumulant(
        found.mean, *(found.gaussian_cumulants() if found.summarised else found.permutation_cumulants())
    )


def blockwise(rows: Array, partition: Partition, statistic: Callable[[Array], Array]) -> Statistic:
    """Permute each block after the first as a whole. `statistic` takes a stack of transposed tables."""
    n, p = rows.shape
    columns, fixed = rows.T.copy(), partition.sizes[0]
    offsets = (np.arange(fixed, p) * n)[:, None]

    def permuted(batch: Array) -> Array:
        moved = np.empty((len(batch), p, n))
        moved[:, :fixed] = columns[:fixed]
        moved[:, fixed:] = columns.take(batch[:, partition.owners[fixed:] - 1] + offsets)
        return statistic(moved)

    return Statistic(permuted, 4 * p * max(n, min(p, 3000)))


def blockwise_cost(problem: BlockProblem) -> float:
    n, p = problem.table.n, problem.table.p
    return seconds(1.5 * n * p * min(n, p), n * (p + 3 * len(problem.blocks.given)))


def _gram_cost(problem: BlockProblem) -> float:
    return seconds(0, problem.table.n**2 * (len(problem.blocks.given) - 1) * 0.8)


def _cost(problem: BlockProblem) -> float:
    return min(blockwise_cost(problem), _gram_cost(problem))


def _permutation(scaled: bool, problem: BlockProblem, options: Options) -> Statistic:
    found = _association(problem, scaled)
    partition, (n, p) = found.partition, found.rows.shape
    if blockwise_cost(problem) <= _gram_cost(problem):

        def total(columns: Array) -> Array:
            products = columns @ columns.mT if p <= n else columns.mT @ columns
            totals: Array = (np.einsum("bij,bij->b", products, products) - len(partition)) / 2
            return totals

        return blockwise(found.rows, partition, total)
    first, *others = (gram(found.rows[:, partition[block]]) for block in range(len(partition)))

    def one(orders: Array) -> float:
        moved = [kernel.take(order, 0).take(order, 1) for kernel, order in zip(others, orders, strict=True)]
        return float(sum(np.vdot(a, b) for a, b in combinations([first, *moved], 2)))

    return Statistic(lambda batch: np.array(list(map(one, batch))), n * n // 8 + 1)


def _sign_flips(scaled: bool, problem: BlockProblem, options: Options) -> Statistic:
    if problem.sampling.strata:
        return _permutation(scaled, problem, options)
    found = _association(problem, scaled)
    return flipped_trace(found.rows[:, found.partition[0]], found.rows[:, found.partition[1]])


def _sign_flip_cost(problem: BlockProblem) -> float:
    return seconds(2 * problem.table.n**2, 3 * problem.table.n)


def _correlations(problem: BlockProblem) -> tuple[Array, tuple[Array, ...]]:
    """Columns of length 1, and the pairs of them that lie in different blocks."""
    found = _association(problem, scaled=True)
    require_few_pairs(len(found.kept))
    owners = found.partition.owners
    return found.rows / np.linalg.norm(found.rows, axis=0), np.nonzero(owners[:, None] < owners)


def _largest(problem: BlockProblem) -> Measure:
    overall, (rows, pairs) = problem.measured(MEASURES[True]), _correlations(problem)
    namer = pair_namer(problem.table.names_at(_association(problem, scaled=True).kept), *pairs)
    statistic = float(np.abs(rows.T @ rows)[pairs].max())
    return Measure(statistic, overall.p, overall.effect_size, _EFFECT, {}, overall.cautions, namer)


def _largest_statistic(problem: BlockProblem, options: Options) -> Statistic:
    rows, (first, second) = _correlations(problem)
    partition = _association(problem, scaled=True).partition
    return blockwise(rows, partition, lambda columns: np.abs((columns @ columns.mT)[:, first, second]))


def trace_procedures(
    check: Callable[..., None] | None = None, correlation_only: bool = False
) -> tuple[Procedure, ...]:
    statistic, cost = (_sign_flips, _sign_flip_cost) if correlation_only else (_permutation, _cost)
    rows = []
    for criterion, scaled, source in (
        ("scaled-trace", True, sources.SCHOTT_2005),
        ("trace", False, f"{sources.QI_2019} (T3)"),
    ):
        procedure = partial(Procedure, criterion, measure=MEASURES[scaled], check=check)
        rows += [
            procedure("permutation", null=partial(statistic, scaled), assumes=Assumes.EXCHANGEABLE,
                source=sources.ESCOUFIER, cost=cost),
            procedure("cumulant", null=partial(_cumulant, scaled), assumes=Assumes.MOMENTS,
            source=sources.ZHANG), procedure("normal", null=partial(_normal, scaled),
            assumes=Assumes.GAUSSIAN_MANY, source=source),
        ]  # fmt: skip
    return tuple(rows)


LARGEST = Procedure("max", "permutation", _largest, _largest_statistic, Assumes.EXCHANGEABLE,
                    sources.WESTFALL_YOUNG, cost=blockwise_cost)  # fmt: skip
