"""The adaptive tests of covariances on a large table, in one pass over its rows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from wilks._data.design import complement
from wilks._data.passes import Sums, over_rows
from wilks._data.table import column_squares, row_squares
from wilks._errors import DataError
from wilks._forms.summed import Metric, Scores, upper_triangle
from wilks._forms.tails import largest_log_tail
from wilks._hypotheses.core import large
from wilks._hypotheses.core.adaptive import combined_law
from wilks._hypotheses.core.procedure import Measure, Null
from wilks._hypotheses.core.reduction import left_out_constant
from wilks._hypotheses.covariance.groups import Grouped
from wilks._hypotheses.covariance.limits import EFFECT
from wilks._types import Array

if TYPE_CHECKING:
    from wilks._hypotheses.covariance.one_sample import OneSample


@dataclass(frozen=True, eq=False)
class _Pass:
    """Beside the forms, each group's sums of squared products."""

    scores: Scores
    axes: Array | None = None

    def __call__(
        self, start: int, rows: Array, groups: Array | None = None, clusters: Array | None = None
    ) -> Sums:
        turned, squares = rows if self.axes is None else rows @ self.axes, rows**2
        parts = (
            [squares] if groups is None else [squares[groups == g] for g in range(len(self.scores.contrasts))]
        )
        return np.array([part.T @ part for part in parts]), *self.scores.sums(
            start, turned, turned, groups, clusters
        )


def _largest(deviates: Array) -> dict[str, float]:
    """For the squared deviates of one or more symmetric matrices."""
    count, p, _ = deviates.shape
    variances = deviates.diagonal(axis1=1, axis2=2)
    return {
        "max-variance": largest_log_tail(float(variances.max()), 1, count * p),
        "max-covariance": largest_log_tail(float(np.triu(deviates, 1).max()), 1, count * math.comb(p, 2)),
    }


def _of_groups(problem: Grouped) -> tuple[Measure, Null]:
    if problem.sampling.strata:
        raise DataError("Covariances are not compared within strata by sums.")
    problem.require_df(3, "this criterion")
    table, sizes, clusters, (kept, _) = (
        problem.table,
        problem.sizes,
        problem.sampling.clusters,
        problem.varying,
    )
    n, p, shares = table.n, len(kept), sizes / table.n
    # Each group's mean product is its unbiased covariance, and the mean of all is the correlation matrix.
    rows = np.empty((len(table.values), p))
    for members, residuals, size, df in zip(
        problem.groups.members, problem.residuals(scaled=True), sizes, problem.dfs, strict=True
    ):
        rows[members] = residuals * (size / df) ** 0.5
    rows *= np.sqrt(n / column_squares(rows))
    variances, axes = large.principal_axes(rows)
    variances, axes = variances / n, axes * n**0.5
    metrics = {"total-variance": Metric(np.zeros((len(variances),) * 2), variances)}
    if p > 1:
        metrics["whitened-trace"] = Metric(upper_triangle(np.ones((len(variances),) * 2)))
        metrics["scaled-trace"] = Metric(upper_triangle(np.outer(variances, variances)))
    contrasts = complement(np.sqrt(shares)[:, None]) / np.sqrt(sizes)[:, None]
    scores, weights = Scores(metrics, 1.0, contrasts, clusters is not None), row_squares(contrasts)
    leverage = float(weights @ (sizes - problem.dfs)) / (len(sizes) - 1)
    large.require_small_fit(leverage, scores.length)
    if clusters:
        large.require_many_clusters(clusters, n - problem.df, scores.length)
    codes = [problem.groups.codes, *([clusters.codes] if clusters else [])]
    squares, *sums = over_rows(table.passes, _Pass(scores, axes), [rows], codes, problem.groups.codes)
    forms = scores.forms(tuple(sums), n, 1 / (1 - leverage))
    large.require_units(
        (weights @ sizes) ** 2 / (weights**2 @ sizes), max(f.kurtosis for f in forms.values())
    )

    logs = large.log_pvalues(forms)
    if p > 1 and not clusters:
        scatters = np.array([rows[members].T @ rows[members] for members in problem.groups.members])
        pooled, share = scatters.sum(axis=0) / n, shares[:, None, None]
        squares = squares - 2 * pooled * scatters + n * share * pooled**2
        everyone = squares.sum(axis=0)
        # A group against the rest, with the larger of its own variance and the pooled one.
        noise = np.maximum((1 - 2 * share) * squares + share**2 * everyone, share * (1 - share) * everyone)
        deviates = (scatters - n * share * pooled) ** 2 / np.maximum(noise, 1e-12 * n)
        logs |= _largest(deviates[: 1 if len(sizes) == 2 else None])
    effect = 2 * forms.get("scaled-trace", forms["total-variance"]).excess / (n * p * (1 - shares @ shares))
    measure = Measure(math.nan, p, float(effect), EFFECT, cautions=left_out_constant(table, kept))
    return measure, combined_law(logs, dict.fromkeys(logs, 1.0))


def _of_one_sample(problem: OneSample) -> tuple[Measure, Null]:
    fit, n, p = problem.fit, problem.table.n, problem.p
    if not fit.varying.all():
        raise DataError("A column is constant, and may be a rare event that did not occur.")
    rows = problem.whiten(fit.residuals) * (n / fit.df) ** 0.5
    scale = float(np.sqrt(np.vdot(rows, rows) / (n * p)))
    if problem.scale_is_free:
        rows /= scale
    elif not 1e-20 < scale < 1e20:
        raise DataError("The data and the covariance seem to have different units.")
    ones = np.ones(p)
    metrics = {} if problem.scale_is_free else {"total-variance": Metric(np.zeros((p, p)), ones)}
    if p > 1:
        metrics["trace"] = Metric(upper_triangle(np.ones((p, p))), ones, -problem.scale_is_free / p)
        metrics["unequal-variances"] = Metric(np.eye(p), ones, -1 / p)
    scores = Scores(metrics, 1.0)
    large.require_small_fit(1 - fit.df / n, scores.length)
    squares, *sums = over_rows(problem.table.passes, _Pass(scores), [rows])
    forms = scores.forms(tuple(sums), n, n / fit.df)
    large.require_units(n, max(form.kurtosis for form in forms.values()))

    logs = large.log_pvalues(forms)
    if p > 1:
        # Uncentred, and no less than is typical, since a sample that lacks large values understates both.
        noise = np.maximum(squares, n + (squares[0].diagonal().mean() - n) * np.eye(p))
        largest = _largest((rows.T @ rows - n * np.eye(p)) ** 2 / noise)
        logs |= {"max-variance": largest["max-variance"], "max-correlation": largest["max-covariance"]}
    effect = forms["trace" if p > 1 else "total-variance"].excess / (n**2 * p)
    return Measure(math.nan, p, effect, EFFECT), combined_law(logs, dict.fromkeys(logs, 1.0))


GROUPS, ONE_SAMPLE = large.from_sums(_of_groups), large.from_sums(_of_one_sample)
