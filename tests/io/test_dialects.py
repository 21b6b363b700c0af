"""A file as people save it reads as the clean one does, or the message names the way forward."""

import gzip
import io
import re
import subprocess
import sys
import unicodedata

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wilks._errors import DataError, WilksWarning
from wilks._io import read_table
from wilks._io.frame import to_frame
from wilks._io.options import ReadOptions
from wilks._io.reading import load

CLEAN = (
    "id,group,mass,score\na,témoin,1250.5,-0.25\nb,treated,980.25,1.5\nc,témoin,2000,3\nd,treated,15,4.75\n"
)
EXPECTED = {
    "id": list("abcd"),
    "group": ["témoin", "treated"] * 2,
    "mass": [1250.5, 980.25, 2000, 15],
    "score": [-0.25, 1.5, 3, 4.75],
}
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)


def stream(content):
    return io.BytesIO(content if isinstance(content, bytes) else content.encode())


def read(content, **options):
    return to_frame(load(stream(content), ReadOptions(**options))).to_dict("list")


SAME = {
    "clean": CLEAN,
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without bom": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "decomposed accent": CLEAN.replace("é", unicodedata.normalize("NFD", "é"), 1),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "aligned": CLEAN.replace(",", "   "),
    "spaces": CLEAN.replace(",", " , "),
    "sep line": "sep=;\n" + GERMAN,
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "decimal comma": GERMAN,
    "quoted decimal comma": re.sub(r"-?\d+,\d+", r'"\g<0>"', GERMAN).replace(";", ","),
    "thousands comma": CLEAN.replace("1250.5", '"1,250.5"'),
    "thousands point": GERMAN.replace("1250", "1.250"),
    "thousands space": GERMAN.replace("1250", "1\xa0250").replace("2000", "2 000"),
    "thousands apostrophe": CLEAN.replace("1250", "1'250"),
    "minus sign": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "blank rows": "\n" + CLEAN.replace("\nb", "\n  \n,,,\nb") + ",,,\n\n",
    "blank columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "separator after data": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "separator after header": HEADER + ",\n" + BODY,
}
NOTED = {
    "code page": (CLEAN.encode("cp1252"), "Western European"),
    "title": ("My study,,,\n,,,\n" + CLEAN, "My study"),
    "title with commas": ("Mice, rats, 2020\nA, B\n" + GERMAN, "Mice"),
    "comments": ("# a, b, c\n# Date: 2020\n" + CLEAN, "above the header in row 3"),
    "two headers": ("Who,,What,What\n" + CLEAN, "Who"),
    "units": (f"{HEADER}\n,,g,points\n{BODY}", "units"),
    "total": (CLEAN + "Total,,4245.75,9\n", "sums"),
    "footnote": (CLEAN + "\nSource: our lab,,,\n", "our lab"),
    "fence": (f"```csv\n{CLEAN}```\n", "end of the file"),
}


@pytest.mark.parametrize("variant", SAME)
def test_variant_reads_the_same_without_remark(variant):
    table = load(stream(SAME[variant]))
    assert to_frame(table).to_dict("list") == EXPECTED
    assert table.notes == []


@pytest.mark.parametrize("variant", NOTED)
def test_what_is_left_out_or_assumed_is_said(variant):
    content, note = NOTED[variant]
    with pytest.warns(WilksWarning) as caught:
        assert read_table(stream(content)).to_dict("list") == EXPECTED
    assert any(note in str(warning.message) for warning in caught)


