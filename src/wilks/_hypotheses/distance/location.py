"""PERMANOVA: a linear hypothesis about the centroids of points that are known by their distances."""

import math
from dataclasses import replace
from functools import cached_property, partial
from typing import ClassVar

import numpy as np

from wilks._checks import Doubt
from wilks._data.design import Contrast
from wilks._data.fit import Fit
from wilks._data.groups import Groups
from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._data.tails import Tails
from wilks._design import (
    Design,
    Estimand,
    LinearDesign,
    Moved,
    Nuisance,
    data_order,
    effect_design,
    linear_design,
)
from wilks._design.linear import FEWEST_WITHIN_LEVELS
from wilks._errors import DataError
from wilks._estimates.share import Columns, adjusted_shares
from wilks._forms.clustered import ClusterComponents
from wilks._forms.components import is_tall, precision
from wilks._forms.features import RIDGES, eigenpairs, ridge_features
from wilks._forms.quadratic import MOST_FEATURES, DenseForms, Forms, PairWeights, forms_of, times
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.narrowing import Narrowing
from wilks._hypotheses.core.problem import method_doubt
from wilks._hypotheses.core.procedure import ROWS_OR_CLUSTERS, Assumes, Measure, Options, Procedure
from wilks._hypotheses.distance.metrics import UNBOUNDED
from wilks._hypotheses.distance.problem import DistanceProblem
from wilks._hypotheses.distance.space import Space
from wilks._hypotheses.linear.conditions import narrowed_by_design, narrowed_by_far_values, overfitting_doubts
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.resampled import moving_columns
from wilks._hypotheses.linear.rotation import require_rotations, rotation_cost, rotation_doubts, rotations
from wilks._hypotheses.linear.spread import unequal_spread
from wilks._resampling import Scheme, Statistic, seconds
from wilks._spelling import option
from wilks._types import Array

_QUICK_LOOK_ROWS = 500
# In a tall table all the eigenvectors would take longer than the permutations.
_RIDGE_AXES = 100
# The smaller ridge of the linear test adds nothing on community tables.
COMPONENTS = {"studentised": 1.0, "ridge": 1.0}


def _pseudo_f(kernel: Array, tested: Array, basis: Array, p: int) -> Measure:
    """For a centred kernel, and orthonormal columns that span the hypothesis and the whole model."""
    (n, q), total = tested.shape, float(np.trace(kernel))
    between, fitted = (float(np.vdot(kernel @ directions, directions)) for directions in (tested, basis))
    if total - fitted <= 1e-12 * total:
        raise DataError(
            "The design fits the distances exactly, so no residual variation is left to test an effect by.",
            "Check for copied rows, or choose another distance.",
        )
    error = (total - fitted) / (n - basis.shape[1])
    ratio, omega = between / q / error, (between - q * error) / (total + error)
    details = {"pseudo_f": ratio, "r_squared": between / total, "sum_of_squares": between}
    return Measure(ratio, p, omega, "omega squared of the distances", details)


def _of_rows(problem: "Location") -> Measure:
    model, kernel = problem.posed, problem.space.kernel
    if 2 * np.trace(kernel) / (len(kernel) - 1) >= (1 - 1e-12) * problem.space.squared.max():
        raise DataError(
            "All rows are equally far apart, as when no two share a species, so no design can explain it.",
            "Pool the columns into broader classes, or choose another distance.",
        )
    return _pseudo_f(kernel, model.tested, model.fit.basis, problem.table.p)


def pseudo_f(problem: "Location") -> Measure:
    """With clusters, of their centroids. The details are always the rows'."""
    rows, design = problem.measured(_of_rows), problem.design.pooled
    if design.clusters:
        raise DataError(
            "This term varies inside clusters, where criterion 'trace' takes the rows to be independent.",
            "Leave the criterion out, or pass the clusters as strata, as in adonis2.",
        )
    if design.estimand is Estimand.ROWS:
        return rows
    of_centroids = _pseudo_f(problem.kernel, design.tested, design.whole.basis, rows.p)
    return replace(
        of_centroids, effect_measure="omega squared of the cluster centroids", details=rows.details
    )


