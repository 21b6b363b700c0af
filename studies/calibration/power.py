"""The default's power beside the named criteria's, against dense and sparse effects in Gaussian data."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from zlib import crc32

import numpy as np

import wilks
from studies.calibration.cells import Cell
from studies.calibration.halves import Half
from wilks import Scenario

QUESTIONS = wilks.methods().query("criterion == 'adaptive'")["question"].unique().tolist()
_TARGET = 0.6


def _scenario(question: str, strength: float, n: int, p: int, dense: bool) -> Scenario:
    """`strength` runs from 0 to 1."""
    odds = strength / (1 - strength)
    if question in ("given_mean", "equal_means", "linear_hypothesis"):
        q = 2 if question == "linear_hypothesis" else 1
        scenario = Scenario.from_effect(question, odds, n=n, p=p, affected=p if dense else 1, predictors=q)
        groups = [replace(group, correlation=0.5) for group in np.atleast_1d(scenario.population)]
        return replace(scenario, population=groups)
    if question in ("independence", "dimensionality"):
        return Scenario.from_effect(question, strength, n=n, p=p, affected=p // 3 if dense else 1)
    # A ratio for two covariances needs p below each group's size.
    rows = 2 * n if question == "equal_covariances" else n
    return Scenario.from_effect(question, 1 + odds, n=rows, p=p, affected=p // 2 if dense else 1)


def alternative(question: str, n: int, p: int, design: str) -> Cell:
    """Its effect is still to be set, by `with_useful_effect`."""
    return Cell(
        "gaussian effects", question, "gaussian", design, _scenario(question, 0.1, n, p, design == "dense")
    )


def gaussian_alternatives(half: Half) -> Iterator[Cell]:
    for question, (n, p), design in product(QUESTIONS, half.power_shapes, ("dense", "sparse")):
        yield alternative(question, n, p, design)


def with_useful_effect(cell: Cell) -> Cell:
    """The effect that the exact test, or else the trace, finds about 60% of the time."""
    n, p = cell.n // (2 if cell.question == "equal_covariances" else 1), cell.scenario.p
    low, high, method = 0.0, 1.0, "lr/exact" if p < n else {"criterion": "trace"}
    for _ in range(8):
        middle = (low + high) / 2
        scenario = _scenario(cell.question, middle, n, p, cell.design == "dense")
        found = wilks.simulate(scenario, method, runs=80, n_resamples=19, rng=crc32(cell.name.encode()))
        low, high = (middle, high) if found["rate"].item() < _TARGET else (low, middle)
    return replace(cell, scenario=_scenario(cell.question, (low + high) / 2, n, p, cell.design == "dense"))
