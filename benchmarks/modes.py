"""Counting factors against parallel analysis, and a canonical rank against its first test."""

from collections.abc import Iterator

import numpy as np

import wilks
from benchmarks.measure import Line, at_least, at_most, race
from studies.modes import parallel_analysis


def run() -> Iterator[Line]:
    rng = np.random.default_rng(0)
    common = rng.standard_normal((200, 3))
    y, x, few = (
        0.3 * common @ rng.standard_normal((3, p)) + rng.standard_normal((200, p)) for p in (5000, 20_000, 50)
    )
    ours, theirs = race(lambda: wilks.factors(y).rank(), lambda: parallel_analysis(y, rng, 100), rounds=2)
    yield at_least(
        "factors of 200 x 5,000", theirs / ours, 2, "x faster than parallel analysis", f"{ours:.2f} s"
    )
    ours, first = race(
        lambda: wilks.dimensionality(x, few).rank(),
        lambda: wilks.dimensionality(x, few, criterion="adaptive", method="permutation")[0],
        rounds=2,
    )
    yield at_most(
        "the rank of 200 x (20,000 + 50)", ours / first, 5, "x k = 0 with all its draws", f"{ours:.2f} s"
    )
