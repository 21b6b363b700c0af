"""What the findings say on data whose answer is known."""

import json
import pickle
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import table
from scipy.spatial.distance import pdist, squareform

import wilks
from wilks._explain.estimates.effects import shares
from wilks._explain.estimates.effects.second_moments import Rows
from wilks._explain.estimates.families import entries
from wilks._explain.text.printing import _section

QUICK = {"n_resamples": 99}
GROUPS = np.repeat(["a", "b"], 20)


def noise(n=40, p=6, seed=0):
    values = np.random.default_rng(seed).normal(size=(n, p))
    return pd.DataFrame(values, [f"s{at}" for at in range(n)], [f"v{at}" for at in range(p)])


def shifted(p=6):
    y = noise(p=p)
    y.iloc[:20, 2] += 2.5
    return y


Y, CAGES = shifted(), np.arange(40) // 2
CALLS = {
    "given_mean": ("given_mean", (Y, 1), {}),
    "equal_means": ("equal_means", (Y, np.arange(40) % 3), {"covariates": np.arange(40.0) % 7}),
    "clusters": ("equal_means", (Y, GROUPS), {"clusters": CAGES}),
    "distance": ("equal_means", (Y, GROUPS), {"distance": "cityblock"}),
    "linear_hypothesis": ("linear_hypothesis", (Y, np.vander(np.arange(40.0) % 9, 2), [1, 0], 0.1), {}),
    "known covariance": ("linear_hypothesis", (Y, np.ones((40, 1)), [1]), {"covariance": np.eye(6)}),
    "manova": ("manova", ("~ g * h", {"g": GROUPS, "h": ["u", "v"] * 20}), {"y": Y}),
    "given_covariance": ("given_covariance", (Y,), {"mean": 0}),
    "sphericity": ("sphericity", (Y,), {}),
    "equal_covariances": ("equal_covariances", (Y, GROUPS), {}),
    "dispersion": ("equal_covariances", (Y, GROUPS), {"distance": "euclidean"}),
    "independence": ("independence", (Y,), {}),
    "distance correlation": ("independence", (Y, [3, 3]), {"distance": "euclidean"}),
    "dimensionality": ("dimensionality", (Y.iloc[:, :2], Y.iloc[:, 2:]), {}),
    "redundancy": ("redundancy", (Y.iloc[:, :3], Y.iloc[:, 3:]), {"drop_x": ["v0"], "drop_y": ["v5"]}),
}


@pytest.mark.parametrize("name", CALLS)
def test_every_question_has_findings_that_agree_with_themselves(name):
    question, args, kwargs = CALLS[name]
    found = wilks.explain(question, *args, **kwargs, **QUICK)
    plain = getattr(wilks, question)(*args, **kwargs, **QUICK)
    pd.testing.assert_frame_equal(found.result.to_frame(), plain.to_frame())
    effects, variables = found.effects, found.variables
    assert len(effects)
    assert (effects["low"] <= effects["estimate"]).all()
    assert (effects["estimate"] < effects["high"]).all()
    assert (variables["pvalue"] <= variables["adjusted_pvalue"]).all()
    excludes = (variables["low"] > 0) | (variables["high"] < 0)
    assert (excludes == (variables["adjusted_pvalue"] <= 0.05)).all()
    assert "95% CI [" in found.sentence
    record = json.loads(json.dumps(found.to_dict(), allow_nan=False))
    assert len(record["variables"]) == len(variables) == (found.to_frame()["table"] == "variables").sum()
    assert repr(pickle.loads(pickle.dumps(found))) == repr(found)


@pytest.mark.parametrize("name", ["equal_means", "equal_covariances", "independence"])
def test_units_and_the_order_of_rows_do_not_matter(name):
    arguments = () if name == "independence" else (GROUPS,)
    order = np.random.default_rng(1).permutation(40)
    first = wilks.explain(name, Y, *arguments, **QUICK)
    moved = (Y * [1, 1e6, 1e-6, 3, 1, 1] + 5).iloc[order]
    second = wilks.explain(name, moved, *(labels[order] for labels in arguments), **QUICK)
    assert_allclose(first.effects, second.effects, rtol=1e-5)
    assert_allclose(first.variables["adjusted_pvalue"], second.variables["adjusted_pvalue"], atol=0.011)


def test_the_variable_that_differs_leads_with_its_direction():
    y = shifted(p=300)
    found = wilks.explain(wilks.equal_means, y, GROUPS, **QUICK)
    assert list(found.variables.query("adjusted_pvalue <= 0.05").index) == ["v2"]
    assert found.variables.loc["v2", "contrast"] == "a - b"
    assert_allclose(found.variables["estimate"][y.columns], y[:20].mean() - y[20:].mean())
    assert_allclose(found.tables["means"]["mean"].unstack().loc[y.columns], y.groupby(GROUPS).mean().T)
    assert list(found.effects.index) == ["r_squared"]
    assert "F(" not in found.sentence


