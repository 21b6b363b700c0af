"""Two blocks, each with a metric: from one table, or from two tables or matrices of their own."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wilks._checks import Call
from wilks._checks.strata import require_mixed_strata
from wilks._data.frames import as_frame, is_pandas
from wilks._data.gaps import DISTANCES, complete_rows
from wilks._data.matching import Sample, in_order_of_rows
from wilks._data.table import Table
from wilks._errors import DataError
from wilks._hypotheses.dependence.block_choice import BlockChoice
from wilks._hypotheses.distance.correlation import Correlation
from wilks._hypotheses.distance.metrics import PRECOMPUTED, require_known
from wilks._hypotheses.distance.precomputed import as_square, matched_by_id
from wilks._hypotheses.distance.space import Space, by_distance, require_rows
from wilks._input.gather import matched_rows

_TWO = "Give two as blocks, or let y be a list or dict of two tables or matrices."


def correlation_problem(
    y: Any,
    blocks: Any,
    distance: Any,
    covariates: Any,
    labels: Mapping[str, Any],
    nan_policy: str,
    trust: Any,
) -> Correlation:
    metrics = list(distance) if isinstance(distance, list | tuple) else [distance] * 2
    if len(metrics) != 2:
        raise DataError(f"distance names {len(metrics)} metrics.", "Give one, or one for each of two blocks.")
    for metric in metrics:
        require_known(metric)
    sums_rows = all(by_distance(Call(), metric).sums_rows for metric in metrics)
    call = Call(trust, "dependence", distance=True, sums_rows=sums_rows)
    if blocks is None:
        sample, names = _apart(y, metrics, covariates, labels, nan_policy, call)
    else:
        sample, names = _in_one_table(y, blocks, covariates, labels, nan_policy, call)
    square = [role for role, metric in zip(_roles(names), metrics, strict=True) if metric == PRECOMPUTED]
    sample = _complete(sample, square, nan_policy)
    spaces = [Space.of(sample, metric, role) for role, metric in zip(_roles(names), metrics, strict=True)]
    return Correlation(sample, spaces, names)


def _roles(names: list[Hashable]) -> list[str]:
    if len(names) != 2:
        raise DataError(f"Distance correlation relates two blocks, but there are {len(names)}.", _TWO)
    return [f"block {name!r}" for name in names]


def _in_one_table(
    y: Any, blocks: Any, covariates: Any, labels: Mapping[str, Any], nan_policy: str, call: Call
) -> tuple[Sample, list[Hashable]]:
    chosen = BlockChoice(blocks)
    sample = matched_rows(
        {"y": y, "covariates": covariates}, labels, nan_policy, chosen.described(call), chosen
    )
    table, names = sample.tables["y"], list(chosen.labels)
    require_rows(table)
    parts = map(table.columns, np.split(np.arange(table.p), chosen.sizes[:1]))
    tables = dict(zip(_roles(names), parts, strict=True))
    tables |= {role: table for role, table in sample.tables.items() if role != "y"}
    return replace(sample, tables=tables, notes=[*sample.notes, *chosen.notes]), names


def _apart(
    y: Any, metrics: list[str], covariates: Any, labels: Mapping[str, Any], nan_policy: str, call: Call
) -> tuple[Sample, list[Hashable]]:
    if not isinstance(y, Mapping | list | tuple):
        raise DataError("Distance correlation relates two blocks, but none were named.", _TWO)
    given = dict(y if isinstance(y, Mapping) else enumerate(y))
    roles = _roles(list(given))
    parts = {
        role: as_square(data, role) if metric == PRECOMPUTED else as_frame(data)
        for role, data, metric in zip(roles, given.values(), metrics, strict=True)
    }
    notes: list[str] = []
    if PRECOMPUTED not in metrics:
        return matched_rows(parts | {"covariates": covariates}, labels, nan_policy, call), list(given)
    leading, other = roles if metrics[0] == PRECOMPUTED else roles[::-1]
    design, notes = matched_by_id(parts[leading], {other: parts[other], "covariates": covariates, **labels})
    second = design.pop(other)
    if metrics[0] == metrics[1] and is_pandas(second) and second.shape[0] < parts[other].shape[0]:
        second = second.loc[:, second.columns.astype(str).isin(second.index.astype(str))]
    sample = matched_rows(
        {leading: parts[leading], other: second, "covariates": design.pop("covariates", None)},
        design,
        nan_policy,
        replace(call, precomputed=True, sums_rows=False),
    )
    tables = {role: sample.tables[role] for role in (*roles, "covariates") if role in sample.tables}
    return replace(sample, tables=tables, notes=[*notes, *sample.notes]), list(given)


def _complete(sample: Sample, square: list[str], nan_policy: str) -> Sample:
    """A row that is left out takes its column of each matrix with it."""
    tables = sample.tables | {
        role: in_order_of_rows(sample.tables[role], sample.row_labels, role) for role in square
    }
    positions = Table(np.arange(float(next(iter(tables.values())).n))[:, None], range(1))
    sample = complete_rows(replace(sample, tables=tables | {"": positions}), nan_policy, DISTANCES)
    require_mixed_strata(sample)
    kept = sample.tables[""].values[:, 0].astype(int)
    tables = {
        role: given.columns(kept) if role in square else given
        for role, given in sample.tables.items()
        if role
    }
    return replace(sample, tables=tables)
