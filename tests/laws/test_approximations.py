"""The normal, chi-square, F and resampled laws."""

import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from wilks import laws
from wilks.laws._classical import ChiSquare, FLaw, Normal, f_approximation, three_cumulant
from wilks.laws._empirical import Empirical
from wilks.laws._jacobi import one_root

# R's stats:::Wilks, Pillai, HL and Roy (eig, q, df), with eig the first min(p, q) of 1.5, 0.4, 0.1, then
# zeros up to length p: the statistic, F, its two df, and pf(..., lower.tail = FALSE).
FROM_R = [
    ("lr", (4, 3, 30), 1.3480731482997, 3.97186072904, 12, 71.7267880209, 0.000107351220353),
    ("pillai", (4, 3, 30), 0.97662337662338, 3.49935815148, 12, 87, 0.000307146264038),
    ("hotelling-lawley", (4, 3, 30), 2, 4.27777777778, 12, 77, 3.67903547625e-05),
    ("roy", (4, 3, 30), 1.5, 10.875, 4, 29, 1.64680284467e-05),
    ("lr", (2, 7, 9), 1.2527629684954, 0.995232792442, 14, 16, 0.498992005028),
    ("pillai", (2, 7, 9), 0.88571428571429, 1.02197802198, 14, 18, 0.474618285781),
    ("hotelling-lawley", (2, 7, 9), 1.9, 0.95, 14, 14, 0.5375482669),
    ("roy", (2, 7, 9), 1.5, 1.92857142857, 7, 9, 0.176811056905),
    ("lr", (1, 2, 5), 0.91629073187415, 3.75, 2, 5, 0.101192885125),
    ("pillai", (1, 2, 5), 0.6, 3.75, 2, 5, 0.101192885125),
    ("hotelling-lawley", (1, 2, 5), 1.5, 3.75, 2, 5, 0.101192885125),
    ("roy", (1, 2, 5), 1.5, 3.75, 2, 5, 0.101192885125),
    ("lr", (2, 2, 12), 1.2527629684954, 4.78955781363, 4, 22, 0.00622866693743),
    ("pillai", (2, 2, 12), 0.88571428571429, 4.76923076923, 4, 24, 0.00564836864447),
    ("hotelling-lawley", (2, 2, 12), 1.9, 4.75, 4, 20, 0.00738626290359),
    ("roy", (2, 2, 12), 1.5, 9, 2, 12, 0.004096),
]


def log_tail(log_density, start, slope):
    """The log of the integral of a density from `start` onward, in the direction in which it falls."""
    peak = log_density(start)
    area = mp.quad(lambda u: mp.exp(log_density(start - u / slope) - peak), [0, 4, 60])
    return float(peak + mp.log(area / abs(slope)))


@pytest.mark.parametrize(("criterion", "sizes", "statistic", "f", "df_num", "df_den", "pvalue"), FROM_R)
def test_f_approximations_match_r(criterion, sizes, statistic, f, df_num, df_den, pvalue):
    law = f_approximation(criterion, *sizes)
    assert law.details(statistic) == pytest.approx({"F": f, "df_num": df_num, "df_den": df_den}, rel=1e-10)
    assert law.sf(statistic) == pytest.approx(pvalue, rel=1e-10)


@pytest.mark.parametrize("sizes", [(1, 1, 1), (2, 9, 40), (300, 2, 1000), (1, 60, 10**6)])
def test_raos_f_is_exact_for_two_roots_far_beyond_underflow(sizes):
    exact = laws.wilks(*sizes)
    y = exact.mean() * np.array([1e-200, 1e-9, 0.1, 0.9, 1.1, 4, 30, 1e3, 1e6, 1e100])
    assert_allclose(f_approximation("lr", *sizes).logsf(y), exact.logsf(y), rtol=1e-9, atol=1e-300)
    assert_allclose(f_approximation("lr", *sizes).logcdf(y), exact.logcdf(y), rtol=1e-8, atol=1e-300)


