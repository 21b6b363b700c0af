"""Equal covariances with clusters and covariates, where a fit in each group would take more from one."""

from contextlib import suppress

import numpy as np
import pytest

import wilks

QUICK = {"n_resamples": 99, "trust": ["order", "clusters"]}


def study(rng, counts, p, k, level):
    """The rows, groups and keywords of a true hypothesis, with clusters of six."""
    clusters = np.repeat(np.arange(sum(counts)), 6)
    n, groups = len(clusters), clusters < counts[0]
    x = {
        "rows": rng.normal(size=(n, k)),
        "clusters": rng.normal(size=(sum(counts), k))[clusters],
        "season": np.eye(k + 1)[np.arange(n) % (k + 1), 1:],
    }[level]
    y = rng.standard_t(10, size=(n, p)) + rng.normal(size=(sum(counts), p))[clusters] * (level == "clusters")
    return y + x @ rng.normal(size=(k, p)), groups, {"covariates": x, "clusters": clusters, **QUICK}


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape",
    [
        ((4, 28), 4, 11, "season"),
        ((4, 4), 4, 11, "season"),
        ((4, 4), 5, 15, "rows"),
        ((5, 24), 50, 6, "rows"),
        ((5, 24), 50, 1, "clusters"),
        ((10, 25), 150, 2, "clusters"),
    ],
)
def test_size(shape):
    """With 15 covariates, chance often singles out a cluster. The size is of the answers."""
    rng, pvalues = np.random.default_rng(0), []
    for y, groups, more in (study(rng, *shape) for _ in range(200)):
        with suppress(wilks.DataError):
            pvalues.append(wilks.equal_covariances(y, groups, **more).pvalue)
    assert len(pvalues) >= (50 if shape[2] == 15 else 200)
    assert np.mean(np.array(pvalues) <= 0.05) <= 0.08


def test_the_hypothesis_says_whose_slopes_they_are():
    rng = np.random.default_rng(1)
    for counts, ending in (((5, 24), "and the covariates' slopes"), ((12, 12), ", given the covariates")):
        y, groups, more = study(rng, counts, 30, 2, "rows")
        assert wilks.equal_covariances(y, groups, **more).hypothesis.endswith(ending)


def test_common_slopes_are_taken_out_and_a_difference_is_found():
    y, groups, more = study(np.random.default_rng(2), (6, 24), 30, 4, "rows")
    plain = wilks.equal_covariances(y, groups, **more)
    moved = wilks.equal_covariances(y + 50 * more["covariates"][:, :1] + 9 * groups[:, None], groups, **more)
    assert moved.statistic == pytest.approx(plain.statistic, rel=1e-4)
    noise = np.random.default_rng(3).normal(size=y.shape) * groups[:, None]
    assert wilks.equal_covariances(y + noise, groups, **more).pvalue == 0.01


def test_a_covariate_that_marks_one_cluster_is_refused():
    y, groups, more = study(np.random.default_rng(4), (5, 24), 30, 1, "rows")
    with pytest.raises(wilks.DataError, match="single out one cluster"):
        wilks.equal_covariances(y, groups, **more | {"covariates": (more["clusters"] == 0) * 1.0})
