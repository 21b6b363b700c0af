"""What surrounds every command: groups of options on the way in, and failures on the way out."""

import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Any, get_args

import typer

from wilks._cli import terminal
from wilks._cli.guard import expanded, protect_inputs
from wilks._cli.options import PANELS
from wilks._errors import WilksError, WilksWarning
from wilks._progress import only_when_asked
from wilks._spelling import for_the_shell

# The last two are what a shell reports for a program that SIGINT or SIGPIPE ended.
_BAD_INPUT, _INTERRUPTED, _BROKEN_PIPE = 2, 130, 141


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """The function as Typer needs it, with each dataclass parameter spread into its fields."""
    parameters = sorted(_flattened(function), key=_place_in_help)

    @wraps(function)
    def command(**values: Any) -> None:
        with for_the_shell(), _reported(), only_when_asked():  # --progress and --no-progress decide
            values |= {"files": expanded(values["files"])} if "files" in values else {}
            protect_inputs(values)
            _call(function, values)

    command.__signature__ = Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return command


def _place_in_help(parameter: Parameter) -> int:
    panel = getattr(get_args(parameter.annotation)[1], "rich_help_panel", None)
    return PANELS.index(panel) if panel in PANELS else -1


def _flattened(function: Callable[..., object]) -> list[Parameter]:
    flat: list[Parameter] = []
    for parameter in signature(function, eval_str=True).parameters.values():
        if _is_group(parameter):
            flat += _flattened(parameter.annotation)
        else:
            flat.append(parameter.replace(kind=Parameter.KEYWORD_ONLY))
    return flat


def _call(function: Callable[..., object], values: Mapping[str, Any]) -> object:
    arguments = {
        name: _call(parameter.annotation, values) if _is_group(parameter) else values[name]
        for name, parameter in signature(function, eval_str=True).parameters.items()
    }
    return function(**arguments)


def _is_group(parameter: Parameter) -> bool:
    return isinstance(parameter.annotation, type) and is_dataclass(parameter.annotation)


@contextmanager
def _reported() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", WilksWarning)
            warnings.showwarning = _warning_printer()
            yield
    except WilksError as error:
        _fail(str(error), _BAD_INPUT)
    except MemoryError:
        _fail("The memory ran out. Choose fewer columns or rows, or use a larger machine.", _BAD_INPUT)
    except KeyboardInterrupt:
        _fail("Interrupted.", _INTERRUPTED)
    except BrokenPipeError:
        # Python would complain when it flushes these on its way out.
        for stream in (sys.stdout, sys.stderr):
            with suppress(OSError):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise typer.Exit(_BROKEN_PIPE) from None
    except OSError as error:
        place = f": {str(error.filename)[:200]!r}" if error.filename else ""
        _fail(f"{error.strerror or error}{place}.", _BAD_INPUT)


def _fail(message: str, status: int) -> None:
    terminal.error(message)
    raise typer.Exit(status) from None


def _warning_printer() -> Callable[..., None]:
    shown = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if (text := str(message)) not in shown:
            shown.add(text)
            terminal.warning(text)

    return show
