"""`read_table` beside `pandas.read_csv`, on a tall and a wide file."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl

import wilks
from benchmarks.measure import Line, at_most, in_new_process, race

_READY = "import io, pandas, wilks; wilks.read_table(io.StringIO('a,b\\n1.5,2'))"


def run() -> Iterator[Line]:
    _, imports, _ = in_new_process(_READY)
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder) / "table.csv")
        for n, p in ((300_000, 100), (100, 60_000)):
            values = np.random.default_rng(0).standard_normal((n, p)).round(6)
            pl.DataFrame(values).with_columns(group=np.array(["a", "b"])[np.arange(n) % 2]).write_csv(path)
            ours, theirs = race(partial(wilks.read_table, path), partial(pd.read_csv, path), rounds=3)
            work = f"`read_table`, a CSV of {n:,} x {p:,}"
            yield at_most(work, ours / theirs, 1.5, "x `pandas.read_csv`", f"{ours:.1f} s")
            peak, their_peak = (
                (in_new_process(f"{_READY}; {reader}({path!r})")[1] - imports) / values.nbytes
                for reader in ("wilks.read_table", "pandas.read_csv")
            )
            yield at_most(
                "its memory, beyond the imports", peak, 2, "x the frame", f"pandas: {their_peak:.1f}"
            )
