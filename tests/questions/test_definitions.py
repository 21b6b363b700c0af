"""Each statistic for wide data against a slow, literal evaluation of its definition."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from cases import noise
from scipy import optimize, stats

import wilks

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
Y = noise(13, 20, distribution="skewed") * np.linspace(0.5, 2, 20)
A, B = Y[:6], Y[6:]
LABELS = [0] * 6 + [1] * 7


def statistic(question, *args, criterion, **more):
    return question(*args, criterion=criterion, n_resamples=9, **more).statistic


def square_trace(rows):
    """The mean over distinct i, j, k, l: unbiased for tr(Sigma^2)."""
    return np.mean([((a - b) @ (c - d)) ** 2 / 4 for a, b, c, d in permutations(rows, 4)])


def product_trace(first, second):
    pairs = product(permutations(first, 2), permutations(second, 2))
    return np.mean([((a - b) @ (c - d)) ** 2 / 4 for (a, b), (c, d) in pairs])


@pytest.mark.parametrize(("criterion", "scale"), [("trace", 1), ("scaled-trace", Y.std(axis=0))])
def test_sums_of_squares_between_groups(criterion, scale):
    y = Y / scale
    between = sum(len(group) * np.sum((group.mean(0) - y.mean(0)) ** 2) for group in (y[:6], y[6:]))
    assert statistic(wilks.equal_means, Y, LABELS, criterion=criterion) == pytest.approx(
        between / np.trace(np.cov(y.T))
    )


def test_bai_and_saranadasa():
    n, pooled = 11, (5 * np.cov(A.T) + 6 * np.cov(B.T)) / 11
    excess = 42 / 13 * np.sum((A.mean(0) - B.mean(0)) ** 2) - np.trace(pooled)
    squares = n**2 / ((n + 2) * (n - 1)) * (np.sum(pooled**2) - np.trace(pooled) ** 2 / n)
    found = wilks.equal_means(Y, LABELS, criterion="trace", method="normal", kurtosis=0)
    assert found.details["z"] == pytest.approx(excess / np.sqrt(2 * (n + 1) / n * squares))


def chen_and_qin(first, second):
    within = sum(np.mean([a @ b for a, b in permutations(rows, 2)]) for rows in (first, second))
    distance = within - 2 * np.mean([a @ b for a, b in product(first, second)])
    variance = (
        2 * square_trace(first) / 30 + 2 * square_trace(second) / 42 + 4 * product_trace(first, second) / 42
    )
    return distance / np.sqrt(variance)


def test_chen_and_qin():
    found = wilks.equal_means(Y, LABELS, equal_cov=False, criterion="trace", method="normal")
    assert found.statistic == pytest.approx(chen_and_qin(A, B))


@pytest.mark.parametrize("criterion", ["trace", "scaled-trace"])
def test_li_and_chen(criterion):
    variances = (5 * A.var(0, ddof=1) + 6 * B.var(0, ddof=1)) / 11
    first, second = (
        rows / np.sqrt(variances.mean() if criterion == "trace" else variances) for rows in (A, B)
    )
    distance = square_trace(first) + square_trace(second) - 2 * product_trace(first, second)
    assert statistic(wilks.equal_covariances, Y, LABELS, criterion=criterion) == pytest.approx(distance / 20)


def test_chen_zhang_and_zhong():
    first, second = np.mean([(a - b) @ (a - b) / 2 for a, b in permutations(B, 2)]), square_trace(B)
    assert statistic(wilks.given_covariance, B, criterion="trace") == pytest.approx(
        (second - 2 * first) / 20 + 1
    )
    assert statistic(wilks.sphericity, B, criterion="trace") == pytest.approx(20 * second / first**2 - 1)
    known = np.mean([(a @ b) ** 2 for a, b in permutations(B, 2)]) - 2 * np.mean([a @ a for a in B])
    assert statistic(wilks.given_covariance, B, mean=0, criterion="trace") == pytest.approx(known / 20 + 1)


def test_spatial_signs():
    median = optimize.minimize(lambda m: np.linalg.norm(B - m, axis=1).sum(), B.mean(0), tol=1e-12).x
    closeness = 1 / np.linalg.norm(B - median, axis=1)
    signs, (i, j) = (B - median) * closeness[:, None], np.nonzero(1 - np.eye(7))
    nuisance = np.column_stack([np.eye(7)[i] + np.eye(7)[j], closeness[i] * closeness[j]])
    residual_squares = np.linalg.lstsq(nuisance, np.sum(signs[i] * signs[j], axis=1))[1].item()
    expected = 20 * residual_squares / (42 - 2 * 8) * (6 / 7) ** 2 - 1
    assert statistic(wilks.sphericity, B, criterion="spatial-sign") == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize(("criterion", "estimate"), [("trace", np.cov), ("scaled-trace", np.corrcoef)])
def test_rv_coefficients(criterion, estimate):
    s, blocks = estimate(Y.T), [slice(0, 5), slice(5, 6), slice(6, 20)]
    expected = sum(
        np.sum(s[a, b] ** 2) / np.sqrt(np.sum(s[a, a] ** 2) * np.sum(s[b, b] ** 2))
        for a, b in combinations(blocks, 2)
    )
    assert statistic(wilks.independence, Y, [5, 1, 14], criterion=criterion) == pytest.approx(expected)


def test_schott_on_complete_independence():
    excess = np.sum(np.triu(np.corrcoef(Y.T), 1) ** 2) - 20 * 19 / (2 * 12)
    found = wilks.independence(Y, criterion="scaled-trace", method="normal")
    assert found.details["z"] == pytest.approx(excess / np.sqrt(20 * 19 * 11 / (12**2 * 14)))


def test_largest_effects():
    assert statistic(wilks.equal_means, Y, LABELS, criterion="max") == pytest.approx(
        stats.f_oneway(A, B)[0].max()
    )
    assert statistic(wilks.given_mean, Y, criterion="max") == pytest.approx(
        np.max(stats.ttest_1samp(Y, 0)[0] ** 2)
    )
    correlations = np.abs(np.corrcoef(Y.T)[:5, 5:])
    assert statistic(wilks.independence, Y, [5, 15], criterion="max") == pytest.approx(correlations.max())
    errors = np.abs(np.cov(Y.T) - np.eye(20)) / np.sqrt((1 + np.eye(20)) / 12)
    assert statistic(wilks.given_covariance, Y, criterion="max") == pytest.approx(errors.max())
    centred = np.vstack([A - A.mean(0), B - B.mean(0)])
    variances = np.var(centred[:, :, None] * centred[:, None], axis=0) * 13 / 11
    squares = (np.cov(A.T) - np.cov(B.T)) ** 2 / (variances * (1 / 5 + 1 / 6))
    assert statistic(wilks.equal_covariances, Y, LABELS, criterion="max") == pytest.approx(squares.max())


def test_westfall_and_young_by_enumeration():
    y = Y[:9, :5] + np.outer(np.arange(9) < 4, [3, 2, 0, 0, 1])
    splits = [np.isin(np.arange(9), chosen) for chosen in combinations(range(9), 4)]
    ratios = np.array([stats.f_oneway(y[split], y[~split])[0] for split in splits])
    order = np.argsort(-ratios[0])
    steps = [np.mean(ratios[:, order[k:]].max(axis=1) >= ratios[0, order[k]] - 1e-12) for k in range(5)]
    found = wilks.equal_means(y, splits[0], criterion="max")
    assert found.details["n_resamples"] == 126
    assert found.details["adjusted_pvalues"] == pytest.approx(
        dict(zip(order, np.maximum.accumulate(steps), strict=True))
    )


def test_sign_flips_by_enumeration():
    y = Y[:8, :2] + 0.4

    def hotelling(rows):
        return rows.mean(0) @ np.linalg.solve(np.cov(rows.T), rows.mean(0))

    values = np.array([hotelling(y * np.array(signs)[:, None]) for signs in product([1, -1], repeat=8)])
    found = wilks.given_mean(y, criterion="lr", method="permutation")
    assert found.pvalue == np.mean(values >= values[0] - 1e-12)


def test_freedman_and_lane_by_enumeration():
    y, x = Y[:6, :2], np.column_stack([np.ones(6), Y[:6, 2:4]])

    def residuals(rows, columns):
        return rows - columns @ np.linalg.lstsq(columns, rows)[0]

    def ratio(rows):
        small, full = residuals(rows, x[:, :2]), residuals(rows, x)
        return np.linalg.det(small.T @ small) / np.linalg.det(full.T @ full)

    values = np.array([ratio(residuals(y, x[:, :2])[list(order)]) for order in permutations(range(6))])
    found = wilks.linear_hypothesis(y, x, [0, 0, 1], criterion="lr", method="permutation")
    assert found.pvalue == np.mean(values >= values[0] - 1e-12)
