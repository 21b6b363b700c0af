"""What the tests of a given covariance and of sphericity share: rows that are white under the hypothesis."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from wilks._checks import Doubt
from wilks._data.factor import divide
from wilks._data.fit import Fit
from wilks._data.matching import Sample
from wilks._data.table import row_squares
from wilks._data.tails import euclidean_tails, kurtoses, small_sample_skewness, two_valued
from wilks._design import Nuisance, exchangeable
from wilks._errors import DataError, listed
from wilks._forms.cleaning import can_be_cleaned, square_trace
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.kurtosis import kurtosis_of
from wilks._hypotheses.core.pairs import pair_namer, require_few_pairs
from wilks._hypotheses.core.problem import Problem, method_doubt
from wilks._hypotheses.core.procedure import Assumes, Measure, Null, Options, Procedure
from wilks._hypotheses.core.rank import crowding, require_full_rank, require_p_below_df
from wilks._hypotheses.covariance import adaptive_one_sample, large
from wilks._hypotheses.covariance.limits import EFFECT, one_sample_limit
from wilks._resampling import Scheme, Statistic, Variates, seconds
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import Normal

_FEW_VALUES = 150


class OneSample(Problem):
    scale_is_free: ClassVar[bool]
    from_sums = large.ONE_SAMPLE
    needs_fourth_moments = True

    def __init__(
        self, question: str, hypothesis: str, sample: Sample, fit: Fit, whitener: Array | None = None
    ) -> None:
        super().__init__(question, hypothesis, sample, fit.table, fit.df)
        self.fit, self.p, self._whitener = fit, fit.p, whitener

    def whiten(self, rows: Array) -> Array:
        if self._whitener is None:
            return rows
        return rows / self._whitener if self._whitener.ndim == 1 else divide(rows, self._whitener)

    @cached_property
    def root(self) -> Array:
        """The triangular factor of the whitened scatter."""
        require_full_rank(self.fit)
        return self.whiten(self.fit.root)

    def require_rows(self) -> None:
        if self.df < 4:
            raise DataError(
                f"The trace criteria need 4 degrees of freedom, but there are {self.df}. Add rows."
            )
        if not self.fit.varying.any():
            raise DataError(
                "Every column is constant, so there is nothing to test. Check which columns were passed."
            )

    @cached_property
    def nuisance(self) -> Nuisance:
        """That of the `residuals`."""
        return Nuisance.of(self.fit.basis) if self._cleaned else Nuisance.centring(self.df + 1)

    @property
    def _cleaned(self) -> bool:
        """Where covariates leave too little to clean, the BLUS residuals serve as rows without any."""
        return can_be_cleaned(self.table.n, self.df)

    @cached_property
    def residuals(self) -> Array:
        """Whitened. Where the scale is free, their mean variance is 1."""
        self.require_rows()
        rows = self.whiten(self.fit.residuals if self._cleaned else exchangeable(self.fit)[0])
        scale = float(np.sqrt(row_squares(rows).sum() / (self.df * self.p)))
        if not self.scale_is_free and not 1e-20 < scale < 1e20:
            raise DataError(
                f"The data's standard deviation is about {scale:.0e} times what the covariance says. "
                "Check the units."
            )
        return rows / scale if self.scale_is_free else rows

    @cached_property
    def traces(self) -> tuple[float, float]:
        """Estimates of tr(Sigma) / p and tr(Sigma^2) / p that are unbiased for any distribution."""
        first = float(row_squares(self.residuals).sum() / self.df)
        return first / self.p, square_trace(self.residuals, self.nuisance) / self.p

    @abstractmethod
    def exact_law(self) -> Law: ...

    def crowding(self) -> float:
        return crowding(self.fit)

    def tails_z(self, procedure: Procedure, most_rows: int | None = None) -> float:
        """Under the hypothesis the whitening is known, so plain lengths are the sharper witness."""
        return euclidean_tails(self.fit, self.whiten, most_rows).z

    def holds(self, procedure: Procedure) -> bool:
        return (self.df >= thresholds.VOUCHING_DF or not procedure.assumes.gaussian) and super().holds(
            procedure
        )

    def skewness(self) -> float:
        return small_sample_skewness([self.fit])

    @cached_property
    def white(self) -> adaptive_one_sample.WhiteRows:
        return adaptive_one_sample.WhiteRows(self.residuals, self.nuisance, self.scale_is_free)

    def doubts_on(self, procedure: Procedure) -> list[Doubt]:
        if self.table.summary:
            return []
        if procedure.assumes.gaussian and self.table.n * self.p < _FEW_VALUES:
            evidence = (
                "There are too few values to show how heavy the tails are. If they are heavier than "
                "Gaussian, this p-value may be too small"
            )
            return [method_doubt(evidence, "Add rows.")]
        # The adaptive criterion has a bound for this.
        return (
            list(filter(None, [self.rare_values]))
            if procedure.assumes is Assumes.MOMENTS and not procedure.combines
            else []
        )

    def _clearly_not_gaussian(self) -> bool:
        z = max(euclidean_tails(self.fit, self.whiten).z, self.skewness())
        return z > thresholds.CLEARLY_NOT_GAUSSIAN and self.white.has_long_tails()

    @cached_property
    def rare_values(self) -> Doubt | None:
        """A sign that the population has large values which the sample lacks."""
        white = self.white
        # Columns of 0 and 1 have shown their largest values.
        if white.differ_in_units() or two_valued(self.table.values).all():
            return None
        if white.hides_its_tails():
            worst = self.table.names_at(np.argsort(-kurtoses(self.fit.residuals).round(7), kind="stable")[:3])
            evidence = (
                f"A few rows carry most of the variance of some columns, most of all {listed(worst)}, so the "
                "sample may not show their covariance"
            )
        elif white.falls_short() and self._clearly_not_gaussian():
            evidence = (
                "The rows are not Gaussian, and some direction has far less variance than the hypothesis "
                "gives it. Rare outliers that the sample lacks could hold the rest"
            )
        else:
            return None
        advice = "Take logarithms or ranks of skewed columns, or add rows."
        unless = "the sample shows the largest values that can occur"
        return Doubt("tails", f"{evidence}, and a small p-value may be wrong", advice, unless)


def _exact(problem: OneSample, options: Options) -> Law:
    return problem.exact_law()


def _rmt(problem: OneSample, options: Options) -> Null:
    """Sphericity has the same limit: its statistic differs by a term in (tr S - p)^2 / p, which vanishes."""
    (kurtosis,) = kurtosis_of(options.kurtosis, [problem.fit])
    centre, mean, variance = one_sample_limit(problem.p, problem.df, kurtosis, problem.table.field).tolist()
    scale = 1 if problem.scale_is_free else problem.df
    details = {"centring": centre, "mean": mean, "variance": variance, "kurtosis": float(kurtosis)}
    return Null(Normal(scale * (centre + mean), scale * variance**0.5), details)


def _normal(problem: OneSample, options: Options) -> Law:
    return Normal(0.0, 2 / problem.white.count)


def _entries(rows: Array, df: int, scale_is_free: bool) -> Array:
    """Each entry's distance from the identity in Gaussian standard errors, for a stack of samples."""
    p = rows.shape[-1]
    first, second = np.triu_indices(p)
    covariance = (rows.mT @ rows)[..., first, second] / df
    diagonal = first == second
    if scale_is_free:
        covariance /= covariance[..., diagonal].mean(axis=-1, keepdims=True)
    entries: Array = np.abs(covariance - diagonal) * np.sqrt(df / (1 + diagonal))
    return entries


