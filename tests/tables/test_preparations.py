"""`normalize` and `blank` change the variables, and nothing else."""

import io
import pickle

import anndata
import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyreadstat
import pytest
import scipy.sparse

import wilks

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
EXACT = {"method": "exact"}


def counts(n=40, p=8):
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.poisson(rng.lognormal(1.5, 0.5, p), (n, p))).add_prefix("y")


CODED = counts().assign(code=np.repeat([1, 2], 20))
ARM = ["a", "b"] * 20
DOORS = {
    "groups": lambda table, **more: wilks.equal_means(table, "code", **more),
    "covariates": lambda table, **more: wilks.equal_means(table, ARM, covariates="code", **more),
    "strata": lambda table, **more: wilks.equal_means(table, ARM, strata="code", n_resamples=99, **more),
    "values": lambda table, **more: wilks.equal_means(table.filter(like="y"), table["code"], **more),
    "formula": lambda table, **more: wilks.manova("y* ~ C(code)", table, **more)["C(code)"],
    "x": lambda table, **more: wilks.linear_hypothesis(
        table.filter(like="y"), table[["code"]].assign(one=1.0), [1, 0], **more
    ),
}


@pytest.mark.parametrize("door", DOORS)
@pytest.mark.parametrize("how", ["rarefy", "log"])
def test_a_prepared_design_is_refused_and_the_advice_works(door, how):
    with pytest.raises(wilks.DataError, match="'code' is part of the design, but normalize"):
        DOORS[door](wilks.normalize(CODED, how))
    assert DOORS[door](wilks.normalize(counts(), how).assign(code=CODED["code"])).n == 40


@pytest.mark.parametrize("door", ["groups", "covariates", "formula"])
def test_a_prepared_design_is_refused_in_polars(door):
    with pytest.raises(wilks.DataError, match="normalize took it"):
        DOORS[door](wilks.normalize(pl.from_pandas(CODED), "rarefy"))


def test_predictors_may_be_prepared_on_purpose():
    y, other = wilks.normalize(counts(), "log"), wilks.normalize(counts(p=3).add_prefix("other "), "log")
    assert wilks.equal_means(y, ARM, covariates=other, **EXACT).n == 40
    assert len(wilks.scan_predictors(y, other.iloc[:, :2], **EXACT)) == 2
    assert wilks.manova("y0 + y1 ~ y2", y, trust="columns", **EXACT)["y2"].n == 40


def test_rarefying_does_not_depend_on_the_order_of_rows_or_columns():
    # Many rows have the same counts in other columns, and some rows and columns are the same throughout.
    table = pd.DataFrame(np.random.default_rng(0).integers(1, 4, (60, 4))).add_prefix("y")
    table["twin"] = table["y0"]
    expected = wilks.normalize(table, "rarefy")
    for seed in range(5):
        shuffled = table.sample(frac=1, random_state=seed).sample(frac=1, random_state=seed, axis=1)
        pd.testing.assert_frame_equal(wilks.normalize(shuffled, "rarefy").reindex_like(table), expected)
    array = counts().to_numpy()
    assert (
        wilks.normalize(array[::-1, ::-1], "rarefy")[::-1, ::-1] == wilks.normalize(array, "rarefy")
    ).all()


def cells():
    obs = pd.DataFrame({"arm": ARM}, index=[f"c{row}" for row in range(40)])
    values = scipy.sparse.csr_matrix(counts().to_numpy(float))
    return anndata.AnnData(values, obs=obs, var=pd.DataFrame(index=counts().columns))


def test_anndata_keeps_its_obs():
    given = cells()
    prepared = wilks.normalize(given, "log")
    expected = wilks.equal_means(wilks.normalize(counts(), "log"), ARM, **EXACT).pvalue
    assert wilks.equal_means(prepared, "arm", **EXACT).pvalue == pytest.approx(expected)
    for call in (("equal_means", prepared, "arm"), ("manova", "y* ~ arm", prepared)):
        assert "Natural logarithms" in wilks.explain(*call, n_resamples=99).methods
    assert not given.uns


