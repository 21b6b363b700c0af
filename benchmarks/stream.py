"""The command line on files that it streams. The largest takes 4 GB in the temporary folder."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import polars as pl

import wilks
from benchmarks.measure import Line, agreement, at_most, in_own_process

_CHUNK_ROWS, _P = 42_500, 100


def _write(path: Path, chunks: int) -> float:
    """Write a CSV file, and return its statistic as the library finds it."""

    def written() -> Iterator[tuple[np.ndarray, np.ndarray]]:
        with path.open("wb") as file:
            for chunk in range(chunks):
                y = np.random.default_rng(chunk).standard_normal((_CHUNK_ROWS, _P)).round(6)
                groups = np.array(["a", "b", "c"])[np.arange(_CHUNK_ROWS) % 3]
                pl.DataFrame(y).with_columns(group=groups).write_csv(file, include_header=chunk == 0)
                yield y, groups

    return wilks.equal_means(wilks.Scatter.from_chunks(written())).statistic


def run() -> Iterator[Line]:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for chunks in (10, 100):
            expected = _write(path := Path(folder) / "rows.csv", chunks)
            arguments = ["equal-means", str(path), "--group", "group", "--stream", "--json"]
            seconds, peak, output = in_own_process(f"from wilks._cli import main; main({arguments})")
            found.append(
                (seconds, peak, path.stat().st_size, agreement(json.loads(output)["statistic"], expected))
            )
    (short, low, _, _), (long, peak, size, same) = found
    yield at_most(
        f"streaming a CSV of {size / 1e9:.1f} GB",
        peak / 1e9,
        1,
        "GB",
        f"{low / 1e9:.2f} GB for a tenth of it; {same}",
    )
    yield at_most("the same against a tenth of it", long / short, 12, "x the time", f"{long:.0f} s")
