"""The outcomes of several related tests."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

from wilks._result import notes as kinds
from wilks._result.result import HEADINGS, Result, as_cells, as_row, printed_pvalue, without_effect
from wilks._result.text import Rows, html_table, paragraph, printable, text_table

if TYPE_CHECKING:
    import pandas as pd

Key = TypeVar("Key")


class Results(Mapping[Key, Result]):
    """A read-only mapping of key to `Result`.

    Attributes
    ----------
    title : str
        What the tests have in common.
    notes : tuple of str
        What concerns the whole family, such as a test that could not be made.

    Notes
    -----
    `compare` and `ModelResults.pairwise` make it. It prints as a table.

    Examples
    --------
    >>> import wilks
    >>> results = wilks.compare(wilks.sphericity, wilks.Population(3).sample(100), criterion="trace")
    >>> list(results)
    [('trace', 'cumulant'), ('trace', 'normal')]
    """

    def __init__(
        self, results: Mapping[Key, Result], *, title: str, key_name: str, notes: Iterable[str] = ()
    ) -> None:
        self._results = results
        self._key_name = key_name
        self.title = title
        self.notes = tuple(notes)

    def __getitem__(self, key: Key) -> Result:
        return self._results[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def to_frame(self) -> pd.DataFrame:
        """A row for each test, indexed by key, with the columns of `Result.to_frame`.

        Returns
        -------
        pandas.DataFrame
            The tests, in the order of their keys.

        Examples
        --------
        >>> import wilks
        >>> results = wilks.compare(wilks.sphericity, wilks.Population(3).sample(100), criterion="trace")
        >>> results.to_frame()["method"].tolist()
        ['cumulant', 'normal']
        """
        import pandas as pd

        index = pd.Index(list(self), name=self._key_name, tupleize_cols=False)
        frame = pd.DataFrame([as_row(result) for result in self.values()], index=index)
        if self._adjusted:
            adjusted = [result.details["adjusted_pvalue"] for result in self.values()]
            frame.insert(len(frame.columns) - 1, "adjusted_pvalue", adjusted)
        return frame

    @property
    def _adjusted(self) -> bool:
        return all("adjusted_pvalue" in result.details for result in self.values())

    def _printed(self) -> Mapping[Key, Result]:
        return self

    def _rows(self) -> list[tuple[str, ...]]:
        body = [(_key_text(key), *as_cells(result)) for key, result in self._printed().items()]
        rows = [(self._key_name, *HEADINGS), *body]
        if not self._adjusted:
            return rows
        column = [
            "adjusted",
            *(printed_pvalue(result, result.details["log_adjusted_pvalue"]) for result in self.values()),
        ]
        return [(*row, cell) for row, cell in zip(rows, column, strict=True)]

    def _all_notes(self) -> list[str]:
        """Each note once, with the keys that it concerns unless it concerns all."""
        keys_by_note: dict[str, list[str]] = {}
        for key, result in (printed := self._printed()).items():
            for note in result.notes:
                keys_by_note.setdefault(note, []).append(_key_text(key))
        of_tests = [
            note if len(keys) == len(printed) else kinds.prefixed(f"({self._key_name} {_span(keys)}) ", note)
            for note, keys in keys_by_note.items()
        ]
        return [*self.notes, *of_tests]

    def _closing(self, in_full: bool, explained: bool) -> list[tuple[str, str]]:
        """The lines below the tables, each with its label."""
        results = self._printed().values()
        schemes = list(
            dict.fromkeys(
                result.details["resampling"] for result in results if "resampling" in result.details
            )
        )
        words = schemes[0] if len(schemes) == 1 else f"{len(schemes)} schemes, named in each test's details"
        statuses = {result.details["pvalue_status"] for result in results if "n_resamples" in result.details}
        if statuses & {"split", "bound"}:
            words += "; multilevel splitting for small p-values"
        lines = [("resampling", words)] if schemes else []
        if self._brief(explained):
            lines += self._further_lines()
        return lines + kinds.printed(self._all_notes(), in_full)

    def _brief(self, explained: bool) -> bool:
        """A call that names a criterion or a method gets the textbook's further tables too."""
        return not explained and any(result._ran.chosen for result in islice(self.values(), 1))

    def _further_lines(self) -> list[tuple[str, str]]:
        """What stands for the `_further_tables` in a short printout."""
        return []

    def _further_figures(self, key: Key) -> dict[str, Any]:
        """What the printout shows for a test beyond its result, for files."""
        return {}

    def _further_tables(self) -> list[tuple[str, Rows]]:
        """Those that follow the first, each with its title."""
        return []

    def __repr__(self) -> str:
        return self._text()

    def _tables(self, explained: bool) -> list[tuple[str, Rows]]:
        count = len(self._printed())
        title = self.title
        if count < len(self):
            title += f" (the first {count} of {len(self):,} tests)"
        return [
            (title, without_effect(self._rows(), explained)),
            *(() if self._brief(explained) else self._further_tables()),
        ]

    def _text(self, in_full: bool = False, explained: bool = False) -> str:
        """As `Result._text`."""
        shown = "\n\n".join(
            f"{printable(title)}\n{text_table(rows)}" for title, rows in self._tables(explained)
        )
        return "\n".join([shown, *(paragraph(*line) for line in self._closing(in_full, explained))])

    def _repr_html_(self, explained: bool = False) -> str:
        first, *further = self._tables(explained)
        return html_table(*first, map(": ".join, self._closing(False, explained)), further)


def _key_text(key: object) -> str:
    return " / ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def _span(keys: Sequence[str]) -> str:
    return ", ".join(keys) if len(keys) <= 6 else f"{', '.join(keys[:5])} and {len(keys) - 5} more"
