"""A test of one checked set of data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import Any, ClassVar, TypeVar

from wilks._checks import Doubt
from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._design import Design, Sampling
from wilks._errors import DataError
from wilks._hypotheses.core import thresholds
from wilks._hypotheses.core.gaps import Gaps
from wilks._hypotheses.core.narrowing import Narrowing
from wilks._hypotheses.core.procedure import Measure, Procedure
from wilks._resampling import Arrangements, Scheme, Statistic
from wilks._types import Array

Value = TypeVar("Value")


def method_doubt(evidence: str, advice: str) -> Doubt:
    return Doubt("method", evidence, advice, "you accept that")


class Problem(ABC):
    """Holds what the procedures of a test share, and what `auto` needs to choose among them."""

    procedures: ClassVar[tuple[Procedure, ...]]
    gaps: Gaps | None = None  # with them, `table` holds imputed cells
    gaussian_condition: ClassVar[str] = "the rows are Gaussian"
    from_sums: Procedure | None = None  # the default of a large table, in any storage, where it holds
    needs_fourth_moments: ClassVar[bool] = False  # heavy tails mislead Gaussian theory at any n
    allowance = ""  # follows the hypothesis, unless that is narrowed
    with_equal_cov: tuple[Procedure, ...] = ()  # the table that equal_cov=False took away

    def __init__(self, question: str, hypothesis: str, sample: Sample, table: Table, df: int) -> None:
        if df < 1:
            raise DataError(
                f"{table.n} rows leave no error degrees of freedom after fitting {table.n - df} parameters "
                "to each column. Add rows, or fit fewer groups or covariates."
            )
        self.question, self.hypothesis, self.table, self.df = question, hypothesis, table, df
        self.sample, self.notes = sample, list(sample.notes)
        self.details: dict[str, Any] = {}
        self.sampling = Sampling.of(sample)
        if "clusters" in sample.labels:
            self.details["n_clusters"] = len(sample.labels["clusters"].labels)
        if sample.timing:
            self.details["series"] = (
                "innovations" if sample.timing.filtered else "white" if sample.timing.settled else "filtered"
            )
        if sample.imputes:
            self.details["n_imputed"] = 0
        if sample.trusted:
            self.details["trusted"] = list(sample.trusted)
        self._shared: dict[Hashable, Any] = {}

    def record(self, gaps: Gaps | None) -> None:
        if gaps:
            self.gaps, self.details["n_imputed"] = gaps, gaps.count

    @property
    def has_rows(self) -> bool:
        """Whether it has all that the procedures which read rows need of them."""
        return not self.table.summary

    @property
    def preferred(self) -> Procedure | None:
        """The default wherever it applies, without regard to the policy."""
        return None

    def observed_effect(self) -> tuple[float, str]:
        """With `gaps`, the effect size of the observed cells alone, and its name."""
        raise NotImplementedError(f"{self.question} imputes nothing.")

    def needs_rotation(self) -> bool:
        """Whether the resamples cannot reach the 5% level, in a design where rotation is known to hold it."""
        return False

    def shared(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """Compute something once, or fail once, however many procedures ask for it."""
        if key not in self._shared:
            try:
                self._shared[key] = compute()
            except DataError as error:
                self._shared[key] = DataError(error.cause, error.advice)
        if isinstance(failure := self._shared[key], DataError):
            raise DataError(failure.cause, failure.advice)
        value: Value = self._shared[key]
        return value

    def measured(self, measure: Callable[[Any], Measure]) -> Measure:
        return self.shared(measure, lambda: measure(self))

    def design_of(self, procedure: Procedure) -> Design:
        """The design whose resamples a procedure takes."""
        raise NotImplementedError(f"{self.question} resamples no rows.")

    def row_sizes(self, design: Design) -> Array:
        """For each of the design's rows, a figure that does not depend on row order. Resamples follow it."""
        raise NotImplementedError(f"{self.question} resamples no rows.")

    def arrangements(self, design: Design) -> Arrangements:
        return self.shared(design, lambda: design.arrangements(self.row_sizes(design)))

    def scheme(self, procedure: Procedure, statistic: Statistic) -> Scheme:
        design = self.design_of(procedure)
        return Scheme(self.arrangements(design), statistic, statistic.description or design.description)

    def within_strata(self) -> "Problem":
        """The problem from which the classical figures come: with any strata fitted."""
        return self

    @abstractmethod
    def crowding(self) -> float:
        """The varying columns over the degrees of freedom that the likelihood ratio has for them."""

    @abstractmethod
    def tails_z(self, procedure: Procedure, most_rows: int | None = None) -> float:
        """How many standard errors heavier than Gaussian the tails are. `most_rows` allows a quick look."""

    def skewness(self) -> float:
        """A normal deviate for skewed columns, where that bears on the hypothesis."""
        return 0.0

    def departure(self, procedure: Procedure) -> str | None:
        """What in the residuals speaks against a Gaussian distribution, if anything does."""
        return self.shared(("departure", procedure.whitens), lambda: self._departure(procedure))

    def _departure(self, procedure: Procedure) -> str | None:
        n = self.table.n
        if n < 10:
            return None
        z = self.tails_z(procedure)
        # In a large sample, a departure can be certain and still too slight to matter.
        if abs(z) > max(thresholds.NOT_GAUSSIAN, 0.03 * n**0.5):
            return f"the tails look {'heavier' if z > 0 else 'lighter'} than Gaussian (kurtosis z = {z:.1f})"
        return "the columns look skewed" if self.skewness() > thresholds.SKEWED else None

    def holds(self, procedure: Procedure) -> bool:
        """Whether the procedure keeps its level on these data, even if the diagnostics miss something."""
        return not (procedure.assumes.gaussian and self.departure(procedure))

    def notes_on(self, procedure: Procedure) -> list[str]:
        """What a reader should know about this procedure here."""
        return []

    def cautions_on(self, procedure: Procedure) -> list[str]:
        """What is warned of beside a right p-value: too few resamples, or an assumption of the user's."""
        return []

    def doubts_on(self, procedure: Procedure) -> list[Doubt]:
        """Signs that the procedure may miss its level here. They stop a default, and are else warned of."""
        return []

    def narrowing(self, procedure: Procedure, by_default: bool) -> Narrowing | None:
        """What must be added to the hypothesis for the p-value to be true of it."""
        if not (by_default and procedure.assumes.gaussian):
            return None
        if not self.has_rows:
            reason = "Only means and cross-products are at hand"
        elif self.table.field == "complex":
            reason = "Complex data are not resampled"
        else:
            return None
        return Narrowing(reason, self.gaussian_condition)

    def narrows_past_doubts(self, procedure: Procedure) -> bool:
        """Whether the hypothesis that a default would state is one to which the `doubts_on` do not apply."""
        return False

    def cautions(self, procedure: Procedure) -> list[str]:
        of_procedure = [] if procedure.summed else self.cautions_on(procedure)
        return [*self.sample.cautions, *(self.gaps.cautions if self.gaps else ()), *of_procedure]
