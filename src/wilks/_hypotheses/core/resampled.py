"""From a scheme to a null distribution and a p-value, with words on how far the resampling went."""

import math
from typing import Any

import numpy as np

from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.procedure import Measure, Null, Options
from wilks._resampling import Depth, Resampled, Scheme, resample
from wilks._resampling.engine import FIRST_LOOK
from wilks._result.notes import Remark
from wilks._result.record import Ran
from wilks._result.text import format_pvalue
from wilks._spelling import option_name

_MOST_ADJUSTED = 100_000
# A p-value from this many resamples beyond the statistic has a relative error of 10% at most.
_STOP_AFTER = 100
SMALLEST = 1e-12
# What a default call may spend on resampling: nominal seconds, and evaluations of the statistic.
_SECONDS, _EVALUATIONS = 12.0, 120_000
# Splitting gains little with fewer evaluations, and fewer plain resamples cannot get below 0.005.
_FEWEST_TO_SPLIT, _FEWEST_DRAWS = 2500, 199


def resampled(scheme: Scheme, measure: Measure, options: Options, seconds: float) -> tuple[Null, float]:
    """`seconds` is the nominal cost of one resample."""
    slow = options.method == "auto" and seconds > thresholds.AFFORDABLE / 10
    stop_after = options.stop_after or (_STOP_AFTER if slow and measure.name_parts is None else None)
    count, depth = _plan(options, seconds)
    outcome = resample(
        scheme,
        count,
        options.generator(),
        stop_after=stop_after,
        stop_unreached=options.stop_unreached,
        depth=depth,
        adjust=measure.name_parts is not None,
        reported=measure.statistic,
        progress=options.progress,
    )
    details: dict[str, Any] = {
        "n_resamples": len(outcome.draws),
        "resampling": scheme.description,
        "pvalue_status": outcome.status,
        "log_pvalue_error": outcome.log_error,
    }
    notes = [*scheme.statistic.notes, *_notes(outcome, scheme, stop_after, depth)]
    if len(outcome.draws) == count < options.n_resamples and not (
        outcome.enumerated or outcome.split_evaluations
    ):
        notes.append(
            Remark(f"Each resample is slow here, so {count} were drawn. Name the method to get them all.")
        )
    if outcome.components is not None:
        details["components"] = outcome.components
    if outcome.adjusted is not None and measure.name_parts:
        strongest = np.argsort(-outcome.observed, kind="stable")[:_MOST_ADJUSTED]
        names = measure.name_parts(strongest)
        details["adjusted_pvalues"] = dict(zip(names, outcome.adjusted[strongest].tolist(), strict=True))
        if len(strongest) < len(outcome.adjusted):
            notes.append(f"adjusted_pvalues lists the strongest {len(strongest)} of {len(outcome.adjusted)}.")
    ran = Ran(enumerated=outcome.enumerated, stopped_early=outcome.stopped_early)
    return Null(outcome.law, details, notes, statistic=outcome.statistic, ran=ran), outcome.pvalue


def _plan(options: Options, seconds: float) -> tuple[int, Depth | None]:
    """How many plain resamples to take at most, and how far to go below their smallest p-value."""
    count, effort = options.n_resamples, max(1.0, options.n_resamples / Options.n_resamples)
    affordable = _SECONDS / max(seconds, 1e-9)
    if options.smallest_pvalue != "auto":
        deeper = max(1.0, math.log(options.smallest_pvalue, SMALLEST))
        return count, Depth(float(options.smallest_pvalue), effort * affordable * deeper**2, effort=effort)
    if options.method != "auto" or count < Options.n_resamples:
        return count, None
    if count == Options.n_resamples and affordable < count:
        count = max(_FEWEST_DRAWS, int(affordable) // 100 * 100 - 1)
    budget = effort * min(affordable, _EVALUATIONS)
    splits = budget >= FIRST_LOOK + _FEWEST_TO_SPLIT
    return count, Depth(SMALLEST, budget, strict=True, effort=effort) if splits else None


def floor_note(count: int, enumerated: bool, can_go_on: bool) -> str:
    said = f"The p-value is the smallest attainable with {count} resamples"
    if enumerated:
        return f"{said}; only more rows can lower it."
    further = f" Set {option_name('smallest_pvalue')} to go further." if can_go_on else ""
    return f"{said}; the true one may be far smaller.{further}"


def split_note(description: str, log_error: float) -> str:
    return (
        f"The p-value is the tail of the resampling distribution ({description}), estimated by multilevel "
        f"splitting to within a factor of {float(f'{math.exp(2 * log_error):.2g}'):g} (two standard errors)."
    )


def bound_note(description: str, log_pvalue: float) -> str:
    return (
        "The p-value is an upper bound: multilevel splitting found the tail of the resampling distribution "
        f"({description}) to be {format_pvalue(log_pvalue, 'bound')}."
    )


def how_found(
    status: str, count: int, log_pvalue: float, log_error: float, description: str, whose: str
) -> str:
    """For a test whose resamples are shared, as `whose` says."""
    if status == "law" or math.isnan(log_error):
        return (
            "No shared permutation reached the statistic. This far into the tail, the three-cumulant "
            "approximation shows only that the p-value is very small: set "
            f"{option_name('smallest_pvalue')} to resample it."
        )
    if status == "split":
        return split_note(f"{description}, {whose}", log_error)
    if status == "bound":
        return bound_note(f"{description}, {whose}", log_pvalue)
    counted = f"The p-value was counted in {'' if log_error else 'all '}{count} {description}, {whose}."
    return f"{counted} {floor_note(count, False, can_go_on=True)}" if status == "floor" else counted


def _notes(outcome: Resampled, scheme: Scheme, stop_after: int | None, depth: Depth | None) -> list[str]:
    """The printout says the same more briefly, but for the note on the smallest attainable p-value."""
    count, notes, floor = len(outcome.draws), [], []
    if outcome.enumerated:
        notes.append(f"All {count} distinct resamples were used, so the p-value has no Monte Carlo error.")
    if outcome.stopped_early:
        notes.append(f"Stopped early after {count} resamples, when {stop_after} had reached the statistic.")
    if outcome.status == "floor":
        floor.append(floor_note(count, outcome.enumerated, can_go_on=scheme.moves and not depth))
    elif outcome.status == "split":
        notes.append(split_note(scheme.description, outcome.log_error))
    elif outcome.status == "bound" and depth:
        why = f"Lower {option_name('smallest_pvalue')} to go further."
        if outcome.pvalue > depth.smallest:
            why = (
                f"It got no further. Set {option_name('smallest_pvalue')} or raise "
                f"{option_name('n_resamples')} to search for longer."
            )
        notes.append(f"{bound_note(scheme.description, math.log(outcome.pvalue))} {why}")
    if outcome.unreached and outcome.status != "floor":
        kind = "the smallest attainable" + (" or an upper bound" if outcome.split_evaluations else "")
        names = ", ".join(outcome.unreached)
        notes.append(f"Where no resample reached a component ({names}), its own p-value is {kind}.")
    return [*map(Remark, notes), *floor]
