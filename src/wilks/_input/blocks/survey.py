"""A first pass over a large table: the levels of its labels, and some runs of rows for the checks."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from wilks._data.covariates import is_factor
from wilks._data.frames import is_categorical, is_pandas
from wilks._data.groups import as_groups
from wilks._data.provenance import record_spare, spare_of
from wilks._input.blocks.source import Block, Source
from wilks._types import Array

# Consecutive rows show a series. The number of runs is odd, so that one lies in the middle of the table.
_RUNS, _RUN_ROWS = 15, 400
# Of a column of numbers, so many values are kept at either end. One with no more may hold codes.
_END_VALUES = 100

Verdict = TypeVar("Verdict")


@dataclass(frozen=True)
class Levels:
    counts: Counter[Any]
    is_text: bool = True
    declared: bool = False  # as categories, so that numbers are labels too

    @classmethod
    def of_labels(cls, data: Any, role: str) -> "Levels":
        groups = as_groups(data, role)
        sizes = np.bincount(groups.codes + 1, minlength=len(groups.labels) + 1)[1:]
        return cls(Counter(dict(zip(groups.labels, sizes.tolist(), strict=True))))

    @classmethod
    def of_column(cls, column: Any) -> "Levels":
        if is_factor(column) or column.dtype == bool:
            labels = cls.of_labels(column, "covariates")
            return replace(labels, declared=is_categorical(column) or column.dtype == bool)
        distinct = np.unique(pd.to_numeric(column.dropna(), errors="coerce").to_numpy(float))
        return cls(Counter(_ends(distinct.tolist())), is_text=False)

    @property
    def are_all_known(self) -> bool:
        return self.is_text or len(self.counts) < 2 * _END_VALUES

    def merged(self, other: "Levels") -> "Levels":
        if self.is_text or other.is_text:
            return Levels(self.counts + other.counts, declared=self.declared)
        return Levels(Counter(_ends(sorted({*self.counts, *other.counts}))), is_text=False)


def _ends(values: list[float]) -> list[float]:
    return values[:_END_VALUES] + values[_END_VALUES:][-_END_VALUES:]


Described: TypeAlias = Mapping[Any, Levels]
_Seen: TypeAlias = tuple[Described, list[Block]]


def surveyed(
    source: Source, describe: Callable[[Block], Described], judge: Callable[[Described, Block], Verdict]
) -> Verdict:
    """What `judge` makes of the whole table's levels and of the runs of rows, which stay on the cluster."""
    starts = np.linspace(0, max(source.n - _RUN_ROWS, 0), _RUNS).astype(int)
    rows = np.unique(starts[:, None] + np.arange(min(_RUN_ROWS, source.n)))
    look = partial(_looked_at, describe, rows, np.cumsum([0, *source.lengths]))
    verdict: Verdict = source.reduced(look, _merged, partial(_judged, judge))
    return verdict


def _looked_at(
    describe: Callable[[Block], Described], rows: Array, edges: Array, block: Block, number: int
) -> _Seen:
    inside = rows[(edges[number] <= rows) & (rows < edges[number + 1])]
    excerpt = {role: _taken(data, inside - edges[number], inside) for role, data in block.items()}
    return describe(block), [excerpt] if len(inside) else []


def _taken(data: Any, rows: Array, positions: Array) -> Any:
    if not is_pandas(data):
        return pd.DataFrame(np.asarray(data)[rows], positions).infer_objects()
    taken = data.iloc[rows]
    record_spare(taken, {name: column[rows] for name, column in spare_of(data).items()})
    return taken


def _merged(first: _Seen, second: _Seen) -> _Seen:
    return {key: levels.merged(second[0][key]) for key, levels in first[0].items()}, first[1] + second[1]


def _judged(judge: Callable[[Described, Block], Verdict], seen: _Seen) -> Verdict:
    described, pieces = seen
    return judge(described, {role: joined_rows([piece[role] for piece in pieces]) for role in pieces[0]})


def rows_of(data: Any, start: int, stop: int) -> Any:
    return getattr(data, "iloc", data)[start:stop]


def joined_rows(parts: Sequence[Any]) -> Any:
    """With what the shell has noted of them."""
    parts = [part for part in parts if len(part)] or parts[:1]
    if len(parts) == 1 or not is_pandas(parts[0]):
        masked = any(isinstance(part, np.ma.MaskedArray) for part in parts)
        return parts[0] if len(parts) == 1 else (np.ma if masked else np).concatenate(parts)
    whole = pd.concat(parts)
    if whole.ndim == 2:  # pandas gives up categories that differ between the parts
        whole = whole.astype(
            {name: "category" for name, kind in parts[0].dtypes.items() if kind == "category"}
        )
    whole.attrs = dict(parts[0].attrs)
    record_spare(
        whole, {name: np.concatenate([spare_of(part)[name] for part in parts]) for name in spare_of(parts[0])}
    )
    return whole
