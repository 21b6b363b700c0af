"""The simulations behind printed cells, and the figures that they give."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from wilks._hypotheses.core.solve import calibrate
from wilks._planning.scenario import Scenario, draw_problem
from wilks._planning.simulate import Method, Runs, as_options, run_scenarios
from wilks.laws import Law

ALPHA, EXACT = 0.05, "lr/exact"
_NORMAL_DENSITY = 0.1031  # at the upper 5% point

# The rate of rejection, the method's own 5% point, or the true 5% point of its statistic.
Figure: TypeAlias = Literal["rate", "critical", "quantile"]


@dataclass(frozen=True, eq=False)
class Experiment:
    """The runs are shared equally among the scenarios, which differ only in some random draw."""

    scenarios: tuple[Scenario, ...]
    runs: int  # 0 where the exact law gives every figure

    def runs_each(self, share: float) -> int:
        return math.ceil(share * self.runs / len(self.scenarios))


@dataclass(frozen=True)
class Estimate:
    value: float
    runs: float = math.inf
    slope: float = 0.0  # for a quantile, one over the density there


@dataclass
class Outcome:
    """What each method gave in one experiment."""

    experiment: Experiment
    runs: dict[str, Runs]

    @cached_property
    def _problem(self) -> Any:
        return draw_problem(self.experiment.scenarios[0], np.random.default_rng(0))

    def law(self, method: Method) -> Law:
        """The laws of these tables depend on the dimensions alone."""
        return calibrate(self._problem, as_options(method, 1)).null.law

    def estimate(self, figure: Figure, method: Method, law: Law | None = None) -> Estimate:
        """A figure for the method's statistic, referred to `law` if its own is to be replaced."""
        if figure == "quantile":
            return self._quantile(method)
        if figure == "rate" and self.experiment.runs and law is None:
            runs = self.runs[repr(method)]
            return Estimate(runs.rejections(ALPHA) / len(runs.log_pvalues), len(runs.log_pvalues))
        point = float((law or self.law(method)).isf(ALPHA))
        if figure == "critical":
            return Estimate(point)
        if not self.experiment.runs:
            return Estimate(float(self.law(EXACT).sf(point)))
        statistics = self.runs[repr(method)].statistics
        return Estimate(float(np.mean(statistics > point)), len(statistics))

    def _quantile(self, method: Method) -> Estimate:
        if not self.experiment.runs:
            point = float(self.law(EXACT).isf(ALPHA))
            return Estimate(point, slope=float(1 / self.law(EXACT).pdf(point)))
        statistics = self.runs[repr(method)].statistics
        low, point, high = np.quantile(statistics, [0.92, 1 - ALPHA, 0.98]).tolist()
        # With few runs the gap between two quantiles can be near zero by chance.
        slope = max((high - low) / 0.06, float(statistics.std()) / _NORMAL_DENSITY)
        return Estimate(point, len(statistics), slope)


@dataclass(eq=False)
class Study:
    """One reproduction: its settings, and the outcome of each experiment. `share` scales the runs."""

    share: float = 1
    seed: int = 0
    workers: int = 1
    _outcomes: dict[Experiment, Outcome] = field(default_factory=dict)

    def __getitem__(self, experiment: Experiment) -> Outcome:
        return self._outcomes.setdefault(experiment, Outcome(experiment, {}))

    def run(self, wanted: Iterable[tuple[Experiment, Method]], progress: bool = False) -> None:
        methods: dict[Experiment, dict[str, Method]] = {}
        for experiment, method in wanted:
            if experiment.runs:
                methods.setdefault(experiment, {repr(EXACT): EXACT})[repr(method)] = method
        jobs = [
            (
                scenario,
                [as_options(method, 1) for method in of_experiment.values()],
                experiment.runs_each(self.share),
            )
            for experiment, of_experiment in methods.items()
            for scenario in experiment.scenarios
        ]
        found = iter(run_scenarios(jobs, self.seed, self.workers, progress, advice=""))
        for experiment, of_experiment in methods.items():
            parts = zip(*(next(found) for _ in experiment.scenarios), strict=True)
            self[experiment].runs.update(zip(of_experiment, map(Runs.joined, parts), strict=True))
