"""Single tests on 20,000 x 1,000, against the floor: NumPy's cholesky(y.T @ y)."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from statsmodels.multivariate.cancorr import CanCorr
from statsmodels.multivariate.manova import MANOVA
from statsmodels.stats.multivariate import test_cov_oneway

import wilks
from benchmarks.measure import Line, agreement, allocated, at_least, at_most, race
from wilks._checks import Call, checked_design, checked_table
from wilks._data.matching import Sample, match

N, P = 20_000, 1000


def _floor(y: np.ndarray) -> np.ndarray:
    return np.linalg.cholesky(y.T @ y)


def _statsmodels_means(y: np.ndarray, groups: np.ndarray) -> float:
    design = np.column_stack([np.ones(len(y)), np.eye(5)[groups, 1:]])
    table = MANOVA(y, design).mv_test([("groups", np.eye(5)[1:])]).results["groups"]["stat"]
    return -np.log(float(table.iloc[0, 0]))


def _statsmodels_covariances(y: np.ndarray, groups: np.ndarray) -> float:
    covariances = [np.cov(y[groups == group].T) for group in range(5)]
    return test_cov_oneway(covariances, np.bincount(groups)).statistic_base


def _checked(sample: Sample, call: Call) -> Sample:
    return checked_design(checked_table(sample, call), call)


def run() -> Iterator[Line]:
    y, groups = np.random.default_rng(0).standard_normal((N, P)), np.arange(N) % 5
    floor = partial(_floor, y)
    calls = {
        "equal_means": partial(wilks.equal_means, y, groups),
        "independence": partial(wilks.independence, y, [200] * 5),
        "sphericity": partial(wilks.sphericity, y),
        "equal_covariances": partial(wilks.equal_covariances, y, groups),
    }
    peers = {"equal_means": _statsmodels_means, "equal_covariances": _statsmodels_covariances}
    for name, call in calls.items():
        exact, peer = (
            partial(call, method="exact"),
            [partial(peers[name], y, groups)] if name in peers else [],
        )
        base, ours, auto, *theirs = race(floor, exact, call, *peer, rounds=15)
        peak, detail = allocated(exact), f"{ours:.2f} s; floor {base:.2f} s"
        if peer:
            detail += (
                f"; statsmodels {theirs[0] / base:.1f} x the floor and {allocated(peer[0]) / 1e6:.0f} MB"
            )
            detail += f"; {agreement(exact().statistic, peer[0]())}"
        if name == "equal_covariances":
            yield at_most(
                f"exact `{name}`", ours / theirs[0], 0.9, "x statsmodels", f"{peak / 1e6:.0f} MB; {detail}"
            )
        else:
            yield at_most(f"exact `{name}`", ours / base, 1.4, "x the floor", detail)
            beyond = (peak - 4 * 8 * P**2) / y.nbytes
            yield at_most(
                "its memory, less four p x p matrices",
                beyond,
                0.33,
                "x the data",
                f"{peak / 1e6:.0f} MB in all",
            )
        yield at_most(f"default `{name}`", auto / base, 2, "x the floor", f"chose {call().method}")

    counts = np.random.default_rng(0).poisson(np.linspace(1, 50, P), (N, P)).astype(float)
    for name, table in (("Gaussian rows", y), ("counts", counts)):
        sample, call = match({"y": table}, {"groups": groups}), Call(about="means")
        unchecked = partial(wilks.equal_means, table, groups, method="exact", trust="all")
        checks, test = race(partial(_checked, sample, call), unchecked)
        yield at_most(
            f"the checks of the input, on {name}", checks / test, 0.1, "x the exact test", f"{checks:.3f} s"
        )

    x, z = y[:, :400].copy(), y[:, 400:].copy()
    z[:, :3] += x[:, :3]
    base, ours, theirs = race(
        floor, lambda: wilks.dimensionality(x, z).rank(), lambda: CanCorr(z, x).corr_test(), rounds=3
    )
    same = agreement(wilks.dimensionality(x, z).correlations[9], CanCorr(z, x).cancorr[9])
    yield at_most("default `dimensionality` with `rank()`", ours / base, 2, "x the floor", f"{ours:.2f} s")
    yield at_least("the same", theirs / ours, 7, "x faster than CanCorr", same)

    tables = (np.random.default_rng(1).standard_normal((n, 100)) for n in (10**5, 10**6))
    small, large = race(
        *(partial(wilks.equal_means, y, np.arange(len(y)) % 5, method="exact") for y in tables)
    )
    yield at_most(
        "1,000,000 rows against 100,000, p = 100", large / small, 12, "x the time", f"{large:.2f} s"
    )
