"""Formats that store their types: Parquet, Arrow and .npy."""

import json
import mmap
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import polars as pl

from wilks._errors import DataError
from wilks._io.names import distinct_names, repeats_among
from wilks._io.options import ReadOptions
from wilks._io.records import PADDING, tidy
from wilks._io.source import File, damaged
from wilks._io.table import NO_WORDS, Table
from wilks._types import Array

CHUNK_CELLS = 4_000_000
_METADATA_BYTES = 1 << 25


def estimate_cells(file: File) -> float:
    with _explained(file):
        if file.format == "npy":
            return _mapped(file).size
        if file.format in ("parquet", "arrow"):
            n, p = _shape(_scan(file))
            return n * p
    return file.path.stat().st_size / 2


def typed_chunks(file: File, options: ReadOptions, whole: bool) -> Iterator[Table]:
    with _explained(file):
        if file.format == "npy":
            yield from _npy_chunks(file, options)
        else:
            scan = _scan(file)
            (n, p), (index, factors) = _shape(scan), _declared_by_pandas(file)
            step = max(1, n if whole else CHUNK_CELLS // max(p, 1))
            for start in range(0, n, step):
                table = from_frame(scan.slice(start, step).collect(), start, file, options, {})
                yield replace(table, index=index, factors=table.factors | factors)


def _declared_by_pandas(file: File) -> tuple[frozenset[str], frozenset[str]]:
    """The columns that were a frame's index, and its categories. Both formats hold that as JSON."""
    with file.path.open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as content:
        end = len(content) if file.format != "arrow stream" else _METADATA_BYTES
        start = content.rfind(b'{"index_columns":', max(0, end - _METADATA_BYTES), end)
        stored = content[start : start + _METADATA_BYTES].decode(errors="replace") if start >= 0 else ""
    try:
        about = json.JSONDecoder().raw_decode(stored)[0]
        index = [name for name in about["index_columns"] if isinstance(name, str)]
        factors = [own["field_name"] for own in about["columns"] if own["pandas_type"] == "categorical"]
        return frozenset(map(tidy, index)), frozenset(map(tidy, factors))
    except (ValueError, KeyError, TypeError, AttributeError):
        return frozenset(), frozenset()


@contextmanager
def _explained(file: File) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, ValueError, EOFError) as error:
        raise damaged(file.name, file.format, error) from None


def _scan(file: File) -> pl.LazyFrame:
    if file.format == "parquet":
        return pl.scan_parquet(file.path.resolve(), glob=False, hive_partitioning=False)
    if file.format == "arrow":
        return pl.scan_ipc(file.path.open("rb") if set("*?[") & set(str(file.path)) else file.path)
    with file.path.open("rb") as raw:
        return pl.read_ipc_stream(raw).lazy()


def _shape(scan: pl.LazyFrame) -> tuple[int, int]:
    return scan.select(pl.len()).collect().item(), len(scan.collect_schema())


def from_frame(
    frame: pl.DataFrame, start: int, file: File, options: ReadOptions, labels: Mapping[str, Mapping[Any, str]]
) -> Table:
    values, words = np.full(frame.shape, np.nan, order="F"), [NO_WORDS]
    labelled = []
    for j, column in enumerate(frame.iter_columns()):
        text = None
        if column.dtype.is_numeric():
            values[:, j] = column.cast(pl.Float64).to_numpy()
            if (known := labels.get(column.name)) and set(column.drop_nulls()) <= set(known):
                text = pl.Series([known.get(value) for value in column], dtype=pl.String)
                labelled.append(j)
            elif column.dtype.is_integer() and (np.abs(values[:, j]) >= 2**53).any():
                text = column.cast(pl.String)
        else:
            try:
                text = column.cast(pl.String).str.strip_chars(PADDING)
            except pl.exceptions.PolarsError:  # lists, durations and bytes
                text = pl.Series(
                    [None if cell is None else str(cell) for cell in column.to_list()], dtype=pl.String
                )
            if column.dtype == pl.Datetime:
                text = text.str.replace(r"( 00:00:00)?\.0+$", "")
            values[:, j] = text.cast(pl.Float64, strict=False).to_numpy()
        if text is not None:
            cells = pl.DataFrame({"row": np.arange(len(text)), "column": np.full(len(text), j), "text": text})
            words.append(cells.filter(pl.col("text") != ""))
    names, unnamed = distinct_names([tidy(name) for name in frame.columns], file.name, options)
    rows = np.arange(len(frame)) + start + 1

    def stored_as(*kinds: str) -> frozenset[str]:
        return frozenset(
            name for name, own in zip(names, frame.dtypes, strict=True) if str(own).startswith(kinds)
        )

    return Table(
        file.name,
        names,
        values,
        pl.concat(words),
        rows,
        options,
        unnamed=unnamed,
        single=stored_as("Float32", "Float16"),
        half=stored_as("Float16"),
        factors=stored_as("Categorical", "Enum"),
        repeats=repeats_among([tidy(name) for name in frame.columns], names),
        labelled=frozenset(names[j] for j in labelled),
    )


def _mapped(file: File) -> np.memmap[Any, Any]:
    try:
        array: np.memmap[Any, Any] = np.lib.format.open_memmap(file.path, mode="r")  # never unpickles
    except ValueError as error:
        if "object" not in str(error):
            raise
        raise DataError(
            f"{file.name} holds Python objects, which are unsafe to load. Save an array of numbers."
        ) from None
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise DataError(
            f"{file.name} holds an array of {array.dtype} with shape {array.shape}, "
            "but a table is real numbers "
            "in one or two dimensions. Open it with numpy.load and pass the array to a function of wilks."
        )
    return array


def _npy_chunks(file: File, options: ReadOptions) -> Iterator[Table]:
    """Plain reads, since the pages of a memory map stay on the process's account."""
    array = _mapped(file)
    n, p = len(array), array.shape[1] if array.ndim == 2 else 1
    names, step = [f"V{j + 1}" for j in range(p)], max(1, CHUNK_CELLS // max(p, 1))
    single = frozenset(names if array.dtype.kind == "f" and array.itemsize <= 4 else ())
    with file.path.open("rb") as raw:

        def read(position: int, count: int) -> Array:
            raw.seek(array.offset + position * array.itemsize)
            return np.fromfile(raw, array.dtype, count).astype(float, copy=False)

        for start in range(0, n if p else 0, step):
            size = min(step, n - start)
            if array.flags.c_contiguous:
                values = read(start * p, size * p).reshape(size, p)
            else:
                values = np.array([read(j * n + start, size) for j in range(p)]).T
            yield Table(
                file.name,
                names,
                values,
                NO_WORDS,
                np.arange(size) + start + 1,
                options,
                has_header=False,
                single=single,
                half=single if array.itemsize == 2 else frozenset(),
            )
