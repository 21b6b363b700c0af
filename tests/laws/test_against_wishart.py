"""Each law against the statistic that it describes, computed from simulated Gaussian data."""

import numpy as np
import pytest
from scipy import stats

from wilks import laws
from wilks._errors import DataError
from wilks.laws import _jacobi
from wilks.laws._classical import CRITERIA
from wilks.laws._jacobi import null_statistics, one_root

DRAWS = 10_000
LEVEL = 1e-4  # for each of about 60 comparisons
pytestmark = pytest.mark.parametrize("field", ["real", "complex"])


def wishart(p, df, field, rng):
    x = rng.normal(size=(DRAWS, df, p))
    if field == "complex":
        x = (x + 1j * rng.normal(size=x.shape)) / np.sqrt(2)
    return x.conj().mT @ x


def logdet(a, columns=slice(None)):
    return np.linalg.slogdet(a[:, columns][:, :, columns])[1]


def trace(a):
    return np.einsum("kii->k", a).real


def manova_statistics(p, q, df, field, rng):
    roots = np.linalg.eigvals(np.linalg.solve(wishart(p, df, field, rng), wishart(p, q, field, rng))).real
    values = np.log1p(roots).sum(1), (roots / (1 + roots)).sum(1), roots.sum(1), roots.max(1)
    return dict(zip(CRITERIA, values, strict=True))


def assert_follows(y, law):
    assert stats.kstest(y, law.cdf).pvalue > LEVEL


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_wilks(field, rng):
    assert_follows(manova_statistics(4, 3, 4, field, rng)["lr"], laws.wilks(4, 3, 4, field=field))


def test_independence(field, rng):
    a = wishart(6, 7, field, rng)
    y = logdet(a, [0, 1]) + logdet(a, [2]) + logdet(a, [3, 4, 5]) - logdet(a)
    assert_follows(y, laws.independence([2, 1, 3], 7, field=field))


def test_sphericity(field, rng):
    a = 7 * wishart(4, 5, field, rng)
    assert_follows(4 * np.log(trace(a) / 4) - logdet(a), laws.sphericity(4, 5, field=field))


def test_equal_covariances(field, rng):
    dfs = [3, 5, 5, 20]
    scatters = [wishart(3, df, field, rng) for df in dfs]
    within = sum(df * logdet(a / df) for a, df in zip(scatters, dfs, strict=True))
    assert_follows(33 * logdet(sum(scatters) / 33) - within, laws.equal_covariances(3, dfs, field=field))


def test_given_covariance(field, rng):
    s = wishart(3, 4, field, rng) / 4
    assert_follows(4 * (trace(s) - logdet(s) - 3), laws.given_covariance(3, 4, field=field))


def test_redundancy_when_the_kept_blocks_are_related(field, rng):
    x1, x2, x3, x4 = [0, 1], [2], [3], [4, 5]
    mixing = np.eye(6)
    mixing[0, 3] = mixing[1, 2] = mixing[3, 4] = 2
    mixing[0, 4] = 4  # so that x4 depends on x1 only through x3
    a = mixing.T @ wishart(6, 8, field, rng) @ mixing
    sides = logdet(a, x1 + x2) + logdet(a, x3 + x4) - logdet(a)
    y = sides + logdet(a, x1 + x3) - logdet(a, x1) - logdet(a, x3)
    assert_follows(y, laws.redundancy(2, 1, 1, 2, 8, field=field))


@pytest.mark.parametrize("sizes", [(4, 4, 4), (3, 7, 9), (6, 2, 8), (1, 3, 5)])
def test_jacobi_draws(sizes, field, rng):
    for criterion, y in manova_statistics(*sizes, field, rng).items():
        assert stats.ks_2samp(y, null_statistics(criterion, *sizes, DRAWS, rng, field)).pvalue > LEVEL


@pytest.mark.parametrize("sizes", [(1, 4, 6), (5, 1, 5)])
def test_one_root(sizes, field, rng):
    for criterion, y in manova_statistics(*sizes, field, rng).items():
        assert_follows(y, one_root(criterion, *sizes, field))


def test_one_root_refuses_two(field):
    with pytest.raises(DataError, match="only when p or q is 1"):
        one_root("roy", 2, 2, 10, field)


@pytest.mark.parametrize("sizes", [(150, 200, 150), (3, 2, 10**7)])
def test_jacobi_draws_in_batches_follow_the_exact_law(sizes, field, rng, monkeypatch):
    monkeypatch.setattr(_jacobi, "_CELLS_AT_ONCE", 700 * min(sizes))
    assert_follows(null_statistics("lr", *sizes, 3000, rng, field), laws.wilks(*sizes, field=field))


def test_the_four_statistics_of_a_draw_share_their_roots(field):
    lr, pillai, total, largest = (null_statistics(name, 2, 5, 9, 500, 1, field) for name in CRITERIA)
    roots = np.array([largest, total - largest])
    np.testing.assert_allclose(np.log1p(roots).sum(0), lr, rtol=1e-8)
    np.testing.assert_allclose((roots / (1 + roots)).sum(0), pillai, rtol=1e-7)
