"""The tests that no batch has made: each is a single call, and no refusal stops the rest."""

import math
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from wilks._errors import DataError
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.solve import calibrate
from wilks._resampling.many import in_parts
from wilks._scan.family import Family
from wilks._spelling import option
from wilks._types import Array
from wilks.laws import Law

Record = dict[str, Any]

_TESTS_PER_TASK = 50


class Pose(Protocol):
    def __call__(self, test: int) -> Problem:
        """The problem that a single call would have."""

    def further_figures(self, problem: Problem) -> Record:
        """Those of its row that no result has."""


def first_posed(pose: Callable[[int], Problem], count: int) -> Problem | None:
    for test in range(count):
        with suppress(DataError):
            return pose(test)
    return None


def run_single_calls(family: Family, pose: Pose) -> None:
    """Where their defaults differ, all take a criterion that suits any size, and assumes least."""
    plan, tests = family.plan, np.flatnonzero(~family.made)
    effort = plan.effort(len(family))
    options = replace(plan.options, progress=False, stop_after=effort.hits_of_a_discovery)
    if len(procedures := _run(family, pose, options, tests)) > 1:
        criterion, method = min(procedures)[-1]
        method = "permutation" if "permutation" in family["method"][tests] else method
        options = replace(options, settled=(criterion, method))
        differs = (family["criterion"] != criterion) | (family["method"] != method)
        _run(family, pose, options, np.flatnonzero(differs & family.made))
    if plan.adapts and options.smallest_pvalue == "auto":
        options = replace(options, smallest_pvalue=effort.needed)
        _run(family, pose, options, np.intersect1d(tests, family.hidden_by_floor()))


def _run(family: Family, pose: Pose, options: Options, tests: Array) -> set[tuple[Any, ...]]:
    """Gives the names of the procedures that ran, each after what it assumes."""
    parts, procedures = in_parts(tests, min(_TESTS_PER_TASK, len(tests) // 20 + 1)), set()
    advice = (
        f"{option('method', 'exact')} is far quicker where it applies; {option('progress', True)} shows how "
        "far the scan is."
    )
    done = family.plan.run(partial(_records, pose, options), parts, advice, threadsafe=False)
    for part, records in zip(parts, done, strict=True):
        for test, record in zip(part.tolist(), records, strict=True):
            family.clear(test)
            family.cautions[test] = record.pop("cautions", ())
            procedures.add(record.pop("procedure", None))
            family.enter(test, **record)
    return procedures - {None}


def _records(pose: Pose, options: Options, tests: Array) -> list[Record]:
    records: list[Record] = []
    by_law = defaultdict[tuple[Law, float], list[Record]](list)
    for test in tests.tolist():
        try:
            problem = pose(test)
            done = calibrate(problem, options)
        except DataError as error:
            records.append({"notes": str(error)})
            continue
        procedure, cautions, details = done.choice.procedure, done.cautions(problem), done.null.details
        notes = [
            *problem.notes,
            *problem.notes_on(procedure),
            *([] if procedure.rotates else imputed_note(problem)),
        ]
        may_reject = done.pvalue is None or done.pvalue <= thresholds.SMALL_PVALUE
        if may_reject and (narrowing := problem.narrowing(procedure, options.by_default)):
            notes.append(narrowing.note)
        record = {
            "statistic": done.measure.statistic, "effect_size": done.measure.effect_size,
            "n": problem.table.n, "p": done.measure.p, "df": problem.df,
            "criterion": procedure.criterion, "method": procedure.method, "cautions": cautions,
            "notes": " ".join([*notes, *done.null.notes, *cautions]),
            "n_resamples": details.get("n_resamples", 0),
            "pvalue_status": details.get("pvalue_status", "law"),
            "log_pvalue_error": details.get("log_pvalue_error", math.nan),
            **pose.further_figures(problem),
        }  # fmt: skip
        if not problem.sample.timing:  # a series is filtered only where it needs that
            record["procedure"] = procedure.whitens, procedure.assumes.gaussian, procedure.name
        if done.pvalue is None:
            by_law[done.null.law, done.least].append(record)
        else:
            record["pvalue"] = done.pvalue
        records.append(record)
    for (law, least), alike in by_law.items():
        for record, log in zip(
            alike, law.logsf([record["statistic"] for record in alike]).tolist(), strict=True
        ):
            record["log_pvalue"] = log
            if least and log < math.log(least):
                record |= {"log_pvalue": math.log(least), "pvalue_status": "bound"}
    return records


def imputed_note(problem: Problem) -> list[str]:
    return [f"Missing cells imputed: {problem.gaps.count:,}."] if problem.gaps else []
