"""Is the covariance the given one? Whiten by it, and compare the sample covariance S with the identity."""

from __future__ import annotations

from typing import Any

import numpy as np

from wilks import laws
from wilks._checks import Call
from wilks._data.design import covariate_basis
from wilks._data.fit import Fit
from wilks._data.parameters import as_vector, covariance_root
from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Kurtosis, Measure, Options, SmallestPvalue
from wilks._hypotheses.core.rounding import beyond_rounding
from wilks._hypotheses.core.solve import answer
from wilks._hypotheses.covariance.limits import EFFECT, KernelMoments, degenerate_kernel
from wilks._hypotheses.covariance.one_sample import OneSample, one_sample_procedures
from wilks._hypotheses.signatures import (
    Covariates,
    Data,
    GivenCovarianceCriterion,
    Matrix,
    OneCovarianceMethod,
    Vector,
)
from wilks._input.gather import gather, is_per_column
from wilks._input.second_try import any_storage
from wilks._input.timing import without_time
from wilks._result import Result
from wilks._types import NanPolicy, Seed, Time, Trust
from wilks.laws import Law
from wilks.laws._classical import ChiSquare


def _likelihood_ratio(problem: GivenCovariance) -> Measure:
    """df (tr S - log det S - p), summed from terms that are each at least 0."""
    p, df = problem.p, problem.df
    squares = np.abs(problem.root) ** 2 / df
    diagonal = squares.diagonal()
    divergence = np.triu(squares, 1).sum() + np.sum(diagonal - 1 - np.log(diagonal))
    statistic = df * beyond_rounding(float(divergence), p)
    return Measure(statistic, p, 2 * (statistic - problem.exact_law().mean()) / (df * p), EFFECT)


def _chi2(problem: GivenCovariance, options: Options) -> Law:
    p = problem.p
    return ChiSquare(p * (p + 1) / 2) if problem.table.field == "real" else ChiSquare(p * p, scale=0.5)


def _bartlett(problem: GivenCovariance, options: Options) -> Law:
    p = problem.p
    return ChiSquare(p * (p + 1) / 2, scale=1 / (1 - (2 * p * p + 3 * p - 1) / (6 * problem.df * (p + 1))))


def _distance(problem: GivenCovariance) -> Measure:
    """An unbiased estimate of tr (Sigma - I)^2 / p."""
    first, second = problem.traces
    return Measure(second - 2 * first + 1, problem.p, second - 2 * first + 1, EFFECT)


def _shortfall(problem: GivenCovariance) -> float:
    """A sample that lacks large values understates both the statistic's variance and the covariance."""
    return min(1, problem.traces[0]) ** 2


def _cumulant(problem: GivenCovariance, options: Options) -> Law:
    moments = KernelMoments.estimate([problem.residuals], degenerate_kernel, problem.nuisance)
    return moments.law_of_one(problem.nuisance, 1 / (problem.p * _shortfall(problem)))


class GivenCovariance(OneSample):
    procedures = one_sample_procedures(_likelihood_ratio, _chi2, _bartlett, _distance, _cumulant)
    scale_is_free = False

    def exact_law(self) -> Law:
        return laws.given_covariance(self.p, self.df, field=self.table.field)


def given_covariance_problem(
    y: Any,
    covariance: Any = None,
    *,
    mean: Any = None,
    covariates: Any = None,
    nan_policy: str = "raise",
    trust: Any = None,
) -> Problem:
    call = Call(trust, "covariances", fixed={"y"} if is_per_column(covariance, mean) else ())
    sample = gather({"y": y, "covariates": covariates}, {}, nan_policy, call)
    table = sample.tables["y"]
    if mean is None:
        fit = Fit(table, covariate_basis(table, sample.tables.get("covariates")))
    elif covariates is None:
        fit = Fit(table.minus(as_vector(mean, "mean", table)), np.empty((len(table.values), 0)))
    else:
        raise DataError(
            "A known mean leaves nothing for covariates to explain. Pass mean or covariates, not both."
        )
    if covariance is None:
        return GivenCovariance("given_covariance", "the covariance is the identity", sample, fit)
    return GivenCovariance(
        "given_covariance", "the covariance is as given", sample, fit, covariance_root(covariance, table)
    )


@any_storage
@documented
def given_covariance(
    y: Data,
    covariance: Matrix | None = None,
    *,
    mean: Vector | None = None,
    covariates: Covariates | None = None,
    criterion: GivenCovarianceCriterion = "auto",
    method: OneCovarianceMethod = "auto",
    kurtosis: Kurtosis = None,
    time: Time = None,
    nan_policy: NanPolicy = "raise",
    trust: Trust = None,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
    smallest_pvalue: SmallestPvalue = "auto",
) -> Result:
    """Test that the covariance of the rows is `covariance`.

    Parameters
    ----------
    y : array, data frame or Scatter
        A row for each observation.
    covariance : matrix, vector or number, optional
        A positive definite matrix, or the variances of a diagonal one. The default is the identity.
        For complex rows x it is E[x x^H], as `numpy.cov` estimates it.
    mean : number, sequence or mapping, optional
        The mean, if it is known. By default it is estimated.
    $covariates $criterion $method $kurtosis $no_time $nan_policy $trust
    $n_resamples $rng $progress $smallest_pvalue

    Returns
    -------
    $result

    Raises
    ------
    $refusal

    Warns
    -----
    $caution

    See Also
    --------
    sphericity : The same, up to an unknown scale.

    Notes
    -----
    Rows must be independent. The default, ``"adaptive"``, combines the trace criterion with looks at single
    variances and correlations, and works at any p from n = 5. The likelihood ratio needs p <= n - 1, and its
    null distributions are very sensitive to tails that are not Gaussian.

    The effect size estimates ``trace((C - I)**2) / p``, where C is the true covariance after whitening by
    `covariance`.

    References
    ----------
    $ANDERSON $BAI_2009 $CHEN_ZHANG_ZHONG $OWEN $WILSON

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = 2 * np.random.default_rng(1).normal(size=(100, 50))
    >>> wilks.given_covariance(y).pvalue < 0.001, wilks.given_covariance(y, 4 * np.eye(50)).pvalue < 0.001
    (True, False)
    """
    problem = given_covariance_problem(
        y,
        covariance,
        mean=mean,
        covariates=covariates,
        nan_policy=nan_policy,
        trust=without_time("given_covariance", time, trust),
    )
    return answer(
        problem,
        Options(criterion, method, n_resamples, rng, progress, kurtosis, smallest_pvalue=smallest_pvalue),
    )
