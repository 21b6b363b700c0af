"""Progress bars: at once when asked for, and unasked once work that someone is watching turns out long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Lock
from time import perf_counter
from typing import Any

from wilks._errors import quietly, warn

_PATIENCE_SECONDS = 2
_LONG_SECONDS = 30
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
    total: int | None, description: str, enabled: bool, advice: str = ""
) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances by so many steps.

    `advice` says how to wait less. It is a warning for very long work where no bar can be shown.
    """
    with only_when_asked() as first:
        watch = _Watch(total, description, advice, first)
        if enabled:
            watch.open()
        try:
            yield watch.advance
        finally:
            if watch.bar is not None:
                watch.bar.close()


class _Watch:
    """It makes no bar before it needs one, since a simulation runs millions of short tests."""

    def __init__(self, total: int | None, description: str, advice: str, may_open: bool) -> None:
        self._total, self._description, self._advice, self._may_open = total, description, advice, may_open
        self._start, self._done = perf_counter(), 0
        self.bar: Any = None

    def open(self) -> None:
        with quietly(Warning):  # of a notebook without widgets, which gets text
            from tqdm.auto import tqdm

        self.bar = tqdm(
            desc=self._description, total=self._total, initial=self._done, leave=not _watched(), unit=""
        )

    def advance(self, steps: int) -> None:
        self._done += steps
        if self.bar is not None:
            self.bar.update(steps)
        elif (elapsed := perf_counter() - self._start) > _PATIENCE_SECONDS:
            if not _watched():
                self._advise(elapsed, self._total or 0)
            elif self._may_open:
                self.open()

    def _advise(self, elapsed: float, total: int) -> None:
        expected = elapsed * total / max(self._done, 1)
        if self._advice and self._done > total and elapsed > _LONG_SECONDS / 3:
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
