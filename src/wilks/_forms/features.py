"""Features, whose inner products compare rows in metrics that run from the Euclidean to Mahalanobis's.

Leading axes run over a stack of tables.
"""

from dataclasses import dataclass

import numpy as np

from wilks._data.gram import gram
from wilks._design import Nuisance, Units
from wilks._types import Array

# As shares of the mean eigenvalue of the rows' inner products.
RIDGES = {"ridge": 1.0, "small-ridge": 1e-3}
# The root in (0, 1) of g^2 - 4 g + 2: see `unbiased_scaling`.
UNBIASING_POWER = 2 - 2**0.5
# Eigenvalues below this share of the largest, and leverages this near 1, are rounding error.
NEGLIGIBLE = 1e-11
# Up to so many strata are held as columns of the features.
_FEW_STRATA = 32


def unbiased_scaling(columns: Array, centred: bool, clusters: Units | None = None) -> Array:
    """Columns of length 1, changed so that their sample scale does not bias a product of two units.

    That scale depends on the two units. With a and b their shares of the column, dividing by
    ((1 - a)(1 - b))^g leaves the bias, a term in a b, the coefficient g^2 - 4 g + 2.
    """
    count = clusters.count if clusters else len(columns)
    shares = clusters.sums(columns**2)[clusters.codes] if clusters else columns**2
    rest = np.maximum(1 - shares * (count / (count - 1) if centred else 1), 1 / count)
    return np.asarray(columns * rest**-UNBIASING_POWER)


def eigenpairs(products: Array) -> tuple[Array, Array]:
    """The positive eigenvalues, rising, and their vectors. One that only other tables have is 0 here."""
    values, vectors = np.linalg.eigh(products)
    real = values > NEGLIGIBLE * np.abs(values).max(axis=-1, keepdims=True)
    kept = real.reshape(-1, real.shape[-1]).any(axis=0)
    return (values * real)[..., kept], vectors[..., kept]


def principal_scores(columns: Array) -> tuple[Array, Array]:
    """Orthogonal columns with the same inner products of rows, and their sums of squares."""
    wide = columns.shape[-1] >= columns.shape[-2]
    squares, vectors = eigenpairs(gram(columns if wide else columns.mT))
    return (vectors * np.sqrt(squares)[..., None, :] if wide else (vectors.mT @ columns.mT).mT), squares


@dataclass(frozen=True, eq=False)
class Features:
    """The kernel F F', to which two rows of one stratum add the product of their `levels`."""

    columns: Array
    levels: Array | None = None

    def kernel(self, nuisance: Nuisance) -> Array:
        kernel = gram(self.columns)
        if self.levels is not None and nuisance.strata:
            kernel += self.levels[..., None] * self.levels[..., None, :] * nuisance.strata.same()
        return kernel


def ridge_features(
    scores: Array, squares: Array, ridge: float, nuisance: Nuisance, clusters: Units | None = None
) -> Features:
    """The rows of a ridge hat matrix's factor, each divided by one minus its leverage.

    That leaves the row, or its cluster, out of its own metric. Without it, rows that scatter more would look
    alike, and unequal spread would pass for an effect.
    """
    strata = (
        nuisance.strata if nuisance.strata and nuisance.strata.count > _FEW_STRATA and not clusters else None
    )
    known, n = nuisance.covariates if strata else nuisance.basis, nuisance.n
    k, mean = known.shape[1], squares.sum(axis=-1, keepdims=True) / nuisance.df
    hat = np.empty((*scores.shape[:-2], k + scores.shape[-1], n), scores.dtype).mT
    hat[..., :k] = known
    np.divide(scores, np.sqrt(squares + ridge * mean)[..., None, :], out=hat[..., k:])
    if clusters:
        for rows in clusters.stacks:
            hat[..., rows, :] = _left_out(hat[..., rows, :])
        return Features(hat)
    level = 1 / strata.sizes[strata.codes].astype(hat.dtype) if strata else 0
    scales = leave_out(level + np.einsum("...j,...j->...", hat, hat))
    hat *= scales[..., None]
    return Features(hat, scales * level**0.5 if strata else None)


def _left_out(blocks: Array) -> Array:
    """(I - B B')^-1 B, for each cluster's block B of a hat matrix's factor."""
    if blocks.shape[-2] == 1:
        return np.asarray(blocks * leave_out(np.vecdot(blocks, blocks))[..., None])
    if blocks.shape[-2] <= blocks.shape[-1]:
        leverages, axes = np.linalg.eigh(blocks @ blocks.mT)
        return np.asarray(axes * leave_out(leverages)[..., None, :] @ axes.mT @ blocks)
    leverages, axes = np.linalg.eigh(blocks.mT @ blocks)
    return np.asarray(blocks @ (axes * leave_out(leverages)[..., None, :] @ axes.mT))


def leave_out(leverages: Array) -> Array:
    """1 / (1 - h), and 0 for a row that is fitted exactly."""
    rest = 1 - leverages
    return np.asarray(np.divide(1, rest, out=np.zeros_like(rest), where=rest > NEGLIGIBLE))


def metrics(columns: Array, ridges: int, nuisance: Nuisance, clusters: Units | None = None) -> list[Features]:
    """For residuals: the features of the trace, and of the first so many ridges."""
    return metrics_of(*principal_scores(columns), ridges, nuisance, clusters)


def metrics_of(
    scores: Array, squares: Array, ridges: int, nuisance: Nuisance, clusters: Units | None = None
) -> list[Features]:
    """The same from their `principal_scores`."""
    shares = list(RIDGES.values())[:ridges]
    return [
        Features(scores),
        *(ridge_features(scores, squares, share, nuisance, clusters) for share in shares),
    ]
