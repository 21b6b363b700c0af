"""Cleaning a kernel: projecting it on the matrices that have a zero diagonal and annihilate the nuisance.

The result is M (K - D) M, for a diagonal D. It holds no product of a row with itself, so its mean does not
depend on the rows' spread. For the constant alone this is Székely and Rizzo's U-centring. With clusters,
each one's block takes the place of a diagonal entry.
"""

from collections.abc import Iterable, Iterator

import numpy as np

from wilks._data.gradients import solved
from wilks._data.gram import diagonals_of, gram, small_gram, u_centre
from wilks._data.table import row_squares
from wilks._design import Nuisance, Units
from wilks._design.nuisance import ABSORBED
from wilks._types import Array


def cleaning_diagonals(diagonals: Array, nuisance: Nuisance) -> Array:
    """Each D for which M D M has one of these diagonals, which lie along the last axis."""
    strata, basis, (n, k) = nuisance.strata, nuisance.covariates, nuisance.covariates.shape
    flat = diagonals.reshape(-1, n)

    def by_stratum(rows: Array) -> Array:
        """For each entry, the mean over its stratum."""
        if strata is None:
            return np.zeros((len(rows), 1))
        means = strata.means(rows.T).T
        return means if strata.count == 1 else means[:, strata.codes]

    sizes = strata.sizes[strata.codes] if strata else np.ones(n)
    if not k:
        if strata is None:
            return diagonals
        # A pair's two entries are equal, and its D is taken to have equal ones too.
        means = by_stratum(flat)
        found = (flat - means) * (sizes / np.maximum(sizes - 2, 1)) + means * (
            sizes / np.maximum(sizes - 1, 1)
        )
        return np.asarray(found.reshape(diagonals.shape))
    if n < k * k:
        squared = nuisance.residualise(np.eye(n)) ** 2
        return solved(lambda trial: trial @ squared, flat).reshape(diagonals.shape)

    def apply(trial: Array) -> Array:
        """The diagonal of M D M is (M * M) d, with an elementwise product."""
        image: Array = trial * (1 - 2 * nuisance.leverages) + by_stratum(trial) / sizes
        for column in basis.T:
            products = basis * column[:, None]
            image += trial @ products @ products.T + 2 * column * by_stratum(trial * column)
        return image

    return solved(apply, flat).reshape(diagonals.shape)


def cleaning_matrix(projected: Array, nuisance: Nuisance, clusters: Units | None = None) -> Array:
    """D, from M K M."""
    if clusters is None:
        return np.diag(cleaning_diagonals(projected.diagonal(), nuisance))
    same = clusters.same()
    return solved(lambda trial: nuisance.project(trial) * same, projected * same)


def unless_rounding(values: Array, rounding: float) -> Array:
    """Zeros, if no value is larger than this. Studentising would make a statistic of the rounding error."""
    return values if max(values.max(), -values.min()) > rounding else np.zeros_like(values)


def _largest_entries(kernels: Array) -> Array:
    return np.asarray(np.maximum(kernels.max(axis=(-2, -1)), -kernels.min(axis=(-2, -1))))


def cleaned(kernels: Array, nuisance: Nuisance) -> Array:
    """One kernel, or each of a stack."""
    kernels = kernels.copy()
    diagonals = diagonals_of(kernels)
    rounding = 1e-13 * np.abs(diagonals).max(axis=-1)
    diagonals[:] = 0  # cleaning would remove them too, but lose digits
    rounding += 1e-9 * _largest_entries(kernels)
    if nuisance.strata and nuisance.rank == 1:
        kernels = u_centre(kernels)
    else:
        diagonals -= cleaning_diagonals(diagonals_of(nuisance.project(kernels)), nuisance)
        kernels = nuisance.project(kernels)
    diagonals_of(kernels)[:] = 0
    kernels[_largest_entries(kernels) <= rounding] = 0  # nothing is left of one far row among equal ones
    return kernels


def cleaned_between(kernels: Array, nuisance: Nuisance, clusters: Units) -> Array:
    """A stack of kernels of few rows, with nothing left inside any cluster. One inverse serves them all."""
    same, annihilator = clusters.same(), nuisance.residualise(np.eye(nuisance.n))
    first, second = np.nonzero(same)
    system = annihilator[np.ix_(first, first)] * annihilator[np.ix_(second, second)]
    kernels = annihilator @ (kernels * ~same) @ annihilator
    blocks = np.zeros_like(kernels)
    blocks[..., first, second] = kernels[..., first, second] @ np.linalg.pinv(system, 1e-10, hermitian=True)
    return np.asarray((kernels - annihilator @ blocks @ annihilator) * ~same)


def free_entries(nuisance: Nuisance) -> float:
    """The dimension of the space of cleaned kernels: that of all M K M, less the rank of M * M."""
    df, rank = nuisance.df, nuisance.n
    # M * M is diagonally dominant in the rows whose leverage is below 1/2 (Hartley, Rao and Kiefer).
    high = np.flatnonzero(nuisance.leverages > 0.5 - ABSORBED)
    if nuisance.strata and (small := int(np.count_nonzero(nuisance.strata.sizes <= 2))):
        rank -= small
    elif len(high):
        basis = nuisance.basis[high]
        rank -= len(high) - int(
            np.linalg.matrix_rank((np.eye(len(high)) - basis @ basis.T) ** 2, ABSORBED, True)
        )
    return df * (df + 1) / 2 - rank


def can_be_cleaned(n: int, df: int) -> bool:
    """Whether cleaning leaves a third of the df^2 / 2 entries. What rests on fewer is mostly noise."""
    return df * (df + 1) / 2 - n >= df**2 / 6


def square_trace(residuals: Array, nuisance: Nuisance | None = None) -> float:
    """The estimate of tr(Sigma^2) that is unbiased for any errors. By default, the rows are just centred.

    Each free entry of the cleaned kernel of the rows has that variance, and no fourth moment enters.
    """
    lengths, nuisance = row_squares(residuals), nuisance or Nuisance.centring(len(residuals))
    norm = np.sum(small_gram(residuals) ** 2) - lengths @ cleaning_diagonals(lengths, nuisance)
    return float(norm / (2 * free_entries(nuisance)))


def cleaned_blocks(residuals: Array, nuisance: Nuisance, blocks: Iterable[Array]) -> Iterator[Array]:
    """The cleaned kernel of the residuals among each block of rows, without forming the whole."""
    basis, diagonal = nuisance.basis, cleaning_diagonals(row_squares(residuals), nuisance)
    # Off its diagonal, -M D M is Z E' + E Z'.
    shift = basis * diagonal[:, None] - basis @ (basis.T * diagonal @ basis) / 2
    for rows in blocks:
        half = basis[rows] @ shift[rows].T
        products = gram(residuals[rows]) + half + half.T
        np.fill_diagonal(products, 0)
        yield products
