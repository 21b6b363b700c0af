"""Distance correlation: whether rows that are near in one block are near in the other."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from wilks._data.design import group_basis
from wilks._data.gram import u_centre
from wilks._data.matching import Sample
from wilks._data.table import side_by_side
from wilks._design import BlocksDesign, Design, Nuisance
from wilks._errors import DataError, listed
from wilks._forms.signs import BlockForms, Signed
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.procedure import ROWS_OR_CLUSTERS, Assumes, Measure, Options, Procedure
from wilks._hypotheses.distance.problem import DistanceProblem
from wilks._hypotheses.distance.space import Space
from wilks._resampling import Statistic, seconds
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import three_cumulant

# With fewer rows, a whole batch of matrices is gathered in one call.
_FEW_ROWS = 40


def _measure(problem: "Correlation") -> Measure:
    unbiased = float(np.vdot(*problem.kernels))
    mean = Nuisance.centring(problem.table.n)
    first, second = (mean.project(np.sqrt(space.squared)) for space in problem.spaces)
    plain = np.vdot(first, second) / (np.linalg.norm(first) * np.linalg.norm(second))
    details = {"distance_correlation": math.sqrt(max(float(plain), 0))}
    return Measure(
        unbiased, problem.table.p, unbiased, "squared distance correlation, less its bias", details
    )


def _signed(space: Space) -> Signed:
    """The kernel whose squared distances are the space's plain ones."""
    axes = replace(space, squared=np.sqrt(space.squared)).principal_coordinates()
    return Signed(axes.points / np.linalg.norm(axes.eigenvalues) ** 0.5, np.sign(axes.eigenvalues))


def _permutation(problem: "Correlation", options: Options) -> Statistic:
    if problem.design.clusters:
        first, second = map(_signed, problem.spaces)
        return BlockForms([(first, second)], problem.design.nuisance, problem.design.clusters).statistic()
    fixed, moving = problem.kernels
    n = len(fixed)

    def statistic(batch: Array) -> Array:
        orders = batch[:, 0]
        if n < _FEW_ROWS:
            sums: Array = np.tensordot(moving[orders[:, :, None], orders[:, None]], fixed)
            return sums
        return np.array([np.vdot(moving.take(order, 0).take(order, 1), fixed) for order in orders])

    return Statistic(statistic, n * min(n, _FEW_ROWS), description="permutations of one block")


def _cumulant(problem: "Correlation", options: Options) -> Law:
    """The variance over all permutations is exact. The third cumulant has its terms of leading order."""
    n = problem.table.n
    triangles = math.prod(float(np.vdot(own @ own.T, own)) for own in problem.kernels)
    pairs = math.prod(float(np.vdot(own * own, own)) for own in problem.kernels)
    return three_cumulant(
        0.0, 2 / (n * (n - 3)), 8 * triangles / math.perm(n, 3) + 4 * pairs / math.perm(n, 2)
    )


class Correlation(DistanceProblem):
    design: BlocksDesign
    procedures = (
        Procedure("distance-correlation", "permutation", _measure, _permutation, Assumes.EXCHANGEABLE,
                  f"{sources.SZEKELY_RIZZO_BAKIROV}; {sources.SZEKELY_RIZZO}", samplings=ROWS_OR_CLUSTERS,
                  cost=lambda problem: seconds(2 * problem.table.n**2, problem.table.n**2 / 2)),
        Procedure("distance-correlation", "cumulant", _measure, _cumulant, Assumes.MOMENTS,
                  sources.SZEKELY_RIZZO, needs_rows=True,
                  cost=lambda problem: seconds(2 * problem.table.n**3, 10 * problem.table.n**2)),
    )  # fmt: skip

    def __init__(self, sample: Sample, spaces: Sequence[Space], labels: Sequence[Hashable]) -> None:
        tables = list(sample.tables.values())
        table = side_by_side(tables, list(sample.tables))
        if table.n < 4:
            raise DataError(f"Distance correlation needs at least 4 rows, but there are {table.n}.")
        super().__init__(
            "independence", f"blocks {listed(labels)} are independent", sample, table, table.n - 1, spaces
        )
        self.spaces, self._labels = spaces, labels
        self.design = BlocksDesign.of(group_basis(table), self.sampling, 2)
        self.details["blocks"] = {label: own.p for label, own in zip(labels, tables, strict=True)}

    @cached_property
    def kernels(self) -> list[Array]:
        """Each block's distances, centred without bias and scaled to length 1."""
        kernels = []
        for label, space in zip(self._labels, self.spaces, strict=True):
            kernel = u_centre(np.sqrt(space.squared))
            if (length := np.linalg.norm(kernel)) <= 1e-7 * math.sqrt(space.squared.sum()):
                raise DataError(
                    f"In block {label!r} no two rows are nearer each other than the rest, as when all but "
                    "one are equal, so there is nothing to correlate.",
                    "Pass other columns, or choose another distance.",
                )
            kernels.append(kernel / length)
        return kernels

    def row_sizes(self, design: Design) -> Array:
        sums = [space.squared.sum(axis=0) for space in self.spaces]
        return np.asarray(sums[0] / sums[0].max() + sums[1] / sums[1].max())

    def holds(self, row: Procedure) -> bool:
        """A few pairs of rows that carry both blocks make the permutation law lumpy, which no curve fits."""
        if row.rearranges:
            return True
        fourth = math.prod(float(np.vdot(own * own, own * own)) for own in self.kernels)
        return self.table.n**2 * fourth < thresholds.LUMPY
