"""The findings for equal dispersion and for distance correlation."""

from typing import Any

import numpy as np

from wilks._data.design import group_contrast
from wilks._data.fit import Fit
from wilks._data.gram import u_centre
from wilks._data.table import Table
from wilks._design import Units
from wilks._errors import DataError
from wilks._explain.estimates.base import Explainer, Further
from wilks._explain.estimates.contrasts import Contrasts
from wilks._explain.estimates.effects.inversion import Interval
from wilks._explain.estimates.effects.second_moments import LEAST_UNITS, Rows, jackknifed
from wilks._explain.estimates.families.listed import Listed
from wilks._explain.estimates.means.groups import group_means
from wilks._explain.estimates.means.resampled import Means
from wilks._explain.estimates.outliers import Outliers, find_outliers
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.distance.correlation import Correlation
from wilks._hypotheses.distance.dispersion import Dispersion
from wilks._hypotheses.distance.space import Space
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.problem import Linear
from wilks._types import Array


def _outliers(problem: Dispersion | Correlation, spaces: list[Space], cells: Array) -> Outliers:
    axes = [space.principal_coordinates() for space in spaces]
    points = np.hstack(
        [principal.points[:, principal.eigenvalues > 0] / principal.total**0.5 for principal in axes]
    )
    freedom = 1 - 1 / np.bincount(cells)[cells]
    return find_outliers(problem.sample, Units(cells).centred(points), freedom, None, cells)


class Dispersions(Explainer):
    """A group's dispersion is the mean of its rows' pseudo-values, which are then compared as means are."""

    def __init__(self, problem: Dispersion) -> None:
        self._problem, groups = problem, problem.groups
        self.table = Table(problem.pseudo_values[:, None], ("mean distance between rows",))
        linear = Linear("", "", problem.sample, Model(Fit(self.table, groups), group_contrast(problem.sizes)))
        indicators = Units(groups.codes).adder.T.toarray()
        self._means = Means(linear, indicators, Contrasts.of_levels(groups.labels), groups)

    def effects(self, level: float) -> dict[str, Interval]:
        return {"dispersion_r_squared": self._means.shares(level)["r_squared"]}

    def variables(self, level: float, options: Options) -> Listed:
        return self._means.variables(level, options)

    def outliers(self) -> Outliers:
        return _outliers(self._problem, [self._problem.space], self._problem.groups.codes)

    def further(self, outcome: Any, level: float) -> Further:
        problem = self._problem
        return Further({"means": group_means(self.table, problem.groups, problem.sampling.clusters, level)})


class DistanceCorrelation(Explainer):
    def __init__(self, problem: Correlation) -> None:
        if problem.table.n < LEAST_UNITS:
            raise DataError(f"An interval needs {LEAST_UNITS} rows.", "Add some, or call the test itself.")
        self._problem, self._independent = problem, problem.sampling.exchangeable and not problem.adjusted

    def effects(self, level: float) -> dict[str, Interval]:
        if not self._independent:
            return {}
        n, distances = self._problem.table.n, [np.sqrt(space.squared) for space in self._problem.spaces]
        # The jackknife hands back positions. The rows' mean distances put them in order.
        rows = Rows(distances[0].mean(axis=0)[:, None], np.arange(n), np.zeros(n, int), centred=False)

        def kernel(chosen: Array) -> Array:
            first, second = (u_centre(matrix[np.ix_(chosen, chosen)]) for matrix in distances)
            scale = np.sqrt(np.vdot(first, first) * np.vdot(second, second)) + 1e-300
            return np.asarray(first * second / scale * len(chosen) * (len(chosen) - 1))

        def estimate(part: Rows) -> float:
            return float(kernel(part.units).sum() / (len(part.units) * (len(part.units) - 1)))

        return {"squared_distance_correlation": jackknifed(rows, estimate, kernel, level, is_share=True)}

    def outliers(self) -> Outliers:
        return _outliers(self._problem, list(self._problem.spaces), np.zeros(self._problem.table.n, int))

    def further(self, outcome: Any, level: float) -> Further:
        notes = ["Distances compare whole rows, so no pair of variables is singled out."]
        if not self._independent:
            notes.append(
                "With covariates, strata or clusters, distance correlation has no interval; its test allows "
                "for them."
            )
        return Further(notes=notes)
