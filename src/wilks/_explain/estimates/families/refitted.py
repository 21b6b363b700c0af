"""Studentised contrasts of every column under a batch of resamples, with the model fitted anew to each.

The data are the residuals under the hypothesis (Freedman and Lane), each column of length 1.
"""

import numpy as np

from wilks._design import Moved, Units
from wilks._estimates.variances import ByCells, Variances
from wilks._forms.components import precision
from wilks._forms.largest import Sums, mixed, t_deviates
from wilks._resampling import Statistic, seconds
from wilks._types import Array

# With fewer resamples, one that ties with the data bears on the p-value, so ties must be exact.
_FEW_ARRANGEMENTS = 1e6
# The share of a column's variance below which what a fit leaves is rounding error.
_RESOLUTION = {np.float32: 1e-5, np.float64: 1e-11}


def refitted(variances: Variances, data: Array, bootstrap: bool = False) -> tuple[Statistic, float]:
    """The statistic, and the nominal seconds for one resample. A `bootstrap` has counts for signs."""
    (n, p), (by_data, by_design) = data.shape, costs(variances, data.shape[1])
    many = variances.design.count > _FEW_ARRANGEMENTS
    data = data.astype(precision(n * p) if many else np.float64)
    if by_data < by_design and not bootstrap:
        return moving_data(variances, data), by_data
    return moving_design(variances, data, bootstrap), by_design


def costs(variances: Variances, p: int) -> tuple[float, float]:
    """Of moving the data, and of moving the design."""
    design, (n, count), parts = variances.design, variances.contrasts.shape, variances.parts
    k, clustered = design.whole.covariates.shape[1], design.clusters is not None
    sums = count + 2 * parts * (k if clustered else k - design.q + 1)
    moved = min(sums, n) if clustered or k > design.q else k + parts
    each = seconds(0, 5 * n + p * (3 * count + parts))
    return (
        each + seconds(2 * n * p * (2 * k + count + parts), n * p * (1 + parts * clustered)),
        each + seconds(2 * p * moved * (n + sums) + sums**3 / 100, n * moved / 2 + p * sums / 4),
    )


def _deviates(variances: Variances, estimates: Array, squares: Array) -> Array:
    spread, inverse_df = variances.combined(squares, _RESOLUTION[squares.dtype.type] / variances.design.n)
    return t_deviates(np.square(estimates) / spread, inverse_df)


def moving_data(variances: Variances, data: Array) -> Statistic:
    design, (n, p) = variances.design, data.shape
    contrasts = variances.contrasts.T.astype(data.dtype)

    def evaluate(batch: Array) -> Array:
        moved = Moved(design, batch, data.dtype.type)
        if design.flips:
            y = (moved(np.ones((1, n)))[:, 0].T[:, :, None] * data[:, None]).reshape(n, -1)
        else:
            y = data[moved.places(np.arange(n)).T].reshape(n, -1)
        parts = contrasts @ y, variances.squares(design.whole.residualise(y))
        return _deviates(variances, *(part.reshape(-1, len(batch), p).transpose(1, 0, 2) for part in parts))

    return Statistic(evaluate, 4 * p * (n + len(contrasts)))


def moving_design(variances: Variances, data: Array, bootstrap: bool = False) -> Statistic:
    """With B the model's basis and a = B'y, r'Wr = y'Wy + a'(B'WB)a - 2 a'B'Wy.

    Along the axes of B'WB that is y'Wy + sum of f (f - 2 s), where each f and s is a weighted sum of y.
    """
    design, count = variances.design, variances.contrasts.shape[1]
    basis, fitted, seen, owners = design.whole.covariates, [], [], []
    for at, applied in enumerate(variances.applied(basis)):
        squares, axes = np.linalg.eigh(basis.T @ applied)
        kept = squares >= 1e-10 * squares[-1]
        roots = np.sqrt(np.maximum(squares[kept], 1e-100))
        fitted.append(basis @ axes[:, kept] * roots)
        seen.append(applied @ axes[:, kept] / roots)
        owners += [at] * len(roots)
    weights = np.hstack([variances.contrasts, *fitted, *seen])
    if design.nuisance.strata:  # the data are centred in them, and stay so
        weights = design.nuisance.strata.centred(weights)
    end = count + len(owners)
    if saturated := np.abs(weights[:, count:end] - weights[:, end:]).max() < 1e-9 * np.abs(weights).max():
        weights = weights[:, :end]
    linear, adder = Sums(weights.T, data, False), Units(np.array(owners)).adder.toarray().astype(data.dtype)
    changing = isinstance(variances, ByCells) and (bootstrap or not design.flips)
    plain = Sums(variances.weights, data**2, not bootstrap) if changing else None  # type: ignore[attr-defined]
    fixed = variances.squares(data) if plain is None else plain.offset

    def evaluate(batch: Array) -> Array:
        moved = Moved(design, batch, data.dtype.type)
        sums = mixed(linear.mixing, linear.products(moved))
        corrections = sums[:, count:end]
        corrections *= -corrections if saturated else corrections - 2 * sums[:, end:]
        squares = (corrections if len(owners) == len(adder) else adder @ corrections) + fixed
        if plain:
            squares += mixed(plain.mixing, plain.products(moved))
        return _deviates(variances, sums[:, :count], squares)

    held = data.shape[1] * (weights.shape[1] + 4 * (count + variances.parts))
    return Statistic(evaluate, 2 * design.n * len(linear.basis) + held)
