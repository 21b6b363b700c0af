"""The list of commands, and the entry point."""

import atexit
import gc
import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

import wilks
from wilks._cli import manova, methods, planning, questions, report, reproduce, scan
from wilks._cli.running import as_command
from wilks._errors import DataError


def compare(question: Annotated[str, typer.Argument(metavar="QUESTION FILE ...")]) -> None:
    """Run every criterion and method that applies. It takes the test's own options.

    \b
    Examples:
      wilks compare equal-covariances data.csv --group treatment
    """
    raise DataError(f"compare takes one of {', '.join(_comparable())}, and not {question!r}.")


def _comparable() -> list[str]:
    from wilks._hypotheses.catalog import QUESTIONS

    return [name.replace("_", "-") for name in QUESTIONS]


# By their heading in the help. A command's name is its function's, with dashes.
COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Start here": [report.demo, report.report],
    "Means": [questions.given_mean, questions.equal_means, manova.manova, questions.linear_hypothesis],
    "Covariances": [questions.given_covariance, questions.sphericity, questions.equal_covariances],
    "Dependence": [questions.independence, questions.dimensionality, questions.factors, questions.redundancy],
    "Many tests and large data": [scan.scan, scan.scatter],
    "Planning": [planning.power, planning.sample_size, planning.simulate],
    "Methods": [methods.methods, compare, reproduce.reproduce],
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if arguments is None:
        # The process is ours. Python's last search for cycles, among all that SciPy and pandas define, takes
        # longer than a small test.
        atexit.register(gc.freeze)
    arguments = list(sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if arguments[0] == "compare" and arguments[1:]:
        known = arguments[1].replace("_", "-") in _comparable()
        arguments = [arguments[1], "--compare", *arguments[2:]] if known else arguments[:2]
    try:
        build()(args=arguments, prog_name="wilks")
    except SystemExit as stop:
        return int(stop.code or 0)
    return 0


def build() -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode="rich" if sys.stdout and sys.stdout.isatty() else None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback()(_wilks)
    for heading, functions in COMMANDS.items():
        for function in functions:
            app.command(rich_help_panel=heading)(as_command(function))
    return app


def _show_version(asked: bool) -> None:
    if asked:
        print(f"wilks {wilks.__version__}")
        raise typer.Exit


def _wilks(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Multivariate hypothesis tests that stay valid when there are many variables.

    \b
    Examples:
      wilks demo
      wilks equal-means data.csv --group treatment
      wilks report data.csv --group treatment
      wilks equal-means --help
    """
