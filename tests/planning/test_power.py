import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import wilks
from wilks import DataError, Population, Scenario, WilksWarning, laws
from wilks._planning.scenario import allows_wishart

QUESTIONS = wilks.methods()["question"].unique().tolist()
CLASSICAL = dict.fromkeys(QUESTIONS, "exact") | {"factors": "bartlett"}
NO_EFFECT = {"given_covariance": 1, "sphericity": 1, "equal_covariances": 1}


def error(rate, runs):
    return 3.5 * (rate * (1 - rate) / runs) ** 0.5


def test_one_variable_has_the_power_of_students_test():
    critical = stats.t.isf(0.025, 126)
    expected = stats.nct.sf(critical, 126, 0.5 * 32**0.5) + stats.nct.cdf(-critical, 126, 0.5 * 32**0.5)
    found = wilks.sample_size(Scenario.from_effect("equal_means", 0.5, n=20, p=1)).iloc[0]
    assert (found["n"], found["runs"]) == (128, 0)  # Cohen's 64 in each group
    assert found["power"] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario.from_effect("given_mean", 1.3, n=50, p=40),
        Scenario.from_effect("equal_means", 1.0, n=40, p=10),
        Scenario.from_effect("equal_means", 0.8, n=(10, 20, 30), p=1),
        Scenario.from_effect("linear_hypothesis", 0.6, n=40, p=5),
        Scenario("given_mean", Population(6, mean=0.6, covariance=np.arange(1, 7), correlation=0.6), 30),
    ],
    ids=lambda scenario: scenario.name,
)
def test_exact_power_matches_tests_of_simulated_rows(scenario):
    stated = wilks.power(scenario, method="exact").iloc[0]
    assert stated["runs"] == 0
    simulated = wilks.simulate(scenario, "lr/exact", runs=1500)["rate"].item()
    assert simulated == pytest.approx(stated["power"], abs=error(stated["power"], 1500))


@pytest.mark.slow
@pytest.mark.parametrize("question", QUESTIONS)
def test_power_starts_at_the_level_and_grows_with_n(question):
    null = Scenario.from_effect(question, NO_EFFECT.get(question, 0), n=40, p=6)
    size = wilks.power(null, method=CLASSICAL[question], runs=500)["power"].item()
    assert size == pytest.approx(0.05, abs=error(0.05, 500))
    curve = wilks.power(
        Scenario.from_effect(question, 0.5, n=40, p=6), [30, 600], method=CLASSICAL[question], runs=100
    )
    assert curve["n"].tolist() == [30, 600]
    assert curve["high"][0] < 0.85 < curve["low"][1]


@pytest.mark.parametrize("question", QUESTIONS)
def test_power_without_a_closed_form_is_that_of_the_default_itself(question):
    study = Scenario.from_effect(question, 0.7, n=24, p=14)
    stated = wilks.power(study, runs=12).iloc[0]
    simulated = wilks.simulate(study, runs=12, n_resamples=199).iloc[0]
    assert (stated["power"], stated["test"], stated["runs"]) == (simulated["rate"], simulated["chosen"], 12)
    assert stated["test"].startswith("adaptive") or question in ("factors", "redundancy")


@pytest.mark.slow
def test_a_simulated_sample_size_reaches_its_power():
    study = Scenario.from_effect("equal_means", 1.2, n=(10, 10, 20), p=8)
    found = wilks.sample_size(study, 0.8, method="exact", runs=500).iloc[0]
    fresh = wilks.power(study, found["n"], method="exact", runs=1000, rng=1)["power"].item()
    assert 500 <= found["runs"] <= 650
    assert fresh == pytest.approx(0.8, abs=error(0.8, 333))


def test_power_beyond_the_likelihood_ratio():
    wide = Scenario.from_effect("equal_means", 3, n=20, p=100, affected=100)
    assert wilks.power(wide, runs=5)["test"].item() == "adaptive/permutation"
    with pytest.raises(DataError, match="likelihood ratio does not exist"):
        wilks.power(wide, method="exact", runs=5)
    assert wilks.sample_size(wide, method="exact", runs=5)["n"].item() > 102


