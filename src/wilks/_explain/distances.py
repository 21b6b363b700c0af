"""The findings for equal dispersion and for distance correlation."""

from __future__ import annotations

import numpy as np

from wilks._data.design import group_contrast
from wilks._data.fit import Fit
from wilks._data.gram import u_centre
from wilks._data.table import Table
from wilks._design import Units
from wilks._errors import DataError
from wilks._explain.contrasts import Contrasts
from wilks._explain.covariances import Parts, assembled
from wilks._explain.findings import Findings, empty
from wilks._explain.means import VARIABLE_COLUMNS, Means, group_means
from wilks._explain.outliers import Outliers, find_outliers
from wilks._explain.rows import Asked
from wilks._explain.second_moments import LEAST_UNITS, Rows, jackknifed
from wilks._hypotheses.core.solve import answer
from wilks._hypotheses.distance.correlation import Correlation
from wilks._hypotheses.distance.dispersion import Dispersion
from wilks._hypotheses.distance.space import Space
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.problem import Linear
from wilks._types import Array


def explain_distances(asked: Asked, problem: Dispersion | Correlation, level: float) -> Findings:
    result = answer(problem, asked.options)
    if isinstance(problem, Dispersion):
        return assembled(asked, result, _dispersion(asked, problem, level), level)
    return assembled(asked, result, _correlation(problem, level), level)


def _outliers(problem: Dispersion | Correlation, spaces: list[Space], cells: Array) -> Outliers:
    axes = [space.principal_coordinates() for space in spaces]
    points = np.hstack([own.points[:, own.eigenvalues > 0] / own.total**0.5 for own in axes])
    freedom = 1 - 1 / np.bincount(cells)[cells]
    return find_outliers(problem.sample, Units(cells).centred(points), freedom, None, cells)


def _dispersion(asked: Asked, problem: Dispersion, level: float) -> Parts:
    """A group's dispersion is the mean of its rows' pseudo-values, which are then compared as means are."""
    groups, table = problem.groups, Table(problem.pseudo_values[:, None], ("mean distance between rows",))
    linear = Linear("", "", problem.sample, Model(Fit(table, groups), group_contrast(problem.sizes)))
    means = Means(linear, Units(groups.codes).adder.T.toarray(), Contrasts.of_levels(groups.labels), groups)
    variables, contrasts, notes = means.differences(level, asked.options)
    tables = {"contrasts": contrasts, "means": group_means(table, groups, problem.sampling.clusters, level)}
    effects = {"dispersion_r_squared": means.shares(level)["r_squared"]}
    return Parts(effects, variables, _outliers(problem, [problem.space], groups.codes), notes, tables)


def _correlation(problem: Correlation, level: float) -> Parts:
    n, distances = problem.table.n, [np.sqrt(space.squared) for space in problem.spaces]
    one = np.zeros(n, int)
    # The rows are known by their positions, which the jackknife hands back, and put in order by their reach.
    rows = Rows(distances[0].mean(axis=0)[:, None], np.arange(n), one, centred=False)
    if n < LEAST_UNITS:
        raise DataError(f"An interval needs {LEAST_UNITS} rows.", "Add some, or call the question itself.")

    def kernel(chosen: Array) -> Array:
        first, second = (u_centre(own[np.ix_(chosen, chosen)]) for own in distances)
        scale = np.sqrt(np.vdot(first, first) * np.vdot(second, second)) + 1e-300
        return np.asarray(first * second / scale * len(chosen) * (len(chosen) - 1))

    def estimate(part: Rows) -> float:
        return float(kernel(part.units).sum() / (len(part.units) * (len(part.units) - 1)))

    notes = ["Distances compare whole rows, so no pair of variables is singled out."]
    effects = {}
    if not (problem.sampling.clusters or problem.sampling.strata):
        effects["squared_distance_correlation"] = jackknifed(rows, estimate, kernel, level, is_share=True)
    else:
        notes.append(
            "With strata or clusters, distance correlation has no interval; its test allows for them."
        )
    outliers = _outliers(problem, list(problem.spaces), one)
    return Parts(effects, empty("variable", VARIABLE_COLUMNS), outliers, notes)
