"""What the two scans do alike, before and after their batches."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from wilks._data.table import Table, column_squares
from wilks._hypotheses.core import thresholds
from wilks._scan.family import Family
from wilks._scan.one_by_one import Pose, run_single_calls
from wilks._scan.plan import JOINT
from wilks._scan.westfall_young import Shared, joint_pvalues, require_joint_scheme
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd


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
    imputed: bool,
) -> pd.DataFrame:
    """Make the tests that are still open, and adjust. `own_notes` are for one test each."""
    rejected = family.rejected(shared.tests) if shared else np.empty(0, int)
    run_single_calls(family, pose)
    adjusted = joint_pvalues(family, pose, shared) if family.plan.adjust == JOINT else family.adjusted()
    if shared:
        # Whether missing values follow the design takes a test of its own, which is spent on discoveries.
        alone = rejected[adjusted[rejected] <= thresholds.SMALL_PVALUE] if imputed else rejected[:0]
        family.add_narrowings([*alone[:, None], *shared.may_be_narrowed(np.setdiff1d(rejected, alone))], pose)
    return family.frame(adjusted, own_notes, shared_notes)
