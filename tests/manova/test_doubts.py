"""Formulas that ask for too much, and designs that cannot answer."""

import string
import warnings

import numpy as np
import pandas as pd
import pytest
from reference import table

from wilks import DataError, WilksWarning, manova

RNG = np.random.default_rng(0)
LETTERS = string.ascii_lowercase
NUMBERS = pd.DataFrame(RNG.normal(size=(80, 26)), columns=list(LETTERS))
Y = RNG.normal(size=(80, 2))
TEETH, CARS = table("orthodont"), table("cars")


def quiet(formula, data, **options):
    with warnings.catch_warnings(action="error"):
        return manova(formula, data, **{"method": "exact"} | options)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("*".join(LETTERS), "1,000 terms"),
        (f"({'+'.join(LETTERS)})**26", "1,000 terms"),
        ("(a + b)**1.5", "positive whole number"),
        ("I(a + 9**9**9)", "1e308"),
        ("I(a + I(9)**I(9)**I(9))", "1e308"),
        ("I(a + (1 << 10**11))", "<<"),
        ("I(a + ((1 < 2) + (1 < 2))**10**11)", "plain arithmetic"),
        ("C(a, levels=[1] * 10**10)", "not text or lists"),
        ("I(a == 'x' * 10**10)", "not text or lists"),
        ("bs(a, df=1000000)", "df must be from 0 to 100"),
        ("bs(a, 5, None, 10**6)", "degree must be"),
        ("bs(a, knots=b)", "knots must be"),
        ("poly(a, 10**6)", "degree must be"),
        ("bs(a, 50):bs(b, 50)", "2,501 columns"),
        ("C(a):C(b)", "6,400 columns"),
        (":".join(f"I({name} > 0)" for name in LETTERS), "crosses 26 factors"),
        (f"I({'+'.join('a' * 1500)})", "250 operations"),
        (f"I({'+'.join('a' * 300)})", "250 operations"),
        ("(" * 5000 + "a" + ")" * 5000, "250 operations"),
        ("a" * 10**6, "50,000"),
        ("I(1)", "no value for each row"),
        ("a + (1|b)", "subject='b'"),
        ("a + (1 + a || `b`)", "subject='b'"),
        ("a + Error(b/a)", "subject='b'"),
    ],
    ids=lambda text: text[:30],
)
def test_formulas_past_a_limit_are_refused(terms, message):
    with pytest.raises(DataError, match=message):
        manova(f"~ {terms}", NUMBERS, y=Y)


def test_formulas_within_the_limits_keep_their_meaning():
    assert list(quiet("~ (a + b + c)**1000000", NUMBERS, y=Y)) == [
        "a",
        "b",
        "c",
        "a:b",
        "a:c",
        "b:c",
        "a:b:c",
    ]
    assert list(quiet("~ (a + b + c)^2", NUMBERS, y=Y)) == ["a", "b", "c", "a:b", "a:c", "b:c"]
    expected = pytest.approx(quiet("~ a", NUMBERS, y=Y)["a"].pvalue)
    for term in (f"I({'+'.join('a' * 200)})", "I(a * log(2) + 10**-3)"):
        assert quiet(f"~ {term}", NUMBERS, y=Y).to_frame()["pvalue"].item() == expected
    assert (
        len(quiet("~ I((a > 0) | (b > 0)) + bs(c, knots=[-1, 0.5]) + poly(d, degree=3)", NUMBERS, y=Y)) == 3
    )


@pytest.mark.parametrize("term", ["g", "C(number)"])
def test_a_factor_of_ids_is_refused(term):
    number = np.repeat(np.arange(5000), 2)
    with pytest.raises(DataError, match="5,000 levels"):
        manova(f"~ {term}", {"number": number, "g": number.astype(str)}, y=RNG.normal(size=(10000, 2)))


def test_type_3_at_a_covariates_zero():
    with pytest.warns(WilksWarning, match=r"tests 'am' where wt is 0.*center\(wt\)") as caught:
        manova("mpg ~ am * wt", CARS, type=3, method="exact")
    assert len(caught) == 1
    with pytest.warns(WilksWarning, match=r"'Intercept' where wt is 0.*center\(wt\)"):
        manova("mpg + qsec ~ am + wt", CARS, type=3, transform="differences", method="exact")
    for formula, kind in [("mpg ~ am * center(wt)", 3), ("mpg ~ am + wt", 3), ("mpg ~ am * wt", 2)]:
        quiet(formula, CARS, type=kind)


def test_strata_that_hold_one_level_of_a_term():
    with pytest.warns(WilksWarning, match="No stratum holds two levels of 'Sex'.*clusters="):
        results = manova("distance ~ Sex * C(age)", TEETH[1:], strata="Subject", n_resamples=19)
    assert list(results) == ["C(age)", "Sex:C(age)"]
    with pytest.raises(DataError, match="never varies within a stratum"):
        results.pairwise("Sex")
    assert len(results.pairwise("C(age)")) == 6
    with pytest.raises(DataError, match="No stratum holds"):
        manova("distance ~ Sex", TEETH, strata="Subject")


def test_several_strata_are_crossed():
    def run(strata):
        return manova("drat + carb ~ qsec", CARS, strata=strata, n_resamples=999)["qsec"].pvalue

    assert run(["am", "cyl"]) == run(CARS["am"] + CARS["cyl"]) != run("am")


def test_f_and_r_squared_are_those_of_an_analysis_of_variance():
    groups = CARS.groupby("cyl")[["mpg", "hp"]]
    between, total = groups.transform("mean").var(), CARS[["mpg", "hp"]].var()
    row = quiet("mpg ~ cyl", CARS).to_frame().loc["cyl"]
    share = between["mpg"] / total["mpg"]
    expected = [share / 2 / ((1 - share) / 29), 2, 29, share]
    assert row[["F", "df_num", "df_den", "r_squared"]].tolist() == pytest.approx(expected)
    assert quiet("mpg + hp ~ cyl", CARS)["cyl"].details["r_squared"] == pytest.approx(
        (between / total).mean()
    )
    pooled = manova("mpg + hp ~ cyl", CARS, criterion="trace", method="cumulant")["cyl"]
    assert pooled.details["r_squared"] == pytest.approx(between.sum() / total.sum())
