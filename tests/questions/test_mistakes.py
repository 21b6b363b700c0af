"""Input that can be read, but is not what it seems, beside its harmless look-alikes."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import wilks
from wilks import DataError, WilksWarning
from wilks._input.gather import gather, gather_groups

pytestmark = pytest.mark.filterwarnings("error::wilks.WilksWarning")

RNG = np.random.default_rng(0)
N = 120
G = pd.Series(np.repeat(["u", "v"], N // 2))
H = pd.Series(["s", "t"] * (N // 2))
Y = pd.DataFrame(RNG.normal(size=(N, 4)) + (G == "u").to_numpy()[:, None], columns=list("abcd"))
ORDER, TWICE, IDS = RNG.permutation(N), np.r_[0:60, 0:60], [f"s{i}" for i in range(N)]
WALKS = RNG.normal(size=(N, 4)).cumsum(axis=0)


def means(y, groups, **options):
    return wilks.equal_means(y, groups, method="exact", **options)


def lazily(frame, parts=3):
    return dd.from_pandas(frame, npartitions=parts, sort=False)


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
    with pytest.raises(DataError, match="different order"):
        means(y, groups)


def test_later_arguments_are_compared_with_each_other():
    with pytest.raises(DataError, match=r"covariates and groups .* different order"):
        wilks.equal_covariances(Y.to_numpy(), G, covariates=H.iloc[ORDER])


@pytest.mark.parametrize("wrap", [pd.DataFrame, lazily])
@pytest.mark.parametrize("lost", [110, N - 1])
def test_partly_different_labels_keep_their_result_and_gain_a_warning(wrap, lost):
    y, groups = Y.drop(index=3), G.drop(index=lost)
    with pytest.warns(WilksWarning, match="share 118 of their 119 .* row 3, which is 4 in one and 3"):
        result = means(wrap(y), groups)
    assert result.pvalue == pytest.approx(means(y.to_numpy(), groups).pvalue)
    assert any("paired by position" in note for note in result.notes)


@pytest.mark.parametrize("wrap", [pd.DataFrame, lazily])
@pytest.mark.parametrize("index", [IDS, TWICE, range(1, N + 1), pd.Index(ORDER + 5, name="plot")])
def test_a_default_index_says_nothing_of_labels_of_another_kind(wrap, index):
    assert means(wrap(Y.set_axis(index)), G).pvalue == pytest.approx(means(Y, G).pvalue)


def test_selections_from_one_shuffled_dask_frame_stay_together():
    table = Y.assign(site=RNG.integers(6, size=N))
    moved = dd.from_pandas(table, npartitions=6).set_index("site")
    found, expected = (
        wilks.dimensionality(own[["a", "b"]], own[["c", "d"]], method="exact") for own in (moved, table)
    )
    assert found.correlations == pytest.approx(expected.correlations)
    with pytest.warns(WilksWarning, match="Dask shuffles the rows"):
        wilks.dimensionality(moved[["a", "b"]].values, moved[["c", "d"]].values)


def test_rows_keep_their_labels():
    gaps = Y.assign(a=Y["a"].mask(Y.index == 1))
    assert list(gather({"y": gaps.set_axis(IDS)}, {}, "omit").row_labels[:2]) == ["s0", "s2"]
    assert list(gather({"y": gaps.to_numpy()}, {}, "omit").row_labels[:2]) == [0, 2]
    assert gather({"y": Y.to_numpy()}, {"groups": G.set_axis(IDS)}, "raise").row_labels[5] == "s5"


DISTANCES = cdist(Y[::6], Y[::6])


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        (Y.corr().round(3), "correlation .*Scatter.from_covariance"),
        (Y.cov(), "covariance .*Scatter.from_covariance"),
        (Y.corr().where(np.tri(4, dtype=bool)), "correlation"),
        (DISTANCES, 'distance="precomputed"'),
        (np.tril(DISTANCES), 'distance="precomputed"'),
    ],
)
def test_a_square_matrix_is_not_taken_for_rows(matrix, message):
    for call in (wilks.independence, wilks.Scatter.from_data):
        with pytest.raises(DataError, match=message):
            call(matrix)


def test_a_matrix_that_could_be_rows_is_warned_of_and_square_tables_are_not():
    with pytest.warns(WilksWarning, match="correlation"):
        gather({"y": Y.iloc[:, :3].corr()}, {}, "raise")
    for shift in (0, 1e6):
        assert not gather({"y": Y[:4] + shift}, {}, "raise").notes


def test_precomputed_distances_lose_a_column_with_each_row():
    ids = IDS[:20]
    matrix = pd.DataFrame(DISTANCES, ids, ids).iloc[:, ::-1]
    sample = gather_groups(matrix, [None, *G[6::6]], None, None, "omit", precomputed=True)
    assert np.array_equal(sample.tables["y"].values, DISTANCES[1:, 1:])


def test_a_second_sample_in_the_place_of_groups():
    one, other = RNG.integers(1, 6, (2, 100, 2))
    with pytest.warns(WilksWarning, match=r"\[a, b\]"):
        means(one, other)
    for pair in [(one, other[:70]), (Y[:60], Y[60:]), (Y["a"].tolist(), Y["b"].tolist())]:
        with pytest.raises(DataError, match=r"\[a, b\]"):
            means(*pair)
    factors = RNG.integers(3, size=(N, 2))
    assert len(means(Y[["a", "b"]], factors).details["groups"]) == 9
    assert len(means(one[:, 0], factors[:100, 0]).details["groups"]) == 3


@pytest.mark.parametrize(
    ("name", "column", "kind"),
    [
        ("t", pd.period_range("2001-01", periods=N, freq="M").strftime("%Y%m").astype(int), "a date"),
        ("t", pd.bdate_range("2001-01-01", periods=N).strftime("%Y%m%d").astype(int)[ORDER], "a date"),
        ("t", 2001 + np.arange(N) / 12, "a row counter or a date"),
        ("t", np.delete(np.arange(N + 3), [4, 50, 51]), "a row counter"),
        ("t", ORDER + 1, "a row counter"),
        ("PatientID", 1000 + ORDER // 3 * 7, "an ID"),
    ],
)
def test_a_column_that_keeps_the_books(name, column, kind):
    table = Y.assign(**{name: np.asarray(column)})
    with pytest.warns(WilksWarning, match=f"'{name}' of y looks like {kind}"):
        assert means(table, G).p == 5
    with pytest.warns(WilksWarning, match=kind):
        wilks.Scatter.from_chunks([table])
    with warnings.catch_warnings(action="ignore"):  # as a covariate, an ID may be said to hold labels
        assert "looks like" not in str(gather({"y": table, "covariates": name}, {}, "raise").notes)


def test_an_index_of_subjects_that_repeat():
    long = Y.set_axis(pd.Index(TWICE, name="subject"))
    with pytest.warns(WilksWarning, match="'subject' repeats: 120 rows have 60"):
        means(long, G.to_numpy())
    assert not gather({"y": long}, {"groups": G.to_numpy(), "strata": long.index}, "raise").notes


def test_ranks_and_sorted_measurements_are_variables():
    assert not gather({"y": Y.rank()}, {}, "raise").notes
    assert not gather({"y": (10 * Y).round().sort_values("a")}, {}, "raise").notes


def test_a_time_series_is_noticed_unless_clusters_explain_it():
    with pytest.warns(WilksWarning, match="neighbours"):
        wilks.independence(WALKS, method="exact")
    with pytest.warns(WilksWarning, match="neighbours"):
        means(WALKS + 50 * (H == "s").to_numpy()[:, None], H)
    subject = np.arange(N) // 4
    repeated = 3 * Y.to_numpy()[ORDER][subject] + RNG.normal(size=(N, 4))
    with pytest.warns(WilksWarning, match="clusters"):
        gather({"y": repeated}, {"clusters": None}, "raise")
    assert not gather({"y": repeated}, {"clusters": subject}, "raise").notes
    assert not gather({"x": WALKS, "y": Y.to_numpy()[ORDER]}, {}, "raise").notes


def test_sorted_rows_are_no_time_series():
    dose, batch = np.sort(RNG.uniform(size=N)), np.arange(N) // 6
    curved = Y + 100 * (dose[:, None] - 0.5) ** 2
    assert not gather({"y": curved, "covariates": dose}, {}, "raise").notes
    assert not gather({"y": Y + 9 * RNG.normal(size=(20, 4))[batch]}, {"groups": batch}, "raise").notes
    alike = (Y + 10 * RNG.normal(size=(N, 1))).assign(g=G)
    assert not gather({"y": alike.sort_values(["g", "a"]).drop(columns="g")}, {}, "raise").notes


@pytest.mark.parametrize("stray", ["control.", "\uff43ontrol", "Control", " control", "contrl", "cotnrol"])
def test_a_stray_label_is_named_with_its_near_match(stray):
    labels = [stray, *["control"] * 59, *["treated"] * 60]
    for call in (
        lambda: means(Y, labels),
        lambda: means(Y, [np.array(labels), H]),
        lambda: gather({"y": Y, "covariates": labels}, {}, "raise"),
        lambda: wilks.equal_means(wilks.Scatter.from_data(Y, labels)),
    ):
        with pytest.warns(WilksWarning, match=rf"{stray!r} \(1 row\) is nearly 'control' \(59\)"):
            call()


@pytest.mark.parametrize(
    "levels",
    [("aa", "Aa", "AA"), ("CD4-", "CD4+", "CD8+"), ("1.5", "15", "-15"), ("groupC", "groupA", "groupB"),
     ("Type III", "Type I", "Type II"), ("male", "female", "other"), ("week12", "week1", "week2")],
)  # fmt: skip
def test_labels_that_differ_on_purpose(levels):
    assert not gather({"y": Y}, {"groups": np.repeat(levels, [2, 59, 59])}, "raise").notes


def test_strata_that_each_hold_one_group_are_refused():
    with pytest.raises(DataError, match=r"No stratum holds two groups.*clusters"):
        wilks.equal_means(Y, G, strata=np.arange(N) // 4)
    with pytest.raises(DataError, match="No stratum holds two values of x"):
        wilks.linear_hypothesis(Y, np.c_[np.ones(N), G == "u"], [0, 1], strata=np.arange(N) // 4)
    with pytest.raises(DataError, match="Each stratum holds one row"):
        wilks.independence(Y, strata=IDS)
