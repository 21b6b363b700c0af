"""A formula on a table that is not in memory. Each block makes its own rows of the design matrix."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
import pandas as pd

from wilks._checks import Call
from wilks._checks.doubts import trust_words
from wilks._checks.labels import require_distinct_labels
from wilks._data.frames import is_lazy
from wilks._data.gaps import SUMMARIES, complete_rows
from wilks._data.matching import Sample
from wilks._data.passes import RowsNeededError, is_large
from wilks._data.table import Table, as_table
from wilks._errors import FILTERS, quietly
from wilks._hypotheses.manova import formula as text
from wilks._hypotheses.manova.arithmetic import LEARNING
from wilks._hypotheses.manova.design import Layout
from wilks._hypotheses.manova.framing import computed_responses, framed
from wilks._hypotheses.manova.model import Predictors
from wilks._hypotheses.manova.study import Wide, checked_predictors
from wilks._input.blocks.arguments import source_of
from wilks._input.blocks.source import Block
from wilks._input.blocks.summary import Reader, sorted_labels, summarised, without_rows
from wilks._input.blocks.survey import Described, Levels, surveyed
from wilks._result.notes import Omission, warned

_LEARNS = re.compile(rf"\b({'|'.join(LEARNING)})\(")


def large_study(
    formula: str,
    data: Any,
    y: Any,
    labels: Mapping[str, Any],
    others: Sequence[Any],
    nan_policy: str,
    trust: Any,
) -> Wide:
    """`others` are the options that need the rows, each None unless it was given."""
    call, given = Call(trust, "means"), {role: names for role, names in labels.items() if names is not None}
    by_name = all(
        isinstance(names, str | list | tuple) for names in [*given.values(), y if y is not None else ""]
    )
    source = source_of({"data": data} if is_lazy(data) else {"y": y}, call.trusted)
    if not (is_lazy(data) and by_name):
        cause = "A formula is read block by block only from one frame that has all its columns."
    elif any(option is not None for option in others) or nan_policy == "impute":
        cause = "Repeated measures, series, distances and imputed values are not made of sums."
    elif learning := _LEARNS.search(formula):
        cause = f"{learning[1]}() learns from a whole column. Compute it as a column of the data."
    else:
        cause = "The table is small." if source.fits and not is_large(source.n, source.width) else ""
    if cause:
        raise RowsNeededError.because(cause, source.fits)
    names = list(data.columns)
    side = text.parse(text.split(formula)[1], names)
    labelling = {role: text.chosen_columns(wanted, names, ()) for role, wanted in given.items()}
    describe = partial(_describe, side.columns, labelling)
    reader, empty = surveyed(source, describe, partial(_judge, formula, y, labelling, call, source.fits))
    sample = summarised(source, reader, replace(empty, notes=warned(empty.notes)), nan_policy, call)
    rows = cast(_Rows, reader.arguments)
    with FILTERS:
        predictors = Predictors(side, rows.skeleton, sample.tables["x"].values)
    notes = [*sample.notes, trust_words(call.trusted)] if call.trusted else sample.notes
    return Wide(
        replace(sample, tables={"y": sample.tables["y"]}, notes=notes, trusted=call.trusted), predictors
    )


def _describe(columns: Sequence[str], labelling: Mapping[str, list[Any]], block: Block) -> Described:
    data = block["data"]
    described: dict[Any, Levels] = {("column", name): Levels.of_column(data[name]) for name in columns}
    return described | {role: Levels.of_labels(data[names], role) for role, names in labelling.items()}


def _judge(
    formula: str,
    y: Any,
    labelling: Mapping[str, list[Any]],
    call: Call,
    fit: bool,
    described: Described,
    excerpt: Block,
) -> tuple[Reader, Sample]:
    named = {
        key if isinstance(key, str) else f"Column {key[1]!r}": levels for key, levels in described.items()
    }
    require_distinct_labels(
        {name: levels.counts for name, levels in named.items() if levels.is_text}, call.trusted
    )
    with quietly():
        rows = framed(formula, excerpt["data"], y, labelling, "omit", Call([*call.trusted, "labels"]))
        rows, _ = checked_predictors(rows, kind=2)
    skeleton = {}
    height = max([1, *(len(described["column", name].counts) for name in rows.side.columns)])
    for name, column in rows.frame.items():
        values = sorted_labels(described["column", name])
        cycled = [values[at % len(values)] for at in range(height)]
        if isinstance(column.dtype, pd.CategoricalDtype):
            declared = getattr(excerpt["data"][name].dtype, "categories", ())
            order = list(dict.fromkeys([*(label for label in declared if label in values), *values]))
            order = order if described["column", name].is_text else list(map(int, order))
            cycled = pd.Categorical(cycled, pd.Index(order, dtype=object), column.dtype.ordered)  # type: ignore[assignment]
        skeleton[name] = cycled
    pieces = [piece for piece in rows.pieces if ("y", piece) not in rows.sample.left_out]
    arguments = _Rows(rows.side, pieces, pd.DataFrame(skeleton, range(height)), labelling, fit)
    reader = Reader(arguments, {role: sorted_labels(described[role]) for role in labelling})
    said = trust_words(rows.sample.trusted)
    notes = [str(note) for note in rows.sample.notes if not isinstance(note, Omission) and note != said]
    sample = complete_rows(reader.sample(excerpt), "omit", SUMMARIES)
    return reader, without_rows(replace(sample, notes=notes, mends=rows.sample.mends))


@dataclass(frozen=True, eq=False)
class _Rows:
    """The responses of a block, and as x its design in the user's coding and then in sum coding."""

    side: text.Side
    pieces: Sequence[Any]
    skeleton: pd.DataFrame  # made-up rows that have every level, so that all blocks get the same columns
    labelling: Mapping[str, list[Any]]
    fit: bool

    def __call__(self, block: Block) -> tuple[dict[str, Any], dict[str, Any]]:
        data, skeleton = block["data"], self.skeleton
        frame = data[self.side.columns].astype(object).astype(skeleton.dtypes.to_dict())
        complete = frame.notna().all(axis=1).to_numpy()
        with FILTERS:
            layout = Layout(self.side, pd.concat([skeleton, frame[complete]], ignore_index=True))
            names = Layout(self.side, skeleton).coefficients
            y = as_table(data[text.columns_read(self.pieces)], "y")
            if any(isinstance(piece, text.Side) for piece in self.pieces):
                y = computed_responses(self.pieces, y)
        if layout.coefficients != names:
            raise RowsNeededError.because(
                "The levels of a factor that the formula makes are too many to list.", self.fit
            )
        x = np.full((len(frame), len(names) + layout.summed.shape[1]), np.nan)
        x[complete] = np.hstack([layout.coded, layout.summed])[len(skeleton) :]
        design = Table(x, (*names, *range(layout.summed.shape[1])))
        return {"y": y, "x": design}, {role: data[columns] for role, columns in self.labelling.items()}
