"""What a p-value below the floor costs, and what the engine adds to a wide product. Rows are t with 5 df."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import wilks
from benchmarks.measure import Line, at_most, race


def _rows(rng: np.random.Generator, n: int, p: int) -> np.ndarray:
    return rng.standard_normal((n, p)) / np.sqrt(rng.chisquare(5, (n, 1)) / 5)


def run() -> Iterator[Line]:
    rng, groups = np.random.default_rng(0), np.arange(200) % 2
    noise = _rows(rng, 200, 50)
    for name, shift in (("near", 0.36), ("far beyond", 1.0)):
        default = partial(wilks.equal_means, noise + shift * groups[:, None], groups)
        result = default()
        plain = partial(default, criterion=result.criterion, method=result.method)
        ours, floor = race(default, plain, rounds=3)
        detail = f"{ours:.2f} s; p = {result.pvalue:.0e} ({result.details['pvalue_status']})"
        yield at_most(
            f"default `equal_means` {name} 1e-12, 200 x 50", ours / floor, 15, "x 9,999 draws", detail
        )

    y, design = _rows(rng, 200, 20_000), rng.standard_normal((999, 200))
    largest = partial(wilks.equal_means, y, groups, criterion="max", method="permutation", n_resamples=999)
    ours, floor = race(largest, lambda: design @ y, rounds=5)
    yield at_most("`max`, 200 x 20,000, 999 permutations", ours / floor, 2, "x the product", f"{ours:.2f} s")
