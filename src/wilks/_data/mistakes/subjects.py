"""Rows that repeat a subject, as a column beside the variables shows. Every test asks here."""

import re
from collections.abc import Container, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, TypeVar

import numpy as np
from scipy.special import fdtrc

from wilks._data.matching import Sample
from wilks._types import Array

Name = TypeVar("Name", bound=Hashable)

SUBJECTS = "subject|subj|sub|participant|patient|person|respondent|individual|animal|mouse|rat|donor"
_NUMBERED = r"[ ._-]?(id|no\.?|nr\.?|num|number|name|code|#)?"
_SUBJECT = re.compile(rf"(pt|[psuie])?id|u?({SUBJECTS}){_NUMBERED}", re.IGNORECASE)
_OTHER_ID = re.compile(rf".*([ ._-][iI][dD]|[a-z]I[dD])|(?i:(sample|specimen){_NUMBERED})")
MOST_LOOKED_AT = 50  # spare columns, and responses
_FEWEST_UNNAMED = 8  # a column with fewer labels is more likely a factor that was left out
_SURE = 1e-3  # the p-value at which residuals are taken to depend on a label


def names_subjects(name: Hashable) -> bool:
    """Whether a name promises the ID of a person or an animal, and not of a batch, a site or a row."""
    return _SUBJECT.fullmatch(str(name)) is not None


def determines(inner: Array, outer: Array) -> bool:
    """Whether rows that share a code of `inner` share one of `outer`."""
    own = np.empty(inner.max() + 1, outer.dtype)
    own[inner] = outer
    return bool((own[inner] == outer).all())


def codes_of(*columns: Array) -> Array:
    """A code for each row, which rows share if they agree in all these columns of numbers."""
    codes = np.zeros(len(columns[0]), int)
    for column in np.column_stack(columns).T:
        own = np.unique(column, return_inverse=True)[1]
        codes = np.unique(codes * (own.max() + 1) + own, return_inverse=True)[1]
    return codes


@dataclass(frozen=True, eq=False)
class Fitted:
    """Some responses, and what a call fits to them: a mean for each of the `cells`, and `slopes`."""

    responses: Array
    cells: Array
    slopes: Array
    factors: Sequence[Array]  # each predictor's values

    @classmethod
    def of(cls, sample: Sample, variables: Container[str]) -> "Fitted":
        first = next(iter(sample.tables.values()))
        labels = [groups.codes for groups in sample.labels.values()]
        slopes = [table.values.real for role, table in sample.tables.items() if role not in variables]
        slopes = [np.nan_to_num(own[:, :MOST_LOOKED_AT], posinf=0, neginf=0) for own in slopes]
        cells = codes_of(np.zeros(first.n), *labels)
        return cls(first.values, cells, np.hstack([np.empty((first.n, 0)), *slopes]), [*labels, *slopes])

    def _centred(self, columns: Array, cells: Array) -> Array:
        sums = np.zeros((cells.max() + 1, columns.shape[1]))
        np.add.at(sums, cells, columns)
        return np.asarray(columns - (sums / np.bincount(cells)[:, None])[cells])

    def residuals_of(self, columns: Array) -> Array:
        columns, slopes = self._centred(columns, self.cells), self._centred(self.slopes, self.cells)
        slopes = slopes / (np.abs(slopes).max(axis=0) + 1e-300)
        return np.asarray(columns - slopes @ np.linalg.lstsq(slopes, columns)[0]) if slopes.size else columns

    @cached_property
    def residuals(self) -> Array:
        """Of length 1. A missing value stands at its column's mean."""
        values = self.responses[:, :MOST_LOOKED_AT].real
        seen = np.abs(values) < 1e100
        means = np.sum(values, axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)
        residuals = self.residuals_of(np.where(seen, values - means, 0))
        return np.asarray(residuals / (np.sqrt(np.sum(residuals**2, axis=0)) + 1e-300))

    def has_mean_for(self, codes: Array) -> bool:
        probe = np.cos(np.arange(1.0, codes.max() + 2) ** 2)[codes, None]
        return bool(np.linalg.norm(self.residuals_of(probe)) < 1e-8 * np.linalg.norm(probe))

    def explained_by(self, codes: Array, level: float = _SURE) -> float:
        """The residuals' share beyond chance, if their F reaches the `level` as if they were one column."""
        within, total = np.sum(self._centred(self.residuals, codes) ** 2), np.sum(self.residuals**2) + 1e-300
        q, df = codes.max(), max(len(codes) - codes.max() - 1, 1)
        ratio = max(total - within, 0) / q / (within / df + 1e-290)
        return float(1 - within / df / (total / (q + df))) if fdtrc(q, df, ratio) < level else 0.0


def spare_columns(names: Iterable[Name], used: Container[Name], responses: Container[Name]) -> list[Name]:
    """The columns to search for subjects, those that are named like one first."""
    spare = [name for name in names if name not in used]
    named = [name for name in spare if names_subjects(name)]
    others = (name for name in spare if name not in responses and name not in named)
    return [*named, *islice(others, MOST_LOOKED_AT)]


def repeating_subjects(spare: Mapping[Hashable, Array], fitted: Fitted, advice: str) -> list[str]:
    """In the `advice`, {name} stands for the column."""
    labels = dict(_labels(spare))
    for name, codes in labels.items():
        sizes, is_id = np.bincount(codes), names_subjects(name) or _OTHER_ID.fullmatch(str(name))
        if len(sizes) < 3 or len(sizes) > 0.9 * len(codes):
            continue
        panel = not is_id and _is_panel(codes, spare[name], fitted.factors)
        if not (is_id or panel) or fitted.has_mean_for(codes):
            continue
        others = (other for other, own in labels.items() if other != name and _crosses(codes, own))
        assay = next(others, None) if fitted.responses.shape[1] == 1 else None
        if names_subjects(name) or (is_id and assay is not None) or fitted.explained_by(codes):
            long = f" If {assay!r} names what was measured, first give each of its values a column."
            return [
                f"Column {name!r} repeats: {len(codes):,} rows have {len(sizes):,} distinct labels, yet the "
                f"rows are tested as independent. {advice.replace('{name}', repr(name))}"
                + long
                * (assay is not None)
            ]
    return []


def _labels(spare: Mapping[Hashable, Any]) -> Iterator[tuple[Hashable, Array]]:
    """Each that could hold labels, as codes. A missing label is one of its own."""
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
            yield name, codes


def _crosses(codes: Array, conditions: Array) -> bool:
    """Whether each label is seen once in nearly every one of the conditions."""
    count = conditions.max() + 1
    filled = count > 1 and len(codes) >= 0.8 * count * (codes.max() + 1)
    return bool(filled and len(np.unique(codes * count + conditions)) == len(codes))


def _is_panel(codes: Array, values: Array, factors: Sequence[Array]) -> bool:
    """Many labels that cross the design's own conditions."""
    if codes.max() + 1 < _FEWEST_UNNAMED:
        return False
    within = [own for own in map(codes_of, factors) if not determines(codes, own)]
    # 1, 2, 3, ... across every factor are as likely to count the replicates of each cell.
    counts = values.dtype.kind in "iuf" and np.nanmax(values) <= codes.max() + 1
    return (
        bool(within) and _crosses(codes, codes_of(*within)) and not (counts and len(within) == len(factors))
    )
