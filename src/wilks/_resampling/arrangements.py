"""The ways to rearrange rows: drawn at random, listed in full where they are few, or moved a little."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, product
from typing import Protocol

import numpy as np
from scipy.special import gammaln

from wilks._types import Array

_LOG_MOST = 700  # counts stop here, short of overflow


class Arrangements(Protocol):
    def identity(self) -> Array:
        """A batch of one: the data as they are."""

    def count(self) -> float:
        """How many equally likely arrangements there are."""

    def draw(self, rng: np.random.Generator, size: int) -> Array: ...

    def every(self) -> Iterator[Array]:
        """Each of them once."""


class Movable(Protocol):
    """Arrangements that have a move get p-values below 1 / (n_resamples + 1)."""

    def move(self, rng: np.random.Generator, batch: Array, step: float) -> Array:
        """A new batch, in which about the share `step` of each arrangement is drawn afresh.

        The move must be reversible under the distribution of `draw`, and change something however small the
        step.
        """


def _changes(rng: np.random.Generator, size: int, mean: float) -> Array:
    """For each change, the arrangement that gets it. Each gets at least one, and about `mean`."""
    return np.repeat(np.arange(size), rng.integers(1, math.ceil(2 * mean) + 1, size))


def _by_first_appearance(labels: Array) -> Array:
    _, first, codes = np.unique(labels, return_index=True, return_inverse=True)
    ranks: Array = np.argsort(np.argsort(first))[codes]
    return ranks


class Permutations:
    """Orders of the rows, with shape (copies, rows): one independent order for each copy.

    Rows move only within their stratum. Orders that differ only by swapping rows of one class count as one.
    Resamples go through the rows in `order`. One set by the data gives the same p-value however they were
    sorted.
    """

    def __init__(
        self, classes: Array, strata: Array | None = None, copies: int = 1, order: Array | None = None
    ) -> None:
        self._classes, self._copies = classes, copies
        order = np.arange(len(classes)) if order is None else order
        # Strata of one size are the rows of one block, and are shuffled in one call.
        self._blocks = [order[None]]
        if strata is not None:
            codes = _by_first_appearance(strata[order])
            sizes = np.bincount(codes)[codes]
            places = np.lexsort((codes, sizes))
            pieces = np.split(places, np.flatnonzero(np.diff(sizes[places])) + 1)
            self._blocks = [order[piece].reshape(-1, sizes[piece[0]]) for piece in pieces]
        self._rows = np.concatenate([block.ravel() for block in self._blocks])
        self._unsort = None if (self._rows[1:] > self._rows[:-1]).all() else np.argsort(self._rows)

    def identity(self) -> Array:
        return np.tile(np.arange(len(self._classes)), (1, self._copies, 1))

    def count(self) -> float:
        log_count = 0.0
        for block in self._blocks:
            classes = np.sort(self._classes[block], axis=1)
            starts = np.ones(block.size + 1, bool)
            starts[:-1].reshape(block.shape)[:, 1:] = classes[:, 1:] != classes[:, :-1]
            edges = np.flatnonzero(starts)
            log_count += len(block) * gammaln(block.shape[1] + 1) - gammaln(edges[1:] - edges[:-1] + 1).sum()
        return float(round(math.exp(min(self._copies * log_count, _LOG_MOST))))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        pieces = []
        for block in self._blocks:
            piece = np.empty((size, self._copies, *block.shape), block.dtype)
            piece[:] = block
            pieces.append(rng.permuted(piece, axis=-1, out=piece).reshape(size, self._copies, -1))
        orders = pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=-1)
        return orders if self._unsort is None else orders.take(self._unsort, axis=-1)

    def move(self, rng: np.random.Generator, batch: Array, step: float) -> Array:
        """Swap disjoint pairs of rows of different classes. Such a move undoes itself, so is reversible."""
        rows, minority, stratum_start, others, class_start, class_size = self._partners
        n = len(rows)
        owners = _changes(rng, len(batch), step * len(minority) * self._copies)
        offsets = (owners * self._copies + rng.integers(self._copies, size=len(owners))) * n
        one = minority[rng.integers(len(minority), size=len(owners))]
        other = stratum_start[one] + (rng.random(len(one)) * others[one]).astype(int)
        other += class_size[one] * (other >= class_start[one])
        one, other = rows[one], rows[other]
        # Of pairs that share a row, only the last to claim it may swap.
        renamed, pairs = np.empty(batch.size, batch.dtype), np.arange(len(one))
        renamed[offsets + one] = renamed[offsets + other] = pairs
        alone = (renamed[offsets + one] == pairs) & (renamed[offsets + other] == pairs)
        one, other, offsets = one[alone], other[alone], offsets[alone]
        renamed.reshape(-1, n)[:] = np.arange(n)
        renamed[offsets + one], renamed[offsets + other] = other, one
        places = batch + np.arange(0, batch.size, n).reshape(len(batch), -1, 1)
        return renamed.take(places, mode="clip")  # "clip" skips the check of bounds

    @cached_property
    def _partners(self) -> tuple[Array, ...]:
        """The rows sorted by stratum and class, and for each place, where the other classes lie.

        Every swap involves a row outside its stratum's largest class: those places come second.
        """
        sizes = np.concatenate([np.full(len(block), block.shape[1]) for block in self._blocks])
        strata = np.repeat(np.arange(len(sizes)), sizes)
        cells = strata * len(strata) + _by_first_appearance(self._classes[self._rows])
        places = np.argsort(cells, kind="stable")
        _, starts, cell, counts = np.unique(
            cells[places], return_index=True, return_inverse=True, return_counts=True
        )
        firsts = np.cumsum(sizes) - sizes
        largest = cell[np.lexsort((-counts[cell], strata))[firsts]]
        minority = np.flatnonzero(cell != largest[strata])
        others = sizes[strata] - counts[cell]
        return self._rows[places], minority, firsts[strata], others, starts[cell], counts[cell]

    def every(self) -> Iterator[Array]:
        choices = [list(self._orders_within(rows)) for block in self._blocks for rows in block]
        unsort = np.argsort(self._rows)
        orders = [np.concatenate(parts)[unsort] for parts in product(*choices)]
        return map(np.array, product(orders, repeat=self._copies))

    def _orders_within(self, rows: Array) -> Iterator[Array]:
        classes = self._classes[rows]
        members = sorted((rows[classes == code] for code in np.unique(classes)), key=len)
        order = np.empty_like(rows)

        def place(free: Array, remaining: list[Array]) -> Iterator[Array]:
            if len(remaining) == 1:
                order[free] = remaining[0]
                yield order.copy()
                return
            for chosen in map(list, combinations(range(len(free)), len(remaining[0]))):
                order[free[chosen]] = remaining[0]
                yield from place(np.delete(free, chosen), remaining[1:])

        return place(np.arange(len(rows)), members)


@dataclass(frozen=True, eq=False)
class SignFlips:
    """A sign for each row, with shape (copies, rows). `order` is as for `Permutations`."""

    n: int
    copies: int = 1
    order: Array | None = None

    def identity(self) -> Array:
        return np.ones((1, self.copies, self.n))

    def count(self) -> float:
        return 2.0 ** min(self.n * self.copies, 1000)

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        signs = np.where(rng.random((size, self.copies, self.n)) < 0.5, -1.0, 1.0)
        return signs if self.order is None else signs.take(np.argsort(self.order), axis=-1)

    def move(self, rng: np.random.Generator, batch: Array, step: float) -> Array:
        owners = _changes(rng, len(batch), step * self.n * self.copies / 2)
        copies, rows = np.divmod(rng.integers(self.n * self.copies, size=len(owners)), self.n)
        moved = batch.copy()
        moved[owners, copies, rows if self.order is None else self.order[rows]] *= -1
        return moved

    def every(self) -> Iterator[Array]:
        return (
            np.reshape(signs, (self.copies, self.n))
            for signs in product((1.0, -1.0), repeat=self.n * self.copies)
        )


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """How often each row is among n drawn with replacement, with shape (1, rows).

    `order` is as for `Permutations`. A statistic of centred rows has to give its `observed` value itself.
    """

    n: int
    order: Array | None = None

    def identity(self) -> Array:
        return np.ones((1, 1, self.n))

    def count(self) -> float:
        return float(round(math.exp(min(self.n * math.log(self.n), _LOG_MOST))))

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        return self._counts(rng.integers(self.n, size=(size, self.n)))

    def move(self, rng: np.random.Generator, batch: Array, step: float) -> Array:
        counts = (batch if self.order is None else batch.take(self.order, axis=-1)).astype(int)
        picks = np.repeat(np.tile(np.arange(self.n), len(batch)), counts.ravel()).reshape(-1, self.n)
        owners = _changes(rng, len(batch), step * self.n)
        picks[owners, rng.integers(self.n, size=len(owners))] = rng.integers(self.n, size=len(owners))
        return self._counts(picks)

    def every(self) -> Iterator[Array]:
        return iter(self._counts(np.indices((self.n,) * self.n).reshape(self.n, -1).T))

    def _counts(self, picks: Array) -> Array:
        rows = picks if self.order is None else self.order[picks]
        places = rows + np.arange(0, rows.size, self.n)[:, None]
        return np.bincount(places.ravel(), minlength=rows.size).reshape(-1, 1, self.n).astype(float)
