"""The linear hypothesis in canonical form: q rows of effects against residuals with df degrees of freedom.

With H = effects' effects and E the residual scatter, every test of means compares H with E.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.design import Contrast, complement, spans
from wilks._data.factor import divide, independent_columns, triangular_root
from wilks._data.fit import Fit
from wilks._data.table import EPSILON, Table, column_squares, row_squares
from wilks._hypotheses.core.rank import singular
from wilks._hypotheses.core.reduction import Reduced, left_out_constant, left_out_dependent
from wilks._hypotheses.core.roots import Roots
from wilks._types import Array


@dataclass(frozen=True)
class Columns:
    """The columns that vary under the hypothesis, and their sums of squares."""

    kept: Array
    between: Array
    within: Array
    cautions: list[str]

    @property
    def total(self) -> Array:
        total: Array = self.between + self.within
        return total


class Model:
    def __init__(self, fit: Fit, contrast: Contrast) -> None:
        self.fit, self.contrast = fit, contrast
        self.q: int = contrast.directions.shape[1]

    def of(self, table: Table) -> "Model":
        """The same hypothesis about other values."""
        return Model(self.fit.of(table), self.contrast)

    @cached_property
    def effects(self) -> Array:
        effects = self.fit.effects_along(self.contrast.directions)
        if self.contrast.offset is not None:
            effects = effects - self.contrast.offset
        # An effect of exactly zero arrives as rounding error.
        return effects * bool((np.abs(effects) > 8 * EPSILON * self.fit.lengths).any())

    @cached_property
    def tested(self) -> Array:
        """An orthonormal basis, a column for each hypothesis degree of freedom."""
        basis: Array = self.fit.fitted(self.contrast.directions)
        return basis

    @cached_property
    def nuisance(self) -> Array:
        """An orthonormal basis of the model that the hypothesis leaves."""
        basis: Array = self.fit.fitted(complement(self.contrast.directions))
        return basis

    @cached_property
    def weights(self) -> Array:
        """Each row's leverage in the hypothesis."""
        return np.asarray(np.maximum(1 - self.fit.freedom - row_squares(self.nuisance), 0))

    @cached_property
    def concerns_level(self) -> bool:
        """Whether adding a constant to y would change the answer. Permuting rows cannot test that."""
        return not spans(self.nuisance, self.fit.table.ones)

    @cached_property
    def null_residuals(self) -> Array:
        """The residuals of the model under the hypothesis, whose scatter is E + H."""
        residuals: Array = self.tested @ self.effects
        residuals += self.fit.residuals
        return residuals

    @cached_property
    def columns(self) -> Columns:
        between, within = column_squares(self.effects), self.fit.squares
        kept = np.flatnonzero(np.sqrt(between + within) > self.fit.noise)
        return Columns(kept, between[kept], within[kept], left_out_constant(self.fit.table, kept))

    @cached_property
    def reduced(self) -> Reduced:
        """A dependent column may go if the effects obey the same dependence: the hypothesis is unchanged."""
        fit = self.fit
        kept = fit.independent
        if len(kept) == fit.p:
            return Reduced(kept, fit.root)
        total_rank = len(independent_columns(triangular_root(np.vstack([fit.root, self.effects])), fit.noise))
        if total_rank == 0:
            left_out_constant(fit.table, kept)
        if total_rank > len(kept) or len(kept) >= fit.distinct_df() < fit.df:
            raise singular(fit, kept, otherwise=" in the residuals, but not in the effect that is tested")
        return Reduced(kept, triangular_root(fit.root[:, kept]), left_out_dependent(fit.table, kept))

    @cached_property
    def roots(self) -> Roots:
        reduced = self.reduced
        whitened = divide(self.effects[:, reduced.columns], reduced.root)
        values = np.linalg.svd(whitened, compute_uv=False) ** 2
        return Roots(values, reduced.p, self.q, self.fit.df, self.fit.table.field, cautions=reduced.cautions)

    def standardised(self, rows: Array, scaled: bool) -> Array:
        """Rows in units in which tr(E + H) = 1, with an equal share for each column if `scaled`."""
        columns = self.columns
        scale = columns.total * len(columns.kept) if scaled else columns.total.sum()
        standardised: Array = (rows if len(columns.kept) == self.fit.p else rows[:, columns.kept]) / np.sqrt(
            scale
        )
        return standardised
