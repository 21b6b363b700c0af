"""The page lays its figures out in one pass, which must still leave room for everything."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import wilks

RNG = np.random.default_rng(0)
Y = pd.DataFrame(RNG.lognormal(size=(48, 3)) * [1, 1e5, 1e-4], columns=list("uvw"))
DATA = Y.assign(arm=np.repeat(["placebo tablets", "low dose", "high dose"], 16), site=["north", "south"] * 24)


@pytest.mark.filterwarnings("ignore::wilks.WilksWarning")
@pytest.mark.parametrize(
    ("question", "args", "options"),
    [
        ("manova", ("u + v + w ~ arm * site", DATA), {}),
        ("equal_means", (Y, DATA["arm"]), {"distance": "canberra"}),
    ],
)
def test_nothing_is_clipped(question, args, options, monkeypatch):
    drawn = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: drawn.append(figure))
    page = wilks.explain(question, *args, **options, n_resamples=19).to_html()
    assert len(drawn) == page.count("<img ") > 1
    for figure in drawn:
        assert all(figure.bbox_inches.contains(*corner) for corner in figure.get_tightbbox().corners())
        for legend in figure.legends:
            assert not any(legend.get_window_extent().overlaps(ax.bbox) for ax in figure.axes)
