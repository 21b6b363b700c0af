"""Dask arrays and frames as blocks of rows. The work goes to where they are, and only its sums travel."""

import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import reduce
from itertools import combinations, pairwise
from operator import and_
from typing import Any

import numpy as np
from dask.delayed import delayed

from wilks._checks import Doubt, refuse
from wilks._checks.alignment import BY_POSITION, differing_indexes
from wilks._data.frames import is_dask, is_pandas
from wilks._data.passes import FEWEST_BLOCK_ROWS, block_rows
from wilks._errors import DataError
from wilks._input.blocks.source import Block, Part, Source
from wilks._input.blocks.survey import joined_rows, rows_of
from wilks._types import Array

# The tree of merges is fixed in advance, so the rounding does not depend on which worker does what.
_FAN_IN = 4
_SHUFFLE = re.compile(r"(disk|task|simple|p2p)shuffle|hashjoinp2p")


class DaskSource(Source):
    """A block has the same rows of every argument, however each is partitioned or held."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        self._arguments, first = arguments, next(iter(arguments))
        lazy = {role: data for role, data in arguments.items() if is_dask(data)}
        self.width = sum(_width(data, role) for role, data in arguments.items())
        parts = {role: _partitions(data, alone=len(lazy) == 1) for role, data in lazy.items()}
        self._parts = {role: blocks for role, (blocks, _) in parts.items()}
        lengths = {role: sizes for role, (_, sizes) in parts.items()}
        if any(is_dask(size) for sizes in lengths.values() for size in sizes):
            lengths = delayed(lengths).compute()
        self._edges = {
            role: np.cumsum([0, *(lengths[role] if role in lazy else [len(data)])])
            for role, data in arguments.items()
        }
        n = self._edges[first][-1]
        if not n:
            raise DataError(f"{first} is empty: it has no rows.")
        for role, edges in self._edges.items():
            if edges[-1] != n:
                raise DataError(
                    f"{first} has {n} rows but {role} has {edges[-1]}. Each needs one row for each "
                    "observation."
                )
        cuts = _even_edges(self._edges[next(iter(lazy))], block_rows(self.width))
        self.lengths = np.diff(cuts).tolist()
        self._blocks = [{role: self._rows(role, *span) for role in arguments} for span in pairwise(cuts)]

    def _rows(self, role: str, start: int, stop: int) -> Any:
        if role not in self._parts:
            return delayed(rows_of(self._arguments[role], start, stop), traverse=False)
        edges = self._edges[role].tolist()
        reached = range(
            int(np.searchsorted(edges, start, side="right")) - 1, int(np.searchsorted(edges, stop))
        )
        return delayed(_cut)(
            [self._parts[role][at] for at in reached], start - edges[reached[0]], stop - start
        )

    def reduced(
        self,
        function: Callable[[Block, int], Part],
        merge: Callable[[Part, Part], Part],
        finish: Callable[[Part], Any] | None = None,
    ) -> Any:
        shared = delayed([function], traverse=False)  # it may hold matrices, which then travel once
        parts = [delayed(_applied)(shared, block, number) for number, block in enumerate(self._blocks)]
        while len(parts) > 1:
            parts = [delayed(reduce)(merge, parts[at : at + _FAN_IN]) for at in range(0, len(parts), _FAN_IN)]
        return (
            parts[0] if finish is None else delayed(_applied)(delayed([finish], traverse=False), parts[0])
        ).compute()

    def collected(self) -> dict[str, Any]:
        parts = delayed(self._parts).compute()
        return {**self._arguments, **{role: joined_rows(blocks) for role, blocks in parts.items()}}

    def require_aligned(self, trusted: Collection[str]) -> None:
        if len(self._arguments) == 1 or "alignment" in trusted:
            return
        agree, identify = True, False
        if sum(hasattr(data, "index") for data in self._arguments.values()) > 1:
            agree, identify = self.reduced(_compared_labels, and_)
        if not agree:  # only all the labels can say whether that is wrong
            pieces = delayed([delayed(_indexes)(block) for block in self._blocks]).compute()
            whole = {
                role: index.append([piece[role] for piece in pieces[1:]]) for role, index in pieces[0].items()
            }
            refuse(differing_indexes(whole), trusted)
        if not (agree and identify):
            refuse(_shuffled_apart(self._arguments), trusted)


def _applied(function: Sequence[Callable[..., Any]], *arguments: Any) -> Any:
    return function[0](*arguments)


def _cut(partitions: Sequence[Any], start: int, count: int) -> Any:
    return rows_of(joined_rows(partitions), start, start + count)


def _even_edges(given: Array, most: int) -> list[int]:
    """Short partitions are joined, since the checks need rows to go by, and long ones are cut."""
    kept = [0]
    for edge in given.tolist():
        if min(edge - kept[-1], given[-1] - edge) >= FEWEST_BLOCK_ROWS:
            kept.append(edge)
    spans = pairwise([*kept, int(given[-1])])
    cuts = (np.linspace(start, stop, max(round((stop - start) / most), 1) + 1)[1:] for start, stop in spans)
    return [0, *np.concatenate(list(cuts)).round().astype(int).tolist()]


def _compared_labels(block: Block, number: int) -> Array:
    """Whether the arguments' labels agree; and whether they all have labels that tell rows apart."""
    indexes = list(_indexes(block).values())
    agree = all(index.equals(indexes[0]) for index in indexes[1:])
    return np.array([agree, len(indexes) == len(block) and indexes[0].is_unique])


def _indexes(block: Block) -> dict[str, Any]:
    return {role: data.index for role, data in block.items() if is_pandas(data)}


def _shuffled_apart(sources: Mapping[str, Any]) -> Iterator[Doubt]:
    """A shuffle orders rows with equal keys anew each time it runs, so it must be one for all arguments."""
    shuffles = {role: _shuffles(data) if is_dask(data) else set() for role, data in sources.items()}
    for (first, steps), (second, other_steps) in combinations(shuffles.items(), 2):
        if (steps or other_steps) and steps.isdisjoint(other_steps):
            moved, other = (first, second) if steps else (second, first)
            evidence = f"Dask shuffles the rows of {moved}, and need not leave them in the order of {other}"
            yield Doubt(
                "alignment", evidence, "Take both from one Dask frame, or persist it first.", BY_POSITION
            )


def _shuffles(collection: Any) -> set[str]:
    names = {str(key[0] if isinstance(key, tuple) else key) for key in collection.__dask_graph__()}
    return {name for name in names if _SHUFFLE.search(name)}


def _width(data: Any, role: str) -> int:
    width = data.shape[1] if data.ndim == 2 else 1
    if np.isnan(width):
        raise DataError(f"The width of {role} is unknown to Dask. Call .compute_chunk_sizes() on it.")
    return int(width)


def _partitions(data: Any, alone: bool) -> tuple[list[Any], list[Any]]:
    """The blocks of whole rows, and their lengths, which may have to be computed.

    Collections that are optimised one by one no longer share steps: each would run its own shuffle.
    """
    if not hasattr(type(data), "chunks"):
        blocks = list(data.to_delayed(optimize_graph=alone))
        return blocks, [delayed(len)(block) for block in blocks]
    if data.ndim == 2 and data.numblocks[1] > 1:
        data = data.rechunk({1: -1} if np.isnan(data.shape[0]) else {0: "auto", 1: -1})
    blocks = list(data.to_delayed(optimize_graph=alone).ravel())
    sized = zip(blocks, data.chunks[0], strict=True)
    return blocks, [delayed(len)(block) if np.isnan(size) else size for block, size in sized]
