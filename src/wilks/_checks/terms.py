"""What a call compares, as the checks need it to judge whether a flaw in the table bears on the answer."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wilks._data.design import DesignMatrix, complement, covariate_basis, group_basis, sparse_group_basis
from wilks._data.matching import Sample
from wilks._data.parameters import contrast_rows
from wilks._data.table import Table
from wilks._design.nuisance import residualised, span
from wilks._errors import DataError
from wilks._types import Array

_MOST_PREDICTORS = 5  # of a scan, which stand for the others


@dataclass(frozen=True, eq=False)
class Term:
    """Orthonormal columns for a hypothesis, and for the model that it leaves."""

    name: str  # as a message calls it
    tested: Array
    nuisance: Array
    factors: frozenset[str] = frozenset()  # in a formula


def terms_of(sample: Sample, contrast: Any) -> list[Term]:
    first, table = next(iter(sample.tables.items()))
    rows = Table(np.empty((len(table.values), 0)), (), summary=table.summary)
    if groups := sample.labels.get("groups"):
        known = covariate_basis(rows, sample.tables.get("covariates"))
        if "covariates" in sample.tables:
            tested = span(residualised(group_basis(rows, groups), known))
        else:  # the groups span the constant, which spares thousands of them a factorisation
            basis = sparse_group_basis(rows, groups)
            tested = basis @ complement(basis.T @ known)
        return [Term("the groups", tested, known)] if tested.size else []
    if first != "y" or (x := sample.tables.get("x")) is None:
        return []
    if contrast is None:
        known = covariate_basis(rows, sample.tables.get("covariates"))
        each = (predictor_term(x, at, known) for at in range(min(x.p, _MOST_PREDICTORS)))
        return [term for term in each if term.tested.size]
    design = DesignMatrix.of(x.values)
    try:
        constraints = contrast_rows(contrast, x)
        directions = design.contrast(constraints, np.zeros((len(constraints), 1))).directions
    except DataError:  # the test will say why
        return []
    return [Term("what is tested", design.basis @ directions, design.basis @ complement(directions))]


def predictor_term(x: Table, at: int, known: Array) -> Term:
    """One predictor of a scan. A missing value stands at the mean."""
    column = centred_columns(x.values[:, [at]])
    tested = span(residualised(column / (np.linalg.norm(column) or 1), known))
    return Term(f"predictor {x.names[at]!r}", tested, known)


def centred_columns(values: Array) -> Array:
    """With 0 for each missing value."""
    seen = np.abs(values) < 1e100
    means = np.sum(values, axis=0, where=seen) / np.maximum(seen.sum(axis=0), 1)
    return np.where(seen, values - means, 0)
