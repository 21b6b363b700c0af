"""Bai, Jiang, Yao and Zheng, Testing linear hypotheses in high-dimensional regressions."""

from collections.abc import Iterator
from functools import cache, lru_cache, partial

import numpy as np
from scipy.special import ndtri

from wilks._hypotheses.catalog import find_question
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.solve import calibrate
from wilks._papers.experiments import ALPHA, Estimate, Experiment, Study
from wilks._papers.table import Cause, Cell, PrintedTable, Row, packaged_rows, whole
from wilks._parallel import run_tasks
from wilks._planning.population import Population
from wilks._planning.scenario import Scenario
from wilks._types import Array

_TESTS = {
    "LRT": "lr/chi2",
    "CLRT": "lr/rmt",
    "BBC": "lr/bartlett",
    "ST1": "coefficients/normal",
    "ST2": "trace/normal",
}
_READING = "In the regressors' N(1, 0.5), 0.5 is the standard deviation. Ours averages over designs."
_PLUG_IN = "The variance is a plug-in estimate, which ignores the error in tr(Sigma). Ours is unbiased."
_COEFFICIENT_DRAWS = 5


def _regressors(q: int, rng: np.random.Generator, n: int) -> Array:
    return rng.normal(1, 0.5, (n, q))


@cache
def _design_spreads() -> dict[tuple[float, ...], dict[str, str]]:
    """As `python -m studies.design_spread` measures them."""
    rows = packaged_rows("bai2013-design-spread.csv")
    return {tuple(float(row[name]) for name in ("correlation", "p", "c0")): row for row in rows}


def plug_in_scores(y: Array, x: Array, contrast: Array) -> list[float]:
    """ST1 and ST2 with the variance 2 b tr(S^2). Ours is 2 (b + a^2 / df) times an unbiased tr(Sigma^2)."""
    problem = find_question("linear_hypothesis").prepare(y, x, contrast=contrast)[0]
    df, weights, scores = problem.df, contrast @ np.linalg.solve(x.T @ x, contrast.T), []
    for criterion, a, b in (
        ("coefficients", np.trace(weights), np.sum(weights**2)),
        ("trace", len(contrast), len(contrast)),
    ):
        done = calibrate(problem, Options(criterion, "normal", kurtosis=0))
        law, details = done.null.law, done.null.details
        trace, square_trace = details["trace_covariance"], details["trace_covariance_squared"]
        plugged = (square_trace * (df - 1) * (df + 2) + df * trace**2) / df**2
        variance = law.var() * b / (b + a**2 / df) * plugged / square_trace
        scores.append(float((done.measure.statistic - law.mean()) / np.sqrt(variance)))
    return scores


def _plug_in_batch(scenario: Scenario, runs: int, seed: list[int]) -> list[list[float]]:
    rng, scores = np.random.default_rng(seed), []
    ((errors, n),) = scenario._by_group()
    for _ in range(runs):
        x = scenario.design(rng, n)
        y = errors.sample(n, rng) + x @ scenario.coefficients
        scores.append(plug_in_scores(y, x, scenario.arguments["contrast"]))
    return scores


@lru_cache(maxsize=1)
def _plug_in_powers(experiment: Experiment, study: Study) -> list[Estimate]:
    """As in the paper, the powers along a curve share their random numbers."""
    runs = experiment.runs_each(study.share)
    tasks = [
        (_plug_in_batch, (scenario, runs, [study.seed, at]))
        for at, scenario in enumerate(experiment.scenarios)
    ]
    scores = np.vstack(list(run_tasks(tasks, [runs] * len(tasks), study.workers, "Simulating", False)))
    return [Estimate(float(rate), len(scores)) for rate in np.mean(scores > -ndtri(ALPHA), axis=0)]


def _plug_in(experiment: Experiment, name: str, study: Study) -> Estimate:
    return _plug_in_powers(experiment, study)[("ST1", "ST2").index(name)]


def _cells(correlation: float, row: Row) -> Iterator[Cell]:
    p, n, q, tested = whole(row, "p", "n", "q", "q1")
    draws = np.random.default_rng([p, q]).normal(1, 1, (_COEFFICIENT_DRAWS, q, p))
    draws[:, tested:] = 0
    scenarios = tuple(
        Scenario(
            "linear_hypothesis",
            Population(p, correlation=correlation),
            n,
            design=partial(_regressors, q),
            coefficients=row["c0"] * coefficients,
            arguments={"contrast": np.eye(tested, q)},
        )
        for coefficients in draws
    )
    experiment, spreads = Experiment(scenarios, 1000), _design_spreads()[correlation, p, row["c0"]]
    for name, method in _TESTS.items():
        causes = [Cause(_PLUG_IN, partial(_plug_in, experiment, name))] if name.startswith("ST") else []
        yield Cell(name, experiment, method, causes=causes, design_spread=float(spreads[name]))


TABLES = (
    PrintedTable("bai2013", 1, "Regression, uncorrelated errors", 1000, partial(_cells, 0), _READING),
    PrintedTable(
        "bai2013", 2, "Regression, errors with correlation 0.9", 1000, partial(_cells, 0.9), _READING
    ),
)
