"""Each component of the adaptive test of means against a slow, literal evaluation of its definition."""

import itertools
import math

import numpy as np
import pytest
from cases import arguments, default_scheme, design, noise
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import wilks
from wilks._forms import components, largest, skewness
from wilks._hypotheses.catalog import QUESTIONS
from wilks._hypotheses.linear.adaptive import components as components_of

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")


def projection(columns):
    return columns @ np.linalg.pinv(columns)


def cleaned(kernel, annihilator):
    """The projection on {zero diagonal, annihilates Z}, by least squares over the entries."""
    spikes = np.array([np.outer(row, row).ravel() for row in annihilator]).T
    inside = (annihilator @ kernel @ annihilator).ravel()
    return (inside - spikes @ np.linalg.lstsq(spikes, inside)[0]).reshape(kernel.shape)


def literal_forms(y, x, z, order):
    (n, q), k = x.shape, z.shape[1]
    annihilator = np.eye(n) - projection(z)
    columns = annihilator @ y / np.linalg.norm(annihilator @ y, axis=0)
    shares = columns**2 * (n / (n - 1) if k else 1)
    scaled = annihilator @ (columns / np.maximum(1 - shares, 1 / n) ** (2 - 2**0.5))
    kernels = [gram := scaled @ scaled.T]
    for ridge in (1, 1e-3):
        inverse = annihilator @ np.linalg.inv(gram + ridge * gram.trace() / (n - k) * np.eye(n)) @ annihilator
        kernels.append(-inverse / np.outer(inverse.diagonal(), inverse.diagonal()))
    hat = projection(annihilator @ x)
    left = 1 - hat.diagonal() - projection(z).diagonal()
    weights = (hat**2 / np.outer(left, left))[np.ix_(order, order)]
    hat = hat[np.ix_(order, order)]
    kept = np.sum(hat * annihilator) / q
    kernels = [cleaned(kernel, annihilator) for kernel in kernels]
    return [np.sum(hat * matrix) / kept / np.sqrt(2 * np.sum(weights * matrix**2)) for matrix in kernels]


def in_order(problem, order):
    return default_scheme(problem).statistic.evaluate(order[None, None])[0]


@pytest.mark.parametrize("p", [1, 5, 19, 60])
@pytest.mark.parametrize("shuffled", [False, True])
def test_forms_with_covariates(p, shuffled):
    y, x = noise(22, p, distribution="skewed"), design(22)
    order = np.random.default_rng(0).permutation(22) if shuffled else np.arange(22)
    problem = QUESTIONS["linear_hypothesis"].pose(y, x, np.eye(4)[2:])
    assert in_order(problem, order)[:3] == pytest.approx(
        literal_forms(y, x[:, 2:], x[:, :2], order), rel=1e-6
    )


@pytest.mark.parametrize("groups", [2, 5, 27])
def test_forms_for_any_number_of_groups(groups):
    codes = np.r_[np.arange(54) % groups, 0, 0]
    y, order = noise(56, 7), np.random.default_rng(0).permutation(56)
    expected = literal_forms(y, np.eye(groups)[codes][:, 1:], np.ones((56, 1)), order)
    assert in_order(QUESTIONS["equal_means"].pose(y, codes), order)[:3] == pytest.approx(expected, rel=1e-7)


def test_forms_for_one_mean():
    y = noise(20, 8, seed=3) + 0.3
    observed = in_order(QUESTIONS["given_mean"].pose(y), np.ones(20))
    assert observed[:3] == pytest.approx(literal_forms(y, np.ones((20, 1)), np.ones((20, 0)), np.arange(20)))


@pytest.fixture
def plain_largest(monkeypatch):
    monkeypatch.setattr(largest, "BORROWED_DF", 0)
    monkeypatch.setattr(skewness, "SKEWNESS_TERM", 0)


@pytest.mark.usefixtures("plain_largest")
def test_the_largest_column_is_welchs_t():
    samples = [3 * noise(7, 12), noise(16, 12, seed=1)]
    welch = stats.ttest_ind(*samples, equal_var=False)
    expected = np.max((welch.df - 0.5) * np.log1p(welch.statistic**2 / welch.df))
    assert in_order(QUESTIONS["equal_means"].pose(samples), np.arange(23))[3] == pytest.approx(expected)


@pytest.mark.usefixtures("plain_largest")
def test_the_largest_column_of_more_groups_is_brown_and_forsythes_f():
    sizes = np.array([6, 9, 14])
    samples = [
        scale * noise(size, 1, seed=size) + scale for scale, size in zip((3, 1, 2), sizes, strict=True)
    ]
    means, variances = np.array([[sample.mean(), sample.var(ddof=1)] for sample in samples]).T
    parts, shares = (1 - sizes / sizes.sum()) * variances, sizes / sizes.sum()
    ratio = sizes @ (means - shares @ means) ** 2 / parts.sum()
    first = parts.sum() ** 2 / (variances @ variances + (shares @ variances) ** 2 - 2 * shares @ variances**2)
    second = parts.sum() ** 2 / np.sum(parts**2 / (sizes - 1))
    deviate = in_order(QUESTIONS["equal_means"].pose(samples), np.arange(29))[3] ** 0.5
    assert deviate == pytest.approx(stats.norm.isf(stats.f.sf(ratio, first, second)), abs=0.02)


