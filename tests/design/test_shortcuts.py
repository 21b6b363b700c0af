"""The quick ways to a product give the plain one, and a call keeps no arrays behind."""

import gc
import tracemalloc

import numpy as np
import pytest

import wilks
from wilks._data.table import unit_columns
from wilks._design import Moved
from wilks._explain.asked import ask
from wilks._forms.cleaning import cleaned
from wilks._forms.features import metrics
from wilks._forms.largest import Sums
from wilks._forms.quadratic import PairWeights, forms_of


def moved_design(n, p, groups, far=1, **options):
    rng = np.random.default_rng(0)
    y = rng.standard_t(4, (n, p))
    y[0] *= far
    problem = ask("equal_means", y, np.arange(n) % groups, trust="rows", **options).problem
    orders = problem.arrangements(problem.design).draw(rng, 5)
    return unit_columns(problem.responses.residuals), problem.design, orders


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize(("p", "far"), [(6, 1), (6, 1e4), (150, 1)])
@pytest.mark.parametrize(
    "options", [{}, {"covariates": np.cos(np.arange(200.0))}, {"strata": np.arange(200) // 5}], ids=list
)
def test_triangles_and_factors_give_the_form_as_defined(options, p, far, dtype):
    columns, design, orders = moved_design(200, p, 3, far, **options)
    nuisance, weights, exact = design.nuisance, PairWeights(design), Moved(design, orders)
    features = metrics(columns[None], 2, nuisance)
    found = forms_of(features, nuisance, False, dtype)(Moved(design, orders, dtype), weights)[:, 0]
    inflated = exact(weights.inflated.T)
    for at, metric in enumerate(features):
        kernel = cleaned(metric.kernel(nuisance)[0], nuisance)
        sums = np.sum(exact.columns.mT @ exact.columns * kernel, axis=(1, 2)) / exact.kept_share
        squares = np.sum((inflated.mT @ inflated) ** 2 * kernel**2, axis=(1, 2))
        assert found[:, at] == pytest.approx(
            sums / np.sqrt(2 * squares), abs=300 * float(np.finfo(dtype).eps) + 1e-9
        )


def test_two_groups_of_zeros_do_not_differ_by_rounding():
    groups = np.repeat(list("abc"), 60)
    y = np.random.default_rng(0).normal(size=(180, 3)) * (groups == "c")[:, None]
    x = (groups[:, None] == list("abc")).astype(float)
    assert wilks.linear_hypothesis(y, x, [1, -1, 0], criterion="adaptive", n_resamples=99).pvalue == 1


def test_sums_over_many_groups():
    columns, design, orders = moved_design(300, 4, 50)
    sums, moved = Sums(design.tested.T, columns, True), Moved(design, orders)
    assert sums._classes is not None
    assert sums.mixing @ sums.products(moved) + sums.offset == pytest.approx(
        moved.columns @ columns, abs=1e-12
    )


@pytest.mark.parametrize(
    ("question", "more"),
    [
        (wilks.equal_means, [np.arange(60) % 2]),
        (wilks.equal_covariances, [np.arange(60) % 2]),
        (wilks.sphericity, []),
        (wilks.independence, [[500, 500]]),
    ],
)
def test_a_call_frees_its_arrays_without_the_garbage_collector(question, more):
    y = np.random.default_rng(0).normal(size=(60, 1000))
    question(y, *more, n_resamples=19)
    gc.disable()
    tracemalloc.start()
    try:
        question(y, *more, n_resamples=19)
        assert tracemalloc.get_traced_memory()[0] < y.nbytes / 2
    finally:
        tracemalloc.stop()
        gc.enable()
