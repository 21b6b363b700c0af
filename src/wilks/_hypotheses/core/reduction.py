"""Columns that add nothing, and the cautions that say they were left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wilks._data.table import Table
from wilks._errors import DataError, listed
from wilks._types import Array


@dataclass(frozen=True)
class Reduced:
    """The columns that are kept, and the triangular factor of their scatter."""

    columns: Array
    root: Array
    cautions: Sequence[str] = ()

    @property
    def p(self) -> int:
        return len(self.columns)


def left_out_names(table: Table, kept: Array) -> str:
    """But for those that were too empty, which have their own caution."""
    names = table.names_at(np.setdiff1d(np.arange(table.p), kept))
    return listed([name for name in names if name not in table.unobserved])


def left_out_dependent(table: Table, kept: Array) -> list[str]:
    if len(kept) == table.p or not left_out_names(table, kept):
        return []
    return [
        f"The {table.p} columns have rank {len(kept)}. Left out {left_out_names(table, kept)}, each "
        f"constant or an exact combination of others; the test uses p = {len(kept)}."
    ]


def left_out_constant(table: Table, kept: Array) -> list[str]:
    if len(kept) == 0:
        raise DataError(
            "Every column is constant, so there is nothing to test. Check which columns were passed."
        )
    if len(kept) == table.p or not left_out_names(table, kept):
        return []
    return [f"Left out {left_out_names(table, kept)}: constant, so of no use here."]