def test_effects_do_not_depend_on_the_criterion_and_effect_sizes_have_their_own_names():
    one, other = (
        wilks.explain("equal_means", Y, GROUPS, criterion=criterion, **QUICK) for criterion in ("lr", "trace")
    )
    pd.testing.assert_frame_equal(one.effects, other.effects)
    assert one.result.details["effect_measure"] != other.result.details["effect_measure"]


def test_a_bound_is_printed_as_one():
    found = wilks.explain(
        "equal_means", Y + 9 * (GROUPS == "a")[:, None], GROUPS, smallest_pvalue=1e-4, **QUICK
    )
    assert "p < 0.0001 by" in found.sentence
    assert found.pairs["pvalue_status"].tolist() == ["bound"]
    assert _section("", found.pairs)[1][1][3:5] == ("< 0.0001", "< 0.0001")


@pytest.mark.parametrize("role", ["strata", "clusters"])
def test_paired_rows_get_the_interval_of_their_differences(role):
    y = noise(p=1) + 10 * np.tile(noise(20, 1, seed=3), (2, 1))
    found = wilks.explain("equal_means", y, GROUPS, n_resamples=1999, **{role: np.arange(40) % 20})
    differences = y["v0"].to_numpy()[:20] - y["v0"].to_numpy()[20:]
    row = found.variables.iloc[0]
    assert row["estimate"] == pytest.approx(differences.mean())
    assert row["high"] - row["estimate"] == pytest.approx(2.093 * differences.std(ddof=1) / 20**0.5, rel=0.07)


def test_copies_of_a_row_in_its_cluster_add_nothing():
    once = wilks.explain("equal_means", Y, GROUPS, **QUICK).effects.loc["r_squared"]
    copies = np.repeat(np.arange(40), 3)
    thrice = wilks.explain("equal_means", Y.to_numpy()[copies], GROUPS[copies], clusters=copies, **QUICK)
    assert_allclose(thrice.effects.loc["r_squared"], once, rtol=0.1)


def test_a_long_table_has_differences_of_occasions():
    long = table("orthodont")
    found = wilks.explain("manova", "distance ~ Sex * age", long, subject="Subject", **QUICK)
    means = long.pivot_table("distance", "Sex", "age")
    contrasts = found.tables["contrasts"].set_index("contrast")["estimate"]
    assert contrasts["Female - Male"] == pytest.approx(-means.mean(axis=1).diff().iloc[1])
    assert contrasts["(Female - Male) x (8 - 14)"] == pytest.approx((means[14] - means[8]).diff().iloc[1])
    assert list(found.terms) == ["Sex", "age", "Sex:age"]
    assert len(found.pairs.loc["age"]) == 6
    assert "M09" in found.outliers.index


def test_given_distances_agree_with_the_metric():
    y = Y.abs()
    named = wilks.explain("equal_means", y, GROUPS, distance="braycurtis", **QUICK)
    matrix = squareform(pdist(y, "braycurtis"))
    given = wilks.explain("equal_means", matrix, GROUPS, distance="precomputed", **QUICK)
    assert_allclose(given.effects, named.effects)
    assert given.variables.empty
    raw = named.result.details["r_squared"]
    assert named.effects.loc["r_squared", "estimate"] == pytest.approx(1 - (1 - raw) * 39 / 38, rel=0.06)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_a_row_that_makes_the_result_is_named():
    y = noise(p=4)
    y.iloc[0, 1] = np.nan
    y.iloc[7] += 25
    blocks, options = {"late": ["v3"], "early": ["v1", "v0"]}, {"criterion": "lr", "method": "exact"}
    found = wilks.explain("independence", y, blocks, nan_policy="omit", **options, **QUICK)
    assert list(found.outliers.index) == ["s7"]
    expected = wilks.independence(y.drop(["s0", "s7"]), blocks, **options)
    assert found.without_outliers.pvalue == pytest.approx(expected.pvalue)
    assert any("Without row 's7'" in note and "changes" in note for note in found.notes)


