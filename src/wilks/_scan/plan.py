"""The options of a scan, and how much resampling they ask for."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, TypeVar

import numpy as np

from wilks._hypotheses.catalog import check_names, take_options
from wilks._hypotheses.core.adjust import require_adjustment
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.resampled import SMALLEST
from wilks._parallel import run_tasks
from wilks._types import Array

Value = TypeVar("Value")

JOINT = "westfall-young"
# Up to so many tests, each is the single call.
FEW_TESTS = 16
# Beyond so many rows, the single call's approximation, where it holds, is quicker than shared resamples.
MANY_ROWS = 5000
# A test stops once this many resamples have reached its statistic, which is a relative error of 10%.
MOST_HITS = 100
# The more tests, the less a moderate p-value matters: they share this many hits, but each has the fewest.
_HITS_IN_ALL, FEWEST_HITS = 20_000, 10


@dataclass(frozen=True)
class Plan:
    options: Options  # with a whole number for a seed, so that every test has the same one
    adjust: str
    workers: int
    raises_floor: bool  # n_resamples was left to the scan

    @classmethod
    def of(cls, question: str, keywords: dict[str, Any], adjust: str, workers: int) -> Plan:
        """Takes the options out of `keywords`. A misspelt one is the caller's error, not a test's refusal."""
        raises_floor, options = "n_resamples" not in keywords, take_options(keywords)
        require_adjustment(adjust, joint=True)
        check_names(question, options)
        if not isinstance(options.rng, Integral):
            options = replace(options, rng=int(options.generator().integers(2**63)))
        return cls(options, adjust, workers, raises_floor)

    @property
    def exact(self) -> bool:
        options = self.options
        return options.method == "exact" and options.criterion in ("auto", "lr") and not options.extras()

    def shares_draws(self, count: int) -> bool:
        """Whether so many tests of means take the adaptive criterion together."""
        named = (self.options.criterion, self.options.method)
        adaptive = named in (("auto", "auto"), ("adaptive", "auto"), ("adaptive", "permutation"))
        return adaptive and count > FEW_TESTS and not self.options.extras()

    @property
    def insists_on_depth(self) -> bool:
        return self.options.smallest_pvalue != "auto"

    @property
    def smallest(self) -> float | None:
        """How far below the smallest attainable p-value a single call would go, if at all."""
        options = self.options
        if options.smallest_pvalue != "auto":
            return float(options.smallest_pvalue)
        return SMALLEST if options.method == "auto" and options.n_resamples >= Options.n_resamples else None

    def hits(self, count: int) -> int:
        return int(np.clip(_HITS_IN_ALL / count, FEWEST_HITS, MOST_HITS))

    def run(
        self,
        work: Callable[[Array], Value],
        parts: Sequence[Array],
        advice: str = "",
        threadsafe: bool = False,
    ) -> Iterator[Value]:
        """The work on each part of the tests, in order."""
        if not parts:
            return iter(())
        tasks = [(work, (part,)) for part in parts]
        return run_tasks(
            tasks, list(map(len, parts)), self.workers, "Scanning", self.options.progress, advice, threadsafe
        )


def in_parts(tests: Array, size: int) -> list[Array]:
    return [tests[start : start + size] for start in range(0, len(tests), size)]


def grouped(tests: Array, keys: Array) -> list[Array]:
    """The tests that have each key, in their order."""
    order = np.argsort(keys, kind="stable")
    return np.split(tests[order], np.flatnonzero(np.diff(keys[order])) + 1) if len(tests) else []
