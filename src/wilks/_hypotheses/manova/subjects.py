"""A long table, with a row for each subject and occasion, as one with a row for each subject."""

import re
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from itertools import product
from math import prod
from numbers import Real

import numpy as np
import pandas as pd

from wilks._data.groups import Groups, as_groups
from wilks._data.matching import Sample
from wilks._data.span import Span
from wilks._errors import DataError, listed
from wilks._hypotheses.manova import formula as text
from wilks._hypotheses.manova.combinations import average, contrasts, differences
from wilks._hypotheses.manova.framing import Framed
from wilks._result.notes import Omission
from wilks._spelling import option
from wilks._types import Array

_NUMBERED = re.compile(r"(\D*?)(\d+(?:\.\d+)?)(\D*)")


@dataclass(frozen=True)
class Within:
    """A factor that varies inside subjects."""

    name: str  # as the formula writes it
    levels: Sequence[Hashable]
    positions: Array | None  # where its levels lie on a line, if they have an order

    def polynomials(self, degree: int) -> Array:
        """Orthonormal contrasts of degree 1 and up."""
        assert self.positions is not None
        scaled = (self.positions - self.positions.mean()) / self.positions.std()
        return np.linalg.qr(np.vander(scaled, min(degree + 1, len(scaled)), increasing=True))[0][:, 1:]


@dataclass(frozen=True)
class Occasions:
    """Every combination of the within factors' levels, the last factor changing fastest."""

    factors: Sequence[Within]
    responses: Sequence[Hashable]

    @property
    def names(self) -> list[str]:
        return [factor.name for factor in self.factors]

    def cells(self) -> list[str]:
        return [":".join(map(str, cell)) for cell in product(*(factor.levels for factor in self.factors))]

    def combined(self, parts: dict[str, Array]) -> Array:
        """Combinations of the occasions, from those of some factors' levels. The others are averaged."""
        return reduce(
            np.kron, [parts.get(factor.name, average(len(factor.levels))) for factor in self.factors]
        )

    def span(self, basis: Array, label: str) -> Span:
        count = basis.shape[1]
        labels = [label] if count == 1 else [f"{label} contrast {at + 1}" for at in range(count)]
        return Span(basis, self.columns(labels), len(self.responses))

    def term_span(self, names: Iterable[str]) -> Span:
        parts = {
            factor.name: contrasts(len(factor.levels)) for factor in self.factors if factor.name in names
        }
        span = self.span(self.combined(parts), ":".join(parts) or "mean")
        if span.size == 1:
            return span
        # The projections of two levels would only mirror each other.
        many = [factor for factor in self.factors if factor.name in parts and len(factor.levels) > 2]
        basis = self.combined(
            parts | {factor.name: parts[factor.name] @ parts[factor.name].T for factor in many}
        )
        cells = [":".join(map(str, cell)) for cell in product(*(factor.levels for factor in many))]
        projections = Span(basis, self.columns(cells), span.responses)
        return replace(span, projections=projections, differences=partial(self._differences, list(parts)))

    def _differences(self, names: Sequence[str]) -> Array:
        tested = [factor for factor in self.factors if factor.name in names]
        return self.combined({factor.name: differences(len(factor.levels)) for factor in tested})

    def columns(self, labels: Sequence[str]) -> tuple[Hashable, ...]:
        return tuple(f"{response}[{label}]" for label in labels for response in self.responses)


@dataclass(frozen=True)
class Subjects:
    sample: Sample
    frame: pd.DataFrame  # the columns that are constant in each subject
    occasions: Occasions
    cautions: list[str]


