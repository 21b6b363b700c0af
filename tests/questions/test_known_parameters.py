"""A linear hypothesis with a known covariance, and equal covariances with a known mean."""

import json
from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wilks
from wilks import DataError, Population, Scenario, WilksWarning
from wilks._cli import main

RNG = np.random.default_rng(0)
SIGMA = 3 * 0.6 ** np.abs(np.subtract.outer(range(50), range(50)))
X, CONTRAST = RNG.normal(1, 0.5, (30, 5)), np.eye(3, 5)
Y = Population(50, covariance=SIGMA).sample(30, RNG)
WEIGHTS = np.linalg.inv(X.T @ X)[:3, :3]
ESTIMATOR = np.linalg.pinv(X)[:3]


def known(y=Y, covariance=SIGMA, **more):
    return wilks.linear_hypothesis(y, X, CONTRAST, covariance=covariance, **more)


@pytest.mark.parametrize("kurtosis", [0, 3, None])
@pytest.mark.parametrize(("criterion", "k"), [("coefficients", 1), ("trace", 2)])
def test_st1_and_st2_are_those_of_theorem_3_2(criterion, k, kurtosis):
    g = ESTIMATOR.T @ np.linalg.matrix_power(WEIGHTS, 1 - k) @ ESTIMATOR
    trace, square_trace = np.trace(SIGMA), np.sum(SIGMA**2)
    if kurtosis is None:
        r = np.eye(30) - X @ np.linalg.pinv(X)
        deviations = np.sum((r @ Y) ** 2, axis=1) - r.diagonal() * trace
        beta = np.sum(deviations**2 - 2 * square_trace * r.diagonal() ** 2) / np.sum(r**4)
    else:
        beta = kurtosis * np.sum(SIGMA.diagonal() ** 2)
    m, variance = np.trace(Y.T @ g @ Y), 2 * square_trace * np.sum(g**2) + beta * np.sum(g.diagonal() ** 2)
    result = known(criterion=criterion, method="normal", kurtosis=kurtosis)
    assert result.details["sum_of_squares"] == pytest.approx(m)
    assert result.pvalue == pytest.approx(stats.norm.sf(m, trace * np.trace(g), variance**0.5))


def test_the_likelihood_ratio_is_a_chi_square_at_any_p():
    estimates = ESTIMATOR @ Y - 0.1
    statistic = np.trace(np.linalg.solve(WEIGHTS, estimates) @ np.linalg.solve(SIGMA, estimates.T))
    result = known(value=0.1, criterion="lr", method="exact")
    assert (result.statistic, result.pvalue) == pytest.approx((statistic, stats.chi2.sf(statistic, 150)))


def test_the_cumulants_are_those_of_the_quadratic_form():
    weights = np.outer(np.linalg.eigvalsh(WEIGHTS), np.linalg.eigvalsh(SIGMA)).ravel()
    weights /= weights.sum()
    df = np.sum(weights**2) ** 3 / np.sum(weights**3) ** 2
    result = known(criterion="coefficients", method="cumulant", kurtosis=0)
    point = df + (result.statistic - 1) * (df / np.sum(weights**2)) ** 0.5
    assert result.pvalue == pytest.approx(stats.chi2.sf(point, df))


@pytest.mark.parametrize("criterion", ["lr", "trace"])
def test_the_covariance_is_that_of_y_in_any_form(criterion):
    named = {"criterion": criterion, "method": "cumulant"}
    transform, names = RNG.normal(size=(50, 4)), [f"v{j}" for j in range(50)]
    direct = known(Y @ transform, transform.T @ SIGMA @ transform, **named)
    assert known(transform=transform, **named).pvalue == pytest.approx(direct.pvalue)
    backwards = pd.DataFrame(SIGMA * np.outer(*[np.linspace(1, 1.1, 50)] * 2), names, names).iloc[::-1, ::-1]
    by_name = known(pd.DataFrame(Y * np.linspace(1, 1.1, 50), columns=names), backwards, **named)
    in_order = known(Y * np.linspace(1, 1.1, 50), backwards.to_numpy()[::-1, ::-1], **named)
    assert by_name.pvalue == pytest.approx(in_order.pvalue)
    assert known(covariance=3, **named).pvalue == pytest.approx(
        known(covariance=3 * np.eye(50), **named).pvalue
    )


@pytest.mark.parametrize(("factor", "way"), [(0.5, "small"), (2, "large")])
def test_a_covariance_that_the_residuals_contradict_is_refused(factor, way):
    with pytest.raises(DataError, match=f"times the variance.*too {way}.*criterion='lr' and method='exact'"):
        known(covariance=factor * SIGMA)
    with pytest.warns(WilksWarning, match=f"times the variance.*too {way}"):
        named = known(covariance=factor * SIGMA, criterion="lr", method="exact")
    assert named.statistic == pytest.approx(known().statistic / factor)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"covariance": np.ones((50, 50))}, "positive definite"),
        ({"covariance": np.eye(3)}, "shape"),
        ({"transform": np.ones((50, 2))}, "depend on each other"),
        ({"equal_cov": False}, "every row"),
        ({"strata": np.arange(30) % 2}, "strata"),
    ],
)
def test_a_known_covariance_is_checked(more, message):
    with pytest.raises(DataError, match=message):
        known(**more)


