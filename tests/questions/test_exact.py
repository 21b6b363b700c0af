"""The likelihood ratios: their laws on simulated rows, their invariances and their digits."""

from functools import partial

import mpmath
import numpy as np
import pytest
from cases import WITH_EXACT, arguments, ask, design, groups, noise
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import wilks
from wilks._hypotheses.catalog import find_question
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.solve import calibrate

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
seeds = st.integers(0, 10_000)
# The number of rows at which p = 6 uses up the degrees of freedom; of the smallest group, for covariances.
FEWEST = dict.fromkeys(WITH_EXACT, 7) | {"equal_means": 9, "linear_hypothesis": 10, "equal_covariances": 24}
UNIT_FREE = [question for question in WITH_EXACT if question not in ("given_covariance", "sphericity")]


def exact(question, y, **more):
    return ask(question, y, criterion="lr", method="exact", **more)


@pytest.mark.slow
@pytest.mark.parametrize("spare", [0, 20])
@pytest.mark.parametrize(
    ("question", "distribution"),
    [(question, "gaussian") for question in WITH_EXACT]
    + [(question, "complex") for question in WITH_EXACT[:6]],
)
def test_pvalues_are_uniform(question, distribution, spare):
    rng, n = np.random.default_rng(spare), FEWEST[question] + spare
    tables = np.split(noise(400 * n, 6, rng, distribution), 400)
    posed = (
        find_question(question).prepare(*positional, **more, trust="order")[
            0
        ]  # the public function goes on by itself
        for positional, more in map(partial(arguments, question), tables)
    )
    statistics = [calibrate(problem, Options("lr", "exact")).measure.statistic for problem in posed]
    first = exact(question, tables[0])
    pvalues = first.null.sf(statistics)  # all at once, which takes a fraction of the time
    assert pvalues[0] == pytest.approx(first.pvalue)
    assert stats.kstest(pvalues, "uniform").pvalue > 0.01 / 30  # 1% over all the cases


@pytest.mark.parametrize("question", WITH_EXACT)
def test_one_row_fewer_has_no_likelihood_ratio(question):
    with pytest.raises(wilks.DataError, match=r"p = 6 with 5 degrees of freedom.* rank 5"):
        exact(question, noise(FEWEST[question] - 1, 6))


def allowed_change(question, seed):
    """A matrix that may multiply the rows."""
    rotation = stats.ortho_group.rvs(6, random_state=seed)
    if question in ("given_covariance", "sphericity"):
        return rotation * (1 if question == "given_covariance" else 1 + seed)
    mixing = rotation * np.arange(1, 7)
    if question in ("independence", "dimensionality"):
        return linalg.block_diag(mixing[:2, :2] + 3 * np.eye(2), mixing[2:, 2:] + 7 * np.eye(4))
    if question == "redundancy":  # a dropped column may take in kept ones
        return linalg.block_diag([[2, 0], [seed % 5, 3]], np.triu(mixing[2:, 2:]) + 7 * np.eye(4))
    return mixing


@pytest.mark.parametrize("question", WITH_EXACT)
@given(seed=seeds)
def test_invariance(question, seed):
    y = noise(40, 6, seed)
    changed = exact(question, y @ allowed_change(question, seed))
    assert changed.statistic == pytest.approx(exact(question, y).statistic, rel=1e-9)


@pytest.mark.parametrize("question", UNIT_FREE)
@pytest.mark.parametrize("shape", [(40, 6), (28, 60)])
@given(seed=seeds, exponents=st.lists(st.sampled_from([-9, 0, 9]), min_size=6, max_size=6))
def test_the_default_ignores_units(question, shape, seed, exponents):
    y = noise(*(shape if question != "redundancy" else (40, 6)), seed, "t5")
    units = 10.0 ** np.resize(exponents, y.shape[1])
    plain, scaled = (ask(question, rows, n_resamples=49) for rows in (y, y * units))
    assert (scaled.criterion, scaled.method) == (plain.criterion, plain.method)
    assert (scaled.statistic, scaled.pvalue) == pytest.approx((plain.statistic, plain.pvalue), rel=1e-8)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_common_units_for_covariances(unit):
    y = noise(40, 6)
    for question, more in (("sphericity", {}), ("given_covariance", {"covariance": unit**2})):
        assert exact(question, y * unit, **more).statistic == pytest.approx(
            exact(question, y).statistic, rel=1e-10
        )


@pytest.mark.parametrize("question", WITH_EXACT)
@given(seed=seeds)
def test_an_offset_costs_only_the_rounding_of_the_input(question, seed):
    far = noise(40, 6, seed) + 1e8
    found = exact(question, far, **({"mean": 1e8} if question == "given_mean" else {}))
    assert found.statistic == pytest.approx(exact(question, far - 1e8).statistic, rel=1e-10)


