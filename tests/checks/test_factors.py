"""A batch, a site or a plate that is coded in numbers."""

import numpy as np
import pytest
from checks.support import (
    EXACT,
    QUICK,
    N,
    frame,
    lazily,
    means,
    mended,
    model,
    noise,
    refusal,
    same,
)

import wilks

BATCH = np.random.default_rng(0).permutation(N) % 3
# The middle batch lies apart, and holds most of one group.
ARM = np.where(np.random.default_rng(1).random(N) < np.where(BATCH == 1, 0.85, 0.15), "a", "b")
DATA = frame(noise(p=5) + 1.5 * (BATCH == 1)[:, None], g=ARM)
RIGHT = means(DATA, "g", covariates=BATCH.astype(str))
CODED = [("batch", [1, 2, 3]), ("Site", [101, 205, 340]), ("plate_no", [0, 1, 2]), ("z", [1, 2, 3])]


def coded(name="batch", codes=(1, 2, 3)):
    return DATA.assign(**{name: np.array(codes)[BATCH]})


@pytest.mark.parametrize(("name", "codes"), CODED)
@pytest.mark.parametrize(
    "call",
    [
        lambda table, name, **options: means(table, "g", covariates=name, **options).pvalue,
        lambda table, name, **options: model(f"y* ~ {name} + g", table, **options)["g"].pvalue,
        lambda table, name, **options: wilks.scan_sets(
            "equal_means", table, "g", covariates=name, sets={"s": DATA.columns[:5]}, **EXACT, **options
        )["pvalue"].item(),
        lambda table, name, **options: wilks.scan_predictors(
            DATA.iloc[:, :5], table[["g"]] == "a", covariates=table[[name]], **EXACT, **options
        )["pvalue"].item(),
    ],
    ids=["equal_means", "manova", "scan_sets", "scan_predictors"],
)
def test_as_a_nuisance_it_is_fitted_as_a_factor(call, name, codes):
    table = coded(name, codes)
    pvalue, said = mended(call, table, name)
    assert pvalue == same(RIGHT)
    assert said.startswith(f"Column {name!r} holds 3 whole numbers")
    assert call(table, name, trust="factors") < 0.01 < RIGHT.pvalue


@pytest.mark.parametrize("line", ["equal-means d.csv --group g --covariates z", "manova d.csv '~ g + z'"])
def test_the_shell_fits_it_too(shell, line):
    line += " --method exact --json"
    done = shell(line, coded("z"))
    assert (done.pvalue, "pass --trust factors" in done.err) == (same(RIGHT), True)
    declared = shell(f"{line} --factor z")
    assert (declared.pvalue, "warning" in declared.err) == (same(RIGHT), False)
    assert shell(f"{line} --trust factors").pvalue < 0.01


def test_the_methods_say_so():
    found = mended(wilks.explain, "equal_means", coded(), "g", covariates="batch", **QUICK)[0]
    assert "whole numbers that look like labels, so it was fitted as a factor." in found.methods


def test_dask_refits_too():
    with pytest.warns(wilks.WilksWarning, match="fitted as a factor"):
        assert means(lazily(coded()), "g", covariates="batch").pvalue == same(RIGHT)
    indicators = DATA.assign(second=1.0 * (BATCH == 1), third=1.0 * (BATCH == 2))
    assert means(lazily(indicators), "g", covariates=["second", "third"]).pvalue == same(RIGHT)


@pytest.mark.parametrize(("name", "codes"), CODED[:3])
def test_as_the_tested_term_it_must_be_declared(name, codes):
    table = coded(name, codes)
    said = refusal("factors", model, f"y* ~ {name}", table)
    assert f"Write C({name}) for a factor, or I({name}) for a slope" in said
    assert model(f"y* ~ C({name})", table)[f"C({name})"].pvalue == same(means(DATA.iloc[:, :5], BATCH))
    slope = model(f"y* ~ I({name})", table)[f"I({name})"]
    assert slope.details["hypothesis_df"] == 1
    assert model(f"y* ~ {name}", table, trust="factors")[name].pvalue == same(slope)


def test_in_a_design_matrix_it_must_be_declared():
    y, x = DATA.iloc[:, :5], coded()[["batch"]].assign(one=1.0)
    assert "a column of 0 and 1" in refusal("factors", wilks.linear_hypothesis, y, x, [1, 0])
    assert "'batch'" in refusal("factors", wilks.scan_predictors, y, x[["batch"]])
    found = wilks.linear_hypothesis(y, np.eye(3)[BATCH], [[1, -1, 0], [0, 1, -1]], **EXACT)
    assert found.pvalue == same(means(y, BATCH))


def test_numbered_subjects_are_a_factor():
    table = frame(noise(20, 1), dose=np.repeat([0.5, 1], 10), subject=list(range(10)) * 2)
    found = mended(model, "y0 ~ subject + dose", table)[0]
    assert found["dose"].pvalue == same(model("y0 ~ C(subject) + dose", table)["dose"])


@pytest.mark.parametrize("slope", [0, 0.3, 3, 300])
def test_a_dose_keeps_its_slope(slope):
    dose = np.arange(N) % 4 + 1
    table = frame(noise() + slope * dose[:, None], dose=dose, g=ARM)
    assert model("y* ~ dose", table)["dose"].details["hypothesis_df"] == 1
    assert means(table, "g", covariates="dose").df == N - 3
