"""Text for people: styled and wrapped in a terminal, and plain anywhere else. It is never read as markup."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import TextIO

from wilks._result.text import printable

_RESULT_STYLES = {
    r"\A.*": "bold",
    r"p-value [=<] \S+": "bold cyan",
    r"(?m)^(note|null hypothesis|resampling):": "dim",
}


def note(sentences: Iterable[str]) -> None:
    """Say on standard error what is being done, so that standard output holds only results."""
    for sentence in sentences:
        _message(sentence, {r"(?s).+": "dim"})


def warning(message: str) -> None:
    _message(f"warning: {message}", {r"\Awarning:": "bold yellow"})


def error(message: str) -> None:
    _message(f"error: {message}", {r"\Aerror:": "bold red"})


def show(text: str) -> None:
    """Print results. The first line is their title."""
    write(sys.stdout, text, _RESULT_STYLES)


def write_data(text: str) -> None:
    """Print CSV or JSON. For a file or a program it is UTF-8, as with --output, whatever the locale."""
    if sys.stdout.isatty() or not hasattr(sys.stdout, "buffer"):
        write(sys.stdout, "\n".join(map(printable, text.split("\n"))) if sys.stdout.isatty() else text)
        return
    sys.stdout.flush()
    sys.stdout.buffer.write(f"{text}\n".encode(errors="backslashreplace"))
    sys.stdout.buffer.flush()


def write(stream: TextIO, text: str, styles: Mapping[str, str] | None = None) -> None:
    """Write lines, giving each pattern its style if the stream is a terminal."""
    encoding = stream.encoding or "utf-8"
    text = text.encode(encoding, "backslashreplace").decode(encoding)
    if styles and stream.isatty():
        from rich.console import Console
        from rich.text import Text

        styled = Text(text)
        for pattern, style in styles.items():
            styled.highlight_regex(pattern, style)
        Console(file=stream, soft_wrap=True).print(styled)
    else:
        print(text, file=stream, flush=True)


def _message(text: str, styles: Mapping[str, str]) -> None:
    text = printable(text)
    if sys.stderr.isatty():
        width = min(shutil.get_terminal_size().columns, 110)
        text = textwrap.fill(text, width, subsequent_indent="  ", break_on_hyphens=False)
    write(sys.stderr, text, styles)
