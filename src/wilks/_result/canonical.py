"""The tests of a rank, with the canonical analysis."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from wilks._errors import DataError, listed
from wilks._result.ranks import Ranked
from wilks._result.result import Result
from wilks._result.text import Rows
from wilks._types import Array
from wilks._types import Rows as Table

_PRINTED_VARIATES, _PRINTED_LOADINGS = 3, 10
_LOADINGS_WIDTH = 76


@dataclass(frozen=True)
class Variates:
    x_weights: Array
    y_weights: Array
    x_loadings: Array
    y_loadings: Array


class Analysis:
    """Canonical correlations and their variates, when first read: most callers want only the rank."""

    def __init__(
        self,
        correlations: Callable[[], Array] | Array,
        variates: Callable[[], Variates] | Variates,
        most: int,
        means: Array | None,
        ridge: bool = False,
    ) -> None:
        """`most` is the highest possible rank. `means` are the columns', if that is all they lost."""
        self._correlations, self._variates = correlations, variates
        self.most, self.means, self.ridge = most, means, ridge

    @property
    def correlations(self) -> Array:
        if callable(self._correlations):
            self._correlations = self._correlations()
        return self._correlations

    @property
    def variates(self) -> Variates:
        if callable(self._variates):
            self._variates = self._variates()
        return self._variates

    def __reduce__(self) -> tuple[Any, ...]:
        return Analysis, (self.correlations, self.variates, self.most, self.means, self.ridge)


def _as_tested(side: str, data: Any, names: Sequence[Hashable]) -> Array:
    if hasattr(data, "columns") and not isinstance(names, range):
        present = set(data.columns)
        if absent := [name for name in names if name not in present]:
            raise DataError(
                f"{side} lacks column {listed(absent)}.", "Pass all the columns that were tested."
            )
        data = data[list(names)]
    try:
        values = np.asarray(data, float)
    except (TypeError, ValueError):
        raise DataError(f"{side} must hold numbers only.") from None
    values = values.reshape(-1, len(names)) if values.ndim == 1 and len(names) in (1, len(values)) else values
    if values.ndim != 2 or values.shape[1] != len(names):
        raise DataError(f"{side} has shape {values.shape}, but {len(names)} columns were tested.")
    return values


class CanonicalResults(Ranked):
    """The tests of `dimensionality`, keyed by k, with the canonical analysis.

    Notes
    -----
    Weights and loadings have a row for each column of the data and a column for each canonical pair. Where
    the default holds rows out, as it does with over a third as many variables as rows, the weights have a
    ridge.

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
        """The sample canonical correlations, largest first. With a ridge, they are the held-out ones."""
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

    def transform(self, x: Table | None = None, y: Table | None = None) -> tuple[Array | None, Array | None]:
        """The variates of new rows.

        Parameters
        ----------
        x, y : array or data frame
            With the columns that were tested. Frames are matched to them by name. Either may be left out.

        Returns
        -------
        tuple of two arrays
            Those of x and of y, with a row for each of theirs and a column for each canonical pair. None for
            a block that was left out.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> x, y = np.random.default_rng(1).normal(size=(2, 100, 3))
        >>> u, v = wilks.dimensionality(x[:80], y[:80], method="exact").transform(x[80:], y[80:])
        >>> u.shape
        (20, 3)
        """
        if (means := self._defined().means) is None:
            raise DataError(
                "The variates are those of residuals or innovations, which new rows do not have.",
                "Adjust all the rows first, and test and transform what is left.",
            )
        x_names, y_names = self._names
        x_means, y_means = np.split(means, [len(x_names)])
        return (
            None if x is None else (_as_tested("x", x, x_names) - x_means) @ self.x_weights,
            None if y is None else (_as_tested("y", y, y_names) - y_means) @ self.y_weights,
        )

    def _beyond(self) -> str:
        if not isinstance(self._analysis, str) and len(self) >= self._analysis.most:
            return ""
        if len(self) > 1:
            return f"The rank is at least {len(self)}, and these rows can show no more. Add rows."
        return (
            "The rank is at least 1, but only k = 0 was tested. The later tests need enough complete "
            "rows, and a criterion other than a trace."
        )

    def _further_lines(self) -> list[tuple[str, str]]:
        lines = []
        for side, names, loadings in self._loadings():
            first = loadings[:, 0]
            order = np.argsort(-np.abs(first), kind="stable")[:_PRINTED_LOADINGS]
            parts = [f"{names[at]} {first[at]:.3f}" for at in order]
            count = max(1, int(np.sum(np.cumsum([len(part) + 2 for part in parts]) <= _LOADINGS_WIDTH - 5)))
            shown = [*parts[:count], "..."] if count < len(names) else parts
            lines.append((f"first loadings of {side}", ", ".join(shown)))
        return lines

    def _rows(self) -> list[tuple[str, ...]]:
        rows = super()._rows()
        if isinstance(self._analysis, str):
            return rows
        column = [
            "held-out correlation" if self._analysis.ridge else "next correlation",
            *(f"{value:.4f}" for value in self.correlations),
        ]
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
