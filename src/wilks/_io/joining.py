"""A sample sheet, joined to a table by ID."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from wilks._checks import Doubt, refuse
from wilks._checks.names import names_an_id
from wilks._errors import DataError, listed, suggestion
from wilks._io.ids import matched_ids
from wilks._io.names import match_name
from wilks._io.table import Table
from wilks._spelling import option


def joined_to_one(table: Table, designs: list[Table]) -> Table:
    """Join the only one of a file's tables that has the same IDs, and something to add."""
    if len(designs) == 1:
        return _joined(table, designs[0])
    found, errors = {}, []
    for design in designs:
        sheet, row = design.options.sheet, design.options.header
        try:
            if len((joined := _joined(table, design)).names) > len(table.names):
                found[f"the sheet {sheet!r}" if row is None else f"the table in row {row}"] = joined
        except DataError as error:
            errors.append(error)
    if len(found) > 1:
        raise DataError(
            f"Several tables of {designs[0].source} have the IDs of {table.source}: {', '.join(found)}.",
            "Save the one that is the design in a file of its own.",
        )
    for place, joined in found.items():
        return replace(joined, notes=[*joined.notes, f"Took {place} of {designs[0].source} as the design."])
    raise errors[0] if errors else DataError(f"{designs[0].source} has no column to add. Leave out design.")


def _joined(table: Table, design: Table) -> Table:
    """Add the design's columns to the rows with the same ID."""
    key, design_key = _id_columns(table, design)
    ids, known = table.text(key), design.text(design_key)
    index = pd.Index(known, dtype=object)
    if repeated := list(index[index.duplicated()].dropna().unique()):
        raise DataError(
            f"Column {design_key!r} of {design.source} repeats {listed(repeated)}. Give each ID one row."
        )
    row_of = {name: row for row, name in enumerate(known) if name is not None}
    spelt = matched_ids(dict.fromkeys(filter(None, ids)), row_of)
    rows = np.array([row_of[spelt[name]] if name in spelt else -1 for name in ids])
    found = set(spelt.values())
    spare = [name for name in row_of if name not in found]
    notes = [*table.notes, *(f"In the design: {note}" for note in design.notes)]
    if changed := [pair for pair in spelt.items() if pair[0] != pair[1]]:
        notes.append(
            f"Matched {changed[0][0]!r} to {changed[0][1]!r} of the design, and {len(changed) - 1:,} more "
            "IDs in the same way."
        )
    if _numbers_rows(design, design_key):
        doubt = Doubt(
            "alignment",
            f"{table.source} and {design.source} share only their row names, which are serial numbers, so "
            "the join would go by position",
            "Give both files a column of sample IDs.",
            "both were numbered in the same order",
        )
        refuse([doubt], table.options.trusted)
        notes.append("Joined the design by the row names, which are serial numbers.")
    if (rows < 0).any():
        lost = [name or "" for name in ids[rows < 0]]
        if table.options.unmatched != "drop" or (rows < 0).all():
            raise DataError(
                f"{len(lost)} of the {len(ids)} IDs in {table.source} are not in column {design_key!r} of "
                f"{design.source}: {listed(lost)}.{suggestion(lost[0], spare)} "
                + (f"Only the design has {listed(spare)}. " if spare else "")
                + f"Correct the IDs, or leave those samples out with {option('unmatched', 'drop')}."
            )
        notes.append(f"Left out {len(lost)} of {len(ids)} samples, which the design lacks: {listed(lost)}.")
        table = table.take(np.flatnonzero(rows >= 0))
    if spare:
        notes.append(f"The design has IDs that the data lack: {listed(spare)}.")

    design = design.take(rows[rows >= 0])
    added = [name for name in design.names if name != design_key and name not in design.unnamed]
    for name in added:
        if name in table.positions and not np.array_equal(table.text(name), design.text(name)):
            raise DataError(
                f"{table.source} and {design.source} both have a column {name!r}, with different values. "
                "Rename or remove one."
            )
    table = table.with_design(design.select([name for name in added if name not in table.positions]))
    return replace(table, notes=notes, from_design=table.from_design | {key, *added})


