"""Sakurai, Asymptotic expansions of test statistics for dimensionality and additional information."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Literal

import numpy as np

from wilks._papers.table import Cell, Experiment, PrintedTable, Row, whole
from wilks._planning.population import Population
from wilks._planning.scenario import Scenario

_CRITERIA = {"LR": "lr", "LH": "hotelling-lawley", "BNP": "pillai"}
_COPIED = "The block for p1 = 4 is a copy of that for p1 = 3."
_SCALE = "The printed BNP columns are on an unknown scale: they exceed the statistic's maximum."
_TOO_LOW = "The printed points are too low as p2 nears n. The cause is unknown."
_NORMAL_SIZES = "The printed sizes of the normal limits are too large as p2 nears n. The cause is unknown."
_CLASSICAL_SIZES = "The classical sizes differ by a little more than Monte Carlo error. The cause is unknown."
_OTHER_N = "This row holds the values for n = 200."
_BETA = "The printed values use a constant beta that is too large by q1 q2 q3 q4 / 4."
_EXPANSIONS = "The printed points of H1 to H4 are too low where n - p is small. The cause is unknown."
_DF = "The tables were computed with N degrees of freedom, not N - 1. Ours come from the exact law."


@cache
def _two_correlations(small: int, rows: int, large: int) -> Experiment:
    covariance = np.eye(small + large)
    covariance[[0, 1], [small, small + 1]] = covariance[[small, small + 1], [0, 1]] = 0.9, 0.6
    population = Population(small + large, covariance=covariance)
    scenario = Scenario("dimensionality", population, rows, x_columns=small, arguments={"k": 2})
    return Experiment((scenario,), 4000 if large < 100 else 2000)


def _points(row: Row) -> Iterator[Cell]:
    experiment = _two_correlations(*whole(row, "p1", "N", "p2"))
    copied = _COPIED * (row["p1"] == 4)
    for name, criterion in _CRITERIA.items():
        cause = copied or (_SCALE if name == "BNP" else _TOO_LOW)
        yield Cell(f"Simu {name}", experiment, (criterion, "rmt"), "quantile", cause=cause)
        yield Cell(f"t {name}", experiment, (criterion, "rmt"), "critical", cause=cause)
    yield Cell("t C", experiment, "lr/chi2", "critical", cause=copied)


def _sizes(row: Row) -> Iterator[Cell]:
    experiment = _two_correlations(*whole(row, "p1", "N", "p2"))
    for name, criterion in _CRITERIA.items():
        yield Cell(f"{name} H", experiment, (criterion, "rmt"), cause=_NORMAL_SIZES)
        yield Cell(f"{name} C", experiment, (criterion, "chi2"), cause=_CLASSICAL_SIZES)


def _redundancy(figure: Literal["rate", "critical"], row: Row) -> Iterator[Cell]:
    df, q1, q2, q3, q4 = setting = whole(row, "N", "q1", "q2", "q3", "q4")
    drop = {"drop_x": range(q1, q1 + q2), "drop_y": range(q3, q3 + q4)}
    scenario = Scenario(
        "redundancy", Population(q1 + q2 + q3 + q4), df + 1, x_columns=q1 + q2, arguments=drop
    )
    experiment, misplaced = Experiment((scenario,), 0), _OTHER_N * (setting == (100, 2, 32, 32, 32))
    if figure == "critical":
        yield Cell("Simu", experiment, "lr/exact", "quantile", cause=misplaced)
    yield Cell("C", experiment, "lr/box", figure, cause=misplaced or _BETA)
    for name in ("H1", "H2", "H3", "H4", "H5"):
        method = {"criterion": "lr", "method": "edgeworth", "expansion": name}
        yield Cell(name, experiment, method, figure, cause=misplaced or _EXPANSIONS * (name != "H5"))


TABLES = (
    PrintedTable("sakurai", 1, "Dimensionality: upper 5% points", 10_000, _points),
    PrintedTable("sakurai", 2, "Dimensionality: sizes", 10_000, _sizes),
    PrintedTable("sakurai", 3, "Redundancy: upper 5% points", 10_000, partial(_redundancy, "critical"), _DF),
    PrintedTable("sakurai", 4, "Redundancy: sizes", 10_000, partial(_redundancy, "rate"), _DF),
)
