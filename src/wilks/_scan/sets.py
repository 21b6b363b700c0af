"""One test, applied to each of many sets of columns."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._checks import Call
from wilks._data.table import Table
from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._hypotheses.catalog import Question, find_question
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.signatures import Adjustment, AnyQuestion, Samples
from wilks._input.gather import matched_rows
from wilks._input.second_try import fetching
from wilks._input.timing import require_even_steps
from wilks._result.notes import warned
from wilks._scan.columns import SparseColumns, with_distinct_names
from wilks._scan.completion import check_adjustment, completed, usable_columns
from wilks._scan.exact import exact_sets
from wilks._scan.family import Family
from wilks._scan.members import Members, Sets
from wilks._scan.one_by_one import Pose, imputed_note
from wilks._scan.plan import Plan
from wilks._scan.shared_sets import SharedSets, permutes_plainly
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

_PER_COLUMN = ("mean", "covariance", "value", "transform", "blocks")


@fetching
@documented
def scan_sets(
    question: AnyQuestion,
    y: Samples,
    *args: Any,
    sets: Sets,
    adjust: Adjustment = "bh",
    workers: int = 1,
    **kwargs: Any,
) -> pd.DataFrame:
    """Apply one test to each set of columns, such as gene sets or brain regions.

    Parameters
    ----------
    question : function or str
        Any but `manova` and `redundancy`. `dimensionality` tests k = 0 for each set of its x.
    y : array, data frame or Scatter
        A row for each observation, with the columns of all the sets.
    *args, **kwargs
        The test's other arguments.
    sets : mapping, or the path of a GMT file
        A name to its columns, by name or position. Members that y lacks are counted in the notes. All the
        columns of a repeated name belong to its sets.
    adjust : {"bh", "holm", "westfall-young"}
        Benjamini and Hochberg's false discovery rate, or Holm's family-wise rate, over the tests made.
        Westfall and Young's family-wise rate, for tests of means, gains from the sets' dependence.
    $workers

    Returns
    -------
    pandas.DataFrame
        A row for each set, in order. One that cannot be tested has NaN, and the reason in ``notes``.
        ``method``, ``pvalue_status`` and ``notes`` say how each p-value was found.

    See Also
    --------
    scan_predictors : A test for each of many predictors.

    Notes
    -----
    Each row is what a single call on that set would give, with the same assumptions and range, to within the
    error of resampling. That stops early where a p-value is large, and goes on where the smallest attainable
    p-value would hide a discovery, unless `n_resamples` is given. Tests of means are batched, and share their
    resamples.

    References
    ----------
    $WESTFALL_YOUNG $BESAG_CLIFFORD

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(size=(60, 30))
    >>> y[:30, :10] += 0.7
    >>> sets = {"first": range(10), "second": range(10, 20), "third": range(20, 30)}
    >>> table = wilks.scan_sets(wilks.equal_means, y, [0] * 30 + [1] * 30, sets=sets)
    >>> table.index[table["adjusted_pvalue"] < 0.01].tolist()
    ['first']
    """
    asked = find_question(question)
    if asked.name == "redundancy":
        raise DataError("redundancy names its own columns, so it cannot be scanned. Call it in a loop.")
    plan = Plan.of(asked.name, kwargs, adjust, workers)
    arguments = asked.timed(asked.arguments(y, *args, **kwargs), plan.options)
    for name in _PER_COLUMN:
        if np.ndim(arguments.get(name, 0)) or isinstance(arguments.get(name), Mapping):
            raise DataError(f"In a scan, {name} cannot differ between columns. Apply it to y beforehand.")
    first = next(iter(arguments))
    arguments[first], repeats = with_distinct_names(arguments[first])
    members = Members(sets, repeats)
    columns = SparseColumns(arguments[first], members)
    numbers = {role: arguments[role] for role in (first, "y", "x", "covariates") if role in arguments}
    labels: dict[str, Any] = {
        role: arguments.get(role)
        for role in ("groups", "strata", "clusters", "time")
        if role in asked.keywords
    }
    sample = matched_rows(
        numbers, labels, arguments.get("nan_policy", "raise"), _call(asked, arguments), columns
    )
    arguments |= sample.tables | {
        role: own
        for role, own in sample.labels.items()
        if role in arguments or asked.name.startswith("equal")
    }
    if "time" in arguments:  # the rows are in order by now
        require_even_steps(sample)
        arguments["time"] = True if sample.timing else None
    problems = _SetProblems(
        asked, first, arguments, members.positions, columns if columns.matrix is not None else None
    )
    family = Family(members.keys, "set", plan)
    check_adjustment(family, problems)
    batches = (
        Linear in asked.kinds.values()
        and arguments.get("distance") is None
        and not (problems.sparse or sample.timing)
    )
    fills, shared = arguments.get("nan_policy") == "impute" and problems.table.has_gaps, None
    if batches and plan.shares_draws(len(family)) and fills:
        shared = _batched_with_gaps(family, problems)
    elif batches and (plan.exact or plan.shares_draws(len(family))):
        shared = _batched(family, problems)
    warned(members.cautions)
    return completed(family, problems, shared, members.notes, sample.notes, fills)


def _call(question: Question, arguments: Mapping[str, Any]) -> Call:
    """One set's total may be its effect, so the table of all the sets is checked, and no set by itself."""
    return Call(
        arguments.get("trust"),
        question.about,
        distance=arguments.get("distance") is not None,
        in_sets=True,
        contrast=arguments.get("contrast"),
    )


