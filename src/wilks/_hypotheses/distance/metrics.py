"""From a table to the squared distances between its rows, or to the reason why a row has none."""

from collections.abc import Callable
from typing import Any, cast

import numpy as np

from wilks._data.table import Table, row_squares
from wilks._errors import DataError, listed, suggestion
from wilks._spelling import option
from wilks._types import Array

PRECOMPUTED = "precomputed"
# These read only whether a value is zero.
PRESENCE = ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
METRICS = (
    "braycurtis", "euclidean", "hellinger", "aitchison", "canberra", "chebyshev", "cityblock", "correlation",
    "cosine", "hamming", "jensenshannon", "mahalanobis", "minkowski", "seuclidean", "sqeuclidean", *PRESENCE,
)  # fmt: skip
OF_DIFFERENCES = ("euclidean", "chebyshev", "cityblock", "minkowski", "sqeuclidean", "canberra")
UNBOUNDED = ("euclidean", "chebyshev", "cityblock", "minkowski", "sqeuclidean", "seuclidean", "mahalanobis")
_OF_AMOUNTS = ("braycurtis", "hellinger", "aitchison", "jensenshannon")
_NEED_CONTENT = (*_OF_AMOUNTS, "cosine", "dice", "jaccard", "sokalsneath")
_OTHER_NAMES = {"bray": "braycurtis", "manhattan": "cityblock", "sorensen": "dice", "clr": "aitchison"}

RowName = Callable[[int], str]


def require_known(distance: Any) -> None:
    if isinstance(distance, str) and distance in (*METRICS, PRECOMPUTED):
        return
    if not isinstance(distance, str):
        raise DataError(
            f"distance must be the name of a metric, not {type(distance).__name__}.",
            f"Pass a matrix of distances in place of the table, with {option('distance', 'precomputed')}.",
        )
    known = _OTHER_NAMES.get(distance.lower())
    hint = f" Did you mean {known!r}?" if known else suggestion(distance, (*METRICS, PRECOMPUTED))
    raise DataError(
        f"There is no distance {distance!r}.{hint} The choices are: {', '.join(METRICS)}.",
        f"For any other, such as UniFrac, pass its matrix with {option('distance', 'precomputed')}.",
    )


def squared_distances(table: Table, metric: str, row_name: RowName) -> Array:
    from scipy.spatial.distance import pdist, squareform

    values = table.values
    _require_defined(table, metric, row_name)
    if metric == "hellinger":
        return _euclidean(np.sqrt(values / values.sum(axis=1, keepdims=True)))
    if metric == "aitchison":
        logs = np.log(values)
        return _euclidean(logs - logs.mean(axis=1, keepdims=True))
    if metric == "euclidean":
        return _euclidean(values)
    with np.errstate(all="ignore"):
        # pdist walks along rows, and a frame's values lie by column.
        rows = np.ascontiguousarray(values != 0 if metric in PRESENCE else values)
        condensed = pdist(rows, cast(Any, metric))
    if metric == "jensenshannon":  # between equal shares, the root of a rounding error below zero
        condensed = np.nan_to_num(condensed)
    squared: Array = squareform(condensed**2)
    if not np.isfinite(condensed).all():
        one, other = np.argwhere(~np.isfinite(squared))[0]
        raise DataError(
            f"Distance {metric!r} is undefined between {row_name(one)} and {row_name(other)}.",
            "Leave one out, or choose another distance.",
        )
    return squared


def _euclidean(values: Array) -> Array:
    """By one matrix product, which for a wide table is many times as fast as pdist."""
    centred = values - values[0]
    centred -= centred.mean(axis=0)
    squared: Array = centred @ centred.T
    lengths = squared.diagonal().copy()
    squared *= -2
    squared += lengths[:, None] + lengths
    return np.maximum(squared, 0, out=squared)


def _require_defined(table: Table, metric: str, row_name: RowName) -> None:
    values = table.values

    def refuse_rows(wrong: Any, fault: str, advice: str) -> None:
        if count := int(np.count_nonzero(wrong)):
            more = f"; {count} rows are like that" if count > 1 else ""
            raise DataError(
                f"Distance {metric!r} cannot take {row_name(int(wrong.argmax()))}, which {fault}{more}.",
                advice,
            )

    def refuse_cells(wrong: Array, advice: str) -> None:
        row, column = divmod(int(wrong.argmax()), table.p)
        fault = f"holds {values[row, column]:g} in column {table.names[column]!r}"
        refuse_rows(wrong.any(axis=1), fault, advice)

    if metric in (*_OF_AMOUNTS, *PRESENCE):
        refuse_cells(
            values < 0, f"It is for counts or amounts. Pass those, or use {option('distance', 'euclidean')}."
        )
    if metric in _NEED_CONTENT:
        refuse_rows(
            ~values.any(axis=1),
            "is empty (all zeros)",
            "Leave empty samples out, or if being empty is the finding, add a dummy species with 1 in "
            "every row.",
        )
    if metric == "aitchison":
        refuse_cells(
            values == 0, f"It takes logarithms. Add a pseudo-count, or use {option('distance', 'hellinger')}."
        )
    if metric == "correlation":
        refuse_rows(np.ptp(values, axis=1) == 0, "is constant", "Leave it out, or choose another distance.")
    if metric in ("seuclidean", "mahalanobis") and len(fixed := np.flatnonzero(np.ptp(values, axis=0) == 0)):
        raise DataError(
            f"Distance {metric!r} divides by each column's standard deviation, and "
            f"{listed(table.names_at(fixed))} has none.",
            "Leave constant columns out.",
        )
    if metric == "mahalanobis":
        centred = (values - values.mean(axis=0)).T
        unit = centred / np.sqrt(row_squares(centred))[:, None]
        if table.n <= table.p + 1 or np.linalg.matrix_rank(unit, 1e-6) < table.p:
            raise DataError(
                f"Distance 'mahalanobis' needs independent columns and more rows than {table.p + 1}.",
                f"Use {option('distance', 'seuclidean')}.",
            )
