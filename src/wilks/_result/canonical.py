"""The tests of a rank, with the canonical analysis."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._result.result import Result
from wilks._result.results import Results
from wilks._result.text import Rows
from wilks._types import Array

_PRINTED_VARIATES, _PRINTED_LOADINGS, _PRINTED_STEPS = 3, 10, 3
_LOADINGS_WIDTH = 76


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
