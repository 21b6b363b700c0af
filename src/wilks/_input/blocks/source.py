"""Arguments as blocks of rows that can be gone through again and again."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import Any, TypeAlias, TypeVar

from wilks._memory import available_memory

Block: TypeAlias = Mapping[str, Any]  # the same rows of each argument
Part = TypeVar("Part")

_BYTES_PER_CELL = 48  # the blocks, the whole, and room to work


class Source(ABC):
    lengths: list[int]  # of the blocks, none of which is empty
    width: int

    @property
    def n(self) -> int:
        return sum(self.lengths)

    @property
    def fits(self) -> bool:
        return _BYTES_PER_CELL * self.n * self.width <= available_memory()

    @abstractmethod
    def reduced(
        self,
        function: Callable[[Block, int], Part],
        merge: Callable[[Part, Part], Part],
        finish: Callable[[Part], Any] | None = None,
    ) -> Any:
        """Apply a function to each block and its number, and merge the parts in the order of the rows.

        All three run where the blocks are, so only what `finish` returns comes back.
        """

    @abstractmethod
    def collected(self) -> dict[str, Any]:
        """The arguments in memory."""

    def require_aligned(self, trusted: Collection[str]) -> None:  # noqa: B027
        """That the arguments have their rows in one order."""
