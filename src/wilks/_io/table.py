"""A table as it was read: a matrix of numbers, and the few cells that are something else."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self, TypeAlias

import numpy as np
import pandas as pd
import polars as pl

from wilks._errors import DataError, warn
from wilks._io.numbers import ANY_NUMBER, MISSING, is_marked_negative, is_number, number_text
from wilks._io.options import ReadOptions, option
from wilks._io.records import tidy
from wilks._io.spellings import as_labels
from wilks._types import Array

Kind: TypeAlias = Literal["numbers", "mixed", "codes", "text", "empty"]
NO_WORDS = pl.DataFrame(schema={"row": pl.Int64, "column": pl.Int64, "text": pl.String})


@dataclass(frozen=True, eq=False)
class Table:
    """Every format is read into this, and no column is given a type until it is given a role.

    `words` has the row, column and text of each cell that is neither blank nor plainly a number. A code,
    such as 007 or an SPSS value with a label, is in both `values` and `words`.
    """

    source: str  # as messages show it
    names: list[str]
    values: Array
    words: pl.DataFrame
    rows: Array  # the place of each row in the file, from 1
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    unnamed: frozenset[str] = frozenset()  # columns whose cell in the header was blank
    from_design: frozenset[str] = frozenset()
    has_header: bool = True
    transposed: bool = False
    measured: bool = False  # the layout says which columns are variables, so a name such as ID1 means nothing
    single: frozenset[str] = frozenset()  # columns stored as float32, whose rounding must not pass for data
    half: frozenset[str] = frozenset()  # those among them that were stored as float16
    factors: frozenset[str] = frozenset()  # columns that are declared to hold labels, even if in numbers
    index: frozenset[str] = frozenset()  # columns that pandas stored as its index
    repeats: Mapping[str, str] = field(default_factory=dict)  # the name in the file of each numbered column
    annotations: Mapping[str, Mapping[str, str]] = field(
        default_factory=dict
    )  # rows that describe the columns
    labelled: frozenset[str] = frozenset()  # columns whose words are the labels of their values

    @property
    def n_rows(self) -> int:
        return len(self.values)

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    @cached_property
    def n_numbers(self) -> Array:
        return np.asarray(self.n_rows - np.isnan(self.values).sum(axis=0))

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        """What each column holds. A column is "mixed" if it has words, but at least as many numbers."""
        words, p = self._present_words, len(self.names)
        column, stray = words["column"].to_numpy(), words["stray"].to_numpy()
        foreign = stray & words["text"].str.contains(ANY_NUMBER).to_numpy()  # the other decimal mark
        n_strays, n_codes, n_foreign = (np.bincount(column[m], minlength=p) for m in (stray, ~stray, foreign))
        mostly_numbers = self.n_numbers + n_foreign >= n_strays - n_foreign

        def kind(j: int) -> Kind:
            if self.names[j] in self.factors or self.names[j] in self.index:
                return "text" if n_strays[j] else "codes"
            if n_strays[j]:
                return "mixed" if mostly_numbers[j] else "text"
            if n_codes[j] and not (np.nan_to_num(self.values[:, j]) % 1).any():
                lengths = {len(text) for text in self.text(self.names[j]) if text}
                if n_codes[j] == self.n_numbers[j] or len(lengths) == 1:
                    return "codes"
            return "numbers" if self.n_numbers[j] else "empty"

        return {name: kind(j) for j, name in enumerate(self.names)}

    def text(self, name: str) -> Array:
        """A column as strings, with None for blanks. The spellings of missing are left as they are."""
        j = self.positions[name]
        text = np.full(self.n_rows, None, dtype=object)
        present = ~np.isnan(self.values[:, j])
        distinct, index = np.unique(self.values[present, j], return_inverse=True)
        text[present] = np.array([number_text(value + 0.0) for value in distinct], dtype=object)[index]
        words = _of_column(self._sorted_words, j)
        index, spellings = pd.factorize(words["text"].to_numpy())
        text[words["row"].to_numpy()] = np.array([tidy(s) or None for s in spellings], dtype=object)[index]
        return text

    def numbers(self, names: Sequence[str], blanks: bool = True) -> pd.DataFrame:
        """Columns as floats of their own precision, with NaN where missing. Any other word is an error.

        With `blanks`, an empty cell has the value that the options give it.
        """
        columns = [self.positions[name] for name in names]
        strays = self._present_words.filter(pl.col("stray") & pl.col("column").is_in(columns))
        if len(strays):
            raise DataError(self._stray_message(strays))
        values = self.values.take(columns, axis=1)
        if blanks and self.options.blank is not None:
            values[self.empty_cells(names)] = self.options.blank
        frame = pd.DataFrame(values, columns=list(names), copy=False)
        if self.half and (half := [name for name in names if name in self.half]):
            return frame.astype(
                dict.fromkeys(self.single.intersection(names), "f4") | dict.fromkeys(half, "f2")
            )
        single = frame.columns.isin(self.single)
        if single.all() or not single.any():
            return frame.astype(np.float32) if single.any() else frame
        return pd.concat([frame.loc[:, single].astype(np.float32), frame.loc[:, ~single]], axis=1)[
            list(names)
        ]

    def empty_cells(self, names: Sequence[str]) -> Array:
        """Which cells of these columns hold nothing at all. Those of a design are never counted."""
        empty = np.isnan(self.values) & [name not in self.from_design for name in self.names]
        empty[self.words["row"].to_numpy(), self.words["column"].to_numpy()] = False
        return np.asarray(empty[:, [self.positions[name] for name in names]])

    def with_missing(self, cells: Array) -> Self:
        """These cells are missing, and a word without letters keeps them from passing for empty."""
        row, column = np.nonzero(cells)
        marks = pl.DataFrame({"row": row, "column": column, "text": [""] * len(row)}, self.words.schema)
        return replace(self, words=pl.concat([marks, self.words]).unique(["row", "column"], keep="first"))

    def to_frame(self, names: Sequence[str] | None = None) -> pd.DataFrame:
        """Columns of numbers as floats and the rest as text, with a warning for each caution."""
        names = self.names if names is None else names
        numeric = [name for name in names if self.kinds[name] in ("numbers", "empty")]
        if len(numeric) == len(names):
            return self.numbers(numeric)
        if mixed := [self.positions[name] for name in names if self.kinds[name] == "mixed"]:
            strays = self._present_words.filter(pl.col("stray") & pl.col("column").is_in(mixed))
            warn(f"{self._stray_message(strays)} Until then, such a column is text.")
        text = {
            name: self._lenient_labels(name) for name in names if self.kinds[name] not in ("numbers", "empty")
        }
        return pd.concat([self.numbers(numeric), pd.DataFrame(text)], axis=1)[list(names)]

    def codes(self, frame: pd.DataFrame) -> dict[str, dict[str, float]]:
        """The code of each label in `to_frame()`, for the labelled columns whose labels tell their codes."""
        found = {}
        for name in filter(self.labelled.__contains__, self.names):
            present = frame[name].notna().to_numpy()
            pairs = set(
                zip(frame[name][present], self.values[present, self.positions[name]].tolist(), strict=True)
            )
            if frame[name].dtype.kind == "O" and len(dict(pairs)) == len(pairs):
                found[name] = dict(sorted(pairs))
        return found

    def place(self, row: int, name: str) -> str:
        """Where a cell is in the file, for a message."""
        if name in self.from_design:
            return f"column {name!r} of the design"
        if self.transposed:
            return f"row {name!r}, column {self.text(self.names[0])[row]!r} of {self.source}"
        return f"row {self.rows[row]}, column {name!r} of {self.source}"

    def select(self, columns: Sequence[int]) -> Self:
        """The table with only these columns."""
        if list(columns) == list(range(len(self.names))):
            return self
        return replace(
            self,
            names=[self.names[j] for j in columns],
            values=self.values.take(columns, axis=1),
            words=_renumbered(self.words, "column", np.array(columns, dtype=np.int64)),
        )

    def take(self, rows: Array) -> Self:
        """The table with these rows, in this order."""
        words = _renumbered(self.words, "row", rows)
        return replace(self, values=self.values[rows], words=words, rows=self.rows[rows])

    @cached_property
    def _sorted_words(self) -> pl.DataFrame:
        return self.words.sort("column", "row")

    @cached_property
    def _present_words(self) -> pl.DataFrame:
        """The words that do not mean missing; "stray" unless they are codes for numbers."""
        absent = ["", *MISSING, *(word.lower() for word in self.options.missing_words)]
        words = self.words.filter(~pl.col("text").str.to_lowercase().is_in(absent))
        values = self.values[words["row"].to_numpy(), words["column"].to_numpy()]
        return words.with_columns(stray=pl.Series(np.isnan(values))).filter(~np.isinf(values))

    def _lenient_labels(self, name: str) -> Array:
        """The column's role is unknown, so a caution is worth only one warning."""
        cautions: list[str] = []
        labels = as_labels(
            self.text(name), self.options, lambda row: self.place(row, name), {}, cautions.append
        )
        if cautions and self.kinds[name] != "mixed":
            warn(cautions[0])
        return labels

    def _stray_message(self, strays: pl.DataFrame) -> str:
        row, column, text, _ = strays.sort("row", "column").row(0)
        others = f", nor are {len(strays) - 1:,} more cells" if len(strays) > 1 else ""
        advice = f"Make it one, or give {option('missing', text[:60])} if it means missing."
        if self.kinds[self.names[column]] == "text" and not is_number(text) and self.n_numbers[column] == 0:
            advice = (
                "The column holds categories. Make it the groups or a covariate, or give each category a "
                "column of 0 and 1."
            )
        elif is_marked_negative(text):
            advice = "It may be negative, but its column has minus signs too. Write it with a sign."
        elif not (is_number(text) or self.transposed) and (rows := _rows_at_top(strays)):
            advice += f" If the rows under the header are not data, give {option('subheader', rows)}."
        elif (
            not self.transposed
            and len(strays) > 1
            and (strays["row"] == row).all()
            and np.isnan(self.values[row]).all()
        ):
            advice += (
                f" If a second table starts there, give {option('header', int(self.rows[row]))} to read it, "
                f"or {option('footer', self.n_rows - row)} for the first."
            )
        elif is_number(text):
            mark = option("decimal", "," if "," in text else ".")
            advice = f"Its decimal mark differs from the file's. Correct it, or give {mark}."
        return f"{text[:60]!r} in {self.place(row, self.names[column])} is not a number{others}. {advice}"


