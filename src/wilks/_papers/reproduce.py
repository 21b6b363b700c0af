"""Compute the cells of printed tables, and say which agree within the errors of both simulations."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from wilks._errors import DataError, listed, suggestion
from wilks._hypotheses.core.solve import calibrate
from wilks._papers import bai2009, bai2013, qi2019, sakurai
from wilks._papers.table import Cell, Experiment, PrintedTable
from wilks._planning.scenario import draw_problem
from wilks._planning.simulate import Method, Runs, as_options, run_scenarios
from wilks.laws import Law

TABLES = (*bai2009.TABLES, *bai2013.TABLES, *qi2019.TABLES, *sakurai.TABLES)
QUICK_SHARE = 1 / 25
_ALPHA, _EXACT = 0.05, "lr/exact"
# Of some 2,000 cells, about one would pass this by chance.
_STANDARD_ERRORS = 3.5


def chosen_tables(paper: str | None, number: int | None) -> list[PrintedTable]:
    papers = list(dict.fromkeys(table.paper for table in TABLES))
    if paper is not None and paper not in papers:
        raise DataError(f"There is no paper {paper!r}.{suggestion(paper, papers)} They are {listed(papers)}.")
    if number is not None and paper is None:
        raise DataError(f"Name the paper whose table {number} is wanted: one of {listed(papers)}.")
    own = [table for table in TABLES if paper in (None, table.paper)]
    if number is not None and not 1 <= number <= len(own):
        raise DataError(f"{paper} has tables 1 to {len(own)}, and no table {number}.")
    return [table for table in own if number in (None, table.number)]


@dataclass
class Outcome:
    """What each method gave in one experiment."""

    experiment: Experiment
    runs: dict[str, Runs]

    @cached_property
    def _problem(self) -> Any:
        return draw_problem(self.experiment.scenarios[0], np.random.default_rng(0))

    def law(self, method: Method) -> Law:
        """The laws of these tables depend on the dimensions alone."""
        return calibrate(self._problem, as_options(method, 1)).null.law

    def rate(self, method: Method) -> tuple[float, float]:
        """The rate of rejection, and the number of runs behind it."""
        if not self.experiment.runs:
            return float(self.law(_EXACT).sf(self.law(method).isf(_ALPHA))), math.inf
        runs = self.runs[repr(method)]
        return runs.rejections(_ALPHA) / len(runs.log_pvalues), len(runs.log_pvalues)

    def quantile(self, method: Method) -> tuple[float, float, float]:
        """The statistic's upper 5% point, one over its density there, and the number of runs."""
        if not self.experiment.runs:
            point = float(self.law(_EXACT).isf(_ALPHA))
            return point, float(1 / self.law(_EXACT).pdf(point)), math.inf
        statistics = self.runs[repr(method)].statistics
        low, point, high = np.quantile(statistics, [0.92, 1 - _ALPHA, 0.98]).tolist()
        return point, (high - low) / 0.06, len(statistics)


def run_experiments(
    wanted: Iterable[tuple[Experiment, Method]], share: float, seed: int, workers: int, progress: bool
) -> dict[Experiment, Outcome]:
    methods: dict[Experiment, dict[str, Method]] = {}
    for experiment, method in wanted:
        methods.setdefault(experiment, {repr(_EXACT): _EXACT})[repr(method)] = method
    simulated = [experiment for experiment in methods if experiment.runs]
    jobs = [
        (
            scenario,
            [as_options(method, 1) for method in methods[experiment].values()],
            math.ceil(share * experiment.runs / len(experiment.scenarios)),
        )
        for experiment in simulated
        for scenario in experiment.scenarios
    ]
    found = iter(run_scenarios(jobs, seed, workers, progress, advice=""))
    outcomes = {experiment: Outcome(experiment, {}) for experiment in methods}
    for experiment in simulated:
        parts = zip(*(next(found) for _ in experiment.scenarios), strict=True)
        outcomes[experiment].runs.update(zip(methods[experiment], map(Runs.joined, parts), strict=True))
    return outcomes


def reproduce(
    tables: Sequence[PrintedTable], share: float = 1, seed: int = 0, workers: int = 1, progress: bool = False
) -> list[dict[str, Any]]:
    """A record for each printed cell. `share` scales the number of runs."""
    placed = []
    for table in tables:
        for row in table.rows():
            cells = list(table.cells({name: float(text) for name, text in row.items()}))
            figures = {cell.column for cell in cells}
            setting = " ".join(f"{name}={text}" for name, text in row.items() if name not in figures)
            placed += [(table, setting, row[cell.column], cell) for cell in cells]
    wanted = [(cell.experiment, cell.method) for *_, cell in placed]
    outcomes = run_experiments(wanted, share, seed, workers, progress)
    return [
        {"paper": table.paper, "table": table.number, "setting": setting, "column": cell.column}
        | _compared(table, text, cell, outcomes[cell.experiment])
        for table, setting, text, cell in placed
    ]


def _compared(table: PrintedTable, text: str, cell: Cell, outcome: Outcome) -> dict[str, Any]:
    printed, error = float(text), 0.0
    if cell.figure == "rate":
        (ours, runs), exact = outcome.rate(cell.method), outcome.rate(_EXACT)[0]
        variance = max(rate * (1 - rate) for rate in (ours, printed))
        error = math.sqrt(variance * (1 / runs + 1 / table.printed_runs + 4 * cell.design_spread**2))
    else:
        is_lr = as_options(cell.method, 1).criterion == "lr"
        exact = float(outcome.law(_EXACT).isf(_ALPHA)) if is_lr else math.nan
        ours = float(outcome.law(cell.method).isf(_ALPHA))
    if cell.figure == "quantile":
        ours, slope, runs = outcome.quantile(cell.method)
        error = slope * math.sqrt(_ALPHA * (1 - _ALPHA) * (1 / runs + 1 / table.printed_runs))
    rounding = 0.51 * 10.0 ** -(len(text.partition(".")[2]) or 3)
    agrees = abs(ours - printed) <= _STANDARD_ERRORS * error + rounding
    cause = "" if agrees else cell.cause or "No cause is known; it may be chance."
    figures = {"printed": printed, "ours": ours, "exact": exact, "standard_error": error}
    return {name: round(value, 4) for name, value in figures.items()} | {"agrees": agrees, "cause": cause}
