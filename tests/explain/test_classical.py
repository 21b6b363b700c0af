"""The classical figures, against R on real tables."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import FINDINGS as R
from reference import table
from scipy.stats import chi2

import wilks

QUICK = {"n_resamples": 99}


@pytest.fixture(scope="module")
def iris():
    return wilks.explain(wilks.equal_means, table("iris"), "species", criterion="lr", method="f", **QUICK)


def test_one_way_figures(iris):
    expected = pd.DataFrame(R["iris"]["species"]).T
    assert_allclose(iris.tables["classical"].loc[expected.index, expected.columns], expected, rtol=1e-9)
    assert "Wilks' Λ = 0.0234, F(8, 288) = 199.1, p = 1.4e-112; adjusted R² = 0.7" in iris.sentence


def test_discriminants(iris):
    ours, theirs = iris.tables["discriminants"].to_numpy(), np.array(R["discriminants"])
    assert_allclose(ours * np.sign(ours[0] * theirs[0]), theirs, rtol=1e-8)


def test_differences_of_groups(iris):
    ours = iris.tables["contrasts"].loc["sepal_width"].set_index("contrast")["estimate"]
    for name, difference in R["tukey"].items():
        assert ours[" - ".join(name.split("-")[::-1])] == pytest.approx(-difference)


def test_factorial_figures():
    found = wilks.explain("manova", "FL + RW + CW ~ sp * sex + CL", table("crabs"), method="exact", **QUICK)
    for term, figures in R["crabs"].items():
        expected = pd.DataFrame(figures).T
        ours = found.tables["classical"].loc[term].loc[expected.index, expected.columns]
        assert_allclose(ours, expected, rtol=1e-8)
    assert found.variables.loc["CL", "estimate"].to_dict() == pytest.approx(R["slopes"])


def test_one_variable_is_close_to_welch():
    crabs = table("crabs")
    row = wilks.explain(wilks.equal_means, crabs[["FL"]], crabs["sex"], method="exact").variables.loc["FL"]
    assert row[list(R["welch"])].to_dict() == pytest.approx(R["welch"], abs=0.03)


def test_canonical_figures():
    savings = table("savings")
    sides = {"x": savings[["pop15", "pop75"]], "y": savings[["sr", "dpi", "ddpi"]]}
    found = wilks.explain(wilks.dimensionality, *sides.values(), **QUICK)
    assert_allclose(found.tables["correlations"]["fitted"], R["correlations"], rtol=1e-10)
    for side, data in sides.items():
        weights = found.tables["weights"].loc[side]
        signs = np.sign(weights.iloc[0] * R["weights"][side][0]).to_numpy()
        assert list(weights.index) == list(data)
        assert_allclose(weights * signs, R["weights"][side], rtol=1e-8)
        assert_allclose(found.tables["loadings"].loc[side] * signs, R["loadings"][side], rtol=1e-8)
        assert_allclose(found.tables["scores"].loc[side], (data - data.mean()) @ weights, atol=1e-10)
    assert_allclose(found.tables["weights"].loc["x"], found.result.x_weights)


@pytest.mark.parametrize("mean", [150, 170, 1e8])
def test_an_enormous_distance_has_the_interval_of_its_standard_deviation(mean):
    """The noncentral F gives way to a chi-square between the first two."""
    y = np.tile([-1.0, 1.0], 20)[:, None] + mean
    effects = wilks.explain("given_mean", y, method="exact", **QUICK).effects
    expected = mean * np.sqrt(chi2.ppf([0.025, 0.975], 39) / 40)
    assert_allclose(effects.loc["mahalanobis_distance", ["low", "high"]], expected, rtol=0.02)
