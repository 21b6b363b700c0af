"""How much residuals resemble those just before them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from wilks._data.table import column_squares, unit_columns
from wilks._design.series import Series
from wilks._types import Array

# A series counts as white below this deviate. That is so low that what passes can hardly move a p-value.
_SLIGHT = 1.9


@dataclass(frozen=True)
class Memory:
    """Each deviate is standard normal for rows that are uncorrelated, even if their volatility is not."""

    correlation: float  # with the row before, in an average column
    near: float  # its deviate
    far: float  # that of all the lags, with falling weights
    each: Array  # each column's at lag 1

    @classmethod
    def of(cls, series: Series, residuals: Array, basis: Array, lags: int | None = None) -> "Memory":
        """The orthonormal `basis` has been fitted, which makes neighbours differ a little."""
        unit, (n, p) = unit_columns(residuals), residuals.shape
        lags = lags or int(np.ceil(n ** (1 / 3)))
        sums, squares, df = np.zeros(lags), np.zeros(lags), max(n - basis.shape[1], 1)
        for lag in range(1, lags + 1):
            inside = series.steps[lag:] >= lag
            leak = np.vecdot(basis[lag:], basis[:-lag]) * inside / df
            products = np.vecdot(unit[lag:], unit[:-lag]) * inside + p * leak
            sums[lag - 1], squares[lag - 1] = products.sum(), products @ products
            if lag == 1:
                single = unit[1:] * unit[:-1] * inside[:, None] + leak[:, None]
        weights = 1 - np.arange(lags) / lags
        return cls(
            float(sums[0] / p),
            float(sums[0] / (squares[0] ** 0.5 + 1e-300)),
            float(weights @ sums / ((weights**2 @ squares) ** 0.5 + 1e-300)),
            single.sum(axis=0) / (np.sqrt(column_squares(single)) + 1e-300),
        )

    @property
    def deviate(self) -> float:
        return max(self.near, self.far)

    @property
    def is_white(self) -> bool:
        alone = np.abs(self.each).max() > -ndtri(0.025 / len(self.each))
        return not (alone or self.near < -2.5 or self.deviate > _SLIGHT)


def spells(series: Series, residuals: Array, basis: Array) -> Memory:
    """The memory of the rows' sizes, which is that of their volatility."""
    sizes = np.abs(unit_columns(residuals))
    sizes = np.column_stack([sizes, np.sqrt(sizes.shape[1]) * sizes.mean(axis=1)])
    return Memory.of(series, sizes - basis @ (basis.T @ sizes), basis, int(series.n**0.5))
