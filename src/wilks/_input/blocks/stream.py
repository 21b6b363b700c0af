"""A file that is read a chunk at a time, as an argument of a test."""

import pickle
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import count
from shutil import disk_usage
from tempfile import TemporaryFile, gettempdir
from typing import Any

from wilks._errors import DataError
from wilks._input.blocks.source import Block, Part, Source
from wilks._input.blocks.survey import joined_rows
from wilks._parallel import Mapper

_SPARE_BYTES = 2**26


class Chunks:
    """Goes through the `first` reading at once, and keeps a copy on disk, which is quicker than parsing.

    The copy never takes more than half of the free space. Past that, the file is read `again`.
    """

    def __init__(
        self, first: Iterable[Block], again: Callable[[], Iterator[Block]] | None, mapper: Mapper
    ) -> None:
        self._again, self.mapper, self.lengths = again, mapper, list[int]()
        self._copy = TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._copy.close)
        for chunk in first:
            if not self.lengths:
                self.empty = {role: frame.iloc[:0].copy() for role, frame in chunk.items()}
            self.lengths.append(len(next(iter(chunk.values()))))
            if not self._copy.closed:
                self._keep(chunk)

    def _keep(self, chunk: Block) -> None:
        if disk_usage(gettempdir()).free > self._copy.tell() + _SPARE_BYTES:
            pickle.dump(chunk, self._copy, pickle.HIGHEST_PROTOCOL)
            return
        self._copy.close()
        if self._again is None:
            raise DataError(
                "The rows are needed more than once, and the folder for temporary files has no room for "
                "them.",
                "Save them as a file, or set TMPDIR to a larger disk.",
            )

    def __iter__(self) -> Iterator[Block]:
        if self._copy.closed and self._again is not None:
            return self._again()
        self._copy.seek(0)
        return (pickle.load(self._copy) for _ in self.lengths)


@dataclass(frozen=True, eq=False)
class Stream:
    """One of the frames that each chunk has. Like a Dask frame, it knows its columns."""

    chunks: Chunks
    role: str

    @property
    def _meta(self) -> Any:
        return self.chunks.empty[self.role]

    @property
    def columns(self) -> Any:
        return self._meta.columns


class StreamSource(Source):
    def __init__(self, streams: Mapping[str, Stream]) -> None:
        (self._chunks,) = {stream.chunks for stream in streams.values()}
        self._roles = {argument: stream.role for argument, stream in streams.items()}
        self.lengths = self._chunks.lengths
        self.width = sum(len(stream.columns) for stream in streams.values())

    def _blocks(self) -> Iterator[Block]:
        return ({argument: chunk[role] for argument, role in self._roles.items()} for chunk in self._chunks)

    def reduced(
        self,
        function: Callable[[Block, int], Part],
        merge: Callable[[Part, Part], Part],
        finish: Callable[[Part], Any] | None = None,
    ) -> Any:
        total = reduce(merge, self._chunks.mapper(function, zip(self._blocks(), count())))
        return total if finish is None else finish(total)

    def collected(self) -> dict[str, Any]:
        blocks = list(self._blocks())
        return {argument: joined_rows([block[argument] for block in blocks]) for argument in self._roles}
