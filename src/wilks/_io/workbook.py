"""A sheet of a workbook to records."""

import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pyarrow as pa
from python_calamine import CalamineSheet, CalamineWorkbook, CellError, PasswordError, SheetVisibleEnum

from wilks._errors import DataError, listed, quietly, suggestion
from wilks._io.cells import number_text
from wilks._io.numbers import is_number
from wilks._io.options import ReadOptions
from wilks._io.records import Records
from wilks._io.source import File, explained
from wilks._memory import available_memory, require_memory
from wilks._spelling import option

MOST_CELLS = 10_000_000  # from A1 to the last value, unless a tenth of them hold one
# Calamine sets aside 32 bytes for each of them, up to a limit, and ends the process if it cannot.
_CALAMINE_BYTES, _CALAMINE_CELLS = 32, 100_000_000
_CLEAR_THEM = "Clear the stray cells far from the table (Ctrl+End goes there), or copy it to a new workbook."


def estimate_cells(file: File) -> float:
    """Counted generously, since a cell passes through Python objects ten times the size of a number."""
    if not zipfile.is_zipfile(file.path):
        return file.path.stat().st_size
    with explained(file.name, "a workbook"), zipfile.ZipFile(file.path) as archive:
        return sum(member.file_size for member in archive.infolist()) / 4


def visible_sheets(file: File) -> list[Any]:
    with _opened(file) as book:
        return _visible(book)


def read_sheet(file: File, options: ReadOptions, notes: list[str]) -> Records:
    with _opened(file) as book:
        name = (
            _only_data_sheet(book, file, notes)
            if options.sheet is None
            else _named(book, options.sheet, file)
        )
        sheet = _loaded(book, name, file)
        (top, left), width = sheet.start or (0, 0), sheet.width
        # Rows come from the first of the sheet, but columns from the first that has a value.
        rows: Iterator[tuple[int, Any]] = enumerate(sheet.iter_rows(preserve_errors=True) if width else (), 1)
        filled = {at: [""] * left + row for at, row in rows if row.count("") < width}
        n_filled = sum(len(row) - row.count("") for row in filled.values())
        if (top + sheet.height) * (left + width) > max(MOST_CELLS, 10 * n_filled):
            from openpyxl.utils import get_column_letter

            raise DataError(
                f"Sheet {name!r} of {file.name} reaches row {top + sheet.height:,} and column "
                f"{get_column_letter(left + width)}, but only {n_filled:,} of its cells hold a value.",
                _CLEAR_THEM,
            )
        if options.blank is not None:
            _mark_formulas(filled, name, file)
    cells = [cell for row in filled.values() for cell in row]
    typed = np.array([type(cell) in (int, float) for cell in cells], bool)
    text = pa.array(map(_text, cells), pa.string())
    return Records.of(text, np.full(len(filled), left + width), np.array(list(filled), int), typed)


@contextmanager
def _opened(file: File) -> Iterator[CalamineWorkbook]:
    with explained(file.name, "a workbook (a zip archive must be unpacked first)"):
        try:
            with file.path.open("rb") as raw:  # so that the content decides the format, and not the suffix
                yield CalamineWorkbook.from_filelike(raw)
        except PasswordError:
            raise DataError(f"{file.name} has a password. Save a copy without one.") from None
        except Exception as error:
            if "limit exceeded" in str(error):
                raise DataError(f"A sheet of {file.name} reaches too far: {error}.", _CLEAR_THEM) from None
            if _has_member(file, "content.xml"):  # of OpenDocument, calamine does not say which
                raise DataError(f"{file.name} is damaged, or a sheet reaches too far.", _CLEAR_THEM) from None
            raise


def _has_member(file: File, member: str) -> bool:
    return zipfile.is_zipfile(file.path) and zipfile.Path(file.path, member).exists()


@contextmanager
def _as_written(file: File, name: str) -> Iterator[Any]:
    """An .xlsx sheet with its stated extent and its formulas, which calamine does not tell; or None."""
    from openpyxl import load_workbook

    with file.path.open("rb") as raw, quietly(UserWarning):
        yield load_workbook(raw, read_only=True)[name] if _has_member(file, "xl/workbook.xml") else None


def _loaded(book: CalamineWorkbook, name: str, file: File) -> CalamineSheet:
    if available_memory() < _CALAMINE_BYTES * _CALAMINE_CELLS:
        with _as_written(file, name) as sheet:
            extent = (getattr(sheet, "max_row", 0) or 0) * (getattr(sheet, "max_column", 0) or 0)
        require_memory(_CALAMINE_BYTES * extent, f"Sheet {name!r} of {file.name}", _CLEAR_THEM)
    return book.get_sheet_by_name(name, load_merged_cells=False)


def _mark_formulas(rows: dict[int, list[Any]], name: str, file: File) -> None:
    """One that was never calculated reads as an empty cell, which `blank` would fill."""
    with _as_written(file, name) as sheet:
        for cells in sheet.iter_rows(max_row=max(rows, default=1)) if sheet else ():
            for cell in cells:
                if cell.data_type == "f" and rows.get(cell.row, [])[cell.column - 1 : cell.column] == [""]:
                    rows[cell.row][cell.column - 1] = "#N/A"


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, CellError):
        return "#N/A"
    return cell.isoformat() if hasattr(cell, "isoformat") else str(cell)


def _visible(book: CalamineWorkbook) -> list[str]:
    names = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    return names or [book.sheet_names[0]]


def _named(book: CalamineWorkbook, sheet: str | int, file: File) -> str:
    names = book.sheet_names
    for name in names:
        if isinstance(sheet, str) and name.strip().casefold() == sheet.strip().casefold():
            return name
    if str(sheet).isdecimal() and 1 <= int(sheet) <= len(names):
        return names[int(sheet) - 1]
    raise DataError(
        f"{file.name} has no sheet {sheet!r}. Its sheets, numbered from 1, are {listed(names, 20)}."
        + suggestion(sheet, names)
    )


def _only_data_sheet(book: CalamineWorkbook, file: File, notes: list[str]) -> str:
    if len(book.sheet_names) == 1:
        return book.sheet_names[0]
    tops = {name: _loaded(book, name, file).to_python(nrows=200) for name in _visible(book)}
    tables = [name for name, rows in tops.items() if len(rows) > 1]
    numeric = [name for name in tables if sum(any(map(is_number, map(_text, row))) for row in tops[name]) > 1]
    chosen, *rivals = numeric or tables or book.sheet_names
    if rivals:
        raise DataError(
            f"{file.name} has several sheets with data: {listed([chosen, *rivals], 20)}. "
            f"Choose one, as in {option('sheet', chosen)}."
        )
    notes.append(
        f"Read the sheet {chosen!r}, and not {listed([n for n in book.sheet_names if n != chosen])}."
    )
    return chosen
