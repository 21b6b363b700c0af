"""The mean of each group: plain, and adjusted for the rest of the model."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from wilks._data.groups import Groups
from wilks._data.table import Table, column_squares
from wilks._design import LinearDesign, Units
from wilks._explain.contrasts import label_text
from wilks._explain.variances import observed_contrasts, variances_of
from wilks._gaps import observed_means
from wilks._hypotheses.linear.gaps import ObservedEffect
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
            own = clusters.rows(rows)
            sums, units = own.sums(deviations), np.count_nonzero(own.sums(seen.astype(float)), axis=0)
        df = np.where(units > 1, units - 1, np.nan)
        sds[:, at] = np.sqrt(column_squares(deviations) / np.where(units > 1, counts - 1, np.nan))
        dfs, places = np.unique(df, return_inverse=True)
        error = np.sqrt(column_squares(sums) * units / df) / np.maximum(counts, 1)
        margins[:, at] = stdtrit(dfs, (1 + level) / 2)[places] * error
    return _frame(table, groups, means, margins, {"sd": sds})


def adjusted_means(
    table: Table,
    groups: Groups,
    designs: tuple[LinearDesign, LinearDesign],
    cells: Array | None,
    model: tuple[Array, Array],
    level: float,
) -> pd.DataFrame:
    """Marginal means: the overall mean, and each group's departure from it as the first design estimates it.

    The second design has the errors of a mean, among which are the clusters' levels. `model` holds the model
    matrix, and its row for each group.
    """
    (design, of_errors), (matrix, wanted) = designs, model
    ones, matrix = design.rows(np.ones((table.n, 1))), design.rows(matrix)
    overall = ones / np.sum(ones**2)
    centre = overall.T @ matrix
    lengths = np.sqrt(column_squares(matrix)) + 1e-300
    centred, wanted = (matrix - ones @ centre) / lengths, (wanted - centre) / lengths
    strata = design.nuisance.strata
    weights = overall + _inverse(strata.centred(centred) if strata else centred).T @ wanted.T
    if table.has_gaps:
        fit, origin = ObservedEffect(of_errors, table.values).whole, 0.0
        found = observed_contrasts(of_errors, fit, weights, False)
    else:
        y = design.rows(table.values)
        origin = overall.T @ y
        found = variances_of(of_errors, weights, cells, y).studentised(y - ones @ origin)
    margins = stdtrit(1 / found.inverse_df, (1 + level) / 2) * np.sqrt(found.variances)
    # An empty cell, or aliasing, leaves some means unknown.
    known = (
        np.linalg.norm(wanted @ _inverse(centred) @ centred - wanted, axis=1) <= 1e-6 * np.abs(wanted).max()
    )
    means = np.where(known[:, None], found.estimates + origin, np.nan)
    return _frame(table, groups, means.T, margins.T, {})


def _inverse(columns: Array) -> Array:
    """The pseudo-inverse of columns that were of length 1 before they were centred."""
    left, values, right = np.linalg.svd(columns, full_matrices=False)
    kept = values > 1e-11
    return np.asarray(right[kept].T / values[kept] @ left[:, kept].T)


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
        | {name: own.ravel() for name, own in columns.items()},
        pd.MultiIndex.from_product(levels, names=["variable", "group"]),
    )
