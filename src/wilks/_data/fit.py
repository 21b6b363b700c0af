"""A least-squares fit of every column, and what its residuals reduce to."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from wilks._data.design import spans, sparse_group_basis
from wilks._data.factor import CHOLESKY_LIMIT, cholesky_root, cross_product, independent_columns, qr_root
from wilks._data.groups import Groups
from wilks._data.table import EPSILON, Table, column_squares, row_squares
from wilks._errors import DataError
from wilks._memory import BATCH_CELLS, require_memory
from wilks._spelling import option
from wilks._types import Array

_FAR_FROM_ZERO = 1e3


class Fit:
    """The columns of `table` regressed on an orthonormal `basis`. What is costly is computed on demand.

    Given `Groups` for a basis, it fits their means, in a time that does not depend on how many there are.
    `absorbed` holds each row's leverage in terms that the table and the basis were freed of beforehand.
    """

    _sparse: Any = None

    def __init__(self, table: Table, basis: Array | Groups, absorbed: Array | float = 0) -> None:
        basis = sparse_group_basis(table, basis) if isinstance(basis, Groups) else basis
        self._absorbed = absorbed
        if isinstance(basis, np.ndarray):
            self.basis = basis
        else:
            self._sparse = basis
        # In a summary the means stand in the rows where `ones` is not zero. Only a full fit removes them.
        if table.summary and (self.freedom[table.ones != 0] > 1e-8).any():
            table.require_means()
        self.df: int = table.n - self._basis.shape[1] - round(np.sum(absorbed))
        self.origin = _origin(table, self._basis)
        self.table = table.minus(self.origin)
        self.effects: Array = self._basis.conj().T @ self.table.values

    def of(self, table: Table) -> "Fit":
        """The same model, fitted to other values."""
        return Fit(table, self._basis, self._absorbed)

    @cached_property
    def basis(self) -> Array:
        """As a dense matrix, which `fitted` does without."""
        n, k = self._sparse.shape
        require_memory(16 * n * k, f"A design of {k} groups", "Check that the labels are groups.")
        return np.asarray(self._sparse.toarray())

    @property
    def _basis(self) -> Any:
        return self.basis if self._sparse is None else self._sparse

    def fitted(self, coordinates: Array, rows: Array | slice | None = None) -> Array:
        """basis[rows] @ coordinates."""
        basis = self._basis if rows is None else self._basis[rows]
        size = 16 * basis.shape[0] * coordinates[:1].size
        require_memory(size, f"A design of {basis.shape[1]} columns", "Fit fewer groups or covariates.")
        return np.asarray(basis @ coordinates)

    @property
    def p(self) -> int:
        return self.table.p

    def effects_along(self, directions: Array) -> Array:
        """directions' basis' y, for orthonormal directions in the basis."""
        effects: Array = directions.conj().T @ self.effects
        constant = directions.conj().T @ (self._basis.conj().T @ self.table.ones)
        if np.linalg.norm(constant) > 1e-8 * np.sqrt(self.table.n):
            effects = effects + np.outer(constant, self.origin)
        return effects

    def chunks(self) -> Iterator[Array]:
        """The residuals a few rows at a time, in one buffer that each step overwrites."""
        values = self.table.values
        step = max(BATCH_CELLS // self.p, 2 * min(self.p, 2000))
        buffer = np.empty_like(values[:step], dtype=self.effects.dtype)
        for start in range(0, len(values), step):
            rows = values[start : start + step]
            chunk = buffer[: len(rows)]
            basis = self._basis[start : start + step]
            if self._sparse is not None:
                yield np.subtract(rows, basis @ self.effects, out=chunk)
                continue
            level = basis.shape[1] == 1 and (basis == basis[0]).all()  # one mean spares a pass over memory
            fitted = basis[0] * self.effects if level else np.matmul(basis, self.effects, out=chunk)
            yield np.subtract(rows, fitted, out=chunk)

    @cached_property
    def residuals(self) -> Array:
        require_memory(
            2 * self.table.values.nbytes,
            "This method",
            f"Use {option('method', 'exact')}, which copies no rows.",
        )
        fitted = self._basis @ self.effects
        residuals: Array = np.subtract(self.table.values, fitted, out=fitted)
        return residuals

    @cached_property
    def scatter(self) -> Array:
        require_memory(32 * self.p**2, f"A {self.p} x {self.p} matrix", "Use a trace criterion.")
        products = map(cross_product, self.chunks())
        total = next(products)
        for product in products:
            total += product
        return total

    @cached_property
    def root(self) -> Array:
        """An upper triangular or trapezoidal R with R'R = the residual scatter."""
        return qr_root(self.chunks()) if self._cholesky is None else self._cholesky

    @cached_property
    def _cholesky(self) -> Array | None:
        return cholesky_root(self.scatter) if self.p <= self.df else None

    @cached_property
    def independent(self) -> Array:
        """The positions of a largest set of columns whose residuals are not dependent."""
        return independent_columns(self.root, self.noise, None if self._cholesky is None else CHOLESKY_LIMIT)

    @property
    def compact(self) -> Array:
        """Rows with the residuals' cross-products, as few as come cheaply."""
        return self.root if self.p <= self.df else self.residuals

    @cached_property
    def squares(self) -> Array:
        """Each column's residual sum of squares."""
        if "root" in self.__dict__:
            return column_squares(self.root)
        squares: Array = np.sum([column_squares(chunk) for chunk in self.chunks()], axis=0)
        return squares

    @cached_property
    def lengths(self) -> Array:
        """The length of each column before the fit."""
        lengths: Array = np.sqrt(self.squares + column_squares(self.effects))
        faint = np.flatnonzero(lengths < 1e-100)
        if (lost := self.table.values[:, faint].any(axis=0)).any():
            name = self.table.names[faint[lost.argmax()]]
            raise DataError(
                f"The values in column {name!r} are below 1e-100, too small to square. Rescale it."
            )
        return lengths

    @cached_property
    def noise(self) -> Array:
        """For each column, a residual length that rounding alone could produce."""
        table = self.table
        stored = self.lengths + (0 if table.inherited is None else table.inherited)
        arithmetic = EPSILON * (100 + 2 * np.sqrt(len(table.values) + self.p)) * self.lengths
        noise: Array = arithmetic + table.rounding * (1 + np.sqrt(min(self.p, table.n))) * stored
        return noise

    @cached_property
    def varying(self) -> Array:
        """Whether each column has residuals beyond rounding error."""
        varying: Array = np.sqrt(self.squares) > self.noise
        return varying

    @cached_property
    def freedom(self) -> Array:
        """One minus each row's leverage: the variance of its residual, relative to that of its error."""
        leverage: Array = row_squares(self.basis) if self._sparse is None else self._sparse.data**2
        return np.asarray(1 - leverage - self._absorbed)

    def distinct_df(self) -> int:
        """The rank that residuals in general position would have, given that rows may repeat."""
        if self.table.summary:
            return self.df
        distinct = len({row.tobytes() for row in self.table.values})
        return self.df if distinct == self.table.n else min(self.df, distinct - len(self.effects))


def _origin(table: Table, basis: Array) -> Array:
    """A point to subtract first where columns lie so far from 0 that sums of them would lose digits."""
    ones = table.ones
    first: Array = np.nan_to_num(table.values[0] / ones[0])
    spread = np.abs(table.values[:32] - np.outer(ones[:32], first)).max(axis=0)
    far = (np.abs(first) > _FAR_FROM_ZERO * spread) & (spread > 0)
    return first if far.any() and spans(basis, ones) else np.zeros_like(first)


def pooled_root(fits: Sequence[Fit]) -> Array:
    """The factor of the sum of several residual scatters."""
    root = None
    if all(fit.p <= fit.df for fit in fits):
        root = cholesky_root(sum((fit.scatter for fit in fits[1:]), fits[0].scatter))
    return qr_root(fit.root for fit in fits) if root is None else root
