"""A second sample in the place of the groups, which is how SciPy's tests take it."""

from collections.abc import Iterator

import numpy as np

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt
from wilks._data.matching import SEPARATE_SAMPLES
from wilks._data.table import as_table


def second_sample(case: Case) -> Iterator[Doubt]:
    """What was given as groups has the shape of y, and values like its values."""
    if (given := case.sample.origin.groups) is None:
        return
    table, sizes = case.variables["y"], np.bincount(case.sample.labels["groups"].codes + 1)[1:]
    if not len(sizes) or 1 < sizes.min() == sizes.max():  # a balanced design
        return
    other, values = as_table(given, "groups"), table.values[:1000]
    scattered = len(sizes) > max(8, table.n / 4)
    if table.p > 1 and table.named and other.named:
        alike = set(table.names) == set(other.names) or scattered
    else:
        whole = not (values.real % 1 > 0).any()
        levels = min(len(np.unique(column)) for column in other.values[:1000].T)
        alike = scattered or (whole and table.p > 1 and levels > 2 and len(np.unique(values)) <= 3 * levels)
    if alike:
        evidence = f"groups has the shape of y and looks like a second sample: it makes {len(sizes):,} groups"
        yield Doubt("groups", evidence, SEPARATE_SAMPLES, "its values are labels")
