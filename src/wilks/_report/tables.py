"""The findings' frames as tables for a reader."""

from collections.abc import Hashable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from wilks._explain.estimates.contrasts import label_text
from wilks._explain.estimates.means.cells import Cells
from wilks._explain.findings import Findings
from wilks._explain.text.record import counted
from wilks._explain.text.sentence import HELD_OUT, p_is, pvalue_text
from wilks._hypotheses.core.adjust import adjusted_log_pvalues
from wilks._report import wording
from wilks._report.listing import MOST_LISTED, Listing, Row, digits, percent, with_interval
from wilks._report.study import Finding, Study
from wilks._report.variables import comparisons
from wilks._result import Result

_MOST_CELLS_LISTED = 40
_MOST_VARIABLES_BY_LEVEL = 3


def first_effect(finding: Finding) -> tuple[str, str] | None:
    """For the summary, which has no room to say why a squared effect's estimate can be negative."""
    if finding.found is None or not len(finding.found.effects):
        return None
    name, estimate, low, high = next(finding.found.effects.itertuples())
    label, (shown, limits) = wording.measure(name, finding.result)[0], with_interval(estimate, low, high, 2)
    return f"{label} {'near 0' if estimate < 0 else shown}", limits


def effects(finding: Finding, found: Findings) -> Listing:
    """The first leads, and the others are behind a click."""
    plain = found._record.sample_effects
    caption = "The estimate is for the population: what chance adds in a sample has been taken off"
    caption += ", which can leave it below 0." if (found.effects["estimate"] < 0).any() else "."
    headings = ["Measure", "Estimate", f"{percent(found)} interval"]
    if plain:
        caption += " The sample's figure, which other programs print, still has it."
        headings.append("In the sample")
    headings.append("What it means")
    rows = []
    for name, estimate, low, high in found.effects.itertuples():
        label, meaning = wording.measure(name, finding.result)
        label += found._record.scope
        cells = [label, *with_interval(estimate, low, high, 2)]
        if plain:
            cells.append(f"{plain[name]:.3f}" if name in plain else "")
        rows.append(Row([*cells, meaning]))
    return Listing("How large", headings, rows[:1], caption, words=(len(headings) - 1,), more=rows[1:])


def pairs(study: Study, finding: Finding, found: Findings) -> Listing:
    frame, alpha, results = found.pairs, 1 - found.confidence_level, found._record.pairs
    rows, sides = [], comparisons(study, finding)
    logs = adjusted_log_pvalues(np.array([result.log_pvalue for result in results.values()]), "holm")
    for (name, result), pair, log in zip(results.items(), frame.to_dict("records"), logs, strict=True):
        figures = (
            *with_interval(pair["estimate"], pair["low"], pair["high"], 2),
            pvalue_text(result),
            pvalue_text(result, log),
        )
        rows.append(
            Row([" and ".join(sides.get(name, [name])), *figures], pair["adjusted_pvalue"] > alpha + 1e-12)
        )
    count, measures = sum(not row.faint for row in rows), found.effects.index.drop(HELD_OUT, errors="ignore")
    measure = "partial_r_squared" if "partial_r_squared" in measures or study.model else measures[0]
    label = wording.measure(measure, finding.result)[0]
    return Listing(
        "Which pairs differ",
        ["Pair", label[0].upper() + label[1:], f"{percent(found)} interval", "p-value", "Adjusted p"],
        rows,
        "Each test takes all the variables together. The adjustment (Holm's) allows for the number of pairs.",
        f"{count or 'None'} of the {len(rows)} pairs {'have' if count > 1 else 'has'} an adjusted p-value of "
        f"{alpha:.2g} or less.",
    )


def simple_effects(found: Findings) -> Listing:
    """For the clearest variables. With one variable, a pair's test is that of its row."""
    frame, results = found.tables["simple_effects"], list(found._record.pairs.values())
    alone = len(frame) == len(results)
    names = list(frame.index[:1] if alone else found.variables.index[:_MOST_VARIABLES_BY_LEVEL])
    logs = adjusted_log_pvalues(np.array([result.log_pvalue for result in results]), "holm")
    rows = []
    for name in names:
        differences = frame[[label == name for label in frame.index]].itertuples(index=False)
        for (contrast, where, *figures), result, log in zip(differences, results, logs, strict=True):
            pvalues = [pvalue_text(result), pvalue_text(result, log)] if alone else []
            rows.append(Row([str(name), where, contrast, *with_interval(*figures), *pvalues]))
    headings = ["Variable", "Where", "Comparison", "Difference", f"{percent(found)} interval"]
    caption = "These are differences of adjusted means, and each has its own interval."
    if alone:
        headings += ["p-value", "Adjusted p"]
        caption += " The adjustment (Holm's) allows for the number of rows."
    elif len(names) < frame.index.nunique():
        caption += (
            f" These are the clearest {len(names)} variables, and picking them flatters their differences."
        )
    return Listing("The differences at each level", headings, rows, caption, words=(0, 1, 2))


