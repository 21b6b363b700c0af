"""One hypothesis has one answer and one set of cautions, through whichever door it comes."""

import json
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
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
from wilks._cli import main

QUICK = {"n_resamples": 99}
MEANS = [cell for cell in CELLS if cell[0] == "equal_means"]
PLAIN = study()
# Far values whose spread follows the groups, which calls for a caution.
WILD = replace(
    PLAIN,
    y=(np.exp(1.5 * np.random.default_rng(3).normal(size=(48, 40))) - 3) * (1 + 5 * PLAIN.groups[:, None]),
)


def nuisance_of(case, options):
    columns = [np.ones((len(case.y), 1))]
    if "covariates" in options:
        columns.append(case.age)
    if "factor" in options:
        columns.append(case.site[:, None] == list("xyz"))
    return np.hstack(columns)


def doors(case, options, **more):
    """Calls that each return a result."""
    keywords = case.keywords(options) | QUICK | more
    others = {name: value for name, value in keywords.items() if name != "covariates"}
    data = {
        "g": np.array(["a", "b"])[case.groups],
        "u": case.age[:, 0],
        "v": case.age[:, 1],
        "site": case.site,
    }
    formula = "~ g + u + v" if "covariates" in options else "~ g"
    if "factor" in options:
        formula += " + site"
    x = np.column_stack([nuisance_of(case, options), case.groups])
    calls = {
        "equal_means": lambda: wilks.equal_means(case.y, case.groups, **keywords),
        "manova": lambda: wilks.manova(formula, data, y=case.y, **others)["g"],
        "linear_hypothesis": lambda: wilks.linear_hypothesis(case.y, x, np.eye(x.shape[1])[-1], **others),
    }
    if "distance" in options:
        del calls["linear_hypothesis"]
    if "factor" in options and "pairs" in options:
        del calls["manova"]  # it tests the factor too, which no pair varies in
    return calls


@each_with_pairs_slow(MEANS)
def test_the_three_ways_to_state_it(question, options):
    for procedure in procedures(question):
        if procedure["criterion"] == "coefficients":  # by definition it follows the coding
            continue
        first, *others = (heard(call)[0] for call in doors(PLAIN, options, **procedure).values())
        for other in others:
            assert isinstance(other, str) == isinstance(first, str), procedure
            if not isinstance(first, str):
                assert (other.statistic, other.pvalue) == pytest.approx(
                    (first.statistic, first.pvalue), rel=1e-4
                )


@each(MEANS)
def test_their_cautions_and_those_of_explain_and_of_a_scan(question, options):
    calls, keywords = doors(WILD, options), WILD.keywords(options) | QUICK
    first, cautions = heard(calls["equal_means"])
    if not options:
        assert first.hypothesis.endswith(", and the errors have one distribution")
    condition = first.hypothesis.partition(", and ")[2]
    explained = heard(lambda: wilks.explain(question, WILD.y, WILD.groups, **keywords).result)[0]
    for other in (explained, *(heard(call)[0] for call in calls.values())):
        assert other.pvalue == pytest.approx(first.pvalue)
        assert set(cautions) <= set(other.notes)
        assert other.hypothesis.partition(", and ")[2] == condition
    for count in (2, 17):
        sets = dict.fromkeys(range(count), range(40))
        row = heard(partial(wilks.scan_sets, question, WILD.y, WILD.groups, sets=sets, **keywords))[0].iloc[0]
        assert_within_error((row["pvalue"], row["log_pvalue_error"]), with_error(first))
        assert all(caution in row["notes"] for caution in cautions)
        assert condition in row["notes"] or row["pvalue"] > 0.05


@each([cell for cell in MEANS if "distance" not in cell[1]])
def test_a_row_of_a_scan_of_predictors(question, options):
    keywords = WILD.keywords(options) | {"n_resamples": 499}
    single, cautions = heard(lambda: wilks.equal_means(WILD.y, WILD.groups, **keywords))
    x = np.column_stack([WILD.groups, np.random.default_rng(4).normal(size=(48, 16))])
    row = heard(lambda: wilks.scan_predictors(WILD.y, x, **keywords))[0].iloc[0]
    assert_within_error((row["pvalue"], row["log_pvalue_error"]), with_error(single))
    assert all(caution in row["notes"] for caution in cautions)


