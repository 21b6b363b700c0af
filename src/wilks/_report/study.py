"""What a report holds: its data, the questions that it asks of them, and what each one finds."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from wilks._data.fit import Fit
from wilks._data.groups import Groups
from wilks._data.table import Table
from wilks._errors import DataError, WilksWarning
from wilks._explain.findings import Findings
from wilks._explain.question import explain
from wilks._hypotheses.catalog import method_records
from wilks._hypotheses.core.procedure import Options, SmallestPvalue
from wilks._report.figures import Drawing
from wilks._report.means import Cells
from wilks._result import CanonicalResults, Result

# Going below the resampling floor takes a second or more for each test, so it is kept for the first question,
# and left out where the number of tests times the number of values is larger than this.
_MOST_VALUES_SPLIT, _LEAST_VALUES = 200_000, 40_000


@dataclass(frozen=True)
class Settings:
    """The keywords that all of a report's questions share."""

    nan_policy: str = "raise"
    n_resamples: int = 9999
    smallest_pvalue: SmallestPvalue = "auto"
    rng: int = 0
    progress: bool = False
    confidence_level: float = 0.95
    distance: str | None = None
    equal_cov: bool = True

    def __post_init__(self) -> None:
        # A bad option is the caller's error, not each test's.
        Options(n_resamples=self.n_resamples, rng=self.rng, smallest_pvalue=self.smallest_pvalue)
        if not 0.5 <= self.confidence_level <= 0.9999:
            raise DataError(f"--confidence-level must lie from 0.5 to 0.9999, not {self.confidence_level}.")

    def keywords(self, tests: float = float("inf"), values: int = 0) -> dict[str, Any]:
        """For a question that makes so many tests of so many values."""
        stops = self.smallest_pvalue == "auto" and tests * max(values, _LEAST_VALUES) > _MOST_VALUES_SPLIT
        shared = {name: getattr(self, name) for name in ("nan_policy", "n_resamples", "rng", "progress")}
        return shared | {"smallest_pvalue": 1.0 if stops else self.smallest_pvalue}


@dataclass(frozen=True)
class Inquiry:
    title: str
    topic: str  # for the methods paragraph
    claim: str  # what a small p-value is evidence for
    caveat: str = ""
    background: bool = False  # it describes the variables, and is not what the user came to ask
    cells: Cells | None = None  # the means that it compares
    drawings: Sequence[Drawing] = ()
    blocks: Sequence[Hashable] = ()  # the two that it relates


@dataclass(frozen=True)
class Finding:
    inquiry: Inquiry
    result: Result
    found: Findings | None
    cautions: Sequence[str]
    canonical: CanonicalResults | None = None

    @property
    def procedure(self) -> dict[str, Any]:
        result = self.result
        rows = [
            row
            for row in method_records(result.question)
            if (row["criterion"], row["method"]) == (result.criterion, result.method)
        ]
        when = "with distance" if "distance" in result.details else ""
        return next((row for row in rows if row["when"] == when), rows[0])


@dataclass
class Study:
    """One set of complete rows, which every test and plot shares."""

    table: Table
    settings: Settings
    facts: Mapping[str, int]  # how many of what: rows or subjects first
    notes: Sequence[str]
    cautions: Sequence[str]  # on the data, whatever the question
    fit: Fit | None  # about the groups' means, or the model's; distances have none
    groups: Groups | None = None
    blocks: Mapping[Hashable, Sequence[Hashable]] = field(default_factory=dict)
    model: str = ""  # the formula
    design: Sequence[str] = ()  # sentences for the methods paragraph
    drawings: Sequence[Drawing] = ()  # of the whole study
    adjusted: bool = False  # for covariates that the user gave
    findings: list[Finding] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)  # title and reason

    def ask(self, inquiry: Inquiry, question: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
        """Add the question's finding, or the reason why there is none."""
        level = None if inquiry.background else self.settings.confidence_level
        try:
            outcome, found, cautions = answered(level, question, *args, **kwargs)
        except DataError as error:
            self.skipped.append((inquiry.title, str(error)))
            return
        canonical = outcome if isinstance(outcome, CanonicalResults) else None
        own = [caution for caution in cautions if caution not in self.cautions]
        self.findings.append(Finding(inquiry, canonical[0] if canonical else outcome, found, own, canonical))


def answered(
    level: float | None, question: Callable[..., Any], *args: Any, **kwargs: Any
) -> tuple[Any, Findings | None, list[str]]:
    """The outcome, its findings if there is a `level`, and cautions. A test may exist without intervals."""
    with recorded() as cautions:
        refusal = None
        if level is not None:
            try:
                found = explain(question, *args, confidence_level=level, **kwargs)
            except DataError as error:
                refusal = error
            else:
                return found.result, found, cautions
        outcome = question(*args, **kwargs)
    return outcome, None, cautions + ([f"There are no intervals. {refusal.cause}"] if refusal else [])


@contextmanager
def recorded() -> Iterator[list[str]]:
    """The warnings of the block, each once. The list is filled when the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WilksWarning)
        yield messages
    messages += dict.fromkeys(str(each.message) for each in caught)
