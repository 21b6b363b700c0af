"""Formats that store their types: Parquet, Arrow and .npy."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wilks._errors import DataError
from wilks._io.cells import Cells, words_at
from wilks._io.numbers import plain_floats
from wilks._io.options import ReadOptions
from wilks._io.records import PADDING, tidy
from wilks._io.source import File, explained
from wilks._io.table import Table
from wilks._types import Array

PART_CELLS = 2_000_000
_FEWEST_ROWS = 256  # of a part of Parquet or Arrow, where each column has a cost of its own
_PRECISION = {pa.float32(): "f4", pa.float16(): "f2"}


def estimate_cells(file: File) -> float:
    with explained(file.name, file.format):
        if file.format == "npy":
            return _mapped(file).size
        if file.format == "parquet":
            about = _parquet(file).metadata
            return float(about.num_rows * about.num_columns)
        return float(sum(batch.num_rows * batch.num_columns for batch in _batches(file)))


def typed_parts(file: File, options: ReadOptions) -> Iterator[Table]:
    with explained(file.name, file.format):
        if file.format == "npy":
            parts = _npy_parts(file, options)
        else:
            parts = (from_arrow(batch, file.name, options, {}) for batch in _batches(file))
        n_rows = 0
        for part in parts:
            yield replace(part, rows=part.rows + n_rows)
            n_rows += part.n_rows


def from_arrow(
    batch: Any, source: str, options: ReadOptions, labels: Mapping[str, Mapping[Any, str]]
) -> Table:
    """`labels` has the label of each value, for the columns that have some."""
    values, words, labelled = np.empty(batch.shape, order="F"), [], []
    for j, (name, column) in enumerate(zip(batch.schema.names, batch.columns, strict=True)):
        values[:, j], text = _numbers_and_text(column)
        if text is None and name in labels and set(column.drop_null().to_pylist()) <= set(labels[name]):
            text = pa.array(map(labels[name].get, column.to_pylist()), pa.string()).fill_null("")
            labelled.append(j)
        if text is not None:
            is_word = np.asarray(pc.not_equal(text, ""))
            words.append(words_at(np.flatnonzero(is_word), j, text.filter(is_word).dictionary_encode()))
    table = Table.of(source, list(map(tidy, batch.schema.names)), Cells.of(values, words), options)
    types = dict(zip(table.names, batch.schema.types, strict=True))
    about = batch.schema.pandas_metadata or {"index_columns": [], "columns": []}
    categorical = [
        tidy(str(column.get("field_name", column["name"])))
        for column in about["columns"]
        if column["pandas_type"] == "categorical"
    ]
    return replace(
        table,
        precision={name: _PRECISION[kind] for name, kind in types.items() if kind in _PRECISION},
        factors=frozenset(categorical).union(name for name in types if pa.types.is_dictionary(types[name])),
        index=frozenset(tidy(name) for name in about["index_columns"] if isinstance(name, str)),
        labelled=frozenset(table.names[j] for j in labelled),
    )


def _numbers_and_text(column: pa.Array) -> tuple[Array, pa.Array | None]:
    """A column as floats, and as text if they do not tell all."""
    kind = column.type
    if pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind):
        values = np.asarray(column, float)
        is_exact = not pa.types.is_integer(kind) or not (np.abs(values) >= 2**53).any()
        return values, None if is_exact else column.cast(pa.string()).fill_null("")
    try:
        text = column.cast(pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists and bytes
        text = pa.array([None if cell is None else str(cell) for cell in column.to_pylist()], pa.string())
    if pa.types.is_timestamp(kind):
        text = pc.replace_substring_regex(text, r"( 00:00:00)?\.0+$| 00:00:00$", "")
    text = pc.utf8_trim(text.fill_null(""), PADDING)
    return np.full(len(text), np.nan) if pa.types.is_temporal(kind) else plain_floats(text), text


def _parquet(file: File) -> Any:
    from pyarrow.parquet import ParquetFile

    return ParquetFile(file.path, buffer_size=1 << 16, pre_buffer=False)


def _batches(file: File) -> Iterator[pa.RecordBatch]:
    if file.format == "parquet":
        with _parquet(file) as stored:
            n_rows = max(_FEWEST_ROWS, PART_CELLS // max(stored.metadata.num_columns, 1))
            yield from stored.iter_batches(n_rows, use_threads=False)
        return
    with pa.OSFile(str(file.path)) as raw:
        options = pa.ipc.IpcReadOptions(use_threads=False)
        if file.format == "arrow stream":
            yield from pa.ipc.open_stream(raw, options=options)
        else:
            stored = pa.ipc.open_file(raw, options=options)
            yield from map(stored.get_batch, range(stored.num_record_batches))


def _mapped(file: File) -> Array:
    try:
        array: Array = np.load(file.path, mmap_mode="r", allow_pickle=False)
    except ValueError as error:
        if "object" not in str(error):
            raise
        raise DataError(
            f"{file.name} holds Python objects, which are unsafe to load. Save an array of numbers."
        ) from None
    if array.dtype.kind not in "biuf" or array.ndim not in (1, 2):
        raise DataError(
            f"{file.name} holds an array of {array.dtype} with shape {array.shape}, but a table is real "
            "numbers in one or two dimensions. Open it with numpy.load and pass the array to a function "
            "of wilks."
        )
    return array[:, None] if array.ndim == 1 else array


def _npy_parts(file: File, options: ReadOptions) -> Iterator[Table]:
    """Each part maps the file anew, since the pages of a map stay on the process's account."""
    (n, p), dtype = _mapped(file).shape, _mapped(file).dtype
    names, step = [f"V{j + 1}" for j in range(p)], max(1, PART_CELLS // max(p, 1))
    precision = dict.fromkeys(names, f"f{dtype.itemsize}") if dtype.kind == "f" and dtype.itemsize < 8 else {}
    for start in range(0, n if p else 0, step):
        cells = Cells.of(np.array(_mapped(file)[start : start + step], float))
        yield Table.of(file.name, names, cells, options, has_header=False, precision=precision)
