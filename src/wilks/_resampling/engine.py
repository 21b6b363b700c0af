"""Turn a statistic and a way to rearrange the data into a p-value, in bounded memory."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Literal

import numpy as np

from wilks._memory import BATCH_CELLS
from wilks._parallel import on_threads
from wilks._progress import progress_bar
from wilks._resampling.combination import Combination
from wilks._resampling.splitting import Depth, Tail, Target, far_tail
from wilks._resampling.statistic import Scheme
from wilks._resampling.step_down import StepDown
from wilks._spelling import option_name
from wilks._types import Array
from wilks.laws._empirical import Empirical

# A product with fewer rows than this waits on memory, so a batch may grow fourfold to have them.
_GOOD_BATCH = 128
_FIRST_BATCH = 24
_TIE_TOLERANCE = 1e-9
# Components may be computed in single precision. On their score, this is a relative error of the p-value.
SCORE_TOLERANCE = 1e-4
PILOT_RANGE, _MOST_FITTED = (100, 500), 10_000
# Splitting takes over if none of so many resamples reaches the statistic, or in the end fewer than a few.
FIRST_LOOK, _FEW = 999, 10

Status = Literal["counted", "floor", "split", "bound"]


def seconds(flops: float, moves: float) -> float:
    """Nominal time for arithmetic and for moving numbers. Choices rest on this and never on a clock."""
    return flops / 3e10 + moves / 2e8


def pilot_generator() -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(0, spawn_key=(1 << 31,)))


@dataclass(frozen=True)
class Resampled:
    observed: Array  # for components, their combined score
    statistic: float
    law: Empirical  # of `statistic`
    pvalue: float
    status: Status
    log_error: float  # the standard error of the log of the p-value
    adjusted: Array | None  # Westfall and Young's step-down p-value for each value in a row
    components: dict[str, float] | None  # each one's own p-value
    unreached: list[str]  # the components whose p-value is only a bound
    enumerated: bool
    stopped_early: bool
    split_evaluations: int

    @property
    def draws(self) -> Array:
        return self.law.draws


def resample(
    scheme: Scheme,
    n_resamples: int,
    rng: np.random.Generator,
    *,
    stop_after: int | None = None,
    stop_unreached: int | None = None,
    depth: Depth | None = None,
    adjust: bool = True,
    reported: float = math.nan,
    progress: bool = False,
    watch: Callable[[Array], None] | None = None,
) -> Resampled:
    """Stop if `stop_after` resamples reach the observed value (Besag and Clifford): the p-value stays valid.

    `stop_unreached` is for simulations, which need only a verdict that is all but sure. `watch` is shown the
    values of each batch, in order.

    With a `depth`, go below the smallest attainable p-value where the arrangements can move. A scheme may
    remove a bias from the statistic that is `reported`; the distribution is then moved back, to be that
    statistic's own.
    """
    count = scheme.arrangements.count()
    enumerated = count <= n_resamples + 1
    total = int(count) if enumerated else n_resamples
    if enumerated or not (depth and depth.smallest < 1 / (total + 1) and scheme.moves):
        depth = None
    advice = (
        f"Lower {option_name('n_resamples')}"
        + (f" or raise {option_name('smallest_pvalue')}" if depth and not depth.strict else "")
        + " to wait less."
    )
    if (stop_after or depth) and total <= _MOST_FITTED and not (depth and not depth.strict):
        advice = ""  # it will stop early, or within its budget
    with progress_bar(total, "Resampling", progress, advice) as advance:
        run = _Run(scheme, total, enumerated, rng, adjust, advance, watch)
        # Adjusted p-values need all the resamples, whatever the strongest value is.
        look = total if depth is None or run.step_down else min(total, max(FIRST_LOOK, total // 10))
        if stop_unreached and not enumerated:
            run.draw(min(stop_unreached, total), stop_after)
            if not run.hits:
                return run.outcome(None, reported)
        run.draw(look, stop_after)
        if run.hits:
            run.draw(total, stop_after)
        tail = None
        if depth and not run.stopped and (not run.hits or run.hits < min(_FEW, total // FIRST_LOOK)):
            tail = run.split(depth)
        if tail is None:
            run.draw(total, stop_after)
    return run.outcome(tail, reported)


class _Run:
    """The resamples of one call, and what they have reached."""

    def __init__(
        self,
        scheme: Scheme,
        total: int,
        enumerated: bool,
        rng: np.random.Generator,
        adjust: bool,
        advance: Callable[[int], None],
        watch: Callable[[Array], None] | None,
    ) -> None:
        self._watch = watch
        self._scheme, self._total, self._rng, self._advance = scheme, total, rng, advance
        self._listing = scheme.arrangements.every() if enumerated else None
        fitting = BATCH_CELLS / scheme.statistic.cells
        self._largest = int(max(1, fitting, min(_GOOD_BATCH, 4 * fitting)))
        self._measured = scheme.statistic.on_data(scheme.arrangements)
        self._observed, self._combine = self._measured.ravel(), None
        self._ready: list[Array] = []
        if weights := scheme.statistic.weights:
            pilot = list(map(self._evaluate, self._pilot()))
            self._combine = Combination.fit(_defined(np.vstack(pilot)), np.array(list(weights.values())))
            self._observed = self._combine(self._observed[None])
            self._component_bars, self._component_hits = (
                _bars(self._measured, SCORE_TOLERANCE / 10),
                np.zeros(len(weights), int),
            )
            self._ready = pilot if self._fits_on_all() else []
        self._top = float(self._observed.max())
        row = adjust and self._measured.ndim > 0 and not weights
        self.step_down = StepDown(self._observed, _bars(self._observed)) if row else None
        self._draws: list[Array] = []
        self.done, self.hits, self.stopped = 0, 0, False

    def _fits_on_all(self) -> bool:
        return self._listing is not None and self._total <= _MOST_FITTED

    def _pilot(self) -> Iterator[Array]:
        """The arrangements that set the components' scales.

        They have their own seed. Far into the tail, the score is sensitive to the fits, and a statistic that
        changed with the caller's seed would move the p-value by more than its stated error.
        """
        if self._fits_on_all():
            yield from self._batches(0, self._total, self._total)
            return
        rng = pilot_generator()
        size = min(max(self._total, PILOT_RANGE[0]), PILOT_RANGE[1])
        for done in range(0, size, self._largest):
            yield self._scheme.arrangements.draw(rng, min(self._largest, size - done))

    def draw(self, until: int, stop_after: int | None) -> None:
        if self.stopped or self.done >= until:
            return
        stop_after, bar = stop_after if self._listing is None else None, self._bar(self._top)
        first = _FIRST_BATCH if stop_after else until
        batches = self._batches(self.done, until, first)
        # Threads draw ahead, so after an early stop the generator's state would depend on their timing.
        threaded = self._scheme.statistic.on_threads and not stop_after
        for values in self._ready or (on_threads if threaded else map)(self._evaluate, batches):
            self._advance(len(values))
            if self._watch:
                self._watch(values)
            scores = self._scores(values)
            hits = np.flatnonzero(scores >= bar)
            if stop_after and self.hits + len(hits) >= stop_after:
                hits, self.stopped = hits[: stop_after - self.hits], True
                values, scores = values[: hits[-1] + 1], scores[: hits[-1] + 1]
            self.done, self.hits = self.done + len(scores), self.hits + len(hits)
            self._draws.append(scores)
            if self.step_down:
                self.step_down.add(values)
            if self._combine:
                self._component_hits += len(values) - (values < self._component_bars).sum(axis=0)
            if self.stopped:
                return

    def split(self, depth: Depth) -> Tail | None:
        """None if it finds no more than the plain resamples can."""

        def score(batch: Array) -> Array:
            pieces = (batch[at : at + self._largest] for at in range(0, len(batch), self._largest))
            return np.concatenate([self._scores(self._evaluate(piece)) for piece in pieces])

        if math.isnan(self._top):
            return None
        lesser = self._observed[self.step_down.counts() == 0] if self.step_down else np.empty(0)
        target = Target(self._scheme.arrangements, score, self._bar, self._top, self._advance)
        tail = far_tail(target, replace(depth, budget=depth.budget - self.done), self._rng, lesser)
        return tail if tail.reached or (not self.hits and tail.chances[-1] < 1 / (self._total + 1)) else None

    def outcome(self, tail: Tail | None, reported: float) -> Resampled:
        enumerated, draws = self._listing is not None, np.concatenate(self._draws)
        # The observed arrangement is one of the listed ones, and one more than those drawn.
        extra = 0 if enumerated or self.stopped else 1
        statistic = self._top if math.isnan(reported) else reported
        shift = statistic - self._top if math.isfinite(statistic - self._top) else 0.0
        law = Empirical.around(
            statistic,
            draws + shift,
            draws >= self._bar(self._top),
            extra,
            None if tail is None else (tail.levels + shift, tail.chances),
        )
        pvalue = float(law.sf(statistic))
        status: Status = "counted"
        error = 0.0 if enumerated else math.sqrt((1 - pvalue) / (pvalue * (self.done + extra)))
        if tail:
            status, error = "split" if tail.reached else "bound", tail.error
        elif pvalue < 1 and (not self.hits or (enumerated and self._bar(draws.max()) <= self._top)):
            status = "floor"

        def single_pvalues(hits: Array, implied: Array) -> Array:
            """What no resample reached is at most as likely as the value of the statistic that it implies."""
            plain: Array = np.maximum(hits + extra, 1) / (self.done + extra)
            return (
                plain if tail is None else np.where(hits, plain, np.minimum(plain, law.sf(implied + shift)))
            )

        adjusted, components, unreached = None, None, []
        if self.step_down:
            adjusted = self.step_down.monotone(
                single_pvalues(self.step_down.counts(), self._observed), pvalue
            )
        if self._combine and (names := self._scheme.statistic.weights):
            of_components = single_pvalues(self._component_hits, self._combine.each(self._measured))
            components = dict(zip(names, of_components.tolist(), strict=True))
            unreached = [name for name, hits in zip(names, self._component_hits, strict=True) if not hits]
        return Resampled(
            self._observed, statistic, law, pvalue, status, error, adjusted, components, unreached,
            enumerated, self.stopped, tail.evaluations if tail else 0,
        )  # fmt: skip

    def _bar(self, value: float) -> float:
        if not math.isfinite(value):
            return value
        return value - _TIE_TOLERANCE * max(abs(value), 1e-3) - (SCORE_TOLERANCE if self._combine else 0)

    def _evaluate(self, batch: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._scheme.statistic.evaluate(batch).reshape(len(batch), -1)

    def _scores(self, values: Array) -> Array:
        return (
            self._combine(_defined(values)) if self._combine else _defined(values.max(axis=1).astype(float))
        )

    def _batches(self, done: int, until: int, first: int) -> Iterator[Array]:
        """Batches may start small, so that an early stop wastes little, and double up to a bound."""
        while done < until:
            size = min(max(first, done), self._largest, until - done)
            if self._listing is None:
                yield self._scheme.arrangements.draw(self._rng, size)
            else:
                yield np.array(list(islice(self._listing, size)))
            done += size


def _defined(values: Array) -> Array:
    """A rearrangement with no defined statistic counts against rejection."""
    return np.where(np.isnan(values), np.inf, values)


def _bars(observed: Array, tolerance: float = _TIE_TOLERANCE) -> Array:
    """What a resample must reach to count: rounding alone must not break a tie."""
    bars: Array = observed - tolerance * np.clip(np.abs(observed), 1e-3, 1e300)
    return bars
