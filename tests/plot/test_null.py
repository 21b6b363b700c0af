import subprocess
import sys

import numpy as np
import pytest

import wilks
from wilks import plot

NOISE = np.random.default_rng(0).normal(size=(40, 30))
GROUPS = np.arange(40) % 2


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_matplotlib_loads_only_when_plot_is_used():
    code = (
        "import sys, wilks; assert 'matplotlib' not in sys.modules; assert not hasattr(wilks, 'plots'); "
        "wilks.plot.null; assert 'matplotlib' in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_curves_are_the_exact_and_the_textbook_density(ax):
    result = wilks.sphericity(NOISE, criterion="lr", method="exact")
    with pytest.warns(wilks.WilksWarning):
        textbook = wilks.sphericity(NOISE, criterion="lr", method="bartlett")
    assert result.plot(ax) is ax
    for line, expected, label in zip(ax.lines, (result, textbook), legend(ax), strict=False):
        x, density = line.get_data()
        assert np.trapezoid(density, x) == pytest.approx(1, abs=0.01)
        assert np.trapezoid(x * density, x) == pytest.approx(expected.null.mean(), rel=0.01)
        assert label.endswith(f"p = {expected.pvalue:.4g}")
    assert ax.lines[2].get_xdata()[0] == result.statistic


def test_a_far_statistic_leaves_the_law_readable(ax):
    result = wilks.equal_means(
        NOISE[:, :3] + 50 * GROUPS[:, None], GROUPS, method="permutation", n_resamples=499
    )
    plot.null(result, ax)
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1, abs=0.02)
    assert np.ptp(edges) > np.ptp(ax.get_xlim()) / 2
    assert ax.texts[0].get_text() == f"observed {result.statistic:.4g},\noff scale"


@pytest.mark.parametrize(
    ("question", "args"),
    [
        ("equal_means", (NOISE[:, :1], GROUPS)),
        ("equal_means", (NOISE[:6, :4], GROUPS[:6])),
        ("equal_means", (np.array([0.0, 0, 1, 1, 0, 0, 1, 1]), GROUPS[:8])),
        ("independence", (NOISE[:31],)),
        ("dimensionality", (NOISE[:, :3], NOISE[:, 3:9])),
    ],
)
def test_every_method_has_a_finite_picture(question, args, ax):
    for result in wilks.compare(question, *args, n_resamples=49).values():
        ax.clear()
        plot.null(result, ax)
        assert np.isfinite([*ax.get_xlim(), *ax.get_ylim()]).all()
        assert ax.get_ylim()[1] > 0
        assert result.method in legend(ax)[0]


def test_several_results_are_refused():
    with pytest.raises(wilks.DataError, match="pick one"):
        plot.null(wilks.dimensionality(NOISE[:, :2], NOISE[:, 2:4]))
