"""Tests of means when the rows of a cluster depend on each other."""

import tracemalloc
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag, null_space

import wilks
from wilks import DataError, WilksWarning
from wilks._design import Units, compressed
from wilks._forms.clustered import ClusterComponents
from wilks._forms.features import metrics
from wilks._forms.signs import Signed, SignForms
from wilks._hypotheses.linear.posing import linear_hypothesis_problem

KINDS = ("between", "between with a covariate", "within", "between and within", "arm by visit")
QUICK = {"n_resamples": 99}


def study(kind, count, rng, p=8):
    """Responses with a level and a slope for each cluster, a design, a true contrast, and the clusters."""
    sizes = 2 + np.arange(count) % 3
    clusters = np.repeat(np.arange(count), sizes)
    visit = np.concatenate([np.arange(size) for size in sizes])
    dose, other = rng.normal(size=(2, sizes.sum()))
    arm, later = clusters // 3 % 2, np.minimum(visit, 2)[:, None] == [1, 2]
    tested, nuisance, slope = {
        "between": (arm, dose[clusters], 0 * dose),
        "between with a covariate": (arm, other, 0 * dose),
        "within": (dose, dose + other, dose),
        "between and within": (2 * other[clusters] + dose, arm, dose),
        "arm by visit": (arm[:, None] * later, np.column_stack([arm, later]), visit - 1.0),
    }[kind]
    known = np.column_stack([np.ones(len(arm)), nuisance])
    x = np.column_stack([known, tested])
    level, random_slope = rng.normal(size=(2, count, p))[:, clusters]
    y = (
        rng.normal(size=level.shape)
        + level
        + slope[:, None] * random_slope
        + known @ rng.normal(size=(known.shape[1], p))
    )
    return y, x, np.eye(x.shape[1])[known.shape[1] :], clusters


def ask(y, x, contrast, clusters, **options):
    return wilks.linear_hypothesis(y, x, contrast, clusters=clusters, **QUICK | options)


def compressed_of(problem):
    return compressed(problem.design, problem.design.clusters, problem.responses.residuals)


@pytest.mark.parametrize("kind", KINDS[2:])
def test_pair_sums_are_those_of_the_projected_kernel(kind):
    y, x, contrast, clusters = study(kind, 9, np.random.default_rng(1))
    problem = linear_hypothesis_problem(y, x, contrast, clusters=clusters)
    design, y = compressed_of(problem)
    x, z, codes, n = design.tested, design.nuisance.basis, design.clusters.codes, design.n
    constraints = np.vstack(
        [np.eye(n * n)[(codes[:, None] == codes).ravel()], np.kron(z.T, np.eye(n)), np.kron(np.eye(n), z.T)]
    )
    allowed = null_space(constraints)
    terms = (allowed @ allowed.T @ (y @ y.T).ravel()).reshape(n, n) * (x @ x.T)
    signs = np.array(list(product((-1.0, 1.0), repeat=9)))
    sums = np.einsum("bi,ij,bj->b", signs[:, codes], terms, signs[:, codes])
    kept = 1 - np.sum((signs[:, None, codes] * x.T @ z) ** 2, axis=(1, 2)) / design.q
    found = ClusterComponents(problem.design, problem.responses.residuals, ["trace"])(signs[:, None])
    assert found[:, 0, 0] == pytest.approx(sums / sums.std() / np.maximum(kept, 1e-6))


def test_ridges_measure_two_clusters_in_the_metric_of_the_others():
    y, clusters = np.random.default_rng(2).normal(size=(24, 30)), np.arange(24) // 3
    x = np.column_stack([np.ones(24), np.arange(24)[:, None] % 3 == [1, 2]])
    design, rows = compressed_of(linear_hypothesis_problem(y, x, np.eye(3)[1:], clusters=clusters))
    ridge = metrics(rows, 1, design.nuisance, design.clusters)[1].columns.reshape(8, 2, -1)
    rows = rows.reshape(8, 2, 30)

    def metric(*left_out):
        others = np.delete(rows, left_out, axis=0).reshape(-1, 30)
        return np.linalg.inv(others.T @ others + np.sum(rows**2) / 16 * np.eye(30))

    literal = rows[0] @ metric(0) @ np.linalg.inv(metric()) @ metric(1) @ rows[1].T
    assert ridge[0] @ ridge[1].T == pytest.approx(literal)


@pytest.mark.parametrize("width", [2, 6])
def test_pair_sums_have_the_moments_of_all_their_flips(width):
    kernel = Signed(np.random.default_rng(3).normal(size=(9, width)), np.r_[-1.0, np.ones(width - 1)])
    forms = SignForms([(Signed.of(np.ones((9, 1))), kernel)], Units(np.arange(9)))
    values = forms(np.array(list(product((-1.0, 1.0), repeat=9)))[:, None])
    assert [np.mean(values**power) for power in (1, 2, 3)] == pytest.approx([0, 1, forms.observed()[1][0]])


