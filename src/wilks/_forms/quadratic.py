"""The forms of a linear hypothesis: T = sum(H K) / sqrt(2 sum(W K^2)), with elementwise products.

H = X X' is the projection on the tested columns, K a cleaned kernel, and W is H^2 with each row inflated as
in HC2. Every class takes a stack of tables, each with a kernel for each metric. A single call is a stack of
one. Values have the shape (resamples, tables, metrics).
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse

from wilks._data.design import row_classes
from wilks._data.table import row_squares
from wilks._design import LinearDesign, Moved, Nuisance
from wilks._forms.cleaning import cleaned, cleaning_diagonals
from wilks._forms.features import Features
from wilks._types import Array

# With more features of W than this, it is quicker to move W itself.
MOST_FEATURES = 24
# In factors, K^2 is exact among so many of the rows that weigh most.
_MOST_HEAVY_ROWS = 100
# A row's product with itself is subtracted, so beyond this it leaves too few digits in single precision.
LONGEST_ROW = 100
# The same in units of a kernel's mean entry, and the least variance beside which that rounding is small.
_MOST_CANCELLED, _LEAST_SQUARES = 1000, 0.1
# A triangle is multiplied in strips of about this many columns, which skip its zeros.
_STRIP, _MOST_STRIPS = 64, 8
_FEW_TABLES = 8

Tables = Array | slice
ALL = slice(None)


def times(stack: Array, matrix: Array) -> Array:
    """A stack of rows times a matrix, as one product."""
    product: Array = stack.reshape(-1, len(matrix)) @ matrix
    return product.reshape(*stack.shape[:-1], matrix.shape[1])


class PairWeights:
    """W, which is the elementwise square of the inner products of the `inflated` rows."""

    def __init__(self, design: LinearDesign) -> None:
        self.design, self.inflated = design, design.tested / np.sqrt(design.freedom)[:, None]
        self.leverages = row_squares(self.inflated)
        self.classes = row_classes(self.inflated)
        self._count, self._pairs = int(self.classes.max()) + 1, design.q * (design.q + 1) // 2
        self.by_classes, self.rank = self._count < self._pairs, min(self._count, self._pairs)
        self.few_classes = self._count <= self._pairs + 1

    @cached_property
    def of_classes(self) -> Array:
        rows = self.inflated[np.unique(self.classes, return_index=True)[1]]
        return np.asarray((rows @ rows.T) ** 2)

    @cached_property
    def features(self) -> Array:
        """`rank` rows F, for which F'F = W."""
        if self.by_classes:
            values, vectors = np.linalg.eigh(self.of_classes)
            return np.ascontiguousarray((vectors * np.sqrt(np.abs(values)))[self.classes].T)
        return pair_products(self.inflated.T)

    @cached_property
    def heavy(self) -> Array:
        """The rows that weigh most, if they stand out."""
        leverages = self.leverages
        cut = np.sort(leverages)[-_MOST_HEAVY_ROWS - 1] if len(leverages) > _MOST_HEAVY_ROWS else 0
        return np.flatnonzero(leverages > max(cut * (1 + 1e-9), 1.5 * leverages.mean()))


def pair_products(rows: Array) -> Array:
    """Rows G for which G'G is the elementwise square of F'F."""
    first, second = np.triu_indices(rows.shape[-2])
    doubled = np.where(first == second, 1, 2**0.5).astype(rows.dtype)[:, None]
    return np.asarray(rows[..., first, :] * rows[..., second, :] * doubled)


def _ratio(sums: Array, squares: Array) -> Array:
    sums = sums * (np.abs(sums) > 1e-13)  # where the design meets only zeros of a kernel, both are rounding
    return np.asarray(sums / np.sqrt(2 * np.maximum(squares, 1e-30)), float)


