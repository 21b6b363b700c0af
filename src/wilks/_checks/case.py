"""What every check is given: a sample, and what the call takes it for."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, TypeAlias

from wilks._checks.doubts import trusted_names
from wilks._checks.fitted import Fitted
from wilks._checks.terms import Term, terms_of
from wilks._data.groups import Groups
from wilks._data.matching import Sample
from wilks._data.table import Table
from wilks._types import Array

About: TypeAlias = Literal["means", "covariances", "dependence"]


@dataclass(frozen=True, eq=False)
class Formula:
    """A model that was given as one."""

    declared: Collection[frozenset[str]]  # what each term is made of; the intercept, of nothing
    factors: Mapping[str, Groups]
    slopes: Collection[Hashable]  # the columns that stand in it as plain numbers
    terms: Callable[[], Sequence[Term]]  # those that can be tested


@dataclass(frozen=True, eq=False)
class Call:
    """What a call takes its arguments for."""

    trust: Any = None
    # What is tested. Without it, the table is checked and its design is not.
    about: About | None = None
    precomputed: bool = False  # the first table is a square matrix, whose columns stand for its rows
    distance: bool = False  # the rows are compared by one
    in_time: bool = False  # they are said to be a series
    sums_rows: bool = False  # a distance or a preparation takes every column for an amount
    combined: bool = False  # the test reads combinations of the columns, such as differences
    chosen: Collection[Hashable] = ()  # columns that the user asked for by name
    in_sets: bool = False  # so were all those of the first table, as the members of sets
    fixed: Collection[str] = ()  # arguments whose columns cannot change, since others are matched to them
    takes: Collection[str] = ()  # the kinds of labels that advice may offer
    contrast: Any = None  # of the columns of x, if they are one design
    blocks: Sequence[int] = ()  # their sizes, where y holds several. They may be filled in as y is read
    draws: bool = False  # a picture shows odd values for what they are, and takes no `trust`
    formula: Formula | None = None
    unused: Mapping[Hashable, Array] = field(default_factory=dict)  # columns that a formula leaves over

    @cached_property
    def trusted(self) -> tuple[str, ...]:
        return trusted_names(self.trust)


@dataclass(frozen=True, eq=False)
class Case:
    """Values may still be missing. For the checks of the design, only those of the variables are."""

    sample: Sample
    call: Call

    @cached_property
    def variables(self) -> dict[str, Table]:
        """Where x comes first it holds variables too. After y it holds predictors, which may be anything."""
        tables = self.sample.tables
        if next(iter(tables)) == "y":
            return {"y": tables["y"]}
        return {role: table for role, table in tables.items() if role != "covariates"}

    @cached_property
    def measured(self) -> dict[str, Table]:
        """Those of the `variables` that are real rows, and neither a summary nor a matrix of distances."""
        tables = {} if self.call.precomputed else self.variables
        return {role: table for role, table in tables.items() if not table.summary and table.field == "real"}

    @cached_property
    def predictors(self) -> dict[str, Table]:
        return {role: table for role, table in self.sample.tables.items() if role not in self.variables}

    @cached_property
    def fitted(self) -> Fitted:
        factors = self.call.formula.factors.values() if self.call.formula else ()
        return Fitted.of(self.sample, self.predictors.values(), self.variables.values(), factors)

    @cached_property
    def terms(self) -> Sequence[Term]:
        """What is compared. A test of one sample, or of dependence, compares nothing."""
        return self.call.formula.terms() if self.call.formula else terms_of(self.sample, self.call.contrast)
