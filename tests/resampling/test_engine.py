import itertools
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from cases import Simulated
from scipy import stats

from wilks import WilksWarning, _progress
from wilks._resampling import Permutations, Scheme, SignFlips, Statistic, resample

UNIFORM = Simulated(lambda rng, size: rng.random(size))


def run(scheme, count, seed=0, **options):
    return resample(scheme, count, np.random.default_rng(seed), **options)


def test_the_observed_value_counts_as_a_draw():
    found = run(Scheme(UNIFORM, Statistic(np.asarray, 1, 0.7), ""), 999)
    assert found.pvalue == (1 + np.sum(found.draws >= 0.7)) / 1000
    beyond = run(Scheme(UNIFORM, Statistic(np.asarray, 1, 2), ""), 999)
    assert (beyond.pvalue, beyond.status, found.status) == (0.001, "floor", "counted")


def test_rounding_does_not_break_ties():
    values = np.array([0.1, 0.2, 0.3])
    scheme = Scheme(
        Permutations(np.arange(3)),
        Statistic(lambda orders: values[orders[:, 0]].cumsum(1)[:, -1], 3, 0.1 + 0.2 + 0.3),
        "",
    )
    found = run(scheme, 99)
    assert len(set(scheme.statistic.evaluate(np.array(list(scheme.arrangements.every()))))) > 1
    assert (found.pvalue, found.enumerated) == (1, True)


def test_listing_and_drawing_respect_classes_and_strata():
    classes, strata = np.array([0, 0, 1, 0, 1, 1, 2]), np.array([5, 5, 5, 9, 9, 9, 9])
    orders = Permutations(classes, strata)
    listed = {tuple(classes[order[0]]) for order in orders.every()}
    assert len(listed) == orders.count() == 3 * 12
    drawn = orders.draw(np.random.default_rng(0), 3600)[:, 0]
    assert (strata[drawn] == strata).all()
    counts = Counter(map(tuple, classes[drawn]))
    assert set(counts) == listed
    assert stats.chisquare(list(counts.values())).pvalue > 0.001


def test_early_stopping_keeps_the_pvalue_valid():
    observed = np.random.default_rng(1).random(2000)
    found = [
        run(Scheme(UNIFORM, Statistic(np.asarray, 1, x), ""), 999, seed, stop_after=10)
        for seed, x in enumerate(observed, 2)
    ]
    assert np.mean([len(outcome.draws) for outcome in found]) < 100
    for level in (0.01, 0.05, 0.5):
        rate = np.mean([outcome.pvalue <= level for outcome in found])
        assert rate == pytest.approx(level, abs=3.5 * (level * (1 - level) / 2000) ** 0.5)


def test_memory_does_not_grow_with_the_resamples():
    tracemalloc.start()
    run(Scheme(SignFlips(5000), Statistic(lambda signs: signs.sum(axis=-1), 5000, 0), ""), 8000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 8000 * 8 / 5


def test_long_work_says_what_it_will_cost(monkeypatch):
    ticks = itertools.count(0, 3)
    monkeypatch.setattr(_progress, "perf_counter", lambda: next(ticks))
    with pytest.warns(WilksWarning, match="may take 21 minutes. Lower n_resamples") as caught:
        run(Scheme(UNIFORM, Statistic(np.asarray, 2**23 // 24, 0.5), ""), 9999)
    assert len(caught) == 1


@pytest.mark.parametrize("columns", [1, 64, 300])
def test_step_down_follows_its_definition(columns):
    rng = np.random.default_rng(0)
    observed, draws = rng.normal(1, 1, columns).round(1), rng.normal(size=(199, columns)).round(1)
    draws[5, 0] = np.nan
    scheme = Scheme(Simulated(lambda rng, size: draws), Statistic(np.asarray, columns, observed), "")
    order = np.argsort(observed, kind="stable")
    running = np.maximum.accumulate(np.nan_to_num(draws, nan=np.inf)[:, order], axis=1)
    raw = (1 + np.sum(running >= observed[order], axis=0)) / 200
    assert run(scheme, 199).adjusted[order].tolist() == np.maximum.accumulate(raw[::-1])[::-1].tolist()
