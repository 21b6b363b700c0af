"""What a report holds: its data, the tests that it makes of them, and what each one finds."""

import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from wilks._data.fit import Fit
from wilks._data.groups import Groups
from wilks._data.table import Table
from wilks._errors import DataError, WilksWarning
from wilks._explain.estimates.means.cells import Cells
from wilks._explain.findings import Findings
from wilks._explain.question import explain
from wilks._explain.text.record import Analysis
from wilks._hypotheses.core.procedure import Options, SmallestPvalue
from wilks._report.figures import Drawing
from wilks._report.inquiries import Inquiry
from wilks._result import CanonicalResults, Result
from wilks._result.ranks import Ranked
from wilks._types import Trust

FILE_ROWS = "Rows are counted as in the file, with its header."


@dataclass(frozen=True)
class Settings:
    """The keywords that all of a report's tests share."""

    nan_policy: str = "raise"
    n_resamples: int = 9999
    smallest_pvalue: SmallestPvalue = "auto"
    rng: int = 0
    progress: bool = False
    confidence_level: float = 0.95
    distance: str | None = None
    equal_cov: bool = True
    trust: Trust = None
    time: bool | None = None  # a column of times is among the labels

    def __post_init__(self) -> None:
        # A bad option is the caller's error, not each test's.
        Options(n_resamples=self.n_resamples, rng=self.rng, smallest_pvalue=self.smallest_pvalue)
        if not 0.5 <= self.confidence_level <= 0.9999:
            raise DataError(f"--confidence-level must lie from 0.5 to 0.9999, not {self.confidence_level}.")

    def keywords(self) -> dict[str, Any]:
        """As the test's own command passes them, so that both give the same p-values."""
        names = "nan_policy", "n_resamples", "rng", "progress", "smallest_pvalue", "trust", "time"
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True)
class Finding:
    inquiry: Inquiry
    result: Result
    found: Findings | None
    cautions: Sequence[str]
    canonical: CanonicalResults | None = None

    @property
    def cells(self) -> Cells | None:
        return self.found._record.cells if self.found else None


@dataclass
class Study:
    """One set of rows, which every test and plot shares."""

    analysis: Analysis
    level: float
    notes: Sequence[str]
    cautions: Sequence[str]  # on the data, whatever the test
    fit: Fit | None  # about the groups' means, or the model's; distances and incomplete tables have none
    groups: Groups | None = None
    blocks: Mapping[Hashable, Sequence[Hashable]] = field(default_factory=dict)
    drawings: Sequence[Drawing] = ()  # of the whole study
    drawn: Sequence[str] = ()  # the factors whose means those show
    numbering: str = "Rows are named by the table's index, or else counted from 0."
    findings: list[Finding] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)  # title and reason

    @property
    def table(self) -> Table:
        return self.analysis.table

    @property
    def model(self) -> str:
        return self.analysis.formula

    @property
    def facts(self) -> dict[str, int]:
        """How many of what: rows or subjects first."""
        return self.analysis.facts | ({"blocks": len(self.blocks)} if self.blocks else {})

    def ask(self, inquiry: Inquiry, question: Callable[..., Any], *args: Any, **kwargs: Any) -> None:
        """Add the test's finding, or the reason why there is none."""
        level = None if inquiry.background else self.level
        try:
            outcome, found, cautions = answered(level, question, *args, **kwargs)
        except DataError as error:
            self.skipped.append((inquiry.title, str(error)))
            return
        canonical = outcome if isinstance(outcome, CanonicalResults) else None
        particular = [caution for caution in cautions if caution not in self.cautions]
        self.findings.append(
            Finding(
                inquiry, outcome[0] if isinstance(outcome, Ranked) else outcome, found, particular, canonical
            )
        )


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
