"""Arguments whose labels say that their rows do not belong together."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from checks.support import EXACT, QUICK, G, N, Y, lazily, means, refusal, same

import wilks

H = pd.Series(["s", "t"] * (N // 2))
ORDER, TWICE, IDS = np.random.default_rng(0).permutation(N), np.r_[0:30, 0:30], [f"s{i}" for i in range(N)]


@pytest.mark.parametrize(
    ("y", "groups"),
    [
        (Y.iloc[ORDER], [G, H]),
        (Y.to_numpy(), [G, H.iloc[ORDER]]),
        (Y, [G.to_numpy(), H.iloc[ORDER]]),
        (Y.set_axis(TWICE).iloc[ORDER], G.set_axis(TWICE)),
        (Y.set_axis(IDS).iloc[ORDER], G.set_axis([*IDS[:-1], "other"])),
        (Y.iloc[ORDER], G.set_axis(G.index.astype(str))),
        (Y.set_axis([H, Y.index]).iloc[ORDER], G.set_axis([H, Y.index])),
        (dd.from_pandas(Y.iloc[ORDER], npartitions=3), G.iloc[ORDER]),
        (lazily(Y), [G, H.iloc[ORDER]]),
        (lazily(Y), lazily(G.iloc[ORDER], 2)),
        (Y.iloc[ORDER], lazily(G)),
    ],
)
def test_rows_in_another_order_are_refused(y, groups):
    assert "different order" in refusal("alignment", means, y, groups)
    assert means(y, groups, trust="alignment").n == N


def test_the_advice_matches_them_by_label():
    y = Y.iloc[ORDER]
    assert "groups.loc[y.index]" in refusal("alignment", means, y, G)
    assert means(y, G.loc[y.index]).pvalue == same(means(Y, G))


def test_later_arguments_are_compared_with_each_other():
    with pytest.raises(wilks.DataError, match=r"covariates and groups .* different order"):
        wilks.equal_covariances(Y.to_numpy(), G, covariates=H.iloc[ORDER])


@pytest.mark.parametrize("wrap", [pd.DataFrame, lazily])
@pytest.mark.parametrize("lost", [50, N - 1])
def test_labels_that_partly_differ(wrap, lost):
    y, groups = Y.drop(index=3), G.drop(index=lost)
    said = refusal("alignment", means, wrap(y), groups)
    assert "share 58 of their 59 row labels, and first differ in row 3, which is 4 in one and 3" in said
    assert means(wrap(y), groups, trust="alignment").pvalue == same(means(y.to_numpy(), groups))
    assert ".align(..., join='inner', axis=0)" in said
    y, groups = y.align(groups, join="inner", axis=0)
    assert means(wrap(y), groups).pvalue == same(means(Y.assign(g=G).drop(index=[3, lost]), "g"))


@pytest.mark.parametrize(
    "call",
    [
        lambda y, x, **options: wilks.dimensionality(y, x, **EXACT, **options)[0].n,
        lambda y, x, **options: wilks.manova("~ y0", x, y=y, **EXACT, **options)["y0"].n,
        lambda y, x, **options: wilks.scan_predictors(y, x, **EXACT, **options)["n"].iloc[0],
        lambda y, x, **options: wilks.explain("dimensionality", y, x, **QUICK, **options).result[0].n,
    ],
)
def test_names_that_are_one_row_off(call):
    named = Y.set_axis(IDS)
    y, x = named.iloc[1:, 2:], named.iloc[:-1, :2]
    assert "share 58 of their 59" in refusal("alignment", call, y, x)
    assert (call(y, x, trust="alignment"), call(*y.align(x, join="inner", axis=0))) == (59, 58)


@pytest.mark.parametrize("wrap", [pd.DataFrame, lazily])
@pytest.mark.parametrize("index", [IDS, TWICE, range(1, N + 1), pd.Index(ORDER + 5, name="plot")])
def test_a_default_index_says_nothing_of_labels_of_another_kind(wrap, index):
    assert means(wrap(Y.set_axis(index)), G).pvalue == same(means(Y, G))


def test_dask_arguments_that_are_shuffled_apart():
    table = Y.assign(key=np.random.default_rng(1).integers(6, size=N))
    moved = dd.from_pandas(table, npartitions=6).set_index("key")
    x, y = ["y0", "y1"], ["y2", "y3"]
    said = refusal("alignment", wilks.dimensionality, moved[x].values, moved[y].values)
    assert "Take both from one Dask frame, or persist it first" in said
    expected, kept = wilks.dimensionality(table[x], table[y], **EXACT), moved.persist()
    for pair in ((moved[x], moved[y]), (kept[x].values, kept[y].values)):
        assert wilks.dimensionality(*pair, **EXACT).correlations == pytest.approx(expected.correlations)


@pytest.mark.filterwarnings("ignore:Joined the design by the row names")
def test_files_that_share_only_serial_row_names(shell):
    y, design, line = Y.set_axis(range(1, N + 1)), G.set_axis(range(1, N + 1)), "equal-means y.csv --group g"
    line += " --design g.csv --method exact --json"
    y.to_csv("y.csv")
    design.to_csv("g.csv")
    assert "a column of sample IDs" in refusal("alignment", wilks.read_table, "y.csv", design="g.csv")
    assert "pass --trust alignment" in shell(line).err
    assert shell(f"{line} --trust alignment").pvalue == same(means(Y, G))
    assert wilks.read_table("y.csv", design="g.csv", trust="alignment")["g"].tolist() == G.tolist()
    Y.set_axis(IDS).to_csv("y.csv", index_label="sample")
    G.set_axis(IDS).iloc[ORDER].to_csv("g.csv", index_label="sample")
    assert shell(line).pvalue == same(means(Y, G))


def test_rows_keep_their_labels_after_others_are_omitted():
    text = Y.set_axis(IDS).assign(g=G.to_numpy()).to_csv(index_label="sample")
    table = wilks.read_table(io.StringIO(text)).set_index("sample")
    table.loc["s1", "y0"] = np.nan
    table.loc["s40", "y1"] = 30
    found = wilks.explain("equal_means", table, "g", nan_policy="omit", **QUICK)
    assert "Without row 's40'" in " ".join(found.notes)