@pytest.mark.parametrize("kind", KINDS[2:])
def test_no_covariance_inside_the_clusters_moves_the_trace(kind):
    rng = np.random.default_rng(4)
    y, x, contrast, clusters = study(kind, 12, rng)
    root = block_diag(*(rng.normal(size=(size, size)) * size for size in np.bincount(clusters)))
    plain, widened = (
        ask(values, x, contrast, clusters, criterion="trace") for values in (y, 1e90 * np.hstack([y, root]))
    )
    assert widened.statistic == pytest.approx(plain.statistic)


def test_pairs_are_tested_as_their_differences_are():
    y, options = np.random.default_rng(5).normal(size=(20, 7)), {"criterion": "trace"}
    paired = wilks.equal_means(y, np.arange(20) % 2, clusters=np.arange(20) // 2, **options)
    products = (differences := y[1::2] - y[::2]) @ differences.T
    np.fill_diagonal(products, 0)
    flipped = [signs @ products @ signs for signs in np.array(list(product((1, -1), repeat=10)))]
    assert paired.statistic == pytest.approx(products.sum() / np.sqrt(2 * np.sum(products**2)))
    assert paired.pvalue == pytest.approx(np.mean(flipped >= flipped[0] - 1e-9))


def test_a_term_between_clusters_is_tested_on_their_means():
    y, x, _, clusters = study("between", 18, np.random.default_rng(6), p=40)
    means, arm = pd.DataFrame(y).groupby(clusters).mean().to_numpy(), np.arange(18) // 3 % 2
    strata = np.arange(18) // 6
    for found, expected in (
        (wilks.equal_means(y, x[:, -1], clusters=clusters, **QUICK), wilks.equal_means(means, arm, **QUICK)),
        (wilks.given_mean(y, 0.2, clusters=clusters, **QUICK), wilks.given_mean(means, 0.2, **QUICK)),
        (
            wilks.equal_means(y, x[:, -1], clusters=clusters, strata=strata[clusters], **QUICK),
            wilks.equal_means(means, arm, strata=strata, **QUICK),
        ),
    ):
        assert (found.statistic, found.pvalue, found.df) == pytest.approx(
            (expected.statistic, expected.pvalue, expected.df)
        )


@pytest.mark.parametrize("options", [{}, {"method": "exact"}, {"equal_cov": False, "criterion": "trace"}])
def test_clusters_of_one_row_are_none(options):
    y, groups = np.random.default_rng(7).normal(size=(20, 4)), np.arange(20) % 2
    found = wilks.equal_means(y, groups, clusters=np.arange(20), **options, **QUICK)
    assert found.pvalue == wilks.equal_means(y, groups, **options, **QUICK).pvalue


@pytest.mark.parametrize("kind", KINDS)
def test_order_coding_units_and_other_effects_change_nothing(kind):
    rng = np.random.default_rng(8)
    y, x, contrast, clusters = study(kind, 18, rng)
    order, coding = rng.permutation(len(y)), rng.normal(size=(x.shape[1],) * 2)
    moved = (y + x @ null_space(contrast) @ rng.normal(size=(x.shape[1] - len(contrast), 8))) * np.logspace(
        -4, 4, 8
    )
    first = ask(y, x, contrast, clusters)
    second = ask(moved[order], (x @ coding)[order], contrast @ coding, (7 * clusters % 18)[order])
    assert (second.statistic, second.pvalue) == pytest.approx((first.statistic, first.pvalue), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "count", "options"),
    [
        *((kind, 12, {}) for kind in KINDS),
        ("within", 12, {"criterion": "max"}),
        ("arm by visit", 12, {"criterion": "scaled-trace"}),
        ("arm by visit", 120, {"method": "cumulant"}),
    ],
)
def test_size_with_random_levels_and_slopes(kind, count, options):
    rng, runs = np.random.default_rng(9), 120
    pvalues = np.array(
        [ask(*study(kind, count, rng), n_resamples=19, rng=rng, **options).pvalue for _ in range(runs)]
    )
    for level in (0.05, 0.25):
        assert np.mean(pvalues <= level) == pytest.approx(level, abs=3 * (level * (1 - level) / runs) ** 0.5)


@pytest.mark.parametrize("kind", KINDS[::2])
def test_a_strong_effect_goes_below_the_floor(kind):
    y, x, contrast, clusters = study(kind, 36, np.random.default_rng(10), p=3)
    found = wilks.linear_hypothesis(y + 5 * x[:, -1:], x, contrast, clusters=clusters, smallest_pvalue=1e-5)
    assert found.pvalue < 5e-5
    assert ask(y + 5 * x[:, -1:], x, contrast, clusters, value=5 * contrast[:, -1:] * np.ones(3)).pvalue == (
        ask(y, x, contrast, clusters).pvalue
    )


def test_strata_that_cut_across_clusters_are_adjusted_for():
    rng = np.random.default_rng(11)
    y, x, contrast, clusters = study("within", 15, rng)
    strata = x[:, -1] + rng.normal(size=len(y)) > 0
    plain, shifted = (
        ask(y + shift * strata[:, None], x, contrast, clusters, strata=strata) for shift in (0, 9)
    )
    assert shifted.statistic == pytest.approx(plain.statistic)


