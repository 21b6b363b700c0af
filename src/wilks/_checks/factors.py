"""Predictors that get a slope, though their numbers are the codes of a batch, a site or a plate."""

from collections.abc import Hashable, Iterator

import numpy as np
from scipy.special import fdtrc

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt
from wilks._checks.fitted import Explained, Fitted
from wilks._checks.names import Named, named, surely_names_an_id
from wilks._checks.terms import Term
from wilks._design import Units
from wilks._design.nuisance import NEGLIGIBLE, residualised, span
from wilks._types import Array

_MOST_CODES = 8  # more distinct numbers are a measurement, unless they number units of equal size
_MOST_LOOKED_AT = 200
# The p-value of a slope's misfit at which it counts: where it would pass for a tested effect, and otherwise.
_LIKELY, _SURE = 0.05, 1e-3
# The misfit of a slope matters if it gives a tested term this noncentrality, which takes 5% to 8%.
_HARM = 0.25
_CONFOUNDED = 0.15  # of a term's variation


def as_labels(column: Array) -> Array:
    return np.array([int(value) if np.isfinite(value) else None for value in column], object)


def coded_factors(case: Case) -> Iterator[Doubt]:
    """A factor contains the slope, so as a nuisance it is valid under both readings."""
    call = case.call
    for role, table in case.predictors.items():
        if table.summary:
            continue
        for at, name in enumerate(table.names[:_MOST_LOOKED_AT]):
            if call.formula and name not in call.formula.slopes:
                continue
            column = table.values[:, at]
            if (units := _units(column)) is None:
                continue
            if _is_named(name, units):
                evidence = f"Column {name!r} holds {units.count} whole numbers that look like labels"
            elif role == "x" or not _is_serial(column, units) or not case.fitted.residuals.size:
                continue
            elif _misfit_matters(case, name, units):
                evidence = f"Column {name!r} holds {units.count} whole numbers whose effects lie on no line"
            elif term := _confounded(case, name, units):
                evidence = (
                    f"Column {name!r} holds {units.count} whole numbers that go with {term.name} along no "
                    "line"
                )
            else:
                continue
            yield _doubt(case, role, name, evidence)


def _doubt(case: Case, role: str, name: Hashable, evidence: str) -> Doubt:
    unless = "it should have a slope"
    if role == "x":
        return Doubt("factors", evidence, "Give each label a column of 0 and 1, or use manova.", unless)
    if role == "covariates":
        return Doubt("factors", evidence, "Give each label a column of 0 and 1.", unless, role, [name])
    advice = f"Write C({name}) for a factor, or I({name}) for a slope."
    is_nuisance = any(name not in term.factors for term in case.terms)
    return Doubt("factors", evidence, advice, unless, role, [name] if is_nuisance else [])


def _units(column: Array) -> Units | None:
    """The rows that share each value, if those are whole numbers that repeat."""
    if (column[:100] % 1 != 0).any() or (column % 1 != 0).any() or np.abs(column).max() > 2**53:
        return None
    units = Units(np.unique(column, return_inverse=True)[1])
    return units if 2 < units.count <= len(column) / 2 else None


def _is_named(name: Hashable, units: Units) -> bool:
    kind = named(name)
    if kind is Named.UNIT and not surely_names_an_id(name):  # or else the size of a litter or a family
        return bool(units.sizes.max() <= 2 * units.sizes.min())
    return kind is not None and (kind is not Named.ROW or surely_names_an_id(name))


def _is_serial(column: Array, units: Units) -> bool:
    consecutive = np.ptp(column) == units.count - 1
    return bool(consecutive and (units.count <= _MOST_CODES or not np.ptp(units.sizes)))


def _misfit_matters(case: Case, name: Hashable, units: Units) -> bool:
    fitted, labels = case.fitted, units.indicators()
    coefficients, _, rank, _ = np.linalg.lstsq(added := _beyond(fitted, labels), fitted.residuals, NEGLIGIBLE)
    left = fitted.residuals - added @ coefficients
    pvalue = Explained.of(fitted.residuals.shape[1], left, int(rank), fitted.model.df - int(rank)).pvalue
    if case.call.about != "means" or pvalue > _LIKELY:
        return pvalue <= _SURE
    # What the factor adds to the slope would be taken for an effect of the terms that go with it.
    misfit = labels @ coefficients
    return any(
        np.mean((term.tested.T @ misfit) ** 2) * fitted.model.df > _HARM
        for term in case.terms
        if name not in term.factors
    )


def _confounded(case: Case, name: Hashable, units: Units) -> Term | None:
    """A term that follows the labels beyond their slope. A misfit too slight to see would mislead it."""
    for term in case.terms if case.call.about == "means" else ():
        curved = span(residualised(units.indicators(), term.nuisance))
        if name in term.factors or not curved.size:
            continue
        (n, q), k = term.tested.shape, curved.shape[1]
        share, df = float(np.sum((curved.T @ term.tested) ** 2)) / q, n - term.nuisance.shape[1] - k
        # A term that the labels determine would be lost with them.
        if (
            df > 0
            and _CONFOUNDED < share < 0.9
            and fdtrc(q * k, q * df, share / k * df / (1 - share)) < _SURE
        ):
            return term
    return None


def _beyond(fitted: Fitted, labels: Array) -> Array:
    added = fitted.model.residualise(labels)
    return np.asarray(added * (np.linalg.norm(added) > NEGLIGIBLE))
