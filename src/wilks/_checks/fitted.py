"""A quick fit of a call's design to some of its variables, and a test of what that leaves."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from wilks._checks.terms import centred_columns
from wilks._data.gram import small_gram
from wilks._data.groups import Groups
from wilks._data.matching import Sample
from wilks._data.table import Table, column_squares, unit_columns
from wilks._design import Nuisance, Units, span
from wilks._types import Array

MOST_COLUMNS = 64


def spaced(count: int, most: int) -> Array:
    """At most so many positions, at even steps."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).astype(int))


def ranks(values: Array) -> Array:
    """Ranks tame heavy tails. Ties share the mean of theirs."""
    found = np.empty(values.shape)
    for at, (column, ordered) in enumerate(zip(values.T, np.sort(values.T), strict=True)):
        found[:, at] = (ordered.searchsorted(column) + ordered.searchsorted(column, "right")) / 2
    return found


def independent_columns_worth(residuals: Array, df: float) -> float:
    """Box's tr(S)^2 / tr(S^2), with the part of tr(S^2) that is noise taken out."""
    gram = small_gram(residuals)
    concentration = np.sum(gram**2) / (np.trace(gram) ** 2 + 1e-300) - 1 / max(df, 1)
    return float(1 / np.clip(concentration, 1 / residuals.shape[1], 1))


@dataclass(frozen=True)
class Explained:
    """An analysis of variance, pooled over the columns."""

    ratio: float = 0.0
    pvalue: float = 1.0

    @classmethod
    def of(cls, total: float, left: Array, q: float, df: float) -> "Explained":
        """Where q more parameters leave the residuals `left`, with `df`, of a `total` sum of squares."""
        if q < 0.5 or df < 1 or total < 1e-20:
            return cls()
        within = float(np.sum(left**2))
        ratio = max(total - within, 0) / q / max(within / df, 1e-12 * total)
        worth = independent_columns_worth(left, df)
        return cls(ratio, float(fdtrc(q * worth, df * worth, ratio)))


@dataclass(frozen=True, eq=False)
class Fitted:
    """Some variables, a mean for each of the `cells`, and `slopes`."""

    tables: list[Table]
    cells: Units
    slopes: Array

    @classmethod
    def of(
        cls,
        sample: Sample,
        predictors: Iterable[Table],
        variables: Iterable[Table],
        factors: Iterable[Groups],
    ) -> "Fitted":
        """The `factors` are those of a formula, which may have made them of numbers."""
        tables = list(variables)
        n = len(tables[0].values)
        labels = [
            groups.codes for role, groups in sample.labels.items() if role not in ("clusters", "subject")
        ]
        labels += [factor.codes for factor in factors]
        slopes = [table.values[:, :MOST_COLUMNS].real for table in predictors]
        return cls(tables, Units.of(np.zeros(n, int), *labels), np.hstack([np.empty((n, 0)), *slopes]))

    @cached_property
    def model(self) -> Nuisance:
        return Nuisance(self.cells, span(self.cells.centred(unit_columns(centred_columns(self.slopes)))))

    @cached_property
    def residuals(self) -> Array:
        """Those of the ranks of the residuals, each of length 1."""
        parts = [table.values[:, spaced(table.p, MOST_COLUMNS)].real for table in self.tables]
        residuals = self.model.residualise(unit_columns(centred_columns(np.hstack(parts))))
        residuals = residuals[:, column_squares(residuals) > 1e-16]
        return unit_columns(self.model.residualise(ranks(unit_columns(residuals).round(9))))

    def explained_by(self, units: Units, trend: Array | None = None) -> Explained:
        """What a mean for each of the units adds to the model, and to any columns of a `trend`."""
        model = self.model if trend is None else self.model.joined(unit_columns(centred_columns(trend)))
        residuals = model.residualise(self.residuals)
        # The mean of the sum of squares between the units is tr(P) - tr(P Q), for the model's projection Q.
        both = Units.of(units.codes, self.cells.codes)
        shared = np.sum(
            both.sizes[both.codes] / units.sizes[units.codes] / self.cells.sizes[self.cells.codes]
        )
        shared += np.sum(units.sums(model.covariates) ** 2 / units.sizes[:, None])
        q = units.count - shared
        return Explained.of(float(np.sum(residuals**2)), units.centred(residuals), q, model.df - q)