def stacked(chunks: list[Table]) -> Table:
    """Chunks as one table. Empties the list as it goes, so that memory does not hold both."""
    if len(chunks) == 1:
        return chunks.pop()
    last = chunks[-1]
    rows = np.concatenate([chunk.rows for chunk in chunks])
    values, words, end = np.empty((len(rows), len(last.names))), [], len(rows)
    while chunks:
        chunk = chunks.pop()
        start = end - chunk.n_rows
        values[start:end] = chunk.values
        words.append(chunk.words.with_columns(pl.col("row") + start))
        end = start
    return replace(last, values=values, words=pl.concat(words[::-1]), rows=rows)


def _rows_at_top(strays: pl.DataFrame) -> int:
    """How many rows the strays fill, if they are the first few rows and have several each."""
    rows = strays["row"].unique().sort().to_list()
    return len(rows) if rows == list(range(min(len(rows), 5))) and len(strays) > len(rows) else 0


def _of_column(sorted_words: pl.DataFrame, column: int) -> pl.DataFrame:
    start, end = np.searchsorted(sorted_words["column"].to_numpy(), [column, column + 1])
    return sorted_words.slice(int(start), int(end - start))


def _renumbered(words: pl.DataFrame, axis: str, kept: Array) -> pl.DataFrame:
    places = pl.DataFrame({axis: kept.astype(np.int64), "new": np.arange(len(kept), dtype=np.int64)})
    return words.join(places, on=axis).with_columns(pl.col("new").alias(axis)).drop("new")
