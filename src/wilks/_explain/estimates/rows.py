"""The rows that findings need, and subsets of them."""

from dataclasses import replace

import numpy as np

from wilks._data.matching import Sample
from wilks._errors import DataError
from wilks._hypotheses.distance.space import Space
from wilks._types import Array


def require_real_rows(sample: Sample) -> None:
    if any(table.summary and not table.passes for table in sample.tables.values()):
        raise DataError(
            "Findings need the rows themselves, which a Scatter does not keep.",
            "Pass the rows, or call the test itself.",
        )
    if any(table.field == "complex" for table in sample.tables.values()):
        raise DataError(
            "Findings are not defined for complex data.",
            "Put real and imaginary parts in columns of their own.",
        )


def subset(sample: Sample, rows: Array) -> Sample:
    return Sample(
        {role: replace(table.rows(rows), inspected=True) for role, table in sample.tables.items()},
        {role: groups.rows(rows) for role, groups in sample.labels.items()},
        imputes=sample.imputes,
        trusted=sample.trusted,
        timing=sample.timing and sample.timing.rows(rows),
    )


def space_of(space: Space, rows: Array) -> Space:
    return replace(space, squared=space.squared[np.ix_(rows, rows)])
