"""The default for covariances: what it takes, its level and power, and when it warns."""

import numpy as np
import pytest
from cases import ask, noise

import wilks
from wilks import DataError, Population, Scenario, WilksWarning

QUESTIONS = ("given_covariance", "sphericity", "equal_covariances")
HEAVY, SKEWED = ({"distribution": name} for name in ("multivariate-t5", "skewed"))
RUNS = 500
ERROR = 3.5 * (0.05 * 0.95 / RUNS) ** 0.5


def rate(call, runs, level=0.05):
    rng = np.random.default_rng(0)
    return np.mean([call(rng).pvalue <= level for _ in range(runs)])


@pytest.mark.parametrize("question", QUESTIONS)
@pytest.mark.parametrize(("n", "p"), [(140, 6), (28, 27), (28, 300)])
def test_the_default_is_adaptive_at_any_shape(question, n, p):
    result = ask(question, noise(n, p), n_resamples=19)
    assert result.criterion == "adaptive"
    assert {"max-variance"} < set(result.details["components"])
    assert np.isfinite(result.effect_size)


@pytest.mark.parametrize("question", QUESTIONS)
def test_very_wide_tables_still_show_a_single_variance(question):
    y = noise(60, 20_000)
    y[np.arange(60) % 7 < 2, 0] = 30 * (-1) ** np.arange(18)
    assert ask(question, y, n_resamples=99).details["components"]["max-variance"] <= 0.01


@pytest.mark.parametrize("question", QUESTIONS)
def test_heavy_tails_are_noticed(question):
    y = noise(140, 6, distribution="multivariate-t3")
    assert "clearly heavier than Gaussian" in ask(question, y, method="exact").notes[-1]


@pytest.mark.parametrize("question", QUESTIONS)
def test_only_a_long_gaussian_table_gets_the_exact_law(question, monkeypatch):
    monkeypatch.setattr("wilks._hypotheses.core.policy.QUICK", 1e-4)
    assert ask(question, noise(8000, 6)).method == "exact"
    assert ask(question, noise(8000, 6, distribution="t5"), n_resamples=19).method != "exact"
    assert ask(question, noise(2000, 6), n_resamples=19).method != "exact"


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario("equal_covariances", [Population(10, **SKEWED), Population(10, mean=3, **SKEWED)], (40, 25)),
        Scenario("given_covariance", Population(10, **SKEWED), 60),
        Scenario("sphericity", Population(20, **HEAVY), 50),
    ],
    ids=lambda scenario: scenario.name,
)
def test_the_default_holds_quietly_where_the_gaussian_law_fails(scenario):
    default = wilks.simulate(scenario, runs=RUNS, n_resamples=39)
    assert wilks.simulate(scenario, "lr/exact", runs=100)["rate"].item() > 3 * 0.05
    assert default["rate"].item() == pytest.approx(0.05, abs=ERROR)
    assert default["warned"].item() < 0.1


@pytest.mark.slow
def test_the_default_holds_on_wide_data():
    scenario = Scenario("equal_covariances", Population(100, correlation=0.6, **HEAVY), (10, 25))
    assert wilks.simulate(scenario, runs=RUNS, n_resamples=39)["rate"].item() == pytest.approx(
        0.05, abs=ERROR
    )


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("method", ["permutation", "cumulant"])
def test_sparse_counts_do_not_pass_for_a_difference(method):
    """Products about the means, or without a least variance, reject over 40% of these."""

    def call(rng):
        y = (rng.random((36, 40)) < 0.2) * rng.poisson(3, (36, 40))
        return wilks.equal_covariances(y, np.arange(36) % 3, method=method, n_resamples=39)

    assert rate(call, 80) < 0.15


@pytest.mark.slow
def test_few_heavy_tailed_values():
    few = Scenario("given_covariance", Population(3, distribution="t5"), 20)
    assert wilks.simulate(few, runs=RUNS)["rate"].item() < 0.09


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_a_pair_of_rare_binary_columns_is_found():
    def call(rng):
        y = 1.0 * (rng.random((100, 10)) < 0.05)
        y[:70, 1] = y[:70, 0]
        return wilks.sphericity(y)

    assert rate(call, 80) > 0.3


