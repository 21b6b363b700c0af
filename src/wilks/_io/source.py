"""From whatever names a file to a file on disk whose format is known."""

import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import IO, Any

from xopen import xopen

from wilks._errors import DataError, suggestion
from wilks._io.options import Source
from wilks._memory import available_memory, format_size

# Which library to call. A pipe has no suffix to tell, and many a ".xls" is text.
_SIGNATURES: dict[str, bytes | tuple[bytes, ...]] = {
    "parquet": b"PAR1\x15",
    "arrow": b"ARROW1\0",
    "arrow stream": b"\xff\xff\xff\xff",
    "npy": b"\x93NUMPY",
    "workbook": (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"),
    "h5ad": b"\x89HDF\r\n",
    "sav": (b"$FL2", b"$FL3"),
    "dta": b"<stata_dta>",
    "xport": b"HEADER RECORD*******LIB",
    "sas7bdat": b"\0" * 12 + b"\xc2\xea\x81\x60",
}
_UNSIGNED = {".dta": "dta", ".por": "por"}


@dataclass(frozen=True)
class File:
    path: Path
    name: str  # as messages show it, quotes included
    format: str


@contextmanager
def located(source: Source | File, whole: bool = True) -> Iterator[File]:
    """Yield the source as a file that can be read twice. Memory bounds a pipe that is to be read `whole`."""
    if isinstance(source, File):
        yield source
        return
    named = isinstance(source, str | os.PathLike)
    if not named and not hasattr(source, "read"):
        raise DataError(f"Give the name of a file or an open file, not a {type(source).__name__}.")
    label = str(source if named else getattr(source, "name", ""))
    name = "standard input" if label == "-" else repr(label) if label else "the input"
    with ExitStack() as stack:

        def on_disk(stream: Any) -> Path:
            return _copied(stream, Path(stack.enter_context(TemporaryDirectory()), "input"), name, whole)

        with explained(name, "a compressed file"):
            if not named:
                path = on_disk(source)
            elif label == "-":
                path = on_disk(getattr(sys.stdin, "buffer", sys.stdin))
            elif not (path := _existing(label)).is_file():  # a pipe
                path = on_disk(stack.enter_context(path.open("rb")))
            with decompressed(path) as (content, _):
                start = content.read(32)
            signed = (kind for kind, signature in _SIGNATURES.items() if start.startswith(signature))
            kind = next(signed, _UNSIGNED.get(Path(label.lower().removesuffix(".gz")).suffix, "text"))
            with decompressed(path) as (content, raw):
                if kind != "text" and content is not raw:
                    path = on_disk(content)
        if not start:
            raise DataError(f"There is nothing in {name}. Check the step that wrote it.")
        yield File(path, name, kind)


@contextmanager
def decompressed(path: Path) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """The content, and the file under it."""
    # Without a name, the content decides: a browser may unpack a file and keep its ".gz".
    with path.open("rb") as named, os.fdopen(named.fileno(), "rb", closefd=False) as raw:
        yield xopen(raw, "rb", threads=0), raw


@contextmanager
def explained(name: str, kind: str) -> Iterator[None]:
    """Around a library's call. Damaged bytes surface in many ways, and a panic in Rust is no Exception."""
    try:
        yield
    except (DataError, MemoryError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:
        if isinstance(error, OSError) and error.strerror:
            raise DataError(f"Cannot read {name}: {error.strerror}.") from None
        reason = str(error).partition("\n")[0][:200]
        raise DataError(
            f"Cannot read {name} as {kind}: {reason!r}. It may be damaged or cut short; save or copy it "
            "again."
        ) from None


def _copied(stream: IO[Any], path: Path, name: str, whole: bool) -> Path:
    room, place = shutil.disk_usage(gettempdir()).free / 2, "half of the free space in the temporary folder"
    if whole and (memory := available_memory()) < room:
        room, place = memory, "all the memory that is available"
    with path.open("wb") as copy:
        while piece := stream.read(1 << 20):
            copy.write(piece.encode(errors="surrogateescape") if isinstance(piece, str) else piece)
            if copy.tell() > room:
                raise DataError(
                    f"There is more than {format_size(room)} in {name}, which is {place}.",
                    "If it has an end, save it as a file, unpacked, and give that file's name.",
                )
    return path


def _existing(name: str) -> Path:
    path = Path(name).expanduser()
    if path.is_dir():
        raise DataError(f"{name!r} is a folder. Give the name of a file.")
    if not path.exists():
        neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        raise DataError(f"There is no file {name!r}.{suggestion(path.name, neighbours)}")
    return path
