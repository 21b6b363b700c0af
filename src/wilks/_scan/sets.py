"""One question, put to each of many sets of columns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from itertools import accumulate, chain, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._data.factor import CHOLESKY_LIMIT
from wilks._data.sample import matched_rows
from wilks._data.table import ColumnFinder, Table
from wilks._errors import DataError, listed, warn
from wilks._hypotheses.catalog import Question, find_question
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.linear.problem import Linear
from wilks._parallel import on_threads
from wilks._scan.family import Family, plan_scan, usable_columns, warn_of_whole_table
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

_BATCH_CELLS, _CACHE_CELLS = 1 << 17, 1 << 16
_NO_NAMES = frozenset((bool, np.bool_, list))
_PER_COLUMN = ("mean", "covariance", "value", "transform", "blocks")


def scan_sets(
    question: str | Callable[..., Any],
    y: Any,
    *args: Any,
    sets: Mapping[Any, Iterable[Any]],
    adjust: str = "bh",
    workers: int = 1,
    **kwargs: Any,
) -> pd.DataFrame:
    """Put one question to each set of columns, such as gene sets or brain regions.

    Each row is what a single call on that set would give, with the same assumptions and range, except that
    resampling stops once 100 draws have reached the statistic. Unless `n_resamples` is given, it also goes
    on past 9999 where its floor would hide a discovery. Exact tests of means are batched.

    Parameters
    ----------
    question : function or str
        Any but `manova` and `redundancy`. `dimensionality` tests k = 0 for each set of its x.
    y : array, data frame or Scatter
    *args, **kwargs
        The question's other arguments.
    sets : mapping
        A name to its columns, by name or position. Members that y lacks are counted in the notes.
    adjust : {"bh", "holm"}
        Benjamini and Hochberg's false discovery rate, or Holm's family-wise rate, over the tests made.
    workers : int
        Processes to use, or -1 for all cores. A backend set by `joblib.parallel_config` is respected.

    Returns
    -------
    pandas.DataFrame
        A row for each set, in order. One that cannot be tested has NaN, and the reason in ``notes``.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(size=(60, 30))
    >>> y[:30, :10] += 0.7
    >>> sets = {"first": range(10), "second": range(10, 20), "third": range(20, 30)}
    >>> table = wilks.scan_sets(wilks.equal_means, y, [0] * 30 + [1] * 30, sets=sets)
    >>> table.index[table["adjusted_pvalue"] < 0.01].tolist()
    ['first']
    """
    asked = find_question(question)
    if asked.name == "redundancy":
        raise DataError("redundancy names its own columns, so it cannot be scanned. Call it in a loop.")
    plan = plan_scan(asked.name, kwargs, adjust, workers)
    arguments = asked.arguments(y, *args, **kwargs)
    for name in _PER_COLUMN:
        if np.ndim(arguments.get(name, 0)) or isinstance(arguments.get(name), Mapping):
            raise DataError(f"In a scan, {name} cannot differ between columns. Apply it to y beforehand.")
    members, first = _Members(sets), next(iter(arguments))
    numbers = {role: arguments[role] for role in (first, "y", "x", "covariates") if role in arguments}
    labels: dict[str, Any] = {role: arguments[role] for role in ("groups", "strata") if role in arguments}
    sample = matched_rows(numbers, labels, arguments.get("nan_policy", "raise"), members)
    arguments |= sample.tables | {
        role: own for role, own in sample.labels.items() if role in labels or asked.name.startswith("equal")
    }
    poser = _Poser(asked, first, arguments, members.positions)
    family = Family(list(sets), "set", plan)
    if plan.exact and Linear in asked.kinds.values():
        _batched(poser, family, plan.options)
    if incomplete := sum(map(bool, members.remarks)):
        warn(f"{incomplete} of {len(sets)} sets have members that the data lack; see their notes.")
    return family.finish(poser, members.remarks, sample.notes)


class _Members:
    """Called with the columns' names, gives those that any set has, and keeps each set's places."""

    def __init__(self, sets: Mapping[Any, Iterable[Any]]) -> None:
        if not isinstance(sets, Mapping) or not sets:
            raise DataError(
                "sets must be a mapping of each set's name to its columns, with at least one set."
            )
        self._sets = sets
        self.positions: list[Array] = []
        self.remarks: list[str] = []

    def __call__(self, names: Sequence[Hashable]) -> list[int]:
        known, find = {name: at for at, name in enumerate(names)}, ColumnFinder(names, "y")
        found = []
        for label, columns in self._sets.items():
            if isinstance(columns, str) or not isinstance(columns, Iterable):
                raise DataError(f"Set {label!r} must be a list of columns, not {columns!r}.")
            wanted = columns.tolist() if isinstance(columns, np.ndarray) else list(columns)
            if not _NO_NAMES.isdisjoint(map(type, wanted)):
                raise DataError(f"Give the columns of set {label!r} by name or position, not as a mask.")
            present, remark = dict.fromkeys(map(known.get, wanted)), ""
            if None in present:
                absent = [item for item in wanted if item not in find]
                present = dict.fromkeys(find([item for item in wanted if item in find]))
                if absent:
                    remark = f"The data lack {len(absent)} of its {len(wanted)} members: {listed(absent, 3)}."
            found.append(present)
            self.remarks.append(remark)
        used, places = np.unique(np.fromiter(chain.from_iterable(found), int), return_inverse=True)
        if not len(used):
            raise DataError(
                f"No member of any set is a column of the data, which has {listed(names)}. "
                "Check that the two use the same kind of name."
            )
        edges = accumulate(map(len, found), initial=0)
        self.positions = [places[start:stop] for start, stop in pairwise(edges)]
        chosen: list[int] = used.tolist()
        return chosen


@dataclass(frozen=True)
class _Poser:
    question: Question
    first: str
    arguments: dict[str, Any]
    positions: list[Array]

    @property
    def table(self) -> Table:
        table: Table = self.arguments[self.first]
        return table

    def on(self, table: Table) -> Problem:
        return self.question.pose(**self.arguments | {self.first: table})

    def __call__(self, test: int) -> Problem:
        if not len(self.positions[test]):
            raise DataError("The set has no columns to test.")
        return self.on(self.table.columns(self.positions[test]))


def _batched(poser: _Poser, family: Family, options: Options) -> None:
    """Fit all columns once. Sets that are not plainly well conditioned are left to single calls."""
    usable, whole = usable_columns(poser.table), None
    with suppress(DataError):  # the single calls will say why
        whole = poser.on(poser.table.columns(np.flatnonzero(usable))) if usable.any() else None
    if not isinstance(whole, Linear) or whole.strata is not None or whole.table.field == "complex":
        return
    model, places = whole.model, np.cumsum(usable) - 1
    lengths = np.sqrt(model.fit.squares)
    usable[usable] = lengths > 10 * CHOLESKY_LIMIT * model.fit.noise
    by_size = defaultdict[int, list[int]](list)
    for test, positions in enumerate(poser.positions):
        if 0 < len(positions) <= whole.df:
            by_size[len(positions)].append(test)
    scale = np.where(lengths > 0, lengths, 1)[:, None]
    residuals, effects = np.divide(model.fit.residuals.T, scale, order="C"), model.effects.T / scale
    for p, alike in by_size.items():
        columns = np.array([poser.positions[test] for test in alike])
        plain = usable[columns].all(axis=1)
        if not plain.any():
            continue
        tests, columns = np.array(alike)[plain], places[columns[plain]]
        step = max(1, _BATCH_CELLS // p**2)
        parts = (columns[start : start + step] for start in range(0, len(tests), step))
        roots = np.concatenate(on_threads(partial(_roots, residuals, effects), parts))
        sound = ~np.isnan(roots[:, 0])
        family.add_exact(tests[sound], roots[sound], whole.table.n, p, model.q, whole.df)
    family.note_all(whole.notes)
    warn_of_whole_table(whole, options)


def _roots(residuals: Array, effects: Array, sets: Array) -> Array:
    """For residuals of length 1 and their effects, a column in each row. NaN where ill conditioned."""
    (count, p), q = sets.shape, effects.shape[1]
    scatters, step = np.empty((count, p, p)), max(1, _CACHE_CELLS // (p * residuals.shape[1]))
    for start in range(0, count, step):
        rows = residuals.take(sets[start : start + step], axis=0, mode="clip")
        np.matmul(rows, rows.mT, out=scatters[start : start + step])
    try:
        factors = np.linalg.cholesky(scatters)
    except np.linalg.LinAlgError:
        if count == 1:
            return np.full((1, min(p, q)), np.nan)
        return np.concatenate([_roots(residuals, effects, half) for half in np.array_split(sets, 2)])
    solved = np.concatenate([effects[sets], np.broadcast_to(np.eye(p), (count, p, p))], axis=2)
    for row in range(p):  # forward substitution, for the whole stack at once
        solved[:, row] -= (factors[:, row, None, :row] @ solved[:, :row])[:, 0]
        solved[:, row] /= factors[:, row, row, None]
    whitened = solved[..., :q]
    roots = np.maximum(np.linalg.eigvalsh(whitened.mT @ whitened if q <= p else whitened @ whitened.mT), 0)
    conditioned = np.einsum("bij,bij->b", solved[..., q:], solved[..., q:]) < CHOLESKY_LIMIT**2
    # Small roots lose digits beside a huge one.
    roots[~conditioned | (roots[:, -1] > 1e4)] = np.nan
    return roots
