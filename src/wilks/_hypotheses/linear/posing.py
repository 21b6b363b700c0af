"""From the arguments of each test of means to its problem."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from wilks._checks import Call
from wilks._data.design import Contrast, DesignMatrix, covariate_basis, group_basis, group_contrast
from wilks._data.fit import Fit
from wilks._data.gaps import RESPONSES, Filling
from wilks._data.groups import Groups
from wilks._data.matching import Sample
from wilks._data.parameters import as_vector, contrast_rows, finite_array, order_by_name, row_names
from wilks._data.span import Span
from wilks._data.table import Table, column_names
from wilks._design import Sampling, SamplingKind
from wilks._design.nuisance import residualised, span
from wilks._errors import DataError
from wilks._hypotheses.core.groups import describe_groups, require_group_size
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.distance.location import Location, UnequalLocation
from wilks._hypotheses.distance.space import Space, gather_points
from wilks._hypotheses.linear.gaps import filled_table
from wilks._hypotheses.linear.known_covariance import KnownCovariance, error_root
from wilks._hypotheses.linear.missingness import gaps_follow_design
from wilks._hypotheses.linear.model import Model
from wilks._hypotheses.linear.problem import Clustered, Linear, OneMean, Unequal, UnequalClustered
from wilks._hypotheses.linear.series import InTime, settled_if_white
from wilks._hypotheses.linear.unequal import FEWEST_ROWS, OneWay, one_way_groups
from wilks._input.gather import gather, is_per_column
from wilks._input.timing import refuse_beside
from wilks._spelling import option_name
from wilks._types import Array

_MOST_EQUATIONS = 4  # that a hypothesis spells out
_KNOWN = Filling(refusal="imputed values do not have the known covariance")


def linear_problem(
    question: str,
    hypothesis: str,
    sample: Sample,
    model: Model,
    equal_cov: bool = True,
    *,
    cells: Table | None = None,
    combinations: Span | None = None,
) -> Linear:
    """Every entry point comes here, so that a design has one table of procedures however it was stated.

    The model's table is made of the `cells`, by default the sample's y, or of their `combinations`.
    """
    gaps, cells = None, cells or sample.tables.get("y")
    if cells and sample.imputes and cells.has_gaps:
        whole, gaps = filled_table(model, sample, cells, combinations)
        model = model.of(whole)
    sample = settled_if_white(sample, model.fit)
    sampling, table = Sampling.of(sample), model.fit.table
    kind: type[Linear]
    if sampling.kind is SamplingKind.SERIES:
        kind = InTime
    elif sampling.kind is SamplingKind.CLUSTERS:
        kind = Clustered if equal_cov else UnequalClustered
    elif equal_cov:
        kind = OneMean if model.concerns_level and model.fit.df == table.n - 1 else Linear
    else:
        kind = Unequal
        if not table.summary and table.field == "real" and not sampling.strata and one_way_groups(model):
            kind = OneWay
    problem = kind(question, hypothesis, sample, model)
    problem.record(gaps)
    problem.with_equal_cov = () if equal_cov else Linear.procedures
    problem.allowance = "" if equal_cov or not sampling.independent else ", whatever the covariances"
    if gaps:
        problem.gaps_follow_design = partial(gaps_follow_design, model, sample, combinations)
    return problem


def location_problem(
    question: str,
    hypothesis: str,
    sample: Sample,
    space: Space,
    basis: Array | Groups,
    contrast: Contrast,
    equal_cov: bool,
    whole_term: bool = True,
) -> Location:
    """The same for distances."""
    kind = Location if equal_cov else UnequalLocation
    return kind(question, hypothesis, sample, space, basis, contrast, whole_term)


def given_mean_problem(
    y: Any,
    mean: Any = 0,
    *,
    clusters: Any = None,
    time: Any = None,
    nan_policy: str = "raise",
    trust: Any = None,
) -> Problem:
    call = Call(trust, "means", fixed={"y"} if is_per_column(mean) else ())
    sample = gather({"y": y}, {"clusters": clusters, "time": time}, nan_policy, call, filling=RESPONSES)
    table = sample.tables["y"]
    centre = as_vector(mean, "mean", table)
    hypothesis = "the mean is as given" if centre.any() else "the mean is zero"
    contrast = Contrast(np.ones((1, 1)), weights=np.array([1 / table.n]))
    cells = table.minus(centre)
    model = Model(Fit(cells, group_basis(table)), contrast)
    return linear_problem("given_mean", hypothesis, sample, model, cells=cells)


def equal_means_problem(
    y: Any,
    groups: Any = None,
    *,
    equal_cov: bool = True,
    covariates: Any = None,
    distance: str | None = None,
    strata: Any = None,
    clusters: Any = None,
    time: Any = None,
    nan_policy: str = "raise",
    trust: Any = None,
) -> Problem:
    sample, space = gather_points(
        y,
        distance,
        nan_policy,
        Call(trust, "means"),
        RESPONSES,
        groups=groups,
        covariates=covariates,
        strata=strata,
        clusters=clusters,
        time=time,
    )
    table, labels = sample.tables["y"], sample.labels["groups"]
    sizes, names, counts = describe_groups(table, labels)
    if not (equal_cov or covariates is not None or space or Sampling.of(sample).clusters or table.summary):
        require_group_size(labels, sizes, FEWEST_ROWS, "estimating its own covariance")
    hypothesis = f"{names} share one {'centroid' if space else 'mean'}"
    basis: Array | Groups
    if covariates is None:
        basis, contrast = labels, group_contrast(sizes)
    else:
        hypothesis += ", given the covariates"
        basis, contrast = _after_covariates(table, labels, sample.tables["covariates"])
    problem: Problem
    if space:
        problem = location_problem("equal_means", hypothesis, sample, space, basis, contrast, equal_cov)
    else:
        problem = linear_problem(
            "equal_means", hypothesis, sample, Model(Fit(table, basis), contrast), equal_cov
        )
    problem.details["groups"] = counts
    return problem


def _after_covariates(table: Table, groups: Groups, covariates: Table) -> tuple[Array, Contrast]:
    """What the groups add to the constant and the covariates."""
    known, of_groups = covariate_basis(table, covariates), group_basis(table, groups)
    added = span(residualised(of_groups, known))
    if (q := added.shape[1]) < len(groups.labels) - 1:
        raise DataError(
            "The covariates tell some of the groups apart exactly, so their effects cannot be separated.",
            "Leave out a covariate that is constant within groups; if it names units such as cages, pass it "
            f"as {option_name('clusters')}.",
        )
    basis = np.hstack([known, added])
    return basis, Contrast(np.eye(basis.shape[1])[:, -q:])


def linear_hypothesis_problem(
    y: Any,
    x: Any,
    contrast: Any,
    value: Any = 0,
    *,
    transform: Any = None,
    covariance: Any = None,
    equal_cov: bool = True,
    strata: Any = None,
    clusters: Any = None,
    time: Any = None,
    nan_policy: str = "raise",
    trust: Any = None,
) -> Problem:
    time = refuse_beside(time, {"covariance": covariance})
    labels, filling = (
        {"strata": strata, "clusters": clusters, "time": time},
        RESPONSES if covariance is None else _KNOWN,
    )
    fixed = {"y"} if is_per_column(value, transform, covariance) else ()
    call = Call(trust, "means", fixed=fixed, contrast=contrast, combined=transform is not None)
    sample = gather({"y": y, "x": x}, labels, nan_policy, call, filling=filling)
    table, predictors = transformed(sample.tables["y"], transform), sample.tables["x"]
    if predictors.field == "complex" and table.field == "real":
        raise DataError(
            "x is complex, but y is real. Put the real and imaginary parts of x in columns of their own."
        )
    rows = contrast_rows(contrast, predictors)
    design = DesignMatrix.of(predictors.values)
    right_side = _right_side(value, len(rows), table)
    hypothesis = _contrast_words(rows, predictors, right_side)
    hypothesis += ", in the combinations that transform gives" if transform is not None else ""
    fit = Fit(table, design.basis)
    if covariance is not None:
        if not equal_cov:
            raise DataError("A known covariance is that of every row.", "Leave out covariance or equal_cov.")
        given = sample.tables["y"]
        root = error_root(
            covariance, given, None if transform is None else transform_matrix(given, transform)
        )
        return KnownCovariance(hypothesis, sample, Model(fit, design.contrast(rows, right_side)), root)
    return linear_problem(
        "linear_hypothesis",
        hypothesis,
        sample,
        Model(fit, design.contrast(rows, right_side)),
        equal_cov,
        combinations=None if transform is None else span_of(sample.tables["y"], transform),
    )


def equation(row: Array, predictors: Table) -> str:
    """A combination of the predictors' coefficients. Columns without names are x0, x1 and so on."""
    names = predictors.names if predictors.named else [f"x{at}" for at in range(predictors.p)]
    parts = [
        f"+ ({weight:g}) {name}"
        if np.iscomplex(weight)
        else f"{'-' if weight.real < 0 else '+'} {'' if abs(weight) == 1 else f'{abs(weight):g} '}{name}"
        for weight, name in zip(row, names, strict=True)
        if weight
    ]
    return " ".join(parts).removeprefix("+ ")


