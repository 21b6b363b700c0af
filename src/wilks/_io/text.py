"""Delimited text to records: the encoding, the separator and the quotes."""

import codecs
import csv
import gzip
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import chain, islice
from typing import IO

import numpy as np
import polars as pl

from wilks._errors import DataError
from wilks._io.numbers import is_number
from wilks._io.options import ReadOptions, option
from wilks._io.records import Records
from wilks._io.source import File

BLOCK_CHARACTERS = 4_000_000
_BLOCK_LINES = 20  # at least, however long they are: enough to find the header
_SEPARATORS = "\t;|, "  # a tie goes to the one least likely to be part of a value
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]+")


@contextmanager
def opened(file: File, encoding: str | None, notes: list[str]) -> Iterator[Iterator[str]]:
    """Yield the decoded lines of a file."""
    with file.path.open("rb") as raw, _decoded(raw, file, encoding) as text:
        yield _repaired(text, file, notes)


def estimate_cells(file: File, options: ReadOptions) -> float:
    """The number of cells, scaled up from the first megabytes."""
    with file.path.open("rb") as raw, _decoded(raw, file, options.encoding) as text:
        sample = text.read(2_000_000)
        share = raw.tell() / file.path.stat().st_size
    separators = max(map(sample.count, options.delimiter or _SEPARATORS[:-1])) or sample.count(" ")
    return (separators + sample.count("\n")) / share


def split_records(lines: Iterator[str], file: File, options: ReadOptions) -> tuple[str, Iterator[Records]]:
    """The separator, and the records in blocks of a few megabytes."""
    block = _take(lines)
    declared = re.fullmatch(r'"?sep=(.)"?\s*', block[0]) if block else None  # Excel's convention
    if declared:
        block[0] = "\n"
    separator = options.delimiter or (declared[1] if declared else _find_separator(block))

    def blocks(block: list[str]) -> Iterator[Records]:
        first_row = 1
        while block:
            records = _split_plain(block, separator, first_row)
            yield _split_quoted(block, lines, separator, first_row, file) if records is None else records
            first_row += len(block)
            block = _take(lines)

    return separator, blocks(block)


def _decoded(raw: IO[bytes], file: File, encoding: str | None) -> IO[str]:
    content = gzip.GzipFile(fileobj=raw) if file.gzipped else raw
    start = content.read(4096)
    content.seek(0)
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS.items() if start.startswith(mark)), encoding)
    if encoding is None:
        even, odd = start[::2].count(0), start[1::2].count(0)
        if abs(even - odd) > len(start) / 4:  # ASCII in UTF-16 has a zero in every other byte
            encoding = "utf-16-be" if even > odd else "utf-16-le"
        elif len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 100:
            raise DataError(
                f"Cannot read {file.name}: it is not text, Excel, Parquet, Arrow, .npy, SPSS, SAS or Stata. "
                "Unpack it, or save it in one of these formats."
            )
    return io.TextIOWrapper(content, encoding or "utf-8", "strict" if encoding else "surrogateescape")


def _repaired(text: IO[str], file: File, notes: list[str]) -> Iterator[str]:
    """Read lone bytes that are not UTF-8 as Western accents. Whole words of them are another script."""
    noted = False
    for row, line in enumerate(text, 1):
        if not line.isascii():
            line = line.removeprefix("\ufeff")
            if runs := _UNDECODED.findall(line):
                line = _UNDECODED.sub(_as_western, line)
                if max(map(len, runs)) > 3 or "\ufffd" in line:
                    raise DataError(
                        f"Row {row} of {file.name} is not UTF-8, and the file does not say what it is. Name "
                        f"the encoding, such as {option('encoding', 'cp1251')} for Cyrillic, cp1250 for "
                        "Central European, cp932 for Japanese or gbk for Chinese."
                    )
                if not noted:
                    noted = True
                    notes.append(
                        f"Row {row} is not UTF-8, so the file was read as Western European. If names look "
                        f"wrong, give another encoding than {option('encoding', 'cp1252')}."
                    )
        yield line


def _as_western(run: re.Match[str]) -> str:
    return run[0].encode(errors="surrogateescape").decode("cp1252", errors="replace")


def _take(lines: Iterator[str]) -> list[str]:
    block, size = [], 0
    for line in lines:
        block.append(line)
        size += len(line) + 50  # a line has a cost of its own
        if size >= BLOCK_CHARACTERS and len(block) >= _BLOCK_LINES:
            break
    return block


def _find_separator(block: list[str]) -> str:
    """The separator that sets the most numbers free, and then that splits the most lines."""
    sample = [line[:2000].strip("\n ") for line in islice(filter(str.strip, block), 200)]

    def merit(separator: str) -> tuple[int, int]:
        rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in sample]
        numbers = sum(is_number(cell.strip()) for cells in rows for cell in cells)
        split = sum(len(cells) > 1 for cells in rows)
        if separator == " ":  # prose has spaces too, so ask for more
            regular = max(Counter(map(len, rows)).values(), default=0) >= len(rows) / 2
            others = any(mark in line for line in sample[-2:] for mark in "\t;|") or ", " in "".join(
                sample[-2:]
            )
            if not (numbers and regular and split >= len(rows) - 1) or others:
                return -1, -1
        return numbers, split

    return max(_SEPARATORS, key=merit)


def _split_plain(block: list[str], separator: str, first_row: int) -> Records | None:
    """The fast path, for blocks in which no quote hides a separator, a line break or another quote."""
    lines = pl.Series(block, dtype=pl.String)
    if separator == " ":
        if lines.str.contains('"[^"]*  ').any():
            return None
        lines = lines.str.strip_chars().str.replace_all("  +", " ")
    pieces = lines.str.split(separator)
    cells = pieces.explode()
    quoted = cells.str.contains('"', literal=True)
    if quoted.any():
        if not cells.filter(quoted).str.contains(r'^ *"[^"]*"\s*$').all():
            return None
        cells = cells.str.strip_chars(" \n").str.strip_chars('"')
    return Records.of(cells, pieces.list.len().to_numpy(), np.arange(len(block)) + first_row)


def _split_quoted(
    block: list[str], rest: Iterator[str], separator: str, first_row: int, file: File
) -> Records:
    """Follow the quoting rules in full. A record that runs past the end of `block` extends it."""

    def overflow() -> Iterator[str]:
        for line in chain(rest, ["\n"]):  # with a line to spare, an open quote always spans lines
            block.append(line)
            yield line

    size = len(block)
    reader = csv.reader(chain(block[:], overflow()), delimiter=separator, skipinitialspace=True)
    lists, rows = [], []
    while (start := reader.line_num) < size:
        try:
            lists.append(next(reader))
            if reader.line_num > start + 1:  # a stray quote must not swallow the rows below it
                spanned = block[start : reader.line_num]
                next(csv.reader(spanned, delimiter=separator, skipinitialspace=True, strict=True))
        except csv.Error:
            raise DataError(
                f"A quote opens in row {first_row + start} of {file.name} and does not close at the end of "
                "a value. Remove it or close it."
            ) from None
        rows.append(first_row + start)
    return Records.of_lists(lists, np.array(rows))