@pytest.mark.parametrize(
    ("groups", "smallest"),
    [(np.arange(24) // 12, "0.1"), (np.arange(24) // 8, "0.067"), (np.arange(20) % 2, "0.062")],
)
def test_too_few_clusters_are_warned_of(groups, smallest):
    y = np.random.default_rng(12).normal(size=(len(groups), 3)) + 50 * groups[:, None]
    with pytest.warns(WilksWarning, match=f"too few to reach the 5% level.*p-value is {smallest}"):
        assert (
            wilks.equal_means(y, groups, clusters=np.arange(len(y)) // 4, method="permutation").pvalue > 0.05
        )
    with pytest.warns(WilksWarning, match=f"too few to reach the 5% level.*p-value is {smallest}"):
        default = wilks.equal_means(y, groups, clusters=np.arange(len(y)) // 4, **QUICK)
    assert (default.method, f"{default.pvalue:.2g}") == ("permutation", smallest)
    with pytest.warns(WilksWarning, match="Gaussian and alike.*too few to reach the 5% level"):
        rotated = wilks.equal_means(y, groups, clusters=np.arange(len(y)) // 4, method="rotation", **QUICK)
    assert rotated.pvalue == 0.01


def test_a_group_of_one_cluster_is_refused():
    y, clusters = np.random.default_rng(13).normal(size=(40, 3)), np.arange(40) // 4
    for groups in (clusters == 0, np.arange(40) < 2):
        with pytest.raises(DataError, match="rests on a single cluster"):
            wilks.equal_means(y, groups, clusters=clusters)


def test_columns_without_the_tested_kind_of_variation_are_named():
    y, clusters = np.random.default_rng(14).normal(size=(40, 3)), np.arange(40) // 4
    y[:, 0], y[:, 1] = y[::4, 0][clusters], y[:, 1] - y[:, 1].reshape(10, 4).mean(axis=1)[clusters]
    for groups, words in ((np.arange(40) % 2, "0: constant within"), (clusters % 2, "1: constant between")):
        with pytest.warns(WilksWarning, match=words):
            assert wilks.equal_means(y, groups, clusters=clusters, **QUICK).p == 2


def test_the_result_counts_clusters_and_holds_no_gaussian_figure():
    y, x, contrast, clusters = study("between", 12, np.random.default_rng(15), p=2)
    found = ask(y, x, contrast, clusters)
    assert found.details["n_clusters"] == 12
    assert "n = 36 in 12 clusters" in repr(found)
    assert not {"F", "pseudo_f", "chi2", "wilks_lambda"} & set(found.details)
    for options in ({"method": "exact"}, {"criterion": "pillai"}):
        with pytest.raises(DataError, match=r"assumes independent rows.*'adaptive' with method permutation"):
            ask(y, x, contrast, clusters, **options)


def test_a_long_table_with_missing_visits_keeps_every_row():
    rng = np.random.default_rng(16)
    patient, visit = np.nonzero(rng.random((24, 3)) > 0.2)
    data = pd.DataFrame({"id": patient, "arm": np.array(["a", "b"])[patient % 2], "visit": visit.astype(str)})
    data["score"] = 30 * rng.normal(size=24)[patient] + 3 * (visit == 2) + rng.normal(size=len(data))
    results = wilks.manova("score ~ arm * visit", data, clusters="id", n_resamples=199)
    assert {term: (result.n, result.pvalue <= 0.01) for term, result in results.items()} == {
        "arm": (len(data), False), "visit": (len(data), True), "arm:visit": (len(data), False),
    }  # fmt: skip
    assert [result.pvalue <= 0.01 for result in results.pairwise("visit").values()] == [False, True, True]
    assert results.hypothesis("visit[T.2] = 3").pvalue > 0.01 >= results.hypothesis("visit[T.2] = 0").pvalue


@pytest.mark.parametrize("size", [2, 100])
def test_a_tall_table_forms_no_square_matrix(size):
    y, rows = np.random.default_rng(17).normal(size=(20_000, 3)), np.arange(20_000)
    tracemalloc.start()
    wilks.equal_means(y, rows % 2, clusters=rows // size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * y.nbytes


def test_strata_within_which_the_tested_term_is_constant_are_refused():
    y, x, contrast, clusters = study("between with a covariate", 12, np.random.default_rng(18))
    with pytest.raises(DataError, match=r"never varies within a stratum.*clusters="):
        wilks.linear_hypothesis(y, x, contrast, strata=clusters)


def test_a_clustered_pilot_is_not_planned_as_independent_rows():
    y, x, _, clusters = study("between", 12, np.random.default_rng(19))
    with pytest.raises(DataError, match="cannot stand for clusters"):
        wilks.Scenario.from_pilot(wilks.equal_means, y, x[:, -1], clusters=clusters)


def test_an_effect_without_spread_is_left_out_by_name():
    y, x, contrast, clusters = study("within", 12, np.random.default_rng(20))
    with pytest.warns(WilksWarning, match="Left out 8: the effect is exactly the same"):
        found = ask(np.column_stack([y, 0.01 * x[:, -1] + clusters]), x, contrast, clusters)
    assert found.pvalue == ask(y, x, contrast, clusters).pvalue
