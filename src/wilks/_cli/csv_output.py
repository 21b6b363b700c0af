"""CSV that a spreadsheet opens without running any of it."""

import csv
import io
import re
from typing import Any

import pandas as pd

# A spreadsheet may also start a cell after a semicolon or a tab, depending on its language.
_FORMULA_START = re.compile(r"(?:^|(?<=[;\t]))(?=\s*[=+\-@])")


def csv_text(frame: pd.DataFrame) -> str:
    """A frame as CSV, without its index. Numbers keep every digit, and missing values are blank."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_cell, frame.columns))
    writer.writerows(map(_cell, row) for row in frame.itertuples(index=False, name=None))
    return buffer.getvalue()


def _cell(value: Any) -> Any:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if pd.api.types.is_number(value):
        return value
    text = str(value).replace("\r\n", "\n").replace("\r", "\n")
    return _FORMULA_START.sub("'", text)
