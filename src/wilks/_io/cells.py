"""The cells of a table: a matrix of numbers, and the few that are something else."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from wilks._io.records import tidy
from wilks._types import Array


def number_text(value: float, decimals: int = 0) -> str:
    """A number as a label: 3, and not 3.0, unless it was written with so many `decimals`."""
    if decimals > 0 and float(padded := f"{value:.{decimals}f}") == value:
        return padded
    return repr(float(value)).removesuffix(".0")


def words_at(rows: Any, columns: Any, text: Any) -> pd.DataFrame:
    return pd.DataFrame({"row": rows, "column": columns, "text": pd.Series(np.asarray(text), dtype=object)})


@dataclass(frozen=True, eq=False)
class Cells:
    """Enough to spell each cell as the file does, at little more than the size of its numbers.

    `words` has the row, column and text of each cell that is neither blank nor plainly a number. A code,
    such as 007 or an SPSS value with a label, is in both `values` and `words`. `decimals` counts the digits
    after the decimal mark, as a negative number unless the last is a zero: it tells 7.10 from 7.1.
    """

    values: Array
    words: pd.DataFrame
    decimals: Array

    @classmethod
    def of(cls, values: Array, words: Sequence[pd.DataFrame] = ()) -> Self:
        none = words_at(np.empty(0, int), np.empty(0, int), [])
        return cls(values, pd.concat(words) if words else none, np.zeros(values.shape, np.int8))

    @classmethod
    def of_text(cls, text: Sequence[str]) -> Self:
        """One column of words."""
        rows = np.flatnonzero(list(map(bool, text)))
        return cls.of(np.full((len(text), 1), np.nan), [words_at(rows, 0, np.array(text, object)[rows])])

    @classmethod
    def beside(cls, parts: Sequence[Self]) -> Self:
        return cls.stacked(part.transposed() for part in parts).transposed()

    @classmethod
    def stacked(cls, parts: Iterable[Self]) -> Self:
        """The buffers grow in place, so that memory never holds both the parts and the whole."""
        values, decimals, words, n = bytearray(), bytearray(), [], 0
        for part in parts:
            values += part.values.tobytes()
            decimals += part.decimals.tobytes()
            words.append(part.words.assign(row=part.words["row"] + n))
            n += len(part.values)
        shape = n, part.values.shape[1]
        return cls(
            np.frombuffer(values).reshape(shape),
            pd.concat(words),
            np.frombuffer(decimals, "i1").reshape(shape),
        )

    def transposed(self) -> Self:
        words = self.words.rename(columns={"row": "column", "column": "row"})
        return type(self)(self.values.T, words, self.decimals.T)

    def rows(self, kept: Sequence[int] | Array) -> Self:
        """These rows, in this order."""
        if np.array_equal(kept, np.arange(len(self.values))):
            return self
        places = pd.DataFrame({"row": np.asarray(kept, int), "new": np.arange(len(kept))})
        words = self.words.merge(places, on="row").drop(columns="row").rename(columns={"new": "row"})
        return type(self)(self.values[kept], words, self.decimals[kept])

    def columns(self, kept: Sequence[int] | Array) -> Self:
        return self.transposed().rows(kept).transposed()

    def text(self, column: int) -> Array:
        """A column as strings, with None for blanks. The spellings of missing are left as they are."""
        text = np.full(len(self.values), None, dtype=object)
        present = ~np.isnan(self.values[:, column])
        spelt = self.values[present, column].astype(complex)  # a value and its decimals, as one key
        spelt.imag = self.decimals[present, column]
        index, distinct = pd.factorize(spelt)
        text[present] = np.array([number_text(x.real + 0.0, int(x.imag)) for x in distinct], object)[index]
        words = self.words.iloc[self._words_by_column.get(column, [])]
        index, spellings = pd.factorize(words["text"].to_numpy())
        text[words["row"].to_numpy()] = np.array([tidy(word) or None for word in spellings], object)[index]
        return text

    def spelt_two_ways(self) -> Array:
        """The columns in which some number has two spellings, such as 7.1 and 7.10."""
        longest = self.decimals.max(axis=0)
        shorter = (self.decimals != 0) & (self.decimals < longest) & (self.decimals > -longest)
        suspects = np.flatnonzero(shorter.any(axis=0))
        order = np.argsort(self.values[:, suspects], axis=0)
        values, decimals = self.values[order, suspects], self.decimals[order, suspects]
        respelt = (values[1:] == values[:-1]) & (decimals[1:] != decimals[:-1])
        return np.asarray(suspects[(respelt & (values[1:] != np.rint(values[1:]))).any(axis=0)])

    @cached_property
    def _words_by_column(self) -> Any:
        return self.words.groupby("column").indices
