import base64
import html
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wilks

ODD = ["<script>alert(1)</script>", "=1+1", "[red]", "$x^$"]


def page():
    return Path("wilks-report.html").read_text()


def test_a_report_holds_the_tests_and_the_command_that_repeats_it(run, frame):
    assert (
        run("report data.csv --group arm --block 'a=a?' --block 'b=b?' --n-resamples 99 --rng 4").status == 0
    )
    first = page()
    expected = wilks.equal_covariances(frame.iloc[:, :5], frame["arm"], n_resamples=99, rng=4)
    assert re.search(rf"differ in their covariances\?</a>\s*</td>\s*<td>{expected.pvalue:.2g}<", first)
    assert f"version {wilks.__version__}" in first
    assert not re.search(r'(src|href)="(?!data:|#)', first)
    command = html.unescape(re.search("<pre>wilks (.*)</pre>", first)[1])
    Path("wilks-report.html").unlink()
    assert run(command).status == 0
    assert page() == first


@pytest.mark.parametrize("p", [4, 90])
def test_names_stay_text_in_the_page_and_its_plots(run, p):
    names = ODD + [f"v{j}" for j in range(p - 4)]
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(40, p)), columns=names)
    table.assign(arm=ODD * 10, **{name: table[name] + np.arange(40) % 4 for name in ODD}).to_csv(
        "odd.csv", index=False
    )
    assert run("report odd.csv --group arm --n-resamples 99").status == 0
    pictures = "".join(base64.b64decode(data).decode() for data in re.findall('base64,([^"]*)', page()))
    for text in (page(), pictures):
        assert "<script" not in text
        assert all(html.escape(name) in text for name in ODD)


def test_the_demo_shows_a_true_hypothesis_that_the_textbook_rejects(run):
    done = run("demo")
    textbook, ours = map(float, re.findall(r": +([\d.]+)% \(", done.out))
    assert textbook > 95
    assert ours == pytest.approx(5, abs=3.5 * (5 * 95 / 500) ** 0.5)
    assert "warning" not in done.err
    assert "Wolberg" in Path("wilks-demo.html").read_text()
