"""The rows of a scan, as they are filled in."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np

from wilks._errors import DataError, warn
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.adjust import adjusted_log_pvalues
from wilks._hypotheses.core.problem import Problem
from wilks._scan.plan import JOINT, Plan
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

# The smallest attainable p-value hides a discovery if it alone keeps an adjusted p-value above this.
CLEAR = 0.01
_SHOWN = {
    "statistic": math.nan, "pvalue": math.nan, "log_pvalue": math.nan, "effect_size": math.nan,
    "n": 0, "p": 0, "df": 0, "criterion": "", "method": "", "n_resamples": 0, "notes": "",
    "pvalue_status": "", "log_pvalue_error": math.nan,
}  # fmt: skip


class Family:
    """A test that has no p-value is still to be made, or has been refused."""

    def __init__(self, keys: Sequence[Hashable], key_name: str, plan: Plan) -> None:
        self._keys, self._key_name, self.plan = keys, key_name, plan
        self._columns = {
            name: np.full(len(keys), blank, object if blank == "" else None) for name, blank in _SHOWN.items()
        }
        self.cautions: dict[int, Sequence[str]] = {}  # notes that are also warned of

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, column: str) -> Array:
        return self._columns[column]

    def enter(self, tests: Array | int, **figures: Any) -> None:
        """Either of `pvalue` and `log_pvalue` gives the other."""
        if "pvalue" in figures:
            figures.setdefault("log_pvalue", np.log(figures["pvalue"]))
        elif "log_pvalue" in figures:
            figures["pvalue"] = np.exp(figures["log_pvalue"])
        for name, values in figures.items():
            self._columns[name][tests] = values

    def add_notes(self, tests: Array, notes: Sequence[str]) -> None:
        """Before those that they have."""
        if notes:
            self["notes"][tests] = [" ".join(filter(None, [*notes, own])) for own in self["notes"][tests]]

    def add_narrowings(self, groups: Iterable[Array], pose: Callable[[int], Problem]) -> None:
        """To tests that a batch has made, the note that their single calls would give. A group shares it."""
        for tests in filter(len, groups):
            problem = pose(int(tests[0]))
            row = next(row for row in problem.procedures if row.combines and row.rearranges)
            if narrowing := problem.narrowing(row, self.plan.options.by_default):
                self.add_notes(tests, [narrowing.note])

    def caution(self, tests: Iterable[int], cautions: Sequence[str]) -> None:
        for test in tests if cautions else ():
            new = [caution for caution in cautions if caution not in self.cautions.get(test, ())]
            self.cautions[test] = [*self.cautions.get(test, ()), *new]
            self["notes"][test] = " ".join(filter(None, [self["notes"][test], *new]))

    def rejected(self, tests: Array) -> Array:
        """Before any adjustment."""
        return np.extract(self["pvalue"][tests] <= thresholds.SMALL_PVALUE, tests)

    @property
    def made(self) -> Array:
        return ~np.isnan(self["log_pvalue"])

    def adjusted(self, pvalues: Array | None = None) -> Array:
        """To steer the resampling, for which Holm's adjustment stands in for Westfall and Young's."""
        with np.errstate(divide="ignore"):
            logs = self["log_pvalue"] if pvalues is None else np.log(pvalues)
        return np.exp(adjusted_log_pvalues(logs, "holm" if self.plan.adjust == JOINT else self.plan.adjust))

    def hidden_by_floor(self) -> Array:
        """The tests whose smallest attainable p-value may hide a discovery. Enumerated ones have no error."""
        at_floor = (self["pvalue_status"] == "floor") & (self["log_pvalue_error"] > 0)
        return np.flatnonzero(at_floor & (self.adjusted() > CLEAR * (1 + 1e-9)))

    def frame(self, adjusted: Array, own_notes: Sequence[str], shared_notes: Sequence[str]) -> pd.DataFrame:
        import pandas as pd

        self._warn()
        if any(own_notes) or shared_notes:
            pairs = zip_longest(own_notes, self["notes"])
            self["notes"][:] = [" ".join(filter(None, [*shared_notes, *pair])) for pair in pairs]
        index = pd.Index(list(self._keys), name=self._key_name, tupleize_cols=False)
        frame = pd.DataFrame(self._columns, index)
        frame.insert(3, "adjusted_pvalue", adjusted)
        return frame

    def _warn(self) -> None:
        count, reasons = len(self), self["notes"][~self.made]
        if len(reasons) == count > 1 and len(set(reasons)) == 1:
            raise DataError(reasons[0])
        if len(reasons):
            warn(
                f"{len(reasons)} of {count} tests could not be made; see their notes. The first: {reasons[0]}"
            )
        if cautions := Counter(caution for own in self.cautions.values() for caution in own):
            concerned, commonest = sum(map(bool, self.cautions.values())), cautions.most_common(1)[0][0]
            warn(f"{concerned} of {count} tests have a caution in their notes: {commonest}")
        if self.plan.adjust != JOINT and (hidden := len(self.hidden_by_floor())):
            warn(
                f"{hidden} of {count} p-values are the smallest attainable, which limits the adjusted ones. "
                "Raise n_resamples, or set smallest_pvalue."
            )
