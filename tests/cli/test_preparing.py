"""`--normalize` and `--blank` give the answers of Python, and the demo replaces nothing."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import wilks

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
FIVE = [f"y{j}" for j in range(5)]
EXACT = "--method exact --json"


@pytest.fixture
def frame():
    """Five genes of sixty rise together, which their own totals would hide."""
    rng = np.random.default_rng(0)
    means = np.tile(rng.lognormal(5, 1, 60), (24, 1))
    means[:12, :5] *= 3
    counts = rng.poisson(means * rng.lognormal(0, 0.2, means.shape))
    counts[0, -1] = 0
    return pd.DataFrame(counts).add_prefix("y").assign(arm=np.repeat(["a", "b"], 12))


def pvalue(done):
    assert done.status == 0, done.err
    found = json.loads(done.out)
    return pytest.approx((found[0] if isinstance(found, list) else found)["pvalue"], rel=1e-6, abs=0)


@pytest.mark.parametrize("how", ["log-cpm", "rarefy", "clr", "log"])
@pytest.mark.parametrize(
    "line",
    [
        "equal-means data.csv --columns y0:y4 --group arm",
        "manova data.csv 'y0 + y1 + y2 + y3 + y4 ~ arm'",
        "manova data.csv '~ arm' --columns y0,y1,y2,y3,y4",
        "scan data.csv --sets up.gmt --group arm",
    ],
)
def test_totals_come_from_all_the_variables(run, frame, line, how):
    Path("up.gmt").write_text("\t".join(["up", "", *FIVE]))
    expected = wilks.equal_means(wilks.normalize(frame, how)[FIVE], frame["arm"], method="exact").pvalue
    assert expected < 1e-6
    assert expected == pvalue(run(f"{line} --normalize {how} {EXACT}"))


def test_a_report_says_where_its_totals_came_from(run):
    done = run(
        "report data.csv --columns y0:y4 --group arm --normalize log-cpm --n-resamples 99 -o page.html"
    )
    assert done.status == 0
    assert "All 60 variables of the table were prepared together" in Path("page.html").read_text("utf-8")


def test_blocks_among_other_variables_share_their_totals(run, frame):
    prepared = wilks.normalize(frame, "log-cpm")
    expected = wilks.independence(prepared, [FIVE[:2], FIVE[2:]], method="exact").pvalue
    assert expected == pvalue(
        run(f"independence data.csv --block y0:y1 --block y2:y4 --normalize log-cpm {EXACT}")
    )
    assert expected == pvalue(run(f"dimensionality data.csv --x y0:y1 --y y2:y4 --normalize log-cpm {EXACT}"))


def test_blocks_that_make_up_the_file_are_prepared_alone(run, frame):
    frame[[*(f"y{j}" for j in range(8)), "arm"]].to_csv("two.csv", index=False)
    blocks = [wilks.normalize(frame.iloc[:, start : start + 4], "log-cpm") for start in (0, 4)]
    expected = wilks.independence(pd.concat(blocks, axis=1), [4, 4], method="exact").pvalue
    given = "two.csv --block y0:y3 --block y4:y7 --normalize log-cpm"
    assert expected == pvalue(run(f"independence {given} {EXACT}"))
    more = "independence data.csv --block y0:y19 --block y20:y39 --normalize log-cpm --n-resamples 99"
    assert "one total" in run(more).err
    assert "Each block was prepared alone" in run(f"{more} --factor y40:y59").err
    assert "once with --group" in run(f"report {given} --group arm").err


@pytest.mark.parametrize("values", [np.arange(24) * 7 % 11 + 3000, np.cos(np.arange(24))])
def test_an_untested_column_that_may_be_no_amount(run, frame, values):
    frame.assign(weight=values).to_csv("more.csv", index=False)
    options = f"--columns y0:y4 --group arm {EXACT} --normalize"
    assert "column 'weight' is not tested" in run(f"equal-means more.csv {options} shares").err
    for given in ("shares --factor weight", "log"):
        expected = pvalue(run(f"equal-means data.csv {options} {given.split()[0]}")).expected
        assert expected == pvalue(run(f"equal-means more.csv {options} {given}"))


def test_blank_fills_the_same_cells_as_in_python(run, frame):
    table = frame[[*FIVE, "y59"]].replace(0, np.nan).assign(never=np.nan, dose=np.cos(np.arange(24)))
    table.loc[[3, 20], "dose"] = np.nan
    table.to_csv("gaps.csv", index=False)
    read = wilks.read_table("gaps.csv", blank=0)
    y, x = wilks.normalize(read.drop(columns="dose"), "ranks"), read[["dose"]].assign(one=1.0)
    expected = wilks.linear_hypothesis(y, x, [1, 0], nan_policy="omit", method="exact")
    assert expected.n == 22
    line = "linear-hypothesis gaps.csv --x dose --intercept --contrast 0,1 --blank 0 --nan-policy omit"
    done = run(f"{line} --normalize ranks {EXACT}")
    assert expected.pvalue == pvalue(done)


@pytest.mark.parametrize("flag", ["--data", "--output"])
def test_the_demo_replaces_no_other_content(run, flag):
    before = Path("data.csv").read_bytes()
    done = run(f"demo {flag} data.csv")
    assert (done.status, Path("data.csv").read_bytes()) == (2, before)
    assert "holds something else" in done.err


def test_the_demo_may_save_its_table_again(run):
    assert [run("demo --data table.csv").status for _ in range(2)] == [0, 0]
    assert "Leave out --output" in run("demo --data table.csv -o page.html").err


def test_a_missing_value_under_subject_has_its_place_in_the_file(run):
    rows = [f"P{row // 2},{'xz'[row % 2]},{np.cos(row)}" for row in range(12)]
    Path("long.csv").write_text("\n".join(["id,visit,score", ",,-", *rows]))
    line = "manova long.csv 'score ~ visit' --subject id"
    assert "row 2, column 'score'" in run(line).err
    assert [run(f"{line} --nan-policy {policy}").status for policy in ("omit", "impute")] == [0, 0]


def test_rotation_says_that_it_needs_equal_covariances(run, frame):
    with pytest.raises(
        wilks.DataError, match="'rotation' assumes one covariance, so it needs equal_cov=True"
    ):
        wilks.manova("y0 + y1 ~ arm", frame, method="rotation", equal_cov=False)
    done = run("equal-means data.csv --group arm --method rotation --no-equal-cov")
    assert "needs --equal-cov" in done.err
