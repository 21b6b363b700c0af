"""Hypotheses that are true only after covariates, or within strata."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from studies.calibration import nuisances
from studies.calibration.cells import Cell
from studies.calibration.halves import Half
from studies.calibration.nuisances import Nuisance
from studies.calibration.real import without_dependent_columns
from studies.calibration.sources import Source, real_source
from studies.calibration.tables import Real
from wilks import Population, Scenario

ROWS = ("gaussian", "t5", "skewed", "real")
FULL_RANK = ("given_covariance", "sphericity", "redundancy")
EUCLIDEAN = "equal_means, euclidean"

# The question of each cell, and its kind of nuisance.
COVARIATES = (
    *(("equal_means", kind) for kind in ("numeric", "factor") * 2),
    *(("equal_covariances", kind) for kind in ("factor", "numeric") * 2),
    *(
        (question, kind)
        for question in (
            "given_covariance", "linear_hypothesis", EUCLIDEAN, "sphericity", "independence", "redundancy",
            "dimensionality",
        )
        for kind in ("numeric", "factor")
    ),
)  # fmt: skip
STRATA = (
    *(
        (question, kind)
        for question in (
            "equal_means", "linear_hypothesis", "equal_covariances", "independence", "dimensionality",
            EUCLIDEAN,
        )
        for kind in ("pairs", "unequal", "unequal, numeric")
    ),
    ("equal_means", "pairs, numeric"),
    ("equal_means", "unequal, factor"),
)  # fmt: skip


def _shifted(
    errors: Population, effects: np.ndarray, rng: np.random.Generator, shape: tuple[int, int]
) -> np.ndarray:
    return errors.sample(shape[0], rng) + effects


def _source(half: Half, tables: list[Real], question: str, rows: str, turn: int) -> tuple[int, Source]:
    n, p = half.shapes[turn % 3]
    if question == "redundancy":
        # It needs fewer columns than the degrees of freedom that the covariates leave.
        p = min(p, n - 14)
    if rows != "real":
        correlation = 0.0 if question == "sphericity" else half.correlations[turn // 2 % 4]
        return n, Source(rows, p, correlation)
    if question not in FULL_RANK:
        return n, real_source(tables, turn // 4, p)
    # These need a sample that is a small part of its table, and so repeats few rows.
    source = real_source([real for real in tables if len(real.rows) >= 9 * n], turn, p)
    table = without_dependent_columns(source.table)
    if question == "sphericity":
        left, _, right = np.linalg.svd((table - table.mean(axis=0)) / table.std(axis=0), full_matrices=False)
        table = len(table) ** 0.5 * left @ right
    return n, replace(source, p=table.shape[1], table=table)


def _covariance(source: Source) -> np.ndarray:
    lags = np.arange(source.p)
    if source.table is None:
        return source.correlation ** np.abs(lags - lags[:, None])
    return np.cov(source.table.T, ddof=0)


def _design(rng: np.random.Generator, groups: np.ndarray, nuisance: Nuisance) -> np.ndarray:
    """A constant, any covariates, and last the two that are tested: the group and a measurement."""
    others = np.empty((len(groups), 0)) if nuisance.covariates is None else nuisance.columns
    measurement = rng.standard_normal(len(groups)) + others.sum(axis=1) / 2
    measurement = measurement + np.ravel(nuisance.stratum_effects(rng, 1)) / 2
    return np.column_stack([np.ones(len(groups)), others, groups, measurement])


def _scenario(
    question: str, source: Source, groups: np.ndarray, nuisance: Nuisance, rng: np.random.Generator
) -> Scenario:
    n, p, arguments = len(groups), source.p, nuisance.arguments
    effects = nuisance.covariate_effects(rng, p)
    if question == "equal_covariances":
        # Each group may have its own mean and its own slopes.
        effects = np.where(groups[:, None], effects, 1 + nuisance.covariate_effects(rng, p))
    effects = (effects + nuisance.stratum_effects(rng, p)) * source.scale
    errors, first, given = source.rows(), p // 2, {}
    match question.split(", "):
        case ["equal_means" | "equal_covariances", *distance]:
            n = tuple(np.bincount(groups).tolist())
            arguments |= {"distance": distance[0]} if distance else {}
        case ["linear_hypothesis"]:
            given = {"design": _design(rng, groups, nuisance)}
            arguments.pop("covariates", None)
            arguments["contrast"] = np.eye(given["design"].shape[1])[-2:]
        case ["given_covariance"]:
            arguments["covariance"] = _covariance(source)
        case ["independence"]:
            errors = source.blocks(first)
            arguments["blocks"] = [first, p - first]
        case ["dimensionality"]:
            errors, given = source.blocks(first), {"x_columns": first}
        case ["redundancy"]:
            errors, given = source.blocks(p // 4), {"x_columns": first}
            arguments["drop_x"] = range(p // 4)
    population = Population(p, distribution=partial(_shifted, errors, effects))
    return Scenario(question.split(", ")[0], population, n, arguments=arguments, **given)


def _nuisance(kind: str, groups: np.ndarray, turn: int, rng: np.random.Generator) -> Nuisance:
    made = {
        "numeric": nuisances.numeric(rng, groups),
        "factor": nuisances.factor(rng, groups, 4 + turn % 5),
        "pairs": nuisances.pairs(groups),
        "unequal": nuisances.unequal_strata(groups, 3 + turn % 4),
    }
    first, *covariates = (made[name] for name in kind.split(", "))
    return first.with_covariates(*covariates) if covariates else first


def _cells(family: str, plan: tuple[tuple[str, str], ...], half: Half, tables: list[Real]) -> Iterator[Cell]:
    for turn, (question, kind) in enumerate(plan):
        # The extra steps keep the rows and the shape from following the kind, which has a short cycle.
        rows = ROWS[(turn + turn // 4 * (family == "covariates")) % 4]
        n, source = _source(half, tables, question, rows, turn + turn // 3)
        balanced = kind.startswith("pairs") or turn // 2 % 2 == 0
        groups = (np.arange(n) >= (n // 2 if balanced else 2 * n // 5)).astype(int)
        rng = np.random.default_rng([n, source.p, turn])
        nuisance = _nuisance(kind, groups, turn, rng)
        words = [nuisance.words, *question.split(", ")[1:]]
        if source.correlation:
            words.append(f"correlation {source.correlation}")
        if question.startswith("equal") and not kind.startswith("pairs"):
            words.append("balanced" if balanced else "2:3")
        scenario = _scenario(question, source, groups, nuisance, rng)
        yield Cell(family, scenario.question, source.name, ", ".join(words), scenario)


def covariate_cells(half: Half, tables: list[Real]) -> Iterator[Cell]:
    return _cells("covariates", COVARIATES, half, tables)


def strata_cells(half: Half, tables: list[Real]) -> Iterator[Cell]:
    return _cells("strata", STRATA, half, tables)
