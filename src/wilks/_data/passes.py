"""Sums over the rows of a large table, wherever those are."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from typing import Protocol, TypeAlias

from wilks._errors import DataError
from wilks._memory import BATCH_CELLS
from wilks._types import Array

# From so many rows, and 5 p^1.5, whitening biases no form by more than a tenth of its standard deviation.
LARGE_ROWS, _ROWS_FOR_COLUMNS = 10_000, 5
FEWEST_BLOCK_ROWS, _MOST_BLOCK_ROWS = 2500, 100_000

Sums: TypeAlias = tuple[Array, ...]
# Takes the position of a block's first row, its columns and then its codes. It may go to another process.
Summing: TypeAlias = Callable[..., Sums]


def is_large(n: int, p: int) -> bool:
    return bool(n >= max(LARGE_ROWS, _ROWS_FOR_COLUMNS * p**1.5))


def block_rows(p: int) -> int:
    return min(max(BATCH_CELLS // p, FEWEST_BLOCK_ROWS), _MOST_BLOCK_ROWS)


class RowsNeededError(DataError):
    """Sums will not do. The call can be made again with the rows in memory, if they `fit`."""

    fit = False

    @classmethod
    def because(cls, cause: str, fit: bool) -> "RowsNeededError":
        advice = "Pass them in memory." if fit else "They are too many for it: test some rows or columns."
        error = cls(f"{cause} So this needs all the rows in memory.", advice)
        error.fit = fit
        return error


class Passes(Protocol):
    """The rows behind a summary, which can be read again."""

    @property
    def fit(self) -> bool:
        """Whether memory could hold them."""

    def sums(
        self, function: Summing, columns: Sequence[Array], codes: Sequence[Array], apart: Array | None
    ) -> Sums: ...


def over_rows(
    passes: Passes | None,
    function: Summing,
    columns: Sequence[Array],
    codes: Sequence[Array] = (),
    apart: Array | None = None,
) -> Sums:
    """The sums of a function over blocks of rows.

    With `passes`, the arguments have the summary's few rows, and the function gets the real rows that they
    stand for. Each of the `columns` must then be linear in the table's, but for a level in each cell of the
    design; or be so among the rows that share a code in `apart`. The `codes` must be constant in each cell.
    """
    if passes is not None:
        return passes.sums(function, columns, codes, apart)
    step = block_rows(sum(part.shape[1] for part in columns))
    starts = range(0, len(columns[0]), step)
    return total(function(at, *(part[at : at + step] for part in (*columns, *codes))) for at in starts)


def added(first: Sums, second: Sums) -> Sums:
    return tuple(one + other for one, other in zip(first, second, strict=True))


def total(parts: Iterable[Sums]) -> Sums:
    return reduce(added, parts)
