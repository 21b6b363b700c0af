"""The default's power beside the exact test's, against dense and sparse effects in Gaussian data."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from zlib import crc32

import numpy as np

import wilks
from studies.calibration.cells import Cell
from wilks import Scenario

QUESTIONS = wilks.methods()["question"].unique().tolist()
SHAPES = ((120, 6), (60, 30), (50, 45), (40, 80))
_TARGET = 0.6


def _scenario(question: str, strength: float, n: int, p: int, dense: bool) -> Scenario:
    """`strength` runs from 0 to 1."""
    odds = strength / (1 - strength)
    if question in ("given_mean", "equal_means", "linear_hypothesis"):
        scenario = Scenario.from_effect(question, odds, n=n, p=p, affected=p if dense else 1, predictors=2)
        groups = [replace(group, correlation=0.5) for group in np.atleast_1d(scenario.population)]
        return replace(scenario, population=groups)
    if question in ("independence", "dimensionality", "redundancy"):
        return Scenario.from_effect(question, strength, n=n, p=p, affected=p // 3 if dense else 1)
    # A ratio for two covariances needs p below each group's size.
    rows = 2 * n if question == "equal_covariances" else n
    return Scenario.from_effect(question, 1 + odds, n=rows, p=p, affected=p // 2 if dense else 1)


def power_cell(question: str, n: int, p: int, dense: bool) -> Cell:
    """The effect is the one that the exact test, or else the default, finds about 60% of the time."""
    low, high, design = 0.0, 1.0, "dense" if dense else "sparse"
    for _ in range(9):
        middle = (low + high) / 2
        scenario = _scenario(question, middle, n, p, dense)
        seed = crc32(f"{scenario.name} {design}".encode())
        found = wilks.simulate(scenario, "lr/exact" if p < n else "auto", runs=150, n_resamples=99, rng=seed)
        low, high = (middle, high) if found["rate"].item() < _TARGET else (low, middle)
    return Cell(question, "gaussian", design, _scenario(question, (low + high) / 2, n, p, dense))


def power_settings() -> Iterator[tuple[str, int, int, bool]]:
    for question, (n, p), dense in product(QUESTIONS, SHAPES, (True, False)):
        if question != "redundancy" or p < n:
            yield question, n, p, dense
