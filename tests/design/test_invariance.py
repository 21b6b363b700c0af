"""What must not change an answer, for every question, design option and procedure."""

from dataclasses import replace
from functools import partial
from inspect import signature

import numpy as np
import pytest
from designs import (
    CELLS,
    assert_within_error,
    each,
    each_with_pairs_slow,
    heard,
    procedures,
    study,
    with_error,
)

import wilks

QUICK = {"n_resamples": 39}
STUDY = study()


def figures(case, question, options, **more):
    result, cautions = heard(partial(case.ask, question, options, **QUICK | more))
    if isinstance(result, str):
        return "refused"
    return [result.statistic, result.pvalue, result.effect_size, result.df, len(cautions)]


def assert_same(first, second, context):
    assert second == (first if first == "refused" else pytest.approx(first, rel=1e-4, abs=1e-9)), context


@each_with_pairs_slow(CELLS)
def test_the_order_of_rows_and_the_names_of_labels(question, options):
    other = STUDY.rows(np.random.default_rng(1).permutation(48))
    names = ("strata", "pairs", "cages", "visits")
    other = replace(
        other, **{name: np.char.add("id ", (99 - getattr(other, name) * 7).astype(str)) for name in names}
    )
    other = replace(
        other, groups=1 - other.groups, site=np.char.translate(other.site, str.maketrans("wxyz", "dacb"))
    )
    for procedure in procedures(question):
        first, second = (figures(case, question, options, **procedure) for case in (STUDY, other))
        assert_same(first, second, procedure)


@each_with_pairs_slow(CELLS)
def test_the_order_of_columns_inside_their_blocks(question, options):
    other = replace(
        STUDY, y=STUDY.y[:, [0, 1, 4, 2, 3, 5] if question == "redundancy" else [1, 0, 5, 2, 4, 3]]
    )
    for procedure in procedures(question):
        if procedure["method"] != "monte-carlo":
            first, second = (figures(case, question, options, **procedure) for case in (STUDY, other))
            assert_same(first, second, procedure)


IDLE = {"clusters": np.arange(48), "strata": np.zeros(48)}


@pytest.mark.parametrize(
    ("question", "options", "role"),
    [
        pytest.param(question, options, role, marks=[pytest.mark.slow] if options else [])
        for question, options in CELLS
        for role in IDLE
        if len(options) < 2
        and role in set(signature(getattr(wilks, question)).parameters) - set(STUDY.keywords(options))
    ],
    ids=str,
)
def test_clusters_of_one_row_and_a_single_stratum(question, options, role):
    for procedure in procedures(question):
        plain = figures(STUDY, question, options, **procedure)
        assert_same(plain, figures(STUDY, question, options, **procedure, **{role: IDLE[role]}), procedure)


@each([cell for cell in CELLS if len(cell[1]) < 2])
def test_the_type_of_a_seed(question, options):
    first, second = (
        figures(STUDY, question, options, rng=seed, n_resamples=9999) for seed in (1, np.int64(1))
    )
    assert first == second


@pytest.mark.filterwarnings("ignore:.* the smallest attainable")
def test_the_type_of_a_seed_in_a_scan():
    sets = {name: [name, name + 1] for name in range(5)}
    ask = partial(wilks.scan_sets, "equal_means", STUDY.y, STUDY.groups, sets=sets, n_resamples=99)
    assert ask(rng=1)["pvalue"].tolist() == ask(rng=np.int64(1))["pvalue"].tolist()


@pytest.mark.parametrize("width", [3, 2])
@each([cell for cell in CELLS if cell[0] == "dimensionality" and len(cell[1]) < 2])
def test_which_side_is_called_x(question, options, width):
    x, y = np.hsplit(study(effect=0.6).y, [width])
    for procedure in procedures(question):
        ask = partial(wilks.dimensionality, **STUDY.keywords(options), **procedure, **QUICK)
        first, second = (
            heard(lambda sides=sides, ask=ask: [step.pvalue for step in ask(*sides).values()])[0]
            for sides in ((x, y), (y, x))
        )
        assert second == (first if isinstance(first, str) else pytest.approx(first, rel=1e-4)), procedure


