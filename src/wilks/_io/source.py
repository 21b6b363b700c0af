"""From whatever names a file to a file on disk whose format is known."""

import gzip
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, cast

from wilks._errors import DataError, suggestion
from wilks._io.options import Source

_SIGNATURES = {
    b"PAR1\x15": "parquet",
    b"ARROW1\0": "arrow",
    b"\xff\xff\xff\xff": "arrow stream",
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"\x89HDF\r\n": "h5ad",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*******LIB": "xport",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "sas7bdat",
}
# For files that have no signature, or have lost it and must not be taken for text.
_SUFFIXES = {
    ".dta": "dta",
    ".por": "por",
    ".parquet": "parquet",
    ".feather": "arrow",
    ".npy": "npy",
    ".h5ad": "h5ad",
}


@dataclass(frozen=True)
class File:
    path: Path
    name: str  # as messages show it, quotes included
    format: str
    gzipped: bool = False


@contextmanager
def located(source: Source) -> Iterator[File]:
    """Yield the source as a file that can be read twice, and explain any failure to read it."""
    named = isinstance(source, str | os.PathLike)
    if not named and not hasattr(source, "read"):
        raise DataError(f"Give the name of a file or an open file, not a {type(source).__name__}.")
    label = str(source if named else getattr(source, "name", ""))
    name = "standard input" if label == "-" else repr(label) if label else "the input"
    with ExitStack() as stack:

        def on_disk(stream: IO[str] | IO[bytes] | gzip.GzipFile) -> Path:
            suffix = Path(label.removesuffix(".gz")).suffix
            path = Path(stack.enter_context(TemporaryDirectory()), f"input{suffix}")
            with path.open("wb") as copy:
                while piece := stream.read(1 << 20):
                    copy.write(piece.encode(errors="surrogateescape") if isinstance(piece, str) else piece)
            return path

        try:
            if not named:
                path = on_disk(cast("IO[bytes]", source))
            elif label == "-":
                path = on_disk(getattr(sys.stdin, "buffer", sys.stdin))
            elif not (path := _existing(label)).is_file():  # a pipe
                path = on_disk(stack.enter_context(path.open("rb")))
            with path.open("rb") as raw:
                gzipped = raw.read(2) == b"\x1f\x8b"
            with gzip.open(path) if gzipped else path.open("rb") as content:
                start = content.read(32)
                if not start:
                    raise DataError(f"There is nothing in {name}. Check the step that wrote it.")
                signed = (kind for signature, kind in _SIGNATURES.items() if start.startswith(signature))
                kind = next(signed, _SUFFIXES.get(Path(label.lower().removesuffix(".gz")).suffix, "text"))
                if gzipped and kind != "text":
                    content.seek(0)
                    path, gzipped = on_disk(content), False
            yield File(path, name, kind, gzipped)
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise damaged(name, "gzip", error) from None
        except UnicodeDecodeError as error:
            raise DataError(
                f"Cannot read {name} as {error.encoding} text. Name its true encoding with encoding= "
                "(--encoding)."
            ) from None
        except OSError as error:
            raise DataError(f"Cannot read {name}: {error.strerror or error}.") from None


def damaged(name: str, kind: str, error: BaseException) -> DataError:
    """The error for a file that the library for its format refused."""
    reason = str(error).partition("\n")[0][:200]
    return DataError(
        f"Cannot read {name} as {kind}: {reason!r}. It may be damaged or cut short; save or copy it again."
    )


def _existing(name: str) -> Path:
    path = Path(name).expanduser()
    if path.is_dir():
        raise DataError(f"{name!r} is a folder. Give the name of a file.")
    if not path.exists():
        neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        raise DataError(f"There is no file {name!r}.{suggestion(path.name, neighbours)}")
    return path
