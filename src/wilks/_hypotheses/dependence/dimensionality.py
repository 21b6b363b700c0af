"""How many canonical correlations are real? For each k, test that the roots after the first k are noise."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any, cast

import numpy as np

from wilks._checks import Call
from wilks._data.gaps import BOTH_SIDES
from wilks._data.matching import Sample
from wilks._data.table import side_by_side
from wilks._data.tails import shared_volatility
from wilks._errors import DataError
from wilks._hypotheses.core import roots, sources, thresholds
from wilks._hypotheses.core.choice import refusal
from wilks._hypotheses.core.held_out import HELD_OUT, Dealt
from wilks._hypotheses.core.kurtosis import without_kurtosis
from wilks._hypotheses.core.procedure import Assumes, Null, Options, Procedure
from wilks._hypotheses.core.roots import Roots
from wilks._hypotheses.dependence import association
from wilks._hypotheses.dependence.adaptive import large
from wilks._hypotheses.dependence.adaptive.components import adaptive_procedures
from wilks._hypotheses.dependence.blocks import BlockProblem, Blocks, Factor
from wilks._hypotheses.dependence.canonical import Canonical
from wilks._hypotheses.dependence.pillai import pillai_procedure
from wilks._hypotheses.dependence.resampled import cross_cost, flipped, permuted, row_scales
from wilks._input.gather import gather
from wilks._modes.canonical import MOST_PAIRS, CanonicalModes
from wilks._modes.folds import Unrelated
from wilks._resampling import Statistic
from wilks._result.notes import Remark
from wilks._series.innovations import as_innovations, of_innovations
from wilks._spelling import option
from wilks._types import Array
from wilks.laws import Law, dimensionality_limit
from wilks.laws._canonical import LimitCriterion
from wilks.laws._classical import ChiSquare


def _chi2(problem: Dimension, options: Options) -> Law:
    return ChiSquare(problem.roots.p * problem.roots.q, scale=1 / problem.df)


def _bartlett(problem: Dimension, options: Options) -> Law:
    return ChiSquare(
        problem.roots.p * problem.roots.q, scale=1 / (problem.df - (problem.blocks.reduced.p + 1) / 2)
    )


def _rmt(criterion: LimitCriterion, problem: Dimension, options: Options) -> Null:
    """Sakurai's limit: the larger block grows with n, and each remaining r^2 is near its share of n."""
    small, large = problem.roots.p, problem.df - problem.roots.df
    return without_kurtosis(
        dimensionality_limit(np.zeros(small), large, problem.df, criterion=criterion), options
    )


def _permutation(criterion: str, problem: Dimension, options: Options) -> Statistic:
    blocks, k = problem.blocks, problem.k
    if problem.sampling.strata:
        x, y = problem.canonical.scores(blocks.exchangeable[0])
        return permuted(criterion, x[:, k:], y[:, k:])
    return flipped(criterion, row_scales(blocks.fit.residuals[:, blocks.reduced.columns]), problem.factors())


def _cost(problem: Dimension) -> float:
    return cross_cost(problem.table.n, problem.roots.p, problem.roots.q)


def _require_first(problem: Dimension) -> None:
    if problem.k > 0:
        raise DataError(
            "The adaptive and trace criteria test only k = 0.", f"Use {option('criterion', 'lr')}."
        )


def _require_first_or_clusters(problem: Dimension) -> None:
    if problem.sampling.independent:
        _require_first(problem)


def _root_procedures(criterion: str) -> tuple[Procedure, ...]:
    procedure = partial(Procedure, criterion, measure=roots.MEASURES[criterion])
    rows = [
        *roots.gaussian_procedures(criterion),
        procedure(
            "permutation",
            null=partial(_permutation, criterion),
            assumes=Assumes.EXCHANGEABLE,
            source=sources.WINKLER,
            cost=_cost,
        ),
    ]
    if criterion != "roy":
        rows += [
            procedure(
                "rmt",
                null=partial(_rmt, cast(LimitCriterion, criterion)),
                assumes=Assumes.GAUSSIAN_MANY,
                source=sources.SAKURAI,
                takes=("kurtosis",),
            ),
            procedure("chi2", null=_chi2, assumes=Assumes.GAUSSIAN_FEW, source=sources.SAKURAI),
        ]
    if criterion == "lr":
        rows.append(
            procedure("bartlett", null=_bartlett, assumes=Assumes.GAUSSIAN_FEW, source=sources.ANDERSON)
        )
    return tuple(rows)


def why_not_imputed() -> str:
    return f"They would count the imputed values as data. Pass {option('nan_policy', 'omit')} to have them."


