"""An identifier is text, and a row is numbered as in its file."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wilks
from wilks._cli import main
from wilks._io.labels import read_labels
from wilks._io.reading import load

MICE = np.repeat([f"1.{i}" for i in range(1, 13)], 3)
Y = np.random.default_rng(0).normal(size=(36, 2)).round(3)
ARMS = np.repeat(["a", "b"], 18)


def read(content, design=None, **options):
    return wilks.read_table(io.StringIO(content), design=design and io.StringIO(design), **options)


def mice(name):
    return pd.DataFrame({"u": Y[:, 0], "v": Y[:, 1], name: MICE, "arm": ARMS}).to_csv(index=False)


@given(st.lists(st.from_regex(r"[1-9][0-9]{0,4}(\.[1-9][0-9]{0,8}|E[1-9])?", fullmatch=True), min_size=1))
def test_labels_come_back_as_they_were_written(labels):
    content = "x,label\n" + "".join(f"0.5,{label}\n" for label in labels)
    assert list(read_labels(load(io.StringIO(content)), "label")) == labels


@pytest.mark.parametrize("name", ["mouse", "tag"])
def test_mice_that_differ_in_a_zero_are_two_clusters(name, tmp_path, capsys):
    expected = wilks.equal_means(Y, ARMS, clusters=MICE).pvalue
    assert expected != wilks.equal_means(Y, ARMS, clusters=MICE.astype(float)).pvalue
    frame = read(mice(name)).sample(frac=1, random_state=0)
    assert wilks.equal_means(frame, "arm", clusters=name).pvalue == pytest.approx(expected)
    assert wilks.equal_means(frame[["u", "v"]], frame.arm, clusters=frame[name]).pvalue == pytest.approx(
        expected
    )
    assert wilks.manova("u + v ~ arm", frame, clusters=name)["arm"].pvalue == pytest.approx(expected)
    assert wilks.manova(f"u ~ C({name})", frame, method="exact")[f"C({name})"].details["hypothesis_df"] == 11
    (tmp_path / "a.csv").write_text(mice(name))
    main(["equal-means", str(tmp_path / "a.csv"), "--group", "arm", "--clusters", name])
    assert f"p-value = {expected:.4g}" in capsys.readouterr().out


def test_a_measurement_in_two_spellings_stays_a_number():
    frame = read(mice("tag"))
    assert wilks.equal_means(frame, "arm", method="exact", trust="all").p == 3
    with pytest.raises(wilks.DataError, match="cannot be told apart"):
        wilks.equal_means(frame[3:].reset_index(drop=True), "arm", clusters="tag")


def test_a_sample_does_not_get_the_design_of_its_near_namesake():
    with pytest.raises(wilks.DataError, match=r"1 of the 3 IDs .* '7\.10'"):
        read("id,x\n7.9,1\n7.10,2\n7.11,4\n", "id,g\n7.1,a\n7.9,b\n7.11,c\n")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "ids", [["10317.000001000", "10317.000001010", "10317.000001011"], ["1001", "1008", "1015"]]
)
def test_identical_ids_match_without_remark(ids):
    design = f"sample-id,g\n{ids[2]},c\n{ids[0]},a\n{ids[1]},b\n"
    frame = read(f"gene,{','.join(ids)}\nu,1.5,2,4\nv,3,9,5\n", design, transpose=True)
    assert (list(frame["sample"]), list(frame["g"])) == (ids, list("abc"))
    assert list(read("id,x\n" + "".join(f"{name},0.5\n" for name in ids), design)["g"]) == list("abc")


@pytest.mark.parametrize(
    ("names", "suffix"), [(["WT_1", "KO_2"], "Aligned.sortedByCoord.out.bam"), (["1001", "1008"], ".0")]
)
def test_suffixes_that_programs_add(names, suffix):
    content = "id,x\n" + "".join(f"{name}{suffix},0.5\n" for name in names)
    with pytest.warns(wilks.WilksWarning, match="Matched"):
        assert list(read(content, f"id,g\n{names[1]},b\n{names[0]},a\n")["g"]) == ["a", "b"]


@pytest.mark.parametrize(
    ("column", "value", "place"),
    [("u", None, "row 10,"), ("u", 1e200, "row 10;"), ("visit", "z", "row 11 "), ("age", -1, "age = -1")],
)
def test_rows_are_numbered_as_in_the_file(column, value, place, tmp_path, capsys):
    frame = pd.DataFrame({"u": Y[:24, 0], "id": np.arange(24) // 2, "visit": ["x", "z"] * 12})
    frame["age"] = 20.5 + frame["id"] ** 2
    frame.loc[6 : 7 if column == "age" else 6, column] = value
    (tmp_path / "a.csv").write_text("A title\n\n" + frame.to_csv(index=False))
    assert main(["manova", str(tmp_path / "a.csv"), "u ~ visit + log(age)", "--subject", "id"]) == 2
    assert place in capsys.readouterr().err


def test_a_design_that_is_given_once_for_each_patient_is_blamed():
    frame = pd.DataFrame({"patient": np.arange(36) // 3, "u": Y[:, 0], "arm": ARMS})
    fixed = np.arange(36) % 3 == 0
    frame = frame.assign(u=frame["u"].mask(fixed), arm=frame["arm"].where(fixed))
    for nan_policy in ("raise", "omit"):
        with pytest.raises(wilks.DataError, match=r"'arm' is blank in 24 of 36 rows.*fill it down"):
            wilks.manova("u ~ arm", frame, clusters="patient", nan_policy=nan_policy)
