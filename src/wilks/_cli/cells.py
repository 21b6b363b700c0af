"""Missing and infinite values, refused by their place in the file."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from wilks._checks import refuse
from wilks._checks.matrices import symmetric_table
from wilks._data.gaps import Filling, Incomplete
from wilks._data.table import as_table
from wilks._errors import DataError
from wilks._io.table import Table


def check_cells(
    table: Table,
    numbers: Mapping[str, pd.DataFrame],
    labels: Mapping[str, pd.DataFrame],
    nan_policy: str,
    filling: Filling,
    rows_before: int | None = None,  # in a stream
) -> None:
    """The library would refuse the same cells, but it knows nothing of their places in the file."""

    def place(frame: pd.DataFrame, marked: Any) -> str:
        row, column = divmod(int(marked.argmax()), marked.shape[1])
        return table.place(row, str(frame.columns[column]))

    for frame in (part.select_dtypes("number") for part in numbers.values()):
        if (infinite := np.isinf(frame.to_numpy())).any():
            raise DataError(
                f"The value in {place(frame, infinite)} is infinite. Correct it, or leave the cell empty."
            )
    if nan_policy != "raise":
        return
    frames = (*numbers.values(), *labels.values())
    if gaps := [(frame, absent) for frame in frames if (absent := frame.isna().to_numpy()).any()]:
        if table.n_rows == gaps[0][0].shape[1] and all(kind.kind == "f" for kind in gaps[0][0].dtypes):
            # One triangle may have been left blank.
            refuse(symmetric_table(as_table(gaps[0][0], "y"), table.source), table.options.trusted)
        variables = {role: as_table(numbers[role], role) for role in filling.variables(numbers)}
        design = [
            absent.any(axis=1)
            for frame, absent in gaps
            if all(frame is not numbers[role] for role in variables)
        ]
        found = Incomplete(
            variables, np.asarray(np.any([np.zeros(table.n_rows, bool), *design], axis=0)), filling
        )
        found.refuse_design_apart(
            (f"Column {name!r}", blank)
            for frame, absent in gaps
            for name, blank in zip(frame.columns, absent.T, strict=True)
        )
        count = found.rows.sum()
        so_far = "" if rows_before is None else " so far"
        advice = found.advice()
        if so_far:
            advice = "Fill them in, or pass --nan-policy omit to leave those rows out."
        elif "subject" in labels:
            advice = (
                "Fill them in, or pass --nan-policy impute to keep each subject's other values. "
                "--nan-policy omit leaves out every subject that lacks one."
            )
        raise DataError(
            f"A value is missing in {place(*gaps[0])}; {count:,} of {(rows_before or 0) + table.n_rows:,} "
            f"rows{so_far} {'is' if count == 1 else 'are'} incomplete.",
            advice,
        )
