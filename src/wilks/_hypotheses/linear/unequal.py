"""Chen and Qin's test of equal means, just as they define it, for groups with nothing else in the model.

They drop each row's product with itself from the sum of squares between groups. What is left has mean 0
whatever the covariances, and is divided by an unbiased estimate of its standard deviation.
"""

from functools import cached_property, partial
from itertools import combinations

import numpy as np

from wilks._checks import Doubt
from wilks._data.design import row_classes
from wilks._data.gram import Regrouper, gram, product_trace
from wilks._data.groups import Groups
from wilks._data.table import row_squares
from wilks._design import LinearDesign, Units
from wilks._errors import DataError
from wilks._forms.cleaning import square_trace
from wilks._hypotheses.core import sources
from wilks._hypotheses.core.problem import method_doubt
from wilks._hypotheses.core.procedure import Assumes, Measure, Null, Options, Procedure
from wilks._hypotheses.linear.adaptive import components
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.problem import Linear, Unequal
from wilks._hypotheses.linear.traces import EFFECT
from wilks._resampling import Statistic, seconds
from wilks._types import Array
from wilks.laws import Law
from wilks.laws._classical import Normal, three_cumulant

FEWEST_ROWS = 4  # in each group, for a U-statistic of its covariance
_FEW_ROWS = 10


def one_way_groups(model: Model) -> Units | None:
    """The groups, if the hypothesis is just that they share a mean, and each has rows enough."""
    if model.fit.table.n - model.fit.df != model.q + 1 or model.concerns_level:
        return None
    groups = Units(row_classes(model.tested))
    return groups if groups.count == model.q + 1 and groups.sizes.min() >= FEWEST_ROWS else None


def _covariance_traces(centred: list[Array]) -> Array:
    """Unbiased estimates of tr(Sigma_g Sigma_h) for each pair of groups."""
    traces = np.diag([square_trace(rows) for rows in centred])
    for g, h in combinations(range(len(centred)), 2):
        first, second = centred[g], centred[h]
        traces[g, h] = traces[h, g] = product_trace(first, second) / ((len(first) - 1) * (len(second) - 1))
    return traces


def _excess(design: LinearDesign, rows: Array) -> float:
    """The sum of squares between groups, without the rows' products with themselves."""
    noise = design.weights / design.freedom @ row_squares(design.whole.residualise(rows))
    return float(np.sum((design.tested.T @ rows) ** 2) - noise)


def _measure(problem: "OneWay") -> Measure:
    rows, groups = problem.rows, problem.groups
    centred = groups.centred(rows)
    members = Groups(groups.codes, range(groups.count)).members
    variance = problem.variance(_covariance_traces([centred[group_rows] for group_rows in members]))
    if not variance > 1e-20:
        raise DataError(
            "The rows hardly vary within their groups, so no variance can be estimated. Add rows."
        )
    excess, columns = _excess(problem.design, rows), problem.model.columns
    return Measure(excess / float(variance) ** 0.5, len(columns.kept), excess, EFFECT, {}, columns.cautions)


def _normal(problem: "OneWay", options: Options) -> Law:
    return Normal(0.0, 1.0)


def _cumulant(problem: "OneWay", options: Options) -> Null:
    """Zhang and Zhu's normal-reference test, with a skewness that needs no Gaussian moments."""
    skewness = min(float(components("trace", problem).forms()[1][0]), 8**0.5)
    return Null(three_cumulant(0.0, 1.0, skewness), {"z": problem.measured(_measure).statistic})


def _permutation(problem: "OneWay", options: Options) -> Statistic:
    """Permuting the studentised statistic is exact for equal distributions, and else in the limit."""
    groups = problem.groups
    products = Regrouper(gram(problem.rows), groups.sizes)

    def statistic(batch: Array) -> Array:
        membership = products.membership(groups.codes[batch[:, 0]])
        excess = np.sum(problem.contrast * products.means(membership), axis=(1, 2))
        return np.asarray(excess / np.sqrt(problem.variance(products.traces(membership))))

    return Statistic(statistic, 5 * problem.table.n * groups.count)


def _cost(problem: "OneWay") -> float:
    n, k = problem.table.n, problem.groups.count
    return seconds(6 * n**2 * (k - 1), 6 * n * k)


_trace = partial(
    Procedure, "trace", measure=_measure, assumes=Assumes.MOMENTS, needs_rows=True, studentised=True
)


class OneWay(Linear):
    procedures = (
        *(procedure for procedure in Unequal.procedures if procedure.criterion != "trace"),
        _trace("permutation", null=_permutation, source=sources.CHEN_QIN, cost=_cost),
        _trace("cumulant", null=_cumulant, source=sources.ZHANG),
        _trace("normal", null=_normal, source=sources.CHEN_QIN),
    )

    @cached_property
    def groups(self) -> Units:
        return Units(row_classes(self.model.tested))

    @cached_property
    def rows(self) -> Array:
        return self.model.standardised(self.model.null_residuals, scaled=False)

    @cached_property
    def contrast(self) -> Array:
        sizes = self.groups.sizes
        return np.asarray(np.diag(sizes) - np.outer(sizes, sizes) / self.table.n)

    @cached_property
    def _pairs(self) -> Array:
        return np.asarray(np.outer(self.groups.sizes, self.groups.sizes) - np.diag(self.groups.sizes), float)

    def variance(self, traces: Array) -> Array:
        return np.asarray(2 * np.sum(self.contrast**2 / self._pairs * traces, axis=(-2, -1)))

    def doubts_on(self, procedure: Procedure) -> list[Doubt]:
        if procedure.combines or (least := self.groups.sizes.min()) >= _FEW_ROWS:
            return super().doubts_on(procedure)
        evidence = f"A group has only {least} rows to estimate its own covariance from"
        return [method_doubt(evidence, "If the covariances do differ, the p-value is approximate.")]
