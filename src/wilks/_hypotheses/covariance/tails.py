"""What the adaptive tests of covariances share: chiefly tails that stay honest when a few values dominate."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit, log_ndtr

from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.pairs import left_out_for_cost, strongest_pairs
from wilks._hypotheses.core.partition import Partition
from wilks._types import Array

# Pairs of columns are looked at up to this p, where one pass over them takes about a second.
MOST_PAIRED_COLUMNS = 10_000
CANDIDATES = 10
_HALVINGS = 14


def tallness(p: int, df: int) -> float:
    """From 1 for a very tall table down to 0, without a step."""
    return max(0.0, 1 - p / df / thresholds.WHITENING_ENDS)


def left_out_pairs(component: str, p: int) -> list[str]:
    return [left_out_for_cost(component)] if p > MOST_PAIRED_COLUMNS else []


def strongest(panel: Callable[[slice, slice], Array], p: int, most: int = CANDIDATES) -> tuple[Array, Array]:
    """The pairs of different columns whose figures are largest in size."""
    pairs = strongest_pairs(panel, Partition(np.ones(p, int)), -1, most)
    return pairs[:, 0], pairs[:, 1]


def furthest(scores: Array) -> Array:
    """The positions of the few largest scores. Only their tails are worth working out."""
    count = min(CANDIDATES, scores.size)
    return np.argpartition(-scores, count - 1, axis=None)[:count]


def empirical_likelihood(values: Array, unseen: float) -> tuple[Array, Array]:
    """For each column, Owen's log likelihood ratio for an expectation above 0, and the rows' weights under 0.

    `unseen` is a negative value that the population is granted, though the sample may lack it.
    """
    low = np.zeros(values.shape[1])
    high = 1 / -np.minimum(values.min(axis=0), unseen)
    for _ in range(_HALVINGS):
        stake = (low + high) / 2
        rising = np.sum(values / (1 + stake * values), axis=0) > 0
        low, high = np.where(rising, stake, low), np.where(rising, high, stake)
    return np.log1p(low * values).sum(axis=0), 1 / (1 + low * values)


def log_tail_of_subtotal(values: Array, shares: Array, subtotals: Array) -> Array:
    """The chance that a random share of each centred unit column adds up to so much, by the saddlepoint."""
    values, target = values * np.where(subtotals < 0, -1, 1), np.abs(subtotals)
    log_odds, variance = np.log(shares / (1 - shares)), shares * (1 - shares)
    gaussian_tilt = np.log(np.maximum(target, 1e-9) / variance)
    low, high = gaussian_tilt - 8, gaussian_tilt + 4
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        tilt = np.exp(middle)
        short = np.sum(values * expit(tilt * values + log_odds), axis=0) < target
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    cumulant = np.sum(np.logaddexp(0, tilt * values + log_odds) + np.log1p(-shares), axis=0)
    tails: Array = log_ndtr(-np.sqrt(2 * np.maximum(tilt * target - cumulant, 0)))
    return tails
