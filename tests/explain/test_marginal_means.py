"""One marginal mean, as emmeans defines it, and the differences of pairs at each level of another factor."""

from html import unescape

import numpy as np
import pandas as pd
import pytest
from reference import MEANS, table

import wilks
from wilks._explain.terms import Term

QUICK = {"n_resamples": 39, "smallest_pvalue": 1}
GAINS = {"m1": 1.0, "m3": 1.2, "m5": 1.4}


def adjusted_means(fit, term):
    return Term(fit, term, fit._tests[term]).explainer().means(0.95)["adjusted_means"]


def close(values):
    return pytest.approx(values, abs=1e-8)


@pytest.mark.parametrize(
    "case", MEANS, ids=lambda case: f"{case['table']} {case['formula']} {case['strata']}"
)
def test_means_and_contrasts_match_emmeans(case):
    options = {"strata": "site", "criterion": "trace", **QUICK} if case["strata"] else {"method": "exact"}
    fit = wilks.manova(case["formula"], table(case["table"]), trust="all", **options)
    assert adjusted_means(fit, "a")["mean"].tolist() == close(case["a"])
    if "a:b" in fit:
        assert adjusted_means(fit, "a:b")["mean"].tolist() == close(case["cells"])
    assert [pair.details["estimate"] for pair in fit.pairwise("a").values()] == close(case["pairs"])
    assert fit.pairwise("a", by="b").to_frame()["estimate"].tolist() == close(case["by"])


@pytest.mark.parametrize("strata", [None, "site"])
def test_both_doors_give_one_mean(strata):
    data = table("generated70")
    options = {"strata": None if strata is None else data[strata], **QUICK}
    one = wilks.explain(
        "equal_means", data[["y"]], data["a"], covariates=data[["b", "age", "smokes"]], **options
    )
    other = wilks.explain("manova", "y ~ a + b + age + smokes", data, **options).terms["a"]
    assert one.tables["adjusted_means"].to_numpy() == close(other.tables["adjusted_means"].to_numpy())


def trial(rng, subjects=60, kept=0.85):
    rows = pd.DataFrame({"id": np.repeat(range(subjects), 3), "visit": list(GAINS) * subjects})
    rows["arm"] = np.where(rows["id"] % 3, "drug", "placebo")
    base = rng.normal(size=subjects)[rows["id"]]
    errors = rng.normal(size=subjects)[rows["id"]] + 0.5 * rng.normal(size=len(rows))
    rows = rows.assign(base=base, y=base + (rows["arm"] == "drug") * rows["visit"].map(GAINS) + errors)
    return rows[rng.random(len(rows)) < kept]


SAMPLINGS = {"clusters": {"clusters": "id"}, "subject": {"subject": "id", "nan_policy": "impute"}}


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_an_interaction_keeps_the_main_effect(sampling):
    data = trial(np.random.default_rng(0), 900)
    found = wilks.explain("manova", "y ~ base + visit * arm", data, **SAMPLINGS[sampling], **QUICK)
    term = found.terms["visit:arm"]
    means = term.tables["adjusted_means"]["mean"].to_numpy().reshape(3, 2)
    rows = term.tables["simple_effects"]
    assert rows["where"].tolist() == [f"visit = {visit}" for visit in GAINS]
    assert set(rows["contrast"]) == {"drug - placebo"}
    assert rows["estimate"].tolist() == close(means[:, 0] - means[:, 1])
    assert rows["estimate"].tolist() == pytest.approx(list(GAINS.values()), abs=0.25)
    assert list(term.pairs.index) == [f"drug - placebo | visit = {visit}" for visit in GAINS]
    assert "visit = m5" in repr(found)


@pytest.mark.slow
@pytest.mark.parametrize("subjects", [15, 60])
@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_the_intervals_of_a_trial_cover(sampling, subjects):
    rng, means, differences, gains = np.random.default_rng(0), [], [], np.array(list(GAINS.values()))
    for _ in range(250):
        data = trial(rng, subjects)
        options = {"criterion": "trace", "trust": "all", **SAMPLINGS[sampling], "n_resamples": 1}
        fit = wilks.manova("y ~ base + visit * arm", data, smallest_pvalue=1, **options)
        if "visit:arm" not in fit:  # a cell that one subject alone has
            continue
        base = (data.drop_duplicates("id") if sampling == "subject" else data)["base"].mean()
        found, truth = adjusted_means(fit, "visit:arm"), np.outer(gains, [1, 0]).ravel() + base
        means.append(((found["low"] <= truth) & (truth <= found["high"]))[found["low"].notna()].mean())
        found = pd.DataFrame([pair.details for pair in fit.pairwise("arm", by="visit").values()])
        if len(found) == len(gains):
            differences.append(
                ((found["low"] <= gains) & (gains <= found["high"]))[found["low"].notna()].mean()
            )
    assert 0.92 <= np.mean(means) <= 0.98
    assert 0.92 <= np.mean(differences) <= 0.98


