"""Designs that cannot answer what they seem to, and tables whose rows are not what the formula assumes."""

import re
from collections.abc import Hashable, Sequence
from string import ascii_lowercase

import numpy as np
import pandas as pd

from wilks._data.fit import Fit
from wilks._data.frames import index_labels
from wilks._data.groups import Groups
from wilks._data.mistakes import codes, subjects
from wilks._data.mistakes.subjects import SUBJECTS, Fitted, determines, spare_columns
from wilks._hypotheses.manova.design import Layout
from wilks._hypotheses.manova.framing import Framed
from wilks._types import Array

_UNIT = re.compile(rf"\b({SUBJECTS}|id|tank|cage|pen|plot|litter|family|class|school|site|batch)s?\b", re.I)
_FEWEST = 8  # a response with fewer values is a score, whatever its name


def one_level_in_each(cells: Array, strata: Groups, key: str) -> str | None:
    if not determines(strata.codes, cells):
        return None
    return (
        f"No stratum holds two levels of {key!r}, so permuting within strata cannot test it. "
        "If the rows of a stratum depend on each other, pass those labels as clusters= instead."
    )


def nested_factors(layout: Layout, term: str, key: str) -> list[str]:
    """Units inside a term's levels, such as tanks in diets, are its replicates. Their rows are not."""
    factors = layout.terms[term]
    if not factors or not set(factors) <= set(layout.levels):
        return []
    cells, declared = layout.cells(factors), set(map(frozenset, layout.terms.values()))
    for name, levels in layout.levels.items():
        if name in factors:
            continue
        by_labels = len(levels) > cells.max() + 1 > 1 and determines(layout.values[name].codes, cells)
        # In a / b the labels of b may start again in each level of a. A crossed factor is written so too.
        by_formula = (
            frozenset([*factors, name]) in declared
            and frozenset([name]) not in declared
            and (_UNIT.search(name.replace("_", " ")) or (len(levels) > 2 and _are_serial(levels)))
        )
        if by_labels or by_formula:
            column = re.sub(r"C\(`?(.*?)`?(,.*)?\)", r"\1", name)
            labels = column if by_labels else [*factors, column]
            return [
                f"{name!r} is nested in {key!r}, but {key!r} is tested against the variation among rows. If "
                f"the levels of {name!r} are a sample of units, such as tanks or litters, the p-value is too "
                f"small. Take it out of the formula, and pass clusters={labels!r}."
            ]
    return []


def _are_serial(levels: Sequence[Hashable]) -> bool:
    """Whether levels only count: 1, 2, 3 or t1, t2, t3 or a, b, c."""
    ends = {re.sub(r"^\D*0*(?=\d)", "", str(level)).lower() for level in levels}
    return ends in ({str(at + 1) for at in range(len(levels))}, set(ascii_lowercase[: len(levels)]))


def at_zero(layout: Layout, term: str, key: str) -> list[str]:
    """Type 3 tests a term where the covariates that it interacts with are zero."""
    own = set(layout.terms[term])
    others = (name for factors in layout.terms.values() if own < set(factors) for name in factors)
    found = []
    for name in dict.fromkeys(others):
        if name in own or name in layout.levels:
            continue
        values = layout.values[name]
        means = values.mean(axis=0)
        # Chance alone moves the mean of a small sample.
        if (np.abs(means) > max(0.5, 3 / len(values) ** 0.5) * values.std(axis=0)).any():
            where = f", though its mean is {means[0]:.3g}" if len(means) == 1 else ""
            advice = f"Write center({name}) to test it at the mean, or pass" if where else "Pass"
            found.append(f"Type 3 tests {key!r} where {name} is 0{where}. {advice} type=2.")
    return found


def _fitted(layout: Layout, fit: Fit) -> Fitted:
    factors = [getattr(own, "codes", own) for own in layout.values.values()]
    return Fitted(fit.table.values, np.zeros(fit.table.n, int), fit.basis, factors)


def repeating_subjects(framed: Framed, layout: Layout, fit: Fit) -> list[str]:
    """A column outside the formula that shows several rows to come from one subject."""
    used = {*framed.side.columns, *(name for names in framed.labelling.values() for name in names)}
    responses, data = set(framed.responses), framed.data
    spare = {name: np.asarray(data[name].to_numpy()) for name in spare_columns(data.columns, used, responses)}
    spare = {
        name: own for name, own in spare.items() if name not in responses or len(np.unique(own)) >= _FEWEST
    }
    spare = {name: own[framed.rows] for name, own in (spare | index_labels(data)).items()}
    advice = (
        "For repeated measures pass subject={name}; for other rows that belong together, clusters={name}."
    )
    return subjects.repeating_subjects(spare, _fitted(layout, fit), advice)


def numbers_as_labels(layout: Layout, frame: pd.DataFrame, fit: Fit) -> tuple[list[str], list[str]]:
    """Notes and cautions."""
    plain = [
        (name, frame[name].to_numpy())
        for name in layout.values
        if name in frame and name not in layout.levels
    ]
    return codes.numbers_as_labels(plain, lambda: _fitted(layout, fit), "write C({name})")
