"""The pictures of a design: its means, or its ordination."""

from collections.abc import Iterable
from functools import partial
from typing import cast

from wilks import plot
from wilks._data.groups import Groups
from wilks._data.table import Table
from wilks._explain.estimates.means.cells import Cells
from wilks._explain.findings import Findings
from wilks._explain.text.record import Analysis
from wilks._hypotheses.distance.metrics import PRECOMPUTED
from wilks._hypotheses.signatures import Distance
from wilks._report.figures import Drawing
from wilks._report.listing import percent
from wilks.plot._means import MOST_CELLS, clearest, draw_means, inches
from wilks.plot._series import draw_series

_OVER_TIME = 4
_ORDINATION_INCHES = (8.6, 6.2)


def ordination(table: Table, groups: Groups | None, distance: str) -> Drawing:
    centres = " Each is joined to its group's centre, the cross." if groups else ""
    return Drawing(
        "Ordination",
        f"Each point is a row, and rows that are alike lie close together.{centres} The two axes (principal "
        "coordinates) show the stated shares of the variation; the tests use all of it.",
        partial(
            plot.ordination,
            table.values if distance == PRECOMPUTED else table,
            groups,
            distance=cast(Distance, distance),
        ),
        _ORDINATION_INCHES,
    )


def means(found: Findings, cells: Cells) -> list[Drawing]:
    """None where the means are too many to draw."""
    if len(cells.labels()) > MOST_CELLS:
        return []
    names, total = clearest(found, cells), len(cells.names)
    caption = f"Small points are observations. Each mean has its own {percent(found)} interval."
    if len(names) < total:
        caption += (
            f" These are the clearest {len(names)} of {total:,} variables, and picking them flatters "
            "their differences; the intervals in the tables below allow for that."
        )
    if len(cells.factors) > 1:
        caption += " Lines that are not parallel show an interaction."
    if cells.within:
        caption += " A change within subjects can be clear even where these intervals overlap."
    elif not found.terms and "adjusted_means" in found.tables:
        caption += " They are plain means, while the tests and estimates are adjusted."
    draw = partial(draw_means, cells, names, found.confidence_level)
    return [Drawing("The means", caption, draw, inches(len(names)), panels=True)]


def over_time(analysis: Analysis, findings: Iterable[Findings | None]) -> list[Drawing]:
    """The variables that lead the findings, if the rows are a series."""
    sample, table = analysis.sample, analysis.table
    if sample.timing is None:
        return []
    ranked = [
        name for found in findings if found for name in found.variables.index.get_level_values(0)[:_OVER_TIME]
    ]
    places = {name: at for at, name in enumerate(table.names)}
    names = [name for name in dict.fromkeys([*ranked, *table.names[:_OVER_TIME]]) if name in places][
        :_OVER_TIME
    ]
    what = "innovations" if sample.timing.filtered else "values"
    caption = (
        f"The {what} of the leading variables. Look for trends, seasons and spells that the design leaves "
        "out."
    )
    draw = partial(draw_series, sample, table.values[:, [places[name] for name in names]], names)
    return [Drawing("Over time", caption, draw, (8.6, 0.8 + 1.3 * len(names)), panels=True)]
