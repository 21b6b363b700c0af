"""The tests for a table with groups, blocks, both or neither. The list never depends on a p-value."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from wilks import plot
from wilks._checks import Call
from wilks._data.design import group_basis
from wilks._data.gaps import DISTANCES, RESPONSES
from wilks._data.timing import Unstated
from wilks._errors import DataError
from wilks._explain.text.record import Analysis
from wilks._hypotheses.covariance.equal_covariances import equal_covariances
from wilks._hypotheses.covariance.sphericity import sphericity
from wilks._hypotheses.dependence.independence import independence
from wilks._hypotheses.dependence.rank import dimensionality
from wilks._hypotheses.distance.metrics import PRECOMPUTED, require_known
from wilks._hypotheses.distance.space import by_distance
from wilks._hypotheses.factors.question import factors
from wilks._hypotheses.linear.questions import equal_means
from wilks._input.gather import gather, gather_groups
from wilks._report import design, inquiries
from wilks._report.figures import Drawing
from wilks._report.study import Settings, Study, recorded
from wilks._result.notes import warned
from wilks.plot._input import about_means

_MOST_BLOCKS_PAIRED, _FEWEST_FOR_FACTORS = 4, 4
_ONE_UNIT = 100  # variables whose standard deviations differ by more are taken to have different units
_UNADJUSTED = "Summaries, diagnostics and any ordination show the variables without regard to the covariates."


@dataclass(frozen=True)
class _Rows:
    """The arguments as frames, whose index names the rows in the findings."""

    y: pd.DataFrame
    groups: pd.DataFrame | None
    covariates: pd.DataFrame | None
    labels: Mapping[str, pd.DataFrame]  # strata and clusters

    @property
    def given(self) -> str:
        return "" if self.covariates is None else ", given the covariates"


def study_table(
    y: pd.DataFrame,
    labels: Mapping[str, pd.DataFrame],
    blocks: Mapping[Any, Sequence[Hashable]],
    settings: Settings,
    covariates: pd.DataFrame | None = None,
) -> Study:
    """`labels` may hold groups, strata and clusters. The frames share one index."""
    _check(settings, "groups" in labels, len(blocks))
    square, filling = settings.distance == PRECOMPUTED, DISTANCES if settings.distance else RESPONSES
    chosen = [name for names in blocks.values() for name in names]
    time = labels.get("time", Unstated.BY_DATES if settings.time is None else settings.time)
    with recorded() as cautions:
        if "groups" in labels:
            groups, strata, clusters = map(labels.get, ("groups", "strata", "clusters"))
            call = by_distance(Call(settings.trust, "means", chosen=chosen), settings.distance)
            sample = gather_groups(
                y, groups, covariates, strata, clusters, settings.nan_policy, call, filling=filling, time=time
            )
        else:
            call = Call(settings.trust, "dependence", chosen=chosen)
            given = {"clusters": None, **labels, "time": time}
            sample = gather(
                {"y": y, "covariates": covariates}, given, settings.nan_policy, call, filling=filling
            )
        warned(sample.cautions)
    if gone := [name for _, name in sample.left_out]:
        y = y.drop(columns=gone)
        blocks = {label: [name for name in names if name not in gone] for label, names in blocks.items()}
    if not square:  # a test of some of the columns would otherwise keep more rows
        frames = [
            y.iloc[:, :0] if sample.imputes else y,
            *labels.values(),
            *([] if covariates is None else [covariates]),
        ]
        complete = np.logical_and.reduce([frame.notna().to_numpy().all(axis=1) for frame in frames])
        y, covariates = y[complete], None if covariates is None else covariates[complete]
        labels = {role: frame[complete] for role, frame in labels.items()}
    others = {role: frame for role, frame in labels.items() if role != "groups"}
    rows, table = _Rows(y, labels.get("groups"), covariates, others), sample.tables["y"]
    grouped = sample.labels.get("groups")
    study = Study(
        Analysis(sample, table, settings.rng, settings.distance, settings.equal_cov),
        settings.confidence_level,
        sample.notes if covariates is None else [*sample.notes, _UNADJUSTED],
        cautions,
        None if settings.distance or table.has_gaps else about_means(table, grouped),
        grouped,
        blocks,
    )
    if grouped:
        _ask_means(study, rows, settings)
        _ask_spread(study, rows, settings)
    if blocks or not settings.distance:
        _ask_relations(study, rows, settings)
    study.drawings = [
        *study.drawings,
        *design.over_time(study.analysis, (finding.found for finding in study.findings)),
    ]
    if not study.findings:
        raise DataError(f"No test applies to these data. {study.skipped[0][1]}")
    return study


def _check(settings: Settings, grouped: bool, blocks: int) -> None:
    if not settings.equal_cov and not grouped:
        raise DataError("--no-equal-cov is for groups. Name their column with --group.")
    if settings.distance is None:
        return
    if (grouped, blocks) not in ((True, 0), (False, 2)):
        raise DataError("With --distance, give one of --group, --formula, or --block twice.")
    for metric in settings.distance.split(",") if blocks else [settings.distance]:
        require_known(metric)


def _ask_means(study: Study, rows: _Rows, settings: Settings) -> None:
    table, groups = study.table, study.groups
    inquiry = inquiries.of_means(bool(settings.distance), rows.given)
    assert groups is not None
    if settings.distance:
        study.drawings = [design.ordination(table, groups, settings.distance)]
    elif (
        "clusters" not in rows.labels
        and rows.covariates is None
        and study.fit
        and not study.analysis.sample.timing
    ):  # either helps to place a row
        caption = (
            "Each point is a row, placed along the combination of variables that best separates the groups. "
            "That combination was found from other rows, so chance alone does not pull the groups apart. "
            "The unit is the standard deviation within groups."
        )
        if len(groups.labels) == 2:
            caption += " Black lines are medians."
        draw = partial(plot.canonical_variates, table, groups, rng=settings.rng)
        inquiry = replace(inquiry, drawings=[Drawing("How far the groups overlap", caption, draw)])
    keywords = settings.keywords() | {
        "distance": settings.distance,
        "equal_cov": settings.equal_cov,
        **rows.labels,
    }
    study.ask(inquiry, equal_means, rows.y, rows.groups, covariates=rows.covariates, **keywords)


def _ask_spread(study: Study, rows: _Rows, settings: Settings) -> None:
    inquiry = inquiries.of_spread(bool(settings.distance), rows.given)
    keywords = settings.keywords() | {"distance": settings.distance, **rows.labels}
    study.ask(inquiry, equal_covariances, rows.y, rows.groups, covariates=rows.covariates, **keywords)


def _ask_relations(study: Study, rows: _Rows, settings: Settings) -> None:
    sample, blocks, fit = study.analysis.sample, study.blocks, study.fit
    covariates, within = rows.covariates, rows.given
    if study.groups:
        # Groups with different means would otherwise make all the variables look related.
        basis = group_basis(study.table, study.groups)[:, 1:]
        covariates = _beside(covariates, pd.DataFrame(basis, rows.y.index).add_prefix("group "))
        within = f" within groups{rows.given}"
    given = {"covariates": covariates, **rows.labels}
    metrics: Any = settings.distance
    inquiry = replace(
        inquiries.of_relations(len(blocks), within), background=bool(study.groups and not blocks)
    )
    keywords = {name: value for name, value in settings.keywords().items() if name not in given}
    distance = metrics.split(",") if metrics and "," in metrics else metrics
    if len(blocks) != 2 or distance:  # for two blocks, the first test of dimensionality is this one
        study.ask(inquiry, independence, rows.y, blocks or None, distance=distance, **given, **keywords)
    if distance:
        return
    if not (blocks or study.groups) and study.table.p >= _FEWEST_FOR_FACTORS:
        study.ask(inquiries.of_factors(within), factors, rows.y, **given, **keywords)
    if len(blocks) > _MOST_BLOCKS_PAIRED:
        reason = f"A report takes the pairs of up to {_MOST_BLOCKS_PAIRED} blocks. Use wilks dimensionality."
        study.skipped.append(("In how many directions are two blocks correlated?", reason))
    for first, second in combinations(blocks, 2) if len(blocks) <= _MOST_BLOCKS_PAIRED else ():
        inquiry = inquiries.of_two_blocks(first, second, within)
        x, y = (rows.y[list(blocks[name])] for name in (first, second))
        study.ask(inquiry, dimensionality, x, y, **given, **keywords)

    if (strata := sample.labels.get("strata")) and len(strata.labels) > 1:
        # Its tests permute no rows, so the strata's means are fitted instead.
        covariates = _beside(covariates, pd.DataFrame({"strata": pd.Categorical(strata.codes)}, rows.y.index))
        within = f" within {'groups and ' if study.groups else ''}strata{rows.given}"
    inquiry = replace(inquiries.of_sphericity(within), background=True)
    spreads = np.sqrt(fit.squares[fit.varying]) if fit else np.empty(0)
    if "clusters" in rows.labels or sample.timing:
        study.skipped.append((inquiry.title, "Its tests need independent rows."))
    elif len(spreads) and (ratio := spreads.max() / spreads.min()) > _ONE_UNIT:
        reason = (
            "It has meaning only for variables on one scale, and their standard deviations differ by a "
            f"factor of up to {ratio:,.0f}."
        )
        study.skipped.append((inquiry.title, reason))
    else:
        study.ask(inquiry, sphericity, rows.y, covariates=covariates, **settings.keywords())


def _beside(covariates: pd.DataFrame | None, more: pd.DataFrame) -> pd.DataFrame:
    joined = pd.concat([covariates, more], axis=1)
    # A user's column may have the name of an added one.
    return joined if joined.columns.is_unique else joined.set_axis(range(joined.shape[1]), axis=1)