def test_the_order_of_single_columns_that_are_tested_for_independence():
    ask = partial(wilks.independence, n_resamples=999)
    assert ask(STUDY.y[:, ::-1]).pvalue == ask(STUDY.y).pvalue
    assert_within_error(*(with_error(ask(values, criterion="max")) for values in (STUDY.y, STUDY.y[:, ::-1])))


@pytest.mark.parametrize("method", ["permutation", "cumulant"])
@pytest.mark.parametrize("question", ["equal_means", "equal_covariances", "independence", "sphericity"])
def test_which_of_two_values_is_called_one(question, method):
    for seed in range(10):
        case = study(24, 12, seed)
        first, second = (
            figures(replace(case, y=1.0 * y), question, (), method=method) for y in (case.y > 0, case.y <= 0)
        )
        assert_same(first, second, seed)


@each(
    [
        cell
        for cell in CELLS
        if {"covariates", "factor", "strata", "pairs"} & set(cell[1]) and "distance" not in cell[1]
    ]
)
def test_the_effects_of_what_is_adjusted_for(question, options):
    shifts, y = 5 * np.random.default_rng(2).normal(size=(48, 6)), STUDY.y
    y = y + ("covariates" in options) * (STUDY.age @ shifts[:2])
    y = y + ("factor" in options) * shifts[np.unique(STUDY.site, return_inverse=True)[1]]
    if question != "equal_covariances" or not {"pairs", "cages", "visits"} & set(
        options
    ):  # see `_fit_strata`
        y = y + ("strata" in options) * shifts[STUDY.strata] + ("pairs" in options) * shifts[STUDY.pairs]
    first, second = (figures(case, question, options) for case in (STUDY, replace(STUDY, y=y)))
    assert_same(*(outcome if outcome == "refused" else outcome[:2] for outcome in (first, second)), options)


def assert_any_order(ask, n):
    orders = [np.random.default_rng(seed).permutation(n) for seed in range(6)]
    results = [heard(partial(ask, order))[0] for order in orders]
    pvalues = ["refused" if isinstance(outcome, str) else outcome.pvalue for outcome in results]
    for other in pvalues[1:]:
        assert_same(pvalues[0], other, pvalues)
    return pvalues[0]


@pytest.mark.parametrize("seed", range(4))
def test_the_order_of_two_rows_that_a_covariate_sets_apart(seed):
    """Their residuals are equally long, and one of them is given up."""
    y, groups = np.random.default_rng(seed).normal(size=(14, 2)), np.arange(14) % 2
    marked = 1.0 * (np.arange(14) < 4)
    assert_any_order(lambda o: wilks.equal_covariances(y[o], groups[o], covariates=marked[o], **QUICK), 14)


def test_rounding_error_is_no_evidence_of_unequal_variances():
    column, factor = np.array([1.0, 0, 1, 0, 0, 0, 0, 1, 1, 0]), np.array(list("abaabbcdac"))
    y = np.column_stack([column, 1 - column])
    assert assert_any_order(lambda o: wilks.sphericity(y[o], covariates=factor[o]), 10) > 0.05


def test_rounding_error_is_no_evidence_in_one_far_row():
    y = np.zeros((8, 4))
    y[4, 1] = 0.304
    assert_any_order(lambda o: wilks.given_covariance(y[o]), 8)


@pytest.mark.parametrize("seed", range(4))
def test_rounding_error_is_no_evidence_where_covariates_absorb_the_clusters(seed):
    rng, groups = np.random.default_rng(seed), np.arange(14) % 2
    y, covariates, clusters = rng.normal(size=(14, 3)), rng.normal(size=(14, 7)), np.arange(14) * 6 // 14
    ask = partial(wilks.equal_means, **QUICK)
    assert_any_order(lambda o: ask(y[o], groups[o], covariates=covariates[o], clusters=clusters[o]), 14)
