"""Random rotations of the residuals, for designs with too few distinct resamples (Langsrud).

With G the rows' inner products, a trace is tr(X'GX). Gaussian rows look the same after any rotation, so
under the hypothesis X could have been any q orthonormal directions among the residuals' m.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from wilks._checks import Doubt
from wilks._data.design import row_classes
from wilks._data.gram import small_gram
from wilks._data.table import column_squares, row_squares, unit_columns
from wilks._design import Estimand, LinearDesign, Units
from wilks._design.nuisance import ABSORBED, NEGLIGIBLE
from wilks._errors import DataError
from wilks._forms.clustered import cluster_scores
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.problem import method_doubt
from wilks._hypotheses.core.procedure import ROWS_OR_CLUSTERS, Assumes, Measure, Options, Procedure
from wilks._hypotheses.linear.adaptive import clustered_measure
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.traces import trace_measure
from wilks._resampling import Scheme, Statistic, Variates, seconds
from wilks._spelling import option
from wilks._types import Array

NOTE = "Rotation assumes Gaussian errors with one covariance, which few rows cannot confirm."


def rotated_rows(design: LinearDesign) -> Array:
    """Where the nuisance is one factor, only the levels that are compared, whatever the others' variance."""
    nuisance, bearing = design.nuisance, design.weights > ABSORBED
    if (
        bearing.all()
        or not nuisance.strata
        or (levels := Units(row_classes(nuisance.basis))).count != nuisance.rank
    ):
        return np.arange(design.n)
    return np.flatnonzero(levels.sums(bearing.astype(float))[levels.codes])


def require_rotations(design: LinearDesign) -> None:
    if not design.clusters:
        if _dimensions(design) <= design.q:
            raise DataError("The rows that are compared leave no residual to rotate.", "Add rows.")
        return
    mixed = cluster_scores(design, design.nuisance.covariates) if design.nuisance.covariates.size else 0
    alike = np.ptp(design.shares[design.carrying]) < NEGLIGIBLE and np.abs(mixed).max() < NEGLIGIBLE
    if not alike or design.estimand is not Estimand.WITHIN:
        raise DataError(
            "Rotation can mix clusters only if each has the same layout, or if their means are compared.",
            f"Use {option('method', 'permutation')}.",
        )


def _dimensions(design: LinearDesign) -> int:
    if design.clusters:
        return len(design.carrying)
    return round(float(np.sum(1 - design.nuisance.leverages[rotated_rows(design)])))


def rotating_rows(design: LinearDesign, residuals: Array) -> tuple[Array, int]:
    """Rows that are independent under the hypothesis, as (rows, copies, columns), and its directions.

    Unlike a table's eigenvalues, these let several tables turn together.
    """
    m = _dimensions(design)
    if design.clusters:
        return cluster_scores(design, residuals) * m**0.5, 1
    rows = rotated_rows(design)
    annihilator = design.nuisance.residualise(np.eye(design.n))[np.ix_(rows, rows)]
    basis = np.linalg.eigh(annihilator)[1][:, -m:]
    return (basis.T @ residuals[rows])[:, None], design.q


def weighs_evenly(design: LinearDesign, residuals: Array) -> bool:
    """Whether unequal weights do rotation no harm, as many columns can show.

    The rows must weigh roughly alike, and those that weigh more must not vary more.
    """
    rows, columns = rotated_rows(design), unit_columns(design.whole.residualise(residuals))
    if (
        design.flips
        or not design.shows_spread()
        or design.effective_units < thresholds.EVEN_ENOUGH * len(rows)
    ):
        return False
    variances = (row_squares(columns) / design.freedom)[rows]
    return bool(design.shares[rows] @ variances <= thresholds.HARMLESS_SPREAD * variances.mean())


