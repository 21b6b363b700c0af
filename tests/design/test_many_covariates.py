"""Models whose covariates take much of the degrees of freedom."""

from functools import partial

import numpy as np
import pytest
from designs import heard, rejections

import wilks


def crossed(rng, n, *levels):
    return np.hstack([np.eye(count)[rng.permutation(np.arange(n) % count), 1:] for count in levels])


def noise(n, p, k, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)), np.arange(n) % 2, rng.normal(size=(n, k))


@pytest.mark.parametrize("k", range(1, 9))
@pytest.mark.parametrize("question", [wilks.sphericity, wilks.given_covariance])
def test_one_covariance_answers_or_refuses(question, k):
    y, _, covariates = noise(12, 5, k)
    result, _ = heard(partial(question, y, covariates=covariates))
    assert k > 6 if isinstance(result, str) else 0.01 < result.pvalue <= 1


def test_equal_covariances_of_two_tiny_groups():
    y, groups, covariates = noise(12, 5, 2)
    result, _ = heard(partial(wilks.equal_covariances, y, groups, covariates=covariates, n_resamples=99))
    assert (result.criterion, result.df) == ("adaptive", 6)
    assert 0.01 < result.pvalue <= 1


def test_equal_covariances_with_clusters_refuses_what_it_cannot_clean():
    y, groups, covariates = noise(10, 5, 1)
    with pytest.raises(wilks.DataError, match="leave a group only 3 degrees of freedom"):
        wilks.equal_covariances(y, groups, covariates=covariates, clusters=np.arange(10) // 4 * 2 + groups)


def test_a_refusal_with_strata_names_its_cause():
    y, _, covariates = noise(8, 4, 2)
    with pytest.raises(wilks.DataError, match="p = 4 with 2 degrees of freedom"):
        wilks.independence(y, [2, 2], covariates=covariates, strata=np.arange(8) // 2)


@pytest.mark.parametrize(("distance", "pooled"), [({}, "scaled-trace"), ({"distance": "cityblock"}, "trace")])
def test_the_default_for_means_pools_the_spread_and_the_adaptive_test_warns(distance, pooled):
    y, groups, covariates = noise(14, 30, 4)
    ask = partial(wilks.equal_means, y, groups, n_resamples=99, **distance)
    assert ask(covariates=covariates[:, :3]).criterion == "adaptive"
    assert ask(covariates=covariates).criterion == pooled
    with pytest.warns(wilks.WilksWarning, match="too few rows to estimate each row's variance"):
        ask(covariates=covariates, criterion="adaptive")


def test_a_scan_chooses_as_its_single_calls_do():
    y, groups, covariates = noise(18, 30, 6)
    sets, keywords = dict.fromkeys(range(17), range(30)), {"covariates": covariates, "n_resamples": 99}
    rows = heard(partial(wilks.scan_sets, "equal_means", y, groups, sets=sets, **keywords))[0]
    assert set(rows["criterion"]) == {wilks.equal_means(y, groups, **keywords).criterion} == {"scaled-trace"}


def test_with_strata_the_default_refuses_and_its_procedure_takes_out_their_effects():
    (y, groups, covariates), pairs = noise(24, 30, 5), np.arange(24) // 2
    ask = partial(wilks.equal_means, groups=groups, covariates=covariates, strata=pairs, n_resamples=99)
    with pytest.raises(
        wilks.DataError, match=r"too few rows to estimate.*'adaptive' and method='permutation'"
    ):
        ask(y)
    ask = partial(ask, criterion="adaptive", method="permutation")
    with pytest.warns(wilks.WilksWarning, match="too few rows to estimate each row's variance"):
        assert ask(y).statistic == pytest.approx(ask(y + 5 * y[pairs]).statistic, rel=1e-4)


def test_as_many_covariates_as_clusters_are_refused():
    y, groups, covariates = noise(32, 5, 7)
    ask = partial(wilks.equal_means, y, groups, clusters=np.arange(32) // 4, n_resamples=99)
    for options in ({"covariates": covariates[:, :3]}, {"strata": np.arange(32) // 2}):
        result, cautions = heard(partial(ask, **options))
        assert (result.details["n_clusters"], cautions) == (8, [])
    with pytest.raises(wilks.DataError, match="too few clusters to estimate each cluster's variance"):
        ask(covariates=covariates)


@pytest.mark.slow
@pytest.mark.parametrize(("n", "k"), [(28, 13), (40, 24), (80, 50)])
def test_the_level_of_the_largest_column(n, k):
    rng, (_, groups, covariates) = np.random.default_rng(1), noise(n, 1, k)
    ask = partial(wilks.equal_means, groups=groups, covariates=covariates, n_resamples=39)
    assert ask(rng.normal(size=(n, 200))).criterion == "adaptive"
    assert 0 < rejections(lambda: rng.normal(size=(n, 200)), ask, 400) <= 0.08 * 400


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_the_level_of_means_with_crossed_factors_in_few_rows(seed):
    rng, groups = np.random.default_rng(seed), np.arange(16) % 2
    ask = partial(wilks.equal_means, groups=groups, covariates=crossed(rng, 16, 2, 7), n_resamples=19)
    assert rejections(lambda: rng.normal(size=(16, 60)), ask, 400) <= 0.08 * 400


@pytest.mark.slow
@pytest.mark.parametrize(("n", "k", "tails"), [(12, 6, np.inf), (20, 13, np.inf), (40, 20, 5)])
def test_the_level_of_sphericity(n, k, tails):
    rng = np.random.default_rng(1)
    ask = partial(wilks.sphericity, covariates=noise(n, 1, k)[2])
    assert rejections(lambda: rng.standard_t(min(tails, 1e6), (n, 20)), ask, 1000) <= 0.08 * 1000


@pytest.mark.slow
@pytest.mark.parametrize(("n", "k", "clustered"), [(12, 2, False), (20, 5, False), (80, 12, True)])
def test_the_level_of_equal_covariances(n, k, clustered):
    rng, (_, groups, covariates) = np.random.default_rng(1), noise(n, 1, k)
    clusters = np.arange(n) // 4 * 2 + groups if clustered else np.arange(n)
    ask = partial(
        wilks.equal_covariances, groups=groups, covariates=covariates, clusters=clusters, n_resamples=19
    )
    found = rejections(lambda: rng.normal(size=(n, 4)) + rng.normal(size=(n, 4))[clusters], ask, 400)
    assert found <= 0.08 * 400
