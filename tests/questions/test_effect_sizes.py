"""Each effect size against its definition, and against what it estimates."""

from itertools import combinations

import numpy as np
import pytest
from cases import WITH_EXACT, ask, design, groups, noise
from scipy import linalg, stats
from scipy.spatial import distance

import wilks

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
N, GROUPS = 42, groups(42)
Y = (noise(N, 6) + noise(N, 1, seed=1) + 0.8 * GROUPS[:, None]) * np.linspace(0.5, 2, 6)
INDICATORS = np.eye(3)[GROUPS]
# The design under the hypothesis, and the whole design.
MODELS = {
    "given_mean": (np.ones((N, 0)), np.ones((N, 1))),
    "equal_means": (np.ones((N, 1)), INDICATORS),
    "linear_hypothesis": (design(N)[:, :2], design(N)),
}
each_model = pytest.mark.parametrize("question", MODELS)


def effect(question, criterion, y=Y, **more):
    return ask(question, y, criterion=criterion, n_resamples=9, **more).effect_size


def scatters(question, y=Y):
    """The residual scatter and its degrees of freedom, under the hypothesis and without it."""
    for x in MODELS[question]:
        residuals = y - x @ np.linalg.pinv(x) @ y
        yield residuals.T @ residuals, N - x.shape[1]


@each_model
@pytest.mark.parametrize("criterion", ["lr", "pillai", "hotelling-lawley", "roy"])
def test_serlins_adjustment_of_pillais_trace(question, criterion):
    (total, total_df), (error, df) = scatters(question)
    q = total_df - df
    eta_squared = np.trace(np.linalg.solve(total, total - error)) / min(q, 6)
    expected = 1 - (1 - eta_squared) * total_df / (total_df - max(q, 6))
    assert effect(question, criterion) == pytest.approx(expected)


@each_model
@pytest.mark.parametrize("criterion", ["scaled-trace", "max"])
def test_the_mean_epsilon_squared_of_the_columns(question, criterion):
    (total, total_df), (error, df) = scatters(question)
    expected = np.mean(1 - (error.diagonal() / df) / (total.diagonal() / total_df))
    assert effect(question, criterion) == pytest.approx(expected)


@each_model
def test_the_adjusted_r_squared_of_the_whole_table(question):
    (total, total_df), (error, df) = scatters(question)
    expected = 1 - (error.trace() / df) / (total.trace() / total_df)
    assert effect(question, "trace") == pytest.approx(expected)


def test_the_whitened_r_squared_of_a_known_covariance():
    question = "linear_hypothesis"
    (total, total_df), (error, df) = scatters(question)
    covariance = np.eye(6) / 4 + 0.1
    excess = np.trace(np.linalg.solve(covariance, total - error)) - 6 * (total_df - df)
    assert effect(question, "lr", covariance=covariance) == pytest.approx(excess / (excess + 6 * total_df))


def test_omega_squared_of_distances():
    def squares(rows):
        return np.sum(distance.pdist(rows, "cityblock") ** 2) / len(rows)

    total, within = squares(Y), sum(squares(Y[members]) for members in INDICATORS.T == 1)
    expected = (total - within - 2 * within / 39) / (total + within / 39)
    assert effect("equal_means", "trace", distance="cityblock") == pytest.approx(expected)


@pytest.mark.parametrize(("criterion", "scale"), [("trace", 1), ("scaled-trace", Y.std(axis=0))])
def test_the_adjusted_rv_is_the_correlation_of_the_rows_products(criterion, scale):
    basis = linalg.null_space(np.ones((1, N)))
    kernels = [side @ side.T for side in np.hsplit(basis.T @ (Y / scale), [2])]
    first, second = (matrix - matrix.trace() / (N - 1) * np.eye(N - 1) for matrix in kernels)
    expected = np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second))
    assert effect("independence", criterion) == pytest.approx(expected)


def test_redundancy_compares_wilks_lambda_with_its_null_expectation():
    def mutual(x, y):
        return -np.sum(np.log(np.sin(linalg.subspace_angles(x - x.mean(0), y - y.mean(0))) ** 2))

    result = ask("redundancy", Y, criterion="lr", method="exact")
    lost = mutual(Y[:, :2], Y[:, 2:]) - mutual(Y[:, 1:2], Y[:, 2:-1])
    assert result.effect_size == pytest.approx(1 - np.exp(result.null.mean() - lost))


def exact_moments(n, covariance, seed=0):
    white = np.linalg.qr(stats.zscore(noise(n, len(covariance), seed)))[0] * (n - 1) ** 0.5
    return white @ np.linalg.cholesky(covariance).T


@pytest.mark.parametrize("criterion", ["adaptive", "lr", "trace", "max"])
@pytest.mark.parametrize("question", ["given_covariance", "sphericity", "equal_covariances"])
def test_covariances_report_their_squared_distance_per_variable(question, criterion):
    """The likelihood ratio's divergence is that distance to second order, so the departure is small."""
    gap, n = np.array([[1, 0.5, 0], [0.5, -1, 1], [0, 1, 0]]) / 10, 20_000
    data = [exact_moments(n, np.eye(3) + gap)]
    if question == "equal_covariances":
        data = [[exact_moments(n, np.eye(3) + gap / 2), exact_moments(2 * n, np.eye(3) - gap / 2, 1)]]
    found = getattr(wilks, question)(*data, criterion=criterion, n_resamples=9).effect_size
    assert found == pytest.approx(np.sum(gap**2) / 3, rel=0.05)


def test_independence_reports_the_squared_correlations_per_variable():
    correlations = np.array([[1, 0.1, 0], [0.1, 1, -0.15], [0, -0.15, 1]])
    found = wilks.independence(exact_moments(20_000, correlations), criterion="lr", method="exact")
    squares = sum(2 * correlations[pair] ** 2 for pair in combinations(range(3), 2))
    assert found.effect_size == pytest.approx(squares / 3, rel=0.03)


@pytest.mark.parametrize("question", WITH_EXACT)
def test_noise_has_no_effect_on_average(question):
    """With 9 columns and 42 rows, an unadjusted measure lies far above 0."""
    found = [effect(question, "lr", noise(N, 9, seed), method="exact") for seed in range(60)]
    assert np.mean(found) == pytest.approx(0, abs=3.5 * stats.sem(found))


@pytest.mark.parametrize("share", [0, 0.1, 0.5, 0.9])
def test_the_defaults_effect_size_is_the_populations_share(share):
    """The errors are skewed, and larger where the predictor is far out, which HC2 allows for only in part."""
    rng = np.random.default_rng(0)
    x = rng.exponential(size=30)
    x = (x - x.mean()) / x.std()
    errors = (rng.exponential(size=(30, 4000)) - 1) * np.sqrt(0.8 + 0.2 * x[:, None] ** 2)
    y = share**0.5 * x[:, None] + (1 - share) ** 0.5 * errors
    result = wilks.linear_hypothesis(y, np.column_stack([x**0, x]), [0, 1], n_resamples=9)
    assert result.effect_size == pytest.approx(share, abs=0.02)
