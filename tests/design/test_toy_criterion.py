"""The steps of docs/contributing.md, followed for a criterion that the library does not have."""

import math
from functools import partial

import numpy as np
import pytest
from designs import study
from scipy import stats

import wilks
from wilks._hypotheses.core.procedure import ROWS_OR_CLUSTERS, Assumes, Measure, Procedure
from wilks._hypotheses.linear.problem import Clustered, Linear


def measure(problem):
    return Measure(math.nan, problem.table.p, math.nan, "none")


def absolute_effects(problem, options):
    residuals = problem.responses.residuals
    return problem.design.statistic(lambda moved: np.abs(moved @ residuals).sum(axis=(1, 2)), residuals.size)


TOY = Procedure(
    "absolute", "permutation", measure, absolute_effects, Assumes.EXCHANGEABLE, "", samplings=ROWS_OR_CLUSTERS
)
ask = partial(wilks.equal_means, criterion="absolute")


@pytest.fixture(autouse=True)
def _listed(monkeypatch):
    for kind in (Linear, Clustered):
        monkeypatch.setattr(kind, "procedures", (*kind.procedures, TOY))


@pytest.mark.parametrize("role", ["strata", "clusters"])
def test_pairs_give_the_exact_test_of_their_differences(role):
    case = study(20, 1, effect=0.5)
    y = case.y + 50 * case.pairs[:, None] ** 2
    paired = stats.permutation_test([(y[1::2] - y[::2])[:, 0]], np.mean, permutation_type="samples")
    assert ask(y, case.groups, **{role: case.pairs}).pvalue == pytest.approx(paired.pvalue)


def test_clusters_inside_the_groups_give_the_test_of_their_means():
    case = study(24, 3)
    means = np.array([case.y[case.cages == cage].mean(axis=0) for cage in range(12)])
    result = ask(case.y, case.groups, clusters=case.cages)
    assert result.pvalue == pytest.approx(ask(means, np.arange(12) % 2).pvalue)
    assert "The test is of the 12 cluster means, which count equally." in result.notes


def test_far_tails_are_the_hypergeometric_laws():
    groups, y = np.arange(80) < 40, 1.0 * np.isin(np.arange(80), np.r_[:33, 40:47])[:, None]
    result = ask(y, groups, smallest_pvalue=1e-12)
    expected = np.log(2 * stats.hypergeom.sf(32, 80, 40, 40))
    assert result.details["pvalue_status"] == "split"
    assert result.log_pvalue == pytest.approx(expected, abs=4 * result.details["log_pvalue_error"])


def test_it_can_be_scanned_and_adjusted_jointly():
    case = study()
    options = {"criterion": "absolute", "strata": case.strata, "n_resamples": 99}
    sets = {"first": [0, 1, 2], "last": [3, 4, 5]}
    table = wilks.scan_sets("equal_means", case.y, case.groups, sets=sets, adjust="westfall-young", **options)
    assert table["pvalue"].tolist() == [
        ask(case.y[:, some], case.groups, **options).pvalue for some in sets.values()
    ]
    assert (table["adjusted_pvalue"] >= table["pvalue"]).all()
