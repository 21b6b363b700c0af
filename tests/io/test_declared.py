"""Where a format declares something, it is believed."""

import bz2
import io
import lzma
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.spatial.distance import pdist, squareform

import wilks
from wilks._io import decoding

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
GCT = "#1.3\n2,3,1,1\nid,weight,A,B,C\ndose,na,10,1,0.1\nu,5,1.5,2,4\nv,6,3,9,5\n"
DISTANCES = squareform(pdist(np.random.default_rng(0).random((5, 3)))).round(6)


def read(content, design=None, **options):
    return wilks.read_table(io.StringIO(content), design=design and io.StringIO(design), **options)


def test_gct_says_what_describes_the_samples_and_the_variables():
    frame = read(GCT, transpose=True)
    assert frame.to_dict("list") == {
        "sample": list("ABC"),
        "u": [1.5, 2, 4],
        "v": [3, 9, 5],
        "dose": [10, 1, 0.1],
    }
    assert frame.attrs["wilks_design"] == ["dose"]


@pytest.mark.parametrize(
    ("sizes", "message"), [("9,3", "2 rows of data, .* promises 9"), ("2,4", "3 samples")]
)
def test_gct_of_another_size(sizes, message):
    with pytest.raises(wilks.DataError, match=message):
        read(GCT.replace("2,3,", f"{sizes},"), transpose=True)


@pytest.mark.parametrize(
    "content",
    [
        "gene,A,B,C\n#Age,30,40,50\n#Arm,x,y,x\nu,1.5,2,4\nv,3,9,5\n",
        "A,B,C,gene\n#!{Type}E,E,E,T\n#!{N:Age}30,40,50,\n#!{C:Arm}x,y,x,\n1.5,2,4,u\n3,9,5,v\n",
    ],
)
def test_marked_rows_are_the_design(content):
    frame = read(content, transpose=True).drop(columns="sample")
    assert frame.to_dict("list") == {
        "u": [1.5, 2, 4],
        "v": [3, 9, 5],
        "Age": [30, 40, 50],
        "Arm": list("xyx"),
    }


def test_qiime_types():
    content = "sample-id,place,ph\n#q2:types,categorical,numeric\na,1,6\nb,2,7\nc,3,5\n"
    assert read(content).to_dict("list") == {"sample-id": list("abc"), "place": list("123"), "ph": [6, 7, 5]}


def test_somascan():
    top = "^HEADER\n!Version,1.2\n^TABLE_BEGIN\n,,SeqId,10-1,11-2\n,,Dilution,20,20\nSampleId,Scale,,,\n"
    frame = read(f"{top}a,1.1,,400.5,300\nb,0.9,,410,290.5\n")
    assert list(frame) == ["SampleId", "Scale", "10-1", "11-2"]
    assert (list(frame["11-2"]), frame.attrs["wilks_design"]) == ([300, 290.5], ["SampleId", "Scale"])


@pytest.mark.parametrize(
    "length", [lambda i: 5, lambda i: i + 1, lambda i: i], ids=["square", "diagonal", "lower"]
)
@pytest.mark.parametrize(("name", "form", "wrap"), [("Mus sp ", "f", " "), ("S", "e", " "), ("", "f", "\n ")])
def test_phylip(length, name, form, wrap):
    lines = [
        f"{name + str(i):<10} " + wrap.join(f"{value:.6{form}}" for value in DISTANCES[i, : length(i)]) + "\n"
        for i in range(5)
    ]
    frame = read("    5\n" + "".join(lines))
    assert list(frame["sample"]) == [f"{name}{i}" for i in range(5)]
    np.testing.assert_array_equal(frame.iloc[:, 1:], DISTANCES)
    with pytest.raises(wilks.DataError, match="cut short"):
        read("    5\n" + "".join(lines[:-1]))


def test_a_column_that_starts_with_a_count_is_no_phylip():
    assert list(read("3\n0\n1\n0\n", header=0)["V1"]) == [3, 0, 1, 0]


