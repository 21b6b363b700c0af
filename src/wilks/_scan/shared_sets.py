"""The adaptive test of means for many sets, with one series of permutations for all.

Each set is resampled until enough resamples reach its statistic. Those that could be discoveries go on, and
those that no resample reaches go into the far tail.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from wilks._data.factor import CHOLESKY_LIMIT
from wilks._data.table import row_squares, unit_columns
from wilks._data.tails import kurtoses
from wilks._design import LinearDesign
from wilks._estimates.share import Columns, adjusted_shares
from wilks._forms.components import RowComponents, is_tall
from wilks._forms.quadratic import MOST_FEATURES, PairWeights
from wilks._forms.skewness import distinct
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.adaptive import combined_law
from wilks._hypotheses.core.choice import refusal
from wilks._hypotheses.core.far_values import has_outlier, heavy_tails_from
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.linear.adaptive import ADAPTIVE, component_weights
from wilks._hypotheses.linear.conditions import narrowed_by_design
from wilks._hypotheses.linear.problem import Linear
from wilks._memory import BATCH_CELLS
from wilks._resampling.combination import Combination
from wilks._resampling.engine import SCORE_TOLERANCE
from wilks._scan import tails
from wilks._scan.family import CLEAR, Family
from wilks._scan.one_by_one import Pose
from wilks._scan.plan import FEWEST_HITS, MANY_ROWS, MOST_HITS, Plan, grouped, in_parts
from wilks._types import Array

_TASK_CELLS, _MOST_DENSE_ROWS = 1 << 22, 1500
# A test goes on resampling if half its p-value would give an adjusted one below this.
_COULD_BE_A_DISCOVERY = 0.1
# Splitting takes over where fewer resamples than this have reached the statistic.
_UNCOUNTED = 3
# So many of the strongest sets are split though they are clear discoveries; with few rows, more.
_SPLIT_FOR_PRECISION, _SPLIT_ROWS = 12, 4000
# An approximation settles a discovery by so wide a margin, and gives a bound from this far beyond it.
_SETTLED, _BOUND_MARGIN = 1e-3, 1e-4
# Up to so many rows, n x n kernels cost little more than their factors.
FEW_ROWS = 120
# Factors take a pair's share of the variance from its two rows. That needs so many rows of full weight,
# and so many for each unit of the columns' kurtosis.
_FACTORED_ROWS, _ROWS_PER_KURTOSIS = 2 * thresholds.LAW_ROWS, 5


def _factors_serve(p: int, kurtosis: Array, design: LinearDesign) -> Array:
    """For sets of p columns with these mean kurtoses, whether the kernels may stay in factors."""
    shape = design.n > max(FEW_ROWS, 2 * p) and PairWeights(design).rank <= MOST_FEATURES
    needed = np.maximum(_FACTORED_ROWS, _ROWS_PER_KURTOSIS * kurtosis * (not is_tall(design.n, p)))
    return np.asarray(shape & (design.effective_units >= needed))


def _values(stack: RowComponents, sets: Array, orders: Array) -> Array:
    """In bounded memory."""
    step = max(1, BATCH_CELLS // max(len(sets) * stack.p * stack.design.q, 4 * stack.design.tested.size))
    return np.concatenate([stack(part, sets) for part in in_parts(orders, step)])


def permutes_plainly(problem: Problem, plan: Plan) -> bool:
    """Whether the design allows the adaptive test by permutations, too many to be listed, and needs them."""
    if not isinstance(problem, Linear) or problem.design.flips or problem.design.overfitted:
        return False
    if problem.table.n > MANY_ROWS and plan.options.method == "auto" and problem.holds(ADAPTIVE[1]):
        return False
    row = next(row for row in problem.procedures if row.combines and row.rearranges)
    fewest = max(plan.options.n_resamples, Options.n_resamples) + 1
    return refusal(problem, row) is None and problem.design.count > fewest


class SharedSets:
    """`positions` are each set's columns in `whole`. A set that is not plain is left to a single call."""

    def __init__(self, whole: Linear, positions: Sequence[Array | None], plan: Plan) -> None:
        model, self._plan, self._df = whole.model, plan, whole.df
        self.design, residuals = whole.design, whole.responses.residuals
        self.arrangements = whole.arrangements(self.design)
        self._positions = [np.empty(0, int) if own is None else own for own in positions]
        self._whole = whole
        self._sizes = np.array([len(own) for own in self._positions])
        self.tests, self._factored = np.empty(0, int), np.zeros(len(positions), bool)
        n, kept = len(residuals), whole.responses.kept
        self._columns = np.zeros((model.fit.p, n), np.float32)  # each as a row, which is quick to pick
        self._columns[kept] = unit_columns(residuals).T
        kurtosis = n * row_squares(self._columns**2)
        plain = (np.sqrt(model.fit.squares) > CHOLESKY_LIMIT * model.fit.noise) & (kurtosis > 0)
        shares = np.zeros(model.fit.p)
        shares[kept] = adjusted_shares(self.design, residuals, Columns())
        taken, self._effect_sizes = np.zeros(len(positions), bool), np.zeros(len(positions))
        for tests in grouped(np.flatnonzero(self._sizes), self._sizes[self._sizes > 0]):
            sets = self._sets(tests)
            self._factored[tests] = _factors_serve(sets.shape[1], kurtosis[sets].mean(axis=1), self.design)
            taken[tests] = plain[sets].all(axis=1) & (self._factored[tests] | (n <= _MOST_DENSE_ROWS))
            self._effect_sizes[tests] = shares[sets].mean(axis=1)
        self.tests = np.flatnonzero(taken)

    def _sets(self, tests: Array) -> Array:
        return np.array([self._positions[test] for test in tests.tolist()])

    def _stack(self, tests: Array) -> RowComponents:
        (used, places), factored = distinct(self._sets(tests)), bool(self._factored[tests[0]])
        return RowComponents(self.design, self._columns[used].T, sets=places, factored=factored)

    def _weights(self, tests: Array) -> Array:
        return np.array(list(component_weights(self._sizes[tests[0]], self._df).values()))

    def parts(self, tests: Array) -> list[Array]:
        """Tests that can share a stack."""
        n, parts = self.design.n, []
        for alike in grouped(tests, 2 * self._sizes[tests] + self._factored[tests]):
            width = self._sizes[alike[0]] + (8 if self._factored[alike[0]] else 2 * n)
            parts += in_parts(alike, int(np.clip(_TASK_CELLS // (n * width), 1, 400)))
        return parts

    def components(self, orders: Array, tests: Array) -> tuple[Array, Array]:
        """The observed ones and then those of each order, with their weights."""
        stack = self._stack(tests)
        values = np.concatenate([stack.observed()[0][None], _values(stack, np.arange(len(tests)), orders)])
        return values, self._weights(tests)

    def fill(self, family: Family, pose: Pose) -> None:
        plan, hits = self._plan, self._plan.hits(len(family))
        most = plan.options.n_resamples
        self._count(family, self.tests, hits, min(MOST_HITS * hits - 1, most))
        unsound, n = self.tests[~family.made[self.tests]], self.design.n
        if n <= _MOST_DENSE_ROWS:
            self._factored[unsound] = False
            self._count(family, unsound, hits, min(MOST_HITS * hits - 1, most))
        self.tests = tests = self.tests[family.made[self.tests]]
        family.enter(tests, effect_size=self._effect_sizes[tests], n=n, p=self._sizes[tests], df=self._df)
        family.enter(tests, criterion="adaptive", method="permutation")
        if plan.smallest and not plan.insists_on_depth:
            self._settle_by_law(family, pose, plan.smallest)
        again = self._uncertain(family, hits)
        self._count(family, again[family["n_resamples"][again] < most], 2 * FEWEST_HITS, most)
        self._go_below_floor(family, pose)

    def may_be_narrowed(self, tests: Array) -> list[Array]:
        whole = self._whole
        if not len(tests) or narrowed_by_design(self.design, ADAPTIVE[0], by_default=True):
            return [tests]
        kurtosis = kurtoses(self.design.whole.residualise(whole.posed.null_residuals))
        outlying, heavy = has_outlier(whole.table.values), heavy_tails_from(self.design.n)
        sets = ((test, self._positions[test]) for test in tests.tolist())
        return [np.array([test]) for test, at in sets if outlying[at].any() or kurtosis[at].mean() > heavy]

    def _uncertain(self, family: Family, hits: int) -> Array:
        """The sets that fewer resamples than `hits` have reached, and that could be discoveries."""
        tests, pvalues = self.tests, family["pvalue"].copy()
        tests = tests[family["method"][tests] == "permutation"]
        reached = np.rint(pvalues[tests] * (family["n_resamples"][tests] + 1)) - 1
        pvalues[tests] *= reached / (reached + 1) / 2
        return np.extract(
            (reached < hits) & (family.adjusted(pvalues)[tests] <= _COULD_BE_A_DISCOVERY), tests
        )

    def _count(self, family: Family, tests: Array, hits: int, most: int) -> None:
        parts = self.parts(tests)
        how = f"The p-value was counted in {{}} {self.design.description}, which the sets share."
        done = self._plan.run(partial(self._counts, hits, most), parts, threadsafe=True)
        for part, (scores, reached, draws) in zip(parts, done, strict=True):
            sound = draws > 0
            family.enter(
                part[sound], statistic=scores[sound], **tails.counted(reached[sound], draws[sound], how)
            )

    def _counts(self, hits: int, most: int, tests: Array) -> tuple[Array, Array, Array]:
        """The data are among the resamples that set the components' scales, so the count is exact."""
        stack, weights, rng = self._stack(tests), self._weights(tests), self._plan.options.generator()
        statistics, (reached, draws) = np.zeros(len(tests)), np.zeros((2, len(tests)), int)
        observed, sound = stack.observed()
        active = np.flatnonzero(sound)
        values = observed[None, active]
        for size in tails.doubling(3 * hits - 1, most):
            if not len(active):
                break
            more = tails.drawn(self.arrangements, rng, size, partial(_values, stack, active))
            values = np.concatenate([values, more])
            scores = Combination.fit(values, weights)(values)
            reached[active], draws[active] = (
                np.sum(scores[1:] >= scores[0] - SCORE_TOLERANCE, axis=0),
                len(values) - 1,
            )
            statistics[active], going = scores[0], reached[active] < hits
            active, values = active[going], values[:, going]
        if len(active):  # far into the tail, the observed value would flatten its own scale
            statistics[active] = Combination.fit(values[1:], weights)(values[0])
        return statistics, reached, draws

    def _settle_by_law(self, family: Family, pose: Pose, smallest: float) -> None:
        """Where the three-cumulant approximation holds, it spares clear discoveries their resampling."""
        far = self.tests[(family["pvalue_status"][self.tests] == "floor") & self._factored[self.tests]]
        done = self._plan.run(partial(self._log_pvalues_by_law, pose), in_parts(far, 50))
        laws, pvalues = np.exp(np.concatenate([np.empty(0), *done])), family["pvalue"].copy()
        pvalues[far] = np.fmin(laws, pvalues[far])
        settled, beyond = (family.adjusted(pvalues)[far] <= _SETTLED) & ~np.isnan(laws), laws < smallest
        if np.count_nonzero(between := ~(laws < smallest * _BOUND_MARGIN)) <= _SPLIT_FOR_PRECISION // 2:
            settled &= ~between
        note = (
            "No shared permutation reached the statistic. This far into the tail, the three-cumulant "
            "approximation shows only that the p-value is very small: set smallest_pvalue to resample it."
        )
        family.enter(
            far[settled], pvalue=np.maximum(pvalues[far[settled]], smallest), method="cumulant", notes=note,
            pvalue_status=np.where(beyond[settled], "bound", "law"), log_pvalue_error=math.nan,
        )  # fmt: skip

    def _log_pvalues_by_law(self, pose: Pose, tests: Array) -> Array:
        logs = np.full(len(tests), np.nan)
        for at, test in enumerate(tests.tolist()):
            if pose(test).holds(ADAPTIVE[1]):
                columns = self._columns[self._positions[test]].T.astype(float)
                weights = component_weights(columns.shape[1], self._df)
                parts = RowComponents(self.design, columns, factored=True)
                logs[at] = -(combined_law(parts.log_pvalues(), weights).statistic or 0.0)
        return logs

    def _go_below_floor(self, family: Family, pose: Pose) -> None:
        plan, far = self._plan, self._uncertain(family, _UNCOUNTED)
        if plan.smallest and plan.smallest < 1 / (plan.options.n_resamples + 1):
            strongest = far[np.argsort(-family["statistic"][far], kind="stable")]
            if not plan.insists_on_depth:
                unclear = family.adjusted()[strongest] > CLEAR
                at_floor = family["pvalue_status"][strongest] == "floor"
                strongest = strongest[at_floor | (unclear & (len(far) <= _SPLIT_FOR_PRECISION))]
                strongest = strongest[: max(_SPLIT_FOR_PRECISION, _SPLIT_ROWS // self.design.n)]
            self._split(family, pose, strongest, plan.smallest)
        if (plan.raises_floor or plan.smallest) and not plan.insists_on_depth:
            hidden = np.intersect1d(family.hidden_by_floor(), self.tests)
            self._split(family, pose, hidden, CLEAR / len(family) / 2)

    def _split(self, family: Family, pose: Pose, tests: Array, smallest: float) -> None:
        done = self._plan.run(partial(self._far_tail, pose, smallest), in_parts(tests, 1))
        for test, figures in zip(tests.tolist(), done, strict=True):
            if figures["pvalue_status"] == "split" or figures["log_pvalue"] < family["log_pvalue"][test]:
                family.enter(test, **figures)

    def _far_tail(self, pose: Pose, smallest: float, test: Array) -> dict[str, Any]:
        stack, problem = self._stack(test), cast(Linear, pose(int(test[0])))
        arrangements = problem.arrangements(problem.design)

        def components(orders: Array) -> Array:
            return _values(stack, np.arange(1), orders)[:, 0]

        combine = tails.scales(arrangements, components, self._weights(test))
        observed = combine(stack.observed()[0])
        tail = tails.split(
            arrangements, lambda orders: combine(components(orders)), observed, smallest, self._plan
        )
        law = f"the resampling distribution ({self.design.description})"
        return {"statistic": observed[0], **tails.read_off(tail, observed[0], law)}
