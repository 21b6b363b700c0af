"""An interval for the share of variance that a linear hypothesis explains, averaged over the variables."""

import numpy as np

from wilks._data.table import row_squares
from wilks._design import Estimand, weighted_sample
from wilks._estimates.sandwich import Sandwich
from wilks._estimates.share import Columns, Shares, left_out, scaled
from wilks._explain.estimates.effects.inversion import Interval, Noise, squared_effect_interval
from wilks._explain.estimates.effects.strong_axes import without_strong_axes
from wilks._forms.cleaning import cleaning_matrix
from wilks._types import Array

MOST_PAIRED_ROWS = 800


def share(model: Sandwich, total: Array, removed: int, columns: Columns, level: float) -> Interval:
    """Of the variation in `total`, from which `removed` degrees of freedom have been taken."""
    total = scaled(total, columns)
    free = model.design.nuisance.residualise(total)
    estimate, low, high = _interval(model, total, free, removed, columns, level)
    # The effect is at least its part along the weaker axes, which is far better known.
    real = np.broadcast_to(np.asarray(columns.signs) > 0, free.shape[1])
    if (weaker := without_strong_axes(model, free, real)) is not None:
        low = max(low, min(_interval(model, total, weaker, removed, columns, level)[1], estimate))
    return estimate, low, high


def _interval(
    model: Sandwich, total: Array, counted: Array, removed: int, columns: Columns, level: float
) -> Interval:
    """For the effect in the `counted` table, over the variation of `total`."""
    design, shares = model.design, Shares.of(model, total, counted, removed, columns)
    residuals, errors, effects = model.residuals(total), model.residuals(counted), design.tested.T @ counted
    # What each row adds to a denominator, apart from what the design fixes.
    surprise = columns.pooled(2 * (total - residuals) * residuals)
    surprise = surprise + _unexpected(model, columns.pooled(residuals**2))
    surprise = design.by_unit(surprise / np.sqrt(design.freedom)[:, None])

    self_products, noise = _paired(model, errors, columns.signs)
    along = model.residuals(errors @ (effects * columns.signs).T - self_products)
    influence = (
        2 * design.by_unit(np.sum(model.adjusted * along, axis=1)) - left_out(surprise, 1) @ shares.raw
    )
    influence *= 1 + 2 / max(model.unit_df, 8)  # leaving a unit out also moves the fit and the denominators
    scale = shares.shrink.mean() / len(shares.raw)
    return squared_effect_interval(
        float(shares.adjusted.mean()),
        influence * scale,
        Noise(noise.variance * scale**2, noise.third * scale**3),
        model.unit_df,
        level,
        bias=float(shares.bias.mean()),
    )


def _unexpected(model: Sandwich, squares: Array) -> Array:
    """Squared residuals, less what the design leads one to expect of them.

    A model with a level for each cluster would fit every cluster's sum of squares, which is in fact random.
    """
    if model.design.estimand is not Estimand.WITHIN:
        return model.residuals(squares)
    freedom = np.nan_to_num(model.design.freedom, posinf=0)
    return np.asarray(squares - np.outer(freedom, squares.sum(axis=0)) / freedom.sum())


def _paired(model: Sandwich, residuals: Array, signs: Array | float) -> tuple[Array, Noise]:
    """The units' products with themselves times the tested columns, and the noise from their pairs."""
    if model.design.n > MOST_PAIRED_ROWS:
        return _paired_in_a_subset(model, residuals, signs)
    design, products = model.design, (residuals * signs) @ residuals.T
    same = model.units[:, None] == model.units
    removed = cleaning_matrix(products, design.whole, design.clusters)
    weights = design.tested @ design.tested.T - design.whole.project(model.adjusted @ model.adjusted.T * same)
    pairs = design.by_unit(design.by_unit(weights * design.whole.project(products - removed) * ~same).T)
    return removed @ design.tested, Noise.of(pairs, model.unit_freedom)


def _paired_in_a_subset(model: Sandwich, residuals: Array, signs: Array | float) -> tuple[Array, Noise]:
    self_products = np.empty((model.design.n, model.design.q))
    weights, sizes = (
        model.design.by_unit(by_row) for by_row in (model.design.weights, row_squares(residuals))
    )
    kept, chances = weighted_sample(weights, MOST_PAIRED_ROWS, sizes)
    pairs = np.zeros((len(kept), len(kept)))
    if model.design.clusters is None:
        self_products = np.sum(residuals**2 * signs, axis=1)[:, None] * model.design.tested
        rows, weights = residuals[kept], model.adjusted[kept]
        pairs = ((rows * signs) @ rows.T) * (weights @ weights.T)
    else:
        for at, column in enumerate(model.adjusted.T):
            scores = model.design.by_unit(column[:, None] * residuals)
            self_products[:, at] = np.sum(residuals * signs * scores[model.units], axis=1)
            pairs += (scores[kept] * signs) @ scores[kept].T
    np.fill_diagonal(pairs, 0)
    return self_products, Noise.of(pairs, chances)
