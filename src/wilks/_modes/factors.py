"""Common factors. With k of them, the covariance of any two halves of the variables has rank k at most."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from wilks._data.table import row_squares
from wilks._design import data_order
from wilks._forms.features import principal_scores
from wilks._modes.folds import FOLDS, HeldOut, Unrelated, mean_correlation, pooled_deviate
from wilks._types import Array

MOST_FACTORS, _HALVINGS = 30, 8
# The leading axes depend on the rows less directly than a regression does, and the halvings are averaged.
# With one pair of variables left, each fold only repeats the others' sign.
_OVERLAP, _OVERLAP_OF_A_PAIR = 1.35, 0.7
_LEAST_UNIQUENESS = 0.005  # as in R's factanal


class FactorModes:
    def __init__(self, rows: Unrelated, rng: np.random.Generator) -> None:
        self._rows, self._splits, p = rows, rows.dealt(rng), rows.columns.shape[1]
        order = data_order(rows.sizes @ rows.columns**2 + (rows.sizes @ rows.columns) ** 2)
        self._halves = np.array([np.argsort(rng.permutation(order)) < p / 2 for _ in range(_HALVINGS)])

    @cached_property
    def _folds(self) -> list[HeldOut]:
        columns, sizes = self._rows.columns, self._rows.sizes
        few = principal_scores(columns)[0] if columns.shape[1] > len(columns) else columns
        folds = []
        for held in (split == fold for split in self._splits for fold in range(FOLDS)):
            # A long row would be an axis of its own.
            damping = np.sqrt(np.minimum(np.median(sizes[~held]) / (sizes[~held] + 1e-300), 1))[:, None]
            duals = principal_scores(damping * (few[~held] - few[~held].mean(axis=0)))[0][
                :, : -MOST_FACTORS - 1 : -1
            ]
            duals = damping * duals / np.linalg.norm(duals, axis=0) ** 2
            axes = columns[~held].T @ (duals - duals.mean(axis=0))
            tested = columns[held]
            first = np.array([(tested * half) @ axes for half in self._halves])
            folds.append(HeldOut.centred(first, tested @ axes - first, self._rows.units[held]))
        return folds

    def deviate(self, k: int) -> float:
        pairs_left = max(self._halves.shape[1] // 2 - k, 1)
        return pooled_deviate(self._folds, k, _OVERLAP + _OVERLAP_OF_A_PAIR / pairs_left)

    def correlation(self, k: int) -> float:
        return mean_correlation(self._folds, k, partial=True)


@dataclass(frozen=True)
class FactorFit:
    loadings: Array
    discrepancy: float  # log det of the fitted correlations plus tr(R / fitted) - p


def maximum_likelihood(columns: Array, k: int) -> FactorFit:
    """For centred columns of length 1, at any p. The loadings are profiled out (Lawley and Maxwell)."""
    from scipy.optimize import minimize

    n, p = columns.shape

    def loadings(uniquenesses: Array) -> tuple[Array, Array]:
        scores, squares = (
            part[..., : -k - 1 : -1] for part in principal_scores(columns / np.sqrt(uniquenesses))
        )
        raised = np.maximum(squares, 1)
        return columns.T @ scores * (np.sqrt(raised - 1) / squares), raised

    def objective(logs: Array) -> tuple[float, Array]:
        common, raised = loadings(uniquenesses := np.exp(logs))
        value = np.sum(logs + 1 / uniquenesses - 1) + np.sum(np.log(raised) - raised + 1)
        return float(value), (row_squares(common) + uniquenesses - 1) / uniquenesses

    if not k:
        return FactorFit(np.empty((p, 0)), 0.0)
    is_narrow = 2 * p < n
    left = (
        1 / np.linalg.pinv(columns.T @ columns).diagonal()
        if is_narrow
        else 1 - row_squares(loadings(np.ones(p))[0])
    )
    start = np.log(np.clip(left * (1 - k / (2 * p)), _LEAST_UNIQUENESS, 1))
    # Among many columns, the factors' scores hardly depend on the uniquenesses.
    options = {"maxiter": 500 if p < 500 else 5, "ftol": 1e-13, "gtol": 1e-8}
    found = minimize(
        objective,
        start,
        jac=True,
        method="L-BFGS-B",
        bounds=[(np.log(_LEAST_UNIQUENESS), 0)] * p,
        options=options,
    )  # type: ignore[call-overload]
    return FactorFit(loadings(np.exp(found.x))[0], float(found.fun))


def varimax(loadings: Array) -> Array:
    """With Kaiser's normalisation. The largest factor comes first, and each has a positive sum."""
    unit, turn = loadings / (np.sqrt(row_squares(loadings))[:, None] + 1e-300), np.eye(loadings.shape[1])
    for _ in range(1000 * (len(turn) > 1)):
        turned = unit @ turn
        left, _, right = np.linalg.svd(unit.T @ (turned**3 - turned * np.mean(turned**2, axis=0)))
        turn, before = left @ right, turn
        if np.abs(turn - before).max() < 1e-8:
            break
    rotated = loadings @ turn
    rotated = rotated[:, np.argsort(-np.sum(rotated**2, axis=0))]
    return np.asarray(rotated * np.where(rotated.sum(axis=0) < 0, -1, 1))
