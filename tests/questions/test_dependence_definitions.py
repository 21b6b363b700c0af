"""The components of the adaptive tests of dependence, and their cumulants, against slow evaluations."""

from itertools import combinations, permutations, product

import numpy as np
import pytest
from scipy import stats

import wilks
from wilks._design import Nuisance, Units
from wilks._forms.signs import BlockForms, Signed
from wilks._hypotheses.core.pairs import correlation_panels
from wilks._hypotheses.core.partition import Partition
from wilks._hypotheses.core.rotation import Spectrum, third_factor, variance_factor
from wilks._hypotheses.dependence.adaptive.kernels import block_features
from wilks._hypotheses.dependence.adaptive.largest import Largest, largest_log_pvalue
from wilks._hypotheses.dependence.adaptive.products import Products
from wilks._hypotheses.dependence.association import Association
from wilks._hypotheses.dependence.independence import independence_problem

LAYOUTS = [(3, 2), (1, 1), (20, 2), (20, 9), (4, 3, 1, 1), (1,) * 17, (20, 8, 2, 1), (5, 5, 4, 3, 2)]


def table(n, sizes, covariates=0, seed=0):
    """Skewed columns of length 1 that share their volatility, their blocks, and the nuisance basis."""
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(np.column_stack([np.ones(n), rng.normal(size=(n, covariates))]))[0]
    columns = (rng.exponential(size=(n, sum(sizes))) + rng.normal(size=(n, 1))) * rng.gamma(3, size=(n, 1))
    columns -= basis @ (basis.T @ columns)
    return columns / np.linalg.norm(columns, axis=0), Partition(np.array(sizes)), basis


def project(kernel, basis, same):
    """The nearest matrix that is zero where `same` holds and annihilates the basis."""
    n, unit = len(kernel), np.eye(len(kernel))
    spanning = [np.outer(unit[i], unit[j]) for i, j in zip(*np.nonzero(same), strict=True)]
    spanning += [np.outer(*pair) for a, b in product(unit, basis.T) for pair in ((a, b), (b, a))]
    design = np.reshape(spanning, (-1, n * n)).T
    return kernel - (design @ np.linalg.lstsq(design, kernel.ravel(), rcond=1e-10)[0]).reshape(n, n)


def literal_kernels(x, basis, cleaned_of, studentised):
    """For each metric, the cleaned kernel and the rows' spreads."""
    (n, p), off = x.shape, 1 - np.eye(len(x))
    df, inner = n - basis.shape[1], x @ x.T
    wide = 2 * p > df
    for metric, ridge in enumerate((None, 1, 1e-3)):
        kernel = inner
        if ridge and p > 1:
            kernel = x @ np.linalg.solve(x.T @ x + ridge * p / min(p, df) * np.eye(p), x.T)
        if wide:
            left = np.eye(n) - basis @ basis.T - kernel
            kernel = -left / np.outer(left.diagonal(), left.diagonal()) if ridge and studentised else kernel
            kernel = project(kernel, basis, off == 0)
            kernel *= (df / 4 if metric == 2 else 1) ** 0.5 / np.linalg.norm(kernel)
        elif metric < 2:
            kernel = kernel / np.linalg.norm(kernel)
        sums = np.sum(kernel**2 * off, axis=1)
        spreads = sums / sums.sum() ** 0.5
        for _ in range(8):
            spreads = np.sqrt(spreads * sums / (off @ spreads))
        yield project(kernel, cleaned_of, off == 0), x[:, 0] ** 2 if p == 1 else spreads


