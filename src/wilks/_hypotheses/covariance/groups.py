"""The residuals of each group about its own mean, and what they reduce to."""

from functools import cached_property

import numpy as np

from wilks._data.design import covariate_basis
from wilks._data.factor import divide, independent_columns, triangular_root
from wilks._data.fit import Fit, pooled_root
from wilks._data.matching import Sample
from wilks._data.table import Table, row_squares
from wilks._data.tails import two_valued
from wilks._design import Design, GroupsDesign, Nuisance, Sampling, Units, centred_rows, fit_within
from wilks._forms.cleaning import can_be_cleaned, cleaning_diagonals
from wilks._hypotheses.core.groups import describe_groups, group_too_small
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Procedure
from wilks._hypotheses.core.rank import singular
from wilks._hypotheses.core.reduction import Reduced, left_out_constant, left_out_dependent
from wilks._hypotheses.covariance.products import REACH, Deviations
from wilks._hypotheses.covariance.slopes import about_common_slopes, separate_slopes_mislead
from wilks._types import Array

# What the findings need for an interval.
_FEWEST_DF = 6


class Grouped(Problem):
    def __init__(self, sample: Sample) -> None:
        table, covariates = sample.tables["y"], sample.tables.get("covariates")
        self.groups = sample.labels["groups"]
        self.sizes, names, counts = describe_groups(table, self.groups)
        sampling, hypothesis = Sampling.of(sample), f"{names} share one covariance"
        if (
            covariates
            and sampling.clusters
            and separate_slopes_mislead(table.p, covariates.p, self.sizes, self.groups, sampling.clusters)
        ):
            table, covariates = about_common_slopes(table, covariates, self.groups, sampling), None
            hypothesis += " and the covariates' slopes"
        elif covariates:
            hypothesis += ", given the covariates"
        self.fits = []
        for members in self.groups.members:
            group_table = table.rows(members)
            self.fits.append(self.fit_group(group_table, covariates and covariates.rows(members)))
        self.fitted_strata: list[Units | None] = [None] * len(self.fits)
        self._fit_strata(sampling, covariates is not None)
        self.dfs = np.array([fit.df for fit in self.fits])
        self.require_df(1, "a covariance")
        super().__init__("equal_covariances", hypothesis, sample, table, int(self.dfs.sum()))
        self.details["groups"] = counts

    def fit_group(self, table: Table, covariates: Table | None) -> Fit:
        return Fit(table, covariate_basis(table, covariates))

    def _fit_strata(self, sampling: Sampling, covariates: bool) -> None:
        """Each group gets a mean for each stratum, unless that takes over half its degrees of freedom.

        Means of few clusters would leave those unlike each other, so there only the slopes call for it.
        """
        if sampling.strata is None or not self.fits[0].basis.size or (sampling.clusters and not covariates):
            return
        strata = [sampling.rows(members).strata for members in self.groups.members]
        fits = [
            fit_within(fit.table, fit.basis, group_strata)
            for fit, group_strata in zip(self.fits, strata, strict=True)
        ]
        if all(
            stratified.df >= max(fit.df / 2, _FEWEST_DF)
            for stratified, fit in zip(fits, self.fits, strict=True)
        ):
            self.fits, self.fitted_strata = fits, strata

    def require_df(self, least: int, purpose: str) -> None:
        if self.dfs.min() < least:
            short = int(self.dfs.argmin())
            rows = least + self.sizes[short] - self.dfs[short]
            raise group_too_small(self.groups.labels[short], self.sizes[short], rows, purpose)

    @cached_property
    def noise(self) -> Array:
        noise: Array = np.linalg.norm([fit.noise for fit in self.fits], axis=0)
        return noise

    @cached_property
    def reduced(self) -> tuple[Reduced, list[Array]]:
        """The pooled factor and each group's. A column may go only if it is dependent alike in all groups."""
        roots = [fit.root for fit in self.fits]
        pooled = pooled_root(self.fits)
        kept = independent_columns(pooled, self.noise)
        if len(kept) == 0:
            left_out_constant(self.table, kept)
        if len(kept) < self.table.p:
            pooled, *roots = (triangular_root(root[:, kept]) for root in (pooled, *roots))
        for label, fit, root in zip(self.groups.labels, self.fits, roots, strict=True):
            independent = fit.independent if root is fit.root else independent_columns(root, fit.noise[kept])
            if len(independent) < len(kept):
                raise singular(
                    fit, kept[independent], f" in group {label!r}", " there, but not in every group"
                )
        return Reduced(kept, pooled, left_out_dependent(self.table, kept)), roots

    @cached_property
    def varying(self) -> tuple[Array, Array]:
        """The columns that vary within groups, and their pooled variances."""
        squares = np.sum([fit.squares for fit in self.fits], axis=0)
        kept = np.flatnonzero(np.sqrt(squares) > self.noise)
        left_out_constant(self.table, kept)
        return kept, squares[kept] / self.df

    def _scaled(self, groups: list[Array], scaled: bool) -> list[Array]:
        kept, variances = self.varying
        scale = np.sqrt(variances if scaled else variances.mean())
        return [(group if len(kept) == self.table.p else group[:, kept]) / scale for group in groups]

    def residuals(self, scaled: bool) -> list[Array]:
        """Each group's, with pooled variances of 1 or with their mean at 1."""
        return self._scaled([fit.residuals for fit in self.fits], scaled)

    def standardised(self, scaled: bool) -> list[Array]:
        """The same for the exchangeable rows."""
        if self.table.summary:
            return self.residuals(scaled)
        return self._scaled([group_rows for group_rows, _ in self._rows], scaled)

    @property
    def adjusted(self) -> bool:
        """Whether more than a mean is fitted in each group."""
        return bool((self.sizes - self.dfs).max() > 1)

    @cached_property
    def cleans_fit(self) -> bool:
        """Where such a fit leaves too little to clean, the exchangeable rows serve as rows without one."""
        return self.adjusted and all(map(can_be_cleaned, self.sizes.tolist(), self.dfs.tolist()))

    def for_cleaning(self, scaled: bool) -> list[Array]:
        """Each group's rows, which are free of its one of the `nuisances`."""
        return self.residuals(scaled) if self.cleans_fit else self.standardised(scaled)

    @cached_property
    def nuisances(self) -> list[Nuisance]:
        if not self.cleans_fit:
            return [Nuisance.centring(df + 1) for df in self.dfs.tolist()]
        return [
            Nuisance.of(fit.basis, group_strata)
            for fit, group_strata in zip(self.fits, self.fitted_strata, strict=True)
        ]

    def whitened(self) -> list[Array]:
        """The same, with a pooled covariance of the identity."""
        pooled = self.reduced[0]
        return [
            divide(group_rows[:, pooled.columns], pooled.root / np.sqrt(self.df))
            for group_rows, _ in self._rows
        ]

    @cached_property
    def _rows(self) -> list[tuple[Array, Array]]:
        """For each group, exchangeable rows, and which of its members they stand for."""
        return [centred_rows(*fitted) for fitted in zip(self.fits, self.fitted_strata, strict=True)]

    @cached_property
    def design(self) -> GroupsDesign:
        """Of those rows in the order of the groups, or with clusters, of all rows."""
        members = self.groups.members
        if self.sampling.independent:
            members = [positions[at] for positions, (_, at) in zip(members, self._rows, strict=True)]
        kept = np.concatenate(members)
        return GroupsDesign(self.groups.rows(kept), self.sampling.rows(kept))

    @cached_property
    def deviations(self) -> Deviations:
        rows = self.residuals if self.sampling.clusters else self.standardised
        binary = two_valued(self.table.values)[self.varying[0]]
        return Deviations.of(np.vstack(rows(scaled=True)), self.design, binary)

    def products(self, first: Array | slice, second: Array | slice, axes: Array | None = None) -> Array:
        """For each pair of columns, or of `axes`, a value for each unit. Its group means are the covariances.

        A fit spreads one far value over the other rows of its group, which then look more varied together.
        So products of residuals are cleaned of each other (Hartley, Rao and Kiefer).
        """
        units = self.deviations if axes is None else self.deviations.along(axes)
        if not self.cleans_fit:
            return units.products(first, second)
        groups, changes = [rows / self.deviations.scales for rows in self.residuals(scaled=True)], []
        groups = groups if axes is None else [rows @ axes for rows in groups]
        for rows, nuisance in zip(groups, self.nuisances, strict=True):
            plain = rows[:, first] * rows[:, second]
            changes.append(cleaning_diagonals(plain.T, nuisance).T - plain)
        if self.design.clustered:
            return units.products(first, second, np.vstack(changes))
        parts, reach = [], REACH / np.sqrt(self.sizes.min())
        for rows, change, (_, kept) in zip(groups, changes, self._rows, strict=True):
            moved = rows - np.clip(np.median(rows, axis=0), -reach, reach)
            parts.append((moved[:, first] * moved[:, second] + change)[kept])
        return np.vstack(parts)

    def design_of(self, procedure: Procedure) -> GroupsDesign:
        return self.design

    def row_sizes(self, design: Design) -> Array:
        return row_squares(self.deviations.centres)
