"""When each row of a sample was observed."""

from dataclasses import dataclass, replace
from enum import Enum

from wilks._types import Array


class Unstated(Enum):
    BY_DATES = "the rows are a series if their index, or an unused column, holds evenly spaced dates"


@dataclass(frozen=True, eq=False)
class Timing:
    """The rows are sorted by it, one stratum after another."""

    ticks: Array  # whole steps from the first time
    labels: Array  # for an axis: dates or numbers
    # What was done about the order, in words. From then on the rows count as independent, or clustered.
    settled: str = ""
    filtered: bool = False  # the tables hold innovations
    rescaled: bool = False  # and each row has been divided by its size

    def rows(self, chosen: Array) -> "Timing":
        return replace(self, ticks=self.ticks[chosen], labels=self.labels[chosen])
