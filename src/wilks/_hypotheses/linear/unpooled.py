"""The adaptive test of a linear hypothesis on a Scatter, which has each group's covariance and no rows.

The effects have the covariance sum_g C_g (x) Sigma_g, where C_g is the scatter of the tested columns in group
g. Each component divides their sum of squares by its estimated mean, and has an F distribution with
Satterthwaite's degrees of freedom.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import svdvals
from scipy.special import fdtrc

from wilks._checks.doubts import Doubt
from wilks._data.table import column_squares, row_squares
from wilks._errors import DataError
from wilks._forms.features import eigenpairs
from wilks._forms.tails import any_of
from wilks._hypotheses.core import sources, thresholds
from wilks._hypotheses.core.adaptive import combined_law
from wilks._hypotheses.core.problem import method_doubt
from wilks._hypotheses.core.procedure import Assumes, Measure, Null, Options, Procedure
from wilks._hypotheses.linear.adaptive import component_weights
from wilks._hypotheses.linear.base import LinearProblem
from wilks._hypotheses.linear.traces import trace_measure
from wilks._types import Array

_FEWEST_DF = 3
# Scaling by the sample's variances moves a trace by about root p / df of its standard deviation.
_SCALING_BIAS = 0.15


def _log_tail(ratio: Array | float, numerator_df: Array | float, denominator_df: Array | float) -> Array:
    return np.asarray(np.log(np.maximum(fdtrc(numerator_df, denominator_df, ratio), 1e-300)))


class _Groups:
    def __init__(self, problem: LinearProblem) -> None:
        model, members = problem.posed, problem.sample.labels["groups"].members
        fit, kept = model.fit, model.columns.kept
        kept = kept[fit.varying[kept]]
        scales = np.sqrt(column_squares(model.null_residuals[:, kept]))
        self.effects, self.q, self.df = model.effects[:, kept] / scales, model.q, fit.df
        self.scales = scales
        self.dfs = np.array([np.sum(fit.table.ones[rows] ** 2 - 1 + fit.freedom[rows]) for rows in members])
        if self.dfs.min() < _FEWEST_DF or not len(kept):
            raise DataError("A group has too few rows to estimate its own covariance.")
        residuals = fit.residuals[:, kept] / scales
        # Their cross-products are the groups' covariances.
        self.roots = [residuals[rows] / df**0.5 for rows, df in zip(members, self.dfs, strict=True)]
        designs = np.array([(model.tested[rows].T @ model.tested[rows]).ravel() for rows in members])
        ones = fit.table.ones
        self.sizes = np.array([ones[rows] @ ones[rows] for rows in members])
        self.tested_means = (
            np.array([ones[rows] @ model.tested[rows] for rows in members]) / self.sizes[:, None]
        )
        self.overlaps = designs @ designs.T
        self.weights = np.array([row_squares(model.tested[rows]).sum() for rows in members])

    def exposure(self) -> float:
        """The squared skewness of the effects, for rows whose own is 1. In like groups it cancels."""
        spreads = np.sqrt([np.vdot(root, root) for root in self.roots])
        rows = self.tested_means * spreads[:, None]
        return float(
            self.sizes
            @ (rows @ rows.T) ** 3
            @ self.sizes
            / (self.weights @ spreads**2 / self.q) ** 3
            / self.q
        )

    def _traces(self, roots: list[Array]) -> tuple[Array, Array]:
        """tr(Sigma_g), and tr(Sigma_g Sigma_h), both as the sample has them."""
        stacked, sizes = np.vstack(roots), [len(root) for root in roots]
        if len(stacked) < len(roots) * stacked.shape[1] / 2:
            starts = np.cumsum(sizes) - sizes
            pairs = np.add.reduceat(np.add.reduceat((stacked @ stacked.T) ** 2, starts), starts, axis=1)
        else:
            flat = np.array([(root.T @ root).ravel() for root in roots])
            pairs = flat @ flat.T
        return np.array([np.vdot(root, root) for root in roots]), pairs

    def trace(self, scales: Array | float) -> float:
        """Zhang, Zhou and Guo's ratio."""
        traces, pairs = self._traces([root * scales for root in self.roots])
        dfs, plain = self.dfs, pairs.diagonal().copy()
        squares = np.maximum(dfs**2 / ((dfs - 1) * (dfs + 2)) * (plain - traces**2 / dfs), 1e-12 * plain)
        np.fill_diagonal(pairs, squares)
        mean, error = self.weights @ traces, self.weights**2 @ (squares / dfs)
        squared_mean = max(mean**2 - 2 * error, mean**2 / 2)
        ratio = np.sum((self.effects * scales) ** 2) / mean
        df = squared_mean / np.sum(self.overlaps * pairs)
        # A dominant direction skews the sum more than its variance says: match the third cumulant too.
        shrink = min(self._df_by_skewness(scales) / df, 1)
        ratio = max(1 + (ratio - 1) / shrink**0.5, 0)
        return float(_log_tail(ratio, df * shrink, max(squared_mean / error * shrink, dfs.min())))

    def _df_by_skewness(self, scales: Array | float) -> float:
        """q tr(M^2)^3 / tr(M^3)^2 for the effects' covariance M, without the bias that Wishart noise adds."""
        parts = [weight**0.5 * root * scales for weight, root in zip(self.weights, self.roots, strict=True)]
        traces, values = np.array([np.vdot(part, part) for part in parts]), svdvals(np.vstack(parts)) ** 2
        df = traces.sum() ** 2 / np.sum(traces**2 / self.dfs)
        first, second, third = (np.sum((values / traces.sum()) ** power) for power in (1, 2, 3))
        third = (third - 3 * second * first / df + 2 * first**3 / df**2) * df**2 / ((df - 2) * (df + 4))
        second, unbias = second - first**2 / df, df**2 / ((df - 1) * (df + 2))
        return float(self.q * max(unbias * second**3 / third**2, 1)) if min(second, third) > 1e-12 else np.inf

    def whitened(self) -> float | None:
        """For one tested column, Krishnamoorthy and Yu's test. None where the columns are too many for it."""
        if self.effects.shape[1] > self.df / 2:
            return None
        mean = sum(weight * root.T @ root for weight, root in zip(self.weights, self.roots, strict=True))
        values, vectors = eigenpairs(np.asarray(mean))
        whitener, p = vectors / np.sqrt(values), len(values)
        traces, pairs = self._traces([root @ whitener for root in self.roots])
        df = p * (p + 1) / (self.weights**2 @ ((pairs.diagonal() + traces**2) / self.dfs))
        if df < 2 * p + 4 or self.dfs.min() < p + 2:
            return None
        numerator_df = p**2 / np.sum(self.overlaps * pairs)
        denominator_df = min(p, numerator_df / p) * (df - p - 1) + 2
        ratio = np.sum((self.effects @ whitener) ** 2) / p * (df - p - 1) / df
        return float(_log_tail(ratio * denominator_df / (denominator_df - 2), numerator_df, denominator_df))

    def largest(self) -> float:
        """Brown and Forsythe's F for each column, as far as the pooled F confirms it."""
        variances = np.array([column_squares(root) for root in self.roots])
        between, mean = column_squares(self.effects), self.weights @ variances
        numerator_df = mean**2 / np.sum(self.overlaps @ variances * variances, axis=0)
        unpooled = _log_tail(
            between / mean, numerator_df, mean**2 / (self.weights**2 / self.dfs @ variances**2)
        )
        pooled = _log_tail(between / self.q / (self.dfs @ variances / self.df), self.q, self.df)
        return any_of(float(np.maximum(unpooled, pooled).min()), len(between))


