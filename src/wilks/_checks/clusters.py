"""Rows that share a subject, a cage or a tank, and are tested as independent.

Any factor that a model leaves out makes rows resemble each other, and that is mostly harmless. It is not
where the factor's levels lie inside what is compared, for then they are the replicates.
"""

import re
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from string import ascii_lowercase
from typing import TypeVar

import numpy as np
from scipy.special import fdtrc

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt
from wilks._checks.fitted import MOST_COLUMNS, Explained, Fitted
from wilks._checks.names import Named, named, surely_names_an_id
from wilks._checks.terms import Term
from wilks._data.table import Table
from wilks._design import Units
from wilks._spelling import option
from wilks._types import Array

Name = TypeVar("Name", bound=Hashable)

_MOST_SPARE = 50
# The p-value at which rows are taken to resemble each other, with and without a name that suggests it.
# Chance reaches it as often, so it must be below the one sound call in 200 that may be refused.
_LIKELY, _SURE = 0.003, 1e-3
# Labels lie inside a term if they hold this share of its variation.
_NESTED = 0.9
# A design effect up to this takes 5% to 7% for one variable.
_HARMLESS = 1.15
# Rows of one subject are taken to have at least this correlation, whatever so few of them show.
_OF_SUBJECTS = 0.3
# Rows of one age or one score may have this much, beyond a parabola.
_OF_QUANTITIES = 0.15
# Without a name, fewer labels are more likely a factor that was left out: inside a term, and elsewhere.
_FEWEST_NESTED, _FEWEST_UNNAMED = 6, 10
# Beyond so many rows, a label in each group is more likely a category, such as a kind of school.
_LARGEST_AFRESH = 100
_INDEPENDENT = "the rows are independent"


def spare_columns(names: Iterable[Name], used: Container[Name], responses: Container[Name]) -> list[Name]:
    """The columns to search for labels, those that are named like one first."""
    spare = [name for name in names if name not in used and name not in responses]
    likely = [name for name in spare if named(name)]
    return [*likely, *islice((name for name in spare if name not in likely), _MOST_SPARE)]


def shared_labels(case: Case) -> Iterator[Doubt]:
    """A column that the call does not use shows which rows belong together."""
    if not case.sample.spare or next(iter(case.variables.values())).summary:
        return
    given = case.sample.labels.get("subject") or case.sample.labels.get("clusters")
    inner = Units(given.codes) if given else None
    columns = dict(_labelled(case.sample.spare))
    for name in sorted(columns, key=lambda name: named(name) is None):
        labels = _Labels(case, name, columns[name], inner)
        if labels.are_clusters():
            yield _doubt(case, name, labels.units, columns)
        elif labels.kind in (Named.SUBJECT, Named.UNIT):
            # Cages may be numbered afresh in each group.
            afresh = replace(labels, units=Units.of(labels.units.codes, case.fitted.cells.codes))
            if afresh.sizes.mean() > _LARGEST_AFRESH or not afresh.are_clusters():
                continue
            if labels.kind is Named.SUBJECT or _interact(case, labels.units):
                yield _doubt(case, name, labels.units, columns, afresh=True)


def _interact(case: Case, labels: Units) -> bool:
    """Whether one label means different things in different groups. A block's level is the same in all."""
    fitted = case.fitted
    if labels.count <= MOST_COLUMNS:
        fitted = replace(fitted, slopes=np.hstack([fitted.slopes, labels.indicators()]))
    return fitted.explained_by(Units.of(labels.codes, fitted.cells.codes)).pvalue <= _SURE


