"""The directions in which two blocks are correlated."""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from wilks._explain.findings import Findings
from wilks._explain.text.sentence import pvalue_text
from wilks._report import wording
from wilks._report.figures import Drawing, Picture
from wilks._report.listing import MINUS, MOST_LISTED, Listing, Row
from wilks._report.study import Finding
from wilks._result import Result
from wilks.plot._groups import points
from wilks.plot._style import AS_TEXT, prepared, shortened

_MOST_STEPS, _MOST_LOADED, _SHOWN, _MOST_POINTS = 5, 3, 6, 1200


def steps(finding: Finding) -> list[Result]:
    """The tests for k = 0, 1, ..., as far as the first that finds nothing."""
    found = []
    for step in islice(finding.canonical.values(), _MOST_STEPS) if finding.canonical else ():
        found.append(step)
        if wording.is_quiet(step):
            break
    return found


def parts(finding: Finding, found: Findings) -> Iterator[Listing | Picture]:
    tests, correlations = steps(finding), found.tables["correlations"][:_MOST_STEPS]
    # Weights with a ridge make other pairs than those that a likelihood ratio is about.
    analysis = finding.canonical._analysis if finding.canonical else ""
    ridge = found._record.ridge and (isinstance(analysis, str) or not analysis.ridge)
    pvalues = [pvalue_text(step) for step in tests] + [""] * _MOST_STEPS
    rows = []
    for (at, fitted, held_out, low, high), pvalue in zip(correlations.itertuples(), pvalues, strict=False):
        cells = [str(at), fixed(fitted), fixed(held_out), f"{fixed(low)} to {fixed(high)}"]
        rows.append(Row(cells if ridge else [*cells, pvalue]))
    headings = ["Direction", "Fitted correlation", "Held-out correlation", "Its interval"]
    caption = (
        "A direction is a weighted sum of each block, with weights that make the two sums as correlated as "
        "they can be (canonical correlation). Fitted correlations are high even on noise. Judge by the "
        "held-out ones, for which each row was scored with weights found from other rows."
    )
    if not ridge:
        caption += " A p-value tests that this direction and all later ones are uncorrelated."
        headings.append("p-value")
    lead = ""
    # What noise reaches, by Fisher's z, about one time in twenty.
    if fails := correlations["held_out"].iloc[0] < np.tanh(1.645 / np.sqrt(max(finding.result.n - 3, 1))):
        lead = "The first direction does not hold up on held-out rows, so its weights may be mostly noise."
    yield Listing("In which directions", headings, rows, caption, lead)
    if not fails:
        yield Drawing(
            "The first direction",
            "Each point is a row. The weights were fitted to these rows, which flatters the correlation: it "
            f"is {rows[0].cells[1]} here, and {rows[0].cells[2]} on held-out rows.",
            partial(_draw_scores, found.tables["scores"], finding.inquiry.blocks),
        ).picture()
    count = np.clip(sum(not wording.is_quiet(step) for step in tests), 1, _MOST_LOADED)
    for side, block in zip("xy", finding.inquiry.blocks, strict=True):
        loadings = pd.DataFrame(found.tables["loadings"].xs(side)).iloc[:, : 1 if ridge else count]
        order = np.argsort(-np.abs(loadings.to_numpy()[:, 0]), kind="stable")[:MOST_LISTED]
        rows = [
            Row([str(name), *map(fixed, figures)]) for name, *figures in loadings.iloc[order].itertuples()
        ]
        yield Listing(
            f"What stands behind the sum of {block}",
            ["Variable", *(f"Direction {at + 1}" for at in range(loadings.shape[1]))],
            rows[:_SHOWN],
            "Each figure is a variable's correlation with its own block's sum (its loading).",
            more=rows[_SHOWN:],
            folded=bool(fails),
        )


def fixed(value: float) -> str:
    return "?" if np.isnan(value) else f"{value:.2f}".replace("-", MINUS)


def _draw_scores(scores: pd.DataFrame, blocks: Sequence[Hashable], ax: Axes) -> None:
    x, y = (scores.xs(side).to_numpy()[:, 0] for side in "xy")
    step = -(-len(x) // _MOST_POINTS)
    points(prepared(ax, "", ""), 0, x[::step], y[::step], len(x))
    ax.set_xlabel(f"weighted sum of {shortened(blocks[0])}", **AS_TEXT)
    ax.set_ylabel(f"weighted sum of {shortened(blocks[1])}", **AS_TEXT)
