"""What every criterion and method of every question must do."""

import json
import math
import pickle
from collections import defaultdict
from dataclasses import FrozenInstanceError

import numpy as np
import pytest
from cases import QUESTIONS, WITH_EXACT, arguments, ask, groups, noise
from scipy import stats

import wilks
from wilks import DataError, Population, Scenario
from wilks._planning.simulate import as_options, deciding, run_scenarios

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
PROCEDURES = list(wilks.methods().itertuples())
NEEDS = {"": {}, "equal_cov=False": {"equal_cov": False}, "with covariance": {"covariance": 1}}
NEEDS["with distance"] = {"distance": "cityblock"}


each_procedure = pytest.mark.parametrize(
    "procedure",
    PROCEDURES,
    ids=lambda listed: f"{listed.question}-{listed.criterion}-{listed.method}{listed.when}",
)


def has_one_root(procedure):
    return procedure.method == "exact" and procedure.criterion != "lr"


def run(procedure, y, **more):
    options = {"criterion": procedure.criterion, "method": procedure.method, "n_resamples": 99} | more
    if has_one_root(procedure):
        y = y[:, :3] if procedure.question in ("independence", "dimensionality") else y[:, :1]
    needs = (
        {"clusters": np.arange(len(y)) // 3} if procedure.when == "with clusters" else NEEDS[procedure.when]
    )
    if (procedure.question, procedure.method, procedure.when) == (
        "linear_hypothesis",
        "rotation",
        "with clusters",
    ):
        # This x gives each cluster another layout; see test_rotation.py.
        needs = {"clusters": np.arange(len(y))}
    return ask(procedure.question, y, **options, **needs)


@each_procedure
def test_results_are_complete_and_repeatable(procedure):
    y = noise(42, 6)
    y.flags.writeable = False
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    result = run(procedure, y)
    assert (result.question, result.criterion, result.method, result.n) == (
        procedure.question,
        procedure.criterion,
        procedure.method,
        42,
    )
    assert 0 < result.pvalue <= 1
    assert result.pvalue == pytest.approx(math.exp(result.log_pvalue))
    assert result.pvalue == pytest.approx(result.null.sf(result.statistic))
    assert math.isfinite(result.effect_size)
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert record == run(procedure, y).to_dict() == pickle.loads(pickle.dumps(result)).to_dict()
    assert result.to_frame()["pvalue"].item() == result.pvalue
    assert result.hypothesis in " ".join(repr(result).split())
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    with pytest.raises(FrozenInstanceError):
        result.pvalue = 0


@each_procedure
def test_a_gross_effect_is_found(procedure):
    y = (noise(210, 6) + 2 * noise(210, 1, seed=1)) * (1 + 2 * (groups(210) == 0))[:, None]
    y += 6 * (groups(210) == 1)[:, None] + 6 * (np.arange(210) % 3 == 0)[:, None]
    if procedure.question == "redundancy":
        y[:, -1] += y[:, 0] - y[:, 1]
    assert run(procedure, y).pvalue <= 0.01


@each_procedure
def test_gaps_are_refused_or_counted(procedure):
    y = noise(43, 6)
    y[-1, 0] = np.nan
    with pytest.raises(DataError, match="row 42"):
        run(procedure, y)
    omitted = run(procedure, y, nan_policy="omit")
    assert omitted.statistic == pytest.approx(run(procedure, y[:-1]).statistic)
    assert "Left out 1 of 43 rows for missing values." in omitted.notes


@each_procedure
def test_complex_data_are_used_whole_or_refused(procedure):
    y = noise(42, 6, distribution="complex")
    if procedure.complex:
        assert run(procedure, y).statistic != pytest.approx(run(procedure, y.real).statistic)
    else:
        with pytest.raises(DataError, match="complex"):
            run(procedure, y)


@pytest.mark.parametrize("question", QUESTIONS)
def test_compare_runs_what_single_calls_do(question):
    positional, keywords = arguments(question, y := noise(42, 6))
    results = wilks.compare(question, *positional, **keywords, n_resamples=99)
    listed = [procedure for procedure in PROCEDURES if procedure.question == question and not procedure.when]
    assert len(results) >= sum(not has_one_root(procedure) for procedure in listed)
    for (criterion, method), result in results.items():
        single = ask(question, y, criterion=criterion, method=method, n_resamples=99)
        assert result.pvalue == pytest.approx(single.pvalue, rel=1e-12)


@pytest.mark.parametrize("question", WITH_EXACT)
@pytest.mark.parametrize(
    ("choice", "ending"),
    [
        ({"method": "exakt"}, r"no method 'exakt'\. Did you mean 'exact'\?"),
        ({"criterion": "Wilks"}, r"no criterion 'Wilks'\. Did you mean 'lr'\?"),
        ({"criterion": "exact"}, r"That is a method: pass method='exact'\."),
        ({"method": "zzz"}, r"no method 'zzz'\. It has .*'exact'.*"),
        ({"criterion": "lr", "method": "cumulant"}, r"It has 'exact'.*'cumulant' goes with criterion .*"),
    ],
)
def test_a_wrong_choice_gets_a_short_hint(question, choice, ending):
    with pytest.raises(DataError, match=f"{ending}$") as caught:
        ask(question, noise(42, 6), **choice)
    assert len(str(caught.value)) < 250


def test_a_refusal_offers_the_nearest_that_apply():
    offer = r"These apply here: criterion 'adaptive' with method permutation or cumulant; [^;]*$"
    with pytest.raises(DataError, match=offer):
        ask("equal_means", noise(42, 60), criterion="lr")


RUNS = 600


def null_scenario(question, regime, when):
    """Data in the regime that a method is meant for."""
    n, p = {"small": (60, 4), "few": (150, 4), "many": (150, 40), "one root": (40, 1)}[regime]
    first = {"one root": 1, "many": 15}.get(regime, 2)
    if question in ("independence", "dimensionality", "redundancy"):
        p = max(p, 4)
    more = {
        "equal_means": {"n": (n // 5, n // 3, n // 2), "arguments": NEEDS[when]},
        "equal_covariances": {"n": (n, n // 2), "arguments": NEEDS[when]},
        "linear_hypothesis": {
            "design": noise(n, 6) + 1,
            "arguments": {"contrast": np.eye(4, 6)} | NEEDS[when],
        },
        "independence": {"arguments": {"blocks": [first, p - first]} | NEEDS[when]},
        "dimensionality": {"x_columns": min(first, 2)},
        "redundancy": {"x_columns": first, "arguments": {"drop_x": [0], "drop_y": [0]}},
    }
    return Scenario(question, Population(p), **{"n": n} | more.get(question, {}))


def regime(procedure):
    if has_one_root(procedure) or (procedure.criterion, procedure.method) == (
        "roy",
        "f",
    ):  # otherwise only a bound
        return "one root"
    if "both large" in procedure.assumptions or procedure.method == "normal":
        return "many"
    return "few" if "p small" in procedure.assumptions else "small"


CELLS = defaultdict(list)
for listed in PROCEDURES:
    if listed.when != "with clusters":  # test_clusters.py has dependent rows for those
        CELLS[listed.question, regime(listed), listed.when].append((listed.criterion, listed.method))

# A limit that ignores skewness rejects too often, by up to this much at the levels of 5% and 1%.
EXCESS = dict.fromkeys(("rmt", "normal", "jiang-yang"), (0.03, 0.02)) | {"chi2": (0.01, 0.005)}


@pytest.mark.slow
@pytest.mark.parametrize("cell", CELLS, ids="-".join)
def test_size_on_gaussian_data(cell):
    """All the methods of a regime share their simulated data, and both levels their p-values."""
    options = [deciding(as_options(method, n_resamples=99), 0.05) for method in CELLS[cell]]
    (found,) = run_scenarios([(null_scenario(*cell), options, RUNS)], rng=0, workers=1, progress=False)
    error = 3.5 * (0.05 * 0.95 / RUNS) ** 0.5
    # At 1% six rejections are expected, which is too few for a normal bound, or for any from below.
    most_at_one = stats.binom.isf(stats.norm.sf(3.5), RUNS, 0.01) / RUNS
    wrong = {}
    for (criterion, method), runs in zip(CELLS[cell], found, strict=True):
        assert not runs.refusal
        at_five, at_one = runs.rejections(0.05) / RUNS, runs.rejections(0.01) / RUNS
        excess_at_five, excess_at_one = EXCESS.get(method, (0, 0))
        # The folds' overlap is allowed for at its largest, which makes the count of factors conservative.
        least = -0.05 if cell[0] == "factors" and criterion == "held-out" else -error
        if not least < at_five - 0.05 < error + excess_at_five or at_one > most_at_one + excess_at_one:
            wrong[criterion, method] = at_five, at_one
    assert not wrong
