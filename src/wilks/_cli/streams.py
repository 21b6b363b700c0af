"""A file read a chunk at a time: for a test to pass over, or into a Scatter."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import partial, reduce
from itertools import starmap
from pathlib import Path
from typing import Any

import pandas as pd

from wilks._cli import terminal
from wilks._cli.cells import check_cells
from wilks._cli.cluster import mapper
from wilks._cli.columns import with_factors
from wilks._cli.data import Data, Frames, frames_of, group_sizes, is_scatter, read_rows, say, wanted_by
from wilks._cli.options import Reading, Roles, Streaming
from wilks._cli.roles import Cast
from wilks._cli.summaries import read_saved, selections
from wilks._data.gaps import SUMMARIES
from wilks._data.provenance import (
    record_chosen,
)
from wilks._errors import DataError
from wilks._input.blocks.stream import Chunks, Stream
from wilks._input.scatter import Scatter
from wilks._input.scatter.streams import Tallied, summarising, tally_rows
from wilks._io.reading import fits_in_memory, load_chunks
from wilks._io.table import Table
from wilks._progress import progress_bar


def read(
    file: str, reading: Reading, roles: Roles, streaming: Streaming, nan_policy: str, progress: bool
) -> Data:
    """The rows, in memory or as a stream, unless the file is a saved Scatter."""
    if is_scatter(file):
        return read_saved(file, reading, roles)
    if not is_streamed(file, reading, streaming, wanted_by(roles), nan_policy == "impute"):
        return read_rows(file, reading, roles, nan_policy)
    reader = ChunkReader(file, reading, lambda table: roles, nan_policy, progress)
    chunks, notes = reader.kept(lambda table, numbers, labels: numbers | labels, streaming.scheduler)
    streams = {role: Stream(chunks, role) for role in chunks.empty}
    numbers, labels = (
        {role: streams[role] for role in part} for part in (reader.cast.numbers, reader.cast.labels)
    )
    return Data(numbers, labels, reader.cast.blocks, notes)


def is_streamed(
    file: str,
    reading: Reading,
    streaming: Streaming,
    wanted: Callable[[list[str]], list[str]] | None,
    needs_rows: bool,
) -> bool:
    if streaming.stream or streaming.scheduler:
        return True
    if needs_rows or reading.transpose or reading.design or reading.normalize:
        return False
    if fits_in_memory(file, replace(reading.options(), wanted=wanted)):
        return False
    terminal.note([f"{file!r} is too large for memory, so it is read in chunks."])
    return True


@dataclass
class ChunkReader:
    """The first chunk decides the columns' roles. What was read is counted, to be said at the end."""

    file: str
    reading: Reading
    roles: Callable[[Table], Roles]
    nan_policy: str
    progress: bool
    is_model: bool = False
    cast: Cast = field(init=False)

    def __iter__(self) -> Iterator[tuple[Table, Frames, Frames]]:
        if self.reading.normalize:
            raise DataError("--normalize needs all the rows at once, and these come in chunks. Leave it out.")
        self._sizes, self._n_rows = Counter[str | None](), 0
        spellings: dict[str, dict[str, str]] = {}
        with (
            closing(load_chunks(self.file, self.reading.options())) as tables,  # type: ignore[type-var]
            progress_bar(None, "Rows read", self.progress) as advance,
        ):
            for table in (with_factors(table, self.reading.factor) for table in tables):
                if not self._n_rows:
                    self.cast = Cast.of(table, self.roles(table))
                numbers, labels = frames_of(table, self.cast, spellings, self.is_model)
                check_cells(table, numbers, labels, self.nan_policy, SUMMARIES, self._n_rows)
                self._last = table
                self._n_rows += table.n_rows
                self._sizes += group_sizes(labels)
                yield table, numbers, labels
                advance(table.n_rows)

    def said(self) -> list[str]:
        return say(self._last, self.cast, self._sizes, self._n_rows, self.is_model)

    def kept(
        self, chunk: Callable[[Table, Frames, Frames], Frames], scheduler: str | None
    ) -> tuple[Chunks, list[str]]:
        def read_through() -> Iterator[Frames]:
            return starmap(chunk, self)

        is_file = Path(self.file).expanduser().is_file()
        return Chunks(read_through(), read_through if is_file else None, mapper(scheduler)), self.said()


def read_scatter(
    file: str, reading: Reading, roles: Roles, nan_policy: str, scheduler: str | None, progress: bool
) -> Data:
    """Summarise a table in one pass and flat memory, or open a saved Scatter."""
    if is_scatter(file):
        return read_saved(file, reading, roles)
    reader = ChunkReader(file, reading, lambda table: roles, nan_policy, progress)
    chunks = (
        (numbers["y"], labels.get("groups"), number == 0)
        for number, (_, numbers, labels) in enumerate(reader)
    )
    tallies = mapper(scheduler)(partial(_tally, nan_policy, reading.trusted), chunks)
    scatter = Scatter(reduce(Tallied.merged, tallies).finished())
    return selections(scatter, reader.cast, reader.said())


def _tally(
    nan_policy: str, trust: Any, numbers: pd.DataFrame, groups: pd.DataFrame | None, is_first: bool
) -> Tallied:
    record_chosen(numbers, numbers.columns)  # the shell has chosen among the columns
    call = summarising(trust, groups is not None)
    return tally_rows({"y": numbers}, {"groups": groups}, nan_policy, call, is_first).compact()
