"""No output of a run may land on one of its inputs, or on another of its outputs."""

import os
import stat
import sys
from collections.abc import Hashable, Iterable, Mapping
from contextlib import suppress
from glob import glob
from pathlib import Path
from typing import Any, TextIO

from wilks._atomic import open_descriptor
from wilks._errors import DataError

_WRITTEN = ("output", "plot")
_READ = ("file", "files", "design", "mean", "covariance", "contrast", "value", "transform", "sets", "pilot")


def expanded(files: Iterable[str]) -> list[str]:
    """With the wildcards that a shell has left, as those of Windows do."""
    patterns = ((file, not Path(file).exists() and set("*?") & set(file)) for file in files)
    return [found for file, wild in patterns for found in (wild and sorted(glob(file))) or [file]]  # noqa: PTH207


def protect_inputs(values: Mapping[str, Any]) -> None:
    """`values` are a command's options by name."""
    read = [path for name in _READ for path in _paths(values.get(name))]
    taken = {identity(path): path for path in read}
    taken.pop(None, None)
    if (shown := _stream_identity(sys.stdout)) in taken:
        source = "standard input" if taken[shown] == "-" else repr(taken[shown])
        raise DataError(f"Standard output goes to a file that this run reads, {source}. Send it elsewhere.")
    for name in _WRITTEN:
        for path in _paths(values.get(name)):
            if path == "-" or (file := identity(path)) is None:
                continue
            if file in taken:
                raise DataError(f"--{name} {path!r} would replace a file of this run. Choose another.")
            if open_descriptor(path) is None:
                taken[file] = path


def identity(path: str) -> Hashable:
    """The same for all names of one file, be they links or in another case. None for a pipe or device."""
    if path == "-":
        return _stream_identity(sys.stdin)
    try:
        status = Path(path).expanduser().stat()
        if status.st_ino or not stat.S_ISREG(status.st_mode):  # some file systems give every file 0
            return _file_identity(status)
    except (OSError, ValueError):
        pass
    return os.path.normcase(os.path.realpath(Path(path).expanduser()))


def _stream_identity(stream: TextIO | None) -> Hashable:
    if stream is not None:
        with suppress(OSError, ValueError):
            return _file_identity(os.fstat(stream.fileno()))
    return None


def _file_identity(status: os.stat_result) -> Hashable:
    return (status.st_dev, status.st_ino) if status.st_ino and stat.S_ISREG(status.st_mode) else None


def _paths(given: object) -> list[str]:
    return [item for item in (given if isinstance(given, list | tuple) else [given]) if isinstance(item, str)]
