"""How components become one statistic, with draws and without."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from wilks._hypotheses.core.adaptive import combined_law
from wilks._resampling import Scheme, SignFlips, Statistic, resample
from wilks._resampling.combination import Combination, gamma_log_tail
from wilks._resampling.statistic import together

WEIGHTS = np.array([3.0, 1.0])


def fitted_scores(draws, values):
    standardised = (values - draws.mean(axis=0)) / draws.std(axis=0)
    tails = np.exp(gamma_log_tail(standardised, stats.skew(draws)))
    return -np.log(stats.hmean(tails, weights=WEIGHTS, axis=-1)), tails


@pytest.mark.parametrize("skewness", [0.01, 0.4, 1.2])
def test_the_fitted_tail_is_that_of_a_gamma_law(skewness):
    tails = np.array([0.9, 0.5, 0.05, 1e-3])
    found = gamma_log_tail(stats.pearson3.isf(tails, skewness), np.array(skewness))
    assert np.exp(found) == pytest.approx(tails, rel=skewness**2 / 5 + 1e-4)  # the cube root's error


def test_the_score_is_the_weighted_harmonic_mean_of_the_fitted_tails():
    draws, values = np.random.default_rng(0).gamma([2, 9], [5, 0.1], (200, 2)), np.array([40, 1.1])
    scores, tails = fitted_scores(draws, values)
    combination = Combination.fit(np.vstack([draws, [np.inf, np.inf]]), WEIGHTS)
    assert combination(values) == pytest.approx(scores)
    assert combination.each(values) == pytest.approx(np.log([0.75, 0.25] / tails))


def test_a_component_that_never_varies_keeps_the_order_of_the_other():
    draws = np.column_stack([np.arange(50.0) ** 2, np.full(50, 7.0)])
    assert (np.diff(Combination.fit(draws, WEIGHTS)(draws)) > 0).all()


def test_a_combined_pvalue_by_enumeration():
    y, flips = np.random.default_rng(0).normal(0.4, size=(8, 3)), SignFlips(8)
    parts = {
        "sum": Statistic(lambda signs: np.sum((signs[:, 0] @ y) ** 2, axis=1), 8),
        "max": Statistic(lambda signs: (signs[:, 0] @ y) ** 2, 8),
    }
    statistic = together(parts, {"max": 1.0, "unused": 9.0, "sum": 3.0}, flips)
    found = resample(Scheme(flips, statistic, ""), 999, np.random.default_rng(0))
    squares = np.vstack([(np.array(list(flips.every()))[:, 0] @ y), y.sum(axis=0)]) ** 2
    values = np.column_stack([squares.sum(axis=1), squares.max(axis=1)])
    scores = fitted_scores(values[:-1], values)[0]
    assert found.statistic == pytest.approx(scores[-1])
    assert found.pvalue == pytest.approx(np.mean(scores[:-1] >= scores[-1] - 1e-9))
    shares = np.mean(values[:-1] >= values[-1] - 1e-9, axis=0)
    assert found.components == pytest.approx({"sum": shares[0], "max": shares[1]})


def test_the_law_makes_up_for_independent_components():
    """For uniform U and V, 0.75 / U + 0.25 / V reaches 1 / h with chance h + c h^2 log(1 / h) + O(h^2)."""
    true, found = [], []
    for h in (1e-2, 1e-3):
        edge = 0.75 / (1 / h - 0.25)
        rest = integrate.quad(lambda u, h: 0.25 / (1 / h - 0.75 / u), edge, 1, (h,), points=[2 * edge])[0]
        null = combined_law(dict.fromkeys("ab", math.log(h)), {"a": 3, "b": 1, "unused": 5})
        assert null.details["components"] == pytest.approx(dict.fromkeys("ab", h))
        true.append((edge + rest - h) / h**2)
        found.append((null.law.sf(null.statistic) - h) / h**2)
    assert np.diff(found) == pytest.approx(np.diff(true), rel=0.01)


def test_the_law_weighs_its_components():
    null = combined_law({"a": math.log(1e-9), "b": math.log(0.5)}, {"b": 3, "a": 1})
    assert null.law.sf(null.statistic) == pytest.approx(4e-9, rel=1e-6, abs=0)
    assert combined_law({"a": 0.0, "b": 0.0}, {"a": 1, "b": 2}).statistic == pytest.approx(0)
