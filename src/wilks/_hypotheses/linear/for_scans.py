"""Which procedure a scan of means takes for all its tests. Nothing here looks at a p-value."""

import math
from contextlib import suppress

from wilks._errors import DataError
from wilks._hypotheses.core import policy, thresholds
from wilks._hypotheses.core.choice import choose, refusal
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.linear.rotation import require_rotations, rotation_doubts, weighs_evenly

# Beyond so many rows, the single call's approximation, where it holds, is quicker than shared resamples.
MANY_ROWS = 5000


def can_be_resampled(problem: Problem | None) -> bool:
    return (
        isinstance(problem, Linear)
        and not (problem.table.summary or problem.sample.timing)
        and problem.table.field == "real"
    )


def smallest_adjusted(problem: Linear, count: int) -> float:
    """What permutations can give a lone discovery among so many tests. Equal groups can change places."""
    design = problem.design
    return count * max(design.smallest_pvalue(), math.factorial(min(design.q + 1, 6)) / design.count)


def _may_rotate(whole: Linear) -> bool:
    try:
        require_rotations(whole.design)
    except DataError:
        return False
    return not rotation_doubts(whole.design) or (
        not whole.design.clustered and weighs_evenly(whole.design, whole.responses.residuals)
    )


def one_procedure(whole: Linear, first: Problem, options: Options, count: int) -> tuple[str, str] | None:
    """From the problems of all the columns and of one test. None leaves each test to its own default."""
    names, design = {procedure.name for procedure in whole.procedures}, whole.design
    trace = "scaled-trace" if options.criterion == "auto" else options.criterion
    if options.extras() or options.method not in ("auto", "permutation", "rotation"):
        return None
    if options.method == "auto" and count > 1 and (trace, "rotation") in names:
        is_short = smallest_adjusted(whole, count) > thresholds.REACHED or design.must_pool
        if is_short and _may_rotate(whole):
            return trace, "rotation"
    with suppress(DataError):
        if options.method == "rotation":
            return choose(first, options).procedure.name
        chosen = choose(first, options).procedure
        if chosen.whitens and options.criterion == "auto":  # a wider set may leave it no room
            return None
        resampled = [
            procedure for procedure in first.procedures if procedure.name == (chosen.criterion, "permutation")
        ]
        if chosen.method == "permutation":
            return chosen.name
        # The checks of the residuals do not vouch for a Gaussian distribution as far out as many tests go.
        is_far = chosen.assumes.gaussian and smallest_adjusted(whole, count) <= thresholds.REACHED
        is_quick = chosen.combines and whole.table.n <= MANY_ROWS
        if (
            count > policy.FEW_TESTS
            and (is_far or is_quick)
            and resampled
            and not refusal(first, resampled[0])
        ):
            return resampled[0].name
    return None
