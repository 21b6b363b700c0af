"""A linear hypothesis when the errors' covariance is known: Theorem 3.2 of Bai, Jiang, Yao and Zheng.

Each statistic is a quadratic form in the errors, the sum of G_ij e_i' e_j. Its mean and variance follow from
the covariance and from one fourth moment, so nothing is inverted but the covariance, and any p will do.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from wilks._checks import Doubt
from wilks._data.factor import divide, independent_columns, triangular_root
from wilks._data.matching import Sample
from wilks._data.parameters import covariance_root
from wilks._data.table import EPSILON, Table, column_squares, row_squares
from wilks._errors import DataError
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.kurtosis import given_kurtosis, require_rows, wants_estimate
from wilks._hypotheses.core.problem import method_doubt
from wilks._hypotheses.core.procedure import Assumes, Measure, Null, Options, Procedure
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.traces import direction_weights, projection_fourth_powers
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import ChiSquare, Normal, three_cumulant


def error_root(covariance: Any, y: Table, transform: Array | None) -> Array:
    """A factor of the covariance of y times `transform`, or the standard deviations of a diagonal one."""
    root = covariance_root(covariance, y)
    if transform is None:
        return root
    mixed = root[:, None] * transform if root.ndim == 1 else root @ transform
    root = triangular_root(mixed)
    if len(independent_columns(root, 100 * EPSILON * np.sqrt(column_squares(mixed)))) < mixed.shape[1]:
        raise DataError("The columns of transform depend on each other.", "Leave out those that repeat.")
    return root


@dataclass(frozen=True)
class _Form:
    """One criterion's view of the data: whitened, or in units in which the mean variance is 1."""

    effects: Array  # each direction's squared length
    residuals: Array  # each row's
    weights: Array  # the eigenvalues of G, with a mean of 1
    spectrum: Array  # those of the covariance
    variances: Array  # its diagonal

    @property
    def square_trace(self) -> float:
        return float(self.spectrum @ self.spectrum)


def _measure(criterion: str, problem: "KnownCovariance") -> Measure:
    """The likelihood ratio is tr(H Sigma^-1). The others are the paper's M over its mean, so 1 on average."""
    form, p, q = problem.form(criterion), problem.table.p, problem.model.q
    statistic = float(form.weights @ form.effects) / (1 if criterion == "lr" else p * q)
    excess = float(form.effects.sum() - p * q)
    effect_size = excess / (max(excess, 0) + p * (q + problem.df))
    weights = direction_weights(problem.model, criterion)
    details = {"sum_of_squares": float(weights @ row_squares(problem.model.effects))}
    return Measure(
        statistic, p, effect_size, "adjusted whitened R squared", {} if criterion == "lr" else details
    )


def _exact(problem: "KnownCovariance", options: Options) -> Law:
    return ChiSquare(problem.table.p * problem.model.q)


def _fourth_cumulant(problem: "KnownCovariance", form: _Form, options: Options) -> float:
    """The paper's beta: by how much the variance of an error's squared length exceeds the Gaussian one."""
    fit = problem.model.fit
    if not wants_estimate(options.kurtosis) and (options.kurtosis is not None or fit.table.summary):
        return float(given_kurtosis(options.kurtosis)[0] * (form.variances @ form.variances))
    require_rows(fit)
    deviations = form.residuals - fit.freedom * fit.p
    excess = deviations @ deviations - 2 * form.square_trace * (fit.freedom @ fit.freedom)
    # In a small sample the estimate can fall below that of components of two values, the least there is.
    return float(max(excess / projection_fourth_powers(fit), -2 * form.square_trace))


def _limit(criterion: str, skewed: bool, problem: "KnownCovariance", options: Options) -> Null:
    form, size = problem.form(criterion), problem.table.p * problem.model.q
    variance = 2 * form.square_trace * float(form.weights @ form.weights)
    skewness = 8 * float(np.sum(form.spectrum**3) * np.sum(form.weights**3)) / variance**1.5
    if beta := _fourth_cumulant(problem, form, options):
        require_rows(problem.model.fit)
        diagonal = problem.model.tested**2 @ form.weights
        # A hypothesis that rests on single rows is left some variance, however light the tails look.
        variance = max(variance + beta * float(diagonal @ diagonal), 0.1 * variance)
    unit = 1 if criterion == "lr" else size
    mean, deviation = size / unit, variance**0.5 / unit
    return Null(
        three_cumulant(mean, deviation**2, skewness * deviation**3) if skewed else Normal(mean, deviation)
    )


