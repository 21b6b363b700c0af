"""Progress bars: at once when asked for, and unasked once work that someone is watching turns out long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from html import escape
from threading import Lock
from time import perf_counter
from typing import TypeAlias

from wilks._errors import warn

_PATIENCE_SECONDS = 2
_LONG_SECONDS = 30
_REDRAW_SECONDS = 0.2

# Takes the steps done and their total, which is None once the work has run past it.
Show: TypeAlias = Callable[[int, int | None], None]

_outermost = Lock()


@contextmanager
def only_when_asked() -> Iterator[bool]:
    """Work inside shows no bar unasked. Yields whether nothing outside has said so already."""
    first = _outermost.acquire(blocking=False)
    try:
        yield first
    finally:
        if first:
            _outermost.release()


@contextmanager
def progress_bar(
    total: int, description: str, enabled: bool, advice: str = ""
) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances by so many steps.

    `advice` says how to wait less. It is a warning for very long work where no bar can be shown.
    """
    with only_when_asked() as first, ExitStack() as stack:
        watch = _Watch(total, description, advice, first, stack)
        if enabled:
            watch.open(_notebook_bar if _in_notebook() else _terminal_bar)
        yield watch.advance


class _Watch:
    def __init__(self, total: int, description: str, advice: str, may_open: bool, stack: ExitStack) -> None:
        self._total, self._description, self._advice = total, description, advice
        self._may_open, self._stack = may_open, stack
        self._start, self._done = perf_counter(), 0
        self._show: Show | None = None

    def open(self, bar: Callable[[str], AbstractContextManager[Show]]) -> None:
        self._show = self._stack.enter_context(bar(self._description))
        self._show(self._done, self._total)

    def advance(self, steps: int) -> None:
        self._done += steps
        if self._show is None and (elapsed := perf_counter() - self._start) > _PATIENCE_SECONDS:
            if not _watched():
                self._advise(elapsed)
            elif self._may_open:
                self.open(_notebook_bar if _in_notebook() else _terminal_bar)
        if self._show:
            self._show(self._done, self._total if self._done <= self._total else None)

    def _advise(self, elapsed: float) -> None:
        expected = elapsed * self._total / max(self._done, 1)
        if self._advice and self._done > self._total and elapsed > _LONG_SECONDS / 3:
            advice, self._advice = self._advice, ""
            warn(f"{self._description} has taken {elapsed:.0f} seconds, and may take minutes more. {advice}")
        elif self._advice and expected - elapsed > _LONG_SECONDS:
            span = f"{expected:.0f} seconds" if expected < 120 else f"{expected / 60:.0f} minutes"
            advice, self._advice = self._advice, ""
            warn(f"{self._description} may take {span}. {advice}")


def _watched() -> bool:
    """Workers share the terminal of the process that started them, which has its own bar."""
    from multiprocessing import parent_process

    return parent_process() is None and (_in_notebook() or (sys.stderr is not None and sys.stderr.isatty()))


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


@contextmanager
def _terminal_bar(description: str) -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(description)

        def show(done: int, total: int | None) -> None:
            bar.tasks[0].total = total  # `update` takes None for no change
            bar.update(task, completed=done)

        yield show


@contextmanager
def _notebook_bar(description: str) -> Iterator[Show]:
    """Plain HTML, since rich's bar needs widgets that a notebook may lack."""
    handle = sys.modules["IPython"].display.display({"text/plain": ""}, raw=True, display_id=True)
    drawn = -_REDRAW_SECONDS

    def show(done: int, total: int | None) -> None:
        nonlocal drawn
        if perf_counter() - drawn >= _REDRAW_SECONDS:
            drawn, amount = perf_counter(), "" if total is None else f' value="{done}" max="{total}"'
            handle.update({"text/html": f"{escape(description)} <progress{amount}></progress>"}, raw=True)

    try:
        yield show
    finally:
        handle.update({"text/html": "", "text/plain": ""}, raw=True)
