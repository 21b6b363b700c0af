"""A printed table, and how each of its cells is computed again."""

import csv
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Literal

from wilks._planning.scenario import Scenario
from wilks._planning.simulate import Method

Row = Mapping[str, float]


@dataclass(frozen=True, eq=False)
class Experiment:
    """The runs are shared equally among the scenarios, which differ only in some random draw."""

    scenarios: tuple[Scenario, ...]
    runs: int  # 0 where the exact law gives every figure


@dataclass(frozen=True)
class Cell:
    column: str
    experiment: Experiment
    method: Method
    # The rate of rejection, the method's own 5% point, or the true 5% point of its statistic.
    figure: Literal["rate", "critical", "quantile"] = "rate"
    design_spread: float = 0.0  # between random designs, the standard deviation of a power near 1/2
    cause: str = ""  # if it disagrees


@dataclass(frozen=True)
class PrintedTable:
    paper: str
    number: int
    title: str
    printed_runs: int
    cells: Callable[[Row], Iterable[Cell]]
    reading: str = ""  # where the paper's text had to be read otherwise than it stands

    def rows(self) -> list[dict[str, str]]:
        text = (files("wilks._papers") / "printed" / f"{self.paper}-{self.number}.csv").read_text()
        return list(csv.DictReader(text.splitlines()))


def whole(row: Row, *names: str) -> tuple[int, ...]:
    return tuple(int(row[name]) for name in names)
