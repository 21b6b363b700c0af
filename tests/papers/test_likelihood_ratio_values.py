"""Values worked out independently from the formulas of Bai and others, and of Qi and others."""

from functools import partial

import numpy as np
import pytest

import wilks

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
close = partial(pytest.approx, rel=1e-7)

_I, _J = np.ogrid[1:31, 1:10]
DATA = ((_I**2 * _J + 3 * _I * _J**2 + _I**3 + _J) % 37 - 18) / 10
Y = DATA[:, :5]
DESIGN = np.column_stack([DATA[:, 5:8], np.ones(30), DATA[:, 8]])


def noise(n, p, distribution="gaussian"):
    return wilks.Population(p, distribution=distribution).sample(n)


def limit(result):
    return [result.details[name] for name in ("centring", "mean", "variance")]


@pytest.mark.parametrize(
    ("distribution", "kurtosis", "mean", "variance"),
    [
        ("gaussian", 0, 0.052680258, 0.010721031),
        ("gaussian", 6, 0.35268026, 0.010721031),
        ("complex", 0, 0, 0.0053605157),
    ],
)
@pytest.mark.parametrize(("n", "known_mean"), [(500, 0), (501, None)])
def test_limit_for_one_covariance(distribution, kurtosis, mean, variance, n, known_mean):
    y = noise(n, 50, distribution)
    result = wilks.given_covariance(y, mean=known_mean, criterion="lr", method="rmt", kurtosis=kurtosis)
    assert limit(result) == close([2.5877680, mean, variance])


@pytest.mark.parametrize(
    ("kurtosis", "mean"), [(0, 0.017707075), ((6, 6), 0.11770707), ((6, -1.2), 0.037707075)]
)
def test_limit_for_two_covariances(kurtosis, mean):
    groups = np.repeat([0, 1], [801, 401])
    result = wilks.equal_covariances(noise(1202, 40), groups, criterion="lr", method="rmt", kurtosis=kurtosis)
    assert limit(result) == close([0.69393558, mean, 0.0012043840])


@pytest.mark.parametrize(
    ("p", "q", "df", "expected"),
    [(10, 30, 50, [5.1214917, 0.044806079, 0.17922432]), (50, 10, 100, [6.4762982, 0.043505688, 0.17402275])],
)
def test_limit_for_a_regression(p, q, df, expected):
    y, x = np.hsplit(noise(df + q, p + q), [p])
    assert limit(wilks.linear_hypothesis(y, x, np.eye(q), criterion="lr", method="rmt")) == close(expected)


@pytest.mark.parametrize(
    ("method", "mean", "variance"),
    [("rmt", 273.94906, 748.05860), ("jiang-yang", 274.21691, 748.09250), ("exact", 274.17855, 768.93315)],
)
def test_moments_for_independence(method, mean, variance):
    """The paper's statistic is n times ours."""
    law = wilks.independence(noise(50, 25), [10, 10, 5], criterion="lr", method=method).null
    assert [50 * law.mean(), 50**2 * law.var()] == close([mean, variance])


def test_classical_multiplier_for_independence():
    result = wilks.independence(noise(50, 25), [10, 10, 5], criterion="lr", method="bartlett")
    assert result.details["chi2_df"] == 200
    assert result.details["chi2"] / (50 * result.statistic) == close(0.745)


def test_one_covariance_on_data():
    assert Y[0, :3] == close([-1.2, -0.1, 1.6])
    result = wilks.given_covariance(Y, criterion="lr", method="rmt")
    assert [result.statistic / result.df, result.details["z"]] == close([0.63006475, 0.42108946])


def test_two_covariances_on_data():
    ask = partial(wilks.equal_covariances, Y, np.arange(30) >= 12)
    result = ask(criterion="lr", method="rmt")
    assert [result.statistic / result.df, result.details["z"]] == close([0.51541363, -0.75210037])
    assert ask(criterion="trace", method="normal").details["z"] == close(-0.29947438)


def test_regression_on_data():
    ask = partial(wilks.linear_hypothesis, Y, DESIGN, np.eye(3, 5), criterion="lr")
    result = ask(method="rmt")
    assert [result.statistic, result.details["z"]] == close([0.49232565, -0.64803185])
    assert ask(method="bartlett").details["chi2"] == close(11.569653)


@pytest.mark.parametrize(
    ("criterion", "sum_of_squares", "z"),
    [("coefficients", 0.42209525, -0.94764098), ("trace", 11.463392, -1.1023599)],
)
def test_least_squares_criteria_on_data(criterion, sum_of_squares, z):
    details = wilks.linear_hypothesis(Y, DESIGN, np.eye(3, 5), criterion=criterion, method="normal").details
    assert [details["sum_of_squares"], details["z"]] == close([sum_of_squares, z])
    estimates = [
        details[name] for name in ("trace_covariance", "trace_covariance_squared", "fourth_cumulant")
    ]
    assert estimates == close([6.5951367, 8.5836863, -9.9824856])


@pytest.mark.parametrize(
    ("criterion", "method", "detail", "expected"),
    [
        ("lr", "chi2", "chi2", 1.6165628),
        ("lr", "rmt", "z", -1.3491797),
        ("lr", "adjusted", "chi2", 1.3263045),
        ("lr", "jiang-yang", "z", -1.3522030),
        ("lr", "bartlett", "chi2", 1.4010211),
        ("pillai", "normal", "z", -1.4125181),
        ("trace", "normal", "z", -1.3519827),
    ],
    ids=["V", "T0", "Zn", "T1", "rho V", "T2", "T3"],
)
def test_independence_on_data(criterion, method, detail, expected):
    result = wilks.independence(Y, [3, 2], criterion=criterion, method=method)
    assert result.details[detail] == close(expected)
