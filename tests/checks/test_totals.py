"""Counts whose row totals follow the design, and preparations that would leave rows incomparable."""

import io

import numpy as np
import pytest
from checks.support import QUICK, counts, frame, refusal

import wilks

pytestmark = pytest.mark.filterwarnings("ignore:.*constant, so of no use|.*the smallest attainable")

G = np.repeat(["a", "b"], 12)
UNEQUAL = counts(np.repeat([5000, 15000], 12))


def means(y, **options):
    return wilks.equal_means(y, G, **QUICK | options)


@pytest.mark.parametrize(
    "call",
    [
        lambda y: means(y).pvalue,
        lambda y: means(y, method="cumulant").pvalue,
        lambda y: wilks.equal_means(y[9:15], G[9:15], **QUICK).pvalue,
        lambda y: means(y, distance="jaccard").pvalue,
        lambda y: means(y, clusters=np.arange(24) // 2).pvalue,
        lambda y: wilks.manova("~ g + h", {"g": G, "h": list("xy") * 12}, y=y, **QUICK)["g"].pvalue,
        lambda y: (
            wilks.manova("~ g", {"g": G, "s": list(range(12)) * 2}, y=y, subject="s", **QUICK)["g"].pvalue
        ),
        lambda y: wilks.scan_sets(
            "equal_means", y, G, sets={k: range(k, 200, 20) for k in range(20)}, **QUICK
        )["pvalue"].median(),
        lambda y: wilks.scan_predictors(y, np.column_stack([G == "a", np.arange(24) % 2]), **QUICK)["pvalue"][
            0
        ],
    ],
)
def test_unequal_depth_is_refused_and_rarefying_ends_the_false_effect(call):
    assert "normalize(y, 'rarefy')" in refusal("totals", call, UNEQUAL)
    tables = (counts(np.repeat([5000, 15000], 12), seed=seed) for seed in range(3))
    assert np.median([call(wilks.normalize(y, "rarefy")) for y in tables]) > 0.05


def test_an_ecologist_may_mean_abundance():
    assert means(UNEQUAL, trust="totals").pvalue == 0.01


def test_deep_counts_need_only_their_shares():
    y = counts(np.repeat([10**6, 3 * 10**6], 12), 1.0, seed=2)
    assert "normalize(y, 'shares')" in refusal("totals", means, y)
    assert means(wilks.normalize(y, "shares")).pvalue > 0.05


def test_the_advice_works_in_the_shell(shell):
    line = "equal-means d.csv --group g --n-resamples 99 --json"
    assert "--normalize rarefy" in shell(line, frame(UNEQUAL, g=G)).err
    assert shell(f"{line} --normalize rarefy").pvalue == means(wilks.normalize(UNEQUAL, "rarefy")).pvalue


@pytest.mark.parametrize("factor", [1.5, 3, 10, 100])
@pytest.mark.parametrize("columns", [1, 10, 40])
def test_an_effect_in_some_columns_is_no_depth(columns, factor):
    rng = np.random.default_rng(0)
    expected = np.sort(rng.lognormal(3, 1.5, 200))[::-1] * rng.lognormal(0, 0.3, (24, 200))
    expected[12:, :columns] *= factor
    assert wilks.Scatter.from_data(rng.poisson(expected), G).n == 24


def test_ratings_measurements_and_even_depths_pass():
    rng, shift = np.random.default_rng(0), (G == "a")[:, None]
    for y in (rng.binomial(4, 0.4 + 0.3 * shift, (24, 30)), rng.gamma(2 + 3 * shift, size=(24, 30))):
        assert means(y).pvalue == 0.01
    assert means(counts(np.full(24, 5000))).pvalue > 0.05


@pytest.mark.parametrize("how", ["shares", "rarefy", "log-cpm", "clr", "ranks"])
def test_rows_with_gaps_have_no_totals(how):
    full = frame(UNEQUAL[:, :30])
    gaps = full.mask((full == 0) & (full.index < 3)[:, None])
    assert gaps.isna().any().any()
    said = refusal("totals", wilks.normalize, gaps, how)
    assert "blank=0" in said
    read = wilks.read_table(io.StringIO(gaps.to_csv(index=False)), blank=0)
    assert np.allclose(wilks.normalize(read, how), wilks.normalize(full, how))
    assert wilks.normalize(gaps, how, trust="totals").isna().equals(gaps.isna())


def test_one_shallow_row_does_not_set_the_depth_of_all():
    y = counts(np.where(np.arange(24) == 7, 50, 5000))
    assert "Leave out row 7" in refusal("totals", wilks.normalize, y, "rarefy")
    assert wilks.normalize(np.delete(y, 7, axis=0), "rarefy").sum(axis=1).min() > 3000
    assert set(wilks.normalize(y, "rarefy", trust="totals").sum(axis=1)) == {y[7].sum()}
