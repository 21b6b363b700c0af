"""What the two scans do alike, before and after their batches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from wilks._data.table import Table, column_squares
from wilks._errors import warn
from wilks._scan.family import CLEAR, Family
from wilks._scan.one_by_one import Pose, run_single_calls
from wilks._scan.plan import FEW_TESTS, JOINT
from wilks._scan.westfall_young import Shared, joint_pvalues, require_joint_scheme
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

_MOST_CHECKED = 200


def usable_columns(table: Table) -> Array:
    """Those without missing or enormous values."""
    with np.errstate(all="ignore"):
        return column_squares(table.values) < 1e190


def check_adjustment(family: Family, pose: Pose) -> None:
    if family.plan.adjust == JOINT:
        require_joint_scheme(family.plan, pose, len(family))


def completed(
    family: Family,
    pose: Pose,
    shared: Shared | None,
    own_notes: Sequence[str],
    shared_notes: Sequence[str],
    checked: bool,
) -> pd.DataFrame:
    """Make the tests that are still open, and adjust. `own_notes` are for one test each.

    If the problems are `checked` for missing values or row totals that follow the design, the discoveries
    are.
    """
    run_single_calls(family, pose)
    adjusted = joint_pvalues(family, pose, shared) if family.plan.adjust == JOINT else family.adjusted()
    if checked:
        _check(family, pose, np.flatnonzero(family.made & ((adjusted <= CLEAR) | (len(family) <= FEW_TESTS))))
    return family.frame(adjusted, own_notes, shared_notes)


def _check(family: Family, pose: Pose, tests: Array) -> None:
    tests = tests[np.argsort(family["log_pvalue"][tests], kind="stable")[:_MOST_CHECKED]]
    found = {test: cautions for test in tests.tolist() if (cautions := pose(test).checked())}
    for test, cautions in found.items():
        family.add_notes(np.array([test]), cautions)
    if found:
        warn(f"For {len(found)} of the {len(tests)} strongest tests: {next(iter(found.values()))[0]}")
