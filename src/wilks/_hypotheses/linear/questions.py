"""Three ways to state a linear hypothesis."""

from __future__ import annotations

from wilks._docstrings import documented
from wilks._hypotheses.core.procedure import Kurtosis, Options, SmallestPvalue
from wilks._hypotheses.core.solve import answer
from wilks._hypotheses.linear.posing import equal_means_problem, given_mean_problem, linear_hypothesis_problem
from wilks._hypotheses.signatures import (
    Covariates,
    Data,
    Distance,
    GivenMeanMethod,
    LinearCriterion,
    LinearMethod,
    Matrix,
    MeansCriterion,
    Samples,
    Vector,
)
from wilks._input.second_try import any_storage
from wilks._result import Result
from wilks._types import Labels, NanPolicy, Seed, Time, Trust


@any_storage
@documented
def given_mean(
    y: Data,
    mean: Vector = 0,
    *,
    criterion: LinearCriterion = "auto",
    method: GivenMeanMethod = "auto",
    kurtosis: Kurtosis = None,
    clusters: Labels | None = None,
    time: Time = None,
    nan_policy: NanPolicy = "raise",
    trust: Trust = None,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
    smallest_pvalue: SmallestPvalue = "auto",
) -> Result:
    """Test that the mean of the rows is `mean`: Hotelling's one-sample test and its relatives.

    Parameters
    ----------
    y : array, data frame or Scatter
        A row for each observation. For paired data, pass the differences.
    mean : number, sequence, or mapping of column to number, default 0
        The mean under the hypothesis.
    $criterion $method $kurtosis $clusters $time $nan_policy $trust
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
    equal_means : Compare independent groups.
    explain : Intervals for the mean of each column.

    Notes
    -----
    Rows must be independent, unless `clusters` or `time` is given. The default, ``"adaptive"``, works at any
    p. It combines a trace, two ridge forms and the largest column under one set of sign flips. That is exact
    for rows that are symmetric about their mean, and allows for skewness otherwise.

    ``criterion="lr", method="exact"`` is Hotelling's T squared test, which assumes Gaussian rows and needs p
    <= n - 1. A Scatter has no rows to flip, and so gets that test or a trace.

    References
    ----------
    $ANDERSON $BAI_SARANADASA $CHEN_QIN $LI_AUE_PAUL_PENG_WANG $WILSON

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(0.5, 1, size=(40, 5))
    >>> wilks.given_mean(y).pvalue < 0.001, wilks.given_mean(y, mean=0.5).pvalue < 0.001
    (True, False)
    """
    options = Options(
        criterion, method, n_resamples, rng, progress, kurtosis, smallest_pvalue=smallest_pvalue
    )
    problem = given_mean_problem(
        y, mean, clusters=clusters, time=options.time(time), nan_policy=nan_policy, trust=trust
    )
    return answer(problem, options)


@any_storage
@documented
def equal_means(
    y: Samples,
    groups: Labels | None = None,
    *,
    equal_cov: bool = True,
    covariates: Covariates | None = None,
    distance: Distance | None = None,
    criterion: MeansCriterion = "auto",
    method: LinearMethod = "auto",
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
) -> Result:
    """Test that all groups share one mean: one-way MANOVA.

    Parameters
    ----------
    y : array, data frame or Scatter
        A row for each observation; or, without `groups`, a list or dict of separate samples.
    $groups
    equal_cov : bool, default True
        The adaptive criterion allows the groups' covariances to differ in any case. If false, only such
        criteria are offered, among them Chen and Qin's traces. Each group then needs four rows.
    covariates : array, data frame or column names, optional
        The groups are compared after them, with one slope for all groups. Text and categories become factors.
    distance : str, optional
        Compare the groups' centroids under this metric (PERMANOVA): one of SciPy's `pdist`, "hellinger" or
        "aitchison". With "precomputed", y holds the distances. ``criterion="trace"`` is vegan's adonis2.
    $criterion $method $kurtosis $strata $clusters $time $nan_policy $trust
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
    manova : Several factors, interactions and repeated measures.
    explain : How large the difference is, and in which variables and groups.

    Notes
    -----
    Rows must be independent, unless `clusters` or `time` is given. The default, ``"adaptive"``, works at any
    p. It combines a trace, two ridge forms and the largest column under one set of permutations, and so finds
    a difference along the strong factors, in the weak directions or in a few columns. Each part is
    studentised: the test is exact where the groups are alike, and near its level where their covariances
    differ. Tall tables take a three-cumulant approximation in place of permutations.

    ``criterion="lr", method="exact"`` is Wilks' lambda with its exact distribution, and Hotelling's T squared
    test for two groups. It assumes Gaussian rows with one covariance, and needs p <= n - k for k groups.
    Where lambda exists it is in ``details["wilks_lambda"]``, though the default's p-value does not come from
    it.

    With `distance`, ``details`` has ``"pseudo_f"`` and ``"r_squared"``.

    References
    ----------
    $ANDERSON $BAI_2013 $CHEN_QIN $LI_AUE_PAUL_PENG_WANG $CHUNG_ROMANO $WILSON $ANDERSON_2001

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(size=(30, 500))
    >>> y[:15] += 0.3
    >>> result = wilks.equal_means(y, ["treated"] * 15 + ["control"] * 15)
    >>> result.criterion, result.method, result.pvalue < 0.001
    ('adaptive', 'permutation', True)
    """
    options = Options(
        criterion, method, n_resamples, rng, progress, kurtosis, smallest_pvalue=smallest_pvalue
    )
    problem = equal_means_problem(
        y,
        groups,
        equal_cov=equal_cov,
        covariates=covariates,
        distance=distance,
        strata=strata,
        clusters=clusters,
        time=options.time(time),
        nan_policy=nan_policy,
        trust=trust,
    )
    return answer(problem, options)