def rotations(
    design: LinearDesign, residuals: Array, signs: Array | None, statistic: Callable[[Array], Array]
) -> Scheme:
    """The `statistic` is a rising function of the share that the hypothesis takes of the null `residuals`.

    `signs` has -1 for each imaginary column.
    """
    weights, m = np.ones(residuals.shape[1]) if signs is None else signs, _dimensions(design)
    residuals = residuals / np.sqrt(column_squares(residuals) @ weights)
    observed = column_squares(design.tested.T @ residuals) @ weights
    if design.clusters:  # each one's own effect is a row, and the hypothesis is about their mean
        rows, q = cluster_scores(design, residuals).reshape(m, -1) * m**0.5, 1
        weights = np.tile(weights, design.q)
    else:
        rows, q = residuals[rotated_rows(design)], design.q
    values = np.linalg.eigvalsh(small_gram(rows) if signs is None else (rows * weights) @ rows.T)
    values = np.sort(np.pad(values[np.argsort(-np.abs(values))[:m]], (0, max(0, m - len(values)))))

    def evaluate(batch: Array) -> Array:
        frames = batch.reshape(len(batch), m, q)
        weighted = frames.mT @ (frames * values[:, None])
        return statistic(np.trace(np.linalg.solve(frames.mT @ frames, weighted), axis1=1, axis2=2))

    what = "the clusters" if design.clustered else "the residuals"
    rotated = Statistic(evaluate, 4 * m * q, float(statistic(observed)), notes=[NOTE])
    return Scheme(Variates(np.empty(0), m * q), rotated, f"random rotations of {what}")


def rotation_doubts(design: LinearDesign) -> list[Doubt]:
    """Gaussian theory holds its level on a few real rows only if they weigh equally and are compared."""
    units = "clusters" if design.clustered else "rows"
    if design.clustered and (few := design.cautions()):
        evidence = "Rotation takes the effects of the clusters to be Gaussian and alike"
        return [method_doubt(evidence, few[0])]
    if design.flips:
        evidence = (
            "Rotation takes skewed or sparse columns for a difference from the given mean, so this p-value "
            "may be far too small, unless the values are paired differences"
        )
        return [method_doubt(evidence, f"Add {units}.")]
    weights = design.shares[rotated_rows(design)]
    if weights.max() <= thresholds.UNEQUAL_WEIGHTS * weights.min():
        return []
    evidence = (
        f"The {units} weigh unequally in this hypothesis, as in groups of unequal size. If the smaller group "
        "varies more, rotation gives too small a p-value"
    )
    return [method_doubt(evidence, f"Add {units}, best to the smaller group.")]


def rotation_cost(design: LinearDesign) -> float:
    return seconds(4 * design.n * design.q**2, 4 * design.n * design.q)


def _complete(problem: LinearProblem) -> Array:
    """Which of the problem's `responses` have no imputed cell."""
    kept = problem.responses.kept
    if problem.gaps is None:
        return np.ones(len(kept), bool)
    return np.asarray(~np.isnan(problem.gaps.observed.values[:, kept]).any(axis=0))


def _measure(criterion: str, problem: LinearProblem) -> Measure:
    design, complete = problem.design, _complete(problem)
    if not complete.any():
        raise DataError("Rotation assumes Gaussian rows, so it needs complete columns.", "Add rows.")
    found = clustered_measure(criterion, problem) if design.clusters else trace_measure(criterion, problem)
    cautions = list(problem.responses.cautions)
    if gaps := len(complete) - int(complete.sum()):
        cautions.append(
            f"Rotation cannot count imputed values as data, so it leaves out the {gaps:,} of "
            f"{len(complete):,} columns that have missing values. With more rows they would be imputed."
        )
    return replace(found, statistic=math.nan, p=int(complete.sum()), cautions=cautions)


def _scheme(criterion: str, problem: LinearProblem, options: Options) -> Scheme:
    design, residuals = problem.design, problem.responses.residuals[:, _complete(problem)]
    if criterion == "scaled-trace":
        residuals = residuals / np.sqrt(column_squares(residuals))
    return rotations(design, residuals, None, partial(np.multiply, design.nuisance.df / design.q))


ROTATIONS = tuple(
    Procedure(
        name, "rotation", partial(_measure, name), partial(_scheme, name), Assumes.GAUSSIAN, sources.LANGSRUD,
        check=lambda problem: require_rotations(problem.design),
        cost=lambda problem: rotation_cost(problem.design), needs_rows=True, samplings=ROWS_OR_CLUSTERS,
    )
    for name in ("scaled-trace", "trace")
)  # fmt: skip
