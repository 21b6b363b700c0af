"""The command line on files it streams. The largest, with its copy, takes 8 GB of disk."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import dask.array as da
import numpy as np
import polars as pl
from dask import delayed

import wilks
from benchmarks.measure import Line, agreement, at_most, in_new_process

_CHUNK_ROWS, _P = 42_500, 100


def _rows(chunk: int) -> np.ndarray:
    return np.random.default_rng(chunk).standard_normal((_CHUNK_ROWS, _P)).round(6)


def _write(path: Path, chunks: int) -> float:
    """Write a CSV file, and return the statistic of the same rows in Dask."""
    groups = np.array(["a", "b", "c"])[np.arange(_CHUNK_ROWS) % 3]
    with path.open("wb") as file:
        for chunk in range(chunks):
            pl.DataFrame(_rows(chunk)).with_columns(group=groups).write_csv(file, include_header=chunk == 0)
    y = da.concatenate(
        [da.from_delayed(delayed(_rows)(chunk), (_CHUNK_ROWS, _P), float) for chunk in range(chunks)]
    )
    return wilks.equal_means(y, da.tile(da.arange(_CHUNK_ROWS) % 3, chunks)).statistic


def run() -> Iterator[Line]:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for chunks in (10, 100):
            expected = _write(path := Path(folder) / "rows.csv", chunks)
            arguments = ["equal-means", str(path), "--group", "group", "--stream", "--json"]
            seconds, peak, output = in_new_process(f"from wilks._cli import main; main({arguments})")
            found.append(
                (seconds, peak, path.stat().st_size, agreement(json.loads(output)["statistic"], expected))
            )
        plain, _, _ = in_new_process(
            f"import pyarrow.csv\nfor _ in pyarrow.csv.open_csv({str(path)!r}): pass"
        )
    (short, low, _, _), (long, peak, size, same) = found
    yield at_most(
        f"streaming a CSV of {size / 1e9:.1f} GB",
        peak / 1e9,
        0.6,
        "GB",
        f"{low / 1e9:.2f} GB for a tenth of it; {same}",
    )
    yield at_most("the same against a tenth of it", long / short, 12, "x the time", f"{long:.0f} s")
    yield at_most(
        "the same against one pass of Arrow's reader", long / plain, 3, "x the time", f"{plain:.0f} s"
    )
