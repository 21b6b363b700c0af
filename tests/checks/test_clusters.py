"""Rows that share a subject, a cage or a tank."""

import anndata
import numpy as np
import pandas as pd
import pytest
from checks.support import EXACT, QUICK, G, N, Y, frame, means, model, noise, refusal, same
from reference import table

import wilks

UNIT = np.random.default_rng(0).permutation(N) // 5
ARM = np.where(UNIT < 6, "a", "b")
VALUES = noise(12, 6, 1)[UNIT] + noise(N, 6)
NAMES = np.array([f"u{at}" for at in UNIT])
RIGHT = wilks.equal_means(VALUES, ARM, clusters=UNIT, **QUICK)
TEETH = table("orthodont")


@pytest.mark.parametrize("labels", [NAMES, UNIT + 1, 100 + 7 * UNIT], ids=["text", "serial", "numbers"])
@pytest.mark.parametrize("name", ["subject", "cage", "Tank No", "family_id", "Käfig", "v17"])
def test_units_are_found_under_any_name(name, labels):
    data = frame(VALUES, g=ARM, **{name: labels})
    said = refusal("clusters", model, "y* ~ g", data)
    assert f"Column {name!r} repeats: 60 rows have 12 distinct labels" in said
    assert f"clusters={name!r}" in said
    assert wilks.manova("y* ~ g", data, clusters=name, **QUICK)["g"].statistic == pytest.approx(
        RIGHT.statistic
    )
    assert model("y* ~ g", data, trust="clusters")["g"].pvalue == same(means(VALUES, ARM))


def test_units_that_are_numbered_afresh_in_each_group():
    data = frame(VALUES, g=ARM, cage=UNIT % 6 + 1)
    assert "If the labels start again in each group" in refusal("clusters", model, "y* ~ g", data)
    found = wilks.manova("y* ~ g", data, clusters=["g", "cage"], **QUICK)["g"]
    assert found.statistic == pytest.approx(RIGHT.statistic)


@pytest.mark.parametrize("name", ["Subject", "id", "kid", "family_id"])
def test_repeated_measures(name):
    data, formula = TEETH.rename(columns={"Subject": name}), "distance ~ Sex * age"
    said = refusal("clusters", model, formula, data)
    assert "108 rows have 27" in said
    assert f"subject={name!r}" in said
    children = data.groupby(name).agg({"distance": "mean", "Sex": "first"})
    assert model(formula, data, subject=name)["Sex"].pvalue == same(means(children, "Sex"))


ROWS = pd.DataFrame({"donor": NAMES, "g": ARM})
CELLS = anndata.AnnData(VALUES, obs=ROWS.rename(index=str))
INDEXED = frame(VALUES).join(ROWS).set_index("donor")


@pytest.mark.parametrize(
    ("call", "args"),
    [
        (wilks.equal_means, (CELLS, "g")),
        (wilks.equal_means, (INDEXED, "g")),
        (wilks.equal_covariances, (INDEXED, "g")),
        (wilks.given_mean, (CELLS,)),
        (wilks.independence, (CELLS, [["0", "1"], ["2", "3"]])),
        (wilks.manova, ("~ g", CELLS)),
        (wilks.manova, ("y0 + y1 ~ g", INDEXED)),
    ],
)
def test_donors_in_an_index_or_in_annotations(call, args):
    assert "clusters='donor'" in refusal("clusters", call, *args, **QUICK)
    outcome = call(*args, clusters="donor", **QUICK)
    assert (outcome["g"] if call is wilks.manova else outcome).details["n_clusters"] == 12


@pytest.mark.filterwarnings("ignore:There are too few values")
def test_a_test_without_clusters_advises_one_row_for_each():
    assert "Keep one row for each" in refusal("clusters", wilks.sphericity, CELLS)
    assert wilks.sphericity(INDEXED.drop(columns="g").groupby("donor").mean(), **EXACT).n == 12


@pytest.mark.parametrize("line", ["equal-means d.csv --group g", "manova d.csv '~ g'", "scan d.csv --x dose"])
def test_the_shell_names_its_flag(shell, line):
    data = frame(VALUES, donor=NAMES, **{"dose": 1.0 * (ARM == "a")} if "dose" in line else {"g": ARM})
    refused = shell(f"{line} --n-resamples 99", data)
    assert (refused.status, refused.err.count("--clusters donor")) == (2, 1)
    assert shell(f"{line} --n-resamples 99 --clusters donor --json").pvalue == same(RIGHT)


