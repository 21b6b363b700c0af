"""Frames of every library, covariates that are factors, and many groups."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from cases import noise
from scipy import sparse

import wilks
from wilks import DataError, WilksWarning
from wilks._checks import Call
from wilks._data.design import complement, group_basis, group_contrast
from wilks._data.fit import Fit
from wilks._data.groups import MOST_GROUPS, as_groups
from wilks._data.table import as_table
from wilks._input.gather import gather_groups

N = 48
FRAME = pd.DataFrame(noise(N, 4), columns=list("abcd"))
ARM, SITE = np.array(["u", "v"] * (N // 2)), np.repeat(["k", "l", "m"], N // 3)
EXPECTED = wilks.equal_means(FRAME, ARM, method="exact")


def means(*arguments):
    return wilks.equal_means(*arguments, method="exact")


@pytest.mark.parametrize(
    "convert",
    [
        pa.table,
        pa.RecordBatch.from_pandas,
        lambda frame: pa.table(frame.set_axis(np.arange(N) ** 2)),  # which stores the index as a column
        lambda frame: pl.from_pandas(frame).lazy(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype({"a": object, "b": "Float64", "c": pd.SparseDtype(float)}),
    ],
)
def test_any_frame_gives_one_answer(convert):
    result = means(convert(FRAME.assign(arm=ARM)), "arm")
    assert (result.variables, result.pvalue) == (tuple("abcd"), pytest.approx(EXPECTED.pvalue))
    assert means(convert(FRAME), pa.array(ARM)).pvalue == pytest.approx(EXPECTED.pvalue)


@pytest.mark.parametrize("convert", [pd.DataFrame.convert_dtypes, pl.from_pandas, pa.table])
def test_gaps_in_nullable_columns_are_missing_values(convert):
    frame = pd.DataFrame({"i": [1, None, 3], "b": [True, False, None], "f": [None, 0.5, 1]})
    expected = [[1, 1, np.nan], [np.nan, 0, 0.5], [3, np.nan, 1]]
    np.testing.assert_array_equal(as_table(convert(frame.convert_dtypes()), "y").values, expected)


@pytest.mark.parametrize("matrix", [np.asarray, sparse.csr_matrix])
def test_anndata_names_its_groups_in_obs(matrix):
    anndata = pytest.importorskip("anndata")
    obs = pd.DataFrame({"arm": pd.Categorical(ARM), "site": SITE}, [f"cell{i}" for i in range(N)])
    cells = anndata.AnnData(matrix(FRAME.to_numpy()), obs, pd.DataFrame(index=list("abcd")))
    result = means(cells, "arm")
    assert (result.variables, result.pvalue) == (tuple("abcd"), pytest.approx(EXPECTED.pvalue))
    found = wilks.independence(cells, covariates=["site", "a"], method="exact")
    expected = wilks.independence(FRAME.assign(site=SITE), covariates=["site", "a"], method="exact")
    assert (found.p, found.pvalue) == (3, pytest.approx(expected.pvalue))
    with pytest.raises(DataError, match="different order"):
        means(cells, obs["arm"][::-1])
    with pytest.raises(DataError, match="Did you mean 'arm'"):
        means(cells, "Arm")


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas, pa.table])
def test_each_column_keeps_its_precision(convert, tmp_path):
    shares = np.exp(FRAME).div(np.exp(FRAME).sum(axis=1), axis=0).astype("f4")
    fine = 1 + 1e-7 * noise(N, 5)[:, 4]  # would be constant in single precision
    table = convert(shares.assign(fine=fine))
    expected = means(shares[list("abc")].assign(fine=1e7 * (fine - 1)), ARM).pvalue
    wilks.Scatter.from_data(table, ARM).save(tmp_path / "saved")
    for arguments in [(table, ARM), (wilks.Scatter.load(tmp_path / "saved"),)]:
        with pytest.warns(WilksWarning, match="5 columns have rank 4"):
            assert means(*arguments).pvalue == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    "site",
    [
        SITE,
        SITE.tolist(),
        pd.DataFrame({"s": SITE}),
        pd.Categorical(np.arange(N) // 16),
        pl.Series(SITE),
        [SITE],
    ],
)
def test_a_text_covariate_is_a_factor(site):
    expected = wilks.independence(FRAME, covariates=pd.get_dummies(SITE), method="exact")
    for y in (FRAME, dd.from_pandas(FRAME, npartitions=3)):
        result = wilks.independence(y, covariates=site, method="exact")
        assert (result.df, result.pvalue) == (N - 3, pytest.approx(expected.pvalue))


def test_text_that_is_no_factor_is_refused():
    age = [*map(str, np.arange(N - 1) % 20), "n.d."]
    for y, covariates, message in [
        (FRAME, age, "'n.d.' among numbers"),
        (FRAME, [f"s{i}" for i in range(N)], "cannot serve as a factor"),
        (FRAME, [None, *SITE[1:]], "missing value"),
        (dd.from_pandas(FRAME.assign(age=age), npartitions=3), "age", "'n.d.' among numbers"),
    ]:
        with pytest.raises(DataError, match=message):
            wilks.independence(y, covariates=covariates)


def test_strata_and_clusters_may_name_several_columns():
    table = FRAME.assign(arm=ARM, site=SITE, half=np.arange(N) // 24)
    sample = gather_groups(table, "arm", None, ["site", "half"], "site", "raise", Call())
    assert sample.tables["y"].names == tuple("abcd")
    assert sample.labels["strata"].labels == [("k", 0), ("l", 0), ("l", 1), ("m", 1)]
    assert sample.labels["clusters"].labels == ["k", "l", "m"]
    with pytest.raises(DataError, match="Did you mean 'half'"):
        wilks.equal_means(table, "arm", strata=["site", "Half"])


def test_dates_in_nanoseconds_are_labels():
    days = np.array(["2020-01-01", "2021-06-01"] * (N // 2), "M8[ns]")
    for labels in (days, pd.Series(days), list(days), pd.Categorical(days), np.ma.array(days)):
        assert means(FRAME, labels).details["groups"] == {"2020-01-01": 24, "2021-06-01": 24}


def test_masked_parameters_are_refused():
    vector = np.ma.masked_equal([1, 1, -999, 1], -999)
    for call in (
        lambda: wilks.given_mean(FRAME, vector),
        lambda: wilks.given_mean(FRAME, list(vector)),
        lambda: wilks.given_covariance(FRAME, np.ma.masked_equal(np.eye(4), 0)),
        lambda: wilks.linear_hypothesis(FRAME, noise(N, 4), [vector]),
    ):
        with pytest.raises(DataError, match="masked"):
            call()


def test_many_groups_are_fitted_as_few_are():
    codes = np.repeat(np.arange(150), np.arange(150) % 4 + 1)
    table, groups = as_table(noise(len(codes), 3) + 1e6, "y"), as_groups(codes, "groups")
    quick, plain = Fit(table, groups), Fit(table, group_basis(table, groups))
    for name in ("effects", "scatter", "residuals", "freedom", "df"):
        np.testing.assert_allclose(getattr(quick, name), getattr(plain, name), atol=1e-9)
    assert "basis" not in vars(quick)
    np.testing.assert_array_equal(quick.basis, plain.basis)

    sizes = np.bincount(codes)
    contrast = group_contrast(sizes)
    whole = np.hstack([contrast.directions, complement(contrast.directions)])
    np.testing.assert_allclose(whole.T @ whole, np.eye(150), atol=1e-12)
    np.testing.assert_allclose(whole[:, -1] ** 2, sizes / sizes.sum())
    group_means = pd.DataFrame(table.values - 1e6).groupby(codes).mean().to_numpy()
    weighted = contrast.weights @ quick.effects_along(contrast.directions) ** 2
    np.testing.assert_allclose(weighted, 150 * group_means.var(axis=0), rtol=1e-7)


def test_groups_have_a_limit_and_clusters_have_none():
    pairs = np.arange(2 * MOST_GROUPS + 2) // 2
    y = noise(len(pairs), 2)
    with pytest.raises(DataError, match="2,001 distinct labels, and the limit is 2,000"):
        wilks.equal_means(y, pairs)
    assert gather_groups(y, np.arange(len(y)) % 2, None, pairs, pairs, "raise", Call()).tables["y"].n == len(
        y
    )
