"""Where a test is not exact and a few far values carry the columns, it narrows or refuses."""

from functools import partial

import numpy as np
import pytest
from designs import heard

import wilks
from wilks._data.gram import Kernel

N, P = 96, 20
CLUSTERS, GROUPS = np.arange(N) // 4, np.arange(N) < 40
DOSE = np.tile([0.0, 1, 2, 3], N // 4)


def slopes_within_clusters(draw):
    y = draw(N) + DOSE[:, None] * draw(N)[CLUSTERS]
    return partial(wilks.linear_hypothesis, y, np.c_[np.ones(N), DOSE], [[0, 1]], clusters=CLUSTERS)


def covariances_after_covariates(draw):
    return partial(wilks.equal_covariances, draw(N), GROUPS, covariates=DOSE)


def covariances_of_clusters(draw):
    return partial(wilks.equal_covariances, draw(N) + draw(N)[CLUSTERS], GROUPS, clusters=CLUSTERS)


def is_narrowed(call):
    result = call(n_resamples=19)
    return ", and the " in result.hypothesis and any("outliers" in note for note in result.notes)


@pytest.mark.parametrize(
    "case", [slopes_within_clusters, covariances_after_covariates, covariances_of_clusters]
)
def test_rare_events_narrow_the_hypothesis_and_gaussian_rows_do_not(case):
    rng = np.random.default_rng(0)
    assert all(is_narrowed(case(lambda n: 1.0 * (rng.random((n, P)) < 0.03))) for _ in range(5))
    assert not any(is_narrowed(case(lambda n: rng.normal(size=(n, P)))) for _ in range(10))


def test_exchangeable_rare_events_keep_their_hypothesis():
    y = 1.0 * (np.random.default_rng(0).random((N, P)) < 0.03)
    assert not is_narrowed(partial(wilks.equal_covariances, y, GROUPS))


@pytest.mark.slow
@pytest.mark.parametrize("question", [wilks.given_covariance, wilks.sphericity])
def test_one_covariance_refuses_where_unseen_values_could_hold_a_variance(question):
    """The first column has nine tenths of its variance in one row of 200, and the others are skewed."""
    rng = np.random.default_rng(0)

    def draw():
        y = rng.standard_exponential((60, 6))
        y[:, 0] = 0.1**0.5 * y[:, 0] + (0.9 * 200) ** 0.5 * (rng.random(60) < 1 / 200)
        return y

    tables = [draw() for _ in range(300)]
    assert sum(question(y, trust="tails").pvalue <= 0.05 for y in tables[:100]) > 20
    outcomes = [heard(partial(question, y))[0] for y in tables]
    assert all(
        "outliers" in outcome or "A few rows" in outcome for outcome in outcomes if isinstance(outcome, str)
    )
    assert sum(outcome.pvalue <= 0.05 for outcome in outcomes if not isinstance(outcome, str)) <= 24


def test_a_small_variance_counts_in_gaussian_rows_or_beside_a_large_one():
    rng, scales = np.random.default_rng(0), np.array([0.2, 1, 1, 1, 1, 1])
    assert wilks.given_covariance(rng.normal(size=(N, 6)) * scales).pvalue < 0.01
    skewed = rng.standard_exponential((N, 6))
    with pytest.raises(wilks.DataError, match=r"Rare outliers that the sample lacks.*trust='tails'"):
        wilks.given_covariance(skewed * scales)
    assert wilks.given_covariance(skewed * scales, trust="tails").pvalue <= 0.05
    assert wilks.given_covariance(skewed * scales * [1, 5, 1, 1, 1, 1]).pvalue < 0.01


def test_a_single_value_that_counts_against_a_given_mean_narrows_the_hypothesis():
    y = np.c_[np.random.default_rng(0).normal(size=(40, 3)), np.zeros(40)]
    result = wilks.given_mean(y, [0, 0, 0, 0.02], n_resamples=99)
    assert (result.pvalue, result.hypothesis) == (0.01, "the mean is as given, and the errors are symmetric")
    assert "Column 3 holds one value in every row, and may be a rare event" in result.notes[-1]


def test_an_outlier_narrows_the_hypothesis_at_every_door():
    y = np.random.default_rng(0).normal(size=(N, P))
    outlying, effect = y + 60 * np.outer(np.arange(N) == 70, np.arange(P) == 3), 0.7 * GROUPS[:, None]
    ask = partial(wilks.equal_means, groups=GROUPS, n_resamples=99)
    assert ask(y + effect).hypothesis.endswith("share one mean")
    for result in (ask(outlying), ask(outlying + effect)):
        assert result.hypothesis.endswith("share one mean, and the errors have one distribution")
    assert (note := result.notes[-1]).startswith("The columns have outliers, most of all 3")
    sets = dict.fromkeys(range(16), range(P)) | {16: range(4, P)}
    rows = heard(partial(wilks.scan_sets, "equal_means", outlying + effect, GROUPS, sets=sets))[0]
    assert [note in notes for notes in rows["notes"]] == [True] * 16 + [False]
    x = np.column_stack([GROUPS, np.random.default_rng(1).normal(size=(N, 16))])
    rows = heard(partial(wilks.scan_predictors, outlying + effect, x, n_resamples=99))[0]
    narrowed = ["the errors have one distribution" in notes for notes in rows["notes"]]
    assert narrowed == (rows["pvalue"] <= 0.05).tolist()


def test_a_small_group_that_lies_apart_holds_no_outliers():
    groups = np.arange(N) < 8
    y = np.random.default_rng(0).normal(size=(N, P)) + 60 * groups[:, None]
    assert not is_narrowed(partial(wilks.equal_means, y, groups))


@pytest.mark.parametrize("far", [1e2, 1e3, 1e5])
def test_a_far_cluster_costs_the_law_no_digits(far, monkeypatch):
    """Its kernels stay in factors. Made whole, they have no product of a cluster with itself to subtract."""
    y = np.random.default_rng(0).normal(size=(600, 4))
    y[0] *= far
    ask = partial(
        wilks.equal_means,
        y,
        np.arange(600) % 2,
        clusters=np.arange(600) // 2,
        method="cumulant",
        trust="rows",
    )
    factored = heard(ask)[0].details["components"]

    def whole(rows, signs):
        return Kernel.of_matrix(rows * signs @ rows.T * (1 - np.eye(len(rows))))

    monkeypatch.setattr("wilks._forms.signs._off_diagonal", whole)
    assert factored == pytest.approx(heard(ask)[0].details["components"], rel=1e-3)
