"""The mean of each group: plain, and adjusted for the rest of the model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from wilks._data.groups import Groups
from wilks._data.table import Table, column_squares
from wilks._design import Units
from wilks._estimates.marginal import WholeModel
from wilks._explain.estimates.contrasts import label_text
from wilks._gaps import observed_means
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd


def group_means(table: Table, groups: Groups, clusters: Units | None, level: float) -> pd.DataFrame:
    """Plain means, each with its own t interval. With clusters, those are the units of its variance."""
    means, margins, sds = np.full((3, table.p, len(groups.labels)), np.nan)
    for at, rows in enumerate(groups.members):
        values = table.values[rows]
        means[:, at], seen = observed_means(values, Units.whole(len(rows))), ~np.isnan(values)
        sums = deviations = np.where(seen, values - means[:, at], 0)
        counts = units = seen.sum(axis=0)
        if clusters is not None:
            inside = clusters.rows(rows)
            sums, units = inside.sums(deviations), np.count_nonzero(inside.sums(seen.astype(float)), axis=0)
        df = np.where(units > 1, units - 1, np.nan)
        sds[:, at] = np.sqrt(column_squares(deviations) / np.where(units > 1, counts - 1, np.nan))
        dfs, places = np.unique(df, return_inverse=True)
        error = np.sqrt(column_squares(sums) * units / df) / np.maximum(counts, 1)
        margins[:, at] = stdtrit(dfs, (1 + level) / 2)[places] * error
    return _frame(table, groups, means, margins, {"sd": sds})


@dataclass(frozen=True)
class Marginal:
    model: WholeModel
    rows: Array  # of the model matrix, for each group


def adjusted_means(table: Table, groups: Groups, marginal: Marginal, level: float) -> pd.DataFrame:
    found = marginal.model.estimated(marginal.rows, table.values, groups.codes)
    return _frame(table, groups, found.estimates.T, found.margins(level).T, {})


def _frame(
    table: Table, groups: Groups, means: Array, margins: Array, further: Mapping[str, Array]
) -> pd.DataFrame:
    import pandas as pd

    levels = [
        pd.Index(list(table.names), tupleize_cols=False),
        pd.Index(list(map(label_text, groups.labels))),
    ]
    columns = {"mean": means, "low": means - margins, "high": means + margins, **further}
    return pd.DataFrame(
        {"n": Units(groups.codes).sums(1 - np.isnan(table.values)).T.ravel().astype(int)}
        | {name: column.ravel() for name, column in columns.items()},
        pd.MultiIndex.from_product(levels, names=["variable", "group"]),
    )