def test_a_change_in_a_weak_direction_is_found():
    def call(rng, **options):
        y, groups = rng.normal(size=(200, 4)), np.arange(200) % 2
        y[:, 1] = y[:, 0] + 0.03 * y[:, 1] * (1 + groups)
        return wilks.equal_covariances(y, groups, n_resamples=99, **options)

    assert rate(lambda rng: call(rng, criterion="scaled-trace"), 10) < 0.4
    assert rate(call, 10) == 1


def test_data_in_the_wrong_units_are_found():
    assert wilks.given_covariance(noise(40, 5) / 10).pvalue < 1e-6


def test_cautions_are_warned_of():
    with pytest.warns(WilksWarning, match="No method is known to be valid"):
        wilks.sphericity(noise(200, 4, distribution="multivariate-t3"), criterion="lr")
    with pytest.warns(WilksWarning, match="too few values"):
        wilks.given_covariance(noise(9, 2), criterion="lr")
    with pytest.warns(WilksWarning, match="rejects up to 10%"):
        ask("equal_covariances", noise(28, 50, **SKEWED), criterion="trace", n_resamples=19)


def test_where_a_few_rows_carry_the_variance_the_bound_never_adds_evidence():
    y = noise(60, 10)
    y[0, :4] = 15
    assert wilks.given_covariance(y).pvalue >= wilks.given_covariance(y, trust="tails").pvalue
    with pytest.warns(WilksWarning, match="A few rows carry most of the variance"):
        wilks.given_covariance(y, criterion="trace", method="cumulant")


def test_an_approximation_disowns_its_far_tail():
    result = wilks.sphericity(noise(40, 100) + noise(40, 1))
    assert (result.pvalue, result.details["pvalue_status"]) == (1e-12, "bound")
    assert "shows only that the p-value is very small" in result.notes[-1]


def test_an_estimated_kurtosis_does_as_well_as_the_true_one():
    def laplace(rng, shape):
        return rng.laplace(size=shape)

    scenario = Scenario("equal_covariances", Population(40, distribution=laplace), (200, 300))
    methods = [{"method": "rmt", "kurtosis": value} for value in (0, 3, "estimate")]
    ignored, given, estimated = wilks.simulate(scenario, methods, runs=RUNS)["rate"]
    assert ignored > 0.3
    # The limit has no kurtosis term in its variance, so even the true value leaves a size near 0.08 here.
    assert given < ignored / 4
    assert estimated == pytest.approx(given, abs=ERROR)


def clustered(rng, within, spread=1.0, use=True):
    clusters = np.repeat(np.arange(24), rng.integers(2, 7, 24))
    groups = np.arange(len(clusters)) % 2 if within else clusters % 2
    y = rng.normal(size=(48, 30))[2 * clusters + groups] + 0.5 * rng.normal(size=(len(clusters), 30))
    y = y * np.where(groups, spread, 1)[:, None] + groups[:, None]
    design = {"clusters": clusters} if use else {"trust": "order"}
    return wilks.equal_covariances(y, groups, n_resamples=39, **design)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("within", [False, True])
def test_clusters(within):
    assert rate(lambda rng: clustered(rng, within, use=False), 10) > 0.5
    assert rate(lambda rng: clustered(rng, within), 80) < 0.13
    assert rate(lambda rng: clustered(rng, within, 1.3), 10) > 0.5


def test_what_clusters_rule_out():
    y, groups = noise(40, 3), np.arange(40) // 20
    with pytest.raises(DataError, match="Group 0 has rows of only 2 clusters"):
        wilks.equal_covariances(y, groups, clusters=np.arange(40) // 10)
    with pytest.raises(DataError, match="cannot allow for clusters"):
        wilks.equal_covariances(y, groups, clusters=np.arange(40) // 4, criterion="lr")
    with pytest.raises(DataError, match="several strata"):
        wilks.equal_covariances(y, groups, clusters=np.arange(40) // 4, strata=np.arange(40) % 2)
