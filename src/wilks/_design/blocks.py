"""The design for relating blocks of columns: each block's rows move against the first block's."""

from dataclasses import dataclass

import numpy as np

from wilks._design.base import Design, Sampling, data_order
from wilks._design.nuisance import Nuisance
from wilks._design.units import Units
from wilks._errors import DataError
from wilks._resampling import Permutations, SignFlips
from wilks._types import Array

# Cleaning leaves nothing of the products of fewer clusters.
_FEWEST_CLUSTERS = 4


@dataclass(frozen=True, eq=False)
class BlocksDesign(Design):
    """Rows are permuted within strata, which tests independence.

    Blocks can be uncorrelated without that, as asset returns are when they share their volatility. With
    `flips`, and for whole clusters, one block changes its signs, which tests correlation alone.
    """

    nuisance: Nuisance
    clusters: Units | None = None
    copies: int = 1  # how many blocks move, each on its own
    flips: bool = False

    @classmethod
    def of(cls, basis: Array, sampling: Sampling, blocks: int) -> "BlocksDesign":
        if clusters := sampling.clusters:
            if blocks > 2:
                raise DataError(
                    f"Clusters are allowed for between two blocks, but there are {blocks}. Pass two."
                )
            if clusters.count < _FEWEST_CLUSTERS:
                raise DataError(
                    f"The test needs at least {_FEWEST_CLUSTERS} clusters, but there are {clusters.count}. "
                    "Add clusters."
                )
        return cls(
            Nuisance.of(basis, sampling.strata, clusters.ones if clusters else None),
            clusters,
            blocks - 1,
            clusters is not None,
        )

    @property
    def n(self) -> int:  # type: ignore[override]
        return self.nuisance.n

    @property
    def clustered(self) -> bool:  # type: ignore[override]
        return self.clusters is not None

    @property
    def description(self) -> str:  # type: ignore[override]
        if self.flips:
            return f"sign flips of one block's {'clusters' if self.clusters else 'rows'}"
        return "permutations of whole blocks"

    def arrangements(self, sizes: Array) -> Permutations | SignFlips:
        order = data_order(self.clusters.sums(sizes) if self.clusters else sizes)
        if self.flips:
            return SignFlips(len(order), self.copies, order)
        strata = self.nuisance.strata
        return Permutations(np.arange(self.n), strata.codes if strata else None, self.copies, order)

    def cautions(self, advice: str = "") -> list[str]:
        if self.clusters and self.smallest_pvalue() > 0.05:
            return [
                f"With {self.clusters.count} clusters, sign flips cannot give a p-value below 0.05. "
                "Add clusters."
            ]
        return super().cautions(advice)

    def smallest_pvalue(self) -> float:
        """Flipping every sign changes nothing."""
        return (1 + self.flips) / self.count
