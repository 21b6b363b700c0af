"""From a problem and options to a result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from wilks._checks import Doubt
from wilks._errors import DataError
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.adaptive import classical_details
from wilks._hypotheses.core.choice import Choice, choose, refusal
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Assumes, Measure, Null, Options, Procedure
from wilks._hypotheses.core.resampled import resampled
from wilks._resampling import Scheme, Statistic
from wilks._result import Result
from wilks._result.notes import marked, warned
from wilks._result.record import Ran
from wilks._result.text import BEYOND_APPROXIMATION
from wilks._spelling import option
from wilks.laws import Law

FAR_TAIL = 1e-8
_QUICK_LOOK_ROWS = 300


@dataclass(frozen=True)
class Calibrated:
    """A statistic with its null distribution, which gives the p-value on demand unless resampling did."""

    choice: Choice
    measure: Measure
    null: Null
    pvalue: float | None
    doubts: Sequence[Doubt]
    least: float = 0.0  # a smaller p-value is beyond its approximation, and is reported as this bound

    def cautions(self, problem: Problem) -> list[str]:
        of_problem = problem.cautions(self.choice.procedure)
        return [*self.measure.cautions, *self.null.cautions, *of_problem, *map(str, self.doubts)]


def calibrate(problem: Problem, options: Options, with_effect_size: bool = True) -> Calibrated:
    choice = choose(problem, options)
    procedure = choice.procedure
    doubts = _unsettled(problem, choice, options)
    measure = problem.measured(procedure.measure)
    null = procedure.null(problem, options)
    pvalue = None
    if isinstance(null, Statistic):
        null = problem.scheme(procedure, null)
    if isinstance(null, Scheme):
        null, pvalue = resampled(null, measure, options, procedure.seconds(problem))
    elif not isinstance(null, Null):
        null = Null(null)
    if null.statistic is not None:
        measure = replace(measure, statistic=null.statistic)
    if null.effect_size is not None:
        measure = replace(measure, effect_size=null.effect_size)
    if measure.effect_size_from and with_effect_size:
        measure = replace(measure, effect_size=problem.measured(measure.effect_size_from).effect_size)
    if problem.gaps and procedure.rotates:  # it has read only the complete columns
        null = replace(null, details={**null.details, "n_imputed": 0})
    if problem.gaps:
        effect, name = problem.shared("observed effect", problem.observed_effect)
        kept_details = (
            measure.details if procedure.whitens else {}
        )  # Wilks' lambda is then the statistic itself
        measure = replace(measure, effect_size=effect, effect_measure=name, details=kept_details)
    least = _least_pvalue(procedure, options) if pvalue is None else 0.0
    return Calibrated(choice, measure, null, pvalue, doubts, least)


def _least_pvalue(procedure: Procedure, options: Options) -> float:
    """A textbook approximation that was asked for by name keeps its number, for comparison with others."""
    if not procedure.approximates or not (options.method == "auto" or procedure.combines):
        return 0.0
    return (
        BEYOND_APPROXIMATION
        if isinstance(options.smallest_pvalue, str)
        else min(BEYOND_APPROXIMATION, options.smallest_pvalue)
    )


def _unsettled(problem: Problem, choice: Choice, options: Options) -> list[Doubt]:
    """The doubts to warn of. A default states a hypothesis that is free of them, or refuses."""
    procedure = choice.procedure
    doubts = [] if procedure.summed else [*choice.doubts, *problem.doubts_on(procedure)]
    doubts = [doubt for doubt in doubts if doubt.check not in problem.sample.trusted]
    if not (doubts and options.by_default):
        return doubts
    if not choice.doubts and problem.narrows_past_doubts(procedure):
        return []
    named = (
        f"To have this p-value all the same, pass {option('criterion', procedure.criterion)} and "
        f"{option('method', procedure.method)}."
    )
    raise replace(doubts[0], advice=f"{doubts[0].advice} {named}").refusal(offers_trust=False)


def solve(problem: Problem, options: Options) -> tuple[Result, list[str]]:
    """The result, and those of its notes that deserve a warning."""
    done = calibrate(problem, options)
    procedure, measure, null = done.choice.procedure, done.measure, done.null
    log_pvalue = float(null.law.logsf(measure.statistic)) if done.pvalue is None else math.log(done.pvalue)
    if not math.isfinite(log_pvalue):
        raise DataError(
            f"Method {procedure.method!r} gives no p-value for the statistic {measure.statistic:g}: "
            f"the data are too nearly degenerate for it. Use {option('method', 'auto')}."
        )
    pvalue, bounded = done.pvalue, dict[str, str]()
    if done.least and log_pvalue < math.log(done.least):
        pvalue, log_pvalue, bounded = done.least, math.log(done.least), {"pvalue_status": "bound"}
    cautions = done.cautions(problem) + _approximation_error(problem, procedure, null.law, options)
    notes = [*problem.notes, *done.choice.notes, *problem.notes_on(procedure), *null.notes, *cautions]
    if narrowing := None if procedure.summed else problem.narrowing(procedure, options.by_default):
        notes.append(narrowing.note)
    if procedure.approximates and done.pvalue is None and log_pvalue < math.log(FAR_TAIL):
        notes.append("This far into the tail, an approximation shows only that the p-value is very small.")
    if _misses_the_effect(problem, null, log_pvalue):
        notes.append(
            "The effect size is an average, and misses what the test found: an effect in a few variables, or "
            "along a weak axis. explain() gives the size of that."
        )
    if options.method != "auto":
        notes += heavy_tails(problem, procedure, options)
    classical, ran = classical_details(problem) if procedure.combines else ({}, Ran())
    result = Result(
        question=problem.question,
        hypothesis=narrowing.hypothesis(problem.hypothesis)
        if narrowing
        else problem.hypothesis + problem.allowance,
        criterion=procedure.criterion,
        method=procedure.method,
        statistic=float(measure.statistic),
        pvalue=math.exp(log_pvalue) if pvalue is None else pvalue,
        log_pvalue=log_pvalue,
        n=problem.table.n,
        p=measure.p,
        df=problem.df,
        effect_size=float(measure.effect_size),
        null=null.law,
        variables=problem.table.names,
        notes=tuple(notes),
        details={
            **problem.details,
            **classical,
            **measure.details,
            **null.law.details(measure.statistic),
            **null.details,
            **bounded,
            "effect_measure": measure.effect_measure,
        },
        _textbook=_textbook_law(problem, procedure, options),
        _ran=replace(
            ran,
            source=procedure.source,
            assumes=procedure.assumes.value,
            enumerated=null.ran.enumerated,
            stopped_early=null.ran.stopped_early,
            chosen=options.criterion == options.method == "auto",
            condition=narrowing.condition if narrowing else "",
            reason=narrowing.reason if narrowing else "",
            approximate=procedure.approximates
            and done.pvalue is None
            and not _is_exact_f(problem, procedure, measure),
            wild=bool(narrowing and narrowing.wild),
        ),
    )
    return result, cautions


def _is_exact_f(problem: Problem, procedure: Procedure, measure: Measure) -> bool:
    roots = min(measure.p, problem.details.get("hypothesis_df", math.inf))
    return bool(procedure.method == "f" and roots <= (2 if procedure.criterion == "lr" else 1))


def _misses_the_effect(problem: Problem, null: Null, log_pvalue: float) -> bool:
    """Whether the test is clear, though its component for the average effect finds nothing."""
    components = null.details.get("components", {})
    average = components.get("scaled-trace", components.get("trace", 0))
    is_averaged = "hypothesis_df" in problem.details or ("max" in components and "lr" not in components)
    return bool(is_averaged and average > 0.05 and log_pvalue <= math.log(thresholds.CLEAR_PVALUE) + 1e-9)


def answer(problem: Problem, options: Options) -> Result:
    result, cautions = solve(problem, options)
    return with_warnings(result, warned(cautions))


def with_warnings(result: Result, cautions: Sequence[str]) -> Result:
    """With those of its notes marked that have been warned of."""
    return replace(result, notes=marked(result.notes, cautions)) if cautions else result


def _sibling_law(problem: Problem, procedure: Procedure, method: str, options: Options) -> Law | None:
    """The distribution that another method would give the same statistic."""
    for other in problem.procedures:
        if other.measure is procedure.measure and other.method == method and refusal(problem, other) is None:
            try:
                null = other.null(problem, options)
            except DataError:
                return None
            return null.law if isinstance(null, Null) else null if isinstance(null, Law) else None
    return None


def _textbook_law(problem: Problem, procedure: Procedure, options: Options) -> Law | None:
    laws = (_sibling_law(problem, procedure, method, options) for method in ("bartlett", "chi2", "f"))
    return next((law for law in laws if law is not None), None)


def _approximation_error(problem: Problem, procedure: Procedure, law: Law, options: Options) -> list[str]:
    """Where the exact distribution is known, so is the true size of any approximation to it."""
    limit = procedure.assumes.gaussian or (
        procedure.assumes is Assumes.COMPONENTS and options.kurtosis is None
    )
    if not limit or not procedure.approximates:
        return []
    exact = _sibling_law(problem, procedure, "exact", options)
    size = 0.05 if exact is None else _true_size(law, exact)
    if 0.025 <= size <= 0.075:
        return []
    return [
        f"At these dimensions method {procedure.method!r} rejects {size:.1%} of true hypotheses at the 5% "
        f"level, on Gaussian data. Use {option('method', 'exact')}."
    ]


@lru_cache(maxsize=256)
def _true_size(approximate: Law, exact: Law) -> float:
    return float(exact.sf(approximate.isf(0.05)))


def heavy_tails(problem: Problem, procedure: Procedure, options: Options) -> list[str]:
    gaussian = procedure.assumes.gaussian or (
        procedure.assumes is Assumes.COMPONENTS and options.kurtosis is None
    )
    if not gaussian or problem.table.summary:
        return []
    z = problem.tails_z(procedure, _QUICK_LOOK_ROWS)
    if z < thresholds.CLEARLY_HEAVY:
        return []
    return [
        f"The tails are clearly heavier than Gaussian (kurtosis z = {z:.1f}), which method "
        f"{procedure.method!r} assumes. {option('method', 'auto')} allows for that."
    ]
