"""The studentised procedures of a linear hypothesis: what they need, and what they cost."""

import math
from collections.abc import Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from wilks._errors import DataError, listed
from wilks._forms.clustered import ClusterComponents
from wilks._forms.components import (
    COMPONENTS,
    Components,
    RowComponents,
    SkewedComponents,
    is_tall,
)
from wilks._forms.quadratic import MOST_FEATURES
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.adaptive import combined_law
from wilks._hypotheses.core.procedure import (
    INDEPENDENT_ROWS,
    ROWS_OR_CLUSTERS,
    Assumes,
    Measure,
    Null,
    Options,
    Procedure,
)
from wilks._hypotheses.linear import resampled, traces
from wilks._hypotheses.linear.base import LinearProblem
from wilks._resampling import Statistic, seconds
from wilks._spelling import option
from wilks._types import Array
from wilks.laws._classical import Normal, three_cumulant

# The most weight that the whitened component gains, so that a narrow table loses little to the exact test.
WHITENING_WEIGHT = 2.5
# A column records a rare event if more than this share of its values are equal.
RARE_TIES = 0.75


def weights_by_size(sizes: Array, df: int) -> Array:
    """For tables of so many columns. Equal, but that as p / df falls, whitening costs less and gains."""
    weights = np.ones((len(sizes), len(COMPONENTS)))
    weights[:, COMPONENTS.index("small-ridge")] += WHITENING_WEIGHT / (1 + (5 * sizes / df) ** 4)
    return weights


def component_weights(p: int, df: int) -> dict[str, float]:
    return dict(zip(COMPONENTS, weights_by_size(np.array([p]), df)[0].tolist(), strict=True))


def components(criterion: str, problem: LinearProblem) -> Components:
    design, names = problem.design, COMPONENTS if criterion == "adaptive" else (criterion,)

    def build() -> Components:
        residuals = problem.responses.residuals
        if design.clusters:
            return ClusterComponents(design, residuals, names, passes=problem.table.passes)
        unseen = _unseen_events(criterion, problem)
        kind = SkewedComponents if _skewed(criterion, problem) else RowComponents
        return kind(design, residuals[:, ~unseen] if unseen.any() else residuals, names)

    return problem.shared(names, build)


def _skewed(criterion: str, problem: LinearProblem) -> bool:
    """The plain trace has no sample scale to be misled by."""
    return criterion != "trace" and not problem.design.clusters and problem.skewness() > thresholds.SKEWED


def _single_valued(problem: LinearProblem) -> Array:
    varying = problem.model.fit.varying
    return np.asarray(~(varying[problem.responses.kept] if problem.model is problem.posed else varying))


def weighed_single_values(procedure: Procedure, problem: LinearProblem) -> list[Hashable]:
    """The columns with a single value that count against the hypothesis."""
    single = _single_valued(problem)
    if procedure.studentised and not procedure.pooled:
        single = single & ~_unseen_events(procedure.criterion, problem)
    return problem.table.names_at(problem.responses.kept[single])


def _unseen_events(criterion: str, problem: LinearProblem) -> Array:
    """Which columns hold one value, beside others that nearly do: rare events that may not have occurred."""
    fit, single = problem.model.fit, _single_valued(problem)
    if not (single.any() and _skewed(criterion, problem)):
        return np.zeros_like(single)
    values = fit.table.values[:, fit.varying]
    ties = np.isclose(values, np.median(values, axis=0), 1e-9, 0).mean(axis=0)
    return np.asarray(single & (ties.max() > RARE_TIES))


def _notes(criterion: str, problem: LinearProblem) -> list[str]:
    names = problem.table.names_at(problem.responses.kept[_unseen_events(criterion, problem)])
    why = "a single value, which among such sparse columns may be a rare event that did not occur"
    return [f"No weight was given to {listed(names)}: {why}."] if names else []


def clustered_measure(criterion: str, problem: LinearProblem) -> Measure:
    responses = problem.responses

    def names(positions: Array) -> list[Hashable]:
        return problem.table.names_at(responses.kept[positions])

    parts, count = names if criterion == "max" else None, len(responses.kept)
    return Measure(
        math.nan, count, problem.adjusted_share(), problem.share_name, {}, responses.cautions, parts
    )


