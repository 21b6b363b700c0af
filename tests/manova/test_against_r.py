import math
from functools import partial

import numpy as np
import pytest
from reference import R, table

import wilks

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
close = partial(pytest.approx, rel=1e-8, abs=0)
CRITERIA = ("lr", "pillai", "hotelling-lawley", "roy")
OCCASIONS = "pre_* ~ treatment * gender"


def figures(result):
    statistic = math.exp(-result.statistic) if result.criterion == "lr" else result.statistic
    return {"statistic": statistic, "F": result.details["F"], "pvalue": result.pvalue}


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("kind", [1, 2, 3])
@pytest.mark.parametrize("model", R["models"], ids=lambda model: model["formula"].split("~")[1])
def test_terms_match_car_and_summary_manova(model, kind, criterion):
    results = wilks.manova(
        model["formula"], table(model["table"]), type=kind, criterion=criterion, method="f"
    )
    expected = {
        term: by_criterion
        for term, by_criterion in model["types"][str(kind)].items()
        if term != "(Intercept)"
    }
    assert list(results) == list(expected)
    for term, result in results.items():
        assert figures(result) == close(expected[term][criterion]), term


@pytest.mark.parametrize("criterion", CRITERIA)
@pytest.mark.parametrize("kind", [2, 3])
@pytest.mark.parametrize("transform", ["mean", "differences"])
def test_repeated_measures_match_car(transform, kind, criterion):
    results = wilks.manova(
        OCCASIONS, table("obrien"), type=kind, transform=transform, criterion=criterion, method="f"
    )
    expected = list(R["repeated"][str(kind)]["terms"].values())[
        slice(4) if transform == "mean" else slice(4, 8)
    ]
    assert list(results) == ["Intercept", "treatment", "gender", "treatment:gender"]
    for result, by_criterion in zip(results.values(), expected, strict=True):
        assert figures(result) == close(by_criterion[criterion])


@pytest.mark.parametrize("kind", [2, 3])
def test_epsilons_and_mauchly_match_car(kind):
    results = wilks.manova(OCCASIONS, table("obrien"), type=kind, transform="differences")
    expected, found = R["repeated"][str(kind)], results.univariate()
    for (_, row), (term, adjusted) in zip(found.iterrows(), expected["adjusted"].items(), strict=True):
        plain = expected["univariate"][term]
        assert row[["F", "df_num", "df_den", "pvalue"]].tolist() == close(
            [plain[name] for name in ("F value", "num Df", "den Df", "Pr(>F)")]
        )
        assert row[["gg_epsilon", "gg_pvalue", "hf_epsilon", "hf_pvalue"]].tolist() == close(
            list(adjusted.values())
        )
    assert results.mauchly().details["mauchly_w"] == close(expected["mauchly"])


@pytest.mark.parametrize("criterion", CRITERIA)
def test_named_constraints_match_car(criterion):
    results = wilks.manova("mpg + hp + qsec ~ cyl + wt", table("cars"), criterion=criterion, method="f")
    assert figures(results.hypothesis("cyl[T.c6] = cyl[T.c8], wt = 0")) == close(R["constraints"][criterion])
    assert results.coefficients.to_numpy() == close(np.array(R["coefficients"]))


def test_other_questions_match_r():
    iris, savings = table("iris"), table("savings")
    setosa = iris.iloc[:50, :4]
    assert figures(wilks.equal_means(iris, "species", method="f")) == close(
        R["models"][0]["types"]["1"]["species"]["lr"]
    )
    assert wilks.sphericity(setosa, method="exact").details["mauchly_w"] == close(R["mauchly"])
    mean = wilks.given_mean(setosa, [5, 3.4, 1.5, 0.25], criterion="hotelling-lawley", method="exact")
    assert 49 * mean.statistic == close(R["hotelling"])
    canonical = wilks.dimensionality(savings[["pop15", "pop75"]], savings[["sr", "dpi", "ddpi"]])
    assert canonical.correlations == close(R["cancor"])
    blocks = wilks.independence(savings, [["pop15", "pop75"], ["sr", "dpi", "ddpi"]], method="exact")
    assert blocks.details["wilks_lambda"] == close(np.prod(1 - np.square(R["cancor"])))
