"""A file of text, in blocks of whole lines."""

import codecs
import io
import re
from collections.abc import Iterator

import chardet

from wilks._errors import DataError
from wilks._io.options import ReadOptions
from wilks._io.source import File, decompressed, explained
from wilks._spelling import option

BLOCK_BYTES = 1 << 20
LONGEST_LINE = 50_000_000  # characters; a million numbers in full precision take half as many
_ENCODINGS = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_OTHER_SCRIPT = re.compile("[^\0-\x7f]{4}")  # a Western word has its accents one or two at a time


def text_blocks(file: File, encoding: str | None, notes: list[str]) -> Iterator[str]:
    """Each ends with a line feed, whatever the file ends its lines with."""
    unfinished, n_lines = "", 0
    for piece in _decoded(file, encoding, notes):
        lines, line_feed, rest = piece.rpartition("\n")
        if line_feed:
            yield f"{unfinished}{lines}\n"
            unfinished, n_lines = "", n_lines + piece.count("\n")
        unfinished += rest
        if len(unfinished) > LONGEST_LINE:
            raise DataError(
                f"Row {n_lines + 1} of {file.name} is longer than {LONGEST_LINE:,} characters. Check its "
                "separators and line ends, or save it as Parquet."
            )
    if unfinished:
        yield f"{unfinished}\n"


def estimate_cells(file: File, options: ReadOptions) -> float:
    """The number of cells, scaled up from the first megabytes."""
    with explained(file.name, "text"), decompressed(file.path) as (content, raw):
        sample = content.read(2_000_000)
        share = raw.tell() / file.path.stat().st_size
    separators = max(sample.count(mark.encode()) for mark in options.delimiter or "\t;|,")
    return ((separators or sample.count(b" ")) + sample.count(b"\n")) / share


def _decoded(file: File, given: str | None, notes: list[str]) -> Iterator[str]:
    """ASCII is part of UTF-8 and of every code page, so the first piece that is more than ASCII decides."""
    encoding, decoder = given or "ascii", None
    line_ends = io.IncrementalNewlineDecoder(None, translate=True)
    with explained(file.name, "text"), decompressed(file.path) as (content, _):
        while True:
            piece = content.read(BLOCK_BYTES)
            if decoder is None or (encoding == "ascii" and not piece.isascii()):
                encoding = given or _encoding_of(piece, file, notes)
                decoder = codecs.getincrementaldecoder(encoding)()
            try:
                text = decoder.decode(piece, final=not piece)
            except UnicodeError:
                raise DataError(f"Cannot read all of {file.name} as {encoding} text.", _name_it()) from None
            yield line_ends.decode(text, final=not piece)
            if not piece:
                return


def _name_it() -> str:
    return (
        f"Name the encoding, such as {option('encoding', 'cp1251')} for Cyrillic, cp1250 for Central "
        "European, cp932 for Japanese or gbk for Chinese."
    )


def _encoding_of(piece: bytes, file: File, notes: list[str]) -> str:
    plain = piece.rstrip(b"\0\x1a").replace(b"\x1b[", b"")  # padding and colour codes would pass for binary
    plain = piece if b"\0" in plain else plain
    found = chardet.detect(plain, max_bytes=len(piece), include_encodings=_ENCODINGS)["encoding"]
    if found is None:
        raise DataError(
            f"Cannot read {file.name}: it is not text, Excel, Parquet, Arrow, .npy, SPSS, SAS, Stata or "
            ".h5ad. Unpack it, or save it in one of these formats."
        )
    if codecs.lookup(found).name == "cp1252":
        if _OTHER_SCRIPT.search(piece.decode(found, "replace")):
            raise DataError(f"{file.name} is not UTF-8, and does not say what it is.", _name_it())
        notes.append(
            "The file is not UTF-8, so it was read as Western European. If names look wrong, give another "
            f"encoding than {option('encoding', 'cp1252')}."
        )
    return found
