"""The rows of a scan of sets: together where the sets allow that, and otherwise one by one."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._data.table import Table
from wilks._errors import DataError, listed
from wilks._explain.estimates.contrasts import Contrasts
from wilks._explain.estimates.means.direction import standardised_effects
from wilks._forms.sets import ColumnSets
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.linear.competitive import DRAWS, FEWEST_OTHERS, competitive_log_pvalues
from wilks._hypotheses.linear.exact_many import exact_sets
from wilks._hypotheses.linear.for_scans import can_be_resampled, one_procedure, smallest_adjusted
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.linear.sets import AdaptiveSets, RotatedSets, SetTests
from wilks._resampling.many import resample_many
from wilks._scan.columns import SparseColumns, usable_columns
from wilks._scan.family import Family
from wilks._scan.members import Members
from wilks._scan.one_by_one import first_posed, imputed_note, run_single_calls
from wilks._scan.plan import JOINT, Plan
from wilks._scan.westfall_young import joint_pvalues, require_joint
from wilks._spelling import option, option_name
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class SetProblems:
    """Called with a set's number, gives the problem that a single call would have."""

    table: Table
    positions: Sequence[Array]
    pose: Callable[[Table], Problem]
    contrasts: Callable[[Problem], tuple[Array, Contrasts]]
    imputes: bool
    sparse: SparseColumns | None = None  # with it, `table` has only a few of the columns

    def __call__(self, test: int) -> Problem:
        if not len(columns := self.positions[test]):
            raise DataError("The set has no columns to test.")
        return self.pose(
            self.sparse.table(columns, self.table) if self.sparse else self.table.columns(columns)
        )

    def further_figures(self, problem: Problem) -> dict[str, Any]:
        if not (found := standardised_effects(problem, self.contrasts)):
            return {}
        return {"contrast": found[0], "direction": np.nanmean(found[1])}

    def whole(self) -> tuple[Linear, list[Array]] | None:
        """The problem of all the complete columns, and each set's places among them, if it has no others."""
        usable = usable_columns(self.table)
        with suppress(DataError):  # the single calls will say why
            table = self.table if usable.all() else self.table.columns(np.flatnonzero(usable))
            if usable.any() and not self.sparse and isinstance(problem := self.pose(table), Linear):
                return problem, _among(self.positions, usable, leaving=False)
        return None


def _among(positions: Sequence[Array], kept: Array, leaving: bool) -> list[Array]:
    """The places among the `kept` columns. A set that has another is emptied, unless that is `leaving` it."""
    if kept.all():
        return list(positions)
    places = np.cumsum(kept) - 1
    return [places[at[kept[at]]] if leaving or kept[at].all() else at[:0] for at in positions]


def set_rows(problems: SetProblems, members: Members, plan: Plan, notes: Sequence[str]) -> pd.DataFrame:
    count, shared = len(members.keys), None
    first, found = first_posed(problems, count), None
    if plan.adjust == JOINT:
        require_joint(first)
    if isinstance(first, Linear) and first.table.field == "real" and not first.sample.timing:
        found = problems.whole()
    whole = found[0] if found else first
    if first and isinstance(whole, Linear) and can_be_resampled(whole):
        with suppress(DataError):
            plan = plan.settled(one_procedure(whole, first, plan.options, count))
    family = Family(members.keys, "set", plan)
    if found and plan.exact:
        family.enter_exact(exact_sets(*found, plan.options))
        _describe(family, problems, *found)
    elif plan.options.settled and plan.shares_draws(count):
        with suppress(DataError):
            shared = _resample(family, problems, found)
    run_single_calls(family, problems)
    adjusted = joint_pvalues(family, problems, shared) if plan.adjust == JOINT else family.adjusted()
    if shared:
        family.add_narrowings(shared, problems, adjusted, problems.imputes)
    permutes = plan.adjust == JOINT or "permutation" in family["method"]
    if (
        isinstance(whole, Linear)
        and can_be_resampled(whole)
        and permutes
        and "rotation" not in family["method"]
    ):
        family.warn_if_short(smallest_adjusted(whole, 1 if plan.adjust == JOINT else count), adjusted)
    return family.frame(adjusted, members.notes, notes)


def _describe(family: Family, problems: SetProblems, whole: Linear, positions: Sequence[Array]) -> None:
    """For the tests that have been made of the `whole` table's problem."""
    if not len(made := np.flatnonzero(family.made)):
        return
    family.add_notes(made, whole.notes)
    family.caution(made.tolist(), whole.sample.cautions)
    if found := standardised_effects(whole, problems.contrasts):
        sets, (name, effects) = ColumnSets.of([positions[test] for test in made.tolist()]), found
        family.enter(
            made,
            contrast=name,
            direction=sets.means(np.nan_to_num(effects)) / sets.means(1.0 * ~np.isnan(effects)),
        )


def _varying(family: Family, whole: Linear, positions: Sequence[Array]) -> list[Array]:
    """Each set's places among the `responses`. Those that lose a column are told so."""
    kept = np.isin(np.arange(whole.table.p), whole.responses.kept)
    for test, columns in enumerate(positions if not kept.all() else ()):
        if 0 < len(lost := columns[~kept[columns]]) < len(columns):
            family.caution(
                [test], [f"Left out {listed(whole.table.names_at(lost))}: constant, so of no use here."]
            )
    return _among(positions, kept, leaving=True)