def test_a_long_table_of_assays():
    """The assays' levels drown a difference that the wide table shows clearly."""
    wide = (
        noise(N, 10) + 0.3 * noise(N, 1, 1) + 0.5 * (G == "treated").to_numpy()[:, None] + 5 * np.arange(10)
    )
    long = pd.DataFrame(wide).assign(SampleID=[f"A{at}" for at in range(N)], g=G)
    long = long.melt(["SampleID", "g"], var_name="Assay", value_name="NPX").sample(frac=1, random_state=0)
    said = refusal("clusters", model, "NPX ~ g", long)
    assert "'SampleID' repeats" in said
    assert "If 'Assay' names what was measured" in said
    spread = long.pivot(index=["SampleID", "g"], columns="Assay", values="NPX").reset_index("g")
    assert means(spread, "g").pvalue == same(means(wide, G))


@pytest.mark.parametrize(
    ("formula", "tanks", "kind", "clusters"),
    [
        ("~ g / tank", NAMES, 2, "tank"),
        ("~ g + tank", NAMES, 1, "tank"),
        ("~ g / C(tank)", UNIT % 6 + 1, 2, ["g", "tank"]),
    ],
)
@pytest.mark.filterwarnings("ignore:Only 10 of the")
def test_a_factor_nested_in_the_tested_one(formula, tanks, kind, clusters):
    data = {"g": ARM, "tank": tanks}
    said = refusal("clusters", model, formula, data, y=VALUES, type=kind)
    assert "is nested in 'g'" in said
    assert f"out of the formula, and pass clusters={clusters!r}" in said
    found = wilks.manova("~ g", data, y=VALUES, clusters=clusters, **QUICK)["g"]
    assert found.statistic == pytest.approx(RIGHT.statistic)
    assert model(formula, data, y=VALUES, type=kind, trust="clusters")["g"].df == N - 12


def test_a_crossed_factor_may_be_written_as_nested():
    assert len(model("y* ~ g / dose", Y.assign(g=G, dose=["L", "M", "H"] * 20))) == 2


def test_ordinary_factorial_tables_have_no_subjects():
    cells = pd.MultiIndex.from_product([list("ab"), list("xyz"), range(10)], names=["a", "b", "rep"])
    data = cells.to_frame(index=False).assign(id=range(60), plate=list("klmnopqrst") * 6)
    assert len(model("~ a * b", data.assign(group_id=data["b"], site_id=np.arange(60) % 5), y=noise())) == 3
    assert len(model("distance ~ age + Subject", TEETH.assign(id=TEETH["Subject"]))) == 2


@pytest.mark.parametrize(("name", "levels"), [("sex", 2), ("strain", 3), ("batch", 5), ("block", 5)])
def test_an_omitted_factor_that_crosses_the_groups_is_no_cluster(name, levels):
    factor = np.arange(N) % levels
    for size in (0.3, 1, 3, 30):
        y = Y + size * noise(levels, 4, 1)[factor]
        data = y.assign(g=G, **{name: [f"l{level}" for level in factor]})
        assert model("y* ~ g", data)["g"].pvalue == same(means(y, G))


def test_an_index_of_subjects_may_serve_as_strata():
    long = Y.set_axis(pd.Index(np.r_[0:30, 0:30], name="subject")) + np.tile(noise(30, 4, 1), (2, 1))
    assert "'subject' repeats: 60 rows have 30" in refusal("clusters", means, long, G.to_numpy())
    assert wilks.equal_means(long, G.to_numpy(), strata=long.index, **QUICK).n == N


def test_strata_that_each_hold_one_group_are_refused():
    with pytest.raises(wilks.DataError, match=r"No stratum holds two groups.*clusters"):
        wilks.equal_means(Y, G, strata=np.arange(N) // 5)
    with pytest.raises(wilks.DataError, match="No stratum holds two values of x"):
        wilks.linear_hypothesis(Y, np.c_[np.ones(N), G == "control"], [0, 1], strata=np.arange(N) // 5)
    with pytest.raises(wilks.DataError, match="Each stratum holds one row"):
        wilks.independence(Y, strata=np.arange(N))
