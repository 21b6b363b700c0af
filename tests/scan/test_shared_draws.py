"""Scans that are large enough for their tests of means to share draws."""

import math

import numpy as np
import pandas as pd
import pytest
from cases import default_scheme
from scipy import stats

import wilks
from wilks import DataError, WilksWarning
from wilks._forms.predictors import ResponseForms, designs_of
from wilks._hypotheses.linear.posing import equal_means_problem, given_mean_problem, linear_hypothesis_problem
from wilks._hypotheses.linear.sets import AdaptiveSets


def heavy(n, p, seed=0):
    """Correlated, skewed and heavy-tailed."""
    rng = np.random.default_rng(seed)
    y = (rng.normal(size=(n, p)) + 0.5 * rng.normal(size=(n, 1))) / np.sqrt(rng.chisquare(8, (n, 1)) / 8)
    return y + 0.1 * y**2


def blocks(count, size):
    return {k: range(k * size, (k + 1) * size) for k in range(count)}


def genotypes(n, frequencies, seed=1):
    return np.random.default_rng(seed).binomial(2, frequencies, (n, len(frequencies))).astype(float)


def assert_agrees(row, single):
    error = math.hypot(row["log_pvalue_error"], single.details["log_pvalue_error"])
    assert row["log_pvalue"] == pytest.approx(single.log_pvalue, abs=4 * error + 0.05)
    fields = ["effect_size", "n", "p", "df"]
    assert row[fields].tolist() == pytest.approx([getattr(single, name) for name in fields])
    assert (row["criterion"], row["method"]) == (single.criterion, single.method)


def stacked_and_single(pose, n, p):
    """The components of the second of ten unlike sets: observed, and then under 30 arrangements."""
    y = heavy(n, 2 * p + 9)
    positions = [np.arange(p + 9), np.arange(p + 9, 2 * p + 9), *(np.arange(3 + at) for at in range(8))]
    whole = pose(y)
    tests = AdaptiveSets(whole, next(row for row in whole.procedures if row.combines), positions)
    stack, single = tests.stack(np.arange(10)), default_scheme(pose(y[:, -p:])).statistic
    batch = tests.arrangements.draw(np.random.default_rng(2), 30)
    some = stack.among(np.array([1, 4]))(batch)[:, 0]
    assert stack.among(np.arange(10))(batch)[:, 1] == pytest.approx(some, abs=1e-3)
    return np.vstack([stack.observed[1], some]), np.vstack(
        [single.on_data(tests.arrangements), single.evaluate(batch)]
    )


@pytest.mark.parametrize("covariates", [0, 2])
@pytest.mark.parametrize(("n", "p", "factored"), [(40, 6, False), (30, 50, False), (300, 6, True)])
def test_a_stack_has_the_components_of_single_calls(n, p, factored, covariates):
    given = {"covariates": np.random.default_rng(2).normal(size=(n, covariates))} if covariates else {}
    stacked, single = stacked_and_single(
        lambda y: equal_means_problem(y, np.arange(n) % 5 % 3, **given), n, p
    )
    assert stacked[0] == pytest.approx(single[0], abs=0.01 if factored else 1e-3)
    assert stacked == pytest.approx(single, abs=0.03 if factored else 1e-3, rel=0.03 * factored)


