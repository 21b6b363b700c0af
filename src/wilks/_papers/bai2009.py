"""Bai, Jiang, Yao and Zheng, Corrections to LRT on large-dimensional covariance matrix by RMT."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache

import numpy as np

from wilks._papers.experiments import Experiment
from wilks._papers.table import Cell, PrintedTable, Row, misplaced, whole
from wilks._planning.population import Population
from wilks._planning.scenario import Scenario

_TESTS = {"CLRT": "lr/rmt", "LRT": "lr/chi2"}
_KNOWN_MEAN = "The sizes are those of a known mean, so n is the degrees of freedom."
_UNKNOWN_ALTERNATIVE = (
    "No cause is known. The stated alternative, diag(3, 1, ...), does not give the printed powers."
)
_EXCHANGED = "The two rows with p = 320 have exchanged their CLRT power and LRT size."


def _runs(p: int) -> int:
    return 10_000 if p <= 50 else 4000 if p <= 100 else 2000


def _one_sample(row: Row) -> Iterator[Cell]:
    p, n = whole(row, "p", "n")
    for kind, correlation in (("size", 0), ("power", 0.05)):
        population = Population(p, covariance=(1 - correlation) * np.eye(p) + correlation)
        experiment = Experiment((Scenario("given_covariance", population, n + 1),), _runs(p))
        yield from (Cell(f"{name} {kind}", experiment, method) for name, method in _TESTS.items())


@cache
def _unequal_first(p: int, first: int, second: int, variance: int) -> Experiment:
    populations = [Population(p, covariance=[variance] + [1] * (p - 1)), Population(p)]
    return Experiment((Scenario("equal_covariances", populations, (first + 1, second + 1)),), _runs(p))


def _two_samples(row: Row) -> Iterator[Cell]:
    p, first, second = whole(row, "p", "n1", "n2")
    other_second = first // 2 if second == first else first
    for kind, variance in (("size", 1), ("power", 3)):
        for name, method in _TESTS.items():
            cell = Cell(f"{name} {kind}", _unequal_first(p, first, second, variance), method)
            if p == 320 and cell.column in ("CLRT power", "LRT size"):
                origin = replace(cell, experiment=_unequal_first(p, first, other_second, variance))
                yield replace(cell, causes=misplaced(_EXCHANGED, origin))
            else:
                yield replace(cell, open_question=_UNKNOWN_ALTERNATIVE if kind == "power" else "")


def _heavy_tails(row: Row) -> Iterator[Cell]:
    p, first, second = whole(row, "p", "n1", "n2")
    scenario = Scenario("equal_covariances", Population(p, distribution="t5"), (first, second))
    experiment = Experiment((scenario,), min(4000, 80_000 // p))
    yield Cell("CLRT", experiment, {"criterion": "lr", "method": "rmt", "kurtosis": 6})
    yield Cell("Schott", experiment, "trace/normal")


TABLES = (
    PrintedTable("bai2009", 1, "A given covariance", 10_000, _one_sample,
                 f"{_KNOWN_MEAN} The alternative has 1 on the diagonal and 0.05 off it."),
    PrintedTable("bai2009", 2, "Two covariances", 10_000, _two_samples, _KNOWN_MEAN),
    PrintedTable("bai2009", 3, "Two covariances, t5 components", 1000, _heavy_tails),
)  # fmt: skip
