"""Counts, means and cross-products that stand in for the rows."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wilks._data.design import group_basis
from wilks._data.factor import triangular_root
from wilks._data.fit import Fit
from wilks._data.groups import Groups, label_order
from wilks._data.sample import gather
from wilks._data.table import EPSILON, ColumnFinder, Summary, Table
from wilks._types import Array

_FORMAT, _VERSION = "wilks.Scatter", 1


@dataclass(frozen=True)
class Moments:
    """One group. A factor of the cross-products keeps the digits that forming them would lose."""

    count: int
    mean: Array
    root: Array

    @classmethod
    def of(cls, table: Table) -> Moments:
        fit = Fit(table, group_basis(table))
        return cls(table.n, fit.effects[0] / np.sqrt(table.n) + fit.origin, fit.root)

    def merged(self, other: Moments) -> Moments:
        count, gap = self.count + other.count, other.mean - self.mean
        rows = np.vstack([self.root, other.root, gap * np.sqrt(self.count * other.count / count)])
        return Moments(count, self.mean + gap * (other.count / count), triangular_root(rows))

    def columns(self, positions: list[int] | slice) -> Moments:
        return Moments(self.count, self.mean[positions], self.root[:, positions])


class Scatter:
    """Mergeable counts, means and cross-products for each group, which stand in for the rows."""

    def __init__(
        self,
        groups: Mapping[Hashable, Moments],
        names: Sequence[Hashable],
        precision: float = EPSILON,
        source: object = None,
    ) -> None:
        self._groups = {label: groups[label] for label in sorted(groups, key=label_order)}
        self._names, self._precision = names, precision
        self._source = object() if source is None else source

    @property
    def names(self) -> Sequence[Hashable]:
        return self._names

    @classmethod
    def from_data(cls, y: Any, groups: Any = None, *, nan_policy: str = "raise") -> Scatter:
        sample = gather({"y": y}, {"groups": groups}, nan_policy)
        table, labels = sample.tables["y"], sample.labels.get("groups")
        if labels is None:
            return cls({None: Moments.of(table)}, table.names, table.precision)
        moments = {label: Moments.of(table.rows(rows)) for label, rows in zip(labels.labels, labels.members)}
        return cls(moments, table.names, table.precision)

    def select(self, columns: Any) -> Scatter:
        positions = ColumnFinder(self._names, "The Scatter")(columns)
        groups = {label: moments.columns(positions) for label, moments in self._groups.items()}
        return Scatter(
            groups, tuple(self._names[position] for position in positions), self._precision, self._source
        )

    def _as_rows(self) -> tuple[Table, Groups | None]:
        """A few rows with the same sums and cross-products in each group as the observations had."""
        groups = self._groups.values()
        values = np.vstack([part for g in groups for part in (g.mean * np.sqrt(g.count), g.root)])
        ones = np.concatenate([np.pad([np.sqrt(g.count)], (0, len(g.root))) for g in groups])
        codes = np.repeat(np.arange(len(groups)), [len(g.root) + 1 for g in groups])
        summary = Summary(sum(g.count for g in groups), ones, self._source)
        labels = None if None in self._groups else Groups(codes, list(self._groups))
        return Table(values, self._names, self._precision, summary), labels
