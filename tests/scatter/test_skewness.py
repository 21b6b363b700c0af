"""A Scatter keeps third moments, so that its default can tell when skewness would mislead it."""

import dask.array
import numpy as np
import pytest

import wilks
from wilks import DataError, Scatter

GROUPS = np.repeat(["small", "large"], [20, 200])
SPREADS = np.where(GROUPS == "small", 3, 1)[:, None]
SKEWED = np.random.default_rng(0).exponential(size=(220, 6)) - 1


def test_the_cubes_survive_pooling_selection_and_storage(tmp_path):
    y = SKEWED + 1e4
    (Scatter.from_data(y[::2], GROUPS[::2]) + Scatter.from_data(y[1::2], GROUPS[1::2])).save(
        tmp_path / "s.npz"
    )
    expected = np.sum((y[20:] - y[20:].mean(axis=0)) ** 3, axis=0)[[4, 1]]
    for scatter in (Scatter.load(tmp_path / "s.npz"), Scatter.from_data(dask.array.from_array(y), GROUPS)):
        np.testing.assert_allclose(scatter.select([4, 1])._tally.groups["large"].cubes, expected, rtol=1e-6)


def test_a_small_skewed_group_is_refused():
    with pytest.raises(DataError, match="skewed, and too few"):
        wilks.equal_means(Scatter.from_data(SKEWED * SPREADS, GROUPS))
    with pytest.raises(DataError, match="skewed, and too few"):
        wilks.given_mean(Scatter.from_data(SKEWED[:40]))


def test_like_groups_and_symmetric_rows_are_answered():
    symmetric = np.random.default_rng(0).normal(size=(220, 6))
    assert wilks.equal_means(Scatter.from_data(SKEWED, np.arange(220) % 2)).method == "cumulant"
    assert wilks.equal_means(Scatter.from_data(symmetric * SPREADS, GROUPS)).method == "cumulant"
