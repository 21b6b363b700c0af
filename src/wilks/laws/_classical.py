"""The textbook approximations: normal, chi-square and F."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from wilks._errors import DataError, listed
from wilks._types import Array
from wilks.laws._law import Law
from wilks.laws._parameters import count, error_df
from wilks.laws._special import LOG_ROOT_TWO_PI
from wilks.laws._tails import beta_logcdf, beta_quantile, gamma_log_density, gamma_log_tails, gamma_quantile

CRITERIA = ("lr", "pillai", "hotelling-lawley", "roy")
_NORMAL_FROM_DF = 1e12


@dataclass(frozen=True, repr=False)
class Normal(Law):
    """The normal distribution with mean `loc` and standard deviation `scale`."""

    loc: float
    scale: float

    def __post_init__(self) -> None:
        _require(self, math.isfinite(self.loc) and 0 < self.scale < math.inf)

    def __repr__(self) -> str:
        return f"Normal(loc={self.loc:g}, scale={self.scale:g})"

    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def mean(self) -> float:
        return float(self.loc)

    def var(self) -> float:
        return float(self.scale * self.scale)

    def std(self) -> float:
        return float(self.scale)

    def details(self, statistic: float) -> dict[str, float]:
        return {"z": float((statistic - self.loc) / self.scale)}

    def _logsf(self, x: Array) -> Array:
        return np.asarray(special.log_ndtr((self.loc - x) / self.scale))

    def _logcdf(self, x: Array) -> Array:
        return np.asarray(special.log_ndtr((x - self.loc) / self.scale))

    def _logpdf(self, x: Array) -> Array:
        return -0.5 * ((x - self.loc) / self.scale) ** 2 - math.log(self.scale) - LOG_ROOT_TWO_PI

    def _pdf(self, x: Array) -> Array:
        return np.asarray(np.exp(self._logpdf(x)))

    def _ppf(self, q: Array) -> Array:
        return np.asarray(self.loc + self.scale * special.ndtri(q))

    def _isf(self, q: Array) -> Array:
        return np.asarray(self.loc - self.scale * special.ndtri(q))


@dataclass(frozen=True, repr=False)
class ChiSquare(Law):
    """The distribution of `loc` plus `scale` times a chi-square variable; `df` need not be whole."""

    df: float
    loc: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        _require(self, math.isfinite(self.loc) and 0 < self.scale < math.inf and 0 < self.df < math.inf)

    def __repr__(self) -> str:
        return f"ChiSquare(df={self.df:g}, loc={self.loc:g}, scale={self.scale:g})"

    def support(self) -> tuple[float, float]:
        return float(self.loc), math.inf

    def mean(self) -> float:
        return float(self.loc + self.scale * self.df)

    def var(self) -> float:
        return float(2 * self.df * self.scale * self.scale)

    def details(self, statistic: float) -> dict[str, float]:
        return {"chi2": float((statistic - self.loc) / self.scale), "chi2_df": float(self.df)}

    def _as_gamma(self, x: Array) -> Array:
        return np.minimum((x - self.loc) / (2 * self.scale), np.finfo(float).max)

    def _logsf(self, x: Array) -> Array:
        return gamma_log_tails(self.df / 2, self._as_gamma(x))[1]

    def _logcdf(self, x: Array) -> Array:
        return gamma_log_tails(self.df / 2, self._as_gamma(x))[0]

    def _logpdf(self, x: Array) -> Array:
        return gamma_log_density(self.df / 2, self._as_gamma(x)) - math.log(2 * self.scale)

    def _pdf(self, x: Array) -> Array:
        return np.asarray(np.exp(self._logpdf(x)))

    def _ppf(self, q: Array) -> Array:
        return self.loc + 2 * self.scale * gamma_quantile(self.df / 2, q, 1 - q)

    def _isf(self, q: Array) -> Array:
        return self.loc + 2 * self.scale * gamma_quantile(self.df / 2, 1 - q, q)


def three_cumulant(mean: float, variance: float, third: float) -> Law:
    """The shifted, scaled chi-square with these cumulants, or a normal if there is no right skew."""
    if not (0 < variance < math.inf and math.isfinite(third)):
        raise DataError(f"No distribution has variance {variance:g} and third cumulant {third:g}.")
    deviation = math.sqrt(variance)
    skewness = third / variance / deviation
    if skewness <= math.sqrt(8 / _NORMAL_FROM_DF):
        return Normal(mean, deviation)
    return ChiSquare(8 / skewness**2, mean - 2 * deviation / skewness, deviation * skewness / 4)


@dataclass(frozen=True, repr=False)
class FLaw(Law):
    """The distribution of a statistic that is `scale` times a function of one root, ``F df_num / df_den``.

    The function is log(1 + root) for "lr", root / (1 + root) for "pillai", and otherwise the root itself.
    """

    criterion: str
    df_num: float
    df_den: float
    scale: float = 1.0

    def __repr__(self) -> str:
        return f"F({self.criterion!r}, df_num={self.df_num:g}, df_den={self.df_den:g})"

    def support(self) -> tuple[float, float]:
        return 0.0, float(self.scale) if self.criterion == "pillai" else math.inf

    def mean(self) -> float:
        a, b = self._shapes
        if self.criterion == "lr":
            return self.scale * float(special.digamma(a + b) - special.digamma(b))
        if self.criterion == "pillai":
            return self.scale * a / (a + b)
        return self.scale * a / (b - 1) if b > 1 else math.inf

    def var(self) -> float:
        a, b = self._shapes
        if self.criterion == "lr":
            return self.scale**2 * float(special.zeta(2, b) - special.zeta(2, a + b))
        if self.criterion == "pillai":
            return self.scale**2 * a * b / ((a + b) ** 2 * (a + b + 1))
        return self.scale**2 * a * (a + b - 1) / ((b - 2) * (b - 1) ** 2) if b > 2 else math.inf

    def details(self, statistic: float) -> dict[str, float]:
        with np.errstate(divide="ignore", over="ignore"):
            f = np.exp(self._log_root(np.clip(statistic, *self.support()))) * self.df_den / self.df_num
        return {"F": float(f), "df_num": float(self.df_num), "df_den": float(self.df_den)}

    @property
    def _shapes(self) -> tuple[float, float]:
        """Those of the beta distribution of root / (1 + root)."""
        return self.df_num / 2, self.df_den / 2

    def _log_root(self, x: Array) -> Array:
        if self.criterion == "lr":
            return np.asarray(x / self.scale + np.log(-np.expm1(-x / self.scale)))
        return np.asarray(np.log(x) - np.log(self.scale - x if self.criterion == "pillai" else self.scale))

    def _statistic(self, log_root: Array) -> Array:
        if self.criterion == "lr":
            return np.asarray(self.scale * np.logaddexp(0, log_root))
        return np.asarray(self.scale * (special.expit if self.criterion == "pillai" else np.exp)(log_root))

    def _logsf(self, x: Array) -> Array:
        a, b = self._shapes
        return beta_logcdf(b, a, -self._log_root(x))

    def _logcdf(self, x: Array) -> Array:
        return beta_logcdf(*self._shapes, self._log_root(x))

    def _pdf(self, x: Array) -> Array:
        (a, b), t = self._shapes, x / self.scale
        if self.criterion == "lr":
            log_kernel: Array = special.xlogy(a - 1, -np.expm1(-t)) - b * t
        elif self.criterion == "pillai":
            log_kernel = special.xlogy(a - 1, t) + special.xlog1py(b - 1, -t)
        else:
            log_kernel = special.xlogy(a - 1, t / (1 + t)) - (b + 1) * np.log1p(t)
        return np.asarray(np.exp(log_kernel - special.betaln(a, b)) / self.scale)

    def _ppf(self, q: Array) -> Array:
        return self._statistic(beta_quantile(*self._shapes, special.logit(q)))

    def _isf(self, q: Array) -> Array:
        return self._statistic(beta_quantile(*self._shapes, -special.logit(q)))


def f_approximation(criterion: str, p: int, q: int, df: float) -> FLaw:
    """The distribution of a MANOVA statistic that the F approximation of R's ``summary.manova`` implies.

    The statistic is -log(lambda) for "lr", where the rule is Rao's, and the largest eigenvalue of
    ``inverse(E) H`` for "roy", where the rule gives only a lower bound on the p-value.
    """
    p, q, df = checked_manova(criterion, p, q, df)
    few, many = sorted((p, q))
    if criterion == "lr":
        power = math.sqrt(((p * q) ** 2 - 4) / (p**2 + q**2 - 5)) if few > 1 else 1.0
        law = FLaw(criterion, p * q, (df - (p - q + 1) / 2) * power - p * q / 2 + 1, power)
    elif criterion == "pillai":
        law = FLaw(criterion, p * q, few * (df - p + few), few)
    elif criterion == "hotelling-lawley":
        law = FLaw(criterion, p * q, few * (df - p - 1) + 2, few)
    else:
        law = FLaw(criterion, many, df - many + q)
    if law.df_den <= 0:
        raise DataError(
            f"The F approximation for {criterion!r} has {law.df_den:g} denominator degrees of freedom at "
            f"p = {p}, q = {q}, df = {df}, so it does not exist. Use the exact distribution of the 'lr' "
            "criterion, or the 'monte-carlo' method."
        )
    return law


def checked_manova(criterion: str, p: int, q: int, df: float) -> tuple[int, int, float]:
    if criterion not in CRITERIA:
        raise DataError(f"criterion must be one of {listed(CRITERIA)}, not {criterion!r}.")
    p = count("p", p)
    return p, count("q", q), error_df("df", df, p)


def _require(law: Law, valid: bool) -> None:
    if not valid:
        raise DataError(
            f"{law!r} is not a distribution: its parameters must be finite, and all but loc positive."
        )
