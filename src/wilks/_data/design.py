"""Designs as orthonormal bases, and hypotheses as directions in them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import helmert

from wilks._data.groups import Groups
from wilks._data.table import EPSILON, Table, column_squares, row_squares
from wilks._errors import DataError
from wilks._memory import require_memory
from wilks._types import Array

_NEGLIGIBLE = 1e-8
_MANY = 64  # with more columns than this, a design's structure is worth using


@dataclass(frozen=True)
class Contrast:
    """The hypothesis directions' (basis' y) = offset, with orthonormal directions."""

    directions: Array  # k x q
    offset: Array | None = None  # q x p
    weights: Array | None = None  # turn each direction's sum of squares into that of the coefficients


@dataclass(frozen=True)
class DesignMatrix:
    """x / lengths = basis diag(singular_values) row_space, without aliased directions."""

    basis: Array
    singular_values: Array
    row_space: Array
    lengths: Array

    @classmethod
    def of(cls, x: Array) -> "DesignMatrix":
        lengths = np.sqrt(column_squares(x))
        lengths[lengths == 0] = 1
        basis, singular_values, row_space = np.linalg.svd(x / lengths, full_matrices=False)
        kept = singular_values > singular_values[0] * EPSILON * (100 + np.sqrt(x.size))
        return cls(basis[:, kept], singular_values[kept], row_space[kept], lengths)

    def contrast(self, rows: Array, value: Array) -> Contrast:
        """The hypothesis rows B = value. Rows that repeat others are allowed if their values agree."""
        scaled = rows / self.lengths
        sizes = np.linalg.norm(scaled, axis=1)
        if not sizes.any():
            raise DataError("contrast is all zeros, so it states no hypothesis. Give it a non-zero entry.")
        inside = scaled @ self.row_space.conj().T
        outside = np.linalg.norm(scaled - inside @ self.row_space, axis=1) > _NEGLIGIBLE * sizes
        if outside.any():
            raise DataError(
                f"Row {outside.argmax()} of the contrast cannot be estimated: the {len(self.lengths)} "
                f"columns of x have rank {len(self.singular_values)}. "
                "Drop the aliased columns, or test a difference of them."
            )
        sizes[sizes == 0] = 1
        mixing, spread, _ = np.linalg.svd(scaled / sizes[:, None], full_matrices=False)
        mixing = mixing[:, spread > 1e-12 * spread[0]]
        value = value / sizes[:, None]
        reduced = mixing.conj().T @ value
        if np.abs(value - mixing @ reduced).max() > _NEGLIGIBLE * np.abs(value).max():
            raise DataError(
                "Rows of the contrast repeat each other, but their values disagree. Drop or correct one."
            )
        estimators = inside / self.singular_values
        directions, triangle = np.linalg.qr((mixing.conj().T @ (estimators / sizes[:, None])).conj().T)
        offset = np.linalg.solve(triangle.conj().T, reduced)
        _, weights, rotation = np.linalg.svd(estimators @ directions, full_matrices=False)
        return Contrast(
            directions @ rotation.conj().T, rotation @ offset if offset.any() else None, weights**2
        )


def complement(directions: Array) -> Array:
    """An orthonormal basis of what is orthogonal to some orthonormal columns."""
    k, q = directions.shape
    if q <= _MANY or 8 * (k - q) > k:
        return np.linalg.qr(directions, mode="complete")[0][:, q:]
    # Few are left: each is what remains of the axis that sticks out most. That costs k^2 and not k^3.
    found, outside = np.zeros((k, k - q), directions.dtype), 1 - row_squares(directions)
    for column in range(k - q):
        vector = (np.arange(k) == outside.argmax()).astype(found.dtype)
        for known in (directions, found) * 2:  # twice is enough to make it orthogonal to rounding
            vector -= known @ (vector.conj() @ known).conj()
        found[:, column] = vector / np.linalg.norm(vector)
        outside -= np.abs(found[:, column]) ** 2
    return found


def group_contrast(sizes: Array) -> Contrast:
    """That groups share one mean, in `group_basis`. The weights are for means about their plain average."""
    distinct, classes, counts = np.unique(sizes, return_inverse=True, return_counts=True)
    # Any contrasts serve among groups of one size, so only those between sizes need a decomposition.
    between = complement(np.sqrt(distinct * counts / sizes.sum())[:, None])[classes]
    between /= np.sqrt(counts)[classes, None]
    deviations = between / np.sqrt(sizes)[:, None]
    _, spread, rotation = np.linalg.svd(deviations - deviations.mean(axis=0), full_matrices=False)
    directions, start = np.zeros((len(sizes), len(sizes) - 1)), len(distinct) - 1
    directions[:, :start] = between @ rotation.T
    for size, count in zip(distinct, counts, strict=True):
        directions[sizes == size, start : start + count - 1] = helmert(count).T
        start += count - 1
    return Contrast(directions, weights=np.concatenate([spread**2, np.repeat(1 / distinct, counts - 1)]))


def group_basis(table: Table, groups: Groups | None = None) -> Array:
    """Indicators of the groups, or the constant alone, each scaled to length 1."""
    ones = table.ones
    if groups is None:
        return np.divide(ones[:, None], np.sqrt(table.n))
    shape = (len(ones), len(groups.labels))
    require_memory(
        16 * shape[0] * shape[1], f"A design of {shape[1]} groups", "Check that the labels are groups."
    )
    basis = np.zeros(shape)
    basis[np.arange(len(ones)), groups.codes] = ones / np.sqrt(group_sizes(table, groups))[groups.codes]
    return basis


def sparse_group_basis(table: Table, groups: Groups) -> Any:
    """`group_basis`, as a sparse matrix where there are many groups: it then costs nothing for each."""
    if len(groups.labels) <= _MANY:
        return group_basis(table, groups)
    n, entries = len(groups.codes), table.ones / np.sqrt(group_sizes(table, groups))[groups.codes]
    return sparse.csr_array((entries, groups.codes, np.arange(n + 1)), shape=(n, len(groups.labels)))


def group_sizes(table: Table, groups: Groups) -> Array:
    return np.rint(np.bincount(groups.codes, table.ones**2)).astype(int)


def covariate_basis(table: Table, covariates: Table | None) -> Array:
    """A basis for the constant and any covariates."""
    if covariates is None:
        return group_basis(table)
    if covariates.field == "complex" and table.field == "real":
        raise DataError("The covariates are complex, but the data are real. Give real covariates.")
    ones = table.ones
    rough = DesignMatrix.of(np.column_stack([ones, covariates.values]))
    # Centring keeps the digits of covariates far from 0; the rank is judged before it hides their rounding.
    centred = covariates.minus(ones @ covariates.values / table.n).values / rough.lengths[1:]
    return np.linalg.svd(np.column_stack([ones, centred]), full_matrices=False)[0][:, : rough.basis.shape[1]]


def spans(basis: Array, vector: Array) -> bool:
    inside = basis @ (basis.conj().T @ vector)
    return bool(np.linalg.norm(vector - inside) <= _NEGLIGIBLE * np.linalg.norm(vector))


def row_classes(basis: Array) -> Array:
    """One code for each distinct row of a design."""
    # Equal rows of x give rows of the basis that agree up to rounding.
    signature = (basis @ np.cos(np.arange(1.0, basis.shape[1] + 1) ** 2)).real
    order = np.argsort(signature)
    codes = np.empty(len(basis), int)
    codes[order] = np.concatenate([[0], np.cumsum(np.abs(np.diff(basis[order], axis=0)).max(axis=1) > 1e-11)])
    return codes