def _pseudo_f_statistic(problem: "Location", options: Options) -> Statistic:
    """A term is tested as adonis2 does it, by permuting the rows themselves whatever else is in the model.

    That would let a third group's effect into the comparison of a pair, so there the residuals move.
    """
    design, q = problem.design.pooled, problem.design.pooled.q
    kernel = problem.kernel if problem.whole_term else design.nuisance.project(problem.kernel)
    dtype, columns = precision(kernel.size // 2), moving_columns(design)
    unit = np.divide(kernel, np.trace(kernel), out=np.empty(kernel.shape, dtype), casting="same_kind")

    def statistic(batch: Array) -> Array:
        moved = Moved(design, batch, dtype)(columns)
        shares = np.einsum("bkn,bkn->bk", times(moved, unit), moved).astype(float)
        return np.asarray(shares[:, :q].sum(axis=1) / (1 - shares.sum(axis=1)) * (design.df / q))

    freely = problem.whole_term and not design.clustered
    return Statistic(statistic, 2 * columns.size, description="permutations of the rows" if freely else "")


def _studentised(problem: "Location") -> Measure:
    design = problem.design
    if design.clusters:
        design, axes = problem.effect_design, problem.space.principal_coordinates()
        columns = Columns(np.zeros(len(axes.eigenvalues), int), np.sign(axes.eigenvalues))
        free = design.null_residuals(axes.points)
        effect = min(float(adjusted_shares(design, free, columns)[0]), 1.0)
        words = f"adjusted {'partial ' if design.nuisance.rank > 1 else ''}R squared{design.estimand.words}"
        return replace(
            problem.measured(_of_rows), statistic=math.nan, effect_size=effect, effect_measure=words
        )
    if not design.shows_spread():
        raise DataError(
            "A row stands alone in its group, or the rows are too few, so their dispersion is unknown.",
            f"Add rows, or assume equal dispersions with {option('criterion', 'trace')}.",
        )
    return replace(problem.measured(pseudo_f), statistic=math.nan)


def _studentised_statistic(ridge: bool, problem: "Location", options: Options) -> Statistic:
    """The ridge is on the real axes. It weighs the minor ones up, along which single species change."""
    design, nuisance = problem.design, problem.design.nuisance
    weights, chosen = (COMPONENTS, slice(None)) if ridge else (None, 0)
    if design.clusters:
        axes, signs = problem.axes
        components = ClusterComponents(design, axes, ("trace", "ridge")[: 1 + ridge], signs)
        return Statistic(lambda batch: components(batch)[:, 0, chosen], components.cells, weights=weights)
    dtype, pairs, tall = precision(design.n**2 // 2), PairWeights(design), is_tall(design.n, 0)
    forms: list[Forms] = [DenseForms([problem.kernel[None]], nuisance, dtype)]
    if ridge:
        squares, vectors = (_leading_axes if tall else eigenpairs)(nuisance.project(problem.kernel))
        features = ridge_features(
            (vectors * np.sqrt(squares))[None], squares[None], RIDGES["ridge"], nuisance
        )
        forms.append(forms_of([features], nuisance, tall, dtype))

    def statistic(batch: Array) -> Array:
        moved = Moved(design, batch, dtype)
        return np.hstack([form(moved, pairs)[:, 0] for form in forms])[:, chosen]

    cells = 2 * design.n * (design.q + min(pairs.rank, MOST_FEATURES))
    note = (
        f"With so many rows, the ridge component reads only the {_RIDGE_AXES} leading principal coordinates."
    )
    return Statistic(statistic, cells, None, weights, notes=[note] if ridge and tall else [])


def _leading_axes(kernel: Array) -> tuple[Array, Array]:
    """Their eigenvalues and vectors, by subspace iteration from rows that the distances themselves pick."""
    basis = kernel[:, data_order(kernel.diagonal())[np.linspace(0, len(kernel) - 1, _RIDGE_AXES).astype(int)]]
    basis = np.linalg.qr(kernel @ np.linalg.qr(basis)[0])[0]
    squares, turn = eigenpairs(basis.T @ kernel @ basis)
    return squares, basis @ turn


def _pseudo_f_cost(problem: "Location") -> float:
    n, k = problem.design.n, problem.design.n - problem.df
    return seconds(n * n * (k - 1), n * (k + 3))


def _studentised_cost(kernels: int, problem: "Location") -> float:
    design, n, q = problem.design, problem.design.n, problem.design.q
    if design.clusters:
        return seconds(6 * len(design.carrying) ** 2, 8 * len(design.carrying))
    if (features := PairWeights(design).rank) > MOST_FEATURES:
        return seconds(n * n * q, n * n)
    return seconds((1 if is_tall(n, 0) else kernels) * n * n * (q + features), n * (3 + q + features))


def _studentised_procedure(criterion: str, source: str) -> Procedure:
    ridge = criterion == "adaptive"
    return Procedure(
        criterion, "permutation", _studentised, partial(_studentised_statistic, ridge), Assumes.MOMENTS,
        source, cost=partial(_studentised_cost, 1 + ridge), studentised=True, samplings=ROWS_OR_CLUSTERS,
    )  # fmt: skip


def _rotated_measure(problem: "Location") -> Measure:
    measure = problem.measured(_studentised if problem.design.clusters else pseudo_f)
    return replace(measure, statistic=math.nan)


def _rotated_pseudo_f(problem: "Location", options: Options) -> Scheme:
    design = problem.design
    return rotations(
        design, *problem.axes, lambda share: share / np.maximum(1 - share, 1e-300) * (design.df / design.q)
    )


def _model(kernel: Array, basis: Array | Groups, contrast: Contrast) -> Model:
    """Only its design is read. The points' squared distances from their centroid stand in for a table."""
    return Model(Fit(Table(kernel.diagonal()[:, None], range(1)), basis), contrast)


def _spread_shift(problem: "Location") -> float:
    """How far unequal dispersion moves the pseudo-F, or 0 if too little or too doubtfully."""
    design, kernel = problem.design.pooled, problem.kernel
    model = _model(kernel, design.whole.basis, Contrast(design.whole.basis.T @ design.tested))
    fit = model.fit
    rows = np.flatnonzero(fit.freedom > 1e-8)
    rows = rows[:: -(-len(rows) // _QUICK_LOOK_ROWS)]
    along, basis = kernel @ fit.basis, fit.basis[rows]
    shared = (along[rows] - basis @ (fit.basis.T @ along) / 2) @ basis.T
    left = kernel[np.ix_(rows, rows)] - shared - shared.T
    squares = left.diagonal() / fit.freedom[rows]
    products = (np.vdot(left, left) - left.diagonal() @ left.diagonal()) / len(rows) ** 2
    variance = 2 * max(products / squares.mean() ** 2 - (1 - fit.df / len(kernel)) / len(kernel), 1e-6)
    shift, evidence = unequal_spread(model, Tails(squares, rows, variance, math.nan), False)
    return shift if evidence > thresholds.SPREAD_EVIDENCE and abs(shift) > thresholds.SPREAD_SHIFT else 0.0


class Location(DistanceProblem):
    """`whole_term` is false for a pair of levels, or another constraint inside a term."""

    design: LinearDesign
    procedures: ClassVar[tuple[Procedure, ...]] = (
        _studentised_procedure("adaptive", f"{sources.MCARDLE_ANDERSON}; {sources.ADAPTIVE_MEANS}"),
        _studentised_procedure("studentised", f"{sources.MCARDLE_ANDERSON}; {sources.CHEN_QIN}"),
        Procedure("trace", "permutation", pseudo_f, _pseudo_f_statistic, Assumes.EXCHANGEABLE,
                  f"{sources.ANDERSON_2001}; {sources.MCARDLE_ANDERSON}", cost=_pseudo_f_cost,
                  samplings=ROWS_OR_CLUSTERS, pooled=True),
        Procedure("trace", "rotation", _rotated_measure, _rotated_pseudo_f, Assumes.GAUSSIAN,
                  f"{sources.MCARDLE_ANDERSON}; {sources.LANGSRUD}", samplings=ROWS_OR_CLUSTERS,
                  check=lambda problem: require_rotations(problem.design),
                  cost=lambda problem: rotation_cost(problem.design)),
    )  # fmt: skip

    def __init__(
        self,
        question: str,
        hypothesis: str,
        sample: Sample,
        space: Space,
        basis: Array | Groups,
        contrast: Contrast,
        whole_term: bool = True,
    ) -> None:
        self.space, self.whole_term = space, whole_term
        self.posed = _model(space.kernel, basis, contrast)
        super().__init__(question, hypothesis, sample, sample.tables["y"], self.posed.fit.df, [space])
        if contrast.offset is not None or self.posed.concerns_level:
            raise DataError(
                "Distances have no origin and no axes, so they can show only whether rows differ.",
                "Keep the intercept in the model, and test that terms or differences are 0.",
            )
        fewest = FEWEST_WITHIN_LEVELS if whole_term else 0
        self.design = linear_design(self.posed.tested, self.posed.nuisance, self.sampling, fewest)
        self.df, self.details["hypothesis_df"] = self.design.reported_df, self.posed.q

    @cached_property
    def kernel(self) -> Array:
        """Of the design's own rows, about their centroid."""
        design, kernel = self.design, self.space.kernel
        if not design.clustered:
            return kernel
        return Nuisance.centring(design.n).project(design.rows(design.rows(kernel).T))

    @cached_property
    def axes(self) -> tuple[Array, Array]:
        """The residuals of the principal coordinates under the hypothesis, and -1 for each imaginary one."""
        axes = self.space.principal_coordinates()
        return self.design.null_residuals(axes.points), np.sign(axes.eigenvalues)

    @cached_property
    def effect_design(self) -> LinearDesign:
        return effect_design(self.design, self.posed.tested, self.posed.nuisance, self.sampling)

    def design_of(self, procedure: Procedure) -> LinearDesign:
        """Where the rest of the model is one factor, a pair's rows move among themselves, which is exact."""
        return self.design.pooled if procedure.pooled and self.whole_term else self.design

    def row_sizes(self, design: Design) -> Array:
        return self.design.nuisance.project(self.kernel).diagonal()

    def notes_on(self, procedure: Procedure) -> list[str]:
        rows = "The pseudo-F and R2 describe the rows, as if there were no clusters."
        return [*self.design_of(procedure).notes("centroids"), *([rows] if self.design.clustered else [])]

    def holds(self, procedure: Procedure) -> bool:
        return not procedure.studentised if self.design.must_pool else procedure.combines

    def needs_rotation(self) -> bool:
        return self.design.smallest_pvalue() > thresholds.REACHED and not rotation_doubts(self.design)

    def doubts_on(self, procedure: Procedure) -> list[Doubt]:
        if procedure.rotates:
            return rotation_doubts(self.design)
        if procedure.studentised or self.design.clusters:
            return overfitting_doubts(self.design, procedure)
        if not (shift := _spread_shift(self)):
            return []
        evidence = (
            "The rows' dispersion follows the design, and the pseudo-F pools it, so the p-value may be too "
            f"{'small' if shift > 0 else 'large'}"
        )
        return [method_doubt(evidence, f"{option('criterion', 'studentised')} allows for that.")]

    def narrows_past_doubts(self, procedure: Procedure) -> bool:
        return not procedure.studentised

    def narrowing(self, procedure: Procedure, by_default: bool) -> Narrowing | None:
        design, found = self.design, narrowed_by_design(self.design, procedure, by_default)
        # Other distances are bounded, or take logarithms, so no single value can carry them.
        if found or not procedure.combines or self.space.metric not in UNBOUNDED:
            return found
        return narrowed_by_far_values(design, design.null_residuals(self.table.values), self.table)


class UnequalLocation(Location):
    procedures = tuple(procedure for procedure in Location.procedures if procedure.studentised)
