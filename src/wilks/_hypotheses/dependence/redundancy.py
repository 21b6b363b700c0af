"""Do some columns add nothing to the relation of x and y?

Split x into kept and dropped columns (1 and 2), and y likewise (3 and 4). The hypothesis is that 2 is
uncorrelated with y given 1, and 4 with 1 given 3. The likelihood ratio is the product of those two.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from wilks import laws
from wilks._checks import Call
from wilks._data.gaps import PARTIAL
from wilks._data.table import ColumnFinder, Table, names_among, side_by_side
from wilks._docstrings import documented
from wilks._errors import DataError, listed
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import Assumes, Measure, Null, Options, Procedure, SmallestPvalue
from wilks._hypotheses.core.rounding import beyond_rounding
from wilks._hypotheses.core.solve import answer
from wilks._hypotheses.dependence.blocks import BlockProblem, Blocks, Factor
from wilks._hypotheses.dependence.pillai import pillai_procedure
from wilks._hypotheses.dependence.resampled import cross_cost, flipped, orthonormal, row_scales
from wilks._hypotheses.signatures import Covariates, Data, Expansion, RedundancyCriterion, RedundancyMethod
from wilks._input.gather import gather
from wilks._input.second_try import any_storage
from wilks._input.timing import without_time
from wilks._resampling import Statistic
from wilks._result import Result
from wilks._spelling import option, option_name
from wilks._types import Columns, NanPolicy, Seed, Time, Trust
from wilks.laws import Law
from wilks.laws._classical import ChiSquare
from wilks.laws._expansions import bartlett_multiplier, box, edgeworth

_KEPT_X, _DROPPED_X, _KEPT_Y, _DROPPED_Y = range(4)
_EXPANSIONS = ("H1", "H2", "H3", "H4", "H5")


def _likelihood_ratio(problem: Redundancy) -> Measure:
    exact, logdet = _exact(problem), problem.blocks.log_determinant
    joint = logdet(_KEPT_X, _DROPPED_X, _KEPT_Y, _DROPPED_Y)
    with_all = logdet(_KEPT_X, _DROPPED_X) + logdet(_KEPT_Y, _DROPPED_Y) - joint
    with_kept = logdet(_KEPT_X) + logdet(_KEPT_Y) - logdet(_KEPT_X, _KEPT_Y)
    reduced = problem.blocks.reduced
    statistic = beyond_rounding(with_all - with_kept, reduced.p - joint)
    details = {"wilks_lambda": float(np.exp(-statistic))}
    effect_size = float(-np.expm1(exact.mean() - statistic))
    return Measure(statistic, reduced.p, effect_size, "adjusted 1 - Wilks' lambda", details, reduced.cautions)


def _exact(problem: Redundancy, options: Options | None = None) -> Law:
    return laws.redundancy(*problem.dimensions)


def _chi2(problem: Redundancy, options: Options) -> Law:
    return ChiSquare(bartlett_multiplier(*problem.dimensions)[1], scale=1 / problem.df)


def _bartlett(problem: Redundancy, options: Options) -> Law:
    multiplier, f = bartlett_multiplier(*problem.dimensions)
    return ChiSquare(f, scale=1 / multiplier)


def _series(method: str, problem: Redundancy, options: Options) -> Null:
    expansion = options.expansion or "H5"
    if expansion not in _EXPANSIONS:
        raise DataError(f"expansion must be one of {listed(_EXPANSIONS)}, not {expansion!r}.")
    law = box(*problem.dimensions) if method == "box" else edgeworth(*problem.dimensions, expansion)
    caution = (
        "The expansion is unreliable this far into a tail, or leaves the range 0 to 1. Use "
        f"{option('method', 'exact')}."
    )
    reliable = law.reliable(problem.measured(_likelihood_ratio).statistic)
    return Null(
        law, {} if method == "box" else {"expansion": expansion}, cautions=[] if reliable else [caution]
    )


def _conditioned(problem: Redundancy) -> list[Factor]:
    """Each of the two factors' blocks, freed of its conditioning columns."""
    blocks = problem.blocks
    rows = blocks.fit.residuals[:, blocks.reduced.columns]
    part = [rows[:, blocks.partition[block]] for block in range(4)]
    factors = []
    for first, second, given in (
        (part[_DROPPED_X], np.hstack(part[_KEPT_Y:]), part[_KEPT_X]),
        (part[_DROPPED_Y], part[_KEPT_X], part[_KEPT_Y]),
    ):
        if first.shape[1]:
            basis = orthonormal(given)
            first, second = (orthonormal(side - basis @ (basis.T @ side)) for side in (first, second))
            factors.append((first, second, blocks.design.nuisance.joined(basis)))
    return factors


