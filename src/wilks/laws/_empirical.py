"""The distribution of a statistic as resampling saw it."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wilks._errors import DataError
from wilks._types import Array, Seed
from wilks.laws._law import Law, real_array

_TIE = 1e-10  # a draw within this fraction of the statistic differs from it by rounding alone
_FEW = 10  # where fewer draws lie beyond, an estimated tail takes over from their count


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Empirical(Law):
    """Null `draws`, which may be infinite. The p-value counts `extra` observed statistics among them.

    A `tail` holds rising levels and the chance of reaching each, found by other means. The last chance also
    stands for all that lies beyond.
    """

    draws: Array
    _sorted: Array
    _extra: int
    _tail: tuple[Array, Array] | None

    def __init__(self, draws: ArrayLike, extra: int = 1, tail: tuple[Array, Array] | None = None) -> None:
        values = real_array(draws).flatten()
        if not len(values) or np.isnan(values).any():
            raise DataError("A resampling distribution needs at least one value, and none may be NaN.")
        for name, array in (("draws", values), ("_sorted", np.sort(values) + 0.0)):
            array.flags.writeable = False
            object.__setattr__(self, name, array)
        object.__setattr__(self, "_extra", extra)
        object.__setattr__(self, "_tail", tail)

    @classmethod
    def around(
        cls, statistic: float, draws: Array, reached: Array, extra: int, tail: tuple[Array, Array] | None
    ) -> "Empirical":
        """The law in which just the draws marked `reached` reach the statistic, however they were rounded."""
        if math.isnan(statistic):
            return cls(draws, extra)
        below = math.nextafter(statistic * (1 - math.copysign(_TIE, statistic)), -math.inf)
        if tail is not None:
            far = tail[1] <= max(_FEW / len(draws), tail[1][-1])
            tail = np.minimum(tail[0][far], statistic), tail[1][far]
        return cls(np.where(reached, np.maximum(draws, statistic), np.minimum(draws, below)), extra, tail)

    def __repr__(self) -> str:
        return (
            f"Empirical({len(self.draws)} resamples{'' if self._tail is None else ' and an estimated tail'})"
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Empirical) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> tuple[bytes, int, bytes]:
        return self._sorted.tobytes(), self._extra, np.array(self._tail or ()).tobytes()

    def __reduce__(self) -> tuple[Any, ...]:
        return Empirical, (self.draws, self._extra, self._tail)

    # The tails are ratios of counts, so that a p-value of 1/20 is 0.05 exactly, and never 0.

    def sf(self, x: ArrayLike) -> Any:
        counted = np.maximum(self._total - self._count_below(x), 1) / self._total
        if self._tail is None:
            return counted
        x, (levels, chances) = real_array(x), self._tail
        between = np.exp(np.interp(x, levels, np.log(chances))).clip(chances[-1], chances[0])
        far = np.where(x >= levels[-1], chances[-1], between)
        return np.where(x >= levels[0], far, np.maximum(counted, chances[0]))[()]

    def cdf(self, x: ArrayLike) -> Any:
        if self._tail is not None:
            return 1 - self.sf(x)
        return np.minimum(self._count_below(x), self._total - 1) / self._total

    def logsf(self, x: ArrayLike) -> Any:
        return self._logsf(real_array(x))

    def logcdf(self, x: ArrayLike) -> Any:
        return self._logcdf(real_array(x))

    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Seed = None) -> Any:
        return np.random.default_rng(rng).choice(self.draws, size)

    def support(self) -> tuple[float, float]:
        return float(self._sorted[0]), float(
            max(self._sorted[-1], self._tail[0][-1] if self._tail else -math.inf)
        )

    def mean(self) -> float:
        return float(self.draws.mean())

    def var(self) -> float:
        return float(self.draws.var()) if np.isfinite(self.draws).all() else math.inf

    @property
    def _total(self) -> int:
        return len(self.draws) + self._extra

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
        return self._order_statistic(q * self._total) if self._tail is None else self._isf(1 - q)

    def _isf(self, q: Array) -> Array:
        counted = self._order_statistic((1 - q) * self._total)
        if self._tail is None:
            return counted
        levels, chances = self._tail
        far = np.interp(-np.log(q), -np.log(chances), levels)
        return np.where(q <= chances[0], far, np.minimum(counted, levels[0]))

    def _order_statistic(self, rank: Array) -> Array:
        """The draw just above which the cdf reaches rank / (n + 1), or the largest if it never does."""
        index = np.ceil(rank * (1 - 1e-14)).astype(int) - 1
        return np.asarray(self._sorted[np.clip(index, 0, len(self.draws) - 1)])
