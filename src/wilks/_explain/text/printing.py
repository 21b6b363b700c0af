"""Findings as a terminal or a notebook shows them."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wilks._result.notes import printed
from wilks._result.text import Rows, format_pvalue, html_table, paragraph, printable, text_table

if TYPE_CHECKING:
    import pandas as pd

    from wilks._explain.findings import Findings

_SHOWN_ROWS = 10
_ALL_SHOWN_UP_TO = 15
# Of `Findings.tables`, those that are printed. The others are as long as the data.
_PRINTED = ("classical", "correlations", "factors", "factor_loadings")


def as_text(found: Findings, in_full: bool) -> str:
    """`in_full` spells out the cautions."""
    tables = [f"{printable(title)}\n{text_table(rows)}" for title, rows in _sections(found)]
    closing = [paragraph(*note) for note in printed(found.notes, in_full)]
    closing += [paragraph("in words", sentence) for sentence in found.sentence.split("\n")]
    return "\n\n".join([found.result._text(in_full, explained=True), *tables, "\n".join(closing)])


def as_html(found: Findings) -> str:
    words = [("in words",), *((sentence,) for sentence in found.sentence.split("\n"))]
    notes = map(": ".join, printed(found.notes))
    return str(found.result._repr_html_(True)) + html_table("findings", words, notes, _sections(found))


def _sections(found: Findings) -> list[tuple[str, Rows]]:
    if found.terms:
        parts = [(f"{term}: ", part) for term, part in found.terms.items()]
        sections = [(key + title, rows) for key, part in parts for title, rows in _shown(part)]
    else:
        sections = _shown(found)
    outliers = next(iter(found.terms.values())).outliers if found.terms else found.outliers
    return [*sections, _section("outlying rows", found.outliers)] if len(outliers) else sections


def _shown(found: Findings) -> list[tuple[str, Rows]]:
    percent = f"{100 * found.confidence_level:g}%"
    effects, pairs = found._effects(), found.pairs.drop(columns="statistic")
    if len(pairs) == 1:  # it is the test itself
        pairs = pairs[:0]
    plain = "; sample is the figure before that" if "sample" in effects else ""
    of_effects = f", with {percent} intervals" if effects["low"].notna().any() else ""
    of_variables = f", with {percent} intervals that hold for all at once"
    parts = "blocks" if getattr(found.result, "question", "") == "independence" else "groups"
    titled = {
        f"effects, corrected for noise{of_effects}{plain}": effects,
        f"variables{of_variables if found.variables['low'].notna().any() else ''}": found.variables,
        f"differences at each level, each with its own {percent} interval": _simple_effects(found),
        f"pairs of {parts}, with Holm's adjustment and effect sizes": pairs,
        **{name.replace("_", " "): found.tables[name] for name in _PRINTED if name in found.tables},
    }
    if "factor_loadings" in found.tables and len(found.tables["factor_loadings"]) > _ALL_SHOWN_UP_TO:
        titled["factor loadings, of the variables that lead each"] = _leading(titled.pop("factor loadings"))
    if "loadings" in found.tables and not _loadings_are_printed(found):
        loadings = found.tables["loadings"].iloc[:, :3]
        for side, block in loadings.groupby(level=0, sort=False):
            order = block.iloc[:, 0].abs().to_numpy().argsort()[::-1]
            titled[f"loadings of {side}, with a ridge"] = block.droplevel(0).iloc[order]
    return [_section(title, frame) for title, frame in titled.items() if len(frame)]


def _leading(loadings: pd.DataFrame) -> pd.DataFrame:
    each = max(1, _ALL_SHOWN_UP_TO // max(loadings.shape[1], 1))
    order = np.argsort(-loadings.abs().to_numpy(), axis=0, kind="stable")[:each]
    return loadings.iloc[list(dict.fromkeys(order.T.ravel().tolist()))]


def _simple_effects(found: Findings) -> pd.DataFrame:
    """Those of the clearest variables first."""
    if "simple_effects" not in found.tables:
        return found.variables[:0]
    frame = found.tables["simple_effects"]
    places = {name: at for at, name in enumerate(found.variables.index)}
    return frame.iloc[np.argsort([places.get(name, len(places)) for name in frame.index], kind="stable")]


def _loadings_are_printed(found: Findings) -> bool:
    """With the result, as they are unless these come from a ridge."""
    first = found.tables["loadings"]["variate 1"].loc["x"]
    return any(np.allclose(first, loadings[:, 0]) for _, _, loadings in found.result._loadings()[:1])


def _section(title: str, frame: pd.DataFrame) -> tuple[str, Rows]:
    if len(frame) > _ALL_SHOWN_UP_TO:
        title, frame = f"{title} (the first {_SHOWN_ROWS} of {len(frame):,})", frame[:_SHOWN_ROWS]
    flat = frame.dropna(axis=1, how="all").reset_index()
    if "pvalue_status" in flat:
        statuses = flat.pop("pvalue_status")
        for name in ("pvalue", "adjusted_pvalue"):
            flat[name] = [
                format_pvalue(np.log(pvalue), status) if pvalue > 0 else "< 1e-300"
                for pvalue, status in zip(flat[name], statuses, strict=True)
            ]
    body = [tuple(map(_cell, row)) for row in flat.itertuples(index=False)]
    return title, [tuple(map(str, flat.columns)), *body]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return "" if value != value else f"{value:.4g}"
    return str(value)