def _imputed(problems: SetProblems) -> tuple[tuple[Linear, list[Array]] | None, dict[int, Problem]]:
    """Each set is imputed from its own columns, or the effects of other sets would reach it."""
    usable, imputed = usable_columns(problems.table), {}
    tables, positions = [problems.table.values[:, usable]], _among(problems.positions, usable, leaving=False)
    start = int(usable.sum())
    for test in (test for test, columns in enumerate(positions) if not len(columns)):
        with suppress(DataError):  # the single call will say why
            problem = problems(test)
            if problem.table.n == problems.table.n and not (problem.gaps and problem.gaps.cautions):
                tables.append(problem.table.values)
                positions[test], imputed[test] = start + np.arange(problem.table.p), problem
                start += problem.table.p
    names = [
        *problems.table.names_at(np.flatnonzero(usable)),
        *(name for one in imputed.values() for name in one.table.names),
    ]
    table = Table(np.hstack(tables), tuple(names), problems.table.precision, inspected=True)
    return replace(problems, table=table, positions=positions).whole(), imputed


def _resample(
    family: Family, problems: SetProblems, found: tuple[Linear, list[Array]] | None
) -> SetTests | None:
    plan, imputed = family.plan, dict[int, Problem]()
    if problems.imputes and plan.options.settled == ("adaptive", "permutation"):
        found, imputed = _imputed(problems)
    if found is None:
        return None
    whole, positions = found
    procedure = next(procedure for procedure in whole.procedures if procedure.name == plan.options.settled)
    if not procedure.rotates and (not procedure.combines or whole.design.overfitted):
        return None
    tests = (RotatedSets if procedure.rotates else AdaptiveSets)(
        whole, procedure, _varying(family, whole, positions)
    )
    outcomes = resample_many(tests, tests.plain, plan.effort(len(family)), family.adjusted, plan.run)
    tests.plain = made = np.flatnonzero(outcomes.status != "")
    family.enter_resampled(made, outcomes[made], tests.description, "which the sets share")
    family.enter(made, effect_size=tests.effect_sizes(), n=whole.table.n, p=tests.sizes[made], df=whole.df)
    family.enter(made, criterion=procedure.criterion, method=procedure.method)
    family.enter(made, statistic=tests.statistics(outcomes.statistic[made]))
    family.add_notes(made, [*whole.notes_on(procedure), *tests.notes])
    family.caution(made.tolist(), [*whole.cautions_on(procedure), *map(str, tests.doubts(plan.options))])
    _describe(family, problems, whole, positions)
    for test in imputed.keys() & set(made.tolist()):
        family.enter(
            test, effect_size=imputed[test].observed_effect()[0], **problems.further_figures(imputed[test])
        )
        family.add_notes(np.array([test]), imputed_note(imputed[test]))
    return tests


def competitive_rows(
    problems: SetProblems, members: Members, plan: Plan, notes: Sequence[str]
) -> pd.DataFrame:
    """All the variables are one table here, so a row that is omitted is lost to every set."""
    options, family = plan.options, Family(members.keys, "set", plan)
    if not options.by_default or options.smallest_pvalue != "auto":
        raise DataError(
            f"{option('competitive', True)} is a test of its own.",
            f"Leave out {', '.join(map(option_name, ('criterion', 'method', 'smallest_pvalue')))}.",
        )
    if plan.adjust == JOINT:
        raise DataError(
            f"{option('competitive', True)} is a test of its own, and has no resamples to adjust by.",
            f"Use {option('adjust', 'holm')}, or leave the adjustment out.",
        )
    whole = problems.pose(problems.table)
    if not isinstance(whole, Linear) or not can_be_resampled(whole):
        raise DataError(
            f"{option('competitive', True)} compares the variables' effects on the means of real rows.",
            "Use a test of means, with no distance, series or Scatter. If the rows are independent, pass "
            f"{option('time', False)}.",
        )
    positions, count = _varying(family, whole, problems.positions), len(whole.responses.kept)
    sizes = np.array(list(map(len, positions)))
    family.enter(np.flatnonzero(sizes == 0), notes="The set has no columns to test.")
    few = f"The set leaves under {FEWEST_OTHERS} other variables to compare it with. Pass the whole table."
    family.enter(np.flatnonzero(sizes > count - FEWEST_OTHERS), notes=few)
    if len(made := np.flatnonzero((sizes > 0) & (sizes <= count - FEWEST_OTHERS))):
        sets, draws = (
            ColumnSets.of([positions[test] for test in made]),
            DRAWS if plan.adapts else options.n_resamples,
        )
        logs = competitive_log_pvalues(
            whole.design, whole.responses.residuals, sets, draws, options.generator()
        )
        shares = whole.observed.shares()[whole.responses.kept] if whole.gaps else whole.adjusted_shares()
        family.enter(made, statistic=-logs, log_pvalue=logs, effect_size=sets.means(shares), p=sizes[made])
        family.enter(made, n=whole.table.n, df=whole.df, n_resamples=draws, pvalue_status="law")
        family.enter(made, criterion="competitive", method="saddlepoint")
        family.add_notes(
            made, [f"It was compared with the rest of {count:,} variables.", *imputed_note(whole)]
        )
        _describe(family, problems, whole, problems.positions)
    return family.frame(family.adjusted(), members.notes, notes)