@pytest.mark.slow
def test_pilots_are_not_taken_at_face_value():
    """At p / n = 0.5 a pilot's own Mahalanobis distance is about twice the truth."""
    truth = Scenario.from_effect("equal_means", 1.5, n=60, p=30, affected=30)
    groups, naive, corrected = np.repeat([0, 1], 30), [], []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        first, second = (population.sample(30, rng) for population in truth.population)
        gap, pooled = first.mean(0) - second.mean(0), (np.cov(first.T) + np.cov(second.T)) / 2
        naive.append(gap @ np.linalg.solve(pooled, gap))
        one, other = Scenario.from_pilot("equal_means", np.vstack([first, second]), groups).population
        corrected.append((one.mean - other.mean) @ np.linalg.solve(one.covariance, one.mean - other.mean))
    assert np.mean(naive) > 3 * 1.5**2
    assert np.mean(corrected) == pytest.approx(1.5**2, abs=3 * stats.sem(corrected))
    assert stats.sem(corrected) < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("question", QUESTIONS)
def test_a_large_pilot_recovers_the_power(question):
    truth = Scenario.from_effect(question, 0.5, n=3000, p=4)
    populations = np.atleast_1d(truth.population)
    y = np.vstack(
        [population.sample(3000 // len(populations), rng) for rng, population in enumerate(populations)]
    )
    arguments = [y, np.repeat([0, 1], 1500)][: len(populations)]
    if truth.x_columns:
        arguments = np.hsplit(y, 2)
    elif truth.design:
        x = truth.design(None, 3000)
        arguments = [y + x @ truth.coefficients, x]
    planned = Scenario.from_pilot(question, *arguments, **truth.arguments)
    if truth.design:  # the few rows that are kept from a fixed design only resemble it
        truth = replace(truth, design=x)
    stated, true = wilks.power([planned, truth], 50, method=CLASSICAL[question], runs=400)["power"]
    assert stated == pytest.approx(true, abs=0.15)


def test_a_pilot_without_an_effect_says_so():
    half = np.random.default_rng(0).normal(size=(10, 50))
    with pytest.warns(WilksWarning, match="no larger than noise"):
        study = Scenario.from_pilot("equal_means", [half, half])
    assert not study.population[0].mean.any()


@pytest.mark.parametrize(
    ("criterion", "slope", "delta", "sigma", "power"),
    [
        ("lr", 99 / 47**0.5, 6.4447, 3.2632, 0.7204),
        ("hotelling-lawley", 52 / 47**0.5, 8.1229, 4.5287, 0.7856),
        ("pillai", 99**2 / 52 / 47**0.5, 5.1986, 2.5709, 0.6012),
    ],
)
def test_sakurais_non_null_law(criterion, slope, delta, sigma, power):
    null, law = (laws.dimensionality_limit(rho, 47, 99, criterion=criterion) for rho in ([0, 0], [0.6, 0]))
    found = [
        slope * null.std(),
        slope * (law.mean() - null.mean()),
        slope * law.std(),
        law.sf(null.isf(0.05)),
    ]
    assert found == pytest.approx([2.7596, delta, sigma, power], abs=5.1e-5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Scenario.from_effect("independence", 1.2, n=50, p=4), "correlation"),
        (lambda: Scenario.from_effect("sphericity", -1, n=50, p=4), "ratio of variances"),
        (lambda: Scenario.from_effect("given_mean", 1, n=50, p=4, affected=5), "only p = 4"),
        (lambda: Scenario.from_effect("redundancy", 0.5, n=50, p=2), "no room"),
        (lambda: wilks.sample_size(Scenario.from_effect("given_mean", 0, n=50, p=4)), "zero or very small"),
        (
            lambda: wilks.sample_size(Scenario.from_effect("given_mean", 1, n=50, p=4), 80),
            "between alpha and 1",
        ),
        (lambda: wilks.power(Scenario.from_effect("given_mean", 1, n=50, p=4), 2.5), "whole number"),
        (lambda: wilks.power("equal_means"), "Scenario"),
    ],
)
def test_bad_plans_are_explained(call, message):
    with pytest.raises(DataError, match=message):
        call()