class Dimension(BlockProblem):
    flips_up_to = 0.8
    _first: Dimension | None = None  # the steps share its work
    from_sums = large.from_sums(roots.MEASURES["lr"])
    procedures = (
        *adaptive_procedures(roots.MEASURES["lr"], _require_first_or_clusters, correlation_only=True),
        *_root_procedures("lr"),
        *association.trace_procedures(_require_first, correlation_only=True),
        *(procedure for criterion in roots.CRITERIA[1:] for procedure in _root_procedures(criterion)),
        pillai_procedure(roots.MEASURES["pillai"], lambda problem: problem.k),
        HELD_OUT,
    )

    def __init__(self, sample: Sample, blocks: Blocks, k: int) -> None:
        count = (
            "no canonical correlation is"
            if k == 0
            else f"at most {k} of the canonical correlations {'is' if k == 1 else 'are'}"
        )
        super().__init__("dimensionality", f"{count} non-zero{of_innovations(sample)}", sample, blocks)
        self._sample, self.k = sample, k
        self.details["k"] = k
        self.modes = Dealt(self._dealt)

    def at(self, k: int) -> Dimension:
        """The same data under another k."""
        if self.gaps:
            raise DataError(
                "Only k = 0 can be tested, since later steps need the canonical variates. "
                f"{why_not_imputed()}"
            )
        if k not in range(count := self.most):
            raise DataError(f"With {count} canonical correlations, k runs from 0 to {count - 1}, not {k!r}.")
        step = Dimension(self._sample, self.blocks, k)
        step._diagnostics, step.modes, step._first = self._diagnostics, self.modes, self
        return step

    @property
    def most(self) -> int:
        """The highest rank that the varying columns allow."""
        return int(self.blocks.given.keeping(np.flatnonzero(self.blocks.fit.varying)).sizes.min())

    @cached_property
    def unrelated(self) -> Unrelated:
        return self._first.unrelated if self._first else Unrelated.of(self.blocks.fit, self.sampling)

    def _dealt(self, rng: np.random.Generator) -> CanonicalModes:
        return CanonicalModes(self.unrelated, int(self.blocks.given.sizes[0]), rng)

    @property
    def held_out_steps(self) -> int:
        """How many k the default tests on held-out rows: none, where the likelihood ratio has room."""
        if self.crowding() <= thresholds.HOLDING_OUT or refusal(self, HELD_OUT):
            return 0
        return self.most_held_out

    @property
    def most_held_out(self) -> int:
        return min(self.most, self.unrelated.most_steps, MOST_PAIRS)

    @property
    def preferred(self) -> Procedure | None:
        return HELD_OUT if self.k and self.held_out_steps else None

    @cached_property
    def canonical(self) -> Canonical:
        return self._first.canonical if self._first else Canonical(self.blocks)

    @cached_property
    def roots(self) -> Roots:
        return self.canonical.roots(self.k)

    def factors(self) -> list[Factor]:
        """The first k pairs of variates are removed. Their sums are a nuisance that favours no side."""
        (x, y), k = self.canonical.residual_scores, self.k
        return [(x[:, k:], y[:, k:], self.blocks.design.nuisance.joined((x[:, :k] + y[:, :k]) / 2))]

    def remaining(self) -> Factor | None:
        return self.factors()[0] if self.k else None

    def remaining_variates(self) -> tuple[Array, Array] | None:
        if not self.k:
            return None
        x, y = self.canonical.residual_scores
        return x[:, self.k :], y[:, self.k :]

    def holds(self, procedure: Procedure) -> bool:
        """Tails do no harm in a large sample, unless the two sides share them or the columns are skewed."""
        many = (
            procedure.whitens
            and procedure.assumes.gaussian
            and self.table.n > max(2000, 50 * self.blocks.reduced.p)
        )
        return super().holds(procedure) or (
            many
            and not (self.skewed() or self.doubts_on(procedure))
            and shared_volatility(*self.canonical.residual_scores) < 2
        )

    def notes_on(self, procedure: Procedure) -> list[str]:
        if self.k == 0 or procedure.approximates or procedure.rearranges:
            return super().notes_on(procedure)
        return [
            Remark(
                "For k > 0 the null distribution is the Wilks bound: conservative, "
                "and exact when the first k correlations are near 1."
            )
        ]


def dimensionality_problem(
    x: Any,
    y: Any,
    *,
    k: int = 0,
    covariates: Any = None,
    strata: Any = None,
    clusters: Any = None,
    time: Any = None,
    nan_policy: str = "raise",
    trust: Any = None,
) -> Dimension:
    sample = gather(
        {"x": x, "y": y, "covariates": covariates},
        {"strata": strata, "clusters": clusters, "time": time},
        nan_policy,
        Call(trust, "dependence"),
        filling=BOTH_SIDES,
    )
    sample = as_innovations(sample, ["x", "y"], [sample.tables[side].p for side in "xy"])
    sides = [sample.tables["x"], sample.tables["y"]]
    first = Dimension(sample, Blocks(sample, side_by_side(sides, "xy"), [side.p for side in sides], "xy"), 0)
    return first.at(k) if k else first
