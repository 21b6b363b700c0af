"""Which procedure runs: the one asked for, or the one that suits the shape and the residuals."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from wilks._errors import DataError, suggestion
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options, Procedure

# Nominal seconds for one resample, at which the default number of them takes a quarter of a minute.
AFFORDABLE = 1.5e-3


@dataclass(frozen=True)
class Choice:
    procedure: Procedure
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()


def refusal(problem: Problem, row: Procedure) -> str | None:
    """Why a procedure does not apply to a problem, if it does not."""
    name = f"Criterion {row.criterion!r} with method {row.method!r}"
    if problem.table.field == "complex" and not row.complex_data:
        return (
            f"{name} is not defined for complex data. Put real and imaginary parts in columns of their own."
        )
    if problem.table.summary and row.reads_rows:
        return f"{name} needs the rows themselves, which a Scatter does not keep."
    if problem.strata is not None and row.method != "permutation":
        return f"{name} cannot respect strata; only permutation can."
    try:
        problem.measured(row.measure)
        if row.check:
            row.check(problem)
    except DataError as error:
        return str(error)
    return None


def applicable(problem: Problem) -> list[Procedure]:
    return [row for row in problem.procedures if refusal(problem, row) is None]


def choose(problem: Problem, options: Options) -> Choice:
    rows = named_rows(problem.procedures, problem.question, options)
    notes: tuple[str, ...] = ()
    if options.criterion == "auto" and len(criteria := {row.criterion for row in rows}) > 1:
        # The default is the likelihood ratio or a trace, so without a trace there is nothing to weigh.
        weighed = problem.table.field == "real" and "trace" in criteria
        criterion, reason = problem.default_criterion() if weighed else ("lr", "")
        # The default criterion comes first; the others follow in the table's order.
        rows.sort(key=lambda row: row.criterion != criterion)
        notes = (f"Chose criterion {criterion!r}: {reason}.",) if reason else ()
    first = next((row for row in rows if refusal(problem, row) is None), None)
    if first is None or (
        options.method in ("exact", "f", "monte-carlo") and first.criterion != rows[0].criterion
    ):
        others = _menu(applicable(problem))
        raise DataError(f"{refusal(problem, rows[0])}{f' These apply here: {others}.' if others else ''}")
    if first.criterion != rows[0].criterion or (notes and first.criterion != criterion):
        notes = (f"Chose criterion {first.criterion!r}, the first that applies with these options.",)
    if options.method != "auto":
        return Choice(first, notes)
    methods = {
        row.method: row for row in rows if row.criterion == first.criterion and not refusal(problem, row)
    }
    row, reason, trusted = _method(problem, first.criterion, methods)
    sentence = f"Chose method {row.method!r}: {reason}."
    if trusted:
        return Choice(row, (*notes, sentence), tuple(problem.doubts(row)))
    return Choice(row, notes, (sentence,))


def named_rows(table: Sequence[Procedure], question: str, options: Options) -> list[Procedure]:
    """The rows that match the options by name."""
    rows, scope = list(table), question
    for keyword in ("criterion", "method"):
        wanted = getattr(options, keyword)
        if not isinstance(wanted, str) or wanted != "auto":
            known = [getattr(row, keyword) for row in rows]
            if not isinstance(wanted, str) or wanted not in known:
                raise DataError(
                    f"{scope} has no {keyword} {wanted!r}.{suggestion(wanted, known)} "
                    f"The choices are: {_menu(table)}."
                )
            rows = [row for row in rows if getattr(row, keyword) == wanted]
            scope += f" with {keyword} {wanted!r}"
    for extra in options.extras():
        if not (rows := [row for row in rows if extra in row.takes]):
            takers = _menu(row for row in table if extra in row.takes)
            raise DataError(
                f"{scope} takes no {extra}. Leave it out{f', or choose {takers}' if takers else ''}."
            )
    return rows


def _method(problem: Problem, criterion: str, rows: dict[str, Procedure]) -> tuple[Procedure, str, bool]:
    """The method, the reason for it, and whether it is known to be valid."""
    gaussian = rows.get("exact") or rows.get("monte-carlo")
    resampled, analytic = rows.get("permutation"), rows.get("cumulant")
    fallback = gaussian or analytic or next(iter(rows.values()))
    if problem.table.summary:
        return (
            fallback,
            "a Scatter keeps no rows, so Gaussian errors are assumed and tails were not checked",
            True,
        )
    if resampled and problem.strata is not None:
        return resampled, "rows are permuted within their strata", True
    departure = problem.departure(criterion) if gaussian else None
    if gaussian and not departure:
        return gaussian, "the residuals show no departure from Gaussian tails that would matter", True
    need = departure or "it does not rest on Gaussian tails"
    if resampled and resampled.cost and resampled.cost(problem) <= AFFORDABLE:
        return resampled, need, True
    if gaussian and problem.large_sample(criterion):
        return gaussian, f"{departure}, but with this many rows the law holds closely all the same", True
    if analytic and (not analytic.assumes.gaussian or problem.large_sample(criterion)):
        return analytic, f"{need}{', and resampling would be slow' if resampled else ''}", True
    if resampled:
        return resampled, need, True
    if departure:
        return (
            fallback,
            f"{departure}, and no method is known to be valid for that, so the p-value is a guide only",
            False,
        )
    return fallback, "it is the first that applies with these options", True


def _menu(rows: Iterable[Procedure]) -> str:
    methods: dict[str, dict[str, None]] = {}
    for row in rows:
        methods.setdefault(row.criterion, {})[row.method] = None
    return "; ".join(f"criterion {name!r} with method {', '.join(known)}" for name, known in methods.items())
