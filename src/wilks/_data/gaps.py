"""Missing values in the input: refused with advice, omitted with their rows, or left for a test to impute."""

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._errors import DataError, listed, plural
from wilks._result.notes import Omission
from wilks._spelling import option, option_name
from wilks._types import Array

_LARGEST = 1e100
# A model's numbers, and what stands for its frame. Like covariates, they are no variables.
PREDICTORS, FRAME = "the predictors", "data"
_DESIGN = ("covariates", PREDICTORS, FRAME)
# Columns are named as the cause if this share of the rows is lost, and a tenth of them cost most of those.
_MANY_ROWS, _FEW_COLUMNS, _MOST = 0.2, 0.1, 0.75


class NoCompleteRowError(DataError):
    """Fatal for a whole table, but not for one chunk of it."""


@dataclass(frozen=True)
class Filling:
    """The tables whose missing values a test can impute, or else why it can impute none."""

    roles: tuple[str, ...] = ()
    refusal: str = ""

    def variables(self, roles: Iterable[str]) -> list[str]:
        """Those of a call's tables that are no part of its design."""
        return [role for role in roles if (role in self.roles if self.roles else role not in _DESIGN)]


RESPONSES, BOTH_SIDES = Filling(("y",)), Filling(("x", "y"))
COVARIANCES = Filling(refusal="imputed values vary less than measured ones, which would bias the covariances")
SERIES = Filling(refusal="an imputed value would not follow its series")
DISTANCES = Filling(refusal="a distance would mistake imputed values for a difference between the rows")
PARTIAL = Filling(refusal="imputed values cannot be adjusted for, so the other columns would look needed")
PLOTS = Filling(refusal="a plot shows only what was observed")
SUMMARIES = Filling(refusal="a Scatter sums complete rows, and keeps none to predict a missing value from")


def require_nan_policy(nan_policy: str) -> None:
    if nan_policy not in ("raise", "omit", "impute"):
        raise DataError(
            f"{option_name('nan_policy')} must be 'raise', 'omit' or 'impute', not {nan_policy!r}."
        )


def complete_rows(sample: Sample, nan_policy: str, filling: Filling, square: bool = False) -> Sample:
    """Where the first table is `square`, an omitted row takes its column with it."""
    first, gaps = next(iter(sample.tables)), dict[str, tuple[str, Array]]()
    for role, table in sample.tables.items():
        if (missing := _missing_cells(sample, role)) is not None:
            column, rows = table.names[int(missing.argmax()) % table.p], np.asarray(missing.any(axis=1))
            if square and role == first and (blank := missing.sum(axis=1) >= table.p - 1).any():
                rows = blank | missing[:, ~blank].any(axis=1)  # one blank row would spoil every other
            gaps[role] = f"Column {column!r} of {role} has a missing value (NaN)", rows
    for role, groups in sample.labels.items():
        gaps |= {role: (f"{role} has a missing label", groups.codes < 0)} if groups.codes.min() < 0 else {}
    imputes = nan_policy == "impute"
    sample = replace(sample, imputes=True) if imputes and filling.roles else sample
    if not gaps:
        return sample
    roles = filling.variables(sample.tables)
    if any(sample.tables[role].field == "complex" for role in roles):
        filling = Filling(refusal="the data are complex")
    if sample.timing:
        filling = SERIES
    in_design = {role: gap for role, gap in gaps.items() if role not in roles}
    variables = {} if square else {role: sample.tables[role] for role in roles}
    found = Incomplete(variables, _any_of(gaps if square else in_design, sample.tables[first].n), filling)
    where, rows = next(iter(gaps.values()))
    found.refuse_design_apart(_design_gaps(sample, in_design))
    if nan_policy == "raise":
        raise DataError(
            f"{where} in {sample.row_in_words(int(rows.argmax()))}; {found.rows.sum()} of {len(rows)} rows "
            "are incomplete.",
            found.advice(),
        )
    if imputes and filling.refusal and len(in_design) < len(gaps):
        raise DataError(
            f"{option('nan_policy', 'impute')} is not offered here: {filling.refusal}.", found.advice()
        )
    if imputes and not in_design:
        return sample
    incomplete, cautions = (found.in_design, []) if imputes else (found.rows, found.cautions())
    if imputes:
        where = next(iter(in_design.values()))[0]
        counted = "row" if incomplete.sum() == 1 else f"{incomplete.sum():,} rows"
        cautions = [
            f"{where}. Only the variables are imputed, so the {counted} with an incomplete design "
            f"{'was' if incomplete.sum() == 1 else 'were'} left out."
        ]
    if incomplete.all():
        raise NoCompleteRowError(f"Every row has a missing value. {where}.", found.advice())
    return _without(replace(sample, cautions=[*sample.cautions, *cautions]), incomplete, square)