def _groups(problem: LinearProblem) -> _Groups:
    return problem.shared(_Groups, lambda: _Groups(problem))


def fewest_df(problem: LinearProblem) -> float:
    return float(_groups(problem).dfs.min())


def doubts_on_skewness(problem: LinearProblem, procedure: Procedure) -> list[Doubt]:
    """A Scatter shows that its rows are skewed, but has too little to allow for that."""
    if not (skewness := problem.table.summary.squared_skewness if problem.table.summary else 0):
        return []
    if procedure is UNPOOLED:
        skewness *= _groups(problem).exposure()
    else:
        skewness *= problem.posed.concerns_level / problem.table.n
    if skewness < thresholds.SCATTER_SKEWNESS:
        return []
    return [
        method_doubt(
            "The rows of this Scatter are skewed, and too few for that to average out", "Pass the rows."
        )
    ]


def _measure(problem: LinearProblem) -> Measure:
    groups = _groups(problem)
    noise = groups.weights @ np.array([np.vdot(root, root) for root in groups.roots])
    share = float(np.sum(groups.effects**2) - noise) / len(groups.scales)
    return replace(
        trace_measure("scaled-trace", problem), effect_size=share, effect_measure=problem.share_name
    )


def _null(problem: LinearProblem, options: Options) -> Null:
    groups = _groups(problem)
    p = len(groups.scales)
    usual = component_weights(p, problem.df)
    is_scaled = p**0.5 / groups.dfs.min() <= _SCALING_BIAS
    logs = (
        {"scaled-trace": groups.trace(1.0)}
        if is_scaled
        else {"trace": groups.trace(groups.scales / groups.scales.max())}
    )
    if p > 1:
        logs["max"] = groups.largest()
        if (whitened := groups.whitened()) is not None:
            logs["whitened"] = whitened
    return combined_law(logs, dict.fromkeys(logs, 1.0) | {"whitened": usual["ridge"] + usual["small-ridge"]})


UNPOOLED = Procedure(
    "adaptive", "cumulant", _measure, _null, Assumes.MOMENTS, f"{sources.ZHANG}; {sources.WELCH_1947}"
)
