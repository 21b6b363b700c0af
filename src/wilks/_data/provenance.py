"""What `read_table` and `normalize` know of a frame. It travels in `attrs`, which selections keep."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

from wilks._data.frames import is_anndata, is_pandas
from wilks._types import Array

_DESIGN, _CODES, _PREPARATION = "wilks_design", "wilks_codes", "wilks_preparation"
_REPEATS, _SPARE, _CHOSEN = "wilks_repeats", "wilks_spare", "wilks_chosen"
_PREPARED, _FILLED, _SPELT = "wilks_prepared", "wilks_filled", "wilks_spelt"


class _Uncopied(dict[Any, Any]):
    """pandas copies `attrs` deeply at every step."""

    def __deepcopy__(self, memo: Any) -> "_Uncopied":
        return self


class _Shared(_Uncopied):
    """pandas also compares `attrs` when it joins frames, which arrays would not survive."""

    def __eq__(self, other: object) -> bool:
        return self is other


class Filled(_Uncopied):
    """Columns as they were read, and which cells were empty. To `to_parquet` it is an empty dict."""

    def __init__(self, frame: Any, empty: Array) -> None:
        self.frame, self.empty = frame, empty


class Spelt(_Uncopied):
    """Columns in which a number has two spellings, such as 7.1 and 7.10, and each one's text."""

    def __init__(self, frame: Any, text: Mapping[str, Array]) -> None:
        self.frame, self.text = frame, text


def record_spelt(frame: Any, spelt: Spelt | None) -> None:
    frame.attrs[_SPELT] = spelt


def spelt_of(frame: Any) -> Spelt | None:
    spelt = frame.attrs.get(_SPELT)
    return spelt if isinstance(spelt, Spelt) else None


def record_filled(frame: Any, filled: Filled | None) -> None:
    frame.attrs[_FILLED] = filled


def filled_of(frame: Any) -> Filled | None:
    filled = frame.attrs.get(_FILLED)
    return filled if isinstance(filled, Filled) else None


def record_prepared(frame: Any, names: Iterable[Hashable]) -> None:
    """Note the columns that `normalize` rewrote. Polars has no `attrs`, so there only this frame knows."""
    record = _Uncopied(dict.fromkeys([*prepared_columns(frame), *map(str, names)]))
    (frame.attrs if is_pandas(frame) else vars(frame))[_PREPARED] = record


def prepared_columns(frame: Any) -> Collection[str]:
    """Their names as text, including any that a selection has left behind."""
    notes = frame.attrs if is_pandas(frame) else getattr(frame, "__dict__", {})
    names: Collection[str] = notes.get(_PREPARED, ())
    return names


def record_repeats(frame: Any, repeats: Mapping[str, str]) -> None:
    """Note the name that each numbered column had in its file."""
    frame.attrs.update({_REPEATS: dict(repeats)} if repeats else {})


def repeats_of(frame: Any) -> Mapping[Any, Any]:
    return frame.attrs.get(_REPEATS, {}) if is_pandas(frame) else {}


def record_spare(frame: Any, columns: Mapping[Any, Any]) -> None:
    """Note the columns of its file that a frame leaves out, since one may show that subjects repeat."""
    frame.attrs[_SPARE] = _Shared(columns)


def spare_of(frame: Any) -> dict[Any, Any]:
    spare = frame.attrs.get(_SPARE, {}) if is_pandas(frame) else {}
    return {name: column for name, column in spare.items() if len(column) == len(frame)}


def record_chosen(frame: Any, names: Iterable[Hashable] | None) -> None:
    """Note the columns that a command names outright, which are variables whatever they look like."""
    frame.attrs[_CHOSEN] = None if names is None else _Shared(dict.fromkeys(names))


def chosen_of(frame: Any) -> Collection[Hashable] | None:
    return frame.attrs.get(_CHOSEN) if is_pandas(frame) else None


def record(frame: Any, design: Sequence[str], codes: Mapping[str, Mapping[str, float]]) -> None:
    """Note the columns of a sample sheet, and for each labelled column the code of each label."""
    frame.attrs.update({key: value for key, value in ((_DESIGN, design), (_CODES, codes)) if value})


def from_design(frame: Any) -> Sequence[str]:
    return list(frame.attrs.get(_DESIGN, ())) if is_pandas(frame) else []


def record_preparation(frame: Any, sentence: str) -> None:
    """After any that came before it."""
    _notes(frame)[_PREPARATION] = " ".join(filter(None, [preparation_of([frame]), sentence]))


def preparation_of(tables: Iterable[Any]) -> str:
    said = (_notes(table).get(_PREPARATION) for table in tables)
    return " ".join(filter(None, dict.fromkeys(said)))


def _notes(table: Any) -> Any:
    if is_anndata(table):
        return getattr(table, "uns", {})
    return table.attrs if is_pandas(table) else {}


def with_codes(data: Any) -> Any:
    """Where numbers are needed, labelled values stand for their codes."""
    if not (codes := _labelled(data)):
        return data
    frame = data.to_frame() if data.ndim == 1 else data.copy(deep=False)
    frame.attrs = {}
    for name, code_of in codes.items():
        frame[name] = frame[name].astype(object).map(code_of).astype(float)
    return frame


def described_columns(data: Any) -> dict[Hashable, str]:
    """The columns whose type or source says that they describe the samples, each with a clause on why."""
    if not is_pandas(data) or data.ndim == 1:
        return {}
    described: dict[Hashable, str] = dict.fromkeys(_labelled(data), "holds the codes of labelled values")
    if kinds := {dtype for dtype in set(data.dtypes) if str(dtype) == "category"}:
        described |= dict.fromkeys(data.columns[[dtype in kinds for dtype in data.dtypes]], "is categorical")
    return described | dict.fromkeys(from_design(data), "came from the sample sheet")


def _labelled(data: Any) -> dict[str, Mapping[str, float]]:
    """The codes of the columns that still hold the labels they were read with."""
    if not is_pandas(data) or not (codes := data.attrs.get(_CODES)):
        return {}
    frame = data.to_frame() if data.ndim == 1 else data.copy(deep=False)
    frame.attrs = {}  # pandas would copy them for each column
    return {
        name: codes[name]
        for name, column in frame.items()
        if name in codes and column.dtype.kind == "O" and column.dropna().isin(codes[name]).all()
    }
