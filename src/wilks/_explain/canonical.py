"""Canonical variates with names, and their correlations on rows that had no say in the weights."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from wilks._data.table import column_squares
from wilks._explain.findings import labelled
from wilks._explain.second_moments import Rows, dealt, standardised
from wilks._result import CanonicalResults
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

_RIDGE_PAIRS = 10
_FOLDS, _FEW_FOLDS, _ROWS_FOR_FEW = 10, 5, 300


# From a side's eigenvalues, the multiple of p / df that is added to them.
Ridge = Callable[[Array], float]


def _none(eigenvalues: Array) -> float:
    return 0.0


def _plain(eigenvalues: Array) -> float:
    return 1.0


def _beneath_factors(eigenvalues: Array) -> float:
    """The size of the noise along a typical axis, which a few strong ones do not raise."""
    return float(np.median(eigenvalues) / eigenvalues.mean())


def best_correlation(rows: Rows, p_x: int) -> float:
    """That of the first `p_x` columns' best combination with the others', on held-out rows."""
    return float(held_out(rows, p_x, 1, _beneath_factors)[0])


def canonical_weights(sides: Sequence[Array], count: int, ridge: Ridge) -> tuple[Array, Array]:
    """For centred rows. The ridge on a side's correlation matrix is p / df, the size of its noise.

    Nothing is tuned, so the held-out correlations are not flattered by a choice.
    """
    x, y = sides
    df, bases, whiteners = len(x) - 1, [], []
    for side in (x, y):
        lengths = np.sqrt(column_squares(side))
        lengths = np.where(lengths > 1e-12 * np.abs(side).max(axis=0), lengths, np.inf)
        unit = side / lengths
        if unit.shape[1] > len(unit):
            squares, left = np.linalg.eigh(unit @ unit.T)
            kept = squares > 1e-12 * squares[-1]
            left, values = left[:, kept], np.sqrt(squares[kept])
            right = unit.T @ (left / values)
        else:
            left, values, right = np.linalg.svd(unit, full_matrices=False)
            kept = values > 1e-10 * values[0]
            left, values, right = left[:, kept], values[kept], right[kept].T
        raised = np.sqrt(values**2 + ridge(values**2) * side.shape[1] / df)
        bases.append(left * values / raised)
        whiteners.append(right / raised / lengths[:, None])
    left, _, right = np.linalg.svd(bases[0].T @ bases[1], full_matrices=False)
    weights = []
    for side, own in ((x, whiteners[0] @ left[:, :count]), (y, whiteners[1] @ right[:count].T)):
        own = own / np.sqrt(column_squares(side @ own) / df)
        weights.append(np.pad(own, ((0, 0), (0, count - own.shape[1]))))
    return weights[0], weights[1]


def held_out(rows: Rows, p_x: int, count: int, ridge: Ridge) -> Array:
    """Each fold is scored by the weights and means of the others. Clusters stay whole."""
    number = min(len(rows.sizes), _FOLDS if len(rows.values) < _ROWS_FOR_FEW else _FEW_FOLDS)
    folds, scores = dealt(rows, number), np.empty((2, len(rows.values), count))
    for fold in range(number):
        centred = rows.values - rows.values[folds != fold].mean(axis=0)
        weights = canonical_weights(np.hsplit(centred[folds != fold], [p_x]), count, ridge)
        for at, side in enumerate(np.hsplit(centred[folds == fold], [p_x])):
            scores[at, folds == fold] = side @ weights[at]
    return _correlations(*scores)


def _correlations(first: Array, second: Array) -> Array:
    return np.asarray(np.sum(standardised(first, 1) * standardised(second, 1), axis=0))


def canonical_tables(
    results: CanonicalResults,
    residuals: Array,
    df: int,
    rows: Rows,
    names: tuple[Sequence[Hashable], Sequence[Hashable]],
    row_names: Sequence[Hashable],
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    """`rows` are the `residuals` made uncorrelated, so that a held-out row knows nothing of the others."""
    import pandas as pd

    p_x, notes = len(names[0]), list[str]()
    sides = np.hsplit(residuals, [p_x])
    if ridge := isinstance(results._analysis, str) or 2 * residuals.shape[1] > df:
        count = min(_RIDGE_PAIRS, p_x, len(names[1]), max(1, df // 2))
        weights = [
            own * np.sqrt(df / (len(residuals) - 1)) for own in canonical_weights(sides, count, _plain)
        ]
        notes.append(
            f"With {residuals.shape[1]:,} variables and df = {df}, the canonical weights have a ridge. "
            "Judge them by the held-out correlations, since fitted ones are high on noise too."
        )
    else:
        weights, count = [results.x_weights, results.y_weights], len(results.correlations)
    scores = [side @ own for side, own in zip(sides, weights, strict=True)]
    loadings = [
        standardised(side, 1).T @ standardised(own, 1) for side, own in zip(sides, scores, strict=True)
    ]
    signs = np.sign(loadings[0][np.abs(loadings[0]).argmax(axis=0), np.arange(count)])
    headings = [f"variate {at + 1}" for at in range(count)]

    def by_side(matrices: Sequence[Array], level: str, labels: Sequence[Sequence[Hashable]]) -> pd.DataFrame:
        frames = {
            side: labelled(level, own, dict(zip(headings, (matrix * signs).T, strict=True)))
            for side, matrix, own in zip("xy", matrices, labels, strict=True)
        }
        return pd.concat(frames, names=["side"])

    correlations = {
        "fitted": _correlations(*scores),
        "held_out": held_out(rows, p_x, count, _plain if ridge else _none),
    }
    return {
        "correlations": labelled("variate", range(1, count + 1), correlations),
        "weights": by_side(weights, "variable", names),
        "loadings": by_side(loadings, "variable", names),
        "scores": by_side(scores, "row", (row_names, row_names)),
    }, notes
