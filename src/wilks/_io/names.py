"""Column names: making them distinct, and finding one."""

from collections import Counter
from collections.abc import Collection, Sequence

from wilks._errors import DataError, listed
from wilks._io.options import ReadOptions
from wilks._io.records import tidy
from wilks._spelling import option


def distinct_names(
    header: Sequence[str], source: str, options: ReadOptions
) -> tuple[list[str], dict[str, str]]:
    """A distinct name for each column, and what the header has for each name that was made up."""
    repeated = [name for name, count in Counter(header).items() if name and count > 1]
    if repeated and options.duplicates != "number":
        raise DataError(
            f"{source} uses a name more than once: {listed(repeated)}. Rename the repeats, "
            f"or have them numbered with {option('duplicates', 'number')}."
        )
    taken, names, seen = set(header), [], Counter[str]()
    for j, name in enumerate(header):
        seen[name] += 1
        if not name or seen[name] > 1:
            name = unused_name(name or f"V{j + 1}", taken, max(2, seen[name]) if name else 2)
            taken.add(name)
        names.append(name)
    return names, {name: given for name, given in zip(names, header, strict=True) if name != given}


def unused_name(stem: str, taken: Collection[str], number: int = 2) -> str:
    name = stem
    while name in taken:
        name, number = f"{stem}.{number}", number + 1
    return name


def match_name(name: str, names: Collection[str]) -> str | None:
    """The name itself, or else the only one that differs from it just in case or spacing."""
    if name in names:
        return name
    if (name := tidy(name)) in names:
        return name
    folded = name.casefold()
    near = [other for other in names if other.casefold() == folded]
    return near[0] if len(near) == 1 else None
