"""Sentences, methods and pages, over the design options: each number and claim against the result."""

import pickle
import re
from html import unescape

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from reference import table

import wilks
from wilks._report.figures import Drawing, Picture

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
RNG = np.random.default_rng(0)
ARM, SITE, CAGE = np.repeat(list("abc"), 16), np.arange(48) % 2, np.arange(48) // 4
Y = pd.DataFrame(RNG.normal(size=(48, 4)) + np.outer(ARM == "a", [1.5, 0, 0, 0]), columns=list("uvwz"))
DATA = Y.assign(arm=ARM, site=SITE.astype(str), age=RNG.normal(size=48), id=np.arange(48) // 2)
# Each call, and the arrangements that its p-value comes from.
CALLS = {
    "groups": ("equal_means", (Y, ARM), {}, "permutations of the rows"),
    "covariates": ("equal_means", (Y, ARM), {"covariates": DATA[["age"]]}, "permutations of the null resid"),
    "strata": ("equal_means", (Y, ARM), {"strata": SITE}, "permutations of the rows"),
    "between": ("equal_means", (Y, ARM), {"clusters": CAGE}, "permutations of whole clusters"),
    "inside": ("equal_means", (Y, SITE), {"clusters": CAGE}, "sign flips of whole clusters"),
    "unequal": ("equal_means", (Y, ARM), {"equal_cov": False}, "permutations of the rows"),
    "exact": ("equal_means", (Y, SITE), {"criterion": "lr", "method": "exact"}, None),
    "few": ("equal_means", (Y[12:20], ARM[12:20]), {}, "permutations of the rows"),
    "constant": ("equal_means", (Y.assign(k=1.0), ARM), {}, "permutations of the rows"),
    "gaps": (
        "equal_means",
        (Y.mask(np.eye(48, 4) > 0), ARM),
        {"nan_policy": "omit"},
        "permutations of the r",
    ),
    "split": ("equal_means", (Y + 2 * SITE[:, None], SITE), {"smallest_pvalue": 1e-5}, "permutations of the"),
    "distance": ("equal_means", (Y.abs(), ARM), {"distance": "braycurtis"}, "permutations of the rows"),
    "permanova": ("equal_means", (Y, ARM), {"distance": "euclidean", "criterion": "trace"}, "permutations"),
    "one mean": ("given_mean", (Y,), {}, "sign flips of the rows"),
    "slope": ("linear_hypothesis", (Y, np.vander(DATA["age"], 2), [1, 0]), {}, "permutations of the rows"),
    "factorial": ("manova", ("u + v + w ~ arm * site + age", DATA), {"trust": "clusters"}, "permutations"),
    "repeated": ("manova", ("u ~ arm * site", DATA), {"subject": "id"}, ""),
    "profile": ("manova", ("u + v + w ~ arm", DATA), {"transform": "differences", "trust": "clusters"}, ""),
    "covariances": ("equal_covariances", (Y, SITE), {}, "permutations of centred rows"),
    "dispersions": ("equal_covariances", (Y, SITE), {"distance": "euclidean"}, "permutations"),
    "sphericity": ("sphericity", (Y,), {}, None),
    "blocks": ("independence", (Y, [2, 2]), {"clusters": CAGE}, "sign flips"),
    "canonical": ("dimensionality", (Y[["u", "v"]], Y[["w", "z"]]), {}, "permutations of whole blocks"),
    "redundancy": ("redundancy", (Y[["u", "v"]], Y[["w", "z"]]), {"drop_x": ["v"]}, None),
}
NUMBER = r"(-?[\d.]+(?:e-?\d+)?)"


def explained(name):
    question, args, kwargs, _ = CALLS[name]
    return wilks.explain(question, *args, **kwargs, n_resamples=99)


def is_rounded(text, value):
    mantissa, _, exponent = text.rstrip(".").partition("e")
    unit = 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))
    return abs(float(text.rstrip(".")) - value) <= 0.5001 * unit


