"""The design of a linear hypothesis: its tested columns X, its nuisance, and how X moves against the data.

Moving the design is the same as moving the residuals (Freedman and Lane), and far cheaper, as it has few
columns. A hypothesis about the overall level is blind to permutation, so there the rows change sign.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from wilks._data.design import row_classes
from wilks._data.table import row_squares
from wilks._design.base import Design, data_order
from wilks._design.nuisance import ABSORBED, NEGLIGIBLE, Nuisance, span
from wilks._design.units import Units
from wilks._errors import DataError
from wilks._resampling import Arrangements, Permutations, SignFlips, Statistic
from wilks._spelling import option
from wilks._types import Array

# Rows stay within the levels of a nuisance factor if that leaves this many permutations: p can reach 0.001.
FEWEST_WITHIN_LEVELS = 1000
# With more resamples than this, too few of them tie with the data to keep the p-value above 5%.
_MOST_LISTED = 200
# Up to so many df, a model with half as many covariates takes studentised tests to sizes from 0 to 30%.
_FEW_DF = 12


class Estimand(Enum):
    """What the coefficients are those of. Each value says where a column must vary to bear on them."""

    ROWS = "within strata"
    MEANS = "between clusters"  # the clusters' means, which count equally
    WITHIN = "within clusters"  # the rows, with a level for each cluster
    WEIGHTED = "under the model"  # the rows, weighted as if half their variance were their cluster's

    @property
    def words(self) -> str:
        """To follow the name of an effect size."""
        return {"MEANS": " of the cluster means", "WITHIN": " within clusters"}.get(self.name, "")


@dataclass(frozen=True, eq=False)
class LinearDesign(Design):
    """`tested` is orthonormal, and free of the `nuisance`. Both are in terms of the design's own `rows`."""

    tested: Array
    nuisance: Nuisance
    within: Units | None  # rows are permuted inside these; with None, signs are flipped
    estimand: Estimand = Estimand.ROWS
    source: Units | None = None  # the clusters of the table's rows
    by_levels: bool = False  # `within` follows a nuisance factor
    posed: "LinearDesign | None" = None  # see `pooled`

    @classmethod
    def of_rows(
        cls, tested: Array, basis: Array, strata: Units | None, fewest: int = FEWEST_WITHIN_LEVELS
    ) -> "LinearDesign":
        """For independent rows. The strata join the nuisance `basis`, so that they dilute nothing."""
        ones = strata.ones if strata else None
        nuisance = Nuisance.of(basis, ones=ones)
        if strata:
            require_variation_within(tested, nuisance, strata)
        design = posed = cls(tested, nuisance, strata or nuisance.strata)
        if strata:
            adjusted = Nuisance.of(basis, strata)
            design = cls(span(adjusted.residualise(tested)), adjusted, strata, posed=posed)
            design = design if design.df >= 2 else posed
        if (
            posed.within
            and ones is None
            and basis.shape[1] > 1
            and (levels := Units(row_classes(basis))).count == basis.shape[1]
        ):
            # A nuisance that is one factor stays as it is when rows move within its levels, which is exact.
            exact = replace(design, within=Units.of(levels.codes, posed.within.codes), by_levels=True)
            if exact.count >= fewest:
                return replace(
                    exact, nuisance=design.nuisance if strata else Nuisance.means(levels), posed=posed
                )
        return design

    @cached_property
    def pooled(self) -> "LinearDesign":
        """The design of the classical criteria. Strata restrict its permutations, and are not fitted."""
        return replace(self.posed, estimand=self.estimand, source=self.source) if self.posed else self

    @property
    def n(self) -> int:  # type: ignore[override]
        return len(self.tested)

    @property
    def q(self) -> int:
        return int(self.tested.shape[1])

    @property
    def df(self) -> int:
        return self.nuisance.df - self.q

    @property
    def reported_df(self) -> int:
        """That of the model as it was posed, or with clusters, what those leave."""
        return len(self.carrying) - 1 if self.clusters else self.pooled.df

    @property
    def flips(self) -> bool:
        return self.within is None

    @property
    def clustered(self) -> bool:  # type: ignore[override]
        return self.source is not None

    @property
    def clusters(self) -> Units | None:
        """Those of the design's own rows. Cluster means are independent, and have none."""
        return None if self.estimand is Estimand.MEANS else self.source

    @cached_property
    def weights(self) -> Array:
        """Each row's leverage in the hypothesis."""
        return row_squares(self.tested)

    @cached_property
    def freedom(self) -> Array:
        """One minus each row's leverage in the whole model; infinite where it is fitted exactly."""
        freedom = 1 - self.weights - self.nuisance.leverages
        return np.where(freedom > ABSORBED, freedom, np.inf)

    def shows_spread(self) -> bool:
        """Whether each row that bears on the hypothesis has a residual to show its own variance."""
        return self.df >= 2 and not (np.isinf(self.freedom) & (self.weights > ABSORBED)).any()

    @property
    def overfitted(self) -> bool:
        """Whether covariates leave too little to estimate each unit's own variance."""
        covariates = self.nuisance.covariates
        if not self.clusters:
            return self.df <= min(_FEW_DF, 2 * covariates.shape[1])
        if (df := len(self.carrying) - 1) > min(_FEW_DF, covariates.shape[1]):
            return False
        # A covariate that lies inside one cluster takes nothing from the others.
        lengths = (np.linalg.svd(covariates[rows], compute_uv=False) for rows in self.clusters.stacks)
        return bool(
            df
            <= covariates.shape[1]
            - sum(np.sum(singular_values**2 > 1 - ABSORBED) for singular_values in lengths)
        )

    @property
    def must_pool(self) -> bool:
        """Pooled criteria hold where it is overfitted, but they do not fit strata or allow for clusters."""
        return self.overfitted and not (self.clustered or self.posed)

    @cached_property
    def whole(self) -> Nuisance:
        """The whole model, whose residuals estimate the errors."""
        return Nuisance(self.nuisance.strata, np.hstack([self.nuisance.covariates, self.tested]))

    def by_unit(self, rows: Array) -> Array:
        """Sums over the independent units."""
        return self.clusters.sums(rows) if self.clusters else rows

    @cached_property
    def shares(self) -> Array:
        """Each unit's share of the tested columns."""
        return np.asarray(self.by_unit(self.weights) / self.q)

    @property
    def effective_units(self) -> float:
        """How many units of equal weight these are worth (Kish)."""
        return float(1 / (self.shares @ self.shares))

    @cached_property
    def carrying(self) -> Array:
        """The units whose signs matter. Other clusters serve only to fit the nuisance."""
        return np.flatnonzero(self.shares > NEGLIGIBLE**2) if self.clusters else np.arange(self.n)

    def rows(self, columns: Array) -> Array:
        """From columns with a value for each of the table's rows."""
        if self.source and self.estimand is Estimand.MEANS:
            return self.source.means(columns)
        if self.source and self.estimand is Estimand.WEIGHTED:
            return whitened_by_clusters(columns, self.source)
        return columns

    def null_residuals(self, columns: Array) -> Array:
        return self.nuisance.residualise(self.rows(columns))

    def arrangements(self, sizes: Array) -> Arrangements:
        order = data_order(self.by_unit(sizes)[self.carrying])
        if self.within is None:
            return SignFlips(len(order), order=order)
        return Permutations(self._classes, self.within.codes if self.within.count > 1 else None, order=order)

    def allows(self, other: "LinearDesign") -> bool:
        """Whether each resample of another design of the same rows is one of its own."""
        if self.within is None or other.within is None:
            return self.within is other.within
        return other.within.labels(self.within.codes) is not None

    def statistic(self, function: Callable[[Array], Array], cells: int) -> Statistic:
        """From a function of a stack of resampled X', which has the shape (resamples, q, rows)."""
        return Statistic(lambda batch: function(Moved(self, batch).columns), cells)

    @cached_property
    def _classes(self) -> Array:
        return row_classes(self.whole.covariates)

    @property
    def description(self) -> str:  # type: ignore[override]
        if self.clustered:
            return f"{'sign flips' if self.flips else 'permutations'} of whole clusters"
        if self.by_levels:
            return "permutations within the levels of the other terms"
        what = "the null residuals (Freedman-Lane)" if self.nuisance.covariates.size else "the rows"
        return f"{'sign flips' if self.flips else 'permutations'} of {what}"

    def notes(self, centres: str = "means") -> list[str]:
        """What is estimated, where that is not plain."""
        count = len(self.carrying)
        counted = f"{count} clusters"
        if self.effective_units < 0.7 * count:
            counted += f" (worth {self.effective_units:.0f} of equal weight)"
        notes = {
            Estimand.ROWS: [],
            Estimand.MEANS: [f"The test is of the {count} cluster {centres}, which count equally."],
            Estimand.WITHIN: [f"The comparison is made inside each of {counted}, and may differ among them."],
            Estimand.WEIGHTED: [f"The test is of all rows, with weights. Its replicates are the {counted}."],
        }[self.estimand]
        if self.posed and self.q < self.posed.q:
            notes.append(f"Only {self.q} of the {self.posed.q} tested degrees of freedom vary within strata.")
        return notes

    def smallest_pvalue(self) -> float:
        """The share of resamples that leave the hypothesis as it is, and so tie with the data."""
        if self.count > _MOST_LISTED:
            return 1 / self.count
        moved = Moved(self, np.array(list(self.arrangements(np.zeros(self.n)).every()))).columns
        return float(np.mean(np.sum((moved @ self.tested) ** 2, axis=(1, 2)) > self.q - ABSORBED))


