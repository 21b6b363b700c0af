"""What all designs share: how the rows were sampled, and the duty to say how they may be resampled."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum
from functools import cached_property

import numpy as np

from wilks._data.matching import Sample
from wilks._design.series import Series
from wilks._design.units import Units
from wilks._resampling import Arrangements
from wilks._types import Array

# With fewer distinct resamples, the smallest p-value can be above 5%: 3 + 3 rows have 20, and 3 + 4 have 35.
FEW_ARRANGEMENTS = 35


class SamplingKind(Enum):
    """How the rows depend on each other. Each value can follow "cannot allow for"."""

    INDEPENDENT = "independent rows"
    CLUSTERS = "clusters"
    SERIES = "time order"


@dataclass(frozen=True, eq=False)
class Sampling:
    """Rows are exchangeable only inside their `strata`, and independent only across their `clusters`."""

    strata: Units | None = None
    clusters: Units | None = None
    series: Series | None = None  # each stratum is one, and its rows are not exchangeable at all

    def __post_init__(self) -> None:
        """A single stratum is none, and so are clusters of one row each."""
        if self.strata and self.strata.count == 1:
            object.__setattr__(self, "strata", None)
        if self.clusters and self.clusters.sizes.max() == 1:
            object.__setattr__(self, "clusters", None)

    @classmethod
    def of(cls, sample: Sample) -> "Sampling":
        labels = (sample.labels.get(role) for role in ("strata", "clusters"))
        summary = next((table.summary for table in sample.tables.values()), None)
        strata, clusters = (
            Units(groups.codes, summary.ones if summary else None) if groups else None for groups in labels
        )
        if sample.timing is None or sample.timing.settled:
            return cls(strata, clusters)
        return cls(strata, clusters, Series.of(len(sample.timing.ticks), strata))

    @property
    def kind(self) -> SamplingKind:
        if self.series:
            return SamplingKind.SERIES
        return SamplingKind.CLUSTERS if self.clusters else SamplingKind.INDEPENDENT

    @property
    def independent(self) -> bool:
        """Whether each row is a unit of its own. In a series, its innovation is."""
        return self.clusters is None

    @property
    def exchangeable(self) -> bool:
        """Whether any row may take the place of any other."""
        return self.independent and self.strata is None

    def rows(self, chosen: Array) -> "Sampling":
        return Sampling(
            self.strata and self.strata.rows(chosen), self.clusters and self.clusters.rows(chosen)
        )


def data_order(sizes: Array) -> Array:
    """An order set by the data. Resamples that follow it give one p-value however rows were sorted."""
    return np.argsort(np.round(sizes / (np.abs(sizes).max() or 1), 7), kind="stable")


def weighted_sample(weights: Array, count: int, sizes: Array | None = None) -> tuple[Array, Array]:
    """About `count` units, at even steps through their weights, and the chance that each had.

    They are gone through in the `data_order` of their `sizes`, or else of the weights.
    """
    if len(weights) <= count:
        return np.arange(len(weights)), np.ones(len(weights))
    order = data_order(weights if sizes is None else sizes)
    chances = np.minimum(weights[order] * (count / weights.sum()), 1)
    taken = np.diff(np.floor(np.cumsum(chances) + 0.5), prepend=0) > 0
    return order[taken], chances[taken]


class Design(ABC):
    n: int  # the rows that a statistic reads
    clustered: bool
    description: str  # of its resamples

    @abstractmethod
    def arrangements(self, sizes: Array) -> Arrangements:
        """How the rows may move. `sizes` has a figure for each of the n, which sets their `data_order`."""

    @cached_property
    def count(self) -> float:
        return self.arrangements(np.zeros(self.n)).count()

    def smallest_pvalue(self) -> float:
        return 1 / self.count

    def cautions(self, advice: str = "") -> list[str]:
        """For a test that resamples. `advice` names a way without that, for independent rows."""
        if self.clustered and (smallest := self.smallest_pvalue()) > 0.05:
            return [
                f"The clusters are too few to reach the 5% level: the smallest attainable p-value is "
                f"{smallest:.2g}. More rows in each would not help: add clusters."
            ]
        if self.clustered or self.count >= FEW_ARRANGEMENTS:
            return []
        return [
            f"These rows allow only {self.count:.0f} distinct resamples, too few to be sure of reaching the "
            f"5% level. Add rows{advice and f', or {advice}'}."
        ]
