"""Populations that a pilot sample suggests.

A sample overstates its effect, grossly so when p is large: noise adds to every coordinate. So take the line
of populations from the nearest one in which the hypothesis holds (share 0) to the sample's own (share 1).
The plan uses the share at which samples of the pilot's size give the pilot's statistic on average.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wilks._data.design import group_basis
from wilks._data.factor import cross_product
from wilks._data.fit import Fit
from wilks._data.gram import gaussian_square_trace
from wilks._errors import DataError, warn
from wilks._hypotheses.core import policy
from wilks._hypotheses.core.choice import refusal
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.covariance.groups import Grouped
from wilks._hypotheses.covariance.one_sample import OneSample
from wilks._hypotheses.dependence.blocks import BlockProblem
from wilks._hypotheses.dependence.dimensionality import Dimension
from wilks._hypotheses.dependence.redundancy import Redundancy
from wilks._hypotheses.factors.problem import Factors
from wilks._hypotheses.linear.problem import Linear
from wilks._planning.effects import Fields
from wilks._planning.population import Population
from wilks._spelling import option
from wilks._types import Array

Line = Callable[[float], Fields]
_MOST_COLUMNS = 2000
_LARGEST_SHARE = 0.9999  # the sample's own covariance may be singular


def line_of_populations(problem: Problem, given: Mapping[str, Any]) -> Line:
    """`given` are the test's arguments by name."""
    adjusted, known_mean = given.get("covariates") is not None, given.get("mean") is not None
    if isinstance(problem, Linear):
        if problem.question == "linear_hypothesis" or adjusted:
            return _regression(problem)
        return _means(problem, given.get("equal_cov", True))
    if isinstance(problem, OneSample):
        line = _one_covariance(problem, known_mean)
    elif isinstance(problem, Grouped):
        line = _group_covariances(problem, known_mean)
    else:
        assert isinstance(problem, BlockProblem)
        line = _dependence(problem)
    if adjusted and (spent := problem.table.n - int(np.sum(line(0)["n"]))):
        warn(
            f"The scenario is of what the covariates leave, which costs {spent} of the pilot's "
            f"{problem.table.n} rows. Add {spent} to any n that you plan with it."
        )
    return line


def require_plannable(problem: Problem, given: Mapping[str, Any]) -> None:
    if problem.gaps:
        raise DataError(
            "A scenario from a pilot is Gaussian, and would count its imputed values as data.",
            f"Pass {option('nan_policy', 'omit')}, or leave out the columns that have missing values.",
        )
    if not problem.sampling.independent:
        raise DataError(
            "A scenario from a pilot has independent rows, so it cannot stand for "
            f"{problem.sampling.kind.value}.",
            "Plan on the clusters' means, with a row for each cluster.",
        )
    if given.get("distance") is not None:
        raise DataError(
            "A scenario from a pilot is Gaussian, so it cannot stand for data that need "
            f"{option('distance')}.",
            "Make a Scenario of Population.from_data, one for each group, with distance among its "
            "arguments. That takes the pilot's effect at face value.",
        )
    if problem.sampling.strata:
        place = "columns of x" if problem.question == "linear_hypothesis" else "a factor in covariates"
        raise DataError(
            "A scenario from a pilot has no strata.",
            f"To plan for an effect within them, give them as {place}.",
        )
    if problem.question == "linear_hypothesis" and given.get("covariance") is not None:
        raise DataError(
            "A pilot estimates the errors' covariance, so it cannot take covariance as known.",
            "Leave it out, or state a Scenario with covariance in its Population and among its arguments.",
        )
    if not given.get("equal_cov", True) and (
        problem.question != "equal_means" or given.get("covariates") is not None
    ):
        raise DataError(
            f"With {option('equal_cov', False)}, a pilot gives each group its own covariance, but cannot "
            "say how the covariance follows x or covariates.",
            "Plan equal_means on the groups alone, or leave out equal_cov to assume one covariance.",
        )
    if problem.table.field == "complex" or problem.table.p > _MOST_COLUMNS:
        raise DataError(
            f"A pilot must be real, and have at most {_MOST_COLUMNS} columns.",
            "Use Scenario.from_effect, or state the populations.",
        )


def pilot_criterion(problem: Problem) -> str:
    """The first single statistic that applies."""
    reasons = []
    for name in policy.criteria(problem):
        for procedure in problem.procedures:
            if procedure.criterion == name and not (procedure.combines or procedure.holds_out):
                if not (reason := refusal(problem, procedure)):
                    return name
                reasons.append(reason)
    raise DataError(f"The pilot's effect cannot be measured. {reasons[0]}")


def _covariance(fit: Fit, where: str = "the pilot") -> Array:
    if not fit.varying.all():
        name = fit.table.names[int(fit.varying.argmin())]
        raise DataError(f"Column {name!r} does not vary in {where}. Leave it out.")
    covariance: Array = cross_product(fit.compact) / fit.df
    return covariance


