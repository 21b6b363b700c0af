"""A column as labels: spacing, case and the spellings of missing."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from wilks._errors import DataError
from wilks._io.numbers import MISSING
from wilks._io.table import Table
from wilks._spelling import option
from wilks._types import Array

_WHOLE_NUMBER = re.compile(r"(-?\d+)\.0+")


def _refuse(message: str) -> None:
    raise DataError(message)


def read_labels(
    table: Table, name: str, seen: dict[str, str] | None = None, caution: Callable[[str], None] = _refuse
) -> Array:
    """A column as strings, with None where missing. Doubtful labels are an error, or go to `caution`.

    `seen` gains the first spelling of each label, and carries it from one chunk of a file to the next.
    """
    name, options, seen = table.find(name), table.options, {} if seen is None else seen
    index, spellings = pd.factorize(table.text(name))
    absent = {word.casefold() for word in options.missing_words}

    def place(code: int) -> str:
        return table.place(int(np.argmax(index == code)), name)

    labels: list[str | None] = []
    cautioned = False
    for code, spelling in enumerate(spellings):
        label = " ".join(spelling.split())
        whole = _WHOLE_NUMBER.fullmatch(label)  # programs write a dose of 1 as 1.0 at will
        key = whole[1] if whole else label.casefold()
        if key in absent:
            labels.append(None)
        elif options.missing is None and key in MISSING:
            caution(
                f"{label!r} in {place(code)} may be a label or mean missing. Give {option('missing', label)} "
                f"if it means missing, or {option('missing', '')} if it is a label."
            )
            labels.append(None)
        else:
            first = seen.setdefault(key, label)
            in_case = first != label and first.casefold() == label.casefold()
            if in_case and options.label_case is None and not cautioned:
                cautioned = True
                caution(
                    f"{label!r} in {place(code)} differs from {first!r} only in case. Give "
                    f"{option('label_case', 'merge')} if they are one label, or "
                    f"{option('label_case', 'keep')} if not."
                )
            labels.append(label if in_case and options.label_case != "merge" else first)
    return np.asarray(np.array([*labels, None], dtype=object)[index])  # a blank has the index -1
