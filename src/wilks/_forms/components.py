"""The components of the adaptive test of means: three quadratic forms and the largest column."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from wilks._data.table import unit_columns
from wilks._design import LinearDesign, Moved
from wilks._forms.features import RIDGES, Features, metrics, unbiased_scaling
from wilks._forms.largest import Deviates
from wilks._forms.quadratic import ALL, MOST_FEATURES, PairWeights, Tables, forms_of
from wilks._forms.skewness import (
    SkewedLargest,
    UnequalSpread,
    distinct,
    level_scalings,
)
from wilks._forms.tails import form_log_tails, largest_log_tail
from wilks._memory import require_memory
from wilks._types import Array

COMPONENTS = ("scaled-trace", *RIDGES, "max")
MOST_DENSE_ROWS = 1000
# Products of this many terms or more are made in single precision, which is twice as fast.
SINGLE_PRECISION = 20_000


def is_tall(n: int, p: int) -> bool:
    """Whether the kernels stay in factors."""
    return n > max(MOST_DENSE_ROWS, 4 * p)


def precision(terms: int) -> type:
    return np.float32 if terms > SINGLE_PRECISION else np.float64


class Components(ABC):
    """Called with resamples of the design, it gives values of shape (resamples, tables, components)."""

    cells: int  # numbers held for each resample

    def __init__(self, design: LinearDesign, p: int, names: Sequence[str]) -> None:
        """`names` are all of `COMPONENTS`, or a trace alone."""
        self.design, self.p, self.names = design, p, names

    @abstractmethod
    def __call__(self, arrangements: Array) -> Array: ...

    @abstractmethod
    def forms(self) -> tuple[Array, Array]:
        """Each form on the data, and its skewness under the hypothesis."""

    @abstractmethod
    def largest(self) -> float:
        """The largest squared deviate on the data, as its distribution reads it."""

    def log_pvalues(self) -> dict[str, float]:
        logs = form_log_tails(*self.forms())
        if "max" in self.names:
            logs.append(largest_log_tail(self.largest(), self.design.q, self.p))
        return dict(zip(self.names, logs, strict=True))


class RowComponents(Components):
    """For independent rows. `sets` has a row of places in `residuals` for each of a stack of tables."""

    def __init__(
        self,
        design: LinearDesign,
        residuals: Array,
        names: Sequence[str] = COMPONENTS,
        sets: Array | None = None,
        factored: bool | None = None,
    ) -> None:
        n, nuisance = design.n, design.nuisance
        self._sets = np.arange(residuals.shape[1])[None] if sets is None else sets
        super().__init__(design, p := self._sets.shape[1], names)
        factored = is_tall(n, p) if factored is None else factored
        self._dtype = np.float32 if sets is not None else np.float64 if factored else precision(n * (n + p))
        require_memory(96 * n * (p + n * (not factored)), "This criterion", "Use criterion='scaled-trace'.")
        self._columns = columns = unit_columns(residuals)
        features = self._features(residuals, self._dtype if factored else np.float64)
        self._forms, self._weights = forms_of(features, nuisance, factored, self._dtype), PairWeights(design)
        self.cells = 3 * n * (design.q + min(self._weights.rank, MOST_FEATURES))
        if "max" in names:
            self._used, self._deviates = np.arange(columns.shape[1]), Deviates(columns, design, self._dtype)
            self._spread = None if design.flips else UnequalSpread(columns, self._sets, nuisance, self._dtype)
            self.cells += self._deviates.cells

    def _features(self, residuals: Array, dtype: type) -> list[Features]:
        scaled = (
            residuals if "trace" in self.names else unbiased_scaling(self._columns, not self.design.flips)
        )
        scaled = self.design.nuisance.residualise(scaled)
        stack = scaled[None] if len(self._sets) == 1 else scaled.T.astype(dtype, order="C")[self._sets].mT
        return metrics(stack, len(RIDGES) * (len(self.names) > 1), self.design.nuisance)

    def __call__(self, arrangements: Array, tables: Tables = ALL) -> Array:
        moved = Moved(self.design, arrangements, self._dtype)
        forms = self._forms(moved, self._weights, tables)
        return np.dstack([forms, self._largest(moved, tables)]) if "max" in self.names else forms

    def _largest(self, moved: Moved, tables: Tables) -> Array:
        if len(self._sets) == 1:
            return self._allowed(moved, self._deviates.largest(moved)[:, None], tables)
        used, places = distinct(self._sets[tables])
        if not np.array_equal(used, self._used):
            self._used, self._deviates = used, Deviates(self._columns[:, used], self.design, self._dtype)
        return self._allowed(moved, self._deviates.each(moved).T[places].max(axis=1).T, tables)

    def _allowed(self, moved: Moved, largest: Array, tables: Tables) -> Array:
        if self._spread is None:
            return largest
        evidence = self._spread.evidence(moved.columns, moved.kept_share, tables)
        return self._spread.allowed(largest, evidence, self.design.effective_units, self.design.q, tables)

    @property
    def _identity(self) -> Moved:
        return Moved.identity(self.design, self._dtype)

    def observed(self) -> tuple[Array, Array]:
        """For each table: its components, and whether the digits sufficed."""
        identity, forms = self._identity, self._forms.observed(self._weights)
        values = np.column_stack([forms, self._largest(identity, ALL)[0]])
        sound = self._forms.sound & (np.abs(forms) < 1e9).all(axis=1)
        return values, sound

    def forms(self) -> tuple[Array, Array]:
        return self._forms.observed(self._weights)[0], self._forms.skewness(self._weights)[0]

    def largest(self) -> float:
        deviates = self._deviates.confirmed(self._identity)
        return float(self._allowed(self._identity, deviates.max(axis=1, keepdims=True), ALL)[0, 0])


class SkewedComponents(RowComponents):
    """For a hypothesis about the level of columns that are not symmetric, as sign flips take them to be."""

    def _features(self, residuals: Array, dtype: type) -> list[Features]:
        design, (exact, scaled) = self.design, level_scalings(self._columns)
        self._skewed = SkewedLargest(self._columns, design, self._dtype)
        ridges = len(RIDGES) * (len(self.names) > 1)
        return [
            Features(exact[None]),
            *metrics(design.nuisance.residualise(scaled)[None], ridges, design.nuisance)[1:],
        ]

    def _largest(self, moved: Moved, tables: Tables) -> Array:
        return self._skewed(moved)[:, None]

    def largest(self) -> float:
        return float(self._skewed(self._identity)[0])
