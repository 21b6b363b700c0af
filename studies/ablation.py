"""Switch off each correction of the default, and each unequal weight, on the tuning half.

Every variant sees the same tables and draws as the default, so a difference has little Monte Carlo error.
"""

import argparse
import re
import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch
from zlib import crc32

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from rich.progress import track

import wilks
from studies.calibration.__main__ import size_cells
from studies.calibration.cells import Cell
from studies.calibration.halves import HALVES
from studies.calibration.power import gaussian_alternatives, with_useful_effect
from studies.calibration.real import real_differences
from studies.calibration.summary import markdown
from wilks import Population, Scenario
from wilks._planning.simulate import as_options, deciding, run_scenarios

RESAMPLES = 99
POWER = ("gaussian effects", "real differences", "weak axes")


@dataclass(frozen=True)
class Variant:
    name: str
    cells: str  # a pattern for the names of the cells of size that it bears on
    changes: dict[str, object]  # by their places in wilks
    method: str = "auto"


def first(value: object, *_: object) -> object:
    return value


def zero(*_: object) -> float:
    return 0.0


def one(*_: object) -> float:
    return 1.0


MEANS = r"^(unequal cov|spread follows|covariates|many small).*: (equal_means|linear_hyp)"
ONE_MEAN, CLUSTERS = ": given_mean", r"^clusters: (given_mean|equal_means|linear_hyp)"
BLOCKS, GROUPS = r": (independence|dimensionality)", ": equal_covariances"
ONE = r": (given_covariance|sphericity)"
LINEAR, DEPENDENCE = "_hypotheses.linear.adaptive.", "_hypotheses.dependence.adaptive."
COVARIANCE = "_hypotheses.covariance."
WHITE = f"{COVARIANCE}adaptive_one_sample."

_UNIT_FREEDOM = property(lambda design: np.ones(design.n))

VARIANTS = (
    Variant("means: unbiased scaling", MEANS, {"_forms.features.UNBIASING_POWER": 0}),
    Variant("means: leave-one-out ridges", MEANS, {"_forms.features.leave_out": np.ones_like}),
    Variant("means: HC2", MEANS, {"_design.LinearDesign.freedom": _UNIT_FREEDOM}),
    Variant("means: kept share", MEANS, {"_design.Nuisance.kept_share": lambda _, x: x[:, 0, 0] * 0 + 1}),
    Variant("means: skewness discount", MEANS, {"_forms.skewness.SKEWNESS_TERM": 0}),
    Variant("means: borrowed df", MEANS, {"_forms.largest.BORROWED_DF": 1e-4}),
    Variant("means: refitted variances", MEANS, {"_forms.largest.Cells.refitted": one}),
    Variant("means: whitening weight", MEANS, {f"{LINEAR}WHITENING_WEIGHT": 0}),
    Variant("one mean: all for skewness", ONE_MEAN, {"_hypotheses.core.thresholds.SKEWED": np.inf}),
    Variant("one mean: skewness discount", ONE_MEAN, {"_forms.skewness.discounted": first}),
    Variant("one mean: unseen events", ONE_MEAN, {f"{LINEAR}RARE_TIES": 1}),
    Variant("clusters: skewness discount", CLUSTERS, {"_forms.clustered.cluster_discount": zero}),
    Variant("clusters: kept by cleaning", f"^clusters{BLOCKS}", {"_forms.signs.kept_by_cleaning": one}),
    Variant("clusters: even spread", f"^clusters{GROUPS}", {f"{COVARIANCE}products._evenly_spread": first}),
    Variant("blocks: weight of max", BLOCKS, {f"{DEPENDENCE}components.LARGEST_WEIGHT": 1}),
    Variant("blocks: whitening weight", BLOCKS, {f"{DEPENDENCE}components.WHITENING_WEIGHT": 0}),
    Variant("blocks: least variance", BLOCKS,
            {f"{DEPENDENCE}{name}.LEAST_VARIANCE": 1e-6 for name in ("components", "products", "largest")}),
    Variant("blocks: bound's weight", BLOCKS, {f"{DEPENDENCE}components.BOUND_SHARES": (1, 1)}, "cumulant"),
    Variant("groups: medians", GROUPS, {f"{COVARIANCE}products.REACH": 0}),
    Variant("groups: ties", GROUPS, {f"{COVARIANCE}products.{name}": 1 for name in ("DISCRETE", "SPARSE")}),
    Variant("groups: O'Brien's factor", GROUPS, {f"{COVARIANCE}products.OBRIEN": 0}),
    Variant("groups: kept by medians", GROUPS, {f"{COVARIANCE}adaptive_groups.kept_by_medians": one}),
    Variant("groups: cleaned products", GROUPS, {f"{COVARIANCE}groups.cleaning_diagonals": first}),
    Variant("groups: least variance", GROUPS, {f"{COVARIANCE}adaptive_groups._least_variances": zero}),
    Variant("one covariance: bound's weight", ONE, {f"{WHITE}BOUND_WEIGHT": 1}),
    Variant("one covariance: worth of residuals", ONE, {f"{WHITE}RESIDUAL_POWER": 1}),
    Variant("one covariance: allowed shortfall", ONE, {f"{WHITE}WhiteRows.allowed_shortfall": zero}),
    Variant("one covariance: scale of the law", ONE, {f"{COVARIANCE}given_covariance._shortfall": one}),
)  # fmt: skip


