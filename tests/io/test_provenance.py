"""What a file knows of its columns reaches the test: precision, codes and the sample sheet."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse

import wilks
from wilks._cli import main

GROUPS = ["a", "b"] * 20
VALUES = np.random.default_rng(0).normal(size=(40, 3)).round(3)


def test_columns_keep_their_precision(tmp_path, capsys):
    shares = np.random.default_rng(1).dirichlet(np.full(5, 5), 40).astype("f4")
    stored = pl.DataFrame(shares, schema=list("vwxyz")).with_columns(a=VALUES[:, 0], g=pl.Series(GROUPS))
    stored.write_parquet(path := tmp_path / "a.parquet")
    frame = wilks.read_table(path)
    assert list(frame.dtypes)[:6] == ["f4"] * 5 + ["f8"]
    assert list(frame["g"]) == list(GROUPS)
    with pytest.warns(wilks.WilksWarning):
        assert wilks.equal_means(frame, "g", method="exact").p == 5
    assert main(["equal-means", str(path), "--group", "g", "--method", "exact"]) == 0
    assert "p = 5," in capsys.readouterr().out


def test_a_sample_sheets_columns_among_the_variables():
    ids = [f"s{i}" for i in range(40)]
    genes = pd.DataFrame(VALUES.T, index=list("uvw"), columns=ids).to_csv()
    sheet = pd.DataFrame({"id": ids, "g": GROUPS, "age": np.random.default_rng(2).integers(20, 70, 40)})
    frame = wilks.read_table(
        io.StringIO(genes), transpose=True, design=io.StringIO(sheet.to_csv(index=False))
    )
    with pytest.warns(wilks.WilksWarning, match="'age' of y came from the sample sheet"):
        wilks.equal_means(frame.drop(columns="sample"), "g", method="exact")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*sample sheet")
        assert wilks.equal_means(frame.drop(columns=["sample", "age"]), "g", method="exact").p == 3
        assert wilks.sphericity(frame.drop(columns=["sample", "g"]), covariates="age", method="exact").p == 3
        wilks.manova("u + v ~ g + age", frame, method="exact")


def test_labelled_items_are_responses(tmp_path, capsys):
    codes = pd.DataFrame(np.random.default_rng(3).integers(1, 4, (40, 2)) * 1.0, columns=["q1", "q2"])
    scale = {1: "never", 2: "at times", 3: "often"}
    labels = {"q1": scale, "q2": scale, "arm": {1: "a", 2: "b"}}
    path = str(tmp_path / "a.sav")
    pytest.importorskip("pyreadstat").write_sav(
        codes.assign(arm=[1.0, 2.0] * 20), path, variable_value_labels=labels
    )
    frame, expected = wilks.read_table(path), wilks.equal_means(codes, GROUPS, method="exact").pvalue
    assert set(frame["q1"]) == set(scale.values())
    assert wilks.equal_means(frame, "arm", method="exact").pvalue == expected
    assert wilks.manova("q1 + q2 ~ arm", frame, method="exact")["arm"].pvalue == pytest.approx(expected)
    assert main(["equal-means", path, "--group", "arm", "--method", "exact"]) == 0
    assert f"p-value = {expected:.4g}" in capsys.readouterr().out
    mixed = frame.assign(mass=VALUES[:, 0])
    with pytest.warns(wilks.WilksWarning, match="'q1', 'q2' of y holds the codes of labelled .* left out"):
        result = wilks.equal_means(mixed, "arm", method="exact")
    assert result.pvalue == pytest.approx(wilks.equal_means(VALUES[:, 0], GROUPS, method="exact").pvalue)
    assert wilks.equal_means(mixed, "arm", method="exact", trust="columns").variables == ("q1", "q2", "mass")
    with pytest.raises(wilks.DataError, match="not numeric"):
        wilks.equal_means(frame.replace("never", "no"), "arm")


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.csr_matrix])
def test_h5ad(layout, tmp_path, capsys):
    values, path = VALUES.astype("f4"), tmp_path / "a.h5ad"
    obs = pd.DataFrame(
        {"g": pd.Categorical(GROUPS), "age": np.arange(40) % 7}, index=[f"c{i}" for i in range(40)]
    )
    var = pd.DataFrame(index=["ID", "BID", "TP53"])
    pytest.importorskip("anndata").AnnData(layout(values), obs, var).write_h5ad(path)
    frame = wilks.read_table(path)
    assert list(frame) == ["sample", "ID", "BID", "TP53", "g", "age"]
    np.testing.assert_array_equal(frame.iloc[:, 1:4].to_numpy(), values, strict=True)
    assert main(["equal-means", str(path), "--group", "g", "--method", "exact"]) == 0
    assert (
        f"p-value = {wilks.equal_means(values, GROUPS, method='exact').pvalue:.4g}" in capsys.readouterr().out
    )
    with pytest.raises(wilks.DataError, match="cut short"):
        wilks.read_table(io.BytesIO(path.read_bytes()[:3000]))


def test_dates_as_labels(tmp_path):
    days = np.array(["2020-01-01", "2020-02-01T10:30"], "M8[ns]")
    pl.DataFrame({"day": days, "x": [1.5, 2.5]}).write_parquet(tmp_path / "a.parquet")
    assert list(wilks.read_table(tmp_path / "a.parquet")["day"]) == ["2020-01-01", "2020-02-01 10:30:00"]
