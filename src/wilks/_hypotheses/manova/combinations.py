"""Combinations of the occasions at which each subject was measured."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import helmert

from wilks._data.span import Span, sum_to_zero
from wilks._data.table import EPSILON, Table, column_squares
from wilks._errors import DataError
from wilks._hypotheses.linear.posing import transform_matrix
from wilks._memory import require_memory
from wilks._spelling import option
from wilks._types import Array

_MOST_LAGS = 10


def contrasts(count: int) -> Array:
    require_memory(32 * count**2, f"Contrasting {count:,} occasions", "Average some of them.")
    return np.asarray(helmert(count).T)


def differences(count: int) -> Array:
    """Of each pair of occasions. Their squares add up to those of the orthonormal contrasts.

    With many occasions, some of the lags stand for all.
    """
    first, second = np.triu_indices(count, 1)
    if count > 2 * _MOST_LAGS + 1:
        lags = 1 + np.random.default_rng(0).permutation(count // 2)[:_MOST_LAGS]
        first = np.tile(np.arange(count), _MOST_LAGS)
        second = (first + np.repeat(lags, count)) % count
    require_memory(32 * count * len(first), f"Contrasting {count:,} occasions", "Average some of them.")
    return np.asarray((np.eye(count)[:, first] - np.eye(count)[:, second]) / count**0.5)


def average(count: int) -> Array:
    return np.full((count, 1), count**-0.5)


@dataclass(frozen=True)
class Transform:
    """The `transform` of a table that has a column for each occasion."""

    given: Any  # a matrix, which may have names
    matrix: Array
    kind: str  # "differences" or "mean"; of a user's matrix, "contrasts" or "combinations"

    @classmethod
    def of(cls, transform: Any, table: Table) -> "Transform":
        if not isinstance(transform, str):
            matrix = transform_matrix(table, transform)
            is_real = table.field == "real" and not np.iscomplexobj(matrix)
            return cls(transform, matrix, "contrasts" if is_real and sum_to_zero(matrix) else "combinations")
        if transform not in ("differences", "mean"):
            raise DataError(f"transform must be 'differences', 'mean' or a matrix, not {transform!r}.")
        if (p := table.p) < 2:
            raise DataError(
                f"{option('transform', transform)} needs two or more responses, one for each occasion. "
                f"If the occasions are rows, name the subject's column with {option('subject')} instead."
            )
        if transform == "differences":
            require_memory(32 * p**2, f"Contrasting {p:,} occasions", "Average some of them.")
        matrix = np.diff(np.eye(p), axis=1) if transform == "differences" else np.full((p, 1), 1 / p)
        return cls(matrix, matrix, transform)

    def span(self, table: Table) -> Span:
        if self.kind in ("differences", "mean"):
            basis = contrasts(table.p) if self.kind == "differences" else average(table.p)
        else:
            lengths = np.sqrt(column_squares(self.matrix))
            left, values, _ = np.linalg.svd(self.matrix / (lengths + (lengths == 0)), full_matrices=False)
            basis = left[:, values > values[0] * len(left) * EPSILON]
        projections = None
        if self.kind in ("differences", "contrasts") and basis.shape[1] > 1:
            used = np.flatnonzero(self.matrix.any(axis=1))
            projections = Span(basis @ basis[used].T, tuple(table.names_at(used)))
        pairs = partial(differences, table.p) if self.kind == "differences" else None
        return Span(basis, range(basis.shape[1]), projections=projections, differences=pairs)

    def words(self, term: str | None) -> tuple[str, str]:
        """A short name for what a term's row tests, and its null hypothesis. None is the intercept."""
        if self.kind == "differences":
            if term is None:
                return "occasion", "the occasion has no effect: the mean is the same at every visit"
            return f"{term} by occasion", (
                f"there is no interaction of {term!r} by occasion: "
                "the changes from visit to visit do not depend on it"
            )
        what = self.what
        if term is None:
            return f"{self.kind} = 0", f"the intercept is zero, in {what}"
        if self.kind == "contrasts":
            return f"{term} by contrast", f"there is no interaction of {term!r} with {what}"
        return f"{term}, on the {self.kind}", f"term {term!r} has no effect on {what}"

    @property
    def what(self) -> str:
        return {
            "differences": "the changes from occasion to occasion",
            "mean": "the mean over the occasions",
        }.get(self.kind, f"the {self.kind} that transform gives")
