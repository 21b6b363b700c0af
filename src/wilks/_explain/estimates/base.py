"""What each kind of test contributes to its findings."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from wilks._explain.estimates.effects.inversion import Interval
from wilks._explain.estimates.families.listed import Listed
from wilks._explain.estimates.outliers import Outliers
from wilks._hypotheses.core.procedure import Options
from wilks._result import Result
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Further:
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    sample_effects: Mapping[str, float] = field(default_factory=dict)
    ridge: bool = False
    scope: str = ""


class Explainer(ABC):
    is_wild = False  # outliers leave no interval, whatever the test found

    @abstractmethod
    def effects(self, level: float) -> dict[str, Interval]:
        """The first one leads."""

    def known_effects(self, level: float) -> dict[str, Interval]:
        """The `effects`, found once: the only pair of two groups asks for them too."""
        if level not in self._effects_by_level:
            self._effects_by_level[level] = self.effects(level)
        return self._effects_by_level[level]

    @cached_property
    def _effects_by_level(self) -> dict[float, dict[str, Interval]]:
        return {}

    @abstractmethod
    def outliers(self) -> Outliers: ...

    def variables(self, level: float, options: Options) -> Listed:
        return Listed()

    def listed(self, level: float, options: Options) -> Listed:
        """The `variables` as they are printed."""
        found = self.variables(level, options)
        return found.without_intervals() if self.is_wild else found

    def further(self, outcome: Any, level: float) -> Further:
        return Further()

    def held_out_correlation(self) -> float:
        """Of the variables' best combination with what is tested; NaN if there is no such thing."""
        return math.nan

    def pair_effect(self, level: float) -> Interval:
        """Where the rows are those of two groups."""
        return next(iter(self.known_effects(level).values()), (math.nan, math.nan, math.nan))


class Subject(Protocol):
    """A hypothesis on some rows."""

    @property
    def options(self) -> Options: ...

    def explainer(self) -> Explainer: ...

    def solved(self) -> Result: ...

    def on_rows(self, rows: Array) -> Subject: ...
