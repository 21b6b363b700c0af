"""A row of codes, limits or totals, or a second axis, among the observations.

Such a row lies far outside most columns at once. So does a large country or the day of a crash, but the first
is near the others in logarithms, and neither has a reason to stand first or last.
"""

from collections.abc import Iterator

import numpy as np

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt
from wilks._checks.fitted import MOST_COLUMNS, spaced
from wilks._checks.names import names_a_summary
from wilks._checks.terms import centred_columns
from wilks._errors import listed
from wilks._spelling import option
from wilks._types import Array

_FEWEST_ROWS, _FEWEST_COLUMNS = 8, 3
_MOST_STRAYS = 4  # in one table
_MOST_CELLS = 300_000
_MOST = 0.6  # of the columns
# How many ranges of the other rows lie between them and a stray one: at either end of the table, in its
# middle, and where its label gives it away.
_AT_AN_END, _IN_THE_MIDDLE, _LABELLED = 1.0, 10.0, 0.0
# The range of fewer rows says less, so the gap must be wider in proportion.
_ENOUGH_ROWS = 20


def stray_rows(case: Case) -> Iterator[Doubt]:
    tables = list(case.measured.values())
    if not tables or (n := tables[0].n) < _FEWEST_ROWS:
        return
    most = int(np.clip(_MOST_CELLS // n, 8, MOST_COLUMNS))
    values = np.hstack([table.values[:, spaced(table.p, most)] for table in tables])
    if values.shape[1] < _FEWEST_COLUMNS:
        return
    rows, gaps, one_sided = _furthest(values)
    labelled = np.array([names_a_summary(label) for label in case.sample.row_names(rows)], bool)
    needed = np.where(_at_an_end(rows, n), _AT_AN_END, np.where(one_sided, _IN_THE_MIDDLE, np.inf))
    needed = np.where(labelled, _LABELLED, needed * max(1, _ENOUGH_ROWS / n))
    far = np.mean(gaps > needed[:, None], axis=1) >= _MOST if gaps.size else np.zeros(len(rows), bool)
    if far.any() and len(strays := rows[far & (labelled | ~_fitted(case, values, rows))]):
        yield Doubt(
            "rows",
            f"Row {listed(case.sample.row_names(strays))} lies far outside the other rows in most columns, "
            "like a row of codes, limits or totals",
            f"Leave it out. To skip rows of a file, give {option('subheader', 1)} under its header, or "
            f"{option('footer', 1)} at its end, with their number.",
            "it is an observation",
        )


def _furthest(values: Array) -> tuple[Array, Array, Array]:
    """The few rows that are most often extreme, how far beyond the others each lies, and if all one way."""
    n, p = values.shape
    count = min(_MOST_STRAYS, n // 5)
    ordered = np.sort(values[spaced(n, 1000)], axis=0)
    last = np.maximum(np.sum(~np.isnan(ordered), axis=0) - 1 - count, 0)
    extreme = np.sum((values < ordered[count]) | (values > ordered[last, np.arange(p)]), axis=1)
    spreads = ordered[last, np.arange(p)] - ordered[count]
    varying = spreads > 0
    if varying.sum() < _FEWEST_COLUMNS or not len(rows := np.flatnonzero(extreme >= _MOST * varying.sum())):
        return np.empty(0, int), np.empty((0, 0)), np.empty(0, bool)
    values = values[:, varying]
    distances = np.abs(values[rows] - ordered[count, varying] - spreads[varying] / 2) / spreads[varying]
    rows = np.sort(rows[np.argsort(-np.median(np.nan_to_num(distances), axis=1), kind="stable")[:count]])
    others, suspects = np.delete(values, rows, axis=0), values[rows]
    low, high = np.fmin.reduce(others), np.fmax.reduce(others)
    above, below = (suspects - high) / (high - low), (low - suspects) / (high - low)
    # An amount is far above others only if it is so in logarithms too. Below them, either scale will do.
    least = np.fmin.reduce(np.where(others > 0, others, np.nan))
    logs = np.where(low >= 0, np.log(high / least), np.nan)
    above = np.where(logs > 0, np.fmin(above, np.log(suspects / high) / logs), above)
    below = np.where((low > 0) & (suspects > 0), np.fmax(below, np.log(low / suspects) / logs), below)
    one_sided = np.maximum(np.mean(above > 0, axis=1), np.mean(below > 0, axis=1)) > 0.9
    return rows, np.fmax(above, below), one_sided


def _at_an_end(rows: Array, n: int) -> Array:
    """For sorted positions: whether no other row stands between each and an end of the table."""
    places = np.arange(len(rows))
    return np.asarray((rows == places) | (rows == n - len(rows) + places))


def _fitted(case: Case, values: Array, rows: Array) -> Array:
    """Whether the design accounts for each row's distance, or its group is too small to judge it by."""
    cells = case.fitted.cells
    centred = centred_columns(values)
    shares = np.abs(case.fitted.model.residualise(centred)[rows]) / (np.abs(centred[rows]) + 1e-300)
    return np.asarray((np.median(shares, axis=1) < 0.4) | (cells.sizes[cells.codes[rows]] <= _MOST_STRAYS))
