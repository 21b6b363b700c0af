"""Which columns are the variables, and saying so."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from wilks._checks.columns import MOST_ROWS, bookkeeping
from wilks._checks.names import names_an_id
from wilks._data.table import matching_names
from wilks._errors import DataError, listed, suggestion
from wilks._io.names import match_name
from wilks._io.table import Table

_REASONS = {"text": "text", "empty": "empty", "codes": "codes or labelled values"}


@dataclass(frozen=True)
class Variables:
    names: list[str]
    left_out: dict[str, str] = field(default_factory=dict)  # column to reason
    notes: list[str] = field(default_factory=list)
    chosen: frozenset[str] = frozenset()  # those that are variables whatever they look like

    def read(self, table: Table) -> pd.DataFrame:
        """The variables of the table, or of any chunk of it, as floats with NaN where missing."""
        for name, reason in self.left_out.items():
            if reason in ("empty", "text") and table.kinds[name] in ("numbers", "mixed"):
                row = int(np.argmax(~np.isnan(table.values[:, table.positions[name]])))
                raise DataError(
                    f"There are numbers from {table.place(row, name)} on, "
                    "but the column was left out because "
                    f"it starts as {reason}. Name the variables with --columns."
                )
        return table.numbers(self.names)


def with_factors(table: Table, specs: Iterable[str] | None) -> Table:
    """With the columns that are declared to hold labels."""
    return replace(table, factors=table.factors.union(resolve_columns(table, specs))) if specs else table


def resolve_columns(table: Table, specs: str | Iterable[str], roles: Iterable[str] = ()) -> list[str]:
    """The columns that names, comma lists, patterns and ranges stand for, each once and in the order given.

    Patterns and ranges pass over the columns in `roles`. To name one outright is an error.
    """
    taken = {table.find(name) for name in roles}
    names: list[str] = []
    for spec in [specs] if isinstance(specs, str) else specs:
        for part in _parts(table, spec):
            if (name := match_name(part, table.positions)) is None:
                names += [name for name in _expand(table, part) if name not in taken]
            elif name in taken:
                raise DataError(f"Column {name!r} has another role, so it cannot also be a variable.")
            else:
                names.append(name)
    if not names:
        raise DataError(f"No columns were chosen. Those of {table.source} are {listed(table.names, 10)}.")
    return list(dict.fromkeys(names))


def choose_variables(
    table: Table, specs: str | Sequence[str] | None = None, roles: Iterable[str] = ()
) -> Variables:
    """The columns in `specs`, or else every column of numbers that has no role and is not an ID."""
    taken = {table.find(name) for name in roles}
    if specs:
        names = resolve_columns(table, specs, taken)
        used = taken.union(names)
        left_out = {name: "not chosen" for name in table.names if name not in used}
    else:
        free = [name for name in table.names if name not in taken]
        names, left_out = default_variables(table, free)
        if not names:  # a questionnaire may have only labelled items
            names = [name for name in free if name in table.labelled and left_out[name] == _REASONS["codes"]]
            left_out = {name: why for name, why in left_out.items() if name not in names}
        _check_default(table, names, left_out)
    notes = []
    if labelled := [name for name in names if name in table.labelled]:
        notes.append(f"Took the codes of the labelled values in {listed(labelled)}.")
    return Variables(names, left_out, notes, frozenset(names if table.measured else ()))


def default_variables(table: Table, free: Sequence[str]) -> tuple[list[str], dict[str, str]]:
    """Those of some columns that hold measurements, and why each other one does not."""
    ids = _identifiers(table, free)
    left_out = {name: why for name in free if (why := ids.get(name) or _reason_to_skip(table, name))}
    return [name for name in free if name not in left_out], left_out


def named_outright(table: Table, specs: Iterable[str]) -> set[str]:
    """The columns that options name one by one, and not by a pattern or a range."""
    found = (match_name(part, table.positions) for spec in specs for part in _parts(table, spec))
    return {name for name in found if name is not None}


def describe(
    table: Table,
    variables: Variables,
    groups: Mapping[str | None, int] | None = None,
    n_rows: int | None = None,
) -> list[str]:
    """Sentences that say what was read. `groups` counts the rows of each label."""
    sentences = [
        f"Read {_counted(table.n_rows if n_rows is None else n_rows, 'row')} and "
        f"{_counted(len(variables.names), 'variable')} from {table.source}: {listed(variables.names)}."
    ]
    if groups:
        sizes = [f"{label!r} ({size:,})" for label, size in groups.items() if label is not None]
        more = f" and {len(sizes) - 10} more" if len(sizes) > 10 else ""
        sentences.append(f"Found {_counted(len(sizes), 'group')}: {', '.join(sizes[:10]) or 'none'}{more}.")
        if unlabelled := groups.get(None):
            sentences.append(f"The group is missing in {_counted(unlabelled, 'row')}.")
    for reason in dict.fromkeys(variables.left_out.values()):
        names = [name for name, why in variables.left_out.items() if why == reason]
        sentences.append(f"Left out {listed(names)}: {reason}.")
    return [*sentences, *variables.notes, *table.notes]


def row_labels(table: Table, variables: Variables) -> "pd.Index[str] | None":
    """The first column, if it is no variable and gives each row its own name."""
    first = table.names[0]
    if first not in variables.left_out or not (
        table.kinds[first] == "text" or first in table.unnamed or names_an_id(first)
    ):
        return None
    index: pd.Index[str] = pd.Index(list(table.text(first)))
    return index if index.is_unique and not index.hasnans else None


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def _parts(table: Table, spec: str) -> list[str]:
    """Split at commas, except those within a column's name."""
    if match_name(spec, table.positions) is not None:
        return [spec]
    pieces, parts = spec.split(","), []
    longest = 1 + max(name.count(",") for name in table.names)
    while pieces:
        sizes = range(min(longest, len(pieces)), 1, -1)
        size = next((k for k in sizes if match_name(",".join(pieces[:k]), table.positions)), 1)
        parts.append(",".join(pieces[:size]).strip())
        del pieces[:size]
    return [part for part in parts if part]


