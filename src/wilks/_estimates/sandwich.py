"""Sandwich sums for a linear design, which allow each unit, a row or a cluster, its own variance.

Residuals are scaled as in Bell and McCaffrey's "Bias reduction in standard errors for linear regression with
multi-stage samples" (CR2), which for single rows is HC2.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.table import row_squares
from wilks._design import Estimand, LinearDesign, Units
from wilks._design.nuisance import ABSORBED
from wilks._types import Array


def raised_in_clusters(columns: Array, basis: Array, clusters: Units, power: float = -0.5) -> Array:
    """Each cluster's rows times this power of I - H, where H is its block of the hat matrix."""
    raised = columns.copy()
    for rows in clusters.stacks:
        left, values, _ = np.linalg.svd(basis[rows], full_matrices=False)
        is_free = 1 - values**2 > ABSORBED
        factors = np.where(is_free, 1 - values**2, 1) ** power * is_free
        raised[rows] += left * (factors - 1)[:, None] @ (left.mT @ columns[rows])
    return raised


@dataclass(frozen=True, eq=False)
class Sandwich:
    """Its arguments are in the design's own rows."""

    design: LinearDesign

    def residuals(self, values: Array) -> Array:
        return self.design.whole.residualise(values)

    @cached_property
    def units(self) -> Array:
        return self.design.clusters.codes if self.design.clusters else np.arange(self.design.n)

    @cached_property
    def adjusted(self) -> Array:
        return self.raised(self.design.tested)

    def raised(self, columns: Array) -> Array:
        """Weights on the rows, raised in each unit by what the fit takes from its residuals."""
        design = self.design
        if design.clusters is None:
            return np.asarray(columns / np.sqrt(design.freedom)[:, None])
        # The clusters' own levels are orthogonal to all else, and so take nothing from the tested columns.
        basis = design.whole.covariates if design.estimand is Estimand.WITHIN else design.whole.basis
        return raised_in_clusters(columns, basis, design.clusters)

    @cached_property
    def unit_freedom(self) -> Array:
        """One minus each unit's leverage along the hypothesis."""
        design = self.design
        raised = design.by_unit(row_squares(self.adjusted))
        return np.asarray(np.where(raised > 1e-14, design.by_unit(design.weights) / (raised + 1e-300), 1))

    @property
    def unit_df(self) -> float:
        """The degrees of freedom that the units leave for a variance."""
        design = self.design
        return max(1.0, float(self.unit_freedom[design.carrying].sum())) if design.clusters else design.df

    def noise(self, first: Array, second: Array) -> Array:
        """From two sets of residuals: what noise adds to the product of their effects, for each column."""
        if (clusters := self.design.clusters) is None:
            return np.asarray(np.einsum("i,ij,ij->j", row_squares(self.adjusted), first, second))
        total = np.zeros(first.shape[1])
        for column in self.adjusted.T:
            total += np.sum(
                clusters.sums(column[:, None] * first) * clusters.sums(column[:, None] * second), 0
            )
        return total

    def product(self, first: Array, second: Array) -> Array:
        """For each column, the product of the effects in two tables, free of each unit's own share."""
        tested = self.design.tested
        whole, errors = np.sum((tested.T @ first) * (tested.T @ second), axis=0), self.residuals(first)
        return np.asarray(whole - self.noise(errors, errors if second is first else self.residuals(second)))
