"""The tests that no batch has made: each is a single call, and no refusal stops the rest."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from wilks._errors import DataError
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.choice import applicable
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.solve import Calibrated, calibrate
from wilks._hypotheses.linear.problem import Linear
from wilks._scan.family import Family
from wilks._scan.plan import FEW_TESTS, MOST_HITS, in_parts
from wilks._types import Array
from wilks.laws import Law

Pose = Callable[[int], Problem]
Record = dict[str, Any]

_TESTS_PER_TASK = 50
# The checks of the residuals vouch for a Gaussian distribution down to this p-value.
_VOUCHED = 1e-3


def run_single_calls(family: Family, pose: Pose) -> None:
    plan = family.plan
    options = replace(plan.options, progress=False, stop_after=MOST_HITS)
    # Where the default would take a Gaussian distribution, this is how far to go without it.
    depth = plan.smallest if options.method == "auto" and len(family) > FEW_TESTS else None
    waiting = np.flatnonzero(~family.made)
    while len(waiting):
        parts = in_parts(waiting, min(_TESTS_PER_TASK, len(waiting) // 20 + 1))
        advice = "method='exact' is far quicker where it applies; progress=True shows how far the scan is."
        done = plan.run(partial(_records, pose, options, depth), parts, advice)
        for part, records in zip(parts, done, strict=True):
            for test, record in zip(part.tolist(), records, strict=True):
                family.cautions[test] = record.pop("cautions", ())
                family.enter(test, **record)
        if not plan.raises_floor or plan.insists_on_depth:
            return
        drew_all = waiting[family["n_resamples"][waiting] == options.n_resamples]
        waiting = np.intersect1d(drew_all, family.hidden_by_floor())
        options = replace(options, n_resamples=10 * options.n_resamples + 9)


def _records(pose: Pose, options: Options, depth: float | None, tests: Array) -> list[Record]:
    records: list[Record] = []
    by_law = defaultdict[tuple[Law, float], list[Record]](list)
    for test in tests.tolist():
        try:
            problem = pose(test)
            done, notes = calibrate(problem, options), []
            if depth and _beyond_gaussian_law(problem, done):
                named = {"criterion": done.choice.procedure.criterion, "method": "permutation"}
                done = calibrate(problem, replace(options, **named, smallest_pvalue=depth))  # type: ignore[arg-type]
                notes = ["Gaussian theory is not known to hold this far into the tail, so it was not used."]
        except DataError as error:
            records.append({"notes": str(error)})
            continue
        row, cautions, details = done.choice.procedure, done.cautions(problem), done.null.details
        notes += imputed_note(problem) * (not row.rotates)
        may_reject = done.pvalue is None or done.pvalue <= thresholds.SMALL_PVALUE
        if may_reject and (narrowing := problem.narrowing(row, options.by_default)):
            notes.append(narrowing.note)
        notes = [*problem.notes, *problem.notes_on(row), *notes, *done.null.notes, *cautions]
        records.append(
            {
                "statistic": done.measure.statistic, "effect_size": done.measure.effect_size,
                "n": problem.table.n, "p": done.measure.p, "df": problem.df,
                "criterion": row.criterion, "method": row.method, "cautions": cautions,
                "notes": " ".join(notes),
                "n_resamples": details.get("n_resamples", 0),
                "pvalue_status": details.get("pvalue_status", "law"),
                "log_pvalue_error": details.get("log_pvalue_error", math.nan),
            }
        )  # fmt: skip
        if done.pvalue is None:
            by_law[done.null.law, done.least].append(records[-1])
        else:
            records[-1]["pvalue"] = done.pvalue
    for (law, least), own in by_law.items():
        for record, log in zip(own, law.logsf([record["statistic"] for record in own]).tolist(), strict=True):
            record["log_pvalue"] = log
            if least and log < math.log(least):
                record |= {"log_pvalue": math.log(least), "pvalue_status": "bound"}
    return records


def imputed_note(problem: Problem) -> list[str]:
    return [f"Missing cells imputed: {problem.gaps.count:,}."] if problem.gaps else []


def _beyond_gaussian_law(problem: Problem, done: Calibrated) -> bool:
    """For a sum of m terms that are not quite Gaussian, the tail's relative error grows as (log p)^2 / m."""
    row = done.choice.procedure
    if not (isinstance(problem, Linear) and row.assumes.gaussian and done.pvalue is None):
        return False
    if problem.table.summary or problem.table.field == "complex":
        return False
    reach = min(math.log(_VOUCHED), -math.sqrt(problem.design.effective_units))
    if not done.null.law.logsf(done.measure.statistic) < reach:
        return False
    return any((own.criterion, own.method) == (row.criterion, "permutation") for own in applicable(problem))
