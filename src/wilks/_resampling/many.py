"""Many tests under one series of arrangements.

Each test is resampled until enough resamples reach its statistic. Those that could be discoveries go on, and
those that no resample reaches go into the far tail.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, Protocol

import numpy as np

from wilks._memory import BATCH_CELLS
from wilks._resampling.arrangements import Arrangements
from wilks._resampling.combination import Combination
from wilks._resampling.engine import PILOT_RANGE, SCORE_TOLERANCE, pilot_generator
from wilks._resampling.splitting import Depth, Target, far_tail, rough_tail
from wilks._types import Array

Evaluate = Callable[[Array], Array]
# Does some work on each part of the tests, perhaps side by side.
Run = Callable[[Callable[[Array], Any], Sequence[Array]], Iterator[Any]]

# The smallest attainable p-value hides a discovery if it alone keeps an adjusted p-value above this.
CLEAR = 0.01
# A test stops once so many resamples have reached its statistic: a relative error of 10% to 30%.
MOST_HITS, FEWEST_HITS = 100, 10
# The more tests, the less a moderate p-value matters, so they share this many hits.
_HITS_IN_ALL = 20_000
# A test goes on resampling if half its p-value would give an adjusted one below this.
_COULD_BE_A_DISCOVERY = 0.1
# Splitting takes over where fewer resamples than this have reached the statistic.
_UNCOUNTED = 3
# So many of the strongest tests are split though they are clear discoveries.
_SPLIT_FOR_PRECISION = 12
# What a far tail that several tests share may take, far less than in a single call.
_EVALUATIONS = 16_000
# An approximation settles a discovery by so wide a margin, and gives a bound from this far beyond it.
_SETTLED, _BOUND_MARGIN = 1e-3, 1e-4
# A batch should stay in the cache, but a product with fewer rows than this waits on memory.
_CACHED_CELLS, _FEWEST_IN_BATCH = 1 << 18, 128
_FIRST_DRAWS, _BEFORE_SPLITTING = 499, 1999


@dataclass(frozen=True)
class Stack:
    """Some tests that are measured together. Their components lie along the last axis."""

    observed: Array  # NaN for a test that cannot be measured so
    weights: Array
    among: Callable[
        [Array], Evaluate
    ]  # for some of the tests: values of shape (arrangements, tests, components)
    cells: Callable[[Array], int]  # numbers held for each arrangement of those

    def bounded(self, tests: Array) -> Evaluate:
        evaluate, step = self.among(tests), max(_CACHED_CELLS // self.cells(tests), _FEWEST_IN_BATCH)
        return lambda batch: np.concatenate([evaluate(part) for part in in_parts(batch, step)])


class Tests(Protocol):
    """Each is known by its number in the family."""

    @property
    def arrangements(self) -> Arrangements: ...

    def parts(self, tests: Array) -> list[Array]:
        """Those that can share a stack."""

    def stack(self, tests: Array) -> Stack: ...

    def log_pvalues_by_law(self, tests: Array) -> Array:
        """NaN where no approximation holds."""


@dataclass(frozen=True)
class Effort:
    count: int  # of the tests in the family
    draws: int  # at most, for each
    seed: int
    adapts: bool  # the draws were not asked for, so they need only go as far as the adjustment does
    smallest: float | None  # how far splitting goes for precision
    insists: bool  # on that for every test

    @property
    def hits(self) -> int:
        return int(np.clip(_HITS_IN_ALL / self.count, FEWEST_HITS, MOST_HITS))

    @property
    def hits_of_a_discovery(self) -> int:
        return max(self.hits, 3 * FEWEST_HITS)

    @property
    def needed(self) -> float:
        """A p-value that is a clear discovery under any adjustment."""
        return CLEAR / self.count / 2

    def generator(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)


@dataclass(frozen=True)
class Outcomes:
    """An entry for each test. `status` is as for a single test, or "law", or empty if there is no outcome."""

    statistic: Array
    log_pvalue: Array
    log_error: Array
    draws: Array
    status: Array

    @classmethod
    def none(cls, count: int) -> "Outcomes":
        return cls(*np.full((3, count), np.nan), np.zeros(count, int), np.full(count, "", object))  # type: ignore[call-arg]

    @classmethod
    def counted(cls, statistic: Array, hits: Array, draws: Array, listed: bool = False) -> "Outcomes":
        """Listed arrangements include the data's, and leave no error."""
        pvalues = (hits + (not listed)) / (draws + (not listed))
        errors = 0 * pvalues if listed else np.sqrt((1 - pvalues) / (hits + 1))
        return cls(
            statistic, np.log(pvalues), errors, draws, np.where(hits, "counted", "floor").astype(object)
        )

    def __getitem__(self, tests: Array) -> "Outcomes":
        return Outcomes(*(getattr(self, field.name)[tests] for field in fields(self)))

    def __setitem__(self, tests: Array, others: "Outcomes") -> None:
        for field in fields(self):
            getattr(self, field.name)[tests] = getattr(others, field.name)