def outliers(study: Study, frame: pd.DataFrame, reruns: Mapping[str, tuple[Result, Result]]) -> Listing:
    """`reruns` has each test with all rows and without these, by the words that name it."""
    unit = "Subject" if "subjects" in study.facts else "Row"
    columns = {
        "group": "Group", "distance": "Distance (typical = 1)", "variable": "Furthest in",
        "residual": "Off by",
    }  # fmt: skip
    columns = {name: heading for name, heading in columns.items() if name in frame}
    rows = [
        Row([str(name), *(digits(cell) if isinstance(cell, float) else label_text(cell) for cell in cells)])
        for name, *cells in frame[list(columns)][:MOST_LISTED].itertuples()
    ]
    alpha, changes = 1 - study.level, []
    for name, (whole, fewer) in reruns.items():
        if len(reruns) == 1 or (whole.pvalue <= alpha) != (fewer.pvalue <= alpha):
            changes.append(f"{name}{p_is(fewer)} (with all, {p_is(whole)})")
    lead = f"{counted(len(frame), unit.lower())} {'is an outlier' if len(frame) == 1 else 'are outliers'}."
    without = f"Without {'them' if len(frame) > 1 else 'it'}"
    if changes:
        lead += f" {without}, {'; '.join(changes)}."
    if len(changes) < len(reruns):
        rest = "Every other term" if changes else f"{without}, every term"
        lead += f" {rest} stays on its side of {alpha:.2g}."
    caption = "They are kept in all the other results. Check them against the records."
    if frame.index.dtype.kind in "iu" and unit == "Row":
        caption += f" {study.numbering}"
    words = [at + 1 for at, name in enumerate(columns) if name in ("group", "variable")]
    return Listing(
        f"Outlying {unit.lower()}s", [unit, *columns.values()], rows[:5], caption, lead, (0, *words), rows[5:]
    )


def means(cells: Cells, names: Sequence[Hashable], found: Findings) -> Iterator[Listing]:
    if len(labels := cells.labels()) > _MOST_CELLS_LISTED:
        return
    rows = [
        Row([str(name), label, f"{n:,.0f}", *with_interval(mean, low, high)])
        for name in names
        for label, (mean, low, high, n) in zip(
            labels, cells.means(name, found.confidence_level).T.tolist(), strict=True
        )
        if n == n
    ]
    factors = ", ".join(factor.spoken for factor in cells.factors)
    headings = ["Variable", factors, "n", "Mean", f"{percent(found)} interval"]
    yield Listing("The means as numbers", headings, rows, words=(0, 1), folded=True)
    if (adjusted := found.tables.get("adjusted_means")) is None:
        return
    if cells.within or not set(names) <= set(
        adjusted.index.get_level_values(0)
    ):  # a column for each occasion
        names = list(adjusted.index.unique(0))[:_MOST_CELLS_LISTED]
    rows = [
        Row([str(name), str(group), f"{n:,.0f}", *with_interval(*figures)])
        for name in names
        for group, n, *figures in adjusted.xs(name).itertuples()
    ]
    caption = "Covariates stand at their means, and the levels of other factors count equally."
    factors = ", ".join(factor.spoken for factor in cells.between)
    yield Listing(
        "Adjusted means", ["Variable", factors, *headings[2:]], rows, caption, words=(0, 1), folded=True
    )


def plain(title: str, frame: pd.DataFrame, caption: str, headings: Mapping[str, str]) -> Listing:
    """A frame of figures as it stands, behind a click."""
    flat = frame.dropna(axis=1, how="all").reset_index()
    rows = [
        Row([digits(cell, 4) if isinstance(cell, float) else str(cell) for cell in cells])
        for cells in flat[:MOST_LISTED].itertuples(index=False)
    ]
    titles = [headings.get(name, str(name).replace("_", " ")) for name in flat.columns]
    return Listing(title, titles, rows, caption, folded=True)
