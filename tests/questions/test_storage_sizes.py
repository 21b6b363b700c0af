"""The size of the default where the rows are not in memory."""

from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import pytest

import wilks

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::wilks.WilksWarning")]
RETURNS = pd.read_csv(Path(__file__).parents[2] / "docs/tutorials/data/returns.csv").select_dtypes("number")
REAL = (RETURNS - RETURNS.mean()).to_numpy()[:, -6:]
NOISES = {
    "t5": lambda rng, n: rng.standard_t(5, (n, 6)),
    "returns": lambda rng, n: REAL[rng.integers(len(REAL), size=n)],
}
each_noise = pytest.mark.parametrize("noise", NOISES)


def assert_size(test, runs):
    pvalues = [test(np.random.default_rng(seed)).pvalue for seed in range(runs)]
    assert 0.03 <= np.mean(np.less(pvalues, 0.05)) <= 0.07


@each_noise
@pytest.mark.parametrize("question", ["equal_means", "equal_covariances", "dimensionality"])
def test_dask(question, noise):
    groups = np.arange(10_000) < 2000
    spreads = np.where(groups & (question == "equal_means"), 3, 1)[:, None]

    def test(rng):
        y = da.from_array(NOISES[noise](rng, 10_000) * spreads, 5000)
        if question == "dimensionality":
            return wilks.dimensionality(y, da.from_array(NOISES[noise](rng, 10_000), 5000), trust="all")[0]
        return getattr(wilks, question)(y, groups, trust="all")

    assert_size(test, 600)


@each_noise
@pytest.mark.parametrize("sizes", [(200, 2000), (100, 100), (150, 300, 900)])
def test_a_scatter(sizes, noise):
    groups = np.repeat(np.arange(len(sizes)), sizes)

    def test(rng):
        y = NOISES[noise](rng, len(groups)) * np.where(groups, 1, 3)[:, None]
        return wilks.equal_means(wilks.Scatter.from_data(y, groups, trust="all"))

    assert_size(test, 1500)
