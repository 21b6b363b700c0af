"""One linear hypothesis for many sets of a table's columns, as tests that can share their resamples."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from wilks._checks.doubts import Doubt
from wilks._data.factor import CHOLESKY_LIMIT
from wilks._data.table import unit_columns
from wilks._data.tails import kurtoses, skewness_z
from wilks._design import LinearDesign
from wilks._design.clusters import compressed
from wilks._forms.components import RowComponents, is_tall
from wilks._forms.quadratic import MOST_FEATURES, PairWeights
from wilks._forms.sets import ColumnSets
from wilks._forms.stacks import ClusterStack, RowStack, scaled_columns
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.adaptive import combined_law
from wilks._hypotheses.core.far_values import has_outlier, heavy_tails_from
from wilks._hypotheses.core.procedure import Options, Procedure
from wilks._hypotheses.linear.adaptive import component_weights, weights_by_size
from wilks._hypotheses.linear.conditions import narrowed_by_design
from wilks._hypotheses.linear.problem import Linear
from wilks._hypotheses.linear.rotation import NOTE, rotating_rows
from wilks._resampling import Arrangements, Variates
from wilks._resampling.many import Evaluate, Stack, grouped, in_parts
from wilks._types import Array

_STACK_CELLS, _MOST_DENSE_ROWS, _MOST_PAIRS_IN_CLUSTERS = 1 << 23, 1500, 1500
# Up to so many rows, n x n kernels cost little more than their factors.
FEW_ROWS = 120
# Factors take a pair's share of the variance from its two rows. That needs so many rows of full weight,
# and so many for each unit of the columns' kurtosis.
_FACTORED_ROWS, _ROWS_PER_KURTOSIS = 2 * thresholds.LAW_ROWS, 5
# The sets of a stack are padded to one width. Their sizes differ by this factor at most.
_LIKE_SIZES, _FEW_SETS = 1.3, 8


class SetTests(ABC):
    """`positions` are each set's places among the `responses` of the `whole` table's problem.

    Only the `plain` sets can be stacked. The others need a single call, to be refused or given more digits.
    """

    description: str
    notes: Sequence[str] = ()

    def __init__(self, whole: Linear, procedure: Procedure, positions: Sequence[Array]) -> None:
        self.whole, self.procedure, self.design, self._positions = whole, procedure, whole.design, positions
        self.sizes = np.array(list(map(len, positions)))
        self._columns = unit_columns(whole.responses.residuals)
        fit, kept = whole.posed.fit, whole.responses.kept
        self.plain = np.flatnonzero(self.sizes)
        self.plain = self.plain[
            self.means(np.sqrt(fit.squares[kept]) <= CHOLESKY_LIMIT * fit.noise[kept]) == 0
        ]

    def sets(self, tests: Array) -> ColumnSets:
        return ColumnSets.of([self._positions[test] for test in tests.tolist()])

    def means(self, values: Array) -> Array:
        """Of a value for each response, over each plain set."""
        return self.sets(self.plain).means(values.astype(float)) if len(self.plain) else np.empty(0)

    @property
    @abstractmethod
    def arrangements(self) -> Arrangements: ...

    @abstractmethod
    def parts(self, tests: Array) -> list[Array]: ...

    @abstractmethod
    def stack(self, tests: Array) -> Stack: ...

    def statistics(self, scores: Array) -> Array:
        """As a single call reports them."""
        return scores

    def effect_sizes(self) -> Array:
        """Of the plain sets."""
        return np.minimum(self.means(self.whole.adjusted_shares()), 1)

    def doubts(self, options: Options) -> list[Doubt]:
        """On a method that was asked for by name."""
        return [] if options.by_default else self.whole.doubts_on(self.procedure)

    def log_pvalues_by_law(self, tests: Array) -> Array:
        return np.full(len(tests), np.nan)

    def may_be_narrowed(self, tests: Array) -> list[Array]:
        """Those whose single call may state a narrower hypothesis, in groups that would state the same."""
        whole, design = self.whole, self.design
        if not len(tests) or narrowed_by_design(design, self.procedure, by_default=True):
            return [tests]
        if design.clusters:
            return in_parts(tests, 1)
        sets, outlying = (
            self.sets(tests),
            has_outlier(design.rows(whole.table.values[:, whole.responses.kept])),
        )
        is_heavy = sets.means(self._kurtoses) > heavy_tails_from(design.n)
        return in_parts(tests[is_heavy | (sets.means(outlying.astype(float)) > 0)], 1)

    @cached_property
    def _kurtoses(self) -> Array:
        return np.nan_to_num(kurtoses(self.design.whole.residualise(self._columns)))


class AdaptiveSets(SetTests):
    def __init__(self, whole: Linear, procedure: Procedure, positions: Sequence[Array]) -> None:
        super().__init__(whole, procedure, positions)
        design, self.description = self.design, self.design.description
        self._factored, self._rows = np.zeros(len(positions), bool), design.n
        if design.clusters:
            fewer = compressed(design, design.clusters, self._columns[:, :1])[0]
            assert fewer.clusters is not None
            self._rows, fits = fewer.n, np.sum(fewer.clusters.sizes**2) <= _MOST_PAIRS_IN_CLUSTERS
            self.plain = self.plain if fits else self.plain[:0]
            return
        self._factored[self.plain] = _factors_serve(
            self.sizes[self.plain], self.means(self._kurtoses), design
        )
        self.plain = self.plain[self._factored[self.plain] | (design.n <= _MOST_DENSE_ROWS)]
        if whole.model.concerns_level:  # skewed sets have components of their own
            self.plain = np.array([test for test in self.plain.tolist() if not self._is_skewed(test)], int)

    @cached_property
    def _by_column(self) -> dict[bool, list[Array]]:
        """The columns and their scaled form as rows, which are quick to pick. Factors take fewer digits."""
        both = self._columns, scaled_columns(self.design, self._columns)
        return {
            factored: [part.T.astype(np.float32 if factored else float, order="C") for part in both]
            for factored in set(self._factored[self.plain].tolist())
        }

    def _is_skewed(self, test: int) -> bool:
        columns = self._columns[:, self._positions[test]]
        about_either = (self.design.whole.residualise(columns), columns)
        return all(skewness_z(residuals) > thresholds.SKEWED for residuals in about_either)

    @cached_property
    def arrangements(self) -> Arrangements:
        return self.whole.arrangements(self.design)

    def parts(self, tests: Array) -> list[Array]:
        n, sizes, factored, parts = self._rows, self.sizes[tests], self._factored[tests], []
        is_padded = (sizes < n) & (n > FEW_ROWS // 2)
        widths = np.ceil(np.log(sizes) / np.log(_LIKE_SIZES))
        for alike in grouped(tests, np.where(is_padded, 2 * widths + factored, -1)):
            cells = n * (self.sizes[alike].max() + 8 if self._factored[alike[0]] else 3 * n)
            count = -(-len(alike) * cells // _STACK_CELLS)
            # Two halves keep two threads busy.
            parts += np.array_split(alike, min(len(alike), count + count % 2 * (len(alike) > _FEW_SETS)))
        return parts

    def stack(self, tests: Array) -> Stack:
        design, factored = self.design, bool(self._factored[tests[0]])
        _, used, sets = self.sets(tests).chosen(np.arange(len(tests)))
        stack: ClusterStack | RowStack
        if design.clusters:
            stack = ClusterStack(design, self._columns[:, used], sets)
        else:
            columns, scaled = (rows.take(used, axis=0).T for rows in self._by_column[factored])
            stack = RowStack(design, columns, scaled, sets, factored)

        def cells(tables: Array) -> int:
            members = int(sets.sizes[tables].sum())
            return (
                stack.cells + design.q * (members if factored else min(members, len(used))) + 4 * len(tables)
            )

        return Stack(stack.observed, weights_by_size(sets.sizes, self.whole.df), stack.among, cells)

    def log_pvalues_by_law(self, tests: Array) -> Array:
        design, logs = self.design, np.full(len(tests), np.nan)
        enough = design.effective_units >= thresholds.LAW_ROWS * self.sets(tests).means(self._kurtoses)
        for at in np.flatnonzero(enough & self._factored[tests] & (self.whole.sampling.strata is None)):
            components = RowComponents(design, self._columns[:, self._positions[tests[at]]], factored=True)
            law = combined_law(components.log_pvalues(), component_weights(components.p, self.whole.df))
            logs[at] = -(law.statistic or 0.0)
        return logs


def _factors_serve(sizes: Array, kurtoses: Array, design: LinearDesign) -> Array:
    """For sets of these sizes and mean kurtoses, whether the kernels may stay in factors."""
    if design.n <= FEW_ROWS or PairWeights(design).rank > MOST_FEATURES:
        return np.zeros(len(sizes), bool)
    tall = np.array([is_tall(design.n, size) for size in sizes.tolist()], bool)
    needed = np.maximum(_FACTORED_ROWS, np.where(tall, 0, _ROWS_PER_KURTOSIS * kurtoses))
    return np.asarray((design.n > 2 * sizes) & (design.effective_units >= needed))


class RotatedSets(SetTests):
    """A set's trace is the mean of its columns' shares, each of which is found once for each rotation."""

    notes = (NOTE,)

    def __init__(self, whole: Linear, procedure: Procedure, positions: Sequence[Array]) -> None:
        super().__init__(whole, procedure, positions)
        self.plain = np.flatnonzero(self.sizes)  # a share needs no residual
        self.description = f"random rotations of the {'clusters' if self.design.clustered else 'residuals'}"
        columns = self._columns if procedure.criterion == "scaled-trace" else whole.responses.residuals
        self._rows, self._q = rotating_rows(self.design, columns)
        self._totals, self._explained = (
            np.sum(columns**2, axis=0),
            np.sum((self.design.tested.T @ columns) ** 2, axis=0),
        )

    @property
    def arrangements(self) -> Arrangements:
        return Variates(np.empty(0), len(self._rows) * self._q)

    def parts(self, tests: Array) -> list[Array]:
        return in_parts(tests, 2000)

    def effect_sizes(self) -> Array:
        if self.design.clusters:
            return super().effect_sizes()
        unexplained = 1 - self.means(self._explained) / self.means(self._totals)
        return np.asarray(1 - unexplained * self.design.nuisance.df / self.design.df)

    def statistics(self, scores: Array) -> Array:
        return np.asarray(-np.expm1(-scores) * self.design.nuisance.df / self.design.q)

    def stack(self, tests: Array) -> Stack:
        sets, m = self.sets(tests), len(self._rows)
        totals = sets.means(self._totals)

        def scores(explained: Array, tables: Array) -> Array:
            """A share has a ceiling, which would hide a strong effect from a fitted tail."""
            return np.asarray(-np.log1p(-np.minimum(explained / totals[tables], 1 - 1e-15))[..., None])

        def among(tables: Array) -> Evaluate:
            chosen = sets.chosen(tables)
            rows = self._rows[..., chosen.columns].reshape(m, -1)

            def evaluate(batch: Array) -> Array:
                frames = np.linalg.qr(batch.reshape(len(batch), m, self._q))[0].mT
                products = (frames.reshape(-1, m) @ rows).reshape(len(batch), -1, len(chosen.columns))
                return scores(chosen.sets.means(np.einsum("bqp,bqp->bp", products, products)), tables)

            return evaluate

        def cells(tables: Array) -> int:
            return self.design.q * (m + min(int(sets.sizes[tables].sum()), len(self._totals)))

        observed = scores(sets.means(self._explained), np.arange(len(tests)))
        return Stack(observed, np.ones((len(tests), 1)), among, cells)
