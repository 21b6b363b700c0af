"""Numbers that stand for a missing value."""

import io

import numpy as np
import pytest
from checks.support import G, N, Y, counts, frame, lazily, means, model, noise, refusal, same

import wilks

SCORES = (100 + 5 * Y).round(1)


def with_code(table, code, rows=(5, 40), columns=("y0", "y2")):
    table = table.astype(float)
    table.loc[list(rows), list(columns)] = code
    return table


@pytest.mark.parametrize("code", [-9999, -99, -9, 999, 9999, 888, -999.9, 99999, -32768, 65535, 1e30])
@pytest.mark.filterwarnings("ignore:The 4 columns have rank 3")
def test_a_code_is_named_and_the_advice_removes_it(code):
    table, expected = with_code(SCORES, code).assign(g=G), same(means(SCORES.assign(g=G).drop([5, 40]), "g"))
    said = refusal("codes", means, table, "g")
    assert f"Column 'y0', 'y2' of y holds {code:.10g}," in said
    assert means(table.replace(code, np.nan), "g", nan_policy="omit").pvalue == expected
    missing = said.partition("missing='")[2].partition("'")[0]
    read = wilks.read_table(io.StringIO(table.to_csv(index=False)), missing=missing)
    assert means(read, "g", nan_policy="omit").pvalue == expected
    assert means(table, "g", trust="codes").n == N


@pytest.mark.parametrize("code", [-9999, 999, -999.9])
def test_the_advice_works_in_the_shell(shell, code):
    line, table = "equal-means d.csv --group g --method exact --json", with_code(SCORES, code).assign(g=G)
    assert f"--missing {code}" in shell(line, table).err
    assert shell(f"{line} --missing {code} --nan-policy omit").pvalue == same(means(table.drop([5, 40]), "g"))


@pytest.mark.parametrize("row", [0, 31, N - 1])
@pytest.mark.parametrize("dtype", ["f4", "f8"])
def test_one_cell_is_enough(row, dtype):
    y = with_code(Y, -999.9, [row], ["y3"]).to_numpy(dtype)
    assert "Column 3 of y holds -999.9" in refusal("codes", means, y, G)


@pytest.mark.parametrize("codes", [[9, 9, 9], [97, 98, 99], [-7, -8, -9]])
def test_the_codes_of_a_survey(codes):
    answers = frame(np.random.default_rng(0).integers(1, 6, (N, 4)))
    answers.loc[[3, 17, 44], "y1"] = codes
    assert "Column 'y1'" in refusal("codes", means, answers, G)


def test_a_code_in_a_predictor():
    age = with_code(frame(50 + 9 * noise(N, 1, 1)), 999, columns=["y0"])["y0"].rename("age")
    assert "'age'" in refusal("codes", means, Y, G, covariates=age)
    assert "'age'" in refusal("codes", model, "y* ~ g + age", Y.assign(g=G, age=age))
    assert "'age'" in refusal("codes", wilks.scan_predictors, Y, age.to_frame())


def test_a_code_in_a_later_chunk():
    table = with_code(Y, -9999, [55]).assign(g=G)
    assert "-9999" in refusal("codes", wilks.Scatter.from_chunks, [table[:20], table[20:40], table[40:]], "g")
    assert "-9999" in refusal("codes", means, lazily(table), "g")


def test_normalize_takes_no_code_for_an_amount():
    assert "99999" in refusal("codes", wilks.normalize, with_code(SCORES, 99999), "log")
    assert np.allclose(
        wilks.normalize(with_code(SCORES, 99999), "log", trust="codes").max()["y0"], np.log(99999)
    )


def test_the_same_numbers_among_their_like_are_measurements():
    assert means(with_code(SCORES, 99), G).n == N
    assert means(with_code(500 * Y, -999), G).n == N
    skewed = counts(np.full(N, 3000), p=400)
    assert (skewed == 99).any()
    assert wilks.Scatter.from_data(skewed).n == N
