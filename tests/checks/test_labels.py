"""Labels that are a slip away from another."""

import numpy as np
import pytest
from checks.support import G, N, Y, means, model, refusal, same

import wilks

H = np.array(["s", "t"] * (N // 2))


@pytest.mark.parametrize("stray", ["control.", "\uff43ontrol", "Control", " control", "contrl", "cotnrol"])
@pytest.mark.parametrize(
    "call",
    [
        lambda labels, **options: means(Y, labels, **options),
        lambda labels, **options: means(Y, [labels, H], **options),
        lambda labels, **options: means(Y, H, covariates=labels, **options),
        lambda labels, **options: model("y* ~ g", Y.assign(g=labels), **options)["g"],
        lambda labels, **options: means(wilks.Scatter.from_data(Y, labels, **options), **options),
    ],
    ids=["groups", "crossed", "covariates", "manova", "scatter"],
)
def test_a_stray_label_is_named_with_its_near_match(call, stray):
    labels = G.mask(G.index == 7, stray)
    assert f"{stray!r} (1 row) is nearly 'control' (29)" in refusal("labels", call, labels)
    clean = call(G)
    assert call(labels.replace(stray, "control")).pvalue == same(clean)
    assert call(labels, trust="labels").df == clean.df - 1


def test_a_stray_label_in_a_later_chunk():
    table = Y.assign(g=G.mask(G.index == 55, "Treated"))

    def call():
        return means(wilks.Scatter.from_chunks([table[:50], table[50:]], "g"))

    assert "'Treated' (1 row) is nearly 'treated' (29)" in refusal("labels", call)


@pytest.mark.parametrize(
    "levels",
    [("aa", "Aa", "AA"), ("CD4-", "CD4+", "CD8+"), ("1.5", "15", "-15"), ("groupC", "groupA", "groupB"),
     ("Type III", "Type I", "Type II"), ("male", "female", "other"), ("week12", "week1", "week2")],
)  # fmt: skip
def test_labels_that_differ_on_purpose(levels):
    assert len(means(Y, np.repeat(levels, [2, 29, 29])).details["groups"]) == 3
