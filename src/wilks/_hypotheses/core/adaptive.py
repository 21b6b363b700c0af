"""What the adaptive criterion of every test shares: its measure, which the calibration completes."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wilks._design import SamplingKind
from wilks._errors import DataError
from wilks._hypotheses.core.choice import refusal
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Measure, Null, Options
from wilks._resampling.combination import harmonic_score
from wilks._result.record import Ran
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import ChiSquare


def adaptive_measure(base: Callable[[Any], Measure], problem: Problem) -> Measure:
    """The effect size of `base`. The statistic is known only once the components have their scales."""
    return replace(problem.measured(base), statistic=math.nan, name_parts=None)


def combined_statistic(log_pvalues: Array, weights: Array) -> Array:
    """Minus the log of the p-value that combines those along the last axis.

    A harmonic mean h of p-values is itself one where they agree. Where they are independent it is too small
    by (1 - the sum of the squared weights) h^2 log(1 / h), to second order, which is added.
    """
    shares = weights / weights.sum()
    score = np.maximum(harmonic_score(log_pvalues, shares), 0)
    return np.asarray(score - np.log1p((1 - shares @ shares) * score * np.exp(-score)))


def combined_law(
    log_pvalues: Mapping[str, float], weights: Mapping[str, float], notes: Sequence[str] = ()
) -> Null:
    """The components combined without resampling."""
    shares = np.array([weights[name] for name in log_pvalues])
    statistic = float(combined_statistic(np.array(list(log_pvalues.values())), shares))
    components = {name: math.exp(log) for name, log in log_pvalues.items()}
    return Null(ChiSquare(2, scale=0.5), {"components": components}, notes, statistic=statistic)


def classical_details(problem: Problem) -> tuple[dict[str, Any], Ran]:
    """The likelihood ratio's figures, such as Wilks' lambda, where it exists. Readers expect them."""
    if problem.gaps or problem.sampling.kind is not SamplingKind.INDEPENDENT or problem.crowding() > 2:
        return {}, Ran()
    try:
        problem = problem.within_strata()
    except DataError:
        return {}, Ran()
    procedures = {
        procedure.method: procedure for procedure in problem.procedures if procedure.criterion == "lr"
    }
    if "exact" not in procedures or refusal(problem, procedures["exact"], design=False):
        return {}, Ran()
    measure = problem.measured(procedures["exact"].measure)

    def figures(method: str) -> dict[str, Any]:
        if method not in procedures or refusal(problem, procedures[method], design=False):
            return {}
        law = procedures[method].null(problem, Options())
        return dict(law.details(measure.statistic)) if isinstance(law, Law) else {}

    return {**measure.details, **figures("exact")}, Ran(
        classical_p=measure.p, classical_f=figures("f") or None
    )
