"""The rows of a scan, as they are filled in."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from wilks._errors import DataError, warn
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.adjust import adjusted_log_pvalues
from wilks._hypotheses.core.problem import Problem
from wilks._hypotheses.core.resampled import how_found
from wilks._hypotheses.linear.exact_many import Figures
from wilks._resampling.many import CLEAR, Outcomes
from wilks._scan.plan import JOINT, Plan
from wilks._spelling import option, option_name
from wilks._types import Array

if TYPE_CHECKING:
    import pandas as pd

_SHOWN = {
    "statistic": math.nan, "pvalue": math.nan, "log_pvalue": math.nan, "effect_size": math.nan,
    "n": 0, "p": 0, "df": 0, "criterion": "", "method": "", "n_resamples": 0, "notes": "",
    "pvalue_status": "", "log_pvalue_error": math.nan, "direction": math.nan, "contrast": "",
}  # fmt: skip


class Batch(Protocol):
    plain: Array  # its tests

    def may_be_narrowed(self, tests: Array) -> list[Array]:
        """Those whose single call may state a narrower hypothesis, in groups that would state the same."""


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

    def clear(self, test: int) -> None:
        self.enter(test, **_SHOWN)

    def enter_exact(self, batches: Iterable[Figures]) -> None:
        for tests, figures in batches:
            self.enter(tests, **figures, criterion="lr", method="exact", pvalue_status="law")

    def enter_resampled(self, tests: Array, found: Outcomes, description: str, whose: str) -> None:
        """`whose` says how the resamples are shared."""
        figures = zip(found.status, found.draws.tolist(), found.log_pvalue, found.log_error, strict=True)
        notes = [how_found(*outcome, description, whose) for outcome in figures]
        self.enter(tests, statistic=found.statistic, log_pvalue=found.log_pvalue, n_resamples=found.draws)
        self.enter(tests, pvalue_status=found.status, log_pvalue_error=found.log_error)
        self["notes"][tests] = [
            f"{note} {before}".strip() for note, before in zip(notes, self["notes"][tests], strict=True)
        ]

    def add_notes(self, tests: Array, notes: Sequence[str]) -> None:
        """Before those that they have."""
        if notes:
            self["notes"][tests] = [
                " ".join(filter(None, [*notes, before])) for before in self["notes"][tests]
            ]

    def add_narrowings(
        self, shared: Batch, pose: Callable[[int], Problem], adjusted: Array, imputed: bool
    ) -> None:
        """To the tests that a batch has rejected, the note that their single calls would give."""
        rejected = np.extract(self["pvalue"][shared.plain] <= thresholds.SMALL_PVALUE, shared.plain)
        # Whether missing values follow the design takes a test of its own, which is spent on discoveries.
        alone = rejected[adjusted[rejected] <= thresholds.SMALL_PVALUE] if imputed else rejected[:0]
        for tests in filter(len, [*alone[:, None], *shared.may_be_narrowed(np.setdiff1d(rejected, alone))]):
            problem, name = pose(int(tests[0])), (self["criterion"][tests[0]], self["method"][tests[0]])
            procedure = next(procedure for procedure in problem.procedures if procedure.name == name)
            if narrowing := problem.narrowing(procedure, self.plan.options.by_default):
                self.add_notes(tests, [narrowing.note])

    def caution(self, tests: Iterable[int], cautions: Sequence[str]) -> None:
        for test in tests if cautions else ():
            new = [caution for caution in cautions if caution not in self.cautions.get(test, ())]
            self.cautions[test] = [*self.cautions.get(test, ()), *new]
            self["notes"][test] = " ".join(filter(None, [self["notes"][test], *new]))

    @property
    def made(self) -> Array:
        return ~np.isnan(self["log_pvalue"])

    def adjusted(self, logs: Array | None = None) -> Array:
        """To steer the resampling, for which Holm's adjustment stands in for Westfall and Young's."""
        logs = self["log_pvalue"] if logs is None else logs
        return np.exp(adjusted_log_pvalues(logs, "holm" if self.plan.adjust == JOINT else self.plan.adjust))

    def hidden_by_floor(self) -> Array:
        """The tests whose smallest attainable p-value may hide a discovery. Enumerated ones have no error."""
        at_floor = (self["pvalue_status"] == "floor") & (self["log_pvalue_error"] > 0)
        return np.flatnonzero(at_floor & (self.adjusted() > CLEAR * (1 + 1e-9)))

    def frame(self, adjusted: Array, set_notes: Sequence[str], shared_notes: Sequence[str]) -> pd.DataFrame:
        import pandas as pd

        self._warn()
        if any(set_notes) or shared_notes:
            pairs = zip_longest(set_notes, self["notes"])
            self["notes"][:] = [" ".join(filter(None, [*shared_notes, *pair])) for pair in pairs]
        index = pd.Index(list(self._keys), name=self._key_name, tupleize_cols=False)
        frame = pd.DataFrame(self._columns, index)
        frame.insert(3, "adjusted_pvalue", adjusted)
        return frame if frame["contrast"].any() else frame.drop(columns=["direction", "contrast"])

    def warn_if_short(self, smallest: float, adjusted: Array) -> None:
        """`smallest` is the adjusted p-value that permutations can give a lone discovery."""
        if len(self) > 1 and smallest > thresholds.REACHED and not (adjusted <= thresholds.REACHED).any():
            warn(
                "The rows allow too few distinct resamples for a few of so many tests to be discoveries. Add "
                "rows, test fewer sets, or assume Gaussian errors of one covariance with "
                f"{option('method', 'rotation')}."
            )

    def _warn(self) -> None:
        count, reasons = len(self), self["notes"][~self.made]
        if len(reasons) == count > 1 and len(set(reasons)) == 1:
            raise DataError(reasons[0])
        if len(reasons):
            warn(
                f"{len(reasons)} of {count} tests could not be made; see their notes. The first: {reasons[0]}"
            )
        if cautions := Counter(caution for of_test in self.cautions.values() for caution in of_test):
            concerned, commonest = sum(map(bool, self.cautions.values())), cautions.most_common(1)[0][0]
            warn(f"{concerned} of {count} tests have a caution in their notes: {commonest}")
        if self.plan.adjust != JOINT and (hidden := len(self.hidden_by_floor())):
            warn(
                f"{hidden} of {count} p-values are the smallest attainable, which limits the adjusted ones. "
                f"Raise {option_name('n_resamples')}, or set {option_name('smallest_pvalue')}."
            )
