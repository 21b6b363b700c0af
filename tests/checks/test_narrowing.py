"""Where the method may miss its level, the result states a hypothesis that it keeps, or there is none."""

import re
from functools import cache
from html import unescape
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest
from checks.support import QUICK, TREATED, G, N, frame, noise, refusal

import wilks
import wilks.plot

pytestmark = pytest.mark.filterwarnings("ignore:These rows allow only|.*p-value may be|.*too small a p-value")

ONE = "the errors have one distribution"
OUTLYING = noise(p=8) + TREATED + 60 * np.outer(np.arange(N) == 40, np.arange(8) == 3)
SKEWED = np.exp(1.5 * noise(p=8))
GAPS = np.where(TREATED & (np.arange(N) % 4 > 0)[:, None] & (np.arange(8) < 2), np.nan, noise(p=8) + TREATED)
NARROWED = {
    "outliers": (("equal_means", OUTLYING, G), {}, ONE),
    "skew": (("given_mean", SKEWED, 0.2), {}, "the errors are symmetric"),
    "gaps": (("equal_means", GAPS, G), {"nan_policy": "impute"}, ONE),
    "a group of one": (("equal_means", noise(p=8) + TREATED, G.mask(G.index == 9, "other")), {}, ONE),
    "slopes in clusters": (
        ("equal_means", SKEWED**2 * (np.arange(N) % 2)[:, None] + noise(p=8), np.arange(N) % 2),
        {"clusters": np.arange(N) // 2},
        "the clusters' own effects are symmetric about their mean",
    ),
}


@cache
def explained(name):
    args, options, _ = NARROWED[name]
    return wilks.explain(*args, **options, **QUICK)


@pytest.mark.parametrize("name", NARROWED)
def test_the_condition_reaches_every_text(name):
    found, condition = explained(name), NARROWED[name][2]
    assert found.result.hypothesis.endswith(f", and {condition}")
    assert f"So the hypothesis also says that {condition}" in found.result.notes[-1]
    assert condition in found.result.to_dict()["hypothesis"]
    assert condition in " ".join(repr(found.result).split())
    assert condition in found.sentence
    assert f"so the null hypothesis included that {condition}" in found.methods


@pytest.mark.parametrize("count", [1, 20])
@pytest.mark.parametrize("name", NARROWED)
def test_the_condition_reaches_the_discoveries_of_a_scan(name, count):
    args, options, condition = NARROWED[name]
    scan = wilks.scan_sets(*args, sets=dict.fromkeys(range(count), range(8)), **options, **QUICK)
    assert (scan["pvalue"] <= 0.05).all()
    assert all(condition in notes for notes in scan["notes"])


def test_the_condition_reaches_a_model_and_the_shell(shell):
    data = frame(OUTLYING, g=G)
    assert wilks.manova("y* ~ g", data, **QUICK)["g"].hypothesis == f"term 'g' has no effect, and {ONE}"
    assert ONE in " ".join(shell("equal-means d.csv --group g --n-resamples 99", data).out.split())


def test_logarithms_give_back_the_wider_hypothesis():
    assert "take logarithms" in wilks.equal_means(SKEWED, G, **QUICK).notes[-1]
    assert wilks.equal_means(np.log(SKEWED), G, **QUICK).hypothesis.endswith("share one mean")


def test_only_columns_with_outliers_are_said_to_have_them():
    assert "have outliers, most of all 3. " in explained("outliers").result.notes[-1]


@pytest.mark.parametrize(("n", "p"), [(16, 3), (24, 50), (60, 8), (200, 4)])
@pytest.mark.parametrize("effect", [0, 1, 100])
def test_gaussian_tables_keep_their_hypothesis(n, p, effect):
    groups = np.arange(n) % 3 == 0
    for seed in range(3):
        y = noise(n, p, seed) * (1 + groups[:, None]) + effect * groups[:, None]
        assert wilks.equal_means(y, groups, n_resamples=19).hypothesis.endswith("share one mean")
        assert wilks.given_mean(noise(n, p, seed) + effect, n_resamples=19).hypothesis == "the mean is zero"


def test_a_scatter_states_that_its_rows_are_taken_for_gaussian():
    result = wilks.equal_means(wilks.Scatter.from_data(noise(), G))
    assert result.hypothesis.endswith("and each group's errors are Gaussian")


def test_where_no_method_is_valid_the_default_names_the_one_to_ask_for():
    y, groups = noise(12, 130), np.arange(12) % 4
    with pytest.raises(wilks.DataError, match="pass criterion='trace' and method='normal'"):
        wilks.equal_covariances(y, groups)
    named = wilks.equal_covariances(y, groups, criterion="trace", method="normal")
    assert wilks.equal_covariances(y, groups, trust="method").pvalue == named.pvalue


def test_skewed_columns_that_may_hide_their_variance():
    y = np.exp(0.7 * noise(100, 6)) * [0.2, 1, 1, 1, 1, 1]
    assert "Take logarithms" in refusal("tails", wilks.given_covariance, y)
    assert wilks.given_covariance(np.log(y), 0.49 * np.eye(6)).pvalue > 0.05
    assert wilks.given_covariance(y, trust="tails").pvalue <= 0.05


ALONE = {
    "unequal groups": ("equal_means", noise(6, 5), list("aabbbb")),
    "one mean": ("given_mean", noise(5, 4)),
    "covariance": ("sphericity", noise(9, 3)),
}


@pytest.mark.parametrize("name", ALONE)
def test_too_few_rows_give_estimates_alone(name):
    found = wilks.explain(*ALONE[name], **QUICK)
    assert found.variables["estimate"].notna().all()
    assert found.variables[["low", "high", "pvalue", "adjusted_pvalue", "qvalue"]].isna().all().all()
    assert any("estimates, but no p-values or intervals" in note for note in found.notes)
    assert "nan" not in repr(found).lower().split()


@pytest.mark.parametrize("name", ALONE)
def test_the_method_that_the_note_names_gives_the_rest(name):
    found = wilks.explain(*ALONE[name], **QUICK)
    method = re.search(r"method='(\w+)'", " ".join(found.notes))[1]
    gaussian = wilks.explain(*ALONE[name], method=method, **QUICK)
    assert gaussian.variables["adjusted_pvalue"].notna().all()
    assert np.allclose(gaussian.variables["estimate"].sort_index(), found.variables["estimate"].sort_index())


@pytest.mark.parametrize("claim", ["variables, with 95% intervals", "q-values"])
def test_the_texts_claim_nothing_for_estimates_alone(claim):
    found = wilks.explain(*ALONE["unequal groups"], **QUICK)
    assert claim not in f"{found!r} {found.methods}"


def test_effects_beside_outliers_have_no_intervals():
    found = explained("outliers")
    assert found.effects["estimate"].notna().all()
    assert found.effects[["low", "high"]].isna().all().all()
    assert "The effect sizes have no intervals, since outliers carry much of the variance." in found.notes
    assert "CI" not in found.sentence
    assert "confidence intervals" not in found.methods


def test_a_printout_promises_no_intervals_that_it_lacks():
    assert "corrected for noise, with 95% intervals" not in repr(explained("outliers"))


@pytest.mark.parametrize("name", ALONE)
def test_estimates_alone_can_be_drawn(name):
    found = wilks.explain(*ALONE[name], **QUICK)
    ax = wilks.plot.variables(found)
    drawn = np.concatenate([points.get_offsets()[:, 0] for points in ax.collections])
    plt.close("all")
    assert set(found.variables["estimate"]) <= set(drawn)


def report(shell, table):
    """The page's text."""
    done = shell("report d.csv --group g --n-resamples 99 -o page.html", table)
    assert done.status == 0, done.err
    text = re.sub(r"(?s)<(style|script).*?</\1>|<[^>]*>", " ", Path("page.html").read_text())
    return " ".join(unescape(text).split())


@pytest.mark.parametrize("table", [frame(noise(6, 5), g=list("aabbbb")), frame(OUTLYING, g=G)])
def test_a_report_states_the_condition_and_shows_no_missing_figure(shell, table):
    text = report(shell, table)
    assert ONE in text
    assert "nan" not in text.lower().split()


@pytest.mark.usefixtures("_no_pictures")
def test_a_report_gives_no_verdict_on_variables_that_were_not_tested(shell):
    text = report(shell, frame(noise(6, 5) + np.c_[[50, 50, 0, 0, 0, 0]], g=list("aabbbb")))
    assert "none of the 5 variables clearly shows the effect" not in text
    assert "The intervals and adjusted p-values allow for" not in text
