"""The components of the adaptive test of means for many sets of columns at once.

What concerns one column is worked out once for all the sets that have it. Each class has the `observed`
components of each set, and gives a function of arrangements `among` some of the sets.
"""

from collections.abc import Callable

import numpy as np

from wilks._data.table import unit_columns
from wilks._design import LinearDesign
from wilks._design.clusters import compressed
from wilks._design.linear import Moved
from wilks._forms.cleaning import cleaned_between
from wilks._forms.clustered import ClusterDeviates, cluster_discount
from wilks._forms.features import RIDGES, metrics_of, unbiased_scaling
from wilks._forms.largest import Deviates
from wilks._forms.quadratic import MOST_FEATURES, PairWeights, forms_of
from wilks._forms.sets import ColumnSets
from wilks._forms.skewness import UnequalSpread
from wilks._types import Array

Evaluate = Callable[[Array], Array]  # to values of shape (arrangements, sets, components)


def scaled_columns(design: LinearDesign, columns: Array) -> Array:
    return design.nuisance.residualise(unbiased_scaling(columns, not design.flips))


class RowStack:
    """As `RowComponents`, in single precision. A set whose digits do not suffice is observed as NaN."""

    def __init__(
        self, design: LinearDesign, columns: Array, scaled: Array, sets: ColumnSets, factored: bool
    ) -> None:
        """The `columns` are null residuals of length 1, and `scaled` their `scaled_columns`."""
        self._design, self._columns, self._sets, nuisance = design, columns, sets, design.nuisance
        features = metrics_of(*sets.principal_scores(scaled), len(RIDGES), nuisance)
        self._forms, self._weights = forms_of(features, nuisance, factored, np.float32), PairWeights(design)
        self._spread = None if design.flips else UnequalSpread(columns, nuisance, np.float32, sets)
        rank = min(self._weights.rank, MOST_FEATURES)
        self.cells = design.n * (3 * (design.q + rank) + (0 if factored else design.n))
        largest = self._largest(np.arange(len(sets)))(Moved.identity(design, np.float32))[0]
        self.observed = np.column_stack([self._forms.observed(self._weights), largest])
        self.observed[~(self._forms.sound & (np.abs(self.observed) < 1e9).all(axis=1))] = np.nan

    def _largest(self, tables: Array) -> Callable[[Moved], Array]:
        design, spread, chosen = self._design, self._spread, self._sets.chosen(tables)
        deviates = Deviates(self._columns[:, chosen.columns], design, np.float32)

        def largest(moved: Moved) -> Array:
            values = chosen.sets.maxima(deviates.each(moved))
            if spread is None:
                return values
            evidence = spread.evidence(moved.columns, moved.kept_share, chosen)
            return spread.allowed(values, evidence, design.effective_units, design.q, tables)

        return largest

    def among(self, tables: Array) -> Evaluate:
        largest = self._largest(tables)

        def evaluate(arrangements: Array) -> Array:
            moved = Moved(self._design, arrangements, np.float32)
            return np.dstack([self._forms(moved, self._weights, tables), largest(moved)])

        return evaluate


class ClusterStack:
    """As `ClusterComponents`. Each form is a matrix with a row and a column for each cluster's sign."""

    def __init__(self, design: LinearDesign, columns: Array, sets: ColumnSets) -> None:
        assert design.clusters is not None
        errors, n = unit_columns(design.whole.residualise(columns)), design.n
        design, columns = compressed(design, design.clusters, columns)
        clusters = design.clusters
        assert clusters is not None
        self._design, self._sets, nuisance = design, sets, design.nuisance
        self._deviates = ClusterDeviates(design, columns, cluster_discount(errors, design.effective_units, n))
        scaled = nuisance.residualise(unbiased_scaling(unit_columns(columns), False, clusters))
        features = metrics_of(*sets.principal_scores(scaled), len(RIDGES), nuisance, clusters)
        kernels = np.stack([metric.kernel(nuisance) for metric in features], axis=1)
        terms = cleaned_between(kernels, nuisance, clusters) * (design.tested @ design.tested.T)
        adder = clusters.adder.toarray()[design.carrying]
        forms = (adder @ terms @ adder.T).reshape(*kernels.shape[:2], -1)
        deviations = np.sqrt(2 * np.vecdot(forms, forms))
        # Where cleaning leaves nothing of the first form, the others hold only magnified rounding.
        deviations[np.minimum(deviations, deviations[:, :1]) < 1e-9] = np.inf
        self._forms, self.cells = forms / deviations[..., None], forms.shape[-1] + 4 * design.tested.size
        self.observed = self.among(np.arange(len(sets)))(Moved.identity(design).arrangements)[0]

    def among(self, tables: Array) -> Evaluate:
        chosen, forms = self._sets.chosen(tables), self._forms[tables].reshape(-1, self._forms.shape[-1])
        deviates = self._deviates.of(chosen.columns)

        def evaluate(signs: Array) -> Array:
            kept = Moved(self._design, signs).kept_share[:, None]
            values = (signs.mT @ signs).reshape(len(signs), -1) @ forms.T / kept
            largest = chosen.sets.maxima(deviates(signs[:, 0], kept))
            return np.dstack([values.reshape(len(signs), len(tables), -1), largest])

        return evaluate
