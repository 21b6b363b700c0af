"""The omics layout: variables in rows, and the samples described in a separate sheet."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import polars as pl

from wilks._errors import DataError, listed, suggestion
from wilks._io.names import distinct_names, match_name, no_such_column, sounds_like_id, unused_name
from wilks._io.options import option
from wilks._io.table import Table


def transposed(table: Table) -> Table:
    """Turn rows into variables. The old header becomes a first column of sample IDs."""
    notes = list(table.notes)
    key = _name_column(table)
    if key is None:
        header = [f"V{i + 1}" for i in range(table.n_rows)]
    else:
        header = [name or "" for name in table.text(key)]
        if table.kinds[key] == "numbers":
            notes.append(f"Took the numbers in column {key!r} as the names of the variables.")
    annotations = [
        name
        for j, name in enumerate(table.names)
        if name != key and table.kinds[name] == "text" and not table.n_numbers[j]
    ]
    if annotations:
        notes.append(f"Left out columns that hold no numbers, and so are not samples: {listed(annotations)}.")
    skipped = {key, *annotations}
    table = table.select([j for j, name in enumerate(table.names) if name not in skipped])
    if not table.names:
        raise DataError(f"{table.source} has no column of numbers, so transposing it leaves no samples.")

    names, unnamed = distinct_names(header, table.source, table.options)
    n = len(table.names)
    values = np.full((n, len(names) + 1), np.nan)
    values[:, 1:] = table.values.T
    ids = pl.DataFrame({"row": np.arange(n), "column": np.zeros(n, np.int64), "text": table.names})
    words = table.words.select(row=pl.col("column"), column=pl.col("row") + 1, text=pl.col("text"))
    return replace(
        table,
        names=[unused_name("sample", set(names)), *names],
        values=values,
        words=pl.concat([ids, words]),
        rows=np.arange(n) + 1,
        notes=notes,
        unnamed=unnamed,
        transposed=True,
    )


def joined(table: Table, design: Table) -> Table:
    """Add the design's columns to the rows with the same ID."""
    own, theirs = _id_columns(table, design)
    ids, known = table.text(own), design.text(theirs)
    index = pd.Index(known, dtype=object)
    if repeated := list(index[index.duplicated()].dropna().unique()):
        raise DataError(
            f"Column {theirs!r} of {design.source} repeats {listed(repeated)}. Give each ID one row."
        )
    row_of = {name: row for row, name in enumerate(known) if name is not None}
    rows = np.array([row_of.get(name, -1) for name in ids])
    found = set(ids)
    spare = [name for name in row_of if name not in found]
    notes = [*table.notes, *(f"In the design: {note}" for note in design.notes)]
    if (rows < 0).any():
        lost = [name or "" for name in ids[rows < 0]]
        if table.options.unmatched != "drop" or (rows < 0).all():
            raise DataError(
                f"{len(lost)} of the {len(ids)} IDs in {table.source} are not in column {theirs!r} of "
                f"{design.source}: {listed(lost)}.{suggestion(lost[0], spare)} "
                + (f"Only the design has {listed(spare)}. " if spare else "")
                + f"Correct the IDs, or leave those samples out with {option('unmatched', 'drop')}."
            )
        notes.append(f"Left out {len(lost)} of {len(ids)} samples, which the design lacks: {listed(lost)}.")
        table = table.take(np.flatnonzero(rows >= 0))
    if spare:
        notes.append(f"The design has IDs that the data lack: {listed(spare)}.")

    design = design.take(rows[rows >= 0])
    added = [name for name in design.names if name != theirs and name not in design.unnamed]
    for name in added:
        if name in table.positions and not np.array_equal(table.text(name), design.text(name)):
            raise DataError(
                f"{table.source} and {design.source} both have a column {name!r}, with different values. "
                "Rename or remove one."
            )
    described = frozenset([own, *added])
    design = design.select([design.positions[name] for name in added if name not in table.positions])
    return replace(
        table,
        names=[*table.names, *design.names],
        values=np.hstack([table.values, design.values]),
        words=pl.concat([table.words, design.words.with_columns(pl.col("column") + len(table.names))]),
        notes=notes,
        from_design=described,
    )


def _name_column(table: Table) -> str | None:
    """The column that names the variables, if there is one."""
    first = table.names[0]
    if first in table.unnamed or sounds_like_id(first) or table.kinds[first] == "codes":
        return first
    stems = [re.sub(r"\d+", "", name) for name in table.names]
    like_a_sample = stems[0] in stems[1:]
    text = [
        name for j, name in enumerate(table.names) if table.kinds[name] == "text" and not table.n_numbers[j]
    ]
    if like_a_sample and table.kinds[first] != "text":
        return text[0] if text else None
    if text and table.kinds[first] == "numbers" and (np.nan_to_num(table.values[:, 0]) % 1).any():
        return text[0]
    return first


def _id_columns(table: Table, design: Table) -> tuple[str, str]:
    """The pair of columns, one in each table, that share the most IDs."""
    wanted = table.options.id_column
    own = table.names[:1] if table.transposed else _possible_ids(table)
    theirs = _possible_ids(design)
    if wanted is not None:
        here, there = match_name(wanted, table.positions), match_name(wanted, design.positions)
        if here is None and there is None:
            raise no_such_column(wanted, design.names, design.source)
        own, theirs = [here] if here else own, [there] if there else theirs
    if table.transposed and not table.has_header:
        own = []
    ids = {name: set(table.text(name)) - {None} for name in own}
    known = {name: set(design.text(name)) - {None} for name in theirs}

    def merit(pair: tuple[str, str]) -> tuple[bool, bool, int, bool]:
        a, b = pair
        shared, same_name = len(ids[a] & known[b]), a.casefold() == b.casefold()
        distinct = 2 * len(known[b]) > design.n_rows
        # Serial numbers match by accident, so any match of real names goes first.
        return shared > 0 and distinct, shared > 0 and design.kinds[b] != "numbers", shared, same_name

    def credible(a: str, b: str) -> bool:
        """Labels such as sex, and measurements, can match without being IDs."""
        if wanted is not None or table.transposed or sounds_like_id(a):
            return True
        distinct = len(ids[a]) == table.n_rows
        return distinct and (table.kinds[a] != "numbers" or a.casefold() == b.casefold())

    pairs = sorted(((a, b) for a in own for b in theirs if credible(a, b)), key=merit, reverse=True)
    if not pairs or not merit(pairs[0])[2]:
        examples = "".join(
            f" {side.source} has {listed(list(side.text(names[0])[:3]))} in {names[0]!r}."
            for side, names in ((table, own), (design, theirs))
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
    """Row numbers that R or pandas wrote are positions, and not IDs."""

    def possible(name: str) -> bool:
        if table.kinds[name] == "empty":
            return False
        if name in table.unnamed or re.fullmatch(r"(?i)unnamed.*|__index.*|index|row.*|\.\.\.1|x", name):
            numbers = pd.to_numeric(pd.Series(table.text(name)), errors="coerce")
            if numbers.min() in (0, 1) and numbers.max() - numbers.min() == table.n_rows - 1:
                return False
        return table.kinds[name] != "numbers" or sounds_like_id(name) or name == table.names[0]

    return [name for name in table.names if possible(name)]