@pytest.mark.parametrize(
    ("question", "name"),
    [("given_mean", "groups"), ("equal_means", "predictors"), ("sphericity", "x_columns")],
)
def test_an_effect_names_the_argument_that_it_does_not_use(question, name):
    with pytest.warns(WilksWarning, match=f"takes no {name}"):
        study = Scenario.from_effect(question, 2, n=50, p=4, **{name: 3})
    assert study.name == Scenario.from_effect(question, 2, n=50, p=4).name


def pilot():
    """Ten wide rows against fifty narrow ones, which follow a covariate."""
    rng = np.random.default_rng(1)
    groups, age = np.arange(60) % 6 > 0, rng.normal(size=60)
    return rng.normal(size=(60, 3)) * np.where(groups, 1, 4)[:, None] + 4 * groups[:, None], groups, age


Y, GROUPS, AGE = pilot()
X, PAIRS = np.c_[np.ones(60), GROUPS], np.arange(60) // 2


@pytest.mark.slow
def test_a_pilot_gives_each_group_its_own_covariance():
    y = Y - 3.5 * GROUPS[:, None]  # a small effect, or both powers would be 1
    study = Scenario.from_pilot("equal_means", y, GROUPS, equal_cov=False)
    assert (study.arguments, study.n) == ({"equal_cov": False}, (10, 50))
    for label, population in enumerate(study.population):
        assert population.covariance.diagonal() == pytest.approx(Y[label == GROUPS].var(axis=0, ddof=1))
    separate, pooled = wilks.power([study, Scenario.from_pilot("equal_means", y, GROUPS)], 36, runs=100)[
        "power"
    ]
    assert separate < pooled - 0.2


def test_a_pilot_of_groups_with_covariates_is_their_regression():
    y = Y / 4 + 5 * AGE[:, None] - 1.2 * GROUPS[:, None]
    study = Scenario.from_pilot("equal_means", y, GROUPS, covariates=AGE)
    same = Scenario.from_pilot("linear_hypothesis", y, np.c_[X, AGE], [0, 1, 0])
    assert study.population.covariance == pytest.approx(same.population.covariance)
    found, expected = (wilks.power(planned, [60, 120])["power"].tolist() for planned in (study, same))
    assert found == pytest.approx(expected, abs=0.03)
    assert 0.1 < wilks.power(study, 30)["power"].item() < found[0] < 0.999


def test_a_pilot_says_what_its_covariates_cost():
    with pytest.warns(WilksWarning, match="Add 2 to any n"):
        assert Scenario.from_pilot("equal_covariances", Y, GROUPS, covariates=AGE).n == (9, 49)


@pytest.mark.parametrize(("question", "n"), [("given_covariance", 60), ("equal_covariances", (10, 50))])
def test_a_pilot_keeps_a_known_mean(question, n):
    data = [Y - 4 * GROUPS[:, None] + 7, GROUPS][: np.size(n)]
    study = Scenario.from_pilot(question, *data, mean=7)
    assert (study.n, study.arguments) == (n, {"mean": 0})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "data", "given", "same"),
    [
        ("given_mean", [Y], {"mean": 3}, [Y - 3]),
        ("given_covariance", [Y], {"covariance": 4}, [Y / 2]),
        ("linear_hypothesis", [Y, X, [0, 1]], {"value": 1}, [Y - GROUPS[:, None], X, [0, 1]]),
        ("linear_hypothesis", [Y, X, [0, 1]], {"transform": [1, 1, 0]}, [Y @ [1, 1, 0], X, [0, 1]]),
    ],
)
def test_a_pilot_uses_the_hypothesis_as_given(question, data, given, same):
    found, expected = Scenario.from_pilot(question, *data, **given), Scenario.from_pilot(question, *same)
    for name in ("mean", "covariance"):
        one, other = (getattr(planned._populations[0], name) for planned in (found, expected))
        assert one == pytest.approx(other)
    assert found.coefficients == pytest.approx(expected.coefficients)


