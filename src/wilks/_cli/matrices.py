"""The small files that go with a table: a matrix, a vector, or sets of variables."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from wilks._errors import DataError, listed, suggestion
from wilks._io.decoding import text_blocks
from wilks._io.numbers import is_number
from wilks._io.options import ReadOptions, Source
from wilks._io.reading import load
from wilks._io.records import Records
from wilks._io.source import File, located
from wilks._io.text import split_records
from wilks._io.workbook import read_sheet
from wilks._types import Array


def read_matrix(
    source: Source,
    columns: Sequence[str] | None = None,
    *,
    rows: Sequence[str] | None = None,
    square: bool = False,
    decimal: str | None = None,
) -> Array:
    """A matrix. If it has names, they are put in the order of `columns` and `rows`."""
    frame, name = _read(source, ReadOptions(decimal=decimal))
    if square:
        frame = _square(frame, name)
        order = list(frame.columns) if columns is None and _is_named(frame.columns) else columns
        frame = _ordered(frame.T, order, name).T
    elif rows is not None:
        frame = _ordered(frame.T, rows, name).T
    return _ordered(frame, columns, name).to_numpy()


def read_vector(source: Source, names: Sequence[str] | None = None, *, decimal: str | None = None) -> Array:
    """One row or one column of numbers. If the file names them, they are put in the order of `names`."""
    frame, name = _read(source, ReadOptions(decimal=decimal))
    if 1 not in frame.shape:
        raise DataError(f"{name} must be one row or one column, but is {len(frame)} by {frame.shape[1]}.")
    if frame.shape[1] == 1 and (len(frame) > 1 or _is_named(frame.index)):
        frame = frame.T
    return _ordered(frame, names, name).to_numpy().ravel()


def read_symmetric(source: Source, options: ReadOptions) -> pd.DataFrame:
    """A covariance or correlation matrix with a name for each variable. One triangle may be blank."""
    frame, name = _read(source, options, triangle=True)
    frame = _square(frame, name)
    if not _is_named(frame.columns):
        frame.index = frame.columns = pd.Index([f"V{j + 1}" for j in range(len(frame))])
    frame = _ordered(frame.T, list(frame.columns), name).T
    frame = frame.fillna(frame.T)
    if len(gaps := np.argwhere(frame.isna())):
        raise DataError(f"{name} has no value for {listed(list(frame.columns[gaps[0]]))}. Fill it in.")
    return frame


def _square(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Names on one axis serve for both."""
    if len(frame) != frame.shape[1]:
        raise DataError(f"{name} must be square, but has {len(frame)} rows and {frame.shape[1]} columns.")
    if not _is_named(frame.index):
        frame.index = frame.columns
    elif not _is_named(frame.columns):
        frame.columns = frame.index
    return frame


def _read(source: Source, options: ReadOptions, triangle: bool = False) -> tuple[pd.DataFrame, str]:
    """The numbers, with a RangeIndex on each axis that the file does not name."""
    with located(source) as file:
        header = _header(file, options) if options.header is None else options.header
        options = replace(options, header=header, footer=options.footer or 0)
        table = load(file, options)
    first = table.names[0]
    labelled = table.kinds[first] == "text" or first in table.unnamed
    frame = table.numbers(table.names[labelled:])
    if frame.empty:
        raise DataError(f"There are no numbers in {file.name}.")
    if len(bad := np.argwhere(np.isinf(frame) if triangle else ~np.isfinite(frame))):
        row, column = bad[0]
        raise DataError(f"A finite number is needed in {table.place(row, frame.columns[column])}.")
    if table.kinds[first] == "text":
        frame.index = pd.Index(table.text(first))
    # R calls the columns of a bare matrix V1, V2, ..., and pandas 0, 1, ...
    width = frame.shape[1]
    if not table.has_header or list(frame) in (
        [f"V{j + 1}" for j in range(width)],
        list(map(str, range(width))),
    ):
        frame.columns = pd.RangeIndex(width)
    return frame, file.name


def _header(file: File, options: ReadOptions) -> int | None:
    """Here a first row of numbers is data, though in a table it might be names."""
    records: Records | None
    if file.format == "workbook":
        records = read_sheet(file, options, [])
    elif file.format == "text":
        blocks = text_blocks(file, options.encoding, [])
        records = next(split_records(next(blocks, "\n"), blocks, file, options)[1], None)
    else:
        return None
    if not records:
        return None
    first, *rest = records.record(0)
    rest = [cell for cell in rest if cell]
    if not first and all(not records.record(i)[0] for i in range(len(records))):
        first, *rest = rest
    return 0 if first and all(map(is_number, rest or [first])) else None


def _is_named(index: "pd.Index[str]") -> bool:
    return not isinstance(index, pd.RangeIndex)


def _ordered(frame: pd.DataFrame, names: Sequence[str] | None, source: str) -> pd.DataFrame:
    if names is None:
        return frame
    if not _is_named(frame.columns):
        if frame.shape[1] != len(names):
            raise DataError(
                f"{source} has values for {frame.shape[1]} columns, but {len(names)} are needed: "
                f"{listed(names)}."
            )
        return frame
    if frame.columns.has_duplicates:
        raise DataError(f"{source} uses a name more than once. Give each value its own name.")
    if absent := [name for name in names if name not in frame.columns]:
        raise DataError(
            f"{source} has nothing for {listed(absent)}; its names are {listed(list(frame))}."
            f"{suggestion(absent[0], frame.columns)} Correct the names, "
            "or remove them all to match by position."
        )
    wanted = set(names)
    if extra := [name for name in frame.columns if name not in wanted]:
        raise DataError(f"{source} also has {listed(extra)}, which the test does not use. Remove them.")
    return frame[list(names)]
