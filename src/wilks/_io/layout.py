"""Where the table sits among titles, units, totals and footnotes."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from wilks._errors import DataError, listed
from wilks._io.names import sounds_like_id
from wilks._io.numbers import MISSING, is_number
from wilks._io.options import ReadOptions, option
from wilks._io.records import Records, tidy
from wilks._types import Array

_SAMPLE = 200  # rows and columns that are looked at
_TOTAL = "(grand )?totals?|sum|summe|gesamt|mean|average"
_SUMMARY = f"{_TOTAL}|avg|median|sd|sem?|std(ev)?|min|max|count|n"  # fair names for a variable, not a sample


@dataclass(frozen=True)
class Layout:
    header: list[str] | None  # a name for each column, "" where there is none
    width: int
    first_row: int  # of the data, counted in the file


def find_layout(records: Records, name: str, options: ReadOptions, notes: list[str]) -> Layout:
    """Find the header in the first block of a file."""
    if options.header:
        if options.header not in records.rows:
            raise DataError(f"Row {options.header} of {name} is empty, so it cannot be the header.")
        records = records.where(records.rows >= options.header)
    top = _Top(records)
    headless = Layout(None, top.width, int(records.rows[0]))
    if options.header == 0:
        return headless
    at = 0 if options.header else top.best_header()
    row = int(records.rows[at])
    if options.header is None:
        verdict = top.holds_names(at)
        if verdict is None or (at and not verdict):
            raise DataError(
                f"Row {row} of {name} ({listed(top.rows[at], 4)}) may be column names or data. Give the row "
                f"of the names, as in {option('header', row)}, or {option('header', 0)} if there is none."
            )
        if not verdict:
            notes.append(
                "The file has no header, so its columns are named V1, V2 and so on. "
                f"If row {row} holds the names, give {option('header', row)}."
            )
            return headless
    if at:
        notes.append(f"Left out what is above the header in row {row}: {_quoted(records, range(at))}.")

    header = [tidy(cell) for cell in records.record(at)]
    last = at
    if at + 1 < len(top.rows) and top.holds_units(at + 1, options):
        last += 1
        notes.append(f"Left out row {records.rows[last]}, which reads as units: {_quoted(records, [last])}.")
    if _has_row_names(records, header, last + 1, top.width):
        if len(header) == 1 and all(cell.lstrip("-").isdigit() for cell in top.rows[-1]):
            raise DataError(
                f"{name} has one column name above rows of two values. If they are one number with a "
                f"decimal comma, give {option('separator', ';')}; otherwise name both columns."
            )
        header.insert(0, "")
    while not header[-1] and len(header) > top.width:
        header.pop()
    return Layout(header, len(header), int(records.rows[last]) + 1)


def without_footnotes(records: Records, width: int, footer: int | None, notes: list[str]) -> Records:
    """Drop the end of the last block: `footer` records, or else those that are a lone remark."""
    end = len(records)
    if footer is None:
        while end and _is_remark(records.record(end - 1), width):
            end -= 1
    else:
        end = max(0, end - footer)
    if end < len(records):
        notes.append(
            f"Left out the end of the file, from row {records.rows[end]}: "
            f"{_quoted(records, range(end, len(records)))}."
        )
    return records.where(np.arange(len(records)) < end)


def count_totals(
    records: Records, values: Array, earlier: Array, name: str, transposed: bool, notes: list[str]
) -> int:
    """1 if the last record is a row of totals, and else 0. `earlier` has the sums of the blocks before."""
    if len(records) < 3:
        return 0
    last, row = values[-1], records.rows[-1]
    label = next(cell for cell in records.record(len(records) - 1) if cell)
    telling = re.fullmatch(_TOTAL if transposed else _SUMMARY, label.rstrip(":").casefold())
    labelled = telling is not None and (records.cells == label).sum() == 1
    present = np.isfinite(last) & (last != 0)
    sums = (earlier + column_sums(values[:-1]))[present]
    adds_up = present.any() and np.allclose(last[present], sums, rtol=5e-3 if labelled else 1e-9, atol=0)
    if labelled and adds_up:
        notes.append(f"Left out row {row}, {label!r}, which holds the sums of the rows above.")
        return 1
    if labelled or (adds_up and present.sum() > 1 and len(records) > 4):
        raise DataError(
            f"The last row of {name} (row {row}, {label!r}) looks like a summary of the others. Say how many "
            f"rows at the end are not data, as in {option('footer', 1)}, "
            f"or keep all with {option('footer', 0)}."
        )
    return 0


def column_sums(values: Array) -> Array:
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(values.sum(axis=0, where=np.isfinite(values)))


class _Top:
    """The top left corner of a file, and what its lower half says about each column."""

    def __init__(self, records: Records) -> None:
        self.rows = [records.record(index, _SAMPLE) for index in range(min(len(records), _SAMPLE))]
        half = len(self.rows) // 2
        self.width = int(
            max(Counter(records.widths[half : len(self.rows)]).items(), key=lambda w: w[::-1])[0]
        )
        self.shown = min(self.width, _SAMPLE)
        self.rows = [(cells + [""] * self.shown)[: self.shown] for cells in self.rows]
        body = [cells for cells in self.rows[half:] if sum(map(bool, cells)) > 1] or self.rows[half:]
        columns = [[cell for cell in column if _is_value(cell)] for column in zip(*body, strict=True)]
        self.used = [j for j, cells in enumerate(columns) if cells]
        self.numeric = [j for j in self.used if 2 * sum(map(is_number, columns[j])) >= len(columns[j])]
        self.textual = [j for j in self.used if j not in self.numeric]
        self.lengths = records.widths

    def best_header(self) -> int:
        """The first well-filled row, unless a row of words before the data has more distinct names."""

        def well_filled(at: int) -> bool:
            cells = self.rows[at]
            if cells[0].startswith("#") and self.lengths[at] != self.width:
                return False
            return 2 * sum(map(bool, cells)) > len(self.used) or (
                len(self.used) == 2 and self._words(at) > 0 and not cells[0]
            )

        best, *others = [at for at in range(len(self.rows)) if well_filled(at)] or [0]
        if best == 1 and len(self.used) == 2 and self.lengths[0] == 1 and self._numbers(1):
            return 0  # R's short header over one variable
        for at in others:
            if self._numbers(at) == len(self.numeric):
                break
            if not self._numbers(at) and self._words(at) > max(self._words(best), self._numbers(best) - 1):
                best = at
        return best

    def holds_names(self, at: int) -> bool | None:
        """Whether a row is a header; None if that cannot be told."""
        cells, below = self.rows[at], self.rows[at + 1 :]
        if not self._numbers(at) or not below:
            return True
        if any(cells[j] == other[j] for j in self.textual for other in below if cells[j]):
            return False
        if any(sounds_like_id(cells[j]) for j in self.textual):
            return True
        if self._words(at):
            # One word among fractions is more likely a slip in a file without a header.
            return None if self._words(at) == 1 and not self._could_name(at) else True
        if not self._could_name(at):
            return False
        if (0 in self.used and not cells[0]) or self.lengths[at] == self.width - 1:
            return True
        names = [cells[j] for j in self.numeric]
        fractions = [sum(not row[j].lstrip("-").isdigit() for row in below) for j in self.numeric]
        if all(map(str.isdigit, names)) and len(names) > 2 and 2 * min(fractions) > len(below):
            return True
        return None

    def holds_units(self, at: int, options: ReadOptions) -> bool:
        cells = self.rows[at]
        absent = {"NA", "NaN", *filter(None, options.missing_words)}
        if self._numbers(at) or len(self.numeric) < 2 or absent.intersection(cells):
            return False
        labels = [cells[j] for j in self.textual]
        if any(label.casefold().rstrip("s:") == "unit" for label in labels):
            return True
        if labels and not any(labels):
            return True
        return self._words(at) > 0 and not options.transpose and not any(map(_is_value, labels))

    def _could_name(self, at: int) -> bool:
        """Numbers that serve as names are distinct, and are whole (IDs, years) or in order (wavelengths)."""
        cells = [self.rows[at][j] for j in self.numeric if is_number(self.rows[at][j])]
        if len(set(cells)) < len(cells):
            return False
        if all(map(str.isdigit, cells)):
            return True
        try:
            steps = {a < b for a, b in pairwise(float(cell.replace(",", ".")) for cell in cells)}
        except ValueError:
            return False
        return len(cells) > 4 and len(steps) == 1

    def _numbers(self, at: int) -> int:
        return sum(is_number(self.rows[at][j]) for j in self.numeric)

    def _words(self, at: int) -> int:
        """How many distinct words a row has above the columns of numbers."""
        cells = {self.rows[at][j] for j in self.numeric}
        return sum(_is_value(cell) and not is_number(cell) for cell in cells)


def _is_value(cell: str) -> bool:
    return bool(cell) and cell.casefold() not in MISSING


def _is_remark(cells: list[str], width: int) -> bool:
    lone = width > 1 and not any(cells[1:]) and not is_number(cells[0])
    # A lone ID with its separators is a sample without values, which must stay.
    return lone and (len(cells) < width or (width > 2 and bool(re.search(r"^[#*]|: | .* ", cells[0]))))


def _has_row_names(records: Records, header: list[str], start: int, width: int) -> bool:
    """R writes no name above its row names, which are distinct."""
    if width != len(header) + 1:
        return False
    starts = records.starts[start:][records.widths[start:] == width]
    past_names = max(j for j, name in enumerate(header) if name) + 1 if any(header) else 0
    return bool(records.filled[starts + past_names].any()) and records.cells.gather(starts).is_unique().all()


def _quoted(records: Records, indices: range | list[int]) -> str:
    return listed([" ".join(filter(None, records.record(index, 8)))[:60] for index in indices], 3)
