"""Counts of canonical modes and of factors, and the variates that go with them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import wilks
from wilks import DataError
from wilks._cli import main

QUICK = {"n_resamples": 199}
CHI2 = [1286.8335, 845.1708, 500.3743]
HEALTH = [0.4287, 0.3003]
SPENDING = (
    pd.read_csv(Path(__file__).parents[2] / "docs/tutorials/data/spending.csv")
    .select_dtypes("number")
    .dropna()
)


def blocks(n=100, p=200, q=30, modes=2, seed=0):
    rng = np.random.default_rng(seed)
    common = rng.normal(size=(n, modes))
    return [common @ rng.normal(0, 0.7, (modes, width)) + rng.normal(size=(n, width)) for width in (p, q)]


X, Y = blocks()


def test_modes_are_counted_with_more_variables_than_rows():
    results = wilks.dimensionality(X, Y, **QUICK)
    assert (results.rank(), results[1].criterion) == (2, "held-out")
    assert results.correlations[1] > 0.8 > 0.3 > results.correlations[2]
    assert wilks.factors(X).rank() == 2


def test_the_order_and_units_of_rows_and_columns_do_not_matter():
    rng = np.random.default_rng(1)
    rows, columns = rng.permutation(100), rng.permutation(200)
    moved = (X * rng.uniform(1, 100, 200) + 50)[np.ix_(rows, columns)]
    assert wilks.factors(moved)[2].statistic == pytest.approx(wilks.factors(X)[2].statistic, abs=1e-6)
    first, second = (wilks.dimensionality(x, y, **QUICK)[2] for x, y in ((X, Y), (moved, Y[rows])))
    assert first.statistic == pytest.approx(second.statistic, abs=1e-6)


@pytest.mark.parametrize("design", ["covariates", "strata", "clusters", "time"])
def test_what_the_design_explains_is_no_mode(design):
    rng, labels = np.random.default_rng(2), np.arange(160) // 4
    x, y = blocks(160, modes=1)
    if design == "time":
        x, y, value = lfilter([1], [1, -0.8], x, axis=0), lfilter([1], [1, -0.8], y, axis=0), True
    elif design == "clusters":
        x, y, value = x + rng.normal(size=(40, 200))[labels], y + rng.normal(size=(40, 30))[labels], labels
    else:
        value = rng.normal(size=160) if design == "covariates" else labels
        shared = value if design == "covariates" else rng.normal(size=40)[labels]
        x, y = (side + np.outer(shared, rng.normal(size=side.shape[1])) for side in (x, y))
    assert wilks.dimensionality(x, y, **{design: value}, **QUICK).rank(0.01) == 1
    if (
        design != "clusters"
    ):  # the clusters' own means are factors of these rows, though not of their population
        assert wilks.factors(x, **{design: value}).rank(0.01) == 1


def test_the_likelihood_ratio_and_loadings_are_those_of_factanal():
    # factanal(na.omit(spending[numeric]), k) in R, for k = 1, 2, 3
    results = wilks.factors(SPENDING, criterion="lr")
    assert [results[k].details["chi2"] for k in (1, 2, 3)] == pytest.approx(CHI2, rel=1e-6)
    assert [results[k].details["chi2_df"] for k in (1, 2, 3)] == [135, 118, 102]
    np.testing.assert_allclose(results.loadings(2).loc["health"], HEALTH, atol=5e-3)
    published = wilks.Scatter.from_covariance(SPENDING.corr(), len(SPENDING))
    assert wilks.factors(published, criterion="lr")[2].statistic == pytest.approx(results[2].statistic)
    with pytest.raises(DataError, match="criterion='lr'"):
        wilks.factors(published)


def test_a_count_that_runs_out_of_steps_is_not_given_as_the_rank():
    with pytest.raises(DataError, match="at least 1 factor"):
        wilks.factors(blocks(p=3, modes=1)[0] + blocks(p=1, modes=1)[0]).rank()
    with pytest.raises(DataError, match="takes 16 independent rows"):
        wilks.factors(X[:10])


def test_new_rows_are_transformed_as_the_old():
    x, y = (pd.DataFrame(side).add_prefix(name) for side, name in zip(blocks(300), "xy", strict=True))
    results = wilks.dimensionality(x[:100], y[:100], **QUICK)
    u, v = results.transform(x[:100], y[:100])
    np.testing.assert_allclose([u.mean(axis=0), v.var(axis=0, ddof=1) - 1], 0, atol=1e-9)
    u, v = results.transform(x[100:].iloc[:, ::-1], y[100:])
    assert np.corrcoef(u[:, 0], v[:, 0])[0, 1] == pytest.approx(results.correlations[0], abs=0.05)
    with pytest.raises(DataError, match="lacks column 'x0'"):
        results.transform(x.iloc[:, 1:], y)
    with pytest.raises(DataError, match="residuals"):
        wilks.dimensionality(X, Y, covariates=np.cos(np.arange(100)), **QUICK).transform(X, Y)


def held_out(x, y):
    return (
        wilks.explain(wilks.dimensionality, x, y, n_resamples=19).tables["correlations"]["held_out"].iloc[0]
    )


def test_more_rows_do_not_give_a_worse_variate():
    rng = np.random.default_rng(0)
    signal = rng.normal(size=(640, 1))
    x = rng.normal(size=(640, 300)) + 0.25 * signal * rng.normal(size=300)
    y = rng.normal(size=(640, 2)) + 0.45 * signal
    assert held_out(x, y) > held_out(x[:590], y[:590]) - 0.05 > 0.35


def test_one_rare_value_does_not_wreck_a_variate():
    rare = np.column_stack([X, (np.arange(100) == 7) + 1e-4 * np.cos(np.arange(100))])
    assert held_out(rare, Y) == pytest.approx(held_out(X, Y), abs=0.03)


def test_the_findings_have_intervals_for_the_real_modes():
    found = wilks.explain(wilks.dimensionality, X, Y, **QUICK)
    table = found.tables["loading_intervals"]
    assert table.index.unique("variate").tolist() == [1, 2]
    assert np.corrcoef(table.loc[1]["estimate"], found.tables["loadings"]["variate 1"])[0, 1] > 0.95
    assert (found.tables["correlations"]["low"] > 0.5).tolist()[:3] == [True, True, False]
    assert "showed 2 canonical correlations" in found.sentence
    assert len(wilks.plot.variates(found, 2).lines[0].get_xdata()) == 100


def test_the_findings_say_which_blocks_are_related():
    apart = np.random.default_rng(3).normal(size=(100, 4))
    found = wilks.explain(
        wilks.independence,
        np.hstack([X[:, :5], apart, Y[:, :5]]),
        {"a": range(5), "b": range(5, 9), "c": range(9, 14)},
        **QUICK,
    )
    assert found.pairs.query("adjusted_pvalue < 0.05").index.tolist() == ["a - c"]


def test_distance_correlation_takes_covariates():
    rng = np.random.default_rng(0)
    z, noise = rng.uniform(-2, 2, (80, 1)), rng.normal(size=(3, 80, 3))
    x, y = noise[0] + z, noise[1] + z**2

    def pvalue(y, **more):
        return wilks.independence([x, y], distance="euclidean", **more, **QUICK).pvalue

    assert pvalue(y) < 0.05 < pvalue(y, covariates=z)
    assert pvalue(y + noise[0], covariates=z) < 0.05


def test_factors_in_the_shell(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame(Y).add_prefix("item").to_csv("data.csv", index=False)
    assert main(["factors", "data.csv", "--plot", "plot.svg"]) == 0
    rank = wilks.factors(Y).rank()
    assert capsys.readouterr().out.endswith(f"rank at the 5% level: {rank}\n")
    assert main(["factors", "data.csv", "--explain", "--json"]) == 0
    assert len(json.loads(capsys.readouterr().out)["tables"]["factors"]) == rank
    assert main(["report", "data.csv", "--n-resamples", "19", "-o", "page.html"]) == 0
    assert f"How many factors: {rank}" in Path("page.html").read_text()


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["linear", "curved", "spread"])
def test_the_size_of_distance_correlation_with_covariates(shape):
    rejected = []
    for seed in range(500):
        rng = np.random.default_rng(seed)
        z, noise = rng.uniform(-2, 2, (70, 2)), rng.normal(size=(2, 70, 3))
        effect = np.sin(z[:, :1]) + z[:, 1:] ** 2 if shape == "curved" else z[:, :1]
        sides = effect + noise * (np.exp(z[:, 1:] / 3) if shape == "spread" else 1)
        rejected.append(
            wilks.independence(list(sides), distance="euclidean", covariates=z, **QUICK).pvalue <= 0.05
        )
    assert 0.02 <= np.mean(rejected) <= 0.08


def test_modes_along_ordinary_axes_of_two_wide_blocks_are_counted():
    x, y = np.random.default_rng(0).normal(size=(2, 1000, 300))
    y[:, :3] += 5 * x[:, :3]
    assert wilks.dimensionality(x, y, n_resamples=99).rank() == 3
