"""Text for people: styled and wrapped in a terminal, and plain anywhere else. It is never read as markup."""

import re
import shlex
import shutil
import sys
import textwrap
from collections.abc import Iterable, Mapping
from typing import TextIO

from wilks._result.text import printable

_KEYWORDS = (
    "criterion|method|kurtosis|expansion|nan_policy|n_resamples|rng|progress|equal_cov|strata|covariates"
    "|drop_x|drop_y|workers|alpha|type|distance|clusters|subject|smallest_pvalue|transform|trust"
)
_IN_PYTHON = re.compile(
    # The reader's messages give both spellings, as in: header=2 (--header 2)
    r"""\b[a-z_]+=(?:"(?:[^"\\]|\\.)*"|\w*) \((?P<flag>--[a-z-]+(?: (?:'[^']*'|"'"|[^\s'()])+)?)\)"""
    # Users' names are quoted, and are passed over.
    r"""|(?<![\w=])(?:'(?:[^'\\\n]|\\.)*'|"[^"\n]*")"""
    rf"""|(?<![\w-])(?P<keyword>{_KEYWORDS})=(?P<value>'[\w .-]*'|"[\w .-]*"|True|False|-?\d+(?:\.\d+)?)"""
    r"""|\b(?P<bare>n_resamples|smallest_pvalue|nan_policy|drop_x|drop_y|x_columns)\b"""
)
_PHRASES = {
    r"\b(univariate|trends)\(\)": r"--\1",
    r"(given for this result), and kept in its notes": r"\1, on standard error",
    r"normalize\(y, '\w+'\), or (--normalize \w+) in the shell": r"\1",
    r"make it categorical, or (--factor .+) in the shell": r"give \1",
    r"Pass groups, with a label for each row of y\.": "Name their column with --group.",
    r"[\w.]+(?:=\S+|\([\w, ]*\)),\s+or\s+(--[a-z-]+(?:\s+[a-z]+)?)\s+in\s+the\s+shell": r"\1",
    r"\w+\s+\((--[a-z-]+)\s+in\s+the\s+shell\)": r"\1",
    r"(?<=\sas)(\s+)(clusters|covariates)\b(?!=|\s\w)": r"\1--\2",
    r"\btime=True\b": "--time true",
    r"\btime=False\b": "--time false",
    r"^time=(?=\s)": "--time",
    r"(?<=\s)(subject|clusters|strata|time)=(?=[\s,.])": r"--\1",
}
_RESULT_STYLES = {
    r"\A.*": "bold",
    r"p-value [=<] \S+": "bold cyan",
    r"(?m)^(note|null hypothesis|resampling):": "dim",
}


def with_flags(message: str) -> str:
    """A message of the library, with its keywords spelt as they are in the shell."""
    for pattern, replacement in _PHRASES.items():
        message = re.sub(pattern, replacement, message)
    return _IN_PYTHON.sub(_as_flag, message)


def _as_flag(match: re.Match[str]) -> str:
    if not (keyword := match["keyword"] or match["bare"]):
        return match["flag"] or match[0]
    name, value = keyword.replace("_", "-"), match["value"]
    if value in (None, "True", "False"):
        return f"--no-{name}" if value == "False" else f"--{name}"
    return f"--{name} " + shlex.quote(value.strip("'\""))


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
    text = printable(with_flags(text))
    if sys.stderr.isatty():
        width = min(shutil.get_terminal_size().columns, 110)
        text = textwrap.fill(text, width, subsequent_indent="  ", break_on_hyphens=False)
    write(sys.stderr, text, styles)