class DenseForms:
    """The kernels as n x n matrices. Being symmetric, each is kept as twice its upper triangle."""

    def __init__(
        self,
        kernels: Sequence[Array],
        nuisance: Nuisance,
        dtype: type,
        factors: "FactoredForms | None" = None,
    ) -> None:
        """`kernels` has a stack for each metric. They are cleaned here. Any `factors` give quicker sums."""
        n, self._nuisance = nuisance.n, nuisance
        self._kernels: Array = np.empty((len(kernels[0]), len(kernels), n, n), dtype)
        self._units = np.empty(self._kernels.shape[:2])
        for metric, stack in enumerate(kernels):
            clean = cleaned(stack, nuisance)
            # In units of their mean entry, so that single precision holds their squares.
            units = self._units[:, metric] = np.abs(clean).mean(axis=(1, 2))
            self._kernels[:, metric] = np.triu(clean) / (units[:, None, None] / 2 + 1e-300)
        self._squared = self._kernels**2 / 2
        # Factors subtract each row's product with itself, which must leave enough digits.
        self._factors = (
            factors if factors and (factors.longest < _MOST_CANCELLED * self._units).all() else None
        )
        self.sound = np.ones(len(self._kernels), bool)

    def _forms(self, kernels: Array, vectors: Array, tables: Tables) -> Array:
        chosen, n = np.arange(len(kernels))[tables], vectors.shape[-1]
        if len(chosen) > _FEW_TABLES:  # one product: the arrangements' pairs of rows, times every kernel
            pairs = vectors.mT * vectors if vectors.shape[1] == 1 else vectors.mT @ vectors
            some = kernels if len(chosen) == len(kernels) else kernels[chosen]
            products = pairs.reshape(len(vectors), -1) @ some.reshape(-1, n * n).T
            return np.asarray(products.reshape(len(vectors), len(chosen), -1))
        values = np.empty((len(vectors), len(chosen), kernels.shape[1]), kernels.dtype)
        flat, strips = vectors.reshape(-1, n), min(max(round(n / _STRIP), 1), _MOST_STRIPS)
        products = np.empty((kernels.shape[1], *flat.shape), np.result_type(flat, kernels))
        for at, table in enumerate(chosen):
            for start, end in pairwise(n * strip // strips for strip in range(strips + 1)):
                np.matmul(flat[:, :end], kernels[table, :, :end, start:end], out=products[..., start:end])
            values[:, at] = np.vecdot(
                products.reshape(len(products), len(vectors), -1), flat.reshape(len(vectors), -1)
            ).T
        return values

    def of_designs(self, columns: Array, features: Array, tables: Tables = ALL) -> Array:
        """For any stack of X', each with the features of its W."""
        squares = self._forms(self._squared, features, tables)
        if self._factors and squares.min() > _LEAST_SQUARES:
            sums = self._factors.sums(columns, tables) / self._units[tables]
        else:
            sums = self._forms(self._kernels, columns, tables)
            sums = sums / self._nuisance.kept_share(columns)[:, None, None]
        return _ratio(sums, squares)

    def _matrices(self, weights: PairWeights) -> Array:
        columns, inflated = weights.design.tested, weights.inflated
        return np.array([columns @ columns.T, (inflated @ inflated.T) ** 2], self._kernels.dtype)

    def __call__(self, moved: Moved, weights: PairWeights, tables: Tables = ALL) -> Array:
        if weights.rank <= MOST_FEATURES:
            return self.of_designs(moved.columns, moved.squares(weights.features), tables)
        projection, pairs = self._matrices(weights)
        kernels, squared = (
            stack[tables].reshape(-1, stack.shape[1], pairs.size) for stack in (self._kernels, self._squared)
        )
        if moved.design.flips:
            sums, squares = self._forms(self._kernels, moved.columns, tables), squared @ pairs.ravel()
        else:
            orders = moved.arrangements[:, 0]
            sums = np.array(
                [
                    kernels @ projection.take(permutation, 0).take(permutation, 1).ravel()
                    for permutation in orders
                ]
            )
            squares = np.array(
                [squared @ pairs.take(permutation, 0).take(permutation, 1).ravel() for permutation in orders]
            )
        return _ratio(sums / moved.kept_share[:, None, None], squares)

    def observed(self, weights: PairWeights) -> Array:
        return np.asarray(self(Moved.identity(weights.design, self._kernels.dtype.type), weights)[0])

    def skewness(self, weights: PairWeights) -> Array:
        terms = (self._kernels + self._kernels.mT) / 2 * self._matrices(weights)[0]
        cubes = np.sum(terms @ terms * terms, axis=(2, 3), dtype=float)
        return np.asarray(8 * cubes / (2 * np.sum(terms**2, axis=(2, 3), dtype=float) + 1e-30) ** 1.5)


class _Factor:
    """One metric's kernels M (F F' - D) M. In their variance only the part M F F' M counts."""

    def __init__(self, features: Features, nuisance: Nuisance) -> None:
        self.rows = nuisance.residualise_rows(features.columns.mT)  # (tables, features, n)
        self.lengths = np.einsum("smn,smn->sn", self.rows, self.rows)
        self._levels, self._strata, lengths = None, nuisance.strata, self.lengths.astype(float)
        if features.levels is not None and self._strata:
            self._levels = self._strata.centred(features.levels.T).T
            lengths += [
                _level_lengths(level, self._strata.adder, nuisance.covariates) for level in self._levels
            ]
        self._diagonals = cleaning_diagonals(lengths, nuisance).astype(self.rows.dtype)
        self._squares: Array | None = None
        self._by_class: Array | None = None

    def sums(self, left: Array, squares: Array, tables: Tables) -> Array:
        """For M X, and the squared lengths of its rows."""
        rows = self.rows[tables]
        products = times(left, rows.reshape(-1, rows.shape[2]).T).reshape(*left.shape[:2], *rows.shape[:2])
        sums = np.einsum("bqsm,bqsm->bs", products, products) - squares @ self._diagonals[tables].T
        if self._levels is not None and self._strata:
            for at, level in enumerate(self._levels[tables]):
                totals = self._strata.sums((left * level).reshape(-1, len(level)).T)
                sums[:, at] += np.sum(totals**2, axis=0).reshape(left.shape[:2]).sum(axis=1)
        return np.asarray(sums)

    @cached_property
    def row_spreads(self) -> Array:
        """The s for which s_i s_j stands for K_ij^2: they follow its row sums, and have its total."""
        scatter = self.rows @ self.rows.mT if self._by_class is None else self._by_class.sum(axis=1)
        sums = np.maximum(np.einsum("smn,smn->sn", scatter @ self.rows, self.rows) - self.lengths**2, 0)
        totals = sums.sum(axis=1, keepdims=True)
        pairs = totals**2 - np.sum(sums**2, axis=1, keepdims=True)
        return np.asarray(sums * np.sqrt(totals / np.maximum(pairs, 1e-30)))

    def moved_squares(self, moved: Moved, weights: PairWeights, tables: Tables) -> Array:
        """The sum of W K^2 in each resample: exact among the heavy rows, elsewhere by `row_spreads`."""
        spreads = self.row_spreads[tables]
        if weights.rank <= MOST_FEATURES:
            squares = np.sum(times(moved.squares(weights.features), spreads.T) ** 2, axis=1)
        else:
            inflated = moved(weights.inflated.T)
            squares = np.column_stack(
                [np.sum((inflated * spread @ inflated.mT) ** 2, axis=(1, 2)) for spread in spreads]
            )
        squares = squares - moved.squares(weights.leverages[None] ** 2)[:, 0] @ spreads.T**2
        if len(heavy := weights.heavy) > 1 and len(self.rows) == 1:
            pairs = (weights.inflated[heavy] @ weights.inflated[heavy].T) ** 2
            np.fill_diagonal(pairs, 0)
            places = moved.places(heavy)
            rows, heavy_spreads = self.rows[0].T[places], spreads[0, places]
            exact = ((rows @ rows.mT) ** 2).reshape(len(places), -1) @ pairs.ravel()
            squares[:, 0] += exact - np.sum(heavy_spreads @ pairs * heavy_spreads, axis=1)
        return np.asarray(squares)

    def _class_scatters(self, weights: PairWeights) -> Array:
        """Of shape (tables, classes, features, features)."""
        if self._by_class is None:
            order = np.argsort(weights.classes, kind="stable")
            edges = np.flatnonzero(np.diff(weights.classes[order])) + 1
            parts = np.split(self.rows.take(order, axis=2), edges, axis=2)
            self._by_class = np.stack([part @ part.mT for part in parts], axis=1)
        return self._by_class

    def _weighted_scatter(self, weights: Array) -> Array:
        return np.asarray(self.rows * weights.astype(self.rows.dtype) @ self.rows.mT, float)

    def squares(self, weights: PairWeights) -> Array:
        """On the data: the sum of W (F F')^2, with its diagonal."""
        if self._squares is None:
            if weights.few_classes:
                flat = self._class_scatters(weights).astype(float)
                flat = flat.reshape(*flat.shape[:2], -1)
                self._squares = np.sum(flat @ flat.mT * weights.of_classes, axis=(1, 2))
            else:
                scatters = map(self._weighted_scatter, weights.features)
                self._squares = np.asarray(sum(np.sum(scatter**2, axis=(1, 2)) for scatter in scatters))
        return self._squares

    def skewness(self, weights: PairWeights) -> Array:
        """For several tested columns, that of as many copies of their mean scatter."""
        weighted = self.rows * np.sqrt(weights.leverages).astype(self.rows.dtype)
        scatter = np.asarray(weighted @ weighted.mT, float)
        second = np.sum(scatter**2, axis=(1, 2)) + 1e-100
        whole = second if weights.design.q == 1 else self.squares(weights)
        return np.asarray(np.sum(scatter @ scatter * scatter, axis=(1, 2)) * (8 * whole) ** 0.5 / second**2)

    @cached_property
    def pair_products(self) -> Array:
        return pair_products(self.rows)


def _level_lengths(levels: Array, adder: Any, covariates: Array) -> Array:
    """The diagonal of M G G' M, where G has each row's centred level in the column of its stratum."""
    spikes = sparse.csr_array(adder * levels)
    lost = spikes @ covariates
    crossed = np.sum(covariates * (spikes.T @ lost), axis=1)
    return np.asarray(levels**2 - 2 * crossed + np.sum(covariates @ (lost.T @ lost) * covariates, axis=1))


class FactoredForms:
    """The kernels in factors, at a cost of n p for each resample.

    The data's own forms have their whole variance, which allows each group its own covariance. In a resample
    the groups are mixed, and a pair's squared product is taken to follow its two rows.
    """

    def __init__(self, metrics: Sequence[Features], nuisance: Nuisance) -> None:
        self._nuisance, self._factors = nuisance, [_Factor(metric, nuisance) for metric in metrics]
        self._dtype = self._factors[0].rows.dtype.type
        self.longest = np.column_stack([factor.lengths.max(axis=1) for factor in self._factors])
        self.sound: Array = self.longest.max(axis=1) < LONGEST_ROW

    def sums(self, columns: Array, tables: Tables) -> Array:
        nuisance = self._nuisance
        left = nuisance.residualise_rows(columns) if nuisance.covariates.size else columns
        squares = np.einsum("bqn,bqn->bn", left, left)
        sums = np.stack([factor.sums(left, squares, tables) for factor in self._factors], axis=2)
        return np.asarray(sums / nuisance.kept_share(columns)[:, None, None])

    def of_designs(self, columns: Array, features: Array) -> Array:
        """As for `DenseForms`, at a cost of n p^2 each."""
        squares = [
            np.sum(times(features, factor.pair_products[0].T) ** 2, axis=(1, 2))
            - np.sum(features**2, axis=1) @ factor.lengths[0] ** 2
            for factor in self._factors
        ]
        return _ratio(self.sums(columns, ALL), np.column_stack(squares)[:, None])

    def __call__(self, moved: Moved, weights: PairWeights, tables: Tables = ALL) -> Array:
        squares = np.stack([factor.moved_squares(moved, weights, tables) for factor in self._factors], axis=2)
        return _ratio(self.sums(moved.columns, tables), squares)

    def observed(self, weights: PairWeights) -> Array:
        squares = [
            factor.squares(weights) - factor.lengths**2 @ weights.leverages**2 for factor in self._factors
        ]
        columns = Moved.identity(weights.design, self._dtype).columns
        return _ratio(self.sums(columns, ALL)[0], np.column_stack(squares))

    def skewness(self, weights: PairWeights) -> Array:
        return np.column_stack([factor.skewness(weights) for factor in self._factors])


Forms = DenseForms | FactoredForms


def forms_of(metrics: Sequence[Features], nuisance: Nuisance, factored: bool, dtype: type) -> Forms:
    """From features with a leading axis of tables. In factors, they keep their own precision."""
    if factored:
        return FactoredForms(metrics, nuisance)
    factors = None
    if nuisance.n >= max(2 * _STRIP, 4 * max(metric.columns.shape[-1] for metric in metrics)):
        factors = FactoredForms(
            [replace(metric, columns=metric.columns.astype(dtype)) for metric in metrics], nuisance
        )
    return DenseForms([metric.kernel(nuisance) for metric in metrics], nuisance, dtype, factors)
