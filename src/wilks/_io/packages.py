"""The files of other packages, which need the formats extra: SPSS, SAS, Stata and AnnData."""

import importlib
import mmap
from dataclasses import replace
from itertools import accumulate
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from wilks._errors import DataError, quietly
from wilks._io.cells import Cells
from wilks._io.names import unused_name
from wilks._io.options import ReadOptions
from wilks._io.records import tidy
from wilks._io.source import File, explained
from wilks._io.table import Table
from wilks._io.typed import from_arrow
from wilks._memory import require_memory

FORMATS = ("sav", "por", "dta", "xport", "sas7bdat", "h5ad")
_CARD = 80  # bytes in each record of a SAS transport file


def estimate_cells(file: File, options: ReadOptions) -> float:
    if file.format != "h5ad":
        return file.path.stat().st_size / 2
    h5py = _imported("h5py", file)
    with explained(file.name, file.format), h5py.File(file.path, "r") as store:
        if not {"X", "obs", "var"} <= set(store):
            raise DataError(
                f"{file.name} is HDF5, but not AnnData with a matrix X. Save the table as .h5ad with the "
                "values in X, or as Parquet."
            )
        matrix = store["X"]
        if isinstance(matrix, h5py.Dataset):
            return float(matrix.size)
        if options.wanted:  # only some columns are made dense
            return float(matrix["data"].size)
        return float(np.prod(matrix.attrs.get("shape", matrix.attrs.get("h5sparse_shape")), dtype=float))


def read_package(file: File, options: ReadOptions) -> Table:
    with explained(file.name, file.format):
        return _read_annotated(file, options) if file.format == "h5ad" else _read_statistical(file, options)


def _imported(module: str, file: File) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        kind = "an .h5ad" if file.format == "h5ad" else "an SPSS, SAS or Stata"
        raise DataError(
            f"{file.name} is {kind} file, which needs the formats extra. "
            'In a clone of wilks, run: pip install ".[formats]"'
        ) from None


def _read_statistical(file: File, options: ReadOptions) -> Table:
    read = getattr(_imported("pyreadstat", file), f"read_{file.format}")
    if options.blank is not None and file.format in ("por", "xport"):
        raise DataError(
            f"The codes for missing in {file.name} read as empty cells, so blank would fill them too.",
            "Save it as .sav, .sas7bdat or CSV.",
        )
    keywords = {"encoding": options.encoding} if options.encoding else {}
    frame, about = read(str(file.path), **keywords)
    if file.format == "xport":
        _check_whole(file, len(frame), sum(about.variable_storage_width.values()))
    single = [name for name, kind in about.readstat_variable_types.items() if kind == "float"]
    frame = frame.astype({name: "f4" for name in single if frame[name].dtype.kind == "f"})
    table = _from_frame(frame, file, options, about.variable_value_labels)
    if options.blank is not None:
        with_codes, _ = read(str(file.path), user_missing=True, **keywords)
        table = table.with_missing((frame.isna() & with_codes.notna()).to_numpy())
    if file.format == "sav" and (weight := _weight_variable(file, about.variable_storage_width)):
        note = f"The file is weighted by {weight!r}, which is no variable. Every row counts once in a test."
        table = replace(table, from_design=frozenset([weight]), notes=[note])
    return table


def _weight_variable(file: File, widths: dict[str, int]) -> str | None:
    """pyreadstat does not tell it. The header gives its place in a row, in units of 8 bytes and from 1."""
    place = np.fromfile(file.path, "<i4", 1, offset=76)[0]
    starts = accumulate((-(-width // 8) for width in widths.values()), initial=1)
    return next((tidy(name) for name, start in zip(widths, starts, strict=False) if start == place), None)


def _check_whole(file: File, n_rows: int, row_bytes: int) -> None:
    """A transport file need not count its rows, but after the last one come only blanks, to fill a card."""
    with file.path.open("rb") as raw, mmap.mmap(raw.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(b"HEADER RECORD*******OBS")
        card = content[start : start + _CARD]
        stated = card[48:63].strip() if b"OBSV8" in card else b""
        end = start + _CARD + n_rows * row_bytes
        rest = content[end : end + row_bytes + _CARD].strip(b" \0")
        if rest.startswith(b"HEADER RECORD"):
            raise DataError(
                f"{file.name} holds several data sets. Save the one to test in a file of its own."
            )
        if len(content) % _CARD or rest or (stated.isdigit() and int(stated) > n_rows):
            raise EOFError(f"it breaks off after {n_rows:,} rows")


def _read_annotated(file: File, options: ReadOptions) -> Table:
    """The names of the observations, the matrix X, and the columns of obs as its design."""
    if options.transpose:
        raise DataError(f"{file.name} has a row for each observation already. Leave out transpose.")
    h5py, anndata = _imported("h5py", file), _imported("anndata.io", file)
    with h5py.File(file.path, "r") as store, quietly(Warning):
        matrix, obs, var = (anndata.read_elem(store[part]) for part in ("X", "obs", "var"))
    variables = [tidy(str(name)) for name in var.index]
    if hasattr(matrix, "toarray"):
        if options.wanted:
            wanted = options.wanted([*dict.fromkeys([*variables, *obs.columns])])
            kept = np.flatnonzero(np.isin(variables, list(wanted)))
            matrix, variables = matrix[:, kept], [variables[at] for at in kept]
            require_memory(24 * len(obs) * len(kept), f"Reading {file.name}", "Choose fewer columns.")
        matrix = matrix.toarray()
    key = unused_name(str(obs.index.name or "sample"), {*variables, *obs.columns})
    design = _from_frame(obs.reset_index(names=key), file, options, {})
    described = range(1, len(design.names))
    cells = [design.cells.columns([0]), Cells.of(matrix.astype(float)), design.cells.columns(described)]
    header = [key, *variables, *design.names[1:]]
    table = Table.of(file.name, header, Cells.beside(cells), options, measured=True)
    measured = table.names[1 : len(variables) + 1]
    return replace(
        table,
        factors=design.factors | {key},
        from_design=frozenset(table.names).difference(measured),
        precision={**design.precision, **dict.fromkeys(measured if matrix.dtype == np.float32 else (), "f4")},
    )


def _from_frame(frame: pd.DataFrame, file: File, options: ReadOptions, labels: dict[str, Any]) -> Table:
    return from_arrow(pa.RecordBatch.from_pandas(frame, preserve_index=False), file.name, options, labels)
