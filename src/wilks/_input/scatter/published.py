"""A tally from a covariance matrix whose rows are not at hand."""

from collections.abc import Hashable, Mapping
from numbers import Integral
from typing import Any

import numpy as np

from wilks._data.frames import as_frame
from wilks._data.moments import Moments, Tally
from wilks._data.parameters import as_vector, covariance_root
from wilks._data.table import as_table, is_missing
from wilks._errors import DataError
from wilks._types import Rows


def tally_published(
    covariance: Rows, n: int, mean: Rows | Mapping[Any, complex] | None, group: Hashable
) -> Tally:
    covariance = as_frame(covariance)
    table = as_table(covariance, "covariance")
    if table.values.shape != (table.p, table.p) or np.ndim(covariance) != 2:
        raise DataError(f"covariance must be a square matrix, but has shape {np.shape(covariance)}.")
    if isinstance(n, bool) or not isinstance(n, Integral) or n <= table.p:
        raise DataError(
            f"n must be a whole number above the {table.p} columns, not {n!r}: "
            "fewer rows cannot give a positive definite covariance."
        )
    if not isinstance(group, Hashable) or (group is not None and is_missing(group)):
        raise DataError(f"group must be one label, such as a word or a number, not {group!r}.")
    centre = None if mean is None else as_vector(mean, "mean", table)
    moments = Moments(int(n), centre, covariance_root(covariance, table) * np.sqrt(int(n) - 1))
    return Tally({group: moments}, table.names, table.precision, published=True)
