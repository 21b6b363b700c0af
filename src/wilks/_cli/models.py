"""From FILE to the frame that a formula reads."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from wilks._cli.columns import resolve_columns
from wilks._cli.data import Data, Frames, for_distance, is_scatter, named_by, rows_of, spare, whole_table
from wilks._cli.options import Reading, Roles, Specs, Streaming
from wilks._cli.streams import ChunkReader, is_streamed
from wilks._data.provenance import (
    record_chosen,
)
from wilks._errors import DataError
from wilks._hypotheses.manova import formula as text
from wilks._input.blocks.stream import Stream
from wilks._io.table import Table


@dataclass(frozen=True)
class Model:
    """A formula, and the options that name columns beside it."""

    formula: str
    y: Specs
    labels: Mapping[str, Specs]
    rng: int = 0

    def __post_init__(self) -> None:
        if self._left and self.y:
            raise DataError("Give the responses once: either before the tilde, or with --y.")

    @property
    def _left(self) -> str:
        return text.split(self.formula)[0]

    def _predictors(self, names: list[str]) -> list[str]:
        return list(text.parse(text.split(self.formula)[1], names).columns)

    def _columns_read(self, names: list[str]) -> list[str]:
        named = (
            text.columns_read(text.responses(self._left, names, ()))
            if self._left
            else named_by(names, [self.y])
        )
        return [*named, *self._predictors(names), *named_by(names, self.labels.values())]

    @property
    def _wanted(self) -> Callable[[list[str]], list[str]] | None:
        return self._columns_read if self._left or self.y else None

    def _roles(self, table: Table) -> Roles:
        predictors = self._predictors(table.names)
        named = {role: resolve_columns(table, specs) for role, specs in self.labels.items() if specs}
        taken = [*predictors, *(name for names in named.values() for name in names)]
        responses = (
            text.columns_read(text.responses(self._left, table.names, taken)) if self._left else self.y
        )
        factors = [name for name in predictors if table.kinds[name] in ("text", "codes")]
        numeric = [name for name in predictors if name not in factors]
        return Roles({"y": responses}, {"factors": factors, **named}, numeric, imputable=("y",), rng=self.rng)

    def _frames(self, table: Table, numbers: Frames, labels: Frames) -> Frames:
        frame = pd.concat([*numbers.values(), *labels.values()], axis=1)
        frame = frame.loc[:, ~frame.columns.duplicated()]
        # Unused columns go along, since one of them may show that subjects repeat.
        unused = spare(table, [name for name in table.names if name not in frame])
        frame = pd.concat([frame, pd.DataFrame(unused, index=frame.index)], axis=1)
        frame.attrs = dict(numbers["y"].attrs)
        if self._left and not table.measured:  # the library sees which responses the formula names
            record_chosen(frame, None)
        return {"data": frame}

    def read_rows(
        self, file: str, reading: Reading, nan_policy: str, distance: str | None = None
    ) -> tuple[Any, Data, dict[str, Any]]:
        """The data for `manova`, what was read, and the names of each kind of label among the columns."""
        table = whole_table(file, reading, self._wanted, distance)
        roles = for_distance(table, self._roles(table), distance)
        data = rows_of(table, roles, nan_policy, reading.normalize, is_model=True)
        named = {role: list(frame) for role, frame in data.labels.items() if role != "factors"}
        return self._frames(table, data.numbers, data.labels)["data"], data, named

    def read(
        self,
        file: str,
        reading: Reading,
        streaming: Streaming,
        nan_policy: str,
        distance: str | None,
        progress: bool,
    ) -> tuple[Any, Data, dict[str, Any]]:
        """The same, but the data may be a stream."""
        streaming.refuse_with(distance)
        needs_rows = bool(
            distance or self.labels.get("subject") or nan_policy == "impute" or is_scatter(file)
        )
        if not is_streamed(file, reading, streaming, self._wanted, needs_rows):
            return self.read_rows(file, reading, nan_policy, distance)
        reader = ChunkReader(file, reading, self._roles, nan_policy, progress, is_model=True)
        chunks, notes = reader.kept(self._frames, streaming.scheduler)
        named = {role: names for role, names in reader.cast.labels.items() if role != "factors"}
        responses = pd.DataFrame(columns=reader.cast.numbers["y"])
        return Stream(chunks, "data"), Data({"y": responses}, {}, {}, notes), named