def test_the_largest_column_allows_for_skewness_that_follows_the_design(monkeypatch):
    samples = [2 * noise(15, 40, distribution="skewed"), noise(15, 40, seed=1, distribution="skewed")]
    allowed = in_order(QUESTIONS["equal_means"].pose(samples), np.arange(30))[3]
    monkeypatch.setattr(skewness, "SKEWNESS_TERM", 0)
    plain = in_order(QUESTIONS["equal_means"].pose(samples), np.arange(30))[3]
    columns, x = stats.zscore(np.vstack(samples)), np.repeat([1, -1], 15) / 30**0.5
    spread = stats.zscore(np.abs(columns)) / np.sqrt(30 * 40)
    products = spread @ spread.T
    noise_level = np.sqrt(2 * np.sum((products - np.diag(products.diagonal())) ** 2)) / 30
    excess = x @ cleaned(products, np.eye(30) - 1 / 30) @ x - noise_level
    term = 1.2 * np.sqrt(np.mean(stats.skew(columns) ** 2) * excess * plain / 30)
    assert term > 0.1
    assert allowed == pytest.approx(plain / (1 + term + term**2), rel=1e-6)


@pytest.mark.parametrize("question", ["given_mean", "equal_means", "linear_hypothesis"])
def test_passing_over_weak_columns_changes_nothing(question, monkeypatch):
    positional, _ = arguments(question, noise(21, 400, distribution="skewed"))
    scheme = default_scheme(QUESTIONS[question].pose(*positional))
    batch = scheme.arrangements.draw(np.random.default_rng(0), 200)
    quick = scheme.statistic.evaluate(batch)
    monkeypatch.setattr(largest, "_MANY_COLUMNS", 1000)
    assert quick == pytest.approx(scheme.statistic.evaluate(batch))


@pytest.mark.parametrize("sizes", [(30, 270), (50, 60, 90, 100)])
def test_tall_tables_get_nearly_the_same_forms_from_factors(sizes, monkeypatch):
    codes = np.repeat(np.arange(len(sizes)), sizes)
    y = (
        noise(300, 6) * np.where(codes == 0, [[3], [1], [1], [1], [1], [0.3]], 1).T
        + 0.4 * (codes == 0)[:, None]
    )
    dense = components_of("adaptive", QUESTIONS["equal_means"].pose(y, codes))
    monkeypatch.setattr(components, "MOST_DENSE_ROWS", 0)
    tall = components_of("adaptive", QUESTIONS["equal_means"].pose(y, codes))
    assert tall.forms()[0] == pytest.approx(dense.forms()[0], rel=0.03)
    assert tall.forms()[1] == pytest.approx(dense.forms()[1], rel=0.5)
    identity = np.arange(300)[None, None]
    assert tall(identity) == pytest.approx(dense(identity), rel=0.1)


def test_it_is_exact_for_exchangeable_rows():
    y = noise(8, 5, distribution="skewed")
    pvalues = np.array(
        [
            wilks.equal_means(y, np.isin(np.arange(8), chosen)).pvalue
            for chosen in itertools.combinations(range(8), 3)
        ]
    )
    assert np.sort(pvalues) == pytest.approx(np.arange(1, 57) / math.comb(8, 3))


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.sampled_from([3, 24, 70]))
def test_units_order_and_coding_change_nothing(seed, p):
    rng, y, x = np.random.default_rng(seed), noise(26, p, seed, "skewed"), design(26)
    rows, mixing = rng.permutation(26), np.triu(rng.uniform(0.5, 2, (4, 4)))
    changed = (y * 10 ** rng.uniform(-4, 4, p) + rng.normal(size=p))[rows][:, rng.permutation(p)]
    first = wilks.linear_hypothesis(y, x, np.eye(4)[2:], n_resamples=99)
    second = wilks.linear_hypothesis(changed, (x @ mixing)[rows], np.eye(4)[2:], n_resamples=99)
    assert (second.pvalue, second.statistic) == pytest.approx((first.pvalue, first.statistic), rel=1e-5)


