"""The tests of a model's terms, and further questions to the same fit."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import combinations
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._data.design import Design
from wilks._errors import DataError, listed, suggestion, warn
from wilks._hypotheses.core.adjust import adjusted_log_pvalues
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.solve import answer, solve
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.manova.repeated import Repeated
from wilks._result import Result, Results

if TYPE_CHECKING:
    import pandas as pd

    from wilks._hypotheses.manova.model import Factorial


def solve_each(
    problems: Mapping[str, Linear], options: Options, cautions: Iterable[str]
) -> tuple[dict[str, Result], list[str]]:
    """The results, and notes on the family. One test that is refused does not stop the others."""
    results, notes, doubts, refusals = {}, list(cautions), [], []
    for key, problem in problems.items():
        try:
            results[key], own = solve(problem, options)
        except DataError as error:
            refusals.append(error)
            notes.append(f"{key!r} was not tested. {error}")
        else:
            doubts += own
    if not results:
        raise refusals[0] if refusals else DataError(f"There is nothing to test. {' '.join(notes)}")
    for message in dict.fromkeys([*notes, *doubts]):
        warn(message)
    return results, notes


class ModelResults(Results[str]):
    """The tests of `manova`, keyed by term. Further tests use the same fit and the same options."""

    def __init__(self, model: Factorial, kind: int, formula: str, options: Options) -> None:
        problems = dict(model.term_problems(kind))
        results, notes = solve_each(problems, options, model.cautions)
        self._model, self._options = model, options
        self._directions = {term: problems[term].model.contrast.directions for term in results}
        shown = formula if len(formula) < 70 else f"... ~{formula.rpartition('~')[2]}"
        title = f"manova: {shown}; type {kind} sums of squares; n = {model.fit.table.n}, p = {model.fit.p}"
        super().__init__(results, title=title, key_name="term", notes=notes)

    @property
    def coefficients(self) -> pd.DataFrame:
        """The estimates, with a row for each coefficient; NaN for those that cannot be estimated."""
        import pandas as pd

        design, fit = self._coded, self._model.fit
        effects = fit.effects_along(fit.basis.T @ design.basis) / design.singular_values[:, None]
        estimates = design.row_space.T @ effects / design.lengths[:, None]
        estimates[np.sum(design.row_space**2, axis=0) < 1 - 1e-8] = np.nan
        return pd.DataFrame(estimates, index=self._model.layout.coefficients, columns=list(fit.table.names))

    @cached_property
    def _coded(self) -> Design:
        return Design.of(self._model.layout.coded)

    def hypothesis(self, constraints: str) -> Result:
        """Test linear constraints on the rows of `coefficients`, such as ``"a[T.x] = a[T.y], age = 0"``."""
        model = self._model
        rows, values = _constraints(constraints, model.layout.coefficients)
        contrast = self._coded.contrast(rows, np.outer(values, np.ones(model.fit.p)))
        directions = model.fit.basis.T @ self._coded.basis @ contrast.directions
        return answer(model.problem(constraints, replace(contrast, directions=directions)), self._options)

    def pairwise(self, term: str) -> Results[str]:
        """Compare each pair of a term's levels, with Holm's adjustment in ``details["adjusted_pvalue"]``.

        The means are marginal ones: other factors are averaged with equal weights, and covariates stand at
        their means. The error is that of the whole model.
        """
        model, layout = self._model, self._model.layout
        known = [name for name, own in layout.terms.items() if own and set(own) <= set(layout.levels)]
        if term not in known:
            raise DataError(
                f"{term!r} is no term made of factors.{suggestion(term, known)} "
                f"Those are: {listed(known) or 'none'}."
            )
        problems, unknown = {}, []
        for (first, one), (second, other) in combinations(
            layout.marginal_rows(layout.terms[term]).items(), 2
        ):
            key = f"{first} - {second}"
            try:
                contrast = model.design.contrast((one - other)[None], np.zeros((1, model.fit.p)))
            except DataError:
                unknown.append(key)
            else:
                problems[key] = model.problem(f"{first!r} and {second!r} share one mean", contrast)
        cautions = [f"{listed(unknown)} cannot be estimated, for empty cells or aliasing."] * bool(unknown)
        results, notes = solve_each(problems, self._options, cautions)
        adjusted = adjusted_log_pvalues(np.array([result.log_pvalue for result in results.values()]), "holm")
        for (key, result), log in zip(results.items(), adjusted.tolist(), strict=True):
            more = {"adjusted_pvalue": math.exp(log), "log_adjusted_pvalue": log}
            results[key] = replace(result, details={**result.details, **more})
        return Results(
            results, title=f"pairs of {term}, with Holm's adjustment", key_name="pair", notes=notes
        )

    @cached_property
    def _repeated(self) -> Repeated:
        model = self._model
        if model.transform is None:
            raise DataError("This is for repeated measures. Pass transform='differences', or a matrix.")
        return Repeated(model.sample, model.responses, model.transform, model.fit.basis)

    def mauchly(self, *, criterion: str = "lr", method: str = "exact") -> Result:
        """Mauchly's test that the contrasts of `transform` are spherical; see `wilks.sphericity`."""
        options = replace(self._options, criterion=criterion, method=method, kurtosis=None)
        return answer(self._repeated.sphericity(), options)

    def univariate(self) -> pd.DataFrame:
        """The repeated-measures F of each term, for Gaussian errors.

        ``pvalue`` assumes sphericity. ``gg_pvalue`` and ``hf_pvalue`` scale both degrees of freedom by
        Greenhouse and Geisser's and by Huynh and Feldt's epsilon.
        """
        import pandas as pd

        rows = [self._repeated.univariate(directions) for directions in self._directions.values()]
        return pd.DataFrame(rows, index=pd.Index(list(self._directions), name="term"))


def _constraints(text: str, names: list[str]) -> tuple[Any, Any]:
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
