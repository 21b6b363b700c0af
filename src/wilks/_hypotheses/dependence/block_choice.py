"""The ways in which users name blocks of columns."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

from wilks._checks import Call
from wilks._data.table import ColumnFinder, names_among
from wilks._errors import DataError, listed


class BlockChoice:
    """Called with the columns' names, gives their positions block by block, and keeps the blocks' sizes."""

    def __init__(self, blocks: Any) -> None:
        if blocks is not None and (isinstance(blocks, str) or not isinstance(blocks, Iterable)):
            raise DataError(
                "blocks must be a list of sizes, a list of lists of columns, or a mapping of name to columns."
            )
        self._blocks = blocks if blocks is None or isinstance(blocks, Mapping) else list(blocks)
        self.sizes: list[int] = []
        self.labels: Sequence[Hashable] = ()
        self.notes: list[str] = []

    def described(self, call: Call) -> Call:
        """Blocks that the user gave keep their columns."""
        if self._blocks is None:
            return call
        blocks = self._blocks.values() if isinstance(self._blocks, Mapping) else self._blocks
        chosen = {name for block in blocks for name in names_among(block) or ()}
        return replace(call, chosen=chosen, fixed={"y"}, blocks=self.sizes)

    def __call__(self, names: Sequence[Hashable]) -> list[int]:
        blocks, p = self._blocks, len(names)
        positions = list(range(p))
        if blocks is None:
            self.sizes[:], self.labels = [1] * p, names
        elif isinstance(blocks, list) and all(isinstance(size, Integral) for size in blocks):
            self.sizes[:], self.labels = [int(size) for size in blocks], range(len(blocks))
            if sum(self.sizes) != p:
                raise DataError(
                    f"The block sizes add up to {sum(self.sizes)}, but y has {p} columns. "
                    "Correct them, or give each block as a list of columns."
                )
        else:
            named = blocks if isinstance(blocks, Mapping) else dict(enumerate(blocks))
            members = list(map(ColumnFinder(names, "y"), named.values()))
            self.sizes[:], self.labels = [len(block) for block in members], list(named)
            positions = [position for block in members for position in block]
            self._check_overlap(names, members, positions)
            if unused := sorted(set(range(p)) - set(positions)):
                self.notes = [f"Left out {listed([names[position] for position in unused])}: in no block."]
        if len(self.sizes) < 2:
            raise DataError(
                f"Independence needs at least two blocks or columns, but there is {len(self.sizes)}."
            )
        if min(self.sizes) < 1:
            raise DataError(
                f"Block {self.labels[self.sizes.index(min(self.sizes))]!r} has no columns. Leave it out."
            )
        return positions

    def _check_overlap(
        self, names: Sequence[Hashable], members: list[list[int]], positions: list[int]
    ) -> None:
        for position, count in Counter(positions).items():
            if count > 1:
                holders = [
                    label
                    for label, block in zip(self.labels, members, strict=True)
                    for _ in range(block.count(position))
                ]
                raise DataError(
                    f"Column {names[position]!r} is in blocks {listed(holders)}. "
                    "Blocks may not overlap: keep it in one."
                )
