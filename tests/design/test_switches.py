"""Each switch by size, forced both ways on one table; and each option, used or refused."""

from functools import partial

import numpy as np
import pytest
from designs import CELLS, assert_within_error, each, heard, procedures, study, with_error

import wilks

STUDY = study(240, 6, effect=0.1)
ALONE = [cell for cell in CELLS if len(cell[1]) < 2]
MEANS = ("given_mean", "equal_means", "linear_hypothesis")
# A name, a value that throws its switch on this table, and the questions that read it.
SWITCHES = [
    ("_forms.components.MOST_DENSE_ROWS", 0, MEANS),
    ("_forms.components.SINGLE_PRECISION", np.inf, MEANS),
    ("_forms.quadratic.MOST_FEATURES", 0, MEANS),
    ("_forms.largest._MANY_COLUMNS", 0, MEANS),
    ("_forms.features._FEW_STRATA", 1000, MEANS),
    ("_forms.signs.BATCH_CELLS", 1, (*MEANS, "independence")),
    ("_data.design._MANY", 0, MEANS),
    ("_hypotheses.core.pairs.BATCH_CELLS", 1, ("independence", "sphericity", "equal_covariances")),
    ("_hypotheses.covariance.limits._BLOCK_ROWS", 130, ("sphericity",)),
    ("_hypotheses.distance.correlation._FEW_ROWS", 1000, ("independence",)),
]
FORCED = [
    (name, value, *cell) for name, value, questions in SWITCHES for cell in ALONE if cell[0] in questions
]


@pytest.mark.parametrize(
    ("name", "value", "question", "options"), FORCED, ids=lambda value: str(value).split(".")[-1]
)
def test_a_switch_by_size_leaves_the_answer(name, value, question, options, monkeypatch):
    method = "auto" if question == "sphericity" else "permutation"
    ask = partial(STUDY.ask, question, options, method=method, n_resamples=199)
    before = heard(ask)[0]
    monkeypatch.setattr(f"wilks.{name}", value)
    after = heard(ask)[0]
    assert np.log(after.pvalue) == pytest.approx(np.log(before.pvalue), abs=0.35)


@each(
    [
        (question, options)
        for question, options in ALONE
        if question in (*MEANS, "independence", "dimensionality", "equal_covariances")
        and not set(options)
        & {"strata", "pairs", "distance", *(("cages", "visits") if question == "equal_covariances" else ())}
    ]
)
def test_a_law_agrees_with_the_resampling_that_it_stands_in_for(question, options):
    ask = partial(STUDY.ask, question, options, criterion="adaptive", n_resamples=999)
    law, drawn = (heard(partial(ask, method=method))[0] for method in ("cumulant", "permutation"))
    assert_within_error((law.pvalue, 0.15), with_error(drawn))


@pytest.mark.filterwarnings("ignore:.* the smallest attainable")
@pytest.mark.parametrize("name", ["_hypotheses.core.policy.FEW_TESTS", "_hypotheses.linear.sets.FEW_ROWS"])
@each(
    [cell for cell in ALONE if cell[0] == "equal_means" and set(cell[1]) <= {"covariates", "factor", "pairs"}]
)
def test_a_scan_gives_the_same_in_batches_and_in_factors(question, options, name, monkeypatch):
    sets = {at: [at % 6, (at + 1 + at // 6) % 6] for at in range(17)}
    ask = partial(wilks.scan_sets, question, STUDY.y, STUDY.groups, sets=sets, n_resamples=499)
    before = ask(**STUDY.keywords(options))
    monkeypatch.setattr(f"wilks.{name}", 1000)
    after = ask(**STUDY.keywords(options))
    for pair in zip(
        *(table[["pvalue", "log_pvalue_error"]].to_numpy() for table in (before, after)), strict=True
    ):
        assert_within_error(*pair)


@pytest.mark.parametrize("question", ["equal_means", "independence"])
def test_any_number_of_pairs_is_taken_out(question):
    case, rng = study(3000, 6, effect=0), np.random.default_rng(1)
    shared = 0.25 * (case.groups if question == "equal_means" else rng.normal(size=3000) * 2)
    case.y[:, [0, 5]] += 30 * rng.normal(size=(1500, 2))[case.pairs] + shared[:, None]
    assert case.ask(question, ["pairs"], n_resamples=99).pvalue == 0.01


def test_a_pair_of_columns_is_found_among_thousands():
    y = np.random.default_rng(9).normal(size=(60, 2100))
    y[:, 2099] = 0.95 * y[:, 700] + 0.31 * y[:, 2099]
    assert wilks.sphericity(y, smallest_pvalue=1e-30).pvalue < 1e-15


@pytest.mark.parametrize("method", ["permutation", "cumulant"])
@pytest.mark.parametrize(
    ("question", "component"),
    [("sphericity", "max-correlation"), ("equal_covariances", "max-covariance"), ("independence", "max")],
)
def test_a_component_that_is_dropped_for_its_cost_is_named(question, component, method, monkeypatch):
    ask = partial(
        STUDY.ask, question, method="cumulant" if question == "sphericity" else method, n_resamples=19
    )
    assert component in ask().details["components"]
    for module in ("tails", "adaptive_groups", "adaptive_one_sample"):
        monkeypatch.setattr(f"wilks._hypotheses.covariance.{module}.MOST_PAIRED_COLUMNS", 5)
    monkeypatch.setattr("wilks._hypotheses.dependence.adaptive.components._PATIENCE", 0)
    result = ask()
    assert component not in result.details["components"]
    assert any(f"Component {component!r} was left out" in note for note in result.notes)


@each([cell for cell in CELLS if len(cell[1]) == 1])
def test_an_option_changes_the_analysis_or_is_refused(question, options):
    case = study()
    for procedure in procedures(question):
        plain, given = (
            heard(partial(case.ask, question, some, n_resamples=39, **procedure))[0] for some in ((), options)
        )
        if isinstance(plain, str) or isinstance(given, str):
            continue
        if options == ("unequal",) and given.criterion == "adaptive":  # it allows for that in any case
            assert "whatever the covariances" in given.hypothesis
        else:
            first, second = ([result.statistic, *result.null.isf([0.1, 0.5])] for result in (plain, given))
            assert first != second, procedure


@pytest.mark.parametrize("distance", ["euclidean", "cityblock"])
def test_distances_keep_their_ridge_on_a_tall_table(distance):
    groups = np.arange(1001) % 2
    y = np.random.default_rng(10).normal(size=(1001, 6)) * [10, 10, 10, 1, 1, 1]
    y[:, 5] += 0.7 * groups
    results = (wilks.equal_means(y[:n], groups[:n], distance=distance, n_resamples=99) for n in (1000, 1001))
    assert [result.details["components"]["ridge"] for result in results] == [0.01, 0.01]
