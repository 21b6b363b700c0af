"""Work on a Dask cluster that is already running."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from itertools import starmap
from typing import Any

from wilks._errors import DataError
from wilks._parallel import Mapper

_SECONDS_TO_CONNECT = 10


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """Yield a Dask client that joblib and Dask collections then use. Without an address, yield None."""
    if address is None:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise DataError("--scheduler needs Dask. Install it with: pip install 'wilks[dask]'") from None
    from joblib import parallel_config

    connect: Any = distributed.Client
    try:
        client = connect(address, timeout=_SECONDS_TO_CONNECT)
    except (OSError, ValueError, TypeError):
        raise DataError(
            f"No Dask scheduler answers at {address!r}. Give the address that it printed when it started, "
            "as in tcp://127.0.0.1:8786."
        ) from None
    with client, parallel_config(backend="dask", n_jobs=-1):
        yield client


def mapper(address: str | None) -> Mapper:
    return starmap if address is None else partial(_on_cluster, address)


def _on_cluster(
    address: str, function: Callable[..., Any], arguments: Iterable[tuple[Any, ...]]
) -> Iterator[Any]:
    """In order, with few chunks in flight. Each is in its task, so it outlives a lost worker."""
    with connected(address) as client:
        most = 2 * max(1, sum(client.nthreads().values()))
        pending: deque[Any] = deque()
        for each in arguments:
            pending.append(client.submit(partial(function, *each), pure=False))
            if len(pending) >= most:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
