"""Arithmetic and functions in a formula mean what they do in R."""

import math
import operator

import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import wilks

PILLAI = {"criterion": "pillai", "method": "f", "type": 1}


def table():
    rng, n = np.random.default_rng(3), 45
    frame = pd.DataFrame(
        {
            "a": rng.choice(list("pqr"), n),
            "b": rng.choice(list("uv"), n, p=[0.35, 0.65]),
            "x": rng.uniform(1, 5, n),
            "z": rng.normal(size=n),
            "k": rng.integers(1, 5, n),
        }
    )
    for j in (1, 2, 3):
        frame[f"y{j}"] = rng.normal(6, 1, n) + 0.3 * frame.x * (j == 1) + 0.6 * (frame.a == "p")
    return frame.assign(w=frame.k + 1.0, small=(frame.k * 60).astype("u1"), flag=frame.b == "u")


TABLE = table()


def last(formula, frame=TABLE, **keywords):
    return list(wilks.manova(formula, frame, **PILLAI, **keywords).values())[-1]


# From R's summary(manova(...)), with cbind() and intercept = TRUE.
@pytest.mark.parametrize(
    ("formula", "pvalue"),
    [
        ("cbind((y1>6)+(y2>6), y3) ~ a", 0.01044),
        ("y1 + y2 ~ I((x>3)+(z>0))", 0.14356),
        ("y1 + y2 ~ log(x, w)", 0.15690),
        ("y1 + y2 ~ log(x, base=w)", 0.15690),
        ("y1 + y2 ~ 0 + bs(x, df=5, include_intercept=True) + z", 0.80963),
    ],
)
def test_against_r(formula, pvalue):
    assert last(formula).pvalue == pytest.approx(pvalue, abs=5e-6)


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("y1 + y2 ~ I(z + log(x, 2))", "y1 + y2 ~ I(z + log2(x))"),
        ("y1 + y2 ~ I(z + x * log(8, 2))", "y1 + y2 ~ I(z + x * 3)"),
        ("y1 + y2 ~ I(poly(x, 1) * z)", "y1 + y2 ~ I(center(x) * z)"),
        ("y1 + y2 ~ poly(x, 1 + 1)", "y1 + y2 ~ poly(x, 2)"),
        ("y1 + y2 ~ scale(x > 3)", "y1 + y2 ~ I(x > 3)"),
        ("y1 + y2 ~ I(flag & ~(x > 3))", "y1 + y2 ~ I((b == 'u') * (x <= 3))"),
        ("y1 + y2 ~ bs(x, knots=[4, 2])", "y1 + y2 ~ bs(x, knots=[2, 4])"),
        ("y1 + y2 ~ 0 + bs(x, df=5, include_intercept=True) + z", "y1 + y2 ~ bs(x, df=4) + z"),
        ("cbind(y1 > 6, y3) ~ a", "cbind(1 * (y1 > 6), y3) ~ a"),
        ("I(y1 > 6) + y3 ~ a", "cbind(1 * (y1 > 6), y3) ~ a"),
    ],
)
def test_two_spellings_of_one_model(one, other):
    found, expected = last(one), last(other)
    assert (found.p, found.df) == (expected.p, expected.df)
    assert found.pvalue == pytest.approx(expected.pvalue, rel=1e-9)


@pytest.mark.parametrize(
    ("term", "words"),
    [
        *((f"{name}(x, w)", "one argument") for name in ("log2", "log10", "log1p", "exp", "sqrt", "abs")),
        ("center(x, w)", "one argument"),
        ("exp(x, out=w)", "one argument"),
        ("log(x, out=w)", "'out'"),
        ("log(x, 1)", "undefined or infinite"),
        ("I(log(z) > 0)", "undefined in some rows"),
        ("I(1 < x < 3)", "two sides"),
        ("I(x + (k in [1, 2]))", "Cannot read|two sides"),
        ("I(x > 3 & flag)", "parentheses"),
        ("I(a + 1)", "labels"),
        ("poly(k, 4)", "4 distinct values"),
    ],
)
def test_what_has_no_meaning_is_refused(term, words):
    with pytest.raises(wilks.DataError, match=words):
        last(f"y1 + y2 ~ {term}")


def test_a_spline_for_each_level_keeps_its_intercept():
    nested, crossed = (
        wilks.manova(f"y1 + y2 ~ z + {terms}", TABLE, method="exact")["z"]
        for terms in ("0 + a:bs(x, df=4, include_intercept=True)", "a * bs(x, df=3)")
    )
    assert nested.pvalue == pytest.approx(crossed.pvalue, rel=1e-9)


# An expression is its text, and a function of one row that uses nothing but Python's floats.
def column(name):
    return name, lambda row: float(row[name])


def constant(value):
    return str(value), lambda row: float(value)


def applied(form, function, *parts):
    text = form.format(*(text for text, _ in parts))
    return text, lambda row: float(function(*(evaluate(row) for _, evaluate in parts)))


OF_ONE = {
    "(-{})": operator.neg, "(+{})": operator.pos, "abs({})": abs, "exp({})": math.exp, "log({})": math.log,
    "sqrt({})": math.sqrt, "log1p({})": math.log1p, "log2({})": math.log2, "log10({})": math.log10,
}  # fmt: skip
OF_TWO = {
    "({} + {})": operator.add, "({} - {})": operator.sub, "({} * {})": operator.mul,
    "({} / {})": operator.truediv, "({} ** {})": math.pow, "log({}, {})": math.log,
}  # fmt: skip
# These jump, so they take only operands that hold no rounding error.
STEPS = {
    "({} > {})": operator.gt, "({} <= {})": operator.le, "({} == {})": operator.eq, "({} != {})": operator.ne,
    "({} // {})": operator.floordiv, "({} % {})": operator.mod,
}  # fmt: skip


def combined(forms, *operands):
    return st.builds(
        lambda form, *parts: applied(form, forms[form], *parts), st.sampled_from(list(forms)), *operands
    )


COLUMNS = st.sampled_from(["x", "z", "k", "small"]).map(column)
CONSTANTS = st.sampled_from([2, 3, 0.5, 120]).map(constant)
EXPRESSIONS = st.recursive(
    combined(STEPS, COLUMNS, CONSTANTS | COLUMNS) | COLUMNS | st.just(column("flag")),
    lambda inner: (
        combined(OF_TWO, inner, inner)
        | combined(OF_TWO, inner, CONSTANTS)
        | combined(OF_TWO, CONSTANTS, inner)
        | combined(OF_ONE, inner)
    ),
    max_leaves=4,
)


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(EXPRESSIONS)
def test_random_arithmetic_against_a_literal_evaluation(expression):
    text, evaluate = expression
    try:
        values = np.array([evaluate(row) for row in TABLE.to_dict("records")])
    except (ValueError, ArithmeticError):
        values = np.array([np.nan])
    assume(np.abs(values).max() < 1e6)
    frame = TABLE.assign(literal=values)
    # Beside another column, a wrong scale or sign changes the answer too.
    for written in ("cbind({} + y1, y2) ~ a", "y1 + y2 ~ I({} + y3)"):
        found, expected = (last(written.format(part), frame, trust="all") for part in (text, "literal"))
        assert found.statistic == pytest.approx(expected.statistic, rel=1e-7), text
