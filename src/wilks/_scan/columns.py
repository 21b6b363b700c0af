"""The table of a scan of sets, where its names repeat or it is too large to be made dense."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wilks._data.frames import annotated_like, as_frame, is_anndata, is_pandas, sparse_matrix
from wilks._data.provenance import repeats_of
from wilks._data.table import Table, column_squares
from wilks._memory import available_memory
from wilks._scan.members import Members
from wilks._types import Array

_COPIES = 10  # of the dense table, which the batches need
_LOOKED_AT = 50


def with_distinct_names(y: Any) -> tuple[Any, Mapping[Any, Any]]:
    """The table with its repeated names numbered, and the name that each of those had."""
    names = y.var_names if is_anndata(y) else y.columns if is_pandas(y) and y.ndim == 2 else None
    if names is None or names.is_unique:
        return y, repeats_of(y)
    from wilks._io.names import distinct_names
    from wilks._io.options import ReadOptions

    header = list(map(str, names))
    distinct, renamed = distinct_names(header, "y", ReadOptions(duplicates="number"))
    y = annotated_like(y, y.X, y.var.set_axis(distinct)) if is_anndata(y) else y.set_axis(distinct, axis=1)
    return y, {name: given for name, given in renamed.items() if given}


def text_columns(data: Any) -> set[Hashable]:
    frame: Any = None if is_anndata(data) else as_frame(data)
    return (
        set(frame.select_dtypes(exclude=["number", "bool"]))
        if is_pandas(frame) and frame.ndim == 2
        else set()
    )


def usable_columns(table: Table) -> Array:
    """Those without missing or enormous values."""
    with np.errstate(all="ignore"):
        return column_squares(table.values) < 1e190


@dataclass
class SparseColumns:
    """Chooses columns as `members` does, but only a few to look at if all would not fit in memory."""

    data: Any
    members: Members
    matrix: Any = None  # the sets' columns, if they stay sparse
    names: Sequence[Hashable] = ()

    def __call__(self, names: Sequence[Hashable]) -> list[int]:
        chosen, matrix = self.members(names), sparse_matrix(self.data)
        if matrix is None or 8 * _COPIES * matrix.shape[0] * len(chosen) < available_memory():
            return chosen
        self.names = [names[at] for at in chosen]
        places = self.data.var_names.get_indexer(self.names) if is_anndata(self.data) else chosen
        self.data, self.matrix = None, matrix.tocsc()[:, places]
        return chosen[:_LOOKED_AT]

    def table(self, columns: Array, like: Table) -> Table:
        values = np.asarray(self.matrix[:, columns].toarray(), float)
        return Table(values, tuple(self.names[at] for at in columns), like.precision, inspected=True)
