"""Cells of studies/intervals.py, on skewed rows. The limit is three standard errors below 92%."""

import numpy as np
import pytest

import wilks
from studies.intervals import COVARIANCES, MEANS, coverage
from wilks._data.matching import Sample
from wilks._design import Sampling, linear_design, span
from wilks._estimates.sandwich import Sandwich
from wilks._estimates.share import Columns
from wilks._explain.estimates.effects.shares import share
from wilks._explain.estimates.outliers import find_outliers


def skewed(p):
    rng = np.random.default_rng(0)
    return rng.exponential(size=(3000, p)) + rng.exponential(size=(3000, 1)) / 2


def two_groups(n):
    ones, first = np.ones((n, 1)) / n**0.5, np.arange(n)[:, None] < n // 2
    return Sandwich(linear_design(span(first - 0.5), ones, Sampling())), first


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "p", "effect", "runs"),
    [
        ("two groups", 10, True, 60),
        ("1:3, spreads 3:2", 80, False, 60),
        ("between clusters", 80, True, 60),
        ("inside clusters", 200, True, 60),
        ("independence", 20, True, 30),
        ("equal_covariances", 10, True, 20),
    ],
)
def test_intervals_cover(design, p, effect, runs):
    rates = coverage((MEANS | COVARIANCES)[design], skewed(p), 40, effect, runs, seed=0)
    assert (2 * rates["printed"] >= runs).any()
    assert (rates["coverage"] >= 0.92 - 3 * (0.92 * 0.08 / runs) ** 0.5).all()


def test_the_noise_is_not_counted_twice():
    """The interval leaves 0 about 1.65 null deviations up. A plain jackknife would need 2.3."""
    model, first = two_groups(40)
    tables = np.random.default_rng(0).normal(size=(40, 40, 500)) + 0.125 * first
    intervals = np.array([share(model, model.design.null_residuals(y), 1, Columns(), 0.95) for y in tables])
    deviates, excluded = intervals[:, 0] / ((2 / 500) ** 0.5 / 38), intervals[:, 1] > 0
    assert 1.45 < deviates[excluded].min() < 2.15
    assert deviates[~excluded].max() < 2.15


def test_many_skewed_columns_leave_little_bias():
    """The truth is 0.2."""
    model, first = two_groups(40)
    y = np.random.default_rng(0).exponential(size=(40, 10_000)) + first
    assert share(model, model.design.null_residuals(y), 1, Columns(), 0.95)[0] == pytest.approx(
        0.2, abs=0.005
    )


@pytest.mark.parametrize(("n", "p"), [(12, 3), (40, 1), (40, 5), (200, 10), (30, 300)])
def test_gaussian_rows_are_seldom_called_far_out(n, p):
    tables = np.random.default_rng(0).normal(size=(100, n, p))
    found = [
        find_outliers(Sample({}, {}), y - y.mean(axis=0), np.full(n, 1 - 1 / n), range(p), None)
        for y in tables
    ]
    assert np.mean([len(outliers.positions) > 0 for outliers in found]) <= 0.08


@pytest.mark.slow
def test_a_large_share_within_clusters_allows_for_their_own_slopes():
    """Each cluster's residual sum of squares is random. Taking it for fixed gives a coverage of 0.6."""
    rng, clusters, covered = np.random.default_rng(1), np.repeat(range(30), 6), []
    time = np.tile(np.linspace(-1, 1, 6), 30)
    time, truth = time / time.std(), 9 / (9 + 0.3 * 6 / 5 + 0.25)
    for _ in range(200):
        slopes, levels = rng.normal(3, 0.3**0.5, 30), rng.normal(size=30)
        y = slopes[clusters] * time + levels[clusters] + rng.normal(0, 0.5, 180)
        x = np.column_stack([np.ones(180), time])
        found = wilks.explain("linear_hypothesis", y[:, None], x, [0, 1], clusters=clusters, n_resamples=19)
        covered.append(
            found.effects.at["partial_r_squared", "low"]
            <= truth
            <= found.effects.at["partial_r_squared", "high"]
        )
    assert np.mean(covered) > 0.85
