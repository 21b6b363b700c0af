"""The one door for users' data: every argument that has rows is checked and matched here."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from wilks._checks import Call, checked_design, checked_table
from wilks._checks.doubts import trust_words
from wilks._checks.strata import require_mixed_strata
from wilks._data.frames import as_frame, is_lazy
from wilks._data.gaps import COVARIANCES, Filling, complete_rows, require_nan_policy
from wilks._data.groups import Groups, require_few_groups
from wilks._data.matching import ChooseColumns, Origin, Sample, match
from wilks._data.table import ColumnFinder, Table, as_table
from wilks._errors import DataError, listed
from wilks._input.blocks.door import lazy_sample
from wilks._input.scatter.summary import Scatter
from wilks._input.timing import has_values, in_time_order, is_stated, refuse_beside, require_even_steps
from wilks._result.notes import Caution, warned
from wilks._spelling import option, spelt


def gather(
    numbers: Mapping[str, Any],
    labels: Mapping[str, Any],
    nan_policy: str,
    call: Call,
    choose_columns: ChooseColumns | None = None,
    *,
    filling: Filling = COVARIANCES,
) -> Sample:
    """Match and check the arguments. Covariates and labels may be None, and are then left out.

    Among the labels, `time` sorts the rows.

    `choose_columns` picks the first argument's columns from their names; the others are never read.
    """
    sample = matched_rows(numbers, labels, nan_policy, call, choose_columns)
    if not next(iter(sample.tables.values())).summary:
        sample = complete_rows(sample, nan_policy, filling, call.precomputed)
    require_even_steps(sample)
    require_mixed_strata(sample)
    return sample


def matched_rows(
    numbers: Mapping[str, Any],
    labels: Mapping[str, Any],
    nan_policy: str,
    call: Call,
    choose_columns: ChooseColumns | None = None,
) -> Sample:
    """The first half of `gather`, after which values and labels may still be missing."""
    require_nan_policy(nan_policy)
    first, call = next(iter(numbers)), replace(call, takes=set(labels))
    numbers = {role: data for role, data in numbers.items() if data is not None or role != "covariates"}
    imputes = nan_policy == "impute" or None
    others = {
        "clusters": labels.get("clusters"),
        "distance": call.distance or None,
        option("nan_policy", "impute"): imputes,
    }
    time = refuse_beside(labels.get("time"), others)
    if time is False:
        call = replace(call, trust=[*call.trusted, "order"])
    labels = {
        role: data
        for role, data in labels.items()
        if data is not None and (role != "time" or has_values(data))
    }
    if is_stated(time) and any(isinstance(data, Scatter) for data in numbers.values()):
        raise DataError(
            "A Scatter keeps no rows, so they have no order in time.", "Pass the rows themselves."
        )
    if any(map(is_lazy, numbers.values())):
        call = replace(call, in_time=is_stated(time))
        sample = lazy_sample(numbers, labels, nan_policy, call, choose_columns)
    elif any(isinstance(data, Scatter) for data in numbers.values()):
        sample = _summarised(numbers, labels, choose_columns)
    else:
        sample = match(numbers, labels, choose_columns, call.precomputed)
    sample = in_time_order(sample, time, call.unused)
    sample = replace(sample, trusted=tuple(dict.fromkeys([*call.trusted, *sample.trusted])))
    is_new = not sample.tables[first].inspected
    is_unchecked = is_new and not sample.tables[first].passes
    if is_unchecked:
        sample = checked_table(sample, call)
    if (groups := sample.labels.get("groups")) is not None:
        require_few_groups(len(groups.labels), "groups")
    if not is_new:
        return sample
    if is_unchecked:
        sample = checked_design(sample, call)
    warned(note for note in sample.notes if isinstance(note, Caution))
    return replace(
        sample,
        tables=sample.tables | {first: replace(sample.tables[first], inspected=True)},
        notes=[*sample.notes, trust_words(sample.trusted)] if sample.trusted else sample.notes,
        origin=Origin(),
    )


def is_per_column(*values: Any) -> bool:
    """Whether one of a hypothesis's values has an entry for each column, so that none can be left out."""
    return any(
        isinstance(value, Mapping | list | tuple) or getattr(value, "shape", ()) != () for value in values
    )


