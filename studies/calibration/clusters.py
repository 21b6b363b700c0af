"""True hypotheses about clustered rows."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from studies.calibration.cells import Cell, with_other_effects
from studies.calibration.cluster_layouts import LAYOUTS, families
from studies.calibration.halves import Half
from studies.calibration.sources import Source, real_source
from studies.calibration.tables import Real
from wilks import Population, Scenario

WITHIN, ACROSS = "each within a group", "each across the groups"
# The question, how its clusters lie, its rows, and any distance.
OTHER_QUESTIONS = (
    ("given_mean", "", "skewed", ""),
    ("given_mean", "", "real", ""),
    ("equal_covariances", WITHIN, "gaussian", ""),
    ("equal_covariances", WITHIN, "real", ""),
    ("equal_covariances", ACROSS, "t5", ""),
    ("equal_covariances", ACROSS, "skewed", ""),
    ("independence", "", "gaussian", ""),
    ("independence", "", "real", ""),
    ("dimensionality", "", "t5", ""),
    ("dimensionality", "", "skewed", ""),
    ("equal_means", WITHIN, "real", "euclidean"),
    ("equal_means", ACROSS, "skewed", "cityblock"),
)


def _errors(
    rows: Population,
    clusters: np.ndarray,
    slopes: np.ndarray,
    rng: np.random.Generator,
    shape: tuple[int, int],
) -> np.ndarray:
    """A draw for each row, one for each cluster's level, and half as much variance in its slope."""
    level, slope = (rows.sample(clusters.max() + 1, rng)[clusters] for _ in range(2))
    return rows.sample(shape[0], rng) + level + 0.5**0.5 * slopes[:, None] * slope


def _clustered(rows: Population, clusters: np.ndarray, slopes: np.ndarray) -> Population:
    return Population(rows.p, distribution=partial(_errors, rows, clusters, slopes))


def _source(half: Half, tables: list[Real], rows: str, turn: int, p: int) -> Source:
    return real_source(tables, turn, p) if rows == "real" else Source(rows, p, half.correlations[2])


def _linear_cells(half: Half, tables: list[Real]) -> Iterator[Cell]:
    """Each design meets Gaussian rows of each width, and two real tables. The number of clusters rotates."""
    kinds = ("gaussian", "gaussian", "gaussian", "real", "real")
    for (turn, name), (step, rows) in product(enumerate(LAYOUTS), enumerate(kinds)):
        count = half.cluster_counts[(turn + step) % 3]
        layout = LAYOUTS[name](np.random.default_rng([count, *half.shapes[0]]), count)
        p = half.shapes[(step + turn // 3 * (rows == "real")) % 3][1]
        source = _source(half, tables, rows, 2 * turn + step, p)
        errors, (n, columns) = _clustered(source.rows(), layout.clusters, layout.slopes), layout.design.shape
        scenario = with_other_effects(errors, n, layout.design, columns, layout.tested)
        scenario.arguments["clusters"] = layout.clusters
        yield Cell("clusters", "linear_hypothesis", source.name, f"{count} clusters, {name}", scenario)


def _in_two_groups(clusters: np.ndarray, lie: str) -> tuple[np.ndarray, tuple[int, ...]]:
    """The labels in the order of the groups, as a scenario draws them, and the groups' sizes."""
    groups = clusters >= 0.4 * (clusters.max() + 1) if lie == WITHIN else np.arange(len(clusters)) % 2
    return clusters[np.argsort(groups, kind="stable")], tuple(np.bincount(groups).tolist())


def _other_cells(half: Half, tables: list[Real]) -> Iterator[Cell]:
    for turn, (question, lie, rows, distance) in enumerate(OTHER_QUESTIONS):
        count = half.cluster_counts[(turn + turn // 3) % 3]
        source = _source(half, tables, rows, turn, half.shapes[turn % 3][1])
        clusters = families(np.random.default_rng([count, turn]), count, smallest=1 + (lie == ACROSS))
        clusters, n = _in_two_groups(clusters, lie) if lie else (clusters, len(clusters))
        arguments = {"clusters": clusters} | ({"distance": distance} if distance else {})
        first = source.p // 2
        if question == "independence":
            arguments["blocks"] = [first, source.p - first]
        errors = source.blocks(first) if question in ("independence", "dimensionality") else source.rows()
        scenario = Scenario(
            question,
            _clustered(errors, clusters, 0.0 * clusters),
            n,
            x_columns=first if question == "dimensionality" else None,
            arguments=arguments,
        )
        design = ", ".join(filter(None, (f"{count} clusters", lie, distance)))
        yield Cell("clusters", question, source.name, design, scenario)


def cluster_cells(half: Half, tables: list[Real]) -> Iterator[Cell]:
    yield from _linear_cells(half, tables)
    yield from _other_cells(half, tables)
