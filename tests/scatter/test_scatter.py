import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wilks
from wilks import DataError, Scatter

N = 90
RNG = np.random.default_rng(7)
FRAME = pd.DataFrame(RNG.normal(size=(N, 6)) @ RNG.normal(size=(6, 6)) + 0.2, columns=list("abcdef"))
LABELS = RNG.choice(["u", "v", "w"], N)
GROUPED = FRAME.assign(arm=LABELS)


def take(data, columns):
    return data.select(list(columns)) if isinstance(data, Scatter) else data[list(columns)]


CALLS = {
    "given_mean": lambda d, g, **kw: wilks.given_mean(d, 0.1, **kw),
    "equal_means": lambda d, g, **kw: wilks.equal_means(d, g, **kw),
    "equal_covariances": lambda d, g, **kw: wilks.equal_covariances(d, g, **kw),
    "covariances given f": lambda d, g, **kw: wilks.equal_covariances(d, g, covariates="f", **kw),
    "linear": lambda d, g, **kw: wilks.linear_hypothesis(take(d, "abc"), take(d, "ef"), [1, -1], **kw),
    "given_covariance": lambda d, g, **kw: wilks.given_covariance(d, **kw),
    "known mean": lambda d, g, **kw: wilks.given_covariance(d, mean=0.3, **kw),
    "sphericity": lambda d, g, **kw: wilks.sphericity(d, covariates=["e", "a"], **kw),
    "independence": lambda d, g, **kw: wilks.independence(d, [["d", "a"], ["b"]], **kw),
    "dimensionality": lambda d, g, **kw: wilks.dimensionality(take(d, "ab"), take(d, "cde"), **kw)[1],
    "redundancy": lambda d, g, **kw: wilks.redundancy(take(d, "ab"), take(d, "cde"), drop_y=["d"], **kw),
}
NEED_MEANS = ["given_mean", "linear", "known mean"]


def pieces(data, size):
    return (data[start : start + size] for start in range(0, len(data), size))


def assert_same(ours, theirs, rtol=1e-9):
    assert (ours.n, ours.p, ours.df) == (theirs.n, theirs.p, theirs.df)
    assert list(ours.variables) == list(theirs.variables)
    assert_allclose([ours.statistic, ours.log_pvalue], [theirs.statistic, theirs.log_pvalue], rtol=rtol)


@pytest.mark.parametrize("name", CALLS)
def test_every_question_gives_the_answer_of_the_rows(name, tmp_path):
    whole = Scatter.from_data(GROUPED, "arm")
    whole.save(tmp_path / "saved")
    sites = [GROUPED[GROUPED.arm == "w"], GROUPED[GROUPED.arm != "w"].iloc[:, ::-1]]
    expected = CALLS[name](FRAME, LABELS, criterion="lr", method="exact")
    for scatter in (
        whole,
        Scatter.load(tmp_path / "saved"),
        Scatter.from_chunks(pieces(GROUPED, 4), "arm"),
        sum(Scatter.from_data(site, "arm") for site in sites),
    ):
        assert_same(CALLS[name](scatter, None, criterion="lr"), expected)


def test_counts_means_and_covariances_are_those_of_numpy():
    y = FRAME.to_numpy() + 1j * RNG.normal(size=FRAME.shape)
    scatter = Scatter.from_chunks(zip(pieces(y, 1), pieces(LABELS, 1), strict=True))
    assert scatter.counts == pd.Series(LABELS).value_counts().to_dict()
    for group, rows in [(None, y), ("v", y[LABELS == "v"])]:
        assert_allclose(scatter.mean(group), rows.mean(axis=0), rtol=1e-11)
        assert_allclose(scatter.covariance(group), np.cov(rows.T), rtol=1e-11)


def test_wide_data_keep_the_trace_criteria():
    y, groups = RNG.normal(size=(24, 200)), np.arange(24) % 2
    scatter = Scatter.from_chunks(zip(pieces(y, 5), pieces(groups, 5), strict=True))
    expected = wilks.equal_means(y, groups, criterion="scaled-trace", method="cumulant")
    assert_same(wilks.equal_means(scatter, criterion="scaled-trace"), expected)


