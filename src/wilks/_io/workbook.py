"""A sheet of a workbook to records."""

import datetime
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from python_calamine import CalamineSheet, CalamineWorkbook, PasswordError, SheetVisibleEnum

from wilks._errors import DataError, listed, suggestion
from wilks._io.extent import check_excel_sheet, check_extent, check_open_document, error_cells
from wilks._io.numbers import is_number, number_text
from wilks._io.options import ReadOptions, option
from wilks._io.records import Records
from wilks._io.source import File, damaged


def estimate_cells(file: File) -> float:
    """Counted generously, since a cell passes through Python objects ten times the size of a number."""
    with _explained(file):
        if not zipfile.is_zipfile(file.path):
            return file.path.stat().st_size
        with zipfile.ZipFile(file.path) as archive:
            return sum(member.file_size for member in archive.infolist()) / 4


def read_sheet(file: File, options: ReadOptions, notes: list[str]) -> Records:
    sheet = options.sheet
    with _explained(file):
        check_open_document(file)
        with file.path.open("rb") as raw:  # so that the content decides the format, and not the suffix
            book = CalamineWorkbook.from_filelike(raw)
        if not book.sheet_names:
            raise ValueError("it has no sheets")
        name = _only_data_sheet(book, file, notes) if sheet is None else _named(book, sheet, file)
        content = _loaded(book, name, file)
        (top, left), width = content.start or (0, 0), content.width
        # Rows come from the first of the sheet, but columns from the first that has a value.
        filled = {
            at: row for at, row in enumerate(content.iter_rows() if width else (), 1) if row.count("") < width
        }
        errors = [] if options.blank is None else list(error_cells(file, name))
    check_extent(
        file, name, top + content.height, left + width, sum(width - row.count("") for row in filled.values())
    )
    for row, column in errors:  # calamine gives them as empty cells, which blank would fill
        if row in filled and left < column <= left + width:
            filled[row][column - left - 1] = "#N/A"
    rows = [[""] * left + row for row in filled.values()]
    typed = np.array([type(cell) in (int, float) for row in rows for cell in row], dtype=bool)
    return Records.of_lists(
        [[_text(cell) for cell in row] for row in rows], np.array(list(filled), int), typed
    )


@contextmanager
def _explained(file: File) -> Iterator[None]:
    try:
        yield
    except PasswordError:
        raise DataError(f"{file.name} has a password. Save a copy without one.") from None
    except (DataError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damaged bytes surface in many ways, and a panic in Rust is no Exception
        raise damaged(file.name, "a workbook (a zip archive must be unpacked first)", error) from None


def _loaded(book: CalamineWorkbook, name: str, file: File) -> CalamineSheet:
    check_excel_sheet(file, name)
    return book.get_sheet_by_name(name)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return number_text(cell)
    if isinstance(cell, datetime.date):
        return cell.isoformat()
    return str(cell)


def _named(book: CalamineWorkbook, sheet: str | int, file: File) -> str:
    names = book.sheet_names
    if isinstance(sheet, str):
        for name in names:
            if name.strip().casefold() == sheet.strip().casefold():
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
    tables, numeric = [], []
    for sheet in book.sheets_metadata:
        if sheet.visible == SheetVisibleEnum.Visible:
            rows = _loaded(book, sheet.name, file).to_python(nrows=200)
            if len(rows) > 1:
                tables.append(sheet.name)
            if sum(any(is_number(_text(cell)) for cell in row) for row in rows) > 1:
                numeric.append(sheet.name)
    chosen, *rivals = numeric or tables or book.sheet_names
    if rivals:
        raise DataError(
            f"{file.name} has several sheets with data: {listed([chosen, *rivals], 20)}. "
            f"Choose one, as in {option('sheet', chosen)}."
        )
    others = [name for name in book.sheet_names if name != chosen]
    notes.append(f"Read the sheet {chosen!r}, and not {listed(others)}.")
    return chosen