def further_cells() -> Iterator[Cell]:
    """What some corrections are for, and the calibration lacks: tiny groups, large models, weak axes."""
    for sizes in ((3, 24), (2, 3, 20)):
        groups = [Population(20, covariance=4), *[Population(20)] * (len(sizes) - 1)]
        yield Cell(
            "unequal covariances",
            "equal_means",
            "gaussian",
            str(sizes),
            Scenario("equal_means", groups, sizes),
        )
    clusters = np.repeat(np.arange(24), [2] * 8 + [8] * 16)
    scenario = Scenario("equal_covariances", Population(20), (16, 128), arguments={"clusters": clusters})
    yield Cell("clusters", "equal_covariances", "gaussian", "sizes follow the groups", scenario)
    sparse = Population(60, distribution=_sparse)
    yield Cell("sparse", "equal_covariances", "sparse", "", Scenario("equal_covariances", sparse, (9, 36)))
    covariates = {"covariates": np.random.default_rng(0).standard_normal((45, 3))}
    scenario = Scenario("equal_covariances", sparse, (18, 27), arguments=covariates)
    yield Cell("sparse", "equal_covariances", "sparse", "3 covariates", scenario)
    covariates = {"covariates": np.random.default_rng(0).standard_normal((40, 24))}
    scenario = Scenario("equal_means", Population(200), (20, 20), arguments=covariates)
    yield Cell("covariates", "equal_means", "gaussian", "24 covariates in 40 rows", scenario)
    covariates = {"covariates": np.random.default_rng(0).standard_normal((40, 20))}
    scenario = Scenario("sphericity", Population(30, distribution="t5"), 40, arguments=covariates)
    yield Cell("covariates", "sphericity", "t5", "20 covariates in 40 rows", scenario)
    block, weak = 0.1 * np.eye(3) + 0.9, np.array([1, -1, 0])
    groups = [Population(3, covariance=block, mean=mean * weak) for mean in (0, 0.14)]
    yield Cell("weak axes", "equal_means", "gaussian", "", Scenario("equal_means", groups, (60, 60)))
    across = 0.014 * np.outer(weak, weak)
    related = Population(6, covariance=np.block([[block, across], [across, block]]))
    scenario = Scenario("independence", related, 120, arguments={"blocks": [3, 3]})
    yield Cell("weak axes", "independence", "gaussian", "", scenario)


def _sparse(rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return rng.choice([-1.0, 0.0, 1.0, 6.0], shape, p=[0.03, 0.8, 0.12, 0.05])


def bears_on(variant: Variant, cell: Cell, cells: list[Cell]) -> bool:
    """A cell of power counts if the variant has one of size, without clusters, for its question."""
    if cell.family not in POWER:
        return bool(re.search(variant.cells, cell.name))
    size_kinds = [other for other in cells if other.family not in (*POWER, "clusters")]
    return any(
        other.question == cell.question and re.search(variant.cells, other.name) for other in size_kinds
    )


def rate(cell: Cell, method: str, changes: dict[str, object], runs: int) -> float:
    options = deciding(as_options({"method": method}, RESAMPLES), 0.05)
    with ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(patch(f"wilks.{name}", value))
        ((found,),) = run_scenarios([(cell.scenario, [options], runs)], crc32(cell.name.encode()), 1, False)
    return found.rejections(0.05) / runs


def measure(cell: Cell, variants: list[Variant], runs: int) -> list[dict]:
    warnings.simplefilter("ignore", wilks.WilksWarning)
    kind = "power" if cell.family in POWER else "size"
    cell = with_useful_effect(cell) if cell.family == "gaussian effects" else cell
    runs = runs if kind == "size" else runs // 2
    usual = {method: rate(cell, method, {}, runs) for method in {variant.method for variant in variants}}
    return [
        {"variant": variant.name, "kind": kind, "cell": cell.name, "with": usual[variant.method]}
        | {"without": rate(cell, variant.method, variant.changes, runs)}
        for variant in variants
    ]


def summary(rates: pd.DataFrame) -> pd.DataFrame:
    """For each variant, the cell whose size moves most, and the changes of power."""
    rows = []
    for name, of_variant in rates.assign(change=rates["without"] - rates["with"]).groupby(
        "variant", sort=False
    ):
        sizes = of_variant[of_variant["kind"] == "size"]
        powers = of_variant.loc[of_variant["kind"] == "power", "change"]
        worst = sizes.loc[sizes["change"].abs().idxmax()]
        rows.append(
            {
                "switched off": name,
                "cells": len(of_variant),
                "size with": worst["with"],
                "size without": worst["without"],
            }
            | {
                "mean change of power": powers.mean(),
                "greatest loss": -powers.min(),
                "greatest gain": powers.max(),
            }
        )
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m studies.ablation", description=__doc__)
    parser.add_argument("--runs", type=int, default=200, help="for each cell of size; powers take half")
    parser.add_argument("--only", metavar="REGEX", default="", help="only the variants with such a name")
    parser.add_argument("--workers", type=int, default=-1)
    parser.add_argument("--output", type=Path, help="a CSV file for every cell's rates")
    options, half = parser.parse_args(), HALVES["tuning"]
    chosen = [variant for variant in VARIANTS if re.search(options.only, variant.name)]
    cells = [
        *size_cells(half),
        *further_cells(),
        *gaussian_alternatives(half),
        *real_differences(half.tables()),
    ]
    jobs = [
        (cell, bearing)
        for cell in cells
        if (bearing := [one for one in chosen if bears_on(one, cell, cells)])
    ]
    done = Parallel(options.workers, return_as="generator", batch_size=1)(
        delayed(measure)(*job, options.runs) for job in jobs
    )
    rates = pd.DataFrame(row for rows in track(done, "ablation", total=len(jobs)) for row in rows)
    order = {variant.name: at for at, variant in enumerate(VARIANTS)}
    rates = rates.sort_values("variant", key=lambda names: names.map(order), kind="stable").round(4)
    if options.output:
        rates.to_csv(options.output, index=False)
    print(markdown(summary(rates)))


if __name__ == "__main__":
    main()
