"""A progress bar on standard error, or without one a warning that the work will be long."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

from wilks._errors import warn

_LONG_SECONDS = 30


@contextmanager
def progress_bar(
    total: int, description: str, enabled: bool, advice: str = ""
) -> Iterator[Callable[[int], None]]:
    """Yield a function that advances by so many steps. `advice` says how to wait less."""
    if not enabled:
        yield _Clock(total, description, advice).advance
        return
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=console.is_terminal) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps: bar.advance(task, steps)


class _Clock:
    """Warns once, a few seconds in."""

    def __init__(self, total: int, description: str, advice: str) -> None:
        self._total, self._description, self._advice = total, description, advice
        self._start, self._done = perf_counter(), 0

    def advance(self, steps: int) -> None:
        self._done += steps
        elapsed = perf_counter() - self._start
        expected = elapsed * self._total / self._done
        if self._advice and elapsed > 2 and expected - elapsed > _LONG_SECONDS:
            span = f"{expected:.0f} seconds" if expected < 120 else f"{expected / 60:.0f} minutes"
            advice, self._advice = self._advice, ""
            warn(f"{self._description} may take {span}. {advice}")
