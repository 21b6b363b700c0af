"""A call of a test: its findings, and the same test of some of its rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from wilks._errors import DataError
from wilks._explain.cells import Cells, Factor
from wilks._explain.covariances import covariances_of
from wilks._explain.distances import Dispersions, DistanceCorrelation
from wilks._explain.explainer import Explainer, assembled
from wilks._explain.findings import Findings
from wilks._explain.large import require_passes_suffice
from wilks._explain.linear import means_of
from wilks._explain.pairs import group_pairs
from wilks._explain.record import Analysis, Record, seed_of
from wilks._explain.rows import require_real_rows, space_of, subset
from wilks._hypotheses.catalog import Question, find_question, take_options
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.solve import answer, solve
from wilks._hypotheses.dependence.dimensionality import Dimension, canonical_results
from wilks._hypotheses.distance.correlation import Correlation
from wilks._hypotheses.distance.dispersion import Dispersion
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.linear.base import LinearProblem
from wilks._result import Result
from wilks._types import Array


def ask(question: str | Callable[..., Any], *args: Any, **kwargs: Any) -> Asked:
    found, options = find_question(question), take_options(kwargs)
    arguments = found.timed(found.arguments(*args, **kwargs), options)
    if "k" in arguments:
        raise DataError("dimensionality tests every k, so explain takes none.", "Leave k out.")
    problem = found.pose(**arguments)
    require_real_rows(problem.sample)
    require_passes_suffice(problem)
    return Asked(found, arguments, problem, options)


@dataclass(frozen=True)
class Asked:
    question: Question
    arguments: Mapping[str, Any]
    problem: Problem
    options: Options

    def explainer(self) -> Explainer:
        return self._explainer

    @cached_property
    def _explainer(self) -> Explainer:
        problem = self.problem
        if isinstance(problem, LinearProblem | Location):
            return means_of(problem, self.arguments)
        if isinstance(problem, Dispersion):
            return Dispersions(problem)
        return DistanceCorrelation(problem) if isinstance(problem, Correlation) else covariances_of(problem)

    def solved(self) -> Result:
        return solve(self.problem, self.options)[0]

    def on_rows(self, rows: Array) -> Asked:
        problem, sample = self.problem, subset(self.problem.sample, rows)
        if isinstance(problem, Correlation):
            spaces = [space_of(space, rows) for space in problem.spaces]
            return replace(self, problem=Correlation(sample, spaces, list(problem.details["blocks"])))
        arguments = {**self.arguments, **sample.tables, **sample.labels}
        if "time" in arguments:  # the rows are in order by now, and may be innovations
            arguments["time"] = True if problem.sampling.series else None
        if arguments.get("distance") == "precomputed":
            arguments["y"] = sample.tables["y"].values[:, rows]
        if "blocks" in problem.details:  # the table holds only the blocks' columns, in their order
            ends, names = np.cumsum([0, *problem.details["blocks"].values()]), sample.tables["y"].names
            arguments["blocks"] = {
                label: list(names[ends[at] : ends[at + 1]])
                for at, label in enumerate(problem.details["blocks"])
            }
        return replace(self, problem=self.question.pose(**arguments))

    def findings(self, level: float) -> Findings:
        problem, explainer = self.problem, self.explainer()
        asking: Callable[..., Any] = canonical_results if isinstance(problem, Dimension) else answer
        outcome = asking(problem, self.options)
        groups = None if problem.table.passes else problem.sample.labels.get("groups")
        pairs = group_pairs(groups, outcome, self, level)
        record = Record(self._analysis(), cells=self._cells())
        return assembled(outcome, self, explainer, pairs, explainer.outliers(), record, level)

    def _analysis(self) -> Analysis:
        problem, distance = self.problem, self.arguments.get("distance")
        table = problem.sample.tables["y"] if isinstance(problem, LinearProblem | Location) else problem.table
        return Analysis(
            problem.sample,
            table,
            seed_of(self.options.rng),
            distance if distance is None or isinstance(distance, str) else ",".join(distance),
            self.arguments.get("equal_cov", True),
            transformed=self.arguments.get("transform") is not None,
        )

    def _cells(self) -> Cells | None:
        problem, sample = self.problem, self.problem.sample
        if problem.table.passes or problem.sampling.series:
            return None
        if isinstance(explainer := self.explainer(), Dispersions):
            table = explainer.table
        elif (
            problem.question in ("equal_means", "given_mean")
            and self.arguments.get("distance") != "precomputed"
        ):
            table = sample.tables["y"]
        else:
            return None
        groups, clusters = sample.labels.get("groups"), problem.sampling.clusters
        factor = (
            Factor(_name_of(self.arguments.get("groups")), groups.labels) if groups else Factor("", ["all"])
        )
        codes = groups.codes if groups else np.zeros(table.n, int)
        return Cells(
            [factor], [], codes, table.values[:, None], table.names, clusters.codes if clusters else None
        )


def _name_of(groups: Any) -> str:
    names = (
        [groups] if isinstance(groups, str) else getattr(groups, "columns", [getattr(groups, "name", None)])
    )
    return ":".join(name for name in names if isinstance(name, str)) or "group"
