"""Asymptotic expansions for the redundancy statistic, after Sakurai.

Each series is a leading law whose upper tail is corrected by its density times a polynomial.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import Polynomial
from numpy.polynomial.hermite_e import herme2poly

from wilks._errors import DataError, listed
from wilks._types import Array
from wilks.laws._catalogue import redundancy, wilks
from wilks.laws._classical import ChiSquare, Normal
from wilks.laws._law import Law
from wilks.laws._parameters import redundancy_sizes

EXPANSIONS = ("H1", "H2", "H3", "H4", "H5")
_FAR_TAIL = 1e-4
_TOLERATED_FACTOR = 1.25


@dataclass(frozen=True, repr=False)
class _Expansion(Law):
    """A series in the standardised statistic. Where it leaves [0, 1], its leading law takes over."""

    q1: int
    q2: int
    q3: int
    q4: int
    df: float

    @property
    @abstractmethod
    def _leading(self) -> Normal | ChiSquare: ...

    @property
    @abstractmethod
    def _correction(self) -> Polynomial:
        """What multiplies the standardised leading density in the series for `sf`."""

    @property
    @abstractmethod
    def _density_factor(self) -> Polynomial:
        """The ratio of the series' density to the leading one."""

    def support(self) -> tuple[float, float]:
        return self._leading.support()

    def reliable(self, statistic: float) -> bool:
        """Whether the p-value of the series at `statistic` can be trusted.

        It cannot below 1e-4, where the series leaves [0, 1] or rises, or where it is off the exact p-value
        by more than a factor of 1.25.
        """
        if not self.support()[0] < statistic < math.inf:
            return bool(statistic == 0)
        y = np.array([float(statistic)])
        with np.errstate(all="ignore"):
            _, log_p, valid = self._series(y)
            falling = self._density_factor(self._standardised(y)) >= 0
        if not (valid[0] and falling[0] and log_p[0] >= math.log(_FAR_TAIL)):
            return False
        exact = redundancy(self.q1, self.q2, self.q3, self.q4, self.df).logsf(statistic)
        return bool(abs(log_p[0] - exact) <= math.log(_TOLERATED_FACTOR))

    def _standardised(self, y: Array) -> Array:
        return (y - self._leading.loc) / self._leading.scale

    def _series(self, y: Array) -> tuple[Array, Array, Array]:
        """The logs of the lower and upper tails, and where they are those of the series."""
        law = self._leading
        lower, upper = law._logcdf(y), law._logsf(y)
        with np.errstate(invalid="ignore"):
            log_density, shift = law._logpdf(y), law.scale * self._correction(self._standardised(y))
            down, up = -shift * np.exp(log_density - lower), shift * np.exp(log_density - upper)
        valid = (down > -1) & (up > -1) & np.isfinite(down + up)
        lower, upper = lower + np.log1p(np.where(valid, down, 0)), upper + np.log1p(np.where(valid, up, 0))
        return np.minimum(lower, 0), np.minimum(upper, 0), valid

    def _logsf(self, x: Array) -> Array:
        return self._series(x)[1]

    def _logcdf(self, x: Array) -> Array:
        return self._series(x)[0]

    def _pdf(self, x: Array) -> Array:
        density = self._leading._pdf(x)
        corrected = self._series(x)[2] & (density > 0)
        density[corrected] *= np.maximum(self._density_factor(self._standardised(x[corrected])), 0)
        return density

    def _ppf(self, q: Array) -> Array:
        return self._corrected_quantile(self._leading._ppf(q))

    def _isf(self, q: Array) -> Array:
        return self._corrected_quantile(self._leading._isf(q))

    def _corrected_quantile(self, y: Array) -> Array:
        return np.asarray(y + self._leading.scale * self._correction(self._standardised(y)))


@dataclass(frozen=True, repr=False)
class Edgeworth(_Expansion):
    """`sf` is the Edgeworth series and `isf` the Cornish-Fisher quantile, so they are only near inverses."""

    expansion: str

    def __repr__(self) -> str:
        sizes = f"q1={self.q1}, q2={self.q2}, q3={self.q3}, q4={self.q4}"
        return f"edgeworth({sizes}, df={self.df}, expansion={self.expansion!r})"

    def mean(self) -> float:
        return float(self._terms[0] + self._terms[2])

    def var(self) -> float:
        return float(self._terms[1] + self._terms[3])

    def details(self, statistic: float) -> dict[str, float]:
        return self._leading.details(statistic)

    @cached_property
    def _terms(self) -> Array:
        """The centre, the variance, the corrections to both, and the third and fourth cumulants."""
        q1, q2, q3, q4, n = self.q1, self.q2, self.q3, self.q4, self.df
        if self.expansion == "H3":
            factors = (q1 + q2, q4, n - q3 - q4), (q2, q3, n - q1 - q3)
        else:
            factors = (q3 + q4, q2, n - q1 - q2), (q4, q1, n - q1 - q3)
        first = _wakaki if self.expansion in ("H2", "H5") else _tonda_fujikoshi
        second = _tonda_fujikoshi if self.expansion in ("H1", "H2") else _wakaki
        return np.asarray(first(*factors[0]) + second(*factors[1]))

    @cached_property
    def _coefficients(self) -> tuple[float, float, float, float]:
        _, variance, b1, b2, c3, c4 = self._terms
        k1, k3 = b1 / variance**0.5, c3 / (6 * variance**1.5)
        return k1, b2 / (2 * variance) + k1**2 / 2, k3, c4 / (24 * variance**2) + k1 * k3

    @cached_property
    def _leading(self) -> Normal:
        return Normal(float(self._terms[0]), math.sqrt(self._terms[1]))

    @cached_property
    def _correction(self) -> Polynomial:
        k1, k2, k3, k4 = self._coefficients
        return Polynomial(herme2poly([k1, k2, k3, k4, 0, k3**2 / 2]))

    @cached_property
    def _density_factor(self) -> Polynomial:
        k1, k2, k3, k4 = self._coefficients
        return Polynomial(herme2poly([1, k1, k2, k3, k4, 0, k3**2 / 2]))

    def _corrected_quantile(self, y: Array) -> Array:
        k1, _, k3, _ = self._coefficients
        z = self._standardised(y)
        a1 = k1 + k3 * (z**2 - 1)
        return np.asarray(super()._corrected_quantile(y) + self._leading.scale * z * a1 * (2 * k3 - a1 / 2))


