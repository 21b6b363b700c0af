"""Intervals and p-values that hold for a whole family, from the largest deviate in each resample.

The resamples are made from residuals, so their law is that of the errors whichever hypotheses are true. An
interval excludes 0 just when its adjusted p-value is at most one minus the level.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from wilks._explain.notes import FloorNote
from wilks._forms.largest import t_deviates
from wilks._hypotheses.core.procedure import Options
from wilks._progress import progress_bar
from wilks._types import Array

# Resampled values are capped at this many, by taking fewer resamples, but never fewer than the least.
_MOST_VALUES, _LEAST_RESAMPLES = 4e7, 999
_BATCH_VALUES = 1 << 17


@dataclass(frozen=True)
class Studentised:
    """Estimates with a row for each contrast and a column for each variable."""

    estimates: Array
    variances: Array
    inverse_df: Array

    @property
    def deviates(self) -> Array:
        return t_deviates(self.estimates**2 / self.variances, self.inverse_df)

    def margins(self, deviate: float) -> Array:
        with np.errstate(over="ignore"):
            squared_t = np.expm1(deviate / (1 / self.inverse_df - 0.5)) / self.inverse_df
        return np.asarray(np.sqrt(squared_t * self.variances))


@dataclass(frozen=True)
class Family:
    estimates: Array
    margins: Array
    deviates: Array
    pvalues: Array  # for each variable, over its contrasts
    adjusted: Array
    resamples: int


Draw = Callable[[np.random.Generator, int], Array]  # squared deviates: (resamples, contrasts, variables)


def family(observed: Studentised, draw: Draw, variables: int, level: float, options: Options) -> Family:
    """Columns that are `variables` apart belong to one variable."""
    deviates, rng = observed.deviates, options.generator()
    count = int(min(options.n_resamples, max(_LEAST_RESAMPLES, _MOST_VALUES / deviates.size)))
    count = max(count, int(np.ceil(1 / (1 - level) - 1e-9)) - 1)  # fewer could give no interval
    strongest = deviates.reshape(-1, variables).max(axis=0) * (1 - 1e-5)
    largest, reached = np.empty(count), np.zeros(variables)
    step = int(np.clip(_BATCH_VALUES // deviates.size, 8, 256))
    with progress_bar(count, "simultaneous intervals", options.progress) as advance:
        for start in range(0, count, step):
            size = min(step, count - start)
            drawn = draw(rng, size).reshape(size, -1, variables).max(axis=1)
            largest[start : start + size] = drawn.max(axis=1)
            reached += np.count_nonzero(drawn >= strongest.astype(drawn.dtype), axis=0)
            advance(size)
    largest = np.sort(largest) / (1 - 1e-5)
    critical = largest[count - int((1 - level) * (count + 1) + 1e-9)]
    return Family(
        observed.estimates,
        observed.margins(critical),
        deviates,
        (1 + reached) / (count + 1),
        (1 + count - np.searchsorted(largest, deviates)) / (count + 1),
        count,
    )


def floor_note(found: Family) -> list[str]:
    floor = 1 / (found.resamples + 1)
    note = f"The variables' p-values come from {found.resamples:,} resamples, so none is below {floor:.2g}."
    return [FloorNote(note)] * bool((found.pvalues <= floor).any())
