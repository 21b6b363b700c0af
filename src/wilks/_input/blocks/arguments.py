"""A test's arguments, some of which are not in memory, as one source of blocks."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wilks._checks import refuse
from wilks._checks.alignment import differing_indexes
from wilks._data.frames import as_frame, is_dask, is_lazy, is_pandas
from wilks._data.groups import is_list_of_columns
from wilks._data.matching import ChooseColumns, take_named_columns
from wilks._data.table import ColumnFinder
from wilks._errors import DataError
from wilks._input.blocks.source import Block, Source
from wilks._input.blocks.stream import StreamSource


def source_of(arguments: Mapping[str, Any], trusted: Collection[str]) -> Source:
    source: Source
    if any(map(is_dask, arguments.values())):
        from wilks._input.blocks.dask_source import DaskSource

        source = DaskSource(arguments)
    else:
        source = StreamSource(arguments)
    source.require_aligned(trusted)
    return source


@dataclass(frozen=True)
class Picks:
    """For each argument: which one of a block holds it, and in which columns."""

    numbers: Mapping[str, tuple[str, list[int] | None]]
    labels: Mapping[str, tuple[str, list[int] | None]]

    def __call__(self, block: Block) -> tuple[dict[str, Any], dict[str, Any]]:
        numbers, labels = (
            {role: _columns(block[holder], columns) for role, (holder, columns) in picks.items()}
            for picks in (self.numbers, self.labels)
        )
        return numbers, labels

    def choosing(self, first: Any, choose: ChooseColumns) -> "Picks":
        """With some columns of the `first` argument."""
        role, (holder, held) = next(iter(self.numbers.items()))
        empty = getattr(first, "_meta", first)
        names = list(_columns(empty, held).columns) if is_pandas(empty) else range(first.shape[1])
        chosen = [at if held is None else held[at] for at in choose(names)]
        return replace(self, numbers={**self.numbers, role: (holder, chosen)})


def held_and_picks(
    numbers: Mapping[str, Any], labels: Mapping[str, Any], trusted: Collection[str]
) -> tuple[dict[str, Any], Picks]:
    """Arguments that name columns of the first frame are cut from its blocks, so it is read only once."""
    first, given = next(iter(numbers)), {role: as_frame(data) for role, data in {**numbers, **labels}.items()}
    for role, data in given.items():
        if is_list_of_columns(data):
            indexes = {f"{role}[{at}]": column.index for at, column in enumerate(data) if is_pandas(column)}
            refuse(differing_indexes(indexes), trusted)
    empty = getattr(given[first], "_meta", given[first])
    cut_numbers = {role: given[role] for role in numbers} | {first: empty}
    cut_labels = {role: given[role] for role in labels}
    take_named_columns(first, cut_numbers, cut_labels)
    held, picks = {first: given[first]}, dict[str, tuple[str, list[int] | None]]()
    for role, data in (cut_numbers | cut_labels).items():
        if data is given[role] or data is empty:
            held[role], picks[role] = given[role], (role, None)
        else:
            picks[role] = first, ColumnFinder(list(empty.columns), first)(list(data.columns))
    sliceable = {role: _sliceable(data, role) for role, data in held.items()}
    return sliceable, Picks({role: picks[role] for role in numbers}, {role: picks[role] for role in labels})


def _columns(data: Any, positions: list[int] | None) -> Any:
    if positions is None:
        return data
    return data.iloc[:, positions] if is_pandas(data) else pd.DataFrame(data[:, positions], columns=positions)


def _sliceable(data: Any, role: str) -> Any:
    if hasattr(data, "_as_rows"):
        raise DataError(f"{role} is a Scatter, which keeps no rows to match with those of Dask data.")
    if isinstance(data, list | tuple) and any(map(is_dask, data)):
        raise DataError(f"{role} is a list of Dask columns. Pass them as one Dask frame or array.")
    if role not in ("x", "y") and is_list_of_columns(data) and len(data) < len(data[0]):
        return _as_one_frame(data, role)
    if not is_lazy(data) and not hasattr(data, "shape"):
        data = np.array(data, dtype=object)
    if hasattr(data, "to_pandas") and not is_lazy(data):
        data = data.to_pandas()
    if getattr(data, "ndim", 2) not in (1, 2):
        raise DataError(f"{role} must have a row for each observation, but has {data.ndim} dimensions.")
    return data


def _as_one_frame(columns: Sequence[Any], role: str) -> Any:
    if len({len(column) for column in columns}) > 1:
        raise DataError(f"The columns of {role} differ in length. Give each a value for every row.")
    indexes = [column.index for column in columns if is_pandas(column)]
    frame = pd.DataFrame(dict(enumerate(map(np.asarray, columns))), next(iter(indexes), None))
    return frame if indexes else frame.to_numpy(object)