def literal_scores(columns, partition, basis, cleaned_of, orders, studentised, least=0.5):
    n, df = len(basis), len(basis) - cleaned_of.shape[1]
    off, centre = 1 - np.eye(n), basis[:, :1]
    blocks = [columns[:, partition[block]] for block in range(len(partition))]
    kernels = [list(literal_kernels(x, basis, cleaned_of, studentised)) for x in blocks]
    centred = [list(literal_kernels(x, basis, centre, studentised)) for x in blocks]
    for metric in range(3 if partition.wide() else 1):
        total = variance = spread = level = 0
        for a, b in combinations(range(len(blocks)), 2):
            first, second = (kernels[c][metric][0][np.ix_(orders[c], orders[c])] for c in (a, b))
            total += np.sum(first * second)
            variance += np.sum(first**2) * np.sum(second**2) / (df * (df + 1) / 2 - n)
            shapes = [np.outer(*[kernels[c][metric][1][orders[c]]] * 2) * off for c in (a, b)]
            size = np.sum(centred[a][metric][0] ** 2) * np.sum(centred[b][metric][0] ** 2)
            spread += size * n * (n - 1) * np.sum(shapes[0] * shapes[1]) / (shapes[0].sum() * shapes[1].sum())
            level += size
        yield total / np.sqrt(variance * (max(least, spread / level) if studentised else 1))


@pytest.mark.parametrize("sizes", LAYOUTS, ids=str)
@pytest.mark.parametrize(("covariates", "studentised"), [(0, False), (0, True), (2, True), (4, True)])
def test_products_of_kernels(sizes, covariates, studentised):
    n = 15
    columns, partition, basis = table(n, sizes, covariates)
    products = Products.of_columns(columns, partition, Nuisance.of(basis), studentised)
    rng, same = np.random.default_rng(1), [np.arange(n)] * len(sizes)
    orders = np.array([np.arange(n)] + [rng.permutation(n) for _ in sizes[1:]])
    moved = list(literal_scores(columns, partition, basis, basis[:, :1], orders, studentised))
    assert products(np.array([same[1:], orders[1:]]))[1] == pytest.approx(moved, rel=1e-6)
    observed = list(literal_scores(columns, partition, basis, basis, same, studentised))
    assert products.observed(least=0.5) == pytest.approx(observed, rel=1e-6)


def test_with_covariates_the_observed_products_are_cleaned_of_them():
    (columns, partition, basis), same = table(15, (3, 2), covariates=2), [np.arange(15)] * 2
    problem = independence_problem(columns, [3, 2], covariates=basis[:, 1:])
    procedure = next(
        procedure for procedure in problem.procedures if procedure.name == ("adaptive", "permutation")
    )
    scheme = problem.scheme(procedure, procedure.null(problem, None))
    expected = literal_scores(columns, partition, basis, basis, same, "studentised" in scheme.description)
    assert scheme.statistic.observed[:3] == pytest.approx(list(expected), rel=1e-6)
    totals, variances = Products.of_columns(
        columns, partition, Nuisance.of(basis), True
    ).totals_and_variances()
    for_a_law = literal_scores(columns, partition, basis, basis, same, True, least=1)
    assert totals / variances**0.5 == pytest.approx(list(for_a_law), rel=1e-6)


@pytest.mark.parametrize("sizes", [(3, 2), (4, 3, 1, 1), (1,) * 6, (40, 17, 16, 3, 2, *[1] * 25)], ids=str)
def test_the_ratio_and_the_largest_correlation(sizes):
    n = 150
    columns, partition, basis = table(n, sizes)
    rng = np.random.default_rng(1)
    orders = np.array([np.arange(n)] + [rng.permutation(n) for _ in sizes[1:]])
    orders[-1] = orders[-2]  # the largest correlation then lies in the last two blocks
    blocks = [columns[order, partition[block]] for block, order in enumerate(orders)]
    moved = np.hstack(blocks)
    ratio = sum(np.linalg.slogdet(x.T @ x)[1] for x in blocks) - np.linalg.slogdet(moved.T @ moved)[1]
    found = Products.of_columns(columns, partition, Nuisance.of(basis), False)(
        orders[None, 1:], with_ratio=True
    )
    assert found[0, -1] == pytest.approx(ratio, rel=1e-4)
    across = partition.owners[:, None] != partition.owners
    squares, spreads = (moved.T @ moved) ** 2, np.maximum(n * (moved**2).T @ moved**2, 0.5)
    for studentised, scores in ((False, squares), (True, squares / spreads)):
        largest = Largest(columns, partition, studentised)(orders[None, 1:])
        assert largest / (n - 1) == pytest.approx(scores[across].max(), abs=1e-5)


