"""Kinds of notes, so that a printout can treat them apart without reading their words."""

from collections.abc import Iterable, Sequence

from wilks._errors import warn
from wilks._spelling import spelt


class Caution(str):
    """A note that was also warned of."""


class Remark(str):
    """A note on how a test was chosen or computed. It stays in `notes`, and out of the printout."""


class Omission(str):
    """How many rows were left out for missing values."""


def warned(cautions: Iterable[str]) -> list[str]:
    """Warn of each once, and give them back as notes."""
    notes: list[str] = [Caution(caution) for caution in dict.fromkeys(cautions)]
    for note in notes:
        warn(str(note))
    return notes


def marked(notes: Iterable[str], cautions: Sequence[str]) -> tuple[str, ...]:
    return tuple(Caution(note) if note in cautions else note for note in notes)


def prefixed(prefix: str, note: str) -> str:
    return type(note)(prefix + note)


def printed(notes: Iterable[str], in_full: bool = False) -> list[tuple[str, str]]:
    """Each note of a printout, with its label. Cautions have been shown, so they are only counted."""
    notes = list(notes)
    cautions = [note for note in notes if isinstance(note, Caution)]
    shown = [("note", note) for note in notes if not isinstance(note, Caution | Remark)]
    if in_full or not cautions:
        return shown + [("warning", caution) for caution in cautions]
    given = "a warning was" if len(cautions) == 1 else f"{len(cautions)} warnings were"
    where = spelt("and kept in its notes", "on standard error")
    return [*shown, ("caution", f"{given} given for this result, {where}.")]
