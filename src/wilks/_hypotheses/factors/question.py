"""The public function."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._forms.features import principal_scores
from wilks._hypotheses.core.procedure import Options, SmallestPvalue
from wilks._hypotheses.dependence.steps import Steps
from wilks._hypotheses.factors.problem import Factors, factors_problem
from wilks._hypotheses.signatures import Covariates, Data, FactorsCriterion, FactorsMethod
from wilks._input.second_try import fetching
from wilks._modes.factors import maximum_likelihood, varimax
from wilks._result.factors import FactorResults
from wilks._result.ranks import OnDemand
from wilks._spelling import option
from wilks._types import Array, Labels, NanPolicy, Seed, Time, Trust


@fetching
@documented
def factors(
    y: Data,
    *,
    covariates: Covariates | None = None,
    criterion: FactorsCriterion = "auto",
    method: FactorsMethod = "auto",
    strata: Labels | None = None,
    clusters: Labels | None = None,
    time: Time = None,
    nan_policy: NanPolicy = "raise",
    trust: Trust = None,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
    smallest_pvalue: SmallestPvalue = "auto",
) -> FactorResults:
    """Test, for each k = 0, 1, ..., that k common factors account for all the correlations.

    Parameters
    ----------
    y : array, data frame or Scatter
        A row for each observation.
    $covariates $criterion $method $strata $clusters $time $nan_policy $trust
    $n_resamples $rng $progress $smallest_pvalue

    Returns
    -------
    FactorResults
        A `Result` for each k, with ``rank()``, ``eigenvalues`` and ``loadings()``.

    Raises
    ------
    $refusal

    Warns
    -----
    $caution

    See Also
    --------
    dimensionality : The same count between two sets of variables.
    wilks.plot.variates : The eigenvalues, with those that count marked.

    Notes
    -----
    The default, ``"held-out"``, works at any p and with any tails. It finds the leading axes on some rows,
    and tests on the others whether two halves of the variables still covary beyond the first k. So it can
    count up to p / 2 factors, and may miss one that only two or three variables share.

    ``criterion="lr"`` is the likelihood ratio of R's ``factanal``, for Gaussian rows and p well below n.
    Neither resamples, and `rng` only deals the rows into folds.

    References
    ----------
    $LAWLEY_MAXWELL $OWEN_WANG

    Examples
    --------
    >>> import numpy as np, wilks
    >>> rng = np.random.default_rng(1)
    >>> y = rng.normal(size=(80, 2)) @ rng.normal(size=(2, 300)) + 2 * rng.normal(size=(80, 300))
    >>> wilks.factors(y).rank()
    2
    """
    options = Options(criterion, method, n_resamples, rng, progress, smallest_pvalue=smallest_pvalue)
    design = {"strata": strata, "clusters": clusters, "time": options.time(time)}
    return factor_results(
        factors_problem(y, covariates=covariates, nan_policy=nan_policy, trust=trust, **design), options
    )


def _loadings(columns: Array, k: int) -> Array:
    return varimax(maximum_likelihood(columns, k).loadings)


def factor_results(problem: Factors, options: Options) -> FactorResults:
    if options.criterion == "lr" and options.method == "auto":
        options = replace(options, method="bartlett")
    if options.by_default and not problem.has_rows:
        raise DataError(
            "The default holds rows out, and these are not at hand.",
            f"For Gaussian rows, pass {option('criterion', 'lr')}.",
        )
    problem.modes.seed(options)
    steps = Steps(lambda k: problem.at(k) if k else problem, options)
    return FactorResults(
        OnDemand(problem.steps(steps.first_look.criterion), steps.result, steps.rejects),
        title=f"factors: only k common factors are real; n = {problem.table.n}, p = {len(problem.kept)}",
        names=problem.table.names_at(problem.kept),
        eigenvalues=np.flip(principal_scores(problem.columns)[1]),
        loadings=partial(_loadings, problem.columns),
    )
