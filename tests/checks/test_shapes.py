"""A square matrix in the place of rows, and a second sample in the place of groups."""

import numpy as np
import pandas as pd
import pytest
from checks.support import EXACT, QUICK, G, N, Y, means, noise, refusal, same
from scipy.spatial.distance import cdist

import wilks
from wilks import Scatter

DISTANCES, FEW = cdist(Y[::3], Y[::3]), G[::3].to_numpy()


@pytest.mark.parametrize(
    ("matrix", "kind", "advice"),
    [
        (Y.corr().round(3), "correlation", "Scatter.from_covariance"),
        (Y.iloc[:, :3].corr(), "correlation", "Scatter.from_covariance"),
        (Y.cov(), "covariance", "Scatter.from_covariance"),
        (Y.corr().where(np.tri(4, dtype=bool)), "correlation", "Scatter.from_covariance"),
        (DISTANCES, "distance", "distance='precomputed'"),
        (np.tril(DISTANCES), "distance", "distance='precomputed'"),
    ],
)
@pytest.mark.parametrize("call", [wilks.independence, Scatter.from_data, wilks.Population.from_data])
def test_a_square_matrix_is_not_taken_for_rows(call, matrix, kind, advice):
    said = refusal("matrix", call, matrix)
    assert f"looks like a {kind}" in said
    assert advice in said


@pytest.mark.parametrize("matrix", [Y.cov(), Y.corr()])
def test_a_matrix_with_its_number_of_rows_answers_as_they_do(matrix):
    found = wilks.independence(Scatter.from_covariance(matrix, N), **EXACT)
    assert found.pvalue == same(wilks.independence(Y, **EXACT))


def test_distances_answer_as_their_rows_do_once_they_are_declared():
    assert "precomputed" in refusal("matrix", wilks.equal_means, DISTANCES, FEW)
    found = wilks.equal_means(DISTANCES, FEW, distance="precomputed", criterion="trace", **QUICK)
    expected = wilks.equal_means(Y[::3], FEW, distance="euclidean", criterion="trace", **QUICK)
    assert found.statistic == pytest.approx(expected.statistic)
    assert wilks.equal_means(DISTANCES, FEW, trust="matrix", **QUICK).p == 20


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
def test_precomputed_distances_lose_a_column_with_each_row():
    ids, options = [f"s{i}" for i in range(20)], {"distance": "precomputed", **QUICK}
    matrix = pd.DataFrame(DISTANCES, ids, ids).iloc[:, ::-1]
    found = wilks.equal_means(matrix, [None, *FEW[1:]], nan_policy="omit", **options)
    assert found.statistic == wilks.equal_means(DISTANCES[1:, 1:], FEW[1:], **options).statistic


@pytest.mark.parametrize("shift", [0, 1e6])
def test_a_square_table_is_no_matrix(shift):
    assert Scatter.from_data(Y[:4] + shift).n == 4


@pytest.mark.parametrize("question", [wilks.sphericity, wilks.given_covariance])
def test_correlations_are_not_tested_as_covariances(question):
    correlations = Scatter.from_covariance(Y.corr(), N)
    assert "Give the covariances" in refusal("matrix", question, correlations)
    assert question(Scatter.from_covariance(Y.cov(), N)).pvalue == same(question(Y, **EXACT))
    assert question(correlations, trust="matrix").pvalue == same(question(Y / Y.std(), **EXACT))


def test_correlations_as_covariances_in_the_shell(shell):
    Y.corr().to_csv("r.csv")
    Y.cov().to_csv("s.csv")
    refused = shell("sphericity r.csv --n 60")
    assert (refused.status, "pass --trust matrix" in refused.err) == (2, True)
    assert shell("sphericity s.csv --n 60 --json").pvalue == same(wilks.sphericity(Y, **EXACT))
    assert shell("sphericity r.csv --n 60 --trust matrix").status == 0


RATINGS = np.random.default_rng(0).integers(1, 6, (2, 100, 2))


@pytest.mark.parametrize(
    ("one", "other"),
    [RATINGS, (RATINGS[0], RATINGS[1, :70]), (Y[:30], Y[30:]), (Y["y0"].tolist(), Y["y1"].tolist())],
)
def test_a_second_sample_in_the_place_of_groups(one, other):
    with pytest.raises(wilks.DataError, match=r"\[a, b\]"):
        means(one, other)
    stacked = np.concatenate([one, other]), np.repeat([0, 1], [len(one), len(other)])
    assert means([np.asarray(one), np.asarray(other)]).pvalue == same(means(*stacked))


def test_labels_that_look_like_a_second_sample_can_be_trusted():
    assert "makes 25 groups" in refusal("groups", means, *RATINGS)
    assert len(means(*RATINGS, trust="groups").details["groups"]) == 25


def test_crossed_factors_are_no_second_sample():
    factors = np.random.default_rng(1).integers(3, size=(100, 2))
    assert len(means(noise(100, 2), factors).details["groups"]) == 9
    assert len(means(RATINGS[0, :, 0], factors[:, 0]).details["groups"]) == 3
