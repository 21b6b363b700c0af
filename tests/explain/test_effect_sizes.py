"""The figures beside a p-value: one number under one name, and one that shows what the test found."""

import re

import numpy as np
import pandas as pd
import pytest

import wilks

QUICK = {"n_resamples": 199, "smallest_pvalue": 1}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.exponential(size=(72, 5)) + np.arange(72)[:, None] // 3 % 3 // 2).add_prefix("y")
DATA = DATA.assign(
    id=np.arange(72) // 3, visit=list("abc") * 24, site=np.arange(72) // 18, z=RNG.normal(size=72)
)
DATA["arm"] = np.where(DATA["id"] % 3 == 2, "drug", "placebo")
GAPS = DATA.assign(y0=DATA["y0"].mask(np.arange(72) % 7 == 0))


@pytest.mark.parametrize(
    ("formula", "data", "options"),
    [
        ("y* ~ arm", DATA, {}),
        ("y* ~ arm + z", DATA, {"equal_cov": False}),
        ("y* ~ arm", DATA, {"strata": "site"}),
        ("y* ~ arm * visit", DATA, {"clusters": "id"}),
        ("y* ~ arm * visit", DATA, {"clusters": "id", "distance": "braycurtis"}),
        ("y* ~ arm * visit", DATA, {"subject": "id"}),
        ("y* ~ arm", DATA, {"transform": "differences"}),
        ("y* ~ arm + z", GAPS, {"nan_policy": "impute"}),
        ("y* ~ arm * visit", GAPS, {"subject": "id", "nan_policy": "impute"}),
    ],
)
def test_a_result_and_its_findings_have_one_adjusted_r_squared(formula, data, options):
    found, compared = wilks.explain("manova", formula, data, trust="all", **options, **QUICK), 0
    for term, result in found.result.items():
        if (name := result.details["effect_measure"]).startswith("adjusted"):
            measure = "partial_r_squared" if "partial" in name else "r_squared"
            assert result.effect_size == pytest.approx(found.effects.loc[(term, measure), "estimate"]), term
            compared += 1
    assert compared


def test_pooled_criteria_name_their_effect_size_apart():
    result = wilks.equal_means(DATA[["y0"]], DATA["arm"], criterion="scaled-trace", **QUICK)
    r = np.corrcoef(DATA["y0"], DATA["arm"] == "drug")[0, 1]
    assert result.details["effect_measure"] == "epsilon squared"
    assert result.effect_size == pytest.approx(1 - (1 - r * r) * 71 / 70)


def test_a_common_factor_does_not_drown_the_lower_limit():
    """The truth is 0.06. Noise along the factor alone could give as much, but the effect lies across it."""
    rng, groups = np.random.default_rng(0), np.arange(30) % 2
    for _ in range(10):
        y = (
            0.9 * rng.normal(size=(30, 1))
            + 0.436 * rng.normal(size=(30, 100))
            + np.outer(groups, [0.5, -0.5] * 50)
        )
        assert wilks.explain("equal_means", y, groups, n_resamples=39).effects.loc["r_squared", "low"] > 0.01


def spectra():
    rng = np.random.default_rng(3)
    sugar, y = rng.normal(size=50), rng.normal(size=(50, 1)) + 0.02 * rng.normal(size=(50, 200))
    y[:, 90:110] += 0.03 * sugar[:, None]
    return pd.DataFrame(y).add_prefix("nm").assign(sugar=sugar)


@pytest.mark.parametrize(
    "call",
    [
        ("independence", spectra(), [["sugar"], list(spectra().columns[:-1])]),
        ("manova", "nm* ~ sugar", spectra()),
    ],
)
def test_a_band_under_a_baseline_leads_with_its_correlation(call):
    found = wilks.explain(*call, **QUICK)
    found = found.terms["sugar"] if found.terms else found
    assert found.effects.index[0] == "held_out_correlation"
    assert found.effects["estimate"].iloc[0] > 0.9
    assert "held-out correlation of 0.9" in found.sentence
    assert "misses what the test found" in " ".join(found.result.notes)


def test_one_variable_among_thousands_is_named_in_the_sentence():
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3000))).add_prefix("g")
    y.loc[:19, "g7"] += 4
    sentence = wilks.explain("equal_means", y, ["a"] * 20 + ["b"] * 20, **QUICK).sentence
    estimate = re.search(r"in g7, the clearest, a - b = ([\d.]+), 95% CI", sentence)[1]
    assert float(estimate) == pytest.approx(y["g7"][:20].mean() - y["g7"][20:].mean(), abs=0.05)


@pytest.mark.parametrize("p", [30, 100])
def test_the_quoted_figures_do_not_follow_the_resamples(p):
    y, groups = np.random.default_rng(0).normal(size=(80, p)), np.arange(80) % 2
    found = [
        wilks.explain("equal_means", y + groups[:, None], groups, n_resamples=count, rng=count).sentence
        for count in (99, 199)
    ]
    assert found[0].partition("; p ")[0] == found[1].partition("; p ")[0]
    assert re.search(r"\), (Wilks' Λ|pseudo-F) = .*; adjusted R² = .*; p ", found[0])


def test_an_approximation_gives_a_bound():
    rng = np.random.default_rng(0)
    y = rng.normal(size=(60, 1)) + 0.05 * rng.normal(size=(60, 400))
    result = wilks.sphericity(y)
    assert (result.pvalue, result.details["pvalue_status"]) == (1e-12, "bound")
    assert "p-value < 1e-12" in repr(result)
    named = wilks.sphericity(y[:, :5], criterion="lr", method="bartlett")
    assert named.log_pvalue < -100
    assert "p-value < 1e-12" in repr(named)


def test_a_contrast_is_named_by_its_columns():
    x = DATA[["z", "y4"]].assign(one=1.0)
    result = wilks.linear_hypothesis(DATA[["y0", "y1"]], x, [[1, -2, 0], [0, 0, 1]], 3, method="exact")
    assert result.hypothesis == "the coefficients satisfy z - 2 y4 = 3, one = 3"


def test_a_report_grades_no_evidence():
    page = wilks.explain("equal_means", DATA[["y0", "y1"]], DATA["arm"], **QUICK).to_html()
    assert not re.search("(?i)(strong|moderate|weak|no) evidence|>Evidence<", page)
    assert "The test of whether the groups differ in their means gives p" in page


def test_covariances_with_wild_outliers_have_no_intervals():
    y = np.exp(2.5 * np.random.default_rng(0).normal(size=(60, 8)))
    found = wilks.explain("independence", y, [range(4), range(4, 8)], **QUICK)
    assert found.effects[["low", "high"]].isna().all(axis=None)
    assert found.variables["low"].isna().all()
    assert found.variables["adjusted_pvalue"].notna().all()


def test_strata_do_not_hide_outliers_from_the_intervals():
    rng, strata = np.random.default_rng(0), np.arange(100) % 5
    y = np.exp(3 * rng.normal(size=(100, 8)))
    y = y / y.std(axis=0) + strata[:, None]
    found = wilks.explain("equal_means", y, np.arange(100) // 50, strata=strata, **QUICK)
    assert found.effects["low"].isna().all()
