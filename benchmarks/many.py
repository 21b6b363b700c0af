"""Scans, permutations and laws."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
from scipy import stats
from statsmodels.multivariate.manova import MANOVA

import wilks
from benchmarks.measure import Line, agreement, allocated, at_least, at_most, race

_ADONIS = """
y <- matrix(readBin(commandArgs(TRUE)[1], "double", 500 * 5000), 500, byrow = TRUE)
groups <- factor(0:499 %% 3)
set_up <- system.time(distances <- dist(y))[["elapsed"]]
seconds <- function(n) system.time(fit <<- vegan::adonis2(distances ~ groups, permutations = n))[["elapsed"]]
invisible(seconds(9))
full <- seconds(999)
cat((full - seconds(99)) / 900, set_up + full, format(fit$F[1], digits = 15))
"""


def _scan() -> Iterator[Line]:
    rng = np.random.default_rng(0)
    y, groups = rng.standard_normal((500, 5000)), np.arange(500) % 3
    sets = {name: rng.choice(5000, 20, replace=False) for name in range(10_000)}
    design, looped = np.column_stack([np.ones(500), np.eye(3)[groups, 1:]]), 100

    def loop() -> list[float]:
        tests = (MANOVA(y[:, sets[name]], design).mv_test([("g", np.eye(3)[1:])]) for name in range(looped))
        return [float(test.results["g"]["stat"].iloc[0, 4]) for test in tests]

    scan = partial(wilks.scan_sets, wilks.equal_means, y, groups, sets=sets, method="exact")
    ours, theirs = (time / n for time, n in zip(race(scan, loop, rounds=5), (len(sets), looped), strict=True))
    same = agreement(scan()["pvalue"][0], loop()[0])  # with two hypothesis df, Rao's F is exact
    detail = f"{1e3 * ours:.3f} against {1e3 * theirs:.1f} ms a set; {allocated(scan) / 1e6:.0f} MB; {same}"
    yield at_least(
        "10,000 exact sets of 20, n = 500", theirs / ours, 100, "x faster than statsmodels", detail
    )


def _permutations() -> Iterator[Line]:
    y, work = np.random.default_rng(0).standard_normal((500, 5000)), "one permutation of means, 500 x 5,000"
    test = partial(wilks.equal_means, y, np.arange(500) % 3, criterion="trace", method="permutation")
    few, full = race(partial(test, n_resamples=999), test)
    ours = (full - few) / 9000
    detail = f"{1e3 * ours:.3f} ms, and {few:.2f} s for a whole test with 999; {allocated(test) / 1e6:.0f} MB"
    with tempfile.TemporaryDirectory() as folder:
        y.tofile(path := Path(folder) / "y.bin")
        command = ["Rscript", "-e", _ADONIS, str(path)]
        done = subprocess.run(command, capture_output=True, text=True) if shutil.which("Rscript") else None
    if done is None or done.returncode:
        yield Line(work, "not compared: it needs R with vegan", detail=detail)
        return
    theirs, whole, pseudo_f = map(float, done.stdout.split())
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
    yield from _scan()
    yield from _permutations()
    yield from _laws()