def _expand(table: Table, spec: str) -> list[str]:
    ends = [(spec[:at], spec[at + 1 :]) for at, character in enumerate(spec) if character == ":"]
    for pair in ends:
        first, last = (match_name(end, table.positions) for end in pair)
        if first is not None and last is not None:
            start, stop = sorted([table.positions[first], table.positions[last]])
            names = table.names[start : stop + 1]
            return names if names[0] == first else names[::-1]
    if "*" in spec or "?" in spec:
        if names := matching_names(spec, table.names):
            return names
        raise DataError(
            f"No column of {table.source} matches {spec!r}.{suggestion(spec, table.names)} "
            f"Its columns are {listed(table.names, 10)}."
        )
    unknown = (
        next((end for end in ends[0] if match_name(end, table.positions) is None), spec) if ends else spec
    )
    return [table.find(unknown)]


def _reason_to_skip(table: Table, name: str) -> str | None:
    if name in table.from_design:
        return "from the design"
    if name in table.index:
        return "the index"
    if table.kinds[name] == "text" and table.n_numbers[table.positions[name]]:
        return "more words than numbers"
    if table.kinds[name] == "empty" and table.options.blank is not None:
        return None  # such as a species that was never found
    return _REASONS.get(table.kinds[name])


def _identifiers(table: Table, names: Sequence[str]) -> dict[str, str]:
    """The columns with numbers that number, name or date the rows, and which they do."""
    if "columns" in table.options.trusted:
        return {}
    numeric = [name for name in names if table.kinds[name] in ("numbers", "mixed", "codes")]
    if table.measured:  # a gene may be called anything
        numeric = [name for name in numeric if not table.positions[name]]
    found = bookkeeping(table.values[:MOST_ROWS, [table.positions[name] for name in numeric]], numeric)
    ids = {str(name): kind for name, kind in found.items()}
    first = table.names[0]
    return {first: "IDs"} | ids if first in numeric and first in table.unnamed else ids


def _check_default(table: Table, names: list[str], left_out: dict[str, str]) -> None:
    if not names:
        examples = "".join(
            f" Column {name!r} starts with {table.text(name)[0]!r} ({why})."
            for name, why in list(left_out.items())[:3]
        )
        raise DataError(f"{table.source} has no column of numbers to use as a variable.{examples}")
    if unnamed := [name for name in names if name in table.unnamed]:
        raise DataError(
            f"{table.source} has numbers without a name, which are called {listed(unnamed)} here. Check that "
            "the names are not shifted, or in another row than --header gives. Then add the name, or choose "
            "the variables with --columns."
        )
    if complaint := table.words_among(names):
        raise DataError(complaint, "If it is not a variable, name those that are with --columns.")
