"""What textbooks report where the variables are fewer than the degrees of freedom."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import solve_triangular
from scipy.optimize import brentq
from scipy.special import chdtri, fdtri, ncfdtr

from wilks._data.factor import divide
from wilks._data.table import row_squares
from wilks._errors import DataError
from wilks._estimates.sandwich import Sandwich
from wilks._explain.estimates.effects.inversion import Interval
from wilks._explain.estimates.frames import labelled
from wilks._hypotheses.core.roots import CRITERIA, Roots, of_roots
from wilks._hypotheses.linear.model import Model
from wilks._types import Array
from wilks.laws._classical import f_approximation

if TYPE_CHECKING:
    import pandas as pd

_NAMES = {"lr": "wilks"}
# Past this noncentrality the numerator of an F is as good as constant, and its series would take hours.
_CERTAIN = 1e6


def classical_table(roots: Roots) -> pd.DataFrame:
    """The four criteria with their F approximations and partial eta squared, as R and SPSS give them."""
    rows, few = {}, min(roots.p, roots.q)
    for criterion in CRITERIA:
        value = float(of_roots(criterion, roots.values))
        try:
            law = f_approximation(criterion, roots.p, roots.q, roots.df).details(value)
        except DataError:
            law = {}
        eta = {
            "lr": -np.expm1(-value / few), "pillai": value / few,
            "hotelling-lawley": value / (value + few), "roy": value / (1 + value),
        }[criterion]  # fmt: skip
        figures = [law.get(name, np.nan) for name in ("F", "df_num", "df_den")]
        rows[_NAMES.get(criterion, criterion)] = [
            np.exp(-value) if criterion == "lr" else value,
            *figures,
            eta,
        ]
    headings = ("statistic", "F", "df_num", "df_den", "partial_eta_squared")
    return labelled("criterion", rows, dict(zip(headings, np.array(list(rows.values())).T, strict=True)))


def discriminants(model: Model) -> pd.DataFrame:
    """Fisher's coefficients, which give scores of variance 1 within the groups."""
    reduced = model.reduced
    axes = np.linalg.svd(divide(model.effects[:, reduced.columns], reduced.root), full_matrices=False)[2]
    weights = np.zeros((model.fit.p, len(axes)))
    weights[reduced.columns] = solve_triangular(reduced.root, axes.T) * model.fit.df**0.5
    standard = weights * np.sqrt(model.fit.squares)[:, None]
    weights *= np.sign(standard[np.abs(standard).argmax(axis=0), np.arange(len(axes))])
    columns = {f"discriminant {at + 1}": column for at, column in enumerate(weights.T)}
    return labelled("variable", model.fit.table.names, columns)


def whitened_effects(model: Sandwich, y: Array, contrast: Array | None, level: float) -> dict[str, Interval]:
    """Partial eta squared, and for one `contrast` of the tested columns the Mahalanobis distance."""
    if model.design.df - y.shape[1] < 4:
        return {}
    whitened, root = np.linalg.qr(model.residuals(y))
    if (np.abs(root.diagonal()) < 1e-9 * np.linalg.norm(y, axis=0)).any():
        return {}
    limits = np.array(_noncentrality(model, divide(model.design.tested.T @ y, root), whitened, level))
    per_root = limits / model.design.n / min(model.design.q, y.shape[1])
    effects = {"partial_eta_squared": per_root / (1 + np.abs(per_root))}
    if contrast is not None:
        effects["mahalanobis_distance"] = np.sqrt(np.maximum(limits, 0) * (contrast @ contrast))
    return {
        name: (float(interval[0]), float(interval[1]), float(interval[2]))
        for name, interval in effects.items()
    }


def _noncentrality(model: Sandwich, effects: Array, residuals: Array, level: float) -> Interval:
    """Inverts the noncentral F of the Hotelling-Lawley trace. Effects and residuals are whitened.

    The F's degrees of freedom are lowered as far as the rows' skewness and kurtosis along the effect, and
    their unequal variances, raise the trace's variance.
    """
    (q, p), df = effects.shape, model.design.df
    trace, room = float(np.sum(effects**2)), df - p - 1
    leverages = np.minimum(row_squares(residuals) / model.design.freedom, 1 - 1e-9)
    odds = leverages / (1 - leverages)
    uneven = np.sqrt(
        model.design.weights
        @ odds
        / q
        / odds.mean()
        * (model.design.weights @ leverages)
        / q
        / leverages.mean()
    )
    estimate = room * trace - p * q * uneven

    along = residuals @ effects.T / np.sqrt(model.design.freedom)[:, None]
    linear, square = 2 * np.sum(model.design.tested * along, axis=1), row_squares(along)
    influence = linear - model.residuals(square[:, None])[:, 0]
    spread = np.sum((effects @ effects.T) ** 2)
    gaussian = (4 * trace + 2 * spread) / df
    excess = max(1.0, float(influence @ influence / gaussian)) if gaussian > 0 else 1.0
    # The roots that carry the effect each bring their own error degrees of freedom.
    denominator_df = 2 + (room - 1) * (trace**2 / spread if spread > 0 else 1) / excess
    denominator_df = max(denominator_df, 2.5)
    scale = uneven * excess
    ratio = room * trace / (p * q * uneven) * denominator_df / (denominator_df - 2)
    numerator_df = p * q * uneven / scale

    def limit(chance: float, ratio: float) -> float:
        if ratio * numerator_df > _CERTAIN:
            return float(scale * ratio * numerator_df * chdtri(denominator_df, chance) / denominator_df)

        def gap(value: float) -> float:
            return float(np.nan_to_num(ncfdtr(numerator_df, denominator_df, value / scale, ratio))) - chance

        if gap(0) <= 0:
            return 0.0
        top = max(estimate, 1.0)
        while gap(top) > 0:
            top *= 2
        return float(brentq(gap, 0, top, rtol=1e-10))

    tail = (1 - level) / 2
    usual = float(fdtri(numerator_df, denominator_df, 0.25))
    return estimate, min(limit(1 - tail, ratio), max(estimate, 0)), limit(tail, max(ratio, usual))
