"""The components of the adaptive test of means: three quadratic forms and the largest column."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from wilks._data.table import unit_columns
from wilks._design import LinearDesign, Moved
from wilks._forms.features import RIDGES, Features, metrics, unbiased_scaling
from wilks._forms.largest import Deviates
from wilks._forms.quadratic import MOST_FEATURES, PairWeights, forms_of
from wilks._forms.skewness import (
    SkewedLargest,
    UnequalSpread,
    level_scalings,
)
from wilks._forms.tails import form_log_tails, largest_log_tail
from wilks._memory import require_memory
from wilks._spelling import option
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
    """For independent rows."""

    def __init__(
        self,
        design: LinearDesign,
        residuals: Array,
        names: Sequence[str] = COMPONENTS,
        factored: bool | None = None,
    ) -> None:
        (n, p), nuisance = residuals.shape, design.nuisance
        super().__init__(design, p, names)
        factored = is_tall(n, p) if factored is None else factored
        self._dtype = np.float64 if factored else precision(n * (n + p))
        require_memory(
            96 * n * (p + n * (not factored)), "This criterion", f"Use {option('criterion', 'scaled-trace')}."
        )
        self._columns = columns = unit_columns(residuals)
        self._forms = forms_of(self._features(residuals), nuisance, factored, self._dtype)
        self._weights = PairWeights(design)
        self.cells = 3 * n * (design.q + min(self._weights.rank, MOST_FEATURES))
        if "max" in names:
            self._deviates = Deviates(columns, design, self._dtype)
            self._spread = None if design.flips else UnequalSpread(columns, nuisance, self._dtype)
            self.cells += self._deviates.cells

    def _features(self, residuals: Array) -> list[Features]:
        design = self.design
        scaled = residuals if "trace" in self.names else unbiased_scaling(self._columns, not design.flips)
        ridges = len(RIDGES) if len(self.names) > 1 else 0
        return metrics(design.nuisance.residualise(scaled)[None], ridges, design.nuisance)

    def __call__(self, arrangements: Array) -> Array:
        moved = Moved(self.design, arrangements, self._dtype)
        forms = self._forms(moved, self._weights)
        return np.dstack([forms, self._largest(moved)]) if "max" in self.names else forms

    def _largest(self, moved: Moved) -> Array:
        return self._allowed(moved, self._deviates.largest(moved)[:, None])

    def _allowed(self, moved: Moved, largest: Array) -> Array:
        if self._spread is None:
            return largest
        evidence = self._spread.evidence(moved.columns, moved.kept_share)
        return self._spread.allowed(largest, evidence, self.design.effective_units, self.design.q)

    @property
    def _identity(self) -> Moved:
        return Moved.identity(self.design, self._dtype)

    def forms(self) -> tuple[Array, Array]:
        return self._forms.observed(self._weights)[0], self._forms.skewness(self._weights)[0]

    def largest(self) -> float:
        deviates = self._deviates.confirmed(self._identity)
        return float(self._allowed(self._identity, deviates.max(axis=1, keepdims=True))[0, 0])


class SkewedComponents(RowComponents):
    """For a hypothesis about the level of columns that are not symmetric, as sign flips take them to be."""

    def _features(self, residuals: Array) -> list[Features]:
        design, (exact, scaled) = self.design, level_scalings(self._columns)
        self._skewed = SkewedLargest(self._columns, design, self._dtype)
        ridges = len(RIDGES) * (len(self.names) > 1)
        return [
            Features(exact[None]),
            *metrics(design.nuisance.residualise(scaled)[None], ridges, design.nuisance)[1:],
        ]

    def _largest(self, moved: Moved) -> Array:
        return self._skewed(moved)[:, None]

    def largest(self) -> float:
        return float(self._skewed(self._identity)[0])
