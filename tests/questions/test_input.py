"""The forms that data come in, and what is said of bad ones."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from cases import QUESTIONS, ask, design, groups, noise

import wilks
from wilks import DataError, WilksWarning

Y, G = noise(42, 4), groups(42)
FRAME = pd.DataFrame(Y, columns=list("abcd"))


def with_cell(value):
    return FRAME.assign(
        c=FRAME["c"].astype(type(value) if isinstance(value, float) else object).mask(FRAME.index == 7, value)
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: wilks.sphericity(with_cell(np.nan)),
            "'c' of y has a missing value .* row 7.*nan_policy='omit'",
        ),
        (lambda: wilks.sphericity(with_cell(np.inf), nan_policy="omit"), "'c' of y holds inf in row 7"),
        (lambda: wilks.sphericity(with_cell("n.d.")), "'c' of y is not numeric: row 7 holds 'n.d.'"),
        (lambda: wilks.sphericity(Y, nan_policy="propagate"), "'raise', 'omit' or 'impute'"),
        (lambda: wilks.sphericity(Y[:, 0]), "at least two"),
        (lambda: wilks.sphericity(Y[:0]), "empty"),
        (lambda: wilks.sphericity(Y, n_resamples=0), "positive whole number"),
        (lambda: wilks.sphericity(FRAME.set_axis(list("aabc"), axis=1)), "more than one column named 'a'"),
        (lambda: wilks.given_mean(Y[:1]), "no error degrees of freedom"),
        (lambda: wilks.given_mean(Y, [1, 2]), "one for each of 4 columns"),
        (lambda: wilks.given_mean(Y, 1j), "complex"),
        (lambda: wilks.given_mean(np.zeros((9, 2))), "Every column is constant"),
        (lambda: wilks.equal_means(Y, G[1:]), "42 rows but groups has 41"),
        (lambda: wilks.equal_means(Y, [[1, 2], *G[1:]]), "holds lists"),
        (lambda: wilks.equal_means(Y, ["x"] * 42), "one group, 'x'"),
        (lambda: wilks.equal_means(Y, [None, *G[1:]]), "missing label in row 0"),
        (lambda: wilks.equal_means(FRAME, pd.Series(G)[::-1]), "different order"),
        (lambda: wilks.equal_means(FRAME.assign(arm=G), "Arm"), "Did you mean 'arm'"),
        (lambda: wilks.equal_means(Y, ["x", "x", *G[2:]], equal_cov=False), "'x' has 2 rows.* at least 4"),
        (lambda: wilks.equal_covariances(Y, ["x", *G[1:]]), "'x' has 1 row"),
        (lambda: wilks.linear_hypothesis(Y, design(42)[:, [0, 1, 1]], [0, 1, 0]), "cannot be estimated"),
        (lambda: wilks.linear_hypothesis(Y, design(42), [1, 0]), "No intercept is added"),
        (lambda: wilks.given_covariance(FRAME, np.ones((4, 4))), "not positive definite.* 'b'"),
        (lambda: wilks.given_covariance(Y, np.triu(np.ones((4, 4)))), "not symmetric"),
        (lambda: wilks.independence(FRAME, {"u": ["a", "b"], "v": ["b", "c"]}), "'b' is in blocks 'u', 'v'"),
        (lambda: wilks.independence(Y, [2, 3]), "add up to 5"),
        (lambda: wilks.redundancy(Y[:, :2], Y[:, 2:]), "No columns were named"),
        (
            lambda: wilks.equal_covariances([Y, np.tile(Y[:3], (5, 1))], method="exact"),
            "in group 1: p = 4 with 14 degrees of freedom.* rank 2, because rows repeat",
        ),
        (
            lambda: wilks.equal_means(FRAME.assign(code=G), G, method="exact"),
            "'code' is constant .* not in the effect",
        ),
        (lambda: wilks.sphericity(FRAME.assign(e=Y.sum(axis=1)), method="exact"), "rank 4"),
        (lambda: wilks.independence(FRAME.assign(e=Y[:, 0]), [2, 3], method="exact"), "perfect dependence"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(DataError, match=message):
        call()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("question", ["equal_means", "linear_hypothesis", "equal_covariances"])
def test_shares_that_sum_to_one_are_reduced_to_their_rank(question, dtype):
    shares = (np.exp(Y) / np.exp(Y).sum(axis=1, keepdims=True)).astype(dtype)
    with pytest.warns(WilksWarning, match="5 columns have rank 3"):
        result = ask(question, np.column_stack([shares, np.full(42, 0.1, dtype)]), method="exact")
    expected = ask(question, shares[:, :3], method="exact")
    assert (result.p, result.pvalue) == (
        3,
        pytest.approx(expected.pvalue, rel=1e-4 if dtype is np.float32 else 1e-9),
    )
    assert any("rank 3" in note for note in result.notes)


def test_a_dependent_column_within_a_block_is_left_out():
    with pytest.warns(WilksWarning, match="rank 4"):
        result = wilks.independence(FRAME.assign(e=Y[:, 2] - Y[:, 3]), [2, 3], method="exact")
    assert result.pvalue == pytest.approx(wilks.independence(Y, [2, 2], method="exact").pvalue)


def test_every_form_of_data_gives_one_answer():
    words = np.array(["x", "y", "z"])[G]
    expected = wilks.equal_means(Y, G, method="exact").pvalue
    forms = [
        (Y.tolist(), words.tolist()),
        (np.asfortranarray(Y), G * 10.0),
        (FRAME.convert_dtypes(), pd.Categorical(words, ["unused", "z", "y", "x"])),
        (FRAME.assign(arm=words), "arm"),
        (pl.DataFrame(FRAME.to_dict("list")).with_columns(arm=words), "arm"),
        (FRAME.assign(u=G > 0, v=G > 1), ["u", "v"]),
        (Y, [G > 0, G > 1]),
        (
            {
                label: FRAME[words == label].sample(frac=1, axis=1, random_state=k)
                for k, label in enumerate("xyz")
            },
        ),
    ]
    assert [wilks.equal_means(*form, method="exact").pvalue for form in forms] == pytest.approx(
        [expected] * 8
    )


def test_named_parameters_are_matched_by_name():
    mean, covariance = FRAME.mean()[::-1], FRAME.cov().iloc[::-1, [1, 0, 3, 2]]
    assert wilks.given_mean(FRAME, mean, method="exact").pvalue == 1
    assert wilks.given_covariance(FRAME, covariance, method="exact").pvalue == 1
    assert wilks.sphericity(FRAME).variables == tuple("abcd")


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("question", QUESTIONS)
def test_degenerate_tables_give_a_pvalue_or_a_reason(question):
    rng, answered = np.random.default_rng(0), 0
    for n in (3, 5, 8, 14, 30):
        for y in (
            rng.integers(2, size=(n, 6)),
            rng.random((n, 6)) < 0.1,
            np.outer(rng.normal(size=n), np.arange(1, 7)),
            np.tile(rng.normal(size=(2, 6)), (15, 1))[:n],
            rng.standard_cauchy((n, 6)) ** 5,
            rng.poisson(0.05, (n, 90)),
        ):
            try:
                result = ask(question, y, n_resamples=19)
            except DataError:
                continue
            answered += 1
            assert 0 <= result.pvalue <= 1
            assert np.isfinite([result.statistic, result.log_pvalue, result.effect_size]).all()
    assert answered


def test_names_stay_text_in_printouts():
    result = wilks.equal_means(Y, np.array(["<script>", "\x1b[31m", "$x^$"])[G])
    assert "<script>" not in result._repr_html_()
    assert "&lt;script&gt;" in result._repr_html_()
    assert "\x1b" not in repr(result)
