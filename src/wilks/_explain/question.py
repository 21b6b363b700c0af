"""The public function, which hands each question to the module that explains it."""

from __future__ import annotations

from collections.abc import Callable
from inspect import signature
from numbers import Real
from typing import Any

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._explain.covariances import explain_covariances
from wilks._explain.distances import explain_distances
from wilks._explain.findings import Findings
from wilks._explain.linear import explain_means
from wilks._explain.rows import Asked, require_real_rows
from wilks._hypotheses.catalog import find_question, question_name, take_options
from wilks._hypotheses.distance.correlation import Correlation
from wilks._hypotheses.distance.dispersion import Dispersion
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.manova.question import manova
from wilks._hypotheses.signatures import AnyQuestion


@documented
def explain(question: AnyQuestion, *args: Any, confidence_level: float = 0.95, **kwargs: Any) -> Findings:
    """Run a test, and say how large the effect is, in which variables, and between which groups.

    Parameters
    ----------
    question : function or str
        Any question, `manova` included.
    *args, **kwargs
        The question's own arguments. The data must be rows in memory.
    confidence_level : float, default 0.95
        Of every interval.

    Returns
    -------
    Findings
        The question's ``result``, frames of ``effects``, ``variables``, ``pairs`` and ``outliers``, and a
        ``sentence`` for a paper.

    Raises
    ------
    $refusal

    Notes
    -----
    The intervals need neither Gaussian rows, equal spread nor fewer variables than rows. They follow the
    question's `strata`, `clusters`, `covariates` and `distance`. Those of the variables hold for all
    variables at once.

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
    if question_name(question) == "manova":
        from wilks._explain.terms import explain_terms

        try:
            signature(manova).bind(*args, **kwargs)
        except TypeError as error:
            raise DataError(f"These arguments do not fit manova: {error}.") from None
        results = manova(*args, **kwargs)
        require_real_rows(results._study.whole.sample)
        return explain_terms(results, float(level))
    asked = ask(question, *args, **kwargs)
    if isinstance(asked.problem, LinearProblem | Location):
        return explain_means(asked, float(level))
    if isinstance(asked.problem, Dispersion | Correlation):
        return explain_distances(asked, asked.problem, float(level))
    return explain_covariances(asked, float(level))


def ask(question: str | Callable[..., Any], *args: Any, **kwargs: Any) -> Asked:
    found, options = find_question(question), take_options(kwargs)
    arguments = found.arguments(*args, **kwargs)
    if "k" in arguments:
        raise DataError("dimensionality tests every k, so explain takes none.", "Leave k out.")
    problem = found.pose(**arguments)
    require_real_rows(problem.sample)
    return Asked(found, arguments, problem, options)
