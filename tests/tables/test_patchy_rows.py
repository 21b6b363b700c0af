"""Rows that lack much of every block vary less in all of them once imputed, which is no dependence."""

import numpy as np
import pytest

import wilks

BLOCKS = [range(10), range(10, 20)]


def patchy(rng, n=40):
    y = np.hstack([rng.normal(size=(n, 10)) + rng.normal(size=(n, 1)) for _ in BLOCKS])
    y[rng.random(y.shape) < np.where(np.arange(n) < 0.375 * n, 0.7, 0.02)[:, None]] = np.nan
    return y


@pytest.mark.slow
def test_the_level_holds():
    rng, options = np.random.default_rng(0), {"nan_policy": "impute", "n_resamples": 39, "smallest_pvalue": 1}
    assert (
        np.mean([wilks.independence(patchy(rng), BLOCKS, **options).pvalue <= 0.05 for _ in range(400)])
        < 0.085
    )


def test_the_default_is_studentised_and_a_named_criterion_warns():
    y = patchy(np.random.default_rng(0))
    assert "studentised" in wilks.independence(y, BLOCKS, nan_policy="impute").details["resampling"]
    with pytest.warns(wilks.WilksWarning, match="largely imputed in several blocks"):
        wilks.independence(y, BLOCKS, nan_policy="impute", criterion="lr", method="permutation")
