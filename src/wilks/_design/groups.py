"""The design for comparing the variances of groups: what is permuted between them, and among which places."""

import numpy as np

from wilks._data.groups import Groups
from wilks._design.base import Design, Sampling, data_order
from wilks._design.units import Units
from wilks._errors import DataError
from wilks._resampling import Permutations
from wilks._types import Array

# A group's variance has a standard error from so many independent units.
_FEWEST_CLUSTERS = 3


class GroupsDesign(Design):
    """Its n units are the rows, or else the `cells` in which a cluster meets a group, sorted by group.

    A cluster inside one group moves whole, within any strata. In any other, the groups change places.
    """

    def __init__(self, groups: Groups, sampling: Sampling) -> None:
        self.clustered = sampling.clusters is not None
        self.cells: Units | None = None
        self.groups, self.within = Units(groups.codes), sampling.strata
        if sampling.clusters:
            self._by_cells(groups, sampling.clusters, sampling.strata)
        self.n = len(self.groups.codes)
        whole = "whole clusters, and of the groups inside each"
        self.description = f"permutations of {whole if self.clustered else 'the rows'}"

    def _by_cells(self, groups: Groups, clusters: Units, strata: Units | None) -> None:
        self.cells = cells = Units.of(groups.codes, clusters.codes)
        first = np.unique(cells.codes, return_index=True)[1]
        self.groups, owners = Units(groups.codes[first]), clusters.codes[first]
        if (least := self.groups.sizes.min()) < _FEWEST_CLUSTERS:
            raise DataError(
                f"Group {groups.labels[int(self.groups.sizes.argmin())]!r} has rows of only {least} "
                f"clusters, but estimating its variance takes at least {_FEWEST_CLUSTERS}.",
                "More rows in each would not help: add clusters, or leave the group out.",
            )
        cell_strata = cells.labels(strata.codes) if strata else np.zeros_like(owners)
        if cell_strata is None:
            raise DataError(
                "A cluster has rows of one group in several strata, so it cannot move as a whole.",
                "Leave out strata, or give each cluster one stratum.",
            )
        self.shares_cluster: Array = np.bincount(owners)[owners] > 1
        self.within = Units.of((owners + 1) * self.shares_cluster, cell_strata)

    def arrangements(self, sizes: Array) -> Permutations:
        return Permutations(
            self.groups.codes, self.within.codes if self.within else None, order=data_order(sizes)
        )