@pytest.mark.parametrize("studentised", [False, True])
def test_the_bound_for_the_largest_correlation(studentised):
    n, (columns, partition, _) = 60, table(60, (20, 3, 1, 1))
    scores = stats.norm.ppf((stats.rankdata(columns, axis=0) - 0.375) / (n + 0.25))
    pvalues = []
    for i, j in zip(*np.nonzero(partition.owners[:, None] < partition.owners), strict=True):
        products = columns[:, i] * columns[:, j]
        check = 2 * stats.norm.sf(abs(products.sum()) / np.linalg.norm(products) * ((n - 1) / n) ** 0.5)
        if not studentised:
            check = min(check, stats.pearsonr(scores[:, i], scores[:, j]).pvalue)
        pvalues.append(max(check, stats.pearsonr(columns[:, i], columns[:, j]).pvalue))
    bound = len(pvalues) * min(pvalues)
    assert bound < 1
    found = largest_log_pvalue(
        correlation_panels(columns), columns.T.__getitem__, partition, n - 1, studentised
    )
    assert np.exp(found) == pytest.approx(bound)


@pytest.mark.parametrize(("sizes", "covariates"), [((2, 1), 0), ((3, 2), 1), ((20, 12), 0)], ids=str)
def test_products_between_clusters(sizes, covariates):
    codes = np.random.default_rng(0).permutation(np.repeat(np.arange(7), [1, 1, 2, 2, 3, 3, 4]))
    columns, partition, basis = table(16, sizes, covariates)
    blocks, same = [columns[:, partition[block]] for block in (0, 1)], codes[:, None] == codes
    nuisance, clusters = Nuisance.of(basis), Units(codes)
    sides = (
        [Signed.of(features.columns) for features in block_features(x, nuisance, True, clusters)]
        for x in blocks
    )
    products = BlockForms(list(zip(*sides, strict=True)), nuisance, clusters)
    signs = np.array(list(product((1.0, -1.0), repeat=7)))

    def kernel(x, ridge):
        if ridge is None:
            return project(x @ x.T, basis, same)
        shift = ridge * x.shape[1] / np.linalg.matrix_rank(x) * np.eye(x.shape[1])
        rest = np.eye(16) - basis @ basis.T - x @ np.linalg.solve(x.T @ x + shift, x.T)
        inverse = np.linalg.inv(rest * same)
        return project(-inverse @ rest @ inverse, basis, same)

    terms = [kernel(blocks[0], ridge) * kernel(blocks[1], ridge) for ridge in (None, 1, 1e-3)]
    values = np.einsum("bi,rij,bj->br", signs[:, codes], terms, signs[:, codes])
    assert products(signs[:, None]) == pytest.approx(values / values.std(axis=0), abs=1e-5)
    assert products.observed()[1] == pytest.approx(stats.skew(values), abs=1e-5)


def test_pillais_law_is_centred_on_what_single_rows_give():
    columns, _, basis = table(15, (3, 2), covariates=1)
    x, y = (np.linalg.qr(side)[0] for side in np.hsplit(columns, [3]))
    first, second = (project(side @ side.T, basis, np.eye(15) == 1) for side in (x, y))
    result = wilks.dimensionality(x, y, covariates=basis[:, 1], criterion="pillai", method="cumulant")[0]
    assert result.statistic == pytest.approx(np.sum((x.T @ y) ** 2))
    assert result.statistic - result.null.mean() == pytest.approx(np.sum(first * second))


def every_order(n, copies):
    return np.array(list(product(permutations(range(n)), repeat=copies)))


@pytest.mark.parametrize(
    ("n", "sizes"), [(7, (3, 2)), (7, (9, 1)), (7, (9, 5)), (5, (6, 2, 1)), (5, (1, 1, 1))]
)
def test_the_adaptive_cumulants_are_those_of_all_permutations(n, sizes):
    products = Products.of_columns(*table(n, sizes)[:2], Nuisance.centring(n), studentised=False)
    scores = products(every_order(n, len(sizes) - 1))
    assert scores.mean(axis=0) == pytest.approx(0, abs=1e-9)
    assert scores.var(axis=0) == pytest.approx(1)
    assert products.skewness() == pytest.approx(stats.skew(scores))


