"""The adaptive test of means for many predictors, of which those of like shape share one distribution.

Under permutation a predictor matters only through its values, whatever their order, and once its statistics
are studentised, mostly through how many rows carry its weight. So the predictors are sorted into narrow
classes, and the strongest of each class is resampled for them all.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from wilks._data.fit import Fit
from wilks._data.table import Table, column_squares, row_squares
from wilks._data.tails import mean_kurtosis
from wilks._design import LinearDesign, Nuisance, Sampling, linear_design
from wilks._design.linear import FEWEST_WITHIN_LEVELS
from wilks._design.nuisance import ABSORBED
from wilks._estimates.share import Shares, denominator_terms
from wilks._forms.predictors import Designs, ResponseForms, designs_of
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.linear.adaptive import component_weights
from wilks._hypotheses.linear.for_scans import MANY_ROWS
from wilks._memory import BATCH_CELLS
from wilks._resampling import Arrangements
from wilks._resampling.many import Effort, Outcomes, Stack, grouped, in_parts, resample_alike, scales
from wilks._scan.family import Family
from wilks._scan.plan import Plan
from wilks._types import Array

# A class spans these steps in the logs of a predictor's rows of full weight, and of its Welch's df.
_ROWS_STEP, _DF_STEP = 0.25, 0.5
_SMALL_CLASS = 100  # as many single calls by approximation cost about what resampling a class does
# A far tail that is borrowed, and gives an adjusted p-value in this range, is worth the predictor's own.
_BORDERLINE, _MOST_BORDERLINE = (1e-3, 0.25), 12


class SharedPredictors:
    """`fit` has the responses after the covariates. Predictors that are not plain go to single calls."""

    def __init__(self, fit: Fit, predictors: Table, usable: Array, plan: Plan) -> None:
        self._fit, self._predictors, self._plan, self.plain = fit, predictors, plan, usable
        self._columns, self._nuisance = fit.residuals / np.sqrt(fit.squares), Nuisance.of(fit.basis)
        self._responses = ResponseForms(self._columns, self._nuisance)
        self._weights = np.array(list(component_weights(fit.p, fit.df - 1).values()))
        self._step = max(1, BATCH_CELLS // self._responses.cells)

    def _linear_design(self, test: Array, fewest: int = FEWEST_WITHIN_LEVELS) -> LinearDesign:
        return linear_design(self._standardised(test)[0].T, self._fit.basis, Sampling(), fewest)

    @cached_property
    def design(self) -> LinearDesign:
        """One that moves rows within the levels of a factor, if any predictor's does: that suits them all."""
        return self._linear_design(self.plain[:1], fewest=0)

    @property
    def arrangements(self) -> Arrangements:
        return self.design.arrangements(row_squares(self._columns))

    def _standardised(self, tests: Array) -> tuple[Array, Array]:
        """The residuals of the predictors as rows of length 1, and which of them vary."""
        adjusted = Fit(self._predictors.columns(tests), self._fit.basis)
        lengths = np.sqrt(np.where(adjusted.varying, adjusted.squares, 1))
        return np.divide(adjusted.residuals.T, lengths[:, None], order="C"), adjusted.varying

    def _design(self, test: Array) -> Designs:
        return next(designs_of(self._standardised(test)[0], self._nuisance))[1]

    def _permuted(self, design: Designs, orders: Array) -> Array:
        return np.concatenate(
            [self._responses(design.permuted(part)) for part in in_parts(orders, self._step)]
        )

    def parts(self, tests: Array) -> list[Array]:
        return in_parts(tests, 50)

    def stack(self, tests: Array) -> Stack:
        designs = [self._design(test) for test in in_parts(tests, 1)]

        def evaluate(orders: Array) -> Array:
            return np.stack([self._permuted(design, orders) for design in designs], axis=1)

        weights = np.tile(self._weights, (len(tests), 1))
        return Stack(evaluate(self.arrangements.identity())[0], weights, lambda every: evaluate, len)

    def _observe(self, tests: Array) -> Array:
        """For each plain predictor: its class, effect size and components."""
        fit, found = self._fit, []
        for part in in_parts(tests, self._step):
            rows, varying = self._standardised(part)
            effects = rows @ self._columns
            # One that fits a row or a response exactly gets its refusal or caution from the single call.
            plain = varying & ((fit.freedom - rows**2).min(axis=1, where=rows**2 > 1e-8, initial=1) > 1e-8)
            plain &= np.square(effects).max(axis=1) < 1 - 1e-4
            figures, kept = np.full((len(part), 2 + len(self._weights)), np.nan), np.flatnonzero(plain)
            figures[:, 1] = self._adjusted_shares(rows, effects)
            for places, designs in designs_of(rows[kept], self._nuisance):
                inverse_df = np.sum(designs.cells.totals[..., 0] ** 2 * designs.cells.inverse_dfs, axis=1)
                # Rounded first, so that equal predictors on the edge of a class stay together.
                logs = np.round(np.log([designs.concentration, inverse_df / designs.concentration]), 4)
                figures[kept[places], 0] = logs[0] // _ROWS_STEP * 1000 + np.rint(logs[1] / _DF_STEP)
                figures[kept[places], 2:] = self._responses(designs)
            found.append(figures)
        return np.concatenate(found)

    @cached_property
    def _denominators(self) -> tuple[Array, Array]:
        return denominator_terms(self.design, self._columns**2)

    def _adjusted_shares(self, rows: Array, effects: Array) -> Array:
        """As `Shares.of`, with each predictor's residuals multiplied out."""
        columns, (inflation, excess), freedom = self._columns, self._denominators, self._fit.freedom - rows**2
        weights = rows**2 / np.where(freedom > ABSORBED, freedom, np.inf)
        tilted, squares = weights * rows, np.sum(weights * rows**2, axis=1, keepdims=True)

        def product(other: Array) -> Array:
            along = rows @ other
            noise = weights @ (columns * other) - effects * (tilted @ other) - along * (tilted @ columns)
            return np.asarray(effects * along * (1 - squares) - noise)

        raw, even, explained = product(columns), 1 / len(columns), effects**2
        variance = column_squares(columns**2 - even) - 2 * explained * (rows**2 @ columns**2 - even)
        variance = inflation * (variance + explained**2 * (row_squares(rows**2)[:, None] - even))
        covariance = product(self._nuisance.residualise(columns * excess)) - raw * (rows**2 @ excess)
        shrink = 1 / (1 + self._nuisance.rank * (1 - explained) / (self._fit.df - 1))
        return np.asarray(Shares(raw, raw * variance - 2 * covariance, shrink).adjusted.mean(axis=1))

    def fill(self, family: Family) -> None:
        plan, n = self._plan, len(self._columns)
        parts = in_parts(self.plain, max(self._step, BATCH_CELLS // n))
        figures = np.full((len(family), 2 + len(self._weights)), np.nan)
        figures[self.plain] = np.concatenate(list(plan.run(self._observe, parts, threadsafe=False)))
        tests = np.flatnonzero(~np.isnan(figures[:, 0]))
        classes = [alike for alike in grouped(tests, figures[tests, 0]) if self._worth_drawing(alike)]
        self.plain = tests = np.sort(np.concatenate([tests[:0], *classes]))
        family.enter(tests, effect_size=figures[tests, 1], n=n, p=self._fit.p, df=self._fit.df - 1)
        family.enter(tests, criterion="adaptive", method="permutation")
        observed = np.column_stack([np.arange(len(family)), figures[:, 2:]])
        self._calibrate(family, classes, observed)
        adjusted = family.adjusted()[tests]
        strongest = [alike[family["statistic"][alike].argmax()] for alike in classes]
        close = ~np.isin(tests, strongest) & (family["pvalue_status"][tests] == "split")
        close &= (adjusted > _BORDERLINE[0]) & (adjusted < _BORDERLINE[1])
        closest = tests[close][np.argsort(np.abs(np.log(adjusted[close] / 0.05)), kind="stable")]
        self._calibrate(family, in_parts(closest[:_MOST_BORDERLINE], 1), observed)
        self._classes = classes

    def may_be_narrowed(self, tests: Array) -> list[Array]:
        """The responses are the same for all, and predictors of one class have like designs."""
        return [np.intersect1d(alike, tests) for alike in self._classes]

    def _worth_drawing(self, tests: Array) -> bool:
        if (
            len(self._columns) <= MANY_ROWS
            or len(tests) > _SMALL_CLASS
            or self._plan.options.method != "auto"
        ):
            return True
        kurtosis = mean_kurtosis(self._columns)
        return bool(1 / self._design(tests[:1]).concentration[0] < thresholds.LAW_ROWS * kurtosis)

    def _calibrate(self, family: Family, classes: list[Array], observed: Array) -> None:
        work = partial(self._one_class, self._plan.effort(len(family)))
        done = self._plan.run(work, [observed[tests] for tests in classes], threadsafe=False)
        for tests, (outcomes, description) in zip(classes, done, strict=True):
            family.enter(tests, notes="")
            whose = "for predictors of like shape" if len(tests) > 1 else "for this predictor"
            family.enter_resampled(tests, outcomes, description, whose)

    def _one_class(self, effort: Effort, members: Array) -> tuple[Outcomes, str]:
        """`members` has each one's position and components."""
        tests, sizes, strongest = members[:, 0].astype(int), row_squares(self._columns), 0
        for _ in range(2):  # the first member's scales pick the strongest, whose own scales then serve
            design, moving = self._design(tests[strongest, None]), self._linear_design(tests[strongest, None])
            arrangements, components = moving.arrangements(sizes), partial(self._permuted, design)
            combine = scales(arrangements, components, self._weights)
            if strongest or not (strongest := int(combine(members[:, 1:]).argmax())):
                break
        scores = combine(members[:, 1:])
        return resample_alike(
            arrangements, lambda orders: combine(components(orders)), scores, effort
        ), moving.description
