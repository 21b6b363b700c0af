"""The public function for a canonical rank: the steps, and the variates that go with them."""

from __future__ import annotations

import numpy as np

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._hypotheses.core import roots
from wilks._hypotheses.core.procedure import Kurtosis, Options, SmallestPvalue
from wilks._hypotheses.dependence.dimensionality import Dimension, dimensionality_problem, why_not_imputed
from wilks._hypotheses.dependence.steps import Steps
from wilks._hypotheses.signatures import Covariates, Data, DimensionalityCriterion, DimensionalityMethod
from wilks._input.second_try import any_storage
from wilks._result import CanonicalResults
from wilks._result.canonical import Analysis
from wilks._result.ranks import OnDemand
from wilks._types import Array, Labels, NanPolicy, Seed, Time, Trust


def _analysis(first: Dimension) -> Analysis | str:
    cause = f"p = {first.table.p} exceeds df = {first.df}, so there is no likelihood ratio."
    try:
        if first.gaps:
            raise DataError(why_not_imputed())
        if first.crowding() > 2:  # that settles it without a factorisation
            raise DataError(cause)
        first.measured(roots.MEASURES["lr"])
    except DataError as error:
        cause = error.cause[0].lower() + error.cause[1:]
        return f"Only k = 0 can be tested, and the canonical correlations are undefined: {cause}"
    correlations = first.canonical.correlations
    return Analysis(correlations, first.canonical.variates, len(correlations), _means(first))


def _means(first: Dimension) -> Array | None:
    sample, table = first.sample, first.table
    if "covariates" in sample.tables or first.sampling.strata or (sample.timing and sample.timing.filtered):
        return None
    return (
        None
        if table.summary and not table.summary.means_known
        else np.asarray(table.ones @ table.values / table.n)
    )


def _with_ridge(first: Dimension, options: Options, count: int) -> Analysis:
    fit = first.blocks.fit
    return Analysis(
        lambda: np.array(
            [first.modes(options).correlation(k) for k in range(min(count, first.modes(options).pairs))]
        ),
        lambda: first.modes(options).variates(fit.residuals * fit.varying, fit.df, count),
        first.most,
        _means(first),
        ridge=True,
    )


@any_storage
@documented
def dimensionality(
    x: Data,
    y: Data,
    *,
    covariates: Covariates | None = None,
    criterion: DimensionalityCriterion = "auto",
    method: DimensionalityMethod = "auto",
    kurtosis: Kurtosis = None,
    strata: Labels | None = None,
    clusters: Labels | None = None,
    time: Time = None,
    nan_policy: NanPolicy = "raise",
    trust: Trust = None,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
    smallest_pvalue: SmallestPvalue = "auto",
) -> CanonicalResults:
    """Test, for each k = 0, 1, ..., that only k canonical correlations of x and y are non-zero.

    Parameters
    ----------
    x, y : array, data frame or Scatter
        The two sets of variables, with the same rows.
    $covariates $criterion $method $kurtosis $strata $clusters $time $nan_policy $trust
    $n_resamples $rng $progress
    $smallest_pvalue

    Returns
    -------
    CanonicalResults
        A `Result` for each k, with ``correlations``, weights, loadings and ``rank()``.

    Raises
    ------
    $refusal

    Warns
    -----
    $caution

    See Also
    --------
    redundancy : Whether some columns add to the relation.
    wilks.plot.canonical_correlations : The correlations, against what noise reaches.

    Notes
    -----
    Rows, or else `clusters`, must be independent. For k = 0 the default is the adaptive criterion, which
    works at any p and allows uncorrelated sides to share their volatility. With over a third as many
    variables as rows, the later steps are ``"held-out"``: weights with a ridge come from some rows, and the
    rank is tested on the others. With fewer they take the likelihood ratio, whose exact distribution is a
    conservative bound for Gaussian rows. Each test is worked out when it is first read.

    References
    ----------
    $ANDERSON $SAKURAI $WINKLER $ESCOUFIER

    Examples
    --------
    >>> import numpy as np, wilks
    >>> rng = np.random.default_rng(1)
    >>> x, y = rng.normal(size=(200, 4)), rng.normal(size=(200, 30))
    >>> y[:, :2] += 2 * x[:, :2]
    >>> wilks.dimensionality(x, y).rank()
    2
    """
    options = Options(
        criterion, method, n_resamples, rng, progress, kurtosis, smallest_pvalue=smallest_pvalue
    )
    problem = dimensionality_problem(
        x,
        y,
        covariates=covariates,
        strata=strata,
        clusters=clusters,
        time=options.time(time),
        nan_policy=nan_policy,
        trust=trust,
    )
    return canonical_results(problem, options)


def canonical_results(problem: Dimension, options: Options) -> CanonicalResults:
    problem.modes.seed(options)
    criterion, count = options.criterion, problem.held_out_steps if options.by_default else 0
    steps = Steps(lambda k: problem.at(k) if k else problem, options)
    if steps.first_look.criterion == "held-out":
        count = problem.most_held_out
    analysis = _with_ridge(problem, options, count) if count else _analysis(problem)
    if not count:
        stepwise = criterion in ("auto", "adaptive", *roots.CRITERIA) and not isinstance(analysis, str)
        count = len(problem.roots.values) if stepwise else 1
    results = OnDemand(count, steps.result, steps.rejects)
    sizes = " + ".join(map(str, problem.blocks.given.sizes))
    title = f"dimensionality: only k canonical correlations are non-zero; n = {problem.table.n}, p = {sizes}"
    names = [problem.sample.tables[side].names for side in "xy"]
    return CanonicalResults(results, title=title, analysis=analysis, names=names)
