"""Pairs of columns, for the criteria and components that look for the strongest."""

from collections.abc import Callable, Hashable, Iterator, Sequence

import numpy as np

from wilks._errors import DataError
from wilks._hypotheses.core.partition import Partition
from wilks._memory import BATCH_CELLS
from wilks._spelling import option
from wilks._types import Array

_MOST_COLUMNS = 3000


def require_few_pairs(p: int) -> None:
    if p > _MOST_COLUMNS:
        raise DataError(
            f"Criterion 'max' compares every pair of columns, and is limited to {_MOST_COLUMNS} columns; "
            f"p = {p}. Choose fewer columns, or use {option('criterion', 'scaled-trace')}."
        )


def left_out_for_cost(component: str) -> str:
    return f"Component {component!r} was left out: there are too many pairs of columns to look at each."


def pair_namer(names: Sequence[Hashable], first: Array, second: Array) -> Callable[[Array], list[Hashable]]:
    def name(positions: Array) -> list[Hashable]:
        return [f"{names[i]} ~ {names[j]}" for i, j in zip(first[positions], second[positions], strict=True)]

    return name


def panels(partition: Partition) -> Iterator[tuple[slice, slice, Array | None]]:
    """Rectangles that cover the pairs, each with the pairs in it that count, unless all of them do."""
    owners, p = partition.owners, len(partition.owners)
    start, step = 0, max(32, BATCH_CELLS // p)
    while start < partition.starts[-1]:
        block_end = partition[owners[start]].stop
        # The first block is the one that stays. Small blocks share a rectangle, in about four steps.
        alone = owners[start] == 0 or block_end - start >= 16
        stop = min(start + step, block_end if alone else min(start + max(16, p // 4), partition.starts[-1]))
        rows, columns = slice(start, stop), slice(block_end, p)
        yield rows, columns, None if stop <= block_end else owners[rows, None] < owners[columns]
        start = stop


def strongest_pairs(
    panel: Callable[[slice, slice], Array], partition: Partition, least: float, most: int
) -> Array:
    """The positions of at most so many pairs whose correlation passes `least` in size, strongest first.

    `panel` gives a new array with a rectangle of the correlations.
    """
    pairs, sizes = np.empty((0, 2), int), np.empty(0, np.float32)
    for rows, others, counted in panels(partition):
        found = panel(rows, others)
        passing = np.flatnonzero(np.abs(found, out=found) > least)
        passing = passing if counted is None else passing[counted.ravel()[passing]]
        places = np.column_stack(np.divmod(passing, found.shape[1])) + np.array([rows.start, others.start])
        pairs, sizes = np.vstack([pairs, places]), np.concatenate([sizes, found.ravel()[passing]])
        if len(sizes) > most:
            kept = np.argpartition(sizes, -most)[-most:]
            pairs, sizes, least = pairs[kept], sizes[kept], sizes[kept].min()
    return pairs[np.argsort(-sizes)]


def correlation_panels(columns: Array) -> Callable[[slice, slice], Array]:
    single = columns.astype(np.float32)
    return lambda rows, others: single[:, rows].T @ single[:, others]
