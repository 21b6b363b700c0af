"""The correlations in one set of rows: between blocks, or with the variances against a given covariance.

The variance of Fisher's z is raised by the pair's kurtosis, as for elliptical rows. A pair counts only as far
as its normal scores confirm it, on which a single outlier has little bearing.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from wilks._data.table import Table, row_squares, unit_columns
from wilks._design import BlocksDesign, Nuisance, Sampling, Units, data_order, exchangeable, fit_within
from wilks._estimates.variances import Studentised
from wilks._explain.estimates.families.entries import (
    Entries,
    Observed,
    Pairs,
    Panel,
    damping,
    few_units_share,
    fisher_z,
)
from wilks._explain.estimates.families.family import Family, most_evidence
from wilks._explain.estimates.families.listed import carried_by_few
from wilks._gaps import ObservedFit
from wilks._hypotheses.core.pairs import correlation_panels
from wilks._hypotheses.core.partition import Partition
from wilks._hypotheses.dependence.blocks import moved_rows
from wilks._resampling import Arrangements, Bootstrap
from wilks._types import Array

# A correlation that a few units carry keeps its interval if that of the normal scores is this near.
_AGREEMENT = 0.1
_STRONG = 1.47  # Fisher's z of 0.9
# Six rows of a very skewed table gave false findings against its own covariance in 40% of samples.
_FEWEST_TO_SHOW_TAILS = 10

# The correlations that the hypothesis gives to some pairs, with log variances for a variable and itself.
Given = Callable[[Array, Array], Array]


def normal_scores(values: Array) -> Array:
    import pandas as pd  # findings need it anyway, and scipy.stats is slow to import

    ranks = np.empty_like(values, float)
    ranks[:] = pd.DataFrame(values).rank()
    return np.asarray(ndtri(ranks / (np.count_nonzero(~np.isnan(values), axis=0) + 1)))


class _Correlations(Entries):
    """`values` are the table's own columns, from which the `basis` and any strata are taken out."""

    def __init__(self, values: Array, names: Sequence[Hashable], basis: Array, sampling: Sampling) -> None:
        both = np.hstack([values, normal_scores(values)])
        if np.isnan(values).any():
            both = ObservedFit(both, Nuisance.of(basis, sampling.strata)).completed
        self._fit = fit = fit_within(Table(both, range(both.shape[1])), basis, sampling.strata)
        self._clusters = sampling.clusters
        rows, kept = (
            (fit.residuals, np.arange(len(both))) if self._clusters else exchangeable(fit, sampling.strata)
        )
        self._kept: Array = kept
        self.names, (self.columns, self._scores) = names, np.hsplit(unit_columns(rows), 2)
        self._single = np.hstack([self.columns, self._scores]).astype(np.float32)
        self.units = self._clusters.count if self._clusters else fit.df + 1
        self._inverse_df = 1 / max(self.units - 2, 1)
        self._most = most_evidence(both[:, : len(names)]).astype(np.float32)
        self._few = few_units_share(self.units)

    def _levels(self, stack: Array, pairs: Pairs, joint: Array | None) -> tuple[Array, Array, Array]:
        """For columns of length 1: each pair's z, its variance, and its `joint` squared products."""
        r, n = pairs.products(stack), len(self.columns)
        joint = pairs.products(np.square(stack)) if joint is None else np.broadcast_to(joint, r.shape)
        z, free = fisher_z(r), (self._fit.df + 1) * max(1 - 3 / self.units, 0.25)
        return z, np.maximum(n * joint / (1 + 2 * r * r), 1) / free, joint

    def _confirmed(self, errors: Sequence[Array], variances: Sequence[Array], pairs: Pairs) -> Array:
        """The lesser squared t of the values and of the scores, or 0 where they differ in sign."""
        ratios = [error * error / variance for error, variance in zip(errors, variances, strict=True)]
        most = np.minimum(self._most[pairs.first], self._most[pairs.second])
        return np.asarray(np.minimum(np.minimum(*ratios), most) * (errors[0] * errors[1] > 0))

    def _joints(self, pairs: Pairs) -> Sequence[Array | None]:
        return None, None

    def _both(self, stacks: Sequence[Array], pairs: Pairs) -> list[tuple[Array, ...]]:
        """The z, the variances and the joint squares, each of the values and of the scores."""
        joints = self._joints(pairs)
        return list(zip(*(self._levels(stacks[at], pairs, joints[at]) for at in (0, 1)), strict=True))

    def _observed(self, pairs: Pairs, given: Array | float = 0.0) -> Observed:
        z, variances, joints = self._both([self.columns[None], self._scores[None]], pairs)
        errors, inverse_df = [estimate - given for estimate in z], np.full_like(z[0], self._inverse_df)
        few = carried_by_few(self.columns)
        carried = (joints[0][0] > self._few) | few[pairs.first] | few[pairs.second]
        untrusted = (joints[1][0] > self._few) | carried & (
            np.abs(np.tanh(z[0]) - np.tanh(z[1]))[0] > _AGREEMENT
        )
        untrusted[: pairs.variances] = few[: pairs.variances]
        tested = Studentised(
            np.sqrt(self._confirmed(errors, variances, pairs)), np.ones_like(z[0]), inverse_df
        )
        return Observed(
            Studentised(errors[0], variances[0], inverse_df),
            tested,
            untrusted,
            np.vstack([z[1], variances[1]]),
        )

    @cached_property
    def _damped(self) -> Array:
        return np.asarray(self._scores * damping(self._scores, self.units))


