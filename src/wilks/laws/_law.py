"""What every null distribution can do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._types import Array, Seed


class Law(ABC):
    """The distribution of a test statistic, with the methods of a frozen SciPy distribution.

    Notes
    -----
    A scalar argument gives a scalar, and an array gives an array of the same shape. NaN gives NaN, as does a
    probability outside [0, 1]. Distributions are immutable, hashable and picklable, and equal when their
    parameters are.

    Examples
    --------
    >>> from wilks import laws
    >>> law = laws.sphericity(p=3, df=9)
    >>> law.sf(law.isf([0.05, 0.01])).round(12)
    array([0.05, 0.01])
    """

    @documented
    def sf(self, x: ArrayLike) -> Any:
        """The probability of a statistic above `x`: the p-value.

        Parameters
        ----------
        $values

        Returns
        -------
        $elementwise

        Examples
        --------
        >>> from wilks import laws
        >>> print(f"{laws.wilks(p=3, q=2, df=12).sf(1.0):.4f}")
        0.0906
        """
        return np.exp(self.logsf(x))

    @documented
    def logsf(self, x: ArrayLike) -> Any:
        """The natural log of `sf`, which stays finite where `sf` underflows.

        Parameters
        ----------
        $values

        Returns
        -------
        $elementwise

        Examples
        --------
        >>> from wilks import laws
        >>> print(f"{laws.wilks(p=3, q=2, df=12).logsf(1000.0):.4f}")
        -4995.8103
        """
        return _piecewise(self._logsf, x, self.support(), (0.0, -np.inf))

    @documented
    def cdf(self, x: ArrayLike) -> Any:
        """The probability of a statistic below `x`.

        Parameters
        ----------
        $values

        Returns
        -------
        $elementwise

        Examples
        --------
        >>> from wilks import laws
        >>> print(f"{laws.wilks(p=3, q=2, df=12).cdf(1.0):.4f}")
        0.9094
        """
        return np.exp(self.logcdf(x))

    @documented
    def logcdf(self, x: ArrayLike) -> Any:
        """The natural log of `cdf`, which stays finite where `cdf` underflows.

        Parameters
        ----------
        $values

        Returns
        -------
        $elementwise

        Examples
        --------
        >>> from wilks import laws
        >>> print(f"{laws.wilks(p=3, q=2, df=12).logcdf(1e-60):.4f}")
        -411.1511
        """
        return _piecewise(self._logcdf, x, self.support(), (-np.inf, 0.0))

    @documented
    def pdf(self, x: ArrayLike) -> Any:
        """The density at `x`.

        Parameters
        ----------
        $values

        Returns
        -------
        $elementwise

        Examples
        --------
        >>> from wilks import laws
        >>> print(f"{laws.wilks(p=3, q=2, df=12).pdf(1.0):.4f}")
        0.3442
        """
        low, high = self.support()
        closed = (math.nextafter(low, -math.inf), math.nextafter(high, math.inf))
        return _piecewise(self._pdf, x, closed, (0.0, 0.0))

    @documented
    def ppf(self, q: ArrayLike) -> Any:
        """The inverse of `cdf`.

        Parameters
        ----------
        $probabilities

        Returns
        -------
        $elementwise

        Examples
        --------
        >>> from wilks import laws
        >>> print(f"{laws.wilks(p=3, q=2, df=12).ppf(0.5):.4f}")
        0.4884
        """
        return _piecewise(self._ppf, _probabilities(q), (0.0, 1.0), self.support())

    @documented
    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`: the critical value at level `q`.

        Parameters
        ----------
        $probabilities

        Returns
        -------
        $elementwise

        Examples
        --------
        >>> from wilks import laws
        >>> print(f"{laws.wilks(p=3, q=2, df=12).isf(0.05):.4f}")
        1.1529
        """
        return _piecewise(self._isf, _probabilities(q), (0.0, 1.0), self.support()[::-1])

    def rvs(self, size: int | tuple[int, ...] | None = None, rng: Seed = None) -> Any:
        """Random draws.

        Parameters
        ----------
        size : int or tuple of int, optional
            Their shape. By default, one draw.
        rng : int or numpy.random.Generator, optional
            The seed. By default, a fresh one.

        Returns
        -------
        float or numpy.ndarray
            Values of the statistic.

        Examples
        --------
        >>> from wilks import laws
        >>> laws.wilks(p=3, q=2, df=12).rvs((2, 5), rng=0).shape
        (2, 5)
        """
        return self.ppf(np.random.default_rng(rng).random(size))

    def support(self) -> tuple[float, float]:
        """The least and the greatest value of the statistic.

        Returns
        -------
        tuple of float
            The two ends, which may be infinite.

        Examples
        --------
        >>> from wilks import laws
        >>> laws.wilks(p=3, q=2, df=12).support()
        (0.0, inf)
        """
        return 0.0, math.inf

    @abstractmethod
    def mean(self) -> float:
        """The mean.

        Returns
        -------
        float
            The expectation of the statistic.

        Examples
        --------
        >>> from wilks import laws
        >>> print(f"{laws.wilks(p=3, q=2, df=12).mean():.4f}")
        0.5485
        """

    @abstractmethod
    def var(self) -> float:
        """The variance.

        Returns
        -------
        float
            Its mean squared distance from `mean`.

        Examples
        --------
        >>> from wilks import laws
        >>> print(f"{laws.wilks(p=3, q=2, df=12).var():.4f}")
        0.1008
        """

    def std(self) -> float:
        """The standard deviation.

        Returns
        -------
        float
            The square root of `var`.

        Examples
        --------
        >>> from wilks import laws
        >>> print(f"{laws.wilks(p=3, q=2, df=12).std():.4f}")
        0.3175
        """
        return math.sqrt(self.var())

    def details(self, statistic: float) -> dict[str, float]:
        """The z, chi-square or F to which an approximation converts `statistic`; otherwise empty.

        Parameters
        ----------
        statistic : float
            A value of the statistic.

        Returns
        -------
        dict
            The figures by name, as in `Result.details`.

        Examples
        --------
        >>> from wilks import laws
        >>> list(laws.dimensionality_limit([0, 0], 47, 99).details(1.5))
        ['z']
        """
        return {}

    # Subclasses see flat arrays of values inside the support, or of probabilities inside (0, 1).

    @abstractmethod
    def _logsf(self, x: Array) -> Array: ...

    @abstractmethod
    def _logcdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _pdf(self, x: Array) -> Array: ...

    @abstractmethod
    def _ppf(self, q: Array) -> Array: ...

    @abstractmethod
    def _isf(self, q: Array) -> Array: ...


def real_array(values: ArrayLike) -> Array:
    """The argument of a law's method as floats. An imaginary part is never dropped."""
    try:
        if not np.iscomplexobj(values):
            return np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"A distribution takes a real number or an array of them: {error}.") from None
    raise DataError("A distribution takes real numbers only: statistics of complex data are real too.")


def _probabilities(values: ArrayLike) -> Array:
    q = real_array(values)
    return np.where((q >= 0) & (q <= 1), q, np.nan)


def _piecewise(
    function: Callable[[Array], Array],
    values: ArrayLike,
    ends: tuple[float, float],
    limits: tuple[float, float],
) -> Any:
    """Apply `function` strictly between the `ends`, and give the `limits` at and beyond them."""
    x = real_array(values)
    result = np.where(x <= ends[0], limits[0], np.where(x >= ends[1], limits[1], np.nan))
    inside = (x > ends[0]) & (x < ends[1])
    if inside.any():
        # In the far tails, a log of zero and an overflow both give the right limit.
        with np.errstate(divide="ignore", over="ignore", under="ignore"):
            result[inside] = function(x[inside])
    return result[()]
