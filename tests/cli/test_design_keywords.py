"""Each command takes the design keywords of its function, and gives the function's answer."""

import inspect
import json
import warnings
from pathlib import Path

import numpy as np
import pytest

import wilks
from wilks._spelling import for_the_shell

A, B = ["a1", "a2", "a3"], ["b1", "b2"]
SETS = {"first": A, "second": B}
# The flags, and the keyword's value or column.
DESIGN = {
    "covariates": ("--covariates age", "age"),
    "strata": ("--strata sex", "sex"),
    "clusters": ("--clusters cage", "cage"),
    "distance": ("--distance cityblock", "cityblock"),
    "equal_cov": ("--no-equal-cov", False),
}
CALLS = {
    "given_mean": ("--columns a1:a3", lambda d: [d[A]], {}),
    "equal_means": ("--columns a1:a3 --group arm", lambda d: [d[A], d["arm"]], {}),
    "linear_hypothesis": (
        "--y a1:a3 --x b1 --intercept --contrast 0,1",
        lambda d: [d[A], np.c_[np.ones(60), d["b1"]], [0, 1]],
        {},
    ),
    "manova": ("'a1 + a2 ~ arm + b1'", lambda d: ["a1 + a2 ~ arm + b1", d], {}),
    "given_covariance": ("--columns a1:a3", lambda d: [d[A]], {}),
    "sphericity": ("--columns a1:a3", lambda d: [d[A]], {}),
    "equal_covariances": ("--columns a1:a3 --group arm", lambda d: [d[A], d["arm"]], {}),
    "independence": ("--block a1:a3 --block b1,b2", lambda d: [d[A + B], [A, B]], {}),
    "dimensionality": ("--x a1:a3 --y b1,b2", lambda d: [d[A], d[B]], {}),
    "factors": ("--columns a1:b2", lambda d: [d[A + B]], {}),
    "redundancy": ("--x a1:a3 --y b1,b2 --drop-x a3", lambda d: [d[A], d[B]], {"drop_x": ["a3"]}),
    "scan_predictors": ("--columns a1:a3 --x b1,b2", lambda d: [d[A], d[B]], {}),
    "scan_sets": (
        "--sets sets.gmt --group arm",
        lambda d: ["equal_means", d[A + B], d["arm"]],
        {"sets": SETS},
    ),
}


def keywords(name):
    """A scan of sets hands its keywords to the question."""
    function = wilks.equal_means if name == "scan_sets" else getattr(wilks, name)
    return [keyword for keyword in inspect.signature(function).parameters if keyword in DESIGN]


NAMES = [*wilks.methods()["question"].unique(), "manova", "scan_predictors", "scan_sets"]


@pytest.mark.parametrize(
    ("name", "keyword"), [(name, keyword) for name in NAMES for keyword in keywords(name)]
)
def test_the_shell_gives_pythons_pvalues_and_cautions(run, frame, name, keyword):
    # With few clusters and a skewed column, there are cautions to compare.
    size = 3 if name == "factors" else 10  # it holds some clusters out
    frame = frame.assign(cage=[f"c{row // size}" for row in range(60)], a1=np.exp(2 * frame["a1"]).round(4))
    frame.to_csv("data.csv", index=False)
    Path("sets.gmt").write_text(
        "".join("\t".join([key, "-", *members]) + "\n" for key, members in SETS.items())
    )
    (line, data, more), (flags, value) = CALLS[name], DESIGN[keyword]
    value = frame[value] if value in frame and name != "manova" else value
    with warnings.catch_warnings(record=True, action="always") as caught, for_the_shell():
        expected = getattr(wilks, name)(*data(frame), **more, **{keyword: value}, n_resamples=99)
    command = "scan" if name.startswith("scan") else name.replace("_", "-")
    done = run(f"{command} data.csv {line} {flags} --n-resamples 99 --json")
    assert done.status == 0, done.err
    records = json.loads(done.out)
    found = [record["pvalue"] for record in (records if isinstance(records, list) else [records])]
    table = expected if command == "scan" else expected.to_frame()
    assert found == pytest.approx(table["pvalue"].tolist(), rel=1e-9)
    said = {
        printed.removeprefix("warning: ")
        for printed in done.err.splitlines()
        if printed.startswith("warning: ")
    }
    assert said == {str(warning.message) for warning in caught}
