"""Whether a set's variables show more of an effect than the table's other variables do.

Each variable gets a deviate z. A set's mean score is compared with that of sets drawn at random, as in Efron
and Tibshirani's restandardisation. Its errors may be more correlated than a random set's, which raises the
variance of that mean, as in Wu and Smyth's camera. A few rows show that factor only roughly, so the p-value
is averaged over its posterior distribution.
"""

import numpy as np
from scipy.special import digamma, log_ndtr, logsumexp, polygamma

from wilks._data.table import row_squares, unit_columns
from wilks._design import LinearDesign
from wilks._design.base import data_order
from wilks._errors import DataError
from wilks._forms.clustered import cluster_scores
from wilks._forms.sets import ColumnSets
from wilks._hypotheses.core.adaptive import combined_statistic
from wilks._memory import BATCH_CELLS
from wilks._types import Array

FEWEST_OTHERS, DRAWS = 20, 400
# The score for one direction is s + |s| / 4. With |s| in full it would be Efron and Tibshirani's maxmean,
# which has only 73% of the efficiency of s for a slight shift.
_EITHER_WAY = 0.25
_SHARES = np.array([0.9, 0.1])  # of the level: for one direction, and for any
# Log variances that vary this much beyond chance are those of variables in different units.
_UNLIKE_VARIANCES = 4.0
# The logarithm of a set's inflation is near 0 with this chance and spread. Otherwise it is uniform, up to
# that of a set of copies.
_LOG_INFLATIONS, _LIKE_RANDOM, _NEAR = np.arange(-1.5, 8.1, 0.25), 0.7, 0.4
_BY_CHANCE = 2.5  # standard errors
_TILTS = np.geomspace(0.02, 8, 60)


def competitive_log_pvalues(
    design: LinearDesign, null_residuals: Array, sets: ColumnSets, draws: int, rng: np.random.Generator
) -> Array:
    deviates, errors, df = _deviates(design, null_residuals)
    deviates, errors = _without_chance_shift(deviates, errors)
    scores, count = _scores(deviates), deviates.shape[1]
    of_random = (count - sets.sizes) / (count - 1)  # the variance of a sum, for sampling without replacement
    noise, of_means = _noise(deviates, errors, sets, draws, rng)
    means = sets.means(scores)
    if design.q == 1:  # the direction was chosen by the data, so either may reach what the larger has
        means[1:] = means[1:].max(axis=0)
    logs = []
    for score, mean, variance, of_mean in zip(scores, means, noise, of_means, strict=True):
        spread = score.std()
        if not spread > 1e-9:
            raise DataError(
                "All the variables show the same effect, so no set can stand out.", "Add variables."
            )
        estimates = of_mean * sets.sizes / (of_random * variance + 1e-300)
        posterior = _log_posterior(estimates, 1 / (1 / df + 1 / draws), sets.sizes)
        # Only the errors are correlated. The variables' true effects count as they would in a random set.
        inflations = 1 + min(variance / spread**2, 1) * np.expm1(_LOG_INFLATIONS)[:, None]
        excess = (mean - score.mean()) / spread / np.sqrt(inflations * of_random)
        logs.append(
            logsumexp(posterior + _log_tail((score - score.mean()) / spread, excess, sets.sizes), axis=0)
        )
    if design.q > 1:
        return np.asarray(np.minimum(logs[0], 0))
    one_way = np.minimum(np.logaddexp(logs[1], logs[2]), 0)
    return -combined_statistic(np.column_stack([one_way, logs[0]]), _SHARES)


def _deviates(design: LinearDesign, null_residuals: Array) -> tuple[Array, Array, float]:
    """The deviates (q, columns); each unit's term in their errors, which have variance 1; and their df."""
    residuals, count = design.whole.residualise(null_residuals), len(design.carrying)
    if design.clusters:
        residuals, df = residuals * (count / (count - 1)) ** 0.5, design.effective_units - 1
    elif design.shows_spread():
        residuals, df = residuals / np.sqrt(design.freedom)[:, None], min(design.df, design.effective_units)
    else:
        raise DataError("The rows are too few to show how the variables are correlated.", "Add rows.")
    order = data_order(design.by_unit(row_squares(unit_columns(null_residuals)))[design.carrying])
    errors, df = cluster_scores(design, residuals)[order], max(df, 1)
    variances, effects = np.sum(errors**2, axis=0).mean(axis=0), design.tested.T @ null_residuals
    variances = np.maximum(variances, 1e-6 * np.mean(null_residuals**2, axis=0))
    moderated, total_df = _moderated(variances, df)
    squares = (total_df + design.q / 2 - 1) * np.log1p(np.sum(effects**2, axis=0) / moderated / total_df)
    return unit_columns(effects) * np.sqrt(squares), errors / np.sqrt(variances), df


