"""Columns that number, name, date or describe the rows, left among the variables."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence

import numpy as np
from scipy.special import gammaln

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt
from wilks._checks.names import Named, named, names_a_date, surely_names_an_id
from wilks._errors import listed
from wilks._types import Array

MOST_ROWS = 2000
# Fewer rows count up by chance, fewer distinct numbers read as dates, and fewer make every number once.
_FEWEST_COUNTED, _FEWEST_DATES, _FEWEST_SHUFFLED = 4, 8, 20
_FEWEST_PACKED = 12
_FEWEST_UNITS = 6  # fewer numbers are as likely a rating
# A gene may be called anything, so in a wide table a name counts only near either end.
_EDGE = 50
# More columns that count the rows are a table of ranks or of trends.
_MOST_COUNTERS = 3


def chosen_by_name(case: Case) -> Collection[Hashable]:
    in_shell = case.sample.origin.chosen
    return case.call.chosen if in_shell is None else in_shell


def to_leave_out(case: Case, role: str, reasons: Mapping[Hashable, str]) -> Iterator[Doubt]:
    """A doubt for each reason. What the user named stays, and so does a table of nothing else."""
    if case.call.in_sets and role == next(iter(case.variables)):
        return
    table, chosen = case.variables[role], chosen_by_name(case)
    reasons = {name: why for name, why in reasons.items() if name not in chosen}
    if len(reasons) == table.p:
        return
    for reason in dict.fromkeys(reasons.values()):
        names = [name for name, why in reasons.items() if why == reason]
        evidence = f"Column {listed(names)} of {role} {reason}"
        yield Doubt("columns", evidence, "Leave it out.", "it is a measurement", role, names)


def declared_columns(case: Case) -> Iterator[Doubt]:
    described = case.sample.origin.described
    for role, table in case.measured.items() if described else ():
        reasons = {name: described[name] for name in table.names if name in described}
        if len(reasons) == table.p:  # a questionnaire may have only labelled items, beside its sample sheet
            reasons = {name: why for name, why in reasons.items() if "sheet" in why}
        yield from to_leave_out(case, role, reasons)


def prepared_design(case: Case) -> Iterator[Doubt]:
    return taken_for_amounts(case.sample.origin.prepared)


def taken_for_amounts(names: Sequence[Hashable]) -> Iterator[Doubt]:
    if names:
        yield Doubt(
            "columns",
            f"Column {listed(names)} is part of the design, but normalize took it for an amount and "
            "changed its values",
            "Leave it out of the table that you normalize, and add it to the result.",
            "you meant its prepared values",
        )


def bookkeeping_columns(case: Case) -> Iterator[Doubt]:
    for role, table in case.measured.items():
        kinds = bookkeeping(table.values, table.names)
        yield from to_leave_out(case, role, {name: f"looks like {kind}" for name, kind in kinds.items()})


def bookkeeping(values: Array, names: Sequence[Hashable]) -> dict[Hashable, str]:
    """What each column holds that is no measurement: "row numbers", "IDs" and so on."""
    values, p = values[:MOST_ROWS], len(names)
    with np.errstate(all="ignore"):
        kinds = {at: _by_values(values[:, at], names[at]) for at in _candidates(values)}
        if (
            len(values) < _FEWEST_DATES - 2 and not (values % 1 > 0).any()
        ):  # small whole numbers often count up
            kinds = {at: kind for at, kind in kinds.items() if kind != "row numbers"}
    for kind in ("shuffled", "row numbers"):
        if sum(found == kind for found in kinds.values()) > (1 if kind == "shuffled" else _MOST_COUNTERS):
            kinds = {at: found for at, found in kinds.items() if found != kind}
    for at in {*range(min(_EDGE, p)), *range(max(0, p - _EDGE), p)}:
        kinds[at] = kinds.get(at) or _by_name(values[:, at], names[at])
    numbering = [at for at, kind in kinds.items() if not kind and _numbers_units(values[:, at], len(kinds))]
    if len(numbering) <= _MOST_COUNTERS:
        kinds |= dict.fromkeys(numbering, "labels")
    if (
        p > 1
        and not kinds[0]
        and isinstance(names[0], str)
        and _could_be_ids(values[:, 0], values[:, 1:_EDGE])
    ):
        kinds[0] = "IDs"
    return {
        names[at]: "row numbers" if kind == "shuffled" else kind for at, kind in sorted(kinds.items()) if kind
    }


def _candidates(values: Array) -> list[int]:
    """A sieve on the first rows."""
    n, head = len(values), values[:_FEWEST_DATES]
    whole = ~(head % 1 > 0).any(axis=0)
    likely = whole & (head > 1e5).any(axis=0) & (np.fmax.reduce(head) < 1.2 * np.fmin.reduce(head))
    if n >= _FEWEST_COUNTED:
        steps = np.diff(head, axis=0)
        likely |= (steps > 0).all(axis=0) | (steps < 0).all(axis=0)
    if n >= _FEWEST_SHUFFLED:
        small = np.flatnonzero(whole & (head >= 0).all(axis=0) & (head <= n).all(axis=0))
        small = small[(np.diff(np.sort(head[:, small], axis=0), axis=0) > 0).all(axis=0)]
        likely[small[np.ptp(values[:, small], axis=0) == n - 1]] = True
    found: list[int] = np.flatnonzero(likely)[:200].tolist()
    return found


def _by_values(column: Array, name: Hashable) -> str | None:
    column = column[np.abs(column) < 2**53]
    if not len(column):
        return None
    whole, distinct = not (column % 1).any(), len(np.unique(column))
    if whole and _are_dates(column) and (distinct >= _FEWEST_DATES or names_a_date(name)):
        return "dates"
    if _counts_rows(column, whole):
        return "row numbers"
    every_number = column.min() in (0, 1) and np.ptp(column) == distinct - 1 == len(column) - 1
    return "shuffled" if whole and every_number and distinct >= _FEWEST_SHUFFLED else None


def _counts_rows(column: Array, whole: bool) -> bool:
    steps = np.diff(column)
    if len(column) < _FEWEST_COUNTED or not ((steps > 0).all() or (steps < 0).all()):
        return False
    usual = np.median(steps)
    # Months as fractions of a year are rounded. A steep trend in a measurement is never so even.
    is_year = 1800 <= column.min() <= column.max() <= 2100
    even = np.abs(steps - usual) <= (0.011 if is_year else 1e-6 * abs(usual))
    if len(column) < _FEWEST_DATES:
        return bool(even.all() and usual == 1)
    # Weekends and dropped rows leave gaps in a count.
    return bool(even.all() or (whole and len(column) >= _FEWEST_SHUFFLED and even.mean() >= 0.7))


def _are_dates(column: Array) -> bool:
    """Whether all whole numbers read as 202401, 20240131 or 20240131235959."""
    if not 1e5 <= column.min() <= column.max() < 1e14:
        return False
    digits = len(str(int(column.max())))
    if digits % 2 or column.min() < 10 ** (digits - 1):
        return False
    whole = column.astype(np.int64)
    year, month = whole // 10 ** (digits - 4), whole // 10 ** (digits - 6) % 100
    day = whole // 10 ** (digits - 8) % 100 if digits >= 8 else 1
    return bool(
        ((year >= 1800) & (year <= 2100) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)).all()
    )


def _numbers_units(column: Array, tries: int) -> bool:
    """Whether it holds 1, 2, 3, ... as a design deals them out: equally often, or nearly so and in order."""
    if len(column) < _FEWEST_PACKED or column.min() != 1 or (np.trunc(column) != column).any():
        return False
    labels, sizes = np.unique(column, return_counts=True)
    if labels[-1] != len(labels) or len(labels) < _FEWEST_UNITS or sizes.min() < 2:
        return False
    if (np.diff(column) >= 0).all():
        return bool(sizes.std() < 0.3 * sizes.mean())
    log_chance = gammaln(len(column) + 1) - gammaln(sizes + 1).sum() - len(column) * np.log(len(labels))
    return bool(not np.ptp(sizes) and tries * np.exp(log_chance) < 1e-3)


def _could_be_ids(first: Array, others: Array) -> bool:
    """Distinct whole numbers in the first column: packed tightly, or rising with the rows."""
    if len(first) < _FEWEST_PACKED or not np.isfinite(first).all() or (first % 1 != 0).any():
        return False
    steps = np.diff(np.sort(first))
    if not steps.all():
        return False
    if np.mean(steps == 1) >= 0.6:
        return not (np.ptp(others, axis=0) == np.ptp(first)).any()  # as in a table of ranks
    # A table may be sorted by a measurement too, but that seldom has so many digits in common.
    return bool(
        (np.diff(first) > 0).all()
        and first[0] >= 1000
        and first[-1] < 10 * first[0]
        and np.median(steps) < first[0] / 200
    )


def _by_name(column: Array, name: Hashable) -> str | None:
    if (kind := named(name)) is None:
        return None
    if surely_names_an_id(name):
        return "IDs"
    column = column[np.isfinite(column)]
    if (column % 1).any():
        return None
    sizes = np.unique(column, return_counts=True)[1]
    if kind in (Named.SUBJECT, Named.ID):
        return "IDs" if len(sizes) > 2 else None
    if kind is Named.ROW:
        return "IDs" if len(sizes) > 0.9 * len(column) or (len(sizes) > 2 and not np.ptp(sizes)) else None
    # The size of a litter or the years of school vary, while a design has labels of about equal size.
    labels = len(sizes) > 1 and sizes.min() > 1 and (kind is Named.BATCH or sizes.max() <= 2 * sizes.min())
    return "labels" if labels else None