@dataclass(frozen=True)
class _SetProblems:
    """Called with a set's number, gives the problem that a single call would have."""

    question: Question
    first: str
    arguments: dict[str, Any]
    positions: list[Array]
    sparse: SparseColumns | None = None  # with it, `table` has only a few of the columns

    @property
    def table(self) -> Table:
        table: Table = self.arguments[self.first]
        return table

    def on(self, columns: Array) -> Problem:
        table = self.sparse.table(columns, self.table) if self.sparse else self.table.columns(columns)
        return self.question.pose(**self.arguments | {self.first: table})

    def __call__(self, test: int) -> Problem:
        if not len(self.positions[test]):
            raise DataError("The set has no columns to test.")
        return self.on(self.positions[test])


def _batched_with_gaps(family: Family, problems: _SetProblems) -> SharedSets | None:
    """Each set is imputed from its own columns, or the effects of other sets would reach it."""
    tables, positions, start = [], [np.empty(0, int)] * len(family), 0
    figures: dict[int, tuple[float, list[str]]] = {}
    for test in range(len(family)):
        with suppress(DataError):  # the single call will say why
            problem = problems(test)
            if problem.table.n == problems.table.n and not (problem.gaps and problem.gaps.cautions):
                tables.append(problem.table.values)
                positions[test], start = start + np.arange(problem.table.p), start + problem.table.p
                figures |= (
                    {test: (problem.observed_effect()[0], imputed_note(problem))} if problem.gaps else {}
                )
    if not tables:
        return None
    stacked = Table(np.hstack(tables), range(start), problems.table.precision, inspected=True)
    arguments = problems.arguments | {problems.first: stacked}
    shared = _batched(family, replace(problems, arguments=arguments, positions=positions), problems)
    for test in figures.keys() & set(np.flatnonzero(family.made).tolist()):
        family.enter(test, effect_size=figures[test][0])
        family.add_notes(np.array([test]), figures[test][1])
    return shared


def _batched(family: Family, problems: _SetProblems, pose: Pose | None = None) -> SharedSets | None:
    """Make what tests can be made from one fit of all the complete columns."""
    usable, plan, shared = usable_columns(problems.table), family.plan, None
    try:
        whole = problems.on(np.flatnonzero(usable)) if usable.any() else None
    except DataError:  # the single calls will say why
        return None
    if not isinstance(whole, Linear) or not whole.sampling.independent or whole.table.field == "complex":
        return None
    positions: list[Array | None] = list(problems.positions)
    if not usable.all():
        places = np.cumsum(usable) - 1
        positions = [places[own] if usable[own].all() else None for own in problems.positions]
    if plan.exact:
        if not whole.sampling.strata and any(row.method == "exact" for row in whole.procedures):
            exact_sets(family, whole, positions)
    elif not whole.table.summary and whole.model.fit.varying.any():
        with suppress(DataError):
            kept = whole.responses.kept
            column = np.flatnonzero(usable)[kept[whole.model.fit.varying[kept].argmax()], None]
            shared = (
                SharedSets(whole, positions, plan) if permutes_plainly(problems.on(column), plan) else None
            )
        if shared:
            shared.fill(family, pose or problems)
    family.add_notes(np.flatnonzero(family.made), whole.notes)
    family.caution(np.flatnonzero(family.made).tolist(), whole.sample.cautions)
    return shared
