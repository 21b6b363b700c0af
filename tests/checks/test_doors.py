"""One mistake meets one refusal, and one override, through whichever door it comes."""

from pathlib import Path

import numpy as np
import pytest
from checks.support import EXACT, QUICK, G, N, Y, counts, frame, lazily, noise, refusal, series

import wilks
from wilks import Scatter

# A named method warns of what was trusted.
pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")

SPOILT = {
    "codes": Y.mask(np.eye(N, 4, -3, bool), -9999).assign(g=G),
    "rows": (Y + 500 * np.eye(N, 1)).assign(g=G),
    "labels": Y.assign(g=G.mask(G.index == 2, "contrl")),
    "totals": frame(counts(np.repeat([5000, 15000], N // 2), p=20), g=G),
    "order": frame(series(0.9), g=G),
    "clusters": frame(noise() + noise(20, seed=1)[np.arange(N) % 10 + 10 * (G == "treated")], g=G).set_axis(
        (np.arange(N) % 10 + 10 * (G == "treated")).rename("donor")
    ),
}


def variables(table):
    return table.drop(columns="g")


DOORS = {
    "manova": lambda table, **options: wilks.manova("y* ~ g", table, **EXACT, **options)["g"].pvalue,
    "explain": lambda table, **options: (
        wilks.explain("equal_means", table, "g", **EXACT, **QUICK, **options).result.pvalue
    ),
    "compare": lambda table, **options: (
        wilks.compare("equal_means", table, "g", criterion="lr", **EXACT, **options)["lr", "exact"].pvalue
    ),
    "scan_sets": lambda table, **options: wilks.scan_sets(
        "equal_means", table, "g", sets={"all": variables(table).columns}, **EXACT, **options
    )["pvalue"].item(),
    "scan_predictors": lambda table, **options: wilks.scan_predictors(
        variables(table), table[["g"]] == "treated", **EXACT, **options
    )["pvalue"].item(),
    "from_data": lambda table, **options: (
        wilks.equal_means(Scatter.from_data(table, "g", **options), **EXACT, **options).pvalue
    ),
    "from_chunks": lambda table, **options: (
        wilks.equal_means(
            Scatter.from_chunks([table[:50], table[50:]], "g", **options), **EXACT, **options
        ).pvalue
    ),
    "dask": lambda table, **options: wilks.equal_means(lazily(table, 1), "g", **EXACT, **options).pvalue,
}


def answer(check):
    return pytest.approx(wilks.equal_means(SPOILT[check], "g", trust=check, **EXACT).pvalue, rel=1e-6, abs=0)


@pytest.mark.parametrize(
    ("check", "door"),
    [(check, door) for check in SPOILT for door in DOORS if (check, door) != ("labels", "scan_predictors")],
)
def test_in_python(check, door):
    refusal(check, DOORS[door], SPOILT[check])
    assert DOORS[door](SPOILT[check], trust=check) == answer(check)


@pytest.mark.parametrize("check", ["totals", "order", "clusters"])
def test_dask_in_partitions_that_each_hold_one_group(check):
    refusal(check, wilks.equal_means, lazily(SPOILT[check], 2), "g")
    assert wilks.equal_means(lazily(SPOILT[check], 2), "g", trust=check, **EXACT).pvalue == answer(check)


def written(check):
    table = SPOILT[check]
    return table.rename(index="d{}".format).reset_index() if table.index.name else table


@pytest.mark.parametrize("check", SPOILT)
@pytest.mark.parametrize(
    "line",
    [
        "equal-means d.csv --group g",
        "equal-means d.csv --group g --stream",
        "manova d.csv '~ g'",
        "scan d.csv --group g --sets all.gmt",
    ],
)
def test_in_the_shell(shell, check, line):
    Path("all.gmt").write_text("\t".join(["all", "", *variables(SPOILT[check])]) + "\n")
    line += " --method exact --json"
    refused = shell(line, written(check))
    assert (refused.status, refused.out) == (2, "")
    assert refused.err.endswith(f"pass --trust {check}.\n")
    assert shell(f"{line} --trust {check}").pvalue == answer(check)


@pytest.mark.usefixtures("_no_pictures")
@pytest.mark.parametrize("check", SPOILT)
def test_in_a_report(shell, check):
    line, page = "report d.csv --group g --n-resamples 19 -o page.html", Path("page.html")
    refused = shell(line, written(check))
    assert (refused.status, page.exists()) == (2, False)
    assert f"pass --trust {check}" in refused.err
    assert shell(f"{line} --trust {check}").status == 0
    assert "of the input was switched off" in page.read_text()
