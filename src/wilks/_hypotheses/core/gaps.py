"""What a problem keeps of its missing cells, once they are imputed."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._errors import DataError, listed
from wilks._hypotheses.core import thresholds
from wilks._types import Array


@dataclass(frozen=True, eq=False)
class Gaps:
    observed: Table  # the problem's columns, with NaN wherever an imputed cell bears on them
    count: int  # of the imputed cells
    cautions: list[str]
    cells: Array | None = None  # what those columns were combined from


def usable_cells(sample: Sample, table: Table, responses: int) -> tuple[Array, Array, list[str]]:
    """The values less all those of responses that are too empty; which responses those are; and cautions.

    The table has all the `responses` of its first occasion, then those of any second.
    """
    seen = ~np.isnan(table.values).reshape(-1, responses)
    counts, rows = seen.sum(axis=0), len(seen)
    least = int(np.clip(np.ceil(thresholds.OBSERVED_SHARE * rows), *thresholds.OBSERVED_CELLS))
    if (empty := (counts < least) & (counts < rows)).all():
        raise DataError(
            f"No column has {least} observed values, so there is too little to impute from.",
            "Check how missing values were read, or add rows.",
        )
    unused, cautions = np.tile(empty, table.p // responses), []
    if empty.any():
        names = listed(table.names_at(np.flatnonzero(unused)))
        cautions.append(f"Left out {names}: too empty to use, with fewer than {least} observed values.")
    values = np.where(unused, np.nan, table.values) if empty.any() else table.values
    if len(blank := np.flatnonzero(np.isnan(values).all(axis=1))):
        cautions.append(
            f"Row {listed(sample.row_names(blank))} has no observed value, so it counts in n but adds "
            "nothing. Leave it out."
        )
    return values, empty, cautions


def unobserved(table: Table, empty: Array) -> frozenset[Hashable]:
    """The names of a table's columns that belong to the `empty` responses."""
    return frozenset(table.names_at(np.flatnonzero(np.tile(empty, table.p // len(empty)))))
