import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from reference import table

import wilks
from wilks import DataError, WilksWarning, manova

CARS = table("cars")
FORMULA = "mpg + hp + qsec ~ cyl * am + wt"


def exact(formula=FORMULA, data=CARS, **options):
    return manova(formula, data, method="exact", **options)


def pvalues(results):
    return [result.pvalue for result in results.values()]


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("kind", [1, 2, 3])
@pytest.mark.parametrize("method", ["exact", "permutation"])
def test_coding_and_row_order_change_nothing(kind, method):
    def run(formula, data):
        return pvalues(manova(formula, data, type=kind, method=method, n_resamples=199))

    expected = pytest.approx(run(FORMULA, CARS), rel=1e-9)
    assert run(FORMULA, CARS.sample(frac=1, random_state=1)) == expected
    assert (
        run(FORMULA, CARS.assign(cyl=pd.Categorical(CARS["cyl"], ["c8", "unused", "c4", "c6"]))) == expected
    )
    assert run(FORMULA, CARS.assign(am=CARS["am"] == "automatic", wt=CARS["wt"] * 1e6 + 1e9)) == expected
    for coding in ("C(cyl, Sum)", "C(cyl, contr.helmert)", "C(cyl, Treatment('c6'))"):
        assert run(FORMULA.replace("cyl", coding), CARS) == expected


def test_every_way_to_give_responses_and_data():
    expected = pytest.approx(pvalues(exact()))
    odd = CARS.rename(columns={"mpg": "y miles/gallon", "hp": "y-é", "qsec": "y~(", "cyl": "n cyl"})
    right = "~ `n cyl` * am + wt"
    assert pvalues(exact("`y miles/gallon` + `y-é` + `y~(` " + right, odd)) == expected
    assert pvalues(exact("y* " + right, odd)) == expected
    for y in ("y*", ["y miles/gallon", "y-é", "y~("], CARS[["mpg", "hp", "qsec"]].to_numpy()):
        assert pvalues(exact(right, odd, y=y)) == expected
    assert pvalues(exact(data=pl.DataFrame(CARS.to_dict("list")))) == expected
    assert pvalues(exact(data=CARS.to_dict("list"))) == expected
    assert pvalues(exact("mpg + I(2 * `hp`) + scale(qsec) ~ cyl * am + center(wt)")) == expected


def test_thousands_of_responses():
    y = np.random.default_rng(0).normal(size=(32, 3000)) + 0.3 * (CARS[["am"]] == "manual").to_numpy()
    wide = pd.concat([CARS, pd.DataFrame(y).add_prefix("gene-")], axis=1)
    named = manova(" + ".join(f"`gene-{j}`" for j in range(3000)) + " ~ am + cyl", wide, n_resamples=199)
    assert pvalues(named) == pvalues(manova("~ am + cyl", wide, y="gene-*", n_resamples=199))
    assert (named["am"].p, named["am"].pvalue) == (3000, 0.005)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize(
    ("criterion", "method"),
    wilks.methods("manova").query("when != 'with distance'")[["criterion", "method"]].to_numpy(),
)
def test_each_procedure_agrees_with_linear_hypothesis(criterion, method):
    options = {"criterion": criterion, "method": method, "n_resamples": 99}
    x = np.column_stack([np.ones(32), CARS["am"] == "manual", CARS["wt"]])
    expected = wilks.linear_hypothesis(CARS[["mpg", "hp", "qsec"]], x, [0, 1, 0], **options)
    found = manova("mpg + hp + qsec ~ am + wt", CARS, **options)["am"]
    assert (found.statistic, found.pvalue) == pytest.approx((expected.statistic, expected.pvalue))


def test_pairs_are_contrasts_of_marginal_means_with_holms_adjustment():
    results = exact("mpg + hp + qsec ~ cyl * am + wt")
    pairs = results.pairwise("cyl")
    assert list(pairs) == ["c4 - c6", "c4 - c8", "c6 - c8"]
    by_hand = results.hypothesis("cyl[T.c6] + 0.5 * cyl[T.c6]:am[T.manual] = 0")
    assert pairs["c4 - c6"].statistic == pytest.approx(by_hand.statistic)
    frame = pairs.to_frame().sort_values("pvalue")
    expected = np.minimum(np.maximum.accumulate(frame["pvalue"] * [3, 2, 1]), 1)
    assert frame["adjusted_pvalue"].tolist() == pytest.approx(expected.tolist())
    assert "adjusted" in repr(pairs).splitlines()[1]
    assert len(results.pairwise("cyl:am")) == 15
    with pytest.raises(DataError, match="no term made of factors"):
        results.pairwise("wt")


