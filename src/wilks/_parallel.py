"""Independent tasks on several processes, or on whatever backend joblib has been given."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import cache
from numbers import Integral
from threading import Lock
from typing import Any, TypeVar

from wilks._errors import DataError
from wilks._progress import progress_bar

Value = TypeVar("Value")

_MOST_THREADS = 8  # each holds a stack in memory
_limiting = Lock()


@cache
def _thread_pools() -> Any:
    """The controller knows only the libraries that are loaded by now, and SciPy has a BLAS of its own."""
    import scipy.linalg  # noqa: F401
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextmanager
def one_thread() -> Iterator[None]:
    """A context in which BLAS does not spread its work.

    The limit is the whole process's. A caller that overlaps another leaves it alone, since it would
    restore the 1 that it found.
    """
    if not _limiting.acquire(blocking=False):
        yield
        return
    try:
        with _thread_pools().limit(limits=1):
            yield
    finally:
        _limiting.release()


def _on_one_thread(function: Callable[..., Value], arguments: tuple[Any, ...]) -> Value:
    """Small matrices gain nothing from threads, and one thread rounds alike in every worker."""
    with one_thread():
        return function(*arguments)


def on_threads(function: Callable[[Any], Value], items: Iterable[Any]) -> Iterator[Value]:
    """For stacks of small matrices, which BLAS would not spread: use its threads for whole stacks instead."""
    from joblib import Parallel, delayed

    pools = _thread_pools().select(user_api="blas")
    count = max((pool["num_threads"] for pool in pools.info()), default=1)
    threads = Parallel(min(count, _MOST_THREADS), backend="threading", return_as="generator")
    with one_thread():
        yield from threads(map(delayed(function), items))


def one_ahead(items: Iterator[Value]) -> Iterator[Value]:
    """The same items, none of them None. Each is made on another thread while the one before is in use."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, items, None)
        while (item := coming.result()) is not None:
            coming = thread.submit(next, items, None)
            yield item


def run_tasks(
    tasks: Sequence[tuple[Callable[..., Value], tuple[Any, ...]]],
    sizes: Sequence[int],
    workers: int,
    description: str,
    progress: bool,
    advice: str = "",
    threadsafe: bool = False,
) -> Iterator[Value]:
    """The value of each (function, arguments) in order. `sizes` are their shares of the progress bar.

    A single worker gives `threadsafe` tasks to BLAS's threads.
    """
    from joblib import Parallel, delayed, effective_n_jobs

    if not isinstance(workers, Integral) or (workers < 1 and workers != -1):
        raise DataError(f"workers must be a positive whole number, or -1 for all cores, not {workers!r}.")
    # With no number of its own, joblib follows an enclosing parallel_config.
    jobs = None if workers == 1 else workers
    if threadsafe and len(tasks) > 1 and effective_n_jobs(jobs) == 1:
        values = on_threads(lambda task: task[0](*task[1]), tasks)
    else:
        values = Parallel(jobs, return_as="generator")(delayed(_on_one_thread)(*task) for task in tasks)
    with progress_bar(sum(sizes), description, progress, advice) as advance:
        for size, value in zip(sizes, values, strict=True):
            advance(size)
            yield value


# Like `itertools.starmap`, and perhaps on a cluster.
Mapper = Callable[[Callable[..., Any], Iterable[tuple[Any, ...]]], Iterator[Any]]