def whitened_by_clusters(columns: Array, clusters: Units) -> Array:
    """For a correlation of 1/2 in each cluster. That choice bears on the power, and not on the level."""
    return clusters.centred(columns, 1 - 1 / np.sqrt(1 + clusters.sizes))


def shares_within(tested: Array, nuisance: Nuisance, units: Units) -> Array:
    """For each tested direction, the share of its information that lies inside the units."""
    left = Nuisance.of(nuisance.basis, units).residualise(tested)
    return np.asarray(np.linalg.svd(left, compute_uv=False) ** 2)


def require_variation_within(tested: Array, nuisance: Nuisance, strata: Units) -> None:
    if nuisance.strata is None:
        raise DataError(
            "This hypothesis is tested by sign flips, to which strata do not apply. Leave strata out."
        )
    if shares_within(tested, nuisance, strata).max() < NEGLIGIBLE**2:
        raise DataError(
            "What this hypothesis compares never varies within a stratum, so permuting within strata cannot "
            "test it.",
            f"If the rows of a stratum depend on each other, pass those labels as {option('clusters')} "
            "instead.",
        )


class Moved:
    """A design under a batch of resamples. Its arrays have the shape (resamples, columns, rows)."""

    def __init__(self, design: LinearDesign, arrangements: Array, dtype: type = np.float64) -> None:
        self.design, self.arrangements, self._dtype = design, arrangements, dtype

    @classmethod
    def identity(cls, design: LinearDesign, dtype: type = np.float64) -> "Moved":
        as_they_are = np.ones(len(design.carrying)) if design.flips else np.arange(design.n)
        return cls(design, as_they_are[None, None], dtype)

    def __call__(self, rows: Array) -> Array:
        """Move any columns that belong to the design, each given as a row."""
        design, batch, rows = self.design, self.arrangements, np.ascontiguousarray(rows, self._dtype)
        if design.clusters:
            places = np.searchsorted(design.carrying, design.clusters.codes)
            batch = batch.take(places, axis=2, mode="clip")
        if design.flips:
            return np.asarray(batch.astype(self._dtype, copy=False) * rows)
        moved: Array = np.empty((len(batch), *rows.shape), self._dtype)
        for at, row in enumerate(rows):
            moved[:, at] = row.take(batch[:, 0], mode="clip")  # "clip" skips the check of bounds
        return moved

    def squares(self, rows: Array) -> Array:
        """The same for products of two columns, which signs leave alone."""
        return rows.astype(self._dtype)[None] if self.design.flips else self(rows)

    def places(self, design_rows: Array) -> Array:
        """The rows of the data on which these rows of the design have landed."""
        if self.design.flips:
            return design_rows[None]
        orders = self.arrangements[:, 0]
        places = np.empty_like(orders)
        np.put_along_axis(places, orders, np.arange(orders.shape[1]), axis=1)
        return places[:, design_rows]

    @cached_property
    def columns(self) -> Array:
        """X."""
        return self(self.design.tested.T)

    @cached_property
    def kept_share(self) -> Array:
        """A moved X is no longer orthogonal to the covariates. This share of it is."""
        return self.design.nuisance.kept_share(self.columns)
