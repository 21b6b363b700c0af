"""What `auto` takes, and when it refuses. Nothing here looks at a p-value.

Criteria are tried in the order of `criteria`, and each one's methods in the order of `methods`. The first
pair that is sound and quick runs. docs/studies.md has the evidence for the whole.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Procedure
from wilks._hypotheses.core.thresholds import AFFORDABLE, CROWDED, QUICK, WORTH_WAITING

# Up to so many tests of a scan are each the single call.
FEW_TESTS = 16


@dataclass(frozen=True)
class Candidate:
    procedure: Procedure
    reason: str
    sound: bool = True  # it holds its level even if the diagnostics have missed something
    quick: bool = True
    unfounded: bool = False  # the data speak against its assumptions, so the default refuses


def criteria(problem: Problem) -> dict[str, str]:
    """The criteria in order of preference, each with a clause on why it would be the one."""
    adaptive = {"adaptive": "no single criterion is the best for every kind of effect"}
    if "distance" in problem.details:
        one = {"studentised": "unlike the pseudo-F, it allows groups to differ in size and shape"}
        pooled = {"trace": "the design gives no estimate of each dispersion, so they are taken to be equal"}
        return adaptive | one | pooled
    ratio = {"lr": "the likelihood ratio suits a table of this shape"}
    crowded = f"p = {problem.table.p} leaves the likelihood ratio little or no room"
    traces = dict.fromkeys(("scaled-trace", "trace"), crowded)
    others = dict.fromkeys((*traces, "pillai"), "the likelihood ratio has no quick and valid method here")
    order = (adaptive | traces if problem.crowding() > CROWDED else adaptive) | ratio
    return order | {name: why for name, why in others.items() if name not in order}


def methods(problem: Problem, procedures: Mapping[str, Procedure], rotates: bool) -> Iterator[Candidate]:
    """The ways to get one criterion's p-value, in order of preference.

    `rotates` says that the resamples cannot reach the 5% level, and that rotation may stand in for them.
    """
    gaussian = procedures.get("exact") or procedures.get("monte-carlo")
    resampled, analytic = procedures.get("permutation"), procedures.get("cumulant")
    if resampled and "bootstrap" in procedures and not problem.holds(resampled):
        resampled = procedures["bootstrap"]
    if not problem.has_rows or problem.table.field == "complex":
        why = "the data are complex" if problem.has_rows else "a Scatter keeps no rows"
        for procedure in filter(None, (gaussian, analytic)):
            seen = problem.departure(procedure) if problem.has_rows else _unseen_tails(problem)
            yield Candidate(procedure, seen or f"{why}, so Gaussian errors are assumed", unfounded=bool(seen))
        return
    if gaussian and problem.holds(gaussian):
        yield Candidate(gaussian, "nothing in the residuals speaks against Gaussian theory")
    if rotates:
        if "rotation" in procedures:
            yield Candidate(procedures["rotation"], "too few distinct resamples exist to reach the 5% level")
        why = "this criterion cannot be rotated"
        yield from (
            Candidate(procedure, why, sound=False)
            for procedure in (resampled, analytic, gaussian)
            if procedure
        )
        return
    affordable = resampled is not None and resampled.seconds(problem) <= AFFORDABLE
    if resampled and resampled.studentised and AFFORDABLE < resampled.seconds(problem) <= WORTH_WAITING:
        affordable = problem.crowding() > CROWDED or not (analytic and problem.holds(analytic))
    if resampled and affordable:
        yield Candidate(resampled, "it does not rest on Gaussian tails", problem.holds(resampled))
    if analytic:
        why = "it does not rest on Gaussian tails" + (", and resampling would be slow" if resampled else "")
        yield Candidate(analytic, why, problem.holds(analytic), analytic.seconds(problem) <= QUICK)
    if resampled and not affordable:
        yield Candidate(
            resampled,
            "no theoretical distribution is known to hold here",
            problem.holds(resampled),
            quick=False,
        )
    if gaussian and (seen := problem.departure(gaussian)):
        yield Candidate(gaussian, seen, sound=False, unfounded=True)
    elif gaussian:
        yield Candidate(gaussian, "the residuals show no departure from Gaussian tails", sound=False)


def _unseen_tails(problem: Problem) -> str | None:
    """A published matrix is answered all the same, since its rows are not to be had."""
    if not problem.needs_fourth_moments or (problem.table.summary and problem.table.summary.published):
        return None
    return "a Scatter does not show the tails, and heavy ones make this test reject at any n. Pass the rows"


def best(problem: Problem, candidates: Iterator[Candidate]) -> Candidate | None:
    """The first that is sound and quick, else the least slow sound one, else the first well-founded one."""
    seen = []
    for candidate in candidates:
        if candidate.sound and candidate.quick:
            return candidate
        seen.append(candidate)

    def slowness(candidate: Candidate) -> float:
        procedure = candidate.procedure
        return procedure.seconds(problem) / (AFFORDABLE if procedure.rearranges else QUICK)

    if sound := [candidate for candidate in seen if candidate.sound]:
        # A preferred test is worth ten times the wait.
        return next(option for option in sound if slowness(option) <= 10 * min(map(slowness, sound)))

    def would_be_refused(candidate: Candidate) -> tuple[bool, bool]:
        procedure = candidate.procedure
        return candidate.unfounded, bool(problem.doubts_on(procedure)) and not problem.narrows_past_doubts(
            procedure
        )

    return min(seen, key=would_be_refused, default=None)


def last_resort(problem: Problem, procedure: Procedure, asked_for: bool) -> Candidate:
    """A limit that `methods` never offers. Unless an option called for it, a Gaussian one is unfounded."""
    if not (problem.has_rows or asked_for) and (why := _unseen_tails(problem)):
        return Candidate(procedure, why, sound=False, unfounded=True)
    if procedure.assumes.gaussian and not asked_for and problem.has_rows:
        return Candidate(
            procedure, "the rows are too few for any but a Gaussian limit", sound=False, unfounded=True
        )
    return Candidate(procedure, "it is the first that applies", sound=False)
