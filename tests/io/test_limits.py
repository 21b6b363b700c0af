"""Files that are damaged, or small on disk and vast inside."""

import gzip
import io
import sys
import zipfile
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import psutil
import pytest

from wilks._errors import DataError, WilksWarning
from wilks._io import decoding, read_table, source, text
from wilks._io import workbook as workbooks
from wilks._memory import available_memory

START = b"g,x\na,1.5\nb,2.5\n"


def endless(unit):
    """A gzip of START and then 5 GB of `unit`."""
    return io.BytesIO(gzip.compress(START) + gzip.compress(unit * (5_000_000 // len(unit))) * 1000)


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        (b"1,", "Row 4 .* longer than 50,000,000"),
        (b"a" * 2_000_000 + b"\n", "Row 4 .* a cell of more than"),
        (b"\n", "nearly all blank"),
        (b"," * 999 + b"\r\n", "nearly all blank"),
        (b"\n" * 99_999 + b"a,1\n", "nearly all blank"),
    ],
    ids=["line", "cell", "blank", "separators", "sparse"],
)
def test_endless_text(unit, message, monkeypatch):
    monkeypatch.setattr(decoding, "estimate_cells", lambda *_: 0)  # as when it is read in chunks
    with pytest.raises(DataError, match=message):
        read_table(endless(unit))


def test_too_many_fields(monkeypatch):
    monkeypatch.setattr(text, "MOST_COLUMNS", 500_000)
    with pytest.raises(DataError, match=r"Row 4 .* 600,001 fields"):
        read_table(io.BytesIO(START + b"1," * 600_000))


def test_all_the_blank_rows_of_a_spreadsheet_are_allowed_and_counted():
    with pytest.warns(WilksWarning, match="'oops' in row 1048576"):
        assert len(read_table(io.BytesIO(START + b",\n" * 1_048_572 + b"c,oops\n"))) == 3


def workbook(stray=None, sheet=0):
    book = openpyxl.Workbook()
    for row in [["g", "x"], ["a", 1.5], ["b", 2.5]]:
        book.active.append(row)
    if stray:
        (book.create_sheet() if sheet else book.active)[stray] = "a note"
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    ("column", "message"), [("K", "row 1,048,576 and column K, but only 7"), ("XFD", "reaches too far")]
)
def test_a_stray_cell_far_away(column, message):
    with pytest.raises(DataError, match=f"{message}.*Clear the stray cells"):
        read_table(io.BytesIO(workbook(f"{column}1048576")))
    assert list(read_table(io.BytesIO(workbook(f"{column}1048576", 1)), sheet=1)["x"]) == [1.5, 2.5]


def open_document(last_cell, width=1000):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    number = '<table:table-cell office:value-type="float" office:value="{}"/>'.format
    blanks = f'<table:table-cell table:number-columns-repeated="{width}"/>'
    gap = f'<table:table-row table:number-rows-repeated="1000000">{blanks}</table:table-row>'
    rows = row(number(1.5), blanks) + row(number(2.5)) + gap + row(blanks, number(1) * last_cell)
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr("content.xml", f'<body><table:table table:name="s">{rows}</table:table></body>')
    return io.BytesIO(content.getvalue())


def test_the_extent_of_an_open_document():
    assert list(read_table(open_document(False), header=0)["V1"]) == [1.5, 2.5]
    with pytest.raises(DataError, match=r"reaches too far.*Clear the stray cells"):
        read_table(open_document(True))


def test_a_damaged_workbook_is_refused_or_read_whole():
    whole, outcomes = workbook(), set()
    for at in range(7, len(whole), 61):
        try:
            frame = read_table(io.BytesIO(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]))
            outcomes.add(tuple(frame["x"]))
        except DataError:
            outcomes.add("refused")
    assert outcomes == {"refused", (1.5, 2.5)}


@pytest.mark.parametrize(("version", "lost"), [(5, 700), (5, 720), (8, 700), (8, 720), (8, 640)])
def test_a_transport_file_cut_short(version, lost, tmp_path):
    """Rows have 32 bytes and cards 80, so only the count of version 8 shows that 640 are lost."""
    frame, path = pd.DataFrame(np.arange(240.0).reshape(60, 4), columns=list("abcd")), tmp_path / "a.xpt"
    pytest.importorskip("pyreadstat").write_xport(frame, str(path), file_format_version=version)
    assert read_table(path).equals(frame)
    with pytest.raises(DataError, match="cut short"):
        read_table(io.BytesIO(path.read_bytes()[:-lost]))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_ulimit_counts():
    import resource

    limits = resource.getrlimit(resource.RLIMIT_AS)
    resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8, limits[1]))
    try:
        assert available_memory() == pytest.approx(10**8, rel=0.1)
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)


def test_an_endless_pipe(monkeypatch):
    monkeypatch.setattr(source, "available_memory", lambda: 5e6)
    with pytest.raises(DataError, match=r"more than 5\.0 MB"):
        read_table(SimpleNamespace(read=lambda size: b"1,2\n" * (size // 4)))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the child")
def test_a_sheet_that_would_end_the_process_is_refused_first(monkeypatch):
    monkeypatch.setattr(workbooks, "available_memory", lambda: 2e8)
    for content in (io.BytesIO(workbook("BZ1048576")), open_document(True, width=80)):
        with pytest.raises(DataError, match=r"does not fit in the 200\.0 MB.*Clear the stray cells"):
            read_table(content)


def test_a_small_sheet_is_read_in_little_memory(monkeypatch):
    monkeypatch.setattr(workbooks, "available_memory", lambda: 2e8)
    assert list(read_table(io.BytesIO(workbook("BZ1048576", 1)), sheet=1)["x"]) == [1.5, 2.5]
    assert list(read_table(open_document(False), header=0)["V1"]) == [1.5, 2.5]
    with pytest.raises(DataError, match="reaches too far"):
        read_table(io.BytesIO(workbook("XFD1048576")))
