"""Rotation, for designs whose arrangements cannot reach 5%."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wilks

G = list("aaabbb")


def noise(n, p=50, seed=0):
    return np.random.default_rng(seed).normal(size=(n, p))


def test_one_column_gives_the_classical_tests():
    y, many = noise(9, 1), {"method": "rotation", "n_resamples": 99_999}
    pairs = np.tile([0, 1, 2], 2)
    for result, expected in [
        (wilks.equal_means(y[:6], G, **many), stats.ttest_ind(y[:3], y[3:6])),
        (wilks.equal_means(y[:6], G, distance="euclidean", **many), stats.ttest_ind(y[:3], y[3:6])),
        (wilks.equal_means(y, np.arange(9) // 3, **many), stats.f_oneway(*np.split(y, 3))),
        (wilks.given_mean(y[:4], **many), stats.ttest_1samp(y[:4], 0)),
        (wilks.equal_means(y[:6], G, strata=pairs, **many), stats.ttest_rel(y[:3], y[3:6])),
        (wilks.equal_means(y[:6], G, clusters=pairs, **many), stats.ttest_rel(y[:3], y[3:6])),
        (
            wilks.equal_means(y[:6].repeat(2, 0), np.repeat(G, 2), clusters=np.arange(12) // 2, **many),
            stats.ttest_ind(y[:3], y[3:6]),
        ),
        (
            wilks.manova("~ g", {"g": [*G, "c", "c", "c"]}, y=y, **many).pairwise("g")["a - b"],
            stats.ttest_ind(y[:3], y[3:6]),
        ),
    ]:
        assert result.pvalue == pytest.approx(expected.pvalue.item(), abs=0.006)


@pytest.mark.parametrize("distance", [None, "braycurtis"])
def test_the_law_is_that_of_turning_the_residuals_themselves(distance):
    y = np.exp(noise(6, 8, 3))
    result = wilks.equal_means(y, G, distance=distance, n_resamples=99_999)
    if distance:
        squares = (np.abs(y[:, None] - y).sum(axis=2) / (y[:, None] + y).sum(axis=2)) ** 2
    else:
        squares = (((y[:, None] - y) / y.std(axis=0)) ** 2).sum(axis=2)
    x = np.vstack([[1, 1, 1, -1, -1, -1], noise(200_000, 6)])
    x -= x.mean(axis=1, keepdims=True)
    forms = -np.sum(x @ squares * x, axis=1) / np.sum(x * x, axis=1)
    assert result.pvalue == pytest.approx(np.mean(forms[1:] >= forms[0]), abs=0.007)


def test_the_default_rotates_only_where_arrangements_cannot_reach_the_level():
    y = noise(7)
    y[:3, :20] += 4
    result = wilks.equal_means(y[:6], G)
    assert (result.method, result.pvalue < 0.01) == ("rotation", True)
    assert "assumes Gaussian errors" in repr(result)
    assert wilks.equal_means(y, [*G, "b"]).method == "permutation"
    assert result.hypothesis.endswith("and the errors have one Gaussian distribution")
    with pytest.warns(wilks.WilksWarning, match="only 32 distinct resamples.*method='rotation'"):
        assert wilks.given_mean(y[:5]).method == "permutation"
    with pytest.warns(wilks.WilksWarning, match="unless the values are paired differences"):
        assert wilks.given_mean(y[:5], method="rotation").method == "rotation"
    assert wilks.given_mean(y[:6]).method == "permutation"
    with pytest.warns(wilks.WilksWarning, match="method='rotation'"):
        assert wilks.equal_means(y[:6], G, method="permutation").pvalue == pytest.approx(0.1)
    scan = wilks.scan_sets("equal_means", y[:6], G, sets={at: range(2 * at, 2 * at + 10) for at in range(20)})
    assert set(scan["method"]) == {"rotation"}
    assert scan["pvalue"][0] < 0.01


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("distance", [None, "braycurtis"])
def test_pairs_of_three_are_rotated_among_themselves(distance):
    rng = np.random.default_rng(0)
    y = rng.poisson(np.repeat(rng.lognormal(2, 1, (4, 40)), 3, 0))
    rows = pd.DataFrame({"s": np.repeat(list("abcd"), 3)})
    pairs = wilks.manova("~ s", rows, y=y, distance=distance, n_resamples=999).pairwise("s")
    found = wilks.explain("equal_means", y, rows["s"], distance=distance, n_resamples=999)
    assert {result.method for result in pairs.values()} == {"rotation"}
    assert max(*found.pairs["pvalue"], *(result.pvalue for result in pairs.values())) < 0.01


def test_unequal_groups_are_rotated_only_on_request():
    y, groups = noise(6) + np.c_[[9, 9, 0, 0, 0, 0]], list("aabbbb")
    with pytest.warns(wilks.WilksWarning, match="only 15 distinct resamples.*method='rotation'"):
        result = wilks.equal_means(y, groups)
    assert (result.method, result.pvalue) == ("permutation", pytest.approx(1 / 15))
    with pytest.warns(wilks.WilksWarning, match="smaller group varies more"):
        assert wilks.equal_means(y, groups, criterion="scaled-trace", method="rotation").pvalue < 0.01


def test_the_texts_name_it_and_its_assumption():
    found = wilks.explain("equal_means", noise(6), G)
    assert "random rotations of the residuals, assuming Gaussian errors" in found.sentence
    assert "Langsrud" in found.methods


def test_filled_cells_are_never_rotated():
    y = noise(6)
    y[0, :5] = np.nan
    with pytest.warns(wilks.WilksWarning, match="leaves out the 5 of 50 columns that have missing values"):
        result = wilks.equal_means(y, G, nan_policy="impute")
    assert (result.p, result.details["n_imputed"]) == (45, 0)
    assert result.pvalue == wilks.equal_means(y[:, 5:], G).pvalue
