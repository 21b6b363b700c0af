"""Running the checks, and acting on what they find."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from wilks._checks import (
    alignment,
    amounts,
    clusters,
    codes,
    columns,
    factors,
    intercept,
    labels,
    matrices,
    order,
    rows,
    second_sample,
    totals,
)
from wilks._checks.case import Call, Case
from wilks._checks.doubts import Doubt
from wilks._data.covariates import indicators
from wilks._data.gaps import PREDICTORS
from wilks._data.groups import as_groups
from wilks._data.matching import Sample
from wilks._data.table import side_by_side
from wilks._result.notes import Caution
from wilks._types import Array, CheckName

Check: TypeAlias = tuple[CheckName, Callable[[Case], Iterator[Doubt]]]

# Each sees what those before it have left, and an earlier cause often explains a later sign.
_OF_SHAPE: list[Check] = [
    ("columns", columns.prepared_design),
    ("alignment", alignment.misaligned_rows),
    ("groups", second_sample.second_sample),
    ("matrix", matrices.square_matrix),
    ("matrix", matrices.correlations_as_covariances),
    ("columns", columns.declared_columns),
    ("columns", columns.bookkeeping_columns),
]
_OF_VALUES: list[Check] = [("codes", codes.missing_codes)]
_OF_AMOUNTS: list[Check] = [
    ("columns", amounts.higher_ranks),
    ("columns", amounts.constant_columns),
    ("columns", amounts.total_column),
]
_OF_ROWS: list[Check] = [("rows", rows.stray_rows), ("labels", labels.stray_labels)]
_OF_DESIGN: list[Check] = [
    ("intercept", intercept.missing_intercept),
    ("factors", factors.coded_factors),
    ("clusters", clusters.nested_factors),
    ("clusters", clusters.shared_labels),
    ("totals", totals.unequal_depth),
    ("order", order.dependent_neighbours),
]


def checked_table(sample: Sample, call: Call) -> Sample:
    """Without the columns that are no variables."""
    if call.draws:
        return _checked(sample, call, [*_OF_SHAPE, *_OF_AMOUNTS])
    return _checked(sample, call, [*_OF_SHAPE, *_OF_VALUES, *_OF_AMOUNTS, *_OF_ROWS])


def checked_values(sample: Sample, call: Call) -> Sample:
    return _checked(sample, call, _OF_VALUES)


def checked_chunk(sample: Sample, call: Call) -> Sample:
    """For the later chunks of a table, whose first has shown what the columns are."""
    return _checked(sample, call, [*_OF_VALUES, ("rows", rows.stray_rows)])


def checked_totals(sample: Sample, call: Call) -> Sample:
    """For rows from all the chunks, any one of which may hold a single group."""
    return _checked(sample, call, [("totals", totals.unequal_depth)], of_design=True)


def checked_amounts(sample: Sample, call: Call) -> Sample:
    """For a preparation that takes each row's total."""
    return _checked(sample, call, _OF_AMOUNTS)


def checked_design(sample: Sample, call: Call) -> Sample:
    """With a factor for each covariate that holds codes."""
    return _checked(sample, call, _OF_DESIGN, of_design=True) if call.about else sample


def _checked(sample: Sample, call: Call, checks: Sequence[Check], of_design: bool = False) -> Sample:
    case = None
    for name, check in checks:
        if name in call.trusted:
            continue
        if case is None:
            if (view := _with_complete_design(sample, call) if of_design else sample) is None:
                return sample
            case = Case(view, call)
        with np.errstate(all="ignore"):
            doubts = list(check(case))
        for doubt in doubts:
            sample, case = _mended(sample, call, doubt), None
    return sample


def _mended(sample: Sample, call: Call, doubt: Doubt) -> Sample:
    if not doubt.columns or doubt.role in call.fixed:
        raise doubt.refusal(offers_trust=not call.draws)
    if doubt.check == "factors":
        sample, done = _as_factors(sample, doubt.role, doubt.columns), "fitted as a factor"
    else:
        sample, done = _without(sample, doubt.role, doubt.columns), "left out"
    said = f"{doubt.evidence}, so it was {done}."
    note = Caution(said if call.draws else f"{said} {doubt.override}")
    return replace(sample, notes=[*sample.notes, note], mends=[*sample.mends, said])


def _without(sample: Sample, role: str, names: Sequence[Hashable]) -> Sample:
    """What goes may still show which rows belong together."""
    table, gone = sample.tables[role], set(names)
    kept = [at for at, name in enumerate(table.names) if name not in gone]
    spare = {name: table.values[:, at] for at, name in enumerate(table.names) if name in gone}
    return replace(
        sample,
        tables=sample.tables | {role: table.columns(kept)},
        spare={**spare, **sample.spare},
        left_out=[*sample.left_out, *((role, name) for name in names)],
    )


def _as_factors(sample: Sample, role: str, names: Sequence[Hashable]) -> Sample:
    sample, table = replace(sample, recoded=[*sample.recoded, *names]), sample.tables[role]
    parts = [
        indicators(as_groups(factors.as_labels(table.values[:, at]), role), name)
        if name in names
        else table.columns([at]).named_as([name])
        for at, name in enumerate(table.names)
    ]
    return replace(sample, tables=sample.tables | {role: side_by_side(parts, [role] * len(parts))})


def _with_complete_design(sample: Sample, call: Call) -> Sample | None:
    """The rows that the design places, if there are enough to judge. In a scan, x is no part of it."""
    tables = list(sample.tables.values())
    if any(table.field == "complex" for table in tables):
        return None
    complete: Array = np.ones(len(tables[0].values), bool)
    for groups in sample.labels.values():
        complete &= groups.codes >= 0
    for role, table in sample.tables.items():
        if role in ("covariates", PREDICTORS) or (role == "x" and call.contrast is not None):
            complete &= (np.abs(table.values) < 1e100).all(axis=1)
    if complete.sum() < 4:
        return None
    if complete.all():
        return sample
    return replace(
        sample,
        tables={role: table.rows(complete) for role, table in sample.tables.items()},
        labels={role: groups.rows(complete) for role, groups in sample.labels.items()},
        spare={name: column[complete] for name, column in sample.spare.items()},
        timing=sample.timing and sample.timing.rows(complete),
    )
