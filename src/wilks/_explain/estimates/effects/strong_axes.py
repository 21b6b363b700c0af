"""A table without its few strongest axes, whose noise can drown an effect in all the others."""

import numpy as np
from scipy.linalg import eigh

from wilks._data.gram import small_gram
from wilks._data.table import row_squares
from wilks._design import data_order
from wilks._estimates.sandwich import Sandwich
from wilks._parallel import one_thread
from wilks._types import Array

# An axis is strong at this multiple of the median axis's variance. Each needs so many units to be found.
_STRONG, _UNITS_FOR_EACH, _MOST_AXES = 4.0, 8, 5
_FOLDS, _MOST_ROWS = 10, 300


def without_strong_axes(model: Sandwich, free: Array, real: Array) -> Array | None:
    """The axes are those of the residuals in the `real` columns. None if no axis is strong.

    A row's own noise pulls the axes towards it, so each fold of units loses the axes of the others.
    """
    design, residuals = model.design, model.residuals(free)
    sizes = design.by_unit(row_squares(residuals))
    places = np.argsort(np.random.default_rng(0).permutation(data_order(sizes)))[model.units]
    # A few hundred rows show a strong axis as well as all would.
    used = places < max(_FOLDS * _UNITS_FOR_EACH, _MOST_ROWS * len(sizes) / design.n)
    seen = residuals * real
    variances = np.linalg.eigvalsh(small_gram(seen[used]))
    typical = np.median(variances[variances >= 1e-9 * variances[-1]])
    strong = int(np.count_nonzero(variances > _STRONG * typical))
    count = min(strong, len(sizes) // _UNITS_FOR_EACH, _MOST_AXES)
    if not count:
        return None
    for fold in range(_FOLDS):
        rows = places % _FOLDS == fold
        residuals[rows] = _without(residuals[rows], seen[used & ~rows], count)
    return np.asarray(design.tested @ _without(design.tested.T @ free, seen[used], count) + residuals)


def _without(rows: Array, others: Array, count: int) -> Array:
    """Less their parts along the leading axes of the `others`."""
    products = small_gram(others)
    leading = max(len(products) - count, 0), len(products) - 1
    with one_thread():  # SciPy's BLAS and NumPy's would wait for each other's threads
        axes = eigh(products, subset_by_index=leading, check_finite=False)[1]
    if len(others) <= others.shape[1]:
        axes = np.linalg.qr(others.T @ axes)[0]
    return np.asarray(rows - rows @ axes @ axes.T)
