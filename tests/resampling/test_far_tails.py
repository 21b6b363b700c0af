import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
from cases import Simulated
from scipy import stats

import wilks
from wilks._hypotheses.core.procedure import Measure, Options
from wilks._hypotheses.core.resampled import resampled
from wilks._resampling import Bootstrap, Permutations, Scheme, SignFlips, Statistic, Variates
from wilks._result.text import format_pvalue

pytestmark = pytest.mark.filterwarnings("ignore::wilks.WilksWarning")


def run(scheme, seconds=0.0, name_parts=None, **options):
    measure = Measure(math.nan, 1, 0.0, "", name_parts=name_parts)
    null, pvalue = resampled(scheme, measure, Options(**options), seconds)
    assert null.law.sf(null.statistic) == pvalue
    return pvalue, null


def hypergeometric(n, marked, chosen, found):
    classes = (np.arange(n) < marked).astype(int)
    statistic = Statistic(lambda orders: classes[orders[:, 0, :chosen]].sum(axis=1), n, found)
    return Scheme(Permutations(classes), statistic, ""), stats.hypergeom.sf(found - 1, n, marked, chosen)


def binomial(arrangements, weights, found):
    return Scheme(arrangements, Statistic(lambda batch: batch[:, 0] @ weights, len(weights), found), "")


def normal(tail):
    return Scheme(Variates(np.empty(0), 1), Statistic(lambda z: z[:, 0], 1, stats.norm.isf(tail)), "")


def counted(scheme):
    sizes, evaluate = [], scheme.statistic.evaluate
    counting = replace(scheme.statistic, evaluate=lambda batch: sizes.append(len(batch)) or evaluate(batch))
    return replace(scheme, statistic=counting), sizes


def shifted(n, shift):
    groups = np.arange(n) % 2
    return np.random.default_rng(0).standard_t(5, (n, 3)) + shift * groups[:, None], groups


@pytest.mark.parametrize(
    ("scheme", "truth"),
    [
        hypergeometric(100, 40, 40, 32),
        hypergeometric(30, 15, 15, 15),
        (binomial(SignFlips(25), np.ones(25), 25 + 1e-12), 2.0**-25),  # a tie but for rounding
        (binomial(SignFlips(100), np.ones(100), 86), stats.binom.sf(92, 100, 0.5)),
        (binomial(Bootstrap(50), np.arange(50) < 15, 33), stats.binom.sf(32, 50, 0.3)),
    ],
)
def test_against_closed_forms(scheme, truth):
    pvalue, null = run(scheme, smallest_pvalue=1e-25)
    assert null.details["pvalue_status"] == "split"
    assert abs(math.log10(pvalue / truth)) < 0.5
    assert pvalue >= 1 / scheme.arrangements.count()


def test_the_stated_error_is_the_spread_over_seeds():
    found = [run(normal(1e-7), rng=seed) for seed in range(40)]
    z = [math.log(pvalue / 1e-7) / null.details["log_pvalue_error"] for pvalue, null in found]
    assert 0.65 < np.sqrt(np.mean(np.square(z))) < 1.3


def test_simulated_laws_agree_with_the_exact_ones():
    y, groups = shifted(60, 2.0)
    exact = wilks.equal_means(y, groups, criterion="lr", method="exact")
    assert exact.pvalue < 1e-10
    for criterion in ("lr", "pillai", "hotelling-lawley", "roy"):
        simulated = wilks.equal_means(
            y, groups, criterion=criterion, method="monte-carlo", smallest_pvalue=1e-30
        )
        assert simulated.log_pvalue == pytest.approx(exact.log_pvalue, abs=0.5 * math.log(10))
    column = y[::2, :1] / y[::2, 0].std(ddof=1) * 2
    largest = wilks.given_covariance(column, criterion="max", method="monte-carlo", smallest_pvalue=1e-30)
    assert math.log10(largest.pvalue) == pytest.approx(math.log10(stats.chi2.sf(4 * 29, 29)), abs=0.5)


@pytest.mark.parametrize(
    ("options", "pvalue", "status"),
    [
        ({}, 1e-12, "bound"),
        ({"n_resamples": 999}, 1e-3, "floor"),
        ({"method": "permutation"}, 1e-4, "floor"),
        ({"smallest_pvalue": 1}, 1e-4, "floor"),
        ({"method": "permutation", "n_resamples": 99, "smallest_pvalue": 1e-6}, 1e-6, "bound"),
    ],
)
def test_how_far_each_call_goes(options, pvalue, status):
    found, null = run(normal(1e-40), **options)
    assert (found, null.details["pvalue_status"]) == (pvalue, status)
    assert any("smallest attainable" in note for note in null.notes) == (status == "floor")


@pytest.mark.parametrize("value", [0, -1e-3, 2, math.nan, None, True, "1e-8", [1e-8]])
def test_a_bad_smallest_pvalue_is_refused(value):
    with pytest.raises(wilks.DataError, match="smallest_pvalue must be"):
        wilks.equal_means(*shifted(20, 0), smallest_pvalue=value)