def _procedures(criterion: str, label: str) -> tuple[Procedure, ...]:
    procedure = partial(Procedure, criterion, measure=partial(_measure, criterion))
    limit, source = partial(procedure, takes=("kurtosis",)), sources.BAI_2013 + label
    cumulant = limit("cumulant", null=partial(_limit, criterion, True), assumes=Assumes.MOMENTS,
                     source=f"{source}; {sources.ZHANG}")  # fmt: skip
    if criterion == "lr":
        return procedure("exact", null=_exact, assumes=Assumes.GAUSSIAN, source=sources.ANDERSON), cumulant
    return cumulant, limit("normal", null=partial(_limit, criterion, False), assumes=Assumes.COMPONENTS,
                           source=source)  # fmt: skip


class KnownCovariance(LinearProblem):
    procedures = (
        *_procedures("lr", ""),
        *_procedures("trace", " (ST2)"),
        *_procedures("coefficients", " (ST1)"),
    )

    def __init__(self, hypothesis: str, sample: Sample, model: Model, root: Array) -> None:
        hypothesis += ", in y = x B + error of known covariance"
        super().__init__("linear_hypothesis", hypothesis, sample, model)
        self._root = root

    def form(self, criterion: str) -> _Form:
        return self.shared(("form", criterion), lambda: self._form(criterion))

    def _form(self, criterion: str) -> _Form:
        root, weights = self._root, direction_weights(self.model, criterion)
        rows = self.model.effects, self.model.fit.residuals
        if criterion == "lr":
            effects, residuals = (
                row_squares(part / root if root.ndim == 1 else divide(part, root)) for part in rows
            )
            spectrum = variances = np.ones(self.table.p)
        else:
            variances = root**2 if root.ndim == 1 else column_squares(root)
            spectrum = variances if root.ndim == 1 else np.linalg.svd(root, compute_uv=False) ** 2
            unit = variances.mean()
            effects, residuals = (row_squares(part) / unit for part in rows)
            spectrum, variances = spectrum / unit, variances / unit
        return _Form(effects, residuals, weights / weights.mean(), spectrum, variances)

    def _relative_lengths(self, form: _Form) -> Array:
        """Each residual's squared length over the average that its leverage would give it."""
        freedom = self.model.fit.freedom
        free = freedom > 1e-8
        lengths: Array = form.residuals[free] / freedom[free] * self.df / max(form.residuals.sum(), 1e-300)
        return lengths

    def crowding(self) -> float:
        return 0.0  # no covariance is estimated

    def tails_z(self, procedure: Procedure, most_rows: int | None = None) -> float:
        form = self.form(procedure.criterion)
        excess = self._relative_lengths(form).var() * self.table.p**2 / (2 * form.square_trace) - 1
        return float(excess * (self.df / (2 + 12 * np.sum(form.spectrum**4) / form.square_trace**2)) ** 0.5)

    def doubts_on(self, procedure: Procedure) -> list[Doubt]:
        """The p-value is only as good as the covariance, and the residuals can check its scale."""
        form, p = self.form(procedure.criterion), self.table.p
        ratio = form.residuals.sum() / (p * self.df)
        variance = max(
            2 * form.square_trace / p**2, 0 if self.table.summary else self._relative_lengths(form).var()
        )
        # A cube root makes a mean square nearly normal. Under a quarter of a deviation, a shift does little.
        z = 3 * (np.cbrt(ratio) - 1) * (self.df / variance) ** 0.5
        shift = (ratio - 1) * p * (self.model.q / (2 * form.square_trace)) ** 0.5
        if abs(z) < thresholds.CLEARLY_HEAVY or abs(shift) < 0.25:
            return []
        evidence = (
            f"The residuals have {ratio:.3g} times the variance that covariance gives them, so this p-value "
            f"may be too {'small' if ratio > 1 else 'large'}"
        )
        return [method_doubt(evidence, "Check covariance, or leave it out to have it estimated.")]
