"""The default tests of dependence: what they choose, their level and their power."""

import numpy as np
import pytest
from cases import ask, noise

import wilks
from wilks import DataError, Population, Scenario, WilksWarning

RUNS = 500
ERROR = 3.5 * (0.05 * 0.95 / RUNS) ** 0.5
HEAVY = {"distribution": "multivariate-t5"}


@pytest.mark.parametrize("question", ["independence", "dimensionality"])
@pytest.mark.parametrize(
    ("n", "p", "method"),
    [(140, 6, "permutation"), (28, 300, "permutation"), (30, 6000, "cumulant"), (20_000, 12, "cumulant")],
)
def test_the_default_is_adaptive_at_every_shape(question, n, p, method):
    result = ask(question, noise(n, p), n_resamples=19)
    assert (result.criterion, result.method) == ("adaptive", method)
    assert {"trace", "ridge", "small-ridge", "max"} <= set(result.details["components"])
    assert ("wilks_lambda" in result.details) == (p < n)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("question", ["independence", "dimensionality", "redundancy"])
def test_heavy_tails_are_noticed(question):
    y = noise(140, 6, distribution="multivariate-t3")
    assert ask(question, y, n_resamples=19).method in ("permutation", "cumulant")
    assert "clearly heavier than Gaussian" in ask(question, y, method="exact").notes[-1]


def test_gaussian_data_mostly_get_the_exact_law_of_redundancy():
    results = [ask("redundancy", noise(140, 6, seed), n_resamples=19) for seed in range(40)]
    assert np.mean([result.method == "exact" for result in results]) > 0.75
    assert all(any(note.startswith("Chose method") for note in result.notes) for result in results)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scenario",
    [
        Scenario("dimensionality", Population(18, **HEAVY), 21, x_columns=6),
        Scenario("redundancy", Population(20, **HEAVY), 30, x_columns=10, arguments={"drop_x": range(5)}),
    ],
    ids=lambda scenario: scenario.name,
)
def test_the_default_holds_where_the_gaussian_law_fails(scenario):
    default, gaussian = wilks.simulate(scenario, ["auto", "lr/exact"], runs=RUNS, n_resamples=39)["rate"]
    assert gaussian > 3 * 0.05
    assert default == pytest.approx(0.05, abs=ERROR)


@pytest.mark.parametrize("question", ["dimensionality", "redundancy"])
def test_sign_flips_among_many_columns_state_their_level(question):
    result = ask(question, noise(40, 36, **HEAVY), criterion="lr", n_resamples=19)
    assert any("36 variables in only 40 rows, sign flips are approximate" in note for note in result.notes)


def rate(call, runs):
    rng = np.random.default_rng(0)
    return np.mean([call(rng).pvalue <= 0.05 for _ in range(runs)])


def near_the_level(runs):
    return pytest.approx(0.05, abs=3 * (0.05 * 0.95 / runs) ** 0.5)


