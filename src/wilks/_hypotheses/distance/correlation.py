"""Distance correlation: whether rows that are near in one block are near in the other."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from wilks._data.design import covariate_basis, group_basis
from wilks._data.gram import u_centre
from wilks._data.matching import Sample
from wilks._data.table import Table, side_by_side
from wilks._design import BlocksDesign, Design, Nuisance, Units
from wilks._design.nuisance import span
from wilks._errors import DataError, listed
from wilks._forms.signs import BlockForms, Signed
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.procedure import ROWS_OR_CLUSTERS, Assumes, Measure, Options, Procedure
from wilks._hypotheses.distance.problem import DistanceProblem
from wilks._hypotheses.distance.space import Space
from wilks._resampling import Statistic, seconds
from wilks._spelling import option
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import three_cumulant

# With fewer rows, a whole batch of matrices is gathered in one call.
_FEW_ROWS = 40
_HIGHEST_DEGREE, _MOST_PRODUCTS = 5, 2000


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
    if problem.design.flips:
        first, second = map(_signed, problem.spaces)
        units = problem.design.clusters or Units(np.arange(problem.table.n))
        return BlockForms([(first, second)], problem.design.nuisance, units).statistic()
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
    triangles = math.prod(float(np.vdot(kernel @ kernel.T, kernel)) for kernel in problem.kernels)
    pairs = math.prod(float(np.vdot(kernel * kernel, kernel)) for kernel in problem.kernels)
    return three_cumulant(
        0.0, 2 / (n * (n - 3)), 8 * triangles / math.perm(n, 3) + 4 * pairs / math.perm(n, 2)
    )


def _require_plain(problem: "Correlation") -> None:
    if problem.adjusted:
        raise DataError(
            "With covariates, distance correlation has no approximation.",
            f"Use {option('method', 'permutation')}.",
        )


def _curved(table: Table, covariates: Table) -> Array:
    """A distance is no linear function, so the covariates' powers and products are taken out as well.

    The degree is the highest whose terms take a third of the rows at most.
    """
    basis = covariate_basis(table, covariates)
    if basis.shape[1] > table.n / 3:
        raise DataError("The covariates take over a third of the rows.", "Pass fewer, or a factor as strata.")
    linear = basis * table.n**0.5
    for _ in range(_HIGHEST_DEGREE - 1):
        if basis.shape[1] * linear.shape[1] > _MOST_PRODUCTS:
            break
        higher = span((basis[:, :, None] * linear[:, None]).reshape(table.n, -1))
        if higher.shape[1] > table.n / 3:
            break
        basis = higher
    return basis


class Correlation(DistanceProblem):
    design: BlocksDesign
    procedures = (
        Procedure("distance-correlation", "permutation", _measure, _permutation, Assumes.EXCHANGEABLE,
                  f"{sources.SZEKELY_RIZZO_BAKIROV}; {sources.SZEKELY_RIZZO}", samplings=ROWS_OR_CLUSTERS,
                  cost=lambda problem: seconds(2 * problem.table.n**2, problem.table.n**2 / 2)),
        Procedure("distance-correlation", "cumulant", _measure, _cumulant, Assumes.MOMENTS,
                  sources.SZEKELY_RIZZO, needs_rows=True, check=_require_plain,
                  cost=lambda problem: seconds(2 * problem.table.n**3, 10 * problem.table.n**2)),
    )  # fmt: skip

    def __init__(self, sample: Sample, spaces: Sequence[Space], labels: Sequence[Hashable]) -> None:
        roles, covariates = (
            [role for role in sample.tables if role != "covariates"],
            sample.tables.get("covariates"),
        )
        tables = [sample.tables[role] for role in roles]
        table = side_by_side(tables, roles)
        if table.n < 4:
            raise DataError(f"Distance correlation needs at least 4 rows, but there are {table.n}.")
        basis = _curved(table, covariates) if covariates else group_basis(table)
        hypothesis = (
            f"blocks {listed(labels)} are independent{', given the covariates' if covariates else ''}"
        )
        super().__init__("independence", hypothesis, sample, table, table.n - basis.shape[1], spaces)
        self.spaces, self._labels = spaces, labels
        self.design = BlocksDesign.of(basis, self.sampling, 2)
        self.adjusted = covariates is not None
        if self.adjusted:  # what is left of two rows is no longer exchangeable
            self.design = replace(self.design, flips=True)
        self.details["blocks"] = {
            label: block_table.p for label, block_table in zip(labels, tables, strict=True)
        }

    @cached_property
    def kernels(self) -> list[Array]:
        """Each block's distances, centred without bias and scaled to length 1."""
        kernels = []
        for label, space in zip(self._labels, self.spaces, strict=True):
            kernel = u_centre(np.sqrt(space.squared))
            if self.adjusted:
                kernel = self.design.nuisance.project(kernel)
                np.fill_diagonal(kernel, 0)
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

    def holds(self, procedure: Procedure) -> bool:
        """A few pairs of rows that carry both blocks make the permutation law lumpy, which no curve fits."""
        if procedure.rearranges:
            return True
        fourth = math.prod(float(np.vdot(kernel * kernel, kernel * kernel)) for kernel in self.kernels)
        return self.table.n**2 * fourth < thresholds.LUMPY
