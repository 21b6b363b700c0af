"""Files as survey tools, sequencing pipelines, R and accountants write them."""

import io

import numpy as np
import pytest

from wilks._cli.columns import choose_variables
from wilks._errors import DataError, WilksWarning
from wilks._io import decoding, read_table
from wilks._io.ids import matched_ids
from wilks._io.options import ReadOptions
from wilks._io.reading import load

X, Y = [1.5, 2.5, 0.5, 4.0, 3.5, 6.5], [7.25, 1.25, 3.0, 2.75, 9.5, 4.5]
HEADER = "id,g,x,y\n"
BODY = "".join(f"S{i},{'ab'[i % 2]},{x},{y}\n" for i, (x, y) in enumerate(zip(X, Y, strict=True)))
DESIGN = "sample,tissue\nS03,c\nS01,a\nS02,b\n"


def table(content, design=None, **options):
    return load(io.StringIO(content), ReadOptions(design=design and io.StringIO(design), **options))


def numbers(data):
    return choose_variables(data).read(data).to_dict("list")


@pytest.mark.parametrize(
    "rows",
    [
        "#q2:types,categorical,numeric,numeric\n",
        "# a comment\n#q2:types,categorical,numeric,numeric\n",
        'Response ID,Which arm?,"How calm,\ntoday?",How alert?\n'
        + ",".join(['"{""ImportId"":""Q""}"'] * 4)
        + "\n",
        "string,string,float,float\n",
        "Sample,Group,mg/L,mg/L\n",
        "Sample,Group,Mass,Length\n,,g,mm\n",
        "Ticker,Kind,AAPL,AAPL\nDate,,,\n",
    ],
)
def test_rows_that_describe_the_columns(rows):
    data = table(HEADER + rows + BODY)
    assert numbers(data) == {"x": X, "y": Y}
    assert "under the header" in data.notes[0]


@pytest.mark.parametrize(
    "row", ["S9,a,ND,<0.1", "S9,c,lost,broken", "pilot,a,lost,broken", "S9,a,,", "pilot,c,NA,NA"]
)
def test_a_first_sample_without_numbers_stays(row):
    assert table(f"{HEADER}{row}\n{BODY}").n_rows == 7


def test_subheader_settles_it():
    assert numbers(table(f"{HEADER}max,,100,10\n{BODY}", subheader=1)) == {"x": X, "y": Y}
    kept = table(f"{HEADER}name,kind,mass,length\n{BODY}", subheader=0)
    with pytest.raises(DataError, match="subheader=1"):
        choose_variables(kept)
    with pytest.raises(DataError, match="no rows"):
        table(HEADER + BODY, subheader=99)


def test_types_under_the_header_of_a_design():
    design = "#SampleID\ttissue\n#q2:types\tcategorical\nS01\ta\nS02\tb\nS03\tc\n"
    data = table(
        "# Constructed from biom file\n#OTU ID\tS02\tS01\tS03\nu\t1\t2\t4\nv\t3\t9\t5\n",
        design,
        transpose=True,
    )
    assert list(data.text("tissue")) == ["b", "a", "c"]
    assert not any("lack" in note for note in data.notes)


@pytest.mark.parametrize(
    ("above", "below"),
    [
        (
            '!Series_title\t"A, b; c"\n\n!Sample_title\t"p"\t"q"\t"r"\n!Sample_taxid\t"96"\t"96"\t"96"\n' * 80
            + "!series_matrix_table_begin\n",
            "!series_matrix_table_end\n",
        ),
        ("^DATASET = GDS1\n!dataset_title = A\n#S01 = one\n!dataset_table_begin\n", "!dataset_table_end\n"),
        ("##contig=<ID=1,length=2,4>\n" * 300, ""),
        ("#1.2\n2\t3\n", ""),
    ],
    ids=["series matrix", "soft", "long preamble", "gct"],
)
def test_marked_preambles(above, below):
    data = table(f'{above}"ID_REF"\tS01\tS02\tS03\nu\t1.5\t2\t4\nv\t3\t9\t5\n{below}', DESIGN, transpose=True)
    assert numbers(data) == {"u": [1.5, 2, 4], "v": [3, 9, 5]}
    assert list(data.text("tissue")) == ["a", "b", "c"]


def test_a_marked_table_that_lacks_its_end_is_refused():
    with pytest.raises(DataError, match="cut short"):
        table(f"!Series_title,A\n!series_matrix_table_begin\n{HEADER}{BODY}")


def test_comments_among_the_rows():
    data = table(HEADER + BODY.replace("S3", "# second day\nS3"))
    assert numbers(data) == {"x": X, "y": Y}
    assert "second day" in data.notes[0]


