"""The Marchenko-Pastur and Fisher distributions. The first is the second at y2 = 0.

Everything is computed in the angle of ``x = (1 + h**2 - 2 h cos(angle)) / (1 - y2)**2``, which runs from 0 to
pi over the support. There the contour integrals of the central limit theorem become sums over the cosine
coefficients of the function.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._types import Array, Field
from wilks.rmt._refinement import Function, angles, cosine_coefficients, evaluate, refined


class NormalLimit(NamedTuple):
    """The limit of ``sum(f(eigenvalues)) - p * expect(f)``, as `clt` returns it.

    Attributes
    ----------
    mean : float
        Its mean.
    covariance : float
        Its covariance with the same statistic of g, which is its variance when there is no g.

    Notes
    -----
    It is a named tuple, and can be unpacked.

    Examples
    --------
    >>> from wilks import rmt
    >>> mean, variance = rmt.MarchenkoPastur(0.5).clt(lambda x: x**2)
    >>> print(f"{mean:.4f} {variance:.4f}")
    0.5000 10.0000
    """

    mean: float
    covariance: float


class _Spectrum(ABC):
    @property
    @abstractmethod
    def _ratios(self) -> tuple[float, float]: ...

    @property
    def _h(self) -> float:
        y1, y2 = self._ratios
        return math.sqrt(y2 + y1 * (1 - y2))

    @property
    def atom(self) -> float:
        """The share of eigenvalues that are 0, because there are more variables than observations."""
        return max(0.0, 1 - 1 / self._ratios[0])

    def support(self) -> tuple[float, float]:
        """The interval on which the density is positive. Any `atom` at 0 lies outside it.

        Returns
        -------
        tuple of float
            Its two ends.

        Examples
        --------
        >>> from wilks import rmt
        >>> rmt.MarchenkoPastur(0.25).support()
        (0.25, 2.25)
        """
        y1, y2 = self._ratios
        return ((1 - y1) / (1 + self._h)) ** 2, ((1 + self._h) / (1 - y2)) ** 2

    @documented
    def pdf(self, x: ArrayLike) -> Any:
        """The density at `x`. It integrates to 1 less the `atom`.

        Parameters
        ----------
        x : float or array_like
            Eigenvalues.

        Returns
        -------
        $elementwise

        Examples
        --------
        >>> from wilks import rmt
        >>> print(f"{rmt.MarchenkoPastur(0.25).pdf(1.0):.4f}")
        0.6164
        """
        (y1, y2), (low, high), x = self._ratios, self.support(), _real_array(x)
        with np.errstate(all="ignore"):
            density = (1 - y2) * np.sqrt(high - x) * np.sqrt(x - low) / (2 * np.pi * x * (y1 + y2 * x))
        density = np.where(x == 0, np.inf if low == 0 else 0.0, density)
        return np.where((x < low) | (x > high), 0.0, density)[()]

    @documented
    def cdf(self, x: ArrayLike) -> Any:
        """The share of eigenvalues at or below `x`, the `atom` included.

        Parameters
        ----------
        x : float or array_like
            Eigenvalues.

        Returns
        -------
        $elementwise

        Examples
        --------
        >>> from wilks import rmt
        >>> print(f"{rmt.MarchenkoPastur(0.25).cdf(1.0):.4f}")
        0.5534
        """
        (low, high), x = self.support(), _real_array(x)
        inside = np.clip(x, low, high)
        share = self._share(2 * np.arctan2(np.sqrt(inside - low), np.sqrt(high - inside)))
        return np.where(x < 0, 0.0, np.where(x >= high, 1.0, np.clip(share, self.atom, 1)))[()]

    @documented
    def ppf(self, q: ArrayLike) -> Any:
        """The inverse of `cdf`, which is 0 up to the `atom`, and NaN outside [0, 1].

        Parameters
        ----------
        $probabilities

        Returns
        -------
        $elementwise

        Examples
        --------
        >>> from wilks import rmt
        >>> print(f"{rmt.MarchenkoPastur(0.25).ppf(0.5):.4f}")
        0.9160
        """
        q = _real_array(q)
        angle = np.full_like(q, np.pi / 2)
        for halvings in range(2, 56):
            angle = angle + np.where(self._share(angle) < q, np.pi, -np.pi) / 2**halvings
        low, high = self.support()
        cases = [~((q >= 0) & (q <= 1)), q <= self.atom, q == 1]
        return np.select(cases, [np.nan, 0.0 if self.atom else low, high], self._point(angle))[()]

    def expect(self, f: Function) -> float:
        """The limit of the average of `f` over the eigenvalues, the `atom` included.

        Parameters
        ----------
        f : callable
            A real function of an array of eigenvalues.

        Returns
        -------
        float
            The integral of `f` under the distribution.

        Raises
        ------
        DataError
            If `f` is too singular on the support for the integral to settle.

        Examples
        --------
        >>> from wilks import rmt
        >>> print(f"{rmt.MarchenkoPastur(0.25).expect(lambda x: x**2):.4f}")
        1.2500
        """

        def estimate(size: int) -> tuple[Array, Array]:
            # A second change of variable crowds the grid at both ends, where the density has a pole
            # nearby if a ratio is near 1. It also tames a logarithm at 0.
            (y1, y2), u = self._ratios, angles(size)
            angle = np.pi * np.sin(u / 2) ** 4 * (2 + np.cos(u))
            x = self._point(angle)
            density = 2 * (self._h * np.sin(angle)) ** 2 / ((1 - y2) ** 3 * x * (y1 + y2 * x))
            terms = evaluate(f, x) * density * (0.75 * np.pi) * np.sin(u) ** 3
            return terms.mean(), np.abs(terms).mean()

        at_zero = self.atom * evaluate(f, np.zeros(1))[0] if self.atom else 0.0
        return float(refined(estimate, self.support()) + at_zero)

    def _clt(self, f: Function, g: Function | None, field: Field, beta1: float, beta2: float) -> NormalLimit:
        if field not in ("real", "complex"):
            raise DataError(f"field must be 'real' or 'complex', not {field!r}.")
        kappa = 2 if field == "real" else 1
        for beta in (beta1, beta2):
            if not (isinstance(beta, Real) and -kappa <= beta < math.inf):
                raise DataError(
                    f"kurtosis is the excess over the Gaussian, a finite number that is at least {-kappa} "
                    f"for {field} data, not {beta!r}."
                )
        (y1, y2), h = self._ratios, self._h
        for function in (f, f if g is None else g):
            evaluate(function, np.array([*self.support(), 0.0] if self.atom else self.support()))
        t, u = y2 / h, (1 - y2) / h
        fourth = (beta1 * y1 + beta2 * y2) * u**2

        def estimate(size: int) -> tuple[Array, Array]:
            x, k = self._point(angles(size)), np.arange(1.0, size)
            f_values = evaluate(f, x)
            g_values = f_values if g is None else evaluate(g, x)
            a, b = cosine_coefficients(f_values), cosine_coefficients(g_values)
            first = -k * t ** (k - 1)
            second = k * (k - 1) / 2 * t ** np.maximum(k - 2, 0)
            bias = (kappa - 1) * ((k % 2 == 0) - t**k) + fourth * second + beta2 * y2 * u * first
            limit = np.array([bias @ a, kappa * (k * a) @ b + fourth * (first @ a) * (first @ b)])
            # Judge by the variation of each function, but never more finely than it is rounded.
            f_size, g_size = (np.ptp(v) + 1e-3 * np.abs(v).max() for v in (f_values, g_values))
            return limit, np.abs(limit) + f_size * np.array([1 + np.abs(bias).max(), g_size])

        mean, covariance = refined(estimate, self.support())
        return NormalLimit(float(mean), float(covariance))

    def _point(self, angle: Array) -> Array:
        low, high = self.support()
        return np.asarray(low + (high - low) * np.sin(angle / 2) ** 2)

    def _share(self, angle: Array) -> Array:
        """The cdf at an angle. The density splits into two Poisson kernels, whose integrals are arguments."""
        (y1, y2), h = self._ratios, self._h
        sine, cosine = np.sin(angle), np.cos(angle)
        near = min(h, 1 / h)
        lower = abs(1 - y1) / y1 * np.arctan2(near * sine, 1 - near * cosine)
        upper = (y1 + y2) / (y1 * y2) * np.arctan2(y2 * sine, h - y2 * cosine) if y2 else sine / h
        return np.asarray(self.atom + ((1 - self.atom) * angle + upper - lower) / np.pi)


@documented
@dataclass(frozen=True)
class MarchenkoPastur(_Spectrum):
    """The limiting distribution of the eigenvalues of a sample covariance whose population is the identity.

    Parameters
    ----------
    y : float
        The number of variables over the degrees of freedom. Above 1 there is an `atom` at 0.

    Notes
    -----
    The limit is that of p and the degrees of freedom growing together. The density lies between
    ``(1 - sqrt(y))**2`` and ``(1 + sqrt(y))**2``.

    References
    ----------
    $BAI_2009

    Examples
    --------
    >>> from wilks import rmt
    >>> law = rmt.MarchenkoPastur(0.25)
    >>> law.support()
    (0.25, 2.25)
    >>> print(f"{law.cdf(1.0):.4f}")
    0.5534
    """

    y: float

    def __post_init__(self) -> None:
        _check_ratio("y", self.y)

    @property
    def _ratios(self) -> tuple[float, float]:
        return float(self.y), 0.0

    def clt(
        self, f: Function, g: Function | None = None, *, field: Field = "real", kurtosis: float = 0
    ) -> NormalLimit:
        """The normal limit of ``sum(f(eigenvalues)) - p * expect(f)``.

        Parameters
        ----------
        f, g : callable
            Real functions that are smooth on the support. With `g`, the result holds the covariance of the
            two statistics in place of the variance of the first.
        field : {"real", "complex"}
            Whether the entries of the data are real, or complex with E x**2 = 0.
        kurtosis : float
            Their excess kurtosis: E |x|**4 less 3 if real, or less 2 if complex.

        Returns
        -------
        NormalLimit
            The `mean` and the `covariance`.

        Examples
        --------
        >>> import numpy as np
        >>> from wilks import rmt
        >>> mean, variance = rmt.MarchenkoPastur(0.1).clt(lambda x: x - np.log(x) - 1)
        >>> print(f"{mean:.6f} {variance:.6f}")
        0.052680 0.010721
        """
        return self._clt(f, g, field, kurtosis, 0.0)


@documented
@dataclass(frozen=True)
class Fisher(_Spectrum):
    """The limiting distribution of the eigenvalues of ``S1 inverse(S2)``, for two samples of one population.

    Parameters
    ----------
    y1, y2 : float
        The number of variables over the degrees of freedom of each sample covariance matrix. `y2` must be
        below 1. With `y1` above 1 there is an `atom` at 0.

    Notes
    -----
    The limit is that of p and both degrees of freedom growing together. It does not depend on the
    population's covariance.

    References
    ----------
    $BAI_2009

    Examples
    --------
    >>> from wilks import rmt
    >>> law = rmt.Fisher(0.2, 0.5)
    >>> print(f"{law.cdf(1.0):.6f} {law.expect(lambda x: x):.6f}")
    0.460041 2.000000
    """

    y1: float
    y2: float

    def __post_init__(self) -> None:
        _check_ratio("y1", self.y1)
        if not (isinstance(self.y2, Real) and 0 <= self.y2 < 1):
            raise DataError(
                f"y2 must be at least 0 and below 1, not {self.y2!r}: the second matrix has an inverse only "
                "with fewer variables than degrees of freedom."
            )

    @property
    def _ratios(self) -> tuple[float, float]:
        return float(self.y1), float(self.y2)

    def clt(
        self,
        f: Function,
        g: Function | None = None,
        *,
        field: Field = "real",
        kurtosis: float | tuple[float, float] = 0,
    ) -> NormalLimit:
        """The normal limit of ``sum(f(eigenvalues)) - p * expect(f)``.

        Parameters
        ----------
        f, g : callable
            Real functions that are smooth on the support. With `g`, the result holds the covariance of the
            two statistics in place of the variance of the first.
        field : {"real", "complex"}
            Whether the entries of the data are real, or complex with E x**2 = 0.
        kurtosis : float or pair of float
            Their excess kurtosis in both samples, or in each: E |x|**4 less 3 if real, or less 2 if complex.

        Returns
        -------
        NormalLimit
            The `mean` and the `covariance`.

        Examples
        --------
        >>> from wilks import rmt
        >>> mean, variance = rmt.Fisher(0.2, 0.5).clt(lambda x: x, kurtosis=(1, 2))
        >>> print(f"{mean:.6f} {variance:.6f}")
        4.000000 24.000000
        """
        pair = np.asarray(kurtosis, dtype=object)
        if pair.shape not in ((), (2,)):
            raise DataError(f"kurtosis must be one number, or one for each of two samples, not {kurtosis!r}.")
        return self._clt(f, g, field, *np.broadcast_to(pair, 2))


def _check_ratio(name: str, value: Any) -> None:
    if not (isinstance(value, Real) and float(value) > 0 and math.isfinite(value)):
        raise DataError(
            f"{name} must be a positive number, the variables over the degrees of freedom, not {value!r}."
        )


def _real_array(values: ArrayLike) -> Array:
    array = np.asarray(values)
    if array.dtype.kind not in "biuf":
        raise DataError(f"A spectral distribution takes real numbers, not {array.dtype} values.")
    return array.astype(float)
