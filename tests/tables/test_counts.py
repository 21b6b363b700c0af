"""Preparing counts."""

import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

import wilks

GROUPS = np.repeat(["a", "b"], 12)
SMALL = np.array([[0, 3, 3, 10], [5, 0, 0, 1], [2, 7, 1, 4]])


def counts(seed, depths=(5000, 15000), spread=2.0, p=200):
    rng = np.random.default_rng(seed)
    shares = rng.lognormal(0, spread, p) * rng.lognormal(0, 0.5, (24, p))
    totals = np.repeat(depths, 12) * rng.lognormal(0, 0.1, 24)
    return np.array(
        [
            rng.multinomial(total, weights / weights.sum())
            for total, weights in zip(totals, shares, strict=True)
        ]
    )


def test_the_preparations_follow_their_formulas():
    totals, logs = SMALL.sum(axis=1, keepdims=True), np.log(SMALL + 1)
    expected = {
        "shares": SMALL / totals,
        "log": logs,
        "log-cpm": np.log2((SMALL + 0.5) / (totals + 1) * 1e6),
        "clr": logs - logs.mean(axis=1, keepdims=True),
        "ranks": [[0, 1.5, 1.5, 3], [2, 0, 0, 1], [2, 4, 1, 3]],
    }
    for how, values in expected.items():
        np.testing.assert_allclose(wilks.normalize(SMALL, how), values, rtol=0, atol=1e-12)
    np.testing.assert_allclose(wilks.normalize(SMALL + 1, "log"), logs)
    np.testing.assert_allclose(wilks.normalize(SMALL / 8, "log"), np.log(SMALL / 8 + 1 / 16))


def test_rarefying_draws_without_replacement():
    y = np.tile(SMALL, (2000, 1))
    drawn = wilks.normalize(y, "rarefy")
    assert (drawn.sum(axis=1) == 6).all()
    assert (drawn <= y).all()
    share = 10 / 16
    assert drawn[::3, 3].mean() == pytest.approx(6 * share, abs=0.07)
    assert drawn[::3, 3].var() == pytest.approx(6 * share * (1 - share) * 10 / 15, abs=0.1)
    assert (drawn == wilks.normalize(y, "rarefy")).all()
    assert (drawn != wilks.normalize(y, "rarefy", rng=1)).any()


def test_a_frame_keeps_its_labels_its_text_and_its_design():
    text, design = "id,a,b\ns1,1,3\ns2,2,2\n", "id,age,arm\ns1,30,x\ns2,50,y\n"
    frame = wilks.read_table(io.StringIO(text), design=io.StringIO(design)).set_axis([7, 7])
    before, prepared = frame.copy(), wilks.normalize(frame, "shares")
    pd.testing.assert_frame_equal(prepared, frame.assign(a=[0.25, 0.5], b=[0.75, 0.5]))
    pd.testing.assert_frame_equal(frame, before)
    assert frame.attrs == before.attrs
    polars = wilks.normalize(pl.DataFrame({"a": [1, 2], "id": ["s1", "s2"], "b": [3, 2]}), "shares")
    assert polars.rows() == [(0.25, "s1", 0.75), (0.5, "s2", 0.5)]


@pytest.mark.parametrize("how", ["shares", "rarefy", "log", "log-cpm", "clr", "ranks"])
def test_a_gap_stays_a_gap(how):
    y = np.where(SMALL == 7, np.nan, SMALL)
    prepared = wilks.normalize(y, how, trust=None if how == "log" else "totals")
    assert (np.isnan(prepared) == np.isnan(y)).all()


@pytest.mark.parametrize(
    ("y", "how", "message"),
    [
        (SMALL, "share", "Did you mean 'shares'"),
        (SMALL - 1, "log", "-1 in row 0, column 0"),
        (SMALL / 2, "rarefy", "whole counts"),
        (SMALL * [[1], [0], [1]], "shares", "row 1, whose total is 0"),
        (pd.DataFrame({"a": [1, "x", 3], "b": [1, 2, 3]}), "shares", "'a' of table is not numeric"),
        (pd.DataFrame({"a": list("xyz")}), "log", "no column of numbers"),
    ],
)
def test_what_cannot_be_prepared_is_refused(y, how, message):
    with pytest.raises(wilks.DataError, match=message):
        wilks.normalize(y, how)


def test_the_methods_state_the_preparation():
    frame = wilks.normalize(pd.DataFrame(counts(0, p=20, spread=3)).add_prefix("t").assign(g=GROUPS), "clr")
    for call in (("equal_means", frame, "g"), ("manova", "t* ~ g", frame)):
        assert (
            "centred log ratios, after adding a pseudo-count of 1."
            in wilks.explain(*call, n_resamples=99).methods
        )