def test_levels_of_clusters_do_not_pass_for_a_treatment():
    """Wards with low levels give more of the drug, which adds 1 in each."""
    rng, ward = np.random.default_rng(0), np.repeat(range(40), 10)
    drug = np.tile(range(10), 40) < np.where(ward < 20, 7, 3)
    data = pd.DataFrame({"ward": ward, "arm": np.where(drug, "drug", "none"), "z": rng.normal(size=400)})
    data["y"] = drug + 8.0 * (ward >= 20) + 0.3 * rng.normal(size=400)
    fit = wilks.manova("y ~ arm + z", data, clusters="ward", **QUICK)
    assert -np.diff(adjusted_means(fit, "arm")["mean"]) == pytest.approx([1], abs=0.1)


def test_a_factor_that_is_constant_in_strata_has_levels_that_count_equally():
    rng, pair = np.random.default_rng(0), np.repeat(range(30), 2)
    data = pd.DataFrame({"pair": pair, "arm": ["a", "b"] * 30, "sex": np.where(pair < 6, "f", "m")})
    data["y"] = rng.normal(size=60) + 5 * (data["sex"] == "f")
    found = wilks.explain(
        "equal_means", data[["y"]], data["arm"], covariates=data[["sex"]], strata=pair, **QUICK
    )
    expected = data.groupby(["arm", "sex"])["y"].mean().groupby("arm").mean()
    assert found.tables["adjusted_means"]["mean"].mean() == pytest.approx(expected.mean())


def test_pairs_of_cells_in_clusters_have_sizes_that_follow_their_differences():
    fit = wilks.manova("y ~ base + arm * visit", trial(np.random.default_rng(0), 300), clusters="id", **QUICK)
    pairs = fit.pairwise("arm:visit").to_frame().filter(regex="drug.* - placebo", axis=0)
    assert pairs["effect_size"].min() > 0.03
    assert pairs["effect_size"].corr(pairs["estimate"] ** 2) > 0.9


def test_pairs_by_a_factor_are_one_family():
    fit = wilks.manova("y ~ a * b", table("generated140"), method="exact", trust="all")
    by, cells = fit.pairwise("a", by="b"), fit.pairwise("a:b")
    assert list(by) == list(fit.pairwise("a:b", by=["b"]))
    assert by["a1 - a3 | b = b2"].pvalue == pytest.approx(cells["a1:b2 - a3:b2"].pvalue)
    assert by["a1 - a3 | b = b2"].hypothesis == "'a1' and 'a3' share one mean where b = b2"
    frame = by.to_frame()
    assert frame["adjusted_pvalue"].min() == pytest.approx(6 * frame["pvalue"].min())


@pytest.mark.parametrize(
    ("by", "said"), [("a", "leaves no factor"), ("age", r"C\(name\)"), ("B", "'a', 'b'")]
)
def test_a_wrong_by_is_named(by, said):
    fit = wilks.manova("y ~ a * b + age", table("generated70"), method="exact", trust="all")
    with pytest.raises(wilks.DataError, match=said):
        fit.pairwise("a", by=by)


def test_the_report_has_the_difference_at_each_visit():
    data = trial(np.random.default_rng(0))
    found = wilks.explain("manova", "y ~ base + arm * visit", data, clusters="id", **QUICK)
    page = unescape(found.to_html()).partition("The differences at each level")[2].partition("</table>")[0]
    for row in found.terms["arm:visit"].tables["simple_effects"].itertuples():
        assert row.where in page
        assert f">{row.estimate:.1f}<" in page


def test_every_observed_visit_counts_in_the_effect():
    """No subject is complete, and the estimates are still near those of the whole table."""
    rng, count = np.random.default_rng(0), 400
    data = pd.DataFrame({"id": np.repeat(range(count), 4), "week": [0, 2, 4, 8] * count})
    data["arm"] = np.where(data["id"] % 2, "a", "b")
    data["y"] = rng.normal(size=count)[data["id"]] + rng.normal(size=4 * count)
    data["y"] += 0.4 * data["week"] * (data["arm"] == "a")
    fewer = data[np.arange(4 * count) % 4 != data["id"] // 2 % 4]
    whole, found = (
        wilks.explain("manova", "y ~ arm * week", rows, subject="id", nan_policy="impute", **QUICK).effects
        for rows in (data, fewer)
    )
    assert found["estimate"].tolist() == pytest.approx(whole["estimate"][found.index].tolist(), abs=0.04)
    assert ((found["high"] - found["low"]) < 2 * (whole["high"] - whole["low"])[found.index]).all()


@pytest.mark.parametrize("sampling", SAMPLINGS)
def test_sites_as_strata_with_an_outlying_subject(sampling):
    data = trial(np.random.default_rng(0), 300).assign(site=lambda rows: rows["id"] // 100)
    data["y"] += 3 * data["site"] + 60 * (data.index == data.index[0])
    found = wilks.explain(
        "manova", "y ~ arm * visit", data, strata="site", trust="codes", **SAMPLINGS[sampling], **QUICK
    )
    assert len(found.outliers)
    assert found.tables["simple_effects"]["estimate"].iloc[-1] == pytest.approx(GAINS["m5"], abs=0.5)
