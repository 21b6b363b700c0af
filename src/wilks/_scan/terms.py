"""The terms of a formula, each posed for any set of the responses."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pandas as pd

from wilks._checks import Call
from wilks._data.frames import as_frame, column_names, is_anndata
from wilks._data.gaps import DISTANCES, RESPONSES, complete_rows
from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._errors import FILTERS, DataError
from wilks._explain.estimates import contrasts
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.manova import formula as text
from wilks._hypotheses.manova.framing import framed
from wilks._hypotheses.manova.model import Asking, Predictors
from wilks._hypotheses.manova.study import Wide, checked_predictors
from wilks._input.timing import is_stated, refuse_beside, without_time
from wilks._result.notes import warned
from wilks._scan.columns import text_columns
from wilks._spelling import option
from wilks._types import Array


@dataclass(frozen=True)
class Terms:
    """The `sample` may have missing responses, each of which costs only its own sets a row."""

    sample: Sample
    predictors: Predictors
    kind: int
    asking: Asking
    nan_policy: str
    distance: str | None

    @classmethod
    def of(cls, arguments: Mapping[str, Any], options: Options) -> "Terms":
        """From those of `manova`."""
        for name in ("subject", "transform"):
            if arguments.get(name) is not None:
                raise DataError(
                    f"A scan takes no {name}.",
                    f"For repeated measures in rows, pass the subjects as {option('clusters')}.",
                )
        kind, nan_policy, distance = (
            arguments.get("type", 2),
            arguments.get("nan_policy", "raise"),
            arguments.get("distance"),
        )
        if isinstance(kind, bool) or kind not in (1, 2, 3):
            raise DataError(f"type must be 1, 2 or 3, not {kind!r}.")
        time = refuse_beside(options.time(arguments.get("time")), {"distance": distance})
        trust = arguments.get("trust")
        if time is False:
            trust = without_time("manova", time, trust)
        labels = {"strata": arguments.get("strata"), "clusters": arguments.get("clusters"), "time": time}
        data, formula = arguments["data"], arguments["formula"]
        y = _responses(formula, data, arguments.get("y"), labels)
        frame_with = partial(framed, formula, data, y, labels, call=Call(trust, in_sets=True))
        with FILTERS:
            try:
                rows = frame_with("raise")
            except DataError:
                rows = frame_with(nan_policy if is_stated(time) else "impute")  # which keeps the gaps of y
                if nan_policy == "raise" and len(rows.rows) < len(rows.data):
                    raise
            rows, predictors = checked_predictors(rows, kind)
        cautions = rows.sample.cautions if nan_policy == "impute" else ()
        sample = replace(rows.sample, imputes=False, row_labels=None, cautions=cautions)
        return cls(
            sample, predictors, kind, Asking(options, arguments.get("equal_cov", True)), nan_policy, distance
        )

    def names(self) -> list[str]:
        study = Wide(replace(self.sample, timing=None), self.predictors)
        names = list(study.terms(self.kind))
        if not names:
            raise DataError(f"There is nothing to test. {' '.join(study.cautions)}")
        warned(study.cautions)
        return names

    def _predictors(self, sample: Sample) -> Predictors:
        if sample.row_labels is None:
            return self.predictors
        frame = self.predictors.frame.iloc[sample.row_labels].reset_index(drop=True)
        factors = {
            name: frame[name].cat.remove_unused_categories() for name in frame.select_dtypes("category")
        }
        with FILTERS:
            return Predictors(self.predictors.side, frame.assign(**factors))

    def pose(self, term: str, table: Table) -> Problem:
        sample = replace(self.sample, tables={"y": table}, notes=[])
        sample = complete_rows(sample, self.nan_policy, DISTANCES if self.distance else RESPONSES)
        study = Wide(sample, self._predictors(sample), distance=self.distance)
        if term not in (tests := study.terms(self.kind)):
            raise DataError(" ".join(study.cautions))
        return tests[term].problem(self.asking)

    def contrasts(self, term: str, problem: Problem) -> tuple[Array, contrasts.Contrasts]:
        return contrasts.of_term(self._predictors(problem.sample).layout, term, problem.table.n)


def _responses(formula: str, data: Any, y: Any, labels: Mapping[str, Any]) -> Any:
    """By default, all the columns of numbers that have no other role."""
    left, right = text.split(formula)
    if left or y is not None or is_anndata(data):
        return y
    frame = pd.DataFrame(dict(data)) if isinstance(data, Mapping) else as_frame(data)
    if (names := column_names(frame)) is None:
        return None
    lists = (given if isinstance(given, list | tuple) else [given] for given in labels.values())
    taken: set[Any] = {
        *text.parse(right, names).columns,
        *(name for given in lists for name in given if isinstance(name, str)),
    }
    taken |= text_columns(frame)
    return frame[[name for name in names if name not in taken]]
