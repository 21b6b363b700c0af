"""Options as a message spells them: keywords in Python, and flags in the shell.

The spelling depends on who asks, so a message that names an option is made when it is needed, not on import.
"""

import shlex
from collections.abc import Iterator
from contextlib import contextmanager

_in_shell = False  # not a context variable, which the threads of a scan would not inherit
_ANY = object()


@contextmanager
def for_the_shell() -> Iterator[None]:
    global _in_shell
    before, _in_shell = _in_shell, True
    try:
        yield
    finally:
        _in_shell = before


def spelt(python: str, shell: str) -> str:
    """For advice that differs by more than an option's spelling."""
    return shell if _in_shell else python


def as_flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def option_name(name: str) -> str:
    """`n_resamples`, or `--n-resamples`."""
    return spelt(name, as_flag(name))


def option(name: str, value: object = _ANY) -> str:
    """`method='exact'` or `--method exact`. Without a value, `clusters=` or `--clusters`."""
    if not _in_shell:
        return f"{name}=" if value is _ANY else f"{name}={value!r}"
    if value is _ANY:
        return option_name(name)
    if isinstance(value, bool):
        if name == "time":  # it takes a column's name too, so it is no switch
            return f"--time {str(value).lower()}"
        return option_name(name if value else f"no_{name}")
    text = str(value)
    return f"{option_name(name)} {shlex.quote(text if text.isprintable() else repr(text)[1:-1])}"