@dataclass(frozen=True, repr=False)
class Box(_Expansion):
    """`sf` is Box's series of two chi-squares and `isf` its first-order inverse."""

    multiplier: float
    chi2_df: int
    beta: float

    def __repr__(self) -> str:
        return f"box(q1={self.q1}, q2={self.q2}, q3={self.q3}, q4={self.q4}, df={self.df})"

    def mean(self) -> float:
        return (self.chi2_df + 4 * self._weight) / self.multiplier

    def var(self) -> float:
        # The series is no law when its weight is far above 1, and the formula may then turn negative.
        variance = (2 * self.chi2_df + 24 * self._weight - 16 * self._weight**2) / self.multiplier**2
        return variance if variance > 0 else self._leading.var()

    def details(self, statistic: float) -> dict[str, float]:
        return {**self._leading.details(statistic), "M": self.multiplier, "beta": self.beta}

    @property
    def _weight(self) -> float:
        """That of the chi-square with four more degrees of freedom."""
        return self.beta / self.multiplier**2

    @cached_property
    def _leading(self) -> ChiSquare:
        return ChiSquare(self.chi2_df, scale=1 / self.multiplier)

    @cached_property
    def _correction(self) -> Polynomial:
        slope = 2 * self._weight / self.chi2_df
        return Polynomial([0, slope, slope / (self.chi2_df + 2)])

    @cached_property
    def _density_factor(self) -> Polynomial:
        return Polynomial([1 - self._weight, 0, self._weight / (self.chi2_df * (self.chi2_df + 2))])


def edgeworth(q1: int, q2: int, q3: int, q4: int, df: float, expansion: str = "H5") -> Edgeworth:
    """One of the high-dimensional expansions H1 to H5 of the law `redundancy`, for real data."""
    if expansion not in EXPANSIONS:
        raise DataError(f"expansion must be one of {listed(EXPANSIONS)}, not {expansion!r}.")
    return Edgeworth(*redundancy_sizes(q1, q2, q3, q4, df), expansion)


def box(q1: int, q2: int, q3: int, q4: int, df: float) -> Box:
    """The classical large-sample expansion of the law `redundancy`, for real data."""
    q1, q2, q3, q4, df = redundancy_sizes(q1, q2, q3, q4, df)
    multiplier, f = bartlett_multiplier(q1, q2, q3, q4, df)
    p1, p2 = q1 + q2, q3 + q4
    whole, kept = p1 * p2 * (p1**2 + p2**2 - 5), q1 * q3 * (q1**2 + q3**2 - 5)
    beta = (f * (whole - kept) - 3 * p1 * p2 * q1 * q3 * (q2 + q4) ** 2) / (48 * f)
    return Box(q1, q2, q3, q4, df, multiplier, f, beta)


def bartlett_multiplier(q1: int, q2: int, q3: int, q4: int, df: float) -> tuple[float, int]:
    """M and f such that M times the redundancy statistic is nearly chi-square with f degrees of freedom."""
    q1, q2, q3, q4, df = redundancy_sizes(q1, q2, q3, q4, df)
    f = (q1 + q2) * (q3 + q4) - q1 * q3
    return df - (q1 + q2 + q3 + q4 + 1) / 2 - q1 * q3 * (q2 + q4) / (2 * f), f


def _wakaki(p: int, q: int, df: float) -> Array:
    """The six terms of one Wilks lambda, from its exact cumulants."""
    if p * q == 0:
        return np.zeros(6)
    mean, variance, third, fourth = map(wilks(p, q, df).cumulant, (1, 2, 3, 4))
    return np.array([mean, variance, 0, 0, third, fourth])


def _tonda_fujikoshi(p: int, q: int, df: float) -> Array:
    """The six terms of one Wilks lambda, from the leading terms of its cumulants."""
    a = df - p + np.arange(1.0, q + 1)
    log_ratio = np.log1p(p / a)
    s1, s2, s3 = (-np.sum(np.expm1(-i * log_ratio) / a**i) for i in (1, 2, 3))
    return np.array([log_ratio.sum(), 2 * s1, s1, 2 * s2, 4 * s2, 16 * s3])