@pytest.mark.parametrize(
    ("content", "advice", "options", "expected"),
    [
        ("x;y\n1,234;5\n2,345;6\n", "decimal=','", {"decimal": ","}, [1.234, 2.345]),
        ("x;y\n1.234;5\n2.345;6\n", "decimal=','", {"decimal": ","}, [1234, 2345]),
        ("x\ty\n1.234\t5\n987\t6\n", "decimal='.'", {"decimal": "."}, [1.234, 987]),
        ('x,y\n1.5,5\n"1,234",6\n', "decimal='.'", {"decimal": "."}, [1.5, 1234]),
        ("x\n1,5\n2,5\n", "separator=';'", {"separator": ";"}, [1.5, 2.5]),
        ("x,x\n1,2\n3,4\n", "duplicates='number'", {"duplicates": "number"}, [1, 3]),
        ("x,g\n1,Мышь\n2,Крыса\n".encode("cp1251"), "encoding='cp1251'", {"encoding": "cp1251"}, [1, 2]),
        ("g,x\na,1\nb,2\nMean,1.5\n", "footer=1", {"footer": 1}, [1, 2]),
        ("x,y\n1,2\n2,3\n3,5\n4,1\n10,11\n", "footer=0", {"footer": 0}, [1, 2, 3, 4, 10]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(content, advice, options, expected):
    with pytest.raises(DataError, match=re.escape(advice)):
        read(content)
    assert read(content, **options)["x"] == expected


def test_first_row_of_numbers():
    assert read("1.5,2.5\n3.5,0.5\n") == {"V1": [1.5, 3.5], "V2": [2.5, 0.5]}
    assert read("1,2,a\n3,4,a\n")["V1"] == [1, 3]
    assert read("400,402,404\n.1,.2,.3\n.4,.5,.6\n")["402"] == [0.2, 0.5]
    assert read("who,age,2019,2020\na,30,1,2\nb,40,3,4\n", header=1)["2019"] == [1, 3]
    assert read("gene,1,2\na,10,20\nb,11,2\n")["1"] == [10, 11]
    with pytest.raises(DataError, match="header=0"):
        read("1,2\n3,4\n5,6\n")
    assert read("1,2\n3,4\n", header=0)["V1"] == [1, 3]
    assert read("1,2\n3,4\n", header=1) == {"1": [3], "2": [4]}


@pytest.mark.parametrize("separator", [",", "\t", " "])
@pytest.mark.parametrize("names", [["x"], ["x", "y"], ["x", "y", "z"]])
def test_short_header_of_r(separator, names):
    rows = [[f'"{name}"' for name in names]] + [[f'"{i}"'] + [f"{i}.5"] * len(names) for i in (1, 2, 3)]
    found = read("\n".join(map(separator.join, rows)))
    assert found == {"V1": [1, 2, 3]} | {name: [1.5, 2.5, 3.5] for name in names}


@pytest.mark.parametrize("spelling", ["", "NA", "n/a", "NaN", "#DIV/0!", ".", "-", "NULL"])
def test_spellings_of_missing(spelling):
    np.testing.assert_array_equal(read(f"g,x,y\na,{spelling},{spelling}\nb,2,3\n")["x"], [np.nan, 2])


def test_own_spellings_of_missing():
    found = read("x,y\n-999.0,1\nbdl,2\n3,3\n", missing=["-999", "bdl"])
    np.testing.assert_array_equal(found["x"], [np.nan, np.nan, 3])


def test_sample_without_values_stays():
    assert read("id,x,y\na,NA,NA\nb,1,2\nc,3,4\nd,,\n")["id"] == list("abcd")
    assert len(read("id,x,y\n,NA,NA\nb,1,2\nc,3,4\n")["x"]) == 3
    assert len(read("x,y\nbdl,bdl\n1,2\n3,4\n", missing="bdl")["x"]) == 3


@pytest.mark.filterwarnings("ignore:'CTL'")
def test_codes_keep_their_spelling():
    found = read("a,b,c,x\n007,12345678901234567890,INF,05\n123,12345678901234567891,CTL,120\n")
    assert found["a"] == ["007", "123"]
    assert found["b"] == ["12345678901234567890", "12345678901234567891"]
    assert found["c"] == ["INF", "CTL"]
    assert found["x"] == [5, 120]


def test_quotes_hide_separators_and_line_breaks():
    assert read('g,x\n"a, ""b""",1\n"c\nd",2\n5" nail,3\n')["g"] == ['a, "b"', "c d", '5" nail']


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("980.25", "980,25"), "Row 3 .* 5 fields"),
        (CLEAN.replace("980.25,", ""), "Row 3 .* 3 fields"),
        (CLEAN.replace("b,", '"b,'), "quote opens in row 3"),
        (CLEAN.replace("b,", '"b,').replace("d,t", '"d,t'), "quote opens in row 3"),
        (CLEAN.replace("4.75\n", '"4.75'), "quote opens in row 5"),
        ("", "nothing in"),
        ("\n\n", "no rows of data"),
        (HEADER, "no rows of data"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cut short"),
        (bytes(range(256)), "not text"),
    ],
)
def test_broken_files(content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_stray_word_is_never_silent():
    with pytest.warns(WilksWarning, match="'oops' in row 3, column 'mass'"):
        read(CLEAN.replace("980.25", "oops"))
    with pytest.warns(WilksWarning, match="decimal mark differs"):
        read("x;y;z\n1,5;2,5;1.5\n3,5;4,5;2.5\n")


@given(st.lists(st.floats(allow_nan=False), min_size=2, max_size=8), st.sampled_from([".", ","]))
def test_every_float_comes_back_exactly(values, decimal):
    content = pd.DataFrame({"g": "a", "x": values}).to_csv(index=False, sep=";", decimal=decimal)
    assert read(content, decimal=decimal)["x"] == values


def test_paths_and_standard_input(tmp_path, monkeypatch):
    (tmp_path / "mice [1].CSV").write_text(CLEAN, encoding="utf-8")
    assert read_table(tmp_path / "mice [1].CSV").to_dict("list") == EXPECTED
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(stream(CLEAN.encode("utf-16"))))
    assert read_table("-").to_dict("list") == EXPECTED
    with pytest.raises(DataError, match="Did you mean 'mice"):
        read_table(tmp_path / "mice[1].csv")
    with pytest.raises(DataError, match="folder"):
        read_table(tmp_path)


@pytest.mark.parametrize(
    "options", [{"decimal": ";"}, {"separator": "ab"}, {"encoding": "klingon"}, {"header": -1}, {"sheet": 1}]
)
def test_bad_options(options):
    with pytest.raises(DataError, match=next(iter(options))):
        read(CLEAN, **options)


def test_import_is_light():
    code = "import sys, wilks._io; assert not {'pandas', 'pyarrow'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
