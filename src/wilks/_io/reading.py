"""From a source to a table, whole or in chunks."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import polars as pl

from wilks._errors import DataError
from wilks._io import packages, text, typed, workbook
from wilks._io.joining import joined
from wilks._io.layout import column_sums, count_totals, find_layout, without_footnotes
from wilks._io.names import distinct_names, repeats_among
from wilks._io.numbers import NumberReader
from wilks._io.omics import transposed, without_annotations
from wilks._io.options import ReadOptions, Source, option
from wilks._io.phylip import phylip_or_lines
from wilks._io.records import Records
from wilks._io.roles import resolve_columns
from wilks._io.sections import choose_table, end_marker, next_table, without_comments, without_titles
from wilks._io.source import File, located
from wilks._io.table import Table, stacked
from wilks._memory import available_memory, require_memory

_DEFAULTS = ReadOptions()
_BYTES_PER_CELL = 24  # the table, the variables taken from it, and room to work
_TAIL = 20  # records that the last block must have, if the file does, to tell a footer from the data


def load(source: Source, options: ReadOptions = _DEFAULTS) -> Table:
    """Read a whole file, transposed and joined to its design if the options say so."""
    with located(source) as file:
        _require_memory_for(file, options)
        table = stacked(list(_chunks(file, options, whole=True)))
    blank = {
        name for name in table.unnamed or (() if table.has_header else table.names) if _is_blank(table, name)
    }
    table = table.select([j for j, name in enumerate(table.names) if name not in blank])
    if options.transpose:
        table = transposed(table)
    if options.design is not None:
        table = joined(table, _load_design(options.design, options))
    return _with_factors(table)


def _with_factors(table: Table) -> Table:
    declared = resolve_columns(table, table.options.factors) if table.options.factors else ()
    return replace(table, factors=table.factors.union(declared)) if declared else table


def load_chunks(source: Source, options: ReadOptions = _DEFAULTS) -> Iterator[Table]:
    """Read a file a few megabytes at a time. Workbooks and other packages' files come as one chunk."""
    if options.transpose or options.design is not None:
        raise DataError(
            "A file cannot be read in chunks with transpose or design, which need all of it at once. "
            "Save it with a row for each sample and the groups in a column."
        )
    with located(source) as file:
        if file.format in ("workbook", *packages.FORMATS):
            _require_memory_for(file, options)
        yield from map(_with_factors, _chunks(file, options, whole=False))


def fits_in_memory(source: Source, options: ReadOptions = _DEFAULTS) -> bool:
    """Whether `load` has room, with as much again for a test. True for a pipe, which has no size."""
    if not isinstance(source, str | os.PathLike) or source == "-" or not Path(source).expanduser().is_file():
        return True
    with located(source) as file:
        return 2 * _BYTES_PER_CELL * _estimate_cells(file, options) <= available_memory()


def _require_memory_for(file: File, options: ReadOptions) -> None:
    advice = "use a Gaussian method, which can take the rows in chunks"
    if file.format in ("workbook", *packages.FORMATS):
        advice = "save it as Parquet or CSV, which can be read in chunks"
    needed = _BYTES_PER_CELL * _estimate_cells(file, options)
    require_memory(needed, f"Reading {file.name}", f"Keep fewer rows or columns, or {advice}.")


def _estimate_cells(file: File, options: ReadOptions) -> float:
    if file.format == "text":
        return text.estimate_cells(file, options)
    if file.format in packages.FORMATS:
        return packages.estimate_cells(file, options)
    return workbook.estimate_cells(file) if file.format == "workbook" else typed.estimate_cells(file)


def _is_blank(table: Table, name: str) -> bool:
    return table.kinds[name] == "empty" and not (table.words["column"] == table.positions[name]).any()


def _load_design(source: Source, options: ReadOptions) -> Table:
    """The design may differ in dialect, so the data's options serve only if it is unreadable without."""
    plain = ReadOptions(missing=options.missing, duplicates=options.duplicates, footer=0)
    with located(source) as file:
        if file.path.suffix.lower() == ".cls":
            raise DataError(
                f"{file.name} is a .cls file, which has classes but no sample IDs, and rows are never "
                "matched by position. Save the classes as a table with a column of IDs."
            )
        try:
            design = load(file.path, plain)
        except DataError:
            try:
                design = load(file.path, replace(plain, decimal=options.decimal, encoding=options.encoding))
            except DataError as error:
                message = str(error).replace(repr(str(file.path)), file.name)
                raise DataError(
                    f"In the design: {message} (Of the options, only decimal, encoding, missing and "
                    "duplicates reach the design. For the rest, save it as a plain table.)"
                ) from None
        return replace(design, source=file.name)


def _chunks(file: File, options: ReadOptions, whole: bool) -> Iterator[Table]:
    if options.sheet is not None and file.format != "workbook":
        raise DataError(f"{file.name} is not a workbook, so it has no sheet {options.sheet!r}.")
    sentinels = []
    for word in options.missing_words:
        with suppress(ValueError):
            sentinels.append(float(word))
    empty = True
    for chunk in _by_format(file, options, whole):
        if sentinels:
            rounded = np.array(sentinels, np.float32).tolist() if chunk.single else []
            coded = np.isin(chunk.values, sentinels + rounded)
            chunk.values[coded] = np.nan
            if options.blank is not None:
                chunk = chunk.with_missing(coded)
        if chunk.n_rows:
            empty = False
            yield chunk
    if empty:
        raise DataError(f"There are no rows of data in {file.name}. Check the step that wrote it.")


