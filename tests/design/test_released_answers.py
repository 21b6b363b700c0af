"""Answers of a released version, which a change of structure must leave as they are.

To record them, run this file with that version first on the path. A corrected result is left out by `kept`.
"""

import json
from functools import partial
from pathlib import Path

import pytest
from designs import CELLS, each, heard, name_of, procedures, study

RECORD = Path(__file__).with_name("released_answers.json")


def kept(question, options):
    """Not those whose handling of strata or covariates was corrected; see CHANGELOG.md."""
    means = question in ("given_mean", "equal_means", "linear_hypothesis")
    covariances = "covariance" in question or question == "sphericity"
    corrected = set() if means else {"strata", "pairs", *("covariates", "factor") * covariances}
    return not corrected & set(options)


def answers(question, options):
    """The statistic of each named criterion. The default's depends on the draws that set its scales."""
    found = {}
    for procedure in procedures(question):
        name = procedure["criterion"]
        corrected = "unequal" in options and (name == "scaled-trace" or {"strata", "pairs"} & set(options))
        rescaled = name in ("max", "studentised") and "visits" in options
        if name not in (*found, "auto", "adaptive") and not (corrected or rescaled):
            result = heard(partial(study().ask, question, options, n_resamples=9, **procedure))[0]
            found |= {} if isinstance(result, str) else {name: float(f"{result.statistic:.7g}")}
    return found


PINNED = [cell for cell in CELLS if cell[0] != "factors" and kept(*cell)]


@each(PINNED)
def test_statistics_are_those_that_were_released(question, options):
    released, found = json.loads(RECORD.read_text())[name_of(question, options)], answers(question, options)
    assert {name: found[name] for name in released} == pytest.approx(released, rel=1e-5)


if __name__ == "__main__":
    lines = (f"{json.dumps(name_of(*cell))}: {json.dumps(answers(*cell))}" for cell in PINNED)
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