def test_a_constraint_may_have_a_value():
    shifted = CARS.assign(**{name: CARS[name] - 2 * CARS["wt"] for name in ("mpg", "hp", "qsec")})
    assert exact().hypothesis("wt = 2").pvalue == pytest.approx(exact(data=shifted)["wt"].pvalue)
    with pytest.raises(DataError, match=r"coefficients 'Intercept', 'cyl\[T.c6\]'"):
        exact().hypothesis("weight = 0")


def test_an_empty_cell_costs_only_its_own_degree_of_freedom():
    data = CARS[(CARS["cyl"] != "c8") | (CARS["am"] != "manual")]
    with pytest.warns(WilksWarning, match=r"Only 1 of the 2 .* no rows in cell 'c8:manual'"):
        results = exact(data=data)
    assert [result.details["hypothesis_df"] for result in results.values()] == [2, 1, 1, 1]
    assert results.coefficients["mpg"].isna().tolist() == [False] * 6 + [True]
    with pytest.warns(WilksWarning, match="'c4 - c8', 'c6 - c8' cannot be estimated"):
        assert list(results.pairwise("cyl")) == ["c4 - c6"]


def test_terms_that_cannot_be_tested_are_named():
    with pytest.warns(WilksWarning, match="cannot be tested"):
        results = exact("mpg + hp ~ am + wt + kg + site", CARS.assign(kg=CARS["wt"] * 454, site="x"))
    assert list(results) == ["am"]
    assert ["aliased" in note for note in results.notes] == [True, True, False]
    assert "only one level" in results.notes[2]


def test_a_saturated_model_tests_the_main_effects():
    data = pd.DataFrame({"a": list("xyz") * 4, "b": np.repeat(list("pqrs"), 3), "y": CARS["mpg"][:12]})
    with pytest.warns(WilksWarning, match="'a:b' cannot be tested: it leaves no residual"):
        results = exact("y ~ a * b", data)
    assert pvalues(results) == pvalues(exact("y ~ a + b", data))


def test_rows_are_dropped_only_on_request():
    gappy = CARS.assign(
        mpg=CARS["mpg"].mask(CARS.index == 3), am=CARS["am"].mask(CARS.index == 9), gear=np.nan
    )
    with pytest.raises(DataError, match=r"'mpg'.* row 3.* 2 of 32"):
        exact(data=gappy)
    omitted = exact(data=gappy, nan_policy="omit")
    assert pvalues(omitted) == pytest.approx(pvalues(exact(data=CARS.drop([3, 9]))))
    assert "Left out 2 of 32 rows" in repr(omitted)


def test_numbers_are_covariates_unless_marked():
    plain, marked = exact("mpg + hp ~ gear")["gear"], exact("mpg + hp ~ C(gear)")
    assert (plain.details["hypothesis_df"], marked["C(gear)"].details["hypothesis_df"]) == (1, 2)
    assert list(marked.pairwise("C(gear)")) == ["3 - 4", "3 - 5", "4 - 5"]