def follows_a_covariate(rng, n=40, p=40):
    z = rng.normal(size=n)
    return {"y": rng.normal(size=(n, p)) * np.exp(0.5 * z)[:, None], "blocks": [p // 2] * 2, "covariates": z}


def test_spread_that_follows_a_covariate_is_allowed_for_or_warned_of():
    size = rate(lambda rng: wilks.independence(**follows_a_covariate(rng), method="cumulant"), 120)
    assert size == near_the_level(120)
    data = follows_a_covariate(np.random.default_rng(1), n=80)
    with pytest.warns(WilksWarning, match="variance depends on the covariates"):
        misled = wilks.independence(**data, criterion="scaled-trace", n_resamples=99)
    assert misled.pvalue == 0.01 < wilks.independence(**data, n_resamples=99).pvalue
    wilks.independence(**data | {"y": noise(80, 40)}, criterion="scaled-trace", n_resamples=19)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_rare_columns_are_kept_from_sign_flips():
    def call(rng, **options):
        x, y = 1.0 * rng.permuted(np.tile(np.arange(100)[:, None] < 9, (2, 1, 2)), axis=1)
        return wilks.redundancy(x[:, :2], y[:, :1], drop_x=[0], n_resamples=39, **options)

    assert rate(lambda rng: call(rng, method="permutation"), 60) > 0.15
    assert rate(call, 150) < 0.05 + 3 * (0.05 * 0.95 / 150) ** 0.5
    with pytest.warns(WilksWarning, match="sign flips can reject too often"):
        call(np.random.default_rng(0), method="permutation")


@pytest.mark.parametrize("method", ["permutation", "cumulant"])
def test_each_kind_of_relation_is_found_by_its_component(method):
    x, y = np.hsplit(noise(60, 80), 2)
    common = noise(60, 2, seed=1)
    one_pair = y + np.eye(40)[0] * 2 * x[:, :1]
    beneath = {size: (x + size * common[:, :1], y + 0.9 * x + size * common[:, 1:]) for size in (1.5, 4)}
    for sides, best in ((x, one_pair), "max"), (beneath[1.5], "ridge"), (beneath[4], "small-ridge"):
        result = wilks.independence(np.hstack(sides), [40, 40], method=method, n_resamples=199)
        assert max(result.pvalue, result.details["components"][best]) <= 0.01
        assert result.details["components"]["trace"] > 0.01


def test_the_order_of_rows_columns_and_blocks_does_not_matter():
    y, rng = noise(30, 9, distribution="skewed"), np.random.default_rng(0)
    other = (y * rng.uniform(1, 9, 9) + 5)[rng.permutation(30), ::-1]
    for method in "permutation", "cumulant":
        first = wilks.independence(y, [2, 3, 4], method=method, n_resamples=99)
        assert wilks.independence(other, [4, 3, 2], method=method, n_resamples=99).pvalue == pytest.approx(
            first.pvalue
        )


def test_a_large_table_gets_the_same_answer_from_its_scatter(monkeypatch):
    y = noise(3000, 30) + 0.3 * noise(3000, 3, seed=1).repeat(10, axis=1)
    y[:, -1] += 0.07 * y[:, 0]
    by_rows = wilks.independence(y, [10, 10, 9, 1]).details["components"]
    monkeypatch.setattr("wilks._hypotheses.dependence.adaptive.tall.seconds", lambda *counts: 1)
    by_scatter = wilks.independence(y, [10, 10, 9, 1]).details["components"]
    assert by_scatter != by_rows
    assert np.log(list(by_scatter.values())) == pytest.approx(np.log(list(by_rows.values())), rel=0.05)
    y[0] *= 30  # one far row would be a false correlation
    assert wilks.dimensionality(y[:, :10], y[:, 10:20], trust="rows")[0].pvalue > 0.01


def test_rank_takes_no_far_tails(monkeypatch):
    x, y = np.hsplit(noise(80, 4, **HEAVY), 2)
    y[:, 0] += 2 * x[:, 0]
    with monkeypatch.context() as patch:
        patch.setattr("wilks._resampling.engine.far_tail", None)
        results = wilks.dimensionality(x, y)
        assert results.rank() == 1
    assert results[0].pvalue < 1e-5 < 0.05 < results[1].pvalue


def families(rng, p, count=12):
    clusters = np.repeat(np.arange(count), rng.integers(1, 6, count))
    y = rng.normal(size=(count, p))[clusters] + rng.normal(size=(len(clusters), p)) / 2
    return y, clusters


def test_clusters_are_allowed_for():
    def call(rng, aware=True):
        y, clusters = families(rng, 8)
        design = {"clusters": clusters} if aware else {"trust": "order"}
        return wilks.independence(y, [4, 4], n_resamples=39, **design)

    assert rate(lambda rng: call(rng, aware=False), 10) > 0.5
    assert rate(call, 120) == near_the_level(120)
    y, clusters = families(np.random.default_rng(1), 6, count=40)
    results = wilks.dimensionality(
        y[:, :3], y[:, 3:] + [3, 0, 0] * y[:, :1], clusters=clusters, n_resamples=199
    )
    assert (results.rank(), results[1].details["n_clusters"]) == (1, 40)


def test_what_clusters_rule_out():
    y, clusters = families(np.random.default_rng(0), 6)
    for options, message in (
        ({"blocks": None}, "between two blocks"),
        ({"criterion": "lr"}, "assumes independent rows"),
        ({"clusters": clusters % 3}, "at least 4 clusters"),
    ):
        with pytest.raises(DataError, match=message):
            wilks.independence(y, **{"blocks": [3, 3], "clusters": clusters} | options)
    with pytest.warns(WilksWarning, match="With 5 clusters"):
        wilks.independence(y, [3, 3], clusters=clusters % 5)


def test_what_wide_data_leave_undefined():
    x, y = np.hsplit(noise(20, 60), 2)
    results = wilks.dimensionality(x[:15], (y + x)[:15], n_resamples=99)  # too few to hold some out
    assert list(results) == [0]
    with pytest.raises(DataError, match="canonical correlations are undefined"):
        _ = results.correlations
    with pytest.raises(DataError, match="rank is at least 1"):
        results.rank()
    with pytest.raises(DataError, match="redundancy rests on partial correlations"):
        wilks.redundancy(x, y, drop_x=[0])


def test_later_canonical_correlations_by_resampling():
    x, y = np.hsplit(noise(150, 9, distribution="multivariate-t5"), [4])
    y[:, :2] += 2 * x[:, :2]
    results = wilks.dimensionality(x, y, method="permutation", n_resamples=999)
    pvalues = results.to_frame()["pvalue"].tolist()
    assert (results.rank(0.01), pvalues) == (2, sorted(pvalues))
    assert "is the smallest attainable with" in results[0].notes[-1]
