import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from reference import table

import wilks

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
A, B = ["a1", "a2", "a3"], ["b1", "b2"]
ALL = [*A, *B, "age"]
CALLS = {
    "given-mean --columns a1:a3 --mean 0,0.1,-0.2": lambda d, **o: wilks.given_mean(
        d[A], [0, 0.1, -0.2], **o
    ),
    "equal-means --group arm": lambda d, **o: wilks.equal_means(d[ALL], d["arm"], **o),
    "equal-means --group arm --covariates age": lambda d, **o: wilks.equal_means(
        d[A + B], d["arm"], covariates=d["age"], **o
    ),
    "equal-means --group arm --group sex": lambda d, **o: wilks.equal_means(d[ALL], d[["arm", "sex"]], **o),
    "linear-hypothesis --x age,b1 --intercept --contrast '0,1,0;0,0,1' --y 'a?' --transform '1;-1;0'": (
        lambda d, **o: wilks.linear_hypothesis(
            d[A], np.c_[np.ones(60), d[["age", "b1"]]], np.eye(3)[1:], transform=[1, -1, 0], **o
        )
    ),
    "given-covariance --columns b1,b2 --covariance '1,0.2;0.2,1'": (
        lambda d, **o: wilks.given_covariance(d[B], [[1, 0.2], [0.2, 1]], **o)
    ),
    "sphericity --covariates age": lambda d, **o: wilks.sphericity(d[A + B], covariates=d["age"], **o),
    "equal-covariances --group sex": lambda d, **o: wilks.equal_covariances(d[ALL], d["sex"], **o),
    "independence --block 'a?' --block 'second=b*'": lambda d, **o: wilks.independence(d, [A, B], **o),
    "dimensionality --x 'a?' --y b1,b2": lambda d, **o: wilks.dimensionality(d[A], d[B], **o),
    "redundancy --x 'a?' --y 'b?' --drop-x a2:a3": lambda d, **o: wilks.redundancy(
        d[A], d[B], drop_x=A[1:], **o
    ),
}


def assert_same(run, expected):
    assert run.status == 0, run.err
    records = json.loads(run.out)
    if isinstance(expected, wilks.Result):
        records, expected = [records], {0: expected}
    for record, result in zip(records, expected.values(), strict=True):
        assert set(record) >= set(result.to_dict())
        assert [record[name] for name in ("method", "n", "p")] == [result.method, result.n, result.p]
        assert record["log_pvalue"] == pytest.approx(result.log_pvalue, rel=1e-9)


@pytest.mark.parametrize("line", CALLS)
def test_commands_give_the_librarys_answer(run, frame, line):
    assert_same(
        run(f"{line} data.csv --json --n-resamples 99 --rng 3"), CALLS[line](frame, n_resamples=99, rng=3)
    )
    assert_same(run(f"{line} data.csv --json --stream --n-resamples 99"), CALLS[line](frame, n_resamples=99))
    assert_same(
        run(f"compare {line} data.csv --json --method exact --criterion lr"),
        first(CALLS[line](frame, method="exact")),
    )


def first(outcome):
    return {0: outcome if isinstance(outcome, wilks.Result) else outcome[0]}


def test_a_run_says_what_it_read_apart_from_its_result(run):
    done = run("equal-means data.csv --group arm")
    assert done.out.startswith("equal_means: criterion adaptive, method permutation")
    assert "\x1b" not in done.out + done.err
    for part in ("60 rows and 6 variables", "3 groups: 'x' (20)", "'sex': text", "'sample_id': row numbers"):
        assert part in done.err


def test_matrices_from_files_are_matched_by_name(run, frame):
    frame[B].cov().iloc[::-1, ::-1].to_csv("sigma.csv")
    frame[B].mean()[::-1].to_frame().T.to_csv("mean.csv", index=False)
    for line in ("given-covariance --covariance sigma.csv", "given-mean --mean mean.csv"):
        assert (
            json.loads(run(f"{line} data.csv --columns 'b?' --method exact --json").out)["pvalue"] > 1 - 1e-9
        )


def test_manova(run, frame):
    results = wilks.manova("~ arm * sex + age", frame, y=A + B, type=3)
    line = "manova data.csv '~ arm * sex + age' --type 3 --json"
    assert_same(run(line), results)
    assert_same(run(f"{line} --pairwise arm"), results.pairwise("arm"))
    assert_same(run(f"{line} --hypothesis 'age = 0'"), results["age"])
    table = pd.read_csv(io.StringIO(run("manova data.csv 'a1 + exp(a2) ~ arm + sex' --csv").out))
    assert table["term"].tolist() == ["arm", "sex"]
    repeated = run("manova data.csv 'a? ~ arm' --transform differences").out
    assert all(part in repeated for part in ("type 2", "Intercept", "gg_epsilon", "Mauchly's W"))


