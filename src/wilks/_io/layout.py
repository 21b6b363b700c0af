"""Where the header is, among titles and units, and where the data start."""

import re
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

from wilks._checks.names import names_an_id
from wilks._errors import DataError, listed
from wilks._io.numbers import MISSING, is_marked_negative, is_number, is_word
from wilks._io.options import ReadOptions
from wilks._io.records import Records, tidy
from wilks._io.sections import preamble_length, table_starts
from wilks._spelling import option

_SAMPLE = 200  # rows and columns that are looked at
_MOST_DESCRIPTIONS = 8  # rows under the header
_TYPES = re.compile(r"(?i)numeric(al)?|number|continuous|float(32|64)?|double|real|int(eger|32|64)?|<\w+>")


@dataclass(frozen=True)
class Layout:
    header: list[str] | None  # a name for each column, "" where there is none
    width: int
    first_row: int  # of the data, counted in the file
    header_row: int = 0
    descriptions: list[list[str]] = field(default_factory=list)  # the rows under the header


def find_layout(records: Records, name: str, options: ReadOptions, notes: list[str]) -> Layout:
    """Find the header in the first records of a file, which start with it if its row was given."""
    block = records
    if options.header:
        below = records.where(records.rows > options.header + (options.subheader or 0))
        other, _ = next(table_starts(below, records.record(0), options.header), (0, False))
        if other > 1:
            records = records.where(records.rows < below.rows[other])
    elif options.header is None:
        records = records[preamble_length(records) :]
    top = _Top(records)
    headless = Layout(None, top.width, int(records.rows[0]))
    if options.header == 0:
        if options.subheader:
            raise DataError("subheader counts rows under the header, but header is 0. Give only one of them.")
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
        if not verdict and options.subheader:
            raise DataError(f"{name} seems to have no header. Give its row, as in {option('header', row)}.")
        if not verdict:
            if above := int((block.rows < row).sum()):
                notes.append(f"Left out what is above row {row}: {block[:above].quoted()}.")
            notes.append(
                "The file has no header, so its columns are named V1, V2 and so on. "
                f"If row {row} holds the names, give {option('header', row)}."
            )
            return headless
    if above := int((block.rows < row).sum()):
        notes.append(f"Left out what is above the header in row {row}: {block[:above].quoted()}.")
        if earlier := [int(records.rows[start]) for start, _ in table_starts(records[:at], [], -1)]:
            notes[-1] += f" That holds another table. To read it, give {option('header', earlier[0])}."

    header = [tidy(cell) for cell in records.record(at)]
    count = top.count_descriptions(at, options) if options.subheader is None else options.subheader
    last = min(at + count, len(records) - 1)
    if last > at:
        rows = records.rows[at + 1], records.rows[last]
        which = f"row {rows[0]}" if last == at + 1 else f"rows {rows[0]} to {rows[1]}"
        left_out = f"Left out {which}, under the header: {records[at + 1 : last + 1].quoted()}."
        guess = f" That reads as units, types or labels; if it is data, give {option('subheader', 0)}."
        notes.append(left_out + guess if options.subheader is None else left_out)
    if _has_row_names(records, header, last + 1, top.width):
        if len(header) == 1 and all(cell.lstrip("-").isdigit() for cell in top.rows[-1]):
            raise DataError(
                f"{name} has one column name above rows of two values. If they are one number with a "
                f"decimal comma, give {option('separator', ';')}; otherwise name both columns."
            )
        header.insert(0, "")
    while not header[-1] and len(header) > top.width:
        header.pop()
    descriptions = [records.record(below) for below in range(at + 1, last + 1)]
    return Layout(header, len(header), int(records.rows[last]) + 1, row, descriptions)


