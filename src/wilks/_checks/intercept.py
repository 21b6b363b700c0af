"""A design that spans no constant, under responses that are far from 0."""

from collections.abc import Iterator

import numpy as np

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt
from wilks._checks.fitted import MOST_COLUMNS, Explained, spaced
from wilks._data.table import unit_columns
from wilks._design.nuisance import NEGLIGIBLE, residualised
from wilks._spelling import spelt
from wilks._types import Array

_SURE = 1e-4


def missing_intercept(case: Case) -> Iterator[Doubt]:
    """Either a constant adds to the model, or it does better than what is tested, which stands in for it."""
    call, table = case.call, next(iter(case.variables.values()))
    if call.contrast is None and call.formula is None:
        return
    if call.precomputed or _has_constant(case) or (table.summary and not table.summary.means_known):
        return
    values = table.values[:, spaced(table.p, MOST_COLUMNS)]
    values = np.where(np.isnan(values), np.nanmean(values, axis=0), values) if table.has_gaps else values
    values, ones = values[:, np.isfinite(values).all(axis=0)], unit_columns(table.ones[:, None])
    for term in case.terms:
        whole = np.hstack([term.nuisance, term.tested])
        if np.linalg.norm(residualised(ones, whole)) < NEGLIGIBLE or not values.size:
            return
        added, _ = _with_constant(values, whole, ones, table.n)
        instead, left = _with_constant(values, term.nuisance, ones, table.n)
        by_model = residualised(unit_columns(residualised(values, term.nuisance)), whole)
        if added.pvalue < _SURE or (instead.pvalue < _SURE and left < np.sum(by_model**2)):
            advice = f"Add {spelt('a column of ones to x', '--intercept')}, and a 0 for it to the contrast."
            yield Doubt(
                "intercept",
                "The design has no intercept, and the responses are far from 0, so their level would be "
                "taken for an effect or for noise",
                "Take the 0 or the -1 out of the formula." if call.formula else advice,
                "the responses must be 0 where the predictors are",
            )
            return


def _has_constant(case: Case) -> bool:
    """A quick look, which spares most designs a factorisation."""
    if case.call.formula:
        return frozenset() in case.call.formula.declared
    x = case.predictors["x"]
    return not x.summary and bool(((x.values == x.values[0]).all(axis=0) & (x.values[0] != 0)).any())


def _with_constant(values: Array, basis: Array, ones: Array, n: int) -> tuple[Explained, float]:
    """What the constant adds to a model, and the sum of squares left of residuals that had length 1."""
    residuals = unit_columns(residualised(values, basis))
    left = residualised(residuals, unit_columns(residualised(ones, basis)))
    # Scaled by what is left, each column weighs as its F ratio does.
    scales = np.maximum(np.linalg.norm(left, axis=0), 1e-6)
    total = float(np.sum((residuals / scales) ** 2))
    return Explained.of(total, left / scales, 1, n - basis.shape[1] - 1), float(np.sum(left**2))
