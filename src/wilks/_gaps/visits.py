"""Combinations of a subject's occasions, from whichever of them were observed."""

import numpy as np

from wilks._data.design import row_classes
from wilks._data.span import combined
from wilks._design import Nuisance
from wilks._gaps.observed import ObservedFit
from wilks._types import Array


def observed_combinations(values: Array, weights: Array, basis: Array) -> Array:
    """As `combined`, but occasions that are only averaged stand in for each other.

    A missed one takes its mean under the model, whose orthonormal `basis` is given, plus the subject's mean
    residual at the others. A combination is missing only if the subject missed them all.
    """
    gaps = np.isnan(values)
    classes = row_classes(weights) if gaps.any() else np.arange(len(weights))
    if classes.max() + 1 == len(weights):
        return combined(values, weights)
    fit, shape = ObservedFit(values, Nuisance.of(basis)), (len(values), len(weights), -1)
    alike = (classes[:, None] == np.arange(classes.max() + 1)).astype(float)
    counts = combined(fit.seen.astype(float), alike)
    levels = combined(fit.residuals, alike) / np.where(counts, counts, np.nan)
    missed = (fit.fitted.reshape(shape) + levels[:, classes]).reshape(values.shape)
    return combined(np.where(gaps & fit.seen.any(axis=0), missed, values), weights)
