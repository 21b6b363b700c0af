"""The records of a text or a sheet, as tables of consecutive rows."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from wilks._errors import DataError
from wilks._io import sections
from wilks._io.cells import Cells
from wilks._io.declared import Declared, read_top
from wilks._io.layout import Layout
from wilks._io.numbers import NumberReader
from wilks._io.options import ReadOptions
from wilks._io.records import Records
from wilks._io.table import Table
from wilks._spelling import option

_TOP = 20  # rows without a mark, among which the header is sought
_LONGEST_MARGIN = 10_000  # records of a preamble or a footer
_AHEAD = 3  # rows that show whether the one above them heads a table


def parsed(
    blocks: Iterator[Records], separator: str | None, name: str, options: ReadOptions, notes: list[str]
) -> Iterator[Table]:
    if (top := _after_top(blocks, name, options, notes)) is None:
        return
    declared, blocks = top
    layout, table = declared.layout, _empty_table(declared, name, options, notes)
    numbers = NumberReader(name, separator, options.decimal, options.transpose, notes)
    sums, n_rows = np.zeros(layout.width), 0
    for records, is_last in _within_table(blocks, layout, name, options, notes):
        is_closed = is_last and declared.closing_line in records.first_cells.to_pylist()
        if is_last:
            records = sections.without_footnotes(records, layout.width, options.footer, notes)
        records = _rectangular(sections.without_comments(records, layout.width, notes), layout.width, name)
        n_rows += len(records)
        if is_last and options.footer is None:
            declared.check_whole(n_rows, is_closed, name)
        if not len(records):
            continue
        chunk = replace(table, cells=numbers.read(records), rows=records.rows)
        above = chunk.values[:-1] if is_last else chunk.values
        with np.errstate(over="ignore", invalid="ignore"):
            sums += above.sum(axis=0, where=np.isfinite(above))
        may_be_totals = is_last and options.footer is None and declared.n_rows is None
        if may_be_totals and sections.ends_in_totals(
            records, chunk.values[-1], sums, n_rows, name, options.transpose, notes
        ):
            chunk = chunk.take(np.arange(len(above)))
        yield chunk


def _after_top(
    blocks: Iterator[Records], name: str, options: ReadOptions, notes: list[str]
) -> tuple[Declared, Iterator[Records]] | None:
    """What the top of the file shows, and the records below it. A header that was given may lie anywhere."""
    top, n_unmarked = list[Records](), 0
    for block in blocks:
        if len(block := block.where(block.rows >= (options.header or 0))):
            top.append(block)
            n_unmarked += int(np.sum(~sections.are_marked(block)))
        if n_unmarked >= _TOP + (options.subheader or 0) or sum(map(len, top)) > _LONGEST_MARGIN:
            break
    if options.header and not (top and top[0].rows[0] == options.header):
        raise DataError(f"Row {options.header} of {name} is empty, so it cannot be the header.")
    if not top:
        return None
    declared = read_top(Records.joined(top), name, options, notes)
    return declared, (
        block.where(block.rows >= declared.layout.first_row) for block in chain(iter(top), blocks)
    )


def _empty_table(declared: Declared, name: str, options: ReadOptions, notes: list[str]) -> Table:
    header, width = declared.layout.header, declared.layout.width
    cells = Cells.of(np.empty((0, width)))
    table = Table.of(name, header or [""] * width, cells, options, notes=notes, has_header=header is not None)
    names = table.names
    return replace(
        table,
        descriptions={key: dict(zip(names, row, strict=False)) for key, row in declared.descriptions.items()},
        factors=frozenset(names[j] for j in declared.factors if j < width),
        from_design=frozenset(names[j] for j in declared.annotation),
    )


def _within_table(
    blocks: Iterator[Records], layout: Layout, name: str, options: ReadOptions, notes: list[str]
) -> Iterator[tuple[Records, bool]]:
    """The records up to any other table, and whether they are the last."""
    row_above, headers, second = layout.first_row - 1, [layout.header_row], None
    for records, end, is_last in _with_look_ahead(blocks, layout.width, _AHEAD + (options.footer or 0)):
        for at, after_break in sections.table_starts(records, layout.header or [], row_above):
            row = int(records.rows[at])
            if not after_break:
                raise DataError(
                    f"Row {row} of {name} repeats the header, as if files had been joined end to end. If "
                    "they are parts of one table, remove the repeats; if not, save each table in a file of "
                    "its own."
                )
            if options.header is not None:
                notes.append(f"Left out everything from row {row} on, where another table starts.")
                while at and records.n_filled[at - 1] == 1 < layout.width:  # the other table's title
                    at -= 1
                yield records[:at], True
                return
            headers, second = list(dict.fromkeys([*headers, row])), second or records[at : at + 1]
        if second is None:
            yield records[:end], is_last
        row_above = int(records.rows[end - 1]) if end else row_above
    if second is not None:
        raise sections.several_tables(name, headers, second)


def _with_look_ahead(
    blocks: Iterator[Records], width: int, ahead: int
) -> Iterator[tuple[Records, int, bool]]:
    """Records, how many of them to take now, and whether they are the last.

    The rest come again. They are some rows with values, and the titles and footnotes among them.
    """
    held = next(blocks)
    for block in blocks:
        full = np.flatnonzero(held.n_filled >= min(width, 2))
        end = max(int(full[-ahead - 1]) + 1 if len(full) > ahead else 0, len(held) - ahead - _LONGEST_MARGIN)
        if end:
            yield held, end, False
        held = Records.joined([held[end:], block])
    yield held, len(held), True


def _rectangular(records: Records, width: int, name: str) -> Records:
    """Records of exactly `width` cells. Only blanks may be cut, and nothing is padded."""
    if (records.widths == width).all():
        return records
    inside = np.arange(len(records.cells)) - np.repeat(records.starts, records.widths) < width
    wrong = (records.widths < width) | np.logical_or.reduceat(records.filled & ~inside, records.starts)
    if wrong.any():
        at = wrong.argmax()
        raise DataError(
            f"Row {records.rows[at]} of {name} has {records.widths[at]} fields, but the table has {width} "
            "columns. Look there for a lost value, a remark, or a separator in a value without quotes. If "
            f"the layout was misjudged, give it, as in {option('separator', ';')} or {option('header', 2)}."
        )
    widths = np.full(len(records), width)
    return Records(records.cells.filter(inside), widths, records.rows, records.typed[inside])
