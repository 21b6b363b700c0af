"""Canonical variates of groups, each row scored by axes that were fitted without it."""

import numpy as np
from scipy import linalg

from wilks._data.gram import small_gram
from wilks._data.table import column_squares
from wilks._types import Array

FOLDS = 5
_LEAST_SHRINKAGE = 1e-6


def held_out_scores(values: Array, codes: Array, count: int, rng: np.random.Generator) -> Array:
    """The first `count` variates, in units of their standard deviation within groups."""
    shuffled = rng.permutation(len(codes))
    folds = np.empty(len(codes), int)
    folds[shuffled[np.argsort(codes[shuffled], kind="stable")]] = np.arange(len(codes)) % FOLDS
    scores = np.empty((len(codes), count))
    reference = None
    for fold in range(FOLDS):
        held = folds == fold
        centre, axes, centroids = _fit(values[~held], codes[~held], count)
        # Each fit finds its axes only up to sign and, where two are about as strong, up to a rotation.
        reference = centroids if reference is None else reference
        scores[held] = (values[held] - centre) @ axes @ linalg.orthogonal_procrustes(centroids, reference)[0]
    spread = (scores - _means(scores, codes)[codes]).std(axis=0)
    return scores / np.where(spread > 0, spread, 1)


def _means(values: Array, codes: Array) -> Array:
    return np.array([values[codes == code].mean(axis=0) for code in range(codes.max() + 1)])


def _fit(values: Array, codes: Array, count: int) -> tuple[Array, Array, Array]:
    """The centre, the discriminant axes, and the weighted group means on those axes."""
    centre, means = values.mean(axis=0), _means(values, codes)
    residuals = values - means[codes]
    lengths = np.sqrt(column_squares(residuals))
    # A column that varies only in the held-out rows gets no weight.
    lengths[lengths <= 1e-12 * np.abs(values).max(axis=0)] = np.inf
    residuals /= lengths
    between = (means - centre) * np.sqrt(np.bincount(codes))[:, None] / lengths
    directions = _shrunk_solve(residuals, len(values) - len(means), between.T)
    roots, contrasts = (part[..., ::-1][..., :count] for part in np.linalg.eigh(between @ directions))
    contrasts *= np.where(contrasts[0] > 0, -1, 1)  # rounding would otherwise decide the signs
    axes = directions @ contrasts / np.sqrt(np.where(roots > 1e-12 * roots[0], roots, np.inf))
    return centre, axes / lengths[:, None], between @ axes


def _shrunk_solve(residuals: Array, df: int, targets: Array) -> Array:
    """Solve with the correlation matrix, shrunk towards the identity so that it has an inverse at any p.

    The amount is that of Chen, Wiesel, Eldar and Hero, "Shrinkage algorithms for MMSE covariance estimation".
    """
    product = small_gram(residuals)
    p, squares = product.trace(), np.vdot(product, product)
    wanted, most = squares + p**2, (df + 1) * (squares - p)
    shrinkage = max(wanted / most, _LEAST_SHRINKAGE) if most > wanted else 1.0
    system = (1 - shrinkage) * product + shrinkage * np.eye(len(product))
    if len(residuals) > residuals.shape[1]:
        return np.linalg.solve(system, targets)
    inside = residuals.T @ np.linalg.solve(system, residuals @ targets)  # Woodbury's identity
    solution: Array = (targets - (1 - shrinkage) * inside) / shrinkage
    return solution
