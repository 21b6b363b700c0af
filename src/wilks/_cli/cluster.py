"""Work on a Dask cluster that is already running."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from wilks._errors import DataError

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
