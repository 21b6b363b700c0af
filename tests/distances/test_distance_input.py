"""The forms that distances come in, and what is refused."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist, squareform

import wilks
from wilks import DataError
from wilks._hypotheses.distance.metrics import METRICS, PRESENCE

COUNTS = np.random.default_rng(0).poisson(2, (18, 12)).astype(float)
IDS = [f"s{row}" for row in range(18)]
MATRIX = pd.DataFrame(squareform(pdist(COUNTS, "braycurtis")), IDS, IDS)
DESIGN = pd.DataFrame({"g": list("aab") * 6, "x": np.cos(np.arange(18))}, IDS)
SHUFFLED = np.random.default_rng(1).permutation(18)
QUICK = {"n_resamples": 99}


class DistanceMatrix:
    """What is read of scikit-bio's."""

    ids = tuple(np.array(IDS)[SHUFFLED])

    def to_data_frame(self):
        return MATRIX.iloc[SHUFFLED, SHUFFLED]


def means(y, groups=DESIGN["g"], distance="precomputed", **more):
    return wilks.equal_means(y, groups, distance=distance, **QUICK, **more)


def assert_same(result, other):
    assert (result.statistic, result.pvalue) == pytest.approx((other.statistic, other.pvalue))


@pytest.mark.parametrize(
    "matrix",
    [
        MATRIX,
        MATRIX.to_numpy(),
        pdist(COUNTS, "braycurtis"),
        MATRIX.iloc[SHUFFLED],
        MATRIX.iloc[SHUFFLED, SHUFFLED].reset_index(),
        pl.DataFrame(MATRIX.iloc[SHUFFLED, SHUFFLED].to_dict("list")),
        DistanceMatrix(),
    ],
)
def test_every_form_gives_what_the_metric_does(matrix):
    expected = means(COUNTS, distance="braycurtis")
    assert_same(means(matrix), expected)
    assert_same(wilks.manova("~ g", DESIGN, y=matrix, distance="precomputed", **QUICK)["g"], expected)


@pytest.mark.parametrize("metric", [name for name in METRICS if name not in ("hellinger", "aitchison")])
def test_each_metric_is_scipys(metric):
    distances = pdist(COUNTS > 0 if metric in PRESENCE else COUNTS, metric)
    assert_same(means(COUNTS, distance=metric), means(distances))


def test_a_design_is_matched_by_a_column_of_ids_and_may_be_longer():
    design = pd.concat([DESIGN.iloc[SHUFFLED], DESIGN.iloc[:1].set_axis(["blank"])]).reset_index()
    result = wilks.manova("~ g", design, y=MATRIX, distance="precomputed", **QUICK)["g"]
    assert_same(result, means(MATRIX))
    assert "Left out 1 rows of data that have no distances: 'blank'." in result.notes


def test_doubtful_matches_are_refused():
    with pytest.raises(DataError, match="groups has no row for 's3'"):
        means(MATRIX, DESIGN["g"].rename({"s3": "S 3"}))
    with pytest.raises(DataError, match="strata has no IDs"):
        means(MATRIX, DESIGN["g"].iloc[SHUFFLED], strata=np.arange(18) % 2)


@pytest.mark.parametrize(
    ("row", "column", "value", "message"),
    [
        (2, 5, 0.9, "not symmetric: it holds 0.9 in row 's2', column 's5', but .* in row 's5', column 's2'"),
        (5, 2, -0.5, "negative, but y holds -0.5 in row 's5', column 's2'"),
        (4, 4, 1.0, "from itself, but y holds 1 in row 's4', column 's4'"),
        (2, 5, np.nan, "'s5' of y has a missing value .* in row 's2'"),
    ],
)
def test_a_wrong_cell_is_named(row, column, value, message):
    matrix = MATRIX.copy()
    matrix.iloc[row, column] = value
    with pytest.raises(DataError, match=message):
        means(matrix)