def test_a_column_name_is_never_evaluated(tmp_path):
    name = f"open('{tmp_path / 'ran'}', 'w')"
    data = CARS.rename(columns={"wt": name, "mpg": "1/0"})
    assert exact(f"`1/0` + hp ~ scale(`{name}`)", data).to_frame()["pvalue"].item() < 1e-6
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("mpg + hp", {}, "one tilde"),
        ("mpg ~ cyll", {}, "Did you mean 'cyl'"),
        ("mpg ~ CARS", {}, "no column"),
        ("mpg ~ len(wt)", {}, "cannot use 'len"),
        ("mpg ~ I(wt.size)", {}, "'wt.size', which is no column"),
        ("mpg ~ I((wt).size)", {}, "'wt.size', which is no column"),
        ("mpg ~ I(log(wt).size)", {}, r"cannot use 'log\(wt\).size'"),
        ("mpg ~ .", {}, "Name each term"),
        ("mpg ~ I(hp^2)", {}, "write a power with"),
        ("mpg ~ C(vs) + I(vs ^ 2)", {}, "write a power with"),
        ("mpg ~ C(cyl, levels=['c4', 'c6'])", {}, "lack some values"),
        ("mpg ~ (am", {}, "Cannot read"),
        ("mpg ~ am | cyl", {}, "one list of terms"),
        ("mpg ~ log(vs)", {}, "undefined or infinite in 18"),
        ("log(-mpg) ~ am", {"nan_policy": "omit"}, "undefined or infinite"),
        ("mpg ~ log(am)", {}, "cannot be evaluated"),
        ("am ~ wt", {}, "'am' of y is not numeric"),
        ("mpg + wt ~ wt", {}, "both a response and a predictor"),
        ("~ wt", {}, "responses once"),
        ("~ wt", {"y": "gene*"}, "No response"),
        ("~ wt", {"y": np.ones((5, 2))}, "5 rows but data has 32"),
        ("~ wt", {"y": CARS[["mpg"]][::-1]}, "different order"),
        ("mpg ~ wt", {"type": 4}, "1, 2 or 3"),
        ("mpg + hp ~ wt", {"transform": "profile"}, "'differences'"),
        ("mpg ~ wt", {"method": "exakt"}, "Did you mean 'exact'"),
    ],
)
def test_bad_input_is_explained(formula, options, message):
    with pytest.raises(DataError, match=message):
        manova(formula, CARS, **options)


def test_results_print_their_type_and_survive_pickling():
    results = exact(type=3)
    assert "type 3 sums of squares" in repr(results)
    copy = pickle.loads(pickle.dumps(results))
    assert repr(copy.pairwise("cyl")) == repr(results.pairwise("cyl"))


@pytest.mark.parametrize(
    ("formula", "data", "message"),
    [
        ("mpg ~ Intercept + am", CARS.rename(columns={"wt": "Intercept"}), "named 'Intercept'"),
        ("mpg ~ am * cyl + `am:cyl`", CARS.rename(columns={"wt": "am:cyl"}), "like an interaction"),
        ("mpg ~ C(vs) + C", CARS.rename(columns={"wt": "C"}), "hides the function"),
        ("mpg ~ hp", CARS.assign(hp=["unknown", *CARS["hp"][1:]]), "'unknown' among numbers"),
        ("mpg ~ hp", CARS.assign(hp=["unknown", *CARS["hp"][1:].astype(str)]), "'unknown' among numbers"),
        ("y ~ a", {"y": [1, 2, 3], "a": [1, 2]}, "one length"),
    ],
)
def test_columns_that_would_be_misread_are_refused(formula, data, message):
    with pytest.raises(DataError, match=message):
        exact(formula, data)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_powers_of_whole_numbers_do_not_overflow():
    data = CARS.assign(code=np.arange(32) % 4 * 10**6)
    found = exact("mpg ~ I(code ** 4) + C(code)", data, type=1)["I(code ** 4)"]
    expected = exact("mpg ~ power + C(code)", data.assign(power=data["code"] ** 4.0), type=1)["power"]
    assert found.pvalue == pytest.approx(expected.pvalue)


def test_equal_cov_and_smallest_pvalue_reach_every_test_of_a_fit():
    options = {"equal_cov": False, "criterion": "trace", "n_resamples": 199, "smallest_pvalue": 1e-4}
    results = manova("mpg + qsec ~ am + wt", CARS, **options)
    x = np.column_stack([np.ones(32), CARS["am"] == "manual", CARS["wt"]])
    expected = wilks.linear_hypothesis(CARS[["mpg", "qsec"]], x, [0, 1, 0], **options)
    for found in (results["am"], results.hypothesis("am[T.manual] = 0"), *results.pairwise("am").values()):
        assert (found.statistic, found.pvalue) == pytest.approx((expected.statistic, expected.pvalue))
        assert "whatever the covariances" in found.hypothesis
    assert results["wt"].pvalue < 1 / 200
