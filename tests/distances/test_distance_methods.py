"""Definitions, invariances and levels of the tests on distances."""

from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from reference import table
from scipy.spatial.distance import pdist, squareform

import wilks
from wilks import DataError, WilksWarning
from wilks._data.table import simulated

QUICK = {"n_resamples": 99}
ONE_TO_FOUR = np.repeat([0, 1], [10, 40])


def normal(n, p, seed=0):
    return np.random.default_rng(seed).normal(size=(n, p))


def rate(test, runs=120):
    return np.mean([test(np.random.default_rng(run)).pvalue <= 0.05 for run in range(runs)])


def test_on_euclidean_distance_the_studentised_statistic_is_the_linear_one():
    y, x = normal(30, 8), np.column_stack([np.ones(30), normal(30, 2, 1)])
    linear = wilks.linear_hypothesis(y, x, [0, 0, 1], equal_cov=False, criterion="trace", **QUICK)
    data = {"a": x[:, 1], "b": x[:, 2]}
    result = wilks.manova("~ a + b", data, y=y, distance="euclidean", criterion="studentised", **QUICK)["b"]
    assert result.statistic == pytest.approx(linear.statistic)


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.floats(-12, 12))
def test_neither_the_order_of_rows_nor_the_unit_matters(seed, power):
    y, groups = np.exp(normal(24, 6, seed)), np.arange(24) % 3
    order = np.random.default_rng(seed).permutation(24)
    for question, second in [
        (wilks.equal_means, groups),
        (wilks.equal_covariances, groups),
        (wilks.independence, None),
    ]:
        one = question(y, [3, 3] if second is None else second, distance="cityblock", **QUICK)
        other = question(
            y[order] * 10**power, [3, 3] if second is None else second[order], distance="cityblock", **QUICK
        )
        assert (other.statistic, other.pvalue) == pytest.approx((one.statistic, one.pvalue))


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_unequal_dispersion_is_not_taken_for_location():
    def test(rng, criterion="auto"):
        y = simulated(rng.normal(size=(50, 30)) * (2 - ONE_TO_FOUR)[:, None])
        return wilks.equal_means(y, ONE_TO_FOUR, distance="euclidean", criterion=criterion, n_resamples=19)

    assert rate(test) < 0.11
    assert rate(lambda rng: test(rng, "trace"), 20) > 0.5


def test_vegans_tests_warn_where_they_fail():
    y = normal(50, 30) * (2 - ONE_TO_FOUR)[:, None]
    with pytest.warns(WilksWarning, match="too small. criterion='studentised'"):
        wilks.equal_means(y, ONE_TO_FOUR, distance="euclidean", criterion="trace", **QUICK)
    with pytest.warns(WilksWarning, match="pull its centre"):
        wilks.equal_covariances(
            normal(50, 200), ONE_TO_FOUR, distance="euclidean", criterion="median", **QUICK
        )


def test_a_slow_default_does_not_fall_back_on_the_pseudo_f():
    y = normal(1100, 3)
    for method in ("auto", "permutation"):
        result = wilks.equal_means(y, np.arange(1100) % 8, distance="euclidean", method=method, n_resamples=3)
        assert result.criterion == "adaptive"
        assert any("only the 100 leading principal coordinates" in note for note in result.notes)


def test_a_row_alone_in_its_group_leaves_the_pseudo_f():
    result = wilks.equal_means(normal(13, 4), [0] * 6 + [1] * 6 + [2], distance="euclidean", **QUICK)
    assert result.criterion == "trace"
    assert "taken to be equal" in " ".join(result.notes)


def test_a_pair_has_the_pvalue_of_its_own_rows():
    frame = table("dune")
    options = {"distance": "braycurtis", "criterion": "trace"}
    pair = wilks.manova("~ Management", frame, y=frame.iloc[:, 3:], **options).pairwise("Management")[
        "BF - HF"
    ]
    rows = frame[frame["Management"].isin(["BF", "HF"])]
    alone = wilks.equal_means(rows.iloc[:, 3:], rows["Management"], **options)
    assert pair.details["sum_of_squares"] == pytest.approx(alone.details["sum_of_squares"])
    assert pair.pvalue == pytest.approx(alone.pvalue)


def test_dispersion_is_the_jackknifed_mean_distance_wherever_a_group_lies():
    y, groups = normal(15, 4), np.repeat([0, 1], [6, 9])
    means, variances = [], []
    for rows in (y[:6], y[6:]):
        without = np.array([pdist(np.delete(rows, row, axis=0)).mean() for row in range(len(rows))])
        means.append(pdist(rows).mean())
        variances.append((len(rows) - 1) * without.var())
    result = wilks.equal_covariances(y + 50 * groups[:, None], groups, distance="euclidean", **QUICK)
    assert list(result.details["mean_distances"].values()) == pytest.approx(means)
    assert result.statistic == pytest.approx((means[0] - means[1]) ** 2 / sum(variances))


