import io
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, stats

import wilks
from wilks import plot
from wilks.plot._discriminant import held_out_scores

DATA_PLOTS = [plot.spectrum, plot.spectrum_ratio, plot.canonical_variates, plot.contributions, plot.tails]
AWKWARD = ["<script>", "=1+1", "[red]", "$x^$", "_hidden"]


def noise(n, p, seed=0):
    return np.random.default_rng(seed).normal(size=(n, p))


@pytest.mark.parametrize(("n", "p"), [(400, 100), (100, 400)])
def test_the_spectrum_of_noise_follows_its_law(n, p, ax):
    y = noise(n, p) * np.geomspace(1e-6, 1e6, p)
    observed, expected = (line.get_ydata() for line in plot.spectrum(y, ax=ax).lines)
    assert observed == pytest.approx(np.linalg.eigvalsh(np.corrcoef(y.T))[::-1][: min(p, n - 1)])
    assert observed == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize("size", [200, 60])
def test_ratios_of_equal_covariances_follow_their_law(size, ax):
    y, inside = noise(700, 100) @ noise(100, 100, 1), np.arange(700) < size
    observed, expected = (line.get_ydata() for line in plot.spectrum_ratio(y, inside, ax=ax).lines)
    direct = linalg.eigvalsh(np.cov(y[inside].T), np.cov(y[~inside].T))[::-1][: size - 1]
    assert observed == pytest.approx(direct, rel=1e-6)
    assert np.median(np.abs(observed / expected - 1)) < 0.04


@pytest.mark.parametrize(("p", "k"), [(55, 2), (55, 3), (300, 2), (300, 6)])
def test_cross_validation_does_not_separate_noise(p, k):
    """Rows of different groups are no further apart than rows of the same group."""
    rng, codes = np.random.default_rng(0), np.arange(60) % k
    ratios = [
        stats.f_oneway(*(scores[codes == code, 0] for code in range(k))).statistic
        for scores in (
            held_out_scores(rng.normal(size=(60, p)), codes, min(2, k - 1), rng) for _ in range(60)
        )
    ]
    # Rows help to place each other, which can double the F of fresh rows.
    assert np.mean(ratios) < 2.5


def test_with_many_rows_the_variate_is_fishers():
    rng, codes = np.random.default_rng(0), np.arange(4000) % 2
    y = noise(4000, 4) @ (np.eye(4) + 0.5) + np.outer(codes, [2, 0, 0, -1])
    direction = np.linalg.solve(np.cov(y.T), y[codes == 1].mean(0) - y[codes == 0].mean(0))
    assert abs(np.corrcoef(held_out_scores(y, codes, 1, rng)[:, 0], y @ direction)[0, 1]) > 0.999


@pytest.mark.parametrize("k", [2, 3])
def test_real_groups_separate_at_large_p(k, ax):
    codes = np.arange(60) % k
    y = noise(60, 1000) + 0.5 * noise(k, 1000, 1)[codes]
    clouds = [line.get_xydata()[:, : k - 1] for line in plot.canonical_variates(y, codes, ax=ax).lines]
    centres = np.array([cloud.mean(axis=0) for cloud in clouds])
    assert len(clouds) == k
    for code, cloud in enumerate(clouds):
        assert (np.linalg.norm(cloud[:, None] - centres, axis=2).argmin(axis=1) == code).all()


@given(st.integers(0, 99), st.sampled_from([3, 50]))
def test_variates_ignore_units_and_origin(seed, p):
    y, codes = noise(30, p, seed), np.arange(30) % 2
    plain, moved = (
        held_out_scores(values, codes, 1, np.random.default_rng(0))
        for values in (y, (y + 1e4) * np.geomspace(1e-9, 1e9, p))
    )
    assert moved == pytest.approx(plain, abs=1e-6)


def test_contributions_are_each_variables_anova(ax):
    y, codes = noise(50, 200) + 1e6, np.minimum(np.arange(50) % 5, 2)
    plot.contributions(y, codes, top=5, ax=ax)
    f = stats.f_oneway(*(y[codes == code] - 1e6 for code in range(3))).statistic
    shares = [bar.get_width() for bar in ax.patches]
    assert shares == pytest.approx(np.sort(2 * f / (2 * f + 47))[::-1][:5])
    assert [label.get_text() for label in ax.get_yticklabels()] == [f"column {j}" for j in np.argsort(-f)[:5]]
    level = ax.lines[0].get_xdata()[0]
    assert stats.f.sf(level / (1 - level) * 47 / 2, 2, 47) == pytest.approx(0.05 / 200)


def test_the_noise_level_of_correlations_is_that_of_simulated_blocks(ax):
    x = noise(40, 8)
    with pytest.warns(wilks.WilksWarning, match="rank"):
        results = wilks.dimensionality(np.column_stack([x, x.sum(axis=1)]), noise(40, 12, 1), method="exact")
    plot.canonical_correlations(results, ax)
    rows = np.random.default_rng(2).normal(size=(2000, 39, 20))
    first, second = (np.linalg.qr(block)[0] for block in (rows[..., :8], rows[..., 8:]))
    largest = np.linalg.svdvals(first.mT @ second)[:, 0]
    assert np.mean(largest > ax.patches[0].get_height()) == pytest.approx(0.05, abs=0.02)
    assert ax.lines[0].get_ydata() == pytest.approx(results.correlations)


