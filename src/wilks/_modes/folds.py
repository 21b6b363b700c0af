"""Folds of rows, and the test of a rank on one of them.

For any weights A and B, the rank of A' Sigma B is at most that of Sigma. So weights that other rows chose
leave a small problem of the same rank, whatever p is.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from wilks._data.fit import Fit
from wilks._data.table import row_squares, unit_columns
from wilks._design import Sampling, Units, centred_rows, data_order
from wilks._errors import DataError
from wilks._types import Array

FOLDS, FEWEST_UNITS = 4, 16
# More rows than this gain little from being dealt again.
_SPLITS, _MOST_ROWS_DEALT_AGAIN = 3, 400
_SMALL_STRATUM = 8


def _joined(clusters: Units, strata: Units | None) -> Array:
    """Each row's unit. Clusters that share a small stratum are one, since its mean mixes their rows."""
    if strata is None:
        return clusters.codes
    from scipy.sparse.csgraph import connected_components

    meets = clusters.adder @ strata.adder[np.flatnonzero(strata.sizes < _SMALL_STRATUM)].T
    return np.asarray(connected_components(meets @ meets.T)[1][clusters.codes])


@dataclass(frozen=True, eq=False)
class Unrelated:
    """Centred columns of length 1, or of zeros, in rows that share nothing unless they share a unit."""

    columns: Array
    units: Array
    kept: Array  # the rows of the table that they stand for

    @classmethod
    def of(cls, fit: Fit, sampling: Sampling) -> "Unrelated":
        """Plain residuals would not do: a fit correlates them, so held-out rows would know of the others."""
        rows, kept = centred_rows(fit, sampling.strata)
        units = (
            Units.of(_joined(sampling.clusters, sampling.strata)[kept]).codes
            if sampling.clusters
            else np.arange(len(kept))
        )
        return replace(cls.scaled(rows * fit.varying, units), kept=kept)

    @classmethod
    def scaled(cls, rows: Array, units: Array) -> "Unrelated":
        return cls(unit_columns(rows), units, np.arange(len(rows)))

    @property
    def count(self) -> int:
        return int(self.units.max()) + 1

    @property
    def most_steps(self) -> int:
        """A fold has to keep some degrees of freedom beyond the modes that it takes out."""
        return max(self.count // FOLDS - 3, 1)

    def require_enough(self) -> None:
        if self.count < FEWEST_UNITS:
            raise DataError(
                f"Holding rows out takes {FEWEST_UNITS} independent rows or clusters, beyond those that "
                f"covariates and strata take, but there are {self.count}.",
                "Add rows.",
            )

    @cached_property
    def sizes(self) -> Array:
        return row_squares(self.columns)

    def dealt(self, rng: np.random.Generator) -> list[Array]:
        """For each split, each row's fold. They do not depend on how the rows were sorted."""
        # With too few units nothing is tested, but a ridge still has to be chosen.
        units = self.units if self.count >= FOLDS else np.arange(len(self.units))
        order = data_order(np.bincount(units, self.sizes))
        splits = 1 if len(self.units) > _MOST_ROWS_DEALT_AGAIN else _SPLITS
        return [(np.argsort(rng.permutation(order)) % FOLDS)[units] for _ in range(splits)]


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Pairs of variates on the rows of one fold: (..., rows, pairs). Each should correlate positively."""

    first: Array
    second: Array
    units: Array

    @classmethod
    def centred(cls, first: Array, second: Array, units: Array) -> "HeldOut":
        first, second = (side - side.mean(axis=-2, keepdims=True) for side in (first, second))
        return cls(first, second, np.unique(units, return_inverse=True)[1])

    def remaining(self, k: int) -> tuple[Array, Array]:
        """Pair k + 1 without the first k. The other side's serve as instruments, as both have errors."""
        (known_u, u), (known_v, v) = (
            (side[..., :k], side[..., k, None]) for side in (self.first, self.second)
        )
        if k:
            inverse = np.linalg.pinv(known_u.mT @ known_v)
            u, v = u - known_u @ (inverse.mT @ (known_v.mT @ u)), v - known_v @ (inverse @ (known_u.mT @ v))
        return u[..., 0], v[..., 0]

    def deviate(self, k: int) -> float:
        """About standard normal if the rank is k. Over leading axes, their mean."""
        if k >= self.first.shape[-1]:
            return 0.0
        u, v = self.remaining(k)
        products, count = Units(self.units).sums((u * v).T), self.units.max() + 1
        deviates = products.sum(axis=0) / (np.sqrt(np.sum(products**2, axis=0)) + 1e-300)
        return float(np.mean(deviates) * (max(count - 1 - k, 0) / count) ** 0.5)

    def correlation(self, k: int, partial: bool = False) -> float:
        """That of pair k + 1 as it stands, or of what is `remaining`."""
        if k >= self.first.shape[-1]:
            return 0.0
        u, v = self.remaining(k) if partial else (self.first[..., k], self.second[..., k])
        return float(np.mean(np.vecdot(u, v) / (np.sqrt(np.vecdot(u, u) * np.vecdot(v, v)) + 1e-300)))


def pooled_deviate(folds: list[HeldOut], k: int, overlap: float) -> float:
    """Each fold is tested with the others' weights, which makes their sum vary by up to twice as much.

    `overlap` is that factor for one split. Averaging over several takes a part of it away.
    """
    splits = len(folds) // FOLDS
    variance = FOLDS * overlap * (1 - (1 - 1 / splits) / FOLDS)
    return sum(fold.deviate(k) for fold in folds) / splits / float(variance**0.5)


def mean_correlation(folds: list[HeldOut], k: int, partial: bool = False) -> float:
    """Without the bias of a correlation in few rows (Olkin and Pratt)."""
    found, rows = np.array([fold.correlation(k, partial) for fold in folds]), len(folds[0].units)
    return float(np.mean(found * (1 + (1 - found**2) / (2 * max(rows - 3, 2)))))
