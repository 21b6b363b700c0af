"""Blocks of adjacent columns, and the factors that the likelihood ratios between them come from."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from wilks._checks import Doubt
from wilks._data.design import covariate_basis
from wilks._data.factor import divide, independent_columns, log_determinant, triangular_root
from wilks._data.fit import Fit
from wilks._data.matching import Sample
from wilks._data.table import Table, column_squares
from wilks._data.tails import (
    euclidean_tails,
    mahalanobis_tails,
    skewness_z,
    spread_with_design,
    squared_skewness,
)
from wilks._design import BlocksDesign, Design, Nuisance, Sampling, exchangeable, fit_within, scaled_squares
from wilks._errors import DataError
from wilks._gaps import ObservedFit
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.partition import Partition
from wilks._hypotheses.core.problem import Problem, method_doubt
from wilks._hypotheses.core.procedure import Procedure
from wilks._hypotheses.core.rank import crowding, singular
from wilks._hypotheses.core.reduction import Reduced, left_out_dependent
from wilks._hypotheses.dependence.gaps import filled_blocks, observed_correlation
from wilks._types import Array

# Two blocks as orthonormal columns, and the nuisance that both are free of.
Factor = tuple[Array, Array, Nuisance]


def moved_rows(columns: Array, owners: Array, batch: Array) -> Array:
    """A table for each permutation, in which each column follows the order of rows that `owners` names."""
    if owners[0] == owners[-1]:
        return np.take(columns, batch[:, owners[0]], axis=0)
    places = batch[:, owners] * len(owners) + np.arange(len(owners))[:, None]
    moved: Array = columns.take(places).mT
    return moved


class Blocks:
    def __init__(
        self, sample: Sample, table: Table, sizes: Sequence[int], labels: Sequence[Hashable]
    ) -> None:
        if table.field == "complex":
            raise DataError(
                "The tests of dependence are not defined for complex data. "
                "Put real and imaginary parts in columns of their own."
            )
        self.given, self.labels, self.sampling = Partition(np.array(sizes)), labels, Sampling.of(sample)
        self._basis, self.gaps = covariate_basis(table, sample.tables.get("covariates")), None
        if sample.imputes and table.has_gaps:
            table, self.gaps = filled_blocks(sample, table, self.given, self._nuisance)
        self.table, self.fit = table, self.fitted(table)

    def fitted(self, table: Table) -> Fit:
        return fit_within(table, self._basis, self.sampling.strata)

    @property
    def _nuisance(self) -> Nuisance:
        return Nuisance.of(self._basis, self.sampling.strata)

    @cached_property
    def observed(self) -> ObservedFit:
        assert self.gaps is not None
        return ObservedFit(self.gaps.observed.values, self._nuisance)

    @cached_property
    def _missing(self) -> Array:
        """For each row and block, the number of imputed cells."""
        if self.gaps is None:
            return np.zeros((self.table.n, 0))
        gaps, blocks = np.isnan(self.gaps.observed.values), self.given.without_empty()
        return np.asarray(np.add.reduceat(gaps, blocks.starts, axis=1, dtype=int))

    @property
    def share_gaps(self) -> bool:
        """Whether some row is imputed in two blocks. Imputed cells vary less, and so they do in both."""
        return bool((np.count_nonzero(self._missing, axis=1) > 1).any())

    def have_patchy_rows(self) -> bool:
        """Whether a row that lacks much of one block clearly tends to lack much of the others."""
        counts = self._missing - self._missing.mean(axis=0)
        return bool(counts.sum(axis=1).var() > counts.var(axis=0).sum() * (1 + 3 / self.table.n**0.5))

    @cached_property
    def design(self) -> BlocksDesign:
        varying = self.given.keeping(np.flatnonzero(self.fit.varying)).without_empty()
        design = BlocksDesign.of(self.fit.basis, self.sampling, len(self.given))
        return replace(design, copies=len(varying) - 1)

    @cached_property
    def exchangeable(self) -> tuple[Array, Array]:
        return exchangeable(self.fit, self.sampling.strata)

    @cached_property
    def reduced(self) -> Reduced:
        """A column that depends on others of its block may go. Dependence across blocks leaves no ratio."""
        fit, given = self.fit, self.given
        joint = fit.independent
        if len(joint) == fit.p:
            return Reduced(joint, fit.root)
        keep = fit.varying.copy()
        for block in given.wide():
            independent = independent_columns(
                triangular_root(fit.root[:, given[block]]), fit.noise[given[block]]
            )
            keep[given[block]] = np.isin(np.arange(given.sizes[block]), independent)
        kept = np.flatnonzero(keep)
        if len(kept) > len(joint) or len(kept) >= fit.distinct_df() < fit.df:
            raise singular(fit, joint, otherwise=" in other blocks, which is perfect dependence")
        self.require_two(given.keeping(kept))
        return Reduced(kept, triangular_root(fit.root[:, kept]), left_out_dependent(fit.table, kept))

    def require_two(self, partition: Partition) -> None:
        if np.count_nonzero(partition.sizes) < 2:
            empty = self.labels[int(((partition.sizes == 0) & (self.given.sizes > 0)).argmax())]
            raise DataError(
                f"Every column of {empty!r} is constant, which leaves nothing to relate. Pass other columns."
            )

    @cached_property
    def partition(self) -> Partition:
        """The blocks of the reduced columns."""
        return self.given.keeping(self.reduced.columns)

    @cached_property
    def unit_root(self) -> Array:
        """The factor of the correlation matrix."""
        root: Array = self.reduced.root / np.sqrt(column_squares(self.reduced.root))
        return root

    def log_determinant(self, *blocks: int) -> float:
        """Of the correlation matrix of these blocks together."""
        columns = np.flatnonzero(np.isin(self.partition.owners, blocks))
        if len(columns) == 0:
            return 0.0
        # The factor is triangular, so its later rows are zero here, and a leading block needs no new factor.
        part = self.unit_root[: columns[-1] + 1, columns]
        return log_determinant(part if len(part) == len(columns) else triangular_root(part))

    def whitened(self) -> Array:
        """Exchangeable rows in which each block has the identity for its scatter."""
        reduced, partition = self.reduced, self.partition
        rows: Array = self.exchangeable[0][:, reduced.columns] / np.sqrt(column_squares(reduced.root))
        for block in partition.wide():
            rows[:, partition[block]] = divide(
                rows[:, partition[block]], triangular_root(self.unit_root[:, partition[block]])
            )
        return rows


class BlockProblem(Problem):
    # Where the named criteria are resampled by sign flips: the p / df up to which those are accurate.
    flips_up_to: ClassVar[float | None] = None

    def __init__(self, question: str, hypothesis: str, sample: Sample, blocks: Blocks) -> None:
        super().__init__(question, hypothesis, sample, blocks.fit.table, blocks.fit.df)
        self.blocks = blocks
        self.record(blocks.gaps)
        self._diagnostics: dict[Hashable, float] = {}  # which problems on the same blocks may share
        self._require_design()

    def _require_design(self) -> None:
        if self.sampling.clusters:
            _ = self.blocks.design  # it refuses what no procedure could test

    def observed_effect(self) -> tuple[float, str]:
        effect, _ = observed_correlation(self.blocks.observed, self.blocks.given)
        return effect, "adjusted mean squared correlation, from the observed cells"

    def design_of(self, procedure: Procedure) -> BlocksDesign:
        """The adaptive criterion cleans the residuals. The others move exchangeable rows, or flip signs."""
        blocks, flips = self.blocks, self._flips(procedure)
        if procedure.combines:
            return blocks.design

        def build() -> BlocksDesign:
            if flips and procedure.whitens:
                return replace(blocks.design, flips=True, copies=len(self.factors()))
            kept = blocks.exchangeable[1]
            strata = self.sampling.rows(kept).strata
            nuisance = Nuisance.means(strata) if strata else Nuisance.centring(len(kept))
            return replace(blocks.design, nuisance=nuisance, flips=flips)

        return self.shared(("design", flips, procedure.whitens), build)

    def row_sizes(self, design: Design) -> Array:
        fit = self.blocks.fit
        return scaled_squares(fit, fit.residuals if design.n == self.table.n else self.blocks.exchangeable[0])

    def factors(self) -> list[Factor]:
        """The pairs of blocks that a hypothesis about correlation alone relates."""
        raise NotImplementedError

    def remaining(self) -> Factor | None:
        """What is left to relate, where the hypothesis grants some of the relation."""
        return None

    def remaining_variates(self) -> tuple[Array, Array] | None:
        """The same, without their nuisance."""
        return None

    def skewed(self) -> bool:
        fit = self.blocks.fit
        if "skewness" not in self._diagnostics:
            self._diagnostics["skewness"] = skewness_z(fit.residuals[:, fit.varying])
        return self._diagnostics["skewness"] > thresholds.SKEWED

    def _flips(self, procedure: Procedure) -> bool:
        return (
            self.flips_up_to is not None
            and procedure.rearranges
            and not procedure.combines
            and not self.sampling.strata
        )

    def _too_many_for_flips(self, procedure: Procedure) -> bool:
        return procedure.whitens and self.table.p > (self.flips_up_to or 1) * self.df

    def holds(self, procedure: Procedure) -> bool:
        """Sign flips take the products of two columns to be symmetric, which skewed columns' are not."""
        if self._flips(procedure):
            return not (self._too_many_for_flips(procedure) or self.skewed() or self.doubts_on(procedure))
        return super().holds(procedure) and not self._doubts_on_spread(procedure)

    def cautions_on(self, procedure: Procedure) -> list[str]:
        return (
            [] if self.sampling.independent or procedure.holds_out else self.design_of(procedure).cautions()
        )

    def notes_on(self, procedure: Procedure) -> list[str]:
        if not (self._flips(procedure) and self._too_many_for_flips(procedure)):
            return []
        return [
            f"With {self.table.p} variables in only {self.table.n} rows, sign flips are approximate: at "
            "the 5% level, they reject about 2% to 7% of true hypotheses."
        ]

    def doubts_on(self, procedure: Procedure) -> list[Doubt]:
        if not self._flips(procedure):
            return self._doubts_on_spread(procedure)
        fit = self.blocks.fit
        if squared_skewness(fit.residuals[:, fit.varying]) <= thresholds.LOPSIDED * self.table.p:
            return []
        evidence = "With so few and such skewed columns, sign flips can reject too often"
        return [method_doubt(evidence, "Transform the columns, or use the default.")]

    def _doubts_on_spread(self, procedure: Procedure) -> list[Doubt]:
        """The blocks share any variance that follows the covariates. Most methods take it for dependence."""
        studentised = procedure.combines or procedure.holds_out or procedure.name == ("pillai", "cumulant")
        if not studentised and self.gaps and self.blocks.have_patchy_rows():
            evidence = (
                "Some rows are largely imputed in several blocks, which can make this p-value too small"
            )
            return [method_doubt(evidence, "The default allows for that.")]
        if studentised or self.table.summary or "covariates" not in self.sample.tables:
            return []
        if "spread" not in self._diagnostics:
            self._diagnostics["spread"] = spread_with_design(self.blocks.fit, thresholds.SPREAD_EVIDENCE)
        if self._diagnostics["spread"] * (self.blocks.given.pairs() / 2) ** 0.5 < thresholds.SPREAD_SHIFT:
            return []
        evidence = "The rows' variance depends on the covariates, which can make this p-value too small"
        return [method_doubt(evidence, "The default allows for that.")]

    def crowding(self) -> float:
        return crowding(self.blocks.fit)

    def tails_z(self, procedure: Procedure, most_rows: int | None = None) -> float:
        if (key := (procedure.whitens, most_rows)) not in self._diagnostics:
            self._diagnostics[key] = self._tails_z(procedure, most_rows)
        return self._diagnostics[key]

    def _tails_z(self, procedure: Procedure, most_rows: int | None) -> float:
        blocks, fit = self.blocks, self.blocks.fit
        if not procedure.whitens:
            return euclidean_tails(fit, most_rows=most_rows).z
        z = mahalanobis_tails(fit, blocks.reduced.root, blocks.reduced.columns, most_rows).z
        # As p nears df every leverage nears 1 whatever the tails, while plain lengths still show them.
        return z if 4 * fit.p < fit.df else max(z, euclidean_tails(fit, most_rows=most_rows).z, key=abs)
