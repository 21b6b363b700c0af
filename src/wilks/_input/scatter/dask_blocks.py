"""Dask arrays and frames, tallied block by block wherever the blocks are. Only the tallies travel."""

import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd
from dask.delayed import delayed

from wilks._checks import Call, Doubt, refuse
from wilks._checks.alignment import BY_POSITION, differing_indexes
from wilks._data.covariates import as_covariates, is_factor
from wilks._data.frames import as_frame, column_names, columns_of, is_dask, is_pandas, row_index
from wilks._data.groups import as_groups, is_list_of_columns, require_few_groups
from wilks._data.matching import ChooseColumns, take_named_columns
from wilks._data.table import ColumnFinder, as_table
from wilks._errors import DataError
from wilks._input.scatter.streams import Tallied, tally_rows

# The tree of merges is fixed in advance, so the rounding does not depend on which worker does what.
_FAN_IN = 4
_SHUFFLE = re.compile(r"(disk|task|simple|p2p)shuffle|hashjoinp2p")

Names = Sequence[Hashable]
Picks = Mapping[
    str, tuple[str, list[int] | None]
]  # for each argument: where it is held, and in which columns


@dataclass(frozen=True)
class _Part:
    """What some blocks come to."""

    tallied: Tallied
    labels_agree: bool  # no two arguments label a row differently
    labels_identify: bool  # every argument labels its rows, and no label repeats within a block


def tally_collections(
    numbers: Mapping[str, Any],
    labels: Mapping[str, Any],
    nan_policy: str,
    call: Call,
    choose_columns: ChooseColumns | None = None,
) -> tuple[Tallied, dict[str, Names]]:
    """One tally of all the numbers side by side, and each argument's names for its columns."""
    for role in ("strata", "clusters"):
        if labels.get(role) is not None:
            raise DataError(
                f"{role} need the rows, which Dask data do not keep. Call .compute() on them first."
            )
    numbers = {role: as_frame(data) for role, data in numbers.items()}
    labels = {role: as_frame(data) for role, data in labels.items() if data is not None}
    for role, data in (numbers | labels).items():
        if is_list_of_columns(data):
            indexes = {f"{role}[{at}]": column.index for at, column in enumerate(data) if is_pandas(column)}
            refuse(differing_indexes(indexes), call.trusted)
    sources, picks = _sources(numbers, labels)
    if "covariates" in sources and not is_dask(sources["covariates"]):
        sources["covariates"] = _with_indicators(sources["covariates"])
    names = {role: _names(sources[picks[role][0]], picks[role][1], role) for role in numbers}
    if choose_columns is not None:
        first = next(iter(numbers))
        chosen, held = choose_columns(names[first]), picks[first][1]
        picks[first] = first, chosen if held is None else [held[position] for position in chosen]
        names[first] = tuple(names[first][position] for position in chosen)
    aligned = list(_aligned_blocks(sources))
    parts = [
        delayed(_tally_block)(blocks, picks, list(labels), nan_policy, call, number)
        for number, blocks in enumerate(aligned)
    ]
    while len(parts) > 1:
        parts = [delayed(_merged)(*parts[at : at + _FAN_IN]) for at in range(0, len(parts), _FAN_IN)]
    total = parts[0].compute() if parts else None
    if total is None:
        raise DataError(f"{next(iter(numbers))} is empty: it has no rows.")
    if not total.labels_agree and "alignment" not in call.trusted:
        refuse(differing_indexes(_whole_indexes(aligned)), call.trusted)
    if not (total.labels_agree and total.labels_identify):
        refuse(_shuffled_apart(sources), call.trusted)
    return total.tallied.checked(), names


def _with_indicators(covariates: Any) -> Any:
    """A factor's levels are found once, since a block may lack some."""
    table, factors = as_covariates(covariates, len(covariates))
    if not factors:
        return covariates
    frame = pd.DataFrame(table.values, row_index(covariates), list(table.names))
    return frame if is_pandas(covariates) else table.values


