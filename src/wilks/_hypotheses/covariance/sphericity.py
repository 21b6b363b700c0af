"""Is the covariance a multiple of the identity? Measure how unequal the sample eigenvalues are."""

from __future__ import annotations

from typing import Any

import numpy as np

from wilks import laws
from wilks._checks import Call
from wilks._data.design import covariate_basis
from wilks._data.factor import log_determinant
from wilks._data.fit import Fit
from wilks._data.table import column_squares
from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Kurtosis, Measure, Options, Procedure, SmallestPvalue
from wilks._hypotheses.core.rounding import beyond_rounding
from wilks._hypotheses.core.solve import answer
from wilks._hypotheses.covariance import spatial_signs
from wilks._hypotheses.covariance.limits import EFFECT, KernelMoments
from wilks._hypotheses.covariance.one_sample import OneSample, one_sample_procedures
from wilks._hypotheses.signatures import Covariates, Data, OneCovarianceMethod, SphericityCriterion
from wilks._input.gather import gather
from wilks._input.second_try import any_storage
from wilks._input.timing import without_time
from wilks._result import Result
from wilks._types import Array, NanPolicy, Seed, Time, Trust
from wilks.laws import Law
from wilks.laws._classical import ChiSquare


def _likelihood_ratio(problem: Sphericity) -> Measure:
    """p log of the arithmetic over the geometric mean of the eigenvalues: minus the log of Mauchly's W."""
    p, root = problem.p, problem.root
    statistic = beyond_rounding(-log_determinant(root / np.sqrt(column_squares(root).mean())), p)
    effect_size = 2 * (statistic - problem.exact_law().mean()) / p
    return Measure(statistic, p, effect_size, EFFECT, {"mauchly_w": float(np.exp(-statistic))})


def _chi2(problem: Sphericity, options: Options) -> Law:
    p, df = problem.p, problem.df
    if problem.table.field == "complex":
        return ChiSquare(p * p - 1, scale=1 / (2 * df))
    return ChiSquare(p * (p + 1) / 2 - 1, scale=1 / df)


def _bartlett(problem: Sphericity, options: Options) -> Law:
    p = problem.p
    return ChiSquare(p * (p + 1) / 2 - 1, scale=1 / (problem.df - (2 * p * p + p + 2) / (6 * p)))


def _distance(problem: Sphericity) -> Measure:
    """An estimate of the eigenvalues' variance over their squared mean."""
    first, second = problem.traces
    return Measure(second / first**2 - 1, problem.p, second / first**2 - 1, EFFECT)


def _kernel(products: Array, lengths: Array, p: int) -> Array:
    """<x x', y y'> after each has lost its multiple of the identity."""
    kernel: Array = products**2 - np.outer(lengths, lengths) / p
    return kernel


def _cumulant(problem: Sphericity, options: Options) -> Law:
    moments = KernelMoments.estimate([problem.residuals], _kernel, problem.nuisance)
    # Unequal eigenvalues inflate the kernel by this factor; the distribution is wanted without them.
    return moments.law_of_one(problem.nuisance, 1 / (problem.p * max(1, problem.traces[1])))


# Variances that differ by this factor suggest that the correlations alone were meant.
_UNLIKE = 9
_FACTOR_ANALYSIS = (
    'This also tests equal variances. For "Bartlett\'s test of sphericity" before a factor analysis, which '
    "tests the correlations alone, use independence."
)


class Sphericity(OneSample):
    procedures = (
        *one_sample_procedures(_likelihood_ratio, _chi2, _bartlett, _distance, _cumulant),
        *spatial_signs.PROCEDURES,
    )
    scale_is_free = True

    def notes_on(self, procedure: Procedure) -> list[str]:
        squares = self.fit.squares
        if not self.sample.tables or (
            procedure.method != "bartlett" and squares.max() < _UNLIKE * squares.min()
        ):
            return super().notes_on(procedure)
        return [*super().notes_on(procedure), _FACTOR_ANALYSIS]

    def exact_law(self) -> Law:
        return laws.sphericity(self.p, self.df, field=self.table.field)


def sphericity_problem(
    y: Any, *, covariates: Any = None, nan_policy: str = "raise", trust: Any = None
) -> Problem:
    sample = gather({"y": y, "covariates": covariates}, {}, nan_policy, Call(trust, "covariances"))
    table = sample.tables["y"]
    if table.p < 2:
        raise DataError("One column is always spherical, so there is nothing to test. Pass at least two.")
    fit = Fit(table, covariate_basis(table, sample.tables.get("covariates")))
    return Sphericity("sphericity", "the covariance is a multiple of the identity", sample, fit)


@any_storage
@documented
def sphericity(
    y: Data,
    *,
    covariates: Covariates | None = None,
    criterion: SphericityCriterion = "auto",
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
    """Test that the columns are uncorrelated and share one variance: Mauchly's test and its relatives.

    Parameters
    ----------
    y : array, data frame or Scatter
        A row for each observation. The columns must be in the same units.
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
    independence : Uncorrelated columns, whatever their variances.
    ModelResults.mauchly : Sphericity of repeated measures.

    Notes
    -----
    Rows must be independent. The default, ``"adaptive"``, combines the trace criterion with looks at single
    variances and correlations, and works at any p from n = 5. The likelihood ratio needs 2 <= p <= n - 1, and
    its null distributions are very sensitive to tails that are not Gaussian. Criterion ``"spatial-sign"``
    uses only the rows' directions, and holds for elliptical data however heavy the tails.

    ``criterion="lr", method="exact"`` is Mauchly's test with its exact distribution.

    References
    ----------
    $MAUCHLY $BAI_2009 $CHEN_ZHANG_ZHONG $ZOU $WILSON

    Examples
    --------
    >>> import numpy as np, wilks
    >>> rng = np.random.default_rng(1)
    >>> y = rng.normal(size=(40, 200)) + 0.3 * rng.normal(size=(40, 1))
    >>> result = wilks.sphericity(y)
    >>> result.criterion, result.pvalue < 0.001
    ('adaptive', True)
    """
    problem = sphericity_problem(
        y, covariates=covariates, nan_policy=nan_policy, trust=without_time("sphericity", time, trust)
    )
    return answer(
        problem,
        Options(criterion, method, n_resamples, rng, progress, kurtosis, smallest_pvalue=smallest_pvalue),
    )