def _design_gaps(sample: Sample, roles: Iterable[str]) -> Iterator[tuple[str, Array]]:
    for role in roles:
        if role in sample.labels:
            yield role, sample.labels[role].codes < 0
        else:
            table = sample.tables[role]
            yield from zip(map("Column {!r}".format, table.names), np.isnan(table.values).T, strict=True)


def _any_of(gaps: Mapping[str, tuple[str, Array]], n: int) -> Array:
    return np.asarray(np.any([np.zeros(n, bool), *(rows for _, rows in gaps.values())], axis=0))


class Incomplete:
    """What the missing values of a table cost, and what can be done about them."""

    def __init__(self, variables: Mapping[str, Table], in_design: Array, filling: Filling) -> None:
        self._tables, self.in_design, self._fills = list(variables.values()), in_design, bool(filling.roles)
        none = np.empty((len(in_design), 0), bool)
        self._missing = np.hstack([none, *(np.isnan(table.values) for table in self._tables)])
        self.rows: Array = self._missing.any(axis=1) | in_design

    def refuse_design_apart(self, design: Iterable[tuple[str, Array]]) -> None:
        """A column of the design, with its gaps, may be given only in rows that have no measurement."""
        if not self.rows.all() or not (measured := ~self._missing.all(axis=1)).any():
            return
        for name, blank in design:
            if blank[measured].all() and not blank.all():
                raise NoCompleteRowError(
                    f"{name} is blank in {blank.sum():,} of {len(blank):,} rows, among them all that have "
                    "measurements.",
                    "If it is given once for each subject, as REDCap's repeating instruments do, fill it "
                    "down within each subject, and leave out the rows without measurements.",
                )

    def advice(self) -> str:
        n, ways = len(self.rows), list[str]()
        if self.in_design.all():
            return "Fill in the design, or leave out its emptiest columns."
        if self._fills and self._missing.any():
            kept = "those whose design is complete" if self.in_design.any() else "every row"
            ways.append(f"pass {option('nan_policy', 'impute')} to keep {kept}")
        if (left := n - int(self.rows.sum())) >= max(1, min(n - 1, max(6, n // 4))):
            ways.append(
                f"pass {option('nan_policy', 'omit')} to use the {left:,} complete {plural('row', left)}"
            )
        if (costly := self._costly_columns()) is not None:
            ways.append(
                f"leave out column {listed(costly[0])}, without which {costly[1]:,} rows are complete"
            )
        elif not ways and (whole := int(np.sum(~self._missing.any(axis=0)))):
            ways.append(f"keep only the {whole:,} columns that are complete")
        advice = ", or ".join(ways) or "fill them in"
        zeros = f" {blank_advice()}" if self._gaps_may_be_zeros() else ""
        return f"{advice[0].upper()}{advice[1:]}.{zeros}"

    def cautions(self) -> list[str]:
        """For a caller who omits the rows."""
        if (costly := self._costly_columns()) is None:
            return []
        (names, complete), n = costly, len(self.rows)
        otherwise = f", or pass {option('nan_policy', 'impute')}" if self._fills else ""
        return [
            f"Most of the {self.rows.sum():,} omitted rows are lost to missing values in column "
            f"{listed(names)}. "
            f"Leave {'that column' if len(names) == 1 else 'those columns'} out to keep {complete:,} of the "
            f"{n:,} rows{otherwise}."
        ]

    def _costly_columns(self) -> tuple[Sequence[Hashable], int] | None:
        """A few columns that cost many rows, and the number of rows that are complete without them."""
        (n, p), lost = self._missing.shape, int(self.rows.sum())
        if p < 2 or lost < max(3, _MANY_ROWS * n):
            return None
        order = np.argsort(-self._missing.sum(axis=0), kind="stable")
        few, others = np.split(order, [max(1, int(_FEW_COLUMNS * p))])
        saved = self._missing[self.rows & ~self.in_design & ~self._missing[:, others].any(axis=1)][:, few]
        if len(saved) < _MOST * lost:
            return None
        # How many of the emptiest columns must go to save each of those rows.
        needed = np.sort(len(few) - saved[:, ::-1].argmax(axis=1))
        count = needed[int(np.ceil(_MOST * lost)) - 1]
        names = [name for table in self._tables for name in table.names]
        return [names[at] for at in np.sort(few[:count])], n - lost + int(np.sum(needed <= count))

    def _gaps_may_be_zeros(self) -> bool:
        """Amounts that are often missing and never 0."""
        often = self._missing.size and self._missing.mean() > _FEW_COLUMNS
        return bool(often and not any((table.values.real <= 0).any() for table in self._tables))


def _without(sample: Sample, incomplete: Array, square: bool) -> Sample:
    first, kept_rows = next(iter(sample.tables)), np.flatnonzero(~incomplete)
    count = f"{incomplete.sum()} of {len(incomplete)} rows"
    notes = [*sample.notes, Omission(f"Left out {count} for missing values.")]
    labels = {role: groups.rows(~incomplete) for role, groups in sample.labels.items()}
    if "groups" in labels:
        kept = set(labels["groups"].labels)
        if lost := [label for label in sample.labels["groups"].labels if label not in kept]:
            notes.append(f"No complete row is left in group {listed(lost)}.")
    tables = {role: table.rows(~incomplete) for role, table in sample.tables.items()}
    if square:
        tables[first] = tables[first].columns(kept_rows)
    unnamed = sample.row_labels is None or isinstance(sample.row_labels, range)
    return replace(
        sample,
        tables=tables,
        labels=labels,
        notes=notes,
        row_labels=kept_rows.tolist() if unnamed else sample.row_labels[kept_rows],
        factors=None,
        timing=sample.timing and sample.timing.rows(kept_rows),
        spare={name: column[~incomplete] for name, column in sample.spare.items()},
        omitted=sample.omitted + int(incomplete.sum()),
    )


def _missing_cells(sample: Sample, role: str) -> Array | None:
    table = sample.tables[role]
    values = table.values
    with np.errstate(all="ignore"):
        # One fast pass clears nearly all tables.
        if values.flags.forc and np.vdot(flat := values.ravel("K"), flat).real < _LARGEST**2:
            return None
        missing = np.isnan(values)
        extreme = (values.real > _LARGEST) | (values.real < -_LARGEST)
        if table.field == "complex":
            extreme |= np.abs(values.imag) > _LARGEST
    if extreme.any():
        row, column = np.argwhere(extreme)[0]
        advice = (
            "Correct it, or mark it as missing" if np.isinf(values[row, column]) else "Rescale the column"
        )
        raise DataError(
            f"Column {table.names[column]!r} of {role} holds {values[row, column]:g} in "
            f"{sample.row_in_words(row)}; infinite values and those above {_LARGEST:g} cannot be used. "
            f"{advice}."
        )
    return missing if missing.any() else None


def blank_advice() -> str:
    return f"If an empty cell means none, read the file with {option('blank', 0)}."
