"""An interval for the share of variance that a linear hypothesis explains, averaged over the variables.

A share's numerator leaves out each unit's product with itself, so that noise adds nothing to it. Its
denominator is estimated too, which biases the ratio by a term of order 1 / n. Averaging over many columns
does not shrink that as it does the standard error, so it is taken off.
"""

import numpy as np

from wilks._data.table import column_squares, row_squares
from wilks._design import Estimand, weighted_sample
from wilks._estimates.sandwich import Sandwich
from wilks._estimates.share import Columns, adjusted_shares
from wilks._explain.inversion import Interval, Noise, squared_effect_interval
from wilks._explain.strong_axes import without_strong_axes
from wilks._forms.cleaning import cleaning_matrix
from wilks._types import Array

MOST_PAIRED_ROWS = 800


def share(model: Sandwich, total: Array, removed: int, columns: Columns, level: float) -> Interval:
    """Of the variation in `total`, from which `removed` degrees of freedom have been taken."""
    estimate = min(float(adjusted_shares(model.design, total, removed, columns).mean()), 1.0)
    total = total / np.sqrt(columns.spread(columns.pooled(column_squares(total))))
    free = model.design.nuisance.residualise(total)
    _, low, high = _interval(model, total, free, removed, columns, level)
    # The effect is at least its part along the weaker axes, which is far better known.
    real = np.broadcast_to(np.asarray(columns.signs) > 0, free.shape[1])
    if (weaker := without_strong_axes(model, free, real)) is not None:
        low = max(low, _interval(model, total, weaker, removed, columns, level)[1])
    return estimate, low, max(low, high)


def _interval(
    model: Sandwich, total: Array, counted: Array, removed: int, columns: Columns, level: float
) -> Interval:
    """For the effect in the `counted` table, over the variation of `total`, whose columns have length 1."""
    free = model.design.nuisance.residualise(total)
    residuals, errors = model.residuals(free), model.residuals(counted)
    effects = model.design.tested.T @ counted
    raw = columns.pooled(column_squares(effects) - model.noise(errors, errors))
    count = len(raw)

    # What each row adds to a denominator, apart from what the design fixes.
    surprise = columns.pooled(2 * (total - residuals) * residuals)
    surprise = surprise + _unexpected(model, columns.pooled(residuals**2))
    surprise = model.design.by_unit(surprise / np.sqrt(model.design.freedom)[:, None])
    own = columns.pooled(free**2 + 2 * (total - free) * residuals)
    own = _raised(own - own.mean(axis=0), 1)
    own -= own.mean(axis=0)
    covariance = columns.pooled(
        model.product(counted, counted * columns.spread(model.design.by_unit(own)[model.units]))
    )
    covariance -= raw * (model.design.weights @ own) / model.design.q
    bias = raw * np.sum(surprise * _raised(surprise, 1.5), axis=0) - 2 * covariance
    shrink = 1 / (1 + removed * columns.pooled(column_squares(residuals)).mean() / model.design.df)
    absorbed = removed / model.design.df * (columns.pooled(column_squares(residuals)) * raw * shrink).mean()

    self_products, noise = _paired(model, errors, columns.signs)
    along = model.residuals(errors @ (effects * columns.signs).T - self_products)
    influence = 2 * model.design.by_unit(np.sum(model.adjusted * along, axis=1)) - _raised(surprise, 1) @ raw
    influence *= 1 + 2 / max(model.unit_df, 8)  # leaving a unit out also moves the fit and the denominators
    scale = shrink / count
    return squared_effect_interval(
        float(raw.mean() - absorbed - shrink * bias.mean()),
        influence * scale,
        Noise(noise.variance * scale**2, noise.third * scale**3),
        model.unit_df,
        level,
        bias=float(bias.mean()),
    )


def _unexpected(model: Sandwich, squares: Array) -> Array:
    """Squared residuals, less what the design leads one to expect of them.

    A model with a level for each cluster would fit every cluster's sum of squares, which is in fact random.
    """
    if model.design.estimand is not Estimand.WITHIN:
        return model.residuals(squares)
    freedom = np.nan_to_num(model.design.freedom, posinf=0)
    return np.asarray(squares - np.outer(freedom, squares.sum(axis=0)) / freedom.sum())


def _raised(shares: Array, power: float) -> Array:
    """A row that holds much of a sum of squares hides its own size, which leaving it out would show."""
    return np.asarray(shares / np.clip(1 - shares, 0.25, 1) ** power)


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
    weights, sizes = (model.design.by_unit(own) for own in (model.design.weights, row_squares(residuals)))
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
