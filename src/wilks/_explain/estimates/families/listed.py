"""A family of variables or of pairs as it is listed, with what has to be said about it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from wilks._data.tails import kurtoses
from wilks._design import Design
from wilks._errors import listed
from wilks._explain.estimates.effects.inversion import reaches
from wilks._explain.estimates.families.family import Rule, following
from wilks._explain.estimates.frames import empty
from wilks._hypotheses.core.procedure import Options
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

VARIABLE_COLUMNS = ("contrast", "estimate", "low", "high", "pvalue", "adjusted_pvalue", "qvalue")
# A column is carried by a few values if its variance rests on fewer than so many rows of equal weight, and
# its kurtosis is one that chance does not give to Gaussian rows.
_FEW_ROWS, _KURTOSIS = 3, 12


class FloorNote(str):
    """Some of the variables' p-values are the smallest attainable. The report knows it by its class."""


@dataclass(frozen=True)
class Listed:
    variables: pd.DataFrame = field(default_factory=lambda: empty("variable", VARIABLE_COLUMNS))
    rule: Rule | None = None
    remarks: Sequence[str] = ()
    contrasts: pd.DataFrame | None = None
    count: int = 0  # of the family, where not all of it is listed

    def with_pvalue(self, pvalue: float, level: float) -> Listed:
        """For a family of one, whose hypothesis is the test's own and so must have no second p-value."""
        frame = self.variables
        estimate, low, high = frame[["estimate", "low", "high"]].to_numpy(float).T
        low, high = following(estimate, low, high, reaches(pvalue, level))
        frame = frame.assign(low=low, high=high, pvalue=pvalue, adjusted_pvalue=pvalue, qvalue=pvalue)
        contrasts = None if self.contrasts is None else frame[self.contrasts.columns]
        return replace(self, variables=frame, contrasts=contrasts, rule=None)

    def estimates_alone(self, cause: str, gaussian_way: str) -> Listed:
        """Where no p-value for a single variable is known to hold."""
        blank = dict.fromkeys(VARIABLE_COLUMNS[2:], np.nan)
        note = (
            f"{cause}, so the variables have estimates, but no p-values or intervals. For those of Gaussian "
            f"theory, pass {gaussian_way}."
        )
        contrasts = None if self.contrasts is None else self.contrasts.assign(**blank)[self.contrasts.columns]
        return replace(
            self, variables=self.variables.assign(**blank), contrasts=contrasts, rule=None, remarks=[note]
        )

    def without_intervals(self) -> Listed:
        note = "The variables have no intervals, since outliers carry much of the variance."
        variables = self.variables.assign(low=np.nan, high=np.nan)
        contrasts = None if self.contrasts is None else self.contrasts.assign(low=np.nan, high=np.nan)
        return replace(self, variables=variables, contrasts=contrasts, remarks=[*self.remarks, note])

    def clearest(self, level: float) -> pd.Series | None:
        """The first variable, if it reaches the level and has an interval."""
        if not self.clear(level) or np.isnan(self.variables["low"].iloc[0]):
            return None
        return self.variables.iloc[0]

    def clear(self, level: float) -> list[Hashable]:
        """Those whose adjusted p-value reaches the level."""
        return list(self.variables.index[reaches(self.variables["adjusted_pvalue"], level)])

    @property
    def notes(self) -> list[str]:
        rule = self.rule
        if rule is None or not (self.variables["adjusted_pvalue"] <= rule.floor * (1 + 1e-9)).any():
            return list(self.remarks)
        floor = (
            f"The adjusted p-values come from {rule.draws:,} resamples, so none is below {rule.floor:.2g}. "
            "The smallest values in the p-value columns may be far above the true ones."
        )
        return [*self.remarks, FloorNote(floor)]


def carried_by_few(residuals: Array) -> Array:
    """For each column."""
    return np.asarray(kurtoses(residuals) > max(len(residuals) / _FEW_ROWS, _KURTOSIS))


def no_interval(names: Sequence[Hashable], why: str = "") -> str:
    why = why or (
        "one or two rows carry most of the variance. Where such values are common, the other intervals can "
        "be too narrow as well, so consider logarithms or ranks"
    )
    return f"No interval for {listed(names)}: {why}."


def asks_for_gaussian(options: Options) -> bool:
    return options.method not in ("auto", "permutation", "bootstrap", "cumulant")


def too_few(design: Design, level: float) -> str:
    units = "clusters" if design.clustered else "rows"
    return f"The {units} allow too few distinct resamples to reach the {100 * (1 - level):.3g}% level"


def gaussian_note(cause: str, rule: Rule) -> str:
    return (
        f"{cause}, so the variables' p-values and intervals are for Gaussian errors: they are from "
        f"{rule.how}, with {'the adjustment of Holm' if rule.step_down else 'the bound of Bonferroni'}."
    )
