"""Repeated measures, with the occasions in rows and in columns."""

import math
import pickle
from functools import partial
from html import unescape

import numpy as np
import pandas as pd
import polars as pl
import pytest
from reference import LONG, table
from scipy import stats

from wilks import DataError, WilksWarning, linear_hypothesis, manova

close = partial(pytest.approx, rel=1e-8, abs=0)
TEETH = table("orthodont")
UNIVARIATE = {"F": "F value", "df_num": "num Df", "df_den": "den Df", "pvalue": "Pr(>F)"}
ADJUSTED = {"gg_epsilon": "GG eps", "gg_pvalue": "Pr(>F[GG])", "hf_pvalue": "Pr(>F[HF])"}


def teeth(data=TEETH, formula="distance ~ Sex * age", **options):
    return manova(formula, data, **{"subject": "Subject", "method": "exact"} | options)


def pvalues(results):
    return {term: result.pvalue for term, result in results.items()}


def figures(result):
    statistic = math.exp(-result.statistic) if result.criterion == "lr" else result.statistic
    f_test = {name: result.details[name] for name in ("F", "df_num", "df_den")}
    return f_test | {"statistic": statistic, "pvalue": result.pvalue}


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("kind", [2, 3])
@pytest.mark.parametrize("model", LONG["models"], ids=lambda model: model["table"])
def test_long_tables_match_car(model, kind):
    expected, data = model["types"][str(kind)], table(model["table"]).sample(frac=1, random_state=0)
    for criterion in ("lr", "pillai", "hotelling-lawley", "roy"):
        options = {"subject": model["subject"], "type": kind, "criterion": criterion, "method": "f"}
        results = manova(model["formula"], data, **options)
        assert set(results) == set(expected["terms"]) - {"(Intercept)"}
        for term, result in results.items():
            assert figures(result) == close(expected["terms"][term][criterion]), term
    for term, row in results.univariate().iterrows():
        plain = expected["univariate"][term]
        assert row[list(UNIVARIATE)].tolist() == close([plain[name] for name in UNIVARIATE.values()])
        assert np.isnan(row["mauchly_w"]) == (term not in expected["mauchly"])
        if adjusted := expected["adjusted"].get(term):
            assert row[list(ADJUSTED)].tolist() == close([adjusted[name] for name in ADJUSTED.values()])
            assert row["hf_epsilon"] == close(min(1, adjusted["HF eps"]))
            assert row["mauchly_w"] == close(expected["mauchly"][term]["Test statistic"])
            assert row["mauchly_pvalue"] == close(results.mauchly(term).pvalue)


def test_trends_at_unequal_spacing_match_car():
    results = manova(
        "uptake ~ Type * Treatment * conc", table("co2"), subject="Plant", type=3, method="exact"
    )
    for (term, trend), row in results.trends().iterrows():
        expected = LONG["trends"][trend][term.removesuffix("conc").rstrip(":") or "(Intercept)"]
        assert [row["F"], row["pvalue"]] == close(list(expected.values()))
    assert len(results.trends()) == 12
    assert len(results.trends(degree=5)) == 20


def test_only_levels_in_order_have_trends():
    expected = pytest.approx(teeth().trends().to_numpy())
    words = TEETH["age"].map({8: "young", 10: "mid", 12: "late", 14: "old"})
    in_order = pd.Categorical(words, ["young", "mid", "late", "old"], ordered=True)
    for age in (in_order, "year " + TEETH["age"].astype(str)):
        assert teeth(TEETH.assign(age=age)).trends().to_numpy() == expected
    assert teeth(formula="distance ~ Sex * C(age)").trends().to_numpy() == expected
    with pytest.raises(DataError, match="ordered categorical"):
        teeth(TEETH.assign(age=words)).trends()


