"""The outcomes of several related tests."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._result import notes as kinds
from wilks._result.result import HEADINGS, Result, as_cells, as_row, printed_pvalue, without_effect
from wilks._result.text import Rows, html_table, paragraph, printable, text_table
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

Key = TypeVar("Key")
_PRINTED_VARIATES, _PRINTED_LOADINGS, _PRINTED_STEPS = 3, 10, 3
_LOADINGS_WIDTH = 76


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
            *(printed_pvalue(own, own.details["log_adjusted_pvalue"]) for own in self.values()),
        ]
        return [(*row, cell) for row, cell in zip(rows, column, strict=True)]

    def _all_notes(self) -> list[str]:
        """Each note once, with the keys that it concerns unless it concerns all."""
        keys_by_note: dict[str, list[str]] = {}
        for key, result in (printed := self._printed()).items():
            for note in result.notes:
                keys_by_note.setdefault(note, []).append(_key_text(key))
        own = [
            note if len(keys) == len(printed) else kinds.prefixed(f"({self._key_name} {_span(keys)}) ", note)
            for note, keys in keys_by_note.items()
        ]
        return [*self.notes, *own]

    def _closing(self, in_full: bool, explained: bool) -> list[tuple[str, str]]:
        """The lines below the tables, each with its label."""
        results = self._printed().values()
        schemes = list(
            dict.fromkeys(own.details["resampling"] for own in results if "resampling" in own.details)
        )
        kinds_of = dict.fromkeys(scheme.partition(" of ")[0] for scheme in schemes)
        words = (
            schemes[0] if len(schemes) == 1 else f"{' or '.join(kinds_of)}, as each {self._key_name} needs"
        )
        split = any(own.details.get("pvalue_status") in ("split", "bound") for own in results)
        words += "; multilevel splitting far out" * split
        lines = [("resampling", words)] * bool(schemes) + (
            self._further_lines() if self._brief(explained) else []
        )
        return lines + kinds.printed(self._all_notes(), in_full)

    def _brief(self, explained: bool) -> bool:
        """A call that names a criterion or a method gets the textbook's further tables too."""
        return not explained and next(iter(self.values()))._ran.chosen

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
        title = self.title + f" (the first {count} of {len(self):,} tests)" * (count < len(self))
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


class OnDemand(Mapping[int, Result]):
    """Results 0, 1, ... that are worked out in order, each when it is first read.

    Finding a rank reads only the first few of what may be hundreds of tests.
    """

    def __init__(
        self,
        count: int,
        following: Callable[[int, Result | None], Result],
        rejects: Callable[[int, float], bool],
    ) -> None:
        """`rejects` says whether a p-value is at most a level, which can be quicker than finding it."""
        self._known: list[Result] = []
        self._count, self._following, self.rejects = count, following, rejects

    def __getitem__(self, key: int) -> Result:
        if key not in range(self._count):
            raise KeyError(key)
        while len(self._known) <= key:
            self._known.append(self._following(len(self._known), self._known[-1] if self._known else None))
        return self._known[int(key)]

    def __iter__(self) -> Iterator[int]:
        return iter(range(self._count))

    def __len__(self) -> int:
        return self._count

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


@dataclass(frozen=True)
class Variates:
    x_weights: Array
    y_weights: Array
    x_loadings: Array
    y_loadings: Array


class Analysis:
    """Canonical correlations, and their variates when first read: most callers want only the rank."""

    def __init__(self, correlations: Array, variates: Callable[[], Variates] | Variates) -> None:
        self.correlations, self._variates = correlations, variates

    @property
    def variates(self) -> Variates:
        if callable(self._variates):
            self._variates = self._variates()
        return self._variates

    def __reduce__(self) -> tuple[Any, ...]:
        return Analysis, (self.correlations, self.variates)


