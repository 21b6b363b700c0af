"""Which procedure runs: the one asked for, or the one that suits the shape and the residuals."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from wilks._checks import Doubt
from wilks._data.passes import RowsNeededError
from wilks._design import SamplingKind
from wilks._errors import DataError, listed, suggestion
from wilks._hypotheses.core import policy
from wilks._hypotheses.core.problem import Problem, method_doubt
from wilks._hypotheses.core.procedure import Options, Procedure
from wilks._result.notes import Remark
from wilks._spelling import option, option_name, spelt

_WHY_SUMS = {True: "the rows are so many that it holds", False: "it allows each group its own covariance"}
_USUAL_NAMES = {"wilks": "lr", "likelihood-ratio": "lr", "lawley-hotelling": "hotelling-lawley"}


@dataclass(frozen=True)
class Choice:
    procedure: Procedure
    notes: tuple[str, ...] = ()
    doubts: tuple[Doubt, ...] = ()


def _ignored_sampling(problem: Problem, procedure: Procedure) -> str | None:
    fits_strata = procedure.holds_out or SamplingKind.SERIES in procedure.samplings
    if problem.sampling.strata and not (procedure.rearranges or procedure.rotates or fits_strata):
        return "cannot respect strata; only permutation can"
    if problem.sampling.kind not in procedure.samplings:
        return f"assumes independent rows, so it cannot allow for {problem.sampling.kind.value}"
    return None


def _unfit(problem: Problem, procedure: Procedure, design: bool = True) -> str | None:
    """The reasons that need no look at the values."""
    name = f"Criterion {procedure.criterion!r} with method {procedure.method!r}"
    if problem.table.field == "complex" and not procedure.complex_data:
        return (
            f"{name} is not defined for complex data. Put real and imaginary parts in columns of their own."
        )
    if procedure.reads_rows and not problem.has_rows:
        kept_by = "a pass over a large table" if problem.table.passes else "a Scatter"
        return f"{name} needs the rows themselves, which {kept_by} does not keep."
    if problem.gaps and not procedure.takes_gaps:
        return f"{name} rests on Gaussian theory, which would count the imputed values as data."
    if design and (why := _ignored_sampling(problem, procedure)):
        return f"{name} {why}."
    return None


def refusal(problem: Problem, procedure: Procedure, design: bool = True) -> str | None:
    """Why a procedure does not apply to a problem, if it does not. `design` counts strata and clusters."""
    if why := _unfit(problem, procedure, design):
        return why
    try:
        problem.measured(procedure.measure)
        if procedure.check:
            procedure.check(problem)
    except DataError as error:
        return str(error)
    return None


def applicable(problem: Problem) -> list[Procedure]:
    return [procedure for procedure in problem.procedures if refusal(problem, procedure) is None]


def choose(problem: Problem, options: Options) -> Choice:
    if problem.sample.timing:
        _require_fit_for_series(options)
    procedures = named_procedures(problem.procedures, problem.question, options, problem.with_equal_cov)
    if settled := [procedure for procedure in procedures if procedure.name == options.settled]:
        if why := refusal(problem, settled[0]):
            raise DataError(why)
        return Choice(settled[0])
    if (
        (procedure := problem.preferred)
        and procedure in procedures
        and (options.by_default or len(procedures) == 1)
    ):
        if why := refusal(problem, procedure):
            raise DataError(why)
        reason = Remark(f"Chose criterion {procedure.criterion!r}: it holds at any p, and with any tails.")
        return Choice(procedure, (reason,) if len(procedures) > 1 else ())
    obstacle = "No test of this kind is made of sums over the rows."
    if options.allow_sums and (summed := problem.from_sums):
        try:
            problem.measured(summed.measure)
        except DataError as error:
            obstacle = error.cause
        else:
            why = Remark(f"Chose criterion 'adaptive' with method 'cumulant': {_WHY_SUMS[summed.summed]}.")
            return Choice(summed, (why,) if options.method == "auto" else ())
    if (passes := problem.table.passes) and not problem.has_rows:
        is_gaussian = options.method != "auto" and all(
            procedure.assumes.gaussian for procedure in procedures[:1]
        )
        if options.by_default or (passes.fit and not is_gaussian):
            raise RowsNeededError.because(obstacle, passes.fit)
    return _among(procedures, problem, options)


def _require_fit_for_series(options: Options) -> None:
    """Also where the rows turn out to be white, so that what is refused does not depend on chance."""
    is_open = options.criterion in ("auto", "adaptive") and options.method == "auto" and not options.extras()
    if not is_open and options.criterion != "held-out":
        raise DataError(
            "A named criterion or method assumes independent rows, so it cannot allow for time order.",
            f"Leave out {option_name('criterion')} and {option_name('method')}; or pass "
            f"{option('time', False)}, if the rows are independent.",
        )


def _among(procedures: list[Procedure], problem: Problem, options: Options) -> Choice:
    named = {procedure.criterion for procedure in procedures}
    reasons = {name: why for name, why in policy.criteria(problem).items() if name in named}
    if not all(procedure.whitens for procedure in procedures) or not reasons:
        # The other functions of the roots fail where the likelihood ratio does, and never stand in for it.
        reasons |= {
            procedure.criterion: "it is the first that applies"
            for procedure in procedures
            if procedure.criterion not in reasons
        }

    def usable(criterion: str) -> dict[str, Procedure]:
        return {
            procedure.method: procedure
            for procedure in procedures
            if procedure.criterion == criterion and not refusal(problem, procedure)
        }

    def candidates() -> Iterator[policy.Candidate]:
        rotations = [
            procedure for procedure in procedures if procedure.rotates and not _unfit(problem, procedure)
        ]
        rotates = bool(rotations) and problem.needs_rotation() and not refusal(problem, rotations[0])
        for criterion in policy.criteria(problem) if len(named) > 1 else named:
            yield from policy.methods(problem, by_method, rotates) if (by_method := usable(criterion)) else ()

    picked = policy.best(problem, candidates()) if options.method == "auto" else None
    procedure = (
        picked.procedure
        if picked
        else next((procedure for name in reasons for procedure in usable(name).values()), None)
    )
    if procedure is None:
        others = _first_few(_nearest_first(problem, options))
        procedures = [
            procedure for procedure in procedures if not _ignored_sampling(problem, procedure)
        ] or procedures
        first = next((procedure for procedure in procedures if procedure.criterion == "lr"), procedures[0])
        raise DataError(f"{refusal(problem, first)}{f' These apply here: {others}.' if others else ''}")
    notes = (
        [Remark(f"Chose criterion {procedure.criterion!r}: {reasons[procedure.criterion]}.")]
        if len(reasons) > 1
        else []
    )
    if options.method != "auto":
        return Choice(procedure, tuple(notes))
    picked = picked or policy.last_resort(problem, procedure, asked_for=bool(options.extras()))
    sentence = f"Chose method {procedure.method!r}: {picked.reason}"
    if picked.unfounded:
        evidence = f"No method is known to be valid here: {picked.reason}"
        advice = (
            f"Method {procedure.method!r} assumes {procedure.assumes.value}, so its p-value is a guide only."
        )
        preferred = (refusal(problem, other) for other in procedures if other.combines and problem.has_rows)
        advice = " ".join(filter(None, [next(preferred, None), advice]))
        return Choice(procedure, tuple(notes), (method_doubt(evidence, advice),))
    return Choice(procedure, (*notes, Remark(f"{sentence}.")))


def named_procedures(
    table: Sequence[Procedure], question: str, options: Options, with_equal_cov: Sequence[Procedure] = ()
) -> list[Procedure]:
    """The procedures that match the options by name."""
    procedures, scope = list(table), question
    for keyword in ("criterion", "method"):
        wanted = getattr(options, keyword)
        if not isinstance(wanted, str) or wanted != "auto":
            known = [getattr(procedure, keyword) for procedure in procedures]
            if not isinstance(wanted, str) or wanted not in known:
                hint = _hint(table, keyword, wanted, known, with_equal_cov)
                raise DataError(f"{scope} has no {keyword} {wanted!r}.{hint}")
            procedures = [procedure for procedure in procedures if getattr(procedure, keyword) == wanted]
            scope += f" with {keyword} {wanted!r}"
    for extra in options.extras():
        if not (procedures := [procedure for procedure in procedures if extra in procedure.takes]):
            takers = _first_few(procedure for procedure in table if extra in procedure.takes)
            raise DataError(
                f"{scope} takes no {extra}. Leave it out{f', or choose {takers}' if takers else ''}."
            )
    return procedures


def _hint(
    table: Sequence[Procedure],
    keyword: str,
    wanted: object,
    known: Sequence[str],
    with_equal_cov: Sequence[Procedure],
) -> str:
    """What may have been meant by a name that is not among the `known`."""
    word, names = str(wanted), list(dict.fromkeys(known))
    offer = f" It has {listed(names, len(names))}."
    if keyword == "method" and (
        owners := [procedure.criterion for procedure in table if procedure.method == word]
    ):
        return f"{offer} Method {word!r} goes with criterion {listed(list(dict.fromkeys(owners)), 4)}."
    if any(getattr(procedure, keyword) == word for procedure in with_equal_cov) and all(
        getattr(procedure, keyword) != word for procedure in table
    ):
        needs = option("equal_cov", True)
        return f"{offer} {keyword.capitalize()} {word!r} assumes one covariance, so it needs {needs}."
    other = "method" if keyword == "criterion" else "criterion"
    if any(getattr(procedure, other) == word for procedure in table):
        return f" That is a {other}: pass {option(other, word)}."
    return suggestion(_USUAL_NAMES.get(word.casefold(), word), names) or offer


def _nearest_first(problem: Problem, options: Options) -> list[Procedure]:
    """What applies: first what keeps a name that was asked for, and then what the default prefers."""
    preferred = {name: place for place, name in enumerate(policy.criteria(problem))}
    return sorted(
        applicable(problem),
        key=lambda procedure: (
            procedure.criterion != options.criterion,
            procedure.method != options.method,
            preferred.get(procedure.criterion, len(preferred)),
        ),
    )


def _first_few(procedures: Iterable[Procedure]) -> str:
    methods: dict[str, dict[str, None]] = {}
    for procedure in procedures:
        methods.setdefault(procedure.criterion, {})[procedure.method] = None
    shown = list(methods.items())[:2]
    return "; ".join(
        f"{spelt(f'criterion {name!r} with method', f'--criterion {name} with --method')} "
        + " or ".join(list(method_names)[:2])
        for name, method_names in shown
    )
