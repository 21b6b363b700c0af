"""Tables from files. Importing this package or `options` loads neither pandas nor Arrow.

`docs/architecture.md` has the steps. Only `read_table` warns; all else returns its notes as sentences, or
raises DataError. Messages quote users' text with `repr`, so they hold no control characters.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal

from wilks._errors import warn
from wilks._io.options import ReadOptions, Source
from wilks._types import Trust

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["read_table"]


def read_table(
    source: Source,
    *,
    sheet: str | int | None = None,
    transpose: bool = False,
    design: Source | None = None,
    id_column: str | None = None,
    unmatched: Literal["raise", "drop"] = "raise",
    separator: str | None = None,
    decimal: Literal[".", ","] | None = None,
    encoding: str | None = None,
    header: int | None = None,
    subheader: int | None = None,
    footer: int | None = None,
    missing: str | Sequence[str] | None = None,
    blank: float | None = None,
    label_case: Literal["merge", "keep"] | None = None,
    duplicates: Literal["raise", "number"] = "raise",
    trust: Trust = None,
) -> pd.DataFrame:
    r"""Read a table as people save it, with a row for each observation.

    Parameters
    ----------
    source : str, path or file object
        Delimited text, Excel, Parquet, Arrow, .npy, SPSS, SAS, Stata or .h5ad, gzipped or not.
        "-" is standard input.
    sheet : str or int, optional
        The sheet's name, or its number from 1. Needed if several sheets hold numbers.
    transpose : bool
        The file has variables in rows and samples in columns. The sample IDs become the first column.
    design : str, path or file object, optional
        A sample sheet, whose columns are joined by ID and never by position.
    id_column : str, optional
        The column of IDs for that join. By default, the one whose values match.
    unmatched : {"raise", "drop"}
        What to do with samples that `design` lacks.
    separator, decimal, encoding : str, optional
        Settle the field separator, the decimal mark ("." or ",") and the text encoding.
    header : int, optional
        The row of the file that holds the column names, from 1; 0 if there is none. Where tables are
        stacked, it chooses one.
    subheader : int, optional
        How many rows under the header are not data. By default, those that describe the columns.
    footer : int, optional
        How many rows at the end are not data.
    missing : str or sequence of str, optional
        More spellings of a missing value. Once given, no other label is taken as missing.
    blank : float, optional
        The value of an empty cell in a column of numbers, such as 0 in a table of counts. By default it is
        missing. "NA", errors and codes for missing stay missing, and so do the empty cells of `design`.
        Where a test takes a column as groups, a covariate or a predictor, its empty cells are missing again.
    label_case : {"merge", "keep"}, optional
        Whether labels that differ only in case are one label.
    duplicates : {"raise", "number"}
        Refuse repeated column names, or rename the repeats "a.2", "a.3", and so on.
    trust : str, list of str, or "all", optional
        With "alignment", `design` may be joined by row names that are serial numbers.

    Returns
    -------
    pandas.DataFrame
        Columns of numbers as float64, or as the file stores them if that is coarser, and the rest as text.
        In a column that is named like an ID, whole numbers are integers and 7.10 is text. A stored pandas
        index of numbers is the index. Its ``attrs`` record which columns came from `design`,
        the codes of labelled values, and the spellings that labels would need.

    Raises
    ------
    DataError
        If the file is unreadable, ambiguous or too large. The message names the option that settles it.

    Warns
    -----
    WilksWarning
        Of whatever was left out or assumed, of a word among numbers, and of doubtful labels.

    Notes
    -----
    The format, encoding, separator, decimal mark and header are found from the content. The commands of the
    shell read files in the same way.

    Examples
    --------
    >>> import io, wilks
    >>> wilks.read_table(io.StringIO("group;mass\na;1.250,5\nb;980,25\n"), decimal=",")
      group     mass
    0     a  1250.50
    1     b   980.25
    """
    from wilks._io.frame import to_frame
    from wilks._io.reading import load

    options = ReadOptions(
        sheet=sheet,
        transpose=transpose,
        design=design,
        id_column=id_column,
        unmatched=unmatched,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        header=header,
        subheader=subheader,
        footer=footer,
        missing=missing,
        blank=blank,
        label_case=label_case,
        duplicates=duplicates,
        trust=trust,
    )
    table = load(source, options)
    for note in table.notes:
        warn(note)
    return to_frame(table)
