"""A sheet of a workbook to records."""

import subprocess
import sys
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
from wilks._memory import available_memory, format_size
from wilks._spelling import option

MOST_CELLS = 10_000_000  # from A1 to the last value, unless a tenth of them hold one
# Calamine sets aside 32 bytes for each of them, up to 100 million, and may copy them once as it grows.
_CALAMINE_MOST_BYTES = 2 * 32 * 100_000_000
_TRIAL = """
import sys
from python_calamine import CalamineWorkbook

most_bytes, path, *sheets = sys.argv[1:]
if sys.platform == "linux":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (int(most_bytes), int(most_bytes)))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
book = CalamineWorkbook.from_filelike(open(path, "rb"))
for sheet in sheets:
    book.get_sheet_by_index(int(sheet), load_merged_cells=False)
"""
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
        if not _loads_by_sheet(file):
            _require_fit(file, f"A sheet of {file.name}")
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


def _loads_by_sheet(file: File) -> bool:
    """Calamine loads all of an .ods or .xls file as it opens it."""
    return zipfile.is_zipfile(file.path) and not _has_member(file, "content.xml")


def _loaded(book: CalamineWorkbook, name: str, file: File) -> CalamineSheet:
    if _loads_by_sheet(file):
        _require_fit(file, f"Sheet {name!r} of {file.name}", book.sheet_names.index(name))
    return book.get_sheet_by_name(name, load_merged_cells=False)


def _require_fit(file: File, what: str, *sheets: int) -> None:
    """Calamine ends the process when memory runs out, so where that could happen, a child tries first."""
    if (free := int(available_memory())) >= _CALAMINE_MOST_BYTES:
        return
    command = [sys.executable, "-P", "-c", _TRIAL, *map(str, (free, file.path, *sheets))]
    status = subprocess.run(command, capture_output=True, check=False).returncode
    if status not in (0, 1):  # 1 is an exception, which the real reading explains
        raise DataError(
            f"{what} does not fit in the {format_size(free)} of memory that is free.", _CLEAR_THEM
        )


def _mark_formulas(rows: dict[int, list[Any]], name: str, file: File) -> None:
    """One that was never calculated reads as an empty cell, which `blank` would fill."""
    from openpyxl import load_workbook  # calamine does not tell formulas

    if not _has_member(file, "xl/workbook.xml"):
        return
    with file.path.open("rb") as raw, quietly(UserWarning):
        for cells in load_workbook(raw, read_only=True)[name].iter_rows(max_row=max(rows, default=1)):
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