@pytest.mark.parametrize("p", [4, 50])
@pytest.mark.parametrize(
    "pose",
    [
        lambda y: equal_means_problem(y, np.arange(36) % 2, clusters=np.arange(36) // 2),
        lambda y: equal_means_problem(
            y, np.arange(36) % 3, clusters=np.arange(36) // 3, covariates=np.sin(np.arange(36))
        ),
        lambda y: equal_means_problem(y, np.arange(36) > 16, clusters=np.arange(36) // 2, trust="all"),
        lambda y: equal_means_problem(y, np.arange(36) // 18, clusters=np.arange(36) // 2, trust="all"),
        lambda y: given_mean_problem(y - y[::-1] * 0.99, trust="all"),
    ],
    ids=["pairs", "triples with a covariate", "mostly between", "between", "one mean"],
)
def test_so_has_a_stack_whose_signs_flip_or_whose_rows_are_clustered(pose, p):
    stacked, single = stacked_and_single(pose, 36, p)
    assert stacked == pytest.approx(single, abs=2e-3)


@pytest.mark.parametrize("kind", ["rare", "common", "dose", "levels"])
@pytest.mark.parametrize(("n", "covariates"), [(80, 0), (80, 2), (400, 0)])
def test_predictors_have_the_components_of_single_calls(n, covariates, kind):
    rng = np.random.default_rng(3)
    x = {"rare": np.arange(n) < 6, "common": np.arange(n) % 3, "levels": np.arange(n) % 5}.get(kind)
    design = np.column_stack(
        [np.ones(n), rng.normal(size=(n, covariates)), rng.gamma(2, size=n) if x is None else x]
    )
    problem = linear_hypothesis_problem(heavy(n, 5), design, np.eye(covariates + 2)[-1])
    model, scheme, nuisance = problem.model, default_scheme(problem), problem.design.nuisance
    responses = ResponseForms(model.null_residuals / np.linalg.norm(model.null_residuals, axis=0), nuisance)
    ((_, designs),) = designs_of(model.tested.T, nuisance)
    orders = np.concatenate([scheme.arrangements.identity(), scheme.arrangements.draw(rng, 20)])
    tolerance = 0.05 if n > 200 else 2e-3
    assert responses(designs.permuted(orders)) == pytest.approx(
        scheme.statistic.evaluate(orders), abs=tolerance
    )


@pytest.mark.parametrize("extra", [None, "strata", "covariates"])
@pytest.mark.parametrize("n", [40, 160])
def test_sets_agree_with_single_calls(n, extra):
    y, groups = heavy(n, 80), np.arange(n) % 2
    y[groups == 0, :12] += 3 / n**0.5
    given = {extra: np.array(["north", "south", "east"])[np.arange(n) % 3]} if extra else {}
    table = wilks.scan_sets("equal_means", y, groups, sets=blocks(20, 4), n_resamples=999, **given)
    assert table["notes"].str.contains("which the sets share").all()
    for k in range(4):
        assert_agrees(
            table.loc[k], wilks.equal_means(y[:, 4 * k : 4 * k + 4], groups, n_resamples=999, **given)
        )


def test_predictors_agree_with_single_calls():
    y, x, age = heavy(100, 4), genotypes(100, np.linspace(0.05, 0.5, 40)), np.arange(100.0)
    y += 0.25 * x[:, [20]]
    table = wilks.scan_predictors(y, x, covariates=age, n_resamples=1999)
    assert table["notes"].str.contains("like shape").sum() > 20
    for k in range(0, 40, 5):
        design = np.column_stack([np.ones(100), age, x[:, k]])
        assert_agrees(table.loc[k], wilks.linear_hypothesis(y, design, [0, 0, 1], n_resamples=1999))


@pytest.mark.filterwarnings("ignore:.* the smallest attainable")
def test_null_pvalues_are_uniform():
    y = np.random.default_rng(4).lognormal(size=(130, 3000))
    sets = wilks.scan_sets("equal_means", y, np.arange(130) % 2, sets=blocks(1000, 3), n_resamples=199)
    assert stats.binomtest(int(np.sum(sets["pvalue"] <= 0.05)), 1000, 0.05).pvalue > 0.001
    rare = wilks.scan_predictors(y[:, :5], genotypes(130, np.full(2000, 0.05)), n_resamples=1999)
    assert 0.03 < np.mean(rare["pvalue"] <= 0.05) < 0.07


def test_far_tails_match_the_hypergeometric_law():
    """For a response and groups that are both binary and balanced, every component follows their overlap."""
    n, overlaps = 80, [30, 32, 39]
    groups, rows = np.arange(n) < 40, np.arange(n)
    marked = np.column_stack([(rows < k) | (rows >= 40 + k) for k in [*overlaps, *[20, 21, 22] * 5]]) * 1.0
    truth = np.log10(2 * stats.hypergeom.sf(np.array(overlaps) - 1, n, 40, 40))
    by_set = wilks.scan_sets("equal_means", marked, groups, sets=blocks(18, 1))
    for table in (by_set, wilks.scan_predictors(groups * 1.0, marked)):
        assert np.log10(table["pvalue"][:2]).tolist() == pytest.approx(truth[:2], abs=0.5)
        assert table["pvalue_status"][:3].tolist() == ["split", "split", "bound"]
        assert table.loc[2, "pvalue"] == pytest.approx(1e-12)


def test_many_clear_discoveries_take_the_law_and_say_so():
    y, groups = np.random.default_rng(5).normal(size=(200, 60)), np.arange(200) % 2
    y[groups == 0] += np.linspace(0.6, 1.2, 60)
    table = wilks.scan_sets("equal_means", y, groups, sets=blocks(20, 3))
    assert set(table["method"]) == {"permutation"}
    assert set(table["pvalue_status"]) <= {"law", "bound"}
    assert table["notes"].str.contains("three-cumulant approximation").all()
    single = wilks.equal_means(y[:, :3], groups, criterion="adaptive", method="cumulant")
    assert table.loc[0, "log_pvalue"] == pytest.approx(max(single.log_pvalue, math.log(1e-12)), rel=0.1)


def test_a_gaussian_law_is_not_trusted_in_the_far_tail():
    y, groups = np.random.default_rng(6).normal(size=(40, 40)), np.arange(40) % 2
    y[groups == 0, :2] += 1.5
    table = wilks.scan_sets("equal_means", y, groups, sets=blocks(20, 2), criterion="lr")
    assert wilks.equal_means(y[:, :2], groups, criterion="lr").method == "exact"
    assert set(table["method"]) == {"permutation"}
    assert table.loc[0, "pvalue"] < 1e-4


@pytest.mark.parametrize("options", [{}, {"method": "exact"}])
def test_westfall_young_counts_copies_of_a_test_once(options):
    y, groups = np.random.default_rng(7).normal(size=(40, 3)), np.arange(40) % 2
    y[groups == 0] += 0.5
    options |= {"adjust": "westfall-young"}
    by_set = wilks.scan_sets("equal_means", y, groups, sets=dict.fromkeys(range(20), (0, 1, 2)), **options)
    for table in (by_set, wilks.scan_predictors(y, np.tile(groups[:, None], 20), **options)):
        (pvalue,), (adjusted,) = set(table["pvalue"].round(9)), set(table["adjusted_pvalue"].round(9))
        assert pvalue <= adjusted < pvalue + 4 * math.sqrt(pvalue / 999) + 0.002


def test_westfall_young_is_sidak_for_independent_tests():
    y, groups = np.random.default_rng(8).normal(size=(60, 40)), np.arange(60) % 2
    y[groups == 0, :2] += 0.5
    table = wilks.scan_sets("equal_means", y, groups, sets=blocks(20, 2), adjust="westfall-young")
    table = table.sort_values("pvalue")
    sidak = np.maximum.accumulate(1 - (1 - table["pvalue"]) ** np.arange(20, 0, -1))
    assert table["adjusted_pvalue"].tolist() == pytest.approx(sidak.tolist(), abs=0.1)


def test_westfall_young_refuses_tests_that_cannot_move_together():
    y, options = heavy(30, 4), {"sets": blocks(2, 2), "adjust": "westfall-young", "n_resamples": 99}
    with pytest.raises(DataError, match="test of means"):
        wilks.scan_sets("sphericity", y, **options)
    y[0, 0] = np.nan
    with pytest.raises(DataError, match="different rows"):
        wilks.scan_sets("equal_means", y, np.arange(30) % 2, nan_policy="omit", **options)


def test_awkward_tests_leave_the_batch():
    y, groups = heavy(40, 40), np.arange(40) % 2
    y[:, 0], y[3, 2] = 1, np.nan
    with pytest.warns(WilksWarning, match="1 of 20 tests have a caution"):
        table = wilks.scan_sets(
            "equal_means", y, groups, sets=blocks(20, 2), nan_policy="omit", n_resamples=99
        )
    assert table[["n", "p"]][:3].to_numpy().tolist() == [[40, 1], [39, 2], [40, 2]]
    x = y.copy()
    x[:, 1] = np.arange(40) == 7
    responses = np.where(np.arange(40)[:, None] == 0, np.nan, heavy(40, 3, seed=9))
    with pytest.warns(WilksWarning):
        table = wilks.scan_predictors(responses, x, nan_policy="omit", n_resamples=99)
    assert table["n"][[0, 2, 3]].tolist() == [0, 38, 39]
    assert "like shape" not in table.loc[1, "notes"]
    assert table["notes"][3:].str.contains("Left out 1 of 40 rows").all()


def test_the_order_of_the_rows_does_not_matter():
    y, x, order = heavy(50, 40), genotypes(50, np.full(20, 0.3)), np.random.default_rng(10).permutation(50)

    def scans(rows):
        by_set = wilks.scan_sets("equal_means", y[rows], x[rows, 0] > 0, sets=blocks(20, 2), n_resamples=199)
        return pd.concat([by_set, wilks.scan_predictors(y[rows, :3], x[rows], n_resamples=199)])["pvalue"]

    assert scans(order).tolist() == pytest.approx(scans(slice(None)).tolist(), abs=0.011)
