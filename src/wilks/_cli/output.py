"""Results as text, JSON or CSV, on standard output or in a file."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import wilks
from wilks._atomic import atomic_path
from wilks._cli import terminal
from wilks._cli.options import OUTPUT, option
from wilks._errors import DataError
from wilks._result.notes import Caution
from wilks._result.text import printable

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Output:
    json: Annotated[bool, option(OUTPUT, None, "Write JSON.", "--json")] = False
    csv: Annotated[bool, option(OUTPUT, None, "Write CSV.", "--csv")] = False
    output: Annotated[
        str | None,
        option(OUTPUT, "FILE", "Write to this file; as JSON or CSV if its name ends so.", "--output", "-o"),
    ] = None

    def __post_init__(self) -> None:
        if self.json and self.csv:
            raise DataError("Give --json or --csv, not both.")
        if self.output not in (None, "-"):
            try_writing(str(self.output))

    @property
    def format(self) -> str:
        """One of "text", "json" and "csv"."""
        if self.json or self.csv:
            return "json" if self.json else "csv"
        return {".json": "json", ".csv": "csv"}.get(Path(self.output or "").suffix.lower(), "text")

    def result(self, outcome: "wilks.Result | wilks.Results[Any] | wilks.Findings", more: str = "") -> None:
        """Write one test or several. `more` follows them in the text."""

        def text() -> str:
            """A file is read without the terminal's warnings, so it spells them out."""
            return outcome._text(in_full=self.output not in (None, "-")) + more

        if not isinstance(outcome, wilks.Results):
            tests = [outcome] if isinstance(outcome, wilks.Result) else []
            self.write(text, outcome.to_dict, lambda: _with_details(outcome.to_frame(), tests))
            return
        if self.format != "text":
            terminal.note(note for note in outcome.notes if not isinstance(note, Caution))
        self.write(
            text,
            lambda: [
                _key_field(outcome, key) | result.to_dict() | outcome._further_figures(key)
                for key, result in outcome.items()
            ],
            lambda: _keyed_frame(outcome),
        )

    def frame(self, frame: "pd.DataFrame", text: Callable[[], str] | None = None) -> None:
        """Write a table, without its index. `text` replaces the aligned columns that people would see."""
        self.write(text or (lambda: aligned(frame)), lambda: frame.to_dict("records"), lambda: frame)

    def write(
        self, text: Callable[[], str], records: Callable[[], object], frame: Callable[[], "pd.DataFrame"]
    ) -> None:
        """Make whichever of the three forms was asked for, and write it."""
        if self.format == "csv":
            from wilks._cli.csv_output import csv_text

            content = csv_text(frame()).removesuffix("\n")
        elif self.format == "json":
            from wilks._result.result import _plain

            content = json.dumps(_plain(records()), indent=2)
        else:
            content = text()
        if self.output not in (None, "-"):
            write_file(str(self.output), content + "\n")
        elif self.format == "text":
            terminal.show(content)
        else:
            terminal.write_data(content)


def aligned(frame: "pd.DataFrame") -> str:
    """A table for people, with text to the left and numbers, in four digits, to the right."""
    columns = []
    for name, column in frame.items():
        cells = [printable(str(name))]
        for cell, absent in zip(column, column.isna(), strict=True):
            cells.append("" if absent else f"{cell:.4g}" if isinstance(cell, float) else printable(str(cell)))
        pad, width = str.rjust if column.dtype.kind in "iuf" else str.ljust, max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def write_file(path: str, content: str | bytes) -> None:
    """Write a file whole or not at all, and say so."""
    with atomic_path(path) as temporary:
        temporary.write_bytes(content if isinstance(content, bytes) else content.encode(errors="replace"))
    terminal.note([f"Wrote {path!r}."])


def try_writing(path: str) -> None:
    """Fail before the work, and not after it, if the file could not be written."""
    with suppress(InterruptedError), atomic_path(path):
        raise InterruptedError


def _key_field(results: "wilks.Results[Any]", key: object) -> dict[str, object]:
    """The key of a comparison is its criterion and method, which are fields already."""
    return {} if isinstance(key, tuple) else {results._key_name: key}


def _keyed_frame(results: "wilks.Results[Any]") -> "pd.DataFrame":
    import pandas as pd

    from wilks._result.result import _plain

    frame = results.to_frame().reset_index(drop=any(isinstance(key, tuple) for key in results))
    frame = frame.join(pd.json_normalize([_plain(results._further_figures(key)) for key in results]))
    family: dict[str, Any] = {"family": results.title, "family_notes": " ".join(results.notes)}
    if isinstance(results, wilks.CanonicalResults) and len(results) > 1:
        family["rank_at_5_percent"] = results.rank()
    return _with_details(frame, list(results.values())).assign(**family)


def _with_details(frame: "pd.DataFrame", results: "Sequence[wilks.Result]") -> "pd.DataFrame":
    """A frame with a row for each result, and after its own columns the other printed figures."""
    import pandas as pd

    from wilks._result.result import printed_details

    details = pd.DataFrame([printed_details(result) for result in results], dtype=object)
    return frame.join(details[[name for name in details if name not in frame]])
