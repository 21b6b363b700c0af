"""The law of a statistic as resampling saw it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wilks._errors import DataError
from wilks._types import Array, Seed
from wilks.laws._law import Law, real_array

_TIE = 1e-10  # a draw within this fraction of the statistic differs from it by rounding alone


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Empirical(Law):
    """Null `draws`, which may be infinite. The p-value counts the observed statistic among them."""

    draws: Array
    _sorted: Array

    def __init__(self, draws: ArrayLike) -> None:
        values = real_array(draws).flatten()
        if not len(values) or np.isnan(values).any():
            raise DataError("A resampled law needs at least one draw, and no draw may be NaN.")
        for name, array in (("draws", values), ("_sorted", np.sort(values) + 0.0)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)

    def __repr__(self) -> str:
        return f"Empirical({len(self.draws)} draws)"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and np.array_equal(self._sorted, other._sorted)

    def __hash__(self) -> int:
        return hash(self._sorted.tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return Empirical, (self.draws,)

    # The tails are ratios of counts, so that a p-value of 1/20 is 0.05 exactly, and never 0.

    def sf(self, x: ArrayLike) -> Any:
        return (len(self.draws) + 1 - self._count_below(x)) / (len(self.draws) + 1)

    def cdf(self, x: ArrayLike) -> Any:
        return self._count_below(x) / (len(self.draws) + 1)

    def logsf(self, x: ArrayLike) -> Any:
        return self._logsf(real_array(x))

    def logcdf(self, x: ArrayLike) -> Any:
        return self._logcdf(real_array(x))

    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Seed = None) -> Any:
        return np.random.default_rng(rng).choice(self.draws, size)

    def support(self) -> tuple[float, float]:
        return float(self._sorted[0]), float(self._sorted[-1])

    def mean(self) -> float:
        return float(self.draws.mean())

    def var(self) -> float:
        return float(self.draws.var()) if np.isfinite(self.draws).all() else math.inf

    def _count_below(self, values: ArrayLike) -> Array:
        x = real_array(values)
        below = np.searchsorted(self._sorted, x * (1 - _TIE * np.sign(x)))
        return np.where(np.isnan(x), np.nan, below)

    def _logsf(self, x: Array) -> Any:
        return np.log(self.sf(x))

    def _logcdf(self, x: Array) -> Any:
        with np.errstate(divide="ignore"):
            return np.log(self.cdf(x))

    def _pdf(self, x: Array) -> Array:
        """A histogram with equally many draws in each bin, which a long tail cannot flatten."""
        finite = self._sorted[np.isfinite(self._sorted)]
        if not len(finite) or finite[0] == finite[-1]:
            return np.zeros_like(x)
        edges = np.unique(np.quantile(finite, np.linspace(0, 1, 2 * math.ceil(len(finite) ** (1 / 3)) + 1)))
        heights = np.histogram(finite, edges)[0] / (len(self.draws) * np.diff(edges))
        return np.where((x >= edges[0]) & (x <= edges[-1]), heights[np.searchsorted(edges[1:-1], x)], 0.0)

    def _ppf(self, q: Array) -> Array:
        return self._order_statistic(q * (len(self.draws) + 1))

    def _isf(self, q: Array) -> Array:
        return self._order_statistic((1 - q) * (len(self.draws) + 1))

    def _order_statistic(self, rank: Array) -> Array:
        """The draw just above which the cdf reaches rank / (n + 1), or the largest if it never does."""
        index = np.ceil(rank * (1 - 1e-14)).astype(int) - 1
        return np.asarray(self._sorted[np.clip(index, 0, len(self.draws) - 1)])
