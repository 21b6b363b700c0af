"""The procedures of a test: what is measured, and how its p-value is found."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias

import numpy as np

from wilks._data.parameters import generator
from wilks._data.timing import Unstated
from wilks._design import SamplingKind
from wilks._errors import DataError
from wilks._resampling import Scheme, Statistic
from wilks._result.record import Ran
from wilks._spelling import option_name
from wilks._types import Array, Seed
from wilks.laws import Law

Kurtosis: TypeAlias = float | Sequence[float] | Mapping[Any, float] | Literal["estimate"] | None
SmallestPvalue: TypeAlias = float | Literal["auto"]

INDEPENDENT_ROWS = frozenset([SamplingKind.INDEPENDENT])
ROWS_OR_CLUSTERS = frozenset([SamplingKind.INDEPENDENT, SamplingKind.CLUSTERS])


@dataclass(frozen=True)
class Options:
    """The keywords that steer a test without changing its hypothesis."""

    criterion: str = "auto"
    method: str = "auto"
    n_resamples: int = 9999
    rng: Seed = 0
    progress: bool = False
    kurtosis: Kurtosis = None
    expansion: str | None = None
    smallest_pvalue: SmallestPvalue = "auto"
    stop_after: int | None = None  # stop resampling at this many values beyond the statistic
    stop_unreached: int | None = None  # or after this many resamples, if none has reached it
    settled: tuple[str, str] | None = (
        None  # the criterion and method that a scan has chosen for all its tests
    )

    def __post_init__(self) -> None:
        count: object = self.n_resamples
        if isinstance(count, bool) or not isinstance(count, Integral) or count < 1:
            raise DataError(f"{option_name('n_resamples')} must be a positive whole number, not {count!r}.")
        smallest: object = self.smallest_pvalue
        number = (
            isinstance(smallest, Real) and not isinstance(smallest, bool) and 1e-300 <= float(smallest) <= 1
        )
        if not number and not (isinstance(smallest, str) and smallest == "auto"):
            raise DataError(
                f"{option_name('smallest_pvalue')} must be 'auto' or a number from 1e-300 to 1, not "
                f"{smallest!r}. With 1, no p-value is estimated below 1 / ({option_name('n_resamples')} + 1)."
            )
        if not (self.rng is None or isinstance(self.rng, np.random.Generator)):
            self.generator()

    @property
    def by_default(self) -> bool:
        """Whether the choice of procedure, and so the duty to be right, is the library's."""
        return self.criterion == self.method == "auto" and not self.extras()

    @property
    def allow_sums(self) -> bool:
        """Whether the adaptive criterion's approximation is one that they ask for, or leave open."""
        return (
            self.criterion in ("auto", "adaptive")
            and self.method in ("auto", "cumulant")
            and not self.extras()
        )

    def time(self, given: Any) -> Any:
        """Dates make a series unasked only for the default. A named method keeps its meaning."""
        return Unstated.BY_DATES if given is None and self.by_default else given

    def generator(self) -> np.random.Generator:
        return generator(self.rng)

    def extras(self) -> list[str]:
        """The given options that only some methods take."""
        return [name for name in ("kurtosis", "expansion") if getattr(self, name) is not None]


@dataclass(frozen=True)
class Measure:
    """A criterion's value on the data. Cautions are notes that are also warned of."""

    statistic: float
    p: int
    effect_size: float
    effect_measure: str
    details: Mapping[str, Any] = field(default_factory=dict)
    cautions: Sequence[str] = ()
    # For `max`: what each compared value belongs to.
    name_parts: Callable[[Array], list[Hashable]] | None = None
    # Gives `effect_size` once the criterion is chosen, where that is too costly to do for each candidate.
    effect_size_from: "Callable[[Any], Measure] | None" = None


@dataclass(frozen=True)
class Null:
    """A distribution, with more to say than its own details."""

    law: Law
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()
    statistic: float | None = None  # for a criterion whose value depends on how it is calibrated
    ran: Ran = field(default_factory=Ran)
    effect_size: float | None = None  # where it does too


class Assumes(Enum):
    GAUSSIAN = "Gaussian rows"
    GAUSSIAN_FEW = "Gaussian rows; p small next to n"
    GAUSSIAN_MANY = "Gaussian rows; p and n both large"
    COMPONENTS = "rows that mix independent components of known or estimated kurtosis; p and n both large"
    MOMENTS = "independent rows with finite moments; n not very small"
    EXCHANGEABLE = "rows or residuals that are exchangeable or symmetric under the hypothesis"
    CLUSTERS = "independent clusters with finite moments, not very few; any dependence inside each"
    SERIES = "series that short autoregressions describe; any volatility"
    ELLIPTICAL = "elliptical rows, with tails of any weight"

    @property
    def gaussian(self) -> bool:
        return self.name.startswith("GAUSSIAN")


@dataclass(frozen=True)
class Procedure:
    """One procedure. Its functions take the test's `Problem`, and raise `DataError` where they do not apply.

    `null` gives a distribution, or a `Statistic`, to which the problem's design adds the resamples. Only
    draws that are no resamples of the design, from a model or by the bootstrap, come as a whole `Scheme`.
    """

    criterion: str
    method: str
    measure: Callable[[Any], Measure]
    null: Callable[[Any, Options], Law | Null | Statistic | Scheme]
    assumes: Assumes
    source: str
    check: Callable[[Any], None] | None = None
    cost: Callable[[Any], float] | None = None  # nominal seconds for one resample, or for a distribution
    takes: tuple[str, ...] = ()
    complex_data: bool = False
    needs_rows: bool = False
    studentised: bool = False  # it allows each row its own covariance
    samplings: frozenset[SamplingKind] = INDEPENDENT_ROWS  # those under which it holds
    pooled: bool = False  # it fits no strata, which only restrict its permutations
    holds_out: bool = False  # it fits any strata, and tests on rows that chose nothing
    summed: bool = False  # it is made of sums over a large table, and refuses where it would be in doubt

    @property
    def name(self) -> tuple[str, str]:
        return self.criterion, self.method

    @property
    def whitens(self) -> bool:
        """Whether the criterion is blind to any mixing of the columns, for which it needs p below df."""
        return self.criterion in ("lr", "pillai", "hotelling-lawley", "roy")

    @property
    def combines(self) -> bool:
        return self.criterion == "adaptive"

    @property
    def rearranges(self) -> bool:
        return self.method in ("permutation", "bootstrap")

    @property
    def approximates(self) -> bool:
        """Whether its distribution is a limit or a fit, even under its own assumptions."""
        return self.method not in ("exact", "monte-carlo") and not (self.rearranges or self.rotates)

    @property
    def rotates(self) -> bool:
        return self.method == "rotation"

    @property
    def takes_gaps(self) -> bool:
        """Whether it allows for rows that vary less than others, as those with imputed cells do."""
        free = self.assumes in (Assumes.MOMENTS, Assumes.EXCHANGEABLE, Assumes.CLUSTERS)
        return free or self.rotates  # which reads only the complete columns

    @property
    def reads_rows(self) -> bool:
        return self.needs_rows or self.rearranges

    def seconds(self, problem: Any) -> float:
        return self.cost(problem) if self.cost else 0.0