class BetweenBlocks(_Correlations):
    design: BlocksDesign
    diagonal = False

    def __init__(
        self, values: Array, names: Sequence[Hashable], basis: Array, sampling: Sampling, sizes: Array
    ) -> None:
        super().__init__(values, names, basis, sampling)
        self.partition, strata = Partition(sizes), sampling.rows(self._kept).strata
        nuisance = Nuisance.means(strata or Units.whole(len(self._kept)))
        self.design = BlocksDesign(nuisance, sampling.clusters, len(sizes) - 1, sampling.clusters is not None)
        self.description = self.design.description

    def arrangements(self) -> Arrangements:
        return self.design.arrangements(row_squares(self.columns))

    def _moved(self, columns: Array, batch: Array) -> Array:
        start, stack = self.partition.sizes[0], np.empty((len(batch), *columns.shape), columns.dtype)
        stack[..., :start], later = columns[:, :start], np.ascontiguousarray(columns[:, start:])
        if self._clusters:
            stack[..., start:] = batch[:, 0, self._clusters.codes, None] * later
        else:
            stack[..., start:] = moved_rows(later, self.partition.owners[start:] - 1, batch)
        return stack

    def _joints(self, pairs: Pairs) -> Sequence[Array | None]:
        """Over the clusters, whose signs leave them alone."""
        if not self._clusters:
            return None, None
        squares = (pairs.influence_squares(half, self._clusters) for half in np.hsplit(self._single, 2))
        return pairs.once("joints", lambda: [square.astype(np.float32) for square in squares])

    def deviates(self, batch: Array, pairs: Pairs) -> Array:
        z, variances, _ = self._both([self._moved(half, batch) for half in np.hsplit(self._single, 2)], pairs)
        return self._confirmed(z, variances, pairs)[:, None]

    def panel(self, batch: Array) -> Panel:
        return correlation_panels(self._moved(self._damped, batch)[0])

    def observed(self, pairs: Pairs) -> Observed:
        """Tails move a correlation from that of its scores, so half that shift counts as a further error."""
        found = self._observed(pairs)
        plain = found.studentised
        variances = plain.variances + (plain.estimates - found.levels[0]) ** 2 / 4
        return replace(found, studentised=replace(plain, variances=variances))

    def figures(self, pairs: Pairs, observed: Observed, best: Array, limits: Array) -> dict[str, Any]:
        """Outliers widen an interval, but not past the scores' own where those are nearly proportional."""
        (z, low, high), (scores, variances) = limits, observed.levels
        errors = np.maximum(high - z, z - low) * np.sqrt(variances / observed.studentised.variances[0])
        low = np.where((low > 0) & (scores > _STRONG) & (scores < z), np.maximum(low, scores - errors), low)
        high = np.where(
            (high < 0) & (scores < -_STRONG) & (scores > z), np.minimum(high, scores + errors), high
        )
        estimate, low, high = np.tanh([z, low, high])
        return {"contrast": np.full(len(best), "correlation"), "estimate": estimate, "low": low, "high": high}


class ObservedBetweenBlocks(BetweenBlocks):
    """For incomplete `values`. A pair's estimate is from the rows in which both were observed."""

    def __init__(
        self, values: Array, names: Sequence[Hashable], basis: Array, sampling: Sampling, sizes: Array
    ) -> None:
        super().__init__(values, names, basis, sampling, sizes)
        nuisance = Nuisance.of(basis, sampling.strata)
        self._fits = [ObservedFit(table, nuisance) for table in (values, normal_scores(values))]

    @staticmethod
    def _pairwise(fit: ObservedFit, pairs: Pairs) -> tuple[Array, Array]:
        """Each pair's z, if it has one, and its number of rows."""
        seen, values = fit.seen.astype(float), fit.residuals
        crossed = Pairs(pairs.first, pairs.second + values.shape[1])

        def sums(first: Array, second: Array) -> Array:
            return np.asarray(crossed.products(np.hstack([first, second])[None])[0])

        counts = sums(seen, seen)
        x, y, rows = sums(values, seen), sums(seen, values), np.maximum(counts, 1)
        squares = (sums(values**2, seen) - x * x / rows) * (sums(seen, values**2) - y * y / rows)
        known = (counts > 2) & (squares > 1e-20 * fit.squares[pairs.first] * fit.squares[pairs.second])
        r = (sums(values, values) - x * y / rows) / np.sqrt(np.where(known, squares, np.inf))
        return np.where(known, fisher_z(r), np.nan), counts

    def observed(self, pairs: Pairs) -> Observed:
        found, n = self._observed(pairs), len(self._fits[0].seen)
        (z, counts), (scores, _) = (self._pairwise(fit, pairs) for fit in self._fits)
        # For Fisher's z that is 3 less than the pair's rows, if only a mean is fitted.
        df, known = self._fit.df - 2 - (n - counts) * self._fit.df / (n - 1), ~np.isnan(z)
        variances = found.studentised.variances * max(self._fit.df - 2, 1) / np.maximum(df, 1)
        variances += np.nan_to_num(z - scores) ** 2 / 4  # as for complete tables
        pairwise = replace(found.studentised, estimates=z[None], variances=variances)
        return replace(found, studentised=pairwise, untrusted=found.untrusted | ~known | (df < 1))