@pytest.mark.filterwarnings("ignore:There are too few values")
def test_several_responses_at_each_visit():
    data, options = table("loss"), {"subject": "id", "criterion": "pillai", "method": "f"}
    results = manova("loss + esteem ~ group * month", data, **options)
    for term, theirs in {"group": "group:mean", "month": "month", "group:month": "group:month"}.items():
        assert figures(results[term]) == close(LONG["doubly"][theirs]["pillai"])
    alone = manova("esteem ~ group * month", data, **options)
    pd.testing.assert_frame_equal(results.univariate().loc["esteem"], alone.univariate())
    pd.testing.assert_frame_equal(results.trends().loc["esteem"], alone.trends())
    assert results.mauchly(response="esteem").pvalue == close(alone.mauchly().pvalue)
    with pytest.raises(DataError, match="Pass response="):
        results.mauchly()


def test_every_way_to_give_a_long_table():
    expected = pytest.approx(pvalues(teeth()))
    restarted = TEETH.assign(number=TEETH["Subject"].str[1:].astype(int))
    assert pvalues(teeth(restarted, subject=["Sex", "number"])) == expected
    assert pvalues(teeth(subject=TEETH["Subject"].tolist())) == expected
    assert pvalues(teeth(pl.DataFrame(TEETH.to_dict("list")).lazy())) == expected
    assert pvalues(teeth(formula="~ Sex * age", y="*")) == expected
    assert pvalues(pickle.loads(pickle.dumps(teeth()))) == expected


def test_the_formula_says_which_terms_each_contrast_is_adjusted_for():
    wide = (
        TEETH.pivot(index=["Subject", "Sex"], columns="age", values="distance").add_prefix("y").reset_index()
    )
    results = teeth(formula="distance ~ Sex + age")
    assert list(results) == ["Sex", "age"]
    alone = manova("y* ~ 1", wide, transform="differences", method="exact")["Intercept"]
    assert results["age"].pvalue == close(alone.pvalue)


def test_more_measures_than_subjects():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"id": np.repeat(range(12), 30), "day": np.tile(range(30), 12)})
    data["arm"] = np.where(data["id"] < 6, "a", "b")
    y = rng.normal(size=(360, 3)) + 3 * rng.normal(size=(12, 3))[data["id"]]
    y += np.where(data["id"] < 6, 0.1, -0.1)[:, None] * (data[["day"]].to_numpy() - 14.5)
    results = manova("~ arm * day", data, y=y, subject="id", n_resamples=199)
    assert results["arm:day"].pvalue < 0.02
    assert (results["arm:day"].n, results["arm:day"].p) == (12, 87)
    assert results.univariate()["mauchly_w"].isna().all()
    assert (results.univariate().xs("arm:day", level="term")["gg_pvalue"] < 1e-4).all()


def test_pairs_of_a_within_factor_are_paired_tests():
    wide = TEETH.pivot(index=["Sex", "Subject"], columns="age", values="distance")
    pairs = teeth(formula="distance ~ age").pairwise("age")
    assert pairs["8 - 12"].pvalue == close(stats.ttest_rel(wide[8], wide[12]).pvalue)
    cells = teeth().pairwise("Sex:age")
    assert len(cells) == 4 + 2 * 6
    expected = stats.ttest_ind(wide.loc["Female", 10], wide.loc["Male", 10])
    assert cells["Female:10 - Male:10"].pvalue == close(expected.pvalue)
    assert teeth().pairwise("Sex")["Female - Male"].pvalue == close(teeth()["Sex"].pvalue)


@pytest.mark.parametrize("blank", [False, True])
def test_missing_visits_are_counted_in_subjects(blank):
    gone = [1, 2, 7, 50]
    data = (
        TEETH.assign(distance=TEETH["distance"].mask(TEETH.index.isin(gone))) if blank else TEETH.drop(gone)
    )
    with pytest.raises(DataError, match=r"3 of 27 subjects .*'M01'.* other 24.* clusters='Subject'"):
        teeth(data)
    with pytest.warns(WilksWarning, match=r"3 of 27 subjects .* clusters='Subject'"):
        results = teeth(data, nan_policy="omit")
    complete = TEETH[~TEETH["Subject"].isin(TEETH["Subject"][gone])]
    assert pvalues(results) == pytest.approx(pvalues(teeth(complete)))


