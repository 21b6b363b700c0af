"""Output files that appear whole or not at all."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from wilks._errors import DataError


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield an empty temporary file, with the same suffix, that replaces `path` if the block succeeds.

    The folder is tried on entry, so enter before long work. Any exception, Ctrl-C included, leaves
    `path` as it was. A device or pipe such as /dev/stdout cannot be replaced, and is yielded itself.
    """
    given = Path(path).expanduser()
    with _explained(given):
        if given.is_dir():
            raise DataError(f"Cannot write {str(given)!r}: it is a folder. Give the name of a file.")
        is_device = given.exists() and not given.is_file()
    if is_device:
        yield given
        return

    target = given.resolve()  # write through a symbolic link
    temporary = target.with_name(f".wilks-{os.urandom(6).hex()}{given.suffix}")
    with _explained(given):
        if target.exists() and not os.access(target, os.W_OK):
            raise DataError(f"Cannot write {str(given)!r}: the file is read-only. Choose another name.")
        temporary.touch(exist_ok=False)  # unlike tempfile's, its permissions follow the umask
    try:
        yield temporary
        with _explained(given):
            if target.exists():
                shutil.copymode(target, temporary)
            temporary.replace(target)
    finally:
        temporary.unlink(missing_ok=True)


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
