"""Which tests a report runs on a table, and what they find."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import combinations, islice
from typing import Any

import numpy as np

from wilks._data.fit import Fit
from wilks._data.groups import Groups
from wilks._data.sample import gather, gather_groups
from wilks._data.table import ColumnFinder, Table
from wilks._errors import DataError, WilksWarning
from wilks._hypotheses.catalog import method_records
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.covariance.equal_covariances import equal_covariances
from wilks._hypotheses.covariance.sphericity import sphericity
from wilks._hypotheses.dependence.block_choice import BlockChoice
from wilks._hypotheses.dependence.dimensionality import dimensionality
from wilks._hypotheses.dependence.independence import independence
from wilks._hypotheses.linear.questions import equal_means
from wilks._result import CanonicalResults, Result
from wilks.plot._input import about_means

_MOST_STEPS = 10
_MOST_BLOCKS_PAIRED = 4
_ONE_UNIT = 100  # variables whose spreads differ by more are taken to have different units


@dataclass(frozen=True)
class Inquiry:
    """A question for the report, with its test or the reason why there is none."""

    title: str
    topic: str  # for the methods paragraph
    claim: str  # what a small p-value is evidence for
    run: Callable[[], Result | CanonicalResults] | str
    caveat: str = ""
    when: str = ""  # picks the table of procedures, where a question has several


@dataclass(frozen=True)
class Finding:
    inquiry: Inquiry
    steps: Sequence[Result]  # one, or the first few of `dimensionality`
    cautions: Sequence[str]
    canonical: CanonicalResults | None

    @property
    def result(self) -> Result:
        return self.steps[0]

    @property
    def procedure(self) -> dict[str, Any]:
        wanted = (self.result.criterion, self.result.method, self.inquiry.when)
        records = method_records(self.result.question)
        return next(row for row in records if (row["criterion"], row["method"], row["when"]) == wanted)


@dataclass
class Study:
    """One set of complete rows, which every test and plot shares."""

    table: Table
    groups: Groups | None
    blocks: Mapping[Hashable, Sequence[Hashable]]
    fit: Fit  # about the groups' means
    notes: Sequence[str]
    n_resamples: int
    seed: int
    findings: list[Finding] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)  # title and reason


def run_study(
    y: Any,
    groups: Any = None,
    blocks: Mapping[Any, Sequence[Hashable]] | None = None,
    *,
    nan_policy: str = "raise",
    n_resamples: int = 9999,
    rng: int = 0,
    progress: bool = False,
) -> Study:
    """Run every test that the groups and blocks allow. The list never depends on a p-value."""
    Options(n_resamples=n_resamples, rng=rng)  # a bad option is the caller's error, not each test's
    if groups is None:
        sample = gather({"y": y}, {}, nan_policy)
    else:
        sample = gather_groups(y, groups, None, None, nan_policy)
    table, labels = sample.tables["y"], sample.labels.get("groups")
    if blocks:
        BlockChoice(blocks)(table.names)
    study = Study(table, labels, blocks or {}, about_means(table, labels), sample.notes, n_resamples, rng)
    options = {"n_resamples": n_resamples, "rng": rng, "progress": progress}
    refusals = []
    for inquiry in (*_about_groups(study, options), *_about_variables(study, options)):
        if isinstance(inquiry.run, str):
            study.skipped.append((inquiry.title, inquiry.run))
            continue
        try:
            study.findings.append(_finding(inquiry, inquiry.run))
        except DataError as error:
            study.skipped.append((inquiry.title, str(error)))
            refusals.append(error)
    if not study.findings:
        raise DataError(f"No test applies to these data. {refusals[0]}")
    return study


def _finding(inquiry: Inquiry, run: Callable[[], Result | CanonicalResults]) -> Finding:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WilksWarning)
        outcome = run()
        canonical = outcome if isinstance(outcome, CanonicalResults) else None
        steps = [outcome] if isinstance(outcome, Result) else list(islice(outcome.values(), _MOST_STEPS))
    return Finding(inquiry, steps, list(dict.fromkeys(str(each.message) for each in caught)), canonical)


def _about_groups(study: Study, options: Mapping[str, Any]) -> Iterator[Inquiry]:
    def call(question: Callable[..., Result], **more: Any) -> Callable[[], Result] | str:
        if study.groups is None:
            return "No groups were given. Name their column with --group."
        return partial(question, study.table, study.groups, **options, **more)

    yield Inquiry(
        "Do the groups differ in their means?",
        "equality of the group means",
        "the groups differ in their means",
        call(equal_means),
        "This test takes the groups to share one covariance.",
    )
    if study.groups is not None:
        yield Inquiry(
            "Do the means differ, allowing for unequal covariances?",
            "equality of the means without assuming equal covariances",
            "the groups differ in their means",
            call(equal_means, equal_cov=False),
            "Prefer this test to the one above when the groups differ both in size and in spread.",
            when="equal_cov=False",
        )
    yield Inquiry(
        "Do the groups differ in their covariances?",
        "equality of the group covariances",
        "the groups differ in their variances or correlations",
        call(equal_covariances),
    )


def _about_variables(study: Study, options: Mapping[str, Any]) -> Iterator[Inquiry]:
    table, blocks, within = study.table, study.blocks, ""
    if study.groups is not None:
        # Groups with different means would otherwise make all the variables look related.
        options, within = {**options, "covariates": study.fit.basis[:, 1:]}, " within groups"
    parts = "blocks" if blocks else "variables"
    yield Inquiry(
        f"Are the {parts} related{within}?",
        f"independence of the {parts}{within}",
        f"some of the {parts} are related{within}",
        partial(independence, table, blocks or None, **options),
    )
    yield from _about_pairs(study, options, within)

    spreads = np.sqrt(study.fit.squares[study.fit.varying])
    ratio = spreads.max() / spreads.min() if len(spreads) else 1
    yield Inquiry(
        f"Does the covariance depart from sphericity{within}?",
        f"sphericity{within}",
        f"the variables are correlated or differ in variance{within}",
        partial(sphericity, table, **options)
        if ratio <= _ONE_UNIT
        else f"It has meaning only for variables on one scale, and their standard deviations differ "
        f"by a factor of up to {ratio:,.0f}.",
        "This question has meaning only if all the variables are in the same unit.",
    )


def _about_pairs(study: Study, options: Mapping[str, Any], within: str) -> Iterator[Inquiry]:
    if not 2 <= len(study.blocks) <= _MOST_BLOCKS_PAIRED:
        reason = (
            f"A report takes each pair of 2 to {_MOST_BLOCKS_PAIRED} blocks, named with --block. "
            "For any one pair, use wilks dimensionality."
        )
        yield Inquiry("In how many directions are two blocks correlated?", "", "", reason)
        return
    find = ColumnFinder(study.table.names, "y")
    for first, second in combinations(study.blocks, 2):
        x, y = (study.table.columns(find(study.blocks[name])) for name in (first, second))
        yield Inquiry(
            f"Are blocks {first!r} and {second!r} correlated{within}?",
            f"the number of non-zero canonical correlations between blocks{within}",
            f"the two blocks are correlated{within}",
            partial(dimensionality, x, y, **options),
        )
