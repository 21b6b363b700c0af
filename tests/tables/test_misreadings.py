"""Ordinary input that could be misread in silence. Where a message gives advice, the test follows it."""

import inspect
import io
import json
import os
import shlex
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import anndata
import dask.array
import dask.dataframe
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from scipy.spatial.distance import pdist, squareform
from typer.main import get_command

import wilks
from wilks import _progress
from wilks._cli import guard, main
from wilks._cli.app import build
from wilks._scan import columns

G = np.repeat(["a", "b"], 12)
EXACT, QUICK = {"method": "exact"}, {"n_resamples": 199}
R = np.random.default_rng


def heard(call, *args, **kwargs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        outcome = call(*args, **kwargs)
    return outcome, " ".join(str(warning.message) for warning in caught)


@pytest.fixture
def shell(tmp_path, monkeypatch, capsys):
    """Gives a command's JSON, or None if it fails, and its standard error."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main([*shlex.split(line), "--json"])
        out, err = capsys.readouterr()
        return None if status else json.loads(out), err

    return run


def table(n=30):
    return pd.DataFrame(R(0).normal(size=(n, 3)), columns=list("uvw")).assign(g=list("abc") * (n // 3))


@pytest.mark.parametrize(
    ("left", "expected"),
    [
        ("u - v", lambda d: [d.u - d.v]),
        ("u-v", lambda d: [d.u - d.v]),
        ("u*v", lambda d: [d.u * d.v]),
        ("u^2", lambda d: [d.u**2]),
        ("-u", lambda d: [-d.u]),
        ("(u + v) / 2", lambda d: [(d.u + d.v) / 2]),
        ("u + v - w", lambda d: [d.u + d.v - d.w]),
        ("exp(u) - exp(v)", lambda d: [np.exp(d.u) - np.exp(d.v)]),
        ("cbind(u / v, u + w)", lambda d: [d.u / d.v, d.u + d.w]),
        ("u + v", lambda d: [d.u, d.v]),
        ("exp(u - v) + w", lambda d: [np.exp(d.u - d.v), d.w]),
        ("`u-v x` - w", lambda d: [d["u-v x"] - d.w]),
    ],
)
@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_arithmetic_on_the_left_is_computed(left, expected):
    d = table().assign(**{"u-v x": R(1).normal(size=30)})
    result = wilks.manova(f"{left} ~ g", d, **EXACT)["g"]
    assert result.pvalue == pytest.approx(
        wilks.equal_means(np.column_stack(expected(d)), d.g, **EXACT).pvalue
    )


@pytest.mark.parametrize(("left", "listed"), [("(u + v)", "u, v"), ("(u+v+w)", "u, v, w")])
def test_a_sum_in_parentheses_is_refused_with_both_spellings(left, listed):
    d, names = table(), listed.split(", ")
    with pytest.raises(wilks.DataError) as caught:
        wilks.manova(f"{left} ~ g", d, **EXACT)
    for spelling, y in ((f"I{left}", d[names].sum(axis=1)), (f"cbind({listed})", d[names])):
        assert spelling in caught.value.advice
        found = wilks.manova(f"{spelling} ~ g", d, **EXACT)["g"]
        assert found.pvalue == pytest.approx(wilks.equal_means(y, d.g, **EXACT).pvalue)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("`CD4+`", "`CD4-`"),
        ("Sepal.Length", "Sepal.Width"),
        ("`\N{MICRO SIGN}g`", "größe"),
        ("class", "`lambda`"),
    ],
)
@pytest.mark.parametrize(
    "terms", ["center({}) * center({})", "bs({}, df=4) + bs({}, df=4)", "log({}) + poly({}, 2)"]
)
def test_any_name_works_inside_functions(first, second, terms):
    plain = pd.DataFrame(
        {"y": R(0).normal(size=60), "a": R(1).uniform(1, 2, 60), "b": R(2).uniform(9, 11, 60)}
    )
    odd = plain.rename(columns={"a": first.strip("`"), "b": second.strip("`")})
    found = wilks.manova("y ~ " + terms.format(first, second), odd, type=3, **EXACT)
    expected = wilks.manova("y ~ " + terms.format("a", "b"), plain, type=3, **EXACT)
    assert found.to_frame()["pvalue"].tolist() == pytest.approx(expected.to_frame()["pvalue"].tolist())
    assert next(iter(found)) == terms.format(first, second).split(" * ")[0].split(" + ")[0]


def test_threads_leave_the_warning_filters_as_they_were():
    wilks.manova("u + v ~ g", table(), **EXACT)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: wilks.manova("u + v ~ C(g) + exp(w)", table(48), **EXACT), range(12)))
    assert [entry for entry in warnings.filters if entry[0] == "ignore"] == [
        entry for entry in before if entry[0] == "ignore"
    ]


def test_what_pandas_stored_keeps_its_role(shell):
    indexed = table().set_index(pd.Index(R(1).permutation(30) * 7 + 1000, name="tube"))
    indexed.to_parquet("index.parquet")
    for suffix in ("feather", "parquet"):
        getattr(table().assign(batch=pd.Categorical([1, 2] * 15)), f"to_{suffix}")(f"factor.{suffix}")
    expected = wilks.equal_means(table(), "g", **EXACT).pvalue
    for file in ("index.parquet", "factor.feather", "factor.parquet"):
        assert shell(f"equal-means {file} --group g --method exact")[0]["pvalue"] == pytest.approx(expected)
    pd.testing.assert_frame_equal(wilks.read_table("index.parquet"), indexed)
    assert (
        "categorical"
        in heard(wilks.equal_means, table().assign(b=pd.Categorical([1, 2] * 15)), "g", **EXACT)[1]
    )
    pd.DataFrame(R(0).dirichlet([5] * 4, 30).astype("f2")).add_prefix("s").assign(g=table().g).to_parquet(
        "half.parquet"
    )
    assert heard(wilks.equal_means, wilks.read_table("half.parquet"), "g", **EXACT)[0].p == 3


def test_whole_ids_stay_whole():
    frame = wilks.read_table(io.StringIO("subject,count\n101,1\n102,2\n105,4\n"))
    assert frame.dtypes.tolist() == [np.int64, np.float64]


def test_every_row_of_a_repeated_gene_is_in_its_sets(shell):
    y = (
        pd.DataFrame(R(0).normal(size=(5, 24)), ["GA", "GA", "GB", "GB", "GC"])
        .add_prefix("S")
        .rename_axis("gene")
    )
    y.to_csv("d.csv")
    pd.DataFrame({"sample": y.columns, "g": G}).to_csv("s.csv", index=False)
    Path("sets.gmt").write_text("one\tna\tGA\tGB\n")
    expected = wilks.equal_means(y.to_numpy()[:4].T, G, **EXACT).pvalue
    read = wilks.read_table("d.csv", transpose=True, duplicates="number").select_dtypes("number")
    with warnings.catch_warnings(action="ignore"):
        cells = anndata.AnnData(y.T)
    for data in (read, y.T, cells):
        assert wilks.scan_sets("equal_means", data, G, sets="sets.gmt", **EXACT)[
            "pvalue"
        ].item() == pytest.approx(expected)
    found, _ = shell(
        "scan d.csv --transpose --duplicates number --design s.csv --group g --sets sets.gmt --method exact"
    )
    assert found[0]["pvalue"] == pytest.approx(expected)
    numbered = y.T.set_axis(["GA", "GA.1", "GB", "GB-1", "GC"], axis=1)
    assert (
        "'GA.1', 'GB-1' may repeat"
        in heard(wilks.scan_sets, "equal_means", numbered, G, sets="sets.gmt", **EXACT)[1]
    )


@pytest.mark.parametrize(
    ("names", "members"), [(["7157", "60", "672", "1", "2"], [1, 2]), ([7157, 60, 672, 1, 2], ["1", "2"])]
)
def test_gene_ids_are_names_in_either_type(names, members):
    y = pd.DataFrame(R(1).normal(size=(24, 5)), columns=names)
    found, said = heard(wilks.scan_sets, "equal_means", y, G, sets={"s": members}, **EXACT)
    assert found["pvalue"].item() == pytest.approx(wilks.equal_means(y.to_numpy()[:, 3:], G, **EXACT).pvalue)
    assert "only in type" in said


def test_members_in_another_case_are_named():
    y = pd.DataFrame(R(1).normal(size=(24, 3)), columns=["Actb", "Myc", "C3"])
    said = heard(wilks.scan_sets, "equal_means", y, G, sets={"A": ["ACTB", "MYC", "C3"]}, **EXACT)[1]
    assert "only in case or spacing, as 'ACTB' does from 'Actb'" in said
    assert "'A' (1 of 3)" in said
    with pytest.raises(wilks.DataError, match="only in case"):
        wilks.scan_sets("equal_means", y, G, sets={"A": ["ACTB"]})


@pytest.mark.parametrize(
    "rows",
    ["#!{Type}E\tE\tE\tT\n#!{N:Dose}1\t2\t3\t\n#!{C:Arm}a\ta\tb\t\n", "#Dose\t1\t2\t3\n#Arm\ta\ta\tb\n"],
)
def test_marked_rows_are_the_design(rows):
    last = rows.startswith("#!")
    lines = [["Name", "S0", "S1", "S2"], ["P0", "1.5", "2.5", "3.5"], ["P1", "4.5", "5.5", "7.5"]]
    header, *body = ("\t".join(np.roll(line, -last)) + "\n" for line in lines)
    frame = heard(wilks.read_table, io.StringIO(header + rows + "".join(body)), transpose=True)[0]
    assert frame.to_dict("list") == {
        "sample": ["S0", "S1", "S2"], "P0": [1.5, 2.5, 3.5], "P1": [4.5, 5.5, 7.5],
        "Dose": [1, 2, 3], "Arm": list("aab"),
    }  # fmt: skip


@pytest.mark.parametrize("layout", ["square", "wrapped", "lower"])
def test_phylips_distances(layout, shell):
    matrix = squareform(pdist(R(0).normal(size=(24, 3)))).round(6)
    rows = [row[: at if layout == "lower" else None].astype(str) for at, row in enumerate(matrix)]
    cut = "\n " if layout == "wrapped" else " "
    Path("d.dist").write_text(
        "   24\n"
        + "".join(f"S{at}  {' '.join(row[:7])}{cut}{' '.join(row[7:])}\n" for at, row in enumerate(rows))
    )
    pd.DataFrame({"sample": [f"S{at}" for at in range(24)], "g": G})[::-1].to_csv("s.csv", index=False)
    found, _ = shell("equal-means d.dist --design s.csv --group g --distance precomputed --n-resamples 199")
    assert found["pvalue"] == wilks.equal_means(matrix, G, distance="precomputed", **QUICK).pvalue


def test_bartletts_test_of_sphericity_is_pointed_to():
    y = R(0).normal(size=(200, 6)) * [1, 1, 1, 1.5, 2, 3.5]
    assert all(
        "use independence" in repr(wilks.sphericity(y, method=method)) for method in ("bartlett", "auto")
    )
    chi2 = -(200 - 1 - (2 * 6 + 5) / 6) * np.linalg.slogdet(np.corrcoef(y.T))[1]
    assert wilks.independence(y, method="bartlett").details["chi2"] == pytest.approx(chi2)


@pytest.mark.parametrize(
    ("call", "advice"),
    [
        (lambda: wilks.given_mean(np.eye(15, 4), np.ones((15, 4))), "pass their difference"),
        (lambda: wilks.equal_means(np.ones((24, 5, 3)), G), "reshape"),
        (
            lambda: wilks.equal_means(
                R(0).poisson(2, (24, 8)) * (np.arange(24) > 1)[:, None], G, distance="braycurtis"
            ),
            "dummy species",
        ),
        (lambda: wilks.given_mean(table()), "0 and 1 for each category"),
    ],
)
def test_a_refusal_names_the_next_step(call, advice):
    with pytest.raises(wilks.DataError, match=advice):
        call()


def test_files_that_cannot_serve_are_named(shell):
    table().to_csv("d.csv", index_label="id")
    Path("classes.cls").write_text("30 2 1\n# a b\n" + "a b " * 15)
    assert "no sample IDs" in shell("equal-means d.csv --design classes.cls --group class")[1]
    said = shell("given-mean d.csv --columns u,g")[1]
    assert ("--missing" in said, "a column of 0 and 1" in said) == (False, True)


@pytest.mark.parametrize("nan_policy", ["raise", "omit", "impute"])
def test_a_stray_visit_is_blamed_on_its_label(nan_policy):
    d = pd.DataFrame(
        {"id": np.repeat(range(10), 3), "visit": ["t0", "t1", "t2"] * 10, "y": R(0).normal(size=30)}
    )
    d.loc[3, "visit"] = "t0 (redone)"
    with pytest.raises(wilks.DataError, match=r"Only subject 1 has visit = 't0 \(redone\)'"):
        wilks.manova("y ~ visit", d, subject="id", nan_policy=nan_policy)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_only_the_chosen_columns_of_a_sparse_table_are_made_dense(shell, monkeypatch):
    x = scipy.sparse.random(24, 300, 0.6, "csr", rng=R(0))
    cells = anndata.AnnData(
        x,
        obs=pd.DataFrame({"g": G}).rename(index=str),
        var=pd.DataFrame(index=[f"v{at}" for at in range(300)]),
    )
    cells.write_h5ad("x.h5ad")
    Path("s.gmt").write_text("s\tna\tv1\tv2\tv3\n")
    expected = pytest.approx(wilks.equal_means(x.toarray()[:, 1:4], G, **EXACT).pvalue)
    toarray = scipy.sparse.csr_matrix.toarray

    def narrow_only(matrix, *args, **kwargs):
        assert matrix.shape[1] <= 50
        return toarray(matrix, *args, **kwargs)

    monkeypatch.setattr(scipy.sparse.csr_matrix, "toarray", narrow_only)
    assert wilks.scan_sets("equal_means", cells, "g", sets="s.gmt", **EXACT)["pvalue"].item() == expected
    assert wilks.scan_sets("equal_means", x, G, sets={"s": [1, 2, 3]}, **EXACT)["pvalue"].item() == expected
    assert wilks.manova("v1 + v2 + v3 ~ g", cells, **EXACT)["g"].pvalue == expected
    assert wilks.independence(cells, [["v1"], ["v2", "v3"]], covariates="v9", **EXACT).p == 3
    assert shell("equal-means x.h5ad --group g --columns v1:v3 --method exact")[0]["pvalue"] == expected
    assert shell("manova x.h5ad 'v1 + v2 + v3 ~ g' --method exact")[0][0]["pvalue"] == expected
    assert shell("scan x.h5ad --group g --sets s.gmt --method exact")[0][0]["pvalue"] == expected
    monkeypatch.setattr(columns, "available_memory", lambda: 1000)
    sets = {at: cells.var_names[at : at + 3] for at in range(1, 298, 3)}
    assert wilks.scan_sets("equal_means", cells, "g", sets=sets, **EXACT)["pvalue"][1] == expected


def test_sparse_dask_blocks():
    y, groups = table()[list("uvw")].to_numpy(), table().g.to_numpy()
    blocks = dask.array.from_array(y, chunks=10).map_blocks(scipy.sparse.csr_matrix)
    for data in (blocks, anndata.AnnData(blocks)):
        assert wilks.equal_means(data, groups, **EXACT).pvalue == pytest.approx(
            wilks.equal_means(y, groups, **EXACT).pvalue
        )


def test_a_gzipped_stata_file(tmp_path):
    table().to_stata(tmp_path / "d.dta.gz", write_index=False)
    pd.testing.assert_frame_equal(wilks.read_table(tmp_path / "d.dta.gz"), table())


def test_csv_on_a_terminal_spells_out_escapes(tmp_path, monkeypatch, capsys):
    table().rename(columns={"u": "u\x1b]0;TITLE\x07"}).to_csv(tmp_path / "d.csv", index=False)
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    main(
        ["equal-means", str(tmp_path / "d.csv"), "--group", "g", "--explain", "--n-resamples", "99", "--csv"]
    )
    shown = capsys.readouterr().out
    assert ("TITLE" in shown, "\x1b" in shown) == (True, False)


@pytest.mark.parametrize("options", [{"n_resamples": 10**9}, {"smallest_pvalue": 1e-300}])
def test_long_work_gives_notice_on_a_pipe(options, monkeypatch):
    ticks = iter(range(10**6))
    monkeypatch.setattr(_progress, "perf_counter", lambda: next(ticks) / 10)
    y = R(0).normal(size=(200, 5)) + 3 * (np.arange(200) % 2)[:, None] * ("smallest_pvalue" in options)
    with warnings.catch_warnings(action="error"), pytest.raises(wilks.WilksWarning, match="to wait less"):
        wilks.equal_means(y, np.arange(200) % 2, **options)


def test_files_without_inodes_are_told_apart_by_name(tmp_path, monkeypatch):
    (tmp_path / "a").touch()
    (tmp_path / "b").touch()
    status = os.stat_result((0o100644, 0, *[1] * 8))
    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", lambda *args, **kwargs: status)
        a, b, again = (guard.identity(f"{tmp_path}/{name}") for name in ("a", "b", "./a"))
    assert a == again != b


def test_wildcards_that_the_shell_left_are_expanded(shell):
    for name in ("a.csv", "b.csv"):
        table().to_csv(name, index=False)
    assert main(["scatter", "*.csv", "-o", "both.npz"]) == 0
    assert wilks.Scatter.load("both.npz").n == 60
    assert main(["scatter", "*.csv", "-o", "a.csv"]) == 2


def test_the_shell_takes_every_keyword():
    commands = get_command(build()).commands
    questions = [*wilks.methods()["question"].unique(), "manova"]
    reading = wilks.read_table
    functions = {name: [getattr(wilks, name), wilks.explain, reading] for name in questions}
    functions |= {"scan": [wilks.scan_sets, wilks.scan_predictors, wilks.equal_means, reading]}
    functions |= {name: [getattr(wilks, name), reading] for name in ("power", "sample_size", "simulate")}
    # The data come as FILE, and these under a name of their own.
    other = {"y": "--columns", "groups": "--group", "blocks": "--block", "methods": "--method"}
    data = {"source", "data", "formula", "scenario", "args", "kwargs", "question"}
    for name, called in functions.items():
        flags = {flag for option in commands[name.replace("_", "-")].params for flag in option.opts}
        for keyword in {key for function in called for key in inspect.signature(function).parameters} - data:
            assert {f"--{keyword.replace('_', '-')}", other.get(keyword)} & flags, (name, keyword)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap is Linux's")
def test_a_large_sparse_table_needs_under_4_gb(tmp_path):
    program = """
import resource; resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2)
import anndata, numpy as np, pandas as pd, scipy.sparse, wilks, wilks._cli
n, p, rng = 50_000, 20_000, np.random.default_rng(0)
cells = np.ones(200 * n, "f4"), rng.integers(0, p, 200 * n), np.arange(n + 1) * 200
x = scipy.sparse.csr_matrix(cells, (n, p))
cells = anndata.AnnData(x, obs=pd.DataFrame({"g": ["a", "b"] * (n // 2)}).rename(index=str))
cells.write_h5ad("x.h5ad")
assert wilks._cli.main("equal-means x.h5ad --group g --columns 1,2,3".split()) == 0
sets = {at: cells.var_names[at : at + 100] for at in range(0, p, 100)}
assert wilks.scan_sets("equal_means", cells, "g", sets=sets, method="exact")["pvalue"].notna().all()
"""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True, env=os.environ | threads)


def test_a_forgotten_sample_sheet_is_asked_for(shell):
    y = pd.DataFrame(R(0).normal(size=(3, 24)), index=list("uvw"), columns=[f"s{at}" for at in range(24)])
    y.to_csv("d.csv")
    pd.DataFrame({"sample": y.columns, "arm": G}).to_csv("s.csv", index=False)
    line = "equal-means d.csv --transpose --group arm --method exact"
    assert "name that file with --design" in shell(line)[1]
    assert shell(f"{line} --design s.csv")[0]["n"] == 24
    assert "sample sheet" not in shell(f"{line} --design s.csv --strata site")[1]