@pytest.mark.parametrize(
    ("formula", "data", "options", "message"),
    [
        (
            "distance ~ Sex * age",
            pd.concat([TEETH, TEETH[:1]]),
            {},
            "'M01' has more than one row with age = 8",
        ),
        ("distance ~ Sex", TEETH, {}, "no term tells them apart"),
        ("distance ~ Sex * age", TEETH.assign(Sex=["Female", *TEETH["Sex"][1:]]), {}, "only 1 of 27 .*'M01'"),
        ("distance ~ x + age", TEETH.assign(x=np.sin(np.arange(108))), {}, "covariate, pass clusters="),
        ("distance ~ age + year", TEETH.assign(year=TEETH["age"] + 1950), {}, "follows from another"),
        ("distance ~ Sex * log(age)", TEETH, {}, "Write its plain name"),
        ("distance ~ age + Sex:age", TEETH, {}, "needs 'Sex'"),
        ("distance ~ Subject + age", TEETH, {}, "names the subject"),
        ("distance ~ Sex", TEETH[::4], {}, "nothing is repeated"),
        ("distance ~ age", TEETH, {"transform": "mean"}, "not both"),
        ("distance ~ age", TEETH, {"subject": "subjekt"}, "Did you mean 'Subject'"),
        ("distance ~ age", TEETH.assign(s=np.arange(108) % 2), {"strata": "s"}, "changes inside a subject"),
        ("distance ~ age", pd.concat([TEETH, TEETH[:1].assign(Subject=None)]), {}, "missing label"),
    ],
)
def test_long_tables_that_cannot_be_widened_are_explained(formula, data, options, message):
    with pytest.raises(DataError, match=message):
        teeth(data, formula, **options)


def test_print_notebook_and_frame_hold_the_same_figures():
    results = teeth(criterion="pillai", method="f")
    text, html, frame = repr(results), unescape(results._repr_html_()), results.to_frame()
    assert frame["kind"].tolist() == ["between", "within", "mixed"]
    for column in ("F", "df_den", "r_squared", "univariate_F", "gg_pvalue", "mauchly_w", "quadratic_F"):
        shown = f"{frame.loc['Sex:age', column]:.4g}"
        assert f" {shown}" in text
        assert f">{shown}<" in html
    one = results["age"]
    assert f"F = {one.details['F']:.6g}" in one._repr_html_()


def test_rows_of_a_wide_table_are_named_for_what_they_test():
    data = table("obrien")
    results = manova("pre_* ~ gender", data, transform="differences", method="exact")
    assert list(results) == ["Intercept", "gender"]
    assert "occasion has no effect" in results["Intercept"].hypothesis
    assert "interaction of 'gender' by occasion" in results["gender"].hypothesis
    assert "gender by occasion" in repr(results)
    assert "changes from occasion to occasion" in results.pairwise("gender")["F - M"].hypothesis
    assert (
        "mean over" in manova("pre_* ~ gender", data, transform="mean", method="exact")["gender"].hypothesis
    )


