"""Compute the cells of printed tables, and say which agree, which differ for a cause, and which fail."""

import math
from collections.abc import Sequence
from typing import Any

from wilks._errors import DataError, listed, suggestion
from wilks._papers import bai2009, bai2013, qi2019, sakurai
from wilks._papers.experiments import ALPHA, EXACT, Estimate, Study
from wilks._papers.table import Cell, PrintedTable
from wilks._planning.simulate import as_options

TABLES = (*bai2009.TABLES, *bai2013.TABLES, *qi2019.TABLES, *sakurai.TABLES)
QUICK_SHARE = 1 / 25
# Standard errors. Of 2,000 cells, chance takes about one past the first, and almost never past the second.
_AGREES, _FAILS = 3.5, 5.0
# Cells of a row share their runs, and so stray together. More stray rows in a table than this are no chance.
_STRAY_ROWS = 2
_CHANCE = "No cause is known; it may be chance."
_FAILURE = "No known cause gives the printed value, and it is too far off for chance."


def chosen_tables(paper: str | None, number: int | None) -> list[PrintedTable]:
    papers = list(dict.fromkeys(table.paper for table in TABLES))
    if paper is not None and paper not in papers:
        raise DataError(f"There is no paper {paper!r}.{suggestion(paper, papers)} They are {listed(papers)}.")
    if number is not None and paper is None:
        raise DataError(f"Name the paper whose table {number} is wanted: one of {listed(papers)}.")
    of_paper = [table for table in TABLES if paper in (None, table.paper)]
    if number is not None and not 1 <= number <= len(of_paper):
        raise DataError(f"{paper} has tables 1 to {len(of_paper)}, and no table {number}.")
    return [table for table in of_paper if number in (None, table.number)]


def reproduce(
    tables: Sequence[PrintedTable], share: float = 1, seed: int = 0, workers: int = 1, progress: bool = False
) -> list[dict[str, Any]]:
    """A record for each printed cell. `share` scales the number of runs."""
    study, placed = Study(share, seed, workers), [_placed(table) for table in tables]
    study.run(((cell.experiment, cell.method) for of_table in placed for *_, cell in of_table), progress)
    records = []
    for table, of_table in zip(tables, placed, strict=True):
        found = [
            {"paper": table.paper, "table": table.number, "setting": setting, "column": cell.column}
            | _compared(table, text, cell, study)
            for setting, text, cell in of_table
        ]
        strays = [record for record in found if record["cause"] == _CHANCE]
        if len({record["setting"] for record in strays}) > _STRAY_ROWS:
            for record in strays:
                record.update(cause=_FAILURE, fails=True)
        records += found
    return records


def _placed(table: PrintedTable) -> list[tuple[str, str, Cell]]:
    """Each cell, after its row's setting and its printed value."""
    placed = []
    for row in table.rows():
        cells = list(table.cells({name: float(text) for name, text in row.items()}))
        figures = {cell.column for cell in cells}
        setting = " ".join(f"{name}={text}" for name, text in row.items() if name not in figures)
        placed += [(setting, row[cell.column], cell) for cell in cells]
    return placed


def _compared(table: PrintedTable, text: str, cell: Cell, study: Study) -> dict[str, Any]:
    printed, rounding = float(text), 0.51 * 10.0 ** -(len(text.partition(".")[2]) or 3)

    def within(limit: float, estimate: Estimate) -> bool:
        return abs(estimate.value - printed) <= limit * _error(table, cell, printed, estimate) + rounding

    ours, cause, with_cause, fails = cell.estimate(study), "", math.nan, False
    if not (agrees := within(_AGREES, ours)):
        tried = [ours]
        for candidate in cell.causes:
            tried.append(candidate.estimate(study))
            if within(_AGREES, tried[-1]):
                cause, with_cause = candidate.text, tried[-1].value
                break
        else:
            fails = not (cell.open_question or any(within(_FAILS, estimate) for estimate in tried))
            cause = cell.open_question or (_FAILURE if fails else _CHANCE)
    error = _error(table, cell, printed, ours)
    figures = {"printed": printed, "ours": ours.value, "exact": _exact(cell, study), "standard_error": error}
    verdict = {"agrees": agrees, "cause": cause, "with_cause": round(with_cause, 4), "fails": fails}
    return {name: round(value, 4) for name, value in figures.items()} | verdict


def _exact(cell: Cell, study: Study) -> float:
    if cell.figure == "rate":
        return study[cell.experiment].estimate("rate", EXACT).value
    is_lr = as_options(cell.method, 1).criterion == "lr"
    return study[cell.experiment].estimate("critical", EXACT).value if is_lr else math.nan


def _error(table: PrintedTable, cell: Cell, printed: float, estimate: Estimate) -> float:
    """The standard error of the difference, from the runs and the random designs of both sides."""
    runs = 1 / estimate.runs + 1 / table.printed_runs
    if cell.figure != "rate":
        return estimate.slope * math.sqrt(ALPHA * (1 - ALPHA) * runs)
    designs = 1 + 1 / len(cell.experiment.scenarios)
    variance = max(rate * (1 - rate) for rate in (estimate.value, printed))
    return math.sqrt(variance * runs + cell.design_spread**2 * designs)
