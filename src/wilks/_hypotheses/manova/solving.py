"""Solving a model's tests as a family, and reading constraints on its coefficients."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from wilks._data.passes import RowsNeededError
from wilks._errors import DataError, listed
from wilks._hypotheses.core.roots import CRITERIA
from wilks._hypotheses.core.solve import solve, with_warnings
from wilks._result import Result
from wilks._result.notes import marked, warned
from wilks.laws._classical import f_approximation

if TYPE_CHECKING:
    from wilks._hypotheses.manova.model import Asking, Test


def solve_each(
    tests: Mapping[str, Test], asking: Asking, cautions: Iterable[str]
) -> tuple[dict[str, Result], list[str]]:
    """The results, and notes on the family. One test that is refused does not stop the others."""
    results, notes, test_cautions, refusals = {}, list(cautions), [], []
    for key, test in tests.items():
        try:
            result, warnings = solve(test.problem(asking), asking.options)
        except DataError as error:
            if isinstance(error, RowsNeededError) and error.fit:
                raise
            refusals.append(error)
            notes.append(f"{key!r} was not tested. {error}")
        else:
            figures = exact_f(result) if test.model.table.field == "real" else {}
            p = test.model.tested_columns(result.p, asking)
            ran = replace(result._ran, projected=p < result.p)
            results[key] = replace(result, p=p, details={**figures, **result.details}, _ran=ran)
            test_cautions += [*test.cautions, *warnings]
    if not results:
        raise refusals[0] if refusals else DataError(f"There is nothing to test. {' '.join(notes)}")
    given = warned([*notes, *test_cautions])
    return {key: with_warnings(result, given) for key, result in results.items()}, list(marked(notes, given))


def exact_f(result: Result) -> dict[str, float]:
    """With one root, and for Wilks' lambda with two, the exact distribution is that of an F."""
    q, is_exact = result.details["hypothesis_df"], result.method == "exact" and result.criterion in CRITERIA
    if not is_exact or min(result.p, q) > (2 if result.criterion == "lr" else 1):
        return {}
    return f_approximation(result.criterion, result.p, q, result.df).details(result.statistic)


def read_constraints(text: str, names: list[str]) -> tuple[Any, Any]:
    from formulaic.errors import FormulaicError
    from formulaic.utils.constraints import LinearConstraints

    # The parser would take the signs within names for operators.
    known = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    stand_ins = {name: f"_{at}_" for at, name in enumerate(names)}
    try:
        plain = re.sub(rf"(?<![\w.])`?({known})`?(?![\w\[])", lambda found: stand_ins[found[1]], text)
        parsed = LinearConstraints.from_spec(plain, list(stand_ins.values()))
    except (FormulaicError, KeyError, ValueError, TypeError, RuntimeError):
        raise DataError(
            f"Cannot read the hypothesis {text!r}. Write linear equations with commas between, "
            f"in the coefficients {listed(names, 20)}."
        ) from None
    return parsed.constraint_matrix, parsed.constraint_values
