"""The level of the default, for every question and design option, on heavy-tailed and on real rows."""

from dataclasses import replace
from functools import cache, partial
from zlib import crc32

import numpy as np
import pytest
from designs import CELLS, Study, each, name_of, rejections
from reference import table
from scipy import stats

import wilks

pytestmark = pytest.mark.slow
N, P, RUNS = 48, 6, 200
# A cell fails if a true size of 7% would give so many rejections once in 10,000 times.
MOST = stats.binom.isf(1e-4, RUNS, 0.07)


@cache
def real_rows():
    """Flowers and crabs side by side. They are whitened, so that every hypothesis about covariances holds."""
    rows = np.hstack([table("iris").iloc[:140, :3], table("crabs")[["FL", "RW", "CW"]][:140]])
    return np.linalg.qr(rows - rows.mean(axis=0))[0] * len(rows) ** 0.5


def errors(kind, rng, n):
    if kind == "heavy":
        return rng.standard_t(5, (n, P)) / (5 / 3) ** 0.5
    # Each block comes from rows of its own, so that the blocks are independent.
    return np.hstack([rng.choice(part, n) for part in np.hsplit(real_rows(), [P // 3])])


def null_study(kind, options, rng):
    """Whatever an option adjusts for has a large effect, and the rows of a cluster depend on each other."""
    case = Study.of(errors(kind, rng, N), rng.integers(2**32))
    effects, y = partial(rng.normal, 0, 2), case.y
    for option in set(options) & {"cages", "visits"}:
        y = y + errors(kind, rng, N)[getattr(case, option)]
    for option in set(options) & {"strata", "pairs"}:
        y = y + effects((N, P))[getattr(case, option)]
    if (
        "covariates" in options and "distance" not in options
    ):  # no regression removes an effect from distances
        y = y + case.age @ effects((2, P))
    if "factor" in options:
        y = y + effects((4, P))[np.unique(case.site, return_inverse=True)[1]]
    return replace(case, y=y)


@pytest.mark.parametrize("kind", ["heavy", "real"])
@each(CELLS)
def test_each_cell_holds_its_level(question, options, kind):
    rng = np.random.default_rng(crc32(name_of(question, options).encode()))
    found = rejections(
        partial(null_study, kind, options, rng),
        lambda case: case.ask(question, options, n_resamples=19),
        RUNS,
    )
    if question == "factors":  # it holds out a quarter of the units: 12 are too few, and 24 are conservative
        are_twelve = "visits" in options or options == ("pairs", "cages")
        assert found is None if are_twelve else found <= MOST
    elif found is None:
        assert "distance" in options or (question, options[0]) == ("equal_covariances", "pairs")  # refused
    else:
        assert 0 < found <= MOST


@pytest.mark.parametrize("levels", [4, 8, 20])
@pytest.mark.parametrize("question", [wilks.sphericity, wilks.given_covariance])
def test_one_covariance_with_a_factor(question, levels):
    rng, factor = np.random.default_rng(0), np.eye(levels)[np.arange(40) % levels, 1:]
    draw = lambda: rng.standard_t(5, (40, 30)) / (5 / 3) ** 0.5  # noqa: E731
    assert rejections(draw, partial(question, covariates=factor), 400) <= 0.08 * 400


def test_one_mean_with_a_few_rare_skewed_columns():
    rng = np.random.default_rng(0)

    def draw():
        rare = rng.lognormal(0, 0.9, (30, 10)) * (rng.random((30, 10)) < 0.25) - 0.25 * np.exp(0.405)
        return np.hstack([rng.normal(size=(30, 40)), rare])

    assert rejections(draw, partial(wilks.given_mean, n_resamples=39), 400) <= 0.08 * 400


def test_equal_covariances_of_sparse_rows_with_values_on_both_sides_of_their_mode():
    rng = np.random.default_rng(0)

    def draw():
        return rng.choice([-1, 0, 1, 6], (45, 60), p=[0.03, 0.8, 0.12, 0.05]) * 1.0

    ask = partial(wilks.equal_covariances, groups=np.arange(45) < 9, n_resamples=39)
    assert rejections(draw, ask, 400) <= 0.08 * 400


def test_equal_covariances_of_binary_columns_that_repeat_each_other():
    rng, shares = np.random.default_rng(0), np.repeat([0.15, 0.25, 0.35], 20)

    def draw():
        return 1.0 * (np.repeat(rng.random((40, 6)), 10, axis=1) < shares)

    ask = partial(wilks.equal_covariances, groups=np.arange(40) < 8, n_resamples=39)
    assert rejections(draw, ask, 400) <= 0.08 * 400


@pytest.mark.parametrize("kind", ["covariates", "strata"])
def test_equal_covariances_of_columns_with_far_values_after_a_fit(kind):
    rng, groups = np.random.default_rng(0), np.arange(60) < 24
    fitted = {kind: rng.normal(size=(60, 3)) if kind == "covariates" else np.arange(60) % 4}
    ask = partial(wilks.equal_covariances, groups=groups, n_resamples=39, **fitted)
    assert rejections(lambda: rng.standard_t(2.5, (60, 40)), ask, 400) <= 0.08 * 400


@pytest.mark.parametrize("first", [9, 22])
def test_equal_covariances_of_columns_with_a_rare_value_on_each_side(first):
    """Each group may then show just two values, though not the same two."""
    rng = np.random.default_rng(0)
    ask = partial(wilks.equal_covariances, groups=np.arange(45) < first, n_resamples=39)
    assert rejections(lambda: rng.choice([-1.0, 0, 2], (45, 60), p=[0.03, 0.92, 0.05]), ask, RUNS) <= MOST
