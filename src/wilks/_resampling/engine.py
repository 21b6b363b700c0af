"""Turn a statistic and a way to rearrange the data into a p-value, in bounded memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from wilks._progress import progress_bar
from wilks._resampling.arrangements import Arrangements
from wilks._types import Array

_BATCH_CELLS = 1 << 21
_FIRST_BATCH = 24
_TIE_TOLERANCE = 1e-9


def seconds(flops: float, moves: float) -> float:
    """Nominal time for arithmetic and for moving numbers. Choices rest on this and never on a clock."""
    return flops / 3e10 + moves / 2e8


@dataclass(frozen=True)
class Scheme:
    """`statistic` maps a batch of arrangements to a value each, or to a row whose largest value counts."""

    arrangements: Arrangements
    statistic: Callable[[Array], Array]
    observed: float | Array
    cells: int  # numbers held for each arrangement in a batch
    description: str


@dataclass(frozen=True)
class Resampled:
    draws: Array
    pvalue: float
    adjusted: Array | None  # Westfall and Young's step-down p-value for each value in a row
    enumerated: bool
    stopped_early: bool
    at_floor: bool


def resample(
    scheme: Scheme,
    n_resamples: int,
    rng: np.random.Generator,
    *,
    enough: int | None = None,
    progress: bool = False,
) -> Resampled:
    """Stop once `enough` draws reach the observed value (Besag and Clifford): the p-value stays valid."""
    count = scheme.arrangements.count()
    enumerated = count <= n_resamples + 1
    total = int(count) if enumerated else n_resamples
    observed = np.atleast_1d(scheme.observed).ravel()
    ascending = np.argsort(observed, kind="stable")
    bars = observed[ascending] - _TIE_TOLERANCE * np.maximum(np.abs(np.nan_to_num(observed[ascending])), 1e-3)
    reached = np.zeros(len(bars), int)
    batches: list[Array] = []
    stopped = False
    advice = "Lower n_resamples to wait less, or pass progress=True to watch."
    with progress_bar(total, "Resampling", progress, advice) as advance:
        for batch in _batches(scheme, total, enumerated, rng):
            with np.errstate(divide="ignore", invalid="ignore"):
                values = scheme.statistic(batch).reshape(len(batch), -1)
            # A rearrangement with no defined statistic counts against rejection.
            running = np.maximum.accumulate(np.where(np.isnan(values), np.inf, values)[:, ascending], axis=1)
            if enough is not None and not enumerated:
                hits = np.flatnonzero(running[:, -1] >= bars[-1])
                if stopped := reached[-1] + len(hits) >= enough:
                    running = running[: hits[enough - reached[-1] - 1] + 1]
            reached += np.count_nonzero(running >= bars, axis=0)
            batches.append(running[:, -1].copy())
            advance(len(batch))
            if stopped:
                break
    draws = np.concatenate(batches)
    # The observed arrangement is one of the listed ones, and one more than those drawn.
    extra = 0 if enumerated or stopped else 1
    pvalues = np.maximum(reached + extra, 1) / (len(draws) + extra)
    adjusted = np.empty(len(bars))
    adjusted[ascending] = np.maximum.accumulate(pvalues[::-1])[::-1]
    at_floor = reached[-1] == 0 or (enumerated and bars[-1] + 2 * (observed.max() - bars[-1]) >= draws.max())
    several = np.ndim(scheme.observed) > 0
    return Resampled(
        draws, float(pvalues[-1]), adjusted if several else None, enumerated, bool(stopped), bool(at_floor)
    )


def _batches(scheme: Scheme, total: int, enumerated: bool, rng: np.random.Generator) -> Iterator[Array]:
    """Batches start small, so that an early stop wastes little, and double up to the memory bound."""
    largest = max(1, _BATCH_CELLS // scheme.cells)
    listing = scheme.arrangements.every() if enumerated else None
    done = 0
    while done < total:
        size = min(max(_FIRST_BATCH, done), largest, total - done)
        yield (
            scheme.arrangements.draw(rng, size) if listing is None else np.array(list(islice(listing, size)))
        )
        done += size
