"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import os
import re
from typing import IO, Any

import pandas as pd

from wilks._atomic import atomic_path
from wilks._errors import DataError

# A spreadsheet may also start a cell after a semicolon or a tab, depending on its language.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t]))(?=\s*[=+\-@])")


def csv_text(frame: pd.DataFrame) -> str:
    """A frame as CSV, without its index. Numbers keep every digit, and missing values are blank."""
    buffer = io.StringIO()
    _write(frame, buffer)
    return buffer.getvalue()


def write_csv(frame: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    """Write `csv_text(frame)` in UTF-8, whole or not at all."""
    with atomic_path(path) as temporary:
        try:
            with temporary.open("w", encoding="utf-8", errors="backslashreplace", newline="") as stream:
                _write(frame, stream)
        except OSError as error:
            raise DataError(f"Cannot write {str(path)!r}: {error.strerror}. Choose another place.") from None


def _write(frame: pd.DataFrame, stream: IO[str]) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, frame.columns))
    writer.writerows(map(_cell, row) for row in frame.itertuples(index=False, name=None))


def _cell(value: Any) -> Any:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if pd.api.types.is_number(value):
        return value
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    return _FORMULA_START.sub("'", text)
