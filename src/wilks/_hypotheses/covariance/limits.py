"""Large-sample laws that the covariance tests share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from wilks._data.gram import gram, u_centre
from wilks._errors import DataError
from wilks._types import Array, Field
from wilks.laws import Law
from wilks.laws._classical import three_cumulant

EFFECT = "squared distance from the hypothesis, per variable"
_BLOCK_ROWS = 500
_MOST_BLOCKS = 100


def one_sample_limit(p: int, df: Array | int, kurtosis: Array | float, field: Field) -> Array:
    """Centring, mean and variance of tr S - log det S - p for white rows, as p / df tends to y < 1."""
    y, kappa = p / np.asarray(df), 2 if field == "real" else 1
    log = np.log1p(-y)
    # -log(1 - y) - y, by its series where the difference would lose digits.
    excess = np.where(y < 1e-3, y**2 * (1 / 2 + y * (1 / 3 + y * (1 / 4 + y / 5))), -log - y)
    return np.array([p * (-log - excess / y), -(kappa - 1) / 2 * log + kurtosis * y / 2, kappa * excess])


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
        cls, groups: Iterable[Array], kernel: Callable[[Array, Array, int], Array], centred: bool = True
    ) -> "KernelMoments":
        """From blocks of rows, so that time and memory stay linear in n."""
        sums, counts = np.zeros(3), np.zeros(3)
        for rows in groups:
            stride = -(-len(rows) // _BLOCK_ROWS)
            for start in range(min(stride, _MOST_BLOCKS)):
                products = gram(rows[start::stride])
                n, lengths = len(products), products.diagonal().copy()
                if centred:
                    products = u_centre(products) * np.sqrt((n - 1) / (n - 3))
                h = u_centre(kernel(products, lengths, rows.shape[1]))
                sums += np.vdot(h, h), np.vdot(h * h, h), np.vdot(h @ h, h)
                counts += n * (n - 3), n * (n - 3) * (n - 3) / (n - 1), n * (n - 3) * (n - 4 if n > 4 else 1)
        return cls(*(sums / counts).tolist())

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
