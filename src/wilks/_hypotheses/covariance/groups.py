"""The residuals of each group about its own mean, and what they reduce to."""

from functools import cached_property

import numpy as np

from wilks._data.design import covariate_basis
from wilks._data.factor import divide, independent_columns, triangular_root
from wilks._data.fit import Fit, pooled_root
from wilks._data.sample import Sample
from wilks._hypotheses.core.groups import describe_groups, group_too_small
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.rank import Reduced, left_out_constant, left_out_dependent, singular
from wilks._types import Array


class Grouped(Problem):
    def __init__(self, sample: Sample) -> None:
        table, covariates = sample.tables["y"], sample.tables.get("covariates")
        self.groups = sample.labels["groups"]
        self.sizes, names, counts = describe_groups(table, self.groups)
        self.fits = []
        for members in self.groups.members:
            own = table.rows(members)
            self.fits.append(Fit(own, covariate_basis(own, covariates and covariates.rows(members))))
        self.dfs = np.array([fit.df for fit in self.fits])
        self.require_df(1, "a covariance")
        super().__init__(
            "equal_covariances", f"{names} share one covariance", sample, table, int(self.dfs.sum())
        )
        self.details["groups"] = counts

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
            own = fit.independent if root is fit.root else independent_columns(root, fit.noise[kept])
            if len(own) < len(kept):
                raise singular(fit, kept[own], f" in group {label!r}", " there, but not in every group")
        return Reduced(kept, pooled, left_out_dependent(self.table, kept)), roots

    @cached_property
    def varying(self) -> tuple[Array, Array]:
        """The columns that vary within groups, and their pooled variances."""
        squares = np.sum([fit.squares for fit in self.fits], axis=0)
        kept = np.flatnonzero(np.sqrt(squares) > self.noise)
        left_out_constant(self.table, kept)
        return kept, squares[kept] / self.df

    def standardised(self, scaled: bool) -> list[Array]:
        """Each group's centred rows, with pooled variances of 1 or with their mean at 1."""
        kept, variances = self.varying
        scale = np.sqrt(variances if scaled else variances.mean())
        rows = (fit.residuals if self.table.summary else fit.exchangeable[0] for fit in self.fits)
        return [(group if len(kept) == self.table.p else group[:, kept]) / scale for group in rows]

    def whitened(self) -> list[Array]:
        """The same, with a pooled covariance of the identity."""
        pooled = self.reduced[0]
        return [
            divide(fit.exchangeable[0][:, pooled.columns], pooled.root / np.sqrt(self.df))
            for fit in self.fits
        ]

    def row_strata(self) -> Array | None:
        """The strata of those rows, in their order."""
        if self.strata is None:
            return None
        pairs = zip(self.groups.members, self.fits, strict=True)
        return np.concatenate([self.strata[members][fit.exchangeable[1]] for members, fit in pairs])
