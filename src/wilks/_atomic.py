"""Output files that appear whole or not at all."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from wilks._errors import DataError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary file of the same name, which replaces `path` if the block succeeds.

    The folder is tried on entry, so enter before long work. Any exception, Ctrl-C included, leaves
    `path` as it was. A device, a pipe or an open stream, such as /dev/stdout, is added to instead.
    """
    given = Path(path).expanduser()
    with _explained(given):
        if given.is_dir():
            raise DataError(f"Cannot write {str(given)!r}: it is a folder. Give the name of a file.")
        descriptor, target = open_descriptor(given), given.resolve()  # through a symbolic link
        is_stream = descriptor is not None or (given.exists() and not given.is_file())
        if not is_stream and target.exists() and not os.access(target, os.W_OK):
            raise DataError(f"Cannot write {str(given)!r}: the file is read-only. Choose another name.")
        scratch = TemporaryDirectory(prefix=".wilks-", dir=None if is_stream else target.parent)
    with scratch as folder:
        yield (temporary := Path(folder, given.name))
        if is_stream:
            for stream in filter(None, (sys.stdout, sys.stderr)):
                stream.flush()
            # To open a stream by its name would lose its place in the file behind it.
            with given.open("ab") if descriptor is None else os.fdopen(os.dup(descriptor), "wb") as sink:
                sink.write(temporary.read_bytes())
            return
        with _explained(given):
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)


def open_descriptor(path: str | os.PathLike[str]) -> int | None:
    """The descriptor that a path such as /dev/fd/3 names, or the standard stream that goes to its file."""
    link = Path(path).expanduser()
    with suppress(OSError, ValueError):
        status = link.stat()
        while link.is_symlink() and link.parent.name != "fd":
            link = link.parent / link.readlink()
        for descriptor in [int(link.name)] if link.parent.name == "fd" else [1, 2]:
            if status.st_ino and os.path.samestat(status, os.fstat(descriptor)):
                return descriptor
    return None


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise DataError(
            f"Cannot write {str(path)!r}: there is no folder {str(path.parent)!r}. "
            "Create it, or choose another place."
        ) from None
    except OSError as error:
        raise DataError(f"Cannot write {str(path)!r}: {error.strerror}. Choose another place.") from None
