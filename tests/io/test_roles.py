"""Variables, labels, the omics layout, and the small files beside a table."""

import io
from collections import Counter

import numpy as np
import pytest

from wilks._cli.columns import choose_variables, describe, resolve_columns
from wilks._cli.matrices import read_matrix, read_vector
from wilks._errors import DataError, WilksWarning
from wilks._io import read_table
from wilks._io.frame import to_frame
from wilks._io.gene_sets import read_gene_sets
from wilks._io.labels import read_labels
from wilks._io.options import ReadOptions
from wilks._io.reading import load

GENES = "gene,s1,s2,s3\nTP53,1.5,2.5,3.5\nMAX,4,5,6\n"


def table(content, design=None, **options):
    return load(io.StringIO(content), ReadOptions(design=design and io.StringIO(design), **options))


def with_column(name, cells):
    return table(f"{name},x,y\n" + "".join(f"{cell},{i * i}.5,0.{i}\n" for i, cell in enumerate(cells)))


@pytest.fixture(scope="module")
def awkward():
    return table('g,gene_1,gene_2,a:b,"c, mg",d*,d2,e [g]\n' + "u,1,2,3,4,5,6,7\n" * 2)


@pytest.mark.parametrize(
    ("spec", "names"),
    [
        ("gene_*", ["gene_1", "gene_2"]),
        ("gene_2, gene_1,gene_2", ["gene_2", "gene_1"]),
        ("GENE_1", ["gene_1"]),
        ("g:gene_2", ["gene_1", "gene_2"]),
        ("a:b", ["a:b"]),
        ("gene_2:a:b", ["gene_2", "a:b"]),
        ("d*", ["d*"]),
        ("d2,c, mg", ["d2", "c, mg"]),
        (["* [g]", "d2"], ["e [g]", "d2"]),
    ],
)
def test_specs(awkward, spec, names):
    assert resolve_columns(awkward, spec, roles=["g"]) == names


@pytest.mark.parametrize(
    ("spec", "message"),
    [("gnee_1", "mean 'gene_1'"), ("d2:gnee_2", "mean 'gene_2'"), ("z*", "matches"), ("g", "another role")],
)
def test_bad_specs(awkward, spec, message):
    with pytest.raises(DataError, match=message):
        resolve_columns(awkward, spec, roles=["g"])


@pytest.mark.parametrize(
    ("name", "cells"),
    [
        ("", [5, 3, 9, 1, 7]),
        ("k", [0, 1, 2, 3, 4]),
        ("SampleID", [17, 4, 99, 4, 8]),
        ("patient no.", [17, 4, 99, 5, 8]),
        ("subject", [17, 4, 99, "5b", 8]),
        ("zip", ["01234", "94110", "10001", "02139", "60601"]),
    ],
)
def test_ids_are_left_out_and_said_to_be(name, cells):
    data = with_column(name, cells)
    variables = choose_variables(data)
    assert variables.names == ["x", "y"]
    assert f"Left out {name or 'V1'!r}" in " ".join(describe(data, variables))


def test_distinct_whole_numbers_are_ids_only_if_they_look_it():
    assert choose_variables(with_column("tag", [1017, 2004, 1099, 3005, 1008])).names == ["tag", "x", "y"]
    assert choose_variables(with_column("tag", 1001 + np.arange(13) * 5 % 14)).left_out == {"tag": "IDs"}
    assert choose_variables(with_column("lipid", [3, 1, 3, 2, 8])).notes == []


def test_infinities_are_not_row_numbers():
    assert choose_variables(with_column("z", ["-inf"] * 4)).names == ["z", "x", "y"]


def test_stray_word_stops_the_default_choice():
    data = with_column("z", [1.5, "<0.1", 2.5])
    with pytest.raises(DataError, match=r"'<0\.1' in row 3, column 'z'"):
        choose_variables(data)
    assert choose_variables(data, "x:y").read(data).shape == (3, 2)


def test_shifted_names_stop_the_default_choice():
    with pytest.raises(DataError, match="shifted"):
        choose_variables(table("x,y,\na,1.5,2\nb,3.5,4\n"))


def test_summary():
    data = table("id,g,x,blank\na,u,1,\nb,v,2,\nc,u,4,\nd,,3,\n")
    assert describe(data, choose_variables(data, roles=["g"]), Counter(read_labels(data, "G"))) == [
        "Read 4 rows and 1 variable from the input: 'x'.",
        "Found 2 groups: 'u' (2), 'v' (1).",
        "The group is missing in 1 row.",
        "Left out 'id': text.",
        "Left out 'blank': empty.",
    ]


@pytest.mark.parametrize(
    ("second", "flag", "options", "label"),
    [
        ("CTRL", "label_case='merge'", {"label_case": "merge"}, "Ctrl"),
        ("CTRL", "label_case='keep'", {"label_case": "keep"}, "CTRL"),
        ("None", "missing='None'", {"missing": "None"}, None),
        ("None", "missing=''", {"missing": ""}, "None"),
    ],
)
def test_doubtful_labels(second, flag, options, label):
    content = f"g,x\nCtrl,1\n{second},2\n"
    with pytest.raises(DataError, match=flag):
        read_labels(table(content), "g")
    with pytest.warns(WilksWarning, match=flag):
        read_table(io.StringIO(content))
    assert list(read_labels(table(content, **options), "g")) == ["Ctrl", label]


