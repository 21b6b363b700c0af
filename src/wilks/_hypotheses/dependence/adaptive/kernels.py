"""Each block's inner products of rows, in metrics that run from the Euclidean to Mahalanobis's.

A kernel is cleaned: projected on the matrices that have a zero diagonal and annihilate the nuisance design.
The product of two such kernels has mean 0 for uncorrelated blocks, whatever each row's variance.
Arrays have the metrics along their first axis.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.gram import gram
from wilks._design import Nuisance, Units, weighted_sample
from wilks._forms.cleaning import cleaned, cleaning_diagonals
from wilks._forms.features import NEGLIGIBLE, RIDGES, Features, principal_scores, ridge_features
from wilks._hypotheses.core.partition import Partition
from wilks._types import Array

METRICS = ("trace", *RIDGES)
# A studentised variance is at least this share of the plain one. With none, rare columns that never coincide
# would look related; with all, permuted values shrink more than the observed one, and 7% to 10% are rejected.
LEAST_VARIANCE = 0.5
_SAMPLED_ROWS = 400


def metric_weights(squares: Array) -> Array:
    """What each metric makes of each principal axis. Ridges are shares of the mean square."""
    return np.array([squares, *(squares / (squares + share * squares.mean()) for share in RIDGES.values())])


def factored_weights(squares: Array) -> Array:
    """For a block with few columns. Its small ridge is not scaled, and so gives about Pillai's trace."""
    weights = metric_weights(squares)
    weights[:2] /= np.linalg.norm(weights[:2], axis=1, keepdims=True)
    return weights


def block_features(
    columns: Array, nuisance: Nuisance, left_out: bool, clusters: Units | None = None
) -> list[Features]:
    """For each metric. Unless a row is `left_out` of its own metric, those that scatter more look alike."""
    scores, squares = principal_scores(columns)
    if not left_out:
        return [Features(scores * np.sqrt(weight / squares)) for weight in metric_weights(squares)]
    ridges = (share * nuisance.df / len(squares) for share in RIDGES.values())
    return [
        Features(scores),
        *(ridge_features(scores, squares, ridge, nuisance, clusters) for ridge in ridges),
    ]


def row_spreads(sums: Array) -> Array:
    """The s for which s_i s_j, summed over j other than i, gives these sums of a kernel's squared entries."""
    sums = np.maximum(sums, 0) + 1e-100
    spreads: Array = sums / np.sqrt(sums.sum(axis=-1, keepdims=True))
    for _ in range(8):
        spreads = np.sqrt(spreads * sums / (spreads.sum(axis=-1, keepdims=True) - spreads))
    return spreads


@dataclass(frozen=True)
class Cubes:
    """Of cleaned kernels: the sum of the cubed entries, and the trace of the cube."""

    entries: Array
    trace: Array


class Dense:
    """A block's cleaned kernels as n x n matrices."""

    def __init__(self, kernels: Array) -> None:
        self.kernels = kernels
        self.norms: Array = np.einsum("rij,rij->r", kernels, kernels)

    @classmethod
    def of_columns(cls, columns: Array, nuisance: Nuisance, left_out: bool) -> "Dense":
        """The small ridge's kernel has about the norm that `Factored` gives it where the two kinds meet."""
        kernels = []
        for features, size in zip(
            block_features(columns, nuisance, left_out), (1, 1, nuisance.df / 4), strict=True
        ):
            kernel = features.kernel(nuisance)
            before, kernel = np.abs(kernel).max(), cleaned(kernel, nuisance)
            norm = np.linalg.norm(kernel)
            kernels.append(kernel * (np.sqrt(size) / norm if norm > NEGLIGIBLE * before else 0))
        return cls(np.array(kernels))

    def spreads(self) -> Array:
        return row_spreads(np.einsum("rij,rij->ri", self.kernels, self.kernels))

    def cubes(self) -> Cubes:
        kernels = self.kernels
        return Cubes(
            np.einsum("rij,rij,rij->r", kernels, kernels, kernels),
            np.einsum("rij,rij->r", kernels @ kernels, kernels),
        )


