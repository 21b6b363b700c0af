"""A linear hypothesis with missing values: imputed under the hypothesis, and sized on the observed cells.

The imputation fits only what the hypothesis leaves. Rows that could change places, or signs, still can.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wilks._data.fit import Fit
from wilks._data.matching import Sample
from wilks._data.span import Span, combined
from wilks._data.table import Table
from wilks._design import Estimand, LinearDesign, Nuisance, Sampling, linear_design, span
from wilks._estimates.share import Columns
from wilks._forms.clustered import cluster_effect, cluster_scores
from wilks._gaps import ObservedFit, filled, observed_combinations, observed_means
from wilks._hypotheses.core.gaps import Gaps, unobserved, usable_cells
from wilks._hypotheses.linear.model import Model
from wilks._types import Array


def null_model(model: Model, sampling: Sampling) -> Nuisance:
    """All that a test may fit to the table's own rows without looking at the hypothesis."""
    if sampling.clusters:
        design = linear_design(model.tested, model.nuisance, sampling)
        if design.estimand is Estimand.WITHIN:
            return design.nuisance
    return Nuisance.of(model.nuisance, sampling.strata)


def filled_table(
    model: Model, sample: Sample, cells: Table, combinations: Span | None = None
) -> tuple[Table, Gaps]:
    """Only the `model`'s design is read. Its hypothesis is about the `cells`, or their `combinations`."""
    responses = combinations.responses if combinations else cells.p
    values, empty, cautions = usable_cells(sample, cells, responses)
    nuisance, gaps, shift = null_model(model, Sampling.of(sample)), np.isnan(values), np.zeros(1)
    if (offset := model.contrast.offset) is not None:
        offset = combined(offset, np.linalg.pinv(combinations.basis)) if combinations else offset
        shift = model.tested @ offset.reshape(model.q, -1)
        values = values - shift
    start = np.where(gaps, ObservedFit(values, nuisance).fitted, values)
    if combinations is None:
        whole = filled(start, gaps, nuisance.residualise)
    else:
        tested, basis = span(nuisance.residualise(model.tested)), combinations.basis
        untested = np.eye(len(basis)) - basis @ np.linalg.pinv(basis, 1e-10)

        def residualise(table: Array) -> Array:
            free = combined(tested.T @ table, untested).reshape(-1, cells.p)
            return np.asarray(nuisance.residualise(table) - tested @ free)

        whole = filled(start, gaps, residualise, np.arange(cells.p) % responses)
    whole += shift
    table, observed = (replace(cells, values=contents) for contents in (whole, values))
    if combinations:
        table, observed = combinations.of(table), combinations.of(observed)
    count = int(gaps.reshape(-1, responses).sum(axis=0) @ ~empty)
    return replace(table, unobserved=unobserved(table, empty)), Gaps(observed, count, cautions, values)


def by_observed_visits(cells: Array, occasions: Span, basis: Array) -> Array:
    """Columns whose pooled squares estimate those of the `occasions`, from every visit that was observed.

    A contrast of all the occasions is lost with any one of them, but a difference of two is not.
    """
    weights = occasions.basis if occasions.differences is None else occasions.differences()
    values = observed_combinations(cells, weights, basis).reshape(len(cells), -1)
    return np.asarray(values / np.sqrt(np.maximum(np.mean(~np.isnan(values), axis=0), 1 / len(values))))


def completed_fit(table: Table, basis: Array) -> Fit:
    """With the coefficients and the residuals of each column's observed rows only."""
    return Fit(replace(table, values=ObservedFit(table.values, Nuisance.of(basis)).completed), basis)


@dataclass(frozen=True, eq=False)
class ObservedEffect:
    """What a design's tested columns explain of each column, on its observed rows. None is weighted."""

    design: LinearDesign
    values: Array  # of the table's rows

    @cached_property
    def rows(self) -> Array:
        source, of_means = self.design.source, self.design.estimand is Estimand.MEANS
        return observed_means(self.values, source) if source and of_means else self.values

    @cached_property
    def null(self) -> ObservedFit:
        return ObservedFit(self.rows, self.design.nuisance)

    @cached_property
    def whole(self) -> ObservedFit:
        return ObservedFit(self.rows, self.design.whole)

    @cached_property
    def usable(self) -> Array:
        """The columns whose observed rows vary, bear on the hypothesis, and leave a residual."""
        return np.asarray((self.null.squares > 0) & (self.null.df > self.whole.df) & (self.whole.df > 0))

    @cached_property
    def information(self) -> Array:
        """For each column, the share of the tested columns that its observed rows keep."""
        return np.asarray(
            np.mean(
                [
                    ObservedFit(
                        np.where(self.null.seen, direction[:, None], np.nan), self.design.nuisance
                    ).squares
                    for direction in self.design.tested.T
                ],
                axis=0,
            )
        )

    def explained(self, corrected: bool = True) -> Array:
        """The sums of squares of the `usable` columns. If `corrected`, less what noise adds to them."""
        design, null, whole, kept = self.design, self.null, self.whole, self.usable
        if corrected and design.clusters:
            products = cluster_effect(cluster_scores(design, null.residuals[:, kept]), design.shares)
            return np.asarray(products / self.information[kept])
        noise = whole.squares[kept] * (null.df - whole.df)[kept] / whole.df[kept]
        return np.asarray((null.squares - whole.squares)[kept] - corrected * noise)

    def shares(self) -> Array:
        """Each column's own, and 0 for one that is not `usable`."""
        shares, kept = np.zeros(len(self.usable)), self.usable
        shares[kept] = self.explained() / self.null.squares[kept]
        return shares

    def share(self, columns: Columns, total: ObservedFit | None = None, corrected: bool = True) -> float:
        """The mean over the `usable` columns, of what the `total` fit leaves; by default the null one.

        If `corrected`, it is Hays' omega squared.
        """
        kept, total = self.usable, total or self.null
        if not kept.any():
            return np.nan
        explained, totals = columns.pooled(self.explained(corrected)), columns.pooled(total.squares[kept])
        removed = (total.seen.sum(axis=0) - total.df)[kept]
        absorbed = columns.pooled(removed * self.whole.squares[kept] / self.whole.df[kept])
        return min(float(np.mean(explained / (totals + corrected * absorbed))), 1.0)
