"""Every kind of frame as one of two, pandas or eager Polars, and what those say of their columns."""

import sys
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from wilks._errors import DataError
from wilks._memory import require_memory
from wilks._types import Array


def is_dask(data: Any) -> bool:
    return hasattr(type(data), "__dask_graph__") and hasattr(data, "to_delayed")


def is_lazy(data: Any) -> bool:
    """Whether the rows are not in memory: those of Dask, or of a file that the shell streams."""
    return is_dask(data) or type(data).__module__ == "wilks._input.blocks.stream"


def is_pandas(data: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame | pandas.Series)


def is_anndata(data: Any) -> bool:
    return hasattr(type(data), "obs_names") and hasattr(type(data), "X")


def as_frame(data: Any) -> Any:
    """Any frame or series as one of pandas or eager Polars; of AnnData, its X. All else passes through."""
    if is_anndata(data):
        return _measurements(data)
    if is_dask(data) and hasattr(getattr(data, "_meta", None), "toarray"):
        return data.map_blocks(dense, meta=np.empty((0, 0), data.dtype))
    package = type(data).__module__.partition(".")[0]
    if package in ("builtins", "numpy", "scipy", "wilks") or is_pandas(data) or is_dask(data):
        return data
    if package == "pyarrow" and hasattr(data, "to_pandas"):
        return data.to_pandas()  # also batches and arrays; a stored index becomes the index, not a variable
    import narwhals

    frame = narwhals.from_native(data, pass_through=True, allow_series=True)
    if isinstance(frame, narwhals.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, narwhals.DataFrame | narwhals.Series):
        return data
    return frame.to_native() if frame.implementation.is_polars() else frame.to_pandas()


def annotations(data: Any) -> Any:
    """The frame that describes the rows and holds no variables: AnnData's `obs`. Otherwise None."""
    if not is_anndata(data):
        return None
    return (
        data.obs if hasattr(data, "obs") else data._adata.obs
    )  # `raw` shows its owner's only in a copy of X


def some_variables(data: Any, chosen: Array) -> Any:
    """Columns of AnnData, which cannot take a view of `raw` in a file, nor of a view of a file."""
    if hasattr(data, "obs") and not (data.isbacked and data.is_view):
        return data[:, chosen]
    return annotated_like(data, _loaded(data.X)[:, chosen], data.var.iloc[chosen])


def _loaded(matrix: Any) -> Any:
    if hasattr(matrix, "to_memory"):
        return matrix.to_memory()
    return matrix if hasattr(matrix, "toarray") or is_dask(matrix) else np.asarray(matrix)


def annotated_like(data: Any, values: Any, var: Any) -> Any:
    """New AnnData, with the `obs` of `data`."""
    return sys.modules["anndata"].AnnData(values, obs=annotations(data).copy(), var=var.copy())


def _measurements(data: Any) -> Any:
    import pandas as pd

    if data.X is None:
        raise DataError("The AnnData object has no X. Pass one of its layers, as adata.to_df(layer).")
    values = _loaded(data.X)
    if is_dask(values):
        require_memory(
            12 * values.size, "The X of an AnnData object", "Pass X itself, and the labels beside it."
        )
        values = as_frame(values).compute()
    return pd.DataFrame(dense(values), index=data.obs_names, columns=data.var_names, copy=False)


def dense(matrix: Any) -> Array:
    if not hasattr(matrix, "toarray"):
        return np.asarray(matrix)
    size = " x ".join(f"{length:,}" for length in matrix.shape)
    cells = np.prod(matrix.shape, dtype=float)
    require_memory(12 * cells, f"A sparse matrix of {size}, made dense,", "Choose fewer columns or rows.")
    return np.asarray(matrix.toarray())


def column_names(data: Any) -> Sequence[Hashable] | None:
    """The names of a pandas or Polars frame's columns, or None for anything else."""
    return list(data.columns) if hasattr(data, "columns") and hasattr(data, "to_numpy") else None


def row_index(data: Any) -> Any:
    """The index of a pandas object, or None."""
    return data.index if is_pandas(data) else None


def row_indexes(arguments: Mapping[str, Any], n: int) -> Iterator[tuple[str, Any]]:
    """The pandas index of each argument that has one, and of each column in a list of columns."""
    for role, data in arguments.items():
        if (index := row_index(data)) is not None:
            yield role, index
        elif isinstance(data, list | tuple) and len(data) != n:
            items = ((f"{role}[{at}]", row_index(item)) for at, item in enumerate(data))
            yield from ((name, index) for name, index in items if index is not None and len(index) == n)


def index_labels(data: Any) -> dict[Hashable, Array]:
    """The levels of a pandas index that have names."""
    index = row_index(data)
    names = [] if index is None else list(index.names)
    return {
        name: np.asarray(index.get_level_values(at)) for at, name in enumerate(names) if isinstance(name, str)
    }


def sparse_matrix(data: Any) -> Any:
    """The matrix itself, or the X of AnnData, if it is sparse. Otherwise None."""
    matrix = data.X if is_anndata(data) else data
    return matrix if hasattr(matrix, "tocsc") else None


def columns_of(frame: Any) -> list[Any]:
    return [column for _, column in frame.items()] if is_pandas(frame) else list(frame.get_columns())


def is_categorical(column: Any) -> bool:
    return str(getattr(column, "dtype", "")).lower().startswith(("categor", "enum", "dictionary"))


def number_type(dtype: Any) -> np.dtype[Any] | None:
    """The NumPy type that a column's numbers are stored in, or None if it may hold something else."""
    if hasattr(dtype, "is_numeric"):  # Polars
        if dtype.is_float():
            return np.dtype(str(dtype).lower())
        return np.dtype(float) if dtype.is_numeric() or str(dtype) == "Boolean" else None
    if dtype.kind not in "biufc":
        return None
    stored = getattr(dtype, "numpy_dtype", getattr(dtype, "subtype", dtype))  # nullable, sparse or plain
    return stored if isinstance(stored, np.dtype) else None


def numbers_of(data: Any, kind: type) -> Array:
    """A frame or series whose columns all have a `number_type`, with NaN where a value is missing."""
    if not is_pandas(data):
        import polars

        return np.asarray(data.cast(polars.Float64).to_numpy())
    dtypes = [data.dtype] if data.ndim == 1 else data.dtypes.tolist()
    if all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return np.asarray(data.to_numpy(kind))
    return np.asarray(data.to_numpy(kind, na_value=np.nan))