def _by_format(file: File, options: ReadOptions, whole: bool) -> Iterator[Table]:
    notes: list[str] = []
    if file.format == "text":
        with text.opened(file, options.encoding, notes) as lines:
            if isinstance(found := phylip_or_lines(lines, file, options), Table):
                yield found
                return
            separator, blocks = text.split_records(found, file, options)
            yield from _parsed(blocks, separator, file, options, notes)
    elif file.format == "workbook":
        yield from _parsed(iter([workbook.read_sheet(file, options, notes)]), None, file, options, notes)
    elif options.header or options.subheader or options.footer:
        raise DataError(
            f"header, subheader and footer apply to text and workbooks, but {file.name} is {file.format}."
        )
    elif file.format in packages.FORMATS:
        yield packages.read_package(file, options)
    else:
        yield from typed.typed_chunks(file, options, whole)


def _parsed(
    blocks: Iterator[Records], separator: str | None, file: File, options: ReadOptions, notes: list[str]
) -> Iterator[Table]:
    numbers = NumberReader(file.name, separator, options.decimal, options.transpose, notes)
    layout, annotations = None, dict[str, list[str]]()
    if options.header:
        blocks = _from_header(blocks, options.header, file)
    for records, is_last in _with_end_marked(blocks, _TAIL + (options.footer or 0)):
        if layout is None:
            if options.transpose:
                records, annotations = without_annotations(records)
            layout = find_layout(records, file.name, options, notes)
            names, unnamed = distinct_names(layout.header or [""] * layout.width, file.name, options)
            has_header = layout.header is not None
            sums = np.zeros(layout.width)
            row_above, marker = layout.first_row - 1, end_marker(records, layout.first_row)
        records = records.where(records.rows >= layout.first_row)
        if marker and (records.cells == marker).any():
            marker = None
        if is_last and marker and options.footer is None:
            raise DataError(
                f"{file.name} lacks the line {marker!r} that closes its table, so it may be cut short. Copy "
                f"it again, or read it as it is with {option('footer', 0)}."
            )
        if is_last:
            records = without_footnotes(records, layout.width, options.footer, notes)
        if (other := next_table(records, layout.header or [], row_above)) is not None:
            chosen = options.header is not None
            records = choose_table(records, other, row_above, layout.header_row, file.name, chosen, notes)
            records, is_last = without_titles(records, layout.width), True
        if len(records):
            row_above = int(records.rows[-1])
        records = without_comments(records, layout.width, notes)
        if not len(records):
            if other is not None:
                return
            continue
        records = _rectangular(records, layout.width, file)
        values, words = numbers.read(records)
        n = len(records)
        if is_last and options.footer is None:
            n -= count_totals(records, values, sums, file.name, options.transpose, notes)
        with np.errstate(over="ignore", invalid="ignore"):
            sums += column_sums(values)
        yield Table(
            file.name,
            names,
            values[:n],
            words.filter(pl.col("row") < n),
            records.rows[:n],
            options,
            list(notes),
            unnamed if has_header else frozenset(),
            has_header=has_header,
            repeats=repeats_among(layout.header or names, names),
            annotations={name: dict(zip(names, cells, strict=False)) for name, cells in annotations.items()},
        )
        if is_last:
            return


def _from_header(blocks: Iterator[Records], header: int, file: File) -> Iterator[Records]:
    """The header that the user gave may lie in any block."""
    first = next((block for block in blocks if len(block) and block.rows[-1] >= header), None)
    if first is None or header not in first.rows:
        raise DataError(f"Row {header} of {file.name} is empty, so it cannot be the header.")
    return chain([first.where(first.rows >= header)], blocks)


def _with_end_marked(blocks: Iterator[Records], least: int) -> Iterator[tuple[Records, bool]]:
    """Each block, and whether it is the last. They are merged so that each has `least` records, if it can."""
    held = pending = None
    for block in filter(len, blocks):
        pending = block if pending is None else pending + block
        if len(pending) >= least:
            if held is not None:
                yield held, False
            held, pending = pending, None
    if rest := [block for block in (held, pending) if block is not None]:
        yield sum(rest[1:], rest[0]), True


def _rectangular(records: Records, width: int, file: File) -> Records:
    """Records of exactly `width` cells. Only blanks may be cut, and nothing is padded."""
    if (records.widths == width).all():
        return records
    inside = np.arange(len(records.cells)) - np.repeat(records.starts, records.widths) < width
    wrong = (records.widths < width) | np.logical_or.reduceat(records.filled & ~inside, records.starts)
    if wrong.any():
        at = wrong.argmax()
        raise DataError(
            f"Row {records.rows[at]} of {file.name} has {records.widths[at]} fields, "
            f"but the table has {width} "
            "columns. Look there for a lost value, a remark, or a "
            "separator in a value without quotes. If the "
            f"layout was misjudged, give it, as in {option('separator', ';')} or {option('header', 2)}."
        )
    return Records(
        records.cells.filter(inside), np.full(len(records), width), records.rows, records.typed[inside]
    )
