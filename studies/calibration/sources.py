"""Simulated and real rows behind one interface, for the families that add a structure to either."""

from dataclasses import dataclass

import numpy as np

from studies.calibration.cells import unrelated
from studies.calibration.real import centred
from studies.calibration.tables import Real
from wilks import Population


@dataclass(frozen=True)
class Source:
    """Independent rows with mean 0."""

    name: str
    p: int
    correlation: float = 0.0
    table: np.ndarray | None = None

    @property
    def scale(self) -> np.ndarray:
        return np.ones(self.p) if self.table is None else self.table.std(axis=0)

    def rows(self, start: int = 0, stop: int | None = None) -> Population:
        """Of the columns from `start` to `stop`."""
        if self.table is not None:
            return centred(self.table[:, start:stop])
        return Population((stop or self.p) - start, correlation=self.correlation, distribution=self.name)

    def blocks(self, first: int) -> Population:
        """The first so many columns are independent of the others."""
        return unrelated([self.rows(0, first), self.rows(first)])


def real_source(tables: list[Real], turn: int, p: int) -> Source:
    """Up to p evenly spaced columns, of a table that has at least a third as many if there is one."""
    wide = [real for real in tables if 3 * real.rows.shape[1] >= p] or tables
    real = wide[turn % len(wide)]
    columns = np.unique(np.linspace(0, real.rows.shape[1] - 1, p).round().astype(int))
    return Source(real.name, len(columns), table=real.rows[:, columns])