def _permutation(problem: Redundancy, options: Options) -> Statistic:
    blocks, factors = problem.blocks, problem.factors()
    scales = row_scales(blocks.fit.residuals[:, blocks.reduced.columns])
    return flipped("lr", scales, factors)


def _pillai(problem: Redundancy) -> Measure:
    """The sum of the two factors' traces."""
    ratio = problem.measured(_likelihood_ratio)
    statistic = sum(float(np.sum((first.T @ second) ** 2)) for first, second, _ in problem.factors())
    return replace(ratio, statistic=statistic)


def _cost(problem: Redundancy) -> float:
    q1, q2, q3, q4, _ = problem.dimensions
    return cross_cost(problem.table.n, q2, q3 + q4) + cross_cost(problem.table.n, q4, q1)


def _most_conditioned_on(problem: Redundancy) -> int:
    kept_x, dropped_x, kept_y, dropped_y, _ = problem.dimensions
    return max(kept_x if dropped_x else 0, kept_y if dropped_y else 0)


_lr = partial(Procedure, "lr", measure=_likelihood_ratio)


class Redundancy(BlockProblem):
    flips_up_to = 0.5
    procedures = (
        _lr("exact", null=_exact, assumes=Assumes.GAUSSIAN, source=sources.SAKURAI),
        _lr("edgeworth", null=partial(_series, "edgeworth"), assumes=Assumes.GAUSSIAN, source=sources.SAKURAI,
            takes=("expansion",)),
        _lr("box", null=partial(_series, "box"), assumes=Assumes.GAUSSIAN_FEW, source=sources.SAKURAI),
        _lr("bartlett", null=_bartlett, assumes=Assumes.GAUSSIAN_FEW, source=sources.BOX),
        _lr("chi2", null=_chi2, assumes=Assumes.GAUSSIAN_FEW, source=sources.ANDERSON),
        _lr("permutation", null=_permutation, assumes=Assumes.EXCHANGEABLE, source=sources.WINKLER,
            cost=_cost),
        pillai_procedure(_pillai, _most_conditioned_on),
    )  # fmt: skip

    def factors(self) -> list[Factor]:
        return self.shared("factors", partial(_conditioned, self))

    @cached_property
    def dimensions(self) -> tuple[int, int, int, int, int]:
        try:
            q1, q2, q3, q4 = self.blocks.partition.sizes.tolist()
        except DataError as error:
            advice = (
                "Use fewer columns: redundancy rests on partial correlations, so has no test without them."
            )
            raise DataError(error.cause, advice if error.advice else "") from None
        if not (q1 and q3 and q2 + q4):
            raise DataError(
                "The kept or the dropped columns are all constant, so there is nothing to test. Pass others."
            )
        return q1, q2, q3, q4, self.df


def _split(table: Table, drop: Any, role: str) -> tuple[list[int], list[int]]:
    dropped = sorted(set(ColumnFinder(table.names, role)(drop)))
    if len(dropped) == table.p:
        raise DataError(
            f"drop_{role} names every column of {role}. Keep one, or use independence to test them all."
        )
    return sorted(set(range(table.p)) - set(dropped)), dropped


