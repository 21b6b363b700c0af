"""Tables that are something else, and outputs that would land on an input."""

import io
import json
import os
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist
from scipy.stats import chi2

import wilks

TEST = "equal-means data.csv --group arm --method exact"


@pytest.mark.parametrize("shape", ["full", "lower", "bare"])
def test_a_correlation_matrix_with_its_n(run, frame, shape):
    matrix = frame.iloc[:, :6].corr()
    written = matrix.where(np.tri(6, dtype=bool)) if shape == "lower" else matrix
    written.to_csv("r.csv", header=shape != "bare", index=shape != "bare")
    refused = run("independence r.csv")
    assert refused.status == 2
    assert "number of rows: --n." in refused.err
    done = run("independence r.csv --n 60 --criterion lr --method bartlett --json")
    bartlett = chi2.sf(-(59 - 17 / 6) * np.linalg.slogdet(matrix)[1], 15)
    assert json.loads(done.out)["pvalue"] == pytest.approx(bartlett)
    assert "holds correlations" in run("sphericity r.csv --n 60").err


def test_a_covariance_matrix_answers_as_its_rows_do(run, frame):
    frame.iloc[:, :6].cov().iloc[::-1].to_csv("s.csv")
    for question in ("dimensionality {} --x 'a?' --y 'b?' --covariates age", "sphericity {} --columns a1:b1"):
        lines = (question.format(source) + " --method exact --csv" for source in ("s.csv --n 60", "data.csv"))
        summary, rows = (pd.read_csv(io.StringIO(run(line).out))["pvalue"] for line in lines)
        np.testing.assert_allclose(summary, rows)
    for question in ("given-mean s.csv --n 60", "equal-means s.csv --n 60", "independence s.csv --n 5"):
        assert run(question).status == 2


def test_distances_name_their_flag(run, frame):
    ids = [f"s{i}" for i in range(60)]
    pd.DataFrame(cdist(frame.iloc[:, :6], frame.iloc[:, :6]), ids, ids).to_csv("d.csv")
    frame[["arm"]].set_axis(ids).to_csv("design.csv")
    assert run("equal-means d.csv --design design.csv --group arm").err.endswith(
        "Pass --distance precomputed to a test of means. If its rows are observations, pass --trust matrix.\n"
    )


def test_strata_that_are_clusters(run, frame):
    frame.assign(family=np.arange(60) % 6).to_csv("data.csv", index=False)
    assert run("equal-means data.csv --group arm --strata family").err.endswith(
        "pass it as --clusters instead.\n"
    )


def test_an_input_is_known_by_its_identity(run, monkeypatch):
    before = Path("data.csv").read_bytes()
    os.link("data.csv", "DATA2.csv")
    assert "would replace" in run(f"{TEST} -o DATA2.csv").err
    assert "named twice" in run("scatter data.csv ./DATA2.csv -o both.npz").err
    with Path("data.csv").open() as source:
        monkeypatch.setattr(sys, "stdin", source)
        assert "would replace" in run("equal-means - --group arm -o data.csv").err
        assert run("equal-means - --group arm --method exact -o -").status == 0
    with Path("data.csv").open("a") as target, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", target)
        assert "Standard output goes to" in run(TEST).err
    assert Path("data.csv").read_bytes() == before


@pytest.mark.skipif(not Path("/dev/fd").exists(), reason="needs /dev/fd")
def test_an_open_stream_is_added_to(run):
    Path("log.txt").write_text("earlier\n")
    with Path("log.txt").open("a") as log:
        Path("stream").symlink_to(f"/dev/fd/{log.fileno()}")  # as /dev/stdout is
        assert run(f"{TEST} -o stream").status == 0
        log.write("later\n")
    assert Path("log.txt").read_text() == f"earlier\n{run(TEST).out}later\n"


def test_csv_is_utf8_in_any_locale(run, frame, monkeypatch):
    frame.assign(arm=["β", "é"] * 30).to_csv("data.csv", index=False)
    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
        run(f"{TEST} --csv")
    (row,) = pd.read_csv(io.BytesIO(stream.buffer.getvalue())).itertuples()
    assert "'β'" in row.hypothesis
    assert row.pvalue == pytest.approx(
        wilks.equal_means(frame.iloc[:, :6], [0, 1] * 30, method="exact").pvalue
    )
