"""Criteria for a linear hypothesis that need no inverse, and so work at any p.

The statistic is the mean square of the hypothesis over that of all residuals under it, so is 1 on average.
"""

from collections.abc import Hashable

import numpy as np

from wilks._data.fit import Fit
from wilks._data.gram import gaussian_square_trace, power_traces, small_gram
from wilks._data.table import row_squares
from wilks._errors import DataError
from wilks._hypotheses.core.kurtosis import given_kurtosis, require_rows, wants_estimate
from wilks._hypotheses.core.procedure import Measure, Null, Options
from wilks._hypotheses.core.rotation import Spectrum, third_factor, variance_factor
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.model import Model
from wilks._spelling import option
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import Normal, three_cumulant

EFFECT = "epsilon squared"  # Kelley's: it pools the errors, where the adjusted R squared need not


def _no_spread() -> DataError:
    return DataError(
        "The residuals are too few or too regular to estimate the statistic's variance.",
        f"Use {option('method', 'permutation')}.",
    )


def direction_weights(model: Model, criterion: str) -> Array:
    """How much each hypothesis direction counts: equally, or as it does in the squared coefficients."""
    weights = model.contrast.weights
    return weights if criterion == "coefficients" and weights is not None else np.ones(model.q)


def trace_measure(criterion: str, problem: LinearProblem) -> Measure:
    model = problem.model
    q, df, weights = model.q, model.fit.df, direction_weights(model, criterion)
    shares = row_squares(model.standardised(model.effects, criterion == "scaled-trace"))
    details = {"sum_of_squares": float(weights @ row_squares(model.effects))}
    unexplained = 1 - shares.sum()
    if unexplained > 1e-12:
        details["pseudo_f"] = float(shares.sum() / q / (unexplained / df))
    statistic = (q + df) * weights @ shares / weights.sum()
    columns = model.columns
    return Measure(
        statistic, len(columns.kept), 1 - unexplained * (q + df) / df, EFFECT, details, columns.cautions
    )


def rotation_cumulants(criterion: str, model: Model) -> tuple[float, float]:
    """The exact variance and third cumulant for Gaussian rows, given E + H."""
    m, weights = model.q + model.fit.df, direction_weights(model, criterion)
    weights = m * weights / weights.sum()
    rows = model.standardised(np.vstack([model.fit.compact, model.effects]), criterion == "scaled-trace")
    data = Spectrum.from_powers(power_traces(rows), m)
    design = Spectrum.from_powers((weights.sum(), (weights**2).sum(), (weights**3).sum()), m)
    if not data.square * design.square > 1e-14:
        raise _no_spread()
    return float(variance_factor(m) * data.square * design.square), float(
        third_factor(m) * data.cube * design.cube
    )


def cumulant(criterion: str, problem: LinearProblem, options: Options) -> Law:
    return three_cumulant(1.0, *rotation_cumulants(criterion, problem.model))


def scaled_normal(problem: LinearProblem, options: Options) -> Law:
    return Normal(1.0, rotation_cumulants("scaled-trace", problem.model)[0] ** 0.5)


def normal(criterion: str, problem: LinearProblem, options: Options) -> Null:
    """ST1 and ST2 with unbiased estimates of their unknowns; at kurtosis 0, Bai and Saranadasa's test."""
    model, fit = problem.model, problem.model.fit
    df, weights = fit.df, direction_weights(model, criterion)
    if df < 3:
        raise _no_spread()
    residuals = model.standardised(fit.residuals, scaled=False)
    trace_e, unit = float(np.sum(residuals**2)), float(model.columns.total.sum())
    if wants_estimate(options.kurtosis) or (options.kurtosis is None and not fit.table.summary):
        require_rows(fit)
        square_trace, fourth = _unbiased_moments(fit, residuals)
    else:
        square_trace = gaussian_square_trace(residuals, df)
        fourth = given_kurtosis(options.kurtosis)[0] * np.sum((np.sum(residuals**2, axis=0) / df) ** 2)
        if fourth:
            require_rows(fit)
    a, b = weights.sum(), weights @ weights
    imbalance = np.sum((model.tested**2 @ weights - a * fit.freedom / df) ** 2)
    gaussian_variance = 2 * square_trace * (b + a**2 / df)
    variance, notes = gaussian_variance + fourth * imbalance, []
    if not variance > 0:
        variance = 2 * gaussian_square_trace(residuals, df) * (b + a**2 / df)
        notes = ["The estimated fourth moments made the variance negative, so Gaussian ones were used."]
    if not variance > 1e-14 * a**2 / df**2:
        raise _no_spread()
    to_statistic = (model.q + df) / a
    law = Normal(to_statistic * a * trace_e / df, to_statistic * float(variance) ** 0.5)
    estimates = {
        "trace_covariance": trace_e / df * unit,
        "trace_covariance_squared": float(square_trace * unit * unit),
        "fourth_cumulant": float(fourth * unit * unit),
    }
    return Null(law, estimates, notes)


def projection_fourth_powers(fit: Fit) -> float:
    """Their sum over the residual projection. Beyond a few thousand rows, only its diagonal adds to it."""
    n = fit.table.n
    return float(np.sum((np.eye(n) - fit.basis @ fit.basis.T if n <= 2000 else fit.freedom) ** 4))


def _unbiased_moments(fit: Fit, residuals: Array) -> tuple[float, float]:
    """tr(Sigma^2) and E|e|^4 - (tr Sigma)^2 - 2 tr(Sigma^2), from three equations true of any errors."""
    df, d2, d4 = fit.df, fit.freedom @ fit.freedom, projection_fourth_powers(fit)
    squares = row_squares(residuals)
    equations = np.array([[df**2, 2 * df, d2], [df, df * (df + 1), d2], [d2, 2 * d2, d4]])
    if np.linalg.cond(equations / np.abs(equations).max(axis=1, keepdims=True)) > 1e10:
        return gaussian_square_trace(residuals, df), 0.0
    observed = [squares.sum() ** 2, np.sum(small_gram(residuals) ** 2), squares @ squares]
    _, square_trace, fourth = np.linalg.solve(equations, observed)
    return float(square_trace), float(fourth)


def largest_measure(problem: LinearProblem) -> Measure:
    """The largest F of a single column."""
    model = problem.model
    q, df, columns, table = model.q, model.fit.df, model.columns, model.fit.table
    if not (varying := model.fit.varying[columns.kept]).all():
        name = table.names[columns.kept[varying.argmin()]]
        raise DataError(
            f"Column {name!r} has an effect but no residual variation, so its F is infinite. Leave it out."
        )
    ratios = columns.between / q / (columns.within / df)
    effect_size = 1 - np.mean(columns.within / columns.total) * (q + df) / df

    def names(positions: Array) -> list[Hashable]:
        return table.names_at(columns.kept[positions])

    return Measure(float(ratios.max()), len(ratios), effect_size, EFFECT, {}, columns.cautions, names)
