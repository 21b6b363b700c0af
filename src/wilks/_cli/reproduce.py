"""`wilks reproduce`."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Exit, Option

from wilks._cli import terminal
from wilks._cli.cluster import connected
from wilks._cli.options import Progress, Rng, Scheduler, Workers, shows_progress
from wilks._cli.output import Output, aligned, write_file

if TYPE_CHECKING:
    import pandas as pd

    from wilks._papers.table import PrintedTable


def reproduce(
    paper: Annotated[
        str | None, Argument(metavar="PAPER", help="bai2009, bai2013, qi2019 or sakurai. By default, all.")
    ] = None,
    table: Annotated[int | None, Option(metavar="N", help="Only this table of the paper.")] = None,
    quick: Annotated[bool, Option("--quick", help="Far fewer runs: a minute or two in all.")] = False,
    figures: Annotated[
        str | None, Option(metavar="FOLDER", help="Draw the figures into this folder.")
    ] = None,
    rng: Rng = 0,
    workers: Workers = -1,
    scheduler: Scheduler = None,
    progress: Progress = None,
    *,
    output: Output,
) -> None:
    """Recompute the source papers' tables.

    Each value is shown beside the printed one and the exact test.
    Exits with 1 if a value differs by more than chance, and no known slip of the paper accounts for it.

    \b
    Examples:
      wilks reproduce --quick
      wilks reproduce bai2009 --table 1 --figures figures
    """
    import pandas as pd

    from wilks._papers import reproduce as papers

    tables, share = papers.chosen_tables(paper, table), papers.QUICK_SHARE if quick else 1
    if figures is not None:
        Path(figures).mkdir(parents=True, exist_ok=True)
    if not quick:
        terminal.note(["A full run takes a few minutes for each paper. --quick takes seconds."])
    with connected(scheduler):
        cells = pd.DataFrame(papers.reproduce(tables, share, rng, workers, shows_progress(progress)))
        output.frame(cells, lambda: "\n".join(_lines(tables, cells)).strip())
        if figures is not None:
            from wilks._papers.figures import figures as drawn

            for name, figure in drawn(tables, cells, share, rng, workers):
                figure.savefig(image := io.BytesIO(), format="png", dpi=90)
                write_file(str(Path(figures) / f"{name}.png"), image.getvalue())
    if len(failed := cells[cells["fails"]]):
        first = "{paper}, table {table}, {setting}, {column}".format(**failed.iloc[0])
        terminal.error(f"No known cause accounts for {len(failed)} of the cells. The first is {first}.")
        raise Exit(1)


def _lines(tables: Sequence["PrintedTable"], cells: "pd.DataFrame") -> Iterator[str]:
    for table in tables:
        of_table = cells[(cells["paper"] == table.paper) & (cells["table"] == table.number)]
        causes = {
            cause: f"[{at}]"
            for at, cause in enumerate(of_table.loc[~of_table["agrees"], "cause"].unique(), 1)
        }
        yield f"{table.paper}, table {table.number}. {table.title}. {table.reading}".strip()
        shown = of_table[["setting", "column", "printed", "ours", "exact"]]
        yield aligned(shown.assign(differs=of_table["cause"].map(causes), with_cause=of_table["with_cause"]))
        agreeing = of_table["agrees"].sum()
        yield f"{agreeing} of {len(of_table)} cells agree within Monte Carlo error and rounding."
        if explained := of_table["with_cause"].count():
            yield f"{explained} more agree when they are computed with the cause that is marked."
        yield from (f"{mark} {cause}" for cause, mark in causes.items())
        yield ""
