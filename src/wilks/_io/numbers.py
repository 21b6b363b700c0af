"""Cells to numbers: decimal marks, thousands separators and the spellings of missing."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from wilks._errors import DataError
from wilks._io.cells import Cells, number_text, words_at
from wilks._io.records import Records, matches
from wilks._spelling import option
from wilks._types import Array

MISSING = frozenset(
    {"na", "n/a", "n.a.", "nan", "-nan", "<na>", "null", "none", "missing", "\\n", ".", "..", "?", "-", "--"}
    | {"\N{EN DASH}", "\N{EM DASH}", "#n/a", "#div/0!", "#value!", "#num!", "#null!", "#ref!", "#name?"}
)
_OTHER = {".": ",", ",": "."}
_SPACERS = " '\N{RIGHT SINGLE QUOTATION MARK}"
_SIGNS = "\N{MINUS SIGN}\N{EN DASH}"
# Typographic signs, no-break spaces and full-width digits. NFKC would turn a footnote mark into a digit too.
_AS_ASCII = str.maketrans(f"{_SIGNS}\xa0\u2009\u202f", "--   ") | {
    ord(c) + 0xFEE0: c for c in "0123456789+-.,"
}
_VOTERS = 5000  # cells that show the decimal mark


def _number_pattern(mark: str) -> str:
    grouped = rf"[1-9][0-9]{{0,2}}(?:[{_OTHER[mark]}{_SPACERS}][0-9]{{3}})+"
    return rf"^[+-]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][+-]?[0-9]+)?$"


_NUMBER = {mark: _number_pattern(mark) for mark in _OTHER}
ANY_NUMBER = "|".join(_NUMBER.values())
_ANY_NUMBER = re.compile(ANY_NUMBER)
_TWO_READINGS = {mark: rf"^[+-]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$" for mark in _OTHER}
# Whole numbers that a float would not give back as they were written.
_CODE = r"^(?:0[0-9]+|[0-9]{16,}|[0-9]+[eE][0-9]+)$"
_PLAIN = r"^-?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?$"
_INFINITE = r"(?i)^-?inf(?:inity)?$"
_MARKED_NEGATIVE = r"^(?:\( ?([0-9.,][0-9.,' eE+-]*?) ?\)|([0-9.,][0-9.,' ]*)-)$"
_CENSORED = re.compile(r"(?i)[<>≤≥]=? ?[\d.,]+.*|[<>b]? ?l?lo[dq]|bdl|bql|n\.?d\.?|[+-]?inf")


def is_number(cell: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    return _ANY_NUMBER.match(cell.replace(_SIGNS[0], "-")) is not None or is_marked_negative(cell)


def is_marked_negative(cell: str) -> bool:
    """Whether a cell is a negative number as accounts write it: (1.5) or 1.5-."""
    marked = re.fullmatch(_MARKED_NEGATIVE, cell) if cell.endswith((")", "-")) else None
    return marked is not None and _ANY_NUMBER.match(marked[1] or marked[2]) is not None


def is_word(cell: str) -> bool:
    """Whether a cell could name or describe a column: it is no number, gap or limit of detection."""
    return not (cell == "" or cell.casefold() in MISSING or is_number(cell) or _CENSORED.fullmatch(cell))


def plain_floats(cells: pa.Array) -> Array:
    """NaN for all but the numbers that a program would write."""
    cells = pc.utf8_ltrim(cells, "+")
    return _floats(cells, matches(cells, f"{_PLAIN}|{_INFINITE}"))


@dataclass
class NumberReader:
    """Reads the blocks of one file, and keeps the decimal mark once a block has shown it."""

    name: str
    separator: str | None
    given: str | None
    transposed: bool
    notes: list[str]
    shown: str | None = None
    noted: bool = False
    marks_negatives: bool = False

    def read(self, records: Records) -> Cells:
        """Of records that have one width."""
        cells, width = self._with_minus_signs(records), int(records.widths[0])
        self.shown = self.given or self.shown or self._find_mark(cells, records)
        mark = self.shown or "."
        values = _read_quickly(cells, mark, records)
        if len(at := np.flatnonzero(np.isnan(values) & records.filled)):
            text = _as_ascii(cells.take(at))
            valid = matches(text, f"{_NUMBER[mark]}|{_INFINITE}") & ~records.typed[at]
            numbers = text.filter(valid)
            bare = pc.replace_substring_regex(numbers, f"[{_OTHER[mark]}{_SPACERS}]", "")
            values[at[valid]] = plain_floats(pc.replace_substring(bare, ",", "."))
            if self.given is None:
                self._check_thousands(numbers, at[valid], mark, values.reshape(-1, width), records)

        lengths, place = np.asarray(pc.binary_length(cells)), np.asarray(pc.find_substring(cells, mark))
        decimals = np.where(place < 0, 0, lengths - 1 - place).astype(np.int8)
        decimals = np.where(_last_bytes(cells) == ord("0"), decimals, -decimals)
        is_word = ~np.isfinite(values) & records.filled  # "INF" may be a label
        whole = np.flatnonzero((place < 0) & ~is_word & (lengths > 1))
        is_word[whole] = _are_codes(cells.take(whole), values[whole], lengths[whole])
        is_word[::width] |= lengths[::width] > 16  # IDs come first, and may have more digits than a float
        row, column = np.divmod(np.flatnonzero(is_word), width)
        words = words_at(row, column, cells.filter(is_word).dictionary_encode())
        return Cells(values.reshape(-1, width), words, decimals.reshape(-1, width))

    def _with_minus_signs(self, records: Records) -> pa.Array:
        """The cells with (1.5) and 1.5- as -1.5, if that is how the file writes negative numbers.

        It does if some variable mixes them with plain numbers. Beside minus signs they mean something else.
        """
        cells, width, last = records.cells, int(records.widths[0]), _last_bytes(records.cells)
        at = np.flatnonzero((last == ord(")")) | (last == ord("-")))
        at = at[matches(cells.take(at), _MARKED_NEGATIVE)]
        if not len(at):
            return cells
        signed = pc.replace_substring_regex(cells.take(at), _MARKED_NEGATIVE, r"-\1\2")
        fit = matches(signed, ANY_NUMBER) & ~self._beside(matches(cells, f"^[-{_SIGNS}][0-9.,]"), at, width)
        if not self.marks_negatives:
            if not self._beside(matches(cells, ANY_NUMBER), at[fit], width).any():
                return cells
            self.marks_negatives, first = True, int(fit.argmax())
            self.notes.append(
                f"Read {cells[at[first]].as_py()!r} in row {records.rows[at[first] // width]} as "
                f"{signed[first]}, and others like it as negative numbers."
            )
        return pc.replace_with_mask(cells, np.isin(np.arange(len(cells)), at[fit]), signed.filter(fit))

    def _beside(self, marked: Array, at: Array, width: int) -> Array:
        """Whether the variable of each of the cells `at` has a marked cell."""
        in_variable = np.asarray(marked.reshape(-1, width).any(axis=int(self.transposed)))
        return np.asarray(in_variable[at // width if self.transposed else at % width])

    def _find_mark(self, cells: pa.Array, records: Records) -> str | None:
        """The mark that most cells with only one reading use; None if no cell needs one."""
        has_mark = pc.or_(pc.match_substring(cells, "."), pc.match_substring(cells, ","))
        at = np.flatnonzero(np.asarray(has_mark) & ~records.typed)
        for voters in (at[:_VOTERS], at):
            text = _as_ascii(cells.take(voters))
            point, comma = (matches(text, _NUMBER[mark]) for mark in ".,")
            if (point != comma).any():
                return "," if comma.sum() > point.sum() else "."
        if not len(unclear := at[matches(text, _TWO_READINGS[","])]):
            if not len(unclear := at[matches(text, _TWO_READINGS["."])]):
                return None
            # 1.234 is a decimal unless semicolons, or a 987 in the same variable, hint at thousands.
            mixed = self._beside(matches(cells, "^[+-]?[1-9][0-9]{0,2}$"), unclear, records.widths[0]).any()
            if self.separator == "," or not (mixed or self.separator == ";"):
                return "."
        raise self._ambiguous(unclear[0], records)

    def _check_thousands(
        self, numbers: pa.Array, at: Array, mark: str, grid: Array, records: Records
    ) -> None:
        """A 1,234 among fractions may be a slip for 1.234, whatever the rest of the file does."""
        if not len(at := at[matches(numbers, _TWO_READINGS[_OTHER[mark]])]):
            return
        if (slips := self._beside(np.isfinite(grid) & (grid != np.rint(grid)), at, grid.shape[1])).any():
            raise self._ambiguous(at[slips][0], records)
        if not self.noted:
            self.noted = True
            self.notes.append(
                f"Read {records.cells[at[0]].as_py()!r} in row {records.rows[at[0] // grid.shape[1]]} as "
                f"{number_text(grid.flat[at[0]])}, since the file's decimal mark is {mark!r}."
            )

    def _ambiguous(self, at: int, records: Records) -> DataError:
        row, column = divmod(int(at), int(records.widths[0]))
        return DataError(
            f"{records.cells[at].as_py()!r} in row {records.rows[row]}, column {column + 1} of {self.name} "
            "may hold a decimal mark or a thousands separator. Name the decimal mark: "
            f"{option('decimal', '.')} or {option('decimal', ',')}."
        )


def _read_quickly(cells: pa.Array, mark: str, records: Records) -> Array:
    """The plain numbers. A pattern costs three times a cast, so only the first record is matched to it."""
    allowed = _last_bytes(cells) - np.uint8(ord("0")) < 10
    if mark == ",":
        allowed &= ~np.asarray(pc.match_substring(cells, "."))
        cells = pc.replace_substring(cells, ",", ".")
    likely = np.tile(matches(cells[: records.widths[0]], _PLAIN), len(records))
    try:
        return _floats(cells, (allowed & likely) | records.typed)
    except pa.ArrowInvalid:  # such as a "<0.1" further down
        return _floats(cells, (allowed | records.typed) & matches(cells, _PLAIN))


def _floats(cells: pa.Array, chosen: Array) -> Array:
    return np.array(pc.if_else(chosen, cells, None).cast(pa.float64()))


def _last_bytes(cells: pa.Array) -> Array:
    """0 for a blank."""
    _, offsets, content = cells.buffers()
    ends = np.frombuffer(offsets, np.int32)[cells.offset : cells.offset + len(cells) + 1]
    return np.asarray(np.frombuffer(content or b"0", np.uint8).take(ends[1:] - 1) * (ends[1:] > ends[:-1]))


def _are_codes(cells: pa.Array, values: Array, lengths: Array) -> Array:
    # A sieve, since a table of counts has nothing but whole numbers.
    found = np.asarray(pc.starts_with(cells, "0")) | (lengths > 15) | (values / 10 == np.rint(values / 10))
    found[found] = matches(cells.filter(found), _CODE)
    return np.asarray(found)


def _as_ascii(text: pa.Array) -> pa.Array:
    if len(text) == 0 or pc.all(pc.string_is_ascii(text)).as_py():
        return text
    return pa.array([cell.translate(_AS_ASCII) for cell in text.to_pylist()], pa.string())
