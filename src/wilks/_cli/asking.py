"""What the commands of all tests share: read, test, write and draw."""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import wilks
from wilks._cli.options import (
    OUTPUT,
    READING,
    TEST,
    File,
    Reading,
    Roles,
    Streaming,
    Testing,
    Time,
    numbers,
    one_or_all,
    option,
    shows_progress,
    time_labels,
    time_switch,
)
from wilks._cli.output import Output, try_writing, write_file
from wilks._errors import DataError
from wilks._result.text import printable

if TYPE_CHECKING:
    from wilks._cli.data import Data

_EIGENVALUES = 30
_IMAGES = (".png", ".svg", ".pdf")


@dataclass(frozen=True)
class Plotting:
    plot: Annotated[str | None, option(OUTPUT, "FILE", "Also draw the result, as PNG, SVG or PDF.")] = None

    def __post_init__(self) -> None:
        if self.plot is not None:
            if Path(self.plot).suffix.lower() not in _IMAGES:
                raise DataError(f"--plot {self.plot!r} must end in one of {', '.join(_IMAGES)}.")
            try_writing(self.plot)

    def draw(self, panels: Sequence[Callable[..., object]]) -> None:
        """Each panel takes ``ax=``."""
        if self.plot is None:
            return
        from matplotlib.figure import Figure

        figure = Figure(figsize=(6, 3.8 * len(panels)), layout="constrained")
        for panel, ax in zip(panels, figure.subplots(len(panels), squeeze=False)[:, 0], strict=True):
            panel(ax=ax)
        figure.savefig(image := io.BytesIO(), format=Path(self.plot).suffix[1:].lower(), dpi=150)
        write_file(self.plot, image.getvalue())

    def result(self, outcome: "wilks.Result | wilks.Results[Any] | wilks.Findings") -> None:
        if self.plot is None:
            return
        if isinstance(outcome, wilks.Findings) and outcome.tables.keys() & {"held_out_scores", "eigenvalues"}:
            self.draw([partial(wilks.plot.variates, outcome)])
        elif isinstance(outcome, wilks.FactorResults):
            from wilks.plot._variates import draw_eigenvalues

            self.draw(
                [partial(draw_eigenvalues, outcome.eigenvalues[:_EIGENVALUES], outcome._at_least(0.05))]
            )
        elif isinstance(outcome, wilks.Findings):
            self.result(outcome.result)
        elif isinstance(outcome, wilks.CanonicalResults) and not outcome.notes:
            self.draw([lambda ax: wilks.plot.canonical_correlations(outcome, ax=ax)])
        elif isinstance(outcome, wilks.Result):
            self.draw([outcome.plot])
        else:
            self.draw(
                [partial(_titled, f"{outcome._key_name} {key}", result) for key, result in outcome.items()]
            )


def _titled(title: str, result: "wilks.Result", ax: Any) -> None:
    from wilks.plot._style import AS_TEXT

    result.plot(ax).set_title(printable(title), loc="right", fontweight="bold", **AS_TEXT)


@dataclass(frozen=True)
class Explaining:
    explain: Annotated[
        bool,
        option(
            OUTPUT,
            None,
            "Add effect sizes with intervals, the variables and group pairs that stand out, and outliers.",
            "--explain",
        ),
    ] = False
    confidence_level: Annotated[
        float | None, option(OUTPUT, "LEVEL", "For the intervals of --explain; by default 0.95.")
    ] = None

    def __post_init__(self) -> None:
        if self.confidence_level is not None and not self.explain:
            raise DataError("--confidence-level is for the intervals of --explain. Add --explain.")

    def ask(self, question: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        if not self.explain:
            return question(*args, **kwargs)
        level = 0.95 if self.confidence_level is None else self.confidence_level
        return wilks.explain(question, *args, confidence_level=level, **kwargs)


@dataclass(frozen=True)
class Asking:
    file: File
    testing: Testing
    reading: Reading
    output: Output
    plotting: Plotting
    explaining: Explaining
    streaming: Streaming
    n: Annotated[
        int | None,
        option(READING, "N", "Read FILE as the covariance or correlation matrix of N observations.", "--n"),
    ] = None
    time: Time = None
    compare: Annotated[
        bool, option(TEST, None, "Run every criterion and method that applies.", "--compare")
    ] = False

    def __post_init__(self) -> None:
        if self.compare and self.plotting.plot:
            raise DataError("A comparison has no plot. Leave out --plot.")
        if self.compare and self.explaining.explain:
            raise DataError("Give --compare or --explain, not both.")

    def read(self, roles: Roles, distance: str | None = None) -> "Data":
        from wilks._cli.data import read_rows
        from wilks._cli.streams import read
        from wilks._cli.summaries import read_covariance

        if (column := time_labels(self.time))["time"]:
            roles = replace(roles, labels={**roles.labels, **column})
        roles = replace(roles, rng=self.testing.rng)
        if distance is not None:
            self.streaming.refuse_with(distance)
            if self.n is not None:
                raise DataError("--distance needs all the rows. Leave out --n.")
            return read_rows(self.file, self.reading, roles, self.testing.nan_policy, distance)
        if self.n is not None:
            return read_covariance(self.file, self.reading, roles, self.n)
        progress = shows_progress(self.testing.progress)
        return read(self.file, self.reading, roles, self.streaming, self.testing.nan_policy, progress)

    def answer(self, question: Callable[..., Any], data: "Data", **more: Any) -> None:
        if self.n is not None:
            _check_matrix_serves(question)
        arguments = data.numbers | data.labels | self.testing.keywords() | {"trust": self.reading.trusted}
        arguments |= time_switch(self.time)
        arguments |= {name: value for name, value in more.items() if value is not None}
        outcome: Any = (wilks.compare if self.compare else self.explaining.ask)(question, **arguments)
        self.output.result(outcome, _rank(outcome))
        self.plotting.result(outcome)

    def vector(self, text: str | None, flag: str, names: Sequence[str]) -> Any:
        """One number, numbers with commas between, or a file of them."""
        from wilks._cli.matrices import read_vector

        if text is None or not _names_file(text):
            return None if text is None else one_or_all(numbers(text, flag))
        return read_vector(text, names, decimal=self.reading.decimal)


def _rank(outcome: Any) -> str:
    from wilks._result.ranks import Ranked

    if not isinstance(outcome, Ranked) or len(outcome) < 2:
        return ""
    return f"\nrank at the 5% level: {outcome._bound(0.05)}{outcome._at_least(0.05)}"


def _check_matrix_serves(question: Callable[..., Any]) -> None:
    if question in (wilks.given_mean, wilks.linear_hypothesis):
        raise DataError("This test is about means, which a matrix given with --n lacks. Give the rows.")


def matrix(
    text: str, flag: str, columns: Sequence[str] | None, reading: Reading, square: bool = False
) -> Any:
    """One number, rows of numbers with semicolons between, or a file."""
    from wilks._cli.matrices import read_matrix

    if _names_file(text):
        return read_matrix(text, columns, square=square, decimal=reading.decimal)
    rows = [numbers(row, flag) for row in text.split(";")]
    return rows if len(rows) > 1 else one_or_all(rows[0])


def transform_matrix(text: str, responses: Sequence[str], reading: Reading) -> Any:
    """With a row for each response. A file may name them."""
    from wilks._cli.matrices import read_matrix

    if _names_file(text):
        return read_matrix(text, rows=responses, decimal=reading.decimal)
    return matrix(text, "--transform", None, reading)


def _names_file(text: str) -> bool:
    return bool(set(text) - set("0123456789+-.,;eE "))