class Factored:
    """Blocks with few columns, whose kernels are kept as axes' diag(weights) axes, and cleaned on the way.

    `axes` has a row for each axis. Arrays that describe the kernels have shape (metrics, blocks, ...).
    """

    def __init__(self, axes: Array, weights: Array, partition: Partition) -> None:
        self.axes, self.weights, self.partition = axes, weights, partition
        self.n = axes.shape[1]

    @classmethod
    def of_columns(cls, columns: Array, partition: Partition, metrics: int) -> "Factored":
        """From columns of length 1, with the blocks of a single column last."""
        axes, weights = [], []
        for block in partition.wide():
            scores, squares = principal_scores(columns[:, partition[block]])
            axes.append((scores / np.sqrt(squares)).T)
            weights.append(factored_weights(squares))
        singles = len(partition) - len(axes)
        sizes = np.array([len(block_axes) for block_axes in axes] + [1] * singles, int)
        return cls(
            np.ascontiguousarray(np.vstack([*axes, columns[:, columns.shape[1] - singles :].T])),
            np.hstack([*weights, np.ones((metrics, singles))]),
            Partition(sizes),
        )

    def _power_diagonals(self, power: int) -> Array:
        starts, weights = self.partition.starts, self.weights**power
        diagonals: Array = weights[:, starts, None] * self.axes[starts] ** 2
        for block in self.partition.wide():
            places = self.partition[block]
            diagonals[:, block] = weights[:, places] @ self.axes[places] ** 2
        return diagonals

    @cached_property
    def diagonals(self) -> Array:
        return self._power_diagonals(1)

    @cached_property
    def _row_sums(self) -> Array:
        """Of the squared entries, before cleaning."""
        return self._power_diagonals(2) if self.partition.wide() else self.diagonals

    def _by_block(self, values: Array) -> Array:
        return np.add.reduceat(values, self.partition.starts, axis=1)

    def norms(self, cleaning: Array) -> Array:
        """The sums of squares that are left after these diagonals have been cleaned away."""
        before = self._by_block(self.weights**2)
        left = before - np.einsum("rbi,rbi->rb", cleaning, self.diagonals)
        return np.where(left > NEGLIGIBLE * before, left, 0)

    def spreads(self) -> Array:
        spreads, several = self.diagonals.copy(), self.partition.wide()
        spreads[:, several] = row_spreads(self._row_sums[:, several] - self.diagonals[:, several] ** 2)
        return spreads

    def cubes(self) -> Cubes:
        """Cleaned of the constant, a kernel is K_ij + e_i + e_j off its diagonal, and K - M D M in all."""
        n, d = self.n, cleaning_diagonals(self.diagonals, Nuisance.centring(self.n))
        e = (d - self.diagonals) / 2
        along = np.empty_like(self.weights)
        along[:, self.partition.starts] = _dots(d, self.axes[self.partition.starts])
        for block in self.partition.wide():
            along[:, self.partition[block]] = d[:, block] @ self.axes[self.partition[block]].T
        d_k_d = self._by_block(self.weights * along**2)
        d1, d2, d3 = d.sum(axis=-1), _dots(d, d), _dots(d, d, d)
        trace = (
            self._by_block(self.weights**3)
            - 3 * _dots(d, self._row_sums)
            + 3 * (_dots(d, d, self.diagonals) - d_k_d / n)
            - (d3 * (1 - 3 / n) + 3 * d1 * d2 / n**2 - (d1 / n) ** 3)
        )
        shifts = 2 * n * _dots(e, e, e) + 6 * _dots(e, e) * e.sum(axis=-1)
        entries = self._cubed_entries() + 6 * _dots(e, self._row_sums) + 6 * d_k_d / n**2 + shifts - d3
        return Cubes(entries, trace)

    def _cubed_entries(self) -> Array:
        """Their sum before cleaning. Of many rows a sample serves, which holds all the outliers."""
        starts = self.partition.starts
        first = self.axes[starts]
        sums: Array = self.weights[:, starts] ** 3 * _dots(first, first, first) ** 2
        for block in self.partition.wide():
            places = self.partition[block]
            for metric, diagonal in enumerate(self.diagonals[:, block]):
                rows, chances = weighted_sample(self._row_sums[metric, block], _SAMPLED_ROWS)
                counts = 1 / chances
                kernel = gram((self.axes[places, rows] * np.sqrt(self.weights[metric, places, None])).T)
                np.fill_diagonal(kernel, 0)
                sums[metric, block] = counts @ (kernel * kernel * kernel) @ counts + diagonal**2 @ diagonal
        return sums


def _dots(*factors: Array) -> Array:
    dots: Array = np.einsum(",".join(["...i"] * len(factors)) + "->...", *factors)
    return dots
