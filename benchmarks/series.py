"""The tests of a series, against the same calls on independent rows."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.signal import lfilter

import wilks
from benchmarks.measure import Line, at_most, race


def run() -> Iterator[Line]:
    for n, p in ((240, 30), (500, 5000)):
        shocks, halves = np.random.default_rng(0).standard_normal((n, p)), np.arange(n) < n / 2
        tests = {
            "equal_means": lambda y, halves=halves, **time: wilks.equal_means(y, halves, **time),
            "dimensionality": lambda y, **time: wilks.dimensionality(y[:, :10], y[:, 10:], **time)[0],
            "equal_covariances": lambda y, halves=halves, **time: wilks.equal_covariances(y, halves, **time),
        }
        for name, test in tests.items():
            series = lfilter([1], [1, -0.5], shocks, axis=0)
            ours, plain = race(partial(test, series, time=True), partial(test, shocks), rounds=2)
            yield at_most(
                f"{name} of a series, {n} x {p:,}", ours / plain, 3, "x independent rows", f"{ours:.2f} s"
            )
