"""Input that can be read, but is probably not what it was taken for.

Each check looks at a bounded part of the table. studies/false_alarms.py measures how often they misfire.
"""

from collections.abc import Collection
from functools import cache

from wilks._data.matching import Sample
from wilks._data.mistakes.amounts import higher_ranks
from wilks._data.mistakes.codes import missing_codes, numbers_as_labels
from wilks._data.mistakes.columns import bookkeeping_columns
from wilks._data.mistakes.labels import stray_labels
from wilks._data.mistakes.matrices import square_matrix
from wilks._data.mistakes.neighbours import dependent_neighbours
from wilks._data.mistakes.subjects import Fitted, repeating_subjects
from wilks._data.table import Table

_AS_FACTOR = "make it categorical, or --factor {name} in the shell"


def _variables(sample: Sample) -> dict[str, Table]:
    """Where x comes first it holds variables too. After y it holds predictors, which may be anything."""
    first = next(iter(sample.tables))
    return {role: table for role, table in sample.tables.items() if role in (first, "y")}


def cautions_about_rows(sample: Sample, precomputed: bool = False, takes: Collection[str] = ()) -> list[str]:
    """For rows that may still have missing values. `precomputed` says that the first table holds distances.

    `takes` names the kinds of labels that the test has, which alone the advice may offer.
    """
    variables = _variables(sample)
    subjects = _repeating_subjects(sample, takes)
    if precomputed:
        return subjects
    if matrices := [caution for role, table in variables.items() for caution in square_matrix(table, role)]:
        return matrices
    checks = bookkeeping_columns, higher_ranks
    columns = [
        caution for role, table in variables.items() for check in checks for caution in check(table, role)
    ]
    columns += [caution for role, table in sample.tables.items() for caution in missing_codes(table, role)]
    return columns + (subjects or dependent_neighbours(sample, list(variables), "clusters" in takes))


def _repeating_subjects(sample: Sample, takes: Collection[str]) -> list[str]:
    if not sample.spare or "clusters" in sample.labels or "subject" in takes:  # a model looks for itself
        return []
    advice = "Keep one row for each label, or their mean."
    if "clusters" in takes:
        visits = ", or for repeated measures use manova with subject={name}" * ("groups" in takes)
        advice = f"If rows with one label belong together, pass clusters={{name}}{visits}."
    return repeating_subjects(sample.spare, Fitted.of(sample, _variables(sample)), advice)


def doubts_about_covariates(sample: Sample) -> tuple[list[str], list[str]]:
    """Notes and cautions."""
    if (table := sample.tables.get("covariates")) is None:
        return [], []
    fitted = cache(lambda: Fitted.of(sample, _variables(sample)))
    return numbers_as_labels(zip(table.names, table.values.T, strict=True), fitted, _AS_FACTOR)


def cautions_about_labels(sample: Sample) -> list[str]:
    table = next(iter(sample.tables.values()))
    weights = table.ones**2 if table.summary else None
    labels = sample.labels | (sample.factors or {})
    return [caution for role, groups in labels.items() for caution in stray_labels(groups, role, weights)]
