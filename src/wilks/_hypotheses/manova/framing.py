"""From a formula and a frame to checked responses, predictors and labels."""

import re
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from wilks._checks import Call, refuse
from wilks._checks.clusters import spare_columns
from wilks._checks.columns import taken_for_amounts
from wilks._data.as_read import as_spelt, unfilled
from wilks._data.frames import (
    annotations,
    as_frame,
    column_names,
    index_labels,
    is_anndata,
    some_variables,
)
from wilks._data.gaps import DISTANCES, FRAME, PREDICTORS, RESPONSES
from wilks._data.matching import Sample
from wilks._data.provenance import preparation_of, prepared_columns, record_preparation
from wilks._data.table import Table, as_table, side_by_side
from wilks._errors import DataError, listed
from wilks._hypotheses.distance.space import by_distance, prepared
from wilks._hypotheses.manova import formula as text
from wilks._hypotheses.manova.design import evaluated
from wilks._input.gather import gather
from wilks._types import Array

_MOST_CODES = 8  # a column with more distinct numbers than this is a measurement


@dataclass(frozen=True)
class Framed:
    sample: Sample
    side: text.Side
    frame: pd.DataFrame  # the complete rows of the columns that `side` reads
    data: Any  # the user's whole frame
    rows: Array  # the positions of the complete rows in it
    labels: Mapping[str, Any]  # strata, clusters and subject, for all its rows
    labelling: Mapping[str, Sequence[Hashable]]  # its columns that each kind of label reads
    call: Call
    unchecked: Sample  # with its predictors and spare columns, for the checks of the design
    pieces: Sequence[Any]  # the responses: names, and what is computed


def framed(
    formula: str,
    data: Any,
    y: Any,
    labels: Mapping[str, Any],
    nan_policy: str,
    call: Call,
    distance: Any = None,
) -> Framed:
    left, right = text.split(formula)
    data, y = _as_data(_narrowed(data, left, right, y, labels), y, bool(left))
    y, design, notes = prepared(y, distance, {FRAME: data, **labels})
    data, labels = design.pop(FRAME), design
    if (names := column_names(data)) is None:
        raise DataError(f"data must be a data frame or a dict of columns, not {type(data).__name__}.")
    if bool(left) == (y is not None):
        raise DataError("Give the responses once: either before the tilde, or as y.")
    side = text.parse(right, names)
    labelling = {
        role: text.chosen_columns(given, names, ())
        for role, given in labels.items()
        if _names_columns(given, names, len(data))
        and not (isinstance(given, str) and given not in names and given in index_labels(data))
    }
    labels = {role: given for role, given in labels.items() if given is not None}
    indexed = index_labels(data)
    labels |= {
        role: indexed[level_name]
        for role, level_name in labels.items()
        if isinstance(level_name, str) and level_name not in names and level_name in indexed
    }
    taken = [*side.columns, *(name for columns in labelling.values() for name in columns)]
    refuse(taken_for_amounts([name for name in taken if str(name) in prepared_columns(data)]), call.trusted)
    as_factors = re.findall(r"\bC\(\s*`?([^`,()]+?)`?\s*[,)]", right)
    as_labels = [name for name in taken if name in as_factors or name not in side.columns]
    data = as_spelt(unfilled(data, taken), as_labels)
    labels |= {role: data[columns] for role, columns in labelling.items()}
    by_name = isinstance(y, str) or (isinstance(y, list | tuple) and all(isinstance(n, str) for n in y))
    pieces = text.responses(left, names, taken) if left else []
    pieces += text.chosen_columns(y, names, taken) if by_name else []
    read = text.columns_read(pieces)
    if both := [name for name in side.columns if name in read]:
        raise DataError(f"{listed(both)} cannot be both a response and a predictor. Keep each on one side.")
    factors = {f"Column {n!r}": _labels(data[n]) for n in side.columns if not _is_numeric(data[n])}
    numeric = [name for name in side.columns if f"Column {name!r}" not in factors]
    numbers = {"y": data[read] if read else y, FRAME: _stand_in(data)}
    numbers |= {PREDICTORS: data[numeric]} if numeric else {}
    filling = DISTANCES if distance else RESPONSES
    computed = text.columns_read([piece for piece in pieces if isinstance(piece, text.Side)])
    chosen = {*computed, *_spelt_out(left, y if by_name else ())}
    call = replace(by_distance(call, distance), chosen=chosen, takes={"subject", "clusters", "time"})
    spare = {name: np.asarray(data[name].to_numpy()) for name in spare_columns(names, taken, set(read))}
    spare |= indexed
    sample = gather(numbers, factors | labels, nan_policy, replace(call, unused=spare), filling=filling)
    sample = replace(sample, notes=[*notes, *sample.notes])
    if sample.tables["y"].summary or (numeric and sample.tables[PREDICTORS].field == "complex"):
        raise DataError("manova needs the rows themselves, and real predictors. See linear_hypothesis.")
    frame = _frame(sample, side.columns, data)
    _refuse_words_among_numbers(side, frame, data)
    table = sample.tables["y"]
    if computed:
        table = computed_responses([piece for piece in pieces if ("y", piece) not in sample.left_out], table)
    rows = sample.tables[FRAME].values[:, 0].astype(int)
    spare = {name: column[rows] for name, column in spare.items()}
    tables = {role: given for role, given in sample.tables.items() if role != FRAME} | {"y": table}
    unchecked = replace(sample, tables=tables, spare={**sample.spare, **spare})
    labels_used = {role: sample.labels[role] for role in labels if role != "time"}
    sample = replace(sample, tables={"y": table}, labels=labels_used, spare={})
    return Framed(sample, side, frame, data, rows, labels, labelling, call, unchecked, pieces)


