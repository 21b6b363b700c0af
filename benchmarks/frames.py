"""What it costs that a table comes as a frame of other types than float64, or has many groups."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
import polars as pl

import wilks
from benchmarks.measure import Line, at_most, race
from wilks._checks import Call
from wilks._data.fit import Fit
from wilks._input.gather import gather_groups


def run() -> Iterator[Line]:
    rng = np.random.default_rng(0)
    plain, groups = pd.DataFrame(rng.standard_normal((50_000, 50))).add_prefix("v"), np.arange(50_000) % 3
    mixed = plain.assign(v0=plain["v0"] > 0, v1=(10 * plain["v1"]).astype(int), v2=plain["v2"].astype("f4"))
    frames = {
        "pandas' `Float64`": plain.astype("Float64"),
        "Boolean, integer and float columns": mixed,
        "the same, nullable": mixed.convert_dtypes(),
        "the same, in Polars": pl.DataFrame(dict(mixed.items())),
    }
    calls = (partial(wilks.equal_means, frame, groups, method="exact") for frame in (plain, *frames.values()))
    floor, *times = race(*calls)
    for name, time in zip(frames, times, strict=True):
        yield at_most(f"`equal_means`, 50,000 x 50, {name}", time / floor, 3, "x float64", f"{time:.3f} s")

    def fit(count: int) -> object:
        sample = gather_groups(
            plain[: 10 * count], np.arange(10 * count) % count, None, None, None, "raise", Call()
        )
        return Fit(sample.tables["y"], sample.labels["groups"]).root

    few, many = race(partial(fit, 500), partial(fit, 2000))
    yield at_most("fitting 2,000 groups of 10 rows", many / few, 5, "x that of 500", f"{many:.3f} s")