def test_manova_of_a_long_table(run):
    data = table("orthodont")
    data.to_csv("long.csv", index=False)
    line, options = "manova long.csv 'distance ~ Sex * age' --n-resamples 99", {"n_resamples": 99}
    assert run(line).err.count("--subject Subject") == 1
    results = wilks.manova("distance ~ Sex * age", data, subject="Subject", **options)
    assert_same(run(f"{line} --subject Subject --json"), results)
    for flag, expected in {"": results.to_frame(), "--trends": results.trends()}.items():
        written = pd.read_csv(io.StringIO(run(f"{line} --subject Subject --csv {flag}").out))
        leading = [*expected.index.names, *expected.columns]
        assert list(written)[: len(leading)] == leading  # the rest of the printout follows
    clustered = wilks.manova("distance ~ Sex * age", data, clusters="Subject", equal_cov=False, **options)
    assert_same(run(f"{line} --clusters Subject --no-equal-cov --json"), clustered)


def test_scans(run, frame):
    Path("sets.gmt").write_text("first\tabout\ta1\ta2\ta3\nsecond\t\tb1\tb2\tabsent\n")
    assert run("scan data.csv --sets sets.gmt --group arm -o sets.csv").status == 0
    expected = wilks.scan_sets("equal_means", frame, "arm", sets={"first": A, "second": B})
    assert pd.read_csv("sets.csv")["adjusted_pvalue"].tolist() == pytest.approx(
        expected["adjusted_pvalue"].tolist()
    )
    records = json.loads(run("scan data.csv --x 'b?' --covariates age,sex --json").out)
    expected = wilks.scan_predictors(frame[A], frame[B], covariates=np.c_[frame["age"], frame["sex"] == "m"])
    assert [record["pvalue"] for record in records] == pytest.approx(expected["pvalue"].tolist())
    counted, _, *listed, note, _, closing = run(
        "scan data.csv --sets sets.gmt --question sphericity"
    ).out.splitlines()
    assert counted.startswith("2 tests (")
    assert len(listed) == 2
    assert note.endswith("The data lack 1 of its 3 members: 'absent'.")
    assert closing.startswith("These are the smallest p-values.")


def test_sites_pool_their_scatters(run, frame):
    frame[:20].to_csv("north.csv", index=False)
    frame[20:].to_csv("south.csv", index=False)
    for line in (
        "north.csv --group arm -o n.npz",
        "south.csv --group arm -o s.npz",
        "n.npz s.npz -o both.npz",
    ):
        assert run(f"scatter {line}").status == 0
    assert_same(
        run("equal-means both.npz --json --method exact"),
        wilks.equal_means(frame[ALL], frame["arm"], method="exact"),
    )