def by_subject(framed: Framed, nan_policy: str) -> Subjects:
    subjects, frame = framed.sample.labels["subject"], framed.frame
    columns = list(framed.labelling.get("subject", ()))
    if len(columns) == 1 and columns[0] in framed.side.columns:
        raise DataError(f"{columns[0]!r} names the subject, so it is no term. Take it out of the formula.")
    clusters = option("clusters", columns[0]) if len(columns) == 1 else option("clusters")
    if len(subjects.labels) == len(frame):
        raise DataError(
            "No subject has two complete rows, so nothing is repeated. Leave subject out; "
            f"if the occasions are columns, pass {option('transform', 'differences')}."
        )
    first = np.unique(subjects.codes, return_index=True)[1]
    factors, codes = _within_factors(framed, first, clusters)
    table = framed.sample.tables["y"]
    occasions = Occasions(factors, table.names)
    shape = [len(factor.levels) for factor in factors]
    _refuse_repeats(framed, factors, codes, clusters)
    _refuse_stray_levels(factors, codes, subjects)
    complete = np.bincount(subjects.codes) == min(prod(shape), len(frame) + 1)
    if imputes := nan_policy == "impute" and _mostly_visited(framed, occasions):
        complete[:] = True
    notes = [] if imputes else _missing_visits(framed, occasions, complete, nan_policy, clusters)
    kept = complete[subjects.codes]
    values = np.full((complete.sum(), *shape, table.p), np.nan, table.values.dtype)
    values[(np.cumsum(complete) - 1)[subjects.codes[kept]], *(visits[kept] for visits in codes)] = (
        table.values[kept]
    )
    wide = replace(
        table,
        values=values.reshape(len(values), -1),
        names=occasions.columns(occasions.cells()),
        inherited=None,
    ).rounded_to(np.tile(table.rounding, prod(shape)))
    labels = {}
    for role, groups in framed.sample.labels.items():
        if role != "subject":
            if (groups.codes != groups.codes[first][subjects.codes]).any():
                raise DataError(f"The label of {role} changes inside a subject. Give each subject one.")
            labels[role] = groups.rows(first[complete])
    between = frame.iloc[first[complete]].reset_index(drop=True)
    for name in between.select_dtypes("category"):
        between[name] = between[name].cat.remove_unused_categories()
    names = pd.Index(list(subjects.labels), tupleize_cols=False)[complete]
    sample = replace(framed.sample, tables={"y": wide}, labels=labels, row_labels=names)
    if notes:  # a missing value costs a subject all its rows
        lost = (
            f"Left out {len(framed.data) - kept.sum()} of {len(framed.data)} rows, those of incomplete "
            "subjects."
        )
        others = [note for note in sample.notes if not isinstance(note, Omission)]
        everyone = len(as_groups(framed.labels["subject"], "subject").labels)
        sample = replace(sample, notes=[*others, Omission(lost)], omitted=everyone - len(names))
    else:
        sample = replace(sample, omitted=0)
    return Subjects(sample, between, occasions, notes)


def _within_factors(framed: Framed, first: Array, clusters: str) -> tuple[list[Within], list[Array]]:
    """The factors that vary inside subjects, and each row's level of each."""
    subjects, frame = framed.sample.labels["subject"], framed.frame
    changing = {}
    for name, column in frame.items():
        values = column.to_numpy() if column.dtype == float else column.cat.codes.to_numpy()
        if (changes := values != values[first][subjects.codes]).any():
            changing[name] = np.unique(subjects.codes[changes])
    factors, codes, taken = [], [], set()
    for factor in dict.fromkeys(factor for term in framed.side.terms for factor in term.factors):
        read = list(text.columns_of(factor))
        if not (varying := [name for name in read if name in changing]):
            continue
        name, column = varying[0], frame[varying[0]]
        if len(changing[name]) < 0.1 * len(first) and len(changing) > 1:
            odd = [subjects.labels[code] for code in changing[name]]
            raise DataError(
                f"{name!r} changes inside only {len(odd)} of {len(first)} subjects: {listed(odd)}. Correct "
                f"those rows. If the change is real, pass {clusters} in place of {option('subject')}."
            )
        if column.nunique() > max(2 * np.bincount(subjects.codes).max(), len(column) / 4):
            raise DataError(
                f"{name!r} changes inside subjects and has {column.nunique():,} values, so it is no factor "
                f"that they share. For such a covariate, pass {clusters} in place of {option('subject')}."
            )
        plain = factor.expr == name or re.fullmatch(rf"C\(`?{re.escape(name)}`?(,.*)?\)", factor.expr)
        if not plain or name in taken:
            raise DataError(
                f"{name!r} varies inside subjects, so it is a within factor and {factor.expr} cannot be a "
                f"term. Write its plain name, which also gives polynomial trends, or pass {clusters} "
                f"in place of {option('subject')}."
            )
        taken.add(name)
        categorical = pd.Categorical(column).remove_unused_categories()
        levels = [int(x) if isinstance(x, float) and x.is_integer() else x for x in categorical.categories]
        factors.append(Within(factor.expr, levels, _positions(levels, bool(categorical.ordered))))
        codes.append(categorical.codes.astype(int))
    return factors, codes