def _largest(distance: Callable[[OneSample], Measure], problem: OneSample) -> Measure:
    require_few_pairs(problem.p)
    statistic = float(_entries(problem.residuals, problem.df, problem.scale_is_free).max())
    namer = pair_namer(problem.table.names, *np.triu_indices(problem.p))
    return Measure(statistic, problem.p, problem.measured(distance).effect_size, EFFECT, name_parts=namer)


def _largest_scheme(problem: OneSample, options: Options) -> Scheme:
    df, p = problem.df, problem.p
    entries = partial(_entries, df=df, scale_is_free=problem.scale_is_free)
    rank = min(df, p)
    diagonal, (first, second) = np.arange(rank), np.triu_indices(rank, 1, p)

    def simulated(batch: Array) -> Array:
        """Through Bartlett's factor of a Wishart matrix."""
        factors = np.zeros((len(batch), rank, p))
        factors[:, diagonal, diagonal] = np.sqrt(2 * batch[:, :rank])
        factors[:, first, second] = batch[:, rank:]
        return entries(factors)

    variates = Variates((df - diagonal) / 2, normals=len(first))
    return Scheme(
        variates, Statistic(simulated, 5 * p * p, entries(problem.residuals)), "draws of Wishart matrices"
    )


def _law_cost(problem: OneSample) -> float:
    n, p = problem.table.n, problem.p
    return seconds(6 * n * p * min(n, p), 15 * n * p)


