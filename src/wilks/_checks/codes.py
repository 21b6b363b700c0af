"""Numbers such as -9999 that stand for a missing value."""

from collections.abc import Iterator

import numpy as np

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt
from wilks._data.table import Table
from wilks._errors import listed
from wilks._spelling import option
from wilks._types import Array

_REPEATED = [digit * (10**length - 1) // 9 for digit in (7, 8, 9) for length in range(2, 10)]
_USUAL = [*_REPEATED, 9, 97, 98, 997, 998, 9997, 9998, 999.9, 9999.9, 99.99, 999.99, 9999.99, 999.25]
# The ends of whole numbers of 16 and 32 bits, and the fill values of NetCDF and of rasters.
_OF_MACHINES = [32767, -32767, -32768, 65535, 2147483647, -2147483647, -2147483648, 1e20, 1e30, -1e30]
_OF_MACHINES += [9.96921e36, -3.4028235e38, 3.4028235e38]
_CODES = np.sort([*_USUAL, *(-code for code in _USUAL), -1, -7, -8, -99.9, *_OF_MACHINES])
_FEWEST_ROWS, _FIRST_ROWS, _MOST_COLUMNS = 5, 200, 300
# Chance must put an outlier on the code less than once in so many tables.
_ODDS = 50
_CACHED_CELLS = 1 << 16


def missing_codes(case: Case) -> Iterator[Doubt]:
    for role, table in (case.measured | case.predictors).items():
        if table.summary or table.field == "complex" or table.n < _FEWEST_ROWS:
            continue
        ends = _extremes(table.values)
        codes = _as_codes(ends)
        for code in np.unique(codes[~np.isnan(codes)]):
            if len(columns := _coded_columns(table, ends, codes, code)):
                yield Doubt(
                    "codes",
                    f"Column {listed(table.names_at(columns))} of {role} holds {code:.10g}, far from its "
                    "other values, which looks like a code for missing",
                    f"Replace it with NaN, or read the file with {option('missing', format(code, '.10g'))}.",
                    "it was measured",
                )


def _extremes(values: Array) -> Array:
    """Each column's least and greatest value. The pieces stay in the cache, so memory is read once."""
    if values.flags.f_contiguous:
        step = max(1, _CACHED_CELLS // len(values))
        pieces = [values[:, at : at + step] for at in range(0, values.shape[1], step)]
        return np.hstack([[np.fmin.reduce(piece), np.fmax.reduce(piece)] for piece in pieces])
    step = max(16, _CACHED_CELLS // values.shape[1])
    low, high = values[0].copy(), values[0].copy()
    for at in range(0, len(values), step):
        np.fmin(low, np.fmin.reduce(values[at : at + step]), out=low)
        np.fmax(high, np.fmax.reduce(values[at : at + step]), out=high)
    return np.array([low, high])


def _as_codes(values: Array) -> Array:
    """The code that each value is, in single precision too, or NaN."""
    nearest = _CODES[np.searchsorted((_CODES[1:] + _CODES[:-1]) / 2, values)]
    return np.where(np.abs(values - nearest) <= 1e-7 * np.abs(nearest), nearest, np.nan)


def _coded_columns(table: Table, ends: Array, codes: Array, code: float) -> Array:
    side = int(code > 0)
    columns = np.flatnonzero(codes[side] == code)[:_MOST_COLUMNS]
    if code > 0:  # more rows only narrow a gap, so the first few clear most columns
        head = table.values[:_FIRST_ROWS, columns]
        gaps = _gaps(np.where(head < 0.75 * code, head, np.nan), code)
        columns = columns[(gaps > _least_gap(code)) | (gaps < 0)]
    if not len(columns):
        return columns
    values = table.values[:, columns]
    coded = _as_codes(values)
    # Surveys have several codes, such as 97, 98 and 99, or -7, -8 and -9.
    like = np.abs(coded - code) <= 0.25 * abs(code)
    gaps = _gaps(np.where(like, np.nan, values), code)
    far, counts = gaps > _least_gap(code), like.sum(axis=0)
    if code <= -7:  # among values that are never negative
        far |= (gaps > 0) & ~((values < 0) & ~like).any(axis=0)
    hits = counts[far].sum()
    if not hits or hits < _fewest_hits(code, float(gaps[far].max())):
        return columns[:0]
    # Among many skewed counts some outlier will be 99, but then others are near it.
    near = np.flatnonzero((np.abs(ends[side] - code) < 0.5 * abs(code)) & np.isnan(codes[side]))
    others = table.values[:, near[:_MOST_COLUMNS]]
    extreme = ends[side, near[:_MOST_COLUMNS]]
    apart = _gaps(np.where(others == extreme, np.nan, others), extreme) > _least_gap(code)
    outliers = np.count_nonzero(apart) * max(1, len(near) / _MOST_COLUMNS)
    return columns[far] if hits * abs(code) > _ODDS * outliers else columns[:0]


def _fewest_hits(code: float, gap: float) -> int:
    """The smaller a number, the more easily it is a measurement."""
    if -9 < code <= 9:
        return 3
    return 2 if 0 < code < 500 and gap < 8 else 1


def _least_gap(code: float) -> float:
    """In ranges of the other values. On a scale of 1 to 5, a 9 is one range away."""
    return 0.99 if code == 9 else 2


def _gaps(rest: Array, value: float | Array) -> Array:
    """How many of each column's ranges a value lies beyond it. One that does not vary has no range."""
    low, high = np.fmin.reduce(rest, initial=np.inf), np.fmax.reduce(rest, initial=-np.inf)
    return np.where(high > low, np.maximum(low - value, value - high) / (high - low), -1)
