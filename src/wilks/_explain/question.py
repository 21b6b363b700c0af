"""The public function."""

from __future__ import annotations

from inspect import signature
from numbers import Real
from typing import Any

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._explain.asked import ask
from wilks._explain.estimates.rows import require_real_rows
from wilks._explain.findings import Findings
from wilks._hypotheses.catalog import question_name
from wilks._hypotheses.manova.question import manova
from wilks._hypotheses.signatures import AnyQuestion
from wilks._input.second_try import any_storage


@any_storage
@documented
def explain(question: AnyQuestion, *args: Any, confidence_level: float = 0.95, **kwargs: Any) -> Findings:
    """Run a test, and say how large the effect is, in which variables, and between which groups.

    Parameters
    ----------
    question : function or str
        Any test, `manova` included.
    *args, **kwargs
        The test's own arguments. The data must be rows, and no Scatter.
    confidence_level : float, default 0.95
        Of every interval.

    Returns
    -------
    Findings
        The test's ``result``, frames of ``effects``, ``variables``, ``pairs`` and ``outliers``, and a
        ``sentence`` for a paper.

    Raises
    ------
    $refusal

    Notes
    -----
    The intervals need neither Gaussian rows, equal covariances nor fewer variables than rows. They follow the
    test's `strata`, `clusters`, `covariates` and `distance`. Those of the variables hold for all
    variables at once, and come from the test's own resamples.

    References
    ----------
    $WESTFALL_YOUNG $WELCH_1947

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(size=(40, 200))
    >>> y[:20, 7] += 3
    >>> found = wilks.explain(wilks.equal_means, y, ["a"] * 20 + ["b"] * 20, n_resamples=999)
    >>> found.variables.query("low > 0 or high < 0")["contrast"].to_dict()
    {7: 'a - b'}
    """
    level: object = confidence_level
    if not isinstance(level, Real) or not 0.5 <= float(level) <= 0.9999:
        raise DataError(f"confidence_level must lie from 0.5 to 0.9999, such as 0.95, not {level!r}.")
    return _findings(question, args, kwargs, float(level))


def _findings(question: AnyQuestion, args: tuple[Any, ...], kwargs: dict[str, Any], level: float) -> Findings:
    if question_name(question) != "manova":
        return ask(question, *args, **kwargs).findings(level)
    from wilks._explain.terms import explain_terms

    try:
        signature(manova).bind(*args, **kwargs)
    except TypeError as error:
        raise DataError(f"These arguments do not fit manova: {error}.") from None
    results = manova(*args, **kwargs)
    require_real_rows(results._study.whole.sample)
    return explain_terms(results, level)