def _spelt_out(left: str, y: Any) -> set[str]:
    """Words that name a response outright, where a pattern may match an ID too."""
    words = {*re.findall(r"`([^`]*)`", left), *re.split(r"[\s+,()]+", left)}
    return words | set([y] if isinstance(y, str) else y)


def _narrowed(data: Any, left: str, right: str, y: Any, labels: Mapping[str, Any]) -> Any:
    """Of AnnData, only the variables that the call names, since X is made dense."""
    by_name = isinstance(y, str) or (isinstance(y, list | tuple) and all(isinstance(n, str) for n in y))
    if not is_anndata(data) or not (left or by_name):
        return data
    names = [*annotations(data).columns, *data.var_names]
    read = [
        *text.parse(right, names).columns,
        *(label for label in labels.values() if isinstance(label, str)),
    ]
    read += (
        text.columns_read(text.responses(left, names, read)) if left else text.chosen_columns(y, names, read)
    )
    return some_variables(data, data.var_names.isin(read))


def _as_data(data: Any, y: Any, has_left: bool) -> tuple[Any, Any]:
    """Of AnnData, `obs` holds the predictors and X the responses."""
    if isinstance(data, Mapping):
        try:
            return pd.DataFrame(dict(data)), y
        except ValueError as error:
            raise DataError(f"The columns of data must be sequences of one length: {error}.") from None
    if (sheet := annotations(data)) is None:
        return as_frame(data), y
    is_response = y is None and not has_left
    frame = as_frame(data) if is_response else pd.concat([sheet, as_frame(data)], axis=1)
    record_preparation(frame, preparation_of([data]))
    return (sheet, frame) if is_response else (frame, y)


def _names_columns(given: Any, names: Sequence[Hashable], n: int) -> bool:
    """Whether labels are given by name. A list as long as the data holds the labels themselves."""
    several = isinstance(given, list | tuple) and 0 < len(given) != n
    is_text = several and all(isinstance(item, str) for item in given)
    return isinstance(given, str) or (is_text and any(item in names for item in given))


def _stand_in(data: Any) -> Any:
    """Stands for the frame when rows are matched, so that its length and its order are checked."""
    positions = np.arange(len(data), dtype=float)
    return pd.Series(positions, index=data.index) if isinstance(data, pd.DataFrame) else positions


def _is_numeric(column: Any) -> bool:
    if np.ndim(column) > 1:
        raise DataError(f"data has more than one column named {column.columns[0]!r}. Rename them.")
    is_category = isinstance(column.dtype, pd.CategoricalDtype)
    values = np.asarray(column.to_numpy())
    kind = pd.api.types.infer_dtype(values, skipna=True)
    return not is_category and kind not in ("string", "boolean", "mixed", "mixed-integer", "categorical")


def _labels(column: Any) -> Any:
    return np.asarray(column.to_numpy(), dtype=object)


def _frame(sample: Sample, columns: Sequence[str], data: Any) -> pd.DataFrame:
    frame = pd.DataFrame(index=range(sample.tables["y"].n))
    for name in columns:
        if (groups := sample.labels.get(f"Column {name!r}")) is None:
            numbers = sample.tables[PREDICTORS]
            frame[name] = numbers.values[:, list(numbers.names).index(name)]
            continue
        order = list(getattr(data[name].dtype, "categories", groups.labels))
        factor = pd.Categorical.from_codes(groups.codes, pd.Index(list(groups.labels), dtype=object))
        present = set(groups.labels)
        ordered = bool(getattr(data[name].dtype, "ordered", False))
        frame[name] = factor.reorder_categories([label for label in order if label in present], ordered)
    return frame


def _refuse_words_among_numbers(side: text.Side, frame: pd.DataFrame, data: Any) -> None:
    """One stray word would turn a covariate into a factor with a level for each value."""
    for name in {factor.expr for term in side.terms for factor in term.factors} & set(frame):
        if frame[name].dtype == float or isinstance(data[name].dtype, pd.CategoricalDtype):
            continue
        labels = frame[name].cat.categories
        words = labels[pd.to_numeric(labels, errors="coerce").isna()]
        if len(words) and len(labels) - len(words) > max(_MOST_CODES, len(words)):
            raise DataError(
                f"Column {name!r} holds {listed(list(words))} among numbers. "
                f"Correct that, or write C({name}) if they are all labels."
            )


def computed_responses(pieces: Sequence[Any], raw: Table) -> Table:
    if raw.field == "complex":
        raise DataError("A formula cannot transform complex responses. Transform them first, and pass y.")
    frame = pd.DataFrame(raw.values, columns=list(raw.names))
    # A missing value in a column stays one in whatever is computed from it.
    parts = [
        _response(piece, frame[piece.columns].dropna()).reindex(frame.index)
        if isinstance(piece, text.Side)
        else frame[[piece]]
        for piece in pieces
    ]
    joined = side_by_side([as_table(part, "y") for part in parts], ["y"] * len(parts))
    return replace(joined, precision=raw.precision)


def _response(piece: text.Side, frame: pd.DataFrame) -> pd.DataFrame:
    """A comparison is one response of 0 and 1, as in R, and no factor with a column for each level."""
    matrix, values = evaluated(piece, frame)
    if len(values) == 1:
        ((name, computed),) = values.items()
        if isinstance(computed, pd.Categorical) and computed.categories.inferred_type == "boolean":
            return pd.DataFrame({name: np.asarray(computed, float)}, frame.index)
    return matrix
