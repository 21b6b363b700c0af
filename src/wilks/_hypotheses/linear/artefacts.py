"""What can follow a design and pass for its effect: missing values, and the row totals of counts."""

from dataclasses import replace

import numpy as np

from wilks._data.design import Contrast
from wilks._data.mistakes.counts import FEWEST_COUNTED
from wilks._data.sample import Sample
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
    own = Model(model.fit.of(table), Contrast(model.contrast.directions))
    kind = Clustered if Sampling.of(sample).clusters else Linear
    try:
        problem, options = kind("", "", Sample({"y": table}, sample.labels), own), _QUICKLY
        few = problem.design.smallest_pvalue() > thresholds.FOLLOWS_DESIGN / 5
        if few and not refusal(problem, ROTATIONS[0]):
            options = replace(options, method="rotation")
        elif not own.fit.varying.any():
            return problem if len(own.columns.kept) and not few else None
        elif table.n > _MANY_ROWS and not (problem.sampling.strata or problem.sampling.clusters):
            options = replace(options, criterion="scaled-trace", method="cumulant")
        done = calibrate(problem, options)
    except DataError:
        return None
    pvalue = done.null.law.sf(done.measure.statistic) if done.pvalue is None else done.pvalue
    return problem if pvalue <= thresholds.FOLLOWS_DESIGN else None


def _by_occasion(values: Array, combinations: Span | None) -> Array:
    return values.reshape(len(values), len(combinations.basis) if combinations else 1, -1)


def gap_cautions(model: Model, sample: Sample, combinations: Span | None) -> list[str]:
    table = sample.tables["y"]
    gaps = _by_occasion(np.isnan(table.values), combinations)
    some = np.flatnonzero(gaps.any(axis=(0, 1)))
    cells = np.concatenate([gaps[..., some], gaps.mean(axis=2, keepdims=True)], axis=2, dtype=float)
    if (found := _follows(model, sample, cells, combinations)) is None:
        return []
    where = ""
    if not combinations:
        between, within = column_squares(found.posed.effects)[:-1], found.posed.fit.squares[:-1]
        worst = np.argsort(-np.round(between / (between + within + 1e-12), 9), kind="stable")[:_NAMED]
        where = f", most of all in {listed(table.names_at(some[worst]))}"
    return [
        f"Which values are missing depends on what is tested{where}. This test compares only the observed "
        "values. If values are missing because they are low, that is part of the effect: test whether each "
        "value was observed, as a table of 0 and 1."
    ]


def depth_cautions(
    model: Model, sample: Sample, combinations: Span | None, by_distance: bool = False
) -> list[str]:
    counts = _by_occasion(sample.tables["y"].values, combinations)
    if counts.shape[2] < FEWEST_COUNTED:
        return []
    seen = ~np.isnan(counts)
    means = np.sum(counts, axis=2, where=seen) / np.maximum(seen.sum(axis=2), 1)
    means = np.where(seen.any(axis=2), means, means[seen.any(axis=2)].mean())
    found = _follows(model, sample, np.log1p(means * counts.shape[2])[..., None], combinations)
    if found is None:
        return []
    zeros, fitted = np.mean(counts == 0), found.posed.tested @ found.posed.effects
    if not zeros and np.ptp(np.append(fitted, 0)) < np.log(thresholds.UNEQUAL_DEPTH):
        return []
    how = "rarefy" if by_distance or np.mean(counts <= 1) > thresholds.SPARSE_COUNTS else "shares"
    return [
        "The table looks like counts, and its row totals follow what is tested. If they reflect only depth "
        "or effort, that alone can give a small p-value: first use "
        f"normalize(y, {how!r}), or --normalize {how} in the shell."
    ]
