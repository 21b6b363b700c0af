"""What `auto` chooses for means, that it holds its level where pooled tests do not, and when it narrows."""

import numpy as np
import pytest
from cases import ask, design, noise

import wilks
from wilks import Population, Scenario, WilksWarning

QUESTIONS = ["given_mean", "equal_means", "linear_hypothesis"]
RUNS = 500
ERROR = 3.5 * (0.05 * 0.95 / RUNS) ** 0.5


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize("p", [6, 300])
def test_the_default_is_adaptive_and_keeps_the_classical_figures(question, p):
    y = noise(140 if p == 6 else 28, p)
    result = ask(question, y, n_resamples=19)
    assert (result.criterion, result.method) == ("adaptive", "permutation")
    assert list(result.details["components"]) == ["scaled-trace", "ridge", "small-ridge", "max"]
    assert [note[:12] for note in result.notes[:2]] == ["Chose criter", "Chose method"]
    classical = ask(question, y, **({"method": "exact"} if p == 6 else {"criterion": "scaled-trace"}))
    assert set(classical.details) <= set(result.details)
    assert result.details.get("wilks_lambda") == classical.details.get("wilks_lambda")


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("question", QUESTIONS)
def test_a_named_ratio_gets_the_exact_law_unless_the_tails_are_heavy(question):
    results = [ask(question, noise(140, 6, seed), criterion="lr", n_resamples=19) for seed in range(40)]
    assert np.mean([result.method == "exact" for result in results]) > 0.75
    y = noise(60, 6, distribution="multivariate-t3")
    assert ask(question, y, criterion="lr", n_resamples=19).method == "permutation"
    assert "clearly heavier than Gaussian" in ask(question, y, method="exact").notes[-1]


def test_tall_tables_get_a_law_unless_a_group_is_small():
    y = noise(2000, 5, distribution="t5")
    assert wilks.equal_means(y, np.arange(2000) < 500).method == "cumulant"
    assert wilks.equal_means(y, np.arange(2000) < 20, n_resamples=19).method == "permutation"


def test_groups_too_small_to_permute_or_to_studentise():
    assert wilks.equal_means([noise(3, 2), noise(3, 2, seed=1) + 9]).pvalue < 0.01
    assert wilks.equal_means([noise(3, 50), noise(3, 50, seed=1) + 9]).pvalue < 0.01
    assert wilks.equal_means([noise(1, 3) + 9, noise(40, 3)]).criterion == "lr"


HEAVY, SKEWED = ({"distribution": name} for name in ("multivariate-t5", "skewed"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario("given_mean", Population(200, **SKEWED), 30),
        Scenario(
            "equal_means",
            [Population(200, covariance=3, **SKEWED), Population(200, **SKEWED)],
            (6, 24),
            arguments={"equal_cov": False},
        ),
        Scenario(
            "linear_hypothesis",
            Population(100, **SKEWED),
            30,
            design=design(30),
            coefficients=noise(4, 100) * [[5], [5], [0], [0]],
            arguments={"contrast": np.eye(4)[2:]},
        ),
    ],
    ids=lambda scenario: scenario.name,
)
def test_the_default_holds_on_wide_data(scenario):
    assert wilks.simulate(scenario, runs=RUNS, n_resamples=39)["rate"].item() == pytest.approx(
        0.05, abs=ERROR
    )


def sparse(rng, shape):
    return (rng.random(shape) < 0.05) - 0.05


SCALES = np.tile([4, 0.25], 15)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(
            "equal_means",
            [Population(30, covariance=SCALES), Population(30, covariance=1 / SCALES)],
            (10, 30),
        ),
        Scenario(
            "equal_means", [Population(100, covariance=4, **SKEWED), Population(100, **SKEWED)], (15, 15)
        ),
        Scenario("equal_means", [Population(4, covariance=4), Population(4)], (100, 1000)),
    ],
    ids=lambda scenario: scenario.name,
)
def test_unequal_spread_fools_the_pooled_trace_and_not_the_default(scenario):
    methods = ["auto", "scaled-trace/cumulant" if scenario.p != 100 else "max/permutation"]
    default, pooled = wilks.simulate(scenario, methods, runs=RUNS, n_resamples=39)["rate"]
    assert pooled > 0.05 + ERROR
    assert default == pytest.approx(0.05, abs=ERROR)