def _positions(levels: Sequence[Hashable], ordered: bool) -> Array | None:
    """Numbers stand at their values, and so do labels such as "week 4"; other ordered levels at 1, 2, ..."""
    if all(isinstance(level, Real) for level in levels):
        return np.array(levels, float)
    if ordered:
        return np.arange(1.0, len(levels) + 1)
    parts = [found for level in levels if (found := _NUMBERED.fullmatch(str(level)))]
    numbers = [float(found[2]) for found in parts]
    alike = len({(found[1], found[3]) for found in parts}) == 1
    return np.array(numbers) if alike and len(set(numbers)) == len(levels) else None


def _refuse_repeats(framed: Framed, factors: Sequence[Within], codes: Sequence[Array], clusters: str) -> None:
    subjects = framed.sample.labels["subject"]
    again = pd.DataFrame(np.column_stack([subjects.codes, *codes])).duplicated().to_numpy()
    if not again.any():
        return
    row = int(again.argmax())
    cell = ", ".join(
        f"{f.name} = {f.levels[visits[row]]!r}" for f, visits in zip(factors, codes, strict=True)
    )
    raise DataError(
        f"Subject {subjects.labels[subjects.codes[row]]!r} has more than one row "
        f"{f'with {cell}' if cell else 'and no term tells them apart'}, such as "
        f"{framed.sample.row_in_words(row)} and {again.sum() - 1:,} more. "
        f"Add the factor that tells them apart to the formula, or average them, or pass {clusters} instead "
        f"of {option('subject')}. If two subjects share a label, give each its own."
    )


def _refuse_stray_levels(factors: Sequence[Within], codes: Sequence[Array], subjects: Groups) -> None:
    """An occasion that hardly anyone has would make all the others look incomplete."""
    count = len(subjects.labels)
    for factor, visits in zip(factors, codes, strict=True):
        visitors = np.bincount(np.unique(visits * count + subjects.codes) // count)
        rare = visitors <= max(1, count // 20)
        if rare.any() and count > 3 and np.count_nonzero(visitors > count / 2) > 1:
            levels = [factor.levels[at] for at in np.flatnonzero(rare).tolist()]
            whose = [subjects.labels[code] for code in np.unique(subjects.codes[rare[visits]])]
            raise DataError(
                f"Only subject {listed(whose)} has {factor.name} = {listed(levels)}, so all others would "
                "lack that occasion.",
                "Correct the label, or leave those rows out.",
            )


def _mostly_visited(framed: Framed, occasions: Occasions) -> bool:
    """If not, the within factors are more likely mistaken than the visits missed."""
    planned = prod(len(factor.levels) for factor in occasions.factors) * len(
        framed.sample.labels["subject"].labels
    )
    return 2 * len(framed.frame) > planned


def _missing_visits(
    framed: Framed,
    occasions: Occasions,
    complete: Array,
    nan_policy: str,
    clusters: str,
) -> list[str]:
    subjects: Groups = framed.sample.labels["subject"]
    everyone = as_groups(framed.labels["subject"], "subject").labels
    if (lost := len(everyone) - int(complete.sum())) == 0:
        return []
    kept = {label for label, whole in zip(subjects.labels, complete, strict=True) if whole}
    count = prod(len(factor.levels) for factor in occasions.factors)
    # A file's numeric IDs are read as floats.
    names = [
        int(subject) if isinstance(subject, float) and subject.is_integer() else subject
        for subject in everyone
    ]
    cost = (
        f"{lost:,} of {len(everyone):,} subjects lack a complete row at some of the {count:,} occasions of "
        f"{' by '.join(occasions.names)}: {listed([name for name in names if name not in kept])}."
    )
    other = f"{clusters} in place of {option('subject')}"
    fill = (
        f"{option('nan_policy', 'impute')} to keep every subject, "
        if _mostly_visited(framed, occasions)
        else ""
    )
    if not kept:
        raise DataError(
            f"{cost} If one within factor follows from another, drop it from the formula; if subjects in "
            f"different groups share labels, give each its own. Otherwise pass "
            f"{fill}{'or ' if fill else ''}{other}."
        )
    if nan_policy != "omit":
        gaps = (
            f" (with {option('nan_policy', 'omit')} for its empty cells)"
            if len(framed.rows) < len(framed.data)
            else ""
        )
        raise DataError(
            f"{cost} Pass {fill}{option('nan_policy', 'omit')} to test the other {len(kept):,}, or "
            f"{other}{gaps}, which keeps every row that was measured."
        )
    return [f"{cost} They were left out. To keep every row that was measured, pass {other}."]
