"""PHYLIP's distances: the number of samples, and then each one's name and its distances."""

import re
from contextlib import suppress

import numpy as np

from wilks._errors import DataError
from wilks._io.cells import Cells
from wilks._io.names import unused_name
from wilks._io.options import ReadOptions
from wilks._io.table import Table
from wilks._types import Array

_FIRST_LINE = re.compile(r"\s*(\d+)[ \t]*\n(?=[^,;|\n]*\n)")
_MOST_WORDS = 4  # in a name
_NEW_ROW = re.compile(r"\n(?![ \t]+-?\d*\.\d|-?\d\.\d{3}|$)")  # a long row goes on, on the next line


def is_phylip(first_block: str) -> bool:
    start = _FIRST_LINE.match(first_block)
    return start is not None and _distances(_rows(first_block[start.end() :])[:3], int(start[1])) is not None


def read_phylip(text: str, name: str, options: ReadOptions) -> Table:
    """The square matrix, after a column of names."""
    count, _, rest = text.lstrip().partition("\n")
    n, rows = int(count), _rows(rest)
    if len(rows) != n or (found := _distances(rows, n)) is None:
        raise DataError(
            f"{name} starts as PHYLIP's distances of {n:,} samples, but its {len(rows):,} rows do not make "
            "such a matrix. It may be damaged or cut short; save or copy it again."
        )
    ids, distances = found
    cells = Cells.beside([Cells.of_text(ids), Cells.of(distances)])
    key = unused_name("sample", set(ids))
    return Table.of(name, [key, *ids], cells, options, measured=True, factors=frozenset([key]))


def _rows(text: str) -> list[list[str]]:
    return [row.split() for row in _NEW_ROW.split(text) if row.strip()]


def _distances(rows: list[list[str]], n: int) -> tuple[list[str], Array] | None:
    """The names, which may hold blanks, and a square, or a triangle with or without its diagonal."""
    if not 2 <= min(n, 3) <= len(rows) <= n:
        return None
    for lengths in ([n] * len(rows), range(1, len(rows) + 1), range(len(rows))):
        if any(not 0 < len(row) - length <= _MOST_WORDS for row, length in zip(rows, lengths, strict=True)):
            continue
        names, matrix = [], np.zeros((len(rows), max(lengths[-1], len(rows))))
        with suppress(ValueError):
            for i, (row, length) in enumerate(zip(rows, lengths, strict=True)):
                names.append(" ".join(row[: len(row) - length]))
                matrix[i, :length] = row[len(row) - length :]
            if not matrix.diagonal().any():
                return names, matrix if lengths[0] == n else matrix + matrix.T
    return None