class _Top:
    """The top left corner of a file, and what its lower half says about each column."""

    def __init__(self, records: Records) -> None:
        self.rows = [records.record(index, _SAMPLE) for index in range(min(len(records), _SAMPLE))]
        self.rows[:_MOST_DESCRIPTIONS] = map(_numbering_as_words, self.rows[:_MOST_DESCRIPTIONS])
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
                len(self.used) == 2 and not cells[0] and (self._words(at) > 0 or self._heads_labels(at))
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
        if any(names_an_id(cells[j]) for j in self.textual):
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

    def count_descriptions(self, header: int, options: ReadOptions) -> int:
        """How many rows under the header hold units, types, questions or the like, and not a sample."""
        end = min(header + 1 + _MOST_DESCRIPTIONS, len(self.rows) - 1)
        # Keys for a program end the header, with the words for people above them.
        keys = [
            at
            for at in range(header + 1, end)
            if 2 * sum(cell.startswith('{"') for cell in self.rows[at]) > self.shown > 1
        ]
        if len(keys) == 1:
            return keys[0] - header
        # Where variables are in rows, a marked row such as "#Age" describes the samples in numbers too.
        unmarked = (at for at in range(header + 1, end) if not (options.transpose and self._is_marked(at)))
        start = next(filter(self._numbers, unmarked), end)
        body = self.rows[start:]
        for count, at in enumerate(range(header + 1, start)):
            if not (self._is_marked(at) or self._describes(at, body, options, follows=count > 0)):
                return count
        return max(0, start - header - 1)

    def _is_marked(self, at: int) -> bool:
        return self.rows[at][0].startswith("#") and not self.rows[-1][0].startswith("#")

    def _describes(self, at: int, body: list[list[str]], options: ReadOptions, follows: bool) -> bool:
        cells = self.rows[at]
        absent = {"NA", "NaN", *filter(None, options.missing_words)}
        if not self.numeric or absent.intersection(cells):
            return False
        labels = [cells[j] for j in self.textual]
        if any(label.casefold().rstrip("s:") == "unit" for label in labels):
            return True
        if len(self.numeric) > 1 and labels and not any(labels):
            return True
        if options.transpose:  # a row of words is a variable, such as the group
            return False
        words = {cells[j] for j in self.numeric if is_word(cells[j])}
        if any(other[j] in words for other in body for j in self.numeric):
            return False
        if not any(map(_is_value, labels)):
            return bool(words) and len(self.numeric) > 1
        fits = [_fits(cells[j], [other[j] for other in body]) for j in self.textual if _is_value(cells[j])]
        if True in fits:
            return False
        if len(words) > 1 or any(map(_TYPES.fullmatch, words)):
            return True
        return False in fits and (bool(words) or follows)

    def _heads_labels(self, at: int) -> bool:
        """Whether a row names the one column of labels beside the row names."""
        return self.used == [0, 1] and 1 in self.textual and is_word(self.rows[at][1]) and at == 0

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
        return sum(map(is_word, cells))


def _is_value(cell: str) -> bool:
    return bool(cell) and cell.casefold() not in MISSING


def _fits(cell: str, column: list[str]) -> bool | None:
    """Whether a cell is like the labels or IDs below it; None if they follow no pattern."""
    column = list(filter(_is_value, column))
    if re.sub(r"\d+", "0", cell).casefold() in {re.sub(r"\d+", "0", other).casefold() for other in column}:
        return True
    numbered = all(re.search(r"\d", other) for other in column) and not re.search(r"\d", cell)
    return False if column and (numbered or 2 * len(set(column)) <= len(column)) else None


def _numbering_as_words(cells: list[str]) -> list[str]:
    """(1), (2), (3) number the columns of a printed table, and are not negative."""
    marked = [cell for cell in cells if is_marked_negative(cell)]
    if len(marked) > 1 and marked == [f"({k + 1})" for k in range(len(marked))]:
        return [f"column {cell}" if cell in marked else cell for cell in cells]
    return cells


def _has_row_names(records: Records, header: list[str], start: int, width: int) -> bool:
    """R writes no name above its row names, which are distinct."""
    if width != len(header) + 1:
        return False
    starts = records.starts[start:][records.widths[start:] == width]
    past_names = max(j for j, name in enumerate(header) if name) + 1 if any(header) else 0
    return bool(records.filled[starts + past_names].any()) and len(
        records.cells.take(starts).unique()
    ) == len(starts)