@pytest.mark.parametrize(
    ("question", "data", "given", "message"),
    [
        ("linear_hypothesis", [Y, X, [0, 1]], {"equal_cov": False}, "equal_cov=False"),
        ("linear_hypothesis", [Y, X, [0, 1]], {"covariance": 1}, "covariance as known"),
        ("linear_hypothesis", [Y, X, [0, 1]], {"strata": PAIRS // 3}, "strata.*columns of x"),
        ("equal_means", [Y, GROUPS], {"equal_cov": False, "covariates": AGE}, "equal_cov=False.*covariates"),
        ("equal_means", [Y, GROUPS], {"strata": PAIRS // 3}, "strata.*factor in covariates"),
        ("equal_means", [Y, GROUPS], {"distance": "euclidean"}, "distance="),
        ("equal_means", [Y[:14], GROUPS[:14]], {"equal_cov": False}, "its own covariance"),
        ("equal_means", [wilks.Scatter.from_chunks([(Y, GROUPS)])], {"equal_cov": False}, "Scatter"),
        ("equal_covariances", [Y, GROUPS], {"distance": "euclidean"}, "distance="),
        ("independence", [Y, [1, 2]], {"distance": "euclidean"}, "distance="),
        ("independence", [Y, [1, 2]], {"clusters": PAIRS}, "stand for clusters"),
        ("dimensionality", [Y, AGE], {"strata": PAIRS}, "strata"),
    ],
)
def test_a_pilot_refuses_by_name_what_it_cannot_use(question, data, given, message):
    with pytest.raises(DataError, match=message):
        Scenario.from_pilot(question, *data, **given)


def test_the_ways_around_a_pilots_refusals_work():
    blocks = Scenario.from_pilot("equal_means", Y, GROUPS, covariates=[f"s{block}" for block in PAIRS // 3])
    rows = [Population.from_data(Y[label == GROUPS]) for label in (0, 1)]
    distances = Scenario("equal_means", rows, (10, 50), arguments={"distance": "cityblock"})
    assert (wilks.power([blocks, distances], 120, runs=10)["power"] > 0.8).all()


def test_a_scenario_says_that_it_keeps_no_method():
    with pytest.warns(WilksWarning, match="does not keep criterion or method"):
        study = Scenario.from_pilot("equal_means", Y, GROUPS, criterion="pillai", method="exact")
    with pytest.warns(WilksWarning, match="does not keep kurtosis"):
        wilks.power(replace(study, arguments={"kurtosis": [1, 2]}), runs=1)


def test_simulated_clusters_say_that_their_rows_are_independent():
    cages = np.arange(80) // 5

    def caged(rng, shape):
        n, p = shape
        return 0.8 * rng.normal(size=(n // 5, p)).repeat(5, axis=0) + 0.6 * rng.normal(size=shape)

    study = replace(Scenario.from_effect("equal_means", 1, n=80, p=2), arguments={"clusters": cages})
    with pytest.warns(WilksWarning, match="simulated rows are independent") as caught:
        hopeful = wilks.power(study, runs=60)["power"].item()
    assert len(caught) == 1
    with pytest.warns(WilksWarning, match="simulated rows are independent"):
        wilks.simulate(replace(study, population=Population.from_data(Y)), runs=1)
    study = replace(
        study, population=[replace(population, distribution=caged) for population in study.population]
    )
    with warnings.catch_warnings(action="error"):
        assert wilks.power(study, runs=60)["power"].item() < hopeful - 0.25


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize(
    "arguments",
    [
        {"clusters": PAIRS},
        {"strata": PAIRS % 3},
        {"covariates": AGE},
        {"distance": "cityblock"},
        {"equal_cov": False},
    ],
    ids=lambda arguments: next(iter(arguments)),
)
def test_a_design_takes_no_shortcut_and_its_rows_fix_n(arguments):
    plain = Scenario.from_effect("equal_means", 1, n=60, p=2)
    study, (name,) = replace(plain, arguments=arguments), arguments
    assert allows_wishart(plain)
    assert not allows_wishart(study)
    assert wilks.power([plain, study], 60, runs=3)["runs"].tolist() == [0, 3]
    if np.ndim(arguments[name]):
        for call in (lambda: wilks.power(study, 80), lambda: wilks.sample_size(study)):
            with pytest.raises(DataError, match=f"n cannot change.*{name}"):
                call()
