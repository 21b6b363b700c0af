"""A design that spans no constant."""

import numpy as np
import pytest
from checks.support import EXACT, TREATED, G, N, frame, means, model, noise, refusal, same

import wilks

AGE = 50 + 9 * noise(p=1, seed=1)
PREDICTORS = {"age": AGE, "indicator": 1.0 * TREATED, "both": np.hstack([1.0 * TREATED, AGE])}


@pytest.mark.parametrize("level", [3, -20, 1e4])
@pytest.mark.parametrize("name", PREDICTORS)
@pytest.mark.filterwarnings("ignore:The columns are skewed|The variance of the rows")
def test_the_level_of_the_responses_is_not_taken_for_an_effect(name, level):
    x, y = PREDICTORS[name], noise() + level
    first = np.eye(x.shape[1])[0]
    assert "Add a column of ones to x" in refusal("intercept", wilks.linear_hypothesis, y, x, first)
    whole = np.column_stack([x, np.ones(N)]), [*first, 0]
    assert wilks.linear_hypothesis(y, *whole, **EXACT).pvalue == same(
        wilks.linear_hypothesis(noise(), *whole, **EXACT)
    )
    assert wilks.linear_hypothesis(y, x, first, trust="intercept", **EXACT).df == N - x.shape[1]


@pytest.mark.parametrize("terms", ["0 + age", "age - 1"])
def test_a_formula_without_its_intercept(terms):
    data = frame(noise() + 10, age=AGE)
    assert "Take the 0 or the -1 out" in refusal("intercept", model, f"y* ~ {terms}", data)
    assert model("y* ~ age", data)["age"].pvalue == same(model("y* ~ age", frame(noise(), age=AGE))["age"])
    assert model(f"y* ~ {terms}", data, trust="intercept")["age"].pvalue < 1e-10


@pytest.mark.parametrize("more", ["", "--stream"])
def test_the_advice_works_in_the_shell(shell, more):
    data, line = frame(noise() + 10, age=AGE), f"linear-hypothesis d.csv --x age --method exact --json {more}"
    assert "--intercept" in shell(f"{line} --contrast 1", data).err
    assert shell(f"{line} --intercept --contrast 0,1").pvalue == same(model("y* ~ age", data)["age"])


@pytest.mark.parametrize("slope", [0, 0.01, 0.1, 1, 1e3])
def test_regression_through_the_origin_is_answered(slope):
    for x in (AGE, AGE - 50):
        assert wilks.linear_hypothesis(noise() + slope * x, x, [1], **EXACT).df == N - 1


def test_a_mean_for_each_group_spans_the_constant():
    y, x = noise() + 100, np.hstack([TREATED, ~TREATED]).astype(float)
    assert wilks.linear_hypothesis(y, x, [1, -1], **EXACT).pvalue == same(means(y, G))
