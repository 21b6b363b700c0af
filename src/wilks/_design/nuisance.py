"""What is adjusted for: a mean for each stratum, and covariates. M is the projection that removes them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.design import spans
from wilks._data.table import row_squares
from wilks._design.units import Units
from wilks._types import Array

# A column of length 1 that shrinks to this is rounding error.
NEGLIGIBLE = 1e-7
# A row whose leverage is this near 1 is fitted exactly.
ABSORBED = 1e-8


def span(columns: Array) -> Array:
    """An orthonormal basis, for columns that were of length 1 before something was taken from them."""
    left, values, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(left[:, values > NEGLIGIBLE])


def residualised(columns: Array, basis: Array) -> Array:
    return np.asarray(columns - basis @ (basis.T @ columns)) if basis.size else columns


@dataclass(frozen=True, eq=False)
class Nuisance:
    """The constant alone is one stratum. Where not even that is fitted, `strata` is None."""

    strata: Units | None
    covariates: Array  # orthonormal, and centred in each stratum

    @classmethod
    def of(cls, basis: Array, strata: Units | None = None, ones: Array | None = None) -> "Nuisance":
        """From orthonormal columns, and any strata beside them. `ones` is as for `Units`."""
        if strata is None and not spans(basis, np.ones(len(basis)) if ones is None else ones):
            return cls(None, basis)
        strata = strata or Units.whole(len(basis), ones)
        return cls(strata, span(strata.centred(basis)))

    @classmethod
    def means(cls, strata: Units) -> "Nuisance":
        return cls(strata, np.empty((len(strata.codes), 0)))

    @classmethod
    def centring(cls, n: int) -> "Nuisance":
        return cls.means(Units.whole(n))

    @property
    def n(self) -> int:
        return len(self.covariates)

    @property
    def rank(self) -> int:
        return int(self.covariates.shape[1]) + (self.strata.count if self.strata else 0)

    @property
    def df(self) -> int:
        return (int(self.strata.sizes.sum()) if self.strata else self.n) - self.rank

    @cached_property
    def leverages(self) -> Array:
        level = self.strata.leverages if self.strata else 0
        return np.asarray(level + row_squares(self.covariates))

    @cached_property
    def basis(self) -> Array:
        """As dense orthonormal columns, for what cannot use the strata's sparsity."""
        return np.hstack([self.strata.indicators(), self.covariates]) if self.strata else self.covariates

    def residualise(self, columns: Array) -> Array:
        """M columns."""
        centred = self.strata.centred(columns) if self.strata else columns
        return residualised(centred, self.covariates.astype(centred.dtype, copy=False))

    def residualise_rows(self, stack: Array) -> Array:
        """The same for vectors along the last axis."""
        flat = stack.reshape(-1, self.n)
        if self.strata and self.strata.count == 1:
            centred = flat - (flat @ np.full(self.n, 1 / self.n, stack.dtype))[:, None]
            if (basis := self.covariates.astype(stack.dtype)).size:
                centred -= centred @ basis @ basis.T
            return np.ascontiguousarray(centred).reshape(stack.shape)
        return np.ascontiguousarray(self.residualise(flat.T).T, stack.dtype).reshape(stack.shape)

    def project(self, kernel: Array) -> Array:
        """M kernel M, for a symmetric one or a stack of them."""
        if kernel.ndim > 2:
            return self.residualise_rows(self.residualise_rows(kernel).mT)
        return self.residualise(self.residualise(kernel).T)

    def kept_share(self, designs: Array) -> Array:
        """For a stack of q orthonormal rows, each centred in the strata: the share that M leaves of them."""
        if not self.covariates.size:
            return np.ones(len(designs), designs.dtype)
        lost = designs.reshape(-1, self.n) @ self.covariates.astype(designs.dtype)
        squares = row_squares(lost).reshape(designs.shape[:2])
        return np.asarray(np.maximum(1 - squares.mean(axis=1), 1e-6))

    def joined(self, columns: Array) -> "Nuisance":
        """With further columns, of length 1 or less, among the covariates."""
        return Nuisance(self.strata, np.hstack([self.covariates, span(self.residualise(columns))]))