def redundancy_problem(
    x: Any,
    y: Any,
    *,
    drop_x: Any = (),
    drop_y: Any = (),
    covariates: Any = None,
    nan_policy: str = "raise",
    trust: Any = None,
) -> Problem:
    names = [names_among(drop_x), names_among(drop_y)]
    by_position = {role for role, found in zip("xy", names, strict=True) if found is None}
    call = Call(trust, "dependence", chosen=[*(names[0] or ()), *(names[1] or ())], fixed=by_position)
    sample = gather({"x": x, "y": y, "covariates": covariates}, {}, nan_policy, call, filling=PARTIAL)
    left, right = sample.tables["x"], sample.tables["y"]
    parts = [*_split(left, drop_x, "x"), *([left.p + j for j in part] for part in _split(right, drop_y, "y"))]
    if not (dropped := parts[_DROPPED_X] + parts[_DROPPED_Y]):
        raise DataError(
            f"No columns were named to test. Pass them as {option_name('drop_x')} or {option_name('drop_y')}."
        )
    joined = side_by_side([left, right], "xy")
    table = joined.columns([position for part in parts for position in part])
    blocks = Blocks(sample, table, [len(part) for part in parts], ("kept x", "drop_x", "kept y", "drop_y"))
    hypothesis = f"leaving out {listed(joined.names_at(dropped))} loses nothing of the relation of x and y"
    return Redundancy("redundancy", hypothesis, sample, blocks)


@any_storage
@documented
def redundancy(
    x: Data,
    y: Data,
    *,
    drop_x: Columns = (),
    drop_y: Columns = (),
    covariates: Covariates | None = None,
    criterion: RedundancyCriterion = "auto",
    method: RedundancyMethod = "auto",
    expansion: Expansion | None = None,
    time: Time = None,
    nan_policy: NanPolicy = "raise",
    trust: Trust = None,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
    smallest_pvalue: SmallestPvalue = "auto",
) -> Result:
    """Test that some columns add nothing to the canonical correlations of x and y.

    Parameters
    ----------
    x, y : array, data frame or Scatter
        The two sets of variables, with the same rows.
    drop_x, drop_y : names or positions
        The columns to test. Each side must keep at least one other.
    $covariates $criterion $method
    expansion : {"H1", "H2", "H3", "H4", "H5"}, optional
        Which of Sakurai's expansions ``method="edgeworth"`` uses. The default is H5.
    $no_time $nan_policy $trust
    $n_resamples $rng $progress $smallest_pvalue

    Returns
    -------
    Result
        With ``statistic``, ``pvalue`` and ``effect_size``, the ``criterion`` and ``method`` that ran, and
        ``notes`` on why.

    Raises
    ------
    $refusal

    Warns
    -----
    $caution

    See Also
    --------
    dimensionality : The canonical correlations themselves.

    Notes
    -----
    Rows must be independent, and the relations linear. The exact distribution assumes Gaussian rows. x and y
    may have at most n - 1 columns together; beyond that the hypothesis has no test.

    The default is the likelihood ratio: with its exact distribution if the tails allow, and else with sign
    flips. Where those would fail or be slow, it is a studentised ``"pillai"`` with ``"cumulant"``.

    References
    ----------
    $SAKURAI $ANDERSON $WINKLER

    Examples
    --------
    >>> import numpy as np, wilks
    >>> rng = np.random.default_rng(1)
    >>> x, y = rng.normal(size=(100, 3)), rng.normal(size=(100, 3))
    >>> y[:, 0] += x[:, 0]
    >>> [wilks.redundancy(x, y, drop_x=[column]).pvalue < 0.001 for column in range(3)]
    [True, False, False]
    """
    problem = redundancy_problem(
        x,
        y,
        drop_x=drop_x,
        drop_y=drop_y,
        covariates=covariates,
        nan_policy=nan_policy,
        trust=without_time("redundancy", time, trust),
    )
    return answer(
        problem,
        Options(
            criterion,
            method,
            n_resamples,
            rng,
            progress,
            expansion=expansion,
            smallest_pvalue=smallest_pvalue,
        ),
    )
