"""A matrix of distances, covariances or correlations, taken for what it is not."""

from collections.abc import Iterator

import numpy as np

from wilks._checks.case import Case
from wilks._checks.doubts import Doubt
from wilks._checks.fitted import spaced
from wilks._data.design import group_basis
from wilks._data.fit import Fit
from wilks._data.table import Table
from wilks._spelling import option, spelt
from wilks._types import Array

_LOOKED_AT = 200


def _with_its_n() -> str:
    return f"To test it, give its number of rows: {spelt('Scatter.from_covariance(matrix, n)', '--n')}"


def square_matrix(case: Case) -> Iterator[Doubt]:
    for role, table in case.variables.items():
        if not (table.summary or case.call.precomputed):
            yield from symmetric_table(table, role)


def symmetric_table(table: Table, role: str) -> Iterator[Doubt]:
    """A symmetric or triangular matrix, passed where rows belong."""
    if table.n != table.p or table.p < 3:
        return
    chosen = spaced(table.p, _LOOKED_AT)
    matrix = table.values[np.ix_(chosen, chosen)]
    if (entries := _off_diagonal(matrix)) is None:
        return
    diagonal = matrix.diagonal().real
    if not (np.abs(diagonal) > 1e-6 * np.abs(entries).max()).any() and (entries.real >= 0).all():
        kind, advice = "a distance", f"Pass {option('distance', 'precomputed')} to a test of means"
    elif np.allclose(diagonal, 1, atol=1e-3) and (np.abs(entries) <= 1.001).all():
        kind = "a correlation or similarity"
        advice = f"{_with_its_n()}. For similarities, pass 1 - matrix and {option('distance', 'precomputed')}"
    elif (diagonal > 0).all() and np.abs(entries).max() <= diagonal.max():
        kind, advice = "a covariance", _with_its_n()
    else:
        kind, advice = "a symmetric", "Pass the table that it was computed from"
    evidence = f"{role} looks like {kind} matrix, {table.p} by {table.p}, and not a row for each observation"
    yield Doubt("matrix", evidence, f"{advice}.", "its rows are observations")


def correlations_as_covariances(case: Case) -> Iterator[Doubt]:
    table = next(iter(case.variables.values()))
    if case.call.about != "covariances" or not table.summary or table.p < 2:
        return
    fit = Fit(table, group_basis(table, case.sample.labels.get("groups")))
    if fit.df and np.allclose(fit.squares / fit.df, 1, 0, 1e-6):
        yield Doubt(
            "matrix",
            "Every variance is 1, so the matrix holds correlations, and this test is of covariances",
            "Give the covariances, or test the correlations with independence.",
            "the variances happen to be 1",
        )


def _off_diagonal(matrix: Array) -> Array | None:
    """The entries of one triangle, if the other mirrors it or was left blank."""
    above = np.triu_indices(len(matrix), 1)
    upper, lower = matrix[above], matrix.T[above].conj()
    for filled, other in ((upper, lower), (lower, upper)):
        if not np.isfinite(filled).all() or not filled.any():
            continue
        blank = np.isnan(other).all() or (len(filled) > 3 and filled.all() and not other.any())
        with np.errstate(all="ignore"):
            # Judged by the entries' spread, since any table far from 0 is symmetric in its first digits.
            mirrored = np.abs(filled - other).max() <= 1e-3 * np.abs(filled - filled[0]).max()
        if blank or mirrored:
            return filled
    return None
