from collections import Counter

import numpy as np
import pytest
from scipy import stats

from wilks._resampling import Bootstrap, Permutations, SignFlips, Variates

CLASSES, STRATA = np.array([0, 0, 1, 0, 1, 1, 2, 3]), np.array([5, 5, 5, 9, 9, 9, 9, 1])
KINDS = {
    "strata": (Permutations(CLASSES, STRATA, order=np.arange(8)[::-1]), CLASSES.take),
    "copies": (Permutations(np.arange(3), copies=2), np.asarray),
    "signs": (SignFlips(2, copies=2, order=np.array([1, 0])), np.asarray),
    "bootstrap": (Bootstrap(3, order=np.array([2, 0, 1])), np.asarray),
}


def keys(batch):
    return [tuple(arrangement.ravel().tolist()) for arrangement in batch]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("step", [1e-4, 0.8])
def test_draws_follow_the_listing_and_moves_are_reversible(kind, step):
    arrangements, seen = KINDS[kind]
    rng = np.random.default_rng(0)
    listed = Counter(keys(seen(np.array(list(arrangements.every())))))
    assert listed.total() == arrangements.count()
    batch = arrangements.draw(rng, 8000)
    before, after = keys(seen(batch)), keys(seen(arrangements.move(rng, batch, step)))
    assert before == keys(seen(batch))
    expected = [8000 * count / listed.total() for count in listed.values()]
    for counts in map(Counter, (before, after)):
        assert stats.chisquare([counts[key] for key in listed], expected).pvalue > 1e-3
    flows = Counter(zip(before, after, strict=True))
    pairs = np.array([(flows[a, b], flows[b, a]) for a in listed for b in listed if a < b])
    pairs = pairs[pairs.sum(axis=1) > 0]
    assert pairs.sum() > 4000
    assert stats.chi2.sf(np.sum(np.diff(pairs)[:, 0] ** 2 / pairs.sum(axis=1)), len(pairs)) > 1e-3


def test_moved_variates_keep_their_laws():
    variates, rng = Variates(np.array([0.5, 40]), normals=1), np.random.default_rng(0)
    batch = first = variates.draw(rng, 4000)
    for _ in range(30):
        batch = variates.move(rng, batch, 0.3)
    for at, law in enumerate([stats.gamma(0.5), stats.gamma(40), stats.norm()]):
        assert stats.kstest(batch[:, at], law.cdf).pvalue > 1e-3
        assert abs(np.corrcoef(first[:, at], batch[:, at])[0, 1]) < 0.1


def test_thousands_of_strata_of_several_sizes():
    rng = np.random.default_rng(0)
    strata = rng.integers(3000, size=9000)
    orders = Permutations(np.arange(9000) % 2, strata)
    batch = orders.draw(rng, 5)
    for arranged in (batch, orders.move(rng, batch, 0.1)):
        assert (strata[arranged] == strata).all()
        assert (np.sort(arranged) == np.arange(9000)).all()
