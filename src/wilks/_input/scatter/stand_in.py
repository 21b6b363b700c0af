"""A tally as a small table, which the ordinary code can fit."""

import numpy as np

from wilks._data.groups import Groups
from wilks._data.moments import Tally
from wilks._data.table import Summary, Table


def stand_in_rows(tally: Tally, source: object, means_known: bool) -> tuple[Table, Groups | None]:
    """A few rows with the same sums and cross-products in each group as the observations had."""
    groups = tally.groups
    counts = [moments.count for moments in groups.values()]
    heights = [len(moments.root) + 1 for moments in groups.values()]
    ones = np.zeros(sum(heights))
    ones[np.cumsum(heights) - heights] = np.sqrt(counts)
    parts = []
    for moments in groups.values():
        mean = np.zeros(len(tally.names)) if moments.mean is None else moments.mean
        parts += [mean * np.sqrt(moments.count), moments.root]
    skewness = max(moments.squared_skewness() for moments in groups.values())
    summary = Summary(sum(counts), ones, source, means_known, tally.published, skewness)
    table = Table(np.vstack(parts), tally.names, tally.precision, summary, precisions=tally.precisions)
    labels = None if None in groups else Groups(np.repeat(np.arange(len(groups)), heights), list(groups))
    return table, labels
