"""True hypotheses made from real tables by dealing their rows at random, and real differences."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from studies.calibration.cells import Cell, regression_design, split, unrelated, with_other_effects
from studies.calibration.tables import Real
from wilks import Population, Scenario


def without_dependent_columns(table: np.ndarray) -> np.ndarray:
    """A given covariance must be positive definite."""
    pivots = np.linalg.qr((table - table.mean(axis=0)) / table.std(axis=0), mode="r").diagonal()
    return table[:, np.abs(pivots) > 1e-4]


def _dealt(rows: np.ndarray) -> Population:
    """The table is the population, whatever its columns hold."""
    return Population.from_data(rows, trust="all")


def _with_replacement(rows: np.ndarray, rng: np.random.Generator, shape: tuple[int, int]) -> np.ndarray:
    return rng.choice(rows, shape[0])


def centred(rows: np.ndarray) -> Population:
    """Drawn with replacement, so that the rows are independent and their mean is exactly 0."""
    return Population(rows.shape[1], distribution=partial(_with_replacement, rows - rows.mean(axis=0)))


def _centred_classes(real: Real) -> list[Population]:
    """Only continuous columns: centring a mostly constant one gives each class a constant of its own."""
    classes = [real.rows[real.first_class], real.rows[~real.first_class]]
    varied = [
        [np.unique(column, return_counts=True)[1].max() < len(rows) / 2 for column in rows.T]
        for rows in classes
    ]
    classes = [rows[:, np.all(varied, axis=0)] for rows in classes]
    if classes[0].shape[1] < 2:
        return []
    return [centred(rows) for rows in classes]


def real_cells(tables: list[Real]) -> Iterator[Cell]:
    for turn, real in enumerate(tables):
        table, n, p = real.rows, real.n, real.rows.shape[1]
        rows = _dealt(table)

        def cell(design: str, scenario: Scenario, family: str = "real rows", name: str = real.name) -> Cell:
            return Cell(family, scenario.question, name, design, scenario)

        balanced = turn % 2 == 0
        words = {True: "balanced", False: "1:4"}
        yield cell(words[balanced], Scenario("equal_means", rows, split(n, balanced)))
        yield cell(words[not balanced], Scenario("equal_covariances", rows, split(n, not balanced)))
        if classes := _centred_classes(real):
            scenario = Scenario("equal_means", classes, split(n, not balanced))
            yield cell(f"classes centred, {words[not balanced]}", scenario, "unequal covariances")
        yield cell("", with_other_effects(rows, n, regression_design, 4, [2, 3]))
        halves = unrelated([_dealt(half) for half in np.hsplit(table, [p // 2])])
        if balanced:
            yield cell("2 blocks", Scenario("independence", halves, n, arguments={"blocks": split(p, True)}))
        else:
            yield cell("k = 0", Scenario("dimensionality", halves, n, x_columns=p // 2))
        # A table can stand for a population with a known mean only if a sample is a small part of it.
        if len(table) >= 9 * n:
            yield cell("", Scenario("given_mean", rows, n, arguments={"mean": table.mean(axis=0)}))
            full = without_dependent_columns(table)
            given = {"covariance": np.cov(full.T)}
            yield cell("", Scenario("given_covariance", _dealt(full), n, arguments=given))


def real_differences(tables: list[Real]) -> Iterator[Cell]:
    for real in tables:
        classes = [_dealt(real.rows[side]) for side in (real.first_class, ~real.first_class)]
        scenario = Scenario("equal_means", classes, (real.each, real.each))
        yield Cell("real differences", "equal_means", real.name, "two classes", scenario)
