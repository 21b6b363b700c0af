"""Sakurai's expansions. The check values were computed from the formulas, apart from this package."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from wilks import laws
from wilks.laws._expansions import EXPANSIONS, bartlett_multiplier, box, edgeworth


@pytest.mark.parametrize(
    ("sizes", "exact", "classical", "high_dimensional"),
    [
        ((2, 2, 2, 2, 50), 0.469, 0.469, {"H5": 0.470}),
        ((2, 2, 2, 42, 50), 13.164, 10.335, dict(H1=13.030, H2=13.140, H3=13.030, H4=13.057, H5=13.172)),  # noqa: C408
        ((12, 12, 12, 12, 100), 6.816, 6.811, {"H1": 6.815, "H5": 6.816}),
        ((2, 2, 2, 192, 200), 18.991, 11.086, {"H1": 18.856, "H5": 18.999}),
    ],
)
def test_five_percent_points(sizes, exact, classical, high_dimensional):
    assert laws.redundancy(*sizes).isf(0.05) == pytest.approx(exact, abs=5e-4)
    assert box(*sizes).isf(0.05) == pytest.approx(classical, abs=5e-4)
    points = {name: edgeworth(*sizes, name).isf(0.05) for name in high_dimensional}
    assert points == pytest.approx(high_dimensional, abs=5e-4)


def test_exact_check_values():
    law = laws.redundancy(3, 2, 4, 5, 20)
    assert_allclose([law.mean(), law.var(), law.isf(0.05)], [3.06556, 0.59630, 4.43958], atol=5e-6)
    assert laws.redundancy(2, 2, 2, 42, 49).isf(0.05) == pytest.approx(15.260, abs=5e-4)
    bounds = laws.wilks(1, 5, 42).isf(0.05), laws.wilks(1, 45, 52).isf(0.05)
    assert_allclose(bounds, [0.2548, 0.8711], atol=5e-5)


@pytest.mark.parametrize(
    ("sizes", "f", "multiplier", "beta"),
    [
        ((2, 2, 2, 2, 50), 12, 44.8333, 3.41667),
        ((2, 2, 2, 42, 50), 172, 24.98837, 6643.494),
        ((12, 12, 12, 12, 100), 432, 71.5, 6003),
    ],
)
def test_classical_constants(sizes, f, multiplier, beta):
    assert bartlett_multiplier(*sizes) == pytest.approx((multiplier, f), rel=1e-6)
    expected = {"chi2": 2 * multiplier, "chi2_df": f, "M": multiplier, "beta": beta}
    assert box(*sizes).details(2) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("expansion", "mu", "d", "k1", "k2", "k3", "k4"),
    [
        ("H1", 0.816211, 0.211450, 0.105725, 0.033162, 0.086933, 0.026308),
        ("H5", 0.838977, 0.217359, 0, 0, 0.086945, 0.017123),
    ],
)
def test_edgeworth_series_of_one_lambda(expansion, mu, d, k1, k2, k3, k4):
    law, x = edgeworth(1, 3, 10, 0, 44, expansion), np.linspace(-2, 3, 11)  # Lambda(10, 3, 40)
    terms = k1 + k3 * (x**2 - 1) + k2 * x + k4 * (x**3 - 3 * x) + k3**2 / 2 * (x**5 - 10 * x**3 + 15 * x)
    assert_allclose(law.sf(mu + d * x), stats.norm.sf(x) + stats.norm.pdf(x) * terms, atol=3e-6)
    assert law.details(mu + d) == pytest.approx({"z": 1}, abs=1e-5)


def test_box_series_is_a_mixture_of_two_chi_squares():
    law, x, weight = box(12, 12, 12, 12, 100), np.linspace(400, 600, 9), 6003 / 71.5**2
    expected = (1 - weight) * stats.chi2.sf(x, 432) + weight * stats.chi2.sf(x, 436)
    assert_allclose(law.sf(x / 71.5), expected, rtol=1e-11)


@pytest.mark.parametrize("law", [edgeworth(9, 9, 9, 9, 100, "H1"), box(9, 9, 9, 9, 100)], ids=repr)
def test_density_and_moments_are_those_of_the_series(law):
    y = law.mean() + law.std() * np.linspace(-7, 8, 3001)
    assert_allclose(law.pdf(y)[1000:], -np.gradient(law.sf(y), y)[1000:], atol=1e-4)
    moments = [np.trapezoid(law.pdf(y) * ((y - law.mean()) / law.std()) ** k, y) for k in range(3)]
    assert_allclose(moments, [1, 0, 1], atol=1e-3)


@pytest.mark.parametrize(
    "sizes", [(1, 1, 1, 0, 3), (1, 0, 1, 1, 10**7), (2, 2, 2, 42, 50), (300, 9, 5, 400, 714)]
)
def test_log_p_is_finite_wherever_the_series_goes(sizes):
    y = laws.redundancy(*sizes).mean() * np.concatenate([np.logspace(-100, 100, 41), np.linspace(0, 5, 200)])
    for law in [box(*sizes), *(edgeworth(*sizes, name) for name in EXPANSIONS)]:
        log_p = law.logsf(y)
        assert (np.isfinite(log_p) & (log_p <= 0)).all()
        assert (law.pdf(y) >= 0).all()


def test_unreliable_values_are_flagged():
    good = 12, 12, 12, 12, 100
    for law in (edgeworth(*good), box(*good)):
        verdicts = [law.reliable(y) for y in laws.redundancy(*good).isf([0.9, 0.05, 1e-3, 1e-6])]
        assert verdicts == [True, True, True, False]
    skewed, point = edgeworth(1, 1, 5, 0, 48), laws.wilks(1, 5, 42).isf(0.001)
    assert skewed.sf(point) == pytest.approx(0.00013, abs=5e-6)
    assert not skewed.reliable(point)
    assert not box(2, 2, 2, 42, 50).reliable(10.335)  # the series says about 0.05, and the truth is over 0.5