@pytest.mark.parametrize("engine", ["pyarrow", "fastparquet"])
def test_the_index_of_a_parquet_file(engine, tmp_path):
    frame = pd.DataFrame({"a": [0.5, 1.5, 4]}, pd.Index([9, 40, 7], name="tube"))
    frame.to_parquet(tmp_path / "a.parquet", engine=engine)
    pd.testing.assert_frame_equal(wilks.read_table(tmp_path / "a.parquet"), frame)


def test_the_weight_of_spss_is_no_variable(tmp_path):
    path, frame = tmp_path / "a.sav", pd.DataFrame({"name": ["x" * 20] * 2, "wt": [1.0, 4], "a": [0.5, 2]})
    pytest.importorskip("pyreadstat").write_sav(frame, str(path))
    path.write_bytes(path.read_bytes()[:76] + (4).to_bytes(4, "little") + path.read_bytes()[80:])
    with pytest.warns(wilks.WilksWarning, match="weighted by 'wt'"):
        assert wilks.read_table(path).attrs["wilks_design"] == ["wt"]


def test_the_design_may_be_one_of_several_tables(tmp_path):
    data, first, second = "id,x\na,1.5\nb,2\n", "id,k,m\nc,1,2\nd,3,5\n", "id,age,bmi\nb,40,22\na,30,25\n"
    assert list(read(data, f"{first}\n{second}")["age"]) == [30, 40]
    with pytest.raises(wilks.DataError, match=r"Several tables .* row 1, the table in row 5"):
        read(data, f"{second}\n{second}")
    with pytest.raises(wilks.DataError, match=r"3 tables .*header=1, header=5 or header=9"):
        read(f"{first}\n{second}\n{first}")
    with pd.ExcelWriter(book := tmp_path / "a.xlsx") as sheets:
        read(data).to_excel(sheets, sheet_name="values", index=False)
        read("id,g\nb,v\na,u\n").to_excel(sheets, sheet_name="samples", index=False)
    assert list(wilks.read_table(book, design=book)["g"]) == ["u", "v"]


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_matrix])
def test_raw_and_views_of_a_file(layout, tmp_path):
    anndata = pytest.importorskip("anndata")
    values = np.random.default_rng(0).poisson(30, (24, 4)).astype(float)
    obs = pd.DataFrame({"g": list("ab") * 12}, [f"c{i}" for i in range(24)])
    cells = anndata.AnnData(layout(values), obs, pd.DataFrame(index=list("stuv")))
    cells.raw = cells
    cells.write_h5ad(tmp_path / "a.h5ad")
    backed = anndata.read_h5ad(tmp_path / "a.h5ad", backed="r")
    expected = pytest.approx(wilks.equal_means(values, obs["g"], method="exact").pvalue)
    for data in (cells.raw, backed, backed.raw, backed[:, :]):
        assert wilks.equal_means(data, "g", method="exact").pvalue == expected
        assert wilks.manova("s + t + u + v ~ g", data, method="exact")["g"].pvalue == expected
        scan = wilks.scan_sets(wilks.equal_means, data, "g", sets={"all": list("stuv")}, method="exact")
        assert scan["pvalue"].iloc[0] == expected
        assert list(wilks.normalize(data, "log").obs["g"]) == list(obs["g"])


@pytest.mark.parametrize("compress", [bz2.compress, lzma.compress, bytes])
def test_the_content_decides_the_compression(compress, tmp_path):
    Path(tmp_path, "a.csv.gz").write_bytes(compress(b"x\n1.5\n"))
    assert list(wilks.read_table(tmp_path / "a.csv.gz")["x"]) == [1.5]


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_late_accent(encoding, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 1000)
    content = "g,x\n" + "a,1.5\n" * 500 + "témoin,2\n"
    assert wilks.read_table(io.BytesIO(content.encode(encoding)))["g"].iloc[-1] == "témoin"