def _shrunk(covariance: Array, df: int) -> Array:
    """Shrink the correlations until their sum of squares loses what noise added to it."""
    p = len(covariance)
    spreads = np.sqrt(covariance.diagonal())
    correlation = covariance / np.outer(spreads, spreads)
    values, vectors = np.linalg.eigh(correlation)
    unbiased = gaussian_square_trace((vectors * np.sqrt(df * np.maximum(values, 0))).T, max(df, 2))
    seen = np.vdot(correlation, correlation) - p
    kept = min(_LARGEST_SHARE, np.sqrt(max(unbiased - p, 0) / seen)) if seen > 0 else 0
    shrunk: Array = kept * covariance + (1 - kept) * np.diag(spreads**2)
    return shrunk


def _between(null: Array, sample: Array, share: float) -> Population:
    share = min(share, _LARGEST_SHARE)
    return Population(len(null), covariance=(1 - share) * null + share * sample)


def _errors(fit: Fit, where: str = "the pilot") -> Array:
    return _shrunk(_covariance(fit, where), fit.df)


def _regression(problem: Linear) -> Line:
    """Groups with covariates are a linear hypothesis too, whose design can follow a change of n."""
    model, n = problem.model, problem.table.n
    if problem.table.summary:
        raise DataError(
            "A plan with x or covariates needs the rows of the design, which a Scatter lacks.",
            "Pass the rows themselves.",
        )
    errors, design = Population(problem.table.p, covariance=_errors(model.fit)), model.fit.basis * np.sqrt(n)
    if problem.question == "equal_means":  # in order, so that the groups keep their proportions at any n
        design = design[np.argsort(problem.sample.labels["groups"].codes, kind="stable")]
    return lambda share: {
        "question": "linear_hypothesis",
        "population": errors,
        "design": design,
        "coefficients": share * model.contrast.directions @ model.effects / np.sqrt(n),
        "arguments": {"contrast": model.contrast.directions.T},
        "n": n,
    }


def _means(problem: Linear, equal_cov: bool) -> Line:
    model, table = problem.model, problem.table
    # Each column of the basis marks one group, and has length 1.
    roots = model.fit.basis.T @ table.ones
    means = model.fit.basis.T @ (model.tested @ model.effects) / roots[:, None]
    if equal_cov:
        covariances = [_errors(model.fit)] * len(means)
    else:
        groups = problem.sample.labels["groups"]
        covariances = [
            _errors(Fit(group, group_basis(group)), f"group {label!r} of the pilot")
            for label, group in zip(groups.labels, map(table.rows, groups.members), strict=True)
        ]
    return lambda share: {
        "population": [
            Population(table.p, mean=share * mean, covariance=covariance)
            for mean, covariance in zip(means, covariances, strict=True)
        ],
        "n": tuple(np.rint(roots**2).astype(int).tolist()),
        "arguments": {} if equal_cov else {"equal_cov": False},
    }


def _one_covariance(problem: OneSample, known_mean: bool) -> Line:
    sample = cross_product(problem.whiten(problem.fit.compact)) / problem.df
    null = np.eye(problem.p) * (sample.trace() / problem.p if problem.scale_is_free else 1)
    more = {"n": problem.df, "arguments": {"mean": 0}} if known_mean else {"n": problem.df + 1}
    return lambda share: {"population": _between(null, sample, share), **more}


def _group_covariances(problem: Grouped, known_mean: bool) -> Line:
    by_group = [cross_product(fit.compact) / fit.df for fit in problem.fits]
    pooled = np.average(by_group, axis=0, weights=problem.dfs)
    null = pooled if 2 * problem.table.p < problem.dfs.min() else _shrunk(pooled, problem.df)
    sizes = tuple((problem.dfs + (not known_mean)).tolist())
    more = {"n": sizes, "arguments": {"mean": 0} if known_mean else {}}
    return lambda share: {"population": [_between(null, sample, share) for sample in by_group], **more}


def _dependence(problem: BlockProblem) -> Line:
    sample, given = _covariance(problem.blocks.fit), problem.blocks.given
    base = sample if 2 * len(sample) < problem.df else _shrunk(sample, problem.df)
    sides = given.owners // 2 if isinstance(problem, Redundancy) else given.owners
    null = np.where(sides[:, None] == sides, base, 0)
    x, y = np.flatnonzero(sides == 0), np.flatnonzero(sides == 1)
    more: dict[str, Any] = {"x_columns": len(x)}
    if isinstance(problem, Redundancy):
        kept_x, kept_y = given[0], given[2]
        through_x = np.linalg.solve(base[kept_x, kept_x], base[kept_x, x]).T
        through_y = np.linalg.solve(base[kept_y, kept_y], base[kept_y, y])
        null[np.ix_(x, y)] = through_x @ base[kept_x, kept_y] @ through_y
        null[np.ix_(y, x)] = null[np.ix_(x, y)].T
        more["arguments"] = {"drop_x": range(given.sizes[0], len(x)), "drop_y": range(given.sizes[2], len(y))}
    elif not isinstance(problem, Dimension | Factors):
        more = {"arguments": {"blocks": given.sizes.tolist()}}
    elif problem.k:
        raise DataError("A pilot can be used only for k = 0. For a later k, state the population.")
    elif isinstance(problem, Factors):
        more = {}
    return lambda share: {"population": _between(null, sample, share), "n": problem.df + 1, **more}
