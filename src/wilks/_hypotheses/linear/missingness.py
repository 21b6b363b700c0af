"""Whether the pattern of missing values follows the design."""

from dataclasses import replace

import numpy as np

from wilks._data.design import Contrast
from wilks._data.matching import Sample
from wilks._data.span import Span
from wilks._data.table import Table, column_squares
from wilks._design import Sampling
from wilks._errors import DataError, listed
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.choice import refusal
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.solve import calibrate
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.problem import Clustered, Linear
from wilks._hypotheses.linear.rotation import ROTATIONS
from wilks._types import Array

_QUICKLY = Options(n_resamples=999, smallest_pvalue=1, stop_after=20)
_NAMED, _MANY_ROWS = 3, 2000


def _follows(model: Model, sample: Sample, cells: Array, combinations: Span | None) -> Linear | None:
    """The model's hypothesis, put to other `cells` by row, occasion and column, if they speak against it."""
    table = Table(cells.reshape(len(cells), -1), range(cells[0].size), inspected=True)
    if combinations:
        table = Span(combinations.basis, range(combinations.size * cells.shape[2]), cells.shape[2]).of(table)
    if model.concerns_level and not (combinations and combinations.are_contrasts):
        return None
    of_gaps = Model(model.fit.of(table), Contrast(model.contrast.directions))
    kind = Linear if Sampling.of(sample).independent else Clustered
    try:
        problem, options = (
            kind("", "", Sample({"y": table}, sample.labels, trusted=["method"]), of_gaps),
            _QUICKLY,
        )
        few = problem.design.smallest_pvalue() > thresholds.FOLLOWS_DESIGN / 5
        if few and not refusal(problem, ROTATIONS[0]):
            options = replace(options, method="rotation")
        elif not of_gaps.fit.varying.any():
            return problem if len(of_gaps.columns.kept) and not few else None
        elif table.n > _MANY_ROWS and problem.sampling.exchangeable:
            options = replace(options, criterion="scaled-trace", method="cumulant")
        done = calibrate(problem, options)
    except DataError:
        return None
    pvalue = done.null.law.sf(done.measure.statistic) if done.pvalue is None else done.pvalue
    return problem if pvalue <= thresholds.FOLLOWS_DESIGN else None


def gaps_follow_design(model: Model, sample: Sample, combinations: Span | None) -> str:
    """A sentence without its stop, if they do."""
    table = sample.tables["y"]
    gaps = np.isnan(table.values).reshape(table.n, len(combinations.basis) if combinations else 1, -1)
    some = np.flatnonzero(gaps.any(axis=(0, 1)))
    cells = np.concatenate([gaps[..., some], gaps.mean(axis=2, keepdims=True)], axis=2, dtype=float)
    if (found := _follows(model, sample, cells, combinations)) is None:
        return ""
    where = ""
    if not combinations:
        between, within = column_squares(found.posed.effects)[:-1], found.posed.fit.squares[:-1]
        worst = np.argsort(-np.round(between / (between + within + 1e-12), 9), kind="stable")[:_NAMED]
        where = f", most of all in {listed(table.names_at(some[worst]))}"
    return f"Which values are missing depends on what is tested{where}"
