"""Many sets of a table's columns, of any sizes, and what is summed or compared over each."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from wilks._data.gram import gram
from wilks._forms.features import eigenpairs, principal_scores
from wilks._types import Array


@dataclass(frozen=True, eq=False)
class ColumnSets:
    """No set is empty."""

    members: Array  # the columns of one set after another
    sizes: Array

    @classmethod
    def of(cls, positions: Sequence[Array]) -> "ColumnSets":
        return cls(np.concatenate(positions), np.array(list(map(len, positions))))

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def _starts(self) -> Array:
        return np.asarray(np.cumsum(self.sizes) - self.sizes)

    def chosen(self, tables: Array) -> "Chosen":
        sizes = self.sizes[tables]
        shifts = np.repeat(self._starts[tables] - (np.cumsum(sizes) - sizes), sizes)
        members = self.members[shifts + np.arange(len(shifts))]
        is_used = np.bincount(members) > 0
        return Chosen(tables, np.flatnonzero(is_used), ColumnSets((np.cumsum(is_used) - 1)[members], sizes))

    @cached_property
    def _adder(self) -> Any:
        edges = np.append(self._starts, len(self.members))
        return sparse.csr_array((np.ones(len(self.members), np.float32), self.members, edges))

    def means(self, values: Array) -> Array:
        """The last axis runs over the columns, and then over the sets."""
        sums = (self._adder @ values[..., : self._adder.shape[1]].T).T
        return np.asarray(sums / self.sizes.astype(sums.dtype))

    @cached_property
    def _by_place(self) -> tuple[Array, list[Array]]:
        """Each set's rank from the largest down; and in that order their first members, their second, ..."""
        order = np.argsort(-self.sizes, kind="stable")
        counts = np.searchsorted(-self.sizes[order], -np.arange(self.sizes.max()))
        starts = self._starts[order]
        return np.argsort(order), [self.members[starts[:count] + at] for at, count in enumerate(counts)]

    def maxima(self, values: Array) -> Array:
        """From a row of values for each resample."""
        if len(self) == 1:
            return np.asarray(values.take(self.members, axis=1).max(axis=1, keepdims=True))
        (ranks, places), by_column = self._by_place, np.ascontiguousarray(values.T)
        largest = by_column[places[0]]
        for members in places[1:]:
            reached = largest[: len(members)]
            np.maximum(reached, by_column.take(members, axis=0), out=reached)
        return np.asarray(largest[ranks].T)

    def _padded(self, columns: Array) -> Array:
        """A stack of tables, in which the narrower ones end in columns of zeros."""
        inside = np.arange(self.sizes.max()) < self.sizes[:, None]
        places = np.zeros(inside.shape, int)
        places[inside] = self.members
        stack = np.ascontiguousarray(columns.T).take(places, axis=0)
        stack[~inside] = 0
        return np.asarray(stack.mT)

    def _row_products(self, columns: Array) -> Array:
        n, by_column = len(columns), np.ascontiguousarray(columns.T)
        products = np.empty((len(self), n, n), columns.dtype)
        for product, members in zip(products, np.split(self.members, self._starts[1:]), strict=True):
            rows = by_column.take(members, axis=0)
            np.dot(rows.T, rows, out=product)
        return products

    def principal_scores(self, columns: Array) -> tuple[Array, Array]:
        if self.sizes.max() < len(columns):
            return principal_scores(self._padded(columns))
        squares, vectors = eigenpairs(self._row_products(columns))
        return vectors * np.sqrt(squares)[:, None], squares

    def square_norms(self, columns: Array) -> Array:
        """Of each set's inner products of rows."""
        is_narrow = self.sizes.max() < len(columns)
        products = gram(self._padded(columns).mT) if is_narrow else self._row_products(columns)
        return np.asarray(np.einsum("sij,sij->s", products, products), float)


class Chosen(NamedTuple):
    """Some of the sets, as places among the columns that they use."""

    tables: Array
    columns: Array
    sets: ColumnSets
