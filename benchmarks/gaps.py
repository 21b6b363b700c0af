"""Imputing, against the default test of the complete table with all its draws."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import wilks
from benchmarks.measure import Line, allocated, at_most, race


def run() -> Iterator[Line]:
    rng = np.random.default_rng(0)
    for n, p, share in ((100, 10_000, 0.2), (20_000, 50, 0.1)):
        y = rng.standard_normal((n, 5)) @ rng.standard_normal((5, p)) + rng.standard_normal((n, p))
        gaps, groups = np.where(rng.random(y.shape) < share, np.nan, y), np.arange(n) % 2
        # Naming the method that the default takes keeps it from stopping early.
        method = wilks.equal_means(y, groups).method
        complete = partial(wilks.equal_means, y, groups, method=method)
        imputed = partial(wilks.equal_means, gaps, groups, nan_policy="impute")
        ours, theirs = race(imputed, complete, rounds=3)
        work, detail = (
            f"imputing {share:.0%} of {n:,} x {p:,}",
            f"{ours:.2f} s; complete, by {method}, {theirs:.2f} s",
        )
        yield at_most(work, ours / theirs, 5, "x the complete table", detail)
        ours, theirs = allocated(imputed), allocated(complete)
        yield at_most("its memory", ours / theirs, 2, "x the complete table", f"{ours / 1e6:.0f} MB")