def check_sentence(found, result, scheme):
    sentence, details = found.sentence, result.details
    assert result.hypothesis in sentence
    assert re.search(rf"\(n = {result.n}\b", sentence)
    relation, shown = re.search(rf"[,;] p ([=<≤]) {NUMBER}", sentence).groups()
    assert is_rounded(shown, result.pvalue) if relation == "=" else result.pvalue <= float(shown) * (1 + 1e-9)
    assert (relation == "<") == (details.get("pvalue_status") == "bound")
    if scheme is None:
        assert "n_resamples" not in details
        assert not re.search("permut|flips", sentence)
    else:
        assert details["resampling"].startswith(scheme)
        assert f"{details['n_resamples']:,} {details['resampling']}" in sentence
        assert ("splitting" in sentence) == (details["pvalue_status"] in ("split", "bound"))
        assert (f"all {details['n_resamples']}" in sentence) == (
            details["log_pvalue_error"] == 0 < result.pvalue < 1
        )
    estimate, low, high = figures = found.effects.iloc[0]
    assert all(
        map(is_rounded, re.search(rf"= {NUMBER}, 95% CI \[{NUMBER}, {NUMBER}\]", sentence).groups(), figures)
    )
    assert low <= estimate <= high
    assert low <= 0 or result.pvalue <= 0.05
    if "r_squared" in details and "r_squared" in found.effects.index:
        assert is_rounded(re.search(f"sample R² = {NUMBER}", sentence)[1], details["r_squared"])
    if "classical" in found.tables:
        wilks_row = found.tables["classical"].loc["wilks", ["statistic", "df_num", "df_den", "F"]]
        named = re.search(rf"Λ = {NUMBER}, F\({NUMBER}, {NUMBER}\) = {NUMBER}", sentence).groups()
        assert all(map(is_rounded, named, wilks_row))
        assert ("by the adaptive test" in sentence) == (result.criterion == "adaptive")
    if "distance" in details:
        assert ("PERMANOVA" in sentence) == (result.question == "equal_means")
        assert is_rounded(
            re.search(rf"pseudo-F\(\d+, {result.df}\) = {NUMBER}", sentence)[1], details["pseudo_f"]
        )
    assert ("criteria combined" in sentence) == ("components" in details and result.p > 1)


@pytest.mark.parametrize("name", CALLS)
def test_the_texts_state_what_ran(name, monkeypatch):
    monkeypatch.setattr(Drawing, "picture", lambda drawing: Picture(drawing.title, drawing.caption, "data:,"))
    found = explained(name)
    methods, page = found.methods, unescape(found.to_html())
    paragraph, references = methods.split("\n\n")
    assert paragraph in page
    cited = {int(at) for numbers in re.findall(r"\[([\d, ]+)\]", paragraph) for at in numbers.split(",")}
    assert cited == set(range(1, len(references.splitlines()) + 1))
    for result, part in found._each():
        check_sentence(part, result, CALLS[name][3])
        assert part.sentence in page
        assert re.search(rf" on {result.n} (observations|subjects)", paragraph)
        assert result.details.get("resampling", "p-value came from") in paragraph
        assert ("default rule" in paragraph) == ("criterion" not in CALLS[name][2])
        assert ("clusters were taken as independent" in paragraph) == ("n_clusters" in result.details)
        clear = part.variables["adjusted_pvalue"] <= 0.05
        assert (((part.variables["low"] > 0) | (part.variables["high"] < 0)) == clear).all()
        if len(part.variables) > 1:
            assert f"{clear.sum() or 'none'} of the {len(part.variables)} " in page
        for pair in part.pairs.itertuples() if len(part.pairs) > 1 < len(part.variables) else ():
            cells = re.search(rf">{pair.Index.replace(' - ', ' and ')}</td>(.*?)</tr>", page)[1]
            estimate, _, _, adjusted = re.findall(
                r"<td>(?:≤ )?(.*?)</td>", cells.replace("\N{MINUS SIGN}", "-")
            )
            assert is_rounded(estimate, pair.estimate)
            assert is_rounded(adjusted, pair.adjusted_pvalue)
            assert pair.low <= pair.estimate <= pair.high
            assert pair.low <= 0 or pair.adjusted_pvalue <= 0.05
    assert pickle.loads(pickle.dumps(found)).methods == methods


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("constant", "(n = 48, 4 of 5 variables)"),
        ("gaps", "A further 4 observations had missing values"),
        ("repeated", "(n = 24 subjects, 1 variable at 2 occasions)"),
        ("profile", "2 combinations of 3 variables"),
        ("between", "adjusted R² of the cluster means = "),
        ("few", "All 70 distinct resamples were used"),
    ],
)
def test_counts_are_those_of_the_analysis(name, words):
    found = explained(name)
    assert words in found.sentence + found.methods


def test_the_canonical_correlation_is_named():
    found = explained("canonical")
    assert f"first canonical correlation was {found.result.correlations[0]:.3f}" in found.sentence


def test_a_gap_costs_a_subject_all_its_rows():
    data = DATA.assign(u=DATA["u"].mask(np.arange(48) < 3))
    results = wilks.manova("u ~ arm * site", data, subject="id", nan_policy="omit", n_resamples=9)
    assert [note[:22] for note in results["arm"].notes if "Left out" in note] == ["Left out 4 of 48 rows,"]


@pytest.mark.parametrize(
    "call",
    [
        lambda: wilks.equal_means(Y, ARM),
        lambda: wilks.equal_covariances(Y, SITE),
        lambda: wilks.manova("v + w ~ arm * site + age", DATA.drop(columns="id")),
        lambda: wilks.manova("v ~ arm * site", DATA, subject="id"),
        lambda: wilks.dimensionality(Y, np.random.default_rng(1).normal(size=(48, 6))),
    ],
)
def test_a_default_printout_is_short_and_the_notes_keep_the_reasons(call):
    outcome = call()
    first = outcome if isinstance(outcome, wilks.Result) else next(iter(outcome.values()))
    assert len(repr(outcome).splitlines()) <= 9
    assert "Chose" not in repr(outcome)
    assert any(note.startswith("Chose") for note in first.notes)


