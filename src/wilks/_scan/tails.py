"""From the scores of shared resamples to p-values, and the words for how each was found."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from wilks._resampling import Arrangements, Depth
from wilks._resampling.combination import Combination
from wilks._resampling.engine import PILOT_RANGE, SCORE_TOLERANCE, pilot_generator
from wilks._resampling.splitting import Tail, Target, far_tail
from wilks._result.text import format_pvalue
from wilks._scan.plan import Plan
from wilks._types import Array

# What one far tail may take, far less than in a single call. Its error is stated with it.
_EVALUATIONS = 16_000
_DRAWN_CELLS = 1 << 20


def doubling(first: int, most: int) -> Iterator[int]:
    """The sizes of rounds of resamples. With the observed data, each doubles those in hand."""
    done = 0
    while done < most:
        size = min(done + 1 if done else first, most - done)
        yield size
        done += size


def drawn(
    arrangements: Arrangements, rng: np.random.Generator, size: int, evaluate: Callable[[Array], Array]
) -> Array:
    """The values of so many resamples, in bounded memory."""
    step = max(1, _DRAWN_CELLS // arrangements.identity().size)
    return np.concatenate(
        [evaluate(arrangements.draw(rng, min(step, size - at))) for at in range(0, size, step)]
    )


def scales(arrangements: Arrangements, components: Callable[[Array], Array], weights: Array) -> Combination:
    """From the pilot draws of a single call, since far out the score is sensitive to them."""
    return Combination.fit(drawn(arrangements, pilot_generator(), PILOT_RANGE[1], components), weights)


def counted(hits: Array, draws: Array | int, how: str) -> dict[str, Any]:
    """`how` is a sentence, with a place for the number of resamples."""
    pvalues, draws = (hits + 1) / (draws + 1), np.broadcast_to(draws, hits.shape)
    sentences = {count: how.format(count) for count in np.unique(draws).tolist()}
    floor = (
        " That is the smallest attainable p-value, and the true one may be far smaller: "
        "set smallest_pvalue to go further."
    )
    notes = np.array([sentences[count] for count in draws.tolist()], object)
    notes[hits == 0] += floor
    return {
        "pvalue": pvalues,
        "n_resamples": draws,
        "pvalue_status": np.where(hits, "counted", "floor"),
        "log_pvalue_error": np.sqrt((1 - pvalues) / (hits + 1)),
        "notes": notes,
    }


def split(
    arrangements: Arrangements, score: Callable[[Array], Array], observed: Array, smallest: float, plan: Plan
) -> Tail:
    """The tail of a score at some observed values, as far out as the largest of them."""
    target = Target(
        arrangements, score, lambda value: value - SCORE_TOLERANCE, float(observed.max()), lambda count: None
    )
    deeper = max(1.0, math.log(smallest, 1e-12)) ** 2
    depth = Depth(smallest, _EVALUATIONS * deeper, strict=not plan.insists_on_depth)
    return far_tail(target, depth, plan.options.generator(), observed[observed < target.observed])


def read_off(tail: Tail, observed: float, law: str) -> dict[str, Any]:
    """`law` names what was split."""
    log_pvalue = float(np.interp(observed - SCORE_TOLERANCE, tail.levels, np.log(tail.chances)))
    if tail.reached or observed - SCORE_TOLERANCE < tail.levels[-1]:
        factor = float(f"{math.exp(2 * tail.error):.2g}")
        status = "split"
        note = f"The p-value is the tail of {law}, by multilevel splitting to within a factor of {factor:g}."
    else:
        status, bound = "bound", format_pvalue(log_pvalue, "bound")
        note = f"The p-value is an upper bound: multilevel splitting found the tail of {law} to be {bound}."
    return {"log_pvalue": log_pvalue, "pvalue_status": status, "log_pvalue_error": tail.error, "notes": note}
