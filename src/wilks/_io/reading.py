"""From a source to a table, whole or in chunks."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa

from wilks._errors import DataError
from wilks._io import decoding, packages, typed, workbook
from wilks._io.cells import Cells
from wilks._io.joining import joined_to_one
from wilks._io.omics import transposed
from wilks._io.options import ReadOptions, Source
from wilks._io.parsing import parsed
from wilks._io.phylip import is_phylip, read_phylip
from wilks._io.sections import SeveralTablesError
from wilks._io.source import File, located
from wilks._io.table import Table
from wilks._io.text import split_records
from wilks._memory import available_memory, require_memory
from wilks._parallel import one_ahead

CHUNK_CELLS = 2_000_000
_DEFAULTS = ReadOptions()
_BYTES_PER_CELL = 24  # the table, the variables taken from it, and room to work


def load(source: Source | File, options: ReadOptions = _DEFAULTS) -> Table:
    """Read a whole file, transposed and joined to its design if the options say so."""
    with located(source) as file:
        _require_memory_for(_estimate_cells(file, options), file)
        (table,) = _chunks(file, options, float("inf"))
    made_up = [name for name, given in table.renamed.items() if not given]
    if blank := {name for name in made_up if table.kinds[name] == "empty" and not table.text(name).any()}:
        table = table.select([name for name in table.names if name not in blank])
    if options.transpose:
        table = transposed(table)
    if options.design is not None:
        table = joined_to_one(table, _designs(options.design, options))
    return table


def load_chunks(source: Source, options: ReadOptions = _DEFAULTS) -> Iterator[Table]:
    """Read a file a few megabytes at a time. Workbooks and other packages' files come as one chunk."""
    if options.transpose or options.design is not None:
        raise DataError(
            "A file cannot be read in chunks with transpose or design, which need all of it at once. "
            "Save it with a row for each sample and the groups in a column."
        )
    with located(source, whole=False) as file:
        if file.format in ("workbook", *packages.FORMATS):
            _require_memory_for(_estimate_cells(file, options), file)
        yield from _chunks(file, options, CHUNK_CELLS)


def fits_in_memory(source: Source, options: ReadOptions = _DEFAULTS) -> bool:
    """Whether `load` has room, with as much again for a test. True for a pipe, which has no size."""
    if not isinstance(source, str | os.PathLike) or source == "-" or not Path(source).expanduser().is_file():
        return True
    pa.allocate_buffer(1)  # Arrow then reserves its address space, which counts against `ulimit -v`
    with located(source, whole=False) as file:
        return 2 * _BYTES_PER_CELL * _estimate_cells(file, options) <= available_memory()


def _require_memory_for(n_cells: float, file: File) -> None:
    advice = "have the shell read it in chunks, with --stream"
    if file.format in ("workbook", *packages.FORMATS):
        advice = "save it as Parquet or CSV, which can be read in chunks"
    require_memory(
        _BYTES_PER_CELL * n_cells, f"Reading {file.name}", f"Keep fewer rows or columns, or {advice}."
    )


def _estimate_cells(file: File, options: ReadOptions) -> float:
    if file.format == "text":
        return decoding.estimate_cells(file, options)
    if file.format in packages.FORMATS:
        return packages.estimate_cells(file, options)
    return workbook.estimate_cells(file) if file.format == "workbook" else typed.estimate_cells(file)


def _designs(source: Source, options: ReadOptions) -> list[Table]:
    """Each table of the design's file."""
    plain = ReadOptions(missing=options.missing, duplicates=options.duplicates, footer=0)
    with located(source) as file:
        if str(source).lower().endswith(".cls"):
            raise DataError(
                f"{file.name} is a .cls file, which has classes but no sample IDs, and rows are never "
                "matched by position. Save the classes as a table with a column of IDs."
            )
        sheets = workbook.visible_sheets(file) if file.format == "workbook" else [None]
        designs, errors = list[Table](), []
        # The design may differ in dialect, so the data's options serve only if it is unreadable without.
        for dialect in (plain, replace(plain, decimal=options.decimal, encoding=options.encoding)):
            for sheet in sheets:
                try:
                    designs += _tables_of(file, replace(dialect, sheet=sheet))
                except DataError as error:
                    errors.append(error)
            if designs:
                return designs
    raise DataError(
        f"In the design: {errors[-len(sheets)]} (Of the options, only decimal, encoding, missing and "
        "duplicates reach the design. For the rest, save it as a plain table.)"
    )


def _tables_of(file: File, options: ReadOptions) -> list[Table]:
    try:
        return [load(file, options)]
    except SeveralTablesError as several:
        return [load(file, replace(options, header=row, footer=None)) for row in several.headers]


def _chunks(file: File, options: ReadOptions, least_cells: float) -> Iterator[Table]:
    """The parts that a format gives, stacked until they have so many cells."""
    codes = []
    for word in options.missing_words:
        with suppress(ValueError):
            codes.append(float(word))
    parts, rows = (part for part in _parts(file, options) if part.n_rows), []

    def cells_from(first: Table) -> Iterator[Cells]:
        n_cells = checked = 0
        for part in chain([first], parts):
            yield part.cells
            rows.append(part.rows)
            n_cells += part.values.size
            if n_cells >= least_cells:
                return
            if n_cells > 1.2 * checked:  # the start of a file may have understated the rest
                pa.default_memory_pool().release_unused()
                _require_memory_for((checked := n_cells) / 2, file)

    for first in parts:
        rows.clear()
        table = replace(first, cells=Cells.stacked(cells_from(first)), rows=np.concatenate(rows))
        if codes:
            rounded = np.array(codes, np.float32).tolist() if table.precision else []
            table = table.with_missing(np.isin(table.values, codes + rounded))
        yield table
    if not rows:
        raise DataError(f"There are no rows of data in {file.name}. Check the step that wrote it.")


def _parts(file: File, options: ReadOptions) -> Iterator[Table]:
    notes: list[str] = []
    if options.sheet is not None and file.format != "workbook":
        raise DataError(f"{file.name} is not a workbook, so it has no sheet {options.sheet!r}.")
    if file.format == "text":
        blocks = decoding.text_blocks(file, options.encoding, notes)
        first = next(blocks, "\n")
        if not (options.header or options.transpose) and is_phylip(first):
            return iter([read_phylip("".join([first, *blocks]), file.name, options)])
        separator, records = split_records(first, blocks, file, options)
        return parsed(one_ahead(records), separator, file.name, options, notes)
    if file.format == "workbook":
        return parsed(iter([workbook.read_sheet(file, options, notes)]), None, file.name, options, notes)
    if options.header or options.subheader or options.footer:
        raise DataError(
            f"header, subheader and footer apply to text and workbooks, but {file.name} is {file.format}."
        )
    if file.format in packages.FORMATS:
        return iter([packages.read_package(file, options)])
    return typed.typed_parts(file, options)