def test_planning(run):
    study = wilks.Scenario.from_effect("equal_means", 1, n=(10, 40), p=10)
    line = "equal-means --effect 1 --p 10 --groups 1,4 --json"
    found = json.loads(run(f"power {line} --n 50,100 --plot power.png").out)
    assert [record["power"] for record in found] == pytest.approx(
        wilks.power(study, [50, 100])["power"].tolist()
    )
    assert Path("power.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads(run(f"sample-size {line}").out)[0]["n"] == wilks.sample_size(study)["n"].item()
    assert json.loads(run("power given-mean --pilot data.csv --n 90 --json").out)[0]["p"] == 6
    line = "simulate sphericity --n 60 --p 8 --distribution skewed --method lr/exact,auto --runs 200 --json"
    gaussian, default = (record["rate"] for record in json.loads(run(line).out))
    assert gaussian > 0.3 > 0.12 > default


@pytest.mark.slow
def test_reproduce_computes_its_own_values(run):
    line = "reproduce bai2009 --table 1 --quick --workers 1"
    one, other = (pd.DataFrame(json.loads(run(f"{line} --json --rng {seed}").out)) for seed in (0, 1))
    assert one["agrees"].all()
    assert one["printed"].equals(other["printed"])
    assert not one["ours"].equals(other["ours"])
    assert "20 of 20 cells agree" in run(f"{line} --figures drawn").out
    assert [path.name for path in Path("drawn").iterdir()] == ["bai2009-figure-1.png"]


@pytest.mark.parametrize(
    "line", ["sphericity data.csv", "dimensionality data.csv --x 'a?'", "manova data.csv '~ arm + sex'"]
)
def test_plots(run, line):
    assert run(f"{line} --plot drawn.svg").status == 0
    assert "<svg" in Path("drawn.svg").read_text()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("equal-means absent.csv --group arm", "absent.csv"),
        ("equal-means data.csv --group amr", "Did you mean 'arm'"),
        ("equal-means data.csv", "--group"),
        ("equal-means data.csv --group arm --method exakt", "Did you mean 'exact'"),
        ("sphericity data.csv --columns a1,sex", "'f' in row 2, column 'sex'"),
        ("sphericity data.csv -o data.csv", "would replace"),
        ("sphericity data.csv -o nowhere/out.json", "no folder"),
        ("sphericity data.csv --plot out.bmp", ".png"),
        ("sphericity data.csv --stream --method permutation", "no method"),
        ("given-mean data.csv --mean 1,2", "each of 6 columns"),
        ("linear-hypothesis data.csv --x age --contrast '1,0;1'", "matrix of numbers"),
        ("independence data.csv --block a1,a2 --block a2,a3", "may not overlap"),
        ("redundancy data.csv --x 'a?' --drop-x b1", "no column 'b1' in --x"),
        ("manova data.csv 'a1 ~ open(arm)'", "cannot use"),
        ("compare manova data.csv", "compare takes one of"),
        ("scan data.csv --group arm", "--sets"),
        ("power equal-means --p 3", "--effect"),
        ("power equal-means --p 3 --n 40 --effect 1 --group arm --columns a1", "out --group and --columns,"),
        ("simulate sphericity --p 3 --n 40 --nan-policy omit --sheet 2", "out --nan-policy and --sheet,"),
        ("power equal-means --pilot data.csv --group arm --groups 2 --affected 1", "--affected and --groups"),
        (
            "sample-size independence --pilot data.csv --x-columns 2 --correlation 0.3",
            "--x-columns and --cor",
        ),
        ("power given-mean --pilot data.csv --contrast 1 --drop-x a1", "out --contrast and --drop-x"),
        ("scan data.csv --x 'b?' --distance euclidean", "--distance is for --sets"),
        ("scan data.csv --x 'b?' --question sphericity", "--question is for --sets"),
        ("reproduce bai2009 --table 9", "tables 1 to 3"),
        ("methods sphericty", "Did you mean"),
    ],
)
def test_bad_input_exits_with_one_message(run, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    done = run(line)
    assert (done.status, done.out, done.err.count("error:")) == (2, "", 1)
    assert message in done.err.splitlines()[-1]
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_gaps_are_placed_in_the_file(run, frame):
    frame.assign(a2=frame["a2"].mask(frame.index == 4)).to_csv("gap.csv", index=False)
    assert "row 6, column 'a2'" in run("manova gap.csv '~ arm'").err
    assert "Left out 1 of 60 rows" in run("manova gap.csv '~ arm' --nan-policy omit").out


def test_names_stay_text(run, frame):
    frame.assign(arm=["<script>", "=1+1", "[red]$x^$"] * 20).to_csv("odd.csv", index=False)
    line = "manova odd.csv '~ arm' --pairwise arm"
    assert "=1+1 - [red]$x^$" in run(f"{line} --plot odd.png").out
    assert pd.read_csv(io.StringIO(run(f"{line} --csv").out))["pair"][2] == "'=1+1 - [red]$x^$"


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("given-mean", wilks.given_mean),
        ("equal-means --group arm", lambda y, **o: wilks.equal_means(y, ["x", "y", "z"] * 20, **o)),
        (
            "linear-hypothesis --x cage --intercept --contrast 0,1 --trust factors",
            lambda y, **o: wilks.linear_hypothesis(y, np.c_[np.ones(60), np.arange(60) // 4], [0, 1], **o),
        ),
    ],
)
def test_clusters_reach_the_tests_of_means(run, frame, line, call):
    litters = [f"litter {row // 4}" for row in range(60)]
    frame.assign(litter=litters, cage=np.arange(60) // 4).to_csv("data.csv", index=False)
    line += " data.csv --columns a1:a3 --clusters litter --json --n-resamples 99"
    assert_same(run(line), call(frame[A], clusters=litters, n_resamples=99))
    assert_same(run(f"{line} --stream"), call(frame[A], clusters=litters, n_resamples=99))


@pytest.mark.parametrize(("flag", "name"), [("--groups 3", "--groups"), ("--x-columns 1", "--x-columns")])
def test_a_plan_names_the_flag_that_its_question_does_not_use(run, flag, name):
    line = "power given-mean --p 3 --n 40 --effect 1"
    done = run(f"{line} {flag}")
    assert (done.status, done.out) == (0, run(line).out)
    assert f"warning: given_mean takes no {name}" in done.err
