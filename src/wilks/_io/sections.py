"""What a file holds beside its table: a preamble of marked lines, comments, further tables and a footer."""

import re
from collections.abc import Iterator

import numpy as np

from wilks._errors import DataError
from wilks._io.numbers import is_number, is_word
from wilks._io.records import Records, matches
from wilks._spelling import option
from wilks._types import Array

MARKS = ("#", "!", "^")  # that start a line about the file
_SHOWN = 200  # cells of a row that are looked at
_TOTAL = "(grand )?totals?|sum|summe|gesamt|mean|average"
_SUMMARY = f"{_TOTAL}|avg|median|sd|sem?|std(ev)?|min|max|count|n"  # fair names for a variable, not a sample


class SeveralTablesError(DataError):
    headers: list[int]  # the row of each one's names


def are_marked(records: Records) -> Array:
    return matches(records.first_cells, "^[#!^]")


def preamble_length(records: Records) -> int:
    """How many of the marked lines at the top are surely not the header, which may be marked too."""
    if not (marked := int(are_marked(records).argmin())):
        return 0
    counts = records.n_filled
    # GEO describes the samples in rows as wide as the table, and then announces it on a line of its own.
    if records.record(marked - 1, 1)[0].startswith("!") and counts[marked - 1] == 1:
        return marked
    full = 2 * counts[:marked] > counts[marked : marked + _SHOWN].max()
    return int(full.argmax()) if full.any() else marked


def without_comments(records: Records, width: int, notes: list[str]) -> Records:
    """Drop the lines among the data that start with # and are too short to be rows."""
    is_comment = (records.widths == 1) & (width > 1) & matches(records.first_cells, "^#")
    if is_comment.any() and not any(note.startswith("Left out the comment") for note in notes):
        first = records.where(is_comment)[:1]
        notes.append(
            f"Left out the comment in row {first.rows[0]}, and any other line of one field that starts "
            f"with #: {first.quoted()}."
        )
    return records.where(~is_comment)


def table_starts(records: Records, header: list[str], row_above: int) -> Iterator[tuple[int, bool]]:
    """The index of each record that heads another table, and whether a blank row or a title is above it.

    It repeats the header, or else follows such a break and has names where numbers come next.
    """
    names = list(filter(None, header[:_SHOWN]))
    after_break = np.r_[False, records.n_filled[:-1] == 1] | (np.diff(records.rows, prepend=row_above) > 1)
    suspects = after_break & (records.n_filled > 1)
    if suspects.sum() > _SHOWN:  # every other line may be blank, so sieve before the loop
        some = records.where(suspects)
        suspects[suspects] = ~np.logical_or.reduceat(matches(some.cells, "^[+-]?[0-9][0-9.,]*$"), some.starts)
    if word := next(filter(is_word, names), None) if len(names) > 1 else None:
        suspects[records.places_of(word)] = True
    for at in map(int, np.flatnonzero(suspects)[: 10 * _SHOWN]):
        repeats = word and list(filter(None, records.record(at, _SHOWN))) == names
        if repeats or (after_break[at] and _heads_numbers(records, at)):
            yield at, bool(after_break[at])


def several_tables(name: str, headers: list[int], second: Records) -> SeveralTablesError:
    *earlier, last = (option("header", row) for row in headers[:10])
    error = SeveralTablesError(
        f"A second table starts in row {headers[1]} of {name}: {second.quoted()}. Choose one of the "
        f"{len(headers)} tables by the row of its names: {', '.join(earlier)} or {last}."
    )
    error.headers = headers
    return error


def without_footnotes(records: Records, width: int, footer: int | None, notes: list[str]) -> Records:
    """Drop the end of the last block: `footer` records, or else those that are a lone footnote."""
    end = max(0, len(records) - (footer or 0))
    while footer is None and end and _is_footnote(records.record(end - 1), width):
        end -= 1
    if end < len(records):
        notes.append(f"Left out the end of the file, from row {records.rows[end]}: {records[end:].quoted()}.")
    return records[:end]


def ends_in_totals(
    records: Records, last: Array, sums: Array, n_rows: int, name: str, transposed: bool, notes: list[str]
) -> bool:
    """Whether the `last` of `n_rows` rows is labelled as a total, and holds the `sums` of the others."""
    row, label = records.rows[-1], next(filter(None, records.record(len(records) - 1)))
    telling = re.fullmatch(_TOTAL if transposed else _SUMMARY, label.rstrip(":").casefold())
    labelled = n_rows > 2 and telling is not None and len(records.places_of(label)) == 1
    present = np.isfinite(last) & (last != 0)
    tolerance = 5e-3 if labelled else 1e-9
    adds_up = present.any() and np.allclose(last[present], sums[present], rtol=tolerance, atol=0)
    if labelled and adds_up:
        notes.append(f"Left out row {row}, {label!r}, which holds the sums of the rows above.")
    elif labelled or (adds_up and present.sum() > 1 and n_rows > 4):
        raise DataError(
            f"The last row of {name} (row {row}, {label!r}) looks like a summary of the others. Say how many "
            f"rows at the end are not data, as in {option('footer', 1)}, or keep all with "
            f"{option('footer', 0)}."
        )
    return labelled


def _is_footnote(cells: list[str], width: int) -> bool:
    lone = width > 1 and not any(cells[1:]) and not is_number(cells[0])
    # A lone ID with its separators is a sample without values, which must stay.
    return lone and (len(cells) < width or (width > 2 and bool(re.search(r"^[#*!]|: | .* ", cells[0]))))


def _heads_numbers(records: Records, at: int) -> bool:
    cells = records.record(at, _SHOWN)
    if any(map(is_number, cells)) or len(set(filter(None, cells))) < sum(map(bool, cells)):
        return False
    for below in range(at + 1, min(at + 3, len(records))):  # a row of units may come between
        above_numbers = [
            name for name, cell in zip(cells, records.record(below, _SHOWN), strict=False) if is_number(cell)
        ]
        if above_numbers:
            return sum(map(is_word, above_numbers)) >= max(2, len(above_numbers) - 1)
    return False
