"""The size of a batch, and the refusal, before it starts, of work that would not fit in memory."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from wilks._errors import DataError

# How many numbers to work on at once: enough to hide Python's overhead, in 16 MB.
BATCH_CELLS = 1 << 21
# Per cgroup version: where it is mounted, then its names for the limit, the usage and the file cache.
_CGROUP_V2 = ("sys/fs/cgroup", "memory.max", "memory.current", "")
_CGROUP_V1 = ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_")
# Asking the system costs more than a small test does, and simulations run millions of those.
_ALWAYS_FITS = 16_000_000


def require_memory(n_bytes: float, what: str, advice: str) -> None:
    """Raise DataError unless `n_bytes` more would fit.

    `what` is the subject of a sentence ("The covariance matrix") and `advice` a whole sentence.
    """
    if n_bytes > _ALWAYS_FITS and n_bytes > (free := available_memory()):
        raise DataError(
            f"{what} needs about {format_size(n_bytes)} of memory, "
            f"but only {format_size(free)} is available. {advice}"
        )


def available_memory(root: Path = Path("/")) -> float:
    """Bytes that this process may still take, within any container's, job's or shell's limit."""
    import psutil

    return max(0, min([psutil.virtual_memory().available, *_cgroup_headrooms(root), *_ulimit_headrooms()]))


def format_size(n_bytes: float) -> str:
    """A number of bytes for people, such as "1.2 GB"."""
    for unit in ("kB", "MB", "GB", "TB"):
        n_bytes /= 1000
        if n_bytes < 1000 or unit == "TB":
            break
    return f"{n_bytes:,.1f} {unit}"


def _cgroup_headrooms(root: Path) -> Iterator[int]:
    """What is left under each limit on this process's cgroup and on its ancestors. psutil does not tell."""
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for membership in memberships:
        _, controllers, name = membership.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit, usage, prefix = _CGROUP_V1 if controllers else _CGROUP_V2
        group = Path(name.lstrip("/"))
        for level in (group, *group.parents):
            folder = root / mount / level
            try:
                left = int((folder / limit).read_text()) - int((folder / usage).read_text())
            except (OSError, ValueError):  # not mounted here, or "max"
                continue
            with suppress(OSError, KeyError, ValueError):  # the kernel gives the file cache back on demand
                counters = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                left += int(counters[f"{prefix}inactive_file"]) + int(counters[f"{prefix}active_file"])
            yield left


def _ulimit_headrooms() -> Iterator[int]:
    """What is left under `ulimit -v` and `ulimit -d`, on the systems that enforce them."""
    import psutil

    if hasattr(psutil.Process, "rlimit"):
        process = psutil.Process()
        used = process.memory_info()
        for kind, taken in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (limit := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                yield limit - taken
