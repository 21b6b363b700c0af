"""Intervals at a large noncentrality, which SciPy gets right from 1.15 on."""

import numpy as np
import pytest

import wilks


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize(
    ("n", "mean", "ends"), [(100_000, 3, [2.9854, 3.0145]), (40, 20, [15.3228, 24.1921])]
)
def test_the_interval_of_a_large_distance(n, mean, ends):
    y = np.tile([-1.0, 1.0], n // 2)[:, None] + mean
    effects = wilks.explain("given_mean", y, method="exact", n_resamples=19).effects
    assert list(effects.loc["mahalanobis_distance", ["low", "high"]]) == pytest.approx(ends, abs=1e-4)
