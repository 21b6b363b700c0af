"""The moments of the fitted laws against enumeration, or against a law that is known exactly.

test_dependence_definitions.py does this for the tests of dependence between columns.
"""

from itertools import combinations, product

import numpy as np
import pytest
from cases import noise
from scipy import stats

import wilks
from wilks._hypotheses.catalog import QUESTIONS
from wilks._hypotheses.core.rotation import Spectrum, third_factor, variance_factor
from wilks._hypotheses.covariance.limits import KernelMoments, degenerate_kernel
from wilks._hypotheses.linear.adaptive import components

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")


def assert_fits(law, mean, variance, skewness, rel=1e-6):
    tails = np.array([0.5, 0.05, 1e-3])
    assert law.sf(stats.pearson3.isf(tails, skewness, mean, variance**0.5)) == pytest.approx(tails, rel=rel)


@pytest.mark.parametrize(("m", "rank"), [(3, 1), (7, 2), (40, 31)])
def test_a_rotated_direction_in_a_subspace_has_the_moments_of_a_beta_law(m, rank):
    line, subspace = (Spectrum.from_powers((trace, trace, trace), m) for trace in (1, rank))
    variance, skewness = stats.beta.stats(rank / 2, (m - rank) / 2, moments="vs")
    assert variance_factor(m) * line.square * subspace.square == pytest.approx(variance)
    assert third_factor(m) * line.cube * subspace.cube == pytest.approx(skewness * variance**1.5)


@pytest.mark.parametrize("criterion", ["trace", "scaled-trace"])
def test_the_trace_of_one_column_has_the_moments_of_r_squared(criterion):
    result = wilks.equal_means(noise(20, 1), np.arange(20) % 3, criterion=criterion, method="cumulant")
    assert_fits(result.null, *stats.beta.stats(1, 17 / 2, scale=19 / 2, moments="mvs"))


def test_the_studentised_forms_have_the_moments_of_all_sign_flips():
    test = components("adaptive", QUESTIONS["given_mean"].pose(noise(9, 4)))
    values = test(np.array(list(product((1.0, -1.0), repeat=9)))[:, None])[:, 0, :3]
    assert values.mean(axis=0) == pytest.approx(0, abs=1e-9)
    assert values.std(axis=0) == pytest.approx(8 / 9)  # one minus each row's leverage
    assert test.forms()[1] == pytest.approx(stats.skew(values))


def test_distance_correlation_has_the_moments_of_its_permutations():
    def both(y):
        options = {"distance": "euclidean", "n_resamples": 9999}
        return (
            wilks.independence(y, [2, 2], method=method, **options) for method in ("permutation", "cumulant")
        )

    listed, fitted = both(noise(7, 4))
    assert listed.details["n_resamples"] == 5040
    assert (fitted.null.mean(), fitted.null.var()) == pytest.approx((0, listed.null.draws.var()))
    drawn, fitted = both(noise(60, 4))
    assert_fits(fitted.null, 0, fitted.null.var(), stats.skew(drawn.null.draws), rel=0.25)


def test_the_kernel_s_moments_give_those_of_its_u_statistic():
    """Rows take three values, so every sample of five can be listed."""
    features = np.array([[2.0, 0], [-1, 1], [-1, -1]])
    h = features @ features.T
    moments = KernelMoments(np.mean(h**2), np.mean(h**3), np.trace(h @ h @ h) / 27)
    samples = np.array(list(product(range(3), repeat=5)))
    values = np.mean([h[samples[:, i], samples[:, j]] for i, j in combinations(range(5), 2)], axis=0)
    # The law counts df^2 ordered pairs, where there are n (n - 1), and df^3 triples for n (n - 1) (n - 2).
    df = 20**0.5
    from_pairs = 4 * moments.cube / 20**2 / values.var() ** 1.5
    from_triples = (stats.skew(values) - from_pairs) * 20**3 / 60 / df**3
    law = moments.law(np.ones((1, 1)), np.array([df]))
    assert_fits(law, -from_pairs / 2 * values.std(), values.var(), from_triples - from_pairs)


@pytest.mark.parametrize("pooled", [True, False])
def test_the_kernel_s_moments_are_estimated(pooled):
    """Rows lie evenly on three directions of a plane, so the centred kernel is cos(2 angle) / 2."""
    angles = 2 * np.pi / 3 * np.arange(900)
    rows = np.column_stack([np.cos(angles), np.sin(angles)])
    if pooled:
        found = KernelMoments.pooled(rows, np.arange(900) // 450)
    else:
        found = KernelMoments.estimate([rows], degenerate_kernel)
    # Such even rows are no random sample, which costs a few parts in a hundred.
    assert (found.square, found.cube, found.cycle) == pytest.approx((1 / 8, 1 / 32, 1 / 32), rel=0.08)
