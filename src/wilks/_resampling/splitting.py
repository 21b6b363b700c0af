"""Far tails by adaptive multilevel splitting.

Chains of arrangements wander above a level. The best of all the states that they visit set the next level and
start the next chains, and the tail is the product of the shares that were kept. See Cérou and Guyader,
"Adaptive multilevel splitting for rare event analysis", and Dau and Chopin, "Waste-free sequential Monte
Carlo".
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import cast

import numpy as np

from wilks._memory import BATCH_CELLS
from wilks._resampling.arrangements import Arrangements, Movable
from wilks._types import Array

_KEPT = 0.15  # the share of states that pass each level
_ACCEPTED = 0.35  # the share of moves that the step is tuned to keep
# A level may take so many times its moves where few are accepted, and where all its states tie.
_STRETCH, _PATIENCE = 3, 10
# The error counts what the chains inherit from so many earlier levels.
_MEMORY = 10
# Steps shrink as the tail thins, so below this the chains lengthen in proportion, up to four times.
_LOG_DEEP = math.log(1e-10)

_SCOUT_CHAINS, _SCOUT_MOVES = 20, 10
# The scout settles a bound only from this far beyond it, as its own estimate may be out by a factor of 30.
_SCOUT_MARGIN = math.log(1e3)
# Near the bound, a pass with this share of the chains settles it if it ends so many of its errors beyond.
_TRIAL, _TRIAL_ERRORS = 0.2, 3
_MOVES = 16
_CHAINS_A_LEVEL, _CHAINS = 20, (160, 600)
_FEWEST_CHAINS = 24
_ROUGH = (96, 8)  # chains and moves


@dataclass(frozen=True)
class Tail:
    """The chance of reaching each of some rising levels. The last is the p-value, or a bound on it."""

    levels: Array
    chances: Array
    error: float  # the standard error of the last one's logarithm
    reached: bool  # whether the last level is the observed value
    evaluations: int


@dataclass(frozen=True)
class Target:
    arrangements: Arrangements
    score: Callable[[Array], Array]  # one value for each arrangement of a batch
    bar: Callable[[float], float]  # what a value must reach to tie with a given one
    observed: float
    advance: Callable[[int], None]


@dataclass(frozen=True)
class Depth:
    """How far to go, and at what cost in evaluations of the statistic."""

    smallest: float
    budget: float = math.inf
    strict: bool = False  # stop short when the budget is spent
    effort: float = 1.0


def far_tail(target: Target, depth: Depth, rng: np.random.Generator, lesser: Array) -> Tail:
    """A scout finds how extreme the statistic is, and a full pass measures it unless it is past the bound.

    The tail is wanted at the `lesser` values too.
    """
    log_smallest, limit = math.log(depth.smallest), depth.budget if depth.strict else math.inf
    scout = _climb(target, _SCOUT_CHAINS, _SCOUT_MOVES, log_smallest - _SCOUT_MARGIN, limit, rng)
    rough = scout.tail(depth.smallest, cautious=True)
    settled = rough.chances[-1] <= depth.smallest and scout.log_chances[-1] < log_smallest - _SCOUT_MARGIN
    wholly_beyond = not np.any(lesser < rough.levels[-1])
    if settled and not rough.reached and wholly_beyond:
        return rough
    log_depth = max(scout.log_chances[-1], log_smallest)
    levels = log_depth / math.log(_KEPT) + 1
    wanted = np.clip(_CHAINS_A_LEVEL * levels, *_CHAINS) * depth.effort
    affordable = (depth.budget - scout.evaluations) / (1.25 * levels * _lengthened(_MOVES, 0.6 * log_depth))
    if affordable < _FEWEST_CHAINS and depth.strict:
        return rough
    room = min(affordable, BATCH_CELLS / scout.cells)
    longer = min(getattr(target.arrangements, "slowness", 1), max(1, room / _CHAINS[0]))
    chains = int(max(_FEWEST_CHAINS, min(wanted, room / longer)))
    moves, spent, few = int(_MOVES * longer), scout.evaluations, int(_TRIAL * chains)
    if wholly_beyond and few >= _FEWEST_CHAINS and scout.beyond(log_smallest, -1):
        trial = _climb(target, few, moves, log_smallest - 2 * _SCOUT_MARGIN / 3, limit - spent, rng)
        trial.evaluations = spent = spent + trial.evaluations
        if trial.beyond(log_smallest, _TRIAL_ERRORS):
            return trial.tail(depth.smallest, cautious=False)
        chains = int(min(chains, max(chains - few, affordable / longer - few)))
    climb = _climb(target, chains, moves, log_smallest, limit - spent, rng)
    climb.evaluations += spent
    return climb.tail(depth.smallest, cautious=False)


def rough_tail(target: Target, smallest: float, rng: np.random.Generator) -> Tail:
    """One short pass, for one test among many. Its error is about twice that of `far_tail`."""
    return _climb(target, *_ROUGH, math.log(smallest), math.inf, rng).tail(smallest, cautious=False)


class _Ascent:
    """The record of one pass."""

    def __init__(self, count: float, cells: int) -> None:
        self.least, self.cells = max(1 / count, 1e-307), cells
        self.levels: list[float] = []
        self.log_chances: list[float] = []
        self.shares: list[Array] = []  # each chain's part of the states that passed the level
        self.parents: list[Array] = []  # for each chain, the one of the level before that started it
        self.reached, self.evaluations = False, 0

    def errors(self) -> Array:
        """The standard error of the log chance at each level, from how unevenly the chains left descendants.

        This is Lee and Whiteley's estimate ("Variance estimation in the particle filter"), with a fixed lag.
        """
        last, chains = len(self.shares) - 1, len(self.shares[0])

        def variance(start: int, end: int) -> float:
            if start > end:
                return 0.0
            shares = self.shares[end]
            for parents in self.parents[start:end][::-1]:
                shares = np.bincount(parents, shares, chains)
            return -math.log(max(1 - shares @ shares, 1 / chains) / (1 - 1 / chains))

        terms = []
        for at in range(last + 1):
            end = min(at + _MEMORY, last)
            terms.append(max(variance(at, end) - variance(at + 1, end), variance(at, at), 0.0))
        return np.asarray(np.sqrt(np.cumsum(terms)))

    def beyond(self, log_smallest: float, errors: float) -> bool:
        return bool(self.log_chances[-1] + errors * self.errors()[-1] < log_smallest)

    def tail(self, smallest: float, cautious: bool) -> Tail:
        """Bounds that are not the one asked for, and a scout's, are raised by two standard errors."""
        errors, logs = self.errors(), np.array(self.log_chances)
        floor = max(smallest, self.least)
        past = logs[-1] < math.log(floor)
        reached = (self.reached and not past) or (past and self.least >= smallest)
        if not reached and (cautious or not past):
            logs = np.minimum.accumulate(np.minimum(logs + 2 * errors, 0))
        chances = np.maximum(np.exp(logs), floor)
        end = int(np.argmax(chances <= floor)) + 1 if chances[-1] <= floor else len(chances)
        return Tail(
            np.array(self.levels[:end]), chances[:end], float(errors[end - 1]), reached, self.evaluations
        )