def _measure(criterion: str, problem: LinearProblem) -> Measure:
    design, responses = problem.design, problem.responses
    if design.clusters:
        return clustered_measure(criterion, problem)
    if criterion == "max":
        found = traces.largest_measure(problem)
    elif not design.shows_spread():
        raise DataError(
            "A row stands alone in its group, or the rows are too few, so their variance is unknown.",
            f"Add rows, or assume equal covariances with {option('criterion', 'scaled-trace')}.",
        )
    else:
        base = traces.trace_measure("trace" if criterion == "trace" else "scaled-trace", problem)
        found = replace(base, statistic=math.nan)
    if not problem.model.fit.varying.any():
        raise DataError("No column varies about its fit, so no variance can be estimated.", "Add rows.")
    effect, name = found.effect_size, found.effect_measure + design.estimand.words
    if criterion == "adaptive":
        effect, name = math.nan, problem.share_name
    return replace(
        found,
        p=len(responses.kept),
        effect_size=effect,
        effect_measure=name,
        effect_size_from=_share if criterion == "adaptive" else None,
        details={} if design.clustered else found.details,
        cautions=responses.cautions,
    )


def _share(problem: LinearProblem) -> Measure:
    return Measure(math.nan, len(problem.responses.kept), problem.adjusted_share(), problem.share_name)


def _permutation(criterion: str, problem: LinearProblem, options: Options) -> Statistic:
    if criterion == "max" and not problem.design.clusters:
        return resampled.largest_statistic(problem, options)
    parts, notes = components(criterion, problem), _notes(criterion, problem)
    if criterion.endswith("trace"):
        return Statistic(lambda batch: parts(batch)[:, 0, 0], parts.cells, notes=notes)
    weights = component_weights(parts.p, problem.df) if criterion == "adaptive" else None
    return Statistic(lambda batch: parts(batch)[:, 0], parts.cells, weights=weights, notes=notes)


def _law(criterion: str, skewed: bool, problem: LinearProblem, options: Options) -> Null:
    parts, notes = components(criterion, problem), _notes(criterion, problem)
    if criterion == "adaptive":
        return combined_law(parts.log_pvalues(), component_weights(parts.p, problem.df), notes)
    statistic, skewness = (float(figures[0]) for figures in parts.forms())
    law = three_cumulant(0.0, 1.0, skewness) if skewed else Normal(0.0, 1.0)
    return Null(law, {"z": statistic}, notes, statistic=statistic)


def _shape(problem: LinearProblem) -> tuple[int, int, int, int]:
    """The rows, the columns, the tested columns, and about how many features the pairs' weights take."""
    design, q = problem.design, problem.design.q
    return (
        design.n,
        problem.table.p,
        q,
        q * (q + 1) // 2 if q < 4 or design.pooled.nuisance.rank > 1 else q + 1,
    )


def _resample_cost(problem: LinearProblem) -> float:
    n, p, q, features = _shape(problem)
    if problem.design.clusters:
        count = len(problem.design.carrying)
        return seconds(2 * count * (q * p + 4 * min(count, q * p)), 4 * (count + q * p))
    if is_tall(n, p):
        return seconds(n * q * (14 * p + 6 * q), n * (4 + 5 * q))
    largest = seconds(n * p * (2 * q + 1), p * (q + 1))
    if features > MOST_FEATURES:
        return largest + seconds(n * n * q, n * n)
    return largest + seconds(n * n * (4 * q + 3 * features), n * (3 + q))


def _law_cost(problem: LinearProblem) -> float:
    n, p, q, features = _shape(problem)
    if problem.design.clusters:
        count = len(problem.design.carrying)
        least = min(count * q, p)
        flops = 4 * count * q * least * (p + 4 * min(count, q * least)) + 30 * least**3
        return seconds(flops, 20 * count * q * p)
    if is_tall(n, p):
        return seconds(n * p * p * (10 + 6 * min(features, 4)) + 20 * q * q * (n + q), 20 * n * (p + q))
    return seconds(2 * n * n * (p + q) + 30 * n**3, 20 * n * (p + n))


def studentised_procedures(criterion: str, clustered: bool = False) -> tuple[Procedure, ...]:
    source = sources.ADAPTIVE_MEANS if criterion == "adaptive" else sources.CHEN_QIN
    procedure = partial(
        Procedure, criterion, measure=partial(_measure, criterion), needs_rows=True, studentised=True,
        assumes=Assumes.CLUSTERS if clustered else Assumes.MOMENTS,
        samplings=ROWS_OR_CLUSTERS if clustered else INDEPENDENT_ROWS,
        source=sources.CLUSTERED_MEANS if clustered else source,
    )  # fmt: skip
    permutation = procedure("permutation", null=partial(_permutation, criterion), cost=_resample_cost)
    if criterion == "max":
        return (replace(permutation, pooled=True),)
    usual = permutation, procedure("cumulant", null=partial(_law, criterion, True), cost=_law_cost)
    normal = procedure("normal", null=partial(_law, criterion, False), cost=_law_cost)
    return usual if clustered or criterion == "adaptive" else (*usual, normal)


ADAPTIVE = studentised_procedures("adaptive")
