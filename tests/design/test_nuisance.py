"""The sparse strata, the cleaning and the exchangeable rows, against dense linear algebra."""

import numpy as np
import pytest
from scipy.linalg import null_space, orth, polar

from wilks._data.table import Table
from wilks._design import Nuisance, Units, centred_rows, exchangeable, fit_within
from wilks._forms.cleaning import cleaned, cleaned_blocks, free_entries

RNG = np.random.default_rng(0)
Y, COVARIATES = RNG.standard_t(4, (14, 20)), RNG.normal(size=(14, 2))
LAYOUTS = {"whole": [14], "uneven": [3, 4, 7], "pairs": [2] * 7, "a single row": [1, 2, 5, 6]}


@pytest.fixture(params=[(layout, k) for layout in LAYOUTS for k in (0, 2)], ids=str)
def case(request):
    sizes, k = LAYOUTS[request.param[0]], request.param[1]
    strata = Units(np.repeat(np.arange(len(sizes)), sizes))
    basis = orth(np.column_stack([np.ones(14), COVARIATES[:, :k]]))
    whole = orth(np.hstack([basis, np.eye(len(sizes))[strata.codes]]))
    return strata if len(sizes) > 1 else None, basis, np.eye(14) - whole @ whole.T


def test_cleaning_is_the_projection_that_it_claims_to_be(case):
    strata, basis, annihilator = case
    nuisance, residuals, fitted = Nuisance.of(basis, strata), annihilator @ Y, np.eye(14) - annihilator
    symmetric = np.eye(196) - np.eye(196)[np.arange(196).reshape(14, 14).T.ravel()]
    allowed = null_space(np.vstack([np.eye(196)[::15], np.kron(fitted, np.eye(14)), symmetric]), 1e-9)
    expected = (allowed @ allowed.T @ (Y @ Y.T).ravel()).reshape(14, 14)
    assert nuisance.residualise(Y) == pytest.approx(residuals)
    assert cleaned(Y @ Y.T, nuisance) == pytest.approx(expected, abs=1e-6)
    assert next(cleaned_blocks(residuals, nuisance, [np.arange(3, 9)])) == pytest.approx(
        expected[3:9, 3:9], abs=1e-6
    )
    assert free_entries(nuisance) == allowed.shape[1]


def test_exchangeable_rows_are_theils(case):
    """Of all rows with the residuals' cross-products that are centred in the strata, the nearest."""
    strata, basis, annihilator = case
    rows, kept = exchangeable(fit_within(Table(Y, range(20)), basis, strata), strata)
    codes = (strata or Units.whole(14)).codes
    target = null_space(np.vstack([np.eye(codes.max() + 1)[codes].T, np.delete(np.eye(14), kept, axis=0)]))
    source = orth(annihilator, 1e-9)
    assert rows == pytest.approx((target @ polar(target.T @ source)[0] @ source.T @ Y)[kept])


def test_centred_rows_keep_the_cross_products(case):
    strata, basis, annihilator = case
    fit = fit_within(Table(Y, range(20)), basis, strata)
    rows, kept = centred_rows(fit, strata)
    assert len(set(kept)) == len(rows) == fit.df + 1 == round(annihilator.trace()) + 1
    assert rows.sum(axis=0) == pytest.approx(0)
    assert rows.T @ rows == pytest.approx(Y.T @ annihilator @ Y)