class AgainstCovariance(_Correlations):
    """No permutation leaves a covariance as it is, so the rows are drawn with replacement.

    Without a `given`, the hypothesis is sphericity, and log variances are taken from their mean.
    """

    diagonal = True
    description = "bootstrap of the rows"

    def __init__(self, values: Array, names: Sequence[Hashable], basis: Array, given: Given | None) -> None:
        super().__init__(values, names, basis, Sampling())
        self.partition, self._given = Partition(np.ones(len(names), int)), given
        self._centred = bool(basis.size)

    def arrangements(self) -> Arrangements:
        return Bootstrap(len(self.columns), data_order(row_squares(self.columns)))

    def _hypothesis(self, pairs: Pairs) -> Array:
        if self._given is None:
            return np.zeros(len(pairs.first))
        given = self._given(pairs.first, pairs.second)
        return np.where(pairs.first == pairs.second, given, fisher_z(given))

    def _log_variances(self, variances: Array, stack: Array) -> tuple[Array, Array]:
        """And the variances of those, from the `stack` of columns of length 1."""
        (n, p), logs = self.columns.shape, np.log(variances)
        spread = np.maximum(n * np.sum(np.square(np.square(stack)), axis=1) - 1, 2) / max(self.units - 3, 1)
        if self._given is not None:
            return logs, spread
        return logs - logs.mean(axis=1, keepdims=True), spread * (1 - 1 / max(p, 2))

    def deviates(self, batch: Array, pairs: Pairs) -> Array:
        (n, p), counts = self.columns.shape, batch[:, 0].astype(int)
        rows = self._single[np.repeat(np.tile(np.arange(n), len(batch)), counts.ravel()).reshape(-1, n)]
        if self._centred:
            rows -= rows.mean(axis=1, keepdims=True)
        squares = np.maximum(np.sum(np.square(rows), axis=1), 1e-6)
        stacks = np.split(rows / np.sqrt(squares)[:, None], 2, axis=2)
        centres = pairs.once("z", lambda: self._both(np.split(self._single[None], 2, axis=2), pairs)[0])
        z, variances, _ = self._both(stacks, pairs)
        ratios = self._confirmed(
            [drawn - centre for drawn, centre in zip(z, centres, strict=True)], variances, pairs
        )
        logs, spread = self._log_variances(squares[:, :p] * (n / (n - self._centred)), stacks[0])
        ratios[:, :p] = logs**2 / spread
        return ratios[:, None]

    def panel(self, batch: Array) -> Panel:
        plain, given, places = correlation_panels(self._damped), self._given, np.arange(len(self.names))
        if given is None:
            return plain
        return lambda rows, others: plain(rows, others) - given(places[rows, None], places[others])

    def observed(self, pairs: Pairs) -> Observed:
        p, given = len(self.names), self._hypothesis(pairs)
        found = self._observed(pairs, given)
        logs, spread = self._log_variances(self._fit.squares[None, :p] / self._fit.df, self.columns[None])
        for figures in (found.studentised, found.tested):
            figures.estimates[:, :p], figures.variances[:, :p] = logs - given[:p], spread
        return replace(found, levels=given)

    def figures(self, pairs: Pairs, observed: Observed, best: Array, limits: Array) -> dict[str, Any]:
        same, given = pairs.first == pairs.second, observed.levels
        less = "" if self._given is None else " - given"
        estimate, low, high = np.where(same, limits, np.tanh(limits + given) - np.tanh(given))
        kinds = np.where(same, f"log variance{less or ' - mean'}", f"correlation{less}")
        return {"contrast": kinds, "estimate": estimate, "low": low, "high": high}

    def doubt(self, found: Family) -> str:
        if self.units < _FEWEST_TO_SHOW_TAILS:
            return "The rows are too few to show the columns' tails"
        if not found.rule.draws and self.count > len(found.pvalues):
            return "The pairs of variables are too many to resample"
        return ""
