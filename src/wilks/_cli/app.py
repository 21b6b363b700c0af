"""The list of commands, and the entry point."""

import sys
from collections.abc import Callable, Sequence
from typing import Annotated

import typer

import wilks
from wilks._cli import methods
from wilks._cli.running import as_command

# By their heading in the help. A command's name is its function's, with dashes.
COMMANDS: dict[str, list[Callable[..., None]]] = {
    "Start here": [],
    "Means": [],
    "Covariances": [],
    "Dependence": [],
    "Many tests and large data": [],
    "Planning": [],
    "Methods": [methods.methods],
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""
    if not (sys.argv[1:] if arguments is None else arguments):
        arguments = ["--help"]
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
