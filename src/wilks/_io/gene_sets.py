"""GMT: on each line a set's name, a description and its members, with tabs between."""

from wilks._errors import DataError
from wilks._io.decoding import text_blocks
from wilks._io.options import Source
from wilks._io.records import tidy
from wilks._io.source import located


def read_gene_sets(source: Source, *, encoding: str | None = None) -> dict[str, list[str]]:
    sets: dict[str, list[str]] = {}
    with located(source) as file:
        if file.format != "text":
            raise DataError(f"{file.name} is not a GMT file. Save it as text with tabs.")
        lines = (line for block in text_blocks(file, encoding, []) for line in block[:-1].split("\n"))
        for row, line in enumerate(lines, 1):
            name, *rest = (tidy(cell).strip('"') for cell in line.split("\t"))
            if not name and not any(rest):
                continue
            members = list(dict.fromkeys(filter(None, rest[1:])))
            if not name or not members:
                raise DataError(
                    f"Row {row} of {file.name} is not a set. It needs a name, a description (which may be "
                    "empty) and at least one member, with tabs between."
                )
            if name in sets:
                raise DataError(f"Row {row} of {file.name} repeats the set {name!r}. Rename or remove it.")
            sets[name] = members
    if not sets:
        raise DataError(f"There are no sets in {file.name}.")
    return sets
