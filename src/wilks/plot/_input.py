"""The data of a plot, checked as those of a test are."""

from typing import Any

import numpy as np

from wilks._checks import Call
from wilks._data.design import group_basis
from wilks._data.fit import Fit
from wilks._data.gaps import PLOTS
from wilks._data.groups import Groups
from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._errors import DataError, warn
from wilks._explain.findings import Findings
from wilks._hypotheses.core.reduction import left_out_constant
from wilks._input.gather import gather, gather_groups
from wilks._result.notes import Caution
from wilks._types import Array

DRAWING = Call(draws=True)


def pooled(y: Any, groups: Any, nan_policy: str) -> Fit:
    """The rows about their group's mean, or about the overall mean if there are no groups."""
    sample = gather({"y": y}, {"groups": groups}, nan_policy, DRAWING, filling=PLOTS)
    return about_means(_table(sample), sample.labels.get("groups"))


def grouped(y: Any, groups: Any, nan_policy: str) -> tuple[Fit, Groups]:
    """As `pooled`, for two or more groups."""
    sample = gather_groups(y, groups, None, None, None, nan_policy, DRAWING, filling=PLOTS)
    return about_means(_table(sample), sample.labels["groups"]), sample.labels["groups"]


def about_means(table: Table, groups: Groups | None) -> Fit:
    fit = Fit(table, group_basis(table, groups))
    if fit.df < 1:
        raise DataError(
            f"{table.n} rows leave no variation about their means to draw. Add rows, or use fewer groups."
        )
    return fit


def varying_columns(fit: Fit, varying: Array | None = None) -> Array:
    """The positions of the columns that are not constant, with a warning of the others."""
    kept = np.flatnonzero(fit.varying if varying is None else varying)
    for note in left_out_constant(fit.table, kept):
        warn(note)
    return kept


def require_findings(findings: object) -> Findings:
    if not isinstance(findings, Findings):
        raise DataError(f"This plot takes what wilks.explain returns, not a {type(findings).__name__}.")
    return findings


def require_rows(fit: Fit) -> None:
    if fit.table.summary:
        raise DataError("This plot shows single rows, which a Scatter does not keep. Pass the data.")


def warn_of(sample: Sample) -> None:
    """A plot has no notes, so it warns of those that the checks have not warned of."""
    for note in (*sample.notes, *sample.cautions):
        if not isinstance(note, Caution):
            warn(note)


def _table(sample: Sample) -> Table:
    warn_of(sample)
    if sample.tables["y"].field == "complex":
        raise DataError("Complex data cannot be drawn. Put real and imaginary parts in columns of their own.")
    return sample.tables["y"]