@each(MEANS)
def test_the_shell(question, options, tmp_path, capsys):
    labels = {name: getattr(PLAIN, name) for name in ("groups", "site", "strata", "pairs", "cages", "visits")}
    frame = pd.DataFrame(np.hstack([PLAIN.y, PLAIN.age]), columns=list("abcdefuv")).assign(**labels)
    frame.to_csv(tmp_path / "study.csv", index=False)
    flags = {
        "covariates": "--covariates u,v", "factor": "--covariates site", "strata": "--strata strata",
        "pairs": "--strata pairs", "cages": "--clusters cages", "visits": "--clusters visits",
        "unequal": "--no-equal-cov", "distance": "--distance cityblock",
    }  # fmt: skip
    words = ["--group groups --columns a,b,c,d,e,f --n-resamples 99 --json", *map(flags.get, options)]
    main(["equal-means", str(tmp_path / "study.csv"), *" ".join(words).split()])
    assert json.loads(capsys.readouterr().out)["pvalue"] == pytest.approx(
        PLAIN.ask(question, options, **QUICK).pvalue
    )


@each([cell for cell in CELLS if cell[0] == "linear_hypothesis" and "unequal" not in cell[1]])
def test_findings_estimate_what_was_tested(question, options):
    """Between the strata and the visits, the response rises with x. Inside them it falls, by 0.4."""
    case, rng = study(480), np.random.default_rng(5)
    inner = next((name for name in ("pairs", "visits", "strata") if name in options), None)
    level = rng.normal(size=480)[getattr(case, inner)] * 0.5 if inner else 0
    x = level + rng.normal(size=480)
    y = (5 * level - 0.4 * x)[:, None] + 0.3 * rng.normal(size=(480, 3))
    design = np.column_stack([np.ones(480), x])
    found = wilks.explain(question, y, design, [0, 1], **case.keywords(options), **QUICK)
    assert found.variables["estimate"].tolist() == pytest.approx([-0.4] * 3, abs=0.07)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_findings_between_clusters_are_those_of_their_means():
    clusters = np.repeat(np.arange(16), np.arange(16) % 4 * 3 + 1)
    y, groups = np.random.default_rng(6).normal(size=(len(clusters), 4)), np.arange(16) // 3 % 2
    means = pd.DataFrame(y).groupby(clusters).mean().to_numpy()
    first = wilks.explain("equal_means", y, groups[clusters], clusters=clusters, **QUICK)
    second = wilks.explain("equal_means", means, groups, **QUICK)
    pd.testing.assert_frame_equal(first.variables, second.variables)
    pd.testing.assert_series_equal(first.effects.loc["r_squared"], second.effects.loc["r_squared"])


@pytest.mark.parametrize("criterion", ["trace", "auto"])
def test_a_pair_of_levels_with_clusters_is_tested_as_on_their_means(criterion):
    rng, groups, clusters = np.random.default_rng(7), np.repeat(list("abc"), [6, 6, 12]), np.arange(48) // 2
    y = rng.normal(size=(48, 8)) * np.where(groups[clusters] == "c", 1, 3)[:, None]
    ask = partial(wilks.manova, "~ g", distance="euclidean", criterion=criterion, n_resamples=999)
    first = heard(lambda: ask({"g": groups[clusters]}, y=y, clusters=clusters).pairwise("g")["a - b"])[0]
    second = heard(lambda: ask({"g": groups}, y=y.reshape(24, 2, 8).mean(axis=1)).pairwise("g")["a - b"])[0]
    assert first.pvalue == pytest.approx(second.pvalue)
    assert any("dispersion follows" in note for note in first.notes) == (criterion == "trace")


def test_a_component_has_the_tail_of_the_criterion_of_its_name():
    case = study(200, 20, effect=0.4)
    case.y[1::2] += 0.5
    ask = partial(case.ask, "equal_means", ["unequal"], method="cumulant")
    named = ask(criterion="scaled-trace").pvalue
    assert named < 1e-6
    assert ask().details["components"]["scaled-trace"] == pytest.approx(named, rel=1e-3, abs=0)


@pytest.mark.parametrize("question", ["equal_means", "independence", "dimensionality"])
def test_the_classical_figures_within_strata_are_those_with_the_strata_as_covariates(question):
    given = {"strata": PLAIN.strata}, {"covariates": PLAIN.strata.astype(str)}
    first, second = (PLAIN.ask(question, **spelling, **QUICK).details for spelling in given)
    assert first["wilks_lambda"] == pytest.approx(second["wilks_lambda"])
    if question != "independence":
        table = {"equal_means": "classical", "dimensionality": "weights"}[question]
        found = (
            wilks.explain(question, *PLAIN.arguments(question)[0], **spelling, **QUICK) for spelling in given
        )
        pd.testing.assert_frame_equal(*(findings.tables[table] for findings in found))


def test_westfall_and_young_need_the_same_rows_and_not_only_as_many():
    y = PLAIN.y.copy()
    y[0, 0] = y[47, 3] = np.nan
    sets = {"a": [0, 1, 2], "b": [3, 4, 5]}
    with pytest.raises(wilks.DataError, match="missing values leave them different rows"):
        wilks.scan_sets("equal_means", y, PLAIN.groups, sets=sets, nan_policy="omit", adjust="westfall-young")