def test_counts_with_annotation():
    exons = ";".join(map(str, range(100, 900, 50)))
    content = (
        "# Program:featureCounts\n"
        "Geneid\tChr\tStart\tEnd\tStrand\tLength\tout/S02.bam\tout/S01.bam\tout/S03.bam\n"
        f"u\t1;1\t{exons}\t{exons}\t+;+\t800\t1\t2\t4\nv\t2\t5\t70\t-\t65\t3\t9\t5\n"
        "__no_feature\t\t\t\t\t\t900\t800\t700\n"
    )
    data = table(content, DESIGN, transpose=True)
    assert numbers(data) == {"u": [1, 2, 4], "v": [3, 9, 5]}
    assert list(data.text("tissue")) == ["b", "a", "c"]
    assert all(
        word in " ".join(data.notes) for word in ("'Length'", "'out/S02.bam' to 'S02'", "__no_feature")
    )


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (["a/S1.sorted.bam", "b/S10.sorted.bam"], ["S1", "S10"]),
        (["star/S1/Aligned.bam", "star/S2/Aligned.bam"], ["S1", "S2"]),
        (["LFQ intensity wt_1", "LFQ intensity wt_2"], ["wt_1", "wt_2"]),
        (["X1", "X2.b", "ok"], ["1", "2-b", "ok"]),
        (["S1", "S2"], ["S1.fastq.gz", "S2.fastq.gz"]),
    ],
)
def test_ids_that_a_program_respelt(ours, theirs):
    assert matched_ids(ours, theirs[::-1]) == dict(zip(ours, theirs, strict=True))


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [(["lane_1", "lane_2"], ["1", "2"]), (["a/S1", "b/S1"], ["S1", "S2"]), (["S1_a", "S2_b"], ["S1", "S2"])],
)
def test_ids_that_are_only_alike(ours, theirs):
    assert matched_ids(ours, theirs) == {}


def test_serial_row_names_join_only_if_trusted():
    species = '"","sp1","sp2"\n"1",3,1\n"2",0,4\n"3",2,2\n'
    uses = '"","use"\n"3","hay"\n"1","pasture"\n"2","hay"\n'
    with pytest.raises(DataError, match=r"serial numbers.*trust='alignment'"):
        table(species, uses)
    data = table(species, uses, trust="alignment")
    assert list(data.text("use")) == ["pasture", "hay", "hay"]
    assert "row names" in data.notes[0]
    for design in (",use\n0,a\n1,b\n2,a\n", ",use\n1,a\n2,b\n3,a\n4,b\n"):
        with pytest.raises(DataError, match="never matched by position"):
            table(species, design)


@pytest.mark.parametrize("block", [9, 100, 10**6])
@pytest.mark.parametrize("between", ["\n", "\nAnnual\n", "Annual,,,\n"])
@pytest.mark.parametrize("second", [HEADER + BODY, "k,u,v\nS1,8,2\nS2,3,5\nS3,1,1\n"])
def test_stacked_tables(between, second, block, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", block)
    content = HEADER + BODY * 8 + between + second
    row = 50 + between.count("\n")
    with pytest.raises(DataError, match=rf"second table starts in row {row}.*header=1.*header={row}"):
        table(content)
    first = table(content, header=1)
    assert numbers(first) == {"x": X * 8, "y": Y * 8}
    assert f"row {row}" in first.notes[-1]
    assert numbers(table(content, header=row)) == numbers(table(second))


def test_other_tables_are_pointed_out():
    wider = table("u,v\n1,2\n3,5\n\n" + HEADER + BODY)
    assert numbers(wider) == {"x": X, "y": Y}
    assert "another table. To read it, give header=1" in wider.notes[0]
    with pytest.raises(DataError, match=r"second table.*header=8.*footer=7"):
        numbers(table(HEADER + BODY + "k,h,u,v\n" + BODY))


def test_a_repeated_header_is_never_a_reason_to_drop_rows():
    with pytest.raises(DataError, match=r"Row 8 .* repeats the header"):
        table((HEADER + BODY) * 2, header=1)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('x,y\n(0.5),(2)\n1.5,"(1,200.5)"\n2,(3)\n', {"x": [-0.5, 1.5, 2], "y": [-2, -1200.5, -3]}),
        ("x;y\n0,5-;2\n1,5;(1,25)\n", {"x": [-0.5, 1.5], "y": [2, -1.25]}),
    ],
)
def test_negatives_as_accounts_write_them(content, expected):
    with pytest.warns(WilksWarning, match="negative"):
        assert read_table(io.StringIO(content)).to_dict("list") == expected


def test_brackets_that_are_no_sign():
    assert numbers(table("x,se\n1.5,(0.2)\n2.5,(0.3)\n")) == {"x": [1.5, 2.5]}
    assert numbers(table("(1),(2)\n1.5,2\n2.5,7\n")) == {"(1)": [1.5, 2.5], "(2)": [2, 7]}
    with pytest.raises(DataError, match="minus signs too"):
        numbers(table("x,y\n-1.5,2\n(0.2),3\n2.5,1\n"))


@pytest.mark.parametrize(
    ("name", "cells", "reason"),
    [
        ("date", 200101 + np.arange(10) // 2, "dates"),
        ("t", 20240103 + 7 * (np.arange(10) % 4) + 100 * (np.arange(10) // 4), "dates"),
        ("eid", 1000003 + np.arange(10) ** 2, "IDs"),
        ("income", 200000 + 1250 * np.arange(10), "row numbers"),
        ("income", 200000 + 1250 * np.arange(10) ** 2, None),
        ("time", 200150 + 7 * np.arange(10), "row numbers"),
        ("time", 200150 + 7 * (np.arange(10) * 3 % 10), None),
    ],
)
def test_dates_and_ids_are_no_variables(name, cells, reason):
    data = table(f"x,{name}\n" + "".join(f"{i * i}.5,{cell}\n" for i, cell in enumerate(cells)))
    assert choose_variables(data).left_out.get(name) == reason
