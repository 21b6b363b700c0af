"""The adjusted R squared: the share of each variable's variance that a linear hypothesis explains.

A result's `effect_size`, a scan's row and `explain` all take it from here. What noise adds is taken off with
each unit's own variance. In a balanced one-way design that gives Kelley's epsilon squared.
"""

from dataclasses import dataclass

import numpy as np

from wilks._data.table import column_squares
from wilks._design import LinearDesign, Units
from wilks._estimates.sandwich import Sandwich
from wilks._types import Array


@dataclass(frozen=True)
class Columns:
    """Columns that share a code in `variables` share a denominator. Imaginary axes have a sign of -1."""

    variables: Array | None = None
    signs: Array | float = 1.0

    @classmethod
    def sharing(cls, codes: Array | None) -> "Columns":
        return cls(None if codes is None else np.unique(codes, return_inverse=True)[1])

    def pooled(self, values: Array) -> Array:
        values = values * self.signs
        return values if self.variables is None else Units(self.variables).sums(values.T).T

    def spread(self, values: Array) -> Array:
        return values if self.variables is None else values[..., self.variables]


def adjusted_shares(design: LinearDesign, total: Array, removed: int, columns: Columns) -> Array:
    """For each variable, of the variation in `total`, from which `removed` df have been taken."""
    model, totals = Sandwich(design), columns.pooled(column_squares(total)) + 1e-300
    residuals = model.residuals(total)
    explained = column_squares(design.tested.T @ total) - model.noise(residuals, residuals)
    error = columns.pooled(column_squares(residuals)) / max(design.df, 1)
    return share_of(columns.pooled(explained), totals, error, removed)


def share_of(explained: Array, totals: Array | float, error: Array, removed: Array | int) -> Array:
    """Strata and covariates take `error` variance from the totals, but none of the effect: it is put back."""
    return np.asarray(explained / (totals + np.maximum(removed - 1, 0) * error))
