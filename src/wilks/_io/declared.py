"""Formats of text that say where their table is, and what it holds: GCT, GEO, QIIME 2 and SomaScan."""

import re
from dataclasses import dataclass, field, replace

from wilks._errors import DataError
from wilks._io.layout import Layout, find_layout
from wilks._io.options import ReadOptions
from wilks._io.records import Records, tidy
from wilks._spelling import option

_ADAT = "^TABLE_BEGIN"
# "#Group" before its values, or "#!{C:Group}" joined to the first of them.
_MARKED = re.compile(r"#!\{(?:\w:)?(?P<name>[^}]+)\}(?P<first>.*)|# ?(?P<plain>\w[\w .-]*)")


@dataclass(frozen=True)
class Declared:
    layout: Layout
    descriptions: dict[str, list[str]] = field(default_factory=dict)  # of the samples, which are in columns
    factors: list[int] = field(default_factory=list)
    annotation: range = range(0)  # the columns that describe the rows, and hold no measurements
    n_rows: int | None = None
    closing_line: str | None = None

    def check_whole(self, n_rows: int, is_closed: bool, name: str) -> None:
        if self.n_rows not in (None, n_rows):
            fault = f"has {n_rows:,} rows of data, but its second line promises {self.n_rows:,}"
        elif self.closing_line and not is_closed:
            fault = f"lacks the line {self.closing_line!r} that closes its table"
        else:
            return
        raise DataError(
            f"{name} {fault}, so it may be cut short. Copy it again, or read it as it is with "
            f"{option('footer', 0)}."
        )


def read_top(records: Records, name: str, options: ReadOptions, notes: list[str]) -> Declared:
    """The layout that the first records of a file declare, or else the one that they show."""
    first_cells: list[str] = records.first_cells.to_pylist()
    if options.header is None and options.subheader is None:
        if first_cells[0] in ("#1.2", "#1.3") and (found := _gct(records, name, options, notes)):
            return found
        if _ADAT in first_cells and (found := _adat(records[first_cells.index(_ADAT) + 1 :], notes)):
            return found
    layout = find_layout(records, name, options, notes)
    above = first_cells[: int((records.rows < layout.first_row).sum())]
    closing = next((f"{cell[:-5]}end" for cell in above if re.fullmatch("!.*_begin", cell)), None)
    declared = Declared(layout, closing_line=closing)
    for cells in layout.descriptions:
        if cells[0].casefold() == "#q2:types":
            declared.factors.extend(j for j, kind in enumerate(cells) if kind.casefold() == "categorical")
        elif (marked := _MARKED.fullmatch(cells[0])) and len(cells) > 1 and marked["name"] != "Type":
            declared.descriptions[tidy(marked["name"] or marked["plain"])] = [
                marked["first"] or "",
                *cells[1:],
            ]
    return declared


def _gct(records: Records, name: str, options: ReadOptions, notes: list[str]) -> Declared | None:
    """Line 2 counts the rows and samples and, in version 1.3, the columns and rows that describe them."""
    sizes = list(filter(None, records.record(1))) if len(records) > 2 else []
    if len(sizes) not in (2, 4) or not all(map(str.isdecimal, sizes)):
        return None
    n_rows, n_samples, n_annotations, n_descriptions = map(int, [*sizes, "1", "0"][:4])
    given = replace(options, header=int(records.rows[2]), subheader=n_descriptions)
    layout = find_layout(records[2:], name, given, notes)
    if len(sizes) == 2 and layout.width == 1 + n_samples and "desc" not in records.record(2)[1].casefold():
        n_annotations = 0  # some programs leave out the column of descriptions
    if layout.width != 1 + n_annotations + n_samples:
        raise DataError(
            f"{name} has {layout.width - 1 - n_annotations:,} samples, but its second line promises "
            f"{n_samples:,}. Correct that line, or read the file as it is with {option('header', 3)}."
        )
    descriptions = {tidy(cells[0]): cells for cells in layout.descriptions}
    return Declared(layout, descriptions, annotation=range(1, 1 + n_annotations), n_rows=n_rows)


def _adat(records: Records, notes: list[str]) -> Declared | None:
    """Rows that describe the analytes stand to the right, above the names of the samples' fields."""
    fields_at = next((at for at, cell in enumerate(records.first_cells.to_pylist()) if cell), 0)
    rows = (records.record(at) for at in range(fields_at))
    if (analytes := next((cells for cells in rows if "SeqId" in cells), None)) is None:
        return None
    corner, row = analytes.index("SeqId"), int(records.rows[fields_at])
    header = [*records.record(fields_at, corner), "", *analytes[corner + 1 :]]
    notes.append(f"Named the analytes by their SeqId, and left out the rest of what is above row {row}.")
    return Declared(Layout(header, len(header), row + 1, row), annotation=range(corner))
