"""Where simulated rows come from."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from numbers import Integral
from typing import Any, TypeAlias

import numpy as np
from scipy.special import ndtri

from wilks._checks import Call
from wilks._data.parameters import as_vector, covariance_root
from wilks._data.table import Table
from wilks._docstrings import documented
from wilks._errors import DataError, suggestion
from wilks._input.gather import gather
from wilks._types import Array, Rows, Trust

Sampler: TypeAlias = Callable[[np.random.Generator, tuple[int, int]], Array]

# Five answers that lean towards agreement, as survey items do.
_LIKERT_SHARES = np.array([0.06, 0.12, 0.2, 0.36, 0.26])


def _gaussian(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rng.standard_normal(shape)


def _complex(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rng.normal(0, 0.5**0.5, (*shape, 2)).view(complex)[..., 0]


def _skewed(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rng.standard_exponential(shape) - 1


def _uniform(rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rng.uniform(-(3**0.5), 3**0.5, shape)


def _student(df: float, shared: bool, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rng.standard_normal(shape) * np.sqrt(
        (df - 2) / rng.chisquare(df, (shape[0], 1) if shared else shape)
    )


def _pick_rows(rows: Array, rng: np.random.Generator, shape: tuple[int, int]) -> Array:
    return rows[rng.choice(len(rows), shape[0], replace=shape[0] > len(rows))]


_SAMPLERS: dict[str, Sampler] = {
    "gaussian": _gaussian, "complex": _complex, "skewed": _skewed, "uniform": _uniform, "likert": _gaussian,
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Population:
    """Rows with a given mean and covariance, made by mixing components of mean 0 and variance 1.

    Parameters
    ----------
    p : int
        The number of variables.
    mean : number or vector, default 0
        The mean of the rows.
    covariance : matrix, vector of variances, or number, optional
        The default is the identity.
    correlation : float
        Instead of a matrix: columns i and j have correlation ``correlation ** abs(i - j)``.
    distribution : str or function
        The components: "gaussian", "complex" (circular Gaussian), "skewed" (exponential), "uniform", "t5" or
        t with other degrees of freedom above 2, "multivariate-t5" and the like, or "likert" (Gaussian rows
        cut into five ordered answers, which weakens their correlation a little). A function takes a Generator
        and the shape ``(n, p)``, and returns the components.

    Notes
    -----
    A `Scenario` takes one for each group. With ``"multivariate-t5"`` a row's components share one scale, so
    that they are uncorrelated but not independent.

    Examples
    --------
    >>> import wilks
    >>> wilks.Population(20, correlation=0.5, distribution="t5").sample(100).shape
    (100, 20)
    """

    p: int
    _: KW_ONLY
    mean: Any = 0
    covariance: Any = None
    correlation: float = 0.0
    distribution: str | Sampler = "gaussian"

    def __post_init__(self) -> None:
        if not isinstance(self.p, Integral) or self.p < 1:
            raise DataError(f"p is the number of variables, a positive whole number, not {self.p!r}.")
        if not -1 < self.correlation < 1:
            raise DataError(f"correlation must lie between -1 and 1, not {self.correlation!r}.")
        if self.correlation and self._root.ndim == 2:
            raise DataError("Give a covariance matrix or a correlation, not both.")
        _ = self._sampler, self._mean, self._root  # a bad argument should fail here, and not in a worker

    @classmethod
    @documented
    def from_data(cls, y: Rows, *, trust: Trust = None) -> Population:
        """Draw rows of a real table, without replacement if there are enough: random groups are a null.

        Parameters
        ----------
        y : array or data frame
            A row for each observation.
        $trust

        Returns
        -------
        Population
            With the tails and correlations of the table.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> counts = np.random.default_rng(1).poisson(2, size=(100, 5))
        >>> wilks.Population.from_data(counts).sample(20).shape
        (20, 5)
        """
        rows = gather({"y": y}, {}, "raise", Call(trust)).tables["y"].values.copy()
        return cls(rows.shape[1], distribution=partial(_pick_rows, rows))

    @cached_property
    def _template(self) -> Table:
        return Table(
            np.empty((0, self.p), complex if self.distribution == "complex" else float), range(self.p)
        )

    @cached_property
    def _mean(self) -> Array:
        return as_vector(self.mean, "mean", self._template)

    @cached_property
    def _root(self) -> Array:
        return covariance_root(1 if self.covariance is None else self.covariance, self._template)

    @cached_property
    def _sampler(self) -> Sampler:
        name = self.distribution
        if not isinstance(name, str):
            return name
        if (student := re.fullmatch(r"(multivariate-)?t(\d+(?:\.\d+)?)", name)) and float(student[2]) > 2:
            return partial(_student, float(student[2]), bool(student[1]))
        if name not in _SAMPLERS:
            known = [*_SAMPLERS, "t5", "multivariate-t5"]
            raise DataError(
                f"There is no distribution {name!r}.{suggestion(name, known)} "
                f"Use one of {', '.join(known)}, or t with other degrees of freedom above 2."
            )
        return _SAMPLERS[name]

    @property
    def _has_independent_rows(self) -> bool:
        """Only a user's function can make them depend on each other."""
        return isinstance(self.distribution, str) or getattr(self.distribution, "func", None) is _pick_rows

    def _mix(self, components: Array) -> Array:
        """Give white rows this population's covariance."""
        if self.correlation:
            from scipy.signal import lfilter

            innovation = np.sqrt(1 - self.correlation**2)
            start = (1 - innovation) * components[:, :1]
            components = lfilter([innovation], [1, -self.correlation], components, axis=1, zi=start)[0]
        if self.covariance is None:
            return components
        mixed: Array = components * self._root if self._root.ndim == 1 else components @ self._root
        return mixed

    @documented
    def sample(self, n: int, rng: int | np.random.Generator | None = 0) -> Array:
        """Draw n rows.

        Parameters
        ----------
        n : int
            The number of rows.
        $rng

        Returns
        -------
        numpy.ndarray
            Of shape ``(n, p)``.

        Examples
        --------
        >>> import wilks
        >>> wilks.Population(4, distribution="skewed").sample(10, rng=1).shape
        (10, 4)
        """
        components = np.asarray(self._sampler(np.random.default_rng(rng), (n, self.p)))
        if components.shape != (n, self.p):
            raise DataError(
                f"The distribution returned shape {components.shape}, but was asked for {(n, self.p)}."
            )
        rows = self._mix(components)
        if self.distribution == "likert":
            spread = self._root if self._root.ndim == 1 else np.linalg.norm(self._root, axis=0)
            scores = np.arange(5) - _LIKERT_SHARES @ np.arange(5)
            answers = np.searchsorted(ndtri(np.cumsum(_LIKERT_SHARES)[:-1]), rows / spread)
            rows = (scores / np.sqrt(_LIKERT_SHARES @ scores**2))[answers] * spread
        return rows + self._mean if self._mean.any() else rows
