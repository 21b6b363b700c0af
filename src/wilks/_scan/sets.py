"""One test, applied to each of many sets of columns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from inspect import signature
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._checks import Call
from wilks._data.table import Table
from wilks._docstrings import documented
from wilks._errors import FILTERS, DataError
from wilks._explain.estimates.means.linear import named_contrasts
from wilks._hypotheses.catalog import Question, find_question, question_name
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.manova.question import manova
from wilks._hypotheses.signatures import Adjustment, AnyQuestion
from wilks._input.gather import matched_rows
from wilks._input.second_try import fetching
from wilks._input.timing import require_even_steps
from wilks._result.notes import warned
from wilks._scan.columns import SparseColumns, text_columns, with_distinct_names
from wilks._scan.members import Members, Sets
from wilks._scan.plan import Plan
from wilks._scan.set_rows import SetProblems, competitive_rows, set_rows

if TYPE_CHECKING:
    import pandas as pd

_PER_COLUMN = ("mean", "covariance", "value", "transform", "blocks")


@fetching
@documented
def scan_sets(
    question: AnyQuestion,
    *args: Any,
    sets: Sets,
    competitive: bool = False,
    adjust: Adjustment = "bh",
    workers: int = 1,
    **kwargs: Any,
) -> pd.DataFrame:
    """Apply one test to each set of columns, such as gene sets or brain regions.

    Parameters
    ----------
    question : function or str
        Any but `redundancy`. `dimensionality` tests k = 0 for each set of its x.
    *args, **kwargs
        The test's own arguments. Its table has the columns of all the sets. For `manova`, the responses are
        by default all the columns of numbers that have no other role.
    sets : mapping, or the path of a GMT file
        A name to its columns, by name or position. Members that the table lacks are counted in the notes. All
        the columns of a repeated name belong to its sets.
    competitive : bool, default False
        Test whether a set's variables show more of an effect on the means than the table's other variables
        do. By default the test is of whether they show any.
    adjust : {"bh", "holm", "westfall-young"}
        Benjamini and Hochberg's false discovery rate, or Holm's family-wise rate, over the tests made.
        Westfall and Young's family-wise rate, for tests of means, gains from the sets' dependence.
    $workers

    Returns
    -------
    pandas.DataFrame
        A row for each set, in order. One that cannot be tested has NaN, and the reason in ``notes``.
        ``method``, ``pvalue_status`` and ``notes`` say how each p-value was found. If the hypothesis is one
        ``contrast``, ``direction`` is its mean over the set's variables, each in residual standard
        deviations. With `manova` there is a row for each set and term, and each term is adjusted by itself.

    See Also
    --------
    scan_predictors : A test for each of many predictors.

    Notes
    -----
    All the sets get one criterion and method, which is rotation where permutations are too few for the
    adjustment. Each row is what that single call would give, to within the error of resampling. That stops
    early where a p-value is large, and goes on where the smallest attainable p-value would hide a discovery,
    unless `n_resamples` is given. Tests of means are batched, and share their resamples.

    References
    ----------
    $WESTFALL_YOUNG $BESAG_CLIFFORD $EFRON_TIBSHIRANI $WU_SMYTH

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
    name = question_name(question)
    if name == "redundancy":
        raise DataError("redundancy names its own columns, so it cannot be scanned. Call it in a loop.")
    plan = Plan.of("linear_hypothesis" if name == "manova" else name, kwargs, adjust, workers)
    if name == "manova":
        return _of_terms(args, kwargs, sets, plan, competitive)
    problems, members, notes = _of_question(find_question(name), args, kwargs, sets, plan, competitive)
    return (competitive_rows if competitive else set_rows)(problems, members, plan, notes)


def _of_terms(
    args: tuple[Any, ...], kwargs: dict[str, Any], sets: Sets, plan: Plan, competitive: bool
) -> pd.DataFrame:
    """Each term is a family of its own."""
    with FILTERS:
        import pandas as pd

        from wilks._scan.terms import Terms
    try:
        arguments = dict(signature(manova).bind(*args, **kwargs).arguments)
    except TypeError as error:
        raise DataError(f"These arguments do not fit manova: {error}.") from None
    holder = "y" if hasattr(arguments.get("y"), "shape") else "data"
    arguments[holder], repeats = with_distinct_names(arguments[holder])
    terms, members = Terms.of(arguments, plan.options), Members(sets, repeats, () if competitive else None)
    table = terms.sample.tables["y"].columns(members(terms.sample.tables["y"].names))
    warned(members.cautions)
    frames, imputes = {}, terms.nan_policy == "impute" and table.has_gaps
    for term in terms.names():
        problems = SetProblems(
            table, members.positions, partial(terms.pose, term), partial(terms.contrasts, term), imputes
        )
        frames[term] = (competitive_rows if competitive else set_rows)(
            problems, members, plan, terms.sample.notes
        )
    rows = pd.concat(frames, names=["term"]).swaplevel()
    rows = rows.iloc[np.argsort(np.arange(len(rows)) % len(members.keys), kind="stable")]
    return rows.fillna({"contrast": ""})


def _of_question(
    asked: Question, args: tuple[Any, ...], kwargs: dict[str, Any], sets: Sets, plan: Plan, competitive: bool
) -> tuple[SetProblems, Members, Sequence[str]]:
    arguments = asked.timed(asked.arguments(*args, **kwargs), plan.options)
    for name in _PER_COLUMN:
        if np.ndim(arguments.get(name, 0)) or isinstance(arguments.get(name), Mapping):
            raise DataError(f"In a scan, {name} cannot differ between columns. Apply it to y beforehand.")
    first, nan_policy = next(iter(arguments)), arguments.get("nan_policy", "raise")
    arguments[first], repeats = with_distinct_names(arguments[first])
    members = Members(sets, repeats, text_columns(arguments[first]) if competitive else None)
    columns = SparseColumns(arguments[first], members)
    numbers = {role: arguments[role] for role in (first, "y", "x", "covariates") if role in arguments}
    roles = [role for role in ("groups", "strata", "clusters", "time") if role in asked.keywords]
    labels: dict[str, Any] = {role: arguments.get(role) for role in roles}
    sample = matched_rows(
        numbers, labels, nan_policy, _call(asked, arguments), members if competitive else columns
    )
    arguments |= sample.tables | {role: sample.labels[role] for role in roles if role in sample.labels}
    if "time" in arguments:  # the rows are in order by now
        require_even_steps(sample)
        arguments["time"] = True if sample.timing else None
    warned(members.cautions)
    table = sample.tables[first]
    problems = SetProblems(
        table,
        members.positions,
        partial(_pose, asked, arguments, first),
        partial(named_contrasts, arguments=arguments),
        nan_policy == "impute" and table.has_gaps,
        None if columns.matrix is None else columns,
    )
    return problems, members, sample.notes


def _pose(asked: Question, arguments: dict[str, Any], first: str, table: Table) -> Problem:
    return asked.pose(**arguments | {first: table})


def _call(question: Question, arguments: Mapping[str, Any]) -> Call:
    """One set's total may be its effect, so the table of all the sets is checked, and no set by itself."""
    return Call(
        arguments.get("trust"),
        question.about,
        distance=arguments.get("distance") is not None,
        in_sets=True,
        contrast=arguments.get("contrast"),
    )
