"""Which of a scan's tests can move together, for Westfall and Young's adjustment."""

from functools import partial
from typing import Any, Protocol

import numpy as np

from wilks._design import LinearDesign
from wilks._errors import DataError
from wilks._hypotheses.core.choice import choose
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.linear.for_scans import can_be_resampled
from wilks._hypotheses.linear.problem import Linear
from wilks._memory import require_memory
from wilks._resampling import Arrangements, Scheme, Statistic
from wilks._resampling.joint import Stacking, adjusted_jointly, stack_of
from wilks._resampling.many import Stack, in_parts
from wilks._scan.family import Family
from wilks._scan.one_by_one import Pose
from wilks._spelling import option, option_name
from wilks._types import Array

_DRAWS = 999
_NEEDS = "Westfall and Young's adjustment moves the rows of all tests together"


class Shared(Protocol):
    """The `plain` tests, which share their resamples."""

    plain: Array

    @property
    def design(self) -> LinearDesign: ...

    @property
    def arrangements(self) -> Arrangements: ...

    def parts(self, tests: Array) -> list[Array]: ...

    def stack(self, tests: Array) -> Stack: ...


def require_joint(problem: Problem | None) -> None:
    if problem and not can_be_resampled(problem):
        raise DataError(
            f"{_NEEDS}, so it needs a test of means, with no distance, series or Scatter.",
            f"Use {option('adjust', 'holm')}.",
        )


def joint_pvalues(family: Family, pose: Pose, shared: Shared | None) -> Array:
    plan, made, adjusted = family.plan, np.flatnonzero(family.made), np.full(len(family), np.nan)
    if not len(made):
        return adjusted
    if np.ptp(family["n"][made]):
        raise _different_rows()
    count = _DRAWS if plan.adapts else plan.options.n_resamples
    cells = (count + 1) * (len(family) + 2 * family["n"][made[0]])
    require_memory(
        8 * cells,
        option("adjust", "westfall-young"),
        f"Lower {option_name('n_resamples')}, or use {option('adjust', 'holm')}.",
    )
    stackings: list[Stacking] = []
    if shared and len(shared.plain):
        first, design, arrangements = pose(int(shared.plain[0])), shared.design, shared.arrangements
        stackings.append((shared.stack, shared.parts(shared.plain)))
        made = np.setdiff1d(made, shared.plain)
    else:
        design, scheme = _scheme(first := pose(int(made[0])), plan.options)
        arrangements = scheme.arrangements
    stackings.append(
        (partial(_single, pose, plan.options, design, first.sample.row_labels), in_parts(made, 1))
    )
    tests = np.concatenate([part for _, parts in stackings for part in parts])
    pvalues = adjusted_jointly(stackings, arrangements.draw(plan.options.generator(), count), plan.run)
    adjusted[tests] = np.maximum(pvalues, family["pvalue"][tests])
    return adjusted


def _different_rows() -> DataError:
    return DataError(
        f"{_NEEDS}, but missing values leave them different rows.",
        f"Fill them in, or use {option('adjust', 'holm')}.",
    )


def _scheme(problem: Problem, options: Options) -> tuple[LinearDesign, Scheme]:
    assert isinstance(problem, Linear)
    if (chosen := choose(problem, options).procedure).rotates:
        raise DataError(f"{_NEEDS}, but some have to be rotated alone.", f"Use {option('adjust', 'holm')}.")
    procedure = choose(problem, Options(chosen.criterion, "permutation")).procedure
    statistic = procedure.null(problem, options)
    assert isinstance(statistic, Statistic)
    return problem.design_of(procedure), problem.scheme(procedure, statistic)


def _single(pose: Pose, options: Options, shared: LinearDesign, rows: Any, test: Array) -> Stack:
    design, scheme = _scheme(problem := pose(int(test[0])), options)
    if rows is not None and list(problem.sample.row_labels) != list(rows):
        raise _different_rows()
    if not design.allows(shared):
        raise DataError(
            f"{_NEEDS}, but these move them in different ways.", f"Use {option('adjust', 'holm')}."
        )
    return stack_of(scheme)
