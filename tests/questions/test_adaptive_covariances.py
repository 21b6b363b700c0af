"""Each component of the adaptive tests of covariances against a slow, literal evaluation."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from cases import noise
from scipy import optimize, stats

import wilks
from wilks._design import Nuisance
from wilks._forms.cleaning import square_trace
from wilks._forms.tails import any_of
from wilks._hypotheses.covariance import adaptive_groups, regrouped
from wilks._hypotheses.covariance.adaptive_one_sample import WhiteRows
from wilks._hypotheses.covariance.equal_covariances import equal_covariances_problem
from wilks._hypotheses.covariance.limits import KernelMoments, degenerate_kernel
from wilks._hypotheses.covariance.tails import log_tail_of_subtotal

SIZES = (5, 7, 6)
GROUPS = np.repeat([0, 1, 2], SIZES)
Y = noise(18, 3, distribution="skewed") @ np.triu(np.ones((3, 3))) + 4 * GROUPS[:, None]
DEAL = np.random.default_rng(0).permutation(18)


def pieces(rows, labels=GROUPS):
    return [rows[labels == label] for label in np.unique(labels)]


def about_medians(y):
    """No column of these tests has ties, or a median three standard errors from its mean."""

    def median(column):
        return min(
            np.sort(column)[[(len(column) - 1) // 2, len(column) // 2]], key=lambda v: abs(v - column.mean())
        )

    return np.vstack([rows - [median(column) for column in rows.T] for rows in pieces(y)])


def pooled_deviation(y):
    return np.sqrt(sum(len(rows) * rows.var(axis=0) for rows in pieces(y)) / (len(y) - len(SIZES)))


def li_chen(products, labels):
    """The mean over pairs of groups of tr (Sigma_g - Sigma_h)^2, from every four different rows."""

    def trace(first, second):
        quadruples = [(*one, *other) for one in permutations(first, 2) for other in permutations(second, 2)]
        i, j, k, m = np.array([four for four in quadruples if len(set(four)) == 4]).T
        return np.mean((products[i, k] - products[i, m] - products[j, k] + products[j, m]) ** 2) / 4

    pairs = list(combinations(pieces(np.arange(len(labels)), labels), 2))
    distances = [trace(a, a) + trace(b, b) - 2 * trace(a, b) for a, b in pairs]
    return np.average(distances, weights=[(len(a) - 1) * (len(b) - 1) for a, b in pairs])


def largest_gap(values, labels):
    squares = values.var(axis=0) * len(values)
    return max(
        np.max(rows.sum(axis=0) ** 2 / squares) / (len(rows) / len(values) * (1 - len(rows) / len(values)))
        for rows in pieces(values - values.mean(axis=0), labels)
    )


def observed_and_dealt(name, problem, deal=DEAL):
    statistic = adaptive_groups.component(problem, name)
    return float(statistic.on_data(problem.arrangements(problem.design))), statistic.evaluate(
        deal[None, None]
    ).item()


@pytest.mark.parametrize("name", ["scaled-trace", "whitened-trace"])
def test_the_distances(name):
    moved = about_medians(Y) - about_medians(Y).mean(axis=0)
    covariance = np.cov(moved.T, bias=True)
    metric = np.linalg.inv(covariance if name == "whitened-trace" else np.diag(covariance.diagonal()))
    products = moved @ metric @ moved.T
    within = sum((len(rows) - 1) * np.cov(rows.T) for rows in pieces(Y)) / 15
    products *= np.trace(within @ metric) / (products.trace() / 17)
    for members in pieces(np.arange(18)):
        products[np.ix_(members, members)] -= np.mean([products[pair] for pair in permutations(members, 2)])
    expected = li_chen(Y @ metric @ Y.T, GROUPS) / 3, li_chen(products, GROUPS[DEAL]) / 3
    assert observed_and_dealt(name, equal_covariances_problem(Y, GROUPS)) == pytest.approx(expected)


def test_the_total_variance():
    scaled = Y / pooled_deviation(Y)
    halfway = (about_medians(scaled) + np.vstack([rows - rows.mean(axis=0) for rows in pieces(scaled)])) / 2
    values = np.concatenate([
        (lengths - lengths.mean()) * len(lengths) / (len(lengths) - 1.5) + np.cov(rows.T).trace()
        for lengths, rows in zip(pieces(np.sum(halfway**2, axis=1)), pieces(scaled), strict=True)
    ])[:, None]  # fmt: skip
    expected = largest_gap(values, GROUPS), largest_gap(values, GROUPS[DEAL])
    found = observed_and_dealt("total-variance", equal_covariances_problem(Y, GROUPS))
    assert found == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "pairs"),
    [("max-variance", [(0, 0), (1, 1), (2, 2)]), ("max-covariance", [(0, 1), (0, 2), (1, 2)])],
)
def test_the_largest_entries(name, pairs):
    moved = about_medians(Y / pooled_deviation(Y))
    values = np.column_stack([moved[:, j] * moved[:, k] for j, k in pairs])
    freedom = np.mean([(size - 1) / size for size in SIZES])
    expected = freedom * largest_gap(values, GROUPS), largest_gap(values, GROUPS[DEAL])
    assert observed_and_dealt(name, equal_covariances_problem(Y, GROUPS)) == pytest.approx(expected, rel=1e-5)


def test_a_cell_stands_for_the_unbiased_covariance_of_different_clusters():
    clusters = np.arange(18) % 4
    units = equal_covariances_problem(Y, GROUPS, clusters=clusters).deviations
    expected = []
    for rows, labels in zip(pieces(Y / pooled_deviation(Y)), pieces(clusters), strict=True):
        cells = combinations(pieces(rows, labels), 2)
        expected.append(np.mean([np.mean(np.sum((a[:, None] - b) ** 2, axis=2)) / 2 for a, b in cells]))
    assert [totals.mean() for totals in pieces(units.total(), units.codes)] == pytest.approx(expected)


def test_dealt_rows_are_centred_again():
    problem = equal_covariances_problem(Y, GROUPS)
    rows = np.vstack([regrouped._about_robust_centre(group) for group in problem.whitened()])
    covariances = [np.cov(group.T) for group in pieces(rows, GROUPS[DEAL])]
    dfs = np.array(SIZES) - 1
    box_m = (
        15 * np.linalg.slogdet(np.average(covariances, axis=0, weights=dfs))[1]
        - dfs @ np.linalg.slogdet(covariances)[1]
    )
    statistic = regrouped.likelihood_ratio_statistic(problem, None)
    assert statistic.evaluate(DEAL[None, None]).item() == pytest.approx(box_m)


@pytest.mark.parametrize("pooled", [True, False])
def test_the_kernel_s_skewness_gives_the_chi_square_of_a_narrow_table(pooled):
    """With two columns the distance is a chi-square on 3 df, which a normal law would miss by far."""
    y, dfs = noise(3000, 2), np.array([1499, 1499])
    if pooled:
        law = KernelMoments.pooled(y, np.repeat([0, 1], 1500)).law_of_regrouping(dfs, 2)
    else:
        law = KernelMoments.estimate(np.split(y, 2), degenerate_kernel).law(
            regrouped.pair_weights(dfs, 2), dfs
        )
    point = (stats.chi2.isf(0.001, 3) - 3) / 6**0.5
    assert law.sf(law.mean() + point * law.var() ** 0.5) == pytest.approx(0.001, rel=0.3)
    assert law.var() == pytest.approx(6 * (2 / 1499 * 2 / 2) ** 2, rel=0.3)


def test_the_saddlepoint_follows_the_hypergeometric_law():
    events = (np.arange(400) < 30) - 30 / 400
    length = np.linalg.norm(events)
    found = log_tail_of_subtotal(events[:, None] / length, np.array([0.1]), np.array([(12 - 3) / length]))
    beyond, at_least = stats.hypergeom.logsf([12, 11], 400, 30, 40)
    assert beyond < found.item() < at_least


def owen(values, unseen=-1.0):
    """The signed root of the empirical likelihood ratio for a mean of 0, and the weights."""
    top = 1 / -min(values.min(), unseen)
    best = optimize.minimize_scalar(lambda stake: -np.log1p(stake * values).sum(), bounds=(0, top * 0.9999))
    return np.sqrt(max(0, -2 * best.fun)), 1 / (1 + best.x * values)


def sidak(pvalue, count):
    return np.log(1 - (1 - pvalue) ** count)


def white_rows(rows, centred, scale_is_free):
    nuisance = Nuisance.centring(len(rows)) if centred else Nuisance(None, rows[:, :0])
    return WhiteRows(rows, nuisance, scale_is_free)


WIDE = noise(30, 4, seed=1) * [1.9, 1, 1, 0.4]


def test_the_total_variance_of_one_sample():
    above = np.mean(WIDE**2, axis=1) - 1
    found = white_rows(WIDE, False, False).total_variance()
    assert found == pytest.approx(np.log(2 * stats.norm.sf(owen(above)[0])), rel=1e-3)
    lengths = np.mean((WIDE / 2) ** 2, axis=1)
    unseen = -2 * max(lengths.max() / lengths.mean() - 1, 2 * stats.variation(lengths))
    found = white_rows(WIDE / 2, False, False).total_variance()
    assert found == pytest.approx(np.log(2 * stats.norm.sf(owen(1 - lengths, unseen)[0])), rel=1e-3)


def test_the_largest_variance_of_one_sample_is_judged_at_its_least_favourable_mean():
    centred = WIDE - WIDE.mean(axis=0)
    root = optimize.minimize_scalar(lambda mean: owen((centred[:, 0] - mean) ** 2 - 1)[0], bounds=(-1, 1)).fun
    assert white_rows(centred, True, False).max_variance() == pytest.approx(
        sidak(stats.norm.sf(root), 4), rel=0.02
    )


def test_the_smallest_variance_of_one_sample():
    variances = np.mean(WIDE**2, axis=0)
    kurtosis = max(3, np.mean(WIDE**4), np.mean(WIDE[:, 3] ** 4) / variances[3] ** 2)
    ratio = variances[3] / min(1, np.median(variances))
    bound = np.exp(-30 / kurtosis * (1 - ratio + ratio * np.log(ratio)))
    assert white_rows(WIDE, False, False).min_variance() == pytest.approx(sidak(bound, 4))


@pytest.mark.parametrize("centred", [True, False])
def test_the_spread_of_the_variances_is_a_u_statistic(centred):
    y = WIDE[:7]
    if centred:
        pairs = [((a - b) ** 2 / 2, (c - d) ** 2 / 2) for a, b, c, d in permutations(y, 4)]
    else:
        pairs = list(permutations(y**2, 2))
    expected = np.mean([(a - a.mean()) @ (b - b.mean()) for a, b in pairs])
    white = white_rows(y - centred * y.mean(axis=0), centred, False)
    assert white.spread_of_variances() == pytest.approx(expected)


def test_the_largest_correlation_of_one_sample():
    y = noise(200, 5, distribution="skewed")
    y[:, 1] += 0.35 * y[:, 0]
    y = stats.zscore(y)
    third, fourth = np.mean(y[:, :2] ** 3, axis=0).prod(), np.mean(y[:, :2] ** 4, axis=0).prod()
    skewness = max(third / 200**0.5, np.sqrt((fourth - 9) / 300))
    square, share = np.mean(y[:, 0] * y[:, 1]) ** 2, min(1, 2 * skewness)
    tail = stats.pearson3.sf(
        np.sqrt(share * 200 * square - (1 - share) * 197.5 * np.log(1 - square)), skewness
    )
    assert white_rows(y, True, True).max_correlation() == pytest.approx(sidak(2 * tail, 10))


@pytest.mark.parametrize("method", ["permutation", "cumulant"])
def test_means_units_and_the_order_of_rows_do_not_matter(method):
    y = noise(45, 5, distribution="skewed")
    groups = np.arange(45) % 3
    order = np.random.default_rng(0).permutation(45)
    moved = (y * [1, 1e3, -1, 5, 1e-3] + 100 * groups[:, None])[order, ::-1]
    first, second = (
        wilks.equal_covariances(*data, method=method, n_resamples=199)
        for data in ((y, groups), (moved, groups[order]))
    )
    assert first.details["components"] == pytest.approx(second.details["components"], rel=1e-3)
    assert first.pvalue == pytest.approx(second.pvalue, rel=1e-3)


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize(("name", "entries"), [("max-variance", 8), ("max-covariance", 28)])
def test_the_law_of_the_largest_gap_is_sidaks_bound_in_a_long_table(name, entries, count):
    """The columns, their squares and their products are all symmetric, so each gap is a chi-square."""
    y, groups = np.cos(100 * noise(9000, 8)), np.arange(9000) % 5 % count
    y[groups == 0, 4] += 0.03 * y[groups == 0, 4] - 0.09 * y[groups == 0, 2]
    problem = equal_covariances_problem(y, groups)
    square = adaptive_groups.component(problem, name).on_data(problem.arrangements(problem.design))
    expected = sidak(stats.chi2.sf(square, 1), entries * (1 if count == 2 else count))
    assert adaptive_groups._gap_tail(problem, name) == pytest.approx(expected, abs=0.3)  # in logs


@pytest.mark.parametrize(
    ("question", "particular"), [(wilks.given_covariance, {"total-variance"}), (wilks.sphericity, set())]
)
def test_every_look_at_one_sample_takes_part(question, particular):
    shared = {"trace", "unequal-variances", "max-variance", "min-variance", "max-correlation"}
    assert set(question(WIDE).details["components"]) == shared | particular


@pytest.mark.parametrize("log_pvalue", [-0.5, -12, -200])
def test_the_smallest_of_many_pvalues_has_a_beta_law(log_pvalue):
    assert any_of(log_pvalue, 7) == pytest.approx(stats.beta.logcdf(np.exp(log_pvalue), 1, 7))


def test_where_columns_are_large_together_a_correlation_is_judged_by_its_own_products():
    y = noise(4000, 5) * np.where(np.arange(4000) % 2, 1, 3)[:, None]
    y[:, 1] += 0.08 * y[:, 0]
    y = stats.zscore(y)
    products, kurtosis = y[:, 0] * y[:, 1], np.mean(y**4, axis=0)
    others = np.mean([np.mean((y[:, j] * y[:, k]) ** 2) for j, k in list(combinations(range(5), 2))[1:]])
    variance = max(np.mean(products**2), others - 2 * (kurtosis.mean() - 1) / (9 * 4000) ** 0.5)
    z = products.sum() / np.sqrt(4000 * variance * kurtosis.mean() / 3)
    tail = stats.pearson3.sf(z, np.sqrt((kurtosis[0] * kurtosis[1] - 9) / 6000))
    assert white_rows(y, True, True).max_correlation() == pytest.approx(sidak(2 * tail, 10), rel=0.01)


def test_with_covariates_the_estimates_of_one_covariance_are_unbiased_for_any_errors():
    """Over every table of 6 rows that a skewed law of two points can give."""
    points, chances = np.array([[3.0, -1.5], [-1.0, 0.5]]), np.array([0.25, 0.75])
    nuisance = Nuisance.of(np.linalg.qr(np.vander(np.arange(6.0) ** 2, 2))[0])
    picks = np.array(list(product((0, 1), repeat=6)))
    tables = [nuisance.residualise(points[pick]) for pick in picks]
    found = [
        (square_trace(table, nuisance), WhiteRows(table, nuisance, False).spread_of_variances())
        for table in tables
    ]
    covariance = points.T * chances @ points
    expected = np.sum(covariance**2), 2 * covariance.diagonal().var()
    assert chances[picks].prod(axis=1) @ found == pytest.approx(expected)


def test_the_rounding_errors_of_constant_columns_are_no_correlation():
    y = np.column_stack([noise(60, 10), np.full((60, 2), -(0.06**0.5))])
    assert wilks.sphericity(y).details["components"]["max-correlation"] > 0.05
