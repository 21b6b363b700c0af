"""Strata that are clusters. No test can use them, so there is nothing to trust."""

import numpy as np

from wilks._data.groups import Groups
from wilks._data.matching import Sample
from wilks._errors import DataError
from wilks._spelling import option
from wilks._types import Array


def require_mixed_strata(sample: Sample) -> None:
    """Rows are permuted within strata, so in some stratum that must change something."""
    if (strata := sample.labels.get("strata")) is None:
        return
    if len(strata.labels) == next(iter(sample.tables.values())).n:
        raise DataError(
            "Each stratum holds one row, so no row can be permuted.", "Choose a coarser label, or none."
        )
    compared = {"groups": sample.labels["groups"].codes} if "groups" in sample.labels else {}
    compared |= (
        {"values of x": sample.tables["x"].values}
        if "x" in sample.tables and not sample.tables["x"].summary
        else {}
    )
    for name, values in compared.items():
        if (values != values[0]).any() and (why := unmixed(values, strata, name)):
            raise DataError(why)


def unmixed(values: Array, strata: Groups, name: str) -> str | None:
    """Why strata cannot compare the values, if each holds only one."""
    leader = np.unique(strata.codes, return_index=True)[1][strata.codes]
    if not np.array_equal(values[leader], values):
        return None
    return (
        f"No stratum holds two {name}, so permuting within strata compares nothing. If rows with one label "
        f"belong together, as in a family or a cage, pass it as {option('clusters')} instead."
    )
