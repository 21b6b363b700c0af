"""The options of a scan, and the one test that they lead to."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeVar

from wilks._hypotheses.catalog import check_names, take_options
from wilks._hypotheses.core import policy
from wilks._hypotheses.core.adjust import require_adjustment
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.resampled import SMALLEST
from wilks._parallel import run_tasks
from wilks._resampling.many import Effort
from wilks._types import Array

Value = TypeVar("Value")

JOINT = "westfall-young"


@dataclass(frozen=True)
class Plan:
    options: Options  # with a whole number for a seed, so that every test has the same one
    adjust: str
    workers: int
    adapts: bool  # n_resamples was left to the scan

    @classmethod
    def of(cls, question: str, keywords: dict[str, Any], adjust: str, workers: int) -> Plan:
        """Takes the options out of `keywords`. A misspelt one is the caller's error, not a test's refusal."""
        adapts, options = "n_resamples" not in keywords, take_options(keywords)
        require_adjustment(adjust, joint=True)
        check_names(question, options)
        if not isinstance(options.rng, Integral):
            options = replace(options, rng=int(options.generator().integers(2**63)))
        return cls(options, adjust, workers, adapts)

    def settled(self, procedure: tuple[str, str] | None) -> Plan:
        return replace(self, options=replace(self.options, settled=procedure))

    @property
    def exact(self) -> bool:
        options = self.options
        return options.method == "exact" and options.criterion in ("auto", "lr") and not options.extras()

    def shares_draws(self, count: int) -> bool:
        """A few tests are each the single call, unless the adjustment needs them together."""
        return (count > policy.FEW_TESTS or self.adjust == JOINT) and not self.options.extras()

    def effort(self, count: int) -> Effort:
        options, smallest = self.options, None
        if insists := options.smallest_pvalue != "auto":
            smallest = float(options.smallest_pvalue)
        elif options.method == "auto" and options.n_resamples >= Options.n_resamples:
            smallest = SMALLEST
        return Effort(count, options.n_resamples, int(options.rng), self.adapts, smallest, insists)  # type: ignore[arg-type]

    def run(
        self,
        work: Callable[[Array], Value],
        parts: Sequence[Array],
        advice: str = "",
        threadsafe: bool = True,
    ) -> Iterator[Value]:
        """The work on each part of the tests, in order."""
        if not parts:
            return iter(())
        tasks, sizes = [(work, (part,)) for part in parts], list(map(len, parts))
        threadsafe = threadsafe and max(sizes) > 1  # single tests take steps too small for threads
        return run_tasks(tasks, sizes, self.workers, "Scanning", self.options.progress, advice, threadsafe)