def _contrast_words(rows: Array, predictors: Table, right_side: Array) -> str:
    parts = []
    for row, values in zip(rows[:_MOST_EQUATIONS], right_side, strict=False):
        left = equation(row, predictors) if np.count_nonzero(row) <= 2 * _MOST_EQUATIONS else "a combination"
        parts.append(
            f"{left or 0} = {f'{values[0]:g}' if (values == values[0]).all() else 'the given values'}"
        )
    more = f" and {len(rows) - len(parts):,} more equations" if len(rows) > len(parts) else ""
    return f"the coefficients satisfy {', '.join(parts)}{more}"


def span_of(table: Table, transform: Any) -> Span:
    matrix = transform_matrix(table, transform)
    return Span(matrix, tuple(column_names(transform) or ()) or range(matrix.shape[1]))


def transformed(table: Table, transform: Any) -> Table:
    """y times a matrix with a row for each of its columns."""
    if transform is None:
        return table
    combinations = span_of(table, transform)
    return combinations.of(table) if table.has_gaps else table.times(combinations.basis, combinations.names)


def transform_matrix(table: Table, transform: Any) -> Array:
    matrix = finite_array(transform, "transform", table)
    if matrix.ndim not in (1, 2) or len(matrix) != table.p or matrix.size == 0:
        raise DataError(
            f"transform has shape {matrix.shape}, but needs a row for each of the {table.p} columns of y."
        )
    return matrix.reshape(table.p, -1)[order_by_name(row_names(transform), table, "transform")]


def _right_side(value: Any, q: int, table: Table) -> Array:
    values = finite_array(value, "value", table)
    if values.ndim == 0 or values.shape in ((table.p,), (1, table.p)):
        if values.shape == (q,) and q > 1 and np.ptp(values.real) > 0:
            raise DataError(f"value could be a row or a column here. Give it as a {q} x {table.p} matrix.")
        return np.tile(as_vector(value, "value", table), (q, 1))
    if values.shape == (q,) and table.p == 1:
        return values[:, None]
    if values.shape != (q, table.p):
        raise DataError(f"value has shape {values.shape}. Give one number, or a {q} x {table.p} matrix.")
    return values[:, order_by_name(column_names(value), table, "value")]