def test_a_warning_shows_once():
    with pytest.warns(wilks.WilksWarning, match="Left out 'k'") as caught:
        result = wilks.equal_means(Y.assign(k=1.0), ARM, n_resamples=99)
    assert len(caught) == 1
    assert str(caught[0].message) in result.notes
    assert "'k'" not in repr(result)
    assert "a warning was given" in repr(result)


def test_a_balanced_within_term_leaves_the_effect_between_clusters():
    rng, subject = np.random.default_rng(0), np.repeat(range(60), 12)
    data = pd.DataFrame({"id": subject, "arm": (subject % 2).astype(str), "time": np.tile(range(12), 60)})
    data = data.assign(y=rng.normal(size=60)[subject] + subject % 2 + rng.normal(size=720))[
        rng.random(720) < 0.9
    ]
    plain, both = (
        wilks.explain("manova", formula, data, clusters="id", n_resamples=39)
        for formula in ("y ~ arm", "y ~ arm + time")
    )
    assert both.result["arm"].effect_size == pytest.approx(plain.result["arm"].effect_size, rel=0.1)
    assert_allclose(both.effects.loc["arm", "r_squared"], plain.effects.loc["arm", "r_squared"], rtol=0.15)


@pytest.mark.parametrize(
    "options", [{"trust": "clusters"}, {"strata": "site", "trust": "clusters"}, {"clusters": "id"}]
)
def test_adjusted_means_differ_by_the_estimates(options):
    found = wilks.explain("manova", "u + v ~ arm + age", DATA, n_resamples=39, **options).terms["arm"]
    means, contrasts = found.tables["adjusted_means"]["mean"], found.tables["contrasts"].loc["u"]
    if (
        "clusters" in options
    ):  # the whole model takes age's slope from inside them, and the test of arms cannot
        pairs = wilks.manova("u ~ arm + age", DATA, n_resamples=39, **options).pairwise("arm")
        contrasts = pairs.to_frame().rename_axis("contrast").reset_index()
    for contrast, estimate in zip(contrasts["contrast"], contrasts["estimate"], strict=True):
        assert means["u", contrast[0]] - means["u", contrast[-1]] == pytest.approx(estimate)


def test_adjusted_means_are_those_of_emmeans():
    """In R: emmeans(lm(FL ~ sp * sex + CL, crabs), "sp", vcov. = V), where V is the HC2 covariance."""
    found = wilks.explain("manova", "FL + RW ~ sp * sex + CL", table("crabs"), method="exact", n_resamples=39)
    means = found.tables["adjusted_means"].loc["sp"].loc["FL"]
    assert_allclose(means["mean"], [15.7230898777, 16.9843503381], rtol=1e-8)
    assert_allclose((means["high"] - means["low"]) / 2 / 1.987, [0.0387416, 0.0491381], rtol=0.03)


def test_a_plot_of_means_shows_the_observations_and_stays_near_them():
    y = pd.DataFrame({"count": [0, 900, *range(20)]})
    found = wilks.explain("equal_means", y, ["few"] * 2 + ["many"] * 20, n_resamples=39)
    ax = wilks.plot.means(found)
    assert sorted(ax.lines[0].get_ydata()) == sorted(y["count"])
    assert_allclose(ax.lines[1].get_ydata(), [450, 9.5])
    assert -60 < ax.get_ylim()[0] < 0
    plt.close("all")


def test_a_model_is_drawn_by_its_interaction_and_its_page_leads_with_that(tmp_path):
    found = explained("repeated")
    ax = wilks.plot.means(found, ax=plt.subplots()[1])
    assert [text.get_text() for text in ax.get_legend().get_texts()] == list("abc")
    assert_allclose([line.get_ydata() for line in ax.lines[1::2]], DATA.pivot_table("u", "arm", "site"))
    page = found.to_html(tmp_path / "page.html")
    assert (tmp_path / "page.html").read_text("utf-8") == page
    assert page.index("Plot: The means") < page.index('id="test-1"')
    plt.close("all")


@pytest.mark.parametrize("name", ["groups", "factorial", "covariances"])
def test_a_plot_of_variables_shows_the_estimates_and_intervals(name):
    found = explained(name)
    ax = wilks.plot.variables(found)
    frame = found.variables.sort_values("adjusted_pvalue", kind="stable")
    assert_allclose([segment[:, 0] for segment in ax.collections[0].get_segments()], frame[["low", "high"]])
    assert_allclose(ax.collections[1].get_offsets()[:, 0], frame["estimate"])
    plt.close("all")


def test_plots_refuse_what_they_cannot_draw():
    with pytest.raises(wilks.DataError, match="hold no means"):
        wilks.plot.means(explained("sphericity"))
    with pytest.raises(wilks.DataError, match="not a Result"):
        wilks.plot.variables(wilks.given_mean(Y, method="exact"))
