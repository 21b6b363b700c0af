"""From FILE to what a test takes, where its rows fit in memory."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wilks._checks.clusters import spare_columns
from wilks._cli import terminal
from wilks._cli.cells import check_cells
from wilks._cli.columns import describe, resolve_columns, row_labels, with_factors
from wilks._cli.options import Reading, Roles, Specs
from wilks._cli.preparing import prepared
from wilks._cli.roles import Cast
from wilks._data.gaps import COVARIANCES, DISTANCES, SERIES, Filling
from wilks._data.provenance import (
    preparation_of,
    record_chosen,
    record_repeats,
    record_spare,
)
from wilks._errors import DataError
from wilks._input.scatter import Scatter
from wilks._input.scatter.storage import is_saved
from wilks._io.cells import Cells
from wilks._io.options import ReadOptions
from wilks._io.reading import load
from wilks._io.table import Table

Frames = dict[str, pd.DataFrame]


@dataclass(frozen=True)
class Data:
    """Arguments by name. They are frames, streams, or selections from one Scatter, which holds its groups."""

    numbers: dict[str, Any]
    labels: dict[str, Any]
    blocks: dict[str, list[str]]
    notes: list[str]  # what was read; printed already

    def names(self, role: str) -> list[str]:
        numbers = self.numbers[role]
        return list(map(str, numbers.names if isinstance(numbers, Scatter) else numbers.columns))

    def among(self, role: str, specs: Specs) -> list[str]:
        """Those of an argument's columns that names, patterns and ranges stand for."""
        return resolve_columns(names_only(f"--{role}", self.names(role)), specs) if specs else []


def names_only(source: str, names: list[str]) -> Table:
    """A table of one made-up row lets columns be chosen just as they are from any file."""
    return Table(source, names, Cells.of(np.full((1, len(names)), 0.5)), np.ones(1, int), ReadOptions())


def read_rows(
    file: str, reading: Reading, roles: Roles, nan_policy: str = "omit", distance: str | None = None
) -> Data:
    """The whole file. No row is dropped here, but "raise" refuses a missing value by its place there."""
    table = whole_table(file, reading, wanted_by(roles), distance)
    return rows_of(table, for_distance(table, roles, distance), nan_policy, reading.normalize)


def for_distance(table: Table, roles: Roles, distance: str | None) -> Roles:
    """A matrix of distances has a column for each ID. A row that the design dropped takes its own along."""
    roles = replace(roles, by_distance=True) if distance else roles
    if distance != "precomputed" or any(roles.variables.values()) or roles.blocks:
        return roles
    ids = list(table.text(table.names[0]))
    return replace(roles, variables={"y": ids}) if set(ids) <= set(table.names[1:]) else roles


def named_by(names: list[str], specs: Iterable[Specs]) -> list[str]:
    """Those of a file's columns that some options name. Others may be the design's."""
    table, found = names_only("", names), []
    for spec in (spec for given in specs for spec in given or ()):
        for part in (spec, spec.partition("=")[2], *spec.split(",")):  # a block may have a name
            with suppress(DataError):
                found += resolve_columns(table, part)
    return found


def wanted_by(roles: Roles) -> Callable[[list[str]], list[str]] | None:
    """None if the variables are all that have no other role."""
    *_, last = roles.variables.values()
    specs = [*roles.variables.values(), *roles.labels.values(), roles.covariates, roles.blocks]
    specs += [[roles.subtract]] if roles.subtract else []
    if last or roles.blocks:
        return partial(named_by, specs=specs)
    if members := roles.members:
        return lambda names: [
            *named_by(names, specs),
            *(name for name in names if name.casefold() in members),
        ]
    return None


def whole_table(
    file: str, reading: Reading, wanted: Callable[[list[str]], list[str]] | None, distance: str | None
) -> Table:
    if reading.normalize and distance == "precomputed":
        raise DataError("--normalize is for a table of counts, and FILE holds distances. Leave it out.")
    if is_scatter(file):
        raise DataError(f"{file!r} is a saved Scatter, and this command needs the rows. Give it the table.")
    # A row's total needs every variable.
    table = load(file, replace(reading.options(), wanted=None if reading.normalize else wanted))
    return with_factors(table, reading.factor)


def frames_of(
    table: Table, cast: Cast, spellings: dict[str, dict[str, str]], is_model: bool
) -> tuple[Frames, Frames]:
    """The numbers and the labels, with what the checks want to know of their file."""
    numbers, labels = cast.read(table, spellings)
    for frame in (numbers[role] for role in numbers.keys() & {"x", "y"}):
        record_repeats(frame, table.repeats)
        record_chosen(frame, cast.variables.chosen)
        record_spare(frame, spare(table, cast.variables.left_out) if not is_model else {})
    for frame in (*numbers.values(), *labels.values()):
        frame.index = pd.Index(table.rows)  # as errors count them
    return numbers, labels


def rows_of(
    table: Table, roles: Roles, nan_policy: str, preparation: str | None, is_model: bool = False
) -> Data:
    cast = Cast.of(table, roles)
    numbers, labels = frames_of(table, cast, {}, is_model)
    notes = say(table, cast, group_sizes(labels), table.n_rows, is_model)
    check_cells(table, numbers, labels, nan_policy, _filling(roles))
    if (index := row_labels(table, cast.variables)) is not None:
        for frame in (*numbers.values(), *labels.values()):
            frame.index = index
    if preparation is not None:
        numbers = prepared(numbers, table, cast, roles, preparation)
        notes.append(preparation_of([numbers["y"]]))
        terminal.note(notes[-1:])
    return Data(numbers, labels, cast.blocks, notes)


def _filling(roles: Roles) -> Filling:
    if roles.by_distance:
        return DISTANCES
    if roles.labels.get("time"):
        return SERIES
    return Filling(roles.imputable) if roles.imputable else COVARIANCES


def spare(table: Table, unused: Iterable[str]) -> dict[str, Any]:
    """Those that may show that subjects repeat."""
    return {
        name: table.values[:, table.positions[name]] if table.kinds[name] == "numbers" else table.text(name)
        for name in spare_columns(unused, (), ())
    }


def is_scatter(file: str) -> bool:
    return Path(file).expanduser().is_file() and is_saved(file)  # a look into a pipe would empty it


def say(table: Table, cast: Cast, sizes: Mapping[Any, int], n_rows: int, is_model: bool = False) -> list[str]:
    notes = [*describe(table, cast.variables, sizes, n_rows), *cast.notes(is_model)]
    terminal.note(notes)
    return notes


def group_sizes(labels: Mapping[str, pd.DataFrame]) -> Counter[str | None]:
    sizes = Counter[str | None]()
    if "groups" in labels:
        columns = (column.to_numpy() for _, column in labels["groups"].items())
        for cell, size in Counter(zip(*columns, strict=True)).items():
            sizes[None if None in cell else label_text(cell)] += size
    return sizes


def label_text(label: object) -> str:
    return " / ".join(map(str, label)) if isinstance(label, tuple) else str(label)