def test_a_known_covariance_keeps_the_size_with_skewed_errors_and_uneven_leverage():
    design = np.eye(12)[np.minimum(np.arange(40), 11)]
    arguments = {"contrast": np.eye(11, 12), "covariance": 1}
    errors = Population(30, distribution="skewed")
    scenario = Scenario("linear_hypothesis", errors, 40, design=design, arguments=arguments)
    default, gaussian = wilks.simulate(scenario, ["auto", "lr/exact"], runs=400)["rate"]
    assert default == pytest.approx(0.05, abs=0.035)
    assert gaussian > 0.12


SAMPLES = [RNG.normal(2, 1, (20, 6)), RNG.normal(2, 1, (14, 6))]


def test_box_m_about_a_known_mean_has_a_degree_of_freedom_for_each_row():
    first, second = ((y - 2).T @ (y - 2) for y in SAMPLES)
    log_determinants = np.linalg.slogdet([(first + second) / 34, first / 20, second / 14])[1]
    statistic = log_determinants @ [34, -20, -14]
    result = wilks.equal_covariances(SAMPLES, mean=2, criterion="lr", method="exact")
    assert (result.statistic, result.df) == pytest.approx((statistic, 34))
    assert result.pvalue == pytest.approx(wilks.laws.equal_covariances(6, (20, 14)).sf(statistic))
    summary = wilks.Scatter.from_data(np.vstack(SAMPLES), groups=[0] * 20 + [1] * 14)
    assert wilks.equal_covariances(summary, mean=2, criterion="lr").statistic == pytest.approx(statistic)


@pytest.mark.filterwarnings("ignore:At these dimensions")
def test_the_corrected_test_about_a_known_mean_is_theorem_4_1():
    y1, y2, c1, c2 = 6 / 20, 6 / 14, 20 / 34, 14 / 34
    h2, logs = y1 + y2 - y1 * y2, np.log([1 - y1, 1 - y2])
    ratio = np.log(h2 / (y1 + y2))
    centre = 6 * (-h2 * ratio / (y1 * y2) + logs @ [c1 * (1 - y1) / y1, c2 * (1 - y2) / y2])
    mean, variance = (ratio - logs @ [c1, c2]) / 2, 2 * (ratio - logs @ [c1**2, c2**2])
    result = wilks.equal_covariances(SAMPLES, mean=2, criterion="lr", method="rmt")
    assert result.pvalue == pytest.approx(stats.norm.sf(result.statistic / 34, centre + mean, variance**0.5))


def box_m(first, second):
    groups = np.vstack([first, second]), first, second
    return [1, -1, -1] @ np.array([len(y) * np.linalg.slogdet(y.T @ y / len(y))[1] for y in groups])


def distance(first, second):
    within = [np.mean([(a @ b) ** 2 for a, b in combinations(y, 2)]) for y in (first, second)]
    unit = np.mean(np.vstack([first, second]) ** 2)
    return (sum(within) - 2 * np.mean((first @ second.T) ** 2)) / (first.shape[1] * unit**2)


@pytest.mark.parametrize(("criterion", "definition"), [("lr", box_m), ("trace", distance)])
def test_permutation_about_a_known_mean_is_exact(criterion, definition):
    y, labels = np.random.default_rng(1).standard_t(3, (9, 2)), np.array(list("babbabaab"))
    observed = definition(y[labels == "a"], y[labels == "b"])
    every = [
        definition(y[list(chosen)], np.delete(y, chosen, axis=0)) for chosen in combinations(range(9), 4)
    ]
    result = wilks.equal_covariances(y + 3, labels, mean=3, criterion=criterion, method="permutation")
    assert result.statistic == pytest.approx(observed)
    assert result.pvalue == pytest.approx(np.mean(np.array(every) >= observed - 1e-9))


def test_a_known_mean_keeps_the_size_where_an_estimated_one_leaves_no_ratio():
    scenario = Scenario("equal_covariances", Population(8, mean=3), (8, 20), arguments={"mean": 3})
    (row,) = wilks.simulate(scenario, "lr/exact", runs=500).itertuples()
    assert (row.refused, row.rate) == pytest.approx((0, 0.05), abs=0.033)


def test_a_known_mean_is_checked():
    with pytest.raises(DataError, match="mean or covariates"):
        wilks.equal_covariances(np.vstack(SAMPLES), [0] * 20 + [1] * 14, mean=2, covariates=np.arange(34.0))
    with pytest.raises(DataError, match="far from the given mean"):
        wilks.equal_covariances([SAMPLES[0], SAMPLES[1] + 3], mean=2)
    with pytest.warns(WilksWarning, match="far from the given mean"):
        wilks.equal_covariances([SAMPLES[0], SAMPLES[1] + 3], mean=2, criterion="lr", method="exact")


def test_the_shell_takes_both(tmp_path, capsys):
    y, x = pd.DataFrame(Y[:, :2], columns=["a", "b"]), pd.DataFrame(X[:, :2], columns=["u", "v"])
    groups, path = ["f", "m"] * 15, str(tmp_path / "data.csv")
    y.join(x).assign(sex=groups).to_csv(path, index=False)
    calls = {
        "linear-hypothesis --y a,b --x u,v --contrast 0,1 --covariance 3,1.8;1.8,3": partial(
            wilks.linear_hypothesis, y, x, [0, 1], covariance=SIGMA[:2, :2]
        ),
        "equal-covariances --columns a,b --group sex --mean 0.1,0": partial(
            wilks.equal_covariances, y, groups, mean=[0.1, 0]
        ),
    }
    for line, call in calls.items():
        assert main([*line.split(), path, "--criterion", "lr", "--method", "exact", "--json"]) == 0
        expected = call(criterion="lr", method="exact").pvalue
        assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(expected)