def test_a_view_of_an_anndata_file(tmp_path):
    cells().write_h5ad(tmp_path / "cells.h5ad")
    view = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")[:30, :]
    expected = wilks.equal_means(counts()[["y0", "y1"]][:30], ARM[:30], **EXACT).pvalue
    assert wilks.manova("y0 + y1 ~ arm", view, **EXACT)["arm"].pvalue == pytest.approx(expected)
    scanned = wilks.scan_sets("equal_means", view, "arm", sets={"two": ["y0", "y1"]}, **EXACT)
    assert scanned["pvalue"].item() == pytest.approx(expected)


# The code is truly 0 in some rows, and unknown in two.
GAPS = counts().assign(code=np.repeat([0.0, 1.0], 20)).astype(float)
GAPS.loc[[3, 25], "code"] = np.nan


def read_gaps():
    written = GAPS.assign(**counts().replace(0, np.nan)).to_csv(index=False)
    return wilks.read_table(io.StringIO(written), blank=0)


@pytest.mark.parametrize("door", DOORS)
def test_an_empty_cell_of_the_design_stays_missing(door):
    table = read_gaps()
    found, expected = (DOORS[door](frame, nan_policy="omit") for frame in (table, GAPS))
    assert (found.n, found.pvalue) == (38, expected.pvalue)
    assert table.notna().all(axis=None)


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table.sample(frac=1, random_state=0),
        lambda table: table.set_axis([f"s{row}" for row in range(40)]),
        lambda table: table.astype({"code": "category"}),
        lambda table: table.assign(code=table["code"].mask(table.index.isin([3, 25])) + 1),
        lambda table: pickle.loads(pickle.dumps(table)),
    ],
)
@pytest.mark.parametrize("door", ["groups", "formula"])
def test_empty_cells_are_followed_through_changes(change, door):
    found, expected = (
        DOORS[door](frame, nan_policy="omit", **EXACT) for frame in (change(read_gaps()), GAPS)
    )
    assert (found.n, found.pvalue) == (38, pytest.approx(expected.pvalue))


def test_empty_cells_that_cannot_be_followed_are_refused():
    with pytest.raises(wilks.DataError, match="without blank"):
        wilks.equal_means(read_gaps().sample(frac=1, random_state=0, ignore_index=True), "code")


def test_a_filled_and_prepared_frame_can_be_saved(tmp_path):
    wilks.normalize(read_gaps(), "log").to_parquet(tmp_path / "prepared.parquet")
    with pytest.raises(wilks.DataError, match="normalize took it"):
        wilks.equal_means(pd.read_parquet(tmp_path / "prepared.parquet"), "code")


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "=1/0"])
@pytest.mark.parametrize("margin", [0, 2])
def test_errors_in_a_workbook_are_not_empty(tmp_path, cell, margin):
    book = openpyxl.Workbook()
    rows = [["g", "a", "b"], ["x", 1, 2], ["x", cell, 3], ["y", None, 5], ["y", 4, 7]]
    for row in [[]] * margin + rows:
        book.active.append([None] * margin + row)
    book.save(tmp_path / "errors.xlsx")
    np.testing.assert_array_equal(wilks.read_table(tmp_path / "errors.xlsx", blank=0)["a"], [1, np.nan, 0, 4])


def test_missing_codes_of_other_packages_are_not_empty(tmp_path):
    frame = pd.DataFrame({"a": [1, 99, np.nan, 4], "b": [2.0, 3, 5, 7]})
    pyreadstat.write_sav(frame, str(tmp_path / "codes.sav"), missing_ranges={"a": [99]})
    tagged = frame.assign(a=[1.0, "a", np.nan, 4.0])
    pyreadstat.write_dta(tagged, str(tmp_path / "codes.dta"), missing_user_values={"a": ["a"]})
    for name in ("codes.sav", "codes.dta"):
        np.testing.assert_array_equal(wilks.read_table(tmp_path / name, blank=0)["a"], [1, np.nan, 0, 4])
    pyreadstat.write_xport(frame, str(tmp_path / "codes.xpt"))
    with pytest.raises(wilks.DataError, match="Save it as"):
        wilks.read_table(tmp_path / "codes.xpt", blank=0)


def test_shares_in_half_precision_keep_their_rank(tmp_path):
    shares = pd.DataFrame(np.random.default_rng(0).dirichlet([5] * 4, 30).astype("f2")).add_prefix("s")
    shares.assign(g=list("abc") * 10).to_parquet(tmp_path / "half.parquet")
    assert wilks.equal_means(wilks.read_table(tmp_path / "half.parquet"), "g", **EXACT).p == 3
