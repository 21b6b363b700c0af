"""What the design of a linear hypothesis leaves in doubt, and the narrower hypothesis that it can test.

Permutation is exact where the errors have one distribution, and sign flips where they are symmetric.
Studentising carries that over to the means alone, as far as the sample can show each row's variance.
"""

from wilks._checks import Doubt
from wilks._data.table import Table
from wilks._data.tails import two_valued
from wilks._design import LinearDesign
from wilks._forms.clustered import cluster_scores
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.far_values import far_values, remedy
from wilks._hypotheses.core.narrowing import Narrowing
from wilks._hypotheses.core.problem import method_doubt
from wilks._hypotheses.core.procedure import Procedure
from wilks._spelling import option
from wilks._types import Array

ONE_GAUSSIAN = "the errors have one Gaussian distribution"


def units_of(design: LinearDesign) -> str:
    return "clusters" if design.clustered else "rows"


def exact_condition(design: LinearDesign) -> str:
    if design.clusters:
        return "the clusters' own effects are symmetric about their mean"
    errors = "the errors of the cluster means" if design.clustered else "the errors"
    return f"{errors} are symmetric" if design.flips else f"{errors} have one distribution"


def narrowed_by_design(design: LinearDesign, procedure: Procedure, by_default: bool) -> Narrowing | None:
    """Where the rows are too few to allow each its own variance."""
    units = units_of(design)
    reason = f"The {units} are too few to allow for unequal variances"
    if not procedure.studentised or procedure.pooled:
        condition = ONE_GAUSSIAN if procedure.assumes.gaussian else exact_condition(design)
        return Narrowing(reason, condition) if by_default else None
    if procedure.combines and not design.flips and (design.overfitted or _has_tiny_group(design)):
        return Narrowing(reason, exact_condition(design))
    return None


def narrowed_for_scatter(df: float) -> Narrowing | None:
    """`df` is that of the smallest group."""
    if df >= thresholds.SCATTER_DF:
        return None
    return Narrowing("A Scatter does not show the tails of so few rows", "each group's errors are Gaussian")


def narrowed_by_far_values(design: LinearDesign, null_residuals: Array, table: Table) -> Narrowing | None:
    """A few outlying units can set a mean, and a small sample that lacks them looks shifted."""
    if not design.clustered and two_valued(table.values).all():  # a mean fixes such a distribution
        return None
    residuals, names = design.whole.residualise(null_residuals), list(table.names)
    if design.clusters:
        scores = cluster_scores(design, residuals) / design.shares[design.carrying, None, None] ** 0.5
        scores = scores.reshape(len(scores), -1)
        finding, wild = far_values(scores - scores.mean(axis=0), names * design.q)
        whose = "The clusters' own effects"
    else:
        finding, wild = far_values(residuals, names, design.rows(table.values))
        whose = "The cluster means" if design.clustered else "The columns"
    if not finding:
        return None
    way = remedy(table.values, units_of(design), "means")
    return Narrowing(f"{whose} {finding}", exact_condition(design), way, wild)


def _has_tiny_group(design: LinearDesign) -> bool:
    """A row in a group of k has the leverage 1 / k. Among many small groups, the errors average out."""
    tiny = design.freedom < 1 - 1 / (thresholds.TINY_GROUP + 0.1)
    return bool(design.shares[tiny].sum() > 0.5 and design.effective_units < thresholds.LAW_ROWS)


def overfitting_doubts(design: LinearDesign, procedure: Procedure) -> list[Doubt]:
    """Rows that move only within the levels of the other terms give an exact p-value all the same."""
    if (
        not (procedure.studentised and design.overfitted)
        or procedure.pooled
        or (design.by_levels and procedure.rearranges)
    ):
        return []
    unit = "cluster" if design.clustered else "row"
    evidence = (
        f"The covariates and other terms leave too few {unit}s to estimate each {unit}'s variance, so the "
        "p-value may be far from its level"
    )
    advice = f"Fit fewer terms, or add {unit}s."
    if design.posed:
        advice += f" Or fit the strata as a factor, in place of {option('strata')}."
    return [method_doubt(evidence, advice)]