def in_parts(tests: Array, size: int) -> list[Array]:
    return [tests[start : start + size] for start in range(0, len(tests), size)]


def grouped(tests: Array, keys: Array) -> list[Array]:
    """The tests that have each key, in their order."""
    order = np.argsort(keys, kind="stable")
    return np.split(tests[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(tests) else []


def resample_many(
    tests: Tests, numbers: Array, effort: Effort, adjusted: Callable[[Array], Array], run: Run
) -> Outcomes:
    """For the tests with these `numbers`. `adjusted` takes the whole family's log p-values."""
    family = _Family(tests, effort, adjusted, run)
    family.count(numbers, effort.hits, min(MOST_HITS * effort.hits - 1, effort.draws))
    if effort.smallest and not effort.insists:
        family.settle_by_law(effort.smallest)
        family.split_strongest()
    family.count_on()
    family.go_below_floor()
    return family.found


class _Family:
    def __init__(self, tests: Tests, effort: Effort, adjusted: Callable[[Array], Array], run: Run) -> None:
        self._tests, self._effort, self._run = tests, effort, run
        self._adjust, self.found = adjusted, Outcomes.none(effort.count)

    def _adjusted(self, logs: Array | None = None) -> Array:
        return self._adjust(np.nan_to_num(self.found.log_pvalue if logs is None else logs))

    def _uncertain(self, hits: int) -> Array:
        """The tests that fewer resamples than `hits` have reached, and that could be discoveries."""
        found, logs = self.found, self.found.log_pvalue.copy()
        tests = np.flatnonzero(np.isin(found.status, ("counted", "floor")) & (found.log_error > 0))
        reached = np.rint(np.exp(logs[tests]) * (found.draws[tests] + 1)) - 1
        logs[tests] += np.log((reached + 1e-9) / (reached + 1) / 2)
        return np.extract((reached < hits) & (self._adjusted(logs)[tests] <= _COULD_BE_A_DISCOVERY), tests)

    def count(self, tests: Array, hits: int, most: int) -> None:
        parts = [
            piece for part in self._tests.parts(tests) for piece in in_parts(part, BATCH_CELLS // most + 1)
        ]
        done = self._run(partial(_counted, self._tests, self._effort, hits, most), parts)
        for part, outcomes in zip(parts, done, strict=True):
            self.found[part] = outcomes

    def count_on(self) -> None:
        effort, tests, most = self._effort, self._uncertain(self._effort.hits), self._effort.draws
        if effort.adapts and not effort.insists and len(tests := tests[self._adjusted()[tests] > CLEAR]):
            # Twice what it takes for a test that no resample reaches to be a clear discovery.
            enough = 2 * self._adjusted()[tests].min() / CLEAR * self.found.draws[tests].max()
            most = most if self._tests.arrangements.count() <= most + 1 else min(most, int(enough))
        self.count(tests[self.found.draws[tests] < most], 2 * FEWEST_HITS, most)

    def settle_by_law(self, smallest: float) -> None:
        """Where an approximation holds, it spares clear discoveries their resampling."""
        found, logs = self.found, self.found.log_pvalue.copy()
        far = np.flatnonzero(found.status == "floor")
        laws = np.concatenate([logs[:0], *self._run(self._tests.log_pvalues_by_law, in_parts(far, 50))])
        logs[far] = np.fmin(laws, logs[far])
        settled = (self._adjusted(logs)[far] <= _SETTLED) & ~np.isnan(laws)
        is_near = ~(laws < math.log(smallest * _BOUND_MARGIN))
        if np.count_nonzero(is_near) <= _SPLIT_FOR_PRECISION // 2:
            settled &= ~is_near
        tests = far[settled]
        found.log_pvalue[tests], found.log_error[tests] = np.maximum(logs[tests], math.log(smallest)), np.nan
        found.status[tests] = np.where(logs[tests] < math.log(smallest), "bound", "law")

    def split_strongest(self) -> None:
        """Of those that no resample has reached. It costs no more than counting on would."""
        far, smallest = np.flatnonzero(self.found.status == "floor"), self._effort.smallest
        if smallest and self._tests.arrangements.count() > self._effort.draws + 1:
            self._split(
                far[np.argsort(-self.found.statistic[far], kind="stable")][:_SPLIT_FOR_PRECISION], smallest
            )

    def go_below_floor(self) -> None:
        effort = self._effort
        if effort.insists:
            if effort.smallest and effort.smallest < 1 / (effort.draws + 1):
                self._split(self._uncertain(_UNCOUNTED), effort.smallest)
        elif effort.adapts or effort.smallest:
            hidden = (self.found.status == "floor") & (self._adjusted() > CLEAR * (1 + 1e-9))
            self._split(np.flatnonzero(hidden), effort.needed)

    def _split(self, tests: Array, smallest: float) -> None:
        parts = in_parts(tests, 1)
        done = self._run(partial(_far_tail, self._tests, self._effort, smallest), parts)
        for test, outcome in zip(parts, done, strict=True):
            if outcome.status[0] == "split" or outcome.log_pvalue < self.found.log_pvalue[test]:
                outcome.draws[:] = self.found.draws[test]
                self.found[test] = outcome


def _doubling(first: int, most: int) -> Iterator[int]:
    """The sizes of rounds of resamples. With the observed data, each doubles those in hand."""
    done = 0
    while done < most:
        size = min(done + 1 if done else first, most - done)
        yield size
        done += size


def _drawn(arrangements: Arrangements, rng: np.random.Generator, size: int, evaluate: Evaluate) -> Array:
    """The values of so many resamples, in bounded memory."""
    step = max(1, BATCH_CELLS // 4 // arrangements.draw(pilot_generator(), 1).size)
    sizes = (min(step, size - done) for done in range(0, size, step))
    return np.concatenate([evaluate(arrangements.draw(rng, count)) for count in sizes])


def _combination(values: Array, weights: Array) -> Evaluate:
    """A single component is its own score."""
    return Combination.fit(values, weights) if values.shape[-1] > 1 else lambda values: values[..., 0]


def _counted(tests: Tests, effort: Effort, hits: int, most: int, numbers: Array) -> Outcomes:
    """The data are among the resamples that set the components' scales, so the count is exact."""
    stack, arrangements, found = tests.stack(numbers), tests.arrangements, Outcomes.none(len(numbers))
    active = np.flatnonzero(~np.isnan(stack.observed).any(axis=1))
    if len(active) and arrangements.count() <= most + 1:
        values = stack.bounded(active)(np.array(list(arrangements.every())))
        combine = _combination(values, stack.weights[active])
        statistics, scores = combine(stack.observed[active]), combine(values)
        reached = np.maximum(np.sum(scores >= statistics - SCORE_TOLERANCE, axis=0), 1)
        found[active] = Outcomes.counted(statistics, reached, np.full(len(active), len(values)), listed=True)
        return found
    values, rng = stack.observed[None, active], effort.generator()
    for size in _doubling(3 * hits - 1, most):
        if not len(active):
            return found
        values = np.concatenate([values, _drawn(arrangements, rng, size, stack.bounded(active))])
        scores = _combination(values, stack.weights[active])(values)
        reached = np.sum(scores[1:] >= scores[0] - SCORE_TOLERANCE, axis=0)
        found[active] = Outcomes.counted(scores[0], reached, np.full(len(active), len(values) - 1))
        active, values = active[reached < hits], values[:, reached < hits]
    # Far into the tail, the observed value would flatten its own scale.
    found.statistic[active] = _combination(values[1:], stack.weights[active])(values[0])
    return found


def scales(arrangements: Arrangements, components: Evaluate, weights: Array) -> Evaluate:
    """From the pilot draws of a single call, since far out the score is sensitive to them."""
    return _combination(_drawn(arrangements, pilot_generator(), PILOT_RANGE[1], components), weights)


def _far_tail(tests: Tests, effort: Effort, smallest: float, number: Array) -> Outcomes:
    stack = tests.stack(number)
    components = stack.bounded(np.arange(1))
    combine = scales(tests.arrangements, components, stack.weights)
    return _by_splitting(
        tests.arrangements,
        lambda batch: combine(components(batch))[:, 0],
        combine(stack.observed),
        effort,
        smallest,
    )


def _by_splitting(
    arrangements: Arrangements, score: Evaluate, observed: Array, effort: Effort, smallest: float
) -> Outcomes:
    """The tail of a score at some observed values, as far out as the largest of them."""
    top, bars = float(observed.max()), observed - SCORE_TOLERANCE
    target = Target(arrangements, score, lambda value: value - SCORE_TOLERANCE, top, lambda count: None)
    depth = Depth(
        smallest, _EVALUATIONS * max(1.0, math.log(smallest, 1e-12)) ** 2, strict=not effort.insists
    )
    if len(observed) > 1 or effort.insists:
        tail = far_tail(target, depth, effort.generator(), observed[observed < top])
    else:
        tail = rough_tail(target, smallest, effort.generator())
    status = np.where(tail.reached | (bars < tail.levels[-1]), "split", "bound").astype(object)
    logs = np.interp(bars, tail.levels, np.log(tail.chances))
    return Outcomes(observed, logs, np.full(len(logs), tail.error), np.zeros(len(logs), int), status)


def resample_alike(arrangements: Arrangements, score: Evaluate, observed: Array, effort: Effort) -> Outcomes:
    """For tests whose `observed` scores share one distribution."""
    smallest = effort.smallest or (effort.needed if effort.adapts else 1.0)
    splits, enough = smallest < 1 / (effort.draws + 1), effort.hits_of_a_discovery
    rng, draws = effort.generator(), np.empty(0)
    for size in _doubling(_FIRST_DRAWS, effort.draws):
        draws = np.sort(np.concatenate([draws, _drawn(arrangements, rng, size, score)]))
        hits = len(draws) - np.searchsorted(draws, observed - SCORE_TOLERANCE)
        # Those that none of many resamples has reached are left to splitting.
        counting = hits[hits > 0] if len(draws) >= _BEFORE_SPLITTING and splits else hits
        if len(draws) >= 2 * len(observed) and counting.min(initial=enough) >= enough:
            break
    found = Outcomes.counted(observed, hits, np.full(len(hits), len(draws)))
    if splits and len(far := np.flatnonzero(hits < FEWEST_HITS // 2)):
        found[far] = _by_splitting(arrangements, score, observed[far], effort, smallest)
        found.draws[far] = len(draws)
    return found
