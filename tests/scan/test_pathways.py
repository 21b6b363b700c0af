"""What a pathway analysis needs of a scan: formulas, directions, one test, few rows, and competitive sets."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import wilks
from wilks import DataError, WilksWarning
from wilks._cli import main
from wilks._hypotheses.linear.competitive import _log_tail

RNG = np.random.default_rng(0)
DESIGN = pd.DataFrame(
    {"arm": ["drug", "placebo"] * 18, "site": np.repeat(list("abc"), 12), "age": RNG.normal(size=36)}
)
GENES = pd.DataFrame(RNG.normal(size=(36, 200))).add_prefix("g")
GENES.iloc[::2, :8] += 1.5
GENES.iloc[::2, 8:20] -= 1
FRAME = pd.concat([DESIGN, GENES], axis=1)
EDGES = [0, 8, 20, *range(23, 200, 9)]
SETS = {f"set {at}": list(GENES.columns[start:stop]) for at, (start, stop) in enumerate(pairwise(EDGES))}


def blocks(count, size):
    return {k: range(k * size, (k + 1) * size) for k in range(count)}


@pytest.mark.parametrize("kind", [1, 3])
def test_a_formula_gives_a_row_for_each_set_and_term(kind):
    options = {"method": "exact", "type": kind}
    table = wilks.scan_sets(wilks.manova, "~ site * arm + age", FRAME, sets=SETS, **options)
    single = wilks.manova("~ site * arm + age", FRAME, y=SETS["set 1"], **options)
    assert table.index.names == ["set", "term"]
    assert table.index.tolist() == [(name, term) for name in SETS for term in single]
    assert table.loc["set 1", "pvalue"].tolist() == pytest.approx([term.pvalue for term in single.values()])
    arm = table.xs("arm", level="term")
    assert arm["adjusted_pvalue"].tolist() == pytest.approx(stats.false_discovery_control(arm["pvalue"]))


def test_a_formula_and_groups_give_one_answer():
    by_formula = wilks.scan_sets("manova", "~ age + arm", FRAME, sets=SETS).xs("arm", level="term")
    by_groups = wilks.scan_sets("equal_means", FRAME, "arm", covariates="age", sets=SETS)
    for column in ("statistic", "effect_size", "direction"):
        assert by_formula[column].tolist() == pytest.approx(by_groups[column].tolist(), rel=0.01, abs=1e-3)


def test_a_missing_response_costs_only_its_own_sets_a_row():
    frame, options = (
        FRAME.assign(g0=FRAME.g0.mask(FRAME.index == 3)),
        {"method": "exact", "nan_policy": "omit"},
    )
    table = wilks.scan_sets("manova", "~ site + arm", frame, sets=SETS, **options).xs("arm", level="term")
    assert table["n"].tolist() == [35] + [36] * (len(SETS) - 1)
    single = wilks.manova("~ site + arm", frame, y=SETS["set 0"], **options)["arm"]
    assert table.loc["set 0", "pvalue"] == pytest.approx(single.pvalue)


@pytest.mark.parametrize("sets", [SETS, dict(list(SETS.items())[:2])], ids=["together", "singly"])
def test_the_direction_is_the_mean_of_cohens_d(sets):
    table = wilks.scan_sets(
        "equal_means", FRAME, "arm", sets=sets, n_resamples=999, adjust="holm", smallest_pvalue=1e-4
    )
    by_arm = GENES.groupby(DESIGN["arm"])
    d = -by_arm.mean().diff().iloc[1] / by_arm.var().mean() ** 0.5
    assert table["direction"].tolist() == pytest.approx([d[names].mean() for names in sets.values()])
    assert set(table["contrast"]) == {"drug - placebo"}


def test_several_contrasts_have_no_direction():
    assert "direction" not in wilks.scan_sets("equal_means", FRAME, "site", sets=SETS, method="exact")


@pytest.mark.parametrize("adjust", ["bh", "westfall-young"])
@pytest.mark.parametrize("sizes", [(3, 3), (3, 4), (4, 4), (5, 5), (3, 3, 3)])
def test_huge_effects_are_found_in_few_rows(sizes, adjust):
    groups = np.repeat(range(len(sizes)), sizes)
    y = np.random.default_rng(0).normal(size=(len(groups), 2000))
    y[groups == 0, :60] += 4
    table = wilks.scan_sets("equal_means", y, groups, sets=blocks(100, 20), adjust=adjust)
    assert set(table["method"]) == {"rotation"}
    assert (table["adjusted_pvalue"][:3] <= 0.05).all()
    single = wilks.equal_means(
        y[:, -20:], groups, criterion="scaled-trace", method="rotation", trust="method"
    )
    assert table.loc[99, ["statistic", "effect_size"]].tolist() == pytest.approx(
        [single.statistic, single.effect_size]
    )


def test_a_smaller_group_that_varies_more_is_not_rotated():
    y = np.random.default_rng(0).normal(size=(8, 1000)) * np.repeat([3, 1], [3, 5])[:, None]
    with pytest.warns(WilksWarning, match="too few distinct resamples"):
        table = wilks.scan_sets("equal_means", y, np.arange(8) < 3, sets=blocks(50, 20))
    assert set(table["method"]) == {"permutation"}


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("question", ["equal_means", "equal_covariances", "sphericity"])
def test_sets_of_any_size_get_one_test(question):
    y, sets = np.random.default_rng(1).normal(size=(12, 40)), {size: range(size) for size in (2, 3, 30)}
    given = {"covariates": np.random.default_rng(2).normal(size=(12, 4))} if question == "equal_means" else {}
    groups = [np.arange(12) % 2] if question.startswith("equal") else []
    table = wilks.scan_sets(question, y, *groups, sets=sets, n_resamples=199, **given)
    assert table["pvalue"].notna().all()
    assert len(table[["criterion", "method"]].drop_duplicates()) == 1


@pytest.mark.filterwarnings("ignore:.* have a caution")
@pytest.mark.parametrize("extra", ["clusters", "impute", "given_mean", "constant"])
def test_these_share_their_draws_too(extra):
    y, question, given = GENES.iloc[:, 23:].copy(), wilks.equal_means, {"groups": DESIGN["arm"]}
    if extra == "clusters":
        given["clusters"] = np.arange(36) // 2
    elif extra == "impute":
        y, given["nan_policy"] = y.mask(np.random.default_rng(1).random(y.shape) < 0.05), "impute"
    elif extra == "given_mean":
        question, given = wilks.given_mean, {}
    else:
        y["g25"] = 0.0
    sets = dict(list(SETS.items())[3:])
    table = wilks.scan_sets(question, y, sets=sets, **given)
    assert table["notes"].str.contains("which the sets share").all()
    single, row = question(y[sets["set 3"]], trust="columns", **given), table.loc["set 3"]
    assert row["log_pvalue"] == pytest.approx(single.log_pvalue, abs=4 * row["log_pvalue_error"] + 0.05)
    assert row[["effect_size", "p", "df"]].tolist() == pytest.approx(
        [single.effect_size, single.p, single.df]
    )


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize("given", [{"clusters": np.repeat(range(12), 2)}, {"distance": "braycurtis"}])
def test_counts_with_a_gap_in_every_column(given):
    y = np.random.default_rng(0).poisson(20, size=(24, 12)).astype(float)
    y[0] = np.nan
    table = wilks.scan_sets(
        "equal_means", y, np.arange(24) < 12, sets={"s": range(12)}, nan_policy="omit", **given
    )
    single = wilks.equal_means(y, np.arange(24) < 12, nan_policy="omit", **given)
    assert table.loc["s", ["n", "statistic"]].tolist() == pytest.approx([23, single.statistic])


def test_a_factor_among_the_predictors_is_one_test():
    x = DESIGN.assign(code=pd.Categorical(np.arange(36) % 3))
    table = wilks.scan_predictors(GENES.iloc[:, :5], x, method="exact")
    terms = [wilks.manova(f"~ {name}", x, y=GENES.iloc[:, :5], method="exact")[name].pvalue for name in x]
    assert table["pvalue"].tolist() == pytest.approx(terms)


def with_background(seed, n=12, p=3000):
    """A third of the variables differ between two groups, either way."""
    rng = np.random.default_rng(seed)
    y = rng.normal(size=(n, p))
    y[::2] += rng.choice([-1.5, 1.5, 0, 0, 0, 0], p)
    return y, rng


def test_a_competitive_test_finds_only_sets_with_more_of_the_effect():
    y, rng = with_background(0)
    y[:, :150] = rng.normal(size=(12, 150))
    y[::2, :50] += 1.5
    y[::2, 50:100] += np.tile([2, -2], 25)
    table = wilks.scan_sets("equal_means", y, np.arange(12) % 2, sets=blocks(40, 50), competitive=True)
    assert table.index[table["adjusted_pvalue"] < 0.01].tolist() == [0, 1]
    assert table.loc[2, "pvalue"] > 0.9  # it has less of the effect
    assert table.loc[0, "direction"] > 1


@pytest.mark.parametrize("design", ["rows", "three groups", "pairs", "cages"])
def test_the_competitive_level_holds_in_random_and_in_correlated_sets(design):
    groups = {"three groups": np.arange(24) % 3, "cages": np.arange(24) // 2 % 2}.get(
        design, np.arange(24) % 2
    )
    given = {"clusters": np.arange(24) // 2} if design in ("pairs", "cages") else {}
    rng = np.random.default_rng(1)
    y = rng.normal(size=(24, 12_000)) + np.outer(groups == 0, rng.choice([-1, 1, 0, 0, 0, 0], 12_000))
    y[:, :6000] += np.repeat(0.5 * rng.normal(size=(24, 300)), 20, axis=1)
    sets = blocks(300, 20) | {300 + at: rng.choice(12_000, 20, replace=False) for at in range(600)}
    pvalues = wilks.scan_sets("equal_means", y, groups, sets=sets, competitive=True, **given)["pvalue"]
    assert np.mean(pvalues[:300] <= 0.05) <= 0.1
    assert 0.02 <= np.mean(pvalues[300:] <= 0.05) <= 0.08


def test_the_saddlepoint_matches_the_gamma_distribution():
    scores = stats.expon.ppf((np.arange(200_000) + 0.5) / 200_000) - 1
    means, sizes = np.array([0.5, 1.0, 2.0]), np.array([5, 20, 10])
    assert _log_tail(scores, means, sizes) == pytest.approx(
        stats.gamma.logsf((means + 1) * sizes, sizes), rel=0.02
    )


@pytest.mark.parametrize(
    ("question", "options", "message"),
    [
        ("equal_means", {"method": "exact"}, "a test of its own"),
        ("equal_means", {"adjust": "westfall-young"}, "a test of its own"),
        ("equal_means", {"distance": "euclidean"}, "no distance"),
        ("equal_means", {"time": True}, "series"),
        ("equal_covariances", {}, "a test of means"),
    ],
)
def test_what_a_competitive_scan_refuses(question, options, message):
    with pytest.raises(DataError, match=message):
        wilks.scan_sets(question, FRAME, "arm", sets=SETS, competitive=True, **options)


@pytest.mark.parametrize("competitive", [False, True])
def test_the_shell_scans_a_formula_and_draws_it(tmp_path, monkeypatch, capsys, competitive):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("data.csv", index=False)
    (tmp_path / "sets.gmt").write_text(
        "".join(f"{name}\t\t" + "\t".join(genes) + "\n" for name, genes in SETS.items())
    )
    line = [
        "scan",
        "data.csv",
        "--sets",
        "sets.gmt",
        "--formula",
        "~ age + arm",
        *(["--competitive"] if competitive else []),
    ]
    assert main([*line, "--json"]) == 0
    expected = wilks.scan_sets("manova", "~ age + arm", FRAME, sets=SETS, competitive=competitive)
    assert [row["pvalue"] for row in json.loads(capsys.readouterr().out)] == pytest.approx(
        expected["pvalue"].tolist(), rel=1e-3
    )
    assert main([*line, "--plot", "sets.svg"]) == 0
    assert "direction is the mean of drug - placebo" in capsys.readouterr().out
    assert "set 0" in (tmp_path / "sets.svg").read_text()