@pytest.mark.parametrize(("p", "shared"), [(20, 0), (600, 0), (600, 1)])
def test_tails_follow_the_line_only_for_gaussian_rows(p, shared, ax):
    y = noise(300, p) + shared * noise(300, 1, 1)
    heavy = y / np.sqrt(np.random.default_rng(2).chisquare(4, size=(300, 1)))
    gaps = []
    for values in (y, heavy):
        ax.clear()
        expected, observed = plot.tails(values, ax=ax).lines[0].get_data()
        gaps.append(np.median(np.abs(observed - expected)) / expected.std())
    assert gaps[0] < 0.08
    assert gaps[1] > 0.25


@pytest.mark.parametrize("draw", DATA_PLOTS)
def test_many_rows_make_a_small_picture(draw, ax):
    draw(noise(50_000, 4), np.arange(50_000) % 3, ax=ax)
    assert sum(len(line.get_xdata()) for line in ax.lines) <= 1200


@pytest.mark.parametrize(
    ("draw", "labels", "shown"),
    [
        (plot.contributions, AWKWARD, AWKWARD),
        (plot.canonical_variates, AWKWARD, AWKWARD),
        (plot.canonical_variates, AWKWARD[3:], AWKWARD[3:]),
        (plot.spectrum_ratio, AWKWARD[3:], AWKWARD[3:]),
    ],
)
def test_names_stay_text(draw, labels, shown, ax):
    draw(pd.DataFrame(noise(40, 5), columns=AWKWARD), np.resize(labels, 40), ax=ax)
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(svg := io.BytesIO(), format="svg")
    text = " ".join(ElementTree.fromstring(svg.getvalue()).itertext())
    assert [name for name in shown if name in text] == shown


@pytest.mark.parametrize("draw", DATA_PLOTS)
def test_nothing_is_left_out_silently(draw, ax):
    y, codes = noise(30, 4), np.arange(30) % 2
    y[3, 0] = np.nan
    with pytest.raises(wilks.DataError, match="nan_policy"):
        draw(y, codes, ax=ax)
    with pytest.warns(wilks.WilksWarning, match="1 of 30 rows"):
        draw(y, codes, nan_policy="omit", ax=ax)
    y[:, 0] = 0.1
    with pytest.warns(wilks.WilksWarning, match="Left out 0"):
        draw(y, codes, ax=ax)


@pytest.mark.parametrize("draw", [plot.spectrum, plot.spectrum_ratio, plot.contributions])
def test_a_scatter_gives_the_same_picture(draw, ax):
    y, codes = noise(40, 5), np.arange(40) % 3
    expected = draw(y, codes, ax=ax).dataLim.get_points().copy()
    ax.clear()
    assert draw(wilks.Scatter.from_data(y, codes), ax=ax).dataLim.get_points() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: plot.spectrum_ratio(noise(20, 12), np.arange(20) % 2), "12 variables and 9 degrees"),
        (lambda: plot.spectrum_ratio(noise(20, 2), ["left", "right"] * 10, group="lft"), "mean 'left'"),
        (lambda: plot.canonical_variates(noise(8, 2), [0] * 6 + [1] * 2), "Group 1 has 2 rows"),
        (lambda: plot.contributions(noise(8, 2)), "No groups"),
        (lambda: plot.contributions(noise(8, 2), [0, 1] * 4, top=0), "top must"),
        (lambda: plot.spectrum(np.ones((8, 2))), "Every column is constant"),
        (lambda: plot.spectrum(noise(1, 2)), "no variation"),
        (lambda: plot.spectrum(noise(8, 2) * 1j), "Complex"),
        (lambda: plot.tails(wilks.Scatter.from_data(noise(8, 2))), "Scatter"),
        (
            lambda: plot.canonical_correlations(wilks.dimensionality(noise(9, 20), noise(9, 20, 1))),
            "undefined",
        ),
    ],
)
def test_refusals(call, message):
    with pytest.raises(wilks.DataError, match=message):
        call()


@pytest.mark.parametrize("draw", [plot.canonical_variates, plot.ordination])
def test_markers_have_one_area_in_groups_of_any_size(draw, ax):
    groups = np.repeat(range(5), [150, 10, 30, 90, 20])
    areas = []
    for line in draw(noise(300, 4), groups, ax=ax).lines:
        if len(line.get_xdata()) > 1:
            marker = matplotlib.markers.MarkerStyle(line.get_marker())
            scaled = marker.get_transform().scale(100 * line.get_markersize())
            x, y = marker.get_path().to_polygons(scaled)[0].T
            areas.append(abs(x[:-1] @ y[1:] - y[:-1] @ x[1:]))
    assert areas == pytest.approx([areas[0]] * 5, rel=0.02)
