"""Scans, permutations and laws."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np
from scipy import stats
from statsmodels.multivariate.manova import MANOVA

import wilks
from benchmarks.measure import Line, agreement, allocated, at_least, at_most, in_r, race
from wilks._types import Array

_ADONIS = """
y <- matrix(readBin(commandArgs(TRUE)[1], "double", 500 * 5000), 500, byrow = TRUE)
groups <- factor(0:499 %% 3)
set_up <- system.time(distances <- dist(y))[["elapsed"]]
seconds <- function(n) system.time(fit <<- vegan::adonis2(distances ~ groups, permutations = n))[["elapsed"]]
invisible(seconds(9))
full <- seconds(999)
cat((full - seconds(99)) / 900, set_up + full, format(fit$F[1], digits = 15))
"""


_ROWS, _LOOPED = 500, 100
_GROUPS = np.arange(_ROWS) % 3


def _multivariate_t5(rng: np.random.Generator, p: int) -> Array:
    return np.asarray(rng.standard_normal((_ROWS, p)) / np.sqrt(rng.chisquare(5, (_ROWS, 1)) / 5))


def _statsmodels(y: Array, tested: Array) -> float:
    design = np.column_stack([np.ones(_ROWS), tested])
    test = MANOVA(y, design).mv_test([("tested", np.eye(design.shape[1])[1:])])
    return float(test.results["tested"]["stat"].iloc[0, 4])


def _against_a_loop(
    work: str, scan: Callable[[int], Any], one: Callable[[int], float], count: int, target: float
) -> Iterator[Line]:
    """`scan` makes so many of the tests. The loop is timed on a sample of them."""
    contestants = partial(scan, count), partial(scan, count // 10), lambda: list(map(one, range(_LOOPED)))
    whole, tenth, loop = race(*contestants, rounds=2)
    ours, theirs = whole / count, loop / _LOOPED
    detail = f"{1e3 * ours:.3f} against {1e3 * theirs:.1f} ms a test"
    yield at_least(work, theirs / ours, target, "x faster than statsmodels", detail)
    yield at_most("ten times as many", whole / tenth, 12, "x the time")


def _sets(exact: bool) -> Iterator[Line]:
    """Sets overlap, as gene sets do. By default every hundredth has columns of its own, with an effect."""
    rng = np.random.default_rng(0)
    y = rng.standard_normal((_ROWS, 5000)) if exact else _multivariate_t5(rng, 7000)
    sets = [rng.choice(5000, 20, replace=False) for _ in range(10_000)]
    if not exact:
        y[_GROUPS == 0, 5000:] += 0.3
        sets[::100] = np.arange(5000, 7000).reshape(100, 20)

    def scan(count: int) -> Any:
        chosen = dict(enumerate(sets[:count]))
        return wilks.scan_sets(
            wilks.equal_means, y, _GROUPS, sets=chosen, method="exact" if exact else "auto"
        )

    def one(test: int) -> float:
        return _statsmodels(y[:, sets[test]], np.eye(3)[_GROUPS, 1:])

    if exact:
        agreement(scan(1)["pvalue"][0], one(0))  # with two hypothesis df, Rao's F is exact
    work = "10,000 exact sets of 20, n = 500" if exact else "10,000 default sets of 20, t5, 1% with an effect"
    yield from _against_a_loop(work, scan, one, len(sets), 150 if exact else 10)


_LIMMA = """
values <- readBin(commandArgs(TRUE)[1], "double", 1e6)
y <- matrix(values[1:288000], 12000)
members <- matrix(values[-(1:288000)], 2)
index <- split(members[2, ] + 1, members[1, ])
design <- cbind(1, rep(0:1, each = 12))
seconds <- function(test) system.time(test(y, index, design, contrast = 2))[["elapsed"]]
cat(min(replicate(3, seconds(limma::fry))), seconds(limma::mroast), min(replicate(3, seconds(limma::camera))))
"""


def _pathways() -> Iterator[Line]:
    """Overlapping sets of 15 to 200 genes, with three factors in the noise."""
    rng, groups = np.random.default_rng(0), np.repeat([0, 1], 12)
    y = rng.normal(size=(24, 12_000)) + 0.3 * rng.normal(size=(24, 3)) @ rng.normal(size=(3, 12_000))
    sets = {
        at: rng.choice(12_000, size, replace=False) for at, size in enumerate(rng.integers(15, 201, 2000))
    }
    shifted = y.copy()
    shifted[:12, np.concatenate([sets[at][:15] for at in range(20)])] += 1
    pairs = np.column_stack(
        [np.repeat(range(2000), list(map(len, sets.values()))), np.concatenate([*sets.values()])]
    )
    printed = in_r(_LIMMA, np.concatenate([shifted.ravel(), pairs.ravel()]).tofile)

    def scan(table: Array, **options: Any) -> Callable[[], Any]:
        return partial(wilks.scan_sets, wilks.equal_means, table, groups, sets=sets, **options)

    cages, donors = np.arange(24) // 2, np.arange(24) % 12
    null, effect, between, within, competitive = race(
        scan(y),
        scan(shifted),
        scan(y, clusters=cages),
        scan(y, clusters=donors),
        scan(shifted, competitive=True),
        rounds=3,
    )
    yield at_most(
        "2,000 sets in 24 x 12,000, 12 cages against none", between / null, 2, "x", f"{between:.2f} s"
    )
    yield at_most("the same, in 12 pairs", within / null, 2, "x", f"{within:.2f} s")
    if not printed:
        yield Line("2,000 sets in 24 x 12,000", "not compared: it needs R with limma", detail=f"{null:.2f} s")
        return
    fry, mroast, camera = map(float, printed.split())
    for work, ours in (("no effect", null), ("1% with an effect", effect)):
        detail = f"{ours:.2f} s against {mroast:.1f} and {fry:.2f}"
        yield at_least(f"the default, {work}", mroast / ours, 20, "x faster than mroast", detail)
        yield at_most("the same", ours / fry, 2, "x fry")
    yield Line("competitive", f"{competitive / camera:.2g} x camera", detail=f"{competitive:.2f} s")


def _predictors() -> Iterator[Line]:
    rng, count = np.random.default_rng(0), 100_000
    x = rng.binomial(2, rng.uniform(0.02, 0.5, count), (_ROWS, count)).astype(np.int8)
    y = _multivariate_t5(rng, 20)
    y[:, :10] += 0.5 * x[:, :10]
    yield from _against_a_loop(
        "100,000 default SNPs, 20 responses, t5, 10 with an effect",
        lambda size: wilks.scan_predictors(y, x[:, :size]),
        lambda test: _statsmodels(y, x[:, test]),
        count,
        10,
    )


def _permutations() -> Iterator[Line]:
    y, work = np.random.default_rng(0).standard_normal((500, 5000)), "one permutation of means, 500 x 5,000"
    test = partial(wilks.equal_means, y, np.arange(500) % 3, criterion="trace", method="permutation")
    few, full = race(partial(test, n_resamples=999), test)
    ours = (full - few) / 9000
    detail = f"{1e3 * ours:.3f} ms, and {few:.2f} s for a whole test with 999; {allocated(test) / 1e6:.0f} MB"
    if not (printed := in_r(_ADONIS, y.tofile)):
        yield Line(work, "not compared: it needs R with vegan", detail=detail)
        return
    theirs, whole, pseudo_f = map(float, printed.split())
    detail += f"; adonis2 {1e3 * theirs:.1f} ms and {whole:.1f} s"
    detail += f"; {agreement(test().details['pseudo_f'], pseudo_f)}"
    yield at_least(work, theirs / ours, 100, "x faster than adonis2", detail)


def _laws() -> Iterator[Line]:
    dfs = count(200)

    def new_law() -> float:
        df = next(dfs)
        return wilks.laws.wilks(50, 50, df).sf(2600 / df)

    ours, theirs = race(new_law, lambda: stats.f.sf(1.05, 2500, 5000), rounds=300)
    yield at_most(
        "one p-value of a new law, p = q = 50", ours / theirs, 15, "x `f.sf`", f"{1e3 * ours:.2f} ms"
    )

    law, rng = wilks.laws.wilks(50, 50, 200), np.random.default_rng(0)
    x, f = rng.normal(law.mean(), 2 * law.std(), 10**6), rng.f(20, 200, 10**6)
    ours, theirs = race(lambda: law.logsf(x), lambda: stats.f.sf(f, 20, 200))
    error = np.abs(law.logsf(x)[:200] - [law.logsf(one) for one in x[:200]]).max()
    yield at_most("1,000,000 p-values of one law", ours / theirs, 3, "x `f.sf`", f"{ours:.2f} s")
    yield at_most("their error in log p", error, 1e-8, "", "against single inversions")


def run() -> Iterator[Line]:
    yield from _pathways()
    yield from _sets(exact=True)
    yield from _sets(exact=False)
    yield from _predictors()
    yield from _permutations()
    yield from _laws()
