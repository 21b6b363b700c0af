"""Do the groups share one covariance? Box's M compares each group's log determinant with the pooled one."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from wilks import laws
from wilks._checks import Call, Doubt
from wilks._data.fit import Fit
from wilks._data.gaps import COVARIANCES
from wilks._data.tails import euclidean_tails, mahalanobis_tails, small_sample_skewness
from wilks._docstrings import documented
from wilks._errors import DataError
from wilks._hypotheses.core import far_values, sources, thresholds
from wilks._hypotheses.core.kurtosis import kurtosis_of
from wilks._hypotheses.core.narrowing import Narrowing
from wilks._hypotheses.core.problem import Problem, method_doubt
from wilks._hypotheses.core.procedure import (
    Assumes,
    Kurtosis,
    Measure,
    Null,
    Options,
    Procedure,
    SmallestPvalue,
)
from wilks._hypotheses.core.rank import crowding, require_p_below_df
from wilks._hypotheses.core.rounding import beyond_rounding
from wilks._hypotheses.core.solve import answer
from wilks._hypotheses.covariance import adaptive_groups, distances, large, regrouped
from wilks._hypotheses.covariance.groups import Grouped
from wilks._hypotheses.covariance.known_mean import KnownMean, known_mean_procedures
from wilks._hypotheses.covariance.limits import EFFECT, one_sample_limit
from wilks._hypotheses.distance.dispersion import Dispersion
from wilks._hypotheses.distance.space import gather_points
from wilks._hypotheses.signatures import (
    Covariates,
    Distance,
    EqualCovariancesCriterion,
    EqualCovariancesMethod,
    Samples,
    Vector,
)
from wilks._input.gather import is_per_column
from wilks._input.second_try import any_storage
from wilks._input.timing import refuse_beside
from wilks._result import Result
from wilks._series.innovations import as_innovations, in_runs, of_innovations
from wilks._spelling import option
from wilks._types import Labels, NanPolicy, Seed, Time, Trust
from wilks.laws import Law
from wilks.laws._classical import ChiSquare, Normal


def _box_m(problem: Grouped) -> Measure:
    pooled, roots = problem.reduced
    p, df, dfs = pooled.p, problem.df, problem.dfs
    # Ratios of the factors' diagonals are free of the columns' units.
    ratios = np.abs([root.diagonal() / pooled.root.diagonal() for root in roots]) ** 2 * (df / dfs)[:, None]
    statistic = beyond_rounding(-float(dfs @ np.log(ratios).sum(axis=1)), df * p)
    # M is about df / 2 times the sum over pairs of groups of their shares times their squared distance.
    shares = dfs / df
    effect_size = 4 * (statistic - _exact(problem).mean()) / (df * p * (1 - shares @ shares))
    return Measure(statistic, p, effect_size, EFFECT, cautions=pooled.cautions)


def _exact(problem: Grouped, options: Options | None = None) -> Law:
    return laws.equal_covariances(
        problem.reduced[0].p, tuple(problem.dfs.tolist()), field=problem.table.field
    )


def _chi2(problem: Grouped, options: Options) -> Law:
    p, others = problem.reduced[0].p, len(problem.dfs) - 1
    return (
        ChiSquare(others * p * (p + 1) / 2)
        if problem.table.field == "real"
        else ChiSquare(others * p * p, scale=0.5)
    )


def _bartlett(problem: Grouped, options: Options) -> Law:
    p, others = problem.reduced[0].p, len(problem.dfs) - 1
    correction = (
        float(np.sum(1 / problem.dfs) - 1 / problem.df) * (2 * p * p + 3 * p - 1) / (6 * (p + 1) * others)
    )
    return ChiSquare(others * p * (p + 1) / 2, scale=1 / (1 - correction))


def _rmt(problem: Grouped, options: Options) -> Null:
    """M is the groups' one-sample statistics less the pooled one, and is independent of the pooled one.

    So means and variances subtract. For two groups this is the limit of Bai, Jiang, Yao and Zheng.
    """
    pooled, df, field = problem.reduced[0], problem.df, problem.table.field
    fits = (
        problem.fits
        if pooled.p == problem.table.p
        else [Fit(f.table.columns(pooled.columns), f.basis) for f in problem.fits]
    )
    kurtosis = kurtosis_of(options.kurtosis, fits, problem.groups.labels)
    shares = problem.dfs / df
    by_group = one_sample_limit(pooled.p, problem.dfs, kurtosis, field)
    together = one_sample_limit(pooled.p, df, shares @ kurtosis, field)
    centre, mean, variance = (np.sum(by_group * [shares, shares, shares**2], axis=1) - together).tolist()
    details = {"centring": centre, "mean": mean, "variance": variance, "kurtosis": kurtosis.tolist()}
    return Null(Normal(df * (centre + mean), df * variance**0.5), details)


_lr = partial(Procedure, "lr", measure=_box_m)


class EqualCovariances(Grouped):
    procedures = (
        _lr("exact", null=_exact, assumes=Assumes.GAUSSIAN, source=sources.BOX, complex_data=True),
        _lr("rmt", null=_rmt, assumes=Assumes.COMPONENTS, source=sources.BAI_2009, complex_data=True,
            takes=("kurtosis",),
            check=lambda problem: require_p_below_df(problem.reduced[0].p, problem.dfs.min(), "rmt")),
        _lr("bartlett", null=_bartlett, assumes=Assumes.GAUSSIAN_FEW, source=sources.BOX),
        _lr("chi2", null=_chi2, assumes=Assumes.GAUSSIAN_FEW, source=sources.ANDERSON, complex_data=True),
        _lr("permutation", null=regrouped.likelihood_ratio_statistic, assumes=Assumes.EXCHANGEABLE,
            source=sources.GOOD, cost=regrouped.scatter_cost),
        *distances.PROCEDURES,
        *adaptive_groups.PROCEDURES,
    )  # fmt: skip
    from_sums: Procedure | None = large.GROUPS
    needs_fourth_moments = True

    def crowding(self) -> float:
        return crowding(self.fits[int(self.dfs.argmin())])

    def tails_z(self, procedure: Procedure, most_rows: int | None = None) -> float:
        """Each group is judged by its own covariance, so that unequal ones do not pass for heavy tails."""
        each = most_rows and most_rows // len(self.fits) + 30
        if procedure.whitens:
            pooled, roots = self.reduced
            tails = [
                mahalanobis_tails(f, root, pooled.columns, each)
                for f, root in zip(self.fits, roots, strict=True)
            ]
        else:
            tails = [euclidean_tails(fit, most_rows=each) for fit in self.fits]
        return float(np.sqrt(self.dfs / self.df) @ [group_tails.z for group_tails in tails])

    def holds(self, procedure: Procedure) -> bool:
        return bool(
            self.dfs.min() >= thresholds.VOUCHING_DF or not procedure.assumes.gaussian
        ) and super().holds(procedure)

    def skewness(self) -> float:
        return small_sample_skewness(self.fits)

    def notes_on(self, procedure: Procedure) -> list[str]:
        if (
            procedure.rearranges
            and procedure.criterion in ("lr", "max")
            and self.dfs.min() < thresholds.SMALL_GROUP
        ):
            return [
                "In groups this small, permuting centred rows gives too large a p-value for this criterion."
            ]
        return []

    def cautions_on(self, procedure: Procedure) -> list[str]:
        return self.design.cautions() if procedure.combines and not self.sampling.independent else []

    def doubts_on(self, procedure: Procedure) -> list[Doubt]:
        small = procedure.criterion.endswith("trace") and self.dfs.min() < thresholds.SMALL_GROUP
        if not small or self.table.summary or self.skewness() <= thresholds.SKEWED:
            return []
        evidence = (
            f"With skewed columns and only {self.dfs.min()} degrees of freedom in the smallest group, this "
            "criterion rejects up to 10% of true hypotheses at the 5% level"
        )
        return [method_doubt(evidence, f"Add rows, or use {option('criterion', 'adaptive')}.")]

    def narrowing(self, procedure: Procedure, by_default: bool) -> Narrowing | None:
        """Residuals and clusters are only nearly exchangeable, the less so if their shapes differ."""
        if self.table.summary or not procedure.combines or (self.sampling.independent and not self.adjusted):
            return super().narrowing(procedure, by_default)
        centres, kept = self.deviations.centres, self.varying[0]
        finding, wild = far_values.far_values(centres - centres.mean(axis=0), self.table.names_at(kept))
        if not finding:
            return None
        units = "clusters" if self.design.clustered else "rows"
        remedy = far_values.remedy(self.table.values[:, kept], units, "covariances")
        return Narrowing(f"The columns {finding}", "the errors have one distribution", remedy, wild)


class AboutKnownMean(KnownMean, EqualCovariances):
    procedures = known_mean_procedures(EqualCovariances.procedures)
    from_sums = None
    notes_on = Problem.notes_on  # nothing is centred


def equal_covariances_problem(
    y: Any,
    groups: Any = None,
    *,
    mean: Any = None,
    covariates: Any = None,
    distance: str | None = None,
    strata: Any = None,
    clusters: Any = None,
    time: Any = None,
    nan_policy: str = "raise",
    trust: Any = None,
) -> Problem:
    if distance is not None and not (mean is None and covariates is None):
        raise DataError(
            f"Dispersions are measured inside each group, so {option('distance')} takes no mean or "
            "covariates."
        )
    design = {"groups": groups, "covariates": covariates, "strata": strata, "clusters": clusters}
    design["time"] = refuse_beside(time, {"mean": mean})
    call = Call(trust, "covariances", fixed={"y"} if is_per_column(mean) else ())
    sample, space = gather_points(y, distance, nan_policy, call, COVARIANCES, **design)
    if space:
        return Dispersion(sample, space)
    if mean is not None:
        return AboutKnownMean(sample, mean)
    problem = EqualCovariances(in_runs(as_innovations(sample, ["y"])))
    problem.hypothesis += of_innovations(problem.sample)
    return problem


@any_storage
@documented
def equal_covariances(
    y: Samples,
    groups: Labels | None = None,
    *,
    mean: Vector | None = None,
    covariates: Covariates | None = None,
    distance: Distance | None = None,
    criterion: EqualCovariancesCriterion = "auto",
    method: EqualCovariancesMethod = "auto",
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
    """Test that all groups share one covariance, whatever their means: Box's M and its relatives.

    Parameters
    ----------
    y : array, data frame or Scatter
        A row for each observation; or, without `groups`, a list or dict of separate samples.
    $groups
    mean : number, sequence or mapping, optional
        The mean of every group, if it is known. By default each group's own is estimated.
    covariates : array, data frame or column names, optional
        Regressed out within each group.
    distance : str, optional
        Test instead that the groups are equally dispersed under this metric, as named in `equal_means`.
        Criteria "median" and "trace" are vegan's betadisper, about spatial medians and about centroids.
    $criterion $method $kurtosis $strata
    clusters : labels, or the name of a column of y, optional
        Rows with one label may depend on each other. Each group needs rows of at least three clusters.
    $time
    $nan_policy $trust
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
    wilks.plot.spectrum_ratio : The ratios of variances, against what chance gives.

    Notes
    -----
    The default, ``"adaptive"``, combines distances between the covariances with the largest differences in
    their entries. It works at any p, with four rows in each group, and assumes that under the hypothesis the
    groups differ in nothing but their means. The likelihood ratio needs p below the size of the smallest
    group, and its null distributions are very sensitive to tails that are not Gaussian. Rows must be
    independent, but for `clusters` or `time`.

    The adaptive test centres each column near its group's median and permutes the rows; where that would be
    slow, it approximates the same distributions. ``criterion="lr", method="bartlett"`` is Box's M with his
    chi-square, and ``method="exact"`` has its exact distribution.

    References
    ----------
    $BOX $BAI_2009 $LI_CHEN $SCHOTT_2007 $BROWN_FORSYTHE $ANDERSON_2006

    Examples
    --------
    >>> import numpy as np, wilks
    >>> rng = np.random.default_rng(1)
    >>> calm, wild = rng.normal(size=(60, 20)), 2 * rng.normal(size=(40, 20))
    >>> wilks.equal_covariances({"calm": calm, "wild": wild}).pvalue < 0.001
    True
    """
    options = Options(
        criterion, method, n_resamples, rng, progress, kurtosis, smallest_pvalue=smallest_pvalue
    )
    problem = equal_covariances_problem(
        y,
        groups,
        mean=mean,
        covariates=covariates,
        distance=distance,
        strata=strata,
        clusters=clusters,
        time=options.time(time),
        nan_policy=nan_policy,
        trust=trust,
    )
    return answer(problem, options)
