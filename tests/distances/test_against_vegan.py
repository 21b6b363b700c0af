"""adonis2 and betadisper on three community tables, under four metrics."""

import numpy as np
import pytest
from reference import DISTANCES, table

import wilks
from wilks._checks import Call
from wilks._hypotheses.distance.space import gather_points

pytestmark = [
    pytest.mark.filterwarnings("ignore::wilks.WilksWarning"),
    pytest.mark.parametrize("metric", ["braycurtis", "jaccard", "hellinger", "aitchison"]),
    pytest.mark.parametrize("name", ["dune", "mite", "varespec"]),
]
DRAWS = 999


def case(name, metric):
    frame = table(name)
    return frame.iloc[:, 3:] + (metric == "aitchison"), frame.iloc[:, :3], DISTANCES[name][metric]


def assert_same_pvalue(ours, theirs):
    mean = (ours + theirs) / 2
    assert abs(ours - theirs) <= 4 * np.sqrt(mean * (1 - mean) * (1 / DRAWS + 1 / 4999))


@pytest.mark.parametrize(
    ("by", "formula", "kind"), [("terms", "~ {} * {} + {}", 1), ("margin", "~ {} + {} + {}", 2)]
)
def test_adonis2(name, metric, by, formula, kind):
    y, design, expected = case(name, metric)
    options = {"distance": metric, "criterion": "trace", "n_resamples": DRAWS}
    results = wilks.manova(formula.format(*design), design, y=y, type=kind, **options)
    assert list(results) == list(expected[by])
    for term, figures in expected[by].items():
        for key in ("hypothesis_df", "sum_of_squares", "r_squared", "pseudo_f"):
            assert results[term].details[key] == pytest.approx(figures[key], rel=1e-9)
        assert results[term].statistic == results[term].details["pseudo_f"]
        assert_same_pvalue(results[term].pvalue, figures["pvalue"])


def test_the_default_gives_the_same_figures_beside_its_own(name, metric):
    y, design, expected = case(name, metric)
    figures = expected["margin"][design.columns[0]]
    result = wilks.equal_means(
        y, design.iloc[:, 0], covariates=design.iloc[:, 1:], distance=metric, n_resamples=9
    )
    assert result.criterion == "adaptive"
    assert f"pseudo-F = {figures['pseudo_f']:.6g}, R2 = {figures['r_squared']:.6g}" in repr(result)


def test_strata_and_eigenvalues(name, metric):
    y, design, expected = case(name, metric)
    space = gather_points(y, metric, "raise", Call(), groups=design.iloc[:, 0])[1]
    values = space.principal_coordinates().eigenvalues
    assert (min(values[-1], 0), values[0]) == pytest.approx(
        (min(expected["eigenvalues"][0], 0), expected["eigenvalues"][1]), abs=1e-9
    )
    for term, figures in expected.get("strata", {}).items():
        result = wilks.equal_means(
            y, design[term], strata=design.iloc[:, 2], distance=metric, criterion="trace", n_resamples=DRAWS
        )
        assert result.statistic == pytest.approx(figures["pseudo_f"], rel=1e-9)
        assert_same_pvalue(result.pvalue, figures["pvalue"])


# vegan finds its spatial medians with optim, which stops early.
@pytest.mark.parametrize(("criterion", "tolerance"), [("trace", 1e-9), ("median", 1e-3)])
def test_betadisper(name, metric, criterion, tolerance):
    y, design, expected = case(name, metric)
    result = wilks.equal_covariances(
        y, design.iloc[:, 0], distance=metric, criterion=criterion, n_resamples=DRAWS
    )
    assert result.details["dispersions"] == pytest.approx(expected[criterion]["dispersions"], rel=tolerance)
    assert result.statistic == pytest.approx(expected[criterion]["pseudo_f"], rel=10 * tolerance)
    assert_same_pvalue(result.pvalue, expected[criterion]["pvalue"])
