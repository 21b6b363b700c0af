"""The rows as points with given distances: Gower's centred kernel, and its principal coordinates.

A metric that is not Euclidean gives the kernel negative eigenvalues. They are kept, as imaginary axes whose
squares subtract (McArdle and Anderson), so no constant is added to the distances.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from wilks._checks import Call
from wilks._checks.amounts import constants
from wilks._data.gaps import DISTANCES, Filling
from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._errors import DataError, listed
from wilks._hypotheses.distance import metrics
from wilks._hypotheses.distance.metrics import PRECOMPUTED
from wilks._hypotheses.distance.precomputed import (
    as_square,
    checked_squares,
    is_distance_matrix,
    matched_by_id,
)
from wilks._input.gather import gather_groups
from wilks._memory import require_memory
from wilks._result.notes import Remark
from wilks._spelling import option
from wilks._types import Array

# Of the largest eigenvalue. Smaller ones are rounding error.
_NEGLIGIBLE = 1.5e-8
# With more rows than this, a few leading axes are found by iteration.
_MOST_DECOMPOSED = 500


@dataclass(frozen=True)
class Coordinates:
    """A column for each axis, by falling eigenvalue. Those of negative eigenvalues are imaginary."""

    points: Array
    eigenvalues: Array
    total: float  # the sum of all eigenvalues, also of axes left out


@dataclass(frozen=True, eq=False)
class Space:
    metric: str
    squared: Array  # the squared distances
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, sample: Sample, metric: str, role: str = "y") -> "Space":
        table = sample.tables[role]
        require_rows(table)
        if table.field == "complex":
            raise DataError(
                "Distances are not defined for complex data.",
                "Put real and imaginary parts in columns of their own.",
            )
        require_memory(48 * table.n**2, f"A test on the distances of {table.n:,} rows", "Use fewer rows.")

        row_name = partial(
            sample.row_in_words, of="" if role == "y" or metric == PRECOMPUTED else f" of {role}"
        )
        if metric == PRECOMPUTED:
            squared = checked_squares(table, role, row_name)
        else:
            squared = metrics.squared_distances(table, metric, row_name)
        # Rows in proportion to each other differ by rounding alone, under a metric of shares.
        if squared.max() <= (1e-26 if metric in ("hellinger", "aitchison", "cosine", "correlation") else 0):
            raise DataError(f"All distances between the rows of {role} are 0, so there is nothing to test.")
        notes: list[str] = []
        if metric != PRECOMPUTED and len(fixed := constants(table)):
            note = f"The distance includes constant columns: {listed(table.names_at(fixed), 3)}."
            notes.append(Remark(note) if metric in metrics.OF_DIFFERENCES else note)
        if metric in metrics.PRESENCE and not np.isin(table.values, (0, 1)).all():
            notes.append(f"Distance {metric!r} reads only whether a value is zero.")
        return cls(metric, squared, tuple(notes))

    @property
    def n(self) -> int:
        return len(self.squared)

    @property
    def words(self) -> str:
        return "the given distances" if self.metric == PRECOMPUTED else f"{self.metric} distance"

    @cached_property
    def kernel(self) -> Array:
        """The inner products of the points about their centroid."""
        halves = self.squared.mean(axis=0) / 2
        halves -= halves.mean() / 2
        kernel: Array = self.squared * -0.5
        kernel += halves
        kernel += halves[:, None]
        return kernel

    def principal_coordinates(self, axes: int | None = None) -> Coordinates:
        """All axes, or at most so many of the leading real ones. Each has its largest entry positive."""
        if axes is not None and self.n > max(_MOST_DECOMPOSED, 10 * axes):
            from scipy.sparse.linalg import eigsh

            values, vectors = eigsh(self.kernel, axes, which="LA", v0=np.cos(np.arange(self.n) ** 2.0))
        else:
            values, vectors = np.linalg.eigh(self.kernel)
        order = np.argsort(-values)[:axes]
        order = order[(values if axes else np.abs(values))[order] > _NEGLIGIBLE * values.max()]
        points = vectors[:, order] * np.sqrt(np.abs(values[order]))
        points *= np.sign(points[np.abs(points).argmax(axis=0), np.arange(len(order))])
        return Coordinates(points, values[order], float(np.trace(self.kernel)))


def require_rows(table: Table) -> None:
    if table.summary:
        raise DataError("Distances need the rows themselves, which a Scatter does not keep.")


def prepared(y: Any, distance: Any, design: Mapping[str, Any]) -> tuple[Any, dict[str, Any], list[str]]:
    """The table or square matrix, the other arguments in the order of its rows, and notes."""
    if distance is not None:
        metrics.require_known(distance)
    if distance != PRECOMPUTED:
        if is_distance_matrix(y):
            raise DataError(
                "y is a matrix of distances already.", f"Pass {option('distance', 'precomputed')}."
            )
        return y, dict(design), []
    matrix = as_square(y, "y")
    return matrix, *matched_by_id(matrix, design)


def by_distance(call: Call, metric: str | None) -> Call:
    if metric is None:
        return call
    of_amounts = metric not in (PRECOMPUTED, *metrics.UNBOUNDED, *metrics.OF_DIFFERENCES)
    return replace(call, distance=True, precomputed=metric == PRECOMPUTED, sums_rows=of_amounts)


def gather_points(
    y: Any, distance: Any, nan_policy: str, call: Call, filling: Filling = DISTANCES, **design: Any
) -> tuple[Sample, Space | None]:
    """As `gather_groups`. `design` has groups, and any of covariates, strata, clusters and time."""
    time = design.pop("time", None)
    y, design, notes = prepared(y, distance, design)
    groups, covariates, strata, clusters = map(design.get, ("groups", "covariates", "strata", "clusters"))
    call, filling = by_distance(call, distance), DISTANCES if distance else filling
    sample = gather_groups(
        y, groups, covariates, strata, clusters, nan_policy, call, filling=filling, time=time
    )
    return replace(sample, notes=[*notes, *sample.notes]), Space.of(sample, distance) if distance else None