@pytest.mark.parametrize(
    ("metric", "cells", "value", "message"),
    [
        ("braycurtis", np.s_[3], 0, "row 's3', which is empty"),
        ("jaccard", np.s_[3:5], 0, "row 's3', which is empty .*2 rows"),
        ("hellinger", np.s_[3, 2], -1, "row 's3', which holds -1 in column 2"),
        ("aitchison", np.s_[3, 2], 0, "row 's3', which holds 0 in column 2.*pseudo-count"),
        ("correlation", np.s_[3], 2, "row 's3', which is constant"),
        ("seuclidean", np.s_[:, 2], 2, "2 has none"),
        ("mahalanobis", np.s_[:, 2], COUNTS[:, 1], "independent columns"),
        ("euclidean", np.s_[:], 0.1, "All distances"),
        ("hellinger", np.s_[:], np.outer(COUNTS[:, 0] + 0.3, np.arange(1, 13)), "All distances"),
        ("bray", np.s_[0, 0], 1, "Did you mean 'braycurtis'"),
    ],
)
def test_what_a_metric_cannot_take_is_named(metric, cells, value, message):
    y = COUNTS + 1
    y[cells] = value
    with pytest.raises(DataError, match=message):
        means(pd.DataFrame(y, IDS), distance=metric)


def test_what_distances_cannot_answer_is_refused():
    with pytest.raises(DataError, match="y has 5 rows"):
        means(np.ones(10))
    with pytest.raises(DataError, match="10 for 5, and 15 for 6"):
        means(np.ones(11))
    with pytest.raises(DataError, match="equally far apart"):
        means(np.eye(18), distance="braycurtis")
    with pytest.raises(DataError, match="Pass distance='precomputed'"):
        means(DistanceMatrix(), distance=None)
    with pytest.raises(DataError, match="no origin"):
        wilks.manova("~ 0 + g", DESIGN, y=MATRIX, distance="precomputed")
    with pytest.raises(DataError, match="clusters= or strata="):
        wilks.manova("~ x", DESIGN, y=MATRIX, distance="precomputed", subject="g")
    with pytest.raises(DataError, match="no coefficients"):
        _ = wilks.manova("~ g", DESIGN, y=MATRIX, distance="precomputed", **QUICK).coefficients
    with pytest.raises(DataError, match="two blocks"):
        wilks.independence(COUNTS, [4, 4, 4], distance="euclidean")
    with pytest.raises(DataError, match="Scatter"):
        wilks.equal_means(wilks.Scatter.from_chunks([(COUNTS, DESIGN["g"])]), distance="euclidean")


def test_an_omitted_row_takes_its_column_along():
    groups, x = DESIGN["g"].mask(DESIGN.index == "s4"), DESIGN["x"].mask(DESIGN.index == "s4")
    rest = MATRIX.drop(index="s4", columns="s4")
    assert_same(means(MATRIX, groups, nan_policy="omit"), means(rest))
    options = {"distance": ["euclidean", "precomputed"], **QUICK}
    assert_same(
        wilks.independence([x, MATRIX], nan_policy="omit", **options),
        wilks.independence([x.dropna(), rest], **options),
    )


def test_two_blocks_may_come_in_any_form():
    first, second = COUNTS[:, :7], COUNTS[:, 7:]
    expected = wilks.independence(COUNTS, [7, 5], distance="cityblock", **QUICK)
    one, other = (
        pd.DataFrame(squareform(pdist(values, "cityblock")), IDS, IDS) for values in (first, second)
    )
    for y, distance in [
        ([first, second], "cityblock"),
        ({"a": pdist(first, "cityblock"), "b": pdist(second, "cityblock")}, "precomputed"),
        ([one, other.iloc[SHUFFLED, SHUFFLED]], "precomputed"),
        ([one, pd.DataFrame(second, IDS).iloc[SHUFFLED]], ["precomputed", "cityblock"]),
    ]:
        assert_same(wilks.independence(y, distance=distance, **QUICK), expected)


def test_an_ordination_keeps_the_distances_of_points_in_a_plane():
    points = np.random.default_rng(2).normal(size=(600, 2)) * [3, 1]
    for rows in (points[:40], points):  # the larger is not decomposed in full
        ax = wilks.plot.ordination(pdist(rows), distance="precomputed", ax=Figure().subplots())
        assert pdist(ax.lines[0].get_xydata()) == pytest.approx(pdist(rows))
        variances = np.linalg.eigvalsh(np.cov(rows.T))
        assert f"{variances[1] / variances.sum():.1%}" in ax.get_xlabel()
