"""Values worked out independently from Sakurai's formulas, each to the digits given."""

from decimal import Decimal

import numpy as np
import pytest
from scipy.stats import norm

import wilks
from wilks import laws

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
CRITERIA = ("lr", "hotelling-lawley", "pillai")


def rounds_to(text):
    return pytest.approx(float(text), abs=0.501 * 10.0 ** Decimal(text).as_tuple().exponent)


def dimensionality(n, p2, k, criterion, method):
    x, y = np.hsplit(wilks.Population(3 + p2).sample(n), [3])
    return wilks.dimensionality(x, y, criterion=criterion, method=method)[k]


def redundancy(df, sizes, method, **options):
    q1, q2, q3, q4 = sizes
    x, y = np.hsplit(wilks.Population(sum(sizes)).sample(df + 1), [q1 + q2])
    drop = {"drop_x": list(range(q1, q1 + q2)), "drop_y": list(range(q3, q3 + q4))}
    return wilks.redundancy(x, y, **drop, method=method, **options)


@pytest.mark.parametrize(
    ("n", "p2", "normal", "classical"),
    [
        (50, 7, ("0.2898", "0.3249", "0.2591"), "0.2259"),
        (100, 47, ("0.8661", "1.3270", "0.5915"), "0.6228"),
        (200, 187, ("3.4593", "26.3782", "0.9790"), "1.0941"),
    ],
)
def test_critical_values_for_dimensionality(n, p2, normal, classical):
    for criterion, expected in zip(CRITERIA, normal, strict=True):
        assert dimensionality(n, p2, 2, criterion, "rmt").null.isf(0.05) == rounds_to(expected)
        assert dimensionality(n, p2, 2, criterion, "chi2").null.isf(0.05) == rounds_to(classical)


@pytest.mark.parametrize(("n", "p2", "expected"), [(50, 7, "0.2548"), (100, 47, "0.8711")])
def test_wilks_bound(n, p2, expected):
    assert dimensionality(n, p2, 2, "lr", "exact").null.isf(0.05) == rounds_to(expected)


def test_scale_of_the_normal_limit():
    """T = n / sqrt(p2) times the centred likelihood ratio."""
    assert dimensionality(100, 47, 1, "lr", "rmt").null.std() * 99 / 47**0.5 == rounds_to("2.7596")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("k", "methods", "expected"),
    [(2, ("rmt", "chi2"), [0.030, 0.041, 0.019, 0.443, 0.843, 0.005]), (1, ("rmt",), [0.708, 0.815, 0.535])],
    ids=["size", "power"],
)
def test_simulated_rates_for_dimensionality(k, methods, expected):
    covariance = np.eye(50)
    covariance[[0, 1], [3, 4]] = covariance[[3, 4], [0, 1]] = 0.9, 0.6
    population = wilks.Population(50, covariance=covariance)
    scenario = wilks.Scenario(wilks.dimensionality, population, 100, x_columns=3, arguments={"k": k})
    pairs = [(criterion, method) for method in methods for criterion in CRITERIA]
    rates, expected = wilks.simulate(scenario, pairs, runs=1500)["rate"].to_numpy(), np.array(expected)
    assert np.all(np.abs(rates - expected) < 3.5 * np.sqrt(expected * (1 - expected) / 1500))


@pytest.mark.parametrize(
    ("expansion", "centre", "scale", "coefficients"),
    [
        ("H1", "0.816211", "0.211450", (0.105725, 0.033162, 0.086933, 0.026308)),
        ("H5", "0.838977", "0.217359", (0, 0, 0.086945, 0.017123)),
    ],
)
def test_edgeworth_terms_of_one_wilks_lambda(expansion, centre, scale, coefficients):
    """With no column of y dropped the statistic is a single Wilks lambda, here of dimensions (10, 3, 40)."""
    law = redundancy(45, (2, 3, 10, 0), "edgeworth", expansion=expansion).null
    at_zero, at_one = law.details(0.0)["z"], law.details(1.0)["z"]
    spread = 1 / (at_one - at_zero)
    assert [-at_zero * spread, spread] == [rounds_to(centre), rounds_to(scale)]
    z = np.linspace(-1.5, 2.5, 9)
    correction = (law.sf((z - at_zero) * spread) - norm.sf(z)) / norm.pdf(z)
    assert np.polynomial.hermite_e.hermefit(z, correction, 5)[:4] == pytest.approx(coefficients, abs=5.01e-7)


@pytest.mark.parametrize(
    ("df", "sizes", "f", "multiplier", "beta"),
    [
        (50, (2, 2, 2, 2), 12, "44.8333", "3.41667"),
        (50, (2, 2, 2, 42), 172, "24.98837", "6643.494"),
        (100, (12, 12, 12, 12), 432, "71.5000", "6003.000"),
    ],
)
def test_constants_of_the_classical_expansion(df, sizes, f, multiplier, beta):
    details = redundancy(df, sizes, "box").details
    assert [details["chi2_df"], details["M"], details["beta"]] == [f, rounds_to(multiplier), rounds_to(beta)]


@pytest.mark.parametrize(
    ("df", "sizes", "points"),
    [
        (50, (2, 2, 2, 2), {"exact": "0.469", "box": "0.469", "H5": "0.470"}),
        (50, (2, 2, 2, 42), {"exact": "13.164", "box": "10.335", "H1": "13.030", "H2": "13.140"}),
        (50, (2, 2, 2, 42), {"H3": "13.030", "H4": "13.057", "H5": "13.172"}),
        (49, (2, 2, 2, 42), {"exact": "15.260"}),
        (100, (12, 12, 12, 12), {"exact": "6.816", "box": "6.811", "H1": "6.815", "H5": "6.816"}),
        (200, (2, 2, 2, 192), {"exact": "18.991", "box": "11.086", "H1": "18.856", "H5": "18.999"}),
        (20, (3, 2, 4, 5), {"exact": "4.43958"}),
    ],
)
def test_critical_values_for_redundancy(df, sizes, points):
    for name, expected in points.items():
        options = {"method": "edgeworth", "expansion": name} if name.startswith("H") else {"method": name}
        assert redundancy(df, sizes, **options).null.isf(0.05) == rounds_to(expected), name


@pytest.mark.parametrize("sizes", [(3, 2, 4, 5), (4, 5, 3, 2)])
def test_both_factorisations_give_one_law(sizes):
    law = laws.redundancy(*sizes, 20)
    assert [law.mean(), law.var(), law.isf(0.05)] == list(map(rounds_to, ("3.06556", "0.59630", "4.43958")))


@pytest.mark.slow
def test_exact_size_for_redundancy():
    arguments = {"drop_x": [3, 4], "drop_y": [4, 5, 6, 7, 8]}
    scenario = wilks.Scenario(wilks.redundancy, wilks.Population(14), 21, x_columns=5, arguments=arguments)
    rate = wilks.simulate(scenario, "lr/exact", runs=1500)["rate"].item()
    assert rate == pytest.approx(0.0495, abs=3.5 * (0.05 * 0.95 / 1500) ** 0.5)
