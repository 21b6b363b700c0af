"""Run the study, write its tables and picture, and print the summary."""

import argparse
import re
import sys
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from zlib import crc32

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from rich.progress import track

import wilks
from studies.calibration import hard, summary
from studies.calibration.adjusted import covariate_cells, strata_cells
from studies.calibration.cells import Cell
from studies.calibration.clusters import cluster_cells
from studies.calibration.halves import HALVES, Half
from studies.calibration.power import gaussian_alternatives, with_useful_effect
from studies.calibration.real import real_cells, real_differences
from studies.calibration.simulated import factorial_cells, simulated_cells
from wilks._planning.simulate import as_options, deciding, run_scenarios

DOCS = Path(__file__).parents[2] / "docs"
# With 199 resamples, the levels of 5% and 1% are exactly attainable.
RESAMPLES = 199
NAMED = ("lr", "scaled-trace", "trace", "max")
WITHOUT_TEXTBOOK = ("covariates", "strata", "clusters")


def size_cells(half: Half) -> list[Cell]:
    simulated = (
        simulated_cells, factorial_cells, hard.unequal_covariance_cells, hard.following_spread_cells,
        hard.small_group_cells, hard.sparse_cells,
    )  # fmt: skip
    tables = half.tables()
    cells = [
        *(cell for family in simulated for cell in family(half)),
        *real_cells(tables),
        *(cell for family in (covariate_cells, strata_cells, cluster_cells) for cell in family(half, tables)),
    ]
    if repeated := [name for name, count in Counter(cell.name for cell in cells).items() if count > 1]:
        raise ValueError(f"A cell's name is its seed, so it must be unique: {repeated}")
    return cells


def _describe(cell: Cell) -> dict:
    names = {"family": cell.family, "question": cell.question, "data": cell.data}
    return names | {"n": cell.n, "p": cell.scenario.p, "design": cell.design}


def size(cell: Cell, runs: int) -> dict:
    warnings.simplefilter("ignore", wilks.WilksWarning)
    seed, default = crc32(cell.name.encode()), deciding(as_options("auto", RESAMPLES), 0.05)
    ((found,),) = run_scenarios([(cell.scenario, [default], runs)], seed, 1, False)
    answered = int(np.count_nonzero(~np.isnan(found.log_pvalues)))
    # A narrower hypothesis, such as one distribution, is true where the rows were only dealt to the groups.
    # Elsewhere it may be false, and its rejections are counted apart.
    counted = ~found.narrowed | cell.identically_distributed
    if not answered:
        return _describe(cell) | {"runs": 0, "refused": 1.0, "chosen": f"refused: {found.refusal}"}
    arguments = {name: value for name, value in cell.scenario.arguments.items() if name != "equal_cov"}
    textbook = float("nan")
    if cell.scenario.p < cell.n and cell.family not in WITHOUT_TEXTBOOK:
        rule = wilks.simulate(
            replace(cell.scenario, arguments=arguments), "lr/bartlett", runs=max(1, runs // 4), rng=seed
        )
        textbook = rule["rate"].item() if rule["runs"].item() > runs / 8 else textbook
    return _describe(cell) | {
        "default": found.rejections(0.05) / answered,
        "default_at_1": found.rejections(0.01) / answered,
        "as_stated": np.count_nonzero(counted & (found.log_pvalues <= np.log(0.05) + 1e-12)) / answered,
        "narrowed": found.narrowed.sum() / answered,
        "refused": 1 - answered / runs,
        "textbook": textbook,
        "runs": answered,
        "chosen": found.choices.most_common(1)[0][0],
    }


def power(cell: Cell, runs: int) -> dict:
    warnings.simplefilter("ignore", wilks.WilksWarning)
    cell = with_useful_effect(cell) if cell.family == "gaussian effects" else cell
    offered = set(wilks.methods(cell.question)["criterion"])
    named = {name: {"criterion": name} for name in NAMED if name in offered}
    if "scaled-trace" in named:
        del named["trace"]
    if cell.data == "gaussian":
        named["lr"]["method"] = "exact"
    found = wilks.simulate(
        cell.scenario, ["auto", *named.values()], runs=runs, n_resamples=99, rng=crc32(cell.name.encode())
    )
    rates = found["rate"].where(found["runs"] > runs / 2)
    names = ["default", *(name.removeprefix("scaled-") for name in named)]
    return (
        _describe(cell) | dict(zip(names, rates, strict=True)) | found.iloc[0][["runs", "chosen"]].to_dict()
    )


def _cost(cell: Cell) -> int:
    """A rough rank of the time that a cell takes: each group or block has kernels of its own."""
    parts = 3 if cell.question in ("independence", "dimensionality") else np.size(cell.scenario.n)
    return parts * (cell.n * cell.scenario.p + 5000)


def _measured(
    measure: Callable[[Cell, int], dict], cells: list[Cell], runs: int, workers: int
) -> pd.DataFrame:
    """The slowest cells start first, so that no worker is left to finish one alone."""
    order = sorted(range(len(cells)), key=lambda at: -_cost(cells[at]))
    tasks = [delayed(measure)(cells[at], runs) for at in order]
    records = Parallel(workers, return_as="generator", batch_size=1)(tasks)
    by_place = dict(zip(order, track(records, measure.__name__, total=len(tasks)), strict=True))
    return pd.DataFrame(by_place[at] for at in range(len(cells))).round(4)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m studies.calibration", description=__doc__)
    parser.add_argument("--half", choices=list(HALVES), default="held-out")
    parser.add_argument("--runs", type=int, default=1000, help="for each cell of size; powers take 30%%")
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--part", choices=["size", "power", "summary"], help="the rest is read from DIR")
    parser.add_argument("--only", metavar="REGEX", default="", help="only the cells with such a name")
    parser.add_argument(
        "--output",
        metavar="DIR",
        type=Path,
        default=DOCS,
        help="gets data/ and images/; the default, docs/, takes only the whole held-out half",
    )
    return parser.parse_args()


def main() -> None:
    options = _options()
    half, tables = HALVES[options.half], {}
    only_print = options.output.resolve() == DOCS.resolve() and (options.only or options.half != "held-out")
    parts = {
        "size": (size, options.runs, lambda: size_cells(half)),
        "power": (
            power,
            max(1, options.runs * 3 // 10),
            lambda: [*gaussian_alternatives(half), *real_differences(half.tables())],
        ),
    }
    if not only_print:
        for folder in ("data", "images"):
            (options.output / folder).mkdir(parents=True, exist_ok=True)
    for part, (measure, runs, cells) in parts.items():
        path = options.output / f"data/calibration-{part}.csv"
        if options.part in (None, part):
            if not (chosen := [cell for cell in cells() if re.search(options.only, cell.name)]):
                print(f"No cell of {part} has such a name.", file=sys.stderr)
                continue
            table = _measured(measure, chosen, runs, options.workers)
            table.to_csv(sys.stdout if only_print else path, index=False)
        if not only_print and path.exists():
            tables[part] = pd.read_csv(path)
    if "size" in tables:
        summary.draw(tables["size"]).savefig(options.output / "images/calibration.png", dpi=130)
        print(summary.of_sizes(tables["size"]))
    if "power" in tables:
        print(summary.of_powers(tables["power"]))


if __name__ == "__main__":
    main()
