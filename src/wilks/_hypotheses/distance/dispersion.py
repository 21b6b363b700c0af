"""Whether groups of points are equally spread, wherever each lies."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from wilks._data.groups import Groups
from wilks._data.matching import Sample
from wilks._data.medians import spatial_median
from wilks._data.table import row_squares
from wilks._design import Design, GroupsDesign, Units
from wilks._errors import DataError
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.groups import describe_groups, require_group_size
from wilks._hypotheses.core.procedure import ROWS_OR_CLUSTERS, Assumes, Measure, Options, Procedure
from wilks._hypotheses.distance.problem import DistanceProblem
from wilks._hypotheses.distance.space import Space
from wilks._resampling import Statistic, seconds
from wilks._spelling import option
from wilks._types import Array

Radii = Callable[["Dispersion"], Array]


def _to_centroids(problem: "Dispersion") -> Array:
    """Squared distances of rows from their group's centroid, which need no coordinates."""
    squares = np.empty(problem.space.n)
    for rows in problem.groups.members:
        means = problem.space.squared[np.ix_(rows, rows)].mean(axis=0)
        squares[rows] = means - means.mean() / 2
    return squares


def _to_medians(problem: "Dispersion") -> Array:
    """The same from spatial medians, found apart on the real and on the imaginary axes."""
    coordinates, squares = problem.space.principal_coordinates(), np.zeros(problem.space.n)
    for sign in (1, -1):
        axes = coordinates.points[:, np.sign(coordinates.eigenvalues) == sign]
        for rows in problem.groups.members:
            squares[rows] += sign * row_squares(axes[rows] - spatial_median(axes[rows]))
    return squares


def _radii(squares_of: Radii, problem: "Dispersion") -> Array:
    """Imaginary axes can take a square below zero. It then counts as zero, as in betadisper."""
    return problem.shared(squares_of, lambda: np.sqrt(np.maximum(squares_of(problem), 0)))


def _require_variation(within: float, values: Array) -> None:
    if within <= 1e-20 * (values @ values):
        raise DataError(
            "In each group all rows are equally far apart, so the dispersions have no standard error.",
            "Choose a distance that takes more values on these rows.",
        )


def _anova(squares_of: Radii, problem: "Dispersion") -> Measure:
    radii, q = _radii(squares_of, problem), len(problem.sizes) - 1
    means = problem.rows.means(radii)
    between = float(problem.sizes @ (means - radii.mean()) ** 2)
    within = float(np.sum((radii - means[problem.groups.codes]) ** 2))
    _require_variation(within, radii)
    error = within / problem.df
    details = {
        "pseudo_f": between / q / error,
        "r_squared": between / (between + within),
        "dispersions": dict(zip(problem.groups.labels, means.tolist(), strict=True)),
    }
    # A row pulls its own centre towards it, the more so in a small group.
    shrunk = radii.mean() * np.sqrt(1 - 1 / problem.sizes)
    bias = problem.sizes @ (shrunk - np.average(shrunk, weights=problem.sizes)) ** 2 / (q * error)
    caution = (
        "A small group's rows pull its centre towards them, which this criterion mistakes for dispersion, "
        f"so the p-value may be too small. {option('criterion', 'studentised')} allows for that."
    )
    omega = (between - q * error) / (between + within + error)
    biased = bias > thresholds.CENTRE_BIAS or problem.sizes.min() < thresholds.FEW_ABOUT_A_CENTRE
    return Measure(
        between / q / error, problem.table.p, omega, "omega squared of the distances to the centres", details,
        [caution] if biased else [],
    )  # fmt: skip


def _anova_statistic(squares_of: Radii, problem: "Dispersion", options: Options) -> Statistic:
    radii = _radii(squares_of, problem)
    residuals = radii - problem.rows.means(radii)[problem.groups.codes]
    total, scale = residuals @ residuals, problem.df / (len(problem.sizes) - 1)

    def ratio(values: Array, whole: float) -> Array:
        between = problem.sizes @ problem.rows.means(values.T) ** 2
        ratios: Array = scale * between / (whole - between)
        return ratios

    centred = radii - radii.mean()
    return Statistic(
        lambda batch: ratio(_moved(residuals, batch), total),
        3 * len(radii),
        ratio(centred, centred @ centred),
        description="permutations of the residual distances to the centres",
    )


