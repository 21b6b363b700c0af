"""The variables' adjusted p-values and q-values: against plain loops, and on noise."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import wilks
from wilks._data.table import unit_columns
from wilks._design import Moved, Sampling, Units, linear_design, span
from wilks._estimates.variances import Studentised, variances_of
from wilks._explain.asked import ask
from wilks._explain.estimates.families import family
from wilks._explain.estimates.families.refitted import moving_data, moving_design
from wilks._hypotheses.core.procedure import Options
from wilks._resampling import Permutations, Scheme, Statistic

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")


def variables(question, *args, n_resamples=39, **kwargs):
    asked = ask(question, *args, n_resamples=n_resamples, **kwargs)
    return asked.explainer().variables(0.95, asked.options).variables


def test_adjusted_pvalues_are_the_step_down_maximum_over_all_splits():
    y = np.random.default_rng(0).normal(size=(10, 7)) + np.outer(np.arange(10) < 5, [4, 3, 2, 0, 0, 0, 0])
    groups = np.arange(10) < 5

    def squared_t(batch):
        return np.array(
            [stats.ttest_ind(y[groups[moved]], y[~groups[moved]])[0] ** 2 for moved in batch[:, 0]]
        )

    scheme = Scheme(Permutations(groups), Statistic(squared_t, 100), "")
    observed = Studentised(*np.ones((3, 1, 7)))
    found = family.by_resampling(observed, scheme, 999, 0.95, Options())
    splits = [np.isin(range(10), members) for members in combinations(range(10), 5)]
    draws = np.array([stats.ttest_ind(y[split], y[~split])[0] ** 2 for split in splits])
    order, reach = np.argsort(-draws[0]), draws[0] * (1 - 1e-9)
    steps = [np.mean(draws[:, order[at:]].max(axis=1) >= reach[order[at]]) for at in range(7)]
    assert_allclose(found.adjusted[0, order], np.maximum.accumulate(steps))
    separate, pooled = (draws >= reach).mean(axis=0), (draws[..., None] >= reach).mean(axis=(0, 1))
    assert 0 < np.sum(separate == 2 / 252) < 7
    assert_allclose(found.pvalues, np.where(separate == 2 / 252, np.minimum(separate, pooled), separate))
    assert_allclose(found.qvalues, stats.false_discovery_control(found.pvalues))


@pytest.mark.parametrize("covariate", [False, True])
@pytest.mark.parametrize("role", [None, "strata", "clusters"])
def test_moving_the_design_is_refitting_the_moved_data(role, covariate):
    rng, groups = np.random.default_rng(0), np.arange(36) % 4 % 3
    known = np.linalg.qr(np.column_stack([np.ones(36), rng.normal(size=(36, int(covariate)))]))[0]
    tested = np.eye(3)[groups] - known @ (known.T @ np.eye(3)[groups])
    sampling = Sampling(**{role: Units(np.arange(36) // 6)} if role else {})
    design = linear_design(span(tested), known, sampling)
    data = unit_columns(design.null_residuals(rng.exponential(size=(36, 5))))
    variances = variances_of(design, design.tested @ rng.normal(size=(2, 3)), groups, data, moderated=True)
    batch = design.arrangements(np.arange(36.0)).draw(rng, 4)
    moved = Moved(design, batch)
    tables = moved(data.T).mT if design.flips else data[moved.places(np.arange(36))]
    expected = [variances.studentised(table).deviates for table in tables]
    assert_allclose(moving_design(variances, data).evaluate(batch), expected, rtol=1e-7)
    assert_allclose(moving_data(variances, data).evaluate(batch), expected, rtol=1e-7)


def test_too_few_arrangements_fall_back_on_a_stated_gaussian_rule():
    y = np.random.default_rng(0).normal(size=(6, 50)) + np.outer(np.arange(6) < 3, np.arange(50) == 7) * 40
    found = wilks.explain("equal_means", y, list("aaabbb"))
    assert found.result.hypothesis.endswith("the errors have one Gaussian distribution")
    assert sum("for Gaussian errors: they are from Student's t" in note for note in found.notes) == 1
    assert "Holm's adjustment" in found.methods
    plain = stats.ttest_ind(y[:3], y[3:])
    assert_allclose(found.variables["pvalue"].sort_index(), plain.pvalue)
    assert found.variables["adjusted_pvalue"].iloc[:1].to_dict() == pytest.approx({7: 50 * plain.pvalue[7]})
    assert_allclose(found.variables["low"].sort_index(), plain.confidence_interval(1 - 0.05 / 50).low)


def noise(kind, rng, n, p):
    gaussian = rng.normal(size=(n, p)) + np.repeat(rng.normal(size=(n, p // 5)), 5, axis=1)
    return {
        "gaussian": gaussian,
        "binary": 1.0 * (gaussian > 1.5),
        "sparse": np.maximum(gaussian - 1, 0) ** 2,
    }[kind]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "kind", "sizes"),
    [
        ("equal_means", "gaussian", (3, 3)),
        ("equal_means", "sparse", (3, 10)),
        ("equal_means", "binary", (5, 5)),
        ("equal_covariances", "binary", (20, 20)),
        ("independence", "sparse", (10, 10)),
    ],
)
def test_noise_seldom_has_a_finding(question, kind, sizes):
    """5 of 100 are expected, and 12 is three standard errors more."""
    rng, groups, found = np.random.default_rng(0), np.repeat([0, 1], sizes), []
    for _ in range(100):
        y = noise(kind, rng, len(groups), 200 if question == "equal_means" else 20)
        frame = variables(question, y, [10, 10] if question == "independence" else groups, rng=rng)
        found.append(frame[["adjusted_pvalue", "qvalue"]].min() <= 0.05)
    assert (np.sum(found, axis=0) <= 12).all()


@pytest.mark.parametrize("sizes", [(15, 15), (15, 45)])
def test_more_is_found_than_by_holm_on_welch(sizes):
    rng, first, counts = np.random.default_rng(0), np.repeat([True, False], sizes), np.zeros(2)
    for _ in range(10):
        y = noise("gaussian", rng, len(first), 200) + np.outer(first, np.arange(200) % 5 == 0) * 2.2
        ordered = np.sort(stats.ttest_ind(y[first], y[~first], equal_var=False).pvalue) * np.arange(
            200, 0, -1
        )
        ours = variables("equal_means", y, first, n_resamples=1999)["adjusted_pvalue"]
        counts += np.sum(ours <= 0.05), np.sum(np.maximum.accumulate(ordered) <= 0.05)
    assert counts[0] >= counts[1] > 100


def test_qvalues_are_not_held_up_by_the_resampling_floor():
    first = np.arange(10) < 5
    y = np.random.default_rng(0).normal(size=(10, 2000)) + np.outer(first, np.arange(2000) < 40) * 6
    picked = variables("equal_means", y, first, n_resamples=999).query("qvalue <= 0.05").index
    assert np.sum(picked < 40) >= 36
    assert np.sum(picked >= 40) <= 6


def test_binary_columns_that_separate_by_chance_hide_no_other():
    rng, first = np.random.default_rng(0), np.arange(10) < 5
    y = np.column_stack([rng.normal(size=10) + 12 * first, rng.random((10, 2000)) < 0.5])
    found = variables("equal_means", y, first, n_resamples=999)
    assert list(found.query("adjusted_pvalue <= 0.05").index) == [0]
    assert 5 < found.loc[0, "high"] * -1 < 12


def test_one_large_row_does_not_hide_what_all_the_others_show():
    rng = np.random.default_rng(0)
    y = np.r_[25, rng.lognormal(0, 0.7, 69)][:, None] * (1 + 0.08 * rng.normal(size=(70, 6)))
    found = variables("dimensionality", y[:, :3], y[:, 3:], n_resamples=199)
    assert len(found) == 9
    assert (found["adjusted_pvalue"] <= 0.01).all()
    assert (found["low"] > 0.9).all()


def test_a_correlation_that_one_row_makes_has_no_interval():
    y = np.random.default_rng(0).normal(size=(50, 4))
    y[0] = 40
    found = variables("independence", y, n_resamples=199, trust="rows")
    assert (found["estimate"] > 0.9).all()
    assert found["low"].isna().all()


def test_a_difference_that_one_row_hides_is_named():
    groups = np.repeat(["a", "b"], 20)
    y = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 3)), columns=list("uvw"))
    y["v"] += 2 * (groups == "a")
    y.loc[30, "v"] = 60
    found = wilks.explain("equal_means", y, groups, n_resamples=199)
    assert found.variables.loc["v", "adjusted_pvalue"] > 0.05
    assert found.variables["low"].isna().to_dict() == {"u": False, "v": True, "w": False}
    assert any(note.startswith("No interval for 'v'") for note in found.notes)
    assert any(note.startswith("Without row 30, 'v' also has") for note in found.notes)


def test_a_single_variable_has_the_pvalue_of_the_test():
    y = np.random.default_rng(0).normal(size=(30, 1)) + np.arange(30)[:, None] % 2
    found = wilks.explain("equal_means", y, np.arange(30) % 2, method="exact")
    assert found.variables["adjusted_pvalue"].item() == found.result.pvalue


def test_a_long_table_takes_welchs_t_and_no_resamples():
    y, first = np.random.default_rng(0).normal(size=(150_000, 8)), np.arange(150_000) % 3 == 0
    found = variables("equal_means", y, first, n_resamples=9999).sort_index()
    assert_allclose(found["pvalue"], stats.ttest_ind(y[first], y[~first], equal_var=False).pvalue, rtol=1e-3)


def test_a_change_of_scale_makes_no_finding_among_nearly_equal_columns():
    """As in spectra. One column's variance differs, and no correlation does."""
    rng, first, false = np.random.default_rng(0), np.arange(60) < 30, 0
    for _ in range(20):
        y = rng.normal(size=(60, 1)) + 0.005 * rng.normal(size=(60, 6))
        y[first, 0] *= 4
        picked = set(variables("equal_covariances", y, first, rng=rng).query("adjusted_pvalue <= 0.05").index)
        assert (0, 0) in picked
        false += len(picked) > 1
    assert false <= 4