@pytest.mark.parametrize("n", [8, 30, 300])
def test_where_all_arrangements_tie_the_pvalue_is_one(n):
    tied = np.full((n, 3), 2.0)
    tied[0, 1] = 7
    result = wilks.equal_means(tied, np.arange(n) < n // 2, n_resamples=99)
    assert result.pvalue == 1
    assert not any("smallest attainable" in note for note in result.notes)


def deviate(tail, q):
    """Two-sided for one tested column, and for more by Wilson and Hilferty's cube root."""
    if q == 1:
        return stats.norm.isf(tail / 2)
    return (np.cbrt(stats.chi2.isf(tail, q) / q) - 1 + 2 / (9 * q)) / np.sqrt(2 / (9 * q))


@pytest.mark.parametrize("numerator", [1, 2, 7])
def test_f_ratios_become_the_deviates_with_their_tails(numerator):
    tails = np.array([0.1, 0.01, 1e-3])
    ratios = stats.f.isf(tails, numerator, 60)
    found = largest.squared_deviates(ratios, None if numerator == 1 else numerator, 1 / 60)
    assert found**0.5 == pytest.approx(deviate(tails, numerator), abs=0.01)


@pytest.mark.usefixtures("plain_largest")
@pytest.mark.parametrize(("count", "shift"), [(2, 0.3), (2, 0.8), (3, 0.2)])
def test_the_law_of_the_largest_column_is_sidaks_bound(count, shift):
    samples = [noise(200, 5, seed) + seed * shift * np.eye(5)[0] for seed in range(count)]
    found = wilks.equal_means(samples, criterion="adaptive", method="cumulant").details["components"]["max"]
    one = stats.f_oneway(*samples).pvalue.min()
    one = one if count == 2 else stats.norm.sf(deviate(one, count - 1))
    assert found == pytest.approx(-np.expm1(5 * np.log1p(-one)), rel=0.1, abs=0)


@pytest.mark.parametrize("given_as", ["covariates", "strata"])
def test_rows_stay_within_a_factor_whose_levels_do_not_matter(given_as):
    y, site, arm = noise(24, 5), np.arange(24) // 8, np.arange(24) % 8 < np.repeat([2, 4, 6], 8)
    more = {given_as: site if given_as == "strata" else np.eye(3)[site][:, 1:]}
    plain, shifted = (
        default_scheme(QUESTIONS["equal_means"].pose(rows, arm, **more))
        for rows in (y, y + 9 * noise(3, 5, seed=1)[site])
    )
    orders = plain.arrangements.draw(np.random.default_rng(0), 20)
    assert (site[orders] == site).all()
    assert shifted.statistic.evaluate(orders) == pytest.approx(plain.statistic.evaluate(orders))
    expected = literal_forms(y, 1.0 * arm[:, None], np.eye(3)[site], orders[0, 0])
    assert plain.statistic.evaluate(orders)[0, :3] == pytest.approx(expected)


def test_the_weights_are_those_of_the_manual():
    expected = {"scaled-trace": 1, "ridge": 1, "small-ridge": 1 + 2.5 / (1 + (5 * 6 / 20) ** 4), "max": 1}
    problem = QUESTIONS["equal_means"].pose(noise(22, 6), np.arange(22) % 2)
    assert default_scheme(problem).statistic.weights == pytest.approx(expected)


def test_tall_forms_follow_the_dense_ones_under_permutation(monkeypatch):
    """Ten rows carry the tested column, and the covariates absorb a tenth of it once it is moved."""
    y, x = noise(300, 6), np.column_stack([np.ones(300), noise(300, 30, seed=1), np.arange(300) < 10])
    y[:10] *= [3, 1, 1, 1, 1, 0.3]

    def forms():
        problem = QUESTIONS["linear_hypothesis"].pose(y, x, np.eye(32)[-1:])
        scheme = default_scheme(problem)
        return scheme.statistic.evaluate(scheme.arrangements.draw(np.random.default_rng(0), 50))[:, :3]

    dense = forms()
    monkeypatch.setattr(components, "MOST_DENSE_ROWS", 0)
    assert np.linalg.norm(forms() - dense) < 0.1 * np.linalg.norm(dense)


def test_one_skewed_mean_discounts_the_largest_column_by_its_skewness_and_the_tables():
    y = noise(40, 12, distribution="skewed") + 0.1
    signs = np.random.default_rng(0).choice([-1.0, 1.0], 40)
    flipped = y * signs[:, None]
    squares, excess = flipped.sum(axis=0) ** 2 / np.sum(y**2, axis=0), stats.skew(flipped) ** 2 - 6 / 40
    term = np.sqrt((np.maximum(excess, 0) + max(excess.mean(), 0)) * squares / 40)
    found = in_order(QUESTIONS["given_mean"].pose(y), signs)[3]
    assert found == pytest.approx(np.max(squares / (1 + term + term**2)))


def test_a_constant_column_decides_nothing_among_rare_events_and_counts_among_others():
    rare = 1.0 * (noise(60, 20) > 1.3)
    beside = wilks.given_mean(np.column_stack([rare, np.zeros(60)]), 0.1, n_resamples=199)
    assert beside.statistic == pytest.approx(wilks.given_mean(rare, 0.1, n_resamples=199).statistic)
    assert any("No weight was given to 20" in note for note in beside.notes)
    skewed = np.column_stack([noise(60, 20, distribution="skewed"), np.ones(60)])
    assert wilks.given_mean(skewed, n_resamples=199).pvalue == 0.005
