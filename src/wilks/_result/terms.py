"""Tests of a model's terms, or of pairs, with the figures that stand beside them in a paper's table."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from wilks._result.results import Results
from wilks._result.text import Rows
from wilks._spelling import spelt

if TYPE_CHECKING:
    import pandas as pd

# Keys of `details`, and their headings in print. A column appears if any row has a value for it.
_LABELS = {"tests": "tests", "kind": "kind"}
_F = {"F": "F", "df_num": "num df", "df_den": "den df"}
_DIFFERENCE = {"estimate": "estimate", "low": "low", "high": "high"}
_FIGURES = {**_DIFFERENCE, **_F, "pseudo_f": "pseudo-F", "r_squared": "sample R2"}
_UNIVARIATE = {
    **_F, "pvalue": "p-value", "gg_epsilon": "gg_epsilon", "gg_pvalue": "gg_pvalue",
    "hf_epsilon": "hf_epsilon", "hf_pvalue": "hf_pvalue", "mauchly_w": "Mauchly's W",
    "mauchly_pvalue": "its p-value",
}  # fmt: skip


class TermResults(Results[str]):
    def to_frame(self) -> pd.DataFrame:
        """A row for each test, with the columns of `Result.to_frame` and then every other printed figure.

        Returns
        -------
        pandas.DataFrame
            Indexed by term. ``F``, ``df_num`` and ``df_den`` are given where the method has an F.
            ``r_squared`` is the term's share of each response's sum of squares, averaged over the responses,
            and is not adjusted for dimension.

        Examples
        --------
        >>> import numpy as np, wilks
        >>> y = np.random.default_rng(1).normal(size=(30, 3))
        >>> y[::3] += 2
        >>> results = wilks.manova("~ arm", {"arm": ["a", "b", "c"] * 10}, y=y, method="exact")
        >>> int(results.to_frame().loc["arm", "df_num"])
        6
        """
        import pandas as pd

        frame = super().to_frame()
        more = pd.DataFrame([_flat(result.details) for result in self.values()], index=frame.index)
        known = [name for name in (*_LABELS, "hypothesis_df", *_FIGURES) if name in more]
        return pd.concat([frame, more[known], more.drop(columns=known)], axis=1)

    def _rows(self) -> list[tuple[str, ...]]:
        details = [result.details for result in self.values()]
        labels, figures = _columns(details, _LABELS), _columns(details, _FIGURES)
        rows = super()._rows()
        at = rows[0].index("df") + 1
        return [
            (row[0], *label, *row[1:at], *figure, *row[at:])
            for row, label, figure in zip(rows, labels, figures, strict=True)
        ]

    def _further_lines(self) -> list[tuple[str, str]]:
        tests = [result.details["univariate"] for result in self.values() if "univariate" in result.details]
        checks = {
            f"Mauchly's W = {test['mauchly_w']:.3g} (p-value {test['mauchly_pvalue']:.2g}), "
            f"gg_epsilon = {test['gg_epsilon']:.3g}"
            for test in tests
            if "mauchly_w" in test
        }
        lines = [("sphericity", check) for check in checks if len(checks) == 1]
        if tests:
            has_trends = any("trends" in result.details for result in self.values())
            more = f"{spelt('univariate()', '--univariate')} gives the repeated-measures F tests"
            if has_trends:
                more += f", and {spelt('trends()', '--trends')} the polynomial trends"
            lines.append(("more", f"{more}."))
        return lines

    def _further_tables(self) -> list[tuple[str, Rows]]:
        tables: list[tuple[str, Rows]] = []
        if tests := {
            key: result.details["univariate"]
            for key, result in self.items()
            if "univariate" in result.details
        }:
            rows = zip([self._key_name, *tests], _columns(list(tests.values()), _UNIVARIATE), strict=True)
            tables.append(("univariate tests, for Gaussian errors", [(key, *cells) for key, cells in rows]))
        by_factor: dict[str, dict[tuple[str, str], Any]] = {}
        for key, result in self.items():
            for name, figures in result.details.get("trends", {}).items():
                places = ", ".join(f"{place:g}" for place in sorted(result.details["trend_positions"]))
                title = f"trends over {result.details['within'][0]} at {places}, for Gaussian errors"
                by_factor.setdefault(title, {})[key, name] = figures
        for title, trends in by_factor.items():
            cells = _columns(list(trends.values()), _UNIVARIATE)
            keys = [(self._key_name, "trend"), *trends]
            tables.append((title, [(*key, *row) for key, row in zip(keys, cells, strict=True)]))
        return tables


def _flat(details: Mapping[str, Any]) -> dict[str, Any]:
    flat = {name: details[name] for name in (*_LABELS, "hypothesis_df", *_FIGURES) if name in details}
    for name, value in details.get("univariate", {}).items():
        flat[f"univariate_{name}" if name in (*_F, "pvalue") else name] = value
    for trend, figures in details.get("trends", {}).items():
        flat |= {f"{trend}_{name}": value for name, value in figures.items()}
    return flat


def _columns(records: list[Mapping[str, Any]], headings: Mapping[str, str]) -> list[tuple[str, ...]]:
    """The headings, and a row of cells for each record."""
    names = [name for name in headings if any(name in record for record in records)]
    body = [tuple(_cell(record.get(name, "")) for name in names) for record in records]
    return [tuple(headings[name] for name in names), *body]


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= value < 1e9 else f"{value:.4g}"
    return str(value)
