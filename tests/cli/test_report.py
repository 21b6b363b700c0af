import base64
import html
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wilks
from wilks._report import wording
from wilks._report.study import Finding, Inquiry, Settings
from wilks._report.table_study import study_table

ODD = ["<script>alert(1)</script>", "=1+1", "[red]", "$x^$"]


FEW = "--n-resamples 99"


def page():
    return Path("wilks-report.html").read_text()


def text(part=None):
    cells = re.sub(r"</t[dh]>", " | ", page() if part is None else part)
    return re.sub(r"\s+", " ", html.unescape(re.sub("<[^>]*>", "", cells))).replace("\N{MINUS SIGN}", "-")


def pictures():
    return "".join(base64.b64decode(data).decode() for data in re.findall('base64,([^"]*)', page()))


def repeats(run):
    first = page()
    Path("wilks-report.html").unlink()
    return run(html.unescape(re.search("<pre>wilks (.*)</pre>", first)[1])).status == 0 and page() == first


def test_a_report_leads_with_the_findings_of_explain(run, frame):
    y = frame.iloc[:, :5].assign(a2=frame["a2"] + 3 * (frame["arm"] == "y"))
    y.loc[6, "b1"] = 14
    y.assign(arm=frame["arm"]).to_csv("data.csv", index=False)
    assert run(f"report data.csv --group arm {FEW} --rng 4").status == 0
    found = wilks.explain("equal_means", y, frame["arm"], n_resamples=99, rng=4)
    body, appendix = page().split('<section id="appendix">')
    assert found.sentence in text(body)
    assert re.search(r"Clearest: a2 \(higher in y than in [xz]\)\.", text(body))
    _, estimate, low, high, _ = found.tables["contrasts"].loc["a2"].iloc[0]
    assert f"a2 | x - y | {estimate:.1f} | {low:.1f} to {high:.1f} |" in text(body)
    mean = float(re.search(r"a2 \| y \| 20 \| ([\d.]+)", text(body))[1])
    assert mean == pytest.approx(y["a2"][frame["arm"] == "y"].mean(), abs=0.05)
    assert re.search(r"Off by \| 8 \| x \| [\d.]+ \| b1 \|", text(body))
    assert "Plot: The statistic" not in body
    assert "Plot: The statistic" in appendix
    covariances = wilks.equal_covariances(y, frame["arm"], n_resamples=99, rng=4)
    assert f"variances or correlations gives p = {covariances.pvalue:.2g}" in text(body)
    assert f"version {wilks.__version__}" in body
    assert "<li>Chen and Qin (2010)." in body
    assert not re.search(r'(src|href)="(?!data:|#)', page())


def test_a_long_table_has_the_means_of_its_cells(run):
    index = pd.MultiIndex.from_product([range(12), [1, 2, 4], list("LR")], names=["id", "week", "hand"])
    long = index.to_frame(index=False).assign(arm=lambda rows: np.where(rows["id"] < 5, "drug", "sham"))
    long["score"] = np.random.default_rng(0).normal(size=72) + long["week"] * (1 + (long["arm"] == "drug"))
    long.sample(frac=1, random_state=0).to_csv("long.csv", index=False)
    assert run(f"report long.csv --formula 'score ~ arm * week + hand' --subject id {FEW}").status == 0
    assert "Does the effect of arm depend on week?" in text()
    assert "higher in week 4" in text()
    means = long.groupby(["arm", "week"])["score"].mean()
    listed = re.findall(r"score \| (\w+), (\d) \| (\d) \| ([-\d.]+) \|", text())
    assert len(listed) == 6
    for arm, week, n, mean in listed:
        assert (int(n), float(mean)) == (
            5 if arm == "drug" else 7,
            pytest.approx(means[arm, int(week)], abs=0.05),
        )