class CanonicalResults(Results[int]):
    """The tests of `dimensionality`, keyed by k, with the canonical analysis.

    Notes
    -----
    Weights and loadings have a row for each column of the data and a column for each canonical pair. Where
    there are too many variables for canonical correlations, reading them raises `DataError`.

    Examples
    --------
    >>> import numpy as np, wilks
    >>> x, y = np.random.default_rng(1).normal(size=(2, 100, 3))
    >>> y[:, 0] += 2 * x[:, 0]
    >>> results = wilks.dimensionality(x, y, method="exact")
    >>> list(results), results.x_loadings.shape
    ([0, 1, 2], (3, 3))
    """

    def __init__(
        self,
        results: Mapping[int, Result],
        *,
        title: str,
        analysis: Analysis | str,
        names: Sequence[Sequence[Hashable]] = (),
    ) -> None:
        """`analysis` may be the reason why there is none. `names` are those of the columns of x and y."""
        super().__init__(
            results, title=title, key_name="k", notes=[analysis] if isinstance(analysis, str) else []
        )
        self._analysis, self._names = analysis, names

    def _defined(self) -> Analysis:
        if isinstance(self._analysis, str):
            raise DataError(self._analysis)
        return self._analysis

    @property
    def correlations(self) -> Array:
        """The sample canonical correlations, largest first."""
        return self._defined().correlations

    @property
    def x_weights(self) -> Array:
        """Centred x times these gives its canonical variates, with variance 1."""
        return self._defined().variates.x_weights

    @property
    def y_weights(self) -> Array:
        """Centred y times these gives its canonical variates, with variance 1."""
        return self._defined().variates.y_weights

    @property
    def x_loadings(self) -> Array:
        """The correlations of the columns of x with its canonical variates."""
        return self._defined().variates.x_loadings

    @property
    def y_loadings(self) -> Array:
        """The correlations of the columns of y with its canonical variates."""
        return self._defined().variates.y_loadings

    @documented
    def rank(self, alpha: float = 0.05) -> int:
        """The first k that is not rejected at level `alpha`: the number of correlations shown to be real.

        Parameters
        ----------
        $alpha

        Returns
        -------
        int
            The number of canonical correlations.

        Raises
        ------
        DataError
            If k = 0 is rejected and the later steps could not be tested.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> x, y = np.random.default_rng(1).normal(size=(2, 100, 3))
        >>> y[:, 0] += 2 * x[:, 0]
        >>> results = wilks.dimensionality(x, y, method="exact")
        >>> results.rank(0.01)
        1
        """
        if not 0 < alpha < 1:
            raise DataError(f"alpha must lie between 0 and 1, not {alpha!r}.")
        steps = self._results
        for k in self:
            if not (steps.rejects(k, alpha) if isinstance(steps, OnDemand) else steps[k].pvalue <= alpha):
                return k
        if isinstance(self._analysis, str) or len(self) < len(self.correlations):
            raise DataError(
                "The rank is at least 1, but only k = 0 was tested. The later tests need fewer variables "
                "than degrees of freedom, and a criterion other than a trace."
            )
        return len(self)

    def _printed(self) -> Mapping[int, Result]:
        """By default the first few, and all up to the first with a p-value above 5%."""
        shown: dict[int, Result] = {}
        for k in self:
            shown[k] = self[k]
            if (
                self._brief(False)
                and len(shown) >= _PRINTED_STEPS
                and any(own.pvalue > 0.05 for own in shown.values())
            ):
                break
        return shown

    def _further_lines(self) -> list[tuple[str, str]]:
        lines = []
        for side, names, loadings in self._loadings():
            first = loadings[:, 0]
            order = np.argsort(-np.abs(first), kind="stable")[:_PRINTED_LOADINGS]
            parts = [f"{names[at]} {first[at]:.3f}" for at in order]
            count = max(1, int(np.sum(np.cumsum([len(part) + 2 for part in parts]) <= _LOADINGS_WIDTH - 5)))
            lines.append(
                (f"first loadings of {side}", ", ".join(parts[:count]) + ", ..." * (count < len(names)))
            )
        return lines

    def _rows(self) -> list[tuple[str, ...]]:
        rows = super()._rows()
        if isinstance(self._analysis, str):
            return rows
        column = ["next correlation", *(f"{value:.4f}" for value in self.correlations)]
        return [(row[0], cell, *row[1:]) for row, cell in zip(rows, column, strict=False)]

    def _loadings(self) -> list[tuple[str, Sequence[Hashable], Array]]:
        if isinstance(self._analysis, str) or not self._names:
            return []
        return list(zip("xy", self._names, (self.x_loadings, self.y_loadings), strict=True))

    def _further_figures(self, key: int) -> dict[str, Any]:
        figures: dict[str, Any] = {}
        for side, names, loadings in self._loadings():
            figures["next_correlation"] = float(self.correlations[key])
            figures[f"{side}_loadings"] = dict(zip(names, loadings[:, key].tolist(), strict=True))
        return figures

    def _further_tables(self) -> list[tuple[str, Rows]]:
        tables: list[tuple[str, Rows]] = []
        for side, names, loadings in self._loadings():
            shown, title = loadings[:, : min(len(self), _PRINTED_VARIATES)], f"loadings of {side}"
            rows = sorted(np.argsort(-np.abs(shown).max(axis=1), kind="stable")[:_PRINTED_LOADINGS])
            if len(rows) < len(names):
                title += f" (the {len(rows)} largest of {len(names):,})"
            heading = ("variable", *(f"variate {at + 1}" for at in range(shown.shape[1])))
            body = [(str(names[row]), *(f"{value:.3f}" for value in shown[row])) for row in rows]
            tables.append((title, [heading, *body]))
        return tables