def _whole_indexes(aligned: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """A second pass, for when labels differ in some block: only all of them can say whether that is wrong."""
    pieces = delayed([delayed(_indexes)(blocks) for blocks in aligned]).compute()
    return {role: first.append([own[role] for own in pieces[1:]]) for role, first in pieces[0].items()}


def _indexes(blocks: Mapping[str, Any]) -> dict[str, Any]:
    return {role: block.index for role, block in blocks.items() if is_pandas(block)}


def _shuffled_apart(sources: Mapping[str, Any]) -> Iterator[Doubt]:
    """A shuffle orders rows with equal keys anew each time it runs, so it must be one for all arguments."""
    if len(sources) == 1:
        return
    shuffles = {role: _shuffles(data) if is_dask(data) else set() for role, data in sources.items()}
    for (first, steps), (second, other_steps) in combinations(shuffles.items(), 2):
        if (steps or other_steps) and steps.isdisjoint(other_steps):
            moved, other = (first, second) if steps else (second, first)
            evidence = f"Dask shuffles the rows of {moved}, and need not leave them in the order of {other}"
            yield Doubt(
                "alignment", evidence, "Take both from one Dask frame, or persist it first.", BY_POSITION
            )


def _shuffles(collection: Any) -> set[str]:
    names = {str(key[0] if isinstance(key, tuple) else key) for key in collection.__dask_graph__()}
    return {name for name in names if _SHUFFLE.search(name)}


def _sources(
    numbers: Mapping[str, Any], labels: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, tuple[str, list[int] | None]]]:
    """Arguments that name columns of the first frame are cut from its blocks, so it is read only once."""
    first, given = next(iter(numbers)), {**numbers, **labels}
    empty = getattr(given[first], "_meta", given[first])
    cut_numbers, cut_labels = {**numbers, first: empty}, dict(labels)
    take_named_columns(first, cut_numbers, cut_labels)
    sources, picks = {first: given[first]}, dict[str, tuple[str, list[int] | None]]()
    for role, data in (cut_numbers | cut_labels).items():
        if data is given[role] or data is empty:
            sources[role], picks[role] = given[role], (role, None)
        else:
            picks[role] = first, ColumnFinder(list(empty.columns), first)(list(data.columns))
    return {role: _sliceable(data, role) for role, data in sources.items()}, picks


def _sliceable(data: Any, role: str) -> Any:
    if hasattr(data, "_as_rows"):
        raise DataError(f"{role} is a Scatter, which keeps no rows to match with those of Dask data.")
    if isinstance(data, list | tuple) and any(map(is_dask, data)):
        raise DataError(f"{role} is a list of Dask columns. Pass them as one Dask frame or array.")
    if role in ("groups", "covariates") and is_list_of_columns(data) and len(data) < len(data[0]):
        return _as_one_frame(data, role)
    if not is_dask(data) and not hasattr(data, "shape"):
        data = np.array(data, dtype=object)
    if getattr(data, "ndim", 2) not in (1, 2):
        raise DataError(f"{role} must have a row for each observation, but has {data.ndim} dimensions.")
    return data


def _as_one_frame(columns: Sequence[Any], role: str) -> Any:
    if len({len(column) for column in columns}) > 1:
        raise DataError(f"The columns of {role} differ in length. Give each a value for every row.")
    indexes = [column.index for column in columns if is_pandas(column)]
    frame = pd.DataFrame(dict(enumerate(map(np.asarray, columns))), next(iter(indexes), None))
    return frame if indexes else frame.to_numpy(object)


def _names(data: Any, columns: list[int] | None, role: str) -> Names:
    """What `as_table` would call the columns."""
    if not is_dask(data):
        return as_table(_columns(_rows(data, 0, 1), columns), role).names
    if _is_array(data):
        if np.isnan(data.shape[1:]).any():
            raise DataError(f"The width of {role} is unknown to Dask. Call .compute_chunk_sizes() on it.")
        return range(data.shape[1] if data.ndim == 2 else 1)
    empty = _columns(data._meta, columns)
    names = column_names(empty) if empty.ndim == 2 else [0 if empty.name in (None, "") else empty.name]
    return range(len(names or ())) if names == list(range(len(names or ()))) else tuple(names or ())


