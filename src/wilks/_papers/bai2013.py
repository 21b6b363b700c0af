"""Bai, Jiang, Yao and Zheng, Testing linear hypotheses in high-dimensional regressions."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from wilks._papers.table import Cell, Experiment, PrintedTable, Row, whole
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
_READING = "In the regressors' law N(1, 0.5), 0.5 is the standard deviation. Ours averages over designs."
_PLUG_IN = (
    "The paper does not say how it estimates the unknowns of ST1 and ST2. Its sizes fit a plug-in estimate "
    "that ignores the error in tr(Sigma), and ours are unbiased."
)
_COEFFICIENT_DRAWS = 5


def _regressors(q: int, rng: np.random.Generator, n: int) -> Array:
    return rng.normal(1, 0.5, (n, q))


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
    experiment, spread = Experiment(scenarios, 1000), 0.06 * (row["c0"] > 0)
    for name, method in _TESTS.items():
        yield Cell(name, experiment, method, design_spread=spread, cause=_PLUG_IN * name.startswith("ST"))


TABLES = (
    PrintedTable("bai2013", 1, "Regression, uncorrelated errors", 1000, partial(_cells, 0), _READING),
    PrintedTable(
        "bai2013", 2, "Regression, errors with correlation 0.9", 1000, partial(_cells, 0.9), _READING
    ),
)
