"""Large-sample laws that the covariance tests share."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from wilks._data.gram import gram, u_centre
from wilks._data.table import row_squares
from wilks._design import Nuisance, Units, data_order
from wilks._errors import DataError
from wilks._forms.cleaning import cleaned_blocks, free_entries, unless_rounding
from wilks._types import Array, Field
from wilks.laws import Law
from wilks.laws._classical import three_cumulant

EFFECT = "squared distance from the hypothesis, per variable"
_BLOCK_ROWS = 500
_MOST_BLOCKS = 100
_LONGEST = 300


def one_sample_limit(p: int, df: Array | int, kurtosis: Array | float, field: Field) -> Array:
    """Centring, mean and variance of tr S - log det S - p for white rows, as p / df tends to y < 1."""
    y, kappa = p / np.asarray(df), 2 if field == "real" else 1
    log = np.log1p(-y)
    # -log(1 - y) - y, by its series where the difference would lose digits.
    excess = np.where(y < 1e-3, y**2 * (1 / 2 + y * (1 / 3 + y * (1 / 4 + y / 5))), -log - y)
    return np.array([p * (-log - excess / y), -(kappa - 1) / 2 * log + kurtosis * y / 2, kappa * excess])


def pooled_products(rows: Array, codes: Array, chosen: Array | slice = slice(None)) -> Array:
    """Inner products of rows, less what those of one group share through the error of its centre."""
    sizes = np.bincount(codes)
    shared = (row_squares(Units(codes).sums(rows)) - np.bincount(codes, row_squares(rows))) / (
        sizes * (sizes - 1)
    )
    chosen_codes = codes[chosen]
    products: Array = gram(rows[chosen]) - (chosen_codes == chosen_codes[:, None]) * shared[chosen_codes]
    return products


def degenerate_kernel(products: Array, lengths: Array, p: int) -> Array:
    """<x x', y y'> for each pair of rows. What depends on one row alone is removed afterwards."""
    return products**2


@dataclass(frozen=True)
class KernelMoments:
    """Moments of the kernel h of a degenerate U-statistic: E h12^2, E h12^3 and E h12 h23 h31."""

    square: float
    cube: float
    cycle: float

    @classmethod
    def estimate(
        cls,
        groups: Iterable[Array],
        kernel: Callable[[Array, Array, int], Array],
        nuisance: Nuisance | None = None,
    ) -> "KernelMoments":
        """From blocks of rows, so that time and memory stay linear in n. By default, rows are centred."""
        sums, counts = np.zeros(3), np.zeros(3)
        for rows in groups:
            fitted, lengths = nuisance or Nuisance.centring(len(rows)), row_squares(rows)
            stride, order = -(-len(rows) // _BLOCK_ROWS), data_order(lengths)
            blocks = [order[start::stride] for start in range(min(stride, _MOST_BLOCKS))]
            lost = math.sqrt(fitted.n * (fitted.n - 1) / 2 / free_entries(fitted))  # by cleaning
            for block, products in zip(blocks, cleaned_blocks(rows, fitted, blocks), strict=True):
                products = unless_rounding(products, 1e-12 * lengths[block].max())
                n, h = len(block), kernel(products * lost, lengths[block], rows.shape[1])
                h = unless_rounding(u_centre(h), 1e-14 * np.abs(h).max())
                sums += np.vdot(h, h), np.vdot(h * h, h), np.vdot(h @ h, h)
                counts += n * (n - 3), n * (n - 3) * (n - 3) / (n - 1), n * (n - 3) * (n - 4 if n > 4 else 1)
        return cls(*(sums / counts).tolist())

    @classmethod
    def pooled(cls, rows: Array, codes: Array) -> "KernelMoments":
        """Over pairs of rows from any groups: the longest rows, and an even sample of the rest."""
        order, counts = np.argsort(-row_squares(rows), kind="stable"), np.ones(len(rows))
        if len(rows) > 2 * _LONGEST:
            step = (len(rows) - _LONGEST) / _LONGEST
            order = order[np.r_[:_LONGEST, _LONGEST + (step * (np.arange(_LONGEST) + 0.5)).astype(int)]]
            counts = np.repeat([1, step], _LONGEST)
        pairs = np.outer(counts, counts)
        np.fill_diagonal(pairs, 0)
        h = pooled_products(rows, codes, order) ** 2
        effects = np.sum(pairs * h, axis=1) / pairs.sum(axis=1)
        h -= effects + effects[:, None] - np.average(effects, weights=counts)
        np.fill_diagonal(h, 0)
        chain, total = h * counts, pairs.sum()
        cycle = np.sum(chain @ chain * chain.T) / (total * (len(rows) - 2))
        return cls(np.sum(pairs * h * h) / total, np.sum(pairs * h * h * h) / total, cycle)

    def law_of_regrouping(self, dfs: Array, p: int) -> Law:
        """The law of the mean distance between groups, when the rows are dealt out at random."""
        df, sizes = dfs.sum(), dfs + 1.0
        scale = 2 / (p * np.sum(dfs * (df - dfs.astype(float))))
        within = (df - dfs) ** 2 * dfs**2.0 / (sizes * (sizes - 3))
        variance = 2 * self.square * (within.sum() + df**2.0 - dfs @ dfs)
        if not variance > 0:
            raise DataError("The rows are too regular to estimate the statistic's variance.", "Add rows.")
        single_pairs = np.sum((df - dfs) ** 3.0 / dfs) - (df**2.0 - dfs @ dfs)
        third = 8 * self.cycle * df**3.0 * (len(dfs) - 1) + 4 * self.cube * single_pairs
        return three_cumulant(0.0, float(variance * scale**2), float(third * scale**3))

    def law_of_one(self, nuisance: Nuisance, scale: float = 1.0) -> Law:
        """For a single sample. Its pairs count as far as cleaning leaves them free."""
        return self.law(np.ones((1, 1)), np.array([math.sqrt(2 * free_entries(nuisance))]), scale)

    def law(self, weights: Array, dfs: Array, scale: float = 1.0) -> Law:
        """The null law of `scale` times the sum of weights[g, h] times the mean kernel between g and h."""
        pairs = np.outer(dfs, dfs).astype(float)
        variance = 2 * self.square * np.sum(weights**2 / pairs)
        if not variance > 0:
            raise DataError(
                "The rows are too few or too regular to estimate the statistic's variance. Add rows."
            )
        chain = weights / dfs
        cycles = 8 * self.cycle * np.trace(chain @ chain @ chain) / variance**1.5
        single_pairs = 4 * self.cube * np.sum(weights**3 / pairs**2) / variance**1.5
        # A large term raises the estimated variance with the statistic. As in Student's t of skewed data,
        # that turns its skewness round and moves the mean down.
        mean = -single_pairs / 2
        skewness = np.clip(cycles - single_pairs, 0, 8**0.5)
        deviation = float(scale * variance**0.5)
        return three_cumulant(float(mean * deviation), deviation**2, float(skewness * deviation**3))