def _id_columns(table: Table, design: Table) -> tuple[str, str]:
    """The pair of columns, one in each table, that share the most IDs."""
    wanted = table.options.id_column
    keys = table.names[:1] if table.transposed else _possible_ids(table)
    design_keys = _possible_ids(design)
    if wanted is not None:
        here, there = match_name(wanted, table.positions), match_name(wanted, design.positions)
        if here is None and there is None:
            design.find(wanted)
        keys, design_keys = [here] if here else keys, [there] if there else design_keys
    if table.transposed and not table.has_header:
        keys = []
    ids = {name: set(table.text(name)) - {None} for name in keys}
    known = {name: set(design.text(name)) - {None} for name in design_keys}

    counts = {(a, b): len(ids[a] & known[b]) for a in keys for b in design_keys}

    def merit(pair: tuple[str, str]) -> tuple[bool, bool, int, bool]:
        a, b = pair
        shared, same_name = counts[pair], a.casefold() == b.casefold()
        distinct = 2 * len(known[b]) > design.n_rows
        # Serial numbers match by accident, so any match of real names goes first.
        return shared > 0 and distinct, shared > 0 and design.kinds[b] != "numbers", shared, same_name

    def credible(a: str, b: str) -> bool:
        """Labels such as sex, and measurements, can match without being IDs."""
        if wanted is not None or table.transposed or names_an_id(a):
            return True
        distinct = len(ids[a]) == table.n_rows
        heads_columns = ids[a] <= table.positions.keys()  # as in a matrix of distances
        return distinct and (table.kinds[a] != "numbers" or a.casefold() == b.casefold() or heads_columns)

    pairs = [(a, b) for a in keys for b in design_keys if credible(a, b)]
    if not any(counts[pair] for pair in pairs):
        counts |= {(a, b): len(matched_ids(ids[a], known[b])) for a, b in pairs}
    pairs.sort(key=merit, reverse=True)
    if not pairs or not merit(pairs[0])[2]:
        if wanted is None and _share_row_names(table, design, ids, known):
            return table.names[0], design.names[0]
        examples = "".join(
            f" {side.source} has {listed(list(side.text(names[0])[:3]))} in {names[0]!r}."
            for side, names in ((table, keys), (design, design_keys))
            if names
        )
        raise DataError(
            f"No IDs in {table.source} match those in {design.source}, "
            "and rows are never matched by position."
            f"{examples} Correct the IDs, name their column as in {option('id_column', 'sample')}, or give "
            f"{option('transpose', True)} if the samples are in columns."
        )
    (a, b), *others = pairs
    for c, d in others:
        same = np.array_equal(table.text(a), table.text(c)) and np.array_equal(design.text(b), design.text(d))
        if merit((c, d)) == merit((a, b)) and not same:
            raise DataError(
                f"The IDs could be in {b!r} or in {d if d != b else c!r}. Choose, "
                f"as in {option('id_column', b)}."
            )
    return a, b


def _possible_ids(table: Table) -> list[str]:
    """Row numbers that R or pandas wrote are positions, and serve only where there are no IDs."""
    return [
        name
        for name in table.names
        if table.kinds[name] != "empty"
        and (table.kinds[name] != "numbers" or names_an_id(name) or name == table.names[0])
        and not _numbers_rows(table, name)
    ]


def _is_row_names(table: Table, name: str) -> bool:
    return name in table.unnamed or bool(re.fullmatch(r"(?i)unnamed.*|__index.*|index|row.*|\.\.\.1|x", name))


def _numbers_rows(table: Table, name: str) -> bool:
    if not _is_row_names(table, name):
        return False
    numbers = pd.to_numeric(pd.Series(table.text(name)), errors="coerce")
    return bool(numbers.min() in (0, 1) and numbers.max() - numbers.min() == table.n_rows - 1)


def _share_row_names(
    table: Table, design: Table, keys: dict[str, set[str]], design_keys: dict[str, set[str]]
) -> bool:
    """Whether both have the same row names, and these are not contradicted by IDs in each."""
    a, b = table.names[0], design.names[0]
    if not (
        (_is_row_names(table, a) or (table.transposed and table.has_header)) and _is_row_names(design, b)
    ):
        return False
    here, there = set(table.text(a)), set(design.text(b))
    # A subset keeps its numbers, with gaps. Two runs of different lengths were numbered apart.
    if not (here == there or (here < there and not _numbers_rows(table, a))):
        return False

    def has_ids(side: Table, columns: dict[str, set[str]]) -> bool:
        return any(len(ids) == side.n_rows for name, ids in columns.items() if name != side.names[0])

    return not (has_ids(table, keys) and has_ids(design, design_keys))