@dataclass(frozen=True, eq=False)
class _Labels:
    case: Case
    name: Hashable
    units: Units
    inner: Units | None  # the clusters that the call allows for already

    @cached_property
    def kind(self) -> Named | None:
        """An index may only count each group's replicates, and a "family" may be a family's size."""
        kind = named(self.name)
        if surely_names_an_id(self.name):  # a sample that has several rows is like a subject
            return Named.SUBJECT if kind is Named.ROW else kind
        is_category = not self._are_even() and self.sizes.max() > self.sizes.sum() / 5
        return None if kind is Named.ROW or (kind is Named.UNIT and is_category) else kind

    @cached_property
    def sizes(self) -> Array:
        """In the units that the test takes to be independent."""
        if self.inner is None:
            return self.units.sizes
        outer = self.inner.labels(self.units.codes)
        return np.ones(1, int) if outer is None else np.bincount(outer)

    @cached_property
    def explained(self) -> Explained:
        values, fitted, units = self.case.sample.spare[self.name], self.case.fitted, self.units
        # Ages lie inside age groups, and rows of one age are alike, but along a curve.
        numbers = np.asarray(values, float) - np.nanmean(values) if self._may_be_quantity() else None
        trend = None if numbers is None else np.column_stack([numbers, numbers**2])
        if self.inner is None:
            return fitted.explained_by(units, trend)
        first = np.unique(self.inner.codes, return_index=True)[1]
        means = Table(self.inner.means(fitted.residuals), range(fitted.residuals.shape[1]))
        slopes, cells = fitted.slopes, self.inner.labels(fitted.cells.codes)
        if cells is None:  # some factor varies inside the clusters, so each has its share of every cell
            slopes = np.hstack(
                [slopes, fitted.cells.codes[:, None] == np.arange(min(fitted.cells.count, MOST_COLUMNS))]
            )
        whole = np.zeros(self.inner.count, int)
        between = Fitted([means], Units.of(whole if cells is None else cells), self.inner.means(slopes))
        return between.explained_by(units.rows(first), None if trend is None else trend[first])

    def are_clusters(self) -> bool:
        sizes, kind = self.sizes, self.kind
        if kind is None and sizes.mean() < 2:
            return False
        if not 3 <= len(sizes) <= 0.9 * sizes.sum():
            return False
        if self._are_fitted() or not self.case.fitted.residuals.size:
            return False
        if kind is not Named.SUBJECT and self.explained.pvalue > (_LIKELY if kind else _SURE):
            return False
        ratio = self.explained.ratio
        correlation = (ratio - 1) / (ratio - 1 + sizes.mean())
        if kind is Named.SUBJECT:
            correlation = max(correlation, _OF_SUBJECTS)
        if self._may_be_quantity() and correlation < _OF_QUANTITIES:
            return False
        if not (terms := self.case.terms):
            designed = len(sizes) >= _FEWEST_UNNAMED and self._are_even()
            harmful = 1 + correlation * (sizes @ sizes / sizes.sum() - 1) > _HARMLESS
            return harmful and (designed or kind not in (None, Named.BATCH))
        return any(self._inflate(term, correlation) for term in terms) or self._are_paired()

    def _may_be_quantity(self) -> bool:
        return self.kind is None and self.case.sample.spare[self.name].dtype.kind in "iuf"

    def _are_fitted(self) -> bool:
        probe = np.cos(np.arange(1.0, self.units.count + 1) ** 2)[self.units.codes, None]
        return bool(np.linalg.norm(self.case.fitted.model.residualise(probe)) < 1e-8 * np.linalg.norm(probe))

    def _are_even(self) -> bool:
        """A design fills its units about equally, while categories are rare or common."""
        return bool(self.sizes.std() < 0.35 * self.sizes.mean())

    def _inflate(self, term: Term, correlation: float) -> bool:
        """Whether the term's variance is larger than the test takes it to be."""
        units, q, n = self.units, term.tested.shape[1], len(term.tested)
        sums = np.sum(units.sums(term.tested) ** 2, axis=1)
        allowed = q if self.inner is None else np.sum(self.inner.sums(term.tested) ** 2)
        if 1 + correlation * (sums.sum() / allowed - 1) <= _HARMLESS:
            return False
        share = min(float(np.sum(sums / units.sizes)) / q, 1 - 1e-12)
        if self.kind is None:
            many = units.count >= max(_FEWEST_NESTED, 2 * (q + 1))
            return share > _NESTED and many and (self._are_even() or units.count >= _FEWEST_UNNAMED + q)
        # Rows that were assigned at random follow any labels a little.
        ratio = share / (units.count - 1) / ((1 - share) / (n - units.count))
        return share > _NESTED or fdtrc(q * (units.count - 1), q * (n - units.count), ratio) < _SURE

    def _are_paired(self) -> bool:
        """Each label is seen under several conditions, whose differences would drown among the labels."""
        if self.inner:
            return False
        fitted, values = self.case.fitted, self.case.sample.spare[self.name]
        if self.kind is Named.SUBJECT:  # unless they are only numbered afresh in each group
            repeat_in_a_cell = Units.of(self.units.codes, fitted.cells.codes).count < len(values)
            return repeat_in_a_cell or self.explained.pvalue <= _LIKELY
        conditions = Units.of(
            fitted.cells.codes, *(np.unique(x, return_inverse=True)[1] for x in fitted.slopes.T)
        )
        # 1, 2, 3, ... across every factor are as likely to count the replicates of each cell.
        counts = values.dtype.kind in "iuf" and np.nanmax(values) <= self.units.count and not self.kind
        return self.units.count >= _FEWEST_UNNAMED and _crosses(self.units, conditions) and not counts