def _blocks(data: Any, alone: bool) -> tuple[list[Any], list[Any]]:
    """The blocks of whole rows, and their lengths, which may have to be computed.

    Collections that are optimised one by one no longer share steps: each would run its own shuffle.
    """
    if not _is_array(data):
        blocks = list(data.to_delayed(optimize_graph=alone))
        return blocks, [delayed(len)(block) for block in blocks]
    if data.ndim == 2 and data.numblocks[1] > 1:
        data = data.rechunk({1: -1} if np.isnan(data.shape[0]) else {0: "auto", 1: -1})
    blocks = list(data.to_delayed(optimize_graph=alone).ravel())
    sized = zip(blocks, data.chunks[0], strict=True)
    return blocks, [delayed(len)(block) if np.isnan(size) else size for block, size in sized]


def _is_array(collection: Any) -> bool:
    return hasattr(type(collection), "chunks")


def _aligned_blocks(sources: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Blocks with the same rows of every argument, however each was partitioned."""
    alone = sum(map(is_dask, sources.values())) == 1
    blocks = {role: _blocks(data, alone) for role, data in sources.items() if is_dask(data)}
    if len(sources) == 1:
        yield from ({role: block} for role in blocks for block in blocks[role][0])
        return
    lengths = delayed({role: own[1] for role, own in blocks.items()}).compute()
    edges = {
        role: np.cumsum([0, *(lengths[role] if role in blocks else [len(data)])])
        for role, data in sources.items()
    }
    first = next(iter(sources))
    for role, own in edges.items():
        if own[-1] != edges[first][-1]:
            raise DataError(
                f"{first} has {edges[first][-1]} rows but {role} has {own[-1]}. "
                "Each needs one row for each observation."
            )
    for start, stop in pairwise(np.unique(np.concatenate(list(edges.values()))).tolist()):
        pieces = {}
        for role, own in edges.items():
            at = int(np.searchsorted(own, start, side="right")) - 1
            rows = start - int(own[at]), stop - int(own[at])
            pieces[role] = (
                delayed(_rows)(blocks[role][0][at], *rows) if role in blocks else _rows(sources[role], *rows)
            )
        yield pieces


def _rows(data: Any, start: int, stop: int) -> Any:
    return getattr(data, "iloc", data)[start:stop]


def _columns(data: Any, positions: list[int] | None) -> Any:
    if positions is None:
        return data
    return getattr(data, "iloc", data)[:, positions]


def _tally_block(
    blocks: Mapping[str, Any], picks: Picks, label_roles: list[str], nan_policy: str, call: Call, number: int
) -> _Part | None:
    if len(next(iter(blocks.values()))) == 0:
        return None
    indexes = list(_indexes(blocks).values())
    agree = all(index.equals(indexes[0]) for index in indexes[1:])
    identify = len(indexes) == len(blocks) > 1 and indexes[0].is_unique
    # One block's labels cannot say what is wrong with the order, so they are judged together, later.
    bare = {
        role: block.reset_index(drop=True) if is_pandas(block) and not agree else block
        for role, block in blocks.items()
    }
    numbers = {role: _columns(bare[source], columns) for role, (source, columns) in picks.items()}
    labels = {role: as_groups(numbers.pop(role), role) for role in label_roles}
    for groups in labels.values():
        require_few_groups(len(groups.labels), "groups")
    _refuse_factors(numbers.get("covariates"))
    try:
        tallied = tally_rows(numbers, labels, nan_policy, call, is_first=number == 0)
    except DataError as error:
        raise DataError(f"In block {number} of the Dask data: {error}") from None
    return _Part(tallied.compact(), agree, identify)


def _refuse_factors(covariates: Any) -> None:
    if covariates is not None and any(map(is_factor, columns_of(pd.DataFrame(covariates)))):
        raise DataError(
            "A covariate is text or categorical, and its levels cannot be known in one pass over Dask data. "
            "Give a column of 0 and 1 for each level, as from dask.dataframe.get_dummies."
        )


def _merged(*parts: _Part | None) -> _Part | None:
    if not (present := [part for part in parts if part is not None]):
        return None
    return _Part(
        reduce(Tallied.merged, [part.tallied for part in present]).compact(),
        all(part.labels_agree for part in present),
        all(part.labels_identify for part in present),
    )
