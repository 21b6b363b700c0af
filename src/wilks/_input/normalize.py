"""The usual preparations of counts and amounts."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from numbers import Integral
from typing import Any, Literal, TypeAlias

import numpy as np

from wilks._checks import Call, Doubt, checked_amounts, checked_values, refuse
from wilks._checks.columns import bookkeeping
from wilks._checks.doubts import trust_words
from wilks._data.frames import (
    annotated_like,
    as_frame,
    column_names,
    is_anndata,
    is_dask,
    is_pandas,
    number_type,
    row_index,
)
from wilks._data.gaps import blank_advice
from wilks._data.matching import Sample
from wilks._data.parameters import generator
from wilks._data.provenance import chosen_of, from_design, preparation_of, record_preparation, record_prepared
from wilks._data.table import Table, as_table, is_missing
from wilks._docstrings import documented
from wilks._errors import DataError, listed, suggestion
from wilks._types import Array, Rows, Seed, Trust

Preparation: TypeAlias = Literal["shares", "rarefy", "log", "log-cpm", "clr", "ranks"]

# Rarefying is refused where the least total is below this share of the median.
_SHALLOW = 0.1
_MOST_RAREFIED = 10**9  # NumPy's limit
_ROUNDS = 3  # of keys for rows and columns, of which the second already tells most apart


@documented
def normalize(table: Rows, how: Preparation, *, rng: Seed = 0, trust: Trust = None) -> Any:
    """Prepare counts or amounts for a test, with a row for each sample.

    Parameters
    ----------
    table : array, data frame or AnnData
        Values of 0 or more. A missing value stays missing.
    how : {"shares", "rarefy", "log", "log-cpm", "clr", "ranks"}
        "shares" divides each row by its total, and "rarefy" draws the least total from each row without
        replacement. "log" is the natural logarithm, and "clr" is that less its mean in the row. "log-cpm" is
        log2 of (count + 0.5) per million of (total + 1), as in limma's voom. "ranks" ranks the values in each
        row that are not 0, as vegan's decostand does.
    $rng $trust

    Returns
    -------
    numpy.ndarray, data frame or AnnData
        An array for an array. A frame keeps its labels, its columns of text, categories or IDs, and any
        columns that `read_table` joined from a design. AnnData keeps its `obs` and `var`. It and a pandas
        frame record the preparation, which the methods paragraph of `explain` then states. Every other
        column of numbers is taken for an amount, and a test refuses it as a group or covariate.

    Raises
    ------
    $refusal

    Notes
    -----
    If the table has zeros, "log" and "clr" first add a pseudo-count to every value: 1 if all are whole
    numbers, and otherwise half the smallest positive value. Where sequencing depth follows the design and
    the counts are sparse, only "rarefy" removes its effect.

    References
    ----------
    $SCHLOSS $LAW_VOOM

    Examples
    --------
    >>> import wilks
    >>> wilks.normalize([[1, 1, 2], [0, 30, 10]], "shares").tolist()
    [[0.25, 0.25, 0.5], [0.0, 0.75, 0.25]]
    """
    if not isinstance(how, str) or how not in _PREPARATIONS:
        raise DataError(
            f"how must be one of {listed(list(_PREPARATIONS))}, not {how!r}.{suggestion(how, _PREPARATIONS)}"
        )
    if is_dask(table):
        raise DataError("normalize needs the rows in memory.", "Call compute() on the table first.")
    frame = as_frame(table)
    names = column_names(frame)
    chosen = None if names is None else _amounts(frame)
    numbers = as_table(frame if chosen is None else frame[chosen], "table")
    call = Call(trust, sums_rows=True, fixed={"table"})
    if chosen is not None and "columns" not in call.trusted:
        labels = bookkeeping(numbers.values.real, numbers.names).keys() - set(chosen_of(frame) or ())
        if len(labels) < numbers.p:
            kept = [at for at, name in enumerate(numbers.names) if name not in labels]
            numbers, chosen = numbers.columns(kept), [chosen[at] for at in kept]
    values, sentence = _prepared(_Counts(numbers, row_index(frame), how, call), rng)
    if chosen is None:
        return values
    if not is_pandas(frame):
        prepared = frame.with_columns(type(frame)(values, schema=chosen, orient="row"))
        record_prepared(prepared, chosen)
        return prepared
    import pandas as pd

    parts = [frame.drop(columns=chosen), pd.DataFrame(values, frame.index, frame[chosen].columns)]
    prepared = pd.concat(parts, axis=1).reindex(columns=frame.columns)
    if is_anndata(table):
        prepared = _annotated_like(table, prepared.to_numpy(float))
    else:
        prepared.attrs = dict(frame.attrs)
        record_prepared(prepared, chosen)
    record_preparation(prepared, f"{sentence} {trust_words(call.trusted)}" if call.trusted else sentence)
    return prepared


def _annotated_like(given: Any, values: Array) -> Any:
    annotated = annotated_like(given, values, given.var)
    record_preparation(annotated, preparation_of([given]))
    return annotated


def _amounts(frame: Any) -> list[Any]:
    """The columns of numbers. Truth values and categories are labels."""
    names, design, chosen = list(frame.columns), set(from_design(frame)), []
    if len(set(names)) < len(names):
        as_table(frame, "table")  # it names the repeats
    for name, dtype in zip(names, frame.dtypes, strict=True):
        if (stored := number_type(dtype)) is not None:
            if stored.kind != "b" and name not in design:
                chosen.append(name)
        elif str(dtype) in ("object", "str", "string", "String") and name not in design:
            cells = [cell for cell in frame[name].to_numpy() if not is_missing(cell)]
            # One stray word must not take a column out of the totals; `as_table` refuses it by name.
            if 2 * sum(not isinstance(cell, str | bool) for cell in cells) > len(cells):
                chosen.append(name)
    if not chosen:
        raise DataError("table has no column of numbers to prepare.", "Convert its counts to numbers.")
    return chosen


class _Counts:
    """A table that a preparation can take."""

    def __init__(self, table: Table, index: Any, how: str, call: Call) -> None:
        self.table, self.how, self.values, self.call = table, how, table.values, call
        self.sample = Sample({"table": table}, {}, row_labels=index)
        self.rows = self.sample.row_names
        if table.field == "complex":
            raise DataError("normalize is for counts or amounts, and the table is complex.")
        checked_values(self.sample, call)
        self.refuse(
            np.isinf(self.values) | (self.values < 0),
            "It is for counts or amounts. Pass those as they were measured.",
        )
        self.seen = ~np.isnan(self.values)
        self.totals = np.sum(self.values, axis=1, keepdims=True, where=self.seen)
        self.whole = not (self.values % 1 > 0).any()

    def refuse(self, cells: Array, advice: str) -> None:
        if cells.any():
            row, column = divmod(int(cells.argmax()), self.table.p)
            raise DataError(
                f"Preparation {self.how!r} cannot take {self.values[row, column]:g} in row "
                f"{listed(self.rows([row]))}, column {self.table.names[column]!r}.",
                advice,
            )

    def logarithms(self) -> tuple[Array, str]:
        if not (self.values == 0).any():
            return np.log(self.values), ""
        added = 1.0 if self.whole else float(self.values[self.values > 0].min()) / 2
        return np.log(self.values + added), f", after adding a pseudo-count of {added:.4g}"


def _prepared(counts: _Counts, rng: Seed) -> tuple[Array, str]:
    """The values, and a sentence for the methods."""
    if counts.how != "log":
        if counts.table.p < 2:
            raise DataError(
                f"Preparation {counts.how!r} works along each row, so it needs two or more columns."
            )
        if len(empty := np.flatnonzero(counts.totals == 0)):
            raise DataError(
                f"Preparation {counts.how!r} cannot take row {listed(counts.rows(empty))}, whose total is 0.",
                "Leave empty samples out.",
            )
        checked_amounts(counts.sample, counts.call)
        if not counts.seen.all():
            evidence = (
                f"Preparation {counts.how!r} works along each row, and row "
                f"{listed(counts.rows(np.flatnonzero(~counts.seen.all(axis=1))))} has missing values, so its "
                "values would not be comparable with the others"
            )
            advice = f"{blank_advice()} Otherwise leave out the incomplete columns, or use 'log'."
            refuse(
                [Doubt("totals", evidence, advice, "the missing values are too small to matter")],
                counts.call.trusted,
            )
    return _PREPARATIONS[counts.how](counts, rng)


def _shares(counts: _Counts, rng: Seed) -> tuple[Array, str]:
    return counts.values / counts.totals, "Each observation's values were divided by their total."


def _rarefied(counts: _Counts, rng: Seed) -> tuple[Array, str]:
    counts.refuse(counts.values % 1 > 0, "It draws from whole counts. Pass the raw counts, or use 'shares'.")
    if counts.totals.max() >= _MOST_RAREFIED:
        raise DataError(
            f"Rarefying takes totals below {_MOST_RAREFIED:,}.", "For such deep counts, use 'shares'."
        )
    depth, typical, draws = int(counts.totals.min()), np.median(counts.totals), generator(rng)
    if len(shallow := np.flatnonzero(counts.totals < _SHALLOW * typical)):
        evidence = (
            f"Rarefying would keep only {depth:,} counts of each row, while the median total is "
            f"{typical:,.0f}"
        )
        advice = f"Leave out row {listed(counts.rows(shallow))} to keep more."
        refuse([Doubt("totals", evidence, advice, "so few counts are enough")], counts.call.trusted)
    whole = np.nan_to_num(counts.values).astype(np.int64)
    rows, columns = _order_by_content(whole, counts.rows(range(len(whole))), counts.table.names)
    drawn = np.empty_like(whole)
    for row in rows:
        drawn[row, columns] = draws.multivariate_hypergeometric(whole[row, columns], depth)
    seed = f" (seed {rng})" if isinstance(rng, Integral) else ""
    note = f"Counts were rarefied to {depth:,} in each observation{seed}."
    return np.where(counts.seen, drawn, np.nan), note


def _order_by_content(
    counts: Array, row_labels: Sequence[Hashable], column_labels: Sequence[Hashable]
) -> tuple[Array, Array]:
    """An order of the rows and one of the columns, which sorting the table does not change.

    A row's key sums a hash of each count with its column's key, and the other way round. So rows with the
    same counts in other columns come to differ. Labels order those that are the same throughout.
    """
    import pandas as pd

    def keys(cells: Array, across: Array) -> Array:
        hashes = pd.util.hash_array((cells.astype(np.uint64) + across).ravel())
        return np.asarray(hashes.reshape(cells.shape).sum(axis=1))

    def order(found: Array, labels: Sequence[Hashable]) -> Array:
        places = pd.factorize(pd.Index(list(labels), tupleize_cols=False), sort=True)[0]
        return np.lexsort((places, found))

    column_keys = np.zeros(counts.shape[1], np.uint64)
    for _ in range(_ROUNDS):
        row_keys = keys(counts, column_keys)
        column_keys = keys(counts.T, row_keys)
    return order(row_keys, row_labels), order(column_keys, column_labels)


def _log(counts: _Counts, rng: Seed) -> tuple[Array, str]:
    logs, added = counts.logarithms()
    return logs, f"Natural logarithms of the values were taken{added}."


def _log_cpm(counts: _Counts, rng: Seed) -> tuple[Array, str]:
    values = np.log2((counts.values + 0.5) / (counts.totals + 1) * 1e6)
    return values, "Counts were turned into log2 counts per million, with a pseudo-count of 0.5."


def _clr(counts: _Counts, rng: Seed) -> tuple[Array, str]:
    logs, added = counts.logarithms()
    return logs - np.nanmean(
        logs, axis=1, keepdims=True
    ), f"Values were turned into centred log ratios{added}."


def _ranks(counts: _Counts, rng: Seed) -> tuple[Array, str]:
    from scipy.stats import rankdata

    present = counts.values > 0
    ranks = rankdata(np.where(present, counts.values, np.inf), axis=1)
    return np.where(present, ranks, counts.values), "Values other than 0 were ranked within each observation."


_PREPARATIONS: dict[str, Callable[[_Counts, Seed], tuple[Array, str]]] = {
    "shares": _shares, "rarefy": _rarefied, "log": _log, "log-cpm": _log_cpm, "clr": _clr, "ranks": _ranks,
}  # fmt: skip
