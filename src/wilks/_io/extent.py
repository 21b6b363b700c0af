"""What the reader of a sheet does not tell: its errors, and how far it reaches.

The reader sets aside memory for every cell up to the last, blank or not.
"""

import re
import zipfile
from collections.abc import Iterator
from posixpath import basename
from xml.etree import ElementTree

from wilks._errors import DataError
from wilks._io.source import File

MOST_CELLS = 10_000_000  # unless a tenth of them hold a value
_CELL = re.compile(rb"""<(?:\w+:)?c [^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>\s*<(?!/)""")
# A cell with an error, or with a formula that was never calculated.
_ERROR_CELL = re.compile(
    rb"""<(?:\w+:)?c( [^>]*?\bt=["']e["'][^>]*)>"""
    rb"""|<(?:\w+:)?c( (?![^>]*\bt=["']str)[^>]*)>"""
    rb"""\s*<f\b[^>]*(?:/>|>[^<]*</f>)\s*(?:<v ?/>|<v></v>)?\s*</c>"""
)
_PLACE = re.compile(rb"""\br=["']([A-Z]+)(\d+)""")
_OPEN_DOCUMENT_TAG = re.compile(rb"<table:(table|table-row|table-cell|covered-table-cell)(\s[^>]*)?/?>")


def check_extent(file: File, sheet: str, n_rows: int, n_columns: int, n_filled: int) -> None:
    if n_rows * n_columns > max(MOST_CELLS, 10 * n_filled):
        raise DataError(
            f"Sheet {sheet!r} of {file.name} reaches row {n_rows:,} and column {_letters(n_columns)}, but "
            f"only {n_filled:,} of its cells hold a value. Clear the stray cells far from the table "
            "(Ctrl+End goes there), or copy the table to a new workbook."
        )


def check_excel_sheet(file: File, sheet: str) -> None:
    """Measure a sheet of an .xlsx file before it is loaded. Its stated dimension may be absent or wrong."""
    if not zipfile.is_zipfile(file.path):
        return
    with zipfile.ZipFile(file.path) as archive:
        for member in _members_of(archive, sheet):
            n_rows = n_columns = n_filled = 0
            for piece in _pieces(archive, member, b"row>"):
                if cells := _CELL.findall(piece):
                    columns, rows = map(set, zip(*cells, strict=True))
                    n_rows, n_columns = max(n_rows, *map(int, rows)), max(n_columns, *map(_number, columns))
                    n_filled += len(cells)
            check_extent(file, sheet, n_rows, n_columns, n_filled)


def error_cells(file: File, sheet: str) -> Iterator[tuple[int, int]]:
    """The row and column, from 1, of each cell such as #DIV/0!. Refuses where they cannot be found."""
    refusal = DataError(
        f"Errors such as #DIV/0! in {file.name} cannot be told from empty cells, so blank would fill both.",
        "Save it as .xlsx or CSV.",
    )
    if not zipfile.is_zipfile(file.path):
        raise refusal
    with zipfile.ZipFile(file.path) as archive:
        if "content.xml" in archive.namelist():
            if any(b'value-type="error"' in piece for piece in _pieces(archive, "content.xml", b">")):
                raise refusal
            return
        if not (members := _members_of(archive, sheet)):
            raise refusal
        for member in members:
            for piece in _pieces(archive, member, b"row>"):
                for error, formula in _ERROR_CELL.findall(piece):
                    if (place := _PLACE.search(error or formula)) is None:
                        raise refusal
                    yield int(place[2]), _number(place[1])


def check_open_document(file: File) -> None:
    """Measure every sheet of an .ods file, since all are loaded at once. Runs of cells are stored once."""
    if not zipfile.is_zipfile(file.path):
        return
    with zipfile.ZipFile(file.path) as archive:
        if "content.xml" not in archive.namelist():
            return
        sheet, row, column, n_rows, n_columns, n_filled = "", 0, 0, 0, 0, 0
        for piece in _pieces(archive, "content.xml", b">"):
            for tag, attributes in _OPEN_DOCUMENT_TAG.findall(piece):
                repeats = re.search(rb'-repeated="(\d+)"', attributes)
                count = int(repeats[1]) if repeats else 1
                if tag == b"table":
                    check_extent(file, sheet, n_rows, n_columns, n_filled)
                    name = re.search(rb'table:name="([^"]*)"', attributes)
                    sheet = name[1].decode(errors="replace") if name else ""
                    row = n_rows = n_columns = n_filled = 0
                elif tag == b"table-row":
                    row, column = row + count, 0
                else:
                    column += count
                    if b"value-type" in attributes:
                        n_rows, n_columns, n_filled = row, max(n_columns, column), n_filled + count
        check_extent(file, sheet, n_rows, n_columns, n_filled)


def _members_of(archive: zipfile.ZipFile, sheet: str) -> list[str]:
    """Where the archive keeps a sheet; nowhere if it is not .xlsx."""
    members = archive.namelist()

    def elements(name: str) -> Iterator[dict[str, str]]:
        for member in members:
            if basename(member).lower() == name:
                for element in ElementTree.fromstring(archive.read(member)).iter():
                    yield {key.rpartition("}")[2]: value for key, value in element.attrib.items()}

    links = {
        entry["id"] for entry in elements("workbook.xml") if entry.get("name") == sheet and "id" in entry
    }
    targets = tuple(
        entry.get("Target", "").lstrip("./").lower()
        for entry in elements("workbook.xml.rels")
        if entry.get("Id") in links
    )
    return [member for member in members if member.lower().endswith(targets)]


def _pieces(archive: zipfile.ZipFile, member: str, boundary: bytes) -> Iterator[bytes]:
    with archive.open(member) as content:
        rest = b""
        while piece := content.read(1 << 22):
            whole, end, rest = (rest + piece).rpartition(boundary)
            if not end:
                whole, rest = rest, b""
            yield whole + end
        yield rest


def _number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:8])))


def _letters(number: int) -> str:
    return _letters((number - 1) // 26) + chr(65 + (number - 1) % 26) if number else ""