def test_numbers_as_labels():
    assert list(read_labels(with_column("dose", [1, "1.0", 2.5]), "dose")) == ["1", "1", "2.5"]


@pytest.mark.parametrize(
    "content",
    [
        GENES,
        GENES.replace("gene,", ""),
        GENES.replace("gene", ""),
        "s1,s2,s3,gene\n1.5,2.5,3.5,TP53\n4,5,6,MAX\n",
        "gene,about,s1,s2,s3\nTP53,guard,1.5,2.5,3.5\nMAX,partner,4,5,6\n",
    ],
)
def test_transpose(content):
    found = to_frame(table(content, transpose=True)).to_dict("list")
    assert found == {"sample": ["s1", "s2", "s3"], "TP53": [1.5, 2.5, 3.5], "MAX": [4, 5, 6]}


def test_transposed_layouts():
    data = table(GENES.replace("\n", "\ngroup,a,b,a\n", 1), transpose=True)
    assert list(read_labels(data, "group")) == ["a", "b", "a"]
    assert table("entrez,s1,s2\n7157,1,2\n4149,3,4\n", transpose=True).names == ["sample", "7157", "4149"]
    assert table("s1,s2,s3\n1,2,3\n4,5,6\n", transpose=True).n_rows == 3
    with pytest.raises(DataError, match="row 'TP53', column 's2'"):
        choose_variables(table(GENES.replace("2.5", "oops"), transpose=True))
    with pytest.raises(DataError, match="'MAX'"):
        table(GENES + "MAX,1,1,1\n", transpose=True)


def test_design_is_joined_by_id():
    data = table(GENES, "age;name;g\n30,5;s3;c\n40;s9;z\n50;s1;a\n60;s2;b\n", transpose=True)
    assert list(read_labels(data, "g")) == ["a", "b", "c"]
    assert list(data.numbers(["age"])["age"]) == [50, 60, 30.5]
    assert choose_variables(data, roles=["g"]).names == ["TP53", "MAX"]
    assert "'s9'" in data.notes[0]


def test_row_numbers_never_join():
    data, design = ",id,x\n1,a,.1\n2,b,.2\n3,c,.3\n", ",id,g\n1,c,w\n2,b,v\n3,a,u\n"
    assert list(read_labels(table(data, design), "g")) == ["u", "v", "w"]
    with pytest.raises(DataError, match="never matched by position"):
        table(data, ",id,g\n1,C,w\n2,B,v\n3,A,u\n")


def test_shared_labels_never_join():
    with pytest.raises(DataError, match="No IDs"):
        table("id,sex,x\na,f,.1\nb,m,.2\nc,f,.3\n", "id,sex,g\nA,f,u\nB,m,v\n")


def test_mismatched_design():
    design = "id,g\ns3,c\nS2,b\ns1,a\n"
    with pytest.raises(DataError, match=r"'s2'\. Did you mean 'S2'.*unmatched='drop'"):
        table(GENES, design, transpose=True)
    data = table(GENES, design, transpose=True, unmatched="drop")
    assert to_frame(data)[["TP53", "g"]].to_dict("list") == {"TP53": [1.5, 3.5], "g": ["a", "c"]}
    with pytest.raises(DataError, match="repeats 's1'"):
        table(GENES, "id,g\ns1,a\ns2,b\ns3,c\ns1,d\n", transpose=True)
    paired = "own,twin\ns1,s2\ns2,s3\ns3,s1\n"
    with pytest.raises(DataError, match="id_column="):
        table(GENES, paired, transpose=True)
    assert list(table(GENES, paired, transpose=True, id_column="twin").text("own")) == ["s3", "s1", "s2"]


@pytest.mark.parametrize(
    "content",
    [
        "2,1\n1,3\n",
        "2 1\n1 3\n",
        "x,y\n2,1\n1,3\n",
        ",y,x\ny,3,1\nx,1,2\n",
        "y,x\nx,1,2\ny,3,1\n",
        ",V1,V2\n1,2,1\n2,1,3\n",
    ],
)
def test_matrix(content):
    np.testing.assert_array_equal(
        read_matrix(io.StringIO(content), ["x", "y"], square=True), [[2, 1], [1, 3]]
    )


@pytest.mark.parametrize("content", ["1,2", "1\n2\n", "y,x\n2,1\n", "y,2\nx,1\n", "name,mean\ny,2\nx,1\n"])
def test_vector(content):
    np.testing.assert_array_equal(read_vector(io.StringIO(content), ["x", "y"]), [1, 2])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n3,4\n", "one row"),
        ("1,2,3", "2 are needed"),
        ("x,z\n1,2\n", "nothing for 'y'"),
        ("x,y\n1,NA\n", "finite"),
    ],
)
def test_bad_vector(content, message):
    with pytest.raises(DataError, match=message):
        read_vector(io.StringIO(content), ["x", "y"])


def test_gene_sets():
    content = "\ufeffone\tabout\ta\tb\ta\t\r\n\ntwo\t\tNA\t7157\n"
    assert read_gene_sets(io.StringIO(content)) == {"one": ["a", "b"], "two": ["NA", "7157"]}
    with pytest.raises(DataError, match=r"Row 4 .* repeats"):
        read_gene_sets(io.StringIO(content + "one\t\tc\n"))
    with pytest.raises(DataError, match="tabs"):
        read_gene_sets(io.StringIO("one,about,a,b\n"))
