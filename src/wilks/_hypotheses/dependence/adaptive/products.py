"""The sum over pairs of blocks of tr(K_a K_b), in units of its standard deviation, for each metric.

Studentised, it is divided by the deviation that the rows' spreads imply. Permuting it is then still exact
for independent blocks, and holds in the limit for blocks that share their volatility.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from wilks._data.factor import batched_log_determinants
from wilks._design import Nuisance
from wilks._errors import DataError
from wilks._forms.cleaning import can_be_cleaned, cleaning_diagonals, free_entries
from wilks._hypotheses.core.partition import Partition, over_pairs, over_triples
from wilks._hypotheses.dependence.adaptive.kernels import LEAST_VARIANCE, METRICS, Dense, Factored
from wilks._hypotheses.dependence.blocks import moved_rows
from wilks._types import Array

# The ways in which three pairs of rows can overlap: how many rows, how many such ways, and the sum of the
# three entries' products in a cleaned kernel, as multiples of its cubed entries and of the trace of its cube.
_OVERLAPS = (
    (2, 4, 1, 0), (3, 24, -1, 0), (3, 8, 0, 1), (4, 6, 2, 0),
    (4, 8, 2, 0), (4, 24, 1, -1), (5, 12, -4, 2), (6, 1, 16, -8),
)  # fmt: skip
_LEAST_EIGENVALUE = 1e-7


def require_free_entries(n: int, df: int) -> None:
    if not can_be_cleaned(n, df):
        raise DataError(
            f"This method needs more than df = {df} in {n} rows.", "Add rows, or fit fewer covariates."
        )


def kept_dense(sizes: Array, df: int) -> Array:
    """Which blocks have so many columns that their kernels are best kept whole."""
    dense: Array = 2 * sizes > df
    return dense


def _gram_squares(tables: Array) -> Array:
    products = tables.mT @ tables if tables.shape[-1] <= tables.shape[-2] else tables @ tables.mT
    squares: Array = np.einsum("...ij,...ij->...", products, products)
    return squares


class Products:
    """The first block stays, and a batch of shape (arrangements, other blocks, rows) orders the others.

    The blocks are the dense ones and then the factored ones. All are free of the `nuisance`, of which
    only the strata are the same in every arrangement.
    """

    def __init__(
        self, dense: Sequence[Dense], factored: Factored, nuisance: Nuisance, studentised: bool
    ) -> None:
        self._dense, self._factored, self._nuisance = dense, factored, nuisance
        self.n, self._studentised = nuisance.n, studentised
        self._strata = replace(nuisance, covariates=nuisance.covariates[:, :0])
        self._centring = cleaning_diagonals(factored.diagonals, self._strata)
        self.metrics = METRICS[: len(factored.weights)]
        self._norms = self._all_norms(self._centring)
        self._variance = over_pairs(self._norms) / free_entries(self._strata)
        self._fixed = 0 if dense else factored.partition.sizes[0]
        self._moving_norms = self._norms[:, max(len(dense), 1) :]

    @classmethod
    def of_columns(
        cls, columns: Array, partition: Partition, nuisance: Nuisance, studentised: bool
    ) -> "Products":
        """From columns of length 1, in blocks of falling size."""
        df = nuisance.df
        count = int(kept_dense(partition.sizes, df).sum())
        dense = [
            Dense.of_columns(columns[:, partition[block]], nuisance, studentised) for block in range(count)
        ]
        factored = Factored.of_columns(
            columns[:, partition.sizes[:count].sum() :],
            Partition(partition.sizes[count:]),
            len(METRICS) if partition.wide() else 1,
        )
        return cls(dense, factored, nuisance, studentised)

    def _all_norms(self, cleaning: Array) -> Array:
        return np.hstack([*(block.norms[:, None] for block in self._dense), self._factored.norms(cleaning)])

    @property
    def cells(self) -> int:
        n, others = self.n, max(len(self._dense) - 1, 0)
        return 4 * n * (len(self._factored.axes) + self._norms.size) + 6 * n * n * (others > 0)

    def __call__(self, batch: Array, with_ratio: bool = False) -> Array:
        """A column for each metric, and if asked one for the likelihood ratio, which needs no dense block."""
        totals, ratio = self._totals(batch, with_ratio)
        scores = _ratios(totals, self._variance * self._inflation(batch, LEAST_VARIANCE))
        return scores if ratio is None else np.column_stack([scores, ratio])

    def observed(self, least: float = 1.0) -> Array:
        """The variance is at least the share `least` of the plain one. For a law, it is never smaller."""
        return _ratios(*self.totals_and_variances(least))

    def totals_and_variances(self, least: float = 1.0) -> tuple[Array, Array]:
        """The data's own. Covariates call for more cleaning, and leave fewer free entries."""
        identity = np.tile(np.arange(self.n), (1, self._norms.shape[1] - 1, 1))
        totals, variance = self._totals(identity, False)[0][0], self._variance
        if self._nuisance.covariates.size:
            diagonals = self._factored.diagonals
            cleaning = cleaning_diagonals(diagonals, self._nuisance)
            more = cleaning - self._centring
            across = np.sum(more.sum(axis=1) * diagonals.sum(axis=1), axis=1)
            totals = totals - (across - np.einsum("rbi,rbi->r", more, diagonals)) / 2
            variance = over_pairs(self._all_norms(cleaning)) / free_entries(self._nuisance)
        return totals, variance * self._inflation(identity, least)[0]

    @cached_property
    def _moving(self) -> tuple[Array, Array, Array]:
        """The axes that move, as columns, with their weights and the orders that they follow."""
        factored, fixed = self._factored, self._fixed
        owners = factored.partition.owners[fixed:] + len(self._dense) - 1
        return np.ascontiguousarray(factored.axes[fixed:].T), factored.weights[:, fixed:], owners

    def _totals(self, batch: Array, with_ratio: bool) -> tuple[Array, Array | None]:
        totals, ratio = np.zeros((len(batch), len(self.metrics))), None
        if self._dense:
            kernels = self._dense[0].kernels
            for index, block in enumerate(self._dense[1:]):
                turned = np.array(
                    [
                        block.kernels.take(permutation, 1).take(permutation, 2)
                        for permutation in batch[:, index]
                    ]
                )
                totals += np.einsum("...rij,...rij->...r", kernels, turned)
                if index + 2 < self._norms.shape[1]:
                    kernels = kernels + turned
        axes, weights, owners = self._moving
        if not len(owners):
            return totals, None
        moved = moved_rows(axes, owners, batch)
        several = owners[0] < owners[-1]
        if several or not self._dense:
            diagonals = weights @ np.square(moved).mT
        if self._dense:  # a cleaned kernel's product with another is the same as if both were cleaned
            totals += np.einsum("brij,bij,rj->br", kernels @ moved[:, None], moved, weights, optimize=False)
        else:
            factored, fixed = self._factored, self._fixed
            cross = factored.axes[:fixed] @ moved
            totals += np.einsum("brj,rj->br", factored.weights[:, :fixed] @ np.square(cross), weights)
            totals -= np.einsum("bri,ri->br", diagonals, self._centring[:, 0])
        inner = moved.mT @ moved if several and (with_ratio or len(owners) <= self.n) else None
        if several:
            if inner is None:
                squares = np.column_stack([_gram_squares(moved * np.sqrt(weight)) for weight in weights])
            else:
                squares = np.einsum("brj,rj->br", weights @ np.square(inner), weights)
            left = squares - np.einsum("bri,bri->br", diagonals, cleaning_diagonals(diagonals, self._strata))
            totals += (left - self._moving_norms.sum(axis=1)) / 2
        if with_ratio:
            unit = np.eye(len(owners))
            partial = (unit if inner is None else inner) - cross.mT @ cross
            ratio = -batched_log_determinants(partial + _LEAST_EIGENVALUE * unit)
        return totals, ratio

    @cached_property
    def _spreads(self) -> Array:
        """Scaled so that their products over pairs of rows add up to each kernel's sum of squares."""
        spreads = np.hstack([*(block.spreads()[:, None] for block in self._dense), self._factored.spreads()])
        sums = spreads.sum(axis=-1) ** 2 - np.einsum("rbi,rbi->rb", spreads, spreads)
        spreads *= _ratios(np.sqrt(self._norms), sums)[..., None]
        return spreads

    def _inflation(self, batch: Array, least: float) -> Array:
        """How much the variance grows because the same rows are far out in several blocks."""
        metrics, count = self._norms.shape
        if not self._studentised:
            return np.ones((len(batch), metrics))
        first, others = self._spreads[:, 0], self._spreads[:, 1:]
        owners = np.repeat(np.arange(count - 1), metrics)
        moved = moved_rows(others.T.reshape(self.n, -1), owners, batch)
        totals = np.empty((len(batch), metrics))
        for metric in range(metrics):
            in_metric = np.ascontiguousarray(moved[..., metric::metrics])
            squares = np.square(in_metric).sum(axis=-1)
            totals[:, metric] = (
                np.square(first[metric] @ in_metric).sum(axis=-1) - squares @ first[metric] ** 2
            )
            if count > 2:
                alone = _alone(others[metric])
                totals[:, metric] += (_gram_squares(in_metric) - np.square(squares).sum(axis=-1) - alone) / 2
        expected = over_pairs(self._norms) / (self.n * (self.n - 1))
        inflation: Array = np.maximum(totals / np.maximum(expected, 1e-300), least)
        return inflation

    def skewness(self) -> Array:
        """Over all permutations, before studentising."""
        cubes = [*(block.cubes() for block in self._dense), self._factored.cubes()]
        entries = np.column_stack([cube.entries for cube in cubes])
        traces = np.column_stack([cube.trace for cube in cubes])
        third = 6 * over_triples(self._norms) / free_entries(self._strata) ** 2
        for rows, ways, of_entries, of_trace in _OVERLAPS:
            if rows <= self.n:
                sums = of_entries * entries + of_trace * traces
                third += ways * over_pairs(sums) / float(math.perm(self.n, rows))
        return _ratios(third, self._variance**3)


def _alone(spreads: Array) -> float:
    """What each block's spreads give when paired with themselves."""
    squares = np.square(spreads)
    return float(np.sum(squares.sum(axis=-1) ** 2) - np.vdot(squares, squares))


def _ratios(values: Array, variances: Array) -> Array:
    """values / sqrt(variances), and 0 where nothing varies."""
    ratios: Array = values / np.sqrt(np.where(variances > 0, variances, np.inf))
    return ratios