def _without_chance_shift(deviates: Array, errors: Array) -> tuple[Array, Array]:
    """Variables that rise and fall together all shift by chance, which would favour one direction."""
    shared = errors.mean(axis=2, keepdims=True)
    limits = _BY_CHANCE * np.sqrt(np.sum(shared**2, axis=0))
    return deviates - np.clip(deviates.mean(axis=1, keepdims=True), -limits, limits), errors - shared


def _moderated(variances: Array, df: float) -> tuple[Array, float]:
    """Shrunk towards each other as far as their spread allows (Smyth), and their degrees of freedom."""
    logs = np.log(variances) - digamma(df / 2) + np.log(df / 2)
    if (spread := max(float(logs.var() - polygamma(1, df / 2)), 1e-3)) > _UNLIKE_VARIANCES:
        return variances, df
    prior_df = 1 + 2 / spread  # the spread is trigamma(x) for x = prior_df / 2, which is near 1 / (x - 1/2)
    prior = np.exp(logs.mean() + digamma(prior_df / 2) - np.log(prior_df / 2))
    return (prior_df * prior + df * variances) / (prior_df + df), prior_df + df


def _scores(deviates: Array) -> Array:
    """Along the last axis but one: an effect either way; for one contrast, also up and down."""
    # asinh keeps a few huge effects from drowning a slight one in many variables.
    if deviates.shape[-2] > 1:
        return np.asarray(np.arcsinh(np.sqrt(np.sum(deviates**2, axis=-2, keepdims=True))))
    signed = np.arcsinh(deviates)
    sizes = np.abs(signed)
    return np.concatenate([sizes, _EITHER_WAY * sizes + signed, _EITHER_WAY * sizes - signed], axis=-2)


def _noise(
    deviates: Array, errors: Array, sets: ColumnSets, draws: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The variance that errors give to an average variable's scores, and to each set's means.

    Both are of differences from the table's mean, since what all the variables share does not matter.
    """
    effects = (deviates * max(1 - 1 / max(np.mean(deviates**2), 1e-9), 0) ** 0.5).astype(np.float32)
    flat, step = (
        errors.reshape(len(errors), -1).astype(np.float32),
        max(1, BATCH_CELLS // (16 * deviates.size)),
    )
    sums, squares, means = 0.0, 0.0, []
    for start in range(0, draws, step):
        weights = rng.standard_normal((min(step, draws - start), len(errors)), np.float32)
        scores = _scores(effects + (weights @ flat).reshape(-1, *deviates.shape))
        scores -= scores.mean(axis=-1, keepdims=True)
        sums, squares = sums + scores.sum(axis=0), squares + np.mean(scores**2, axis=-1).sum(axis=0)
        means.append(sets.means(scores.reshape(-1, deviates.shape[1])).reshape(*scores.shape[:2], -1))
    return squares / draws - np.mean(np.square(sums / draws), axis=-1), np.concatenate(means).var(axis=0)


def _log_posterior(estimates: Array, df: float, sizes: Array) -> Array:
    """Over `_LOG_INFLATIONS`, for each set. An estimate is its inflation times a chi-square over its df."""
    logs = _LOG_INFLATIONS[:, None]
    near, possible = np.exp(-((logs / _NEAR) ** 2) / 2), (logs >= 0) & (logs <= np.log(3 * sizes))
    prior = _LIKE_RANDOM * near / near.sum() + (1 - _LIKE_RANDOM) * possible / possible.sum(axis=0)
    posterior = np.log(prior) - df / 2 * (logs + estimates * np.exp(-logs))
    return np.asarray(posterior - logsumexp(posterior, axis=0))


def _log_tail(scores: Array, means: Array, sizes: Array) -> Array:
    """For means of so many standardised scores, by Barndorff-Nielsen's saddlepoint approximation."""
    tilts = np.concatenate([-_TILTS[::-1], _TILTS])
    exponents = np.outer(tilts, scores)
    cumulants = logsumexp(exponents, axis=1)
    chances = np.exp(exponents - cumulants[:, None])
    tilted = chances @ scores
    roots = np.sign(tilts) * np.sqrt(2 * (tilts * tilted - cumulants + np.log(len(scores))))
    spreads = np.sqrt(np.maximum(chances @ scores**2 - tilted**2, 1e-12))
    corrections = np.clip(np.log(tilts * spreads / roots) / roots, -1, 1)
    root, correction = (np.interp(means, tilted, values) for values in (roots, corrections))
    return np.asarray(log_ndtr(-(root * np.sqrt(sizes) + correction / np.sqrt(sizes))))
