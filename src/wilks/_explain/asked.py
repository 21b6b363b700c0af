"""A call of a test: its findings, and the same test of some of its rows."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import combinations
from typing import Any

import numpy as np

from wilks._errors import DataError
from wilks._explain.estimates.base import Explainer
from wilks._explain.estimates.covariances.distances import Dispersions
from wilks._explain.estimates.effects.inversion import Interval
from wilks._explain.estimates.means.cells import Cells, Factor
from wilks._explain.estimates.means.large import require_passes_suffice
from wilks._explain.estimates.pairs import MOST_PAIRS, Pairs, group_pairs
from wilks._explain.estimates.rows import require_real_rows, space_of, subset
from wilks._explain.explainer import assembled, explainer_of
from wilks._explain.findings import Findings
from wilks._explain.text.record import Analysis, Record, seed_of
from wilks._hypotheses.catalog import Question, find_question, take_options
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Options
from wilks._hypotheses.core.solve import answer, solve
from wilks._hypotheses.dependence.dimensionality import Dimension
from wilks._hypotheses.dependence.rank import canonical_results
from wilks._hypotheses.distance.correlation import Correlation
from wilks._hypotheses.distance.location import Location
from wilks._hypotheses.factors.problem import Factors
from wilks._hypotheses.factors.question import factor_results
from wilks._hypotheses.linear.base import LinearProblem
from wilks._result import Result
from wilks._types import Array

_STEPWISE: dict[type, Callable[..., Any]] = {Dimension: canonical_results, Factors: factor_results}


def ask(question: str | Callable[..., Any], *args: Any, **kwargs: Any) -> Asked:
    found, options = find_question(question), take_options(kwargs)
    arguments = found.timed(found.arguments(*args, **kwargs), options)
    if "k" in arguments:
        raise DataError(f"{found.name} tests every k, so explain takes none.", "Leave k out.")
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
        return explainer_of(self.problem, self.arguments)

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
        asking: Callable[..., Any] = _STEPWISE.get(type(problem), answer)
        outcome = asking(problem, self.options)
        groups = None if problem.table.passes else problem.sample.labels.get("groups")
        pairs = group_pairs(groups, outcome, self, level) if groups else self._block_pairs(level)
        record = Record(self._analysis(), cells=self._cells())
        return assembled(outcome, self, explainer, pairs, explainer.outliers(), record, level)

    def _block_pairs(self, level: float) -> Pairs:
        """Which of several blocks are related."""
        pairs, whole = Pairs(), self.problem
        sizes = whole.details.get("blocks", {})
        if len(sizes) < 3 or max(sizes.values()) == 1:  # single columns are listed as pairs of variables
            return pairs
        if math.comb(len(sizes), 2) > MOST_PAIRS:
            return Pairs(
                notes=[f"The {len(sizes)} blocks have more than {MOST_PAIRS} pairs, so they are not tested."]
            )
        table = whole.sample.tables["y"]
        places = dict(
            zip(sizes, np.split(np.arange(table.p), np.cumsum(list(sizes.values()))[:-1]), strict=True)
        )
        for first, second in combinations(sizes, 2):
            blocks = {label: table.names_at(places[label]) for label in (first, second)}
            arguments = {
                **self.arguments,
                **whole.sample.tables,
                **whole.sample.labels,
                "blocks": blocks,
                "time": None,
            }
            try:
                pair = replace(self, problem=self.question.pose(**arguments))
                pairs.add(f"{first} - {second}", pair.solved(), partial(pair._pair_effect, level))
            except DataError as error:
                pairs.notes.append(f"Blocks {first!r} and {second!r} were not tested. {error.cause}")
        return pairs

    def _pair_effect(self, level: float) -> Interval:
        return self.explainer().pair_effect(level)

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
