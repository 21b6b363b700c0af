"""The variables, or pairs of them, that carry an effect, and which way it goes."""

import re
from collections.abc import Hashable, Mapping, Sequence
from itertools import permutations
from typing import Any, cast

import numpy as np
import pandas as pd

from wilks._explain.estimates.contrasts import label_text, variable_name
from wilks._explain.estimates.effects.inversion import reaches
from wilks._explain.estimates.means.cells import Factor
from wilks._explain.findings import Findings
from wilks._hypotheses.manova.names import spoken
from wilks._report.listing import (
    MINUS,
    MOST_LISTED,
    Bar,
    Listing,
    Row,
    digits,
    percent,
    plain_pvalue,
    with_interval,
)
from wilks._report.study import Finding, Study

_SHOWN, _ALL_SHOWN_UP_TO = 10, 15
_MOST_LEVELS_PAIRED = 50
_UNTRUSTED = "none: rests on few rows"
_TIMES = " \N{MULTIPLICATION SIGN} "
_CROSSING = r"(?<=\)) x | x (?=\()"
_KINDS = {"log variance: ": "variance", "Fisher's z: ": "correlation"}
Record = Mapping[Any, Any]


def is_clear(frame: pd.DataFrame, level: float) -> Any:
    return cast("pd.Series", reaches(frame["adjusted_pvalue"], level))


def sides(factor: Factor) -> dict[str, tuple[str, str]]:
    """The two levels behind each comparison's name. A bare number, or a yes, gets its factor's name."""
    labels = list(map(label_text, factor.levels))
    bare = r"[-\d.]+|true|false|yes|no"
    words = {
        label: f"{factor.spoken} {label}" if re.fullmatch(bare, label.lower()) else label for label in labels
    }
    pairs = permutations(labels, 2) if len(labels) <= _MOST_LEVELS_PAIRED else ()
    known = {f"{label} - average": (words[label], "the average") for label in labels}
    return known | {f"{one} - {other}": (words[one], words[other]) for one, other in pairs}


def comparisons(study: Study, finding: Finding) -> dict[str, tuple[str, str]]:
    if cells := finding.cells:
        return {name: levels for factor in cells.factors for name, levels in sides(factor).items()}
    return sides(Factor("group", study.groups.labels)) if study.groups and not study.model else {}


