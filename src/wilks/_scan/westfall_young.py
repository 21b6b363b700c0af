"""Westfall and Young's step-down adjustment, with every test under the same permutations."""

from functools import partial
from typing import Any, Protocol

import numpy as np

from wilks._design import LinearDesign
from wilks._errors import DataError
from wilks._hypotheses.core.choice import choose
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.linear.problem import Linear
from wilks._memory import BATCH_CELLS, require_memory
from wilks._resampling import Arrangements, Scheme, Statistic
from wilks._resampling.combination import Combination
from wilks._resampling.engine import SCORE_TOLERANCE
from wilks._resampling.step_down import StepDown
from wilks._scan.family import Family
from wilks._scan.one_by_one import Pose
from wilks._scan.plan import Plan, in_parts
from wilks._types import Array

_DRAWS = 999
_NEEDS = "adjust='westfall-young' moves the rows of all tests together"


class Shared(Protocol):
    tests: Array

    @property
    def design(self) -> LinearDesign: ...

    @property
    def arrangements(self) -> Arrangements: ...

    def may_be_narrowed(self, tests: Array) -> list[Array]:
        """Those whose single call may state a narrower hypothesis, in groups that would state the same."""

    def parts(self, tests: Array) -> list[Array]: ...

    def components(self, orders: Array, tests: Array) -> tuple[Array, Array]: ...


def joint_pvalues(family: Family, pose: Pose, shared: Shared | None) -> Array:
    """Each statistic is put on the scale of its own fitted tail, so that no test outweighs the others."""
    plan, made, adjusted = family.plan, np.flatnonzero(family.made), np.full(len(family), np.nan)
    if not len(made):
        return adjusted
    if np.ptp(family["n"][made]):
        raise _different_rows()
    count = _DRAWS if plan.raises_floor else plan.options.n_resamples
    cells = (count + 1) * (len(family) + 2 * family["n"][made[0]])
    require_memory(4 * cells, "adjust='westfall-young'", "Lower n_resamples, or use adjust='holm'.")
    batched = shared.tests if shared else made[:0]
    single = np.setdiff1d(made, batched)
    first = pose(int(batched[0] if len(batched) else single[0]))
    if shared and len(batched):
        design, arrangements = shared.design, shared.arrangements
    else:
        design, scheme = _scheme(first, plan.options)
        arrangements = scheme.arrangements
    orders = arrangements.draw(plan.options.generator(), count)
    scores = np.empty((count + 1, len(family)), np.float32)
    work = [
        (
            partial(_single_scores, pose, plan.options, design, first.sample.row_labels, orders),
            in_parts(single, 20),
        )
    ]
    if shared:
        work.append((partial(_batched_scores, shared, orders), shared.parts(batched)))
    for function, parts in work:
        for part, found in zip(parts, plan.run(function, parts), strict=True):
            scores[:, part] = found
    observed = scores[0, made].astype(float)
    step_down = StepDown(observed, observed - SCORE_TOLERANCE)
    for draws in in_parts(scores[1:], max(1, BATCH_CELLS // len(family))):
        step_down.add(draws[:, made])
    pvalues = (step_down.counts() + 1) / (count + 1)
    pvalues = step_down.monotone(pvalues, pvalues[np.argsort(observed, kind="stable")[-1]])
    adjusted[made] = np.maximum(pvalues, family["pvalue"][made])
    return adjusted


def require_joint_scheme(plan: Plan, pose: Pose, count: int) -> None:
    """Before any work is done, judging by the first test that can be posed."""
    for test in range(count):
        try:
            choose(pose(test), plan.options)
        except DataError:
            continue
        _scheme(pose(test), plan.options)
        return


def _different_rows() -> DataError:
    return DataError(
        f"{_NEEDS}, but missing values leave them different rows.", "Fill them in, or use adjust='holm'."
    )


def _scheme(problem: Problem, options: Options) -> tuple[LinearDesign, Scheme]:
    if not isinstance(problem, Linear) or not problem.sampling.independent or problem.table.summary:
        raise DataError(
            f"{_NEEDS}, so it needs a test of means on independent rows, with no distance or Scatter.",
            "Use adjust='holm'.",
        )
    criterion = choose(problem, options).procedure.criterion
    row = choose(problem, Options(criterion, "permutation")).procedure
    statistic = row.null(problem, options)
    assert isinstance(statistic, Statistic)
    return problem.design_of(row), problem.scheme(row, statistic)


def _scores(values: Array, weights: Array) -> Array:
    """The observed values count in the fit like any others, so the adjustment is exact."""
    values = np.where(np.isnan(values), np.inf, values)
    return Combination.fit(values, weights)(values)


def _batched_scores(shared: Shared, orders: Array, tests: Array) -> Array:
    return _scores(*shared.components(orders, tests))


def _single_scores(
    pose: Pose, options: Options, design: LinearDesign, rows: Any, orders: Array, tests: Array
) -> Array:
    scores = []
    for test in tests.tolist():
        own, scheme = _scheme(problem := pose(test), options)
        if rows is not None and list(problem.sample.row_labels) != list(rows):
            raise _different_rows()
        if not own.allows(design):
            raise DataError(f"{_NEEDS}, but these move them in different ways.", "Use adjust='holm'.")
        statistic, step = scheme.statistic, max(1, BATCH_CELLS // scheme.statistic.cells)
        with np.errstate(divide="ignore", invalid="ignore"):
            drawn = [statistic.evaluate(part).reshape(len(part), -1) for part in in_parts(orders, step)]
        values = np.vstack([statistic.on_data(scheme.arrangements).reshape(1, -1), *drawn]).astype(float)
        if statistic.weights:
            scores.append(_scores(values, np.array(list(statistic.weights.values()))))
        else:
            scores.append(_scores(values.max(axis=1, keepdims=True), np.ones(1)))
    return np.column_stack(scores)
