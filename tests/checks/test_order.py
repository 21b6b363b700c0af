"""Rows that resemble their neighbours."""

import re

import numpy as np
import pytest
from checks.support import EXACT, QUICK, G, N, Y, frame, means, noise, refusal, same, series

import wilks


@pytest.mark.parametrize("correlation", [0.6, 0.8, 1])
@pytest.mark.parametrize(
    "call",
    [
        lambda y, **options: means(y, np.arange(200) < 100, **options),
        lambda y, **options: wilks.given_mean(y, **EXACT, **options),
        lambda y, **options: wilks.sphericity(y, **EXACT, **options),
        lambda y, **options: wilks.independence(y, [4, 4], **EXACT, **options),
        lambda y, **options: wilks.dimensionality(y[:, :4], y[:, 4:], **EXACT, **options)[0],
    ],
    ids=["equal_means", "given_mean", "sphericity", "independence", "dimensionality"],
)
@pytest.mark.filterwarnings("ignore:The columns are skewed")
def test_a_series_is_refused(call, correlation):
    y = series(correlation, 200)
    assert "resemble their neighbours" in refusal("order", call, y)
    assert call(y, trust="order").n == 200


def test_the_advice_loses_a_false_effect_and_keeps_a_real_one():
    y = series(0.8, 800)
    assert "time=True" in refusal("order", wilks.given_mean, y)
    step = int(re.search(r"keep one row in (\d+)", refusal("order", wilks.sphericity, y))[1])
    assert wilks.given_mean(y, trust="order", **QUICK).pvalue == 0.01
    for shift in (0, 2):
        in_time = wilks.given_mean(y + shift, time=True)
        thinned = wilks.given_mean(y[::step] + shift, **QUICK)
        assert [in_time.pvalue <= 0.01, thinned.pvalue <= 0.01] == [shift > 0] * 2


def test_runs_that_are_too_short_are_no_clusters():
    said = refusal("order", wilks.given_mean, series(0.9, 200), clusters=np.arange(200) // 4)
    assert "carries over from one cluster to the next" in said


def test_the_differences_of_a_random_walk_give_the_answer_of_its_steps():
    steps = noise(N, 8)
    walk = np.vstack([np.zeros(8), steps]).cumsum(axis=0)
    assert "the differences from row to row" in refusal("order", wilks.sphericity, walk, **EXACT)
    assert wilks.independence(np.diff(walk, axis=0), **EXACT).pvalue == same(
        wilks.independence(steps, **EXACT)
    )


def test_clusters_are_offered_only_where_they_are_taken():
    assert "clusters" not in refusal("order", wilks.sphericity, series(0.8))


def test_runs_of_one_subject_are_noticed_unless_clusters_explain_them():
    subject = np.arange(120) // 4
    y = 3 * noise(30)[subject] + noise(120, seed=1)
    assert "clusters=" in refusal("order", wilks.given_mean, y)
    assert wilks.given_mean(y, clusters=subject, **QUICK).details["n_clusters"] == 30


def test_a_series_does_no_harm_to_what_is_independent_of_its_order():
    y = series(0.9)
    assert means(y, np.random.default_rng(0).permutation(G)).n == N
    assert wilks.dimensionality(y, Y, **EXACT)[0].n == N


@pytest.mark.parametrize("size", [0, 0.5, 3, 100])
def test_sorted_rows_are_no_series(size):
    dose, batch = np.sort(np.random.default_rng(1).uniform(size=N)), np.arange(N) // 6
    curved = Y + 10 * size * (dose[:, None] - 0.5) ** 2
    assert wilks.independence(curved, covariates=dose, **EXACT).n == N
    assert means(Y + size * noise(10, seed=1)[batch], batch).n == N
    assert means(Y + size * (G == "treated").to_numpy()[:, None], G).n == N
    alike = frame(noise() + size * noise(p=1, seed=1), g=G)
    assert means(alike.sort_values(["g", "y0"]), "g").n == N
    assert wilks.independence(alike.sort_values("y0").drop(columns="g"), **EXACT).n == N
    assert wilks.independence(alike.sort_values(["g", "y0"]).drop(columns="g"), **EXACT).n == N


def test_rows_that_were_sorted_by_their_total_are_no_series():
    rng, groups = np.random.default_rng(0), np.repeat(["a", "b", "c"], 60)
    y = rng.normal(size=(180, 7)) + rng.normal(size=(180, 1))
    order = np.lexsort([y.sum(axis=1), groups])
    as_sorted, as_drawn = (wilks.equal_means(rows, groups, n_resamples=99) for rows in (y[order], y))
    assert as_sorted.pvalue == as_drawn.pvalue


def test_the_steps_between_numbered_batches_are_no_series():
    batch = np.repeat([1, 2, 3], 20)
    y = np.random.default_rng(0).normal(size=(60, 10)) + 3 * (batch == 2)[:, None]
    numbered, named = (
        wilks.manova("~ g + C(batch)", {"g": np.tile(["a", "b"], 30), "batch": labels}, y=y, n_resamples=99)
        for labels in (batch, batch.astype(str))
    )
    assert numbered["C(batch)"].statistic == pytest.approx(named["C(batch)"].statistic)
    assert "series" not in numbered["g"].details
