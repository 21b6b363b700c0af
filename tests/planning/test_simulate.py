import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wilks
from wilks import DataError, Population, Scenario


@pytest.mark.parametrize(
    "distribution", ["gaussian", "t9", "multivariate-t9", "skewed", "uniform", "complex"]
)
def test_populations_have_their_moments(distribution):
    population = Population(
        3, mean=[1, 2, 3], covariance=[1, 4, 9], correlation=0.5, distribution=distribution
    )
    rows, lags = population.sample(100_000), np.arange(3)
    assert rows.mean(axis=0) == pytest.approx([1, 2, 3], abs=0.04)
    standardised = np.cov(rows.T) / np.outer([1, 2, 3], [1, 2, 3])
    assert standardised == pytest.approx(0.5 ** np.abs(lags - lags[:, None]), abs=0.03)


def test_likert_rows_have_five_answers():
    rows = Population(2, distribution="likert").sample(50_000)
    assert len(np.unique(rows)) == 5
    assert [rows.mean(), rows.var()] == pytest.approx([0, 1], abs=0.02)


def test_the_result_does_not_depend_on_workers(monkeypatch):
    monkeypatch.setattr("wilks._planning.simulate._BATCH_RUNS", 12)
    methods, options = ["auto", "lr/chi2"], {"runs": 30, "alpha": 0.5, "n_resamples": 19}
    scenario = Scenario("equal_means", Population(5, distribution="skewed"), (8, 12))
    alone, shared = (wilks.simulate(scenario, methods, **options, workers=count) for count in (1, 2))
    pd.testing.assert_frame_equal(alone, shared)
    assert not alone.equals(wilks.simulate(scenario, methods, **options, rng=1))


@pytest.mark.slow
def test_wishart_draws_stand_for_rows():
    shape = {"covariance": [2, 1, 1], "correlation": 0.3, "mean": 0.4}
    as_rows = Population(3, distribution=lambda rng, size: rng.standard_normal(size), **shape)
    for question in ("equal_means", "equal_covariances"):
        direct, rows = (
            wilks.simulate(Scenario(question, [first, Population(3)], (25, 35)), "lr/exact", runs=1000).iloc[
                0
            ]
            for first in (Population(3, **shape), as_rows)
        )
        assert direct["rate"] == pytest.approx(rows["rate"], abs=3.5 * (0.5 / 1000) ** 0.5)
        interval = stats.binomtest(round(1000 * rows["rate"]), 1000).proportion_ci()
        assert (rows["low"], rows["high"]) == pytest.approx(tuple(interval))


def test_refusals_are_counted_and_misspellings_raised():
    wide = Scenario("sphericity", Population(30), 10)
    found = wilks.simulate(wide, ["lr/exact", "trace/cumulant"], runs=5)
    assert found["refused"].tolist() == [5, 0]
    assert "does not exist" in found["note"][0]
    with pytest.raises(DataError, match="no method 'exakt'"):
        wilks.simulate(wide, "exakt")
