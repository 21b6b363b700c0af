"""Are the blocks independent? The likelihood ratio compares their log determinants with the joint one."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from wilks import laws
from wilks._checks import Call, trusted_names
from wilks._data.factor import batched_log_determinants
from wilks._data.gaps import RESPONSES
from wilks._docstrings import documented
from wilks._errors import DataError, listed
from wilks._hypotheses.core import roots, sources
from wilks._hypotheses.core.kurtosis import without_kurtosis
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.procedure import (
    Assumes,
    Kurtosis,
    Measure,
    Null,
    Options,
    Procedure,
    SmallestPvalue,
)
from wilks._hypotheses.core.rank import require_p_below_df
from wilks._hypotheses.core.roots import Roots
from wilks._hypotheses.core.rounding import beyond_rounding
from wilks._hypotheses.core.solve import answer
from wilks._hypotheses.dependence import association
from wilks._hypotheses.dependence.adaptive import large
from wilks._hypotheses.dependence.adaptive.components import adaptive_procedures
from wilks._hypotheses.dependence.block_choice import BlockChoice
from wilks._hypotheses.dependence.blocks import BlockProblem, Blocks
from wilks._hypotheses.dependence.canonical import Canonical
from wilks._hypotheses.dependence.resampled import cross_cost, permuted
from wilks._hypotheses.distance.blocks import correlation_problem
from wilks._hypotheses.signatures import (
    Covariates,
    Distance,
    IndependenceCriterion,
    IndependenceMethod,
    Samples,
)
from wilks._input.gather import gather
from wilks._input.second_try import any_storage
from wilks._input.timing import refuse_beside
from wilks._resampling import Statistic
from wilks._result import Result
from wilks._series.innovations import as_innovations, of_innovations
from wilks._spelling import option
from wilks._types import Array, Columns, Labels, NanPolicy, Seed, Time, Trust
from wilks.laws import Law
from wilks.laws._classical import ChiSquare, Normal


def _likelihood_ratio(problem: Independence) -> Measure:
    blocks = problem.blocks
    p = blocks.reduced.p
    separate = sum(blocks.log_determinant(block) for block in blocks.partition.wide())
    joint = blocks.log_determinant(*range(len(blocks.partition)))
    statistic = beyond_rounding(separate - joint, p - joint)
    effect_size = 2 * (statistic - _exact(problem).mean()) / p
    measure = "squared distance from the hypothesis, per variable"
    return Measure(
        statistic,
        p,
        effect_size,
        measure,
        {"wilks_lambda": float(np.exp(-statistic))},
        blocks.reduced.cautions,
    )


def _exact(problem: Independence, options: Options | None = None) -> Law:
    return laws.independence(tuple(problem.sizes.tolist()), problem.df)


def _joint_less_blocks(problem: Independence, term: Callable[[Array], Array]) -> float:
    """term(p) less the sum of term(q) over the blocks: every moment of the statistic has this form."""
    return float(term(problem.sizes.sum(keepdims=True))[0] - term(problem.sizes).sum())


def _free_entries(problem: Independence) -> float:
    return _joint_less_blocks(problem, lambda q: q**2.0 / 2)


def _chi2(problem: Independence, options: Options) -> Law:
    return ChiSquare(_free_entries(problem), scale=1 / (problem.df + 1))


def _bartlett(problem: Independence, options: Options) -> Law:
    f = _free_entries(problem)
    return ChiSquare(
        f, scale=1 / (problem.df + 1 - (_joint_less_blocks(problem, lambda q: q**3.0) + 9 * f) / (6 * f))
    )


def _moments(problem: Independence) -> tuple[float, float]:
    """The mean and standard deviation behind T0, which hold up to p = n - 1."""
    n = problem.df + 1
    sums = np.cumsum(1 / (n - np.arange(1.0, problem.sizes.sum() + 1)) ** 2)
    gap = _joint_less_blocks(problem, lambda q: sums[q - 1])
    mean = gap / 3 - _joint_less_blocks(problem, lambda q: (q - n + 1.5) * np.log1p(-q / n))
    return mean, (2 * (gap - _joint_less_blocks(problem, lambda q: np.log1p(-q / n)))) ** 0.5


def _rmt(problem: Independence, options: Options) -> Null:
    return without_kurtosis(Normal(*_moments(problem)), options)


def _adjusted(problem: Independence, options: Options) -> Law:
    """Zn: the chi-square with the classical degrees of freedom, moved to the mean and variance of T0."""
    (mean, deviation), f = _moments(problem), _free_entries(problem)
    scale = deviation / (2 * f) ** 0.5
    return ChiSquare(f, mean - f * scale, scale)


def _jiang_yang(problem: Independence, options: Options) -> Law:
    df = problem.df
    mean = -_joint_less_blocks(problem, lambda q: (q - df + 0.5) * np.log1p(-q / df))
    return Normal(mean, (-2 * _joint_less_blocks(problem, lambda q: np.log1p(-q / df))) ** 0.5)


def _pillai_normal(problem: Independence, options: Options) -> Law:
    (first, second), df = problem.sizes.tolist(), problem.df
    return Normal(first * second / df, (2 * first * second * (df - first) * (df - second)) ** 0.5 / df**2)


def _permutation(criterion: str, problem: Independence, options: Options) -> Statistic:
    rows, partition = problem.blocks.whitened(), problem.blocks.partition.without_empty()
    if len(partition) == 2:
        return permuted(criterion, rows[:, partition[0]], rows[:, partition[1]])
    return association.blockwise(
        rows, partition, lambda columns: -batched_log_determinants(columns @ columns.mT)
    )


def _cost(problem: Independence) -> float:
    return (
        cross_cost(problem.table.n, *problem.sizes)
        if len(problem.sizes) == 2
        else association.blockwise_cost(problem)
    )


def _permutation_procedure(criterion: str, measure: Callable[..., Measure]) -> Procedure:
    statistic = partial(_permutation, criterion)
    return Procedure(
        criterion, "permutation", measure, statistic, Assumes.EXCHANGEABLE, sources.GOOD, cost=_cost
    )


_lr = partial(Procedure, "lr", measure=_likelihood_ratio)


class Independence(BlockProblem):
    from_sums = large.from_sums(_likelihood_ratio)
    procedures = (
        *adaptive_procedures(_likelihood_ratio),
        _lr("exact", null=_exact, assumes=Assumes.GAUSSIAN, source=sources.ANDERSON),
        _lr("rmt", null=_rmt, assumes=Assumes.GAUSSIAN_MANY, source=f"{sources.QI_2019} (T0)",
            takes=("kurtosis",)),
        _lr("adjusted", null=_adjusted, assumes=Assumes.GAUSSIAN, source=f"{sources.QI_2019} (Zn)"),
        _lr("jiang-yang", null=_jiang_yang, assumes=Assumes.GAUSSIAN_MANY, source=sources.JIANG_YANG,
            check=lambda problem: require_p_below_df(problem.sizes.sum(), problem.df, "jiang-yang")),
        _lr("bartlett", null=_bartlett, assumes=Assumes.GAUSSIAN_FEW, source=sources.BOX),
        _lr("chi2", null=_chi2, assumes=Assumes.GAUSSIAN_FEW, source=sources.ANDERSON),
        _permutation_procedure("lr", _likelihood_ratio),
        *association.trace_procedures(),
        *(procedure for name in roots.CRITERIA[1:]
          for procedure in (*roots.gaussian_procedures(name), _permutation_procedure(name,
          roots.MEASURES[name]))),
        Procedure("pillai", "normal", roots.MEASURES["pillai"], _pillai_normal, Assumes.GAUSSIAN_MANY,
                  f"{sources.QI_2019} (T2)"),
        association.LARGEST,
    )  # fmt: skip

    @cached_property
    def sizes(self) -> Array:
        return self.blocks.partition.without_empty().sizes

    @cached_property
    def roots(self) -> Roots:
        if (count := len(self.blocks.given)) != 2:
            raise DataError(
                f"This criterion relates two blocks, but there are {count}. Use {option('criterion', 'lr')}."
            )
        return Canonical(self.blocks).roots()

    def holds(self, procedure: Procedure) -> bool:
        """Independent blocks have the Gaussian limit for any tails, once no row has much leverage."""
        return (procedure.whitens and self.table.n > max(2000, 50 * self.sizes.sum())) or super().holds(
            procedure
        )


def independence_problem(
    y: Any,
    blocks: Any = None,
    *,
    covariates: Any = None,
    distance: Any = None,
    strata: Any = None,
    clusters: Any = None,
    time: Any = None,
    nan_policy: str = "raise",
    trust: Any = None,
) -> Problem:
    time = refuse_beside(time, {"distance": distance})
    if distance is not None:
        trust = [*trusted_names(trust), "order"] if time is False else trust
        labels = {"strata": strata, "clusters": clusters}
        return correlation_problem(y, blocks, distance, covariates, labels, nan_policy, trust)
    chosen = BlockChoice(blocks)
    sample = gather(
        {"y": y, "covariates": covariates},
        {"strata": strata, "clusters": clusters, "time": time},
        nan_policy,
        chosen.described(Call(trust, "dependence")),
        chosen,
        filling=RESPONSES,
    )
    if blocks is None:  # a check may have left a column out
        chosen(sample.tables["y"].names)
    hypothesis = (
        "the columns are independent" if blocks is None else f"blocks {listed(chosen.labels)} are independent"
    )
    if covariates is not None:
        hypothesis += ", given the covariates"
    sample = as_innovations(sample, ["y"], chosen.sizes)
    hypothesis += of_innovations(sample)
    split = Blocks(sample, sample.tables["y"], chosen.sizes, chosen.labels)
    problem = Independence(
        "independence", hypothesis, replace(sample, notes=sample.notes + chosen.notes), split
    )
    if blocks is not None:
        problem.details["blocks"] = dict(zip(chosen.labels, chosen.sizes, strict=True))
    return problem


@any_storage
@documented
def independence(
    y: Samples,
    blocks: Iterable[Columns] | Mapping[Any, Columns] | None = None,
    *,
    covariates: Covariates | None = None,
    distance: Distance | Sequence[Distance] | None = None,
    criterion: IndependenceCriterion = "auto",
    method: IndependenceMethod = "auto",
    kurtosis: Kurtosis = None,
    strata: Labels | None = None,
    clusters: Labels | None = None,
    time: Time = None,
    nan_policy: NanPolicy = "raise",
    trust: Trust = None,
    n_resamples: int = 9999,
    rng: Seed = 0,
    progress: bool = False,
    smallest_pvalue: SmallestPvalue = "auto",
) -> Result:
    """Test that blocks of columns are independent of each other.

    Parameters
    ----------
    y : array, data frame or Scatter
        A row for each observation.
    blocks : list or mapping, optional
        The sizes of consecutive blocks, a list of lists of columns (names or positions), or a mapping of name
        to columns. By default each column is a block: complete independence.
    $covariates
    distance : str, or one for each block, optional
        Relate two blocks by distance correlation, which also sees dependence that is not linear. The metrics
        are those of `equal_means`. Without `blocks`, y is a list or dict of two tables or matrices.
    $criterion $method $kurtosis $strata $clusters $time $nan_policy $trust
    $n_resamples $rng $progress $smallest_pvalue

    Returns
    -------
    $result

    Raises
    ------
    $refusal

    Warns
    -----
    $caution

    See Also
    --------
    dimensionality : In how many directions two blocks are related.

    Notes
    -----
    Rows must be independent, or for two blocks their `clusters`. The default is the adaptive criterion, which
    works at any p and, with covariates, allows for variances that depend on them. The exact distribution
    assumes Gaussian rows and needs p <= n - 1. Every criterion looks for correlation; for dependence that is
    not linear, pass `distance`.

    The adaptive criterion combines the RV coefficient, two ridge forms of it and the largest correlation
    across blocks. With `covariates`, the hypothesis is about the residuals.

    References
    ----------
    $ANDERSON $QI_2019 $ESCOUFIER $SCHOTT_2005 $SZEKELY_RIZZO $SZEKELY_RIZZO_BAKIROV

    Examples
    --------
    >>> import numpy as np, wilks
    >>> y = np.random.default_rng(1).normal(size=(80, 6))
    >>> y[:, 5] += y[:, 0]
    >>> wilks.independence(y, {"first": [0, 1, 2], "last": [3, 4, 5]}).pvalue < 0.001
    True
    """
    options = Options(
        criterion, method, n_resamples, rng, progress, kurtosis, smallest_pvalue=smallest_pvalue
    )
    problem = independence_problem(
        y,
        blocks,
        covariates=covariates,
        distance=distance,
        strata=strata,
        clusters=clusters,
        time=options.time(time),
        nan_policy=nan_policy,
        trust=trust,
    )
    return answer(problem, options)
