"""Combinations of a table's columns, as for repeated measures."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wilks._data.table import Table, column_squares
from wilks._types import Array


@dataclass(frozen=True, eq=False)
class Span:
    """Combinations of the occasions, taken of each response alike. Orthonormal, unless they are projections.

    The table that they apply to has all the responses of its first occasion, then those of the second.
    """

    basis: Array  # occasions x combinations
    names: Sequence[Hashable]
    responses: int = 1
    # For two or more contrasts: each occasion's projection on them, which depends on no basis.
    projections: "Span | None" = None
    # Gives differences of single occasions, whose squares add up to those of the contrasts.
    differences: Callable[[], Array] | None = None

    @property
    def size(self) -> int:
        return int(self.basis.shape[1])

    @property
    def are_contrasts(self) -> bool:
        return sum_to_zero(self.basis)

    @property
    def units(self) -> Array:
        """A code for each new column. Those that share one are in the same units."""
        return np.tile(np.arange(self.responses), self.size)

    def of(self, table: Table) -> Table:
        shape = (len(self.basis), self.responses)
        values = combined(table.values, self.basis)
        inherited = np.abs(self.basis).T @ np.sqrt(column_squares(np.nan_to_num(table.values))).reshape(shape)
        made = replace(
            table, values=values.reshape(table.n, -1), names=self.names, inherited=inherited.ravel()
        )
        return made.rounded_to(np.tile(table.rounding.reshape(shape).max(axis=0), self.size))


def combined(values: Array, weights: Array) -> Array:
    """By row, combination and response. A missing value spoils only the combinations that read it."""
    cells = values.reshape(len(values), len(weights), -1)
    if not (gaps := np.isnan(cells)).any():
        return np.asarray(np.einsum("nor,oc->ncr", cells, weights, optimize=True))
    spoilt = combined(gaps.astype(float), np.abs(weights) > 1e-12 * np.abs(weights).max()) > 0
    return np.where(spoilt, np.nan, combined(np.where(gaps, 0, cells), weights))


def sum_to_zero(matrix: Array) -> bool:
    """To three digits, since contrasts are often typed in from a table."""
    return bool(matrix.any() and (np.abs(matrix.sum(axis=0)) <= 1e-3 * np.abs(matrix).sum(axis=0)).all())
