"""A model as the checks of a design see it, and a hypothesis that may not be the one that was meant."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from wilks._checks import Formula, Term, checked_design
from wilks._data.design import complement
from wilks._data.groups import Groups
from wilks._design import Units
from wilks._hypotheses.manova.design import Layout
from wilks._hypotheses.manova.formula import columns_of
from wilks._hypotheses.manova.framing import Framed
from wilks._result.notes import warned
from wilks._spelling import option

if TYPE_CHECKING:
    from wilks._hypotheses.manova.model import Predictors


def with_checked_design(rows: Framed, predictors: Predictors, kind: int, combined: bool = False) -> Framed:
    """A column of codes that the checks fit as a factor becomes one in the frame."""
    given, layout = rows.unchecked, predictors.layout

    def terms() -> list[Term]:
        added = {name: predictors.added(name, kind) for name, factors in layout.terms.items() if factors}
        basis = predictors.basis
        return [
            Term(
                repr(name), basis @ directions, basis @ complement(directions), frozenset(layout.terms[name])
            )
            for name, directions in added.items()
            if directions.size
        ]

    formula = Formula(
        list(map(frozenset, layout.terms.values())),
        {
            name: Groups(np.asarray(layout.values[name].codes, int), levels)
            for name, levels in layout.levels.items()
        },
        _plain_slopes(rows),
        cache(terms),
    )
    checked = checked_design(given, replace(rows.call, about="means", combined=combined, formula=formula))
    factors = {str(name): pd.Categorical(rows.frame[name].astype(np.int64)) for name in checked.recoded}
    notes = [*rows.sample.notes, *warned(checked.notes[len(given.notes) :])]
    sample = replace(rows.sample, notes=notes, mends=checked.mends)
    return replace(rows, sample=sample, frame=rows.frame.assign(**factors) if factors else rows.frame)


def _plain_slopes(rows: Framed) -> set[Hashable]:
    """A function declares its columns to be numbers. One that varies inside subjects is a factor anyway."""
    factors = {factor for term in rows.side.terms for factor in term.factors}
    declared = {name for factor in factors for name in columns_of(factor) if name != factor.expr}
    plain: set[Hashable] = {
        name for name in rows.side.columns if name not in declared and rows.frame[name].dtype == float
    }
    if subjects := rows.sample.labels.get("subject"):
        return {
            name for name in plain if Units(subjects.codes).labels(rows.frame[name].to_numpy()) is not None
        }
    return plain


def held_at_zero(layout: Layout, term: str) -> list[str]:
    """Type 3 tests a term where the covariates that it interacts with are zero."""
    inside = set(layout.terms[term])
    others = (name for factors in layout.terms.values() if inside < set(factors) for name in factors)
    return [name for name in dict.fromkeys(others) if name not in inside and name not in layout.levels]


def at_zero(layout: Layout, term: str, key: str) -> list[str]:
    """A caution for each of those whose mean is far from that."""
    found = []
    for name in held_at_zero(layout, term):
        values = layout.values[name]
        means = values.mean(axis=0)
        # Chance alone moves the mean of a small sample.
        if (np.abs(means) > max(0.5, 3 / len(values) ** 0.5) * values.std(axis=0)).any():
            where = f", though its mean is {means[0]:.3g}" if len(means) == 1 else ""
            advice = f"Write center({name}) to test it at the mean, or pass" if where else "Pass"
            found.append(f"Type 3 tests {key!r} where {name} is 0{where}. {advice} {option('type', 2)}.")
    return found