@pytest.mark.parametrize(
    ("tail", "seconds", "most"),
    [
        (1e-40, 0, 6000),
        (1e-15, 0, 30_000),
        (2e-12, 0, 150_000),
        (1e-9, 1e-3, 15_000),
        (1e-30, 3e-3, 5000),
        (1e-9, 0.02, 750),
    ],
)
def test_what_a_default_call_costs(tail, seconds, most):
    scheme, sizes = counted(normal(tail))
    pvalue, null = run(scheme, seconds)
    assert sum(sizes) <= most
    if null.details["pvalue_status"] == "split":
        assert abs(math.log(pvalue / tail)) < 3 * null.details["log_pvalue_error"]
    else:
        assert pvalue > tail


def test_a_short_pass_does_not_take_a_tail_near_the_bound_for_one_beyond_it():
    found = [run(normal(5e-12), rng=seed) for seed in range(20)]
    assert {null.details["pvalue_status"] for _, null in found} == {"split"}
    assert np.mean([math.log10(pvalue / 5e-12) for pvalue, _ in found]) == pytest.approx(0, abs=0.1)


def test_what_cannot_be_split_stops_at_the_floor():
    sampled = Scheme(Simulated(lambda rng, size: rng.random(size)), Statistic(np.asarray, 1, 2), "")
    flat = binomial(SignFlips(50), np.zeros(50), 1)
    for scheme in (sampled, flat):
        pvalue, null = run(scheme)
        assert (pvalue, null.details["pvalue_status"], null.details["n_resamples"]) == (1e-4, "floor", 9999)


def test_levels_that_stall_give_a_bound():
    capped = Statistic(lambda signs: np.minimum(signs[:, 0].sum(axis=1), 40), 60, 41)
    pvalue, null = run(Scheme(SignFlips(60), capped, ""))
    assert null.details["pvalue_status"] == "bound"
    assert 1 <= pvalue / stats.binom.sf(49, 60, 0.5) < 10


def test_adjusted_pvalues_follow_the_tail():
    tails = np.array([1e-30, 1e-8, 0.01, 0.9])
    scheme = Scheme(Variates(np.empty(0), 4), Statistic(np.asarray, 4, stats.norm.isf(tails)), "")
    pvalue, null = run(scheme, name_parts=list)
    adjusted = list(null.details["adjusted_pvalues"].values())
    assert adjusted[0] == pvalue == 1e-12
    assert 1e-8 < adjusted[1] < 1e-7
    assert adjusted[2:] == pytest.approx([0.02, 0.9], rel=0.25)


def test_components_follow_the_tail():
    statistic = Statistic(np.asarray, 2, stats.norm.isf([1e-8, 0.5]), {"strong": 1, "weak": 1})
    pvalue, null = run(Scheme(Variates(np.empty(0), 2), statistic, ""))
    components = null.details["components"]
    assert 0.5e-8 < pvalue <= components["strong"] < 1.1 * pvalue
    assert components["weak"] == pytest.approx(0.5, abs=0.06)
    assert "(strong), its own p-value is the smallest attainable or an upper bound" in null.notes[-1]


def test_a_combined_statistic_does_not_change_with_the_seed():
    first, second = (wilks.equal_means(*shifted(30, 0.5), n_resamples=999, rng=seed) for seed in (1, 2))
    assert (first.criterion, first.statistic) == ("adaptive", second.statistic)
    assert first.null != second.null


def test_the_law_of_a_result_gives_its_pvalue():
    permuted = {"criterion": "trace", "method": "permutation"}
    listed = wilks.equal_means(*shifted(8, 30), **permuted)
    split = wilks.equal_means(*shifted(60, 1.5), **permuted, smallest_pvalue=1e-20)
    assert (listed.pvalue, split.details["pvalue_status"]) == (2 / 70, "split")
    for result in (listed, split):
        law = pickle.loads(pickle.dumps(result.null))
        assert law == result.null
        assert law.sf(result.statistic) == result.pvalue
        assert (np.diff(law.sf(np.linspace(0, 2 * result.statistic, 500))) <= 0).all()
    assert split.null.sf(split.null.isf(1e-5)) == pytest.approx(1e-5)
    stopped, null = run(normal(0.3), stop_after=10)
    assert stopped == 10 / null.details["n_resamples"]


def test_arrangements_that_all_tie_have_no_floor():
    pvalue, null = run(binomial(SignFlips(5), np.zeros(5), 0))
    assert pvalue == 1
    assert not any("smallest attainable" in note for note in null.notes)


def test_a_bound_prints_as_one_everywhere():
    y, groups = shifted(120, 4)
    options = {"criterion": "max", "method": "permutation", "n_resamples": 99, "smallest_pvalue": 1e-12}
    result = wilks.equal_means(y, groups, **options)
    assert "p-value < 1e-12" in repr(result)
    assert "&lt; 1e-12" in result._repr_html_()
    assert "< 1e-12" in result.to_frame()["notes"][0]
    assert "< 1e-12" in repr(wilks.Results({"a": result}, title="", key_name="key")).splitlines()[2]
    assert json.loads(json.dumps(result.to_dict()))["details"]["pvalue_status"] == "bound"


def test_only_known_digits_print():
    log = math.log(3.1416e-9)
    cases = [("counted", 0.1), ("split", 0.3), ("split", 0.05), ("bound", 0.3)]
    assert [format_pvalue(log, *case) for case in cases] == ["3.142e-09", "3e-09", "3.1e-09", "< 3.2e-09"]