def test_one_complex_root_is_the_exact_law():
    y = [0.01, 1, 500]
    assert_allclose(
        one_root("lr", 4, 1, 9, "complex").logsf(y), laws.wilks(4, 1, 9, field="complex").logsf(y)
    )


@pytest.mark.parametrize("z", [-200, -8, 8, 200])
@pytest.mark.parametrize(("a", "b"), [(1250, 30), (2e6, 2e6)])
def test_f_tails_match_quadrature(a, b, z):
    root = a / b * np.exp(z * np.sqrt(1 / a + 1 / b))
    with mp.workdps(30):
        constant, slope = mp.log(mp.beta(a, b)), a - (a + b) * root / (1 + root)
        expected = log_tail(lambda v: a * v - (a + b) * mp.log1p(mp.exp(v)) - constant, mp.log(root), slope)
    law = FLaw("roy", 2 * a, 2 * b)
    assert (law.logsf if z > 0 else law.logcdf)(root) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("df", [1e-8, 1, 7.5, 300])
@pytest.mark.parametrize("x", [1e-300, 1e-3, 5, 900, 3000, 1e30])
def test_chi_square_tails_match_mpmath(df, x):
    with mp.workdps(30):
        ends = (x / 2, mp.inf) if x > df else (0, x / 2)
        expected = float(mp.log(mp.gammainc(df / 2, *ends, regularized=True)))
    law = ChiSquare(df)
    assert (law.logsf if x > df else law.logcdf)(x) == pytest.approx(expected, rel=1e-12, abs=1e-15)


@pytest.mark.parametrize("df", [1e6, 1e12])
@pytest.mark.parametrize("z", [-100, -4.7, -3, 4.7, 35, 1000])
def test_chi_square_tails_at_huge_df(df, z):
    a, x = df / 2, df + z * np.sqrt(2 * df)
    with mp.workdps(35):
        constant = mp.loggamma(a)
        expected = log_tail(lambda v: a * v - mp.exp(v) - constant, mp.log(x / 2), a - x / 2)
    law = ChiSquare(df)
    tail, inverse = (law.logsf, law.isf) if z > 0 else (law.logcdf, law.ppf)
    assert tail(x) == pytest.approx(expected, rel=1e-9)
    if expected > -700:
        assert inverse(np.exp(expected)) == pytest.approx(x, rel=1e-13)


def test_details():
    assert Normal(1, 2).details(4) == {"z": 1.5}
    assert ChiSquare(3, 1, 2).details(4) == {"chi2": 1.5, "chi2_df": 3}
    assert laws.wilks(3, 2, 12).details(4) == {}
    assert f_approximation("lr", 3, 2, 12).details(0)["F"] == 0


def test_three_cumulants_are_matched():
    law = three_cumulant(2, 9, 20)
    assert_allclose(stats.chi2(law.df, law.loc, law.scale).stats("mvs"), [2, 9, 20 / 27])
    assert three_cumulant(2, 9, -1) == three_cumulant(2, 9, 1e-12) == Normal(2, 3)


def test_resampled_p_values_count_the_statistic_and_its_ties():
    law = Empirical([3, 0.1 + 0.2, np.inf, -1])
    assert_array_equal(
        law.sf([-2, -1, 0.3, 0.3 + 1e-15, 0.31, 1e300, np.inf]), [1, 1, 0.8, 0.8, 0.6, 0.4, 0.4]
    )
    assert_array_equal(law.draws, [3, 0.1 + 0.2, np.inf, -1])
    assert law.mean() == law.var() == np.inf


def test_resampled_critical_value_and_smallest_p_value():
    law = Empirical(np.arange(1, 100))
    assert law.isf(0.05) == 95
    assert (law.sf(95), law.sf(95.5), law.sf(np.inf)) == (0.06, 0.05, 0.01)


def test_resampled_density_leaves_out_the_infinite_draws():
    draws = np.concatenate([np.random.default_rng(0).exponential(size=3000), np.full(1000, np.inf)])
    x = np.linspace(-1, 20, 50_000)
    assert np.trapezoid(Empirical(draws).pdf(x), x) == pytest.approx(0.75, abs=2e-3)
