"""Where a test is not exact and a few far values carry the columns, it says so."""

from functools import partial

import numpy as np
import pytest
from designs import heard

import wilks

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


def warns(call):
    result, _ = heard(partial(call, n_resamples=19))
    return any("far values" in note for note in result.notes)


@pytest.mark.parametrize(
    "case", [slopes_within_clusters, covariances_after_covariates, covariances_of_clusters]
)
def test_rare_events_are_warned_of_and_gaussian_rows_are_not(case):
    rng = np.random.default_rng(0)
    assert all(warns(case(lambda n: 1.0 * (rng.random((n, P)) < 0.03))) for _ in range(5))
    assert not any(warns(case(lambda n: rng.normal(size=(n, P)))) for _ in range(10))


def test_exchangeable_rare_events_need_no_warning():
    y = 1.0 * (np.random.default_rng(0).random((N, P)) < 0.03)
    assert not warns(partial(wilks.equal_covariances, y, GROUPS))
