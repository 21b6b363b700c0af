"""What ran, for the texts that describe a result. They read this and never its notes."""

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Ran:
    source: str = ""  # the literature of its procedure
    assumes: str = ""
    chosen: bool = False  # the default rule picked both the criterion and the method
    enumerated: bool = False  # every resample was used
    stopped_early: bool = False
    raised: bool = False  # to the p-value of the step before
    projected: bool = False  # its columns are contrasts that depend on each other by construction
    classical_p: int = 0  # the variables behind any classical figures that stand beside another criterion
    classical_f: Mapping[str, float] | None = None  # the F approximation to Wilks' lambda, with its df
    condition: str = ""  # what a narrowed hypothesis also says
    reason: str = ""  # why it was narrowed
    approximate: bool = False  # its distribution is a limit or a fit
    wild: bool = False  # outliers carry the variance
