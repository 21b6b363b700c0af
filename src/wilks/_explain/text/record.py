"""What was analysed and how, for the sentence, the methods paragraph, the plots and the page."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING

import numpy as np

from wilks._checks.doubts import trust_words
from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._errors import listed
from wilks._explain.estimates.means.cells import Cells
from wilks._hypotheses.distance.metrics import PRECOMPUTED
from wilks._hypotheses.manova.names import spoken
from wilks._result import Result

if TYPE_CHECKING:
    from wilks._explain.estimates.families.family import Rule

_SQUARES = {
    1: "after the terms before it (type 1)",
    2: "after the terms that do not contain it (type 2)",
    3: "after all the other terms (type 3)",
}
_FILTERED = (
    "The rows were taken as a series. Each variable and the design were filtered by an autoregression, and "
    "the standard errors allow for its estimation."
)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def series(words: Sequence[str]) -> str:
    return words[0] if len(words) == 1 else f"{', '.join(words[:-1])} and {words[-1]}"


def seed_of(rng: object) -> int | None:
    return int(rng) if isinstance(rng, Integral) else None


@dataclass(frozen=True, eq=False)
class Analysis:
    """The data and the design that a call's tests share."""

    sample: Sample
    table: Table  # the variables
    seed: int | None
    distance: str | None = None
    equal_cov: bool = True
    formula: str = ""
    kind: int = 2  # of sums of squares
    occasions: Sequence[str] = ()  # the within factors
    responses: Sequence[Hashable] | None = None  # where they are not the sample's columns
    transformed: bool = False  # the tests read combinations of the variables

    @property
    def unit(self) -> str:
        return "subject" if self.occasions else "observation"

    @property
    def facts(self) -> dict[str, int]:
        """How many there are of what."""
        sample, table = self.sample, self.table
        facts = {f"{self.unit}s": table.n}
        if self.responses is not None:
            facts["occasions"] = table.p // len(self.responses)
        if self.distance != PRECOMPUTED:
            facts["variables"] = table.p if self.responses is None else len(self.responses)
        roles = [role for role in ("groups", "clusters", "strata") if role in sample.labels]
        return facts | {role: len(sample.labels[role].labels) for role in roles}

    def sentences(self) -> list[str]:
        facts, said = self.facts, list(filter(None, [self.sample.preparation]))
        said += self.sample.mends
        if self.sample.trusted:
            said.append(trust_words(self.sample.trusted))
        if self.formula:
            said.append(
                f"The model was {self.formula.strip()}, and each term was tested {_SQUARES[self.kind]}."
            )
        if self.occasions:
            said.append(
                f"Measures were repeated over {series(list(map(spoken, self.occasions)))} within each "
                "subject."
            )
        if self.covariates:
            said.append(f"The variables were adjusted for {listed(self.covariates, 20)}.")
        if self.distance == PRECOMPUTED:
            said.append("The tests read a given matrix of distances.")
        elif self.distance:
            said.append(f"The tests compared rows by {self.distance.replace(',', ' and ')} distance.")
        if timing := self.sample.timing:
            said.append(timing.settled or _FILTERED)
        elif "clusters" in facts:
            said.append(
                f"The {facts['clusters']:,} clusters were taken as independent, with any dependence inside "
                "each."
            )
        else:
            within = " within strata" if "strata" in facts else ""
            said.append(f"{self.unit.capitalize()}s were taken as independent{within}.")
        if "strata" in facts:
            said.append(f"Comparisons were made within the {facts['strata']:,} strata.")
        if not self.equal_cov:
            said.append("The tests of means did not assume equal covariances.")
        return said

    @cached_property
    def _positions(self) -> dict[Hashable, int]:
        return {name: at for at, name in enumerate(self.responses or self.table.names)}

    def spread(self, name: Hashable) -> float:
        """A variable's standard deviation, or NaN. A long table's columns repeat them for each occasion."""
        if name not in self._positions:
            return math.nan
        values = self.table.values[:, self._positions[name] :: len(self._positions)]
        if (summary := self.table.summary) is not None:
            return float(
                np.sqrt(np.vdot(values, values) / summary.n - (summary.ones @ values[:, 0] / summary.n) ** 2)
            )
        seen = values[~np.isnan(values)]
        return (float(seen.std()) if seen.size else 0.0) or math.nan

    @property
    def covariates(self) -> list[Hashable]:
        table = None if self.formula else self.sample.tables.get("covariates")
        return [] if table is None else list(table.names)


@dataclass(frozen=True, eq=False)
class Record:
    """What stands behind the frames of one `Findings`."""

    analysis: Analysis
    rule: Rule | None = None  # of the variables
    family: int = 0  # the variables or pairs that were adjusted for
    sample_effects: Mapping[str, float] = field(default_factory=dict)  # as they are before any correction
    pairs: Mapping[str, Result] = field(default_factory=dict)
    cells: Cells | None = None  # the means that are compared
    ridge: bool = False  # the canonical weights have one
    scope: str = ""  # what the shares of variance are of, where that is not the rows
