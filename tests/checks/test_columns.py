"""Columns that are no variables are left out, and the call says so."""

import numpy as np
import pandas as pd
import pytest
from checks.support import EXACT, QUICK, G, N, Y, lazily, means, mended, model, refusal, same

import wilks
from wilks import Scatter

ORDER = np.random.default_rng(0).permutation(N)
CLEAN, WITH_ID = means(Y, G), Y.assign(id=np.arange(1, N + 1))


@pytest.mark.parametrize("place", [0, 2, 4])
@pytest.mark.parametrize(
    ("name", "column", "kind"),
    [
        ("t", pd.period_range("2001-01", periods=N, freq="M").strftime("%Y%m").astype(int), "dates"),
        ("t", pd.bdate_range("2001-01-01", periods=N).strftime("%Y%m%d").astype(int)[ORDER], "dates"),
        ("t", 2001 + np.arange(N) / 12, "row numbers"),
        ("t", np.delete(np.arange(N + 3), [4, 50, 51]), "row numbers"),
        ("t", ORDER + 1, "row numbers"),
        ("Unnamed: 0", np.arange(N), "row numbers"),
        ("PatientID", 1000 + ORDER**2, "IDs"),
        ("record_id", 7 + ORDER**2, "IDs"),
        ("Sample No.", 7 + ORDER**2, "IDs"),
        ("batch", 1 + ORDER % 3, "labels"),
        ("sex", pd.Categorical(1 + ORDER % 2), "categor"),
    ],
)
def test_a_column_that_keeps_the_books(name, column, kind, place):
    table = Y.copy()
    table.insert(place, name, column)
    result, said = mended(means, table, G)
    assert said.startswith(f"Column {name!r} of y")
    assert kind in said
    assert (result.variables, result.pvalue) == (CLEAN.variables, same(CLEAN))
    assert said in result.notes
    assert "pass trust='columns'" in said
    assert means(table, G, trust="columns").p == 5


@pytest.mark.parametrize(
    "call",
    [
        lambda y, **options: model("~ g", y.assign(g=G), y=y, **options)["g"],
        lambda y, **options: model("* ~ g", y.assign(g=G), **options)["g"],
        lambda y, **options: wilks.explain("equal_means", y, G, **EXACT, **QUICK, **options).result,
        lambda y, **options: means(Scatter.from_data(y, G, **options)),
        lambda y, **options: means(
            Scatter.from_chunks([y.assign(g=G)[:25], y.assign(g=G)[25:]], "g", **options)
        ),
        lambda y, **options: means(lazily(y.assign(g=G)), "g", **options),
    ],
    ids=["manova", "pattern", "explain", "from_data", "from_chunks", "dask"],
)
def test_an_id_is_left_out_at_every_door(call):
    assert mended(call, WITH_ID)[0].pvalue == same(CLEAN)
    assert call(WITH_ID, trust="columns").p == 5


def test_an_id_is_left_out_of_a_scan_of_predictors():
    found = mended(wilks.scan_predictors, WITH_ID, (G == "treated").to_frame(), **EXACT)[0]
    assert found["pvalue"].item() == same(CLEAN)


@pytest.mark.parametrize("more", ["", "--stream"])
def test_an_id_is_left_out_in_the_shell(shell, more):
    line = f"equal-means d.csv --group g --method exact --json {more}"
    done = shell(line, WITH_ID.assign(g=G))
    assert (done.pvalue, "Left out 'id'" in done.err) == (same(CLEAN), True)
    kept = same(means(WITH_ID, G, trust="columns"))
    assert shell(f"{line} --columns y0,y1,y2,y3,id").pvalue == kept
    assert shell(f"{line} --trust columns").pvalue == kept


def test_the_methods_say_what_was_left_out():
    found = mended(wilks.explain, "equal_means", WITH_ID, G, **QUICK)[0]
    assert "Column 'id' of y looks like row numbers, so it was left out." in found.methods
    assert "id" not in found.variables.index


def test_a_column_that_was_chosen_by_name_stays():
    assert model("y0 + id ~ g", WITH_ID.assign(g=G))["g"].p == 2
    assert wilks.independence(WITH_ID, [["y0", "y1"], ["id"]], **EXACT).p == 3
    assert wilks.scan_sets("equal_means", WITH_ID, G, sets={"s": ["y0", "id"]}, **EXACT)["p"].item() == 2
    assert means(WITH_ID, G, covariates="id").p == 4


def test_a_column_with_a_value_of_the_hypothesis_is_refused():
    assert "Leave it out" in refusal("columns", wilks.given_mean, WITH_ID, [0, 0, 0, 0, 30])


def test_normalize_keeps_an_id_out_of_the_totals():
    amounts = np.exp(Y)
    prepared = wilks.normalize(amounts.assign(id=WITH_ID["id"]), "shares")
    pd.testing.assert_frame_equal(prepared, wilks.normalize(amounts, "shares").assign(id=WITH_ID["id"]))


@pytest.mark.parametrize(
    "table",
    [
        Y.rank(),
        (10 * Y).round().sort_values("y0"),
        Y.assign(y0=(2 * Y["y0"]).round()).rename(columns={"y0": "lipid"}),
        Y.assign(y0=np.random.default_rng(0).poisson(8, N)).rename(columns={"y0": "litter"}),
    ],
    ids=["ranks", "sorted", "lipid", "litter size"],
)
def test_measurements_stay(table):
    assert means(table, G[table.index]).p == 4


SPECIES = pd.DataFrame(
    np.random.default_rng(0).poisson(4, (N, 4)), columns=["k|a|1", "k|a|2", "k|b|3", "k|b|4"]
)


@pytest.mark.parametrize(
    ("more", "reason"),
    [
        ({"numOtus": 200}, "is the same in every row"),
        ({"all": SPECIES.sum(axis=1)}, "is the sum of the others"),
        ({"k|a": SPECIES.iloc[:, :2].sum(axis=1)}, "sums the ranks below"),
    ],
)
def test_columns_that_are_no_amounts(more, reason):
    table, bray = SPECIES.assign(**more), {"distance": "braycurtis", **QUICK}
    result, said = mended(wilks.equal_means, table, G, **bray)
    assert f"{next(iter(more))!r} of y {reason}" in said
    assert result.statistic == wilks.equal_means(SPECIES, G, **bray).statistic
    assert wilks.equal_means(table, G, trust="columns", **bray).p == 5
    assert reason in refusal("columns", wilks.normalize, table, "shares")
    assert np.allclose(wilks.normalize(table, "shares", trust="columns").sum(axis=1), 1)


def test_a_dummy_species_stays():
    result = wilks.equal_means(SPECIES.assign(dummy=1), G, distance="braycurtis", **QUICK)
    assert result.p == 5
    assert any("'dummy'" in note for note in result.notes)
