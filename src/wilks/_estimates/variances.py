"""Variances of contrasts of the rows, from sums of squared residuals, with Satterthwaite's df.

Independent rows: each cell of the design has its own variance, as in Welch's t. Clusters: each one's score
counts once (CR2).
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from wilks._data.table import column_squares, row_squares
from wilks._design import LinearDesign, Units
from wilks._design.nuisance import ABSORBED
from wilks._estimates.sandwich import Sandwich
from wilks._forms.largest import BORROWED_DF, t_deviates
from wilks._gaps import ObservedFit
from wilks._types import Array

# A small group's variance is near 0 by chance in some of many skewed columns, which then set the critical
# value for all. Borrowing this much took the power at 15 + 45 rows from 0.49 to 0.64 on tissue genes.
_MODERATING_DF = 4


@dataclass(frozen=True)
class Studentised:
    """Estimates with a row for each contrast and a column for each variable."""

    estimates: Array
    variances: Array
    inverse_df: Array

    @property
    def squared_t(self) -> Array:
        return np.asarray(self.estimates**2 / self.variances)

    @property
    def deviates(self) -> Array:
        return t_deviates(self.squared_t, self.inverse_df)

    def margins(self, level: float) -> Array:
        """Half the width of each one's own t interval."""
        return np.asarray(stdtrit(1 / self.inverse_df, (1 + level) / 2) * np.sqrt(self.variances))


class Variances(ABC):
    """`contrasts` has a column of weights on the design's rows for each estimate."""

    parts: int  # how many sums of squares there are
    name: str  # of the statistic

    def __init__(self, design: LinearDesign, contrasts: Array) -> None:
        self.design, self.contrasts = design, contrasts

    @abstractmethod
    def squares(self, residuals: Array) -> Array:
        """A row for each sum of squares r'Wr."""

    @abstractmethod
    def applied(self, columns: Array) -> Iterator[Array]:
        """W times the columns, for each sum of squares."""

    @abstractmethod
    def combined(self, squares: Array, least: Array | float) -> tuple[Array, Array]:
        """The variances and 1 / df, from a stack of sums of squares. Errors have the `least` variance."""

    def studentised(self, y: Array) -> Studentised:
        least = 1e-26 * column_squares(y) + 1e-150
        variances, inverse_df = self.combined(self.squares(self.design.whole.residualise(y)), least)
        return Studentised(self.contrasts.T @ y, variances, inverse_df + 0 * variances)


class ByCells(Variances):
    """Without `cells`, all rows share one variance.

    A `moderated` variance borrows from its column's pooled one, times that cell's ratio to it in all columns.
    """

    def __init__(self, design: LinearDesign, contrasts: Array, cells: Array | None, moderated: bool) -> None:
        super().__init__(design, contrasts)
        self._moderated = moderated
        free = np.isfinite(design.freedom)
        self.weights, self._loads = free[None] / design.df, column_squares(contrasts)[:, None]
        self._dfs = np.array([design.df], float)
        self.parts, self.name = 1, "Student's t with a pooled variance"
        if cells is not None:
            self._by_cells(Units(cells).adder.toarray().astype(float), free)

    def _by_cells(self, members: Array, free: Array) -> None:
        design, leverages = self.design, row_squares(self.contrasts)
        weights = members * (leverages / leverages.max() + 1e-12) * free + 1e-100 * members
        weights /= weights.sum(axis=1, keepdims=True)
        dfs = (1 / row_squares(weights) - 1) * (members @ free > 0)
        if dfs.sum() < 1:
            return
        self.weights, self._loads = weights / design.freedom, (members @ self.contrasts**2).T
        self._dfs = dfs + (_MODERATING_DF if self._moderated else BORROWED_DF)
        self._pooling, self._unpooled = dfs[None] / dfs.sum(), (dfs / self._dfs)[:, None]
        self._trust = (dfs / (dfs + BORROWED_DF))[:, None] * self._moderated
        self._spent = max(1.0, (design.n - len(members)) / design.df)
        self.parts, self.name = len(members), "Welch's t"

    def squares(self, residuals: Array) -> Array:
        return np.asarray(self.weights.astype(residuals.dtype) @ np.square(residuals))

    def applied(self, columns: Array) -> Iterator[Array]:
        return (weight[:, None] * columns for weight in self.weights)

    def combined(self, squares: Array, least: Array | float) -> tuple[Array, Array]:
        kind = squares.dtype
        squares = np.maximum(squares, least, out=squares)
        if self.parts == 1:
            return self._loads.astype(kind) * squares, (1 / self._dfs).astype(kind)
        pooled = self._pooling.astype(kind) @ squares
        ratios = self._trust * np.mean(squares / pooled, axis=-1, keepdims=True) + 1 - self._trust
        mixture = np.multiply(squares, self._unpooled.astype(kind), out=squares)
        mixture += ((1 - self._unpooled) * ratios).astype(kind) * pooled
        variances = self._loads.astype(kind) @ mixture
        inverse_df = (self._spent * self._loads**2 / self._dfs).astype(kind) @ np.square(mixture, out=mixture)
        inverse_df /= np.square(variances)
        return variances, np.minimum(inverse_df, 1, out=inverse_df)


