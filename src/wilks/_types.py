"""Type names shared by every room."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
Field: TypeAlias = Literal["real", "complex"]
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
NanPolicy: TypeAlias = Literal["raise", "omit", "impute"]
CheckName: TypeAlias = Literal[
    "alignment", "groups", "matrix", "columns", "codes", "rows", "labels",
    "intercept", "factors", "clusters", "totals", "order", "tails", "method",
]  # fmt: skip
Trust: TypeAlias = CheckName | Literal["all"] | Sequence[CheckName] | None


class Frame(Protocol):
    """A table with named columns, from pandas, Polars, Arrow, Dask or the like."""

    @property
    def columns(self) -> Any: ...


class AnnotatedMatrix(Protocol):
    """An AnnData object."""

    @property
    def X(self) -> Any: ...

    @property
    def obs(self) -> Any: ...


class Coded(Protocol):
    """Labels that are held as numbers, as in a pandas Categorical."""

    @property
    def codes(self) -> Any: ...


Rows: TypeAlias = ArrayLike | Frame | AnnotatedMatrix
Labels: TypeAlias = ArrayLike | Frame | Coded | Sequence[object]  # or the names of columns that hold them
Columns: TypeAlias = str | int | slice | Iterable[Hashable]  # names or positions
Time: TypeAlias = bool | Labels | None
