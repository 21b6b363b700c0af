"""What residuals say about a linear test: whether their spread follows the design, and their tails."""

import numpy as np

from wilks._data.tails import Tails, centred_ranks
from wilks._hypotheses.linear.model import Model
from wilks._types import Array

_MOST_CELLS = 1 << 20


def unequal_spread(model: Model, tails: Tails, whitened: bool) -> tuple[float, float]:
    """How many of its standard deviations a pooled statistic moves, and a normal deviate for the evidence.

    It moves if the rows that weigh most scatter more or less than the rest. One that whitens also takes rows
    that scatter alike for rows that lie together, even in a balanced design.
    """
    n = len(tails.rows)
    if n < 10 or not tails.gaussian_variance > 0:
        return 0.0, 0.0
    weights, excess = model.weights[tails.rows], tails.distances / tails.distances.mean() - 1
    ranks = centred_ranks(tails.distances)
    ranks /= ranks.std() or 1
    unit = np.sqrt(model.q * tails.gaussian_variance)
    if weights.std() > 0.1 * weights.mean():
        evidence = weights @ ranks / (np.sqrt(n) * weights.std())
        return float(model.q * weights @ excess / weights.sum() / unit), float(abs(evidence))
    if not whitened or model.concerns_level:
        return 0.0, 0.0
    columns = model.fit.fitted(model.contrast.directions, tails.rows) * np.sqrt(len(model.weights) / n)
    agreement = np.sum((excess @ columns) ** 2) - model.q * excess.var()
    evidence = np.sqrt(max(np.sum((ranks @ columns) ** 2) - model.q + 1, 0)) / model.q**0.25
    return float(max(agreement, 0) / n * model.fit.p / unit), float(evidence)


def some_residuals(model: Model) -> Array:
    """Of the varying columns, from evenly spaced rows if the table is large."""
    fit = model.fit
    rows = slice(None, None, max(1, min(fit.table.n * fit.p // _MOST_CELLS, fit.table.n // 1000)))
    return np.asarray((fit.table.values[rows] - fit.fitted(fit.effects, rows))[:, fit.varying])