@pytest.mark.parametrize("clusters", [None, np.arange(24) // 2])
def test_explain_gives_the_same_dispersions(clusters):
    groups = np.arange(24) // 12
    found = wilks.explain(
        wilks.equal_covariances, normal(24, 4), groups, distance="cityblock", clusters=clusters, **QUICK
    )
    first, second = found.result.details["mean_distances"].values()
    assert abs(found.variables["estimate"].item()) == pytest.approx(abs(first - second))


def test_a_small_group_does_not_look_less_dispersed():
    def test(rng):
        y = simulated(rng.normal(size=(50, 200)))
        return wilks.equal_covariances(y, ONE_TO_FOUR, distance="euclidean", n_resamples=19)

    assert rate(test) < 0.11


def test_distance_correlation_is_the_u_statistic():
    y = normal(7, 4)
    first, second = squareform(pdist(y[:, :2])), squareform(pdist(y[:, 2:]))

    def covariance(a, b):
        return np.mean(
            [a[i, j] * (b[i, j] + b[k, m] - 2 * b[i, k]) for i, j, k, m in permutations(range(7), 4)]
        )

    def plain(a, b):
        return np.mean(a * b) + a.mean() * b.mean() - 2 * np.mean(a.mean(axis=0) * b.mean(axis=0))

    def correlation(of):
        return of(first, second) / np.sqrt(of(first, first) * of(second, second))

    result = wilks.independence(y, [2, 2], distance="euclidean")
    assert result.statistic == pytest.approx(correlation(covariance))
    assert result.details["distance_correlation"] ** 2 == pytest.approx(correlation(plain))
    assert result.details["n_resamples"] == 5040
    law = wilks.independence(y, [2, 2], distance="euclidean", method="cumulant").null
    assert law.std() == pytest.approx(result.null.draws.std())


def test_distance_correlation_sees_a_parabola():
    x = np.linspace(-1, 1, 60)
    y = np.random.default_rng(0).permutation(np.column_stack([x, x**2]))
    assert wilks.independence(y, [1, 1], distance="euclidean", **QUICK).pvalue == 0.01


CLUSTERS = np.repeat(np.arange(16), np.arange(16) % 3 + 3)
BETWEEN, WITHIN = CLUSTERS % 2, np.arange(len(CLUSTERS)) % 2


def clustered(rng, groups):
    """Each cluster has a level, a spread and a difference between the groups of its own."""
    slopes = rng.normal(size=(16, 2, 6))
    noise = rng.normal(size=(len(CLUSTERS), 6)) * rng.lognormal(-1, 0.5, (16, 2))[CLUSTERS, groups, None]
    return np.exp((rng.normal(size=(16, 6))[CLUSTERS] + slopes[CLUSTERS, groups] + noise) / 2)


@pytest.mark.parametrize("groups", [BETWEEN, WITHIN], ids=["between", "within"])
@pytest.mark.parametrize("question", [wilks.equal_means, wilks.equal_covariances, wilks.independence])
def test_clusters_keep_the_level_and_find_an_effect(question, groups):
    def test(rng, effect=0):
        y = clustered(rng, groups)
        options = {"distance": "braycurtis", "clusters": CLUSTERS, "n_resamples": 39}
        if question is wilks.independence:
            return question([simulated(y), simulated(clustered(rng, groups) + 9 * effect * y)], **options)
        y[:, :3] += 20 * effect * groups[:, None]
        return question(simulated(y), groups, **options)

    assert rate(test, 50) < 0.15
    found = test(np.random.default_rng(0), 1)
    assert (found.pvalue <= 0.05, found.details["n_clusters"]) == (True, 16)


def test_a_term_between_clusters_is_tested_on_their_centroids():
    y = normal(len(CLUSTERS), 5)
    centroids = np.array([y[cluster == CLUSTERS].mean(axis=0) for cluster in range(16)])
    for criterion in ("auto", "trace"):
        options = {"distance": "euclidean", "criterion": criterion, **QUICK}
        result = wilks.equal_means(y, BETWEEN, clusters=CLUSTERS, **options)
        expected = wilks.equal_means(centroids, np.arange(16) % 2, **options)
        assert (result.statistic, result.pvalue) == pytest.approx((expected.statistic, expected.pvalue))
    with pytest.raises(DataError, match="varies inside clusters"):
        wilks.equal_means(y, WITHIN, clusters=CLUSTERS, distance="euclidean", criterion="trace")
    with pytest.warns(WilksWarning, match="too few to reach"):
        wilks.equal_means(y[:15], BETWEEN[:15], clusters=CLUSTERS[:15], distance="euclidean")


def test_imaginary_axes_count_against_a_difference_inside_clusters():
    """The same shift is put on a real axis, and then on an imaginary one."""
    real = normal(len(CLUSTERS), 200)
    real[:, 0] = 3 * WITHIN
    apart = pdist(real, "sqeuclidean")
    options = {"distance": "precomputed", "clusters": CLUSTERS, "criterion": "studentised", **QUICK}
    cancelled = wilks.equal_means(np.sqrt(apart - pdist(real[:, :1], "sqeuclidean") * 2), WITHIN, **options)
    assert cancelled.statistic < 0 < wilks.equal_means(np.sqrt(apart), WITHIN, **options).statistic
