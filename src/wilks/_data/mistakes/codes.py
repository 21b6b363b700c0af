"""Numbers that are not measurements: labels among the covariates, and codes for a missing value."""

import re
from collections.abc import Callable, Hashable, Iterable

import numpy as np

from wilks._data.mistakes.subjects import SUBJECTS, Fitted
from wilks._data.table import Table
from wilks._errors import listed
from wilks._types import Array

_MOST_CODES = 8  # more distinct numbers are a measurement, unless they number units of equal size
_UNIT = re.compile(
    rf"({SUBJECTS}|batch|block|site|cent(er|re)|plate|lane|cage|pair|plot|tank|litter|family|cohort|lab)"
    r"[ ._-]?(id|no\.?|nr\.?|num|number|code)?|(.*[ ._-])?id",
    re.IGNORECASE,
)
_MISFIT = 0.1  # the share of what a slope leaves that its values, as labels, must explain
_MOST_CELLS = 200_000
_NINES = [10.0**digits - 1 for digits in range(2, 10)]
_USUAL = (99.9, 999.9, 9999.9, 99.99, 999.99, 999.25, 888, 8888, 998, 9998, *_NINES)
_MISSING_CODES = np.array([-9, -32768, *(-own for own in _USUAL), *(own for own in _USUAL if own != 99.9)])


def numbers_as_labels(
    columns: Iterable[tuple[Hashable, Array]], fitted: Callable[[], Fitted], advice: str
) -> tuple[list[str], list[str]]:
    """Notes, and cautions, on predictors that get a slope. In the `advice`, {name} stands for the column."""
    notes, cautions = list[str](), list[str]()
    for name, column in columns:
        seen = column[np.abs(column) < 2**53].real
        if not len(seen) or (seen[:100] % 1).any() or (seen % 1).any():
            continue
        values, sizes = np.unique(seen, return_counts=True)
        count, named = len(values), isinstance(name, str) and _UNIT.fullmatch(name) is not None
        serial = values[0] in (0, 1) and np.ptp(values) == count - 1
        if not 2 < count <= len(seen) / 2 or not (
            count <= _MOST_CODES or named or (serial and np.ptp(sizes) == 0)
        ):
            continue
        codes = np.unique(np.nan_to_num(column.real), return_inverse=True)[1]
        likely = named or (serial and fitted().explained_by(codes, 0.05) > _MISFIT)
        (cautions if likely else notes).append(
            f"Column {name!r} is taken as a number. If its {count} values are labels, "
            f"{advice.replace('{name}', str(name))}."
        )
    return notes, cautions


def missing_codes(table: Table, role: str) -> list[str]:
    """A value such as -9999, far from all others in its column."""
    if table.field == "complex" or table.n < 5:
        return []
    values = table.values[:: -(-table.values.size // _MOST_CELLS) if table.n > 2000 else 1, :5000]
    ends = np.array([np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)])
    for code in _MISSING_CODES[np.isin(_MISSING_CODES.round(2), np.clip(ends, -1e10, 1e10).round(2))]:
        columns = np.flatnonzero((np.abs(ends - code) < 0.005).any(axis=0))
        coded = np.abs(values[:, columns] - code) < 0.005
        rest = np.where(coded, np.nan, values[:, columns])
        low, high = np.fmin.reduce(rest, axis=0), np.fmax.reduce(rest, axis=0)
        far = (high > low) & (np.maximum(low - code, code - high) > 2 * (high - low))
        far |= (code < 0) & (low >= 0) & (high > low)
        # Among many counts some will be 99 by chance, but then as many will be 98.
        neighbours = np.count_nonzero(
            (np.abs(values - code) <= 0.1 * abs(code)) & (np.abs(values - code) > 0.005)
        )
        if far.any() and coded[:, far].sum() > neighbours + (abs(code) < 500):
            return [
                f"Column {listed(table.names_at(columns[far]))} of {role} holds {code:.10g}, far from its "
                "other values, which looks like a code for missing but was taken as data. If so, replace it "
                f'with NaN, or read the file with missing="{code:.10g}" (--missing {code:.10g}).'
            ]
    return []
