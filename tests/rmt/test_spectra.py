"""The limit laws and their central limit theorem, against closed forms and simulated matrices."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, linalg

from wilks._errors import DataError
from wilks.rmt import Fisher, MarchenkoPastur

LAWS = [*map(MarchenkoPastur, (1e-4, 0.5, 1, 3)), Fisher(0.2, 0.5), Fisher(1, 0.3), Fisher(4, 0.9)]
FIELDS = pytest.mark.parametrize(("field", "kappa"), [("real", 2), ("complex", 1)])


def test_marchenko_pastur_check_values():
    law = MarchenkoPastur(0.5)
    assert_allclose([law.pdf(1), law.cdf(1)], [0.42108440, 0.57600422], atol=5e-9)
    assert_allclose([law.expect(np.square), *law.clt(np.square)], [1.5, 0.5, 10], rtol=1e-12)
    assert_allclose(law.clt(np.square, kurtosis=1), [1, 14.5], rtol=1e-12)


def test_fisher_check_values():
    law = Fisher(0.2, 0.5)
    assert_allclose(law.support(), [0.20322665, 12.596773], rtol=5e-8)
    assert_allclose([law.pdf(1), law.cdf(1)], [0.34556367, 0.46004077], atol=5e-9)
    assert_allclose([law.expect(lambda x: x), *law.clt(lambda x: x)], [2, 2, 19.2], rtol=1e-12)
    assert_allclose(law.clt(lambda x: x, kurtosis=(1, 2)), [4, 24], rtol=1e-12)
    assert law.expect(lambda x: np.log(1 + 2 * x)) == pytest.approx(1.3295819, abs=5e-8)
    limit = law.clt(lambda x: np.log(1 + 2 * x), lambda x: np.log(3 + x))
    assert_allclose([limit.mean, limit.covariance], [0.26883481, 0.53499158], atol=5e-9)
    low, high = np.sqrt(1 + 2 * np.array(law.support()))
    assert_allclose([(high + low) / 2, (high - low) / 2], [3.1519515, 1.9660117], atol=5e-8)


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_cdf_integrates_the_density_and_ppf_inverts_it(law):
    low, high = law.support()
    q = law.atom + (1 - law.atom) * np.array([0.01, 0.5, 0.99])
    areas = [integrate.quad(law.pdf, low, x, epsabs=1e-11)[0] for x in law.ppf(q)]
    assert_allclose(law.atom + np.array(areas), q, atol=1e-9)
    assert_allclose(law.cdf(law.ppf(q)), q, atol=1e-11)
    assert_array_equal(law.cdf([-1, 0, low, high, np.inf, np.nan]), [0, law.atom, law.atom, 1, 1, np.nan])
    assert_array_equal(law.pdf([-np.inf, -1, high, np.inf, np.nan]), [0, 0, 0, 0, np.nan])
    assert_array_equal(law.ppf([-1, 0, 1, 2, np.nan]), [np.nan, 0 if law.atom else low, high, np.nan, np.nan])
    assert all(isinstance(method(0.5), float) for method in (law.pdf, law.cdf, law.ppf))


@pytest.mark.parametrize("y1", [0.3, 1 - 1e-7, 1, 1 + 1e-4, 5])
@pytest.mark.parametrize("y2", [0, 0.4, 0.99])
def test_moments(y1, y2):
    moments = [Fisher(y1, y2).expect(lambda x, k=k: x**k) for k in range(3)]
    assert_allclose(moments, [1, 1 / (1 - y2), y1 / (1 - y2) ** 2 + 1 / (1 - y2) ** 3], rtol=1e-10)


def test_a_logarithm_at_ratio_one_has_a_mean_but_no_normal_limit():
    assert MarchenkoPastur(1).expect(math.log) == pytest.approx(-1, abs=1e-11)
    with pytest.raises(DataError, match="singular on the support"):
        MarchenkoPastur(1).clt(math.log)


@FIELDS
@pytest.mark.parametrize("y", [0.1, 0.98, 0.999])
def test_one_sample_closed_forms(y, field, kappa):
    def f(x):
        return x - np.log(x) - 1

    law, log = MarchenkoPastur(y), np.log1p(-y)
    expected = [1 + (1 - y) / y * log, -(kappa - 1) / 2 * log + 6 * y / 2, -kappa * (log + y)]
    assert_allclose([law.expect(f), *law.clt(f, field=field, kurtosis=6)], expected, rtol=1e-9)


@FIELDS
@pytest.mark.parametrize(("y1", "y2"), [(0.05, 0.1), (0.9, 0.3), (0.5, 0.97)])
def test_two_sample_closed_forms(y1, y2, field, kappa):
    c1, c2, h2 = y2 / (y1 + y2), y1 / (y1 + y2), y1 + y2 - y1 * y2
    both, first, second = np.log(h2 / (y1 + y2)), np.log1p(-y1), np.log1p(-y2)

    def f(x):
        return np.log(c1 * x + c2) - c1 * np.log(x)

    expected = [
        -h2 * both / (y1 * y2) + c1 * (1 - y1) / y1 * first + c2 * (1 - y2) / y2 * second,
        (kappa - 1) / 2 * (both - c1 * first - c2 * second) + c1 * c2 * (6 * y1 - 0.7 * y2) / 2,
        kappa * (both - c1**2 * first - c2**2 * second),
    ]
    law = Fisher(y1, y2)
    assert_allclose([law.expect(f), *law.clt(f, field=field, kurtosis=(6, -0.7))], expected, rtol=1e-9)


@FIELDS
@pytest.mark.parametrize(("p", "q", "df"), [(10, 30, 50), (30, 30, 100), (50, 10, 100)])
def test_regression_closed_forms(p, q, df, field, kappa):
    def f(x):
        return np.log1p(x * q / df)

    centre = sum(sign * n * np.log(n) for sign, n in [(1, df + q), (-1, df + q - p), (-1, df), (1, df - p)])
    law, w = Fisher(p / q, p / df), np.log(df * (df + q - p) / ((df - p) * (df + q)))
    found = [p * law.expect(f), *law.clt(f, field=field)]
    assert_allclose(found, [centre, (kappa - 1) * w / 2, kappa * w], atol=1e-10)


@pytest.mark.parametrize(("field", "kurtosis"), [("real", -1.2), ("complex", -0.6)])
@pytest.mark.parametrize("law", [MarchenkoPastur(2), Fisher(0.5, 0.25)], ids=repr)
def test_simulated_uniform_matrices(law, field, kurtosis):
    rng, p, runs = np.random.default_rng(0), 40, 1500

    def covariance(y):
        x = rng.uniform(-(3**0.5), 3**0.5, (2, round(p / y), p))
        x = x[0] if field == "real" else (x[0] + 1j * x[1]) / 2**0.5
        return x.conj().T @ x / len(x)

    def f(x):
        return np.log(1 + x)

    ratios = [law.y] if isinstance(law, MarchenkoPastur) else [law.y1, law.y2]
    sums = np.array([f(linalg.eigvalsh(*map(covariance, ratios))).sum() for _ in range(runs)])
    mean, variance = law.clt(f, field=field, kurtosis=kurtosis)
    assert sums.mean() - p * law.expect(f) == pytest.approx(mean, abs=4 * np.sqrt(variance / runs))
    assert sums.var() == pytest.approx(variance, rel=4 * np.sqrt(2 / runs))


def test_functions_of_one_number_and_constants():
    law = Fisher(0.2, 0.5)
    assert_allclose(law.clt(math.log), law.clt(np.log))
    assert_allclose(law.clt(lambda x: 1e9), [0, 0], atol=1e-4)
    assert law.expect(lambda x: 3) == pytest.approx(3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MarchenkoPastur(0), "y must be a positive"),
        (lambda: MarchenkoPastur(np.nan), "y must be a positive"),
        (lambda: Fisher(0.5, 1), "below 1"),
        (lambda: MarchenkoPastur(2).expect(np.log), "-inf at 0"),
        (lambda: MarchenkoPastur(2).clt(np.sin, np.log), "-inf at 0"),
        (lambda: MarchenkoPastur(0.5).clt(lambda x: np.sqrt(x - 1)), "singular on the support"),
        (lambda: MarchenkoPastur(0.5).clt(lambda x: 1 / (x - 1)), "not settled"),
        (lambda: Fisher(1, 0.3).expect(lambda x: x > 1), "not settled"),
        (lambda: MarchenkoPastur(0.5).expect(lambda x: 1j * x), "one real number"),
        (lambda: MarchenkoPastur(0.5).expect("log"), "Give a function"),
        (lambda: MarchenkoPastur(0.5).clt(np.log, kurtosis=-3), "at least -2"),
        (lambda: MarchenkoPastur(0.5).clt(np.log, field="other"), "'real' or 'complex'"),
        (lambda: Fisher(0.5, 0.5).clt(np.log, kurtosis=(1, 2, 3)), "each of two samples"),
        (lambda: Fisher(0.5, 0.5).cdf(1j), "real numbers"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(DataError, match=message):
        call()
