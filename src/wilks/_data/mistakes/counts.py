"""Tables of raw counts, whose rows may have been sampled to different depths."""

import numpy as np

from wilks._data.table import Table

FEWEST_COUNTED = 8  # columns
_LOOKED_AT = 2000


def looks_like_counts(table: Table) -> bool:
    """Whole numbers from 0 up, without the ceiling that many columns of ratings or genotypes reach."""
    if table.summary or table.field == "complex" or table.p < FEWEST_COUNTED:
        return False
    for part in (table.values[:3, :_LOOKED_AT], table.values[:: -(-table.n // _LOOKED_AT)]):
        if (np.abs(np.rint(part)) != part)[~np.isnan(part)].any():
            return False
    highest = np.fmax.reduce(part, axis=0, initial=0)
    return bool(np.sum(highest == highest.max()) < np.count_nonzero(highest) / 4)
