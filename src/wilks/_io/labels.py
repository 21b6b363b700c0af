"""A column as group labels."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wilks._errors import DataError, warn
from wilks._io.names import match_name, no_such_column
from wilks._io.numbers import MISSING
from wilks._io.options import option
from wilks._io.table import Table
from wilks._types import Array


def read_labels(table: Table, name: str, seen: dict[str, str] | None = None) -> Array:
    """A column as strings, with None where missing. Doubtful labels are an error.

    `seen` remembers the spellings from one chunk of a file to the next.
    """
    if (column := match_name(name, table.positions)) is None:
        raise no_such_column(name, table.names, table.source)
    return _labels(table, column, {} if seen is None else seen, _refuse)


def lenient_labels(table: Table, name: str) -> Array:
    """The same for a column whose role is unknown, so that a doubt is worth only one warning."""
    doubts: list[str] = []
    labels = _labels(table, name, {}, doubts.append)
    if doubts and table.kinds[name] != "mixed":
        warn(doubts[0])
    return labels


def _refuse(message: str) -> None:
    raise DataError(message)


def _labels(table: Table, name: str, seen: dict[str, str], doubt: Callable[[str], None]) -> Array:
    options = table.options
    index, spellings = pd.factorize(table.text(name))
    absent = {word.casefold() for word in options.missing_words}

    def place(code: int) -> str:
        return table.place(int(np.argmax(index == code)), name)

    labels: list[str | None] = []
    doubted = False
    for code, spelling in enumerate(spellings):
        label = " ".join(spelling.split())
        folded = label.casefold()
        if folded in absent:
            labels.append(None)
        elif options.missing is None and folded in MISSING:
            doubt(
                f"{label!r} in {place(code)} may be a label or mean missing. Give {option('missing', label)} "
                f"if it means missing, or {option('missing', '')} if it is a label."
            )
            labels.append(None)
        else:
            first = seen.setdefault(folded, label)
            if first != label and options.label_case is None and not doubted:
                doubted = True
                doubt(
                    f"{label!r} in {place(code)} differs from {first!r} only in case. Give "
                    f"{option('label_case', 'merge')} if they are one label, or "
                    f"{option('label_case', 'keep')} if not."
                )
            labels.append(first if options.label_case == "merge" else label)
    return np.asarray(np.array([*labels, None], dtype=object)[index])  # a blank has the index -1
