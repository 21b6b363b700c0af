"""Pairs of variables as a family: which are looked at, how they are calibrated, and how they are listed.

Correlations are judged as Fisher's z, and a variable's own variance as its logarithm.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtri

from wilks._data.table import column_squares
from wilks._design import BlocksDesign, Design, Units
from wilks._estimates.variances import Studentised
from wilks._explain.estimates.effects.inversion import reaches
from wilks._explain.estimates.families import family
from wilks._explain.estimates.families.family import Family
from wilks._explain.estimates.families.listed import (
    Listed,
    asks_for_gaussian,
    gaussian_note,
    no_interval,
    too_few,
)
from wilks._hypotheses.core.pairs import strongest_pairs
from wilks._hypotheses.core.partition import Partition
from wilks._hypotheses.core.procedure import Options
from wilks._memory import BATCH_CELLS
from wilks._resampling import Arrangements, Scheme, Statistic, seconds
from wilks._spelling import option
from wilks._types import Array

MOST_LISTED = 20_000
# Of more pairs, each resample gives only its strongest.
MOST_STEPPED = 300_000
# Single precision cannot tell a larger correlation from 1.
NEARLY_ONE = 1 - 1e-5

Panel = Callable[[slice, slice], Array]
Value = TypeVar("Value")


@dataclass(frozen=True, eq=False)
class Pairs:
    """Positions of columns. Those that pair a column with itself come first."""

    first: Array
    second: Array
    _known: dict[str, Any] = field(default_factory=dict)

    def once(self, name: str, compute: Callable[[], Value]) -> Value:
        """For figures of these pairs that no resample changes."""
        if name not in self._known:
            self._known[name] = compute()
        value: Value = self._known[name]
        return value

    @cached_property
    def variances(self) -> int:
        return int(np.count_nonzero(self.first == self.second))

    @cached_property
    def _rectangle(self) -> tuple[slice, slice, Array] | None:
        """The columns whose product holds the pairs, and their places in it, unless it is mostly waste."""
        end, start = self.first.max() + 1, self.second.min()
        width = self.second.max() + 1 - start
        if end * width > 0.8 * (start + width) ** 2:  # a table's product with itself takes half the work
            end, start, width = start + width, 0, start + width
        if end * width > 50 * len(self.first):
            return None
        return slice(0, end), slice(start, start + width), self.first * width + self.second - start

    def _pieces(self, cells: int) -> list[Array]:
        return np.array_split(np.arange(len(self.first)), 1 + 16 * len(self.first) * cells // BATCH_CELLS)

    def products(self, stack: Array) -> Array:
        """The pairs' inner products, for a stack of tables."""
        if self._rectangle:
            left, right, places = self._rectangle
            return np.asarray(
                (stack[..., left].mT @ stack[..., right]).reshape(len(stack), -1).take(places, 1)
            )
        columns = np.ascontiguousarray(stack.mT)
        sides = (
            (columns[:, self.first[at]], columns[:, self.second[at]])
            for at in self._pieces(stack[..., 0].size)
        )
        return np.hstack([np.einsum("bkn,bkn->bk", a, b) for a, b in sides])

    def influence_squares(self, columns: Array, units: Units | None, r: Array | None = None) -> Array:
        """For columns of length 1: the sum over units of the square of ab - r (a^2 + b^2) / 2."""
        found, rows = np.empty(len(self.first)), np.ascontiguousarray(columns.T)
        for at in self._pieces(len(columns)):
            a, b = rows[self.first[at]], rows[self.second[at]]
            influence = a * b if r is None else a * b - r[at, None].astype(a.dtype) / 2 * (a * a + b * b)
            found[at] = column_squares(units.sums(influence.T) if units else influence.T)
        return found


def few_units_share(units: int) -> float:
    """For columns of length 1: if a pair's squared products add up to more, a few units carry it.

    That is at least twice what Gaussian rows could give.
    """
    return max(0.1, 6 / units)


