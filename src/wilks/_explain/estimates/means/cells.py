"""The observations behind the means that a test compares."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.groups import Groups
from wilks._data.table import Table
from wilks._design import Units
from wilks._explain.estimates.contrasts import label_text
from wilks._explain.estimates.means.groups import group_means
from wilks._hypotheses.manova.names import spoken
from wilks._types import Array


@dataclass(frozen=True)
class Factor:
    name: str
    levels: Sequence[Hashable]

    @property
    def spoken(self) -> str:
        return spoken(self.name)


@dataclass(frozen=True, eq=False)
class Cells:
    """Every combination of the factors' levels, the last changing fastest."""

    between: Sequence[Factor]
    within: Sequence[Factor]
    codes: Array  # each row's combination of the between factors
    values: Array  # by row, combination of the within factors, and variable
    names: Sequence[Hashable]
    clusters: Array | None

    @property
    def factors(self) -> list[Factor]:
        return [*self.between, *self.within]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(factor.levels) for factor in self.factors)

    @cached_property
    def positions(self) -> dict[Hashable, int]:
        return {name: at for at, name in enumerate(self.names)}

    def labels(self) -> list[str]:
        return [
            ", ".join(label_text(factor.levels[at]) for factor, at in zip(self.factors, cell, strict=True))
            for cell in np.ndindex(self.shape)
        ]

    def observations(self, name: Hashable) -> list[Array]:
        """A variable's values in each cell."""
        values = self.values[:, :, self.positions[name]]
        groups = range(int(np.prod(self.shape)) // values.shape[1])
        return [column[~np.isnan(column)] for group in groups for column in values[self.codes == group].T]

    def means(self, name: Hashable, level: float) -> Array:
        """A variable's mean, its limits and the number of rows, by cell. An empty cell has NaN."""
        used, codes = np.unique(self.codes, return_inverse=True)
        values = self.values[:, :, self.positions[name]]
        times = values.shape[1]
        clusters = None if self.clusters is None else Units.of(self.clusters)
        frame = group_means(Table(values, range(times)), Groups(codes, used.tolist()), clusters, level)
        figures = np.full((4, int(np.prod(self.shape)) // times, times), np.nan)
        figures[:, used] = frame[["mean", "low", "high", "n"]].to_numpy().reshape(times, -1, 4).T
        return figures.reshape(4, -1)
