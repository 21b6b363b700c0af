"""A sound table to spoil, and ways to hear what a call says of it."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import wilks

EXACT, QUICK = {"method": "exact"}, {"n_resamples": 99}
N = 60
G = pd.Series(np.repeat(["control", "treated"], N // 2), name="g")
TREATED = (G == "treated").to_numpy()[:, None]


def noise(n=N, p=4, seed=0):
    return np.random.default_rng(seed).normal(size=(n, p))


def frame(values, **columns):
    return pd.DataFrame(values).add_prefix("y").assign(**columns)


Y = frame(noise() + 0.5 * TREATED)


def series(correlation, n=N, p=8, seed=0):
    rows = noise(n + 50, p, seed)
    for at in range(1, len(rows)):
        rows[at] += correlation * rows[at - 1]
    return rows[50:]


def counts(depths, spread=2.0, p=200, seed=1):
    """Every row has the same expected shares."""
    rng = np.random.default_rng(seed)
    shares = rng.lognormal(0, spread, p) * rng.lognormal(0, 0.5, (len(depths), p))
    totals = (depths * rng.lognormal(0, 0.1, len(depths))).astype(int)
    return rng.multinomial(totals, shares / shares.sum(axis=1, keepdims=True))


def means(*args, **options):
    return wilks.equal_means(*args, **EXACT | options)


def model(*args, **options):
    return wilks.manova(*args, **EXACT | options)


def lazily(table, parts=3):
    return dd.from_pandas(table, npartitions=parts, sort=False)


def refusal(check, call, *args, **options):
    """The message of a refusal, which must name its check."""
    with pytest.raises(wilks.DataError, match=f"pass trust='{check}'") as caught:
        call(*args, **options)
    return str(caught.value)


def mended(call, *args, **options):
    """The outcome of a call that changes its table, and the one warning that says so."""
    with pytest.warns(wilks.WilksWarning, match="so it was (left out|fitted as a factor)") as caught:
        outcome = call(*args, **options)
    (said,) = (str(warning.message) for warning in caught)
    return outcome, said


def same(expected):
    return pytest.approx(expected.pvalue, rel=1e-6, abs=0)