def damping(columns: Array, units: int) -> Array:
    """A factor for each column of length 1. Rare values would fill a list of the largest correlations."""
    return np.asarray(np.minimum(few_units_share(units) / (column_squares(columns**2) + 1e-300), 1) ** 0.25)


def fisher_z(r: Array) -> Array:
    if r.dtype != np.float32:
        return np.asarray(np.arctanh(np.clip(r, 1e-12 - 1, 1 - 1e-12)))
    r = np.clip(r, -NEARLY_ONE, NEARLY_ONE)
    return np.asarray(np.log((1 + r) / (1 - r)) / 2)  # ten times as fast as arctanh


@dataclass(frozen=True)
class Observed:
    studentised: Studentised
    tested: Studentised  # what the p-values read, where that is more guarded
    untrusted: Array  # for each pair, whether a few rows carry it
    levels: Array  # what `figures` needs beside the limits


class Entries(ABC):
    """Columns in different blocks of the `partition` make a pair, and with `diagonal` so does each alone."""

    names: Sequence[Hashable]
    partition: Partition
    diagonal: bool
    columns: Array
    units: int  # the independent rows or clusters, in the smallest group
    design: Design | None = None  # without one, the resamples are a bootstrap
    description: str
    contrasts = 1

    @abstractmethod
    def arrangements(self) -> Arrangements: ...

    @abstractmethod
    def deviates(self, batch: Array, pairs: Pairs) -> Array:
        """Each squared t, with the shape (resamples, contrasts, pairs)."""

    @abstractmethod
    def panel(self, batch: Array) -> Panel:
        """For one resample, a quick measure of how far rectangles of pairs lie from the hypothesis."""

    @abstractmethod
    def observed(self, pairs: Pairs) -> Observed: ...

    @abstractmethod
    def figures(self, pairs: Pairs, observed: Observed, best: Array, limits: Array) -> dict[str, Any]:
        """The columns of the frame but its p-values. `limits` are those of each pair's `best` contrast."""

    def doubt(self, found: Family) -> str:
        """Why the p-values may miss their level unless the rows are Gaussian, if they may."""
        return ""

    @property
    def count(self) -> int:
        return int(self.partition.pairs()) + (len(self.names) if self.diagonal else 0)

    def _with_diagonal(self, first: Array, second: Array) -> Pairs:
        diagonal = np.arange(len(self.names) if self.diagonal else 0)
        return Pairs(np.concatenate([diagonal, first]), np.concatenate([diagonal, second]))

    def _every(self) -> Pairs:
        ends = np.cumsum(self.partition.sizes)[self.partition.owners]
        counts = len(ends) - ends
        first = np.repeat(np.arange(len(ends)), counts)
        return self._with_diagonal(first, np.arange(len(first)) + (ends - np.cumsum(counts) + counts)[first])

    def _strongest(self, batch: Array, least: float = -1.0) -> tuple[Pairs, float]:
        """The pairs, and the measure of the weakest. A guess at the `least` saves time."""
        panel = self.panel(batch)
        found = strongest_pairs(panel, self.partition, least, MOST_LISTED)
        if len(found) < MOST_LISTED and least >= 0:
            return self._strongest(batch)
        weakest = float(np.abs(panel(*(slice(at, at + 1) for at in found[-1]))).item())
        return self._with_diagonal(*found.T), weakest

    def _among_strongest(self) -> Callable[[Array], Array]:
        least = -1.0

        def evaluate(batch: Array) -> Array:
            nonlocal least
            values = []
            for arrangement in batch[:, None]:
                pairs, weakest = self._strongest(arrangement, least)
                least = 0.9 * weakest
                values.append(self.deviates(arrangement, pairs))
            return np.concatenate(values)

        return evaluate

    def _family(self, pairs: Pairs, observed: Observed, level: float, options: Options) -> Family:
        (n, p), listed = self.columns.shape, len(pairs.first)
        size = None if listed == self.count else self.count
        studentised = observed.studentised
        cost = seconds(
            4 * n * self.count * (3 if self.diagonal else 2), 2 * n * p + 3 * listed * (1 + self.contrasts)
        )
        if size:
            cost += seconds(0, self.count * self.contrasts / 3 + n * listed / 2)
        squares = np.square(self.columns, dtype=float)
        kurtosis = n * np.max(column_squares(squares**2) / column_squares(squares) ** 2)
        possible = reaches(self.design.smallest_pvalue(), level) if self.design else size is None
        if not possible or family.law_suffices(cost, self.units, kurtosis, self.count, level):
            how = "Fisher's z and log variances" if self.diagonal else "Fisher's z"
            return family.by_law(studentised, how, level, size, observed.tested)
        arrangements = self.arrangements()
        evaluate = self._among_strongest() if size else lambda batch: self.deviates(batch, pairs)
        seen = self.deviates(arrangements.identity(), pairs)[0] if self.design else observed.tested.squared_t
        # All pairs have the same df, so they are compared by t.
        studentised = replace(studentised, inverse_df=np.array(1e-12))
        statistic = Statistic(evaluate, 16 * (n * p + listed * self.contrasts), seen, on_threads=not size)
        # Permutations make the pairs independent. Correlated ones have errors with longer tails.
        least = -ndtri((1 - level) / (2 * self.count)) if isinstance(self.design, BlocksDesign) else 0.0
        draws = family.affordable_draws(cost, level, options)
        return family.by_resampling(
            studentised, Scheme(arrangements, statistic, self.description), draws, level, options, size, least
        )

    def listed(self, level: float, options: Options, share: int = 1) -> Listed:
        """`share` is the number of such families that must hold together."""
        import pandas as pd

        whole = self.count <= MOST_STEPPED
        pairs = self._every() if whole else self._strongest(self.arrangements().identity())[0]
        observed, level = self.observed(pairs), 1 - (1 - level) / share
        found = self._family(pairs, observed, level, options)
        best, each = found.deviates.argmax(axis=0), np.arange(len(pairs.first))
        limits = np.array(
            [figure[best, each] for figure in (observed.studentised.estimates, found.low, found.high)]
        )
        limits[1:, observed.untrusted] = np.nan
        figures = self.figures(pairs, observed, best, limits)
        chances = {
            "pvalue": found.pvalues,
            "adjusted_pvalue": np.minimum(share * found.adjusted[best, each], 1),
        }
        further = {name: figures.pop(name) for name in list(figures)[4:]}
        figures |= chances | further | {"qvalue": np.minimum(share * found.qvalues, 1)}

        order = np.argsort(-found.deviates.max(axis=0), kind="stable")
        order = order[(order < pairs.variances) | (np.cumsum(order >= pairs.variances) <= MOST_LISTED)]
        names = pd.Index(list(self.names), tupleize_cols=False)
        index = pd.MultiIndex.from_arrays([names[pairs.first[order]], names[pairs.second[order]]])
        frame = pd.DataFrame({name: column[order] for name, column in figures.items()}, index)
        listed = Listed(
            frame.rename_axis(["variable", "other"]), found.rule, self._notes(frame), count=self.count
        )
        if self.design and not reaches(self.design.smallest_pvalue(), level):
            cause = too_few(self.design, level)
        elif not (cause := self.doubt(found)):
            return listed
        if not asks_for_gaussian(options):
            return listed.estimates_alone(
                cause, f"{option('criterion', 'trace')} and {option('method', 'normal')}"
            )
        return replace(listed, remarks=[gaussian_note(cause, found.rule), *listed.remarks])

    def _notes(self, frame: Any) -> list[str]:
        notes = []
        if len(untrusted := frame.index[frame["low"].isna()]):
            notes.append(no_interval([a if a == b else f"{a} ~ {b}" for a, b in untrusted]))
        if len(frame) < self.count:
            notes.append(
                f"Of {self.count:,} pairs, the {len(frame):,} furthest from the hypothesis are listed. "
                "The adjustment is for all."
            )
        return notes