def test_a_gross_value_in_a_small_group_is_named():
    y = Y.iloc[:14, :3].copy()
    y.loc["s2", "v1"] = -90
    found = wilks.explain("equal_means", y, np.arange(14) // 7, method="exact", **QUICK)
    assert found.outliers["variable"].to_dict() == {"s2": "v1"}


def test_a_term_is_tested_again_without_the_outlier():
    data = Y.assign(g=GROUPS, x=np.arange(40.0) % 7)
    data.loc["s5", "v1"] = 30
    found = wilks.explain("manova", "v0 + v1 ~ g + x", data, method="exact", **QUICK)
    expected = wilks.manova("v0 + v1 ~ g + x", data.drop("s5"), method="exact")
    assert found.outliers["variable"].to_dict() == {"s5": "v1"}
    assert found.terms["g"].without_outliers.pvalue == pytest.approx(expected["g"].pvalue)


def test_pairs_of_groups_are_their_own_tests():
    groups = np.arange(40) % 3
    found = wilks.explain("equal_means", Y, groups, method="exact", **QUICK)
    alone = wilks.equal_means(Y[groups != 1], groups[groups != 1], method="exact")
    assert found.pairs.loc["0 - 2", "pvalue"] == pytest.approx(alone.pvalue)
    assert found.pairs["adjusted_pvalue"].min() == pytest.approx(min(1, 3 * found.pairs["pvalue"].min()))


def test_held_out_correlations_tell_signal_from_noise():
    y = noise(60, 200).to_numpy().copy()
    y[:, ::8] += 1.2 * noise(60, 1, seed=1).to_numpy()
    correlations = wilks.explain("dimensionality", y[:, :90], y[:, 90:], **QUICK).tables["correlations"]
    assert (correlations["fitted"].iloc[1:] > correlations["held_out"].iloc[1:] + 0.5).all()
    assert correlations["held_out"][1] > 0.8
    assert abs(correlations["held_out"].iloc[1:].mean()) < 0.15


@pytest.mark.parametrize("stepped", [10**6, 100])
def test_the_strongest_pairs_are_kept_when_not_all_can_be_listed(monkeypatch, stepped):
    y = noise(p=60)
    y.iloc[:, 1:50:2] += 1.5 * y.iloc[:, 0:50:2].to_numpy()
    whole = wilks.explain("independence", y, **QUICK).variables
    monkeypatch.setattr(entries, "MOST_LISTED", 25)
    monkeypatch.setattr(entries, "MOST_STEPPED", stepped)
    monkeypatch.setattr(entries, "BATCH_CELLS", 300)
    found = wilks.explain("independence", y, **QUICK)
    variables = found.variables
    assert set(variables.index) == {(f"v{at}", f"v{at + 1}") for at in range(0, 50, 2)}
    assert_allclose(variables["estimate"], y.corr().stack()[variables.index])
    assert_allclose(variables["adjusted_pvalue"], whole["adjusted_pvalue"][variables.index], atol=0.021)
    assert any("Of 1,770 pairs, the 25" in note for note in found.notes)


@pytest.mark.parametrize("clusters", [None, np.arange(300) // 2])
def test_long_tables_get_the_same_interval_from_some_of_their_pairs(monkeypatch, clusters):
    y, groups = noise(300, 20) + 0.2 * (np.arange(300) < 100)[:, None], np.arange(300) < 100
    options = {"clusters": clusters, "method": "cumulant", **QUICK}
    whole = wilks.explain("equal_means", y, groups, **options).effects
    monkeypatch.setattr(shares, "MOST_PAIRED_ROWS", 80)
    assert_allclose(wilks.explain("equal_means", y, groups, **options).effects, whole, rtol=0.1)


def test_the_squared_norm_is_the_u_statistic():
    x, y = np.hsplit(noise(6, 5).to_numpy(), [2])
    literal = [
        (x[i] - x[j]) @ (x[k] - x[m]) * (y[i] - y[j]) @ (y[k] - y[m])
        for i, j, k, m in permutations(range(6), 4)
    ]
    rows = Rows(x, np.arange(6), np.zeros(6, int))
    assert rows.squared_norm(x - x.mean(axis=0), y - y.mean(axis=0)) == pytest.approx(np.mean(literal) / 4)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_a_constant_column_is_named_and_is_no_finding():
    found = wilks.explain("equal_means", Y.assign(v4=1.0), GROUPS, **QUICK)
    assert set(found.variables.index) == set(found.tables["contrasts"].index) == set(Y.columns) - {"v4"}
    assert any("leave out 'v4'" in note for note in found.notes)


def test_a_variable_that_separates_perfectly_leads():
    found = wilks.explain(
        "equal_means", Y.assign(v4=1.0 * (GROUPS == "a")), GROUPS, criterion="trace", **QUICK
    )
    assert found.variables["estimate"].iloc[:1].to_dict() == pytest.approx({"v4": 1})


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("question", ["independence", "sphericity"])
def test_rare_values_that_coincide_by_chance_are_no_finding(question):
    rare = np.eye(40)[:, np.random.default_rng(0).integers(40, size=30)]
    variables = wilks.explain(question, rare, **QUICK).variables
    assert variables["estimate"].max() > 0.99
    assert variables["adjusted_pvalue"].min() > 0.05


def test_names_stay_text():
    found = wilks.explain("equal_means", Y.rename(columns={"v2": "<b>\x1b"}), GROUPS, **QUICK)
    assert "<b>" not in found._repr_html_()
    assert "&lt;b&gt;" in found._repr_html_()
    assert "\x1b" not in repr(found)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: wilks.explain("equal_means", Y, GROUPS, confidence_level=95), "such as 0.95"),
        (lambda: wilks.explain("equal_mean", Y, GROUPS), "Did you mean"),
        (lambda: wilks.explain("manova", "v0 ~ v1", Y, groups=GROUPS), "do not fit manova"),
        (lambda: wilks.explain("sphericity", wilks.Scatter.from_covariance(Y.cov(), 40)), "rows themselves"),
        (lambda: wilks.explain("given_mean", Y.to_numpy() * 1j + Y.to_numpy()[::-1]), "complex"),
        (lambda: wilks.explain("independence", Y.iloc[:5, :2], method="exact"), "need 6 rows"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(wilks.DataError, match=message):
        call()