def precise(question, y):
    """The definition, in 60 digits."""

    def scatter(rows, x):
        rows, x = mpmath.matrix(rows.tolist()), mpmath.matrix(x.astype(float).tolist())
        residuals = rows - x * (x.T * x) ** -1 * (x.T * rows)
        return residuals.T * residuals

    def logdet(matrix, *columns):
        columns = columns or range(matrix.rows)
        return mpmath.log(mpmath.det(mpmath.matrix([[matrix[i, j] for j in columns] for i in columns])))

    n, ones = len(y), np.ones((len(y), 1))
    a = scatter(y, ones)
    trace = sum(a[i, i] for i in range(6))
    between_blocks = logdet(a, 0, 1) + logdet(a, 2, 3, 4, 5) - logdet(a)
    by_group = [
        (scatter(y[groups(n) == g], ones[groups(n) == g]), int(np.sum(groups(n) == g)) - 1) for g in range(3)
    ]
    within = by_group[0][0] + by_group[1][0] + by_group[2][0]
    return {
        "given_mean": logdet(mpmath.matrix(y.tolist()).T * mpmath.matrix(y.tolist())) - logdet(a),
        "equal_means": logdet(a) - logdet(within),
        "linear_hypothesis": logdet(scatter(y, design(n)[:, :2])) - logdet(scatter(y, design(n))),
        "given_covariance": trace - (n - 1) * (logdet(a / (n - 1)) + 6),
        "sphericity": 6 * mpmath.log(trace / 6) - logdet(a),
        "equal_covariances": (n - 3) * logdet(within / (n - 3)) - sum(m * logdet(s / m) for s, m in by_group),
        "independence": between_blocks,
        "dimensionality": between_blocks,
        "redundancy": between_blocks + logdet(a, 1, 2, 3, 4) - logdet(a, 1) - logdet(a, 2, 3, 4),
    }[question]


@pytest.mark.parametrize("condition", [1e1, 1e3, 1e5, 1e7])
@pytest.mark.parametrize("question", WITH_EXACT)
def test_digits_survive_ill_conditioning(question, condition):
    y = noise(40, 6) * np.geomspace(1, 1 / condition, 6) @ stats.ortho_group.rvs(6, random_state=0)
    with mpmath.workdps(60):
        expected = float(precise(question, y))
    found = exact(question, y)
    assert found.p == 6
    assert found.statistic == pytest.approx(expected, rel=1e-7)


def test_no_effect_at_all_gives_one():
    y = noise(20, 4)
    white = np.linalg.qr(y - y.mean(axis=0))[0] * np.sqrt(19)
    results = [
        wilks.equal_means([y, y], method="exact"),
        wilks.equal_covariances([y, y + 5], method="exact"),
        wilks.given_mean(y, y.mean(axis=0), method="exact"),
        wilks.given_covariance(y, np.cov(y.T), method="exact"),
        wilks.sphericity(white, method="exact"),
        wilks.independence(white, method="exact"),
        wilks.dimensionality(white[:, :2], white[:, 2:], method="exact")[0],
    ]
    assert [result.pvalue for result in results] == [1] * 7


def test_tiny_pvalues_are_still_reported():
    result = wilks.given_mean(noise(5000, 3) + 10, method="exact")
    assert result.pvalue == 0
    with mpmath.workdps(30):
        expected = mpmath.betainc(4997 / 2, 3 / 2, 0, mpmath.exp(-result.statistic), regularized=True)
    assert result.log_pvalue == pytest.approx(float(mpmath.log(expected)), abs=1e-8)
    assert f"e{int(mpmath.floor(mpmath.log10(expected)))}" in repr(result)


def test_covariates_are_regressed_out():
    y, covariates = noise(40, 6), design(40)[:, 1:]
    adjusted = wilks.independence(y + covariates @ noise(3, 6), [2, 4], covariates=covariates, method="exact")
    as_regression = wilks.linear_hypothesis(
        y[:, 2:], np.hstack([y[:, :2], design(40)]), np.eye(2, 6), method="exact"
    )
    assert (adjusted.df, adjusted.pvalue) == (36, pytest.approx(as_regression.pvalue))


def test_canonical_analysis():
    x, y = np.hsplit(noise(300, 7), [3])
    y[:, :2] += x[:, :2] * [2, 1]
    results = wilks.dimensionality(x, y, method="exact")
    u, v = (x - x.mean(0)) @ results.x_weights, (y - y.mean(0)) @ results.y_weights
    r = np.diag(results.correlations)
    assert np.cov(u.T, v.T) == pytest.approx(np.block([[np.eye(3), r], [r, np.eye(3)]]), abs=1e-10)
    assert results.y_loadings == pytest.approx(np.corrcoef(y.T, v.T)[:4, 4:])
    assert results[1].statistic == pytest.approx(-np.log(1 - results.correlations[1:] ** 2).sum())
    assert results.rank() == 2
    assert "conservative" in results[1].notes[0]
