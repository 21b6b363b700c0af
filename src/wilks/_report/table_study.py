"""The questions for a table with groups, blocks, both or neither. The list never depends on a p-value."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import combinations
from math import comb
from typing import Any

import numpy as np
import pandas as pd

from wilks import plot
from wilks._data.sample import Sample, gather, gather_groups
from wilks._errors import DataError
from wilks._hypotheses.covariance.equal_covariances import equal_covariances
from wilks._hypotheses.covariance.sphericity import sphericity
from wilks._hypotheses.dependence.dimensionality import dimensionality
from wilks._hypotheses.dependence.independence import independence
from wilks._hypotheses.distance.metrics import PRECOMPUTED, require_known
from wilks._hypotheses.linear.questions import equal_means
from wilks._report import design
from wilks._report.figures import Drawing
from wilks._report.means import Cells, Factor
from wilks._report.study import Inquiry, Settings, Study, recorded
from wilks.plot._input import about_means

_MOST_BLOCKS_PAIRED = 4
_ONE_UNIT = 100  # variables whose spreads differ by more are taken to have different units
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
    square = settings.distance == PRECOMPUTED
    with recorded() as cautions:
        if "groups" in labels:
            groups, strata, clusters = map(labels.get, ("groups", "strata", "clusters"))
            sample = gather_groups(
                y, groups, covariates, strata, settings.nan_policy, clusters, precomputed=square
            )
        else:
            sample = gather({"y": y, "covariates": covariates}, labels, settings.nan_policy)
    if not square:  # a question about some of the columns would otherwise keep more rows
        frames = [y, *labels.values(), *([] if covariates is None else [covariates])]
        complete = np.logical_and.reduce([frame.notna().to_numpy().all(axis=1) for frame in frames])
        y, covariates = y[complete], None if covariates is None else covariates[complete]
        labels = {role: frame[complete] for role, frame in labels.items()}
    others = {role: frame for role, frame in labels.items() if role != "groups"}
    rows, table = _Rows(y, labels.get("groups"), covariates, others), sample.tables["y"]
    facts = {"observations": table.n} | ({} if square else {"variables": table.p})
    if grouped := sample.labels.get("groups"):
        facts["groups"] = len(grouped.labels)
    adjusted = [] if covariates is None else [design.adjusted_for(list(covariates.columns))]
    study = Study(
        table,
        settings,
        facts | ({"blocks": len(blocks)} if blocks else {}) | design.counts(sample),
        [*sample.notes, *[_UNADJUSTED] * bool(adjusted)],
        cautions,
        None if settings.distance else about_means(table, grouped),
        grouped,
        blocks,
        design=[*adjusted, *design.sentences(sample, settings)],
        adjusted=bool(adjusted),
    )
    if grouped:
        _ask_means(study, rows, sample)
        _ask_spread(study, rows)
    if blocks or not settings.distance:
        _ask_relations(study, rows, sample)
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


def _ask_means(study: Study, rows: _Rows, sample: Sample) -> None:
    table, groups, settings = study.table, study.groups, study.settings
    assert groups is not None
    assert rows.groups is not None
    factor = Factor(":".join(map(str, rows.groups.columns)), groups.labels)
    clusters = sample.labels["clusters"].codes if "clusters" in sample.labels else None
    cells = Cells([factor], [], groups.codes, table.values[:, None], table.names, clusters)
    if settings.distance:
        inquiry = Inquiry(
            f"Do the groups differ in their centres{rows.given}?",
            f"equality of the group centroids{rows.given}",
            f"the groups differ in their centres{rows.given}",
            cells=None if settings.distance == PRECOMPUTED else cells,
            drawings=[design.ordination(table, groups, settings.distance)],
        )
    else:
        rows_drawn = Drawing(
            "How far the groups overlap",
            "Each point is a row, placed along the combination of variables that best separates the groups. "
            "That combination was found from other rows, so chance alone does not pull the groups apart. "
            "The unit is the standard deviation within groups."
            + " Black lines are medians."
            * (len(groups.labels) == 2),
            partial(plot.canonical_variates, table, groups, rng=settings.rng),
        )
        inquiry = Inquiry(
            f"Do the groups differ in their means{rows.given}?",
            f"equality of the group means{rows.given}",
            f"the groups differ in their means{rows.given}",
            cells=cells,
            # Rows of one cluster would help to place each other, and so would covariates.
            drawings=[rows_drawn] if clusters is None and rows.covariates is None else [],
        )
    pairs = comb(len(groups.labels), 2)
    keywords = settings.keywords(1 + pairs * (pairs > 1), table.values.size)
    keywords |= {"distance": settings.distance, "equal_cov": settings.equal_cov, **rows.labels}
    study.ask(inquiry, equal_means, rows.y, rows.groups, covariates=rows.covariates, **keywords)


def _ask_spread(study: Study, rows: _Rows) -> None:
    settings = study.settings
    if settings.distance:
        inquiry = Inquiry(
            "Do the groups differ in their spread?",
            "equality of the group dispersions",
            "the groups differ in how widely their rows are spread",
        )
    else:
        inquiry = Inquiry(
            f"Do the groups differ in their covariances{rows.given}?",
            f"equality of the group covariances{rows.given}",
            f"the groups differ in their variances or correlations{rows.given}",
        )
    keywords = settings.keywords() | {"distance": settings.distance, **rows.labels}
    study.ask(inquiry, equal_covariances, rows.y, rows.groups, covariates=rows.covariates, **keywords)


def _ask_relations(study: Study, rows: _Rows, sample: Sample) -> None:
    settings, blocks, fit = study.settings, study.blocks, study.fit
    covariates, within = rows.covariates, rows.given
    if study.groups and fit:
        # Groups with different means would otherwise make all the variables look related.
        covariates = _beside(covariates, pd.DataFrame(fit.basis[:, 1:], rows.y.index).add_prefix("group "))
        within = f" within groups{rows.given}"
    given = {"covariates": covariates, **rows.labels}
    metrics: Any = settings.distance
    parts = "blocks" if blocks else "variables"
    inquiry = Inquiry(
        f"Are the {parts} related{within}?",
        f"independence of the {parts}{within}",
        f"{'the two' if len(blocks) == 2 else 'some of the'} {parts} are related{within}",
        background=bool(study.groups and not blocks),
    )
    keywords = settings.keywords() if study.groups else settings.keywords(1, study.table.values.size)
    distance = metrics.split(",") if metrics and "," in metrics else metrics
    if len(blocks) != 2 or distance:  # for two blocks, the first test of dimensionality is this one
        study.ask(inquiry, independence, rows.y, blocks or None, distance=distance, **given, **keywords)
        keywords = settings.keywords()
    if fit is None:
        return
    if len(blocks) > _MOST_BLOCKS_PAIRED:
        reason = f"A report takes the pairs of up to {_MOST_BLOCKS_PAIRED} blocks. Use wilks dimensionality."
        study.skipped.append(("In how many directions are two blocks correlated?", reason))
    for first, second in combinations(blocks, 2) if len(blocks) <= _MOST_BLOCKS_PAIRED else ():
        inquiry = Inquiry(
            f"Are blocks {first!r} and {second!r} related{within}?",
            f"the correlation of {first!r} with {second!r}{within}",
            f"the two blocks are correlated{within}",
            blocks=(first, second),
        )
        x, y = (rows.y[list(blocks[name])] for name in (first, second))
        study.ask(inquiry, dimensionality, x, y, **given, **keywords)

    if (strata := sample.labels.get("strata")) and len(strata.labels) > 1:
        # Its tests permute no rows, so the strata's means are fitted instead.
        covariates = _beside(covariates, pd.DataFrame({"strata": pd.Categorical(strata.codes)}, rows.y.index))
        within = f" within {'groups and ' * bool(study.groups)}strata{rows.given}"
    inquiry = Inquiry(
        f"Does the covariance depart from sphericity{within}?",
        f"sphericity{within}",
        f"the variables are correlated or differ in variance{within}",
        "This question has meaning only if all the variables are in the same unit.",
        background=True,
    )
    spreads = np.sqrt(fit.squares[fit.varying])
    if "clusters" in rows.labels:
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
