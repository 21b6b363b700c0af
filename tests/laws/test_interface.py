"""What every law promises, whatever its kind."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from wilks import laws
from wilks._errors import DataError
from wilks.laws._classical import CRITERIA, ChiSquare, Normal, f_approximation
from wilks.laws._empirical import Empirical
from wilks.laws._expansions import box, edgeworth

SMOOTH = [
    laws.wilks(3, 2, 12),
    laws.equal_covariances(2, [5, 9], field="complex"),
    Normal(1.0, 2.0),
    ChiSquare(3.5, -1.0, 2.0),
    *(f_approximation(criterion, 4, 3, 30) for criterion in CRITERIA),
]
EVERY = [*SMOOTH, edgeworth(2, 2, 2, 2, 50), box(2, 2, 2, 2, 50), Empirical(np.arange(1.0, 100))]


@pytest.mark.parametrize("law", EVERY, ids=repr)
@pytest.mark.parametrize("name", ["sf", "logsf", "cdf", "logcdf", "pdf", "ppf", "isf"])
def test_shapes_follow_the_argument(law, name):
    method = getattr(law, name)
    assert isinstance(method(0.3), float)
    assert method([]).shape == (0,)
    assert_allclose(method([[0.3, np.nan]]), [[method(0.3), np.nan]])
    assert not np.isnan(method([0, 5e-324, 1e-300, 1])).any()
    for bad in (np.array([1j]), "high"):
        with pytest.raises(DataError, match="real"):
            method(bad)


@pytest.mark.parametrize("law", EVERY[:-1], ids=repr)
def test_limits(law):
    assert_array_equal(law.sf([-np.inf, -1e308, 1e308, np.inf]), [1, 1, 0, 0])
    assert_array_equal(law.cdf([-np.inf, -1e308, 1e308, np.inf]), [0, 0, 1, 1])
    assert_array_equal(law.pdf([-np.inf, -1e308, 1e308, np.inf]), 0)
    assert_array_equal(law.ppf([-0.1, 0, 1, 1.1]), [np.nan, *law.support(), np.nan])
    assert_array_equal(law.isf([1, 0]), law.support())


@pytest.mark.parametrize("law", EVERY, ids=repr)
def test_laws_are_values(law):
    law.sf(np.linspace(0.1, 1, 50))
    copy = pickle.loads(pickle.dumps(law))
    assert (copy, hash(copy), copy.sf(0.4)) == (law, hash(law), law.sf(0.4))
    assert EVERY.count(copy) == 1
    with pytest.raises(AttributeError):
        setattr(law, next(iter(vars(law))), 1)


@pytest.mark.parametrize("law", SMOOTH, ids=repr)
def test_density_moments_quantiles_and_draws_agree(law):
    q = [1e-6, 0.05, 0.9]
    assert_allclose([law.sf(law.isf(q)), law.cdf(law.ppf(q))], [q, q], rtol=1e-9)
    x = np.linspace(law.ppf(1e-12), law.isf(1e-12), 20_001)
    moments = [np.trapezoid(law.pdf(x) * (x - law.mean()) ** k, x) for k in range(3)]
    assert_allclose(moments, [1, 0, law.std() ** 2], atol=1e-4 * law.std())
    assert stats.kstest(law.rvs(2000, rng=0), law.cdf).pvalue > 1e-3
    assert_array_equal(law.rvs((2, 3), 1), law.rvs((2, 3), np.random.default_rng(1)))
    assert isinstance(law.rvs(), float)


def test_a_statistic_of_zero():
    assert laws.wilks(3, 2, 12).logsf(0) == 0
    assert laws.wilks(3, 2, 12).logcdf(0) == -np.inf
    assert_allclose([laws.wilks(1, q, 10).pdf(0) for q in (1, 2, 3)], [np.inf, 5, 0])


def test_equal_parameters_share_one_law():
    assert laws.wilks(np.int64(3), 2.0, df=12.0) is laws.wilks(3, 2, 12)
    assert laws.independence(np.array([2, 3]), 9) is laws.independence((2, 3), 9)
    assert laws.wilks(3, 2, 12) != laws.wilks(3, 2, 12, field="complex")


def test_values_do_not_depend_on_earlier_calls():
    used, y = laws.sphericity(4, 11), np.linspace(0.1, 3, 40)
    used.sf(np.linspace(0.01, 30, 500))
    fresh = pickle.loads(pickle.dumps(used))
    assert fresh.logsf(1.0) == used.logsf(1.0)
    assert_array_equal(fresh.logsf(y), used.logsf(y))


def test_reprs_are_short():
    assert repr(laws.wilks(3, 2, 12)) == "wilks(p=3, q=2, df=12)"
    assert repr(laws.sphericity(3, 9, field="complex")) == "sphericity(p=3, df=9, field='complex')"
    assert repr(laws.independence([1] * 1000, 2000)) == "independence(sizes=[1] * 1000, df=2000)"
    assert repr(laws.independence([1, 2] * 9, 30)).endswith("[1, 2, 1, 2, 1, 2, and 12 more], df=30)")


@pytest.mark.parametrize(
    ("function", "args", "message"),
    [
        (laws.wilks, (5, 2, 4), "df = 4 is less than the number of variables, 5"),
        (laws.wilks, (2.5, 2, 9), "p must be a whole number"),
        (laws.wilks, (True, 2, 9), "p must be a whole number"),
        (laws.wilks, (2, 0, 9), "q must be a whole number from 1"),
        (laws.wilks, (2, 1, np.nan), "df must be a number"),
        (laws.wilks, (2, 1, np.inf), "df must be a number"),
        (laws.wilks, (2, 1, "9"), "df must be a number"),
        (laws.independence, ([4], 9), "two or more blocks"),
        (laws.independence, (4, 9), "two or more blocks"),
        (laws.independence, ([4, 0], 9), "Each of sizes"),
        (laws.independence, ([4, 6], 9), "number of variables, 10"),
        (laws.sphericity, (1, 9), "p must be a whole number from 2"),
        (laws.equal_covariances, (3, [9, 2]), r"dfs\[1\] = 2"),
        (laws.equal_covariances, (3, np.array(9)), "two or more groups"),
        (laws.given_covariance, (3, 2), "singular"),
        (laws.redundancy, (2, 0, 2, 0, 9), "no variable is under test"),
        (laws.redundancy, (0, 0, 2, 2, 9), "Each side"),
        (laws.redundancy, (2, 2, 2, 2, 7), "number of variables, 8"),
        (laws.wilks(2, 2, 9).cumulant, (0,), "order"),
        (lambda: laws.wilks(2, 2, 9, field="quaternion"), (), "'real' or 'complex'"),
        (edgeworth, (2, 2, 2, 2, 50, "H6"), "'H5'"),
        (f_approximation, ("wilks", 2, 2, 9), "'lr'"),
        (f_approximation, ("hotelling-lawley", 4, 3, 4), "-1 denominator degrees"),
        (Normal, (0, 0), "not a distribution"),
        (ChiSquare, (np.nan,), "not a distribution"),
        (Empirical, ([1, np.nan],), "NaN"),
        (Empirical, ([],), "at least one"),
    ],
)
def test_bad_parameters_are_named(function, args, message):
    with pytest.raises(DataError, match=message):
        function(*args)