def test_clusters_and_distances_reach_the_tests_and_the_command(run, frame):
    frame.assign(cage=np.arange(60) // 2).to_csv("data.csv", index=False)
    line = "report data.csv --formula '~ sex + age' --columns a1:b2 --clusters cage --distance cityblock"
    assert run(f"{line} --type 1 --confidence-level 0.9 {FEW}").status == 0
    found = wilks.explain(
        "manova", "~ sex + age", frame, y=frame.iloc[:, :5], clusters=np.arange(60) // 2,
        distance="cityblock", type=1, n_resamples=99, confidence_level=0.9,
    )  # fmt: skip
    assert all(term.sentence in text() for term in found.terms.values())
    assert "The 30 clusters were taken as independent" in text()
    assert "PCoA 1" in pictures()
    assert repeats(run)


def test_two_blocks_show_their_pairs_and_held_out_correlations(run, frame):
    frame = frame.assign(b2=frame["b2"] / 2 - frame["a1"])
    frame.to_csv("data.csv", index=False)
    assert run(f"report data.csv --block 'a=a?' --block 'b=b?' {FEW}").status == 0
    found = wilks.explain("dimensionality", frame.iloc[:, :3], frame.iloc[:, 3:5], n_resamples=99)
    assert f"a1 and b2 (r = {frame['a1'].corr(frame['b2']):.2f})" in text()
    assert "1 | {:.2f} | {:.2f} |".format(*found.tables["correlations"].loc[1]) in text()


def test_a_constant_column_and_a_gap_are_named_and_do_not_stop_the_page(run, frame):
    frame.assign(a3=1.0, b1=frame["b1"].mask(frame.index == 2)).to_csv("data.csv", index=False)
    assert run(f"report data.csv --group sex --columns a1:b2 --nan-policy omit {FEW}").status == 0
    assert "The variables leave out 'a3'" in text()
    assert "on 59 observations" in text()


def test_the_summary_says_when_one_row_decides(run):
    score = np.append(np.tile(np.linspace(-2, 2, 20), 2) + np.repeat([0, 1.5], 20), -30)
    pd.DataFrame({"score": score, "arm": ["a"] * 20 + ["b"] * 21}).to_csv("data.csv", index=False)
    assert run(f"report data.csv --group arm {FEW}").status == 0
    assert "This turns on 1 outlying row:" in text(page().partition('id="test-1"')[0])


@pytest.mark.parametrize(("pvalue", "doubts"), [(0.001, False), (0.042, False), (0.1, False), (0.3, True)])
def test_evidence_for_an_effect_is_not_followed_by_doubt_of_its_absence(frame, pvalue, doubts):
    result = replace(wilks.sphericity(frame.iloc[:, :3], method="exact"), pvalue=pvalue)
    finding = Finding(Inquiry("", "", "they differ"), result, None, [])
    assert ("not rule it out" in wording.limit(finding)) == doubts


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--subject sample_id", "--formula"),
        ("--formula '~ arm' --group sex", "Leave out --group"),
        ("--distance cityblock", "--block twice"),
        ("--group arm --distance bray", "braycurtis"),
        ("--group arm --confidence-level 95", "0.5 to 0.9999"),
    ],
)
def test_flags_that_do_not_fit_are_refused_with_advice(run, flags, advice):
    done = run(f"report data.csv {flags}")
    assert (done.status, advice in done.err, Path("wilks-report.html").exists()) == (2, True, False)


