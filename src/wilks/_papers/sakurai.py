"""Sakurai, Asymptotic expansions of test statistics for dimensionality and additional information."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, cached_property, partial
from typing import Literal, cast

import numpy as np

from wilks._papers.experiments import Estimate, Experiment, Study
from wilks._papers.table import Cause, Cell, PrintedTable, Row, misplaced, whole
from wilks._planning.population import Population
from wilks._planning.scenario import Scenario
from wilks._types import Array
from wilks.laws import Law, dimensionality_limit
from wilks.laws._canonical import LimitCriterion
from wilks.laws._classical import Normal
from wilks.laws._expansions import EXPANSIONS, Edgeworth, box

_CRITERIA = {"LR": "lr", "LH": "hotelling-lawley", "BNP": "pillai"}
_COPIED = "The block for p1 = 4 is a copy of that for p1 = 3."
_SIGMA = "The variance has 1 + p2 / n where Theorem 2.2 has 1 + p2 / m."
_SCALE = "BNP's deviation is also too large by p2^2 / m."
_SIMULATED = "The simulated point is standardised with N for N - 1, and put in place of z."
_STANDARDISED = "The statistic is standardised with N degrees of freedom, though the data have N - 1."
_OTHER_N = "This row holds the values for n = 200."
_BETA = "The constant beta is too large by q1 q2 q3 q4 / 4."
_TAU = "tau_2 has a (4 + a) where the text has a (4 + 3a)."
_DF = "The tables were computed with N degrees of freedom, not N - 1. Ours use the exact distribution."


def _with_law(text: str, cell: Cell, law: Callable[[], Law]) -> Cell:
    """The cell, with the cause that the paper referred its statistic to another law."""
    cause = Cause(text, lambda study: study[cell.experiment].estimate(cell.figure, cell.method, law()))
    return replace(cell, causes=[cause])


@cache
def _two_correlations(small: int, rows: int, large: int) -> Experiment:
    covariance = np.eye(small + large)
    covariance[[0, 1], [small, small + 1]] = covariance[[small, small + 1], [0, 1]] = 0.9, 0.6
    population = Population(small + large, covariance=covariance)
    scenario = Scenario("dimensionality", population, rows, x_columns=small, arguments={"k": 2})
    return Experiment((scenario,), 4000 if large < 100 else 2000)


def _limit(criterion: str, small: int, large: int, df: int) -> Law:
    return dimensionality_limit(np.zeros(small - 2), large, df, criterion=cast(LimitCriterion, criterion))


def _printed_limit(criterion: str, small: int, rows: int, large: int) -> Law:
    """The normal limit as table 1 has it."""
    n = rows - 1
    law, scale = _limit(criterion, small, large, n), large**2 / (n - large) if criterion == "pillai" else 1
    return Normal(law.mean(), law.std() * scale * math.sqrt(1 - (large / n) ** 2))


def _printed_quantile(criterion: str, small: int, rows: int, large: int, study: Study) -> Estimate:
    true = study[_two_correlations(small, rows, large)].estimate("quantile", (criterion, "rmt"))
    standard, printed = _limit(criterion, small, large, rows), _printed_limit(criterion, small, rows, large)
    stretch = printed.std() / standard.std()
    return Estimate(
        printed.mean() + stretch * (true.value - standard.mean()), true.runs, stretch * true.slope
    )


def _points_at(small: int, rows: int, large: int) -> Iterator[Cell]:
    setting = small, rows, large
    experiment = _two_correlations(*setting)
    for name, criterion in _CRITERIA.items():
        slip, method = f"{_SIGMA} {_SCALE}" if name == "BNP" else _SIGMA, (criterion, "rmt")
        cause = Cause(f"{_SIMULATED} {slip}", partial(_printed_quantile, criterion, *setting))
        yield Cell(f"Simu {name}", experiment, method, "quantile", [cause])
        critical = Cell(f"t {name}", experiment, method, "critical")
        yield _with_law(slip, critical, partial(_printed_limit, criterion, *setting))
    yield Cell("t C", experiment, "lr/chi2", "critical")


def _points(row: Row) -> Iterator[Cell]:
    small, rows, large = whole(row, "p1", "N", "p2")
    for cell, origin in zip(_points_at(small, rows, large), _points_at(3, rows, large), strict=True):
        yield cell if small == 3 else replace(cell, causes=misplaced(_COPIED, origin))


def _sizes(row: Row) -> Iterator[Cell]:
    small, rows, large = whole(row, "p1", "N", "p2")
    experiment = _two_correlations(small, rows, large)
    for name, criterion in _CRITERIA.items():
        cell = Cell(f"{name} H", experiment, (criterion, "rmt"))
        yield _with_law(_STANDARDISED, cell, partial(_limit, criterion, small, large, rows))
        yield Cell(f"{name} C", experiment, (criterion, "chi2"))


def _printed_box(q1: int, q2: int, q3: int, q4: int, df: int) -> Law:
    law = box(q1, q2, q3, q4, df)
    return replace(law, beta=law.beta + q1 * q2 * q3 * q4 / 4)


class _PrintedEdgeworth(Edgeworth):
    """The slip in tau_2 lowers the variance of each factor that is expanded after Tonda and Fujikoshi."""

    @cached_property
    def _terms(self) -> Array:
        q1, q2, q3, q4, n = self.q1, self.q2, self.q3, self.q4, self.df
        first, second = (q3 + q4, q2, n - q1 - q2), (q4, q1, n - q1 - q3)
        expanded = {"H1": [first, second], "H2": [second], "H3": [(q1 + q2, q4, n - q3 - q4)], "H4": [first]}
        terms = super()._terms.copy()
        for p, q, df in expanded[self.expansion]:
            b = df + np.arange(1.0, q + 1)
            terms[3] -= 2 * np.sum((1 / (b - p) - 1 / b) ** 2)
        return terms


def _redundancy_at(figure: Literal["rate", "critical"], df: int, *sizes: int) -> Iterator[Cell]:
    q1, q2, q3, q4 = sizes
    drop = {"drop_x": range(q1, q1 + q2), "drop_y": range(q3, q3 + q4)}
    scenario = Scenario("redundancy", Population(sum(sizes)), df + 1, x_columns=q1 + q2, arguments=drop)
    experiment = Experiment((scenario,), 0)
    if figure == "critical":
        yield Cell("Simu", experiment, "lr/exact", "quantile")
    yield _with_law(_BETA, Cell("C", experiment, "lr/box", figure), partial(_printed_box, q1, q2, q3, q4, df))
    for name in EXPANSIONS:
        cell = Cell(name, experiment, {"criterion": "lr", "method": "edgeworth", "expansion": name}, figure)
        printed = partial(_PrintedEdgeworth, q1, q2, q3, q4, df, name)
        yield cell if name == "H5" else _with_law(_TAU, cell, printed)


def _redundancy(figure: Literal["rate", "critical"], row: Row) -> Iterator[Cell]:
    df, *sizes = setting = whole(row, "N", "q1", "q2", "q3", "q4")
    cells = _redundancy_at(figure, df, *sizes)
    if setting != (100, 2, 32, 32, 32):
        return cells
    pairs = zip(cells, _redundancy_at(figure, 200, *sizes), strict=True)
    return (replace(cell, causes=misplaced(_OTHER_N, origin)) for cell, origin in pairs)


TABLES = (
    PrintedTable("sakurai", 1, "Dimensionality: upper 5% points", 10_000, _points),
    PrintedTable("sakurai", 2, "Dimensionality: sizes", 10_000, _sizes),
    PrintedTable("sakurai", 3, "Redundancy: upper 5% points", 10_000, partial(_redundancy, "critical"), _DF),
    PrintedTable("sakurai", 4, "Redundancy: sizes", 10_000, partial(_redundancy, "rate"), _DF),
)
