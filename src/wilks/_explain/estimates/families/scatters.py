"""Differences of groups in each variance and correlation, under the test's permutations of centred rows.

A standard error comes from the pooled rows, and is the same in every resample.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from wilks._data.table import column_squares, unit_columns
from wilks._design import GroupsDesign, Units
from wilks._estimates.variances import Studentised
from wilks._explain.estimates.contrasts import Contrasts
from wilks._explain.estimates.families.entries import (
    NEARLY_ONE,
    Entries,
    Observed,
    Pairs,
    Panel,
    damping,
    fisher_z,
)
from wilks._explain.estimates.families.listed import carried_by_few
from wilks._forms.largest import BORROWED_DF
from wilks._hypotheses.core.partition import Partition
from wilks._hypotheses.covariance.groups import Grouped
from wilks._hypotheses.covariance.products import DISCRETE
from wilks._resampling import Arrangements
from wilks._types import Array


class BetweenGroups(Entries):
    design: GroupsDesign
    diagonal = True

    def __init__(self, problem: Grouped, kept: Array) -> None:
        self._problem, self.design = problem, problem.design
        self.names, self.partition = problem.table.names_at(kept), Partition(np.ones(len(kept), int))
        self.description = (
            self.design.description if self.design.clustered else "permutations of the centred rows"
        )
        self._contrasts = Contrasts.of_levels(problem.groups.labels)
        self.contrasts, self.units = len(self._contrasts.names), int(self.design.groups.sizes.min())
        varying, variances = problem.varying
        if self.design.cells:
            rows = np.vstack(problem.residuals(scaled=True))
        else:
            rows = problem.deviations.about_medians * problem.deviations.scales
        rows = (rows * np.sqrt(variances))[:, np.searchsorted(varying, kept)]
        rows -= rows.mean(axis=0)
        self._squares, self.columns = column_squares(rows), unit_columns(rows)
        self._single = self.columns.astype(np.float32)
        groups, cells = self.design.groups, self.design.cells
        members = Units(groups.codes[cells.codes]) if cells else groups
        centred = members.centred(self.columns)
        self._rescaled = unit_columns(centred / np.sqrt(members.means(centred**2))[members.codes]).astype(
            np.float32
        )
        # Only ties call for borrowing. Among nearly equal columns it would move z.
        tied = np.mean(np.diff(np.sort(self.columns, axis=0), axis=0) < 1e-9, axis=0) > DISCRETE
        self._borrowed = np.where(tied, BORROWED_DF, 1e-6)
        self._dfs = np.maximum(self.design.groups.sizes - 3, 1)
        self._inverse_df = 1 / max(self.design.n - 2 * len(self._dfs), 1)

    def arrangements(self) -> Arrangements:
        return self._problem.arrangements(self.design)

    def _dealt(self, columns: Array, batch: Array) -> Iterator[tuple[Array, Array]]:
        """Each group's stack of centred rows, and their number. Whole clusters make that vary."""
        groups, cells = self.design.groups, self.design.cells
        codes = groups.codes[batch[:, 0]]
        if cells is None:
            for rows in np.split(
                np.argsort(codes, axis=1, kind="stable"), np.cumsum(groups.sizes)[:-1], axis=1
            ):
                stack = columns[rows]
                yield stack - stack.mean(axis=1, keepdims=True), np.full((1, 1), rows.shape[1], columns.dtype)
            return
        for group in range(groups.count):
            members = (codes == group)[:, cells.codes].astype(columns.dtype)
            sizes = members.sum(axis=1, keepdims=True)
            yield members[..., None] * (columns - (members @ columns / sizes)[:, None]), sizes

    def _pooled(self, pairs: Pairs) -> tuple[Array, Array]:
        """The pairs' pooled correlations, and the variances of their contrasts."""
        return pairs.once("pooled", lambda: self._pool(pairs))

    def _pool(self, pairs: Pairs) -> tuple[Array, Array]:
        (n, p), cells, units = self.columns.shape, self.design.cells, self.design.n
        spread = np.full(len(pairs.first), 1 / n)
        # Pooled as they are, the rows of a group with a small variance would hide their outliers.
        for columns in (self._rescaled, self._single):
            r = np.clip(pairs.products(columns[None])[0], -NEARLY_ONE, NEARLY_ONE)
            spread = np.maximum(pairs.influence_squares(columns, cells, r) / (1 - r * r) ** 2, spread)
        influence = self.columns**2 - 1 / n
        spread[:p] = np.maximum(column_squares(cells.sums(influence) if cells else influence), 2 / n)
        weights = self._contrasts.weights.T**2
        variances = np.outer(weights @ (1 / self._dfs), units * spread)
        variances[:, :p] = np.outer(weights @ (1 / (self._dfs + 1)), units * spread[:p])
        return r, variances

    def _levels(self, columns: Array, batch: Array, pairs: Pairs, borrowed: Array) -> Array:
        """By resample, group and pair. A little of the pooled scatter keeps z finite on rare values."""
        (n, p), levels = columns.shape, []
        borrowed = borrowed.astype(columns.dtype)
        shared = np.sqrt(borrowed[pairs.first] * borrowed[pairs.second])
        pooled = self._pooled(pairs)[0].astype(columns.dtype) * shared / n
        for stack, sizes in self._dealt(columns, batch):
            squares = np.einsum("bnp,bnp->bp", stack, stack) + borrowed / n
            scales = squares**-0.5
            r = (pairs.products(stack) + pooled) * scales.take(pairs.first, 1) * scales.take(pairs.second, 1)
            figures = fisher_z(r)
            figures[:, :p] = np.log(squares / (sizes - 1 + borrowed))
            levels.append(figures)
        return np.stack(levels, axis=1)

    def deviates(self, batch: Array, pairs: Pairs) -> Array:
        errors = self._contrasts.weights.T.astype(np.float32) @ self._levels(
            self._single, batch, pairs, self._borrowed
        )
        return np.asarray(np.square(errors) / self._pooled(pairs)[1].astype(np.float32))

    def panel(self, batch: Array) -> Panel:
        n, parts = len(self.columns), []
        factors = damping(self._single, n)
        for stack, _ in self._dealt(self._single, batch):
            parts.append(
                stack[0] * (factors / np.sqrt(column_squares(stack[0]) + np.float32(BORROWED_DF / n)))
            )
        if len(parts) == 2:
            left, right = np.vstack(parts), np.vstack([parts[0], -parts[1]])
            return lambda rows, others: left[:, rows].T @ right[:, others]
        return lambda rows, others: np.ptp([part[:, rows].T @ part[:, others] for part in parts], axis=0)

    def observed(self, pairs: Pairs) -> Observed:
        p, identity, weights = len(self.names), self.arrangements().identity(), self._contrasts.weights.T
        levels, guarded = (
            self._levels(self.columns, identity, pairs, borrowed)[0]
            for borrowed in (0 * self._borrowed, self._borrowed)
        )
        problem, variances = self._problem, self._pooled(pairs)[1]
        if self.design.cells:  # there the rows are plain residuals, which covariates have cost df
            levels[:, :p] += np.log((problem.sizes - 1) / problem.dfs)[:, None]
        levels[:, :p] += np.log(self._squares)
        few = np.any([carried_by_few(stack[0]) for stack, _ in self._dealt(self.columns, identity)], axis=0)
        untrusted = few[pairs.first] | few[pairs.second]
        untrusted[p:] |= (np.abs(np.tanh(levels[:, p:])) > 1 - 1e-9).any(axis=0)
        inverse_df = np.full_like(variances, self._inverse_df)
        plain, tested = (Studentised(weights @ each, variances, inverse_df) for each in (levels, guarded))
        return Observed(plain, tested, untrusted, levels)

    def figures(self, pairs: Pairs, observed: Observed, best: Array, limits: Array) -> dict[str, Any]:
        same, weights = pairs.first == pairs.second, self._contrasts.weights
        kinds = np.where(same, "log variance: ", "Fisher's z: ") + np.array(self._contrasts.names)[best]
        figures = {"contrast": kinds, **dict(zip(("estimate", "low", "high"), limits, strict=True))}
        if (np.count_nonzero(weights, axis=0) == 2).all():
            plain = np.where(same, np.exp(observed.levels), np.tanh(observed.levels))
            each = np.arange(len(best))
            figures["first_group"] = plain[weights.argmax(axis=0)[best], each]
            figures["second_group"] = plain[weights.argmin(axis=0)[best], each]
        return figures
