"""Rows of cells as text, before anything is known of their meaning."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wilks._errors import listed
from wilks._types import Array

PADDING = " \t\r\n\0\x1a\x1e\xa0\u2009\u200b\u202f\u3000\ufeff"
_COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*m")


def tidy(text: str) -> str:
    """Text without the differences that nobody can see."""
    return unicodedata.normalize("NFC", _COLOUR_CODE.sub("", text)).strip(PADDING)


def matches(cells: pa.Array, pattern: str) -> Array:
    return np.asarray(pc.match_substring_regex(cells, pattern))


@dataclass(frozen=True)
class Records:
    """Cells laid end to end, so that one vectorised call serves a wide file as well as a long one."""

    cells: pa.Array
    widths: Array
    rows: Array  # where each record starts in the file, from 1
    typed: Array  # for each cell: a workbook stored it as a number, so its decimal mark is a point

    @classmethod
    def of(cls, cells: pa.Array, widths: Array, rows: Array, typed: Array | None = None) -> Self:
        """Trim the cells and drop the blank records."""
        typed = np.zeros(len(cells), bool) if typed is None else typed
        records = cls(pc.utf8_trim(cells, PADDING), widths, rows, typed)
        return records.where(records.n_filled > 0)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        arrays = zip(*((part.widths, part.rows, part.typed) for part in parts), strict=True)
        return cls(pa.concat_arrays([part.cells for part in parts]), *map(np.concatenate, arrays))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, span: slice) -> Self:
        cells = slice(*np.append(self.starts, len(self.cells))[list(span.indices(len(self))[:2])])
        return type(self)(self.cells[cells], self.widths[span], self.rows[span], self.typed[cells])

    @cached_property
    def starts(self) -> Array:
        return np.asarray(np.cumsum(self.widths) - self.widths)

    @cached_property
    def filled(self) -> Array:
        return np.asarray(pc.binary_length(self.cells)) > 0

    @cached_property
    def n_filled(self) -> Array:
        """The number of cells of each record that are not blank."""
        return np.add.reduceat(self.filled, self.starts, dtype=np.int32) if len(self) else self.widths

    @cached_property
    def first_cells(self) -> pa.Array:
        return self.cells.take(self.starts)

    def places_of(self, cell: str) -> Array:
        """The record of each cell that has this text."""
        return np.searchsorted(self.starts, np.flatnonzero(pc.equal(self.cells, cell)), side="right") - 1

    def record(self, index: int, most: int | None = None) -> list[str]:
        """One record's cells, or the first `most` of them."""
        return list(self.cells.slice(self.starts[index], self.widths[index])[:most].to_pylist())

    def quoted(self) -> str:
        """The start of a few records, for a message."""
        starts = [" ".join(filter(None, self.record(at, 8)))[:60] for at in range(min(len(self), 3))]
        return listed(starts + [""] * (len(self) - len(starts)), 3)

    def where(self, keep: Array) -> Self:
        """The records that a mask keeps."""
        if keep.all():
            return self
        cells = np.repeat(keep, self.widths)
        return type(self)(self.cells.filter(cells), self.widths[keep], self.rows[keep], self.typed[cells])
