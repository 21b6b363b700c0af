"""PHYLIP's distances: the number of samples, and then each one's name and its distances."""

from collections.abc import Iterator
from itertools import chain, islice

import numpy as np
import polars as pl

from wilks._errors import DataError
from wilks._io.names import distinct_names, unused_name
from wilks._io.options import ReadOptions
from wilks._io.source import File
from wilks._io.table import Table


def phylip_or_lines(lines: Iterator[str], file: File, options: ReadOptions) -> Table | Iterator[str]:
    """The square matrix with a first column of names, or all the lines back if they are something else."""
    head = list(islice(lines, 3))
    lines, words = chain(head, lines), [line.split() for line in head]
    if (
        options.header
        or options.transpose
        or len(head) < 3
        or len(words[0]) != 1
        or not words[0][0].isdecimal()
    ):
        return lines
    square = len(words[1]) > 2 and set(words[1][1]) <= set("-0.")
    if not (square or (len(words[1]), len(words[2])) == (1, 2)):
        return lines
    n, kept = int(words[0][0]), list(lines)
    tokens = "".join(kept[1:]).split()
    if len(tokens) != (n * (n + 1) if square else n * (n + 1) // 2):
        return iter(kept)
    starts = np.arange(n) * (n + 1) if square else np.cumsum(np.arange(n))
    ids, values = [tokens[at] for at in starts], np.zeros((n, n + 1))
    try:
        distances = np.delete(np.array(tokens, object), starts).astype(float)
    except ValueError as error:
        raise DataError(f"{file.name} is laid out as PHYLIP's distances, but {error}. Correct it.") from None
    if square:
        values[:, 1:] = distances.reshape(n, n)
    else:
        values[:, 1:][np.tril_indices(n, -1)] = distances
        values[:, 1:] += values[:, 1:].T.copy()
    values[:, 0], names = np.nan, distinct_names(ids, file.name, options)[0]
    text = pl.DataFrame({"row": np.arange(n), "column": np.zeros(n, np.int64), "text": names})
    return Table(
        file.name,
        [unused_name("sample", set(names)), *names],
        values,
        text,
        np.arange(n) + 2,
        options,
        measured=True,
    )
