"""Delimited text to records."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from wilks._errors import DataError
from wilks._io.numbers import ANY_NUMBER
from wilks._io.options import ReadOptions
from wilks._io.records import Records, matches
from wilks._io.sections import MARKS
from wilks._io.source import File
from wilks._memory import require_memory
from wilks._types import Array

MOST_COLUMNS, LONGEST_CELL = 5_000_000, 1_000_000
# A spreadsheet may save all its 1,048,576 rows. Beyond these, each row with a value allows ten blank ones.
MOST_BLANK_LINES, _MOST_BLANK_CHARACTERS = 1_100_000, 100_000_000
_SEPARATORS = "\t;|, "  # a tie goes to the one least likely to be part of a value
_END, _UNUSED = "\x1e", "\x1f"


def split_records(
    first: str, rest: Iterator[str], file: File, options: ReadOptions
) -> tuple[str, Iterator[Records]]:
    """The separator, and the records of each block."""
    if declared := re.match(r'\ufeff?"?sep=(.)"?[ \t]*(?=\n)', first):  # Excel's convention
        first = first[declared.end() :]
    separator = options.delimiter or (declared[1] if declared else _find_separator(first))
    return separator, _records(chain([first], rest), separator, file)


def _split(text: str, separator: str) -> tuple[pa.Array, Array]:
    """The cells of whole lines, and the number in each record.

    Arrow is given a line for each cell, so that it takes rows of any length and pays nothing for each column.
    """
    if separator == " ":
        text = re.sub(r"(?m)^ +| +$|(?<= ) +", "", text)
    elif ' "' in text:
        text = re.sub(rf'(?m)(^|{re.escape(separator)}) *((?:"[^"]*")+)', r"\1\2", text)
    lines = text.replace(_END, " ").replace("\n", f"{_END}\n").replace(separator, "\n").replace(_UNUSED, " ")
    content = lines.encode()
    table = csv.read_csv(
        pa.BufferReader(content),
        csv.ReadOptions(column_names=["cell"], block_size=len(content) + 1, use_threads=False),
        csv.ParseOptions(delimiter=_UNUSED, newlines_in_values=True, ignore_empty_lines=False),
        csv.ConvertOptions(column_types={"cell": pa.string()}, check_utf8=False),
    )
    cells = table["cell"].chunk(0) if table["cell"].num_chunks == 1 else table["cell"].combine_chunks()
    ends = np.append(np.flatnonzero(pc.ends_with(cells[:-1], _END)), len(cells) - 1)
    if '"' in text:  # put back the separators and line breaks that stood between quotes
        for old, new in ((f"{_END}\n", "\r"), ("\n", separator), ("\r", "\n")):
            cells = pc.replace_substring(cells, old, new)
    return cells, np.diff(ends, prepend=-1)


def _records(blocks: Iterator[str], separator: str, file: File) -> Iterator[Records]:
    row, unfinished = 1, ""
    n_filled = blank_characters = 0
    for block in blocks:
        text, unfinished = unfinished + block, ""
        # A small gzip can hold any amount of nothing.
        n_blank = row - 1 - n_filled
        if max(n_blank - MOST_BLANK_LINES, (blank_characters - _MOST_BLANK_CHARACTERS) / 100) > 10 * n_filled:
            raise DataError(
                f"{file.name} is nearly all blank: {n_blank:,} lines without a value, against {n_filled:,} "
                "with one so far. Remove the blank lines, or check the step that wrote it."
            )
        if not text[:100].strip(f"{separator}\n") and not text.replace(separator, "").strip():
            row, blank_characters = row + text.count("\n"), blank_characters + len(text)
            continue
        if len(text) > MOST_COLUMNS:
            needed = 4 * len(text) + 80 * text.count(separator)
            require_memory(needed, f"Splitting the long lines of {file.name}", "Save it as Parquet or .npy.")
        cells, widths = _split(text, separator)
        starts = np.cumsum(widths) - widths
        breaks = _line_breaks(cells, starts, text)
        rows = row + np.arange(len(widths)) + np.cumsum(breaks) - breaks
        _check_quotes_and_sizes(cells, starts, rows, text, file)
        records = Records.of(cells, widths, rows)
        if cells[-1].as_py().endswith("\n"):  # its quote is still open, and may close in the next block
            unfinished = text.split("\n", rows[-1] - row)[-1]
            records = records.where(records.rows < rows[-1])
        row = rows[-1] if unfinished else rows[-1] + breaks[-1] + 1
        n_values = int(np.sum((records.widths > 1) | ~matches(records.first_cells, "^#")))
        n_filled += n_values
        blank_characters += len(text) * (len(widths) - n_values) // len(widths)
        yield records
    if unfinished:
        raise _open_quote(row, file)


def _line_breaks(cells: pa.Array, starts: Array, text: str) -> Array:
    """Within each record."""
    if '"' not in text:
        return np.zeros(len(starts), int)
    return np.add.reduceat(np.asarray(pc.count_substring(cells, "\n")), starts)


def _check_quotes_and_sizes(cells: pa.Array, starts: Array, rows: Array, text: str, file: File) -> None:
    def row_of(cell: int) -> int:
        return int(rows[np.searchsorted(starts, cell, side="right") - 1])

    # A stray quote must not swallow the rows below it, so a cell of several lines is quoted to its end.
    place, unspaced = 0, text.replace(" ", "") if '"' in text else ""
    for at in np.flatnonzero(pc.match_substring(cells, "\n")) if unspaced else ():
        cell = cells[at].as_py().removesuffix(_END).replace(" ", "").replace('"', '""')
        if (place := unspaced.find(f'"{cell}', place)) < 0 or len(cell) > LONGEST_CELL:
            raise _open_quote(row_of(int(at)), file)
    widths, lengths = np.diff(starts, append=len(cells)), np.asarray(pc.binary_length(cells))
    if widths.max() > MOST_COLUMNS:
        row, fault = rows[widths.argmax()], f"{widths.max():,} fields, and at most {MOST_COLUMNS:,} are read"
    elif lengths.max() > LONGEST_CELL:
        row, fault = row_of(int(lengths.argmax())), f"a cell of more than {LONGEST_CELL:,} characters"
    else:
        return
    raise DataError(
        f"Row {row} of {file.name} has {fault}. Check its separators and line ends, or save it as Parquet."
    )


def _open_quote(row: int, file: File) -> DataError:
    return DataError(
        f"A quote opens in row {row} of {file.name} and does not close at the end of a value. "
        "Remove it or close it."
    )


def _find_separator(block: str) -> str:
    """The separator that sets the most numbers free, and then that splits the most lines."""
    lines = [line for line in block.split("\n") if line.strip()]
    lines = ([line for line in lines if not line.startswith(MARKS)] or lines or [" "])[:200]
    sample = [line[:2000].strip(" ") for line in lines]
    # Each line by itself, so one that is cut between quotes closes them.
    text = "".join(f'{line}"\n' if line.count('"') % 2 else f"{line}\n" for line in sample)
    candidates = _SEPARATORS
    if len(tabs := {line.count("\t") for line in lines}) == 1 and min(tabs) > 1:
        # Cells between tabs may hold lists of numbers, such as the starts of exons, but their names do not.
        candidates = "".join(mark for mark in _SEPARATORS if mark in lines[0])

    def merit(separator: str) -> tuple[int, int]:
        cells, widths = _split(text, separator)
        numbers = int(matches(pc.utf8_trim(cells, f" \t{_END}()-\N{MINUS SIGN}"), ANY_NUMBER).sum())
        n_split = int(np.sum(widths > 1))
        if separator == " ":  # prose has spaces too, so ask for more
            regular = max(Counter(widths).values()) >= len(widths) / 2
            if not (numbers and regular and n_split >= len(widths) - 1):
                return -1, -1
            if re.search(r"[\t;|]|, ", "".join(sample[-2:])):
                return -1, -1
        return numbers, n_split

    return max(candidates, key=merit)