class ByClusters(Variances):
    """The `residuals` show how the variance is shared among the clusters, which sets the df."""

    name = "the t statistic with a cluster-robust (CR2) variance"

    def __init__(self, design: LinearDesign, contrasts: Array, residuals: Array) -> None:
        super().__init__(design, contrasts)
        model, self.parts = Sandwich(design), contrasts.shape[1]
        self._weights = model.raised(contrasts)
        shares = np.empty((model.units.max() + 1, self.parts))
        for at, weight in enumerate(self._weights.T):
            scores = design.by_unit(weight[:, None] * residuals) ** 2
            shares[:, at] = np.mean(scores / (scores.sum(axis=0) + 1e-300), axis=1)
        # Clusters that weigh alike get one share: each one's own would be mostly noise.
        loads = design.by_unit(self._weights**2)
        kinds = np.unique(np.round(loads / loads.max(axis=0), 1), axis=0, return_inverse=True)[1].ravel()
        shares = Units(kinds).means(shares)[kinds] + 1e-30
        freedom = (design.by_unit(contrasts**2) + 1e-100) / (loads + 1e-100)
        self._inverse_df = np.minimum(np.sum(shares**2 / freedom, axis=0) / shares.sum(axis=0) ** 2, 1)

    def squares(self, residuals: Array) -> Array:
        weights = self._weights.T.astype(residuals.dtype)
        return np.array(
            [column_squares(self.design.by_unit(weight[:, None] * residuals)) for weight in weights]
        )

    def applied(self, columns: Array) -> Iterator[Array]:
        assert self.design.clusters is not None
        for weight in self._weights.T[:, :, None]:
            yield weight * self.design.by_unit(weight * columns)[self.design.clusters.codes]

    def combined(self, squares: Array, least: Array | float) -> tuple[Array, Array]:
        floor = (column_squares(self.contrasts)[:, None] * least).astype(squares.dtype)
        return np.maximum(squares, floor, out=squares), self._inverse_df[:, None].astype(squares.dtype)


def observed_contrasts(design: LinearDesign, fit: ObservedFit, contrasts: Array, pooled: bool) -> Studentised:
    """For incomplete columns, from the `fit` of the whole model. NaN where the observed rows cannot tell.

    Each unit's squared score is raised for its leverage (HC2, CR2), unless the variance is `pooled` or a unit
    is fitted exactly.
    """
    figures = np.full((3, contrasts.shape[1], len(fit.df)), np.nan)
    values, df = fit.completed, np.where(fit.df > 0, fit.df, np.nan)
    for at, contrast in enumerate(contrasts.T):
        weights, freedom, known = fit.contrast(contrast, design.clusters)
        loads, scores = design.by_unit(weights**2), design.by_unit(weights * fit.residuals)
        total = loads.sum(axis=0) + 1e-300
        unseen = (np.isinf(freedom) & (loads > ABSORBED * total)).any(axis=0)
        plain = (unseen | pooled | design.must_pool) & (design.clusters is None)
        found = (
            np.einsum("ij,ij->j", weights, values),
            np.where(plain, total * fit.squares / df, np.sum(scores**2 / freedom, axis=0)),
            np.where(plain, 1 / df, np.clip(np.sum((loads / total) ** 2 / freedom, axis=0), 1 / df, 1)),
        )
        figures[:, at] = np.where(known & (plain | ~unseen), found, np.nan)
    return Studentised(*figures)


def variances_of(
    design: LinearDesign, contrasts: Array, cells: Array | None, y: Array, moderated: bool = False
) -> Variances:
    if design.clusters:
        return ByClusters(design, contrasts, design.whole.residualise(y))
    return ByCells(
        design, contrasts, None if design.must_pool or not design.shows_spread() else cells, moderated
    )