def test_merging_keeps_digits_far_from_zero_and_near_dependence():
    y = np.round(RNG.normal(size=(400, 3)) * 2**20) / 2**20
    far = Scatter.from_chunks(pieces(y + 2.0**30, 7))
    assert_allclose(far.covariance(), np.cov(y.T), atol=1e-7)
    close = np.column_stack([y[:, :2], y[:, 0] + 1e-7 * y[:, 2]])
    streamed = wilks.independence(Scatter.from_chunks(pieces(close, 7)))
    assert_allclose(streamed.statistic, wilks.independence(close, method="exact").statistic, rtol=1e-8)


def test_constant_and_dependent_columns_are_still_found():
    y = RNG.normal(size=(20_000, 2))
    y = np.column_stack([y, np.full(len(y), 0.1), y @ [0.3, 0.7]])
    scatter = Scatter.from_chunks(zip(pieces(y, 300), pieces(np.arange(len(y)) % 2, 300), strict=True))
    with pytest.warns(wilks.WilksWarning, match="rank 2"):
        assert wilks.equal_means(scatter, method="exact").p == 2


def test_memory_does_not_grow_with_the_rows():
    def peak(count):
        tracemalloc.start()
        Scatter.from_chunks(RNG.normal(size=(50, 40)) for _ in range(count))
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    assert peak(300) < 1.5 * peak(30)


def test_omitted_rows_reach_the_notes(tmp_path):
    gappy = GROUPED.copy()
    gappy.loc[[3, 10, 11, 12, 13, 14], "b"] = np.nan  # one whole chunk
    gappy.loc[12, "arm"], gappy.loc[40, "arm"] = "lost", None
    Scatter.from_chunks(pieces(gappy, 5), "arm", nan_policy="omit").save(tmp_path / "s.npz")
    ours = wilks.equal_means(Scatter.load(tmp_path / "s.npz"), method="exact")
    theirs = wilks.equal_means(gappy, "arm", nan_policy="omit", method="exact")
    assert_same(ours, theirs)
    assert ours.notes[:2] == theirs.notes[:2]
    assert ours.notes[0] == "Left out 7 of 90 rows for missing values."
    with pytest.raises(DataError, match=r"chunk 2, which follows 10 rows.*'b'"):
        Scatter.from_chunks(pieces(gappy.fillna({"b": FRAME.b[:5]}), 5), "arm")


