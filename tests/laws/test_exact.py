"""The exact laws against high-precision values, closed forms and their own identities."""

import json
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laws.high_precision import generating_function, log_tail
from numpy.testing import assert_allclose
from scipy import integrate, stats

from wilks import laws

HERE = Path(__file__).parent
CENTRAL = json.loads((HERE / "exact_laws.json").read_text())
EDGES = json.loads((HERE / "edge_values.json").read_text())


def law_of(row):
    return getattr(laws, row["law"])(*row["args"], field=row.get("field", "real"))


@st.composite
def any_law(draw):
    size = st.integers(1, 5) | st.integers(1, 3000)
    spare = st.integers(0, 3) | st.integers(0, 10**7)
    p, sizes = draw(size), draw(st.lists(size, min_size=4, max_size=7))
    name, args = draw(
        st.sampled_from(
            [
                ("wilks", (p, sizes[0], p + draw(spare))),
                ("independence", (sizes, sum(sizes) + draw(spare))),
                ("sphericity", (p + 1, p + 1 + draw(spare))),
                ("equal_covariances", (p, [p + n for n in draw(st.lists(spare, min_size=2, max_size=4))])),
                ("given_covariance", (p, p + draw(spare))),
                ("redundancy", (*sizes[:3], sizes[3] - 1, sum(sizes[:4]) - 1 + draw(spare))),
            ]
        )
    )
    return getattr(laws, name)(*args, field=draw(st.sampled_from(["real", "complex"])))


@pytest.mark.parametrize("row", CENTRAL, ids=lambda row: f"{law_of(row)}-{row['statistic']}")
def test_logsf_matches_160_bit_values(row):
    assert law_of(row).logsf(row["statistic"]) == pytest.approx(row["logsf"], abs=1e-9, rel=0)


@pytest.mark.parametrize("row", EDGES, ids=lambda row: repr(law_of(row)))
@pytest.mark.parametrize("method", ["logsf", "logcdf"])
@pytest.mark.parametrize("copies", [1, 20], ids=["inverted", "interpolated"])
def test_both_tails_match_mpmath_at_the_edges(row, method, copies):
    y, expected = np.tile(np.transpose(row[method]), copies)
    # A float cannot hold a log beyond 1e7 to 1e-9, hence the relative part.
    assert_allclose(getattr(law_of(row), method)(y), expected, atol=1e-9, rtol=1e-13)


def test_the_stored_edge_values_are_what_their_script_computes():
    row = EDGES[0]
    y, stored = row["logsf"][1]
    assert log_tail(row["law"], row["args"], row["field"], y, upper=True) == pytest.approx(stored, abs=1e-13)


@pytest.mark.parametrize(("q", "df"), [(1, 1), (1, 3), (2, 7), (5, 42), (300, 4)])
def test_one_variable_gives_a_beta_law(q, df):
    law, beta = laws.wilks(1, q, df), stats.beta(df / 2, q / 2)
    y = -np.log(beta.ppf([1e-30, 1e-3, 0.3, 0.6, 0.99]))
    assert_allclose(law.logsf(y), beta.logcdf(np.exp(-y)), atol=1e-10)
    assert_allclose(law.pdf(y), beta.pdf(np.exp(-y)) * np.exp(-y), rtol=1e-10)


@pytest.mark.parametrize("df", [1, 10, 10**7])
def test_two_hypothesis_df_give_an_exponential_law_over_all_floats(df):
    law, y = laws.wilks(1, 2, df), np.logspace(-300, 300, 23)
    assert_allclose(law.logsf(y), -y * df / 2, rtol=1e-10)
    assert_allclose(law.pdf(y), df / 2 * np.exp(-y * df / 2), rtol=1e-10)


@pytest.mark.parametrize("field", ["real", "complex"])
def test_laws_that_coincide(field):
    def quantiles(function, *args):
        return function(*args, field=field).isf([1e-9, 0.05, 0.9])

    expected = quantiles(laws.wilks, 3, 5, 15)
    assert_allclose(quantiles(laws.wilks, 5, 3, 17), expected, rtol=1e-11)
    assert_allclose(quantiles(laws.independence, [3, 5], 20), expected, rtol=1e-11)
    assert_allclose(quantiles(laws.redundancy, 4, 3, 5, 0, 24), expected, rtol=1e-11)
    assert_allclose(quantiles(laws.redundancy, 3, 0, 4, 5, 24), expected, rtol=1e-11)
    assert_allclose(quantiles(laws.redundancy, 0, 3, 0, 5, 20), expected, rtol=1e-11)
    sides_swapped = quantiles(laws.redundancy, 4, 5, 3, 2, 20)
    assert_allclose(quantiles(laws.redundancy, 3, 2, 4, 5, 20), sides_swapped, rtol=1e-11)


@pytest.mark.parametrize("row", EDGES[::3], ids=lambda row: repr(law_of(row)))
def test_cumulants_are_the_derivatives_of_the_generating_function(row):
    with mp.workdps(40):
        k, _ = generating_function(row["law"], row["args"], row["field"])
        expected = [float(value) for value in mp.diffs(k, 0, 5)][1:]
    assert_allclose([law_of(row).cumulant(order) for order in range(1, 6)], expected, rtol=1e-11)


def test_the_density_integrates_to_the_cdf():
    law = laws.equal_covariances(3, [4, 9])
    area, _ = integrate.fixed_quad(law.pdf, 2, 30, n=60)
    assert area == pytest.approx(law.cdf(30) - law.cdf(2), rel=1e-10)


@settings(max_examples=60)
@given(any_law())
def test_tails_are_finite_monotone_and_complementary(law):
    central = law.mean() * np.exp(np.linspace(-3, 3, 7) * law.std() / law.mean())
    y = np.sort([5e-324, 1e-300, 1e290, *central, *law.mean() * np.logspace(-40, 40, 6)])
    upper, lower = law.logsf(y), law.logcdf(y)
    assert np.isfinite([upper, lower, law.pdf(y)]).all()
    assert (np.diff(upper) <= 0).all()
    assert (np.diff(lower) >= 0).all()
    assert_allclose(np.logaddexp(upper, lower), 0, atol=1e-15)


@given(any_law())
def test_quantiles_invert_the_tails(law):
    q = np.array([1e-100, 1e-8, 0.05, 0.5, 0.999])
    assert_allclose(law.sf(law.isf(q)), q, rtol=1e-9)
    assert_allclose(law.cdf(law.ppf(q)), q, rtol=1e-9)


@given(any_law())
def test_interpolation_agrees_with_inversion(law):
    y = law.mean() * np.exp(np.linspace(-9, 9, 200) * law.std() / law.mean())
    assert_allclose(law.logsf(y)[::11], law.logsf(y[::11]), atol=1e-9, rtol=1e-12)
    assert_allclose(law.pdf(y)[::11], law.pdf(y[::11]), rtol=1e-8, atol=1e-300)
