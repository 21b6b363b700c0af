"""Canonical variates with names, and what they show on rows that had no say in the weights."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from wilks._data.table import column_squares, unit_columns
from wilks._design import Units
from wilks._explain.estimates.effects.second_moments import Rows, standardised
from wilks._explain.estimates.frames import labelled
from wilks._modes.canonical import CanonicalModes
from wilks._modes.folds import FEWEST_UNITS, Unrelated
from wilks._result import CanonicalResults
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

_MOST_PAIRS = 10


def best_correlation(rows: Rows, p_x: int) -> float:
    """That of the first `p_x` columns' best combination with the others', on held-out rows."""
    if len(rows.sizes) < FEWEST_UNITS:
        return np.nan
    return CanonicalModes(
        Unrelated.scaled(rows.values, rows.codes), p_x, np.random.default_rng(0)
    ).correlation(0)


def _correlations(first: Array, second: Array) -> Array:
    return np.asarray(np.sum(standardised(first, 1) * standardised(second, 1), axis=0))


def _errors(columns: Array, variate: Array, units: Units) -> tuple[Array, Array]:
    """Each column's correlation with a variate, and the standard error of its Fisher's z, for any tails."""
    x, y = (
        unit_columns(part) for part in (columns - columns.mean(axis=0), (variate - variate.mean())[:, None])
    )
    r = np.clip(np.sum(x * y, axis=0), -1 + 1e-12, 1 - 1e-12)
    squares = column_squares(units.sums(x * y - r * (x * x + y * y) / 2)) / (1 - r * r) ** 2
    # A sample understates its own tails, so the error is at least that of Gaussian rows.
    return r, np.sqrt(np.maximum(squares * units.count / (units.count - 3), 1 / (len(x) - 3)))


def _limits(r: Array, errors: Array, units: Units, level: float) -> dict[str, Array]:
    margins = stdtrit(units.count - 3, (1 + level) / 2) * errors
    z = np.arctanh(np.clip(r, -1 + 1e-12, 1 - 1e-12))
    return {"low": np.tanh(z - margins), "high": np.tanh(z + margins)}


def _held_out(modes: CanonicalModes, scores: Array, level: float) -> dict[str, Array]:
    """Where a mode is weak, the folds err together: each one's noise trains the others."""
    units, count = Units(modes.rows.units), scores.shape[-1]
    r = np.array([modes.correlation(k) for k in range(count)])
    errors = np.mean(
        [[_errors(x[:, k, None], y[:, k], units)[1][0] for k in range(count)] for x, y in scores], axis=0
    )
    errors *= np.sqrt(1 + 0.6 / (1 + (np.arctanh(np.clip(r, 0, 0.999)) / errors / 6) ** 2))
    return {"held_out": r, **_limits(r, errors, units, level)}


def _loadings(
    modes: CanonicalModes,
    scores: Array,
    fitted: Sequence[Array],
    names: Sequence[Sequence[Hashable]],
    level: float,
) -> pd.DataFrame:
    """Each variable's correlation with its side's held-out variates.

    Where the weights are unsure, those differ from the `fitted` ones, which counts as a further error.
    """
    import pandas as pd

    units, frames = Units(modes.rows.units), {}
    for at, (side, columns) in enumerate(zip("xy", modes.columns, strict=True)):
        for k in range(scores.shape[-1]):
            r, errors = _errors(columns, scores[:, at, :, k].mean(axis=0), units)
            errors = np.hypot(
                errors, np.arctanh(r) - np.arctanh(_errors(columns, fitted[at][:, k], units)[0])
            )
            frames[k + 1, side] = labelled(
                "variable", names[at], {"estimate": r, **_limits(r, errors, units, level)}
            )
    return pd.concat(frames, names=["variate", "side"]).sort_index(level=[0, 1], sort_remaining=False)


def canonical_tables(
    results: CanonicalResults,
    modes: CanonicalModes,
    residuals: Array,
    df: int,
    names: tuple[Sequence[Hashable], Sequence[Hashable]],
    row_names: Sequence[Hashable],
    level: float,
) -> tuple[dict[str, pd.DataFrame], list[str]]:
    import pandas as pd

    sides, notes = np.hsplit(residuals, [len(names[0])]), list[str]()
    if isinstance(results._analysis, str) or results._analysis.ridge or 2 * residuals.shape[1] > df:
        variates = modes.variates(residuals, df, min(_MOST_PAIRS, max(1, df // 2)))
        weights = [variates.x_weights, variates.y_weights]
        notes.append(
            f"With {residuals.shape[1]:,} variables and df = {df}, the canonical weights have a ridge. "
            "Judge them by the held-out correlations, since fitted ones are high on noise too."
        )
    else:
        weights = [results.x_weights, results.y_weights]
    scores = [side @ part for side, part in zip(sides, weights, strict=True)]
    loadings = [
        standardised(side, 1).T @ standardised(part, 1) for side, part in zip(sides, scores, strict=True)
    ]
    count = scores[0].shape[1]

    def by_side(matrices: Sequence[Array], index: str, labels: Sequence[Sequence[Hashable]]) -> pd.DataFrame:
        frames = {
            side: labelled(index, rows, {f"variate {at + 1}": column for at, column in enumerate(matrix.T)})
            for side, matrix, rows in zip("xy", matrices, labels, strict=True)
        }
        return pd.concat(frames, names=["side"])

    correlations = labelled("variate", range(1, count + 1), {"fitted": _correlations(*scores)})
    tables = {
        "correlations": correlations.assign(held_out=np.nan, low=np.nan, high=np.nan),
        "weights": by_side(weights, "variable", names),
        "loadings": by_side(loadings, "variable", names),
        "scores": by_side(scores, "row", (row_names, row_names)),
    }
    if modes.rows.count < FEWEST_UNITS:
        return tables, notes
    lengths = np.hsplit(np.sqrt(column_squares(residuals)), [len(names[0])])
    shown, real = min(count, _MOST_PAIRS), min(results._at_least(1 - level), count, _MOST_PAIRS)
    fitted = [
        columns @ (length[:, None] * part[:, :shown])
        for columns, length, part in zip(modes.columns, lengths, weights, strict=True)
    ]
    held_out = modes.held_out_scores(fitted)
    tables["correlations"] = correlations.join(
        labelled("variate", range(1, shown + 1), _held_out(modes, held_out, level))
    )
    rows = [row_names[at] for at in modes.rows.kept]
    tables["held_out_scores"] = by_side(list(held_out[0]), "row", (rows, rows))
    if real:
        tables["loading_intervals"] = _loadings(
            modes, modes.held_out_scores(fitted, real)[..., :real], fitted, names, level
        )
    return tables, notes
