"""A table as it was read, with what its file says of each column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa

from wilks._errors import DataError, listed, suggestion
from wilks._io.cells import Cells, words_at
from wilks._io.names import distinct_names, match_name
from wilks._io.numbers import ANY_NUMBER, MISSING, is_marked_negative, is_number
from wilks._io.options import ReadOptions
from wilks._io.records import matches
from wilks._spelling import option
from wilks._types import Array

Kind: TypeAlias = Literal["numbers", "mixed", "codes", "text", "empty"]


@dataclass(frozen=True, eq=False)
class Table:
    """Every format is read into this, and no column is given a type until it is given a role."""

    source: str  # as messages show it
    names: list[str]
    cells: Cells
    rows: Array  # the place of each row in the file, from 1
    options: ReadOptions
    notes: list[str] = field(default_factory=list)
    renamed: Mapping[str, str] = field(default_factory=dict)  # the blank or repeated name that the file has
    has_header: bool = True
    transposed: bool = False
    measured: bool = False  # the layout says which columns are variables, so a name such as ID1 means nothing
    descriptions: Mapping[str, Mapping[str, str]] = field(default_factory=dict)  # rows under the header
    precision: Mapping[str, str] = field(default_factory=dict)  # "f4" or "f2", whose rounding is not data
    from_design: frozenset[str] = frozenset()
    factors: frozenset[str] = frozenset()  # declared to hold labels, even if in numbers
    index: frozenset[str] = frozenset()  # stored by pandas as its index
    labelled: frozenset[str] = frozenset()  # their words are the labels of their values

    @classmethod
    def of(cls, source: str, header: Sequence[str], cells: Cells, options: ReadOptions, **more: Any) -> Self:
        """With a distinct name for each column, and the rows numbered from 1."""
        names, renamed = distinct_names(header, source, options)
        return cls(source, names, cells, np.arange(len(cells.values)) + 1, options, renamed=renamed, **more)

    @property
    def values(self) -> Array:
        return self.cells.values

    @property
    def n_rows(self) -> int:
        return len(self.values)

    @property
    def repeats(self) -> dict[str, str]:
        return {name: given for name, given in self.renamed.items() if given}

    @cached_property
    def unnamed(self) -> set[str]:
        """The columns whose cell in the header was blank."""
        return {name for name, given in self.renamed.items() if not given and self.has_header}

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: j for j, name in enumerate(self.names)}

    @cached_property
    def n_numbers(self) -> Array:
        return np.asarray(self.n_rows - np.isnan(self.values).sum(axis=0))

    @cached_property
    def kinds(self) -> dict[str, Kind]:
        """What each column holds. A column is "mixed" if it has words, but at least as many numbers."""
        words = self._present_words
        column, stray, text = words["column"], words["stray"], pa.array(words["text"], pa.string())
        foreign = stray & matches(text, ANY_NUMBER)  # the other decimal mark
        coded = ~stray & ~matches(text, "^[0-9.+-]+[eE][+-]?[0-9]+$")
        n_strays, n_codes, n_foreign = (
            np.bincount(column[chosen], minlength=len(self.names)) for chosen in (stray, coded, foreign)
        )

        def kind(j: int) -> Kind:
            if self.names[j] in self.factors or self.names[j] in self.index:
                return "text" if n_strays[j] else "codes"
            if n_strays[j]:
                return "mixed" if self.n_numbers[j] + n_foreign[j] >= n_strays[j] - n_foreign[j] else "text"
            if n_codes[j] and not (np.nan_to_num(self.values[:, j]) % 1).any():
                lengths = {len(text) for text in self.cells.text(j) if text}
                if n_codes[j] == self.n_numbers[j] or len(lengths) == 1:
                    return "codes"
            return "numbers" if self.n_numbers[j] else "empty"

        return {name: kind(j) for j, name in enumerate(self.names)}

    def find(self, name: str) -> str:
        """The table's spelling of a name, which may differ in case if that leaves no doubt."""
        if (found := match_name(name, self.positions)) is None:
            message = (
                f"There is no column {name!r} in {self.source}.{suggestion(name, self.names)} "
                f"Its columns are {listed(self.names, 10)}."
            )
            if self.transposed and self.options.design is None:
                message += f" If it is in a sample sheet, name that file with {option('design')}."
            raise DataError(message)
        return found

    def text(self, name: str) -> Array:
        return self.cells.text(self.positions[name])

    def numbers(self, names: Sequence[str], blanks: bool = True) -> pd.DataFrame:
        """Columns as floats of their own precision, with NaN where missing. Any other word is an error.

        With `blanks`, an empty cell has the value that the options give it.
        """
        if complaint := self.words_among(names):
            raise DataError(complaint)
        values = self.values[:, [self.positions[name] for name in names]]
        if blanks and self.options.blank is not None:
            values[self.empty_cells(names)] = self.options.blank
        frame = pd.DataFrame(values, columns=list(names), copy=False)
        stored = np.array([self.precision.get(name, "f8") for name in names])
        if (stored == "f8").all():
            return frame
        parts = [frame.loc[:, stored == dtype].astype(dtype) for dtype in np.unique(stored)]
        return pd.DataFrame(pd.concat(parts, axis=1)[list(names)])

    def empty_cells(self, names: Sequence[str]) -> Array:
        """Which cells of these columns hold nothing at all. Those of a design are never counted."""
        empty = np.isnan(self.values) & [name not in self.from_design for name in self.names]
        empty[self.cells.words["row"], self.cells.words["column"]] = False
        return np.asarray(empty[:, [self.positions[name] for name in names]])

    def with_missing(self, cells: Array) -> Self:
        """These cells are missing, and a word without letters keeps them from passing for empty."""
        self.values[cells] = np.nan
        row, column = np.nonzero(cells)
        marks = words_at(row, column, np.full(len(row), "", object))
        words = pd.concat([marks, self.cells.words]).drop_duplicates(["row", "column"])
        return replace(self, cells=replace(self.cells, words=words))

    def place(self, row: int, name: str) -> str:
        """Where a cell is in the file, for a message."""
        if name in self.from_design:
            return f"column {name!r} of the design"
        if self.transposed:
            return f"row {name!r}, column {self.cells.text(0)[row]!r} of {self.source}"
        return f"row {self.rows[row]}, column {name!r} of {self.source}"

    def select(self, names: Sequence[str]) -> Self:
        return replace(self, names=list(names), cells=self.cells.columns([self.positions[n] for n in names]))

    def take(self, rows: Array) -> Self:
        return replace(self, cells=self.cells.rows(rows), rows=self.rows[rows])

    def with_design(self, design: Self) -> Self:
        """With more columns, which describe the same rows."""
        added = frozenset(design.names)
        return replace(
            self,
            names=[*self.names, *design.names],
            cells=Cells.beside([self.cells, design.cells]),
            precision={**design.precision, **self.precision},
            from_design=self.from_design | added,
            factors=self.factors | (design.factors & added),
            labelled=self.labelled | (design.labelled & added),
        )

    def words_among(self, names: Sequence[str]) -> str:
        """What to say if these columns hold a word that does not mean missing."""
        words = self._present_words
        strays = words[words["stray"] & words["column"].isin([self.positions[name] for name in names])]
        if strays.empty:
            return ""
        row, column, text = strays.sort_values(["row", "column"])[["row", "column", "text"]].iloc[0]
        rows = sorted(strays["row"].unique())
        others = f", nor are {len(strays) - 1:,} more cells" if len(strays) > 1 else ""
        advice = f"Make it one, or give {option('missing', text[:60])} if it means missing."
        fills_rows = len(strays) > len(rows) and not self.transposed
        if is_number(text) and not is_marked_negative(text):
            mark = option("decimal", "," if "," in text else ".")
            advice = f"Its decimal mark differs from the file's. Correct it, or give {mark}."
        elif is_marked_negative(text):
            advice = "It may be negative, but its column has minus signs too. Write it with a sign."
        elif self.n_numbers[column] == 0:
            advice = (
                "The column holds categories. Make it the groups or a covariate, or give each category a "
                "column of 0 and 1."
            )
        elif fills_rows and rows == list(range(min(len(rows), 5))):
            advice += f" If the rows under the header are not data, give {option('subheader', len(rows))}."
        elif fills_rows and len(rows) == 1 and np.isnan(self.values[row]).all():
            advice += (
                f" If a second table starts there, give {option('header', int(self.rows[row]))} to read it, "
                f"or {option('footer', int(self.n_rows - row))} for the first."
            )
        return f"{text[:60]!r} in {self.place(row, self.names[column])} is not a number{others}. {advice}"

    @cached_property
    def _present_words(self) -> pd.DataFrame:
        """The words that do not mean missing; "stray" unless they are codes for numbers."""
        words = self.cells.words
        absent = {"", *MISSING, *(word.lower() for word in self.options.missing_words)}
        index, spellings = pd.factorize(words["text"].to_numpy())
        is_present = np.array([word.lower() not in absent for word in spellings], bool)[index]
        values = self.values[words["row"], words["column"]]
        return words.assign(stray=np.isnan(values)).iloc[np.flatnonzero(is_present & ~np.isinf(values))]