def _summarised(
    numbers: Mapping[str, Any], labels: Mapping[str, Any], choose: ChooseColumns | None
) -> Sample:
    """Arguments that are a `Scatter`, or selections from one."""
    if labels:
        role = next(iter(labels))
        advice = (
            "Give the groups when the Scatter is made" if role == "groups" else "Pass the rows themselves"
        )
        raise DataError(f"A Scatter keeps no rows, so {role} cannot be matched to it. {advice}.")
    first = next(iter(numbers))
    if isinstance(numbers[first], Scatter):
        numbers = _with_named_covariates(first, numbers)
        if choose is not None:
            numbers[first] = numbers[first]._columns(choose(numbers[first].names))
    parts = {role: data._as_rows() for role, data in numbers.items() if isinstance(data, Scatter)}
    if len(parts) < len(numbers) or len({id(data._source) for data in numbers.values()}) > 1:
        raise DataError(
            f"{' and '.join(numbers)} must come from the same Scatter, which holds their cross-products. "
            "Summarise all the columns together, and pass scatter.select(columns) for each."
        )
    groups = parts[first][1]
    tables = {role: table for role, (table, _) in parts.items()}
    scatter = numbers[first]
    trusted = sorted(scatter._tally.trusted)
    return Sample(tables, {"groups": groups} if groups else {}, scatter._notes(), trusted=trusted)


def _with_named_covariates(first: str, numbers: Mapping[str, Any]) -> dict[str, Any]:
    scatter, wanted = numbers[first], numbers.get("covariates")
    several = isinstance(wanted, list | tuple) and wanted and all(isinstance(name, str) for name in wanted)
    if not (several or isinstance(wanted, str)):
        return dict(numbers)
    taken = ColumnFinder(scatter.names, first)(wanted)
    return {
        **numbers,
        first: scatter.select([name for at, name in enumerate(scatter.names) if at not in taken]),
        "covariates": scatter.select([scatter.names[position] for position in taken]),
    }


def gather_groups(
    y: Any,
    groups: Any,
    covariates: Any,
    strata: Any,
    clusters: Any,
    nan_policy: str,
    call: Call,
    *,
    filling: Filling = COVARIANCES,
    time: Any = None,
) -> Sample:
    """As `gather`, for two or more groups, which may also come as separate samples."""
    if groups is None and isinstance(y, Mapping | list | tuple):
        y, groups = _stack_samples(y if isinstance(y, Mapping) else dict(enumerate(y)))
    given = {"groups": groups, "strata": strata, "clusters": clusters, "time": time}
    sample = gather({"y": y, "covariates": covariates}, given, nan_policy, call, filling=filling)
    if "groups" not in sample.labels:
        advice = spelt("Pass groups, with a label for each row of y.", "Name their column with --group.")
        raise DataError("No groups were given.", advice)
    if len(labels := sample.labels["groups"].labels) < 2:
        raise DataError(f"All rows are in one group, {labels[0]!r}. A comparison needs at least two groups.")
    return sample


def _stack_samples(samples: Mapping[Any, Any]) -> tuple[Table, Groups]:
    samples = {label: as_frame(data) for label, data in samples.items()}
    if not samples or any(not hasattr(data, "shape") for data in samples.values()):
        raise DataError(
            "No groups were given. Pass groups, or let y be a list or dict of arrays, one per group."
        )
    tables = [as_table(data, f"sample {label!r}") for label, data in samples.items()]
    names = tables[0].names
    for label, table in zip(samples, tables, strict=True):
        if set(table.names) != set(names):
            odd = sorted(set(table.names) ^ set(names), key=str)
            raise DataError(
                f"Sample {label!r} and the first sample differ in columns {listed(odd)}. Match them."
            )
    tables = [table.columns(ColumnFinder(table.names, "y")(names)) for table in tables]
    stacked = Table(np.vstack([table.values for table in tables]), names)
    codes = np.repeat(np.arange(len(tables)), [table.n for table in tables])
    return stacked.rounded_to(np.max([table.rounding for table in tables], axis=0)), Groups(
        codes, list(samples)
    )
