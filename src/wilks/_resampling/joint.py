"""Westfall and Young's adjustment of many tests, each under the same arrangements."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from wilks._memory import BATCH_CELLS
from wilks._resampling.combination import Combination
from wilks._resampling.engine import SCORE_TOLERANCE
from wilks._resampling.many import Run, Stack, in_parts
from wilks._resampling.statistic import Scheme
from wilks._resampling.step_down import StepDown
from wilks._types import Array

Stacking = tuple[Callable[[Array], Stack], Sequence[Array]]  # how to stack some tests, and their parts


def stack_of(scheme: Scheme) -> Stack:
    """A single test. Of a row of values, the largest counts."""
    statistic = scheme.statistic

    def components(values: Array) -> Array:
        values = values.reshape(len(values), 1, -1).astype(float)
        return values if statistic.weights else values.max(axis=2, keepdims=True)

    return Stack(
        components(statistic.on_data(scheme.arrangements)[None])[0],
        np.array([list(statistic.weights.values()) if statistic.weights else [1.0]]),
        lambda tests: lambda batch: components(statistic.evaluate(batch)),
        lambda tests: statistic.cells,
    )


def _scores(stacking: Callable[[Array], Stack], batch: Array, tests: Array) -> Array:
    """On the scale of each test's fitted tail, so that none outweighs the others.

    The observed values come first, and count in the fit like any others, so the adjustment is exact.
    """
    stack = stacking(tests)
    with np.errstate(divide="ignore", invalid="ignore"):
        values = np.concatenate([stack.observed[None], stack.bounded(np.arange(len(tests)))(batch)])
    values[np.isnan(values)] = np.inf
    return Combination.fit(values, stack.weights)(values).astype(np.float32)


def adjusted_jointly(stackings: Sequence[Stacking], batch: Array, run: Run) -> Array:
    """For the tests in the order of their parts."""
    scores = np.hstack(
        [found for stacking, parts in stackings for found in run(partial(_scores, stacking, batch), parts)]
    )
    observed = scores[0].astype(float)
    step_down = StepDown(observed, observed - SCORE_TOLERANCE)
    for draws in in_parts(scores[1:], max(1, BATCH_CELLS // len(observed))):
        step_down.add(draws)
    pvalues = (step_down.counts() + 1) / len(scores)
    return step_down.monotone(pvalues, pvalues[np.argsort(observed, kind="stable")[-1]])