def test_a_sample_of_rows_gives_the_skewness_of_rare_columns(monkeypatch):
    columns = 1.0 * (np.random.default_rng(0).random((1200, 60)) < 0.008)
    columns = stats.zscore(columns) / 1200**0.5
    products = Products.of_columns(columns, Partition(np.array([30, 30])), Nuisance.centring(1200), False)
    sampled = products.skewness()
    monkeypatch.setattr("wilks._hypotheses.dependence.adaptive.kernels._SAMPLED_ROWS", 1200)
    assert sampled == pytest.approx(products.skewness(), rel=0.15)


def permuted_traces(y, sizes, orders):
    found = Association(independence_problem(y, sizes).blocks, scaled=True)
    first, *others = (found.rows[:, found.partition[block]] for block in range(len(sizes)))
    blocks = [first, *(rows[orders[:, index]] for index, rows in enumerate(others))]
    return found, sum(np.sum((a.mT @ b) ** 2, axis=(-2, -1)) for a, b in combinations(blocks, 2))


@pytest.mark.parametrize(("n", "sizes"), [(7, [3, 2]), (7, [12, 1]), (5, [3, 2, 1])])
def test_the_traces_mean_and_variance_are_those_of_all_permutations(n, sizes):
    found, values = permuted_traces(table(n, sizes)[0], sizes, every_order(n, len(sizes) - 1))
    assert (found.mean, found.permutation_cumulants()[0]) == pytest.approx((values.mean(), values.var()))


@pytest.mark.parametrize("sizes", [[3, 2], [1, 1, 1, 1], [2, 2, 2]])
def test_the_traces_third_cumulant_has_the_leading_terms(sizes):
    n, rng = 120, np.random.default_rng(0)
    orders = rng.permuted(np.tile(np.arange(n), (20_000, len(sizes) - 1, 1)), axis=-1)
    found, values = permuted_traces(rng.gamma(6, size=(n, sum(sizes))), sizes, orders)
    assert found.permutation_cumulants()[1] == pytest.approx(stats.moment(values, 3), rel=0.2)


def rotations(m, count):
    return np.linalg.qr(np.random.default_rng(0).normal(size=(count, m, m)))[0]


def test_cumulants_under_rotation():
    m, first, second = 6, np.array([9.0, 2, 1, 0, 0, 0]), np.array([5.0, 1, 1, 1, 0, 0])
    values = first @ rotations(m, 60_000) ** 2 @ second
    a, b = (
        Spectrum.from_powers([np.sum(eigenvalues**power) for power in (1, 2, 3)], m)
        for eigenvalues in (first, second)
    )
    assert variance_factor(m) * a.square * b.square == pytest.approx(values.var(), rel=0.03)
    assert third_factor(m) * a.cube * b.cube == pytest.approx(stats.moment(values, 3), rel=0.06)


def test_the_traces_gaussian_cumulants_are_those_of_rotated_blocks():
    n, sizes, count = 8, [2, 2, 1], 40_000
    y, partition, basis = table(n, sizes)
    found = Association(independence_problem(y, sizes).blocks, scaled=True)
    rows = np.linalg.svd(basis)[0][:, 1:].T @ found.rows
    turns = [
        np.eye(n - 1),
        *np.split(
            rotations(n - 1, 2 * count) * np.random.default_rng(1).choice([-1, 1], (2 * count, 1, n - 1)), 2
        ),
    ]
    blocks = [turn @ rows[:, partition[block]] for block, turn in enumerate(turns)]
    values = sum(np.sum((a.mT @ b) ** 2, axis=(-2, -1)) for a, b in combinations(blocks, 2))
    assert found.gaussian_cumulants() == pytest.approx((values.var(), stats.moment(values, 3)), rel=0.07)