def test_polars_chunks_and_crossed_groups():
    frame = pl.DataFrame({**FRAME.to_dict("list"), "arm": list(LABELS), "half": np.arange(N) // 45})
    scatter = Scatter.from_chunks(frame.iter_slices(2), ["arm", "half"])
    assert_same(
        wilks.equal_means(scatter, method="exact"), wilks.equal_means(frame, ["arm", "half"], method="exact")
    )


def test_unnamed_selections_are_numbered_as_numpy_numbers_them():
    y = FRAME.to_numpy()
    scatter = Scatter.from_data(y)
    ours = wilks.redundancy(scatter.select(slice(2)), scatter.select(slice(2, None)), drop_y=[2])
    assert_same(ours, wilks.redundancy(y[:, :2], y[:, 2:], drop_y=[2], method="exact"))
    assert wilks.independence(scatter, [[4], [1, 3]]).variables == (4, 1, 3)


def test_a_published_correlation_gives_the_t_test():
    r, n = 0.41, 37
    expected = 2 * stats.t.sf(r * np.sqrt((n - 2) / (1 - r * r)), n - 2)
    assert_allclose(wilks.independence(Scatter.from_covariance([[1, r], [r, 1]], n)).pvalue, expected)


def published(with_means):
    return sum(
        Scatter.from_covariance(rows.cov(), len(rows), group=label, mean=rows.mean() if with_means else None)
        for label, rows in FRAME.groupby(LABELS)
    )


@pytest.mark.parametrize("name", CALLS)
def test_published_covariances_answer_all_that_needs_no_mean(name):
    call = CALLS[name]
    expected = call(FRAME, LABELS, criterion="lr", method="exact")
    assert_same(call(published(True), None, criterion="lr"), expected)
    one, several = Scatter.from_covariance(FRAME.cov(), N), published(False)
    if name in ("equal_covariances", "covariances given f"):
        assert_same(call(several, None), expected)
        return
    with pytest.raises(DataError, match="without its mean"):
        call(several, None)
    if name in NEED_MEANS:
        with pytest.raises(DataError, match="without its mean"):
            call(one, None)
    elif name != "equal_means":
        assert_same(call(one, None, criterion="lr"), expected)


PLAIN = Scatter.from_data(FRAME)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: PLAIN + PLAIN, "count twice"),
        (lambda: PLAIN + Scatter.from_data(FRAME.drop(columns="c")), "has column 'c'"),
        (lambda: PLAIN + Scatter.from_data(FRAME, LABELS), "has groups"),
        (lambda: PLAIN + Scatter.from_covariance(FRAME.cov(), N), "needs their means"),
        (lambda: Scatter.from_data(FRAME, [1] * N) + Scatter.from_data(FRAME, ["1"] * N), "labelled 1"),
        (lambda: PLAIN.select(["a", "a"]), "only once"),
        (lambda: PLAIN.mean("u"), "no group 'u'"),
        (lambda: Scatter(FRAME), "from_data"),
        (lambda: Scatter.from_data(PLAIN), "already"),
        (lambda: Scatter.from_chunks([]), "no rows"),
        (lambda: Scatter.from_chunks(FRAME), "from_data"),
        (lambda: Scatter.from_chunks(iter(FRAME.to_numpy())), "two-dimensional"),
        (lambda: Scatter.from_chunks(pieces(FRAME, 3), ["x", "y", "x"]), "must name columns"),
        (lambda: Scatter.from_chunks([FRAME * np.nan], nan_policy="omit"), "Every row"),
        (lambda: Scatter.from_covariance([1, 2], 10), "square"),
        (lambda: Scatter.from_covariance([[1, 2], [2, 1]], 10), "positive definite"),
        (lambda: Scatter.from_covariance(np.eye(3), 3), "above the 3 columns"),
        (lambda: Scatter.from_covariance(np.eye(3), 9).mean(), "without its mean"),
        (lambda: wilks.equal_means(PLAIN, LABELS), "when the Scatter is made"),
        (lambda: wilks.given_mean(PLAIN, method="permutation"), "needs the rows"),
        (lambda: wilks.dimensionality(PLAIN.select("a"), Scatter.from_data(FRAME["b"])), "same Scatter"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(DataError, match=message):
        call()


def test_the_default_for_one_variable_is_welchs_test():
    y, groups = RNG.normal(size=50) * np.repeat([3, 1], [12, 38]), np.repeat([0, 1], [12, 38])
    found = wilks.equal_means(Scatter.from_data(y[:, None], groups))
    assert found.pvalue == pytest.approx(stats.ttest_ind(y[:12], y[12:], equal_var=False).pvalue, abs=0.01)


@pytest.mark.parametrize("question", [wilks.equal_covariances, wilks.sphericity, wilks.given_covariance])
def test_covariances_need_a_gaussian_method_by_name(question):
    scatter = Scatter.from_data(GROUPED, "arm")
    with pytest.raises(DataError, match="does not show the tails"):
        question(scatter)
    assert question(scatter, method="exact").n == N


def test_a_published_matrix_is_answered_for_gaussian_rows(tmp_path):
    Scatter.from_covariance([[1, 0.2], [0.2, 2]], 40).save(tmp_path / "s.npz")
    assert "Gaussian" in wilks.sphericity(Scatter.load(tmp_path / "s.npz")).hypothesis
