"""The adjusted R squared: the share of each variable's variance that a linear hypothesis explains.

A result's `effect_size`, a scan's row and `explain` all take it from here. A share's numerator leaves out
each unit's product with itself, so that noise adds nothing to it. Its denominator is estimated too, which
biases the ratio by a term of order 1 / n. Averaging over many columns does not shrink that as it does the
standard error, so it is taken off.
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


@dataclass(frozen=True)
class Shares:
    """For each variable."""

    raw: Array  # the sum of squares less its noise, over the total
    bias: Array  # that of such a ratio
    shrink: Array  # for the error variance that the total has lost with its degrees of freedom

    @classmethod
    def of(cls, model: Sandwich, total: Array, counted: Array, removed: int, columns: Columns) -> "Shares":
        """Of the effect in `counted`, over a `total` that is `scaled` and has lost `removed` df."""
        design = model.design
        free = design.nuisance.residualise(total)
        residuals = model.residuals(free)
        # What each row adds to a denominator, apart from what other terms fix; and apart from the effect too.
        squares = columns.pooled(free**2 + 2 * (total - free) * residuals)
        inflation, excess = denominator_terms(design, squares)
        chance = squares - columns.pooled((free - residuals) ** 2)
        variance = inflation * column_squares(design.by_unit(chance - chance.mean(axis=0)))
        raw = columns.pooled(model.product(counted, counted))
        weighted = counted * columns.spread(design.by_unit(excess)[model.units])
        covariance = (
            columns.pooled(model.product(counted, weighted)) - raw * (design.weights @ excess) / design.q
        )
        error = columns.pooled(column_squares(residuals)) / max(design.df, 1)
        return cls(raw, raw * variance - 2 * covariance, 1 / (1 + removed * error))

    @property
    def adjusted(self) -> Array:
        return np.asarray((self.raw - self.bias) * self.shrink)


def scaled(total: Array, columns: Columns) -> Array:
    """With a sum of squares of 1 for each variable."""
    return np.asarray(total / np.sqrt(columns.spread(columns.pooled(column_squares(total))) + 1e-300))


def adjusted_shares(design: LinearDesign, null_residuals: Array, columns: Columns) -> Array:
    """For each variable, of the variation that the hypothesis leaves."""
    total = scaled(null_residuals, columns)
    return Shares.of(Sandwich(design), total, total, design.nuisance.rank, columns).adjusted


def denominator_terms(design: LinearDesign, squares: Array) -> tuple[Array, Array]:
    """How far large rows raise the variance of each sum of `squares`, and each row's excess over the mean."""
    excess = squares - squares.mean(axis=0)
    by_unit, raised = design.by_unit(excess), left_out(excess, 1)
    inflation = (np.sum(by_unit * left_out(by_unit, 1.5), axis=0) + 1e-20) / (column_squares(by_unit) + 1e-20)
    return inflation, raised - raised.mean(axis=0)


def left_out(shares: Array, power: float) -> Array:
    """A row that holds much of a sum of squares hides its own size, which leaving it out would show."""
    rest = np.clip(1 - shares, 0.25, 1)
    return np.asarray(shares / (rest if power == 1 else rest**power))
