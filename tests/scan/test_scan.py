import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import false_discovery_control

import wilks
from wilks import DataError, WilksWarning

RNG = np.random.default_rng(0)
N = 45
GROUPS = np.repeat(["a", "b", "c"], 15)
Y = pd.DataFrame(RNG.normal(size=(N, 60)) + 0.4 * (GROUPS == "a")[:, None] * (np.arange(60) < 10)).add_prefix(
    "g"
)
X = np.column_stack([np.ones(N), RNG.normal(size=(N, 2))])
SETS = {
    f"set {size}.{k}": list(RNG.choice(Y.columns, size, replace=False)) for size in (2, 5, 12) for k in (1, 2)
}
FIELDS = ["statistic", "pvalue", "log_pvalue", "effect_size", "n", "p", "df"]
ARGUMENTS = {
    "given_mean": (0.1,),
    "equal_means": (GROUPS,),
    "linear_hypothesis": (X, [[0, 1, 0], [0, 0, 1]], 0.05),
    "given_covariance": (),
    "sphericity": (),
    "equal_covariances": (GROUPS,),
    "independence": (),
    "dimensionality": (X[:, 1:],),
}


def assert_row(row, result):
    assert row[FIELDS].tolist() == pytest.approx([getattr(result, name) for name in FIELDS], rel=1e-9)
    assert (row["criterion"], row["method"]) == (result.criterion, result.method)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("method", ["exact", "auto"])
@pytest.mark.parametrize("question", ARGUMENTS)
def test_rows_equal_single_calls(question, method):
    options = {"method": method, "n_resamples": 99}
    table = wilks.scan_sets(question, Y, *ARGUMENTS[question], sets=SETS, **options)
    assert list(table.index) == list(SETS)
    for name, columns in SETS.items():
        single = getattr(wilks, question)(Y[columns], *ARGUMENTS[question], **options)
        assert_row(table.loc[name], single[0] if question == "dimensionality" else single)


def test_adjustments():
    found = wilks.scan_sets("equal_means", Y.assign(arm=GROUPS), "arm", sets=SETS, method="exact")
    assert found["adjusted_pvalue"].tolist() == pytest.approx(false_discovery_control(found["pvalue"]))
    holm = wilks.scan_sets("equal_means", Y, GROUPS, sets=SETS, method="exact", adjust="holm").sort_values(
        "pvalue"
    )
    expected = np.minimum(1, np.maximum.accumulate(holm["pvalue"] * [6, 5, 4, 3, 2, 1]))
    assert holm["adjusted_pvalue"].tolist() == pytest.approx(expected.tolist())


@pytest.mark.filterwarnings("ignore:.* (have members|have a caution|columns have rank)")
def test_awkward_sets_get_their_own_answer_or_a_reason():
    y = Y.assign(flat=3.0, twin=Y["g0"] * 2, near=Y["g0"] + 1e-7 * Y["g59"], gap=Y["g1"].mask(Y.index == 4))
    testable = {name: ["g0", "g2", name] for name in ("g3", "flat", "twin", "near")}
    others = {"gap": ["g0", "gap"], "wide": Y.columns, "unknown": ["x"], "partly": ["g0", "x", "g0"]}
    with pytest.warns(WilksWarning, match="3 of 8 tests could not be made"):
        table = wilks.scan_sets("equal_means", y, GROUPS, sets=testable | others, method="exact")
    for name, columns in testable.items():
        assert_row(table.loc[name], wilks.equal_means(y[columns], GROUPS, method="exact"))
    reasons = {"gap": "missing value", "wide": "p = 60", "unknown": "no columns", "partly": "lack 1 of its 3"}
    assert all(reason in table.loc[name, "notes"] for name, reason in reasons.items())
    made = table.dropna(subset="pvalue")
    assert made["adjusted_pvalue"].tolist() == pytest.approx(false_discovery_control(made["pvalue"]))
    omitted = wilks.scan_sets(
        "equal_means", y, GROUPS, sets={"gap": ["gap"], "whole": ["g0"]}, method="exact", nan_policy="omit"
    )
    assert omitted["n"].tolist() == [N - 1, N]


def test_a_scatter_can_be_scanned():
    from_rows = wilks.scan_sets("equal_means", Y, GROUPS, sets=SETS, method="exact")
    scatter = wilks.Scatter.from_data(Y, GROUPS)
    exact = wilks.scan_sets("equal_means", scatter, sets=SETS, method="exact")
    assert exact["log_pvalue"].tolist() == pytest.approx(from_rows["log_pvalue"].tolist())
    singly = [wilks.equal_means(scatter.select(list(columns))).log_pvalue for columns in SETS.values()]
    assert wilks.scan_sets("equal_means", scatter, sets=SETS)["log_pvalue"].tolist() == pytest.approx(singly)


def test_the_floor_does_not_hide_a_lone_discovery():
    y = np.random.default_rng(1).normal(size=(N, 600))
    y[:15, 0] += 4
    sets = {j: [j] for j in range(600)}
    table = wilks.scan_sets(
        "equal_means", y, GROUPS, sets=sets, criterion="lr", method="permutation", adjust="holm"
    )
    assert table.loc[0, "adjusted_pvalue"] <= 0.01
    assert table.loc[0, "pvalue_status"] in ("split", "bound")
    assert table["n_resamples"].median() < 300
    with pytest.warns(WilksWarning, match="p-values are the smallest attainable"):
        wilks.scan_sets("equal_means", y, GROUPS, sets={0: [0], 1: [1]}, method="permutation", n_resamples=99)