@pytest.mark.parametrize(("n", "visits"), [(20, 24), (16, 3), (6, 3)])
@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_the_default_depends_on_no_basis_order_or_layout(n, visits):
    rng = np.random.default_rng(n)
    y, data = rng.normal(size=(n, visits)) * rng.uniform(1, 3, visits), {"g": ["a", "b"] * (n // 2)}

    def run(y, transform):
        results = manova("~ g", data, y=y, transform=transform, n_resamples=199)
        assert [result.p for result in results.values()] == [visits - 1] * 2
        assert not any("Left out" in note for result in results.values() for note in result.notes)
        return [result.pvalue for result in results.values()]

    expected = pytest.approx(run(y, "differences"))
    assert run(y[:, rng.permutation(visits)], "differences") == expected
    assert run(y, np.diff(np.eye(visits)) @ rng.normal(size=(visits - 1, visits - 1))) == expected
    long = {"id": np.repeat(range(n), visits), "g": np.repeat(data["g"], visits)}
    long["visit"] = np.tile(rng.permutation(visits), n)
    results = manova("~ g * visit", long, y=y.ravel(), subject="id", n_resamples=199)
    assert [results["visit"].pvalue, results["g:visit"].pvalue] == expected


@pytest.mark.parametrize("criterion", ["trace", "scaled-trace", "max"])
def test_a_named_criterion_reads_the_transform_as_given(criterion):
    data, options = table("obrien"), {"criterion": criterion, "n_resamples": 99}
    steps = np.diff(data.filter(like="pre_").to_numpy())
    found = manova("pre_* ~ gender", data, transform="differences", **options)["gender"]
    assert found.statistic == close(manova("~ gender", data, y=steps, **options)["gender"].statistic)


def test_a_constraints_value_is_in_the_units_of_the_transform():
    rng = np.random.default_rng(0)
    data, y = {"x": rng.normal(size=20)}, rng.normal(size=(20, 4))
    options = {"transform": "differences", "n_resamples": 199}
    shifted = manova("~ x", data, y=y + 2 * np.outer(data["x"], range(4)), **options).hypothesis("x = 2")
    assert shifted.statistic == pytest.approx(manova("~ x", data, y=y, **options)["x"].statistic)


def test_the_units_of_a_response_change_nothing():
    data, options = table("loss"), {"subject": "id", "n_resamples": 199}
    expected = pvalues(manova("loss + esteem ~ group * month", data, **options))
    assert pvalues(manova("I(1000 * loss) + esteem ~ group * month", data, **options)) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("clusters", ["Subject", TEETH["Subject"].tolist()], ids=["name", "labels"])
def test_clusters_keep_every_row_in_every_test_of_a_fit(clusters):
    data = TEETH.assign(distance=TEETH["distance"].mask(TEETH.index.isin([1, 2, 7, 50])))
    options = {"clusters": clusters, "nan_policy": "omit", "n_resamples": 199}
    results = manova("distance ~ Sex + age", data, **options)
    x = np.column_stack([np.ones(108), data["Sex"] == "Male", data["age"]])
    expected = linear_hypothesis(data[["distance"]], x, [0, 1, 0], **options | {"clusters": data["Subject"]})
    for found in (results["Sex"], results.hypothesis("Sex[T.Male] = 0"), *results.pairwise("Sex").values()):
        assert (found.n, found.details["n_clusters"]) == (104, 27)
        assert (found.statistic, found.pvalue) == pytest.approx((expected.statistic, expected.pvalue))
    assert "27 clusters" in repr(results)


SITES = TEETH.assign(site=pd.factorize(TEETH["Subject"])[0] % 2)


@pytest.mark.parametrize(
    ("options", "name"), [({"equal_cov": False}, "equal_cov=False"), ({"strata": "site"}, "strata=")]
)
def test_the_pooled_tables_name_the_option_that_they_cannot_follow(options, name, recwarn):
    plain, results = teeth(), teeth(SITES, method="auto", n_resamples=99, **options)
    shown = "univariate" in results["age"].details
    assert shown == ("strata" in options)
    assert any(f"do not follow {name}" in str(warning.message) for warning in recwarn) == shown
    assert any(f"do not follow {name}" in note for note in results.notes) == shown
    for method in ("univariate", "trends", "mauchly"):
        with pytest.warns(WilksWarning, match=f"do not follow {name}"):
            found = getattr(results, method)()
        expected = getattr(plain, method)()
        if method == "mauchly":
            assert found.pvalue == close(expected.pvalue)
            assert name in found.notes[-1]
        else:
            pd.testing.assert_frame_equal(found, expected)


@pytest.mark.filterwarnings("error:.*do not follow", "ignore:There are too few values")
def test_the_pooled_tables_are_adjusted_by_the_advice():
    assert teeth(SITES, "distance ~ C(site) + Sex * age").univariate().loc["Sex", "df_den"] == 24
    assert teeth(TEETH[TEETH["Sex"] == "Male"], "distance ~ age").mauchly().df == 15
