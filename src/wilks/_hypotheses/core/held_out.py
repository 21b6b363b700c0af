"""The procedure that tests a rank on held-out rows, for any problem that has such modes."""

import math
from collections.abc import Callable
from typing import Any, Generic, TypeVar

import numpy as np

from wilks._errors import DataError
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.procedure import ROWS_OR_CLUSTERS, Assumes, Measure, Null, Options, Procedure
from wilks._spelling import option
from wilks.laws._classical import Normal

Modes = TypeVar("Modes")


class Dealt(Generic[Modes]):
    """The steps of one call share their folds, which the first options to ask for them seed."""

    def __init__(self, deal: Callable[[np.random.Generator], Modes]) -> None:
        self._deal = deal
        self._modes: Modes | None = None
        self._seed: int | None = None

    def seed(self, options: Options) -> None:
        if self._seed is None:
            self._seed = int(options.generator().integers(2**63))

    def __call__(self, options: Options) -> Modes:
        self.seed(options)
        if self._modes is None:
            self._modes = self._deal(np.random.default_rng(self._seed))
        return self._modes


def _measure(problem: Any) -> Measure:
    if problem.table.summary or problem.gaps:
        raise DataError(
            "Only complete rows can be held out.", f"Pass the rows, with {option('nan_policy', 'omit')}."
        )
    problem.unrelated.require_enough()
    return Measure(
        math.nan, int(problem.blocks.fit.varying.sum()), math.nan, "held-out correlation of the next pair"
    )


def _null(problem: Any, options: Options) -> Null:
    modes = problem.modes(options)
    return Null(
        Normal(0.0, 1.0), statistic=modes.deviate(problem.k), effect_size=modes.correlation(problem.k)
    )


HELD_OUT = Procedure(
    "held-out", "normal", _measure, _null, Assumes.MOMENTS, sources.HELD_OUT_RANK,
    needs_rows=True, samplings=ROWS_OR_CLUSTERS, holds_out=True,
)  # fmt: skip