def _climb(
    target: Target, chains: int, moves: int, log_smallest: float, limit: float, rng: np.random.Generator
) -> _Ascent:
    walker, goal = _Walker(target, rng), target.bar(target.observed)
    states, values = walker.start(chains, moves // 3)
    places = np.arange(len(values)).reshape(chains, -1)
    ascent = _Ascent(target.arrangements.count(), states[0].size)
    log_chance, log_smallest = 0.0, max(log_smallest, math.log(ascent.least))
    while True:
        visited = values[places]
        cut = _cut(visited.ravel(), target.bar)
        level = goal if cut >= goal else target.bar(cut)
        passed = visited >= level
        counts = passed.sum(axis=1)
        ascent.reached, stalled = level == goal, bool(passed.all())
        log_chance += math.log(counts.sum() / passed.size)
        ascent.levels.append(level)
        ascent.log_chances.append(log_chance)
        ascent.shares.append(counts / counts.sum())
        ascent.evaluations = walker.evaluations
        length = _lengthened(moves, log_chance)
        # Plain resamples that all tie are no reason to stop: moves may yet leave the plateau.
        stalled = stalled and len(ascent.levels) > 1
        if (
            ascent.reached
            or stalled
            or log_chance < log_smallest
            or walker.evaluations + chains * length > limit
        ):
            return ascent
        evenly = ((np.arange(chains) + rng.random()) * counts.sum() / chains).astype(int)
        parents, when = (index[evenly] for index in np.nonzero(passed))
        ascent.parents.append(parents)
        seeds = places[parents, when]
        states, values, places = walker.wander(states[seeds], values[seeds], level, length, limit)


def _lengthened(moves: int, log_chance: float) -> int:
    return round(moves * min(max(log_chance / _LOG_DEEP, 1), 4))


def _cut(values: Array, bar: Callable[[float], float]) -> float:
    """What the best states reach, or where most of them tie there, the next value up."""
    rank = int((1 - _KEPT) * len(values))
    cut = float(np.partition(values, rank)[rank])
    if np.mean(values >= bar(cut)) > 0.6 and math.isfinite(cut):
        above = values[values > 2 * cut - bar(cut)]
        cut = float(above.min()) if len(above) else cut
    return cut


class _Walker:
    def __init__(self, target: Target, rng: np.random.Generator) -> None:
        self._target, self._rng = target, rng
        self._step, self.evaluations = 0.3, 0

    def start(self, chains: int, each: int) -> tuple[Array, Array]:
        states = self._target.arrangements.draw(self._rng, chains * each)
        return states, self._score(states)

    def wander(
        self, current: Array, scores: Array, level: float, moves: int, limit: float
    ) -> tuple[Array, Array, Array]:
        """The distinct states that the chains visit, their values, and which each chain held at each time."""
        states, values, places = [current.copy()], [scores], []
        place, stored = np.arange(len(scores)), len(scores)
        top, ties = float(scores.max()), self._target.bar
        for done, (proposed, found, kept) in enumerate(self._proposals(current, level), 1):
            states.append(proposed[kept])
            values.append(found[kept])
            current[kept] = states[-1]
            place = place.copy()
            place[kept] = stored + np.arange(len(kept))
            places.append(place)
            stored += len(kept)
            top = max(top, float(found.max()))
            flat = ties(top) <= scores.min()
            mixed = stored - len(place) >= 0.6 * _ACCEPTED * moves * len(place)
            most_moves = moves * (_PATIENCE if flat else 1 if mixed else _STRETCH)
            if done >= most_moves or (done >= moves and self.evaluations >= limit):
                break
        return np.concatenate(states), np.concatenate(values), np.column_stack(places)

    def _proposals(self, current: Array, level: float) -> Iterator[tuple[Array, Array, Array]]:
        while True:
            proposed = cast(Movable, self._target.arrangements).move(self._rng, current, self._step)
            found = self._score(proposed)
            kept = np.flatnonzero(found >= level)
            self._step = min(max(self._step * math.exp(len(kept) / len(found) - _ACCEPTED), 1e-4), 1.0)
            yield proposed, found, kept

    def _score(self, batch: Array) -> Array:
        self.evaluations += len(batch)
        self._target.advance(len(batch))
        return self._target.score(batch)
