"""Each pair of variables: its correlation, or a variable's own variance, against the hypothesis.

Correlations are judged as Fisher's z and variances as logarithms. A standard error is the sandwich's, but no
less than that of Gaussian rows: skewed products make the sandwich smallest just where it is most wrong. The
family is calibrated by the largest deviate in bootstrap samples, or by Sidak's bound where that is too slow.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtr, stdtrit

from wilks._design import Units, data_order
from wilks._explain.contrasts import Contrasts
from wilks._explain.notes import ShortlistNote
from wilks._explain.second_moments import Rows, standardised
from wilks._explain.simultaneous import Family, Studentised, family, floor_note
from wilks._hypotheses.core.procedure import Options
from wilks._memory import BATCH_CELLS
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

MOST_LISTED = 20_000
_MOST_BOOTSTRAP_FLOPS = 2e7  # for one resample
_FEW_ROWS_SHARE = 0.1  # for the sum of the squared products of two columns of length 1
_NEARLY_ONE = 1 - 1e-6

# The correlations that the hypothesis gives to some pairs, with log variances for a variable and itself.
Given = Callable[[Array, Array], Array]
Products = Callable[[Array, Array], Array]


@dataclass(frozen=True)
class Entries:
    """Columns with different `owners` make a pair. Without owners all do, also a column with itself."""

    rows: Rows
    names: Sequence[Hashable]
    owners: Array | None = None
    contrasts: Contrasts | None = None  # of the groups, if there are several
    given: Given | None = None
    relative: bool = False  # log variances are taken from their mean

    @property
    def _weights(self) -> Array:
        return np.ones((1, 1)) if self.contrasts is None else self.contrasts.weights

    @property
    def count(self) -> int:
        p = len(self.names)
        return (
            p * (p + 1) // 2
            if self.owners is None
            else int(p**2 - np.sum(np.bincount(self.owners) ** 2)) // 2
        )

    def listed(self) -> tuple[Array, Array]:
        """Every pair, or those furthest from the hypothesis."""
        p, groups = len(self.names), self.rows.in_groups()
        parts = [standardised(own.values, 1).astype(np.float32) for own in groups]
        owners = np.arange(p) if self.owners is None else self.owners
        found, gaps, bar = np.empty((2, 0), int), np.empty(0, np.float32), -1.0
        step = max(1, BATCH_CELLS // p)
        for start in range(0, p, step):
            if (later := int(np.searchsorted(owners, owners[start], "right"))) == p:
                break
            first, second = np.arange(p)[start : start + step], np.arange(later, p)
            levels = [own[:, start : start + step].T @ own[:, later:] for own in parts]
            gap = levels[0] if len(levels) == 1 else np.ptp(levels, axis=0)
            gap = np.abs(gap if self.given is None else gap - self.given(first[:, None], second))
            a, b = np.nonzero(gap > bar)
            apart = owners[first[a]] < owners[second[b]]
            found = np.hstack([found, [first[a[apart]], second[b[apart]]]])
            gaps = np.concatenate([gaps, gap[a[apart], b[apart]]])
            if len(gaps) > MOST_LISTED:
                kept = np.sort(np.argpartition(-gaps, MOST_LISTED)[:MOST_LISTED])
                found, gaps = found[:, kept], gaps[kept]
                bar = float(gaps.min())
        own = np.arange(p if self.owners is None else 0)
        return np.concatenate([own, found[0]]), np.concatenate([own, found[1]])

    def levels(self, own: Rows, values: Array, first: Array, second: Array) -> tuple[Array, Array]:
        """For a stack of samples of one group, each pair's z or log variance, and the variance of that."""
        n, same = values.shape[1], np.flatnonzero(first == second)
        if own.centred:
            values = values - values.mean(axis=1, keepdims=True)
        squares = np.square(values)
        sums = np.maximum(squares.sum(axis=1, keepdims=True), 1e-6 * np.sum(own.values**2, axis=0) + 1e-30)
        sums = sums.astype(values.dtype)
        z, squares = values / np.sqrt(sums), squares / sums
        products = _products(first, second, len(self.names))
        r = np.clip(products(z, z), -_NEARLY_ONE, _NEARLY_ONE)
        joint = products(squares, squares)
        if len(own.sizes) == n:
            fourth, cubes = np.sum(squares**2, axis=1), z * squares
            spread = joint * (1 + r**2 / 2) - r * (products(cubes, z) + products(z, cubes))
            spread += r**2 / 4 * (fourth[:, first] + fourth[:, second])
            own_spread = fourth[:, first[same]] - 1 / n
        else:
            spread, own_spread = _cluster_spreads(own, z[0], r[0], first, second)
            own_spread = own_spread[:, first[same]]
        free = max(len(own.sizes) - 2 - own.centred, 1) / len(own.sizes)
        levels, variances = np.arctanh(r), np.maximum(spread / (1 - r**2) ** 2, 1 / n) / free
        # A correlation that a few rows carry, as when rare values coincide, is no surer than they are many.
        carried = np.nonzero(joint > max(_FEW_ROWS_SHARE, 6 / n))
        least = joint[carried] * (levels[carried] ** 2 + 1e-9) / (r[carried] ** 2 + 1e-9)
        variances[carried] = np.maximum(variances[carried], least)
        logs = np.log(sums[:, 0] / own.df)
        logs -= logs.mean(axis=1, keepdims=True) * self.relative
        own_variances = np.maximum(own_spread, 2 / n) / free
        levels[:, same] = logs[:, first[same]]
        variances[:, same] = own_variances * (1 - self.relative / len(self.names))
        return levels, variances

    def frame(self, level: float, options: Options, share: int = 1) -> tuple[pd.DataFrame, list[str]]:
        """`share` is the number of such families that must hold together."""
        import pandas as pd

        first, second = self.listed()
        groups, weights = self.rows.in_groups(), self._weights
        parts = [self.levels(own, own.values[None], first, second) for own in groups]
        levels, variances = (np.concatenate(own) for own in zip(*parts, strict=True))
        same, given = first == second, np.zeros(len(first))
        if self.given is not None:
            given = self.given(first, second)
            given = np.where(same, given, np.arctanh(np.clip(given, -_NEARLY_ONE, _NEARLY_ONE)))
        dfs = np.array([len(own.sizes) - 2 for own in groups])
        total = weights.T**2 @ variances
        inverse_df = (weights.T**4 / dfs) @ variances**2 / total**2
        observed = Studentised(weights.T @ levels - given, total, np.minimum(inverse_df, 1))
        found, notes = self._family(observed, levels, first, second, 1 - (1 - level) / share, options)

        best, columns = found.deviates.argmax(axis=0), np.arange(len(first))
        centre, margin = found.estimates[best, columns], found.margins[best, columns]
        limits = np.array([centre, centre - margin, centre + margin])
        if self.contrasts is None:
            limits = np.where(same, limits, np.tanh(limits + given) - np.tanh(given))
            less = " - given" * (self.given is not None)
            kinds = np.where(
                same, "log variance" + (" - mean" if self.relative else less), f"correlation{less}"
            )
        else:
            kinds = np.where(same, "log variance: ", "Fisher's z: ") + np.array(self.contrasts.names)[best]
        figures = {"contrast": kinds, **dict(zip(("estimate", "low", "high"), limits, strict=True))}
        figures |= {
            "pvalue": found.pvalues,
            "adjusted_pvalue": np.minimum(share * found.adjusted[best, columns], 1),
        }
        if self.contrasts is not None and (np.count_nonzero(weights, axis=0) == 2).all():
            plain = np.where(same, np.exp(levels), np.tanh(levels))
            figures["first_group"] = plain[weights.argmax(axis=0)[best], columns]
            figures["second_group"] = plain[weights.argmin(axis=0)[best], columns]
        sides = [pd.Index([self.names[at] for at in own], tupleize_cols=False) for own in (first, second)]
        frame = pd.DataFrame(figures, pd.MultiIndex.from_arrays(sides, names=["variable", "other"]))
        if len(first) < self.count:
            notes.append(
                ShortlistNote(
                    f"Of {self.count:,} pairs, the {MOST_LISTED:,} furthest from the hypothesis are listed. "
                    "The adjustment is for all."
                )
            )
        return frame.iloc[np.argsort(-found.deviates.max(axis=0), kind="stable")], notes

    def _family(
        self,
        observed: Studentised,
        levels: Array,
        first: Array,
        second: Array,
        level: float,
        options: Options,
    ) -> tuple[Family, list[str]]:
        n, p = self.rows.values.shape
        independent, size = len(self.rows.sizes) == n, self.count * self._weights.shape[1]
        work = n * (min(p * p, 20 * len(first)) + 200 * p)
        if not independent or size > MOST_LISTED or work > _MOST_BOOTSTRAP_FLOPS:
            return _sidak(observed, size, level), []
        groups, weights = self.rows.in_groups(), self._weights.astype(np.float32)
        pools = []
        for own in groups:
            scale = np.sqrt(np.mean(self.rows.values**2, axis=0)) ** (not self.relative)
            order = data_order(np.sum(standardised(own.values, 1) ** 2, axis=1))
            values = own.values[order] / scale / (np.abs(own.values).max() if self.relative else 1)
            pools.append(Rows(values.astype(np.float32), own.units, own.groups, own.centred))
        centres = [self.levels(own, own.values[None], first, second)[0] for own in pools]
        same = first == second
        for own, centre in zip(pools, centres, strict=True):  # the resampled population's variance has n
            centre[:, same] += np.log(own.df / len(own.values)) * (not self.relative)
        dfs = np.array([len(own.sizes) - 2 for own in groups], np.float32)

        def draw(rng: np.random.Generator, count: int) -> Array:
            if count > 1 and count * n * p > 4 * BATCH_CELLS:
                return np.concatenate([draw(rng, count // 2), draw(rng, count - count // 2)])
            samples = (
                own.values[rng.integers(len(own.values), size=(count, len(own.values)))] for own in pools
            )
            parts = [self.levels(own, rows, first, second) for own, rows in zip(pools, samples, strict=True)]
            errors = np.stack([own - centre for (own, _), centre in zip(parts, centres, strict=True)], axis=1)
            variances = np.stack([own for _, own in parts], axis=1)
            total = weights.T**2 @ variances
            inverse_df = np.minimum((weights.T**4 / dfs) @ variances**2 / total**2, 1)
            return Studentised(weights.T @ errors, total, inverse_df).deviates

        found = family(observed, draw, len(first), level, options)
        return found, floor_note(found)


def _products(first: Array, second: Array, p: int) -> Products:
    """The inner products of the listed pairs of columns, for a stack of tables."""
    left, right = slice(0, first.max() + 1), slice(second.min(), p)
    width = p - second.min()

    def by_matrix(a: Array, b: Array) -> Array:
        whole = (a[:, :, left].mT @ b[:, :, right]).reshape(len(a), -1)
        return np.asarray(whole.take(first * width + second - second.min(), axis=1))

    def by_list(a: Array, b: Array) -> Array:
        pieces = np.array_split(np.arange(len(first)), 1 + len(first) * a[..., 0].size // BATCH_CELLS)
        return np.hstack([np.einsum("bnk,bnk->bk", a[..., first[at]], b[..., second[at]]) for at in pieces])

    return by_matrix if (first.max() + 1) * width <= 50 * len(first) else by_list


def _cluster_spreads(own: Rows, z: Array, r: Array, first: Array, second: Array) -> tuple[Array, Array]:
    sums, spread = Units(own.codes).adder, np.empty(len(first))
    squares = sums @ z**2
    for at in np.array_split(np.arange(len(first)), 1 + len(first) * len(z) // BATCH_CELLS):
        a, b = first[at], second[at]
        spread[at] = np.sum(
            (sums @ (z[:, a] * z[:, b]) - r[at] / 2 * (squares[:, a] + squares[:, b])) ** 2, 0
        )
    return spread[None], np.sum((squares - own.sizes[:, None] / len(z)) ** 2, axis=0)[None]


def _sidak(observed: Studentised, size: int, level: float) -> Family:
    df, errors = 1 / observed.inverse_df, np.sqrt(observed.variances)
    pvalues = np.minimum(2 * stdtr(df, -np.abs(observed.estimates) / errors), 1 - 1e-16)
    margins = -stdtrit(df, -np.expm1(np.log(level) / size) / 2) * errors
    own = -np.expm1(len(pvalues) * np.log1p(-pvalues.min(axis=0)))
    return Family(
        observed.estimates, margins, observed.deviates, own, -np.expm1(size * np.log1p(-pvalues)), 0
    )
