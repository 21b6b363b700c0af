"""The ways to rearrange rows: drawn at random, or listed in full where they are few."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations, product
from typing import Protocol

import numpy as np
from scipy.special import gammaln

from wilks._types import Array


class Arrangements(Protocol):
    def count(self) -> float:
        """How many distinct arrangements there are."""

    def draw(self, rng: np.random.Generator, size: int) -> Array: ...

    def every(self) -> Iterator[Array]:
        """Each distinct arrangement once."""


class Permutations:
    """Orders of the rows, with shape (copies, rows): one independent order for each copy.

    Rows move only within their stratum. Orders that differ only by swapping rows of one class count as one.
    """

    def __init__(self, classes: Array, strata: Array | None = None, copies: int = 1) -> None:
        self._classes, self._copies = classes, copies
        self._strata = [np.arange(len(classes))]
        if strata is not None:
            order = np.argsort(strata, kind="stable")
            pieces = np.split(order, np.flatnonzero(np.diff(strata[order])) + 1)
            self._strata = sorted(pieces, key=lambda rows: rows[0])

    def identity(self) -> Array:
        return np.tile(np.arange(len(self._classes)), (1, self._copies, 1))

    def count(self) -> float:
        log_count = self._copies * sum(
            gammaln(len(rows) + 1) - gammaln(np.unique(self._classes[rows], return_counts=True)[1] + 1).sum()
            for rows in self._strata
        )
        return round(math.exp(log_count)) if log_count < 25 else math.inf

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        shape = (size, self._copies, 1)
        if len(self._strata) == 1:
            orders = np.tile(self._strata[0], shape)
            return rng.permuted(orders, axis=-1, out=orders)
        orders = np.empty((size, self._copies, len(self._classes)), int)
        for rows in self._strata:
            orders[..., rows] = rng.permuted(np.tile(rows, shape), axis=-1)
        return orders

    def every(self) -> Iterator[Array]:
        choices = [list(self._orders_within(rows)) for rows in self._strata]
        unsort = np.argsort(np.concatenate(self._strata))
        orders = [np.concatenate(parts)[unsort] for parts in product(*choices)]
        return map(np.array, product(orders, repeat=self._copies))

    def _orders_within(self, rows: Array) -> Iterator[Array]:
        classes = self._classes[rows]
        members = sorted((rows[classes == code] for code in np.unique(classes)), key=len)
        order = np.empty_like(rows)

        def place(free: Array, remaining: list[Array]) -> Iterator[Array]:
            if not remaining:
                yield order.copy()
                return
            for chosen in map(list, combinations(range(len(free)), len(remaining[0]))):
                order[free[chosen]] = remaining[0]
                yield from place(np.delete(free, chosen), remaining[1:])

        return place(np.arange(len(rows)), members)


@dataclass(frozen=True)
class SignFlips:
    """A sign for each row, with shape (copies, rows)."""

    n: int
    copies: int = 1

    def identity(self) -> Array:
        return np.ones((1, self.copies, self.n))

    def count(self) -> float:
        return 2.0 ** min(self.n * self.copies, 1000)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return np.where(rng.random((size, self.copies, self.n)) < 0.5, -1.0, 1.0)

    def every(self) -> Iterator[Array]:
        return (
            np.reshape(signs, (self.copies, self.n))
            for signs in product((1.0, -1.0), repeat=self.n * self.copies)
        )


@dataclass(frozen=True)
class Simulated:
    """Draws from a model, of which there is no end."""

    sampler: Callable[[np.random.Generator, int], Array]

    def count(self) -> float:
        return math.inf

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self.sampler(rng, size)

    def every(self) -> Iterator[Array]:
        raise TypeError("Draws from a model cannot be listed.")
