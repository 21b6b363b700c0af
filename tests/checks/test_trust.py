"""The keyword that switches checks off, and the rows that need none."""

import json
from typing import get_args

import numpy as np
import pytest
from cases import QUESTIONS, ask
from checks.support import EXACT, QUICK, G, N, Y, means, model, noise, refusal, same, series

import wilks
from wilks._types import CheckName

# A named method warns of what was trusted.
pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")

CODED = Y.mask(np.eye(N, 4, -3, bool), -9999)
TYPO = G.mask(G.index == 2, "contrl")


@pytest.mark.parametrize("check", get_args(CheckName))
def test_trust_changes_nothing_of_a_sound_table_but_the_record(check):
    found = wilks.explain("equal_means", Y, G, trust=check, **EXACT, **QUICK)
    said = f"The check {check!r} of the input was switched off."
    assert (found.result.pvalue, list(found.result.details["trusted"])) == (same(means(Y, G)), [check])
    assert said in found.result.notes
    assert said in found.methods


def test_without_trust_nothing_is_recorded():
    result = means(Y, G)
    assert "trusted" not in result.details
    assert "switched off" not in str(result.notes)


@pytest.mark.parametrize("question", QUESTIONS)
def test_every_question_takes_it(question):
    y = CODED.assign(a=noise(p=1, seed=1), b=noise(p=1, seed=2)).to_numpy()
    quick = {} if question == "factors" else EXACT
    assert "-9999" in refusal("codes", ask, question, y, **quick)
    assert list(ask(question, y, trust="codes", **quick).details["trusted"]) == ["codes"]


def test_a_model_its_pairs_and_a_scan_record_it():
    results = model("y* ~ g", CODED.assign(g=G), trust="codes")
    for result in (results["g"], *results.pairwise("g").values()):
        assert list(result.details["trusted"]) == ["codes"]
    for scan in (
        wilks.scan_sets("equal_means", CODED, G, sets={"s": ["y0", "y1"]}, trust="codes", **EXACT),
        wilks.scan_predictors(CODED, noise(p=1, seed=1), trust="codes", **EXACT),
    ):
        assert "The check 'codes' of the input was switched off." in str([scan.attrs, scan["notes"].item()])


def test_a_scatter_records_what_was_trusted_when_it_was_made():
    result = wilks.equal_means(wilks.Scatter.from_data(CODED, G, trust="codes"), method="exact")
    assert list(result.details.get("trusted", ())) == ["codes"]


def test_each_name_lifts_only_its_check():
    assert "'contrl'" in refusal("labels", means, CODED, TYPO, trust="codes")
    assert "-9999" in refusal("codes", means, CODED, TYPO, trust="labels")
    both, every = (means(CODED, TYPO, trust=trust) for trust in (["labels", "codes"], "all"))
    assert both.pvalue == same(every)
    assert "The checks 'codes', 'labels' of the input were switched off." in both.notes
    assert "All checks of the input were switched off." in every.notes


@pytest.mark.parametrize("flags", ["--trust codes --trust labels", "--trust codes,labels"])
def test_several_names_in_the_shell(shell, flags):
    done = shell(f"equal-means d.csv --group g --method exact --json {flags}", CODED.assign(g=TYPO))
    assert json.loads(done.out)["details"]["trusted"] == ["codes", "labels"]


@pytest.mark.parametrize("trust", ["code", "", True, 1, ["codes", "everything"], [None]])
@pytest.mark.parametrize(
    "call",
    [
        lambda trust: means(Y, G, trust=trust),
        lambda trust: model("y* ~ g", Y.assign(g=G), trust=trust),
        lambda trust: wilks.scan_predictors(Y, noise(), trust=trust),
        lambda trust: wilks.normalize(Y.abs(), "log", trust=trust),
        lambda trust: wilks.Scatter.from_chunks([Y], trust=trust),
        lambda trust: wilks.read_table("absent.csv", trust=trust),
    ],
)
def test_a_bad_name_is_refused_with_the_good_ones(call, trust):
    with pytest.raises(wilks.DataError, match=r"trust takes the name of a check.*'alignment'.*'method'"):
        call(trust)


def test_a_near_name_is_suggested(shell):
    refused = shell("equal-means d.csv --group g --trust cluster", Y.assign(g=G))
    assert (refused.status, "Did you mean 'clusters'" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("check", "draw"),
    [
        ("order", lambda rng, shape: series(0.9, *shape, seed=rng.integers(99))),
        ("codes", lambda rng, shape: np.where(np.eye(*shape, -3), -9999, rng.normal(size=shape))),
        ("rows", lambda rng, shape: rng.normal(size=shape) + 500 * np.eye(shape[0], 1)),
    ],
)
def test_simulated_rows_are_not_checked(check, draw):
    population = wilks.Population(6, distribution=draw)
    refusal(check, wilks.given_mean, population.sample(N))
    (row,) = wilks.simulate(wilks.Scenario("given_mean", population, N), ["lr/exact"], runs=3).itertuples()
    assert (row.runs, row.refused) == (3, 0)
