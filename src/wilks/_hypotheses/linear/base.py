"""A linear hypothesis on some data: its model, its design, and the responses as the design sees them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.design import Contrast
from wilks._data.matching import Sample
from wilks._data.passes import is_large
from wilks._data.span import Span
from wilks._data.table import EPSILON, Table, column_squares, row_squares, unit_columns
from wilks._design import Design, Estimand, LinearDesign, effect_design, fit_within, linear_design
from wilks._errors import DataError, listed
from wilks._estimates.share import Columns, adjusted_shares
from wilks._forms.clustered import cluster_effect, cluster_scores
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Procedure
from wilks._hypotheses.core.rank import crowding
from wilks._hypotheses.core.roots import Roots
from wilks._hypotheses.linear.gaps import ObservedEffect, by_observed_visits
from wilks._hypotheses.linear.model import Model
from wilks._types import Array


@dataclass(frozen=True)
class NullResiduals:
    """The columns that a design can see, and their residuals under the hypothesis, in its own rows."""

    kept: Array
    residuals: Array
    cautions: Sequence[str]


def is_partial(design: LinearDesign, posed: Model, is_about_mean: bool) -> bool:
    """Whether other terms, covariates or strata take a part of the total variation."""
    return design.nuisance.rank > is_about_mean and not (is_about_mean and posed.concerns_level)


class LinearProblem(Problem):
    """`posed` is the model of the table's rows. Only real rows have a `design`."""

    occasions: Span | None = None  # for repeated measures, the orthonormal combinations that are tested

    def __init__(self, question: str, hypothesis: str, sample: Sample, posed: Model) -> None:
        super().__init__(question, hypothesis, sample, posed.fit.table, posed.fit.df)
        self.table.require_means()
        self.posed = self.model = posed
        self.details["hypothesis_df"] = posed.q
        if self.table.field == "complex" and not self.sampling.independent:
            raise DataError(
                "clusters is not defined for complex data.",
                "Put real and imaginary parts in columns of their own.",
            )
        if self.table.field == "real" and not self.sampling.exchangeable:
            self.df = self.design.reported_df
            if self.design.estimand is Estimand.MEANS:
                self.model = self._fitted(self.design.pooled)

    @property
    def has_rows(self) -> bool:
        """A test with clusters reads only each one's sums, which the summary of a large table keeps."""
        return not self.table.summary or not self.sampling.independent

    @cached_property
    def design(self) -> LinearDesign:
        return linear_design(self.posed.tested, self.posed.nuisance, self.sampling)

    @cached_property
    def effect_design(self) -> LinearDesign:
        return effect_design(self.design, self.posed.tested, self.posed.nuisance, self.sampling)

    def design_of(self, procedure: Procedure) -> LinearDesign:
        return self.design.pooled if procedure.pooled else self.design

    def row_sizes(self, design: Design) -> Array:
        model = self.model
        if design.clustered and self.design.clusters and is_large(self.table.n, self.table.p):
            # The labels give the order, since a summary lacks the clusters' spreads.
            return np.zeros(design.n)
        if design is self.design:
            return row_squares(unit_columns(self.responses.residuals))
        return row_squares(model.standardised(model.null_residuals, scaled=True))

    @cached_property
    def responses(self) -> NullResiduals:
        posed, design = self.posed, self.design
        kept, cautions = posed.columns.kept, list(posed.columns.cautions)
        residuals = posed.null_residuals if len(kept) == self.table.p else posed.null_residuals[:, kept]
        if self.sampling.exchangeable:
            return NullResiduals(kept, residuals, cautions)
        residuals = design.null_residuals(residuals)
        seen = f"{design.estimand.value}, as far as this hypothesis can see"
        checks = [(residuals, f"constant {seen}", f"No column varies {seen}.")]
        if design.clusters:  # an effect without variance says nothing of its mean: rare values may be missing
            why = "the effect is exactly the same in every cluster, so it has no standard error"
            none = "No column varies about its fit, so no variance can be estimated."
            checks.append((design.whole.residualise(residuals), why, none))
        usable, per_row = (
            np.ones(len(kept), bool),
            self.table.n / design.n if design.estimand is Estimand.MEANS else 1,
        )
        for columns, why, none in checks:
            lost = usable & (column_squares(columns) * per_row <= posed.fit.noise[kept] ** 2)
            if not (usable := usable & ~lost).any():
                raise DataError(none, f"Check the {'clusters' if design.clustered else 'strata'}.")
            cautions += [f"Left out {listed(self.table.names_at(kept[lost]))}: {why}."] if lost.any() else []
        return NullResiduals(kept[usable], residuals[:, usable], cautions)

    def _fitted(self, design: LinearDesign) -> Model:
        """The model of a design's own rows. They carry the rounding error of those that they come from."""
        kept = self.responses.kept
        n = design.n if design.estimand is Estimand.MEANS else self.table.n
        inherited = self.posed.fit.noise[kept] / EPSILON * (n / self.table.n) ** 0.5
        values = design.null_residuals(self.posed.null_residuals[:, kept])
        summary = None if design.estimand is Estimand.MEANS else self.table.summary
        table = Table(values, self.table.names_at(kept), summary=summary, inherited=inherited / (1 + n**0.5))
        strata = self.sampling.strata if design.posed else None
        fit = fit_within(table, design.whole.covariates if strata else design.whole.basis, strata)
        return Model(fit, Contrast(fit.basis.T @ design.tested))

    def within_strata(self) -> "LinearProblem":
        if not self.sampling.strata:
            return self
        return type(self)(self.question, self.hypothesis, Sample({}, {}), self._fitted(self.design))

    @cached_property
    def observed(self) -> ObservedEffect:
        assert self.gaps is not None
        values = self.gaps.observed.values
        if self.occasions and self.gaps.cells is not None:
            values = by_observed_visits(self.gaps.cells, self.occasions, self.posed.fit.basis)
        return ObservedEffect(self.effect_design, values)

    def sharing(self, kept: Array) -> Columns:
        """Of these columns, those that combine the occasions of one response count as one variable."""
        return Columns.sharing(kept % self.occasions.responses if self.occasions else None)

    @property
    def is_about_mean(self) -> bool:
        """Whether the total variation is that about the mean. For changes, it is that about 0."""
        return not (self.occasions and self.occasions.are_contrasts)

    @property
    def share_name(self) -> str:
        partial = is_partial(self.effect_design, self.posed, self.is_about_mean)
        return f"adjusted {'partial ' if partial else ''}R squared{self.effect_design.estimand.words}"

    def adjusted_share(self) -> float:
        return min(float(self.adjusted_shares().mean()), 1.0)

    def adjusted_shares(self) -> Array:
        """For each of the `responses`."""
        return self.shared("shares", self._adjusted_shares)

    def _adjusted_shares(self) -> Array:
        design, kept, residuals = self.effect_design, self.responses.kept, self.responses.residuals
        if design is not self.design:
            residuals = design.null_residuals(self.posed.null_residuals[:, kept])
        if self.table.summary and design.clusters:  # the bias of a ratio cannot be told without the rows
            scores = cluster_scores(design, unit_columns(residuals))
            return cluster_effect(scores, design.shares)
        return adjusted_shares(design, residuals, self.sharing(kept))

    def observed_effect(self) -> tuple[float, str]:
        columns = self.sharing(np.flatnonzero(self.observed.usable))
        return self.observed.share(columns), f"{self.share_name}, from the observed cells"

    @property
    def roots(self) -> Roots:
        return self.model.roots

    def crowding(self) -> float:
        return crowding(self.model.fit)