def test_workers_do_not_change_the_answer():
    y = Y.assign(gap=Y["g59"].mask(Y.index == 4))
    sets = SETS | {name: [name] for name in y.columns[-15:]}
    alone, shared = (
        wilks.scan_sets(
            "equal_means", y, GROUPS, sets=sets, n_resamples=999, nan_policy="omit", workers=workers
        )
        for workers in (1, 2)
    )
    pd.testing.assert_frame_equal(alone, shared)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize(("method", "p"), [("exact", 8), ("auto", 8), ("auto", 55)])
def test_predictors_equal_linear_hypotheses(method, p):
    y, options = Y.iloc[:, :p], {"method": method, "n_resamples": 99}
    x = Y.iloc[:, 56:].assign(flat=1, aliased=X[:, 1] * 3, gap=Y["g56"].mask(Y.index == 2))
    table = wilks.scan_predictors(y, x, covariates=X[:, 1:], nan_policy="omit", **options)
    assert table["pvalue"].isna().tolist() == [False] * 4 + [True, True, False]
    for name in table.dropna().index:
        design = np.column_stack([X, x[name]])
        single = wilks.linear_hypothesis(y, design, [0, 0, 0, 1], nan_policy="omit", **options)
        assert_row(table.loc[name], single)


def test_batched_tests_still_warn_of_heavy_tails():
    heavy = Y * np.random.default_rng(2).standard_cauchy((N, 1))
    with pytest.warns(WilksWarning, match="clearly heavier"):
        wilks.scan_sets("equal_means", heavy, GROUPS, sets=SETS, method="exact")
    with pytest.warns(WilksWarning, match="clearly heavier"):
        wilks.scan_predictors(heavy.iloc[:, :9], X[:, 1:], method="exact")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"adjust": "fdr"}, "'bh'"),
        ({"sets": {}}, "at least one set"),
        ({"sets": {"a": ["TP53"]}}, "same kind of name"),
        ({"sets": {"a": "g1"}}, "list of columns"),
        ({"sets": {"a": np.arange(60) < 3}}, "not as a mask"),
        ({"groups": ["a"] * N}, "one group"),
        ({"groups": GROUPS[1:]}, "45 rows but groups has 44"),
    ],
)
def test_faults_of_the_whole_call_are_raised(changes, message):
    with pytest.raises(DataError, match=message):
        wilks.scan_sets("equal_means", Y, **{"groups": GROUPS, "sets": SETS} | changes)


def test_numeric_ids_that_the_data_lack_are_counted_like_names():
    y = Y.iloc[:, :3].set_axis([1017, 7157, 672], axis=1)
    table = wilks.scan_sets("equal_means", y, GROUPS, sets={"a": [672, 1, 1017, 9999]}, method="exact")
    assert table.loc["a", "pvalue"] == pytest.approx(
        wilks.equal_means(y[[672, 1017]], GROUPS, method="exact").pvalue
    )
    assert "lack 2 of its 4 members" in table.loc["a", "notes"]


def test_sets_from_a_gmt_file_with_covariates_by_name(tmp_path):
    (path := tmp_path / "sets.gmt").write_text("first\tabout\tg0\tg1\nsecond\t\tg20\tg21\tg22\n")
    frame = Y.assign(arm=GROUPS, age=X[:, 1], site=["north", "south", "east"] * 15)
    options = {"covariates": ["age", "site"], "method": "exact"}
    for data, sets in ((frame, path), (pl.DataFrame(frame.to_dict("list")).lazy(), str(path))):
        table = wilks.scan_sets("equal_means", data, "arm", sets=sets, **options)
        single = wilks.equal_means(frame[["g0", "g1", "arm", "age", "site"]], "arm", **options)
        assert_row(table.loc["first"], single)


@pytest.mark.parametrize(
    "options", [{"clusters": np.arange(N) % 15}, {"equal_cov": False, "criterion": "trace"}]
)
def test_clusters_and_unequal_covariances_reach_each_test(options):
    options = options | {"n_resamples": 99}
    table = wilks.scan_sets("equal_means", Y, GROUPS, sets={"a": ["g20", "g21"]}, **options)
    assert_row(table.loc["a"], wilks.equal_means(Y[["g20", "g21"]], GROUPS, **options))
    table = wilks.scan_predictors(Y.iloc[:, 20:24], X[:, 1:], **options)
    assert_row(table.loc[0], wilks.linear_hypothesis(Y.iloc[:, 20:24], X[:, :2], [0, 1], **options))


@pytest.mark.parametrize("options", [{"clusters": np.arange(N) % 15}, {"equal_cov": False}])
def test_a_batch_does_not_pass_over_a_refusal(options):
    with pytest.raises(DataError):
        wilks.scan_predictors(Y.iloc[:, :3], X[:, 1:], method="exact", **options)
    with pytest.raises(DataError):
        wilks.scan_sets("equal_means", Y, GROUPS, sets=SETS, method="exact", **options)
