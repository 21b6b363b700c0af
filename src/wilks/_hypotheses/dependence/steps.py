"""The tests of k = 0, 1, ... in turn, each worked out only as far as its reader needs."""

from collections.abc import Callable
from dataclasses import replace
from numbers import Integral

import numpy as np

from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.roots import CRITERIA
from wilks._hypotheses.core.solve import solve, with_warnings
from wilks._resampling.engine import FIRST_LOOK
from wilks._result import Result
from wilks._result.notes import warned

# A first look that is this many times below a level settles that the full p-value is below it.
_CLEAR = 10
_RAISED = "The p-value is raised to that of the step before, as the stepwise scheme requires."


class Steps:
    """A default that resamples takes a first look, and goes into the far tail when its result is read."""

    def __init__(self, problem_at: Callable[[int], Problem], options: Options) -> None:
        self._problem_at, self._options = problem_at, options
        self._looks = (
            options.method == options.smallest_pvalue == "auto" and options.n_resamples >= Options.n_resamples
        )
        if self._looks and not isinstance(options.rng, Integral):  # a Generator may have moved on by then
            self._options = replace(options, rng=int(options.generator().integers(2**63)))
        self._problems: dict[int, Problem] = {}
        self._solved: dict[tuple[int, bool], Result] = {}
        self.first_look = self._solve(0, look=self._looks)
        self._seed = int(self._options.generator().integers(2**63))

    def _options_at(self, k: int, problem: Problem) -> Options:
        options = self._options
        if k == 0:
            return options
        first = self.first_look.criterion  # a function of the roots serves every step
        has_default = options.by_default and problem.preferred
        return replace(
            options,
            criterion=first if first in (*CRITERIA, "held-out") and not has_default else "auto",
            rng=np.random.default_rng([self._seed, k]),
            # Later steps are mostly clear nulls, on which the full number of resamples would be wasted.
            stop_after=100 if options.method == "auto" else None,
        )

    def _solve(self, k: int, look: bool) -> Result:
        if (k, look) in self._solved:
            return self._solved[k, look]
        problem = self._problems.pop(k, None) or self._problem_at(k)
        options = self._options_at(k, problem)
        result, cautions = solve(problem, replace(options, n_resamples=FIRST_LOOK) if look else options)
        if not self._solved:
            self._cautions = warned(cautions)
        self._solved[k, look] = result = with_warnings(result, self._cautions)
        if look and "n_resamples" in result.details:
            self._problems[k] = problem
        else:
            self._solved[k, False] = self._solved[k, True] = result
        return result

    def rejects(self, k: int, alpha: float) -> bool:
        if self._looks and self._solve(k, look=True).pvalue <= alpha / _CLEAR:
            return True
        return self._solve(k, look=False).pvalue <= alpha

    def result(self, k: int, previous: Result | None) -> Result:
        result = self._solve(k, look=False)
        if previous is None or result.method != "permutation" or result.pvalue >= previous.pvalue:
            return result
        # Winkler and others' closure: a later hypothesis falls only if the earlier ones do.
        of_pvalue = ("pvalue_status", "log_pvalue_error")
        details = {key: previous.details[key] for key in of_pvalue if key in previous.details}
        return replace(
            result,
            pvalue=previous.pvalue,
            log_pvalue=previous.log_pvalue,
            notes=(*result.notes, _RAISED),
            details={**result.details, **details},
            _ran=replace(result._ran, raised=True),
        )
