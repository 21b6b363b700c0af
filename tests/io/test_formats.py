"""Binary formats, and reading in chunks."""

import gzip
import io
import sys

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from wilks import _memory
from wilks._cli.columns import choose_variables
from wilks._errors import DataError, WilksWarning
from wilks._io import decoding, read_table, reading, typed
from wilks._io.labels import read_labels
from wilks._io.options import ReadOptions
from wilks._io.reading import fits_in_memory, load, load_chunks

DATA = {"group": ["a", "b", "a"], "x": [1.234, 2.5, -3.0], "y": [4, 5, 7]}
ROWS = [list(DATA), *map(list, zip(*DATA.values(), strict=True))]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("writer", ["write_parquet", "write_ipc", "write_ipc_stream"])
def test_columnar_formats(writer, tmp_path):
    path = tmp_path / "data [1]"
    getattr(pl.DataFrame(DATA).cast({"group": pl.Categorical}), writer)(path)
    assert read_table(path).to_dict("list") == DATA
    assert read_table(io.BytesIO(gzip.compress(path.read_bytes()))).to_dict("list") == DATA
    with pytest.raises(DataError, match="cut short"):
        read_table(io.BytesIO(path.read_bytes()[:100]))


def test_sheets(tmp_path):
    path = workbook(tmp_path / "a.xlsx", notes=[["About"], ["Mice"]], data=ROWS)
    with pytest.warns(WilksWarning, match="sheet 'data'"):
        assert read_table(path).to_dict("list") == DATA
    path = workbook(tmp_path / "b.xlsx", old=ROWS[:3], new=ROWS)
    with pytest.raises(DataError, match="sheet='old'"):
        read_table(path)
    for sheet in ("new", "NEW", 2, "2"):
        assert read_table(path, sheet=sheet).to_dict("list") == DATA
    with pytest.raises(DataError, match="Did you mean 'new'"):
        read_table(path, sheet="neww")
    with pytest.raises(DataError, match="no rows"):
        read_table(workbook(tmp_path / "c.xlsx", blank=[]))


def test_true_numbers_beside_text_with_decimal_commas(tmp_path):
    rows = [[], [None, "x", "y"], [None, 1.234, "1,5"], [None, 2.5, "2,5"]]
    assert read_table(workbook(tmp_path / "a.xlsx", s=rows)).to_dict("list") == {
        "x": [1.234, 2.5],
        "y": [1.5, 2.5],
    }


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_statistical_packages(kind, tmp_path, monkeypatch):
    pyreadstat = pytest.importorskip("pyreadstat")
    path = tmp_path / "data"
    getattr(pyreadstat, f"write_{kind}")(pd.DataFrame(DATA), str(path))
    assert read_table(path).to_dict("list") == DATA
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    with pytest.raises(DataError, match=r'pip install "\.\[formats\]"'):
        read_table(path)


def test_value_labels_serve_as_groups_or_numbers(tmp_path):
    pyreadstat = pytest.importorskip("pyreadstat")
    frame = pd.DataFrame({"sex": [1.0, 2.0, 1.0], "x": [1.0, 2.5, 3.0]})
    labels = {"sex": {1: "f", 2: "m"}, "x": {1: "lowest"}}
    pyreadstat.write_sav(frame, str(tmp_path / "a.sav"), variable_value_labels=labels)
    table = load(tmp_path / "a.sav")
    assert list(read_labels(table, "sex")) == ["f", "m", "f"]
    assert choose_variables(table).names == ["x"]
    assert list(table.numbers(["sex"])["sex"]) == [1, 2, 1]


@pytest.mark.parametrize("array", [np.array([{}]), np.zeros((2, 2, 2)), np.ones((2, 2), complex)])
def test_arrays_that_are_no_table(array, tmp_path):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(DataError, match=r"unsafe|real numbers"):
        read_table(tmp_path / "a.npy")


@pytest.fixture
def small_chunks(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 64)
    monkeypatch.setattr(reading, "CHUNK_CELLS", 60)
    monkeypatch.setattr(typed, "_FEWEST_ROWS", 1)
    monkeypatch.setattr(typed, "PART_CELLS", 60)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet", "rows.npy", "columns.npy"])
def test_chunks_add_up_to_the_file(name, tmp_path):
    values, path = np.random.default_rng(0).normal(size=(130, 3)), tmp_path / name
    if name.endswith("npy"):
        np.save(path, np.asfortranarray(values).astype(">f8") if name == "columns.npy" else values)
    elif name.endswith("parquet"):
        pl.DataFrame(values).write_parquet(path, row_group_size=50)
    else:
        frame = pd.DataFrame(values, columns=list("xyz")).assign(remark="two\nlines")
        frame.to_csv(path, index=False, sep=";", decimal=",")
    chunks = list(load_chunks(path))
    variables = choose_variables(chunks[0])
    assert len(chunks) > 3
    np.testing.assert_array_equal(np.vstack([variables.read(chunk) for chunk in chunks]), values)
    np.testing.assert_array_equal(variables.read(load(path)), values)


def consume(lines, **options):
    variables, seen, n = None, {}, 0
    for chunk in load_chunks(io.StringIO("\n".join(lines)), ReadOptions(**options)):
        variables = variables or choose_variables(chunk, roles=["g"])
        read_labels(chunk, "g", seen)
        n += len(variables.read(chunk))
    return n


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a,oops,", "'oops' in row 90, column 'x'"),
        ('a,"1,5",', "row 90.*decimal mark"),
        ("A,1,", "row 90.*only in case"),
        ("a,1,2", "row 90, column 'late'"),
        ("a,1,,4", "Row 90"),
    ],
)
def test_late_faults_are_counted_from_the_start(line, message):
    lines = ["A title", "", "g,x,late", *["a,1.5,"] * 150]
    lines[89] = line
    with pytest.raises(DataError, match=message):
        consume(lines)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("n", [98, 99, 100, 118])
def test_footer_across_chunks(n):
    assert consume(["g,x", *["a,1.5"] * n, f"Total,{1.5 * n}", "A remark"]) == n
    assert consume(["g,x", *["a,1.5"] * n], footer=30) == n - 30


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet", "a.npy"])
def test_too_large_is_refused_before_reading(name, tmp_path, monkeypatch):
    values, path = np.zeros((100_000, 10)), tmp_path / name
    if name == "a.npy":
        np.save(path, values)
    elif name == "a.parquet":
        pl.DataFrame(values).write_parquet(path)
    else:
        content = b"0,0,0,0,0,0,0,0,0,0\n" * len(values)
        path.write_bytes(gzip.compress(content) if name.endswith("gz") else content)
    assert fits_in_memory(path)
    for module in (_memory, reading):
        monkeypatch.setattr(module, "available_memory", lambda: 5e6)
    assert not fits_in_memory(path)
    with pytest.raises(DataError, match=r"only 5\.0 MB"):
        load(path)