@pytest.mark.parametrize(("p", "roles"), [(4, "--formula '~ arm * half'"), (90, "--group arm")])
def test_names_stay_text_in_the_page_and_its_plots(run, p, roles):
    names = ODD + [f"v{j}" for j in range(p - 4)]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, p)), columns=names)
    shift = np.arange(40) % 4 * 3 * (1 + np.arange(40) // 20)
    table = table.assign(
        arm=ODD * 10, half=np.repeat(ODD[::3], 20), **{name: table[name] + shift for name in ODD}
    )
    table.to_csv("odd.csv", index=False)
    assert run(f"report odd.csv {roles} {FEW}").status == 0
    for shown in (page(), pictures()):
        assert "<script" not in shown
        assert all(html.escape(name) in shown for name in ODD)


def test_the_demo_shows_a_true_hypothesis_that_the_textbook_rejects(run):
    done = run("demo")
    textbook, ours = map(float, re.findall(r": +([\d.]+)% \(", done.out))
    assert textbook > 95
    assert ours == pytest.approx(5, abs=3.5 * (5 * 95 / 500) ** 0.5)
    assert "warning" not in done.err
    assert "Wolberg" in Path("wilks-demo.html").read_text()


def asked(frame, covariates=None, **labels):
    """The results of a report on the arms, by question."""
    given = {role: frame[[name]] for role, name in labels.items()}
    study = study_table(frame.iloc[:, :5], given, {}, Settings(n_resamples=99), covariates)
    return {finding.result.question: finding.result for finding in study.findings}


def test_a_report_compares_groups_after_covariates(run, frame):
    y = frame.iloc[:, :5].add(3 * frame["age"], axis=0)
    frame[y.columns] = y
    frame.to_csv("data.csv", index=False)
    assert run(f"report data.csv --group arm --covariates age {FEW}").status == 0
    for words in ("differ in their means, given the covariates?", "They are plain means"):
        assert words in text()
    assert "How far the groups overlap" not in text()
    assert repeats(run)
    found = asked(frame, frame[["age"]], groups="arm")
    assert len(found) == 4
    for question, result in found.items():
        groups = [frame["arm"]] if question.startswith("equal") else []
        covariates = frame[["age"] if groups else ["age", "arm"]]
        expected = getattr(wilks, question)(y, *groups, covariates=covariates, n_resamples=99)
        assert (result.df, result.pvalue) == (expected.df, pytest.approx(expected.pvalue))
    assert run(f"report data.csv --group arm --covariates age --distance cityblock {FEW}").status == 0
    assert "takes no mean or covariates" in text()


def test_a_report_tests_sphericity_within_strata(run, frame):
    y = frame.iloc[:, :5].add(5 * (frame["sex"] == "m"), axis=0)
    frame[y.columns] = y
    frame.to_csv("data.csv", index=False)
    expected = wilks.sphericity(y, covariates=frame[["arm", "sex"]], n_resamples=99)
    found = asked(frame, groups="arm", strata="sex")["sphericity"]
    assert (found.df, found.pvalue) == (56, pytest.approx(expected.pvalue))
    assert found.pvalue > 0.05
    assert run(f"report data.csv --columns a1:b2 --strata sex {FEW}").status == 0
    assert "sphericity within strata" in text()


def test_the_report_and_explain_share_their_pvalues_and_name_rows_as_errors_do(run, frame):
    y = frame.iloc[:24, :2].assign(a2=frame["a2"] + 4 * (frame["sex"] == "m"), arm=np.arange(24) // 12)
    y["a1"] += 2.5 * y["arm"]
    y.loc[6, "a2"] = 14
    y.assign(arm=y["arm"].map({0: "x", 1: "y"})).to_csv("data.csv", index=False)
    found = json.loads(run("equal-means data.csv --group arm --explain --json").out)
    assert run("report data.csv --group arm").status == 0
    assert found["result"]["details"]["pvalue_status"] == "split"
    assert found["sentence"] in text()
    assert [outlier["row"] for outlier in found["outliers"]] == [8]
    assert "Off by | 8 |" in text()
    y.mask(y == 14).to_csv("data.csv", index=False)
    assert "row 8, column 'a2'" in run("equal-means data.csv --group arm").err


def test_a_warning_shows_once_in_the_shell_and_is_kept_in_a_file(run, frame):
    frame.assign(a3=1.5).to_csv("data.csv", index=False)
    line = f"equal-means data.csv --group arm --columns a1:b2 {FEW}"
    done = run(line)
    assert (done.out + done.err).count("Left out 'a3'") == 1
    run(f"{line} -o result.txt")
    assert "warning: Left out 'a3'" in Path("result.txt").read_text()
