"""Equal covariances about a known mean.

Each row then gives a degree of freedom, and nothing is centred, so permuting the rows is exact.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.special import betainccinv

from wilks._checks import Doubt
from wilks._data.fit import Fit
from wilks._data.gram import Regrouper, gram
from wilks._data.matching import Sample
from wilks._data.parameters import as_vector
from wilks._data.table import Table
from wilks._errors import DataError
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.problem import method_doubt
from wilks._hypotheses.core.procedure import Assumes, Measure, Options, Procedure
from wilks._hypotheses.core.reduction import left_out_constant
from wilks._hypotheses.covariance.groups import Grouped
from wilks._hypotheses.covariance.limits import EFFECT
from wilks._hypotheses.covariance.regrouped import pair_weights
from wilks._resampling import Statistic, seconds
from wilks._types import Array

# How often a true mean may be doubted.
_FALSE_ALARMS = 1e-4


class KnownMean(Grouped):
    def __init__(self, sample: Sample, mean: Any) -> None:
        if "covariates" in sample.tables:
            raise DataError(
                "A known mean leaves nothing for covariates to explain.", "Pass mean or covariates, not both."
            )
        self._mean = as_vector(mean, "mean", sample.tables["y"])
        super().__init__(sample)
        self.hypothesis += " about the given mean"

    def fit_group(self, table: Table, covariates: Table | None) -> Fit:
        return Fit(table.minus(self._mean), np.empty((len(table.values), 0)))

    def holds(self, procedure: Procedure) -> bool:
        return procedure.rearranges or super().holds(procedure)

    def doubts_on(self, procedure: Procedure) -> list[Doubt]:
        return [
            method_doubt(
                f"Group {label!r} lies far from the given mean, and that distance counts as covariance",
                "Check mean, or leave it out to have each group's own estimated.",
            )
            for label, fit in zip(self.groups.labels, self.fits, strict=True)
            if _is_off_centre(fit)
        ][:1]


def _is_off_centre(fit: Fit) -> bool:
    """Whether the group's own mean takes too large a share of its squares, in all columns or in one."""
    table, n = fit.table, fit.table.n
    if n < 2 or not fit.varying.any():
        return False
    shares = np.abs(table.ones @ table.values)[fit.varying] ** 2 / (n * fit.squares[fit.varying])
    # The average varies most when the columns are all alike. The largest has Hoeffding's bound.
    on_average = shares.mean() > betainccinv(0.5, (n - 1) / 2, _FALSE_ALARMS)
    return bool(on_average or n * shares.max() > 2 * np.log(2 * len(shares) / _FALSE_ALARMS))


def _distance_statistic(scaled: bool, problem: KnownMean, options: Options | None = None) -> Statistic:
    """The mean of (x'y)^2 over pairs of different rows is unbiased for tr(Sigma_g Sigma_h)."""
    problem.require_df(2, "this criterion")
    codes, sizes = problem.design.groups.codes, problem.sizes
    blocks = Regrouper(gram(np.vstack(problem.standardised(scaled))) ** 2, sizes)
    weights = pair_weights(sizes, len(problem.varying[0]))

    def distance(batch: Array) -> Array:
        return np.asarray(np.sum(weights * blocks.means(blocks.membership(codes[batch[:, 0]])), axis=(1, 2)))

    return Statistic(distance, 3 * len(codes) * len(sizes))


def _distance(scaled: bool, problem: KnownMean) -> Measure:
    statistic, kept = _distance_statistic(scaled, problem), problem.varying[0]
    distance = float(statistic.on_data(problem.arrangements(problem.design)))
    return Measure(distance, len(kept), distance, EFFECT, cautions=left_out_constant(problem.table, kept))


def _distance_cost(problem: KnownMean) -> float:
    n, k = problem.table.n, len(problem.sizes)
    return seconds(2 * n**2 * k, 3 * n * k)


def known_mean_procedures(usual: Sequence[Procedure]) -> tuple[Procedure, ...]:
    """The laws that see the data only by cross-products stay, and so does permuting Box's M."""
    laws = [
        procedure
        for procedure in usual
        if not procedure.reads_rows and (procedure.criterion == "lr" or procedure.assumes.gaussian)
    ]
    box_m = next(procedure for procedure in usual if procedure.criterion == "lr" and procedure.rearranges)
    permutation = partial(Procedure, method="permutation", assumes=Assumes.EXCHANGEABLE)
    distances = (
        permutation(name, measure=partial(_distance, scaled), null=partial(_distance_statistic, scaled),
                    source=sources.LI_CHEN, cost=_distance_cost)
        for name, scaled in (("scaled-trace", True), ("trace", False))
    )  # fmt: skip
    return (box_m, *distances, *laws)
