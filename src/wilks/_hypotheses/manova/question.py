"""Factorial MANOVA."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, Literal

from wilks._data.frames import is_lazy
from wilks._docstrings import documented
from wilks._errors import FILTERS, DataError
from wilks._hypotheses.core.procedure import Kurtosis, Options, SmallestPvalue
from wilks._hypotheses.manova.results import ModelResults
from wilks._hypotheses.signatures import Distance, LinearMethod, Matrix, MeansCriterion
from wilks._input.second_try import any_storage
from wilks._input.timing import is_stated, refuse_beside, without_time
from wilks._types import Columns, Frame, Labels, NanPolicy, Rows, Seed, Time, Trust


@any_storage
@documented
def manova(
    formula: str,
    data: Frame | Mapping[str, Labels],
    *,
    y: Rows | Columns | None = None,
    type: Literal[1, 2, 3] = 2,
    transform: Literal["differences", "mean"] | Matrix | None = None,
    subject: Hashable = None,
    distance: Distance | None = None,
    equal_cov: bool = True,
    criterion: MeansCriterion = "auto",
    method: LinearMethod = "auto",
    kurtosis: Kurtosis = None,
    strata: Labels | None = None,
    clusters: Labels | None = None,
    time: Time = None,
    nan_policy: NanPolicy = "raise",
    trust: Trust = None,
    n_resamples: int = 9999,
    smallest_pvalue: SmallestPvalue = "auto",
    rng: Seed = 0,
    progress: bool = False,
) -> ModelResults:
    """Test that each term of a linear model has no effect on the responses.

    Parameters
    ----------
    formula : str
        As in R: ``"y1 + y2 ~ a * b + log(dose)"``. Text, Boolean and categorical columns are factors, and
        ``C(x)`` makes one of numbers. Names with spaces or signs go between backticks. The formula sees only
        the columns of `data`, arithmetic, and C, I, log, log2, log10, log1p, exp, sqrt, abs, center, scale,
        poly and bs. Left of the tilde, a plus between names lists responses, and any other arithmetic is
        computed, as in ``"post - pre ~ arm"``.
    data : data frame or dict of columns
        The columns that the formula names.
    y : matrix, names, or a pattern such as ``"gene_*"``, optional
        The responses, if the formula has none.
    type : {1, 2, 3}, default 2
        Test each term after the earlier ones, after those that do not contain it, or after all others.
    transform : {"differences", "mean"} or matrix, optional
        For repeated measures in columns: test these combinations of the responses, and the intercept too.
        With "differences", the intercept is the effect of the occasion and a term its interaction with it.
    subject : the name of a column, optional
        For repeated measures in a long table, with a row for each subject and occasion. Factors that vary
        inside a subject are within factors. A subject that lacks an occasion counts as a missing value.
    distance : str, optional
        Test the terms on the distances between the rows (PERMANOVA), as in `equal_means`. With
        "precomputed", y holds them. Type 1 is adonis2's ``by="terms"``, and type 2 its ``by="margin"``.
    $equal_cov $criterion $method $kurtosis $strata $clusters $time $nan_policy $trust
    $n_resamples $smallest_pvalue $rng
    $progress

    Returns
    -------
    ModelResults
        A `Result` for each term that can be estimated. Its notes name the others. It has the
        ``coefficients``, and makes further tests such as ``pairwise``.

    Raises
    ------
    $refusal

    Warns
    -----
    $caution

    See Also
    --------
    linear_hypothesis : One test, from matrices.
    explain : Effects with intervals for each term.

    Notes
    -----
    Errors must be independent, unless `subject` or `clusters` says which are not. Each term is a
    `linear_hypothesis`, and so the default, ``"adaptive"``, works at any p. No result depends on how factors
    are coded.

    ``criterion="pillai", method="f"`` is the test that R's ``summary.manova`` prints, with ``type=1``. That
    and ``criterion="lr", method="exact"`` assume Gaussian errors with one covariance, and need p <= n -
    rank(design).

    References
    ----------
    $ANDERSON $CHEN_QIN $FREEDMAN_LANE $WINKLER_2015 $MCARDLE_ANDERSON

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(size=(60, 200))
    >>> data = {"diet": ["lean", "rich"] * 30, "sex": ["f", "f", "m"] * 20}
    >>> y[::2] += 0.3
    >>> results = wilks.manova("~ diet * sex", data, y=y)
    >>> {term: result.pvalue < 0.001 for term, result in results.items()}
    {'diet': True, 'sex': False, 'diet:sex': False}
    """
    if isinstance(type, bool) or type not in (1, 2, 3):
        raise DataError(f"type must be 1, 2 or 3, not {type!r}.")
    options = Options(
        criterion, method, n_resamples, rng, progress, kurtosis, smallest_pvalue=smallest_pvalue
    )
    labels = {"strata": strata, "clusters": clusters}
    time = refuse_beside(
        options.time(time), {"subject": subject, "transform": transform, "distance": distance}
    )
    if time is False:
        time, trust = None, without_time("manova", time, trust)
    with FILTERS:
        from wilks._hypotheses.manova.model import Asking
        from wilks._hypotheses.manova.study import Study, study_of

    study: Study
    if is_lazy(data) or is_lazy(y):  # its blocks take the lock on threads of their own
        from wilks._hypotheses.manova.large import large_study

        study = large_study(
            formula,
            data,
            y,
            labels,
            [subject, transform, distance, is_stated(time) or None],
            nan_policy,
            trust,
        )
    else:
        named: dict[str, Any] = {"subject": subject, "time": time, **labels}
        with FILTERS:
            study = study_of(formula, data, y, transform, named, nan_policy, distance, trust, int(type))
    return ModelResults(study, int(type), formula, Asking(options, equal_cov))
