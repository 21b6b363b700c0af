"""The options that settle how a file is read."""

import math
import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import IO, Any, TypeAlias

from wilks._checks import trusted_names
from wilks._errors import DataError, listed

Source: TypeAlias = str | os.PathLike[str] | IO[str] | IO[bytes]

_CHOICES = {
    "decimal": (".", ","),
    "unmatched": ("raise", "drop"),
    "label_case": ("merge", "keep"),
    "duplicates": ("raise", "number"),
}
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The keywords of `read_table`, which documents them. None means: find it from the file."""

    sheet: str | int | None = None
    transpose: bool = False
    design: Source | None = None
    id_column: str | None = None
    unmatched: str = "raise"
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: int | None = None
    subheader: int | None = None
    footer: int | None = None
    missing: str | Sequence[str] | None = None
    blank: float | None = None
    label_case: str | None = None
    duplicates: str = "raise"
    trust: Any = None
    wanted: Callable[[list[str]], Collection[str]] | None = None  # the shell's choice among sparse columns

    def __post_init__(self) -> None:
        trusted_names(self.trust)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                raise DataError(f"{name} must be one of {listed(choices)}, not {value!r}.")
        for name in ("header", "subheader", "footer"):
            if (value := getattr(self, name)) is not None and (type(value) is not int or value < 0):
                raise DataError(f"{name} must be a whole number, 0 or more, not {value!r}.")
        blank: object = self.blank
        if blank is not None and (
            isinstance(blank, bool) or not isinstance(blank, Real) or not math.isfinite(blank)
        ):
            raise DataError(f"blank must be a finite number, such as 0, not {blank!r}.")
        if self.delimiter is not None and (len(self.delimiter) != 1 or self.delimiter in '"\r\n'):
            raise DataError(f"separator must be one character, 'tab' or 'space', not {self.separator!r}.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
            except LookupError:
                raise DataError(
                    f"There is no encoding {self.encoding!r}. Usual ones are utf-8, utf-16 and cp1252."
                ) from None

    @property
    def trusted(self) -> tuple[str, ...]:
        return trusted_names(self.trust)

    @property
    def delimiter(self) -> str | None:
        """`separator` as a character."""
        return None if self.separator is None else _SEPARATOR_NAMES.get(self.separator, self.separator)

    @property
    def missing_words(self) -> list[str]:
        """`missing` as a list."""
        words = [self.missing] if isinstance(self.missing, str | int | float) else self.missing or []
        return [str(word).strip() for word in words]