@pytest.mark.slow
def test_one_mean_of_rare_events_and_of_skewed_columns():
    rare = Scenario("given_mean", Population(30, distribution=sparse), 60)
    default, named = (
        row
        for _, row in wilks.simulate(
            rare, ["auto", {"criterion": "scaled-trace"}], runs=200, n_resamples=39
        ).iterrows()
    )
    assert default["rate"] < 0.07 < named["rate"]
    assert default["narrowed"] < 0.1 < 0.5 < named["narrowed"]
    assert wilks.given_mean(1.0 * (noise(60, 30) > 1.3), 0.05, n_resamples=199).pvalue < 0.01
    skewed = Scenario("given_mean", Population(200, **SKEWED), 30)
    found = wilks.simulate(skewed, [{"criterion": "max"}, "max/permutation"], runs=200, n_resamples=39)
    assert found["chosen"][0] == "max/bootstrap"
    assert found["rate"][0] < 0.07 < 0.4 < found["rate"][1]


def test_a_difference_in_a_weak_direction_is_found():
    shift = 0.5 * (-1) ** np.arange(100)
    samples = [noise(15, 100, seed) + 4 * noise(15, 1, seed + 2) + seed * shift for seed in (0, 1)]
    assert wilks.equal_means(samples, n_resamples=999).pvalue < 0.01
    assert wilks.equal_means(samples, criterion="scaled-trace", n_resamples=999).pvalue > 0.1


def test_pooled_criteria_warn_of_unequal_spread():
    samples = [3 * noise(12, 30), noise(48, 30, seed=1)]
    with pytest.warns(WilksWarning, match="too small. Pass equal_cov=False"):
        misled = wilks.equal_means(samples, criterion="lr")
    assert misled.pvalue < 0.001 < wilks.equal_means(samples, equal_cov=False).pvalue
    with pytest.warns(WilksWarning, match="too small. Pass equal_cov=False"):
        wilks.equal_means([3 * noise(40, 50), noise(40, 50, seed=1)], method="exact")


def test_far_values_with_unequal_spread_narrow_the_hypothesis():
    samples = [3 * (np.exp(noise(12, 60)) - 1.65), np.exp(noise(36, 60, seed=1)) - 1.65]
    result = wilks.equal_means(samples, n_resamples=99)
    assert result.hypothesis == "groups 0, 1 share one mean, and the errors have one distribution"
    assert result.notes[-1].startswith("The columns have outliers")


def test_covariates_are_those_of_the_linear_model():
    y, x = noise(40, 5), design(40)
    adjusted = wilks.equal_means(y, x[:, 3], covariates=x[:, 1:3], method="exact")
    assert adjusted.pvalue == pytest.approx(
        wilks.linear_hypothesis(y, x, [0, 0, 0, 1], method="exact").pvalue
    )
    with pytest.raises(wilks.DataError, match="tell some of the groups apart"):
        wilks.equal_means(y, x[:, 3], covariates=x[:, 2:])


def test_other_cautions_are_warned_of():
    with pytest.warns(WilksWarning, match=r"'bartlett' rejects 100\.0% of true hypotheses"):
        wilks.independence(noise(101, 90), criterion="lr", method="bartlett")
    with pytest.warns(WilksWarning, match="only a lower bound"):
        ask("equal_means", noise(40, 6), criterion="roy", method="f")
    x = noise(30, 3)
    with pytest.warns(WilksWarning, match="expansion is unreliable"):
        wilks.redundancy(x, x + 0.3 * noise(30, 3, seed=1), drop_x=[0], method="edgeworth")


def test_strata_keep_a_confounder_out():
    site = np.repeat([0, 1], 30)
    arm = np.r_[np.arange(30) < 25, np.arange(30) < 5]
    y = noise(60, 4) + 3 * site[:, None]
    assert (
        wilks.equal_means(y, arm, trust="order").pvalue
        < 0.001
        < wilks.equal_means(y, arm, strata=site).pvalue
    )
    assert wilks.independence(y).pvalue < 0.001 < wilks.independence(y, strata=site).pvalue


def test_a_gaussian_limit_as_the_last_resort_must_be_asked_for():
    y, groups = noise(12, 130), np.arange(12) % 4
    with pytest.raises(
        wilks.DataError, match=r"any but a Gaussian limit.*criterion='trace' and method='normal'"
    ):
        wilks.equal_covariances(y, groups)
    assert wilks.equal_covariances(y, groups, criterion="trace", method="normal").method == "normal"


def test_far_values_about_one_mean_narrow_the_hypothesis():
    result = wilks.given_mean(np.exp(noise(50, 30)), 1.65, n_resamples=19)
    assert result.hypothesis == "the mean is as given, and the errors are symmetric"
    assert result.notes[-1].startswith("The columns have outliers")