class Variables:
    def __init__(self, study: Study, finding: Finding, found: Findings) -> None:
        self.study, self.finding, self.found, self.frame = study, finding, found, found.variables
        self.paired = self.frame.index.nlevels > 1
        self.of_covariances = self.paired and finding.result.question == "equal_covariances"
        self.clear = self.frame[is_clear(self.frame, study.level)]
        self._sides = comparisons(study, finding)
        every = found.tables.get("contrasts", self.frame)
        self.comparisons = len(every)
        self.listed = every if len(self.frame) < len(every) <= _ALL_SHOWN_UP_TO else self.frame

    def _parted(self, record: Record) -> tuple[str, str]:
        """What is compared, if that is not a mean, and the comparison."""
        contrast = str(record["contrast"])
        start = next((start for start in _KINDS if self.of_covariances and contrast.startswith(start)), "")
        return _KINDS.get(start, ""), contrast.removeprefix(start)

    def _inner(self, contrast: str) -> list[tuple[str, str] | None]:
        """The two levels behind each part of an interaction."""
        return [self._sides.get(part[1:-1]) for part in re.split(_CROSSING, contrast)]

    def _comparison(self, contrast: str) -> str:
        if contrast in self._sides:
            return f" {MINUS} ".join(self._sides[contrast])
        parts, inner = re.split(_CROSSING, contrast), self._inner(contrast)
        return _TIMES.join(
            f"({levels[0]} {MINUS} {levels[1]})" if levels else part
            for part, levels in zip(parts, inner, strict=True)
        )

    def way(self, record: Record, whole: bool = False) -> str:
        (kind, contrast), up = self._parted(record), record["estimate"] > 0
        if contrast in self._sides:
            first, second = self._sides[contrast]
            subject = kind if whole else ""
            if second == "the average":
                return f"{subject} {'high' if up else 'low'} in {first}".strip()
            higher, lower = (first, second) if up else (second, first)
            than = f" than in {lower}" if whole and len(self._sides) > 4 else ""
            return f"{subject} higher in {higher}{than}".strip()
        if len(inner := self._inner(contrast)) == 2 and inner[0] and inner[1]:
            (first, second), (one, other) = inner[0], inner[1]
            if other == "the average":
                side = "above" if up else "below"
                return f"the difference {first} {MINUS} {second} changes, and in {one} is {side} its average"
            return (
                f"{first} {MINUS} {second} is higher in {one if up else other} than in {other if up else one}"
            )
        if self.paired and self.finding.result.question in ("sphericity", "given_covariance"):
            return f"{'higher' if up else 'lower'} than the hypothesis has it"
        if self.paired:
            return "rise together" if up else "one falls as the other rises"
        if contrast.startswith("slope of ") and " x " not in contrast:
            return f"{'rises' if up else 'falls'} with {spoken(contrast.removeprefix('slope of '))}"
        return ""

    def headline(self) -> str:
        said = []
        for name, record in _records(self.clear[: 2 if self.paired else 3]):
            way = f"r = {record['estimate']:.2f}".replace("-", MINUS)
            way = (
                way
                if str(record["contrast"]).partition(",")[0] == "correlation"
                else self.way(record, whole=True)
            )
            said.append(f"{variable_name(name)} ({way})" if way else variable_name(name))
        if len(self.frame) == 1:
            return f"Clearest: {said[0]}." if said and said[0].endswith(")") else ""
        return f"{self._tally()} Clearest: {'; '.join(said)}." if said else self._tally()

    @property
    def _tested(self) -> bool:
        return bool(self.found.variables["adjusted_pvalue"].notna().any())

    def _tally(self) -> str:
        total, count = len(self.frame), len(self.clear)
        if not self._tested:
            return "The variables have estimates alone, and are not tested one by one."
        if self.of_covariances:
            noun, verb = "variances and correlations", "differ{}"
        elif self.paired:
            noun, verb = "pairs of variables", "correlate{}"
        else:
            noun, verb = "variables", "show{} the effect"
        if total < self.found._record.family:
            noun += " listed"
        verb = verb.format("s" if count < 2 else "")
        return (
            f"Taken one by one, {f'{count:,}' if count else 'none'} of the {total:,} {noun} clearly {verb}."
        )

    def _lead(self) -> str:
        if len(self.frame) == 1:
            return ""
        if not self._tested:
            return self._tally()
        if len(self.clear) or self.finding.result.pvalue > 1 - self.found.confidence_level:
            return self._tally()
        return f"{self._tally()} The test of all together can see an effect that is too small in each."

    def _figures(self, record: Record) -> Sequence[str]:
        limits = np.array([record["estimate"], record["low"], record["high"]])
        trusted = not np.isnan(limits[1])
        if not self.of_covariances:
            return with_interval(*limits) if trusted else (digits(limits[0]), _UNTRUSTED)
        kind, contrast = self._parted(record)
        if kind == "variance":
            with np.errstate(over="ignore"):
                _, low, high = map(digits, np.exp(limits), [2] * 3)
            span = f"ratio {low} to {high}"
        else:
            span = f"z {with_interval(*limits)[1]}"
        span = span if trusted else _UNTRUSTED
        if "first_group" not in record or contrast not in self._sides:
            return f"{kind}: {self._comparison(contrast)}", span
        values = (
            digits(record[key], 3 if kind == "variance" else 2) for key in ("first_group", "second_group")
        )
        both = (f"{value} in {name}" for value, name in zip(values, self._sides[contrast], strict=True))
        return f"{kind} {', '.join(both)}", span

    def listing(self) -> Listing:
        total = len(self.listed)
        shown = total if total <= _ALL_SHOWN_UP_TO else _SHOWN
        frame = self.listed[
            : MOST_LISTED if total <= MOST_LISTED else min(max(len(self.clear), shown), MOST_LISTED)
        ]
        records, rule = _records(frame), self.found._record.rule
        floor, has_q = rule.floor if rule else 0.0, "qvalue" in frame and len(self.frame) > 1
        contrasts = [self._comparison(record["contrast"]) for _, record in records]
        named = len(set(contrasts)) > 1 and not self.of_covariances
        has_way = any(self.way(record) for _, record in records)
        rows = []
        for (name, record), contrast, bar, clear in zip(
            records, contrasts, self._bars(frame, shown), is_clear(frame, self.study.level), strict=True
        ):
            cells: list[str | Bar] = [variable_name(name), contrast] if named else [variable_name(name)]
            cells += [*self._figures(record), bar, plain_pvalue(record["adjusted_pvalue"], floor)]
            if has_q:
                cells.append(plain_pvalue(record["qvalue"]))
            if has_way:
                cells.append(self.way(record) if clear else "unclear")
            rows.append(Row(cells, not clear))
        middle = ["Comparison", "Estimate"] if named else ["Values" if self.of_covariances else contrasts[0]]
        headings = ["Variables" if self.paired else "Variable", *middle]
        headings += [f"{percent(self.found)} interval", "", "Adjusted p"]
        if has_q:
            headings.append("q-value")
        return Listing(
            "Which variables, and which way" if len(self.frame) > 1 else "Which way, and by how much",
            [*headings, "Which way"] if has_way else headings,
            rows[:shown],
            self._caption(len(frame), contrasts),
            self._lead(),
            (0, int(named or self.of_covariances), len(headings)),
            rows[shown:],
        )

    def _caption(self, count: int, contrasts: Sequence[str]) -> str:
        total, alpha = len(self.listed), 1 - self.study.level
        found = np.count_nonzero(self.frame["qvalue"] <= alpha + 1e-12)
        said = []
        if count < total:
            said.append(
                f"The clearest {count:,} of {total:,}; the findings, or --explain --csv, have them all."
            )
        if self.comparisons > total:
            said.append("Each variable is shown with its clearest comparison.")
        if self.comparisons > 1 and self._tested:
            said.append(
                "The intervals and adjusted p-values allow for looking at all of them at once. In a grey "
                "row, the effect could be nil."
            )
        if len(self.frame) > _ALL_SHOWN_UP_TO and self._tested:
            said.append(
                f"{f'{found:,}' if found else 'None'} have a q-value of {alpha:.3g} or less, which "
                "is the share of false findings to expect among them."
            )
        if not self.paired and len(self.frame) > 1:
            said.append("Estimates are in each variable's own unit, and the bars in its standard deviations.")
        if self.of_covariances:
            said.append(
                "Variances are compared by their ratio, and correlations by their difference on Fisher's z "
                "scale."
            )
        if any(f"){_TIMES}(" in contrast for contrast in contrasts):
            said.append(
                f"(a {MINUS} b){_TIMES}(c {MINUS} d) is the difference a {MINUS} b at c, less that at d."
            )
        return " ".join(said)

    def _bars(self, frame: pd.DataFrame, shown: int) -> list[Bar | str]:
        """The rows that are shown at first set the scale."""
        ends = frame[["low", "estimate", "high"]].to_numpy(float)
        if not self.paired and len(self.frame) > 1:
            ends = ends / np.array([self.study.analysis.spread(name) for name in frame.index])[:, None]
        finite = np.isfinite(ends).all(axis=1)
        reach = np.abs(ends[:shown][finite[:shown]]).max(initial=0)
        return [
            Bar(*np.clip(50 + 47 * limits / reach, 0, 100).round(1).tolist()) if good and reach else ""
            for limits, good in zip(ends, finite, strict=True)
        ]


def _records(frame: pd.DataFrame) -> list[tuple[Hashable, Record]]:
    return list(zip(frame.index, frame.to_dict("records"), strict=True))
