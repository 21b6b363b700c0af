"""Incomplete blocks. Each is imputed from its own columns alone, so independent blocks stay independent."""

from dataclasses import replace

import numpy as np

from wilks._data.gram import small_gram
from wilks._data.matching import Sample
from wilks._data.table import Table, row_squares, unit_columns
from wilks._design import Nuisance
from wilks._gaps import ObservedFit, filled
from wilks._hypotheses.core.gaps import Gaps, unobserved, usable_cells
from wilks._hypotheses.core.partition import Partition
from wilks._types import Array


def filled_blocks(sample: Sample, table: Table, blocks: Partition, nuisance: Nuisance) -> tuple[Table, Gaps]:
    values, empty, cautions = usable_cells(sample, table, table.p)
    gaps = np.isnan(values)
    whole = np.where(gaps, ObservedFit(values, nuisance).fitted, values)
    for columns in (blocks[block] for block in blocks.wide()):
        if gaps[:, columns].any():
            whole[:, columns] = filled(whole[:, columns], gaps[:, columns], nuisance.residualise)
    found = Gaps(replace(table, values=values), int(gaps.sum(axis=0) @ ~empty), cautions)
    return replace(table, values=whole, unobserved=unobserved(table, empty)), found


def observed_correlation(fit: ObservedFit, blocks: Partition) -> tuple[float, float]:
    """The mean squared correlation across the blocks, less its noise; and the share left by missing values.

    With 0 in the missing cells, a squared correlation shrinks by the one that the two columns' observed cells
    have.
    """
    kept = np.flatnonzero(fit.squares)
    blocks, seen = blocks.keeping(kept).without_empty(), unit_columns(fit.seen[:, kept].astype(float))

    def across(columns: Array) -> float:
        """The sum over pairs of their squared inner products."""
        inside = sum(np.sum(small_gram(columns[:, blocks[block]]) ** 2) for block in blocks.wide())
        return float(np.sum(small_gram(columns) ** 2) - inside - np.sum(blocks.sizes == 1)) / 2

    def within_rows(squares: Array) -> float:
        """The part of that sum in which a row meets itself, from the columns' squares."""
        sums = np.add.reduceat(squares, blocks.starts, axis=1)
        return float(np.sum(sums.sum(axis=1) ** 2 - row_squares(sums))) / 2

    columns, most, counts = unit_columns(fit.residuals[:, kept]), across(seen), fit.seen[:, kept].sum(axis=0)
    inflation = np.sqrt(counts / fit.df[kept])
    rest, noise = most - within_rows(seen**2 * inflation), within_rows(columns**2 * inflation)
    effect = (across(columns) - noise) / rest if rest > 0 else np.nan
    return min(effect, 1.0), most / blocks.pairs()
