"""`wilks methods`."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Any

from typer import Argument

import wilks
from wilks._cli.output import Output


def methods(
    question: Annotated[str | None, Argument(metavar="QUESTION", help="A test; by default, all.")] = None,
    *,
    output: Output,
) -> None:
    """List each criterion and method, with its assumptions and source.

    \b
    Examples:
      wilks methods equal-means
      wilks methods --csv
    """
    from wilks._hypotheses.catalog import method_records

    records = method_records(question)
    output.write(lambda: "\n".join(_lines(records)).strip(), lambda: records, lambda: wilks.methods(question))


def _lines(records: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    """The sources are long and shared, so they are numbered and follow the tables."""
    sources: dict[str, int] = {}
    widths = [max(len(record[key]) for record in records) for key in ("criterion", "method")]
    for (question, when), procedures in groupby(records, itemgetter("question", "when")):
        yield f"{question.replace('_', '-')} {when}".rstrip()
        yield f"  {'criterion':{widths[0]}}  {'method':{widths[1]}}  assumptions [source]"
        for procedure in procedures:
            cited = [
                sources.setdefault(source, len(sources) + 1) for source in procedure["source"].split("; ")
            ]
            takes = "".join(f"; takes --{name}" for name in procedure["options"].split(", ") if name)
            pair = f"{procedure['criterion']:{widths[0]}}  {procedure['method']:{widths[1]}}"
            yield f"  {pair}  {procedure['assumptions']}{takes} {cited}"
        yield ""
    yield from (f"[{number}] {source}" for source, number in sources.items())
