"""Series made into rows that the tests of covariances and of dependence can take."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wilks._data.design import covariate_basis
from wilks._data.groups import Groups
from wilks._data.matching import Sample
from wilks._data.table import Table, column_squares, row_squares, unit_columns
from wilks._design import Nuisance, Sampling, Units
from wilks._design.memory import Memory, spells
from wilks._design.nuisance import residualised, span
from wilks._design.series import Series
from wilks._result.notes import Remark
from wilks._series.fit import SeriesFit, require_df
from wilks._types import Array

WHITE = "The rows were taken as a series, and showed no autocorrelation."
_FILTERED = (
    "The rows were taken as a series. Each variable was filtered by an autoregression, which leaves its "
    "innovations: what its own past does not predict."
)
# Volatility lasts for dozens of rows, so runs are as long as a test of them allows.
_FEWEST_RUNS, _RUNS_FOR_ROOT_N, _RUNS_IN_PERIOD = 10, 0.65, 4
# In fewer rows a spell can fill a period unseen, and the ordinary test then rejects 30% of the time.
_SHOWS_SPELLS, _OUTLASTING = 200, 0.005


def settled(sample: Sample, words: str, filtered: bool = False) -> Sample:
    assert sample.timing is not None
    timing = replace(sample.timing, settled=f"{sample.timing.settled} {words}".strip(), filtered=filtered)
    return replace(sample, timing=timing, notes=[*sample.notes, Remark(words)])


def _known(sample: Sample, table: Table) -> Array:
    """An orthonormal basis of the covariates, and of the means of the strata and groups."""
    basis = Nuisance.of(
        covariate_basis(table, sample.tables.get("covariates")), Sampling.of(sample).strata
    ).basis
    if (groups := sample.labels.get("groups")) is None:
        return basis
    return np.hstack([basis, span(residualised(Units(groups.codes).indicators(), basis))])


def as_innovations(sample: Sample, roles: Sequence[str], blocks: Sequence[int] = ()) -> Sample:
    """These tables keep their columns, but lose what the covariates and their own past predict.

    The factors of each of the `blocks`, which are adjacent and have these sizes, get filters too.
    """
    if (series := Sampling.of(sample).series) is None:
        return sample
    tables = [sample.tables[role] for role in roles]
    basis, values = _known(sample, tables[0]), np.hstack([table.values for table in tables])
    require_df(series.n - basis.shape[1])
    residuals = residualised(values - values[0], basis)
    varying = column_squares(residuals) > 1e-20 * column_squares(values - values[0])
    if not varying.any() or Memory.of(series, residuals[:, varying], basis).is_white:
        return settled(sample, WHITE)
    innovations, single, fit = np.zeros_like(residuals), varying.copy(), None
    for block in np.split(np.arange(len(varying)), np.cumsum(blocks))[:-1]:
        if len(wide := block[varying[block]]) > 1:
            fit = SeriesFit(series, residuals[:, wide], basis, basis[:, :0])
            innovations[:, wide], single[wide] = fit.joint_innovations(), False
    if fit is None or single.any():
        fit = SeriesFit(series, residuals[:, single], basis, basis[:, :0])
        innovations[:, single] = fit.innovations
    parts = np.hsplit(innovations, np.cumsum([table.p for table in tables])[:-1])
    filtered = {
        role: replace(table, values=np.ascontiguousarray(part))
        for role, table, part in zip(roles, tables, parts, strict=True)
    }
    if covariates := sample.tables.get("covariates"):  # they still take their degrees of freedom
        usual = fit.filters.matrix(int(np.bincount(fit.chosen).argmax()))
        filtered["covariates"] = replace(
            covariates, values=usual @ (covariates.values - covariates.values.mean(axis=0))
        )
    return settled(replace(sample, tables=sample.tables | filtered), _FILTERED, filtered=True)


def in_runs(sample: Sample) -> Sample:
    """Where volatility comes in spells, runs of rows are the clusters of a test of covariances."""
    if sample.timing is None or "clusters" in sample.labels:
        return sample
    table, groups = sample.tables["y"], sample.labels["groups"]
    strata, basis = Sampling.of(sample).strata, _known(sample, table)
    series = Series.of(table.n, strata)
    length = table.n / max(_FEWEST_RUNS, _RUNS_FOR_ROOT_N * table.n**0.5)
    periods = Series.of(table.n, Units.of(groups.codes, *([strata.codes] if strata else [])))
    are_long = np.median(periods.lengths) >= length
    could_hide = are_long and table.n < _SHOWS_SPELLS
    residuals = residualised(table.values - table.values[0], basis)
    is_steady = spells(series, residuals, basis).is_white
    if is_steady and not could_hide:
        return sample
    series = periods if are_long else series  # no run should straddle two long periods
    runs = series.runs(max(min(length, np.bincount(groups.codes).min() / _RUNS_IN_PERIOD), 2))
    words = (
        f"Volatility may come in spells, so {runs.count} runs of neighbours were taken as the "
        "independent units."
    )
    clustered = replace(
        sample, labels=sample.labels | {"clusters": Groups(runs.codes, list(range(runs.count)))}
    )
    if table.p > 1 and (
        (could_hide and not is_steady) or _outlasts(series, residuals, basis, table.n / runs.count)
    ):
        scales = _row_sizes(residuals)
        rescaled = replace(table, values=residuals * (scales.mean() / (scales + 1e-300)))
        clustered = replace(
            clustered, tables=sample.tables | {"y": rescaled}, timing=replace(sample.timing, rescaled=True)
        )
        words += " The spells outlast them, so each row was divided by its size."
    return settled(clustered, words, sample.timing.filtered)


def _row_sizes(residuals: Array) -> Array:
    return np.asarray(np.sqrt(row_squares(unit_columns(residuals)))[:, None])


def _outlasts(series: Series, residuals: Array, basis: Array, length: float) -> bool:
    """Whether the rows' sizes still remember the start of a run at its end."""
    memory = Memory.of(series, residualised(_row_sizes(residuals), basis), basis, 1).correlation
    return bool(max(memory, 0) ** length > _OUTLASTING)


def of_innovations(sample: Sample) -> str:
    """What a hypothesis has to add."""
    timing = sample.timing
    words = ", in their innovations at one time" if timing and timing.filtered else ""
    return f"{words}, up to each row's overall size" if timing and timing.rescaled else words
