"""Run the study, write its tables and picture under docs/, and print the summary."""

import argparse
import re
from dataclasses import replace
from pathlib import Path
from zlib import crc32

import pandas as pd
from joblib import Parallel, delayed
from rich.progress import track

import wilks
from studies.calibration import summary
from studies.calibration.cells import Cell
from studies.calibration.power import power_cell, power_settings
from studies.calibration.real import real_cells
from studies.calibration.simulated import factorial_cells, simulated_cells

DOCS = Path(__file__).parents[2] / "docs"


def _describe(cell: Cell) -> dict:
    return {
        "question": cell.question,
        "data": cell.data,
        "n": cell.n,
        "p": cell.scenario.p,
        "design": cell.design,
    }


def size(cell: Cell, runs: int) -> dict:
    seed = crc32(cell.name.encode())
    # With 199 resamples, a level of 5% is exactly attainable.
    default = wilks.simulate(cell.scenario, runs=runs, n_resamples=199, rng=seed).iloc[0]
    arguments = {name: value for name, value in cell.scenario.arguments.items() if name != "equal_cov"}
    textbook = float("nan")
    if cell.scenario.p < cell.n:
        found = wilks.simulate(
            replace(cell.scenario, arguments=arguments), "lr/bartlett", runs=runs, rng=seed
        )
        textbook = found["rate"].item() if found["runs"].item() > runs / 2 else textbook
    figures = {"default": default["rate"], "textbook": textbook}
    return _describe(cell) | figures | default[["runs", "chosen", "warned"]].to_dict()


def power(setting: tuple[str, int, int, bool], runs: int) -> dict:
    cell = power_cell(*setting)
    offered = "max" in wilks.methods(cell.question)["criterion"].tolist()
    methods = ["auto", "lr/exact", *[{"criterion": "max", "n_resamples": 199}] * offered]
    found = wilks.simulate(cell.scenario, methods, runs=runs, rng=crc32(cell.name.encode()))
    rates = dict(zip(("default", "exact", "max"), found["rate"], strict=False))
    return _describe(cell) | rates | found.iloc[0][["runs", "chosen"]].to_dict()


def _table(tasks: list, workers: int, description: str) -> pd.DataFrame:
    records = Parallel(workers, return_as="generator")(tasks)
    return pd.DataFrame(track(records, description, total=len(tasks))).round(4)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.calibration", description=__doc__)
    parser.add_argument("--runs", type=int, default=2000, help="for each cell")
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--part", choices=["size", "power", "summary"], help="the rest is read from docs/")
    parser.add_argument("--only", metavar="REGEX", help="print the cells with such a name, and write nothing")
    options = parser.parse_args()
    sizes, powers = DOCS / "data/calibration-size.csv", DOCS / "data/calibration-power.csv"
    if options.only or options.part in (None, "size"):
        cells = [*simulated_cells(), *factorial_cells(), *real_cells()]
        tasks = [
            delayed(size)(cell, options.runs) for cell in cells if re.search(options.only or "", cell.name)
        ]
        table = _table(tasks, options.workers, "Size")
        if options.only:
            print(table.to_string(index=False))
            return
        table.to_csv(sizes, index=False)
    if options.part in (None, "power"):
        tasks = [delayed(power)(setting, options.runs) for setting in power_settings()]
        _table(tasks, options.workers, "Power").to_csv(powers, index=False)
    summary.draw(pd.read_csv(sizes)).savefig(DOCS / "images/calibration.png", dpi=130)
    print(summary.of_sizes(pd.read_csv(sizes)))
    if powers.exists():
        print(summary.of_powers(pd.read_csv(powers)))


if __name__ == "__main__":
    main()
