"""The files of other packages, which need the formats extra: SPSS, SAS, Stata and AnnData."""

import importlib
import mmap
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from wilks._errors import DataError, quietly
from wilks._io.names import distinct_names, repeats_among, unused_name
from wilks._io.options import ReadOptions
from wilks._io.records import tidy
from wilks._io.source import File, damaged
from wilks._io.table import Table
from wilks._io.typed import from_frame
from wilks._memory import require_memory

if TYPE_CHECKING:
    import pandas as pd

FORMATS = ("sav", "por", "dta", "xport", "sas7bdat", "h5ad")
_CARD = 80  # bytes in each record of a SAS transport file


def estimate_cells(file: File, options: ReadOptions) -> float:
    if file.format != "h5ad":
        return file.path.stat().st_size / 2
    h5py = _imported("h5py", file)
    try:
        with h5py.File(file.path, "r") as store:
            if not {"X", "obs", "var"} <= set(store):
                raise DataError(
                    f"{file.name} is HDF5, but not AnnData with a matrix X. Save the table as .h5ad with the "
                    "values in X, or as Parquet."
                )
            matrix = store["X"]
            if options.wanted and "data" in getattr(matrix, "keys", tuple)():  # only some are made dense
                return float(matrix["data"].size)
            shape = getattr(matrix, "shape", None) or matrix.attrs.get(
                "shape", matrix.attrs.get("h5sparse_shape")
            )
            return float(np.prod(shape, dtype=float))
    except DataError:
        raise
    except Exception as error:
        raise damaged(file.name, file.format, error) from None


def read_package(file: File, options: ReadOptions) -> Table:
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
    try:
        frame, about = read(str(file.path), **keywords)
        with_codes = None if options.blank is None else read(str(file.path), user_missing=True, **keywords)[0]
    except Exception as error:  # damaged bytes surface as errors of every kind
        raise damaged(file.name, file.format, error) from None
    if file.format == "xport":
        _check_whole(file, len(frame), sum(about.variable_storage_width.values()))
    single = [name for name, kind in about.readstat_variable_types.items() if kind == "float"]
    frame = frame.astype({name: "f4" for name in single if frame[name].dtype.kind == "f"})
    table = from_frame(_as_polars(frame), 0, file, options, about.variable_value_labels)
    return table if with_codes is None else table.with_missing((frame.isna() & with_codes.notna()).to_numpy())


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
            raise damaged(file.name, file.format, EOFError(f"it breaks off after {n_rows:,} rows"))


def _read_annotated(file: File, options: ReadOptions) -> Table:
    """The names of the observations, the matrix X, and the columns of obs as its design."""
    if options.transpose:
        raise DataError(f"{file.name} has a row for each observation already. Leave out transpose.")
    h5py, anndata = _imported("h5py", file), _imported("anndata.io", file)
    try:
        with h5py.File(file.path, "r") as store, quietly(Warning):
            matrix, obs, var = (anndata.read_elem(store[part]) for part in ("X", "obs", "var"))
        variables = [tidy(str(name)) for name in var.index]
        if options.wanted and hasattr(matrix, "toarray"):
            kept = np.flatnonzero(
                np.isin(variables, list(options.wanted([*dict.fromkeys([*variables, *obs.columns])])))
            )
            matrix, variables = matrix[:, kept], [variables[at] for at in kept]
            require_memory(24 * len(obs) * len(kept), f"Reading {file.name}", "Choose fewer columns.")
        key = unused_name(str(obs.index.name or "sample"), {*variables, *obs.columns})
        design = from_frame(_as_polars(obs.reset_index(names=key)), 0, file, options, {})
        design = replace(design, factors=frozenset(map(str, obs.select_dtypes("category").columns)))
        values = np.empty((design.n_rows, len(variables) + len(design.names)))
        values[:, 1 : len(variables) + 1] = matrix.toarray() if hasattr(matrix, "toarray") else matrix
    except (DataError, MemoryError):
        raise
    except Exception as error:
        raise damaged(file.name, file.format, error) from None
    places = np.r_[0, len(variables) + 1 : values.shape[1]]
    values[:, places] = design.values
    header = [key, *variables, *design.names[1:]]
    names, _ = distinct_names(header, file.name, options)
    single = [names[j] for j, name in zip(places, design.names, strict=True) if name in design.single]
    column = pl.col("column")
    return replace(
        design,
        names=names,
        values=values,
        words=design.words.with_columns(column + (column > 0).cast(pl.Int64) * len(variables)),
        from_design=frozenset(names[j] for j in places),
        single=frozenset(single + (names[1 : len(variables) + 1] if matrix.dtype == np.float32 else [])),
        measured=True,
        repeats=repeats_among(header, names),
    )


def _as_polars(frame: "pd.DataFrame") -> pl.DataFrame:
    """By column, which needs no Arrow library."""
    columns = [
        pl.Series(str(name), cells.to_numpy(), nan_to_null=True)
        if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "iuf"
        else pl.Series(str(name), cells.astype(object).where(cells.notna(), None).tolist(), strict=False)
        for name, cells in frame.items()
    ]
    return pl.DataFrame(columns)
