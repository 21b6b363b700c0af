"""The search for n, on powers that are known."""

import numpy as np
import pytest
from scipy import stats

from wilks._planning.search import along_curve

CURVES = {
    "a t test": lambda n: stats.norm.cdf(0.28 * n**0.5 - 1.96),
    "a wide table": lambda n: stats.norm.cdf(0.025 * n - 1.645),
    "p near n": lambda n: stats.nct.sf(stats.t.isf(0.05, max(n - 90, 1)), max(n - 90, 1), 0.027 * n),
}


@pytest.mark.slow
@pytest.mark.parametrize("target", [0.5, 0.8, 0.95])
@pytest.mark.parametrize("name", CURVES)
def test_the_fitted_power_is_right_and_its_interval_covers(name, target):
    truth, rng = CURVES[name], np.random.default_rng(0)
    needed = next(n for n in range(10, 1000) if truth(n) >= target)

    def simulated(n, runs, stream):
        return {"n": n, "power": rng.binomial(runs, truth(n)) / runs, "runs": runs, "test": ""}

    starts = needed * rng.uniform(0.8, 1.4, 60)
    found = [along_curve(simulated, int(start), 2, target, 0.05, 2000) for start in starts]
    found = [record for record in found if record]
    if truth(needed) - truth(needed - 1) > 0.05:  # single rows matter, so it must leave this to bisection
        assert len(found) <= 3
        return
    assert len(found) >= 50
    assert all(record["power"] >= target for record in found)
    assert np.mean([record["low"] <= truth(record["n"]) <= record["high"] for record in found]) >= 0.85
    assert np.mean([record["n"] for record in found]) == pytest.approx(needed + 0.5, rel=0.02)  # it rounds up


def test_an_exact_power_is_left_to_bisection():
    assert along_curve(lambda n, runs, stream: {"power": 0.8, "runs": 0}, 100, 2, 0.8, 0.05, 2000) is None
