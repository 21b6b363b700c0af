"""The contract's switch of storage: an array, Dask and a streamed file give one answer."""

import json

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import wilks
from wilks import DataError
from wilks._cli import main

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
N, Y = 12_000, ["y0", "y1", "y2", "y3"]


def table():
    """Skewed rows far from zero, in unequal groups of unequal spread."""
    rng = np.random.default_rng(0)
    arm, cage = rng.choice(3, N, p=[0.15, 0.25, 0.6]), rng.integers(0, 400, N)
    age, site = rng.normal(50, 10, N), rng.integers(0, 4, N)
    values = rng.gamma(4, size=(N, 4)) * [1, 1.01, 1.02, 0.99]
    values = (values - 4) * (1 + 0.02 * (arm == 0))[:, None] + 0.001 * age[:, None] + 1000
    design = {"arm": np.array(list("abc"))[arm], "age": age, "dose": rng.normal(size=N), "one": 1.0}
    design |= {"site": np.array(list("pqrs"))[site], "pen": [f"c{c}" for c in cage]}
    design |= {"feed": np.where(cage % 3, "hay", "oats"), "pair": [f"k{k}" for k in rng.permutation(N) // 4]}
    return pd.DataFrame(values, columns=Y).assign(**design)


TABLE = table()
# A question, and its arguments as columns of the table or as plain values.
CASES = [
    ("given_mean", {"mean": 1000.05}),
    ("given_mean", {"mean": 1000.05, "clusters": ["pen"]}),
    ("equal_means", {"groups": ["arm"]}),
    ("equal_means", {"groups": ["arm", "site"]}),
    ("equal_means", {"groups": ["arm"], "equal_cov": False}),
    ("equal_means", {"groups": ["arm"], "covariates": ["age", "site"]}),
    ("equal_means", {"groups": ["arm"], "strata": ["site"]}),
    ("equal_means", {"groups": ["arm"], "strata": ["pair"]}),
    ("equal_means", {"groups": ["feed"], "clusters": ["pen"]}),
    ("equal_means", {"groups": ["arm"], "clusters": ["pen"], "covariates": ["age"]}),
    ("equal_means", {"groups": ["arm"], "method": "exact"}),
    ("linear_hypothesis", {"x": ["one", "age", "dose"], "contrast": "0,0,1"}),
    ("linear_hypothesis", {"x": ["one", "age", "dose"], "contrast": "0,0,1", "clusters": ["pen"]}),
    ("equal_covariances", {"groups": ["arm"]}),
    ("equal_covariances", {"groups": ["arm"], "covariates": ["age", "site"]}),
    ("equal_covariances", {"groups": ["feed"], "clusters": ["pen"]}),
    ("sphericity", {"covariates": ["age"]}),
    ("given_covariance", {"covariance": 4.05}),
    ("independence", {}),
    ("independence", {"covariates": ["age"], "strata": ["site"]}),
    ("dimensionality", {"x": ["age", "dose"], "clusters": ["pen"]}),
    ("dimensionality", {"x": ["age", "dose"]}),
    ("dimensionality", {"x": ["age", "dose"], "covariates": ["site"]}),
]
each_case = pytest.mark.parametrize(
    ("question", "arguments"),
    [pytest.param(*case, marks=[pytest.mark.slow] if len(case[1]) > 1 else []) for case in CASES],
    ids=lambda part: "-".join(part) if isinstance(part, dict) else part,
)


@pytest.fixture
def too_large(monkeypatch):
    """So that nothing passes by fetching the rows."""
    monkeypatch.setattr("wilks._input.blocks.source.available_memory", lambda: 0)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("storage")
    TABLE.to_csv(folder / "table.csv", index=False)
    TABLE.to_parquet(folder / "table.parquet", row_group_size=5000)
    return folder


def ask(question, arguments, frame, y=None):
    given = {role: frame[names] if isinstance(names, list) else names for role, names in arguments.items()}
    given |= {"contrast": [0, 0, 1]} if "contrast" in given else {}
    return getattr(wilks, question)(y=frame[Y] if y is None else y, **given)


def figures(outcome):
    results = outcome.values() if isinstance(outcome, wilks.Results) else [outcome]
    return [
        (result.n, result.criterion, result.method, result.statistic, result.pvalue) for result in results
    ]


def assert_same(found, expected):
    for one, other in zip(found, expected, strict=True):
        assert one[:3] == other[:3]
        assert one[3] == pytest.approx(other[3], rel=1e-6)
        assert one[4] == pytest.approx(
            other[4], rel=1e-6, abs=0.03 * (one[2] in ("permutation", "bootstrap"))
        )


def shell(capsys, *words):
    assert main([*map(str, words), "--json"]) == 0, capsys.readouterr().err
    printed = json.loads(capsys.readouterr().out)
    keys = ("n", "criterion", "method", "statistic", "pvalue")
    return [
        tuple(result[key] for key in keys) for result in (printed if isinstance(printed, list) else [printed])
    ]


@each_case
def test_every_storage_gives_the_answer_of_an_array(
    question, arguments, files, capsys, monkeypatch, too_large
):
    expected = figures(ask(question, arguments, TABLE))
    assert_same(figures(ask(question, arguments, dd.from_pandas(TABLE, npartitions=3))), expected)
    ragged = da.from_array(TABLE[Y].to_numpy(), ((1, 7000, 999, 4000), (3, 1)))
    assert_same(figures(ask(question, arguments, TABLE, ragged)), expected)

    monkeypatch.setattr("wilks._io.reading.CHUNK_CELLS", 1)
    words = ["--y" if "x" in arguments else "--columns", "y0:y3", "--stream"]
    for role, value in arguments.items():
        flag = "--group" if role == "groups" else f"--{role}"
        words += (
            ["--no-equal-cov"]
            if value is False
            else [flag, ",".join(value) if isinstance(value, list) else value]
        )
    for name in ("table.csv", "table.parquet"):
        assert_same(shell(capsys, question.replace("_", "-"), files / name, *words), expected)


@pytest.mark.parametrize(
    ("right", "more"),
    [
        ("arm * site + log(age)", {}),
        ("arm * dose", {"type": 3}),
        ("feed + age", {"clusters": "pen"}),
        ("arm + dose", {"strata": "site"}),
    ],
)
def test_a_formula_gives_the_answer_of_an_array(right, more, files, capsys, too_large):
    formula = f"y0 + y1 + log(y2) ~ {right}"
    expected = figures(wilks.manova(formula, TABLE, **more))
    assert_same(figures(wilks.manova(formula, dd.from_pandas(TABLE, npartitions=3), **more)), expected)
    flags = [word for name, value in more.items() for word in (f"--{name}", value)]
    assert_same(shell(capsys, "manova", files / "table.csv", formula, "--stream", *flags), expected)


def test_groups_that_come_in_turn_and_gaps_change_nothing(too_large):
    frame = TABLE[[*Y, "arm", "site"]].sort_values(["arm", "site"], ignore_index=True)
    frame.loc[::37, "y1"], frame.loc[5::91, "site"] = np.nan, None
    lazy = dd.from_pandas(frame, npartitions=4)
    expected, found = (
        wilks.equal_means(data, "arm", covariates="site", nan_policy="omit") for data in (frame, lazy)
    )
    assert_same(figures(found), figures(expected))
    assert found.n == len(frame.dropna())
    with pytest.raises(DataError, match="missing"):
        wilks.equal_means(lazy, "arm", covariates="site")


def test_a_tiny_group_gets_the_rows_or_a_refusal(monkeypatch):
    y, groups = TABLE[Y].to_numpy(), np.arange(N) < 8
    lazy, quick = da.from_array(y, 5000), {"n_resamples": 199}
    assert_same(
        figures(wilks.equal_means(lazy, groups, **quick)), figures(wilks.equal_means(y, groups, **quick))
    )
    monkeypatch.setattr("wilks._input.blocks.source.available_memory", lambda: 0)
    with pytest.raises(DataError, match="rests on about 8 rows"):
        wilks.equal_means(lazy, groups)


@pytest.mark.parametrize("shape", [(90, 5), (30, 400)])
def test_a_table_that_fits_gets_the_ordinary_default(shape):
    y, groups = np.random.default_rng(1).standard_t(4, shape), np.arange(shape[0]) % 2
    found, expected = (wilks.equal_means(data, groups, n_resamples=199) for data in (da.from_array(y, 17), y))
    assert figures(found) == figures(expected)


@pytest.mark.parametrize(
    ("spoil", "check"),
    [
        (
            lambda frame: frame.assign(**(frame[Y] - frame[Y].mean()).cumsum()),
            "order",
        ),
        (lambda frame: frame.assign(arm=frame.arm.mask(frame.index == 7777, "a ")), "labels"),
    ],
)
def test_the_checks_refuse_in_every_storage(spoil, check, too_large):
    frame = spoil(TABLE[[*Y, "arm"]].sort_values("arm", ignore_index=True))
    for data in (frame, dd.from_pandas(frame, npartitions=3)):
        with pytest.raises(DataError, match=f"trust=.{check}"):
            wilks.equal_means(data, "arm")


@pytest.mark.parametrize("design", [{}, {"covariates": "age"}, {"strata": "site"}])
def test_the_findings_are_those_of_the_rows(design, too_large):
    frame = TABLE[[*Y, "arm", *design.values()]].copy()
    frame["y2"] += 0.5 * (frame.arm == "a")
    expected, found = (
        wilks.explain(wilks.equal_means, data, "arm", n_resamples=999, **design)
        for data in (frame, dd.from_pandas(frame, npartitions=3))
    )
    assert found.variables.index[0] == expected.variables.index[0] == "y2"
    columns = ["estimate", "low", "high"]
    np.testing.assert_allclose(
        found.variables.loc["y2", columns].astype(float),
        expected.variables.loc["y2", columns].astype(float),
        atol=0.015,
    )
    np.testing.assert_allclose(found.effects[columns].iloc[0], expected.effects[columns].iloc[0], atol=3e-4)