def _moved(values: Array, batch: Array) -> Array:
    """An arrangement says which row's label each row gets. This puts each value under its new label."""
    moved = np.empty(batch[:, 0].shape)
    np.put_along_axis(moved, batch[:, 0], values, axis=1)
    return moved


def _studentised(problem: "Dispersion") -> Measure:
    values, units = problem.jackknife
    means, q = units.means(values), len(units.sizes) - 1
    between = units.sizes @ (means - values.mean()) ** 2
    within = float(np.sum((values - means[units.codes]) ** 2))
    _require_variation(within, values)
    error = within / (len(values) - q - 1)
    distances = dict(zip(problem.groups.labels, means.tolist(), strict=True))
    return Measure(
        math.nan, problem.table.p, (between - q * error) / (between + within + error),
        "omega squared of the mean distances within groups",
        {**problem.measured(_CENTROID).details, "mean_distances": distances},
    )  # fmt: skip


def _studentised_statistic(problem: "Dispersion", options: Options) -> Statistic:
    """Welch's weighted sum of squares between the groups."""
    values, units = problem.jackknife
    values = (values - values.mean()) / values.std()

    def statistic(batch: Array) -> Array:
        moved = _moved(values, batch)
        means = units.means(moved.T).T
        weights = (units.sizes - 1) / np.maximum(units.means(moved.T**2).T - means**2, 1e-6)
        centre = np.sum(weights * means, axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        squares: Array = np.sum(weights * (means - centre) ** 2, axis=1)
        return squares

    whose = "clusters'" if problem.design.clustered else "rows'"
    description = f"permutations of the {whose} jackknife pseudo-values"
    return Statistic(statistic, 4 * len(values), description=description)


def _cost(problem: "Dispersion") -> float:
    return seconds(4 * problem.space.n * len(problem.sizes), 6 * problem.space.n)


_CENTROID = partial(_anova, _to_centroids)
_row = partial(Procedure, method="permutation", cost=_cost)


class Dispersion(DistanceProblem):
    design: GroupsDesign
    procedures = (
        _row("studentised", measure=_studentised, null=_studentised_statistic, assumes=Assumes.MOMENTS,
             source=sources.GIJBELS_OMELKA, samplings=ROWS_OR_CLUSTERS),
        _row("trace", measure=_CENTROID, null=partial(_anova_statistic, _to_centroids),
             assumes=Assumes.EXCHANGEABLE, source=sources.ANDERSON_2006),
        _row("median", measure=partial(_anova, _to_medians), null=partial(_anova_statistic, _to_medians),
             assumes=Assumes.EXCHANGEABLE, source=sources.ANDERSON_2006),
    )  # fmt: skip

    def __init__(self, sample: Sample, space: Space) -> None:
        table, self.groups, self.space = sample.tables["y"], sample.labels["groups"], space
        self.sizes, names, counts = describe_groups(table, self.groups)
        require_group_size(self.groups, self.sizes, 3, "a dispersion with a standard error")
        hypothesis = f"{names} are equally dispersed"
        super().__init__("equal_covariances", hypothesis, sample, table, table.n - len(counts), [space])
        self.details["groups"] = counts
        self.rows, self.design = Units(self.groups.codes), GroupsDesign(self.groups, self.sampling)

    @cached_property
    def jackknife(self) -> tuple[Array, Units]:
        """Pseudo-values of the mean distance between two units of a group, which no group size biases."""
        distances, units = np.sqrt(self.space.squared), self.design.groups
        if cells := self.design.cells:
            distances = cells.means(cells.means(distances).T)
            np.fill_diagonal(distances, 0)
        values = np.empty(len(distances))
        for members in Groups(units.codes, self.groups.labels).members:
            sums, n = distances[np.ix_(members, members)].sum(axis=0), len(members)
            values[members] = (2 * sums - sums.sum() / (n - 1)) / (n - 2)
        return values, units

    @property
    def pseudo_values(self) -> Array:
        """For each row, that of its unit."""
        values = self.jackknife[0]
        return values[self.design.cells.codes] if self.design.cells else values

    def row_sizes(self, design: Design) -> Array:
        return self.jackknife[0] if self.design.cells else np.asarray(self.space.squared.sum(axis=0))
