"""Counts, means and cross-products of rows, and the arithmetic that pools them."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from wilks._data.factor import triangular_root
from wilks._data.groups import Groups
from wilks._data.table import EPSILON, Table, column_squares
from wilks._errors import DataError, listed
from wilks._memory import BATCH_CELLS
from wilks._types import Array

# Factorising costs as much as p more rows would, so rows wait until there are a few times as many.
_WAITING_ROWS_PER_COLUMN = 4
# Skewness is clear at this p-value. Columns are correlated, so no more than these count as independent.
_BY_CHANCE, _MOST_INDEPENDENT = 1e-5, 10


@dataclass(frozen=True, eq=False)
class Moments:
    """One group. `root` is any matrix with root'root = the cross-products about the mean.

    A factor keeps the digits that forming the cross-products of nearly dependent columns would lose.
    """

    count: int
    mean: Array | None  # None where only a covariance was given
    root: Array
    cubes: Array | None = None  # each real column's sum about its mean, where the rows were seen

    @classmethod
    def of(cls, values: Array, rows: Array) -> Moments:
        """Of some rows of a matrix, of which only a block at a time is copied."""
        p = values.shape[1]
        step = max(BATCH_CELLS // p, _WAITING_ROWS_PER_COLUMN * p)
        total = cls._centred(values[rows[:step]])
        for start in range(step, len(rows), step):
            total = total.merged(cls._centred(values[rows[start : start + step]]))
        return total

    @classmethod
    def _centred(cls, block: Array) -> Moments:
        # Taking off a row first makes constant columns exactly 0, and keeps the digits of those far from 0.
        origin = block[0].copy()
        block -= origin
        offset = block.mean(axis=0)
        block -= offset
        cubes = None if np.iscomplexobj(block) else np.einsum("ij,ij,ij->j", block, block, block)
        return cls(len(block), origin + offset, block, cubes)._bounded()

    def merged(self, other: Moments) -> Moments:
        """The update of Chan, Golub and LeVeque, applied to factors."""
        if self.mean is None or other.mean is None:
            raise DataError(
                "Pooling two samples of one group needs their means, and one Scatter has none. "
                "Give from_covariance the mean, or give each sample a group of its own."
            )
        count, gap = self.count + other.count, other.mean - self.mean
        rows = np.vstack([self.root, other.root, gap * np.sqrt(self.count * other.count / count)])
        mean = self.mean + gap * (other.count / count)
        if self.cubes is None or other.cubes is None:
            return Moments(count, mean, rows)._bounded()
        with np.errstate(all="ignore"):  # cubes that overflow count as unknown
            cubes = self._cubes_about(mean) + other._cubes_about(mean)
        return Moments(count, mean, rows, cubes)._bounded()

    def _cubes_about(self, centre: Array) -> Array:
        shift = self.mean - centre
        return np.asarray(self.cubes + 3 * shift * column_squares(self.root) + self.count * shift**3)

    def squared_skewness(self) -> float:
        """That of an average column, if it is clearly more than Gaussian rows would show. Otherwise 0."""
        n = self.count
        if self.cubes is None or n < 4:
            return 0.0
        with np.errstate(all="ignore"):
            squares = n * (self.cubes / column_squares(self.root) ** 1.5) ** 2
        if not (squares := squares[np.isfinite(squares)]).size:
            return 0.0
        noise, df = 6 * (n - 2) / ((n + 1) * (n + 3)), min(len(squares), _MOST_INDEPENDENT)
        is_clear = squares.mean() > noise * chdtri(df, _BY_CHANCE) / df
        return float(squares.mean() - noise) if is_clear else 0.0

    def _bounded(self) -> Moments:
        rows, p = self.root.shape
        return self.compact() if rows >= _WAITING_ROWS_PER_COLUMN * p else self

    def compact(self) -> Moments:
        """With a triangular root, which no longer holds single rows."""
        triangular = len(self.root) <= self.root.shape[1] and not np.tril(self.root, -1).any()
        return self if triangular else replace(self, root=triangular_root(self.root))

    def columns(self, positions: Sequence[int]) -> Moments:
        mean = None if self.mean is None else self.mean[list(positions)]
        cubes = None if self.cubes is None else self.cubes[list(positions)]
        return Moments(self.count, mean, self.root[:, list(positions)], cubes)


@dataclass(frozen=True, eq=False)
class Tally:
    """All that is kept of some rows. Rows without groups have the label None."""

    groups: Mapping[Hashable, Moments]
    names: Sequence[Hashable]
    precision: float = EPSILON
    omitted: int = 0
    emptied: frozenset[Hashable] = frozenset()  # labels that were seen only on omitted rows
    precisions: Array | None = None  # each column's own, where they differ
    trusted: frozenset[str] = frozenset()  # the checks that were switched off for these rows
    published: bool = False  # given as matrices, and not made from rows

    @classmethod
    def of(cls, table: Table, groups: Groups | None) -> Tally:
        if groups is None:
            members: dict[Hashable, Array] = {None: np.arange(table.n)}
        else:
            members = dict(zip(groups.labels, groups.members, strict=True))
        moments = {label: Moments.of(table.values, rows) for label, rows in members.items()}
        return cls(moments, table.names, table.precision, precisions=table.precisions)

    @property
    def rounding(self) -> Array:
        return np.full(len(self.names), self.precision) if self.precisions is None else self.precisions

    def merged(self, other: Tally) -> Tally:
        """Columns are matched by name, and groups by label."""
        _require_alike(self, other)
        if list(other.names) != list(self.names):
            position = {name: index for index, name in enumerate(other.names)}
            other = other.columns([position[name] for name in self.names])
        groups = dict(self.groups)
        for label, moments in other.groups.items():
            groups[label] = groups[label].merged(moments) if label in groups else moments
        rounding = np.maximum(self.rounding, other.rounding)
        return Tally(
            groups,
            self.names,
            max(self.precision, other.precision),
            self.omitted + other.omitted,
            (self.emptied | other.emptied) - set(groups),
            rounding if np.ptp(rounding) else None,
            self.trusted | other.trusted,
            self.published and other.published,
        )

    def columns(self, positions: Sequence[int]) -> Tally:
        groups = {label: moments.columns(positions) for label, moments in self.groups.items()}
        names = tuple(self.names[position] for position in positions)
        precisions = None if self.precisions is None else self.precisions[list(positions)]
        return replace(self, groups=groups, names=names, precisions=precisions)

    def compact(self) -> Tally:
        return replace(self, groups={label: moments.compact() for label, moments in self.groups.items()})


def _require_alike(first: Tally, second: Tally) -> None:
    if odd := sorted(set(first.names) ^ set(second.names), key=str):
        raise DataError(
            f"Only one of the two parts has column {listed(odd)}. Select the columns that they share."
        )
    if first.groups and second.groups and (None in first.groups) != (None in second.groups):
        raise DataError("One of the two parts has groups and the other has none. Give groups for both.")
    spelling = {str(label): label for label in first.groups}
    for label in second.groups:
        if label not in first.groups and str(label) in spelling:
            raise DataError(
                f"A group is labelled {spelling[str(label)]!r} in one part and {label!r} in the other. "
                "Make the labels all text or all numbers."
            )