@any_storage
@documented
def linear_hypothesis(
    y: Data,
    x: Data,
    contrast: Matrix,
    value: Matrix = 0,
    *,
    transform: Matrix | None = None,
    covariance: Matrix | None = None,
    equal_cov: bool = True,
    criterion: LinearCriterion = "auto",
    method: LinearMethod = "auto",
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
) -> Result:
    """Test that ``contrast @ B @ transform == value`` in the model ``y = x @ B + error``.

    Parameters
    ----------
    y : array, data frame or Scatter
        The responses, a row for each observation.
    x : array, data frame or Scatter
        The design, used as given: no intercept is added. Its columns may be aliased.
    contrast : matrix
        A row for each constraint and a column for each column of x.
    value : number or matrix, default 0
        A row for each constraint and a column for each (transformed) response.
    transform : matrix, optional
        A row for each column of y, and a column for each combination of them to test.
    covariance : matrix, vector or number, optional
        The covariance of the errors of y, if it is known; or the variances of a diagonal one. The likelihood
        ratio is then a chi-square at any p. By default it is estimated.
    $equal_cov $criterion $method $kurtosis $strata $clusters $time $nan_policy $trust
    $n_resamples $rng $progress
    $smallest_pvalue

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
    manova : The same tests, from a formula.
    scan_predictors : A test for each of many predictors.

    Notes
    -----
    Errors must be independent, unless `clusters` or `time` is given. The default, ``"adaptive"``, is that of
    `equal_means`: it works at any p, permutes the rows of the design, and stays near its level when the
    errors' covariance follows the design. A hypothesis about the level, such as an intercept, flips signs
    instead.

    ``criterion="lr", method="exact"`` assumes that the errors share one Gaussian distribution, and needs p <=
    n - rank(x). For the intercepts of asset returns on factors, that is the test of Gibbons, Ross and
    Shanken. With `covariance`, the default is the likelihood ratio.

    References
    ----------
    $ANDERSON $BAI_2013 $CHEN_QIN $FREEDMAN_LANE $CHUNG_ROMANO $GIBBONS_ROSS_SHANKEN

    Examples
    --------
    >>> import numpy as np, wilks
    >>> dose = np.linspace(0, 1, 50)
    >>> y = 2 * dose[:, None] + np.random.default_rng(1).normal(size=(50, 10))
    >>> x = np.column_stack([np.ones(50), dose])
    >>> wilks.linear_hypothesis(y, x, [0, 1], method="exact").pvalue < 1e-6
    True
    """
    options = Options(
        criterion, method, n_resamples, rng, progress, kurtosis, smallest_pvalue=smallest_pvalue
    )
    problem = linear_hypothesis_problem(
        y,
        x,
        contrast,
        value,
        transform=transform,
        covariance=covariance,
        equal_cov=equal_cov,
        strata=strata,
        clusters=clusters,
        time=options.time(time),
        nan_policy=nan_policy,
        trust=trust,
    )
    return answer(problem, options)