def _adaptive_measure(distance: Callable[..., Measure], problem: OneSample) -> Measure:
    """The calibration gives the statistic."""
    problem.require_rows()
    return Measure(math.nan, problem.p, math.nan, EFFECT, effect_size_from=distance)


def _adaptive(
    distance: Callable[..., Measure], cumulant: Callable[..., Law], problem: OneSample, options: Options
) -> Null:
    statistic = problem.measured(distance).statistic - problem.white.allowed_shortfall() ** 2
    null = adaptive_one_sample.law(problem.white, lambda: float(cumulant(problem, options).logsf(statistic)))
    if "tails" in problem.sample.trusted or (doubt := problem.rare_values) is None:
        return null
    bound = adaptive_one_sample.law_of_excess(problem.white)
    if _pvalue(bound) <= _pvalue(null):  # it may only lower the evidence
        return null
    if _pvalue(null) <= thresholds.SMALL_PVALUE < _pvalue(bound):
        raise doubt.refusal()
    return bound


def _pvalue(null: Null) -> float:
    assert null.statistic is not None
    return float(null.law.sf(null.statistic))


def one_sample_procedures(
    likelihood_ratio: Callable[..., Measure],
    chi2: Callable[..., Law],
    bartlett: Callable[..., Law],
    distance: Callable[..., Measure],
    cumulant: Callable[..., Law],
) -> tuple[Procedure, ...]:
    lr = partial(Procedure, "lr", measure=likelihood_ratio)
    trace = partial(Procedure, "trace", measure=distance, needs_rows=True)
    return (
        lr("exact", null=_exact, assumes=Assumes.GAUSSIAN, source=sources.ANDERSON, complex_data=True),
        lr("rmt", null=_rmt, assumes=Assumes.COMPONENTS, source=sources.BAI_2009, complex_data=True,
           takes=("kurtosis",), check=lambda problem: require_p_below_df(problem.p, problem.df, "rmt")),
        lr("bartlett", null=bartlett, assumes=Assumes.GAUSSIAN_FEW, source=sources.BOX),
        lr("chi2", null=chi2, assumes=Assumes.GAUSSIAN_FEW, source=sources.ANDERSON, complex_data=True),
        trace("cumulant", null=cumulant, assumes=Assumes.MOMENTS,
              source=f"{sources.CHEN_ZHANG_ZHONG}; {sources.ZHANG}", cost=_law_cost),
        trace("normal", null=_normal, assumes=Assumes.COMPONENTS, source=sources.CHEN_ZHANG_ZHONG),
        Procedure("max", "monte-carlo", partial(_largest, distance), _largest_scheme, Assumes.GAUSSIAN,
                  sources.WESTFALL_YOUNG, needs_rows=True),
        Procedure("adaptive", "cumulant", partial(_adaptive_measure, distance),
                  partial(_adaptive, distance, cumulant), Assumes.MOMENTS,
                  f"{sources.CHEN_ZHANG_ZHONG}; {sources.OWEN}; {sources.WILSON}", needs_rows=True,
                  cost=_law_cost),
    )  # fmt: skip
