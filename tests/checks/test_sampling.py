"""A procedure runs only under the kinds of sampling that it lists."""

from dataclasses import replace

import numpy as np
import pytest
from checks.support import QUICK, G, N, Y

import wilks
from wilks._design import Sampling, SamplingKind, Units
from wilks._hypotheses.linear.problem import Clustered

CAGES = np.arange(N) // 3


def test_the_kind_follows_the_labels():
    units = Units(CAGES)
    samplings = Sampling(None, None), Sampling(units, None), Sampling(None, units)
    assert [(sampling.kind, sampling.exchangeable) for sampling in samplings] == [
        (SamplingKind.INDEPENDENT, True),
        (SamplingKind.INDEPENDENT, False),
        (SamplingKind.CLUSTERS, False),
    ]


@pytest.mark.parametrize(
    ("question", "second"),
    [(wilks.equal_means, G), (wilks.equal_covariances, G), (wilks.independence, [2, 2])],
)
@pytest.mark.parametrize("trust", [None, "all"])
def test_gaussian_theory_is_refused_for_clusters_whatever_is_trusted(question, second, trust):
    with pytest.raises(wilks.DataError, match=r"cannot allow for clusters.*These apply here"):
        question(Y, second, clusters=CAGES, criterion="lr", method="exact", trust=trust)


def test_a_procedure_that_stops_listing_clusters_is_neither_run_nor_chosen(monkeypatch):
    assert wilks.equal_means(Y, G, clusters=CAGES, **QUICK).criterion == "adaptive"
    rows_only = frozenset([SamplingKind.INDEPENDENT])
    procedures = [
        replace(procedure, samplings=rows_only) if procedure.combines else procedure
        for procedure in Clustered.procedures
    ]
    monkeypatch.setattr(Clustered, "procedures", tuple(procedures))
    with pytest.raises(wilks.DataError, match="cannot allow for clusters"):
        wilks.equal_means(Y, G, clusters=CAGES, criterion="adaptive", **QUICK)
    assert wilks.equal_means(Y, G, clusters=CAGES, **QUICK).criterion != "adaptive"