def _doubt(
    case: Case, name: Hashable, units: Units, columns: Mapping[Hashable, Units], afresh: bool = False
) -> Doubt:
    takes, n = case.call.takes, len(units.codes)
    evidence = f"Column {name!r} repeats: {n:,} rows have {units.count:,} distinct labels"
    evidence += ", yet rows that share one would be tested as independent"
    if "subject" in takes and "subject" not in case.sample.labels:
        advice = f"Pass {option('clusters', name)}, or for repeated measures {option('subject', name)}."
    elif "clusters" in takes:
        advice = f"Pass {option('clusters', name)}."
    else:
        advice = "Keep one row for each label, or their mean."
    if afresh:
        advice += " If the labels start again in each group, first give every unit a label of its own."
    if sum(table.p for table in case.variables.values()) == 1:
        assays = (other for other, labels in columns.items() if other != name and _crosses(units, labels))
        if (assay := next(assays, None)) is not None:
            advice += f" If {assay!r} names what was measured, first give each of its values a column."
    return Doubt("clusters", evidence, advice, _INDEPENDENT)


def _labelled(spare: Mapping[Hashable, Array]) -> Iterator[tuple[Hashable, Units]]:
    """Each column that could hold labels. A missing label is one of its own."""
    import pandas as pd

    for name, values in spare.items():
        if values.ndim > 1 or (values.dtype.kind == "f" and (np.trunc(values) != values).mean() > 0.5):
            continue
        try:
            codes, labels = pd.factorize(values)
        except TypeError:  # cells that hold lists
            continue
        absent = codes < 0
        codes[absent] = len(labels) + np.arange(absent.sum())
        if absent.mean() < 0.5:
            yield name, Units(codes)


def _crosses(units: Units, conditions: Units) -> bool:
    """Whether each label is seen once in nearly every one of the conditions."""
    n = len(units.codes)
    filled = conditions.count > 1 and n >= 0.8 * conditions.count * units.count
    return filled and Units.of(units.codes, conditions.codes).count == n


def nested_factors(case: Case) -> Iterator[Doubt]:
    """In a formula, units inside a term's levels, such as tanks in diets, are its replicates."""
    if case.call.formula is None or case.sample.labels.keys() & {"clusters", "subject"}:
        return
    factors, declared = case.call.formula.factors, case.call.formula.declared
    for inside in declared:
        if not inside or not inside <= factors.keys():
            continue
        cells = Units.of(*(factors[name].codes for name in inside))
        for name, groups in factors.items():
            if name in inside:
                continue
            by_labels = (
                len(groups.labels) > cells.count > 1 and Units(groups.codes).labels(cells.codes) is not None
            )
            # In a / b the labels of b may start again in each level of a. A crossed factor is written so too.
            column = re.sub(r"C\(`?(.*?)`?(,.*)?\)", r"\1", name)
            by_formula = inside | {name} in declared and frozenset([name]) not in declared
            by_formula = by_formula and (named(column) is not None or _are_serial(groups.labels))
            if (by_labels or by_formula) and (term := _term_of(case.terms, inside)):
                labels = column if by_labels else [*sorted(inside), column]
                yield Doubt(
                    "clusters",
                    f"{name!r} is nested in {term.name}, which would be tested against the variation among "
                    f"rows, and not among the levels of {name!r}",
                    f"Take {name!r} out of the formula, and pass {option('clusters', labels)}.",
                    "its levels are all that there are, and no sample of tanks, litters or the like",
                )


def _term_of(terms: Sequence[Term], factors: frozenset[str]) -> Term | None:
    return next((term for term in terms if term.factors == factors), None)


def _are_serial(levels: Sequence[Hashable]) -> bool:
    """Whether three or more levels only count: 1, 2, 3 or t1, t2, t3 or a, b, c."""
    ends = {re.sub(r"^\D*0*(?=\d)", "", str(level)).lower() for level in levels}
    counted = {str(at + 1) for at in range(len(levels))}, set(ascii_lowercase[: len(levels)])
    return len(levels) > 2 and ends in counted
